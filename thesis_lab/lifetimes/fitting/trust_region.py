"""The maximum of a smooth likelihood, by Newton's method in a trust region.

The search runs over the logarithms of the parameters, so that the unit of time does not matter.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import optimize

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

_WALL = 1e100  # The cost of parameters under which the data cannot happen.


def search(family: Any, sample: Sample, fixed: Values) -> Maximum:
    """Fit any law, from the best of a few guesses."""

    def likelihood(values: Values) -> float:
        return sample.log_likelihood(family(**values))

    guesses = [(vars(family._start(*pair)) | dict(fixed), pair[1]) for pair in _moments(sample)]
    start, spread = max(guesses, key=lambda guess: likelihood(guess[0]))
    free = [name for name in start if name not in fixed]
    if not free:
        return Maximum(start, likelihood(start), {})
    # A narrow law pins its scale far more tightly than its shape: search in those proportions.
    units = np.array([min(spread, 1.0) if name == "scale" else 1.0 for name in free])
    derivatives = _differentiator(likelihood, start, free, units, sample.size)
    found = optimize.minimize(
        lambda x: derivatives(tuple(x))[:2],
        np.zeros(len(free)),
        jac=True,
        hess=lambda x: derivatives(tuple(x))[2],
        method="trust-exact",
        options={"gtol": 1e-9, "maxiter": 200},
    )
    best = _moved(start, free, units * found.x)
    estimate = curvature(likelihood, best, free, units)
    if estimate.notes or found.fun >= _WALL:
        return estimate
    _, gradient, hessian = derivatives(tuple(found.x))
    if gradient @ np.linalg.solve(hessian, gradient) * sample.size > 1e-3:
        return estimate._replace(notes=("the search did not converge",))
    return estimate


def curvature(
    likelihood: Callable[[Values], float], best: Values, free: list[str], units: Any = 1.0
) -> Maximum:
    """Return an estimate with standard errors from the observed information, if that has any."""
    value, _, hessian = _differentiator(likelihood, best, free, units, 1)((0.0,) * len(free))
    bends = np.linalg.eigvalsh(hessian)
    if len(free) and (bends[0] < 1e-2 or bends[0] < 1e-9 * bends[-1] or value >= _WALL):
        notes = ("the records do not identify the parameters",)
        return Maximum(best, -value, {}, notes, "profile")
    spreads = units * np.sqrt(np.diag(np.linalg.inv(hessian)))
    return Maximum(best, -value, {k: best[k] * s for k, s in zip(free, spreads, strict=True)})


def _moved(start: Values, free: list[str], steps: Floats) -> dict[str, float]:
    return {**start, **{k: float(start[k] * np.exp(s)) for k, s in zip(free, steps, strict=True)}}


def _moments(sample: Sample) -> list[tuple[float, float]]:
    """Return the moments of the log times, and the same widened or shifted for the censoring."""
    ended, counts = sample.failed, sample.counts
    middles = np.where(ended, (sample.lower + sample.upper) / 2, sample.lower)
    logs = np.log(middles)
    mean = np.average(logs, weights=counts)
    spread = max(np.sqrt(np.average((logs - mean) ** 2, weights=counts)), 1e-8)
    exposure = np.log(counts @ (middles - sample.entry) / counts[ended].sum())
    return [(mean, spread), (mean, 4 * spread), (exposure, 1.0), (exposure, 4.0)]


def _differentiator(
    likelihood: Callable[[Values], float], start: Values, free: list[str], units: Any, size: int
) -> Callable[[tuple[float, ...]], tuple[float, Floats, Floats]]:
    """Return a function that gives the cost, its gradient and its Hessian by differences."""
    width = 1e-4
    moves = np.eye(len(free)) * width

    def cost(point: Floats) -> float:
        with np.errstate(over="ignore"):
            values = _moved(start, free, units * point)
        if not all(1e-300 < values[name] < 1e300 for name in free):
            return _WALL
        return min(-likelihood(values) / size, _WALL)

    @lru_cache(maxsize=4)
    def derivatives(at: tuple[float, ...]) -> tuple[float, Floats, Floats]:
        point = np.array(at)
        centre = cost(point)
        up, down = (np.array([cost(point + sign * move) for move in moves]) for sign in (1, -1))
        bend = up + down - 2 * centre
        hessian = np.diag(bend)
        for i, j in zip(*np.triu_indices(len(free), 1), strict=True):
            both = cost(point + moves[i] + moves[j]) + cost(point - moves[i] - moves[j])
            hessian[i, j] = hessian[j, i] = (both - 2 * centre - bend[i] - bend[j]) / 2
        return centre, (up - down) / (2 * width), hessian / width**2

    return derivatives
