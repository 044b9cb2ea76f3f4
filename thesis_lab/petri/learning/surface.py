"""A net's likelihood around its maximum, as the fitting core sees it."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting import information
from thesis_lab.core.fitting.information import Curvature
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.petri.learning.choice import likelihood_of
from thesis_lab.petri.learning.likelihood import Likelihood, Problem
from thesis_lab.petri.learning.search import search_bounds
from thesis_lab.petri.net import Net

_NO_ERROR = 1e-5  # As a share of an estimate.


class NetSurface(Surface):
    """The maximum of a problem, with its information.

    Parameters
    ----------
    problem : Problem
    point, observed_information : array
        By coordinate.
    doubtful : array of bool (coordinate)
        Not identified, whatever the information says.
    others : list of array
        Far points that the logs also allow.
    """

    def __init__(
        self,
        problem: Problem,
        point: Floats,
        observed_information: Floats,
        doubtful: Flags,
        others: list[Floats],
    ) -> None:
        self.problem = problem
        self.parameters = problem.table.parameters
        self.bounds = search_bounds(problem)
        self.point = point
        self.doubtful = doubtful
        self.others = others
        self._information = observed_information

    @cached_property
    def likelihood(self) -> Likelihood:
        """That of the search. A stored fit builds it again when it is first needed."""
        likelihood = likelihood_of(self.problem)
        while likelihood.refine(self.point):
            pass
        return likelihood

    @property
    def effort(self) -> float:  # type: ignore[override]
        """That of the likelihood."""
        return self.likelihood.effort

    def model(self, point: Floats) -> Net:
        """Return the net at a point."""
        return self.problem.table.net(point)

    def estimates(self, point: Floats) -> Floats:
        """Return the rates, the weights and the parameters of the delays, held or not."""
        return self.problem.table.values(point)

    def best(self) -> Floats:
        """Return them at the maximum, with NaN for those that are not identified."""
        return np.where(np.isnan(self.standard_errors()), np.nan, self.estimates(self.point))

    def log_likelihood(self, point: Floats) -> float:
        """Return that of all the runs."""
        return self.likelihood.height(point)

    def gradient(self, point: Floats) -> Floats:
        """Return the likelihood's own."""
        return self.likelihood.height_and_gradient(point)[1]

    def information(self) -> Floats:
        """Return what the search found."""
        return self._information

    def other_peaks(self) -> Iterable[Floats]:
        """Return the far points that the search met."""
        return self.others

    @property
    def can_be_profiled(self) -> bool:  # type: ignore[override]
        """Whether the likelihood is known away from the maximum."""
        return not self.likelihood.sampled

    def drift(self, numbers: Callable[[Floats], Floats]) -> Floats:
        """Follow the `others` of a sampled likelihood, along which a sum of delays stays still."""
        if not self.likelihood.sampled:
            return super().drift(numbers)
        centre = numbers(self.point)
        vague = self.curvature.held
        squares = self._drift_along(numbers, vague) ** 2
        for other in self.others:
            move = other - self.point
            length = min(float(move @ self._information @ move), 1)  # In squared standard errors.
            squares += np.nan_to_num((numbers(other) - centre) ** 2 / length)
        return np.sqrt(squares)

    @cached_property
    def curvature(self) -> Curvature:
        """That of the information, with the doubtful coordinates named too."""
        found = information.invert(self._information, self.on_bound())
        return found._replace(unidentified=found.unidentified | self.doubtful)

    def covariance(self) -> Floats:
        """Return 0 for what is held, and NaN for what is not identified."""
        values = self.estimates(self.point)
        matrix = information.covariance(self.curvature, self.parameters, values, self.slopes())
        # A weight whose rivals never fire takes their whole sum, which is no estimate either.
        certain = ~self.problem.table.held & (matrix.diagonal() < (_NO_ERROR * values) ** 2)
        if self.curvature.unidentified.any():
            matrix[certain] = np.nan
            matrix[:, certain] = np.nan
        return matrix
