"""Repair models on a Weibull law, drawn in proportion to their likelihood.

A bootstrap would repeat the bias of the estimates, which with one system's history puts forecasts
too high. Here q is drawn from its profile, with the other parameters integrated out by Laplace's
method; then the shape given q, from the gamma law with the profile's peak and curvature; then the
scale given both, exactly. The priors are flat in q up to 1, and in the logarithms of the others.
"""

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.repairs.problems import RepairProblem, grid_of_q
from thesis_lab.lifetimes.repairs.process import Process

_NEGLIGIBLE = 10.0  # A fall of the log-likelihood.
_LEAST_SHAPE = 0.05


def likely_models(
    problem: RepairProblem, draws: int, generator: np.random.Generator
) -> list[Process]:
    """Return models that the records also allow, or none if they do not identify the shape."""
    if "q" in problem.limits() and "q" not in problem.fixed:
        peaks, weights = _over_q(problem)
    else:
        peaks, weights = [problem.solve(problem.fixed)], np.ones(1)
    usable = np.isfinite([_log_mass(peak) for peak in peaks]) * weights
    if not usable.any():
        return []
    chosen = generator.choice(len(peaks), draws, p=usable / usable.sum())
    return [problem.build(_near(peaks[k], problem, generator)) for k in chosen]


def _over_q(problem: RepairProblem) -> tuple[list[Maximum], Floats]:
    """Return the maxima on a grid of q that is fine where q is likely, and their weights."""

    def peak_at(q: float) -> Maximum:
        try:
            return problem.solve({**problem.fixed, "q": q})
        except InputError:
            return Maximum({}, -np.inf)

    _, q_max = problem.limits()["q"]
    grid = grid_of_q(q_max)
    heights = np.array([peak_at(q).log_likelihood for q in grid])
    likely = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)
    around = grid[max(likely[0] - 1, 0) : likely[-1] + 2]
    grid = np.union1d(around, np.linspace(around[0], around[-1], 41))
    peaks = [peak_at(q) for q in grid]
    widths = np.gradient(grid) / np.maximum(grid, 1) ** 2  # Beyond 1, the prior is flat in 1 / q.
    masses = np.nan_to_num([_log_mass(peak) for peak in peaks], neginf=-1e300)
    return peaks, scipy.special.softmax(masses) * widths


def _log_mass(peak: Maximum) -> float:
    """Return the logarithm of the likelihood's integral over the scale and the shape."""
    if peak.information is None:
        return -np.inf
    sign, log_determinant = np.linalg.slogdet(peak.information)
    return peak.log_likelihood - log_determinant / 2 if sign > 0 else -np.inf


def _near(peak: Maximum, problem: RepairProblem, generator: np.random.Generator) -> Values:
    values = {**peak.values, **problem.fixed}
    if "shape" not in problem.fixed:
        precision = 1 / np.linalg.inv(np.asarray(peak.information))[-1, -1]  # Of log(shape).
        factor = generator.gamma(max(precision - 1, precision / 2)) / precision
        values["shape"] = max(values["shape"] * factor, _LEAST_SHAPE)
    if "scale" not in problem.fixed:
        del values["scale"]
        best = problem.solve(values).values["scale"]
        # The failures that the model expects in the records have a gamma law.
        ratio = problem.failures / generator.gamma(problem.failures)
        values["scale"] = best * ratio ** (1 / values["shape"])
    return values
