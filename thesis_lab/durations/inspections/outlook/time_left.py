"""The law of each cohort's time to its next failure, on the grid of steps.

With G_p(t) the chance of a failure within t steps of the end of a sojourn in phase p,

    G_p(t) = Σ_q A[p, q] · (1 if q is down, else Σ_d f_q(d) · G_q(t − d))
    P(L ≤ t) = P(down now) + Σ_p Σ_d P(now in p, and leaves it in d steps) · G_p(t − d)

G is found once for a group, so a long life costs each cohort little.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import vector_kernel
from thesis_lab.durations.inspections.outlook import sweeps
from thesis_lab.durations.inspections.outlook.cohorts import Fleet, Present
from thesis_lab.durations.inspections.outlook.kernels import TINY, Weights
from thesis_lab.durations.inspections.outlook.phases import PhaseTables, stopped

_FIRST_STEPS = 256
_GROWTH = 3
_MOST_WORK = 3e10  # Products in one round: a few seconds.
_MOST_STEPS = 10**7
_CELLS_AT_ONCE = 10**7
_ROUNDING = 1e-12
_PASSES = 30  # The search is made once, so it may cost as much as this many draws of a forecast.
U = np.uint64


class TimeLeft(NamedTuple):
    """What was found of L, the steps to the next failure. The rest is NaN."""

    risks: Floats  # (cohort,): P(L ≤ horizon)
    quantiles: Floats  # (cohort, level)


class _Room(NamedTuple):
    """The arrays that `_search` works in."""

    after: Floats  # G_p(t) at [p, steps − t]
    exits: Floats  # (phase, d): P(now in p, and leaves it in d steps)
    spans: Integers  # (phase,): the last d at which `exits` has weight
    entered: Floats  # (phase,): the chances from the start of a sojourn


@progress.task("Finding the life left of each unit")
def time_left(fleet: Fleet, horizon: int, levels: Floats, reach: Floats) -> TimeLeft:
    """Look ever further ahead, until each quantile is found or past its `reach` (cohort, level)."""
    found = TimeLeft(np.full(len(reach), np.nan), np.full(reach.shape, np.nan))
    present = fleet.at(fleet.surface.point)
    weights = np.diff(present.runs.bounds).reshape(len(reach), -1).sum(axis=1)
    with_memory = (~present.tables.memoryless).sum()
    waiting = np.arange(len(reach))
    steps = _FIRST_STEPS
    while len(waiting):
        cells = len(present.tables.state_of) * (fleet.ages.max() + steps)
        for cohorts in _batches(fleet.groups, waiting, _CELLS_AT_ONCE // cells + 1):
            found.risks[cohorts], found.quantiles[cohorts] = _within(
                fleet, cohorts, steps, horizon, levels
            )
        wanted = np.where(np.isnan(found.quantiles), reach, 0).max(axis=1)
        wanted[np.isnan(found.risks)] = np.maximum(wanted, horizon)[np.isnan(found.risks)]
        waiting = np.flatnonzero(wanted > steps)
        steps = int(min(_GROWTH * steps, wanted.max()))
        renewal = len(np.unique(fleet.groups[waiting])) * with_memory * steps / 2
        if steps > _MOST_STEPS or steps * (renewal + weights[waiting].sum()) > _MOST_WORK:
            break
    found.quantiles[found.quantiles > reach] = np.nan
    return found


def _batches(groups: Integers, cohorts: Integers, most_groups: int) -> list[Integers]:
    """Split cohorts, which are in order of group, so that their tables fit in memory."""
    _, firsts = np.unique(groups[cohorts], return_index=True)
    return np.split(cohorts, firsts[most_groups::most_groups])


def _within(fleet: Fleet, cohorts: Integers, steps: int, horizon: int, levels: Floats) -> TimeLeft:
    """Return what is known after looking so many steps ahead."""
    present = fleet.at(fleet.surface.point, steps, cohorts)
    down = fleet.surface.problem.design.down
    if sweeps.is_small(present.groups, present.tables, steps, steps + 1, _PASSES):
        return _from_curves(present, down, horizon, levels)
    found = TimeLeft(np.full(len(cohorts), np.nan), np.full((len(cohorts), len(levels)), np.nan))
    ended = down[present.tables.state_of]
    after, exits = np.zeros((2, len(ended), steps + 1))
    room = _Room(after, exits, np.zeros(len(ended), np.int64), np.zeros(len(ended)))
    _search(present.runs, present.groups, present.tables, ended, horizon, levels, room, found)
    return found


def _from_curves(present: Present, down: Flags, horizon: int, levels: Floats) -> TimeLeft:
    """Do as `_search`, from P(L ≤ t) at every step."""
    steps = np.arange(present.ahead + 1)
    by_phase = sweeps.run_ahead(present.runs, present.groups, stopped(present.tables, down), steps)
    failed = by_phase @ down[present.tables.state_of]
    known = (horizon <= present.ahead) | (failed[:, -1] > 1 - _ROUNDING)
    risks = np.where(known, np.minimum(failed[:, min(horizon, present.ahead)], 1.0), np.nan)
    reached = failed[:, :, None] >= levels - _ROUNDING
    return TimeLeft(risks, np.where(reached[:, -1], reached.argmax(axis=1), np.nan))


@vector_kernel
def _search(
    weights: Weights,
    groups: Integers,
    tables: PhaseTables,
    down: Flags,
    horizon: int,
    levels: Floats,
    room: _Room,
    found: TimeLeft,
) -> None:
    """Fill in what is `found` within as many steps as there is `room` for."""
    after, exits, spans, entered = room
    steps = after.shape[1] - 1
    for i in range(len(groups)):
        if i == 0 or groups[i] != groups[i - 1]:
            _renew(tables, groups[i], down, after, entered)
        failed = _exits(weights, i, tables, groups[i], down, exits, spans)
        furthest = failed + _later(exits, spans, after, steps)
        if horizon <= steps or furthest > 1 - _ROUNDING:
            found.risks[i] = min(failed + _later(exits, spans, after, min(horizon, steps)), 1.0)
        for k in range(len(levels)):
            level = levels[k] - _ROUNDING
            if furthest >= level:
                found.quantiles[i, k] = _first_step(exits, spans, after, level - failed)


@vector_kernel
def _renew(tables: PhaseTables, group: int, down: Flags, after: Floats, entered: Floats) -> None:
    """Fill `after` with G."""
    phases, size = after.shape
    mass = tables.mass[group]
    for t in range(size):
        head = U(size - 1 - t)
        for q in range(phases):
            total = 1.0 if down[q] else 0.0
            if not down[q]:
                for d in range(U(1), U(min(t, 1) if tables.memoryless[q] else t) + U(1)):
                    total += mass[q, d] * after[q, head + d]
            entered[q] = total if total > 1e-100 else 0.0  # Its products must stay normal.
        for p in range(phases):
            after[p, head] = 0.0
            for q in range(phases):
                after[p, head] += tables.jumps[group, p, q] * entered[q]


@vector_kernel
def _exits(
    weights: Weights,
    cohort: int,
    tables: PhaseTables,
    group: int,
    down: Flags,
    exits: Floats,
    spans: Integers,
) -> float:
    """Fill `exits` with the law of the end of the present sojourn, and return P(down now)."""
    phases, size = exits.shape
    mass = tables.mass[group]
    failed = 0.0
    for p in range(phases):
        first = weights.bounds[cohort * phases + p]
        length = weights.bounds[cohort * phases + p + 1] - first
        spans[p] = 0 if down[p] or not length else 1 if tables.memoryless[p] else size - 1
        for d in range(U(spans[p] + 1)):
            exits[p, d] = 0.0
        for i in range(length):
            weight = weights.values[first + i]
            if down[p]:
                failed += weight
            elif weight > 1e-30:
                age = U(weights.youngest[cohort, p] + i)
                alpha = weight / max(tables.survival[group, p, age], TINY)
                for d in range(U(1), U(spans[p] + 1)):
                    exits[p, d] += alpha * mass[p, age + d]
    return failed


@vector_kernel
def _later(exits: Floats, spans: Integers, after: Floats, t: int) -> float:
    """Return P(0 < L ≤ t)."""
    head = U(after.shape[1] - 1 - t)
    total = 0.0
    for p in range(len(spans)):
        for d in range(U(1), U(min(t, spans[p]) + 1)):
            total += exits[p, d] * after[p, head + d]
    return total


@vector_kernel
def _first_step(exits: Floats, spans: Integers, after: Floats, chance: float) -> int:
    """Return the least t with P(0 < L ≤ t) ≥ chance."""
    low = 0
    high = after.shape[1] - 1
    while low < high:
        middle = (low + high) // 2
        if _later(exits, spans, after, middle) >= chance:
            high = middle
        else:
            low = middle + 1
    return low
