"""The likelihood of a regression whose log T has a location and a scale, with its derivatives.

For the Weibull, exponential and lognormal laws, w = τ · (log t − μ − β · z) has a standard law
with the hazard h and the cumulative hazard H. Every row adds −H(w) at its time and +H(w) at its
entry. An exact failure also adds log h(w) + log τ − log t, and one within an interval adds
log(1 − exp(−ΔH)). Each w is a product θ · u, with u = (1, z, log t) and θ = τ · (−μ, −β, 1), so
the gradient and the Hessian in θ are sums of u and of u uᵀ.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.differences import Expansion
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.lifetimes.censored_data import Sample

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NARROW = 1e-6  # An interval of this relative width has the density of its middle, to 12 digits.
_FAR_BELOW = 1e3  # A value of −w at which H and h are 0.
_BLOCK = 4096  # Rows at a time, which stay in the processor's cache.


class Hazards(NamedTuple):
    """A standard law at some values of w."""

    cumulative: Floats  # H
    hazard: Floats  # h = H′
    hazard_slope: Floats  # h′
    log_hazard: Floats
    log_slope: Floats | float  # (log h)′
    log_bend: Floats | float  # (log h)″


def _extreme_value(w: Floats) -> Hazards:
    hazard = np.exp(w)
    return Hazards(hazard, hazard, hazard, w, 1.0, 0.0)


def _normal(w: Floats) -> Hazards:
    cumulative = -scipy.special.log_ndtr(-w)
    log_hazard = cumulative - w * w / 2 - _LOG_ROOT_TWO_PI
    hazard = np.exp(log_hazard)
    log_slope = hazard - w
    slope = hazard * log_slope
    return Hazards(cumulative, hazard, slope, log_hazard, log_slope, slope - 1)


class LogTime(NamedTuple):
    """The standard law of a family's log T."""

    hazards: Callable[[Floats], Hazards]
    shape_power: int  # τ = shape ** shape_power.


EXTREME_VALUE = LogTime(_extreme_value, 1)
NORMAL = LogTime(_normal, -1)


class LogTimeLikelihood:
    """The log-likelihood, over the logarithms of the law's parameters and then β."""

    def __init__(
        self, form: LogTime, parameters: Sequence[Parameter], sample: Sample, terms: Floats
    ) -> None:
        self._hazards = form.hazards
        self._terms = terms
        self._to_location = _to_location(form, parameters, len(terms))
        lower = sample.lower
        counts = sample.counts
        wide = sample.between
        self._constant = 0.0
        if wide.any():
            narrow = wide & (sample.upper - lower < _NARROW * lower)
            self._constant = float(counts[narrow] @ np.log((sample.upper - lower)[narrow]))
            lower = np.where(narrow, (lower + sample.upper) / 2, lower)
            wide = wide & ~narrow
        exact = counts * (sample.failed & ~wide)

        # One column of u for each H that is added or taken away. H is 0 at the age 0.
        started = slice(None) if lower.all() else lower > 0
        self._points = self._columns(lower, started)
        self._weights = counts[started]
        self._exact = exact[started]
        if (late := sample.entry > 0).any():
            self._points = np.hstack([self._points, self._columns(sample.entry, late)])
            self._weights = np.r_[self._weights, -counts[late]]
            self._exact = np.r_[self._exact, np.zeros(late.sum())]
        self._failures = float(self._exact.sum())
        self._constant -= self._exact @ self._points[-1]

        self._interval_counts = counts[wide]
        if len(self._interval_counts):
            self._opened = lower[wide] > 0
            self._starts = self._columns(np.where(lower > 0, lower, 1.0), wide)
            self._ends = self._columns(sample.upper, wide)

    def value(self, point: Floats) -> float:
        """Return log L."""
        return self.expansion(point, order=0).value

    def expansion(self, point: Floats, order: int = 2) -> Expansion:
        """Return log L with its derivatives up to this order. The others are left at zero."""
        location = self._to_location @ point  # (μ, β, log τ)
        log_tau = location[-1]
        with np.errstate(all="ignore"):
            tau = np.exp(log_tau)
            theta = -tau * location
            theta[-1] = tau
            value, gradient, hessian = self._of_points(theta, order)
            if len(self._interval_counts):
                within = self._of_intervals(theta, order)
                value += within.value
                gradient += within.gradient
                hessian += within.hessian
            value += self._failures * log_tau + self._constant

            # From θ to (μ, β, log τ). As ∂θ / ∂log τ = θ, the gradient borders the Hessian.
            slopes = -tau * np.eye(len(theta))
            slopes[-1] = theta
            gradient = slopes @ gradient
            hessian = slopes @ hessian @ slopes.T
            hessian[-1] += gradient
            hessian[:-1, -1] += gradient[:-1]
            gradient[-1] += self._failures
            back = self._to_location
            value = float(value) if np.isfinite(value) else -np.inf
            return Expansion(value, gradient @ back, back.T @ hessian @ back)

    def _columns(self, times: Floats, rows: slice | np.ndarray) -> Floats:
        logs = np.log(times[rows])
        columns = np.empty((len(self._terms) + 2, len(logs)))
        columns[0] = 1
        columns[1:-1] = self._terms[:, rows]
        columns[-1] = logs
        return columns

    def _of_points(self, theta: Floats, order: int) -> Expansion:
        value = 0.0
        gradient = np.zeros(len(theta))
        hessian = np.zeros((len(theta), len(theta)))
        for first in range(0, len(self._weights), _BLOCK):
            block = slice(first, first + _BLOCK)
            points = self._points[:, block]
            weights = self._weights[block]
            exact = self._exact[block]
            law = self._hazards(theta @ points)
            value += float(exact @ law.log_hazard - weights @ law.cumulative)
            if order > 0:
                gradient += points @ (exact * law.log_slope - weights * law.hazard)
            if order > 1:
                hessian += (points * (exact * law.log_bend - weights * law.hazard_slope)) @ points.T
        return Expansion(value, gradient, hessian)

    def _of_intervals(self, theta: Floats, order: int) -> Expansion:
        counts = self._interval_counts
        starts = self._starts
        ends = self._ends
        # Past this, ΔH makes failure certain, and would overflow when multiplied by that zero.
        end = self._hazards(np.minimum(theta @ ends, 300))
        start = self._hazards(np.where(self._opened, theta @ starts, -_FAR_BELOW))
        gap = end.cumulative - start.cumulative
        value = float(counts @ np.log(-np.expm1(-gap)))
        if order == 0:
            return Expansion(value, np.zeros(len(theta)), np.zeros((len(theta), len(theta))))
        odds = 1 / np.expm1(gap)  # The slope of log(1 − exp(−ΔH)).
        gap_slopes = ends * end.hazard - starts * start.hazard
        scores = gap_slopes * odds
        hessian = (
            (ends * (counts * odds * end.hazard_slope)) @ ends.T
            - (starts * (counts * odds * start.hazard_slope)) @ starts.T
            - (scores * counts) @ (scores + gap_slopes).T
        )
        return Expansion(value, scores @ counts, hessian)


def _to_location(form: LogTime, parameters: Sequence[Parameter], terms: int) -> Floats:
    """Return the matrix that takes a point to (μ, β, log τ). With no shape, τ is 1."""
    matrix = np.zeros((terms + 2, len(parameters) + terms))
    matrix[1:-1, len(parameters) :] = np.eye(terms)
    for axis, parameter in enumerate(parameters):
        if parameter.time_power:
            matrix[0, axis] = parameter.time_power
        else:
            matrix[-1, axis] = form.shape_power
    return matrix
