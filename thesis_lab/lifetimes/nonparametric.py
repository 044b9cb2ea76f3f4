"""Survival with no law assumed: Kaplan–Meier, and Turnbull's extension to intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, warn
from thesis_lab.lifetimes import risk_set
from thesis_lab.lifetimes.censored_data import Sample, read

_MAX_ITERATIONS = 20_000
_TOLERANCE = 1e-8  # The change in survival that ends Turnbull's iteration.
_TINY = 1e-300  # In place of a zero divisor.
_LONG_UNWATCHED = 0.1  # Before the first entry, as a share of the greatest age.


class _Falls(NamedTuple):
    """The steps of a survival curve."""

    since: Floats  # A fall lies between this age and its time.
    times: Floats
    hazards: Floats  # The share of the curve that it takes.
    variance: Floats  # Of log S, after it.


def kaplan_meier(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    level: float = 0.95,
    start: float = 0.0,
) -> pd.DataFrame:
    """Estimate the share of parts that survive each failure time, with no law assumed.

    With d failures among n parts at risk at each failure time up to t::

        S(t) = Π (1 − d / n)
        Var log S(t) = Σ d / (n · (n − d))

    The variance is Greenwood's, and the band is symmetric in log(−log S). If some failures are
    known only within an interval, the estimate is Turnbull's, which has no band.

    Parameters
    ----------
    times : array_like
        The age at which each part failed, or was last seen working.
    censored : array_like of bool, optional
        True for a part that was still working at its time. By default all have failed.
    counts : array_like of int, optional
        How many parts each row stands for. One by default.
    upper : array_like, optional
        For a failure between two checks, the age at the second; `times` holds the first.
    entry : array_like, optional
        The age from which each part was watched, if not from new.
    level : float, default 0.95
        The confidence level of the band, at each time taken alone.
    start : float, default 0
        Estimate the survival of the parts that reach this age, S(t) / S(start). With late entry,
        that skips the early ages at which few parts were watched.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``: `start`, then each time by which the estimate has fallen.

        - ``survival``: the estimate just after that time.
        - ``lower``, ``upper``: its band. NaN with intervals, and where the estimate is 0.
        - ``since``: the fall lies between this time and the row's. They differ only with intervals.

    Raises
    ------
    InputError
        If a time is missing or negative, or a row contradicts itself.

    Warns
    -----
    ResultWarning
        If late entry empties the risk set, leaves ages unwatched, or lets a few parts decide the
        curve. The warning gives a `start` that avoids it.

    See Also
    --------
    Law.fit : Fit a law to the same records.

    Examples
    --------
    >>> from thesis_lab.lifetimes import kaplan_meier
    >>> table = kaplan_meier([2, 3, 5, 8], censored=[False, True, False, True])
    >>> table.round(3)  # doctest: +NORMALIZE_WHITESPACE
          survival  lower  upper  since
    time
    0.0      1.000  1.000  1.000    0.0
    2.0      0.750  0.128  0.961    2.0
    5.0      0.375  0.011  0.808    5.0
    """
    sample = read(times, censored, counts, upper, entry)
    start = checks.number(start, "The start", zero=True)
    last = np.where(sample.failed, sample.upper, sample.lower).max(initial=0)
    if start >= last > 0:
        raise InputError(f"No part is watched past start={start:g}. Give an age under {last:g}.")
    first = sample.entry.min(initial=last)
    if first - start > _LONG_UNWATCHED * last:
        warn(
            f"No part is watched before age {first:g}, so the curve is that of the parts that "
            f"reach it. Give start={float(first)!r} to say so, or fit a law to start from new."
        )
    return survival_table(sample, level, start)


def survival_table(sample: Sample, level: float = 0.95, start: float = 0.0) -> pd.DataFrame:
    """Return `kaplan_meier` of a checked sample, and warn if late entry breaks the curve."""
    z = scipy.special.ndtri(0.5 + checks.levels(level, "The confidence level", ends=False) / 2)
    since, times, hazards, variance = _falls(sample, start)
    if found := risk_set.breaks(sample, times, hazards, start):
        warn(risk_set.advice(found))
    survival = np.cumprod(1 - hazards)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Adding ± z standard errors to log(−log S) raises S to a power.
        power = np.exp(z * np.sqrt(variance) / -np.log(survival))
        lower = survival**power
        upper = survival ** (1 / power)
    columns = {
        "survival": np.r_[1, survival],
        "lower": np.r_[1, lower],
        "upper": np.r_[1, upper],
        "since": np.r_[start, np.maximum(since, start)],
    }
    return pd.DataFrame(columns, pd.Index(np.r_[start, times], name="time"))


def table_to_draw(sample: Sample) -> pd.DataFrame:
    """Return `survival_table` from the first entry or, if that would mislead, from a later age."""
    first = float(sample.entry.min())
    start = _sound_start(sample, first)
    if start > first:
        warn(
            f"Late entry leaves too few parts at risk before age {start:g}, so the plot shows the "
            "records only from that age. The fit uses them all."
        )
    return survival_table(sample, start=start)


def _sound_start(sample: Sample, first: float) -> float:
    """Of the stretches between the curve's breaks, open the one that has the most failures."""
    if sample.entry.max() == first:
        return first
    falls = _falls(sample, 0.0)
    found = risk_set.breaks(sample, falls.times, falls.hazards, 0.0)
    starts = np.maximum.accumulate([first, *(each.resume for each in found)])
    stretch = np.searchsorted(starts[1:], sample.upper[sample.failed])
    return float(starts[np.bincount(stretch, sample.counts[sample.failed], 1).argmax()])


def product_limit(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Return the failure times, the survival, and Greenwood's variance of its logarithm."""
    falls = _dated_falls(sample, 0.0)
    return falls.times, np.cumprod(1 - falls.hazards, dtype=np.float64), falls.variance


def _falls(sample: Sample, start: float) -> _Falls:
    return _turnbull(sample, start) if sample.between.any() else _dated_falls(sample, start)


def _dated_falls(sample: Sample, start: float) -> _Falls:
    """Return Kaplan and Meier's falls after `start`."""
    times, position = np.unique(sample.lower[sample.exact], return_inverse=True)
    failures = np.bincount(position, sample.counts[sample.exact], len(times))

    def parts_before_each_time(ages: Floats) -> np.ndarray:
        next_time = np.searchsorted(times, ages, side="right")
        return _running_total(next_time, sample.counts, len(times))

    entered = parts_before_each_time(sample.entry)
    gone = parts_before_each_time(sample.lower)
    at_risk = np.maximum(entered - gone, failures)  # A part may fail at the age when it enters.
    after = (times > start) | (start == 0)
    times, failures, at_risk = times[after], failures[after], at_risk[after]
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
    return _Falls(times, times, failures / at_risk, variance)


def _turnbull(sample: Sample, start: float) -> _Falls:
    """Return Turnbull's falls after `start`, which lie in the innermost intervals.

    Each iteration shares every record among the innermost intervals that it covers, in proportion
    to their probabilities. An interval's hazard is then its failures over its parts at risk.
    """
    # A dated failure is the narrowest interval that ends at its time.
    lower = np.where(sample.exact, np.nextafter(sample.lower, 0), sample.lower)
    starts, ends = _innermost_intervals(lower, sample)
    size = len(starts)
    # A record covers the intervals from `first` up to, but without, `beyond`.
    first = np.searchsorted(starts, lower)
    beyond = np.searchsorted(ends, sample.upper, side="right")
    entered = _running_total(np.searchsorted(starts, sample.entry), sample.counts, size)

    survival = np.linspace(1, 0, size + 1)  # Before each interval, and after the last.
    after = ends > start
    curve = survival[1:][after]
    for _ in range(_MAX_ITERATIONS):
        record_probability = survival[first] - survival[beyond]
        weights = sample.counts / np.maximum(record_probability, _TINY)
        opening = np.bincount(first, weights, size + 1)
        closing = np.bincount(beyond, weights, size + 1)
        covering_weight = np.cumsum(opening - closing)[:-1]
        failures = -np.diff(survival) * covering_weight

        failed_before = np.cumsum(failures) - failures
        at_risk = np.maximum(entered - failed_before, _TINY)
        hazards = np.clip(failures / at_risk, 0, 1 - 1e-12)
        survival = np.r_[1, np.cumprod(1 - hazards)]
        previous = curve
        curve = np.cumprod(1 - hazards[after], dtype=np.float64)
        if np.abs(curve - previous).max(initial=0) < _TOLERANCE:
            break
    else:
        warn("Turnbull's estimate has not quite converged.")
    kept = after & (ends < np.inf)
    return _Falls(starts[kept], ends[kept], hazards[kept], np.full(kept.sum(), np.nan))


def _innermost_intervals(lower: Floats, sample: Sample) -> tuple[Floats, Floats]:
    """Return the intervals from a lower end to the next upper end or entry, with no end inside.

    The estimate can fall only within those.
    """
    starts = np.unique(lower)
    possible_ends = np.union1d(sample.upper, sample.entry)
    ends = possible_ends[np.searchsorted(possible_ends, starts, side="right")]
    next_starts = np.r_[starts[1:], np.inf]
    innermost = ends <= next_starts
    return starts[innermost], ends[innermost]


def _running_total(positions: Integers, counts: Floats, size: int) -> np.ndarray:
    """Return, for each i under `size`, the sum of the counts whose position is i or less."""
    return np.cumsum(np.bincount(positions, counts, size + 1))[:-1]
