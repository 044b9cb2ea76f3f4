"""A fit whose law depends on covariates."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import Model
from thesis_lab.lifetimes.fitting.law_fit import LawFit
from thesis_lab.lifetimes.regression import extrapolation, hypotheses
from thesis_lab.lifetimes.regression.columns import Table
from thesis_lab.lifetimes.regression.design import in_words
from thesis_lab.lifetimes.regression.surface import RegressionSurface

_WIDEST_HEADING = 44  # With a wider one, pandas would hide a bound.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionFit(LawFit[Model]):
    """What `Law.fit` returns with ``covariates``: log scale = constant + Σ coefficient · covariate.

    Its ``model`` is the law under its `conditions`, and not that of the whole fleet. In ``params``,
    the law's own parameters are those at the reference. A coefficient is the change in log life
    for one unit more of its column, or for its level in place of the reference's.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
    >>> fit.params.round(2).to_dict()
    {'scale': 49.3, 'shape': 3.83, 'load': -1.36}
    """

    _surface: RegressionSurface
    _running_table: Table

    @property
    def conditions(self) -> dict[str, Any]:
        """The covariates for which ``model`` is the law.

        Unless `at` chose others, they are the *reference*: each number at its mean over the parts,
        and each category at its first level with a failure. If no life can be estimated there, the
        reference is the conditions of the first failure.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull.fit([60, 85, 14, 22], covariates={"load": [1, 1, 2, 2]}).conditions
        {'load': 1.5}
        """
        problem = self._surface.problem
        return dict(problem.at or problem.design.reference)

    def at(self, conditions: Mapping[str, Any]) -> "RegressionFit[Model]":
        """Return the same fit with the law under other conditions as its ``model``.

        Give it to whatever takes a fit, such as a plot or a replacement decision.

        Parameters
        ----------
        conditions : dict
            The value of each covariate, in the unit of its column.

        Returns
        -------
        RegressionFit
            Its `interval` and `models` are for these conditions. Its ``params`` are unchanged.

        Raises
        ------
        InputError
            If the life there has no estimate, as for a level in which no part failed.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
        >>> round(fit.at({"load": 1}).model.mean())
        88
        """
        moved = self._moved_to(conditions)
        if moved._is_open():
            raise InputError(
                f"The life at {in_words(moved.conditions)} has no estimate, as the records date no "
                "failure that bears on it. They do bound it: use interval(function, at=...)."
            )
        return moved

    def model_for(self, values: Mapping[str, Any]) -> Model:
        """Return the law under some conditions: that of the reference, stretched by exp(β · z).

        Parameters
        ----------
        values : dict
            The value of each covariate, in the unit of its column.

        Returns
        -------
        Law
            That of a new part under these conditions.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential
        >>> fit = Exponential.fit([60, 100, 10, 30], covariates={"site": ["dry"] * 2 + ["wet"] * 2})
        >>> round(fit.model_for({"site": "wet"}).mean(), 3)
        20.0
        """
        return self.at(values).model

    def interval(
        self,
        function: Callable[[Model], Any],
        level: float = 0.95,
        method: str | None = None,
        *,
        at: Mapping[str, Any] | None = None,
        side: str = "both",
        draws: int = 200,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return the confidence interval of any function of the law under some conditions.

        Parameters
        ----------
        function : callable
            From a law to a number, or to a list, mapping or table of numbers.
        level, method : optional
            As in `thesis_lab.Fit.interval`.
        at : dict, optional
            The value of each covariate. By default, the fit's `conditions`.
        side, draws, rng : optional
            As in `thesis_lab.Fit.interval`.

        Returns
        -------
        pandas.DataFrame
            A row for each number, with its ``estimate``, ``lower`` and ``upper``. The heading names
            the conditions, and the range of the failures if they lie outside it; ``attrs`` has
            both in full. Where no part failed there is a bound, and the estimate is blank.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
        >>> fit.interval(lambda law: {"B10": law.quantile(0.1)}, at={"load": 1.2}).round()
        ... # doctest: +NORMALIZE_WHITESPACE
        95% likelihood ratio  estimate  lower  upper
        at load=1.2
        B10                       41.0   18.0   60.0
        """
        fit = self if at is None else self._moved_to(at)
        is_open = fit._is_open()
        if is_open and method not in (None, "profile"):
            raise InputError(
                f"The life at {in_words(fit.conditions)} has no estimate, which {method!r} needs. "
                "Use method='profile'."
            )
        method = "profile" if is_open else method
        table = LawFit.interval(fit, function, level, method, side=side, draws=draws, rng=rng)
        return fit._headed(table)

    def life(
        self,
        shares: ArrayLike = (0.01, 0.1, 0.5),
        ages: ArrayLike = (),
        *,
        level: float = 0.95,
        side: str = "both",
        **conditions: Any,
    ) -> pd.DataFrame:
        """Return B-lives, the mean life and reliabilities under some conditions, with bounds.

        Parameters
        ----------
        shares, ages, level, side : optional
            As in `LawFit.life`.
        **conditions : dict
            ``at=``, as in `interval`.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``lower`` and ``upper`` of each, headed as by `interval`.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
        >>> fit.life(0.1, at={"load": 1})["estimate"].round().to_dict()
        {'B10': 54.0, 'mean': 88.0}
        """
        at = conditions.pop("at", None)
        if conditions:
            raise InputError(f"Give the conditions as one mapping, as in at={conditions}.")
        fit = self if at is None else self._moved_to(at)
        return fit._headed(LawFit.life(fit, shares, ages, level=level, side=side))

    def tests(self) -> pd.DataFrame:
        """Return likelihood-ratio tests of each covariate, and of what the model assumes.

        The statistic is 2 (log L₁ − log L₀), against χ². If the conditions form 20 groups at most,
        two more rows test one shape against a shape for each group, and the fitted relation
        against a free scale for each. Groups with too few failures are left out of those.

        Returns
        -------
        pandas.DataFrame
            By hypothesis: ``statistic``, ``degrees`` and ``p_value``. A small p speaks against it.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
        >>> fit.tests()["p_value"].round(3).to_dict()
        {'load has no effect': 0.001, 'the groups share one shape': 0.881}
        """
        return hypotheses.of_regression(self._surface.problem, self.log_likelihood)

    def bootstrap(self, draws: int = 200) -> pd.DataFrame:
        """Return the estimates with each part given a random weight, exponential of mean 1.

        Unlike resampling, that never leaves a test condition without its failures.

        Parameters
        ----------
        draws : int
            The number of samples.

        Returns
        -------
        pandas.DataFrame
            A column for each parameter, blank if it has no estimate, and a row for each sample.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
        >>> fit.bootstrap(50).shape
        (50, 3)
        """
        table = super().bootstrap(draws)
        table.loc[:, self._surface.open] = np.nan
        return table

    def models(self, draws: int = 200, *, rng: Seed = None) -> list[Model]:
        """Return the laws of a `bootstrap`, under the fit's `conditions`.

        Parameters
        ----------
        draws : int
            The number of samples.
        rng : int or numpy.random.Generator, optional
            The source of randomness. By default, the fit's own.

        Returns
        -------
        list
            A law for each sample that could be fitted.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([60, 85, 120, 14, 22, 31], covariates={"load": [1, 1, 1, 2, 2, 2]})
        >>> [round(law.mean()) for law in fit.at({"load": 1}).models(3, rng=0)]
        [75, 100, 78]
        """
        size = checks.count(draws, "The number of draws")
        found = self._surface.refits(size, self._seed if rng is None else checks.generator(rng))
        build: Any = self._surface.problem.build
        return [build(values) for values in found]

    def _view(self, conditions: Any) -> "RegressionFit[Model]":
        surface = self._surface.at(self._surface.problem.design.checked(conditions))
        model: Any = surface.problem.build(surface.values)
        return replace(self, model=model, _surface=surface)

    def _moved_to(self, conditions: Any) -> "RegressionFit[Model]":
        moved = self._view(conditions)
        if not moved._is_open():
            extrapolation.warn_if_far(moved._surface, moved.conditions)
        return moved

    def _headed(self, table: pd.DataFrame) -> pd.DataFrame:
        """Name the conditions of a table of estimates, and blank those that are open."""
        if self._is_open():
            table["estimate"] = np.nan
        outside = extrapolation.beyond(self._surface, self.conditions)
        ranges = f" (failures: {', '.join(each.span for each in outside)})" if outside else ""
        heading = shorten(f"at {self._place()}{ranges}", _WIDEST_HEADING, placeholder=" ...")
        table.index = table.index.set_names(heading, level=0 if table.index.nlevels > 1 else None)
        table.attrs |= {"conditions": self.conditions, "extrapolation": list(map(str, outside))}
        return table

    def _best_method(self) -> str:
        return "profile" if self._is_open() else super()._best_method()

    def _running_open(self) -> Flags:
        return self._surface.open_at(self._running_terms)

    def _is_open(self) -> bool:
        terms = self._surface.problem.design.terms_at(self.conditions)
        return bool(self._surface.open_at(terms[:, None])[0])

    def _place(self) -> str:
        chosen = self._surface.problem.at is not None
        return in_words(self.conditions) if chosen else f"the reference {in_words(self.conditions)}"

    @cached_property
    def _running_terms(self) -> Floats:
        return self._surface.problem.design.matrix(self._running_table)

    def _sample_stretch(self, point: Floats) -> Floats:
        return self._surface.stretch(point, self._surface.problem.terms)

    def _running_stretch(self, point: Floats) -> Floats:
        return self._surface.stretch(point, self._running_terms)

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        (first, *others), table = super()._display()
        design = self._surface.problem.design
        lines = [first, f"The law's parameters are those at {in_words(design.reference)}"]
        if self._surface.problem.at is not None:
            lines.append(f"The model is the law at {self._place()}")
        lines += [f"{name}: {meaning}" for name, meaning in design.meanings().items()]
        return [*lines, *others], table
