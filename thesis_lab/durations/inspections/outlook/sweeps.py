"""What `kernels` computes, as products of matrices, for fleets too small to repay compiling."""

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.durations.inspections import sweep
from thesis_lab.durations.inspections.outlook.kernels import TINY, Filtered, Histories, Weights
from thesis_lab.durations.inspections.outlook.phases import PhaseTables


def filter_cohorts(
    groups: list[sweep.Rounds], histories: Histories, tables: PhaseTables, emissions: Floats
) -> Filtered:
    """Do as `kernels.filter_cohorts`."""
    phases = len(tables.state_of)
    lasts = histories.bounds[1:] - 1
    emitted = emissions[histories.columns]
    predicted = np.zeros(emitted.shape)
    chances = np.zeros(len(emitted))
    weights = np.zeros((len(lasts), phases, histories.steps.max() + 1))
    for g, group in enumerate(groups):
        own = sweep.Sweep(group, tables.mass[g], tables.survival[g], tables.jumps[g])
        starts = tables.starts[g, histories.starts[group.histories]]
        for each, there in zip(group.rounds, own.run(starts, emitted), strict=True):
            predicted[each.readings] = there.predicted
            chances[each.readings] = there.chances
            ending = group.histories[each.going_on : len(each.gaps)]
            alpha = there.alpha[each.going_on :].reshape(len(ending), each.ages, phases)
            survival = tables.survival[g, :, : each.ages]
            weights[ending, :, : each.ages] = survival * alpha.transpose(0, 2, 1)

    last_seen = predicted[lasts - 1] * emitted[lasts - 1]
    last_seen /= np.where(chances[lasts - 1] > 0, chances[lasts - 1], np.inf)[:, None]
    possible = chances[lasts] > 0
    chances[lasts] = possible  # What is known at the present is not one of the rows.
    with np.errstate(divide="ignore"):
        log_likelihoods = np.add.reduceat(np.log(chances), histories.bounds[:-1])

    lengths = np.where(tables.memoryless, 1, histories.steps[lasts, None] + 1) * possible[:, None]
    youngest = np.zeros_like(lengths)
    values = weights[_in_runs(youngest, lengths, weights.shape[2])]
    runs = Weights(np.append(0, lengths.cumsum()), youngest, values)
    return Filtered(runs, last_seen, log_likelihoods)


def is_small(
    groups: Integers, tables: PhaseTables, ahead: int, steps: int, passes: int = 1
) -> bool:
    """Return whether to `run_ahead` here, to so many `steps` of which the last is `ahead`.

    One that is not repeated for each draw may take the work of several `passes`.
    """
    count, phases, size = tables.mass.shape
    of_group = sweep.work_of(size * phases, ahead, 0) + sweep.work_of(
        ahead * phases, steps * phases, len(groups) / count
    )
    work = count * of_group + sweep.work_of(len(groups), (size - ahead) * phases, ahead)
    return work <= passes * sweep.MOST_WORK


def run_ahead(weights: Weights, groups: Integers, tables: PhaseTables, steps: Integers) -> Floats:
    """Do as `kernels.run_ahead`."""
    _, phases, size = tables.mass.shape
    ages = size - steps[-1]
    lengths = np.diff(weights.bounds).reshape(-1, phases)
    present = np.zeros((len(groups), phases, ages))
    present[_in_runs(weights.youngest, lengths, ages)] = weights.values
    found = np.zeros((len(groups), len(steps), phases))
    for g in range(len(tables.mass)):
        own = groups == g
        found[own] = _ahead(present[own].transpose(1, 0, 2), tables, g, steps)
    return found


def _ahead(present: Floats, tables: PhaseTables, group: int, steps: Integers) -> Floats:
    """Return P(phase) as (cohort, step, phase), from the `present` weights (phase, cohort, age).

    A unit is still in its present sojourn, or leaves it in d steps and is then like a new one.
    """
    phases, cohorts, ages = present.shape
    mass = tables.mass[group]
    survival = tables.survival[group]
    jumps = tables.jumps[group]
    age = np.arange(ages)[:, None]
    ahead = np.arange(1, steps[-1] + 1)
    lasted = np.maximum(survival[:, :ages, None], TINY)
    staying = present @ (survival.take(age + steps, axis=1) / lasted)  # (phase, cohort, step)
    exits = present @ (mass.take(age + ahead, axis=1) / lasted)  # (phase, cohort, d)

    unmoved = survival.T[: len(ahead) + 1, :, None] * np.eye(phases)
    after_exit = jumps @ sweep.renewed(mass.T[:, :, None] * jumps, unmoved)
    later = sweep.blocks(after_exit, steps - ahead[:, None])
    moved = exits.transpose(1, 2, 0).reshape(cohorts, len(later)) @ later
    return staying.transpose(1, 2, 0) + moved.reshape(cohorts, len(steps), phases)


def _in_runs(youngest: Integers, lengths: Integers, ages: int) -> Flags:
    """Return which (cohort, phase, age) the runs of `Weights` hold."""
    younger = np.tri(ages + 1, ages, -1, bool)  # Row n marks the ages under n.
    return younger[youngest + lengths] & ~younger[youngest]
