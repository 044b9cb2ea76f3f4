"""A fit of lifetimes or repairs, which can be profiled and resampled."""

import secrets
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import unknown, warn
from thesis_lab.core.fitting.fit import Fit, Model, checked_level, estimate_fields
from thesis_lab.lifetimes.fitting.problem import Problem, ProblemSurface, assess

_QUICK_ROWS = 2000  # Smaller fits, often made by the thousand, show no progress of their own.
_METHODS = ("wald", "profile", "bootstrap")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LikelihoodFit(Fit[Model]):
    """A `thesis_lab.Fit` of lifetimes or repairs, with profile and bootstrap intervals.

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
    _surface: ProblemSurface
    _seed: int = 0
    _draws: dict[int, pd.DataFrame] = field(default_factory=dict)
    _BY_DRAWS: ClassVar[str] = "bootstrap"
    _LEVELS: ClassVar[tuple[str | None, ...]] = (None,)  # The names of the levels of `params`.

    def confint(
        self, level: float = 0.95, method: str | None = None, draws: int = 200
    ) -> pd.DataFrame:
        """Return confidence intervals of the parameters.

        Parameters
        ----------
        level : float
            The share of such intervals that should hold the true value.
        method : {"wald", "profile", "bootstrap"}, optional
            From the curvature at the maximum; the span of the values whose `profile` is within
            χ²₁(level) / 2 of it; or percentiles of `bootstrap`. By default, `intervals`.
        draws : int
            The number of samples, for the bootstrap.

        Returns
        -------
        pandas.DataFrame
            Columns ``lower`` and ``upper``, labelled like `params`.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull.fit([3, 5, 8, 13]).confint(method="profile").round(1)
               lower  upper
        scale    4.2   15.7
        shape    0.8    4.1
        """
        level = checked_level(level)
        method = method or self.intervals
        if method not in _METHODS:
            raise unknown("method", method, _METHODS)
        if method == "wald":
            return super().confint(level)
        if method == "bootstrap":
            bounds = self.bootstrap(draws).quantile([0.5 - level / 2, 0.5 + level / 2]).T.to_numpy()
        else:
            fall = scipy.special.gammaincinv(0.5, level)  # Half the point of χ²₁.
            indices = progress.counted(range(len(self.params)), "Profiling the parameters")
            bounds = [self._surface.span(index, fall) for index in indices]
        return pd.DataFrame(np.reshape(bounds, (-1, 2)), self.params.index, ["lower", "upper"])

    def bootstrap(self, draws: int = 200) -> pd.DataFrame:
        """Return the estimates from data drawn again.

        The draws follow from the fit's ``rng``. ``joblib.parallel_config`` spreads them over
        workers.

        Parameters
        ----------
        draws : int
            The number of samples.

        Returns
        -------
        pandas.DataFrame
            A column for each parameter, and a row for each sample that could be fitted.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull.fit([3, 5, 8, 13], rng=0).bootstrap(50).shape
        (50, 2)
        """
        draws = checks.count(draws, "The number of draws")
        if draws not in self._draws:
            found = self._surface.refits(draws, self._seed)
            self._draws[draws] = pd.DataFrame(found, columns=self.params.index, dtype=float)
        return self._draws[draws].copy()

    def models(self, draws: int = 200, *, rng: Seed = None) -> list[Model]:
        """Return the models of a `bootstrap`, whose spread is the fit's uncertainty.

        Parameters
        ----------
        draws : int
            The number of samples.
        rng : int or numpy.random.Generator, optional
            The source of randomness. By default, the fit's own.

        Returns
        -------
        list
            A model for each sample that could be fitted.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> [round(law.mean()) for law in Weibull.fit([3, 5, 8, 13]).models(3, rng=0)]
        [5, 8, 6]
        """
        fit = self if rng is None else replace(self, _seed=_new_seed(rng), _draws={})
        problem = self._surface.problem
        rows = fit.bootstrap(draws).to_dict("records")
        return [problem.build({**row, **problem.fixed}) for row in rows]

    def _has_onset(self) -> bool:
        return bool(getattr(self.model, "_dates", ()))

    def _shown(self) -> tuple[str, pd.DataFrame]:
        # Showing a fit must be instant, and the profiles of a law with an onset take seconds.
        quick = self.observations <= 2000 and not self._has_onset()
        if self.intervals == "wald" or quick:
            return f"95% {self.intervals.replace('wald', 'Wald')} intervals", self.summary()
        return f"confint() computes {self.intervals} intervals", self.params.to_frame("estimate")


def conclude(kind: Any, problem: Problem, observations: int, rng: Seed, **fields: Any) -> Any:
    """Solve a problem, warn of its doubts, and return a fit of this `kind` with these `fields`."""
    with progress.task("Fitting") if problem.rows > _QUICK_ROWS else nullcontext():
        maximum = problem.solve(problem.fixed)
    model = problem.build(maximum.values)
    surface = ProblemSurface(problem, maximum.values, maximum.information)
    errors, maximum = assess(surface, maximum)
    for note in maximum.notes:
        warn(f"{type(model).__name__} fit: {note}.")
    estimates = surface.best().copy()
    return kind(
        model=model,
        **estimate_fields(surface.parameters, kind._LEVELS, estimates, errors, surface),
        log_likelihood=float(maximum.log_likelihood),
        free_parameters=len(estimates),
        observations=observations,
        notes=maximum.notes,
        intervals=maximum.intervals,
        _seed=_new_seed(rng),
        **fields,
    )


def seed_of(fit: LikelihoodFit) -> int:
    """Return the seed of a fit's bootstrap, to be stored with it."""
    return fit._seed


def with_seed(fit: LikelihoodFit, seed: int) -> LikelihoodFit:
    """Return a fit whose bootstrap follows from a stored seed."""
    return replace(fit, _seed=seed, _draws={})


def _new_seed(rng: Seed) -> int:
    # Starting a generator only for this would take a tenth of a small fit's time.
    return secrets.randbits(63) if rng is None else int(checks.generator(rng).integers(2**63))
