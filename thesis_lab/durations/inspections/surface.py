"""The likelihood of inspections, as the fitting core sees it."""

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.parameters import Transform
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.model import DurationModel

LEVELS = ("state", "parameter")
_REACH = 12.0  # Of log odds and of standardised coefficients.
_EFFORT_OF_A_READING = 30


class InspectionSurface(Surface):
    """A problem around its maximum, with the maximum of its Markov model beside it.

    A stored fit gives the `spread` of its draws, so that a seed draws the same models as before.
    """

    def __init__(
        self,
        problem: InspectionProblem,
        point: Floats,
        markov_point: Floats,
        spread: Floats | None = None,
    ) -> None:
        self.problem = problem
        self.point = point
        self.markov_point = markov_point
        self.parameters = [parameter for parameter, _ in problem.layout.shown(point)]
        self.bounds = search_bounds(problem, problem.layout)
        self.effort = _EFFORT_OF_A_READING * len(problem.likelihood.steps)
        self._stored_spread = spread

    def model(self, point: Floats) -> DurationModel:
        """Return the model of a unit at the reference covariates."""
        return self.problem.model(self.problem.layout, point)

    def estimates(self, point: Floats) -> Floats:
        """Return the laws' parameters, the probabilities, and the covariates' scale factors."""
        return np.array([value for _, value in self.problem.layout.shown(point)])

    def log_likelihood(self, point: Floats) -> float:
        """Return that of the forward pass."""
        return self.problem.likelihood(self.problem.layout, point, gradient=False).value

    def gradient(self, point: Floats) -> Floats:
        """Return that of the backward pass."""
        return self.problem.likelihood(self.problem.layout, point).gradient

    def information(self) -> Floats:
        """Return differences of the gradient."""
        return -differences.hessian(self.gradient, self.point, one_sided=True)

    def true_bounds(self) -> Flags:
        """Return those of the probabilities, which are next to 0 and 1."""
        chances = [each.transform is Transform.LOGIT for each in self.problem.layout.coordinates]
        return np.column_stack([chances, chances])

    def spread(self) -> Floats:
        """Return the stored one, if any."""
        return super().spread() if self._stored_spread is None else self._stored_spread


def search_bounds(problem: InspectionProblem, layout: Layout) -> Floats:
    """Return how far each coordinate may go."""
    # From far below a step to far beyond the oldest age.
    log_times = np.log([problem.step / 100, problem.likelihood.times[-1] * 1e4])
    bounds = np.tile([-_REACH, _REACH], (layout.size, 1))
    for axis, coordinate in enumerate(layout.coordinates):
        if coordinate.time_power:
            bounds[axis] = np.sort(coordinate.time_power * log_times)
        elif coordinate.transform is Transform.LOG:
            bounds[axis] = np.log(coordinate.plausible)
    # No wrong reading is likelier than the right one, or names could swap.
    bounds[layout.misread, 1] = 0
    return bounds
