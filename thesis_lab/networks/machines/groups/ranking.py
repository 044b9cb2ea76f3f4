"""Each copy's importance and its part in a failure, from passes over the diagram at one time."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.groups.building import diagram_of
from thesis_lab.networks.machines.groups.curves import solved
from thesis_lab.networks.machines.groups.diagram import given_class, paired, reaching, remaining
from thesis_lab.networks.machines.groups.joint import Impossible, Joint
from thesis_lab.networks.machines.groups.layout import Layout, Memory
from thesis_lab.networks.machines.groups.observed import Observed
from thesis_lab.networks.machines.groups.pools import steps_of
from thesis_lab.networks.machines.groups.stages import along
from thesis_lab.networks.machines.groups.tree import Rule, Tree
from thesis_lab.networks.machines.record import Record


class Importance(NamedTuple):
    """The measures of one copy."""

    improvement: float
    birnbaum: float
    diagnostic: float


class Blame(NamedTuple):
    """The probabilities that a copy has failed, and that it is in a failed cut."""

    failed: float
    explains: float


def importance(design: Design, record: Record) -> dict[str, Importance]:
    """Return each copy's measures at the record's last step.

    Raises `Impossible` if the machine surely runs then.
    """
    layout = Layout(design, record, Memory(), wanted=design.component_of)
    diagram, levels = layout.diagram, range(len(layout.blocks))
    counts = {
        k: layout.memory.get(layout.key(k), partial(_last_counts, layout, k))
        for k in sorted(levels, key=lambda k: -len(layout.blocks[k]))
    }
    laws = [np.bincount(diagram.classes[k], counts[k].ravel()).astype(float) for k in levels]
    is_down = 1.0 * (diagram.ends > 0)
    (down,) = remaining(diagram.tables, laws, is_down)[0]
    if not down:
        raise Impossible
    down_given = given_class(diagram.tables, laws, is_down)
    # Differences are taken on the rarer side, which has the digits.
    loss = down_given if down < 0.5 else given_class(diagram.tables, laws, is_down - 1)

    found: dict[str, Importance] = {}
    for k, block in enumerate(layout.blocks):
        law, classes = counts[k], diagram.classes[k].reshape(counts[k].shape)
        for axis, perfect in enumerate(_with_a_perfect_copy(layout, k, law)):
            if_failed, if_working = _given_the_copy(law, axis)
            measures = Importance(
                improvement=np.sum((law - perfect) * loss[k][classes]),
                birnbaum=np.sum((if_failed - if_working) * loss[k][classes]),
                diagnostic=np.sum(law * _failed_share(law, axis) * down_given[k][classes]) / down,
            )
            found |= dict.fromkeys(block[axis].copies, measures)
    return found


def _last_counts(layout: Layout, level: int) -> Floats:
    return layout.joint(level).counts_at(layout.record.steps)


def _failed_share(law: Floats, axis: int) -> Floats:
    """Return the probability that one given copy has failed, by the pool's count of failures."""
    return along(np.linspace(0, 1, law.shape[axis]), axis, law.ndim)


def _given_the_copy(law: Floats, axis: int) -> tuple[Floats, Floats]:
    """Return the law of the counts given that one copy has failed, and given that it has not.

    Where one of these cannot happen, the copy is put in that state and the others are left alone.
    """
    share = _failed_share(law, axis)
    failed, working = law * share, law * (1 - share)
    if not failed.any():
        return np.roll(law, 1, axis), law
    if not working.any():
        return law, np.roll(law, -1, axis)
    return failed / failed.sum(), working / working.sum()


def _with_a_perfect_copy(layout: Layout, level: int, law: Floats) -> Iterator[Floats]:
    """Yield, for each pool, the law of the counts if one of its copies never failed."""
    block, design, record = layout.blocks[level], layout.design, layout.record
    tables = list(map(layout.tables, block)) if len(block) > 1 else []
    for axis, pool in enumerate(block):
        if not any(pool.component in steps.regimes for steps in tables):
            share = _failed_share(law, axis)
            yield law * (1 - share) + np.roll(law * share, -1, axis)
            continue
        # What depends on it gains too. The other copies go on as a smaller pool.
        part, done = design.components[pool.component], record.done.get(pool.copies[0], {})
        others = len(pool.copies) - 1
        fewer = steps_of(part, others, done, design.clock.step, record.steps, observed=False)
        changed = [*tables[:axis], fewer, *tables[axis + 1 :]]
        yield Joint(block, changed, design.components, layout.max_work).counts_at(record.steps)


def culprits(design: Design, record: Record, time: int, status: int) -> dict[str, Blame]:
    """Return each copy's blame for a status at a step. The record must hold that observation."""

    def question(layout: Layout, seen: Observed) -> dict[str, Blame]:
        return _Diagnosis(layout, seen, time).blames(status)

    return solved(question, design, record, Memory(), wanted=design.component_of)


class _Diagnosis:
    """The blocks at one time, with their histories."""

    def __init__(self, layout: Layout, seen: Observed, time: int) -> None:
        self.layout, self.seen = layout, seen
        self.above = reaching(seen.tables, seen.chances, np.ones(1))
        self.below = remaining(seen.tables, seen.chances, seen.ends)
        self.posteriors = seen.posteriors()
        self.counts = [self._counts(level, time) for level in range(len(layout.blocks))]
        self.levels_under = defaultdict(list)
        for level, block in enumerate(layout.blocks):
            for gate in layout.tree.above(pool.copies[0] for pool in block):
                self.levels_under[gate].append(level)

    def blames(self, status: int) -> dict[str, Blame]:
        """Return each copy's blame. It is in a failed cut if all gates on a way up from it hold."""
        found: dict[str, Blame] = {}
        weights: dict[frozenset[tuple[int, ...]], dict[int, Floats]] = {}
        for level, block in enumerate(self.layout.blocks):
            law = np.tensordot(self.posteriors[level], self.counts[level], 1)
            for axis, pool in enumerate(block):
                share = _failed_share(law, axis)
                failed = min(np.sum(law * share), 1.0)
                ways = self._ways_up(pool.copies[0], status)
                if not ways or () in ways:
                    explains = failed if ways else 0.0
                else:
                    if ways not in weights:
                        weights[ways] = self._with_a_way_open(ways)
                    explains = min(np.sum(weights[ways][level] * share), failed)
                found |= dict.fromkeys(pool.copies, Blame(failed, explains))
        return found

    def _counts(self, level: int, time: int) -> Floats:
        """Return P(counts of failed copies | history), with the history first."""
        joint = self.layout.joint(level)
        laws = {
            k: joint.counts_at(time, self.layout.seen(level, joint, self.seen.histories[level][k]))
            for k in np.flatnonzero(self.posteriors[level]).tolist()
        }
        nothing = 0 * next(iter(laws.values()))
        return np.array([laws.get(k, nothing) for k in range(len(self.posteriors[level]))])

    def _ways_up(self, copy: str, status: int) -> frozenset[tuple[int, ...]]:
        """Return, for each way up to the status, the gates that one failed item does not settle."""
        tree = self.layout.tree
        paths = [tree.path(gate) for gate in tree.gates_of.get(copy, ())]
        return frozenset(
            tuple(gate for gate in path if tree.rules[gate].k > 1)
            for path in paths
            if status and path[-1] == tree.tops[status - 1]
        )

    def _with_a_way_open(self, ways: frozenset[tuple[int, ...]]) -> dict[int, Floats]:
        """Return P(counts, and all gates of some way hold | evidence) for the blocks under them."""
        rules = self.layout.tree.rules
        event = Rule(1, tuple(Rule(len(way), tuple(rules[gate] for gate in way)) for way in ways))
        under = [level for way in ways for level in self.levels_under[way[-1]]]
        first, end = min(under), max(under) + 1
        diagram = diagram_of(Tree([event]), self.layout.blocks[first:end])
        joints = [
            self.seen.chances[level][:, None] * counts.reshape(len(counts), -1)
            for level, counts in enumerate(self.counts[first:end], first)
        ]
        laws = [
            np.concatenate([np.bincount(classes, row) for row in joint])
            for classes, joint in zip(diagram.classes, joints, strict=True)
        ]
        tables = paired(self.seen.tables[first:end], diagram.tables)
        given = given_class(tables, laws, np.kron(self.below[end], diagram.ends), self.above[first])
        found = {}
        for level, (joint, classes, mean) in enumerate(
            zip(joints, diagram.classes, given, strict=True), first
        ):
            total = (joint * mean.reshape(len(joint), -1)[:, classes]).sum(axis=0)
            found[level] = total.reshape(self.counts[level].shape[1:])
        return found
