"""Likelihood-ratio intervals and profiles, for any smooth function of the coordinates.

The *region* at a level holds the points whose deviance, 2 (log L̂ − log L), is at most the χ²
quantile with one degree of freedom. The interval of a function runs from its least to its greatest
value over the region. Each end is a constrained optimum.
"""

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.parameters import Transform

if TYPE_CHECKING:
    from thesis_lab.core.fitting.surface import Surface

MAX_COORDINATES = 200
FUNCTION_STEP = 1e-3  # In standard errors. It is long, as a user's function may hold a search.
_ROUNDS = 20
_SETTLED = 1e-4  # A gain, in standard errors, that is not worth another round.
_HOPELESS = 1e6  # A finite deviance for impossible points keeps the line search going.
_NEGLIGIBLE = 1e-3  # As a share of the distance from the estimate to an end.

Function = Callable[[Floats], float]


class _NoEndError(Exception):
    """The function is infinite, or has no value, somewhere in the region."""


class Region:
    """The points that the records do not reject at a confidence level."""

    def __init__(self, surface: "Surface", level: float) -> None:
        self.surface = surface
        self.radius = float(scipy.special.ndtri(0.5 + level / 2))  # The root of the χ² quantile.
        self._top = surface.log_likelihood(surface.point)
        self._low, self._high = surface.bounds.T
        curvature = surface.curvature
        held_axes = np.diag(curvature.widths)[:, curvature.held]
        # Searches run along these directions, in which the region is about a ball.
        self._basis = np.hstack([curvature.spread, held_axes])
        self._outposts = self._far_points()

    @property
    def has_outposts(self) -> bool:
        """Whether parts of the region may lie far from the maximum."""
        return bool(self._outposts)

    def deviance(self, point: Floats) -> float:
        """Return 2 (log L̂ − log L)."""
        return float(np.fmin(2 * (self._top - self.surface.log_likelihood(point)), _HOPELESS))

    def interval(self, function: Function) -> tuple[float, float]:
        """Return a function's two ends: infinite if the records set none, NaN if none is found."""
        return -self._upper_end(lambda point: -function(point)), self._upper_end(function)

    def highest_point(self, function: Function) -> Floats | None:
        """Return the point of the region at which a function is greatest, if the search settles."""
        function = _remembering(function)
        peak = self.surface.point
        ascent = self._slopes(function, peak)
        directions = [self._basis @ ascent / (_length(ascent) or 1)]
        if not ascent.any():  # A probability that rounds to 1 here may still fall further out.
            directions += [*self._basis.T, *-self._basis.T]
        on_the_edge = [self._drawn_in(peak + self.radius * each) for each in directions]
        starts = [max(on_the_edge, key=function)]
        starts += sorted(self._outposts, key=function)[-2:]
        ends = [self._climb(function, start) for start in starts]
        return max((end for end in ends if end is not None), key=function, default=None)

    def best_where(self, function: Function, value: float, start: Floats) -> Floats | None:
        """Return the likeliest point at which a function has a value, in the region or not."""
        size = _length(self._slopes(function, start)) or 1
        condition = {
            "type": "eq",
            "fun": lambda move: (function(self._moved(start, move)) - value) / size,
            "jac": lambda move: self._slopes(function, self._moved(start, move)) / size,
        }
        move = self._search(
            lambda move: self.deviance(self._moved(start, move)) / 2,
            lambda move: -self.surface.gradient(self._moved(start, move)) @ self._basis,
            condition,
            start,
        )
        point = self._moved(start, move)
        return point if abs(function(point) - value) < _SETTLED * size else None

    def _upper_end(self, function: Function) -> float:
        def guarded(point: Floats) -> float:
            value = function(point)
            if math.isfinite(value):
                return float(value)
            if not value < np.inf and self._inside(point):
                raise _NoEndError(value)
            return float(np.nan_to_num(value, nan=-1e300, posinf=1e300, neginf=-1e300))

        try:
            point = self.highest_point(guarded)
            if point is None:
                return np.nan
            return np.inf if self._stopped_by_a_bound(guarded, point) else guarded(point)
        except _NoEndError as error:
            return float(error.args[0])

    def _stopped_by_a_bound(self, function: Function, point: Floats) -> bool:
        """Tell whether the function was still growing where the search had to stop."""
        surface = self.surface
        at_low, at_high = (surface.touching(point) & ~surface.true_bounds()).T
        if not (at_low | at_high).any():
            return False
        end = function(point)
        last_gain = end - function(point + at_low - at_high)
        return abs(last_gain) > _NEGLIGIBLE * (end - function(surface.point))

    def _climb(self, function: Function, point: Floats) -> Floats | None:
        """Climb in rounds of growing reach, each scaled afresh, as the function may vary widely."""
        for done in range(_ROUNDS):
            height = function(point)
            size = _length(self._slopes(function, point))
            if size == 0:
                return point
            if not size < np.inf:
                raise _NoEndError(np.inf if height > 0 else np.nan)
            found = self._drawn_in(self._round(function, point, size, reach=2.0 ** (done + 1)))
            gain = (function(found) - height) / size
            if gain > 0:
                point = found
            if gain < _SETTLED:
                return point
        return None

    def _round(self, function: Function, start: Floats, size: float, reach: float) -> Floats:
        height = function(start)

        def gain(move: Floats) -> float:
            return (function(self._moved(start, move)) - height) / size

        # The inverse hyperbolic sine tames a function that grows exponentially.
        def cost(move: Floats) -> float:
            return -np.arcsinh(gain(move))

        def cost_slopes(move: Floats) -> Floats:
            slopes = self._slopes(function, self._moved(start, move))
            return -slopes / size / np.hypot(1, gain(move))

        inside = {
            "type": "ineq",
            "fun": lambda move: (self.radius**2 - self.deviance(self._moved(start, move))) / 2,
            "jac": lambda move: self.surface.gradient(self._moved(start, move)) @ self._basis,
        }
        return self._moved(start, self._search(cost, cost_slopes, inside, start, reach))

    def _search(
        self, cost: Any, slopes: Any, condition: Any, start: Floats, reach: float = np.inf
    ) -> Floats:
        """Return the move from `start` of least cost, under a condition and within the bounds."""
        size = len(start)
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = scipy.optimize.minimize(
                cost,
                np.zeros(size),
                jac=slopes,
                method="SLSQP",
                bounds=[(-reach, reach)] * size,
                constraints=[condition, self._within_bounds(start)],
                options={"ftol": 1e-8, "maxiter": 60},
            )
        return np.nan_to_num(found.x)

    def _within_bounds(self, start: Floats) -> dict[str, Any]:
        """Return the condition on a move. scipy is slow to convert its own `LinearConstraint`."""
        room = np.concatenate([start - self._low, self._high - start])
        limited = room < np.inf
        rows = np.concatenate([self._basis, -self._basis])[limited]
        room = room[limited]
        return {"type": "ineq", "fun": lambda move: rows @ move + room, "jac": lambda _: rows}

    def _far_points(self) -> list[Floats]:
        """Return points that a climb from the maximum would miss.

        They are the other peaks, and the ends of the axes on which the likelihood starts flat.
        """
        surface = self.surface
        points = [peak for peak in surface.other_peaks() if self._inside(peak)]
        for axis in np.flatnonzero(surface.curvature.unidentified):
            for bound in surface.bounds[axis]:
                end = surface.point.copy()
                end[axis] = bound
                points.append(self._drawn_in(end))
        return points

    def _inside(self, point: Floats) -> bool:
        return self.deviance(point) <= self.radius**2 + 1e-6

    def _drawn_in(self, point: Floats) -> Floats:
        """Return the point, or else where the way to it from the maximum leaves the region."""
        peak = self.surface.point
        point = point.clip(*self.surface.bounds.T)
        if self._inside(point):
            return point
        share = scipy.optimize.brentq(
            lambda share: self.deviance(peak + share * (point - peak)) - self.radius**2, 0, 1
        )
        return peak + share * (point - peak)

    def _moved(self, start: Floats, move: Floats) -> Floats:
        if not math.isfinite(move.dot(move)):
            move = np.nan_to_num(move)
        return np.minimum(np.maximum(start + self._basis.dot(move), self._low), self._high)

    def _slopes(self, function: Function, point: Floats) -> Floats:
        steps = FUNCTION_STEP * self.surface.curvature.widths
        with np.errstate(over="ignore", invalid="ignore"):
            return differences.slopes(function, point, steps, self.surface.bounds) @ self._basis


def _remembering(function: Function) -> Function:
    """Evaluate a function once at each point, as a search comes back to many."""
    known: dict[bytes, float] = {}

    def remembered(point: Floats) -> float:
        key = point.tobytes()
        if key not in known:
            known[key] = function(point)
        return known[key]

    return remembered


def _length(vector: Floats) -> float:
    return math.hypot(*vector)  # Unlike a sum of squares, it cannot overflow early.


def profile(surface: "Surface", index: int, values: Floats | None) -> tuple[Floats, Floats]:
    """Return values of a parameter, and how far the best log-likelihood falls at each.

    By default they span its 99.9% interval, and no more than a factor of 30 either way.
    """
    surface.check_size(MAX_COORDINATES, "a profile", "Use `confint`.")
    region = Region(surface, 0.999)
    transform = surface.parameters[index].transform
    estimate = surface.estimates(surface.point)[index]

    def transformed(point: Floats) -> float:
        return float(np.clip(transform.forward(surface.estimates(point)[index]), -700, 700))

    if values is None:
        values = np.union1d(np.linspace(*_span(region, index), 41), estimate)
    falls = np.full(len(values), np.inf)
    # Walk outward on each side of the estimate, starting each search where the last one ended.
    order = np.argsort(np.abs(values - estimate))
    above = values[order] >= estimate
    for side in (order[above], order[~above]):
        start = surface.point
        for position in side:
            with np.errstate(invalid="ignore"):
                target = float(np.clip(transform.forward(values[position]), -700, 700))
            point = None if np.isnan(target) else region.best_where(transformed, target, start)
            if point is not None:
                falls[position] = region.deviance(point) / 2
                start = point
    return values, falls


def _span(region: Region, index: int) -> tuple[float, float]:
    surface = region.surface
    estimate = surface.estimates(surface.point)[index]

    def end(sign: int) -> float:
        point = region.highest_point(lambda point: sign * surface.estimates(point)[index])
        return estimate if point is None else surface.estimates(point)[index]

    low, high = end(-1), end(1)
    if surface.parameters[index].transform is Transform.LOG:
        return max(low, estimate / 30), min(high, estimate * 30)
    return low, high
