"""The law of a fleet's future count of failures, with the uncertainty of the fit.

For the power law it is exact. With r failures at times t, systems watched from a to b, and
S(β) = Σ (b^β − a^β), the expected count in the records is gamma given the shape β. The future count
is then negative binomial, and β is summed out with the weight β^r Π t^β / S(β)^r on its logarithm.
These are the reference priors, whose bands hold their level in repeated use.

The other models are simulated, each future under parameters that the records also allow.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.lifetimes.fitting.maximum import Values
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.repairs.histories import Histories
from thesis_lab.lifetimes.repairs.problems import virtual_ages
from thesis_lab.lifetimes.repairs.process import MAX_EACH, MAX_FAILURES, Process, repair_shares

_SHAPES = (1e-2, 1e4)  # The range that is summed over.
_POINTS = 64
_NEGLIGIBLE = 16.0  # A fall of the log-likelihood.
_ROUNDING = 1e-12  # Of a cumulative hazard, at most.
_COUNTLESS = 2**53
_PASTS = 200  # Simulated, for the systems whose last repair was not seen.


class Count(NamedTuple):
    """The failures within one horizon."""

    expected: float  # Under the fitted model.
    error: float  # Of the computation of that mean.
    cdf: Callable[[int], float]  # With the uncertainty of the fit.

    def band(self, level: float) -> tuple[float, float]:
        """Return the whole numbers that leave most nearly (1 − level) / 2 on each side."""
        tail = (1 - level) / 2
        lower = self._mid_quantile(tail)
        return lower, max(self._mid_quantile(1 - tail) - 1, lower)

    def _mid_quantile(self, share: float) -> float:
        """Return the least k for which P(N < k) + P(N = k) / 2 reaches a share."""

        def reaches(k: int) -> bool:
            below = self.cdf(k - 1) if k else 0.0
            return (below + self.cdf(k)) / 2 >= share

        enough = 1
        while not reaches(enough):
            enough *= 4
            if enough > _COUNTLESS:
                return np.inf
        return float(bisect_left(range(enough), True, key=reaches))


def exact_counts(law: Law, data: Histories, fixed: Values, horizons: Floats) -> list[Count]:
    """Return the count within each horizon, under the power law whose first failure has a `law`."""
    ends = data.times[data.last]
    failures = int(data.failed.sum())
    # Where failures end every watch, their number was chosen, and the last says less of the shape.
    number_chosen = bool(data.failed[data.last].all())
    unit = fixed.get("scale", ends.max())
    log_times = np.log(data.times[data.failed] / unit).sum()
    entries = data.watched_from[data.last]

    def exposure(shapes: Floats, starts: Floats, stops: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            sums = [((stops / unit) ** shape - (starts / unit) ** shape).sum() for shape in shapes]
        return np.nan_to_num(sums, nan=np.inf, posinf=np.inf)

    def log_weight(shapes: Floats) -> Floats:
        seen = exposure(shapes, entries, ends)
        if "scale" in fixed:
            return failures * np.log(shapes) + shapes * log_times - seen
        power = failures - 1 if number_chosen else failures
        return power * np.log(shapes) + shapes * log_times - failures * np.log(seen)

    shapes = np.array([fixed["shape"]]) if "shape" in fixed else _likely_shapes(log_weight)
    weights = scipy.special.softmax(log_weight(shapes))
    seen = exposure(shapes, entries, ends)
    size = failures if number_chosen else failures + 0.5

    def cdf(ahead: Floats, k: int) -> float:
        if "scale" in fixed:
            return weights @ scipy.special.gammaincc(k + 1.0, ahead)
        return weights @ scipy.special.betainc(size, k + 1.0, seen / (seen + ahead))

    counts = []
    for horizon in horizons:
        by_then = -law.logsf(ends + horizon)
        expected = (by_then + law.logsf(ends)).sum()
        ahead = exposure(shapes, ends, ends + horizon)
        counts.append(Count(expected, _ROUNDING * by_then.sum(), partial(cdf, ahead)))
    return counts


def _likely_shapes(log_weight: Callable[[Floats], Floats]) -> Floats:
    """Narrow a grid, even in the logarithm, until the weight fills it. It has one peak."""
    low, high = _SHAPES
    while True:
        shapes = np.geomspace(low, high, _POINTS)
        heights = log_weight(shapes)
        likely = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)
        if not 0 < len(likely) < _POINTS / 2:
            return shapes
        low = shapes[max(likely[0] - 1, 0)]
        high = shapes[min(likely[-1] + 1, _POINTS - 1)]


def simulated_counts(
    model: Process,
    others: Sequence[Process],
    data: Histories,
    horizons: Floats,
    runs: int,
    generator: np.random.Generator,
) -> list[Count]:
    """Return the count within each horizon, with its spread over the `others` that also fit."""

    def futures(process: Process, size: int, most: float = np.inf) -> Floats:
        ages, since_repair = _present_state(process, data, size, generator)
        return process._counts(ages, since_repair, horizons, size, generator, most)

    def futures_of_other(process: Process) -> Floats:
        size = math.ceil(runs / len(others))
        try:
            return futures(process, size, most=1000 + 10 * central.max(initial=0))
        except LimitError:  # A few records allow models whose failures pile up at once.
            return np.tile(np.where(horizons > 0, np.inf, 0), (size, 1))

    def share_up_to(ordered: Floats, k: int) -> float:
        return ordered.searchsorted(k, side="right") / len(ordered)

    try:
        with progress.task("Simulating the failures to come"):
            central = futures(model, runs)  # (run, horizon)
    except LimitError:
        raise LimitError(
            f"This forecast passes the limit of {MAX_FAILURES:,} simulated failures, or "
            f"{MAX_EACH:,} for a system. Shorten the horizon, lower runs, or fit the power law, "
            "whose forecast is exact."
        ) from None
    drawn = progress.counted(others, "Simulating under each plausible model")
    spread = np.sort(np.concatenate([futures_of_other(each) for each in drawn] or [central]), 0)
    return [
        Count(own.mean(), own.std() / np.sqrt(runs), partial(share_up_to, ordered))
        for own, ordered in zip(central.T, spread.T, strict=True)
    ]


def _present_state(
    process: Process, data: Histories, runs: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the virtual age that the last repair left and the time since, by (run, system)."""
    of_age, of_gap = repair_shares(process)
    ends = data.times[data.last]
    entries = data.watched_from[data.last]
    ages = virtual_ages(data.gaps, data.first, of_age, of_gap) + of_gap * data.watched_from
    ages = np.where(data.failed, of_age * ages + of_gap * data.gaps, ages)[data.last]
    since_repair = np.where(data.failed, 0.0, data.gaps)[data.last]
    unseen = (data.after_entry & ~data.failed)[data.last]
    if unseen.any():
        ages = np.tile(ages, (runs, 1))
        since_repair = np.tile(since_repair, (runs, 1))
        repaired = _unseen_repairs(process, entries[unseen], ends[unseen], runs, generator)
        ages[:, unseen] = of_gap * repaired
        since_repair[:, unseen] = ends[unseen] - repaired
    return ages, since_repair


def _unseen_repairs(
    process: Process, entries: Floats, ends: Floats, runs: int, generator: np.random.Generator
) -> Floats:
    """Draw the time of the last repair before entry, given none from then to the end.

    Pasts are simulated from new, and chosen by their chance of so long a time without failure.
    """
    pasts = process._run(np.zeros(_PASTS), 0.0, entries.max(), np.inf, generator)
    repairs = np.split(pasts.times, np.flatnonzero(pasts.first)[1:])
    latest = np.array([np.r_[0, times][times.searchsorted(entries)] for times in repairs]).T
    _, of_gap = repair_shares(process)
    taken_off = (1 - of_gap) * latest  # (system, past): the age that the repairs took away.
    law = process.law
    with np.errstate(invalid="ignore"):
        log_chances = law.logsf(ends[:, None] - taken_off) - law.logsf(entries[:, None] - taken_off)
    chances = scipy.special.softmax(np.nan_to_num(log_chances, nan=-1e300, neginf=-1e300), axis=1)
    draws = [generator.choice(times, runs, p=p) for times, p in zip(latest, chances, strict=True)]
    return np.transpose(draws)
