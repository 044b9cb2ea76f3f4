"""What tied failure times may stand for.

A continuous law never gives two equal times, so ties show that times were rounded. The records do
not say which way, nor whether the ages of survivors were rounded alike. Each usual habit gives one
reading of them as intervals.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.condensed import MOST_ROWS

_NEGLIGIBLE = 0.1  # Ties per failure, over the square root of the number of failures.
_CROWD = 3  # So many failures at one time mark a step of the grid.


class _Habit(NamedTuple):
    """A way to round. All are in steps of the grid."""

    before: float  # How long before its recorded time a failure may have been.
    survivors: float  # What to add to a survivor's age.
    entries: float  # What to add to an age of entry.


_HABITS = (
    _Habit(before=0.5, survivors=0.0, entries=0.0),  # All to the nearest step.
    _Habit(before=0.5, survivors=0.5, entries=0.0),  # Whole periods, as in a Nevada chart.
    _Habit(before=1.0, survivors=0.0, entries=0.0),  # Failures dated at the next check.
    _Habit(before=1.0, survivors=-0.5, entries=-0.5),  # All rounded up.
    _Habit(before=0.0, survivors=0.0, entries=0.0),  # Failures dated at the last check.
    _Habit(before=0.0, survivors=0.5, entries=0.5),  # All rounded down.
)


def readings(sample: Sample, *, merge: bool) -> Iterator[Sample]:
    """Yield a sample for each way of rounding, or none if ties are too rare to matter.

    The samples keep the order of the rows, unless `merge` lets them join those that are alike.
    """
    times, ties = _ties(sample)
    failures = ties.sum()
    if len(times) < 2 or ties @ (ties - 1) <= _NEGLIGIBLE * failures**1.5:
        return
    if merge and len(sample.counts) > MOST_ROWS:
        sample = _merged(sample)
    gaps = np.diff(times, prepend=0.0)
    # A gap beside a lone failure may be chance, so only the finest step is sure there.
    gap_before = np.where(ties >= _CROWD, gaps, gaps.min())
    gap_after = np.where(ties >= _CROWD, np.r_[gaps[1:], gaps[-1]], gaps.min())
    step = np.median(np.minimum(gap_before, gap_after))
    place = np.searchsorted(times, sample.lower).clip(max=len(times) - 1)
    for habit in _HABITS:
        yield _read(sample, habit, gap_before[place], gap_after[place], step)


def _merged(sample: Sample) -> Sample:
    totals = pd.Series(sample.counts).groupby([sample.lower, sample.upper, sample.entry]).sum()
    lower, upper, entry = (totals.index.get_level_values(axis).to_numpy() for axis in range(3))
    return Sample(lower, upper, totals.to_numpy(), entry)


def _ties(sample: Sample) -> tuple[Floats, Floats]:
    """Return the distinct dated failure times, and the number of failures at each."""
    dated = sample.lower[sample.exact]
    order = np.argsort(dated)
    dated = dated[order]
    # Times that differ only by the arithmetic of a change of unit are tied too.
    firsts = np.flatnonzero(np.diff(dated, prepend=0.0) > 1e-12 * dated)
    lasts = np.r_[firsts[1:], len(dated)][: len(firsts)] - 1
    return dated[lasts], np.add.reduceat(sample.counts[sample.exact][order], firsts)


def _read(sample: Sample, habit: _Habit, before: Floats, after: Floats, step: float) -> Sample:
    times = sample.lower
    start = times - habit.before * before
    if habit.before:
        # No failure is recorded at 0, so the first step holds all the earlier ones.
        start[(times <= 1.001 * before) & (times <= 1.001 * after)] = 0.0
    last_seen = np.maximum(times + habit.survivors * step, 0.0)
    lower = np.select([sample.exact, sample.between], [start, times], last_seen)
    upper = np.where(sample.exact, times + (1 - habit.before) * after, sample.upper)
    entry = np.where(sample.entry > 0, sample.entry + habit.entries * step, 0.0)
    return Sample(lower, upper, sample.counts, entry.clip(0.0, lower))
