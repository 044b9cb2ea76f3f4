"""Climbs to a local maximum of the likelihood of inspections."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting import differences
from thesis_lab.durations.inspections.likelihood import Likelihood
from thesis_lab.durations.inspections.parameters import Layout

_LEAST_INFORMATION = 0.3  # Stands for a flat direction, along which a first stride stays short.
_BASIN_RADIUS = 2.0  # In standard errors.
_SAME_HEIGHT = 0.2
_PENALTY = 0.01  # In log L, times half the square of the distance past the bounds.
_MARGIN = 5.0  # How far past them a model is still computed.
_OPTIONS = {"maxiter": 500, "maxcor": 40, "ftol": 1e-12, "gtol": 1e-7}

Cost = Callable[[Floats], tuple[float, Floats]]


class Patience(NamedTuple):
    """A climb ends once so many iterations have added less than so much to log L."""

    iterations: int
    gain: float


ON_A_RIDGE = Patience(30, 1e-3)
ROUGH = Patience(3, 1e-2)
_CLOSE = Patience(3, 1e-4)


class Peak(NamedTuple):
    """Where a climb ended."""

    point: Floats
    log_likelihood: float


class Basin(NamedTuple):
    """The surroundings of a peak."""

    centre: Floats
    height: float
    axes: Floats  # (coordinate, axis): those of the curvature
    errors: Floats  # (axis,): the standard error along each

    def holds(self, point: Floats, height: float) -> bool:
        """Return whether a climb through a point would find nothing but this peak."""
        distance = np.linalg.norm((point - self.centre) @ self.axes / self.errors)
        return bool(distance < _BASIN_RADIUS) and height < self.height + _SAME_HEIGHT


class Hill:
    """A likelihood over some coordinates, within `bounds` (coordinate, 2)."""

    def __init__(self, likelihood: Likelihood, layout: Layout, bounds: Floats) -> None:
        self.likelihood = likelihood
        self.layout = layout
        self.bounds = bounds
        self._readings = np.abs(likelihood.counts).sum()
        self._worst = 0.0

    def climb(
        self,
        start: Floats,
        patience: Patience = ON_A_RIDGE,
        until: Callable[[Peak], bool] | None = None,
    ) -> Peak:
        """Climb by L-BFGS-B, to the top or `until` a point will do."""
        start = start.clip(*self.bounds.T)
        return self._run(self._cost, start, patience, until, bounds=self.bounds, options=_OPTIONS)

    def basin(self, centre: Floats, height: float) -> Basin:
        """Measure the curvature around a peak."""
        bends = differences.hessian(lambda x: self._cost(x)[1], centre, one_sided=True)
        sizes, axes = np.linalg.eigh(bends * self._readings)
        return Basin(centre, height, axes, np.maximum(np.abs(sizes), _LEAST_INFORMATION) ** -0.5)

    def climb_within(self, basin: Basin) -> Peak:
        """Climb from the peak of a hill like this one, which is nearly round along its axes.

        The bounds are no box along them, so a smooth penalty stands for them at first.
        """
        frame = basin.axes * basin.errors

        def cost(along: Floats) -> tuple[float, Floats]:
            x = basin.centre + frame @ along
            beyond = x - x.clip(*self.bounds.T)
            value, slopes = self._cost(x - beyond + beyond.clip(-_MARGIN, _MARGIN))
            weight = _PENALTY / self._readings
            return value + weight * beyond @ beyond / 2, (slopes + weight * beyond) @ frame

        top = self._run(cost, np.zeros(len(frame)), _CLOSE, options=_OPTIONS | {"gtol": 0})
        point = (basin.centre + frame @ top.point).clip(*self.bounds.T)
        height = self.likelihood(self.layout, point, gradient=False).value
        # A law that the records leave vague lies on a bent ridge, which straight axes soon leave.
        vague = np.linalg.norm(frame[: self.layout.shared], axis=1).max() > 1
        if vague or height < top.log_likelihood - ON_A_RIDGE.gain:
            return self.climb(point)
        return Peak(point, height)

    def _cost(self, x: Floats) -> tuple[float, Floats]:
        """Return −log L for each reading, and its gradient."""
        outcome = self.likelihood(self.layout, x)
        if not np.isfinite(outcome.value + outcome.gradient.sum()):
            return self._worst + 10, np.zeros(len(x))  # A finite wall keeps the line search going.
        self._worst = max(self._worst, -outcome.value / self._readings)
        return -outcome.value / self._readings, -outcome.gradient / self._readings

    def _run(
        self,
        cost: Cost,
        start: Floats,
        patience: Patience,
        until: Callable[[Peak], bool] | None = None,
        **settings: Any,
    ) -> Peak:
        heights: list[float] = []

        def peak(found: "scipy.optimize.OptimizeResult") -> Peak:
            return Peak(found.x, -found.fun * self._readings)

        # SciPy reads the name of the argument.
        def check(intermediate_result: "scipy.optimize.OptimizeResult") -> None:
            here = peak(intermediate_result)
            heights.append(here.log_likelihood)
            work.advance()
            earlier = heights[: -patience.iterations]
            if (earlier and heights[-1] - earlier[-1] < patience.gain) or (until and until(here)):
                raise StopIteration

        with progress.task("Climbing the likelihood") as work:
            return peak(
                scipy.optimize.minimize(
                    cost, start, method="L-BFGS-B", jac=True, callback=check, **settings
                )
            )
