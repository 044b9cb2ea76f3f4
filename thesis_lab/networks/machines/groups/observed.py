"""Observations of the machine itself, which tie its blocks together.

One that leaves all blocks but one with a single class is only evidence on each block, as "runs" is
in a series. For the others, a block's *history* is its class at each of their times. Histories are
independent between blocks, so a second diagram on them gives the likelihood, with no subtraction.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.networks.machines.design import STATUS, Design
from thesis_lab.networks.machines.groups import limits, split
from thesis_lab.networks.machines.groups.diagram import (
    Diagram,
    check_edges,
    distinct,
    given_class,
    remaining,
)
from thesis_lab.networks.machines.groups.joint import Impossible, Joint, Weights
from thesis_lab.networks.machines.groups.layout import Layout, joint_states

Masks = dict[int, Floats]  # Likelihoods of a block's classes, by time.
_STATES_PER_HISTORY = 512  # of one chain, which cost about as much to follow
_FEW_HISTORIES = 8


class Observed(NamedTuple):
    """The diagram on histories. Its ends are scaled so that their mean is 1."""

    histories: list[list[Masks]]  # by level
    chances: list[Floats]  # of each history, before the blocks are tied
    tables: list[Integers]
    ends: Floats

    def posteriors(self) -> list[Floats]:
        """Return the probability of each history given all the evidence, by level."""
        likelihoods = given_class(self.tables, self.chances, self.ends)
        return [a * b for a, b in zip(self.chances, likelihoods, strict=True)]


class _Reading(NamedTuple):
    """The diagram of one observation's likelihood."""

    diagram: Diagram
    masks: list[Floats]  # What it says of each block alone.
    ties: bool  # Whether it says more than that.
    live: list[Flags]  # By level and node: whether the observation can still come true.


def observed(layout: Layout) -> Observed:
    """Return what the observations of the machine say of its blocks."""
    rows = _informative(layout)
    kinds = {row.tobytes(): row for row in rows.values()}
    read = {key: _reading(layout.diagram, row) for key, row in kinds.items()}
    readings = {time: read[row.tobytes()] for time, row in sorted(rows.items())}
    tying = {time: reading for time, reading in readings.items() if reading.ties}
    levels = range(len(layout.blocks))
    masks = [{time: reading.masks[k] for time, reading in readings.items()} for k in levels]
    if tying:
        return _tied(layout, masks, tying)
    tables = [np.zeros((1, 1), np.int64)] * len(levels)
    return Observed([[each] for each in masks], [np.ones(1)] * len(levels), tables, np.ones(1))


def _informative(layout: Layout) -> Mapping[int, Floats]:
    """Drop what others imply: a machine in which nothing is mended can only get worse."""
    rows = layout.record.seen.get(STATUS, {})
    if not rows or split.is_mended(layout.design, layout.record, layout.design.component_of):
        return rows
    runs = max((time for time, row in rows.items() if not row[1:].any()), default=-1)
    stopped = min((time for time, row in rows.items() if not row[:2].any()), default=np.inf)
    return {
        time: row
        for time, row in rows.items()
        if not ((time < runs and row[0]) or (time > stopped and row[2]))
    }


def _reading(whole: Diagram, likelihoods: Floats) -> _Reading:
    diagram = whole.reduced(likelihoods[whole.ends])
    if not diagram.ends.any():
        raise Impossible
    allowed = [flags.astype(float) for flags in diagram.leading_to(diagram.ends > 0)]
    undecided = [level for level, flags in enumerate(allowed) if flags.sum() > 1]
    if len(undecided) == 1:
        (level,) = undecided
        allowed[level] = given_class(diagram.tables, allowed, diagram.ends)[level]
    masks = [mask[classes] for mask, classes in zip(allowed, diagram.classes, strict=True)]
    return _Reading(diagram, masks, len(undecided) > 1, diagram.live(diagram.ends > 0))


def _tied(layout: Layout, masks: Sequence[Masks], tying: Mapping[int, _Reading]) -> Observed:
    """Follow the diagrams of several observations at once."""
    readings = list(tying.values())
    nodes = [np.zeros(1, np.int64)] * len(readings)  # by observation
    histories, chances, tables = [], [], []
    edges = 0
    for level, own in enumerate(masks):
        classes = {time: reading.diagram.classes[level] for time, reading in tying.items()}
        paths, chance = _histories(layout, level, own, classes)
        edges += len(nodes[0]) * len(paths) * (1 + len(readings) // 16)
        check_edges(edges, "The observations of the machine tie")
        after = [
            reading.diagram.tables[level][np.ix_(at, path)].ravel()
            for reading, at, path in zip(readings, nodes, paths.T, strict=True)
        ]
        live = np.all(
            [each.live[level + 1][at] for each, at in zip(readings, after, strict=True)], 0
        )
        first, which = distinct((live * (1 + at) for at in after), len(live))
        nodes = [at[first] for at in after]
        tables.append(which.reshape(-1, len(paths)))
        chances.append(chance)
        histories.append([own | _masks_of(path, classes) for path in paths])
    ends = np.prod([each.diagram.ends[at] for each, at in zip(readings, nodes, strict=True)], 0)
    (total,) = remaining(tables, chances, ends)[0]
    if total < 1e-280:
        raise Impossible
    return Observed(histories, chances, tables, ends / total)


def _masks_of(path: Integers, classes: Mapping[int, Integers]) -> Masks:
    return {time: 1.0 * (classes[time] == kept) for time, kept in zip(classes, path, strict=True)}


def _histories(
    layout: Layout, level: int, masks: Masks, classes: Mapping[int, Integers]
) -> tuple[Integers, Floats]:
    """Return a block's possible histories, by (history, observation), and their probabilities."""
    joint = layout.joint(level)
    seen = layout.seen(level, joint, masks)
    of_state = layout.classes(level, joint)
    most = min(
        limits.MAX_HISTORIES,
        limits.MAX_WORK / (1 + joint.work),
        limits.MAX_CELLS / joint.size,
        _worth_following(layout.design),
    )
    found: list[tuple[tuple[int, ...], Floats, float]] = [((), joint.initial, 0.0)]
    start = 0
    for time, class_of in classes.items():
        labels = class_of[of_state]
        earlier, found = found, []
        for path, before, log_chance in earlier:
            law, log_likelihood = joint.advance(before, range(start, time + 1), seen)
            for label in np.flatnonzero(np.bincount(labels, law)).tolist():
                found.append(((*path, label), law * (labels == label), log_chance + log_likelihood))
                if len(found) > max(most, 1):
                    raise limits.Tangled(
                        f"What was seen of the machine at {len(classes)} times ties its groups "
                        f"together: one of them has over {most:,.0f} histories that fit it."
                    )
        start = time + 1
    last = max(time for weights in seen for time in weights.at)
    logs = np.array(
        [log + _log_rest(joint, law, range(start, last + 1), seen) for _, law, log in found]
    )
    possible = logs > -np.inf
    if not possible.any():
        raise Impossible
    chances = np.exp(logs[possible] - logs.max())
    return np.array([path for path, _, _ in found])[possible], chances / chances.sum()


def _worth_following(design: Design) -> float:
    """Return the histories beyond which the whole machine as one chain costs less."""
    return max(min(joint_states(design), limits.MAX_STATES) / _STATES_PER_HISTORY, _FEW_HISTORIES)


def _log_rest(joint: Joint, law: Floats, times: range, seen: Sequence[Weights]) -> float:
    """Return the logarithm of the mass that is left of a law after the remaining evidence."""
    return joint.advance(law, times, seen)[1] if times else float(np.log(law.sum()))
