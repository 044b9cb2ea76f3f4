"""Maximum likelihood of a law from lifetimes known to lie in intervals (lower, upper].

The log-likelihood is Σ count · log(sf(lower) − sf(upper)). An infinite upper end is a part that
was still working. The search runs over the logarithms of the parameters, so that the unit of time
does not matter.
"""

from collections.abc import Callable
from dataclasses import fields
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy import optimize

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.fit import Fit
from thesis_lab.lifetimes.law import Law

_WALL = 1e100  # The cost of parameters under which the data cannot happen.


def log_between(log_sf_lower: Floats, log_sf_upper: Floats) -> Floats:
    """Return log(sf(lower) − sf(upper)) from the two logarithms, accurately in both tails."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.log(-np.expm1(np.minimum(log_sf_upper - log_sf_lower, 0.0)))
        return np.where(log_sf_lower > -np.inf, log_sf_lower + gap, -np.inf)


def fit_intervals(family: type[Law], lower: Floats, upper: Floats, counts: Floats) -> Fit[Law]:
    """Fit `family` to `counts` lifetimes in each interval, of which some must be finite."""
    names = [field.name for field in fields(family)]
    if lower.max() <= (upper.min() if len(names) > 1 else 0):
        raise InputError(
            f"The likelihood of a {family.__name__} law has no maximum: every record is "
            f"compatible with one same duration, {lower.max():g}."
        )
    ends, total = np.stack([lower, upper]), counts.sum()

    def cost(point: Floats) -> float:
        if np.abs(point).max() > 600:
            return _WALL
        value = -counts @ log_between(*family(*np.exp(point)).logsf(ends)) / total
        return min(value, _WALL) if np.isfinite(value) else _WALL

    start, spread = _starting_point(family, lower, upper, counts, cost)
    # A narrow law pins its scale far more tightly than its shape: search in those proportions.
    units = np.array([min(spread, 1.0) if name == "scale" else 1.0 for name in names])
    derivatives = _differentiator(lambda x: cost(start + units * x), len(names))
    found = optimize.minimize(
        lambda x: derivatives(tuple(x))[:2],
        np.zeros(len(names)),
        jac=True,
        hess=lambda x: derivatives(tuple(x))[2],
        method="trust-exact",
        options={"gtol": 1e-9, "maxiter": 100},
    )
    value, gradient, hessian = derivatives(tuple(found.x))
    estimates = np.exp(start + units * found.x)
    errors, notes = np.full(len(names), np.nan), []
    curvatures = np.linalg.eigvalsh(hessian)
    if curvatures[0] * total < 1e-2 or curvatures[0] < 1e-9 * curvatures[-1]:
        notes.append(f"the records do not identify the {family.__name__} law's parameters")
    else:
        covariance = np.linalg.inv(hessian * total)
        errors = estimates * units * np.sqrt(np.diag(covariance))
        if gradient @ covariance @ gradient * total**2 > 1e-3:
            notes.append(f"the search for the {family.__name__} law did not converge")
    return Fit(
        model=family(*estimates),
        params=pd.Series(estimates, names),
        standard_errors=pd.Series(errors, names),
        log_likelihood=-value * total,
        free_parameters=len(names),
        observations=int(total),
        notes=tuple(notes),
    )


def _starting_point(
    family: type[Law], lower: Floats, upper: Floats, counts: Floats, cost: Callable[[Floats], float]
) -> tuple[Floats, float]:
    """Match the moments of the log times, widened or shifted where that fits the censoring."""
    ended = upper < np.inf
    middles = np.where(ended, (lower + upper) / 2, lower)
    known = middles > 0
    logs = np.log(middles[known])
    mean = np.average(logs, weights=counts[known])
    spread = max(np.sqrt(np.average((logs - mean) ** 2, weights=counts[known])), 1e-8)
    exposure = np.log(counts @ middles / counts[ended].sum())
    guesses = [(mean, spread), (mean, 4 * spread), (exposure, 1.0), (exposure, 4.0)]
    points = [(np.log(list(vars(family._start(*guess)).values())), guess[1]) for guess in guesses]
    return min(points, key=lambda point: cost(point[0]))


def _differentiator(
    function: Callable[[Floats], float], size: int
) -> Callable[[tuple[float, ...]], tuple[float, Floats, Floats]]:
    """Return a function that gives value, gradient and Hessian from one set of differences."""
    width = 1e-4
    moves = np.eye(size) * width

    @lru_cache(maxsize=4)
    def derivatives(at: tuple[float, ...]) -> tuple[float, Floats, Floats]:
        point = np.array(at)
        centre = function(point)
        up, down = (np.array([function(point + sign * move) for move in moves]) for sign in (1, -1))
        bend = up + down - 2 * centre
        hessian = np.diag(bend)
        for i, j in zip(*np.triu_indices(size, 1), strict=True):
            both = function(point + moves[i] + moves[j]) + function(point - moves[i] - moves[j])
            hessian[i, j] = hessian[j, i] = (both - 2 * centre - bend[i] - bend[j]) / 2
        return centre, (up - down) / (2 * width), hessian / width**2

    return derivatives
