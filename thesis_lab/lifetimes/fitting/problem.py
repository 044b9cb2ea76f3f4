"""A family of models with some data, and its likelihood as the fitting core sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.fit import title
from thesis_lab.core.fitting.parameters import Parameter, Transform
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.core.parallel import seeded_map
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

# Under heavy censoring the scale lies orders of magnitude beyond the records, and is as uncertain,
# while the early quantiles are well known. So a logarithm is identified up to an error of 10.
LOG_UNIT = 10 / 3
_FAR = 1e12  # A limit this many times the estimate is no limit.
_REACH = 100.0  # How far a logarithm may move in the search for an interval.
_FALL_SHOWN = 5.4  # Half the 99.9% point of χ² with one degree of freedom.


class Problem(ABC):
    """Some data and a family of models, with `fixed` parameters."""

    fixed: Values

    @property
    @abstractmethod
    def parameters(self) -> Sequence[Parameter]:
        """All of the family's, fixed or not."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """The number of terms in the likelihood."""

    @property
    def smooth(self) -> bool:
        """Whether the likelihood has derivatives in all the free parameters."""
        return True

    @abstractmethod
    def build(self, values: Values) -> Any:
        """Return the model that has these parameters."""

    @abstractmethod
    def log_likelihood(self, values: Values) -> float:
        """Return the log-likelihood of the model that has these parameters."""

    @abstractmethod
    def log_spread(self, values: Values) -> float:
        """Return about the standard deviation of log T, under these parameters."""

    @abstractmethod
    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""

    @abstractmethod
    def redrawn(self, model: Any, rng: np.random.Generator) -> "Problem":
        """Return the same problem on data that might have been seen instead."""

    @abstractmethod
    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the range of each parameter that is not simply positive."""


class ProblemSurface(Surface):
    """A problem's likelihood around a maximum, over the logarithms of the free parameters.

    A parameter that may be zero is its own coordinate, and the logarithm of a share ends at 0.
    `owners` go in front of the labels, when the law is part of a larger model.
    """

    def __init__(
        self, problem: Problem, values: Values, information: Floats | None = None, *owners: Any
    ) -> None:
        self.problem = problem
        self._free = [each for each in problem.parameters if each.name not in problem.fixed]
        self._names = [each.name for each in self._free]
        self._values = values
        self._information = information
        self._logged = np.array([not each.may_be_zero for each in self._free], bool)
        self._shares = np.array([each.transform is Transform.LOGIT for each in self._free], bool)
        self._best = np.array([values[name] for name in self._names], float)
        self.parameters = [each.within(*owners) for each in self._free] if owners else self._free
        self.point = self._coordinates(values)
        self.effort = problem.rows
        self.smooth = problem.smooth

    @cached_property
    def bounds(self) -> Floats:  # type: ignore[override]
        """The range of a parameter that may be zero, and a long way for the others."""
        bounds = np.add.outer(self.point, [-_REACH, _REACH]).clip(-690, 690)
        for axis in np.flatnonzero(~self._logged):
            bounds[axis] = self._range(self._names[axis])
        bounds[self._shares, 1] = 0
        return bounds

    def true_bounds(self) -> Flags:
        """Return both bounds of the parameters that may be zero, and a share's upper one."""
        return np.column_stack([~self._logged, ~self._logged | self._shares])

    def estimates(self, point: Floats) -> Floats:
        """Return the free parameters."""
        return np.exp(point, out=point.copy(), where=self._logged)

    def best(self) -> Floats:
        """Return the free parameters as they were given."""
        return self._best

    def model(self, point: Floats) -> Any:
        """Return the law or the repair model."""
        return self.problem.build(self._named(point))

    def log_likelihood(self, point: Floats) -> float:
        """Return the problem's."""
        return self.problem.log_likelihood(self._named(point))

    def slopes(self) -> Floats:
        """Return θ for a logarithm, and 1 otherwise, along the diagonal."""
        return np.diag(np.where(self._logged, self._best, 1.0))

    def units(self) -> Floats:
        """Return `LOG_UNIT` for a logarithm."""
        return np.where(self._logged, LOG_UNIT, 1.0)

    def on_bound(self) -> Flags:
        """Return which are at an end of their range. Of the logarithms, only a share's can be."""
        return self._shares & (self._best == 1) if self._logged.all() else super().on_bound()

    def information(self) -> Floats:
        """Return the closed form that the search gave, or else second differences."""
        if self._information is not None:
            return self._information
        inner = ~self.on_bound()
        # A narrow law pins its scale far more tightly than its shape.
        narrowness = min(self.problem.log_spread(self._values), 1.0)
        widths = [narrowness if each.time_power else 1.0 for each in self._free]
        steps = differences.STEP * np.where(self._logged, widths, self._best)

        def cost(coordinates: Floats) -> float:
            point = self.point.copy()
            point[inner] = coordinates
            return -self.log_likelihood(point.clip(*self.bounds.T))

        information = np.zeros((len(inner), len(inner)))
        with np.errstate(invalid="ignore"):
            rough = differences.expansion(cost, self.point[inner], steps[inner])
            found = differences.along_axes(cost, self.point[inner], rough)
        information[np.ix_(inner, inner)] = found.hessian
        return information

    def other_peaks(self) -> Iterator[Floats]:
        """Follow the profile of each parameter of limited range, which may rise several times."""
        for axis in np.flatnonzero(~self._logged):
            low, high = self.bounds[axis]
            for value in np.linspace(low, high, 21):
                if found := self._solved(self._names[axis], value):
                    yield self._coordinates(found.values)

    def draw(self, size: int, generator: np.random.Generator) -> Floats:
        """Draw from the normal law or, where corners make that wrong, by the bootstrap."""
        if self.smooth:
            return super().draw(size, generator)
        found = self.refits(size, generator)
        if not found:
            raise InputError("No resampled records could be fitted. Use a simpler law.")
        return np.resize([self._coordinates(values) for values in found], (size, len(self.point)))

    def refits(self, draws: int, rng: Seed) -> list[Values]:
        """Return the estimates from data drawn again, for each draw that could be fitted."""
        task = partial(_refit, self.problem, self.problem.build(self._values))
        refitted = seeded_map(task, range(draws), rng, "Refitting for the bootstrap")
        found = [values for values in refitted if values]
        if len(found) < 0.95 * draws:
            warn(f"Only {len(found)} of {draws} bootstrap samples could be fitted.")
        return found

    def profile(self, index: int, values: Floats | None) -> tuple[Floats, Floats]:
        """Solve the problem again at each value: by default over the range or 99.9% interval."""
        name = self._names[index]
        if values is None:
            low, high = self._range(name)
            if high == np.inf:
                low, high = self.span(index, _FALL_SHOWN)
                high = min(high, 30 * self._best[index])
            values = np.union1d(np.linspace(low or 1e-9 * high, high, 61), self._best[index])
        values = checks.times(values, "The values")
        return values, np.array([self._fall(name, value) for value in values])

    def span(self, index: int, fall: float) -> tuple[float, float]:
        """Return the extreme values of a parameter at which the profile has fallen so far."""
        name = self._names[index]
        best = self._best[index]
        low, high = self._range(name)

        def excess(value: float) -> float:
            return max(fall - self._fall(name, value), -1e3)

        def end(bound: float) -> float:
            if high < np.inf:
                return _end_from_bound(excess, best, bound, bound or 1e-12 * high)
            return _end_from_estimate(excess, best, bound)

        return low if best <= low else end(low), high if best >= high else end(high)

    @cached_property
    def _top(self) -> float:
        return self.problem.log_likelihood(self._values)

    def _range(self, name: str) -> tuple[float, float]:
        return self.problem.limits().get(name, (0, np.inf))

    def _coordinates(self, values: Values) -> Floats:
        free = np.array([values[name] for name in self._names], float)
        return np.log(free, out=free, where=self._logged)

    def _named(self, point: Floats) -> Values:
        free = zip(self._names, self.estimates(point).tolist(), strict=True)
        return {**self.problem.fixed, **dict(free)}

    def _solved(self, name: str, value: float) -> Maximum | None:
        try:
            return self.problem.solve({**self.problem.fixed, name: float(value)})
        except InputError:
            return None

    def _fall(self, name: str, value: float) -> float:
        found = self._solved(name, value)
        return self._top - found.log_likelihood if found else np.inf


Excess = Callable[[float], float]  # How far the profile is above the cut, at a value.


def _end_from_bound(excess: Excess, best: float, bound: float, start: float) -> float:
    """Come in from the end of a limited range, since the profile may have several peaks."""
    values = np.linspace(start, best, 16)
    inside = next((i for i, value in enumerate(values) if excess(value) >= 0), len(values) - 1)
    return _crossing(excess, values[inside], values[inside - 1]) if inside else bound


def _end_from_estimate(excess: Excess, best: float, bound: float) -> float:
    """Go out from the estimate, by growing factors."""
    inner = best or 1 / _FAR
    factor = 1.25
    while factor < _FAR**2:
        outer = max(inner / factor, bound) if bound < np.inf else inner * factor
        if excess(outer) < 0:
            return _crossing(excess, inner, outer)
        inner = outer
        factor = factor**2
    return bound


def _crossing(excess: Excess, inner: float, outer: float) -> float:
    inner = inner or outer / _FAR  # An estimate of 0 has no logarithm.
    if excess(inner) <= 0:
        return inner
    found = scipy.optimize.brentq(
        lambda u: excess(np.exp(u)), np.log(inner), np.log(outer), xtol=1e-7
    )
    return float(np.exp(found))


def _refit(problem: Problem, model: Any, _: int, rng: np.random.Generator) -> Values | None:
    try:
        return problem.redrawn(model, rng).solve(problem.fixed).values
    except InputError:
        return None


def assess(surface: ProblemSurface, maximum: Maximum) -> tuple[Floats, Maximum]:
    """Return the standard errors, and the maximum with a note on what is not identified."""
    errors = surface.standard_errors()
    # A search that asks for profile intervals has given its own reasons.
    if maximum.intervals == "wald" and np.isnan(errors).any():
        pairs = zip(surface._names, errors, strict=True)
        listed = " and the ".join(title(name) for name, error in pairs if np.isnan(error))
        notes = (*maximum.notes, f"the records do not identify the {listed}")
        return errors, maximum._replace(notes=notes, intervals="profile")
    return errors, maximum


def checked_fixed(fixed: Any, parameters: Sequence[Parameter]) -> Values:
    """Check the parameters that a user holds fixed."""
    known = {parameter.name: parameter for parameter in parameters}
    if not isinstance(fixed, dict | None):
        example = parameters[0].name
        raise InputError(f"fixed must map parameters to values, such as {{{example!r}: 2}}.")
    values = {}
    for name, value in (fixed or {}).items():
        if name not in known:
            raise unknown("parameter", name, known)
        values[name] = checks.number(value, f"The fixed {name}", zero=known[name].may_be_zero)
    return values
