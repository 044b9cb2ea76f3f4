"""Failure histories of repairable systems, and what they say with no model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, warn
from thesis_lab.lifetimes.censored_data import Columns


@dataclass(frozen=True, eq=False)
class Histories:
    """Rows in order of system, then time. A system's last row may be its end of observation."""

    systems: Integers  # Numbered from 0.
    times: Floats  # Since the start of the system's service.
    failed: Flags
    entries: Floats | None = None  # For each row, the age from which its system was watched.

    @cached_property
    def first(self) -> Flags:
        """Which rows begin a system."""
        return np.diff(self.systems, prepend=-1) != 0

    @cached_property
    def last(self) -> Flags:
        """Which rows end a system."""
        return np.roll(self.first, -1)

    @property
    def watched_from(self) -> Floats:
        """For each row, the age at which its system came under observation."""
        return np.zeros(len(self.times)) if self.entries is None else self.entries

    @cached_property
    def gaps(self) -> Floats:
        """The time since the system's previous row, or since its entry."""
        return np.where(self.first, self.times - self.watched_from, np.diff(self.times, prepend=0))

    def untied(self) -> tuple["Histories", tuple[str, ...]]:
        """Spread failures of one time over the finest step in the records, and say so."""
        tied = self.failed & (self.gaps == 0)
        if not tied.any():
            return self, ()
        step = np.diff(np.union1d(0, self.times)).min()
        group = np.cumsum(~tied) - 1  # A row, and the failures that are tied to it.
        group_sizes = np.bincount(group)
        last_rows = np.cumsum(group_sizes) - 1
        rows_after = last_rows[group] - np.arange(len(group))
        times = self.times - step * rows_after / group_sizes[group]
        note = (
            f"{tied.sum()} failure(s) share a time with the one before, which a gap's law cannot "
            f"give, so each such group is spread evenly over the {step:.4g} before it, the finest "
            "step in the records"
        )
        return replace(self, times=times), (note,)


def read(
    times: ArrayLike,
    system: ArrayLike | None,
    censored: ArrayLike | None,
    entry: ArrayLike | None = None,
) -> Histories:
    """Check cumulative times, and sort them."""
    columns = Columns(times)
    ended = columns.flags(censored, "censored")
    labels = columns.array(0 if system is None else system, "system")
    systems, names = pd.factorize(labels.copy())
    columns.refuse(systems < 0, lambda _, at: f"The system is missing {at}.")
    columns.refuse(
        (columns.times == 0) & ~ended,
        lambda _, at: f"The failure {at} is at time 0. Times count from the start of service.",
    )
    if system is None and not ended.any():
        _refuse_gaps(columns)

    order = np.lexsort((ended, columns.times, systems))
    entries = None if entry is None else _checked_entries(columns, entry, systems, ended)[order]
    late = entries is not None and entries.any()
    histories = Histories(
        systems[order], columns.times[order], ~ended[order], entries if late else None
    )

    def followed_by_more(row: int, at: str) -> str:
        name = "the system" if system is None else repr(str(names[systems[row]]))
        return f"The censored time {at} ends the observation of {name}, yet more rows follow."

    ends_too_soon = np.zeros(len(order), bool)  # In the order of the rows as given.
    ends_too_soon[order] = ~histories.failed & ~histories.last
    columns.refuse(ends_too_soon, followed_by_more)
    if not histories.failed.any():
        raise InputError("No system has failed, so there is nothing to estimate.")
    return histories


def _checked_entries(columns: Columns, entry: ArrayLike, systems: Integers, ended: Flags) -> Floats:
    entries = columns.numbers(entry, "The entry")
    _, first_rows = np.unique(systems, return_index=True)
    columns.refuse(
        entries != entries[first_rows][systems],
        lambda _, at: f"The entry {at} differs from that of the system's first row.",
    )
    columns.refuse(
        (columns.times < entries) | ((columns.times == entries) & ~ended),
        lambda _, at: f"The time {at} does not come after its system's entry.",
    )
    return entries


def _refuse_gaps(columns: Columns) -> None:
    """Refuse times that go both up and down: they are more likely gaps than a shuffled history."""
    changes = np.diff(columns.times, prepend=0)
    falls = changes < 0
    rises = changes[1:] > 0
    if falls.any() and rises.any():
        raise InputError(
            f"Time goes backwards {columns.where(int(falls.argmax()))}. Give times since the start "
            "of service, in order: cumsum() makes them of gaps, and system= tells a fleet apart."
        )


def mean_cumulative(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    system: ArrayLike | None = None,
    level: float = 0.95,
    entry: ArrayLike | None = None,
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
    return cumulative_table(read(times, system, censored, entry), level)


def cumulative_table(histories: Histories, level: float = 0.95) -> pd.DataFrame:
    """Return `mean_cumulative` of checked histories."""
    z = special.ndtri(0.5 + checks.levels(level, "The confidence level", ends=False) / 2)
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


def _warn_if_unwatched(histories: Histories) -> None:
    """Say if at some ages no system was watched, since the mean then lacks their failures."""
    entries = np.sort(histories.watched_from[histories.last])
    reached = np.r_[0, np.sort(histories.times[histories.last])[:-1]]
    if (unwatched := entries > reached).any():
        first = unwatched.argmax()
        warn(
            f"No system was watched from age {reached[first]:g} to {entries[first]:g}, so the mean "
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


def trend_test(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    system: ArrayLike | None = None,
    entry: ArrayLike | None = None,
) -> pd.DataFrame:
    """Test whether failures come faster, or slower, as systems age.

    Over the failure times t of systems observed from S to T, Laplace's statistic is::

        U = Σ (t − (S + T) / 2) / √(Σ (T − S)² / 12)

    It is about standard normal if failures are a Poisson process of constant rate. Lewis and
    Robinson divide it by the coefficient of variation of the gaps between failures, and so assume
    only that the gaps are independent and alike.

    Parameters
    ----------
    times : array_like
        The times of failures, counted from the start of each system's service.
    censored : array_like of bool, optional
        True for a row that is no failure, but the end of a system's observation. A system without
        one is observed until its last failure, which is then its T and is left out of the sums.
    system : array_like, optional
        The name of each row's system. By default all rows are of one system.
    entry : array_like, optional
        For each row, the age from which its system was watched, if earlier failures went
        unrecorded.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``test``, with the rows ``Laplace`` and ``Lewis–Robinson``.

        - ``statistic``: positive if failures come faster with age, negative if slower.
        - ``p_value``: two-sided. A small one says that there is a trend.

    Raises
    ------
    InputError
        If fewer than two failures come before the end of observation, or if the records are
        refused as by `mean_cumulative`.

    Examples
    --------
    >>> from thesis_lab.lifetimes import trend_test
    >>> trend_test([50, 80, 90, 96, 99, 100]).round(3)  # doctest: +NORMALIZE_WHITESPACE
                    statistic  p_value
    test
    Laplace             2.556    0.011
    Lewis–Robinson      2.197    0.028
    """
    histories = read(times, system, censored, entry)
    # A failure that ends the observation was not free to fall anywhere in it.
    free = histories.failed & ~histories.last
    if free.sum() < 2:
        raise InputError("A trend test needs at least two failures before the end of observation.")
    system_ends = histories.times[histories.last]
    ends = system_ends[histories.systems[free]]
    starts = histories.watched_from[free]
    excess = (histories.times[free] - (starts + ends) / 2).sum()
    laplace = excess / np.sqrt(((ends - starts) ** 2).sum() / 12)

    # The time from a late entry to the next failure is only part of a gap.
    whole = ~(histories.first & (histories.watched_from > 0))
    gaps = pd.Series(histories.gaps[histories.failed & whole])
    with np.errstate(divide="ignore", invalid="ignore"):
        lewis_robinson = laplace * np.float64(gaps.mean()) / gaps.std()
    statistics = np.array([laplace, lewis_robinson])
    columns = {"statistic": statistics, "p_value": 2 * special.ndtr(-np.abs(statistics))}
    return pd.DataFrame(columns, pd.Index(["Laplace", "Lewis–Robinson"], name="test"))
