"""The parabola that a log-likelihood becomes when the records are many."""

from typing import Any

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.surface import Surface


class Quadratic(Surface):
    """log L = −(x − x̂)ᵀ I (x − x̂) / 2, which costs nothing, with another surface's models."""

    def __init__(self, exact: Surface) -> None:
        self._exact = exact
        self._information = exact.information()
        self.parameters = exact.parameters
        self.point = exact.point
        self.bounds = exact.bounds
        self.effort = len(exact.point)

    def model(self, point: Floats) -> Any:
        """Return the exact surface's."""
        return self._exact.model(point)

    def estimates(self, point: Floats) -> Floats:
        """Return the exact surface's."""
        return self._exact.estimates(point)

    def log_likelihood(self, point: Floats) -> float:
        """Return the height of the parabola."""
        return float(self.gradient(point) @ (point - self.point)) / 2

    def gradient(self, point: Floats) -> Floats:
        """Return −I (x − x̂)."""
        return self._information @ (self.point - point)

    def information(self) -> Floats:
        """Return I."""
        return self._information

    def units(self) -> Floats:
        """Return the exact surface's."""
        return self._exact.units()

    def true_bounds(self) -> Flags:
        """Return the exact surface's."""
        return self._exact.true_bounds()
