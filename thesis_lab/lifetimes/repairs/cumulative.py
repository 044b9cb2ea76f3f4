"""The mean number of failures of a system by each age, with no model."""

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import warn
from thesis_lab.lifetimes.repairs.histories import Histories, read


def mean_cumulative(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    system: ArrayLike | None = None,
    level: float = 0.95,
    entry: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> pd.DataFrame:
    """Estimate the mean number of failures of a system by each age, with no model assumed.

    This is Nelson's mean cumulative function. With d failures among n systems still observed at
    each failure time up to t::

        M(t) = Σ d / n

    A curve that bends upwards says that the systems age. The standard error is Lawless and
    Nadeau's, which comes from the spread between systems and assumes no Poisson process.

    Parameters
    ----------
    times : array_like
        The times of failures, counted from the start of each system's service.
    censored : array_like of bool, optional
        True for a row that is no failure, but the end of a system's observation. A system without
        one is observed until its last failure.
    system : array_like, optional
        The name of each row's system. By default all rows are of one system.
    level : float, default 0.95
        The confidence level of the band, at each time taken alone.
    entry : array_like, optional
        For each row, the age from which its system was watched, if earlier failures went
        unrecorded.
    counts : array_like, optional
        The number of failures at each row's time. A last row that counts 0 ends the observation.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``time``, with a row for each distinct failure time.

        - ``mean``: the failures of one system up to that time, on average.
        - ``standard_error``: of that mean. NaN for a single system, as is the band.
        - ``lower``, ``upper``: the band, symmetric in the logarithm of the mean.

    Raises
    ------
    InputError
        If nothing has failed, if rows follow a system's end of observation, or if the times look
        like gaps between failures.

    See Also
    --------
    trend_test : Whether the bend is more than chance.

    Examples
    --------
    Pump a fails at 2 and 5, and is observed until 9. Pump b has not failed by 4.

    >>> from thesis_lab.lifetimes import mean_cumulative
    >>> ended = [False, False, True, True]
    >>> table = mean_cumulative([2, 5, 9, 4], ended, system=["a", "a", "a", "b"])
    >>> table.round(2)  # doctest: +NORMALIZE_WHITESPACE
          mean  standard_error  lower  upper
    time
    2.0    0.5            0.35   0.13   2.00
    5.0    1.5            0.35   0.95   2.38
    """
    return cumulative_table(read(times, system, censored, entry, counts), level)


def cumulative_table(histories: Histories, level: float = 0.95) -> pd.DataFrame:
    """Return `mean_cumulative` of checked histories."""
    z = scipy.special.ndtri(0.5 + checks.levels(level, "The confidence level", ends=False) / 2)
    times, mean, variance = _nelson(histories)
    _warn_if_unwatched(histories)
    error = np.sqrt(variance.clip(0))
    columns = {
        "mean": mean,
        "standard_error": error,
        "lower": mean * np.exp(-z * error / mean),
        "upper": mean * np.exp(z * error / mean),
    }
    return pd.DataFrame(columns, pd.Index(times, name="time"))


def unwatched_ages(histories: Histories) -> tuple[Floats, Floats]:
    """Return where each stretch of ages at which no system was watched starts, and stops."""
    entries = np.sort(histories.watched_from[histories.last])
    reached = np.r_[0, np.sort(histories.times[histories.last])[:-1]]
    unwatched = entries > reached
    return reached[unwatched], entries[unwatched]


def _warn_if_unwatched(histories: Histories) -> None:
    starts, stops = unwatched_ages(histories)
    if len(starts):
        warn(
            f"No system was watched from age {starts[0]:g} to {stops[0]:g}, so the mean "
            "cumulative function leaves out the failures at those ages."
        )


def _nelson(histories: Histories) -> tuple[Floats, Floats, Floats]:
    """Return the distinct failure times, the mean cumulative function, and its variance.

    A failure among n observed systems has the share 1 / n of the mean. The variance is Σ (aᵢ − bᵢ)²
    over systems, where aᵢ sums the shares of system i, and bᵢ what it could expect: 1 / n of every
    share while it is observed. All the systems still observed have the same b, so running totals
    give the variance without a table of systems by times. A system that enters late starts with
    a = b, which keeps that so.
    """
    failure_times = histories.times[histories.failed]  # (failure,)
    owner = histories.systems[histories.failed]  # (failure,)
    ends = histories.times[histories.last]  # (system,)
    times = np.unique(failure_times)
    entries = histories.watched_from[histories.last]  # (system,)
    observed = np.searchsorted(np.sort(entries), times) - np.searchsorted(np.sort(ends), times)
    entered_at = np.searchsorted(times, entries, side="right")  # (system,)
    failed_at = np.searchsorted(times, failure_times)  # (failure,)
    gone_at = np.searchsorted(times, ends, side="right")  # (system,)

    def over_failures(values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(failed_at, values, len(times)))

    def over_systems(since: Integers, values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(since, values, len(times) + 1))[:-1]

    shares = 1 / observed[failed_at]
    mean = over_failures(shares)
    if len(ends) == 1:
        return times, mean, np.full(len(times), np.nan)

    b = over_failures(shares**2)  # (time,)
    b_final = np.r_[0, b][gone_at]  # (system,)
    a_first = np.r_[0, b][entered_at]  # (system,)
    a_after = a_first[owner] + pd.Series(shares).groupby(owner).cumsum().to_numpy()  # (failure,)
    a_before = a_after - shares
    a_final = a_first + np.bincount(owner, shares, len(ends))  # (system,)

    # For the systems still observed, Σ (a − b)² = Σ a² + (n b² − 2 b Σ a).
    sum_a = mean + over_systems(entered_at, a_first) - over_systems(gone_at, a_final)
    sum_a_squared = over_failures(a_after**2 - a_before**2)
    sum_a_squared += over_systems(entered_at, a_first**2) - over_systems(gone_at, a_final**2)
    of_observed = sum_a_squared + (observed * b**2 - 2 * b * sum_a)
    of_gone = over_systems(gone_at, (a_final - b_final) ** 2)
    return times, mean, of_observed + of_gone
