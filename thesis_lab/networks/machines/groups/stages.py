"""One step of several pools together, as stages that each move one pool."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.networks.machines.components import Component
from thesis_lab.networks.machines.groups.diagram import distinct
from thesis_lab.networks.machines.groups.kernels import STAGE, Matrices, Program
from thesis_lab.networks.machines.groups.pools import Pool, Steps

_MATRIX_CELLS = 2**22


class Stage(NamedTuple):
    """The move of one axis."""

    axis: int
    shape: tuple[int, ...]  # of the joint law before it
    after: int  # the size of the axis after it
    steps: Steps
    failures: dict[str, dict[int, Integers]]  # for each link, its failed copies along each axis

    @property
    def others(self) -> int:
        """The joint size of the other axes."""
        return math.prod(self.shape) // self.shape[self.axis]


def along(values: np.ndarray, axis: int, axes: int) -> np.ndarray:
    """Return a vector shaped to broadcast along one of several axes."""
    return values.reshape([-1 if other == axis else 1 for other in range(axes)])


def plan(pools: Sequence[Pool], tables: Sequence[Steps]) -> list[Stage]:
    """Order the pools so that each moves before those that it depends on.

    Where a cycle forbids that, an axis also remembers its former failures until they have served.
    """
    failures = [steps.levels[:, -1] for steps in tables]
    shape = [len(steps.initial) for steps in tables]
    waiting = list(range(len(pools)))
    forgetting: dict[int, Steps] = {}
    stages = []

    def dependents(axis: int) -> int:
        return sum(pools[axis].component in tables[other].regimes for other in waiting)

    def add(axis: int, steps: Steps, after: int) -> None:
        stages.append(Stage(axis, tuple(shape), after, steps, _of_links(steps, pools, failures)))
        shape[axis] = after

    while waiting:
        axis = min(waiting, key=dependents)
        waiting.remove(axis)
        steps, size = tables[axis], shape[axis]
        if dependents(axis):
            pairs = size * failures[axis][steps.sources] + steps.targets
            kept, targets = np.unique(pairs, return_inverse=True)
            add(axis, steps._replace(targets=targets), len(kept))
            failures[axis] = kept // size
            forgetting[axis] = _merging(steps, kept % size)
        else:
            add(axis, steps, size)
        for served in [other for other in forgetting if not dependents(other)]:
            add(served, forgetting.pop(served), len(tables[served].initial))
    return stages


def _of_links(
    steps: Steps, pools: Sequence[Pool], failures: Sequence[Integers]
) -> dict[str, dict[int, Integers]]:
    return {
        link: {axis: failures[axis] for axis, pool in enumerate(pools) if pool.component == link}
        for link in steps.regimes
    }


def _merging(steps: Steps, targets: Integers) -> Steps:
    return steps._replace(
        sources=np.arange(len(targets)),
        targets=targets,
        values=np.ones((1, 1, len(targets))),
        table_at=np.zeros_like(steps.table_at),
        regimes={},
    )


def compiled(stages: Sequence[Stage], components: Mapping[str, Component]) -> Program:
    """Lay the stages out in flat arrays."""
    rows, sources, targets, regimes, offsets = [], [], [], [], []
    cell = regime = value = 0
    for stage in stages:
        steps, axis = stage.steps, stage.axis
        outer, inner = math.prod(stage.shape[:axis]), math.prod(stage.shape[axis + 1 :])
        cells = len(steps.sources)
        rows.append((outer, stage.shape[axis], stage.after, inner, cell, cells, regime, value))
        sources.append(inner * steps.sources)
        targets.append(inner * steps.targets)
        regimes.append(_regimes(stage, components).ravel())
        offsets.append(steps.table_at * steps.values[0].size)
        cell += cells
        regime += outer * inner
        value += steps.values.size
    return Program(
        stages=np.array(rows, STAGE),
        sources=np.concatenate(sources).astype(np.uint64),
        targets=np.concatenate(targets).astype(np.uint64),
        regimes=np.concatenate(regimes),
        values=np.concatenate([stage.steps.values.ravel() for stage in stages]),
        offsets=np.column_stack(offsets).astype(np.uint64, order="C"),
    )


def by_matrices(
    pools: Sequence[Pool], tables: Sequence[Steps], components: Mapping[str, Component]
) -> Matrices | None:
    """Return the whole matrix of each kind of step, unless there are too many kinds."""
    shape = tuple(len(steps.initial) for steps in tables)
    size = math.prod(shape)
    times, matrix_at = distinct((steps.table_at for steps in tables), len(tables[0].table_at))
    if len(times) * size**2 > _MATRIX_CELLS:
        return None
    failures = [steps.levels[:, -1] for steps in tables]
    matrices = np.ones((len(times), size, 1))
    for axis, (steps, own) in enumerate(zip(tables, np.indices(shape), strict=True)):
        stage = Stage(axis, shape, shape[axis], steps, _of_links(steps, pools, failures))
        regimes = _regimes(stage, components).repeat(shape[axis], axis)
        dense = np.zeros((len(times), steps.values.shape[1], shape[axis], shape[axis]))
        dense[..., steps.sources, steps.targets] = steps.values[steps.table_at[times]]
        rows = dense[:, regimes.ravel(), own.ravel()]  # (kind, joint state, this pool's next)
        matrices = (matrices[..., None] * rows[:, :, None]).reshape(len(times), size, -1)
    return Matrices(np.ascontiguousarray(matrices), matrix_at)


def _regimes(stage: Stage, components: Mapping[str, Component]) -> np.ndarray:
    """Return the regime of the moving pool in each state of the other axes."""
    axes = len(stage.shape)
    regime = np.zeros([1] * axes, np.int64)
    for link, after in stage.steps.regimes.items():
        failed = sum(along(counts, axis, axes) for axis, counts in stage.failures[link].items())
        regime = after[regime, np.greater(failed, components[link].spares).astype(np.int64)]
    shape = [1 if axis == stage.axis else size for axis, size in enumerate(stage.shape)]
    return np.broadcast_to(regime.astype(np.uint16), shape)
