"""Several stages in one pass over a large frontier.

A few stages in a row, a *sweep*, read only a few of the frontier's axes. The others are *passive*:
each of their joint states is a small problem of its own, a *lane*. A *tile* of lanes is copied out
of the frontier, taken through the whole sweep while it stays in the cache, and copied into the next
frontier. Its lanes are its fastest axis, so every stage vectorises, whichever axes it reads.
"""

from collections.abc import Sequence

import numpy as np

from thesis_lab.networks.frontier.order import Sizes, Variable, joint_size
from thesis_lab.networks.frontier.stages import Stage, Step, lay_out, strides
from thesis_lab.networks.frontier.tile_kernels import LANES, WIDEST, Places, Rows, Tiling

_ROOM = 4096  # The joint states of a lane, at all the stages of a sweep together.


def group_steps(steps: Sequence[Step], sizes: Sizes) -> list[list[Step]]:
    """Cut the steps into sweeps that fit in a tile. One that fits with no other stands alone."""
    groups = [[steps[0]]]
    for step in steps[1:]:
        if _fits_in_a_tile([*groups[-1], step], sizes):
            groups[-1].append(step)
        else:
            groups.append([step])
    return groups


def _fits_in_a_tile(steps: Sequence[Step], sizes: Sizes) -> bool:
    """Return whether a lane of these steps is small enough."""
    local = _within_a_lane(steps)
    widths = [joint_size(axes, sizes) for axes in (local[0].before, *(s.after for s in local))]
    return max(widths) <= WIDEST and sum(widths) <= _ROOM


def tile(steps: Sequence[Step], sizes: Sizes) -> Tiling:
    """Lay out a sweep."""
    local = _within_a_lane(steps)
    passive = [axis for axis in steps[0].before if axis not in local[0].before]

    def places(active: list[Variable], frontier: list[Variable]) -> Places:
        return Places(_offsets(active, frontier, sizes), _offsets(passive, frontier, sizes))

    stages, terms = lay_out(local, sizes, LANES)
    return Tiling(
        stages=stages,
        terms=terms,
        forward=_rows(stages, terms, transposed=False),
        backward=_rows(stages, terms, transposed=True),
        own_states=_own_states(local, sizes),
        source=places(local[0].before, steps[0].before),
        target=places(local[-1].after, steps[-1].after),
    )


def _within_a_lane(steps: Sequence[Step]) -> list[Step]:
    """Return the steps without the passive axes."""
    passive = set(steps[0].before).intersection(steps[-1].after)
    passive.difference_update(*(step.scope for step in steps))
    return [
        step._replace(
            before=[axis for axis in step.before if axis not in passive],
            after=[axis for axis in step.after if axis not in passive],
        )
        for step in steps
    ]


def _rows(stages: np.ndarray, terms: np.ndarray, *, transposed: bool) -> Rows:
    """Cut the runs into a term for each row of lanes, and sort them by the row that they fill."""
    sorted_terms = []
    counts = []
    for stage in map(Stage._make, stages.tolist()):
        runs = terms[stage.first_term : stage.end_term]
        along = np.arange(0, stage.run_length, LANES, dtype=np.uint32)
        own = np.repeat(runs, len(along))
        own["source"] += np.tile(along, len(runs))
        own["target"] += np.tile(along, len(runs))
        cells = stage.end - stage.target
        if transposed:
            own["source"], own["target"] = own["target"].copy(), own["source"].copy()
            cells = stage.target - stage.source
        sorted_terms.append(own[np.argsort(own["target"], kind="stable")])
        counts.append(np.bincount(own["target"] // LANES, minlength=cells // LANES))
    return Rows(
        first_row=np.cumsum([0, *map(len, counts)]),
        first_term=np.cumsum(np.concatenate([[0], *counts])).astype(np.uint64),
        terms=np.concatenate(sorted_terms),
    )


def _own_states(local: Sequence[Step], sizes: Sizes) -> np.ndarray:
    """Return each stage's state in each row of the last tile, or nothing if one is summed out."""
    axes = local[-1].after
    variables = [step.scope[-1] for step in local]
    if not set(variables) <= set(axes):
        return np.empty((0, 0), int)
    states = np.indices([sizes[axis.node] for axis in axes]).reshape(len(axes), -1)
    return states[[axes.index(variable) for variable in variables]]


def _offsets(axes: list[Variable], frontier: list[Variable], sizes: Sizes) -> np.ndarray:
    """Return where each joint state of some axes lies in a frontier, the others being at 0."""
    stride = strides(frontier, sizes)
    offsets = np.zeros(1, int)
    for axis in axes:
        offsets = np.add.outer(offsets, stride[axis] * np.arange(sizes[axis.node])).ravel()
    return offsets.astype(np.uint32)
