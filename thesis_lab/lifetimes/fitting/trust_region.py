"""The maximum of a smooth likelihood, by Newton's method in a trust region.

The search runs over the logarithms of the parameters, so that the unit of time does not matter.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.information import LARGEST_ERROR
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.condensed import condensed
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.fitting.problem import LOG_UNIT

if TYPE_CHECKING:
    from thesis_lab.lifetimes.laws.base import Law

_WALL = 1e100  # The cost of parameters under which the data cannot happen.
_AGREEMENT = 1e-6  # Of the condensed log-likelihood with the exact one, for each part.
_Moments = tuple[float, float]  # The mean and the standard deviation of log T.


def search(family: "type[Law]", sample: Sample, fixed: Values) -> Maximum:
    """Fit any law. Many rows are condensed, and where that may show, checked against them all."""
    short = condensed(sample)
    moments = _moments(short)
    if short is not sample:
        found = _climb(family, short, fixed, moments, sample.size)
        if family._gentle and not sample.between.any():
            return found
        exact = sample.log_likelihood(family(**found.values))
        # A hazard with a corner, or a law far narrower than the records, shows here.
        if abs(exact - found.log_likelihood) < _AGREEMENT * sample.size:
            return found._replace(log_likelihood=exact)
    return _climb(family, sample, fixed, moments, sample.size)


def _climb(
    family: "type[Law]", sample: Sample, fixed: Values, moments: list[_Moments], parts: int
) -> Maximum:
    """Climb from the best of a few guesses."""

    def likelihood(values: Values) -> float:
        return sample.log_likelihood(family(**values))

    guesses = [
        (vars(family._start(log_mean, log_spread)) | dict(fixed), log_spread)
        for log_mean, log_spread in moments
    ]
    start, log_spread = max(guesses, key=lambda guess: likelihood(guess[0]))
    free = [parameter for parameter in family._described() if parameter.name not in fixed]
    if not free:
        return Maximum(start, likelihood(start))
    # A narrow law pins its scale far more tightly than its shape: search in those proportions.
    units = np.array([min(log_spread, 1.0) if each.time_power > 0 else 1.0 for each in free])

    def moved(point: Floats) -> dict[str, float]:
        with np.errstate(over="ignore"):
            factors = np.exp(units * point)
            pairs = zip(free, factors, strict=True)
            return {each.name: float(start[each.name] * factor) for each, factor in pairs}

    def cost(point: Floats) -> float:
        values = moved(point)
        if not all(1e-300 < value < 1e300 for value in values.values()):
            return _WALL
        return min(-likelihood(start | values) / parts, _WALL)

    @lru_cache(maxsize=4)
    def around(point: tuple[float, ...]) -> differences.Expansion:
        return differences.expansion(cost, np.array(point))

    found = scipy.optimize.minimize(
        lambda point: around(tuple(point)).value,
        np.zeros(len(free)),
        jac=lambda point: around(tuple(point)).gradient,
        hess=lambda point: around(tuple(point)).hessian,
        method="trust-exact",
        options={"gtol": 1e-9, "maxiter": 200},
    )
    best = start | moved(found.x)
    last = around(tuple(found.x))
    if last.value >= _WALL:
        return Maximum(best, -_WALL, information=np.zeros_like(last.hessian))

    # The same for −log L itself, over the plain logarithms.
    rough = differences.Expansion(
        parts * last.value,
        parts * last.gradient / units,
        parts * last.hessian / np.outer(units, units),
    )
    final = differences.along_axes(lambda x: parts * cost(x / units), units * found.x, rough)
    notes = ("the search did not converge",) if _could_gain(final) else ()
    return Maximum(best, -final.value, notes, information=final.hessian)


def _could_gain(cost: differences.Expansion) -> bool:
    """Tell whether a Newton step would still gain. On a flat likelihood that says nothing."""
    if np.linalg.eigvalsh(cost.hessian)[0] < (LOG_UNIT * LARGEST_ERROR) ** -2:
        return False
    return float(cost.gradient @ np.linalg.solve(cost.hessian, cost.gradient)) > 1e-3


def _moments(sample: Sample) -> list[_Moments]:
    """Return the moments of the log times, and the same widened or shifted for the censoring."""
    middles = np.where(sample.failed, (sample.lower + sample.upper) / 2, sample.lower)
    logs = np.log(middles)
    parts = np.maximum(sample.counts, 0)  # A condensed sample has its entries as negative counts.
    mean = np.average(logs, weights=parts)
    spread = max(np.sqrt(np.average((logs - mean) ** 2, weights=parts)), 1e-8)
    exposure = sample.counts @ (middles - sample.entry)
    log_mean_life = np.log(exposure / sample.counts[sample.failed].sum())
    return [(mean, spread), (mean, 4 * spread), (log_mean_life, 1.0), (log_mean_life, 4.0)]
