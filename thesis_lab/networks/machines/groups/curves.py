"""Probabilities over time: of each status, of each copy's levels, and of no failure so far."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.groups import limits, split
from thesis_lab.networks.machines.groups.diagram import expected, paired
from thesis_lab.networks.machines.groups.layout import Layout, Memory
from thesis_lab.networks.machines.groups.observed import Masks, Observed, observed
from thesis_lab.networks.machines.groups.passage import surviving_counts
from thesis_lab.networks.machines.record import Record

Answer = TypeVar("Answer")


def solved(
    question: Callable[[Layout, Observed], Answer],
    design: Design,
    record: Record,
    memory: Memory,
    ties: Sequence[Sequence[str]] = (),
    wanted: Iterable[str] = (),
) -> Answer:
    """Answer from the smallest blocks that the observations of the machine allow.

    If their histories are too many, each branch of the gates becomes one block, and then all do.
    """
    attempts = [ties]
    if STATUS in record.seen:
        branches = split.branches(map(design.over_copies, (design.stops, design.scraps)))
        everything = [copy for branch in branches for copy in branch]
        attempts += [[*ties, *branches], [*ties, everything]] if everything else []
    refusals = []
    for attempt in attempts:
        try:
            layout = Layout(design, record, memory, attempt, wanted)
            return question(layout, observed(layout))
        except limits.Tangled as refusal:
            refusals.append(refusal)
    raise refusals[0]


def statuses(design: Design, record: Record, memory: Memory) -> Floats:
    """Return P(status | evidence) by (step, status)."""
    return solved(_statuses, design, record, memory)


def marginals(design: Design, record: Record) -> dict[str, Floats]:
    """Return P(level | evidence) by (step, level), for each copy and for the machine."""
    return solved(_marginals, design, record, Memory(), wanted=design.component_of)


def first_passage(design: Design, record: Record, until: int) -> tuple[Design, list[list[str]]]:
    """Return the simplest machine with the same first failure, and its branches that are mended.

    Each of those has to be one block. In any other, a failure so far is a failure now.
    """
    if until == STATUSES.index("stopped") and STATUS not in record.seen:
        design = design._replace(scraps=None)
    failures = list(map(design.over_copies, (design.scraps, design.stops)[until - 1 :]))
    if not record.seen:  # Evidence may depend on what happens after the failure.
        design = split.until_failure(design, failures)
    branches = split.branches(failures)
    return design, [b for b in branches if split.is_mended(design, record, split.behind(design, b))]


def survival(design: Design, record: Record, until: int, memory: Memory) -> Floats:
    """Return P(the status has been milder than `until` at every step so far | evidence)."""
    design, mended = first_passage(design, record, until)

    def question(layout: Layout, seen: Observed) -> Floats:
        tied = {copy for branch in mended for copy in branch}
        tolerated = layout.diagram.ends < until
        alive = [
            flags if any(pool.copies[0] in tied for pool in block) else None
            for block, flags in zip(
                layout.blocks, layout.diagram.leading_to(tolerated), strict=True
            )
        ]
        return _mean(layout, seen, tolerated[:, None], alive)[:, 0]

    return solved(question, design, record, memory, mended)


def _statuses(layout: Layout, seen: Observed) -> Floats:
    values = np.eye(len(STATUSES))[layout.diagram.ends]
    return _mean(layout, seen, values, [None] * len(layout.blocks))


def _mean(layout: Layout, seen: Observed, values: np.ndarray, alive: list[Flags | None]) -> Floats:
    """Return the mean of values by (end, value) at each step, given the evidence."""
    tables = paired(seen.tables, layout.diagram.tables)
    layout.check_cells(sum(table.shape[1] for table in tables))
    laws = {}
    posteriors = seen.posteriors()
    # The largest block goes first, since it is the likeliest to be refused.
    for level in sorted(range(len(tables)), key=lambda k: -len(layout.blocks[k])):
        make = partial(
            _class_laws, layout, level, seen.histories[level], posteriors[level], alive[level]
        )
        if STATUS in layout.record.seen:
            laws[level] = make() * np.repeat(
                seen.chances[level], layout.diagram.tables[level].shape[1]
            )
        else:
            kept = None if (flags := alive[level]) is None else flags.tobytes()
            laws[level] = layout.memory.get((layout.key(level), kept), make)
    ends = np.kron(seen.ends[:, None], values)
    return expected(tables, [laws[level] for level in range(len(tables))], ends).clip(0, 1)


def _class_laws(
    layout: Layout, level: int, histories: list[Masks], posterior: Floats, alive: Flags | None
) -> Floats:
    """Return P(class | history), by step and then by pairs of them."""
    joint = layout.joint(level)
    classes = layout.classes(level, joint)
    if alive is not None and not layout.record.seen:
        surviving = surviving_counts(joint, alive[classes], layout.design.components)
        if surviving is not None:
            return surviving @ np.eye(classes.max() + 1)[layout.diagram.classes[level]]
    kept = None if alive is None else alive[classes].astype(float)
    laws = np.zeros((joint.steps + 1, len(histories), classes.max() + 1))
    for k in np.flatnonzero(posterior):
        (laws[:, k],) = joint.laws([classes], layout.seen(level, joint, histories[k]), kept)
    return laws.reshape(len(laws), -1)


def _marginals(layout: Layout, seen: Observed) -> dict[str, Floats]:
    parts = layout.design.components.values()
    layout.check_cells(sum(part.count * len(part.states) for part in parts))
    found = {STATUS: _statuses(layout, seen)}
    known: dict[object, list[Floats]] = {}
    for level, posterior in enumerate(seen.posteriors()):
        key = level if STATUS in layout.record.seen else layout.key(level)
        if key not in known:
            known[key] = _levels(layout, level, seen.histories[level], posterior)
        for pool, law in zip(layout.blocks[level], known[key], strict=True):
            found |= dict.fromkeys(pool.copies, law)
    return found


def _levels(layout: Layout, level: int, histories: list[Masks], posterior: Floats) -> list[Floats]:
    """Return the law of one copy of each pool, by (step, level)."""
    joint = layout.joint(level)
    shares = [steps.levels / steps.levels[0].sum() for steps in joint.tables]
    # An age is of no interest here, and there may be thousands.
    merged = [np.unique(share, axis=0, return_inverse=True) for share in shares]
    labels = [which.ravel()[joint.states_of(axis)] for axis, (_, which) in enumerate(merged)]
    totals = [np.zeros((joint.steps + 1, share.shape[1])) for share in shares]
    for k in np.flatnonzero(posterior):
        laws = joint.laws(labels, layout.seen(level, joint, histories[k]))
        for total, law, (share, _) in zip(totals, laws, merged, strict=True):
            total += posterior[k] * law @ share
    return [total.clip(0, 1) for total in totals]
