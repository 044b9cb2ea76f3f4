"""A regression's likelihood as the fitting core sees it, and what the records leave open."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.parameters import Transform
from thesis_lab.lifetimes.fitting.maximum import Values
from thesis_lab.lifetimes.fitting.problem import LOG_UNIT, ProblemSurface
from thesis_lab.lifetimes.regression.any_law import AnyLawLikelihood
from thesis_lab.lifetimes.regression.problem import RegressionProblem

_FLAT = 1e-6  # Information below which an error would pass 1,000 times the scatter of log T.
_NEARLY_FLAT = 0.01
_CERTAIN = 1e-4  # The chance of another outcome, among all the parts of a row.
_NO_SHIFT = 1e-12
_ALONG = 1e-4  # The part of a unit vector from which it moves with a flat direction.
_REACH = 40.0  # How far a coordinate may move in the search for an interval.
_FALL_SHOWN = 5.4  # Half the 99.9% point of χ² with one degree of freedom.


class RegressionSurface(ProblemSurface):
    """The likelihood over the free coordinates of a problem's point.

    If no part fails under some conditions, the likelihood keeps rising as their life grows. The
    search then stops at an arbitrary place along a *flat* direction. Whatever moves with such a
    direction is *open*: it has a bound, but no estimate.
    """

    problem: RegressionProblem

    def __init__(
        self, problem: RegressionProblem, values: Values, information: Floats | None = None
    ) -> None:
        self._whole = problem.point(values)
        self._is_free = problem.free(problem.fixed)
        self._spreads = np.r_[np.ones(len(problem.law_names)), problem.spreads][self._is_free]
        super().__init__(problem, values, information)
        self._logged = np.array([each.transform is Transform.LOG for each in self._free], bool)

    @property
    def values(self) -> Values:
        """Those of every parameter where the search stopped."""
        return self._values

    @cached_property
    def bounds(self) -> Floats:  # type: ignore[override]
        """A long way from the maximum, and from a coefficient of zero."""
        origin = np.where(self._logged, self.point, 0.0)
        return np.c_[
            np.minimum(self.point, origin) - _REACH, np.maximum(self.point, origin) + _REACH
        ]

    @cached_property
    def flat(self) -> Floats:
        """The flat directions, as an array (coordinate, direction)."""
        scatter = self.problem.log_spread(self._values)
        is_shape = self._logged & np.array([not each.time_power for each in self._free], bool)
        widths = np.where(is_shape, 1.0, scatter)
        bends, axes = np.linalg.eigh(self.information() * widths * widths[:, None])
        if not (bends < _NEARLY_FLAT).any():
            return axes[:, :0]
        # The rows tell these directions exactly, where a Hessian from differences may not.
        by_rows = self._unseen_stretches()
        by_bends = axes[:, np.abs(bends) < _FLAT]
        return by_rows if by_rows.shape[1] >= by_bends.shape[1] else by_bends

    @cached_property
    def open(self) -> Flags:
        """Which parameters have no estimate."""
        return np.abs(self.flat).max(axis=1, initial=0) > _ALONG

    def open_at(self, terms: Floats) -> Flags:
        """Return whether the life has no estimate, for each row of the terms (term, row)."""
        if not self.flat.size:
            return np.zeros(terms.shape[1], bool)
        flat = np.zeros((len(self._whole), self.flat.shape[1]))
        flat[self._is_free] = self.flat
        powers = np.array([each.time_power for each in self.problem.family._described()])
        of_law, of_terms = np.split(flat, [len(powers)])
        moves = powers @ of_law / (powers @ powers) + terms.T @ of_terms
        return (np.abs(moves) > _ALONG).any(axis=1)

    def at(self, conditions: dict) -> "RegressionSurface":
        """Return the same likelihood, whose models are the laws at these conditions."""
        return RegressionSurface(self.problem.moved_to(conditions), self._values, self._information)

    def stretch(self, point: Floats, terms: Floats) -> Floats:
        """Return by what factor the parts with these terms outlast the model at a point."""
        return self.problem.stretch(self._named(point), terms)

    def best(self) -> Floats:
        """Return the free parameters, with NaN for those that are open."""
        return np.where(self.open, np.nan, self._best)

    def estimates(self, point: Floats) -> Floats:
        """Return the free parameters, with each coefficient per unit of its column."""
        return super().estimates(point) / self._spreads

    def slopes(self) -> Floats:
        """Return ∂θ / ∂x, along the diagonal."""
        return super().slopes() / self._spreads

    def log_likelihood(self, point: Floats) -> float:
        """Return the problem's."""
        return self.problem.likelihood.value(self._completed(point))

    def gradient(self, point: Floats) -> Floats:
        """Return ∂ log L / ∂x."""
        found = self.problem.likelihood.expansion(self._completed(point), order=1)
        return np.nan_to_num(found.gradient[self._is_free])

    def information(self) -> Floats:
        """Return −∂² log L / ∂x² at the maximum."""
        if self._information is None:
            hessian = self.problem.likelihood.expansion(self._whole).hessian
            self._information = -hessian[np.ix_(self._is_free, self._is_free)]
        return self._information

    def covariance(self) -> Floats:
        """Return that of the parameters, with NaN for those not identified."""
        root = self.slopes() @ self.curvature.root
        root[self.curvature.unidentified | self.open] = np.nan
        return root @ root.T if root.size else np.full((len(root), len(root)), np.nan)

    def units(self) -> Floats:
        """Return `LOG_UNIT`, as every coordinate acts on a logarithm."""
        return np.full(len(self.point), LOG_UNIT)

    def true_bounds(self) -> Flags:
        """Return none: they only end a search."""
        return np.zeros((len(self.point), 2), bool)

    def on_bound(self) -> Flags:
        """Return none."""
        return np.zeros(len(self.point), bool)

    def other_peaks(self) -> Iterator[Floats]:
        """Return none."""
        return iter(())

    def profile(self, index: int, values: Floats | None) -> tuple[Floats, Floats]:
        """Solve the problem again at each value: by default over the 99.9% interval."""
        if self._logged[index]:
            return super().profile(index, values)
        if values is None:
            ends = np.array(self.span(index, _FALL_SHOWN))
            ends = np.where(np.isfinite(ends), ends, self._best[index] + np.sign(ends))
            values = np.union1d(np.linspace(ends[0], ends[1], 61), self._best[index])
        return values, np.array([self._fall(self._names[index], value) for value in values])

    def span(self, index: int, fall: float) -> tuple[float, float]:
        """Return the extreme values of a parameter at which the profile has fallen so far."""
        if self._logged[index]:
            return super().span(index, fall)
        spread = self._spreads[index]

        def excess(coordinate: float) -> float:
            return max(fall - self._fall(self._names[index], coordinate / spread), -1e3)

        def end(bound: float) -> float:
            start = self.point[index]
            inner = start
            for outer in start + (bound - start) * np.geomspace(1e-3, 1, 8):
                if excess(outer) < 0:
                    return scipy.optimize.brentq(excess, inner, outer, xtol=1e-9) / spread
                inner = outer
            return np.sign(bound) * np.inf

        low, high = self.bounds[index]
        return end(low), end(high)

    def _unseen_stretches(self) -> Floats:
        """Return the directions that move only the rows whose outcome has become certain."""
        problem = self.problem
        by_row = AnyLawLikelihood(problem.family, problem.sample, problem.terms).by_row(self._whole)
        telling = problem.sample.exact | (by_row < -_CERTAIN)
        powers = np.array([each.time_power for each in problem.family._described()], float)
        # A stretch of all lives, and each coefficient, as moves of the whole point.
        moves = scipy.linalg.block_diag(powers, np.eye(len(problem.terms)))
        allowed = ~moves[:, ~self._is_free].any(axis=1)
        shifts = np.vstack([np.ones(problem.rows), problem.terms])[np.ix_(allowed, telling)]
        sizes, axes = np.linalg.eigh(shifts @ shifts.T / max(telling.sum(), 1))
        return moves[np.ix_(allowed, self._is_free)].T @ axes[:, sizes < _NO_SHIFT]

    def _coordinates(self, values: Values) -> Floats:
        return self.problem.point(values)[self._is_free]

    def _completed(self, point: Floats) -> Floats:
        whole = self._whole.copy()
        whole[self._is_free] = point
        return whole
