"""Failure histories of repairable systems, and what they say with no model."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Columns


@dataclass(frozen=True, eq=False)
class Histories:
    """Rows in order of system, then time. A system's last row may be its end of observation."""

    systems: Integers
    times: Floats
    failed: Flags

    @cached_property
    def first(self) -> Flags:
        """Which rows begin a system."""
        return np.diff(self.systems, prepend=-1) != 0

    @cached_property
    def last(self) -> Flags:
        """Which rows end a system."""
        return np.roll(self.first, -1)

    @cached_property
    def gaps(self) -> Floats:
        """The time since the system's previous row."""
        return np.where(self.first, self.times, np.diff(self.times, prepend=0))

    def untied(self) -> tuple["Histories", tuple[str, ...]]:
        """Spread failures of one time over the finest step in the records, and say so."""
        tied = self.failed & (self.gaps == 0)
        if not tied.any():
            return self, ()
        step = np.diff(np.union1d(0, self.times)).min()
        group = np.cumsum(~tied) - 1
        sizes = np.bincount(group)
        later = (np.cumsum(sizes) - 1)[group] - np.arange(len(group))
        note = (
            f"{tied.sum()} failure(s) share a time with the one before, which a gap's law cannot "
            f"give, so each such group is spread evenly over the {step:.4g} before it, the finest "
            "step in the records"
        )
        return replace(self, times=self.times - step * later / sizes[group]), (note,)


def read(times: ArrayLike, system: ArrayLike | None, censored: ArrayLike | None) -> Histories:
    """Check cumulative times, and sort them."""
    columns = Columns(times)
    values, ended = columns.times, columns.flags(censored, "censored")
    codes, names = pd.factorize(columns.array(0 if system is None else system, "system").copy())
    columns.refuse(codes < 0, lambda _, at: f"The system is missing {at}.")
    columns.refuse(
        (values == 0) & ~ended,
        lambda _, at: f"The failure {at} is at time 0. Times count from the start of service.",
    )
    order = np.lexsort((ended, values, codes))
    if system is None and not ended.any():
        # Without this, times between failures would pass for a shuffled history.
        falls = np.diff(values, prepend=0)
        if (falls < 0).any() and (falls[1:] > 0).any():
            row = int((falls < 0).argmax())
            raise InputError(
                f"Time goes backwards {columns.where(row)}. Give times since the start of service, "
                "in order: cumsum() makes them of gaps, and system= tells a fleet apart."
            )
    found = Histories(codes[order], values[order], ~ended[order])
    early = np.zeros(len(order), bool)
    early[order] = ~found.failed & ~found.last
    columns.refuse(
        early,
        lambda i, at: (
            f"The censored time {at} ends the observation of "
            f"{'the system' if system is None else repr(str(names[codes[i]]))}, yet more rows "
            "follow."
        ),
    )
    if not found.failed.any():
        raise InputError("No system has failed, so there is nothing to estimate.")
    return found


def mean_cumulative(
    times: ArrayLike,
    *,
    system: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the mean failures of a system by each time: Σ failures / systems observed (Nelson).

    The arguments are those of `GeneralizedRenewal.fit`. The ``standard_error`` is Lawless and
    Nadeau's, from the spread between systems, so a single system has none.

    Examples
    --------
    >>> mean_cumulative([2, 5, 9, 4], system=list("aaab"), censored=[0, 0, 1, 1])["mean"].tolist()
    [0.5, 1.5]
    """
    return cumulative_table(read(times, system, censored), level)


def cumulative_table(found: Histories, level: float = 0.95) -> pd.DataFrame:
    """Return `mean_cumulative` of checked histories."""
    z = special.ndtri(0.5 + checks.levels(level, "The confidence level", ends=False) / 2)
    dates, ends = np.unique(found.times[found.failed]), found.times[found.last]
    observed = len(ends) - np.searchsorted(np.sort(ends), dates)
    slot, owner = np.searchsorted(dates, found.times[found.failed]), found.systems[found.failed]

    def running(slots: Integers, values: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(slots, values, len(dates) + 1))[:-1]

    # Var = Σ (a_i − b)²: a_i sums a system's own shares, and b the fleet's mean, until its end.
    shares = 1 / observed[slot]
    own = pd.Series(shares).groupby(owner).cumsum().to_numpy()
    mean, common = running(slot, shares), running(slot, shares**2)
    gone, totals = np.searchsorted(dates, ends, side="right"), np.bincount(owner, shares, len(ends))
    variance = running(slot, own**2 - (own - shares) ** 2) - running(gone, totals**2)
    variance += observed * common**2 - 2 * common * (mean - running(gone, totals))
    variance += running(gone, (totals - np.r_[0, common][gone]) ** 2)
    error = np.sqrt(variance.clip(0)) if len(ends) > 1 else np.full(len(dates), np.nan)
    band = {"lower": mean * np.exp(-z * error / mean), "upper": mean * np.exp(z * error / mean)}
    return pd.DataFrame(
        {"mean": mean, "standard_error": error, **band}, pd.Index(dates, name="time")
    )


def trend_test(
    times: ArrayLike, *, system: ArrayLike | None = None, censored: ArrayLike | None = None
) -> pd.DataFrame:
    """Test whether failures come faster (a positive statistic) or slower as systems age.

    Laplace's statistic is Σ (t − T / 2) / √(Σ T² / 12), over failures t of systems observed until
    T. It assumes a Poisson process. Lewis and Robinson divide it by the gaps' coefficient of
    variation, and assume only renewal. The arguments are those of `GeneralizedRenewal.fit`.

    Examples
    --------
    >>> trend_test([50, 80, 90, 96, 99, 100]).round(3).loc["Laplace"].tolist()
    [2.556, 0.011]
    """
    found = read(times, system, censored)
    free = found.failed & ~found.last  # A failure that ends the observation is not free to fall.
    gaps, ends = found.gaps[found.failed], found.times[found.last][found.systems[free]]
    if free.sum() < 2:
        raise InputError("A trend test needs at least two failures before the end of observation.")
    laplace = (found.times[free] - ends / 2).sum() / np.sqrt((ends**2).sum() / 12)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = np.array([laplace, laplace * gaps.mean() / gaps.std(ddof=1)])
    columns = {"statistic": scores, "p_value": 2 * special.ndtr(-np.abs(scores))}
    return pd.DataFrame(columns, pd.Index(["Laplace", "Lewis–Robinson"], name="test"))
