"""Units run forward on the grid of steps: through their readings to the present, and beyond it.

α[p, e] weighs the sojourns in phase p that began at step e. With f and sf the mass and the survival
of a sojourn, and A the jumps, each step t gives

    α[q, t] = Σ_p A[p, q] · Σ_{e < t} α[p, e] · f_p(t − e)
    P(phase p at t, entered at e) = α[p, e] · sf_p(t − e)

and a reading multiplies α[p, ·] by its probability in p, over its probability given those before.

A *cohort* is the units that have the same start, covariates and readings. Until its first reading
it is like every other with that start and those covariates, so that stretch is run once.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import scalar_kernel, vector_kernel
from thesis_lab.durations.inspections.outlook.phases import PhaseTables

TINY = 1e-290  # Less counts as zero: subnormal numbers are slow and inexact.
U = np.uint64  # Unsigned indices let the loops vectorise.
_FIRST_ROOM = 2**16  # For weights. It doubles each time that it is full.


class Histories(NamedTuple):
    """Cohorts laid end to end: cohort i has the readings bounds[i] to bounds[i + 1].

    Each has two at least. The last is at the present, and the one before is its last row.
    """

    bounds: Integers  # (cohort + 1,)
    steps: Integers  # (reading,)
    columns: Integers  # (reading,): of the emissions
    starts: Integers  # (cohort,)
    groups: Integers  # (cohort,)


class Weights(NamedTuple):
    """P(phase, steps spent in it) of each cohort. A *run* holds those of one phase."""

    bounds: Integers  # (cohort · phase + 1,): where each run begins in `values`
    youngest: Integers  # (cohort, phase): the steps spent, at the head of the run
    values: Floats


class Filtered(NamedTuple):
    """What the readings say of each cohort."""

    weights: Weights
    last_seen: Floats  # (cohort, phase): the probabilities at its last row
    log_likelihoods: Floats  # (cohort,): of its rows; −∞ if it is impossible, and has no weights


class _Track(NamedTuple):
    """One cohort on its way."""

    alpha: Floats  # (phase, size − 1 − e): reversed, so that ages rise along memory
    oldest: Integers  # (phase,): the first e that has weight
    newest: Integers  # (phase,): the last, or less than `oldest` if there is none
    entries: Floats  # (phase,): room to work


def filter_cohorts(histories: Histories, tables: PhaseTables, emissions: Floats) -> Filtered:
    """Run each cohort to its present. `emissions` is P(reading | phase) as (column, phase)."""
    _, phases, size = tables.mass.shape
    cohorts = len(histories.starts)
    bounds = np.zeros(cohorts * phases + 1, np.int64)
    weights = Weights(bounds, np.zeros((cohorts, phases), np.int64), np.empty(0))
    found = Filtered(weights, np.zeros((cohorts, phases)), np.zeros(cohorts))
    unread = _track(phases, size)
    track = _track(phases, size)
    done = 0
    while done < cohorts:
        values = np.empty(max(2 * len(weights.values), phases * size, _FIRST_ROOM))
        values[: len(weights.values)] = weights.values
        weights = weights._replace(values=values)
        found = found._replace(weights=weights)
        done = _filter(histories, tables, emissions, done, unread, track, found)
    return found._replace(weights=weights._replace(values=values[: bounds[-1]]))


def run_ahead(weights: Weights, groups: Integers, tables: PhaseTables, steps: Integers) -> Floats:
    """Return P(phase) as (cohort, step, phase), at rising `steps` from the present."""
    _, phases, size = tables.mass.shape
    found = np.zeros((len(groups), len(steps), phases))
    _run_ahead(weights, groups, tables, steps, _track(phases, size), found)
    return found


def _track(phases: int, size: int) -> _Track:
    oldest = np.zeros(phases, np.int64)
    return _Track(np.zeros((phases, size)), oldest, oldest - 1, np.zeros(phases))


@scalar_kernel
def _filter(
    histories: Histories,
    tables: PhaseTables,
    emissions: Floats,
    done: int,
    unread: _Track,
    track: _Track,
    found: Filtered,
) -> int:
    """Run the cohorts after those `done`, while there is room. Return how many are then done."""
    phases, size = track.alpha.shape
    reached = 0  # The step of `unread`.
    for i in range(done, len(histories.starts)):
        if found.weights.bounds[i * phases] + phases * size > len(found.weights.values):
            return i
        group = histories.groups[i]
        start = histories.starts[i]
        first = histories.bounds[i]
        stop = histories.bounds[i + 1]
        t = histories.steps[first]
        if i == done or group != histories.groups[i - 1] or start != histories.starts[i - 1]:
            _begin(unread, tables.starts[group, start])
            reached = 0
        _advance(unread, tables, group, np.int64(reached), t)  # Else compiled anew for a 0.
        reached = max(reached, t)
        _copy_until(unread, track, tables, t)

        for k in range(first, stop):
            _advance(track, tables, group, t, histories.steps[k])
            t = histories.steps[k]
            chance = _read(track, tables, group, t, emissions[histories.columns[k]])
            if k < stop - 1 or chance == 0:
                found.log_likelihoods[i] += np.log(chance)
            if k == stop - 2:
                _phase_probabilities(track, tables, group, t, found.last_seen[i])
        _store(track, tables.survival[group], t, found.weights, i)
    return len(histories.starts)


@scalar_kernel
def _run_ahead(
    weights: Weights,
    groups: Integers,
    tables: PhaseTables,
    steps: Integers,
    track: _Track,
    found: Floats,
) -> None:
    present = track.alpha.shape[1] - 1 - steps[-1]
    for i in range(len(groups)):
        group = groups[i]
        _load(track, tables.survival[group], present, weights, i)
        t = present
        for k in range(len(steps)):
            _advance(track, tables, group, t, present + steps[k])
            t = present + steps[k]
            _phase_probabilities(track, tables, group, t, found[i, k])


@vector_kernel
def _begin(track: _Track, entries: Floats) -> None:
    for p in range(len(entries)):
        track.alpha[p, -1] = entries[p]
        track.oldest[p] = 0
        track.newest[p] = 0 if entries[p] > 0 else -1


@vector_kernel
def _copy_until(source: _Track, track: _Track, tables: PhaseTables, t: int) -> None:
    """Make `track` what `source`, which has had no reading, was at step t."""
    phases, size = track.alpha.shape
    for p in range(phases):
        track.oldest[p] = t if tables.memoryless[p] else 0
        track.newest[p] = t
        for i in range(U(size - 1 - t), U(size - track.oldest[p])):
            track.alpha[p, i] = source.alpha[p, i]
        while track.newest[p] >= track.oldest[p] and not track.alpha[p, -1 - track.newest[p]]:
            track.newest[p] -= 1


@vector_kernel
def _advance(track: _Track, tables: PhaseTables, group: int, since: int, until: int) -> None:
    alpha, oldest, newest, entries = track
    mass = tables.mass[group]
    jumps = tables.jumps[group]
    phases, size = alpha.shape
    for t in range(since + 1, until + 1):
        for q in range(phases):
            entries[q] = 0.0
        for p in range(phases):
            if newest[p] >= oldest[p]:
                exits = _sum_over_entries(track, mass, p, t)
                for q in range(phases):
                    entries[q] += exits * jumps[p, q]
        for p in range(phases):
            if tables.memoryless[p] or newest[p] < oldest[p]:
                oldest[p] = t
                newest[p] = t - 1
            if entries[p] > TINY:
                alpha[p, size - 1 - t] = entries[p]
                newest[p] = t
            else:
                alpha[p, size - 1 - t] = 0.0


@vector_kernel
def _sum_over_entries(track: _Track, table: Floats, p: int, t: int) -> float:
    """Return Σ_e α[p, e] · table[p, t − e]."""
    newest = track.newest[p]
    head = U(track.alpha.shape[1] - 1 - newest)
    least_age = U(t - newest)
    total = 0.0
    for i in range(U(max(newest - track.oldest[p] + 1, 0))):
        total += track.alpha[p, head + i] * table[p, least_age + i]
    return total


@vector_kernel
def _phase_probabilities(
    track: _Track, tables: PhaseTables, group: int, t: int, found: Floats
) -> None:
    for p in range(len(found)):
        found[p] = _sum_over_entries(track, tables.survival[group], p, t)


@vector_kernel
def _read(track: _Track, tables: PhaseTables, group: int, t: int, emission: Floats) -> float:
    """Take a reading into account, and return its probability. If that is 0, empty the track."""
    phases, size = track.alpha.shape
    chance = 0.0
    for p in range(phases):
        if emission[p] > 0:
            chance += emission[p] * _sum_over_entries(track, tables.survival[group], p, t)
    possible = chance > TINY
    for p in range(phases):
        if possible and emission[p] > 0:
            factor = emission[p] / chance
            for i in range(U(size - 1 - track.newest[p]), U(size - track.oldest[p])):
                track.alpha[p, i] *= factor
        else:
            track.oldest[p] = t + 1
    return chance if possible else 0.0


@vector_kernel
def _store(track: _Track, survival: Floats, t: int, weights: Weights, cohort: int) -> None:
    phases, size = track.alpha.shape
    for p in range(phases):
        run = cohort * phases + p
        length = max(track.newest[p] - track.oldest[p] + 1, 0)
        youngest = t - track.newest[p] if length else 0
        weights.youngest[cohort, p] = youngest
        weights.bounds[run + 1] = weights.bounds[run] + length
        head = U(size - 1 - track.newest[p])
        first = U(weights.bounds[run])
        for i in range(U(length)):
            weights.values[first + i] = track.alpha[p, head + i] * survival[p, U(youngest) + i]


@vector_kernel
def _load(track: _Track, survival: Floats, t: int, weights: Weights, cohort: int) -> None:
    """Undo `_store`."""
    phases, size = track.alpha.shape
    for p in range(phases):
        run = cohort * phases + p
        length = weights.bounds[run + 1] - weights.bounds[run]
        youngest = weights.youngest[cohort, p]
        track.newest[p] = t - youngest
        track.oldest[p] = t - youngest - length + 1
        head = U(size - 1 - track.newest[p])
        first = U(weights.bounds[run])
        for i in range(U(length)):
            lasted = max(survival[p, U(youngest) + i], TINY)
            track.alpha[p, head + i] = weights.values[first + i] / lasted
