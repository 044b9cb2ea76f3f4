"""What a machine does after one past, under each of many schedules that differ little.

All the evidence comes before the schedules, so they leave the histories of `observed` as they are.
A schedule then changes only the laws of the blocks that it acts on, and the diagram is passed over
only between the levels that changed.
"""

import copy as copying
from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.groups import curves
from thesis_lab.networks.machines.groups.diagram import expected, paired
from thesis_lab.networks.machines.groups.joint import Block, Joint, copies_of_block
from thesis_lab.networks.machines.groups.layout import Layout, Memory
from thesis_lab.networks.machines.groups.observed import Observed
from thesis_lab.networks.machines.record import Record

Work = Mapping[str, tuple[tuple[int, str], ...]]  # Each copy's (step, action).

_FEW_STATES = 1024  # A block so small is not worth counting, and then fits any schedule.
_HELD = 2**23  # The edges times the steps for which the passes are kept.


class Totals(NamedTuple):
    """Expectations over the steps that are counted. A simulation adds a first axis of batches."""

    steps: Floats  # spent in each status
    repairs: Floats  # by copy


class Variants:
    """The totals under further actions, from step `first` to that before the record's last.

    A search solves a block many times, so it takes on only a `share` of the usual work for each.
    """

    def __init__(self, design: Design, past: Record, first: int, share: float) -> None:
        self.design, self.past, self.first, self.share = design, past, first, share
        self._frame = lru_cache(4)(self._new_frame)
        self._apart: tuple[tuple[str, Hashable], ...] = ()
        blocks = self._frame(()).layout.blocks
        pools = [(pool, self._is_small(block)) for block in blocks for pool in block]
        pools = [(pool, small) for pool, small in pools if len(pool.copies) > 1]
        self._apart = tuple((copy, copy) for pool, small in pools if small for copy in pool.copies)
        self._counted = [pool.copies for pool, small in pools if not small]

    def totals(self, work: Work) -> Totals:
        """Return the totals under some work."""
        labels = list(self._apart)
        # Copies are counted together only while they are treated alike.
        for copies in self._counted:
            timelines = [work.get(copy, ()) for copy in copies]
            kinds = list(dict.fromkeys(timelines))
            for copy, timeline in zip(copies, timelines, strict=True):
                mended = self._ages(copy) and any(action == "ASGO" for _, action in timeline)
                labels.append((copy, copy if mended else kinds.index(timeline)))
        return self._frame(tuple(label for label in labels if label[1] != 0)).totals(work)

    def _ages(self, copy: str) -> bool:
        return self.design.components[self.design.component_of[copy]].life is not None

    def _is_small(self, block: Block) -> bool:
        parts = self.design.components
        sizes = [len(pool.copies) * np.log(len(parts[pool.component].states)) for pool in block]
        return sum(sizes) <= np.log(_FEW_STATES + 1)

    def _new_frame(self, labels: tuple[tuple[str, Hashable], ...]) -> "_Frame":
        parts = self.design.components
        repaired = [copy for copy, name in self.design.component_of.items() if parts[name].repair]
        return curves.solved(
            lambda layout, seen: _Frame(layout, seen, self.first, self.share),
            self.design,
            self.past._replace(apart=dict(labels)),
            Memory(),
            wanted=repaired,
        )


class _Frame:
    """One layout, with the laws of its blocks under the work that was last asked about."""

    def __init__(self, layout: Layout, seen: Observed, first: int, share: float) -> None:
        self.layout, self.seen, self.first = layout, seen, first
        layout.max_work *= share
        self.posteriors = seen.posteriors()
        position = {copy: k for k, copy in enumerate(layout.design.component_of)}
        copies = list(map(copies_of_block, layout.blocks))
        self.places = [[position[copy] for copy in own] for own in copies]
        self.level_of = {copy: level for level, own in enumerate(copies) for copy in own}
        ends = np.kron(seen.ends[:, None], np.eye(len(STATUSES))[layout.diagram.ends])
        tables = paired(seen.tables, layout.diagram.tables)
        layout.check_cells(sum(table.shape[1] for table in tables))
        self.passes = _Passes(tables, ends, layout.record.steps - first)
        self.repairs = np.zeros(len(position))
        self.work: Work | None = None

    def totals(self, work: Work) -> Totals:
        before, self.work = self.work, None  # A refusal midway must leave nothing half changed.
        if before is None:
            levels = set(self.level_of.values())
        else:
            pairs = self.level_of.items()
            levels = {level for copy, level in pairs if work.get(copy) != before.get(copy)}
        for level in levels:
            timelines = tuple(work.get(pool.copies[0], ()) for pool in self.layout.blocks[level])
            own = level if STATUS in self.layout.record.seen else self.layout.key(level)
            law, self.repairs[self.places[level]] = self.layout.memory.get(
                (own, timelines),
                lambda: self._block(level, timelines),  # noqa: B023
                lambda made: made[0].size,
            )
            self.passes.change(level, law)
        self.work = work
        return Totals(self.passes.total(), self.repairs.copy())

    def _block(self, level: int, timelines: Sequence[tuple]) -> tuple[Floats, Floats]:
        """Return P(history, class) by (pair, step), and the repairs of each of a block's copies."""
        layout, block = copying.copy(self.layout), self.layout.blocks[level]
        done = {
            pool.copies[0]: layout.record.done.get(pool.copies[0], {})
            | {step: action for step, action in timeline if action != "ABAO"}
            for pool, timeline in zip(block, timelines, strict=True)
        }
        last = layout.record.steps
        layout.record = layout.record._replace(done=done)
        joint = layout.joint(level)
        classes = layout.classes(level, joint)
        repair = [layout.design.components[pool.component].repair for pool in block]
        repaired = np.flatnonzero(repair).tolist()
        labels = [classes, *(_mendable(layout.design, joint, axis) for axis in repaired)]

        histories, posterior = self.seen.histories[level], self.posteriors[level]
        laws = np.zeros((len(histories), classes.max() + 1, last - self.first))
        waiting = np.zeros((len(block), last + 1))  # The expected copies that a repair could mend.
        for k in np.flatnonzero(posterior):
            law, *counts = joint.laws(labels, layout.seen(level, joint, histories[k]))
            laws[k] = self.seen.chances[level][k] * law[self.first : last].T
            for axis, count in zip(repaired, counts, strict=True):
                waiting[axis] += posterior[k] * count @ np.arange(count.shape[1])
        for axis, row in enumerate(done.values()):
            waiting[axis, list(row)] = 0  # An action takes the place of the repair.
        sizes = [len(pool.copies) for pool in block]
        per_copy = waiting[:, self.first : last].sum(axis=1) * repair / sizes
        return laws.reshape(-1, laws.shape[-1]), np.repeat(per_copy, sizes)


def _mendable(design: Design, joint: Joint, axis: int) -> Integers:
    """Return, for each joint state, a pool's failed copies, or 0 if something it needs is down."""

    def failed(k: int) -> Integers:
        return joint.tables[k].levels[joint.states_of(k), -1]

    count = failed(axis)
    for other in design.components[joint.block[axis].component].needs:
        down = sum(failed(k) for k, pool in enumerate(joint.block) if pool.component == other)
        count = count * (down <= design.components[other].spares)
    return count


class _Passes:
    """The passes down and up a diagram, each kept as far as no law has changed."""

    def __init__(self, tables: Sequence[Integers], ends: Floats, steps: int) -> None:
        self.tables, self.ends = tables, ends
        self.laws: list[Floats] = [np.empty(0)] * len(tables)  # (class, step)
        self.is_kept = sum(table.size for table in tables) * steps <= _HELD
        self.above = [np.ones((1, steps))]  # From the root: P(node), by (node, step).
        self.below = [ends[:, :, None]]  # From the ends: the mean by (node, status, step).
        self.changed = 0
        self.merges = [_merge(table) for table in tables] if self.is_kept else []

    def change(self, level: int, law: Floats) -> None:
        self.laws[level] = law
        del self.above[level + 1 :]
        del self.below[len(self.tables) - level :]
        self.changed = level

    def total(self) -> Floats:
        """Return the expected steps in each status. The passes meet under the last change."""
        if not self.is_kept:
            return expected(self.tables, [law.T for law in self.laws], self.ends).sum(axis=0)
        meeting = self.changed + 1
        for level in range(len(self.above) - 1, meeting):
            edges = self.above[level][:, None] * self.laws[level]
            self.above.append(self.merges[level] @ edges.reshape(-1, edges.shape[-1]))
        for level in range(len(self.tables) - len(self.below), meeting - 1, -1):
            after = self.below[-1][self.tables[level]]
            self.below.append((after * self.laws[level][:, None]).sum(axis=1))
        below = self.below[len(self.tables) - meeting]
        return (self.above[meeting][:, None] * below).sum(axis=(0, 2))


def _merge(table: Integers) -> "scipy.sparse.csr_array":
    """Return the matrix that adds up the edges that lead to each node of the next level."""
    return scipy.sparse.csr_array((np.ones(table.size), (table.ravel(), np.arange(table.size))))
