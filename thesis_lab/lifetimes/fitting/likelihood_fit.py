"""A maximum-likelihood fit that can be profiled and resampled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting.fit import Fit, Model
from thesis_lab.core.parallel import seeded_map
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

_METHODS = ("wald", "profile", "bootstrap")
_FAR = 1e12  # A limit this many times the estimate is no limit.


class Problem(ABC):
    """Some data and a family of models, with `fixed` parameters."""

    fixed: Values

    @abstractmethod
    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""

    @abstractmethod
    def build(self, **values: float) -> Any:
        """Return the model that has these parameters."""

    @abstractmethod
    def redrawn(self, model: Any, rng: np.random.Generator) -> "Problem":
        """Return the same problem on data that might have been seen instead."""

    @abstractmethod
    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the range of each parameter that is not simply positive."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LikelihoodFit(Fit[Model]):
    """A `thesis_lab.Fit` that keeps its data, for profile and bootstrap intervals.

    Attributes
    ----------
    intervals : str
        The kind of interval that suits this fit, and that `confint` gives by default.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential
    >>> Exponential.fit([3, 5, 12]).confint(0.9, method="profile").round(3).to_numpy()
    array([[0.049, 0.341]])
    """

    intervals: str
    _problem: Problem
    _seed: int = 0
    _draws: dict[int, pd.DataFrame] = field(default_factory=dict)

    def confint(self, level: float = 0.95, method: str | None = None, draws: int = 200) -> Any:
        """Return confidence intervals, in columns ``lower`` and ``upper``.

        Parameters
        ----------
        level : float
        method : {"wald", "profile", "bootstrap"}, optional
            From the curvature at the maximum; the span of the values whose `profile` is within
            χ²(level) / 2 of it; or percentiles of `bootstrap`. By default, `intervals`.
        draws : int
            For the bootstrap.
        """
        level = float(checks.levels(level, "The confidence level", ends=False))
        method = method or self.intervals
        if method not in _METHODS:
            raise unknown("method", method, _METHODS)
        if method == "wald":
            return super().confint(level)
        if method == "bootstrap":
            bounds = self.bootstrap(draws).quantile([0.5 - level / 2, 0.5 + level / 2]).T.to_numpy()
        else:
            cut = self.log_likelihood - stats.chi2.ppf(level, 1) / 2
            bounds = [self._span(name, cut) for name in self.params.index]
        return pd.DataFrame(np.reshape(bounds, (-1, 2)), self.params.index, ["lower", "upper"])

    def profile(self, name: str, values: ArrayLike | None = None) -> pd.Series:
        """Return the best log-likelihood with one parameter held at each of some values.

        By default they cover the parameter's range, or its 99.9% interval if that has no end.
        """
        if name not in self.params:
            raise unknown("parameter", name, self.params.index)
        if values is None:
            low, high = self._problem.limits().get(name, (0, np.inf))
            if high == np.inf:
                low, high = self._span(name, self.log_likelihood - 5.4)
                high = min(high, 30 * self.params[name])
            values = np.union1d(np.linspace(low or 1e-9 * high, high, 61), self.params[name])
        wanted = checks.times(values, "The values")
        heights = [self._height(name, value) for value in wanted]
        return pd.Series(heights, pd.Index(wanted, name=name), float, "log_likelihood")

    def bootstrap(self, draws: int = 200) -> pd.DataFrame:
        """Return the estimates from data drawn again, a row for each draw that could be fitted.

        The draws follow from the fit's ``rng``. `joblib.parallel_config` spreads them over workers.
        """
        if checks.count(draws, "The number of draws") not in self._draws:
            task = partial(_refit, self._problem, self.model)
            found = [values for values in seeded_map(task, range(draws), self._seed) if values]
            if len(found) < 0.95 * draws:
                warn(f"Only {len(found)} of {draws} bootstrap samples could be fitted.")
            self._draws[draws] = pd.DataFrame(found, columns=self.params.index, dtype=float)
        return self._draws[draws].copy()

    def models(self, draws: int = 200, *, rng: Seed = None) -> list[Model]:
        """Return the models of a `bootstrap`, whose spread is the fit's uncertainty."""
        fit = self if rng is None else replace(self, _seed=_seed(rng), _draws={})
        rows = fit.bootstrap(draws).iterrows()
        return [self._problem.build(**row, **self._problem.fixed) for _, row in rows]

    def _height(self, name: str, value: float) -> float:
        try:
            return self._problem.solve({**self._problem.fixed, name: float(value)}).log_likelihood
        except InputError:
            return -np.inf

    def _span(self, name: str, cut: float) -> tuple[float, float]:
        best, (low, high) = self.params[name], self._problem.limits().get(name, (0, np.inf))

        def excess(value: float) -> float:
            return max(self._height(name, value) - cut, -1e3)

        def edge(bound: float) -> float:
            if high < np.inf:  # The profile may have several peaks, so come in from the bound.
                points = np.linspace(bound or 1e-12 * high, best, 16)
                inside = next((i for i, point in enumerate(points) if excess(point) >= 0), 15)
                pair = points[inside], points[inside - 1]
                return _crossing(excess, *pair) if inside else bound
            inner, factor = best or 1 / _FAR, 1.25
            while factor < _FAR**2:
                outer = max(inner / factor, bound) if bound < np.inf else inner * factor
                if excess(outer) < 0:
                    return _crossing(excess, inner, outer)
                inner, factor = outer, factor**2
            return bound

        return low if best <= low else edge(low), high if best >= high else edge(high)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        # Showing a fit must be instant, and the profiles of a law with an onset take seconds.
        quick = self.observations <= 2000 and not getattr(self.model, "_dates", ())
        if self.intervals == "wald" or quick:
            return f"95% {self.intervals.replace('wald', 'Wald')} intervals", self.summary()
        return f"confint() computes {self.intervals} intervals", self.params.to_frame("estimate")


def _crossing(excess: Any, inner: float, outer: float) -> float:
    if excess(inner) <= 0:
        return inner
    return float(
        np.exp(optimize.brentq(lambda u: excess(np.exp(u)), *np.log([inner, outer]), xtol=1e-7))
    )


def _refit(problem: Problem, model: Any, _: int, rng: np.random.Generator) -> Values | None:
    try:
        return problem.redrawn(model, rng).solve(problem.fixed).values
    except InputError:
        return None


def conclude(kind: Any, problem: Problem, names: Sequence[str], size: int, rng: Seed) -> Any:
    """Solve a problem, warn of its doubts, and return a fit of this `kind`."""
    found = problem.solve(problem.fixed)
    model, free = (
        problem.build(**found.values),
        pd.Index([n for n in names if n not in problem.fixed]),
    )
    for note in found.notes:
        warn(f"{type(model).__name__} fit: {note}.")
    return kind(
        model=model,
        params=_series([found.values[name] for name in free], free),
        standard_errors=_series([found.errors.get(name, np.nan) for name in free], free),
        log_likelihood=float(found.log_likelihood),
        free_parameters=len(free),
        observations=size,
        notes=found.notes,
        intervals=found.intervals,
        _problem=problem,
        _seed=_seed(rng),
    )


def _seed(rng: Seed) -> int:
    return int(checks.generator(rng).integers(2**63))


def _series(values: list[float], index: pd.Index) -> pd.Series:
    array: Floats = np.array(values, float)
    return pd.Series(array, index, copy=False)


def held(fixed: Any, names: Sequence[str], may_vanish: Any) -> Values:
    """Check the parameters that a user holds fixed."""
    if not isinstance(fixed, dict | None):
        raise InputError(f"fixed must map parameters to values, such as {{{names[0]!r}: 2}}.")
    for name in set(fixed or {}) - set(names):
        raise unknown("parameter", name, names)
    return {
        k: checks.number(v, f"The fixed {k}", zero=may_vanish(k)) for k, v in (fixed or {}).items()
    }
