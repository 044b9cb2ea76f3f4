"""A log-likelihood as a function of coordinates: all that a family tells the fitting core.

A family finds its maximum in its own way, and describes the likelihood around it as a `Surface`.
The covariance, the draws of models, the profiles and the intervals all follow from that.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.core.fitting import differences, information, likelihood_ratio
from thesis_lab.core.fitting.information import Curvature
from thesis_lab.core.fitting.parameters import Parameter

MAX_COORDINATES = 2000  # For a covariance, which grows as their square.
_TOUCHING = 1e-6
_WITHOUT_COVARIANCE = "Use `standard_errors` or `models`."


class Surface(ABC):
    """The log-likelihood, up to a constant, around its maximum.

    Attributes
    ----------
    parameters : sequence of Parameter
        What users see. They may outnumber the coordinates, as probabilities that sum to 1 do.
    point : array (coordinate)
        The maximum.
    bounds : array (coordinate, 2)
        How far a search may go.
    effort : float
        The work of one evaluation, counted in terms of a lifetime's likelihood.
    smooth : bool
        False if the likelihood has corners, so that its derivatives say nothing of its reach.
    can_be_profiled : bool
        False if only its curvature at the maximum is known.
    """

    parameters: Sequence[Parameter]
    point: Floats
    bounds: Floats
    effort: float
    smooth = True
    can_be_profiled = True

    @abstractmethod
    def model(self, point: Floats) -> Any:
        """Return the model at a point."""

    @abstractmethod
    def estimates(self, point: Floats) -> Floats:
        """Return the values of the `parameters` at a point."""

    @abstractmethod
    def log_likelihood(self, point: Floats) -> float:
        """Return the height at a point, which is −∞ where the records are impossible."""

    def best(self) -> Floats:
        """Return the values of the `parameters` at the maximum."""
        return self.estimates(self.point)

    def gradient(self, point: Floats) -> Floats:
        """Return ∂ log L / ∂x."""
        steps = differences.STEP * self.curvature.widths
        return differences.slopes(self.log_likelihood, point, steps, self.bounds)

    @abstractmethod
    def information(self) -> Floats:
        """Return −∂² log L / ∂x² at the maximum."""

    def units(self) -> Floats:
        """Return the length against which each coordinate's standard error is judged."""
        return np.ones(len(self.point))

    def true_bounds(self) -> Flags:
        """Return which `bounds` belong to the model. The others only end a search."""
        return np.zeros(self.bounds.shape, bool)

    def other_peaks(self) -> Iterable[Floats]:
        """Return high points from which a climb might not lead to the maximum."""
        return ()

    def part_with(self, parameter: Parameter) -> "Surface":
        """Return the smallest surface on which a parameter can be profiled."""
        return self

    def touching(self, point: Floats) -> Flags:
        """Return which `bounds` a point lies on."""
        return np.abs(point[:, None] - self.bounds) < _TOUCHING

    def on_bound(self) -> Flags:
        """Return which coordinates of the maximum lie on a bound."""
        low, high = self.touching(self.point).T
        return low | high

    @cached_property
    def curvature(self) -> Curvature:
        """The covariance of the coordinates, and which are not identified."""
        return information.invert(self.information(), self.on_bound(), self.units())

    def drift(self, numbers: Callable[[Floats], Floats]) -> Floats:
        """Return how far some numbers move with what is not identified."""
        return self._drift_along(numbers, self.curvature.unidentified)

    def _drift_along(self, numbers: Callable[[Floats], Floats], coordinates: Flags) -> Floats:
        centre = numbers(self.point)
        moved = np.zeros(len(centre))
        for axis in np.flatnonzero(coordinates):
            for step in (-1, 1):
                point = self.point.copy()
                point[axis] += step
                with np.errstate(invalid="ignore"):
                    moved = np.fmax(moved, np.abs(numbers(point) - centre))
        return moved

    def slopes(self) -> Floats:
        """Return ∂θ / ∂x at the maximum, as an array (coordinate, parameter)."""
        found = differences.slopes(self.estimates, self.point)
        return found.reshape(len(self.point), len(self.parameters))

    def covariance(self) -> Floats:
        """Return the covariance of the `parameters`, with NaN for those not identified."""
        size = len(self.parameters)
        if not self.smooth:
            return np.full((size, size), np.nan)
        self.check_size(MAX_COORDINATES, "a covariance", _WITHOUT_COVARIANCE)
        return information.covariance(self.curvature, self.parameters, self.best(), self.slopes())

    def standard_errors(self) -> Floats:
        """Return those of the `parameters`, with NaN for the ones not identified."""
        return np.sqrt(self.covariance().diagonal())

    def spread(self) -> Floats:
        """Return the square root of the covariance from which points are drawn."""
        return self.curvature.spread

    def draw(self, size: int, generator: np.random.Generator) -> Floats:
        """Return points (draw, coordinate) from the normal law of the estimates."""
        spread = self.spread()
        return self.point + generator.standard_normal((size, spread.shape[1])) @ spread.T

    def profile(self, index: int, values: Floats | None) -> tuple[Floats, Floats]:
        """Return values of a parameter, and how far the best log-likelihood falls at each."""
        return likelihood_ratio.profile(self, index, values)

    def check_size(self, limit: int, what: str, advice: str) -> None:
        """Refuse work on more coordinates than a limit."""
        if len(self.point) > limit:
            raise LimitError(
                f"{len(self.point):,} free parameters pass the limit of {limit:,} for {what}. "
                + advice
            )


class Product(Surface):
    """A likelihood that is a product of factors, each with coordinates of its own."""

    def __init__(self, parts: Sequence[Surface]) -> None:
        self.parts = parts
        self.parameters = [parameter for part in parts for parameter in part.parameters]
        self.point = np.concatenate([[], *(part.point for part in parts)])
        self.bounds = np.concatenate([np.zeros((0, 2)), *(part.bounds for part in parts)])
        self.effort = sum(part.effort for part in parts)
        self.smooth = all(part.smooth for part in parts)

    def split(self, point: Floats) -> list[tuple[Surface, Floats]]:
        """Return each factor with its share of a point."""
        ends = accumulate(len(part.point) for part in self.parts)
        pairs = zip(self.parts, ends, strict=True)
        return [(part, point[end - len(part.point) : end]) for part, end in pairs]

    def estimates(self, point: Floats) -> Floats:
        """Return those of each factor in turn."""
        return np.concatenate([part.estimates(own) for part, own in self.split(point)])

    def best(self) -> Floats:
        """Return those of each factor in turn."""
        return np.concatenate([[], *(part.best() for part in self.parts)])

    def standard_errors(self) -> Floats:
        """Return those of each factor in turn."""
        return np.concatenate([[], *(part.standard_errors() for part in self.parts)])

    def log_likelihood(self, point: Floats) -> float:
        """Return the sum over the factors."""
        return sum(part.log_likelihood(own) for part, own in self.split(point))

    def gradient(self, point: Floats) -> Floats:
        """Return that of each factor in turn."""
        return np.concatenate([part.gradient(own) for part, own in self.split(point)])

    def information(self) -> Floats:
        """Return that of each factor, along the diagonal."""
        return information.block_diagonal([part.information() for part in self.parts])

    def true_bounds(self) -> Flags:
        """Return those of each factor in turn."""
        return np.concatenate([part.true_bounds() for part in self.parts])

    def part_with(self, parameter: Parameter) -> Surface:
        """Return the factor that has the parameter."""
        return next(part for part in self.parts if parameter in part.parameters)

    @cached_property
    def curvature(self) -> Curvature:
        """That of each factor, inverted on its own."""
        return information.join([part.curvature for part in self.parts])

    def covariance(self) -> Floats:
        """Return that of each factor, along the diagonal."""
        self.check_size(MAX_COORDINATES, "a covariance", _WITHOUT_COVARIANCE)
        shown = [part.covariance() for part in self.parts if part.parameters]
        return information.block_diagonal(shown)

    def draw(self, size: int, generator: np.random.Generator) -> Floats:
        """Let each factor draw in its own way."""
        return np.hstack([part.draw(size, generator) for part in self.parts])
