"""Survival with no law assumed: Kaplan–Meier, and Turnbull's extension to intervals."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import warn
from thesis_lab.lifetimes.censored_data import Sample, read


def kaplan_meier(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Return the survival Π (1 − failures / parts at risk), just after each failure time.

    The arguments are those of `Law.fit`. The band, ``lower`` and ``upper``, is Greenwood's on the
    log-log scale. With intervals the estimate is Turnbull's: it falls somewhere between ``since``
    and the row's time, and has no band.

    Examples
    --------
    >>> kaplan_meier([2, 3, 5, 8], censored=[0, 1, 0, 1])["survival"].to_dict()
    {0.0: 1.0, 2.0: 0.75, 5.0: 0.375}
    """
    return survival_table(read(times, censored, counts, upper, entry), level)


def survival_table(sample: Sample, level: float = 0.95) -> pd.DataFrame:
    """Return `kaplan_meier` of a checked sample."""
    z = special.ndtri(0.5 + checks.levels(level, "The confidence level", ends=False) / 2)
    if sample.between.any():
        since, times, survival = _turnbull(sample)
        variance = np.full(len(times), np.nan)
    else:
        since, survival, variance = times, *_ = product_limit(sample)
    with np.errstate(divide="ignore", invalid="ignore"):
        power = np.exp(z * np.sqrt(variance) / -np.log(survival))
        columns = {"survival": survival, "lower": survival**power, "upper": survival ** (1 / power)}
    table = {name: np.r_[1, values] for name, values in columns.items()}
    return pd.DataFrame(table | {"since": np.r_[0, since]}, pd.Index(np.r_[0, times], name="time"))


def product_limit(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Return the failure times, the survival, and Greenwood's variance of its logarithm."""
    times, group = np.unique(sample.lower[sample.exact], return_inverse=True)
    failures = np.bincount(group, sample.counts[sample.exact], len(times))

    def before(marks: Floats) -> np.ndarray:
        positions = np.searchsorted(times, marks, side="right")
        return np.cumsum(np.bincount(positions, sample.counts, len(times) + 1))[:-1]

    at_risk = np.maximum(before(sample.entry) - before(sample.lower), failures)
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failures / (at_risk * (at_risk - failures)))
    return times, np.cumprod(1 - failures / at_risk), variance


def _turnbull(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Iterate the hazard of each innermost interval: expected failures over expected at risk."""
    lower = np.where(sample.exact, np.nextafter(sample.lower, 0), sample.lower)
    opens, closes = np.unique(lower), np.union1d(sample.upper, sample.entry)
    following = closes[np.searchsorted(closes, opens, side="right")]
    innermost = following <= np.r_[opens[1:], np.inf]
    starts, ends = opens[innermost], following[innermost]
    first, entered = np.searchsorted(starts, lower), np.searchsorted(starts, sample.entry)
    last, size = np.searchsorted(ends, sample.upper, side="right"), len(starts)
    present = np.cumsum(np.bincount(entered, sample.counts, size + 1))[:-1]
    left = np.linspace(1, 0, size + 1)
    for _ in range(20_000):
        weights = sample.counts / np.maximum(left[first] - left[last], 1e-300)
        covering = np.bincount(first, weights, size + 1) - np.bincount(last, weights, size + 1)
        failures = -np.diff(left) * np.cumsum(covering)[:-1]
        at_risk = present - (np.cumsum(failures) - failures)
        hazards = np.clip(failures / np.maximum(at_risk, 1e-300), 0, 1 - 1e-12)
        previous, left = left, np.r_[1, np.cumprod(1 - hazards)]
        if np.abs(left - previous).max() < 1e-8:
            break
    else:
        warn("Turnbull's estimate has not quite converged.")
    kept = ends < np.inf
    return starts[kept], ends[kept], left[1:][kept]
