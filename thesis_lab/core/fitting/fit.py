"""The result of fitting a model to data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting import intervals
from thesis_lab.core.fitting.parameters import Parameter, Transform
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.core.labels import labelled

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Generic[Model]):
    """A fitted model, with its parameters and their uncertainty. Made by the fitting functions.

    Attributes
    ----------
    model : object
        The fitted model, ready to use.
    params, standard_errors : pandas.Series
        The estimates and their standard errors. An error is NaN where the method gives none, or
        where the records do not identify the parameter.
    log_likelihood : float
        Logarithm of the probability of the data under `model`.
    free_parameters, observations : int
        The counts k and n that enter `aic` and `bic`.
    method : str
        How the estimates were found.
    notes : tuple of str
        Whatever makes the fit doubtful. Each note was also issued as a warning.

    Examples
    --------
    >>> from thesis_lab import durations, lifetimes
    >>> records = durations.to_records(["ok"] * 4 + ["failed"])
    >>> fit = durations.fit(records, law=lifetimes.Exponential, down=["failed"])
    >>> fit.confint(0.9).round(3).to_numpy()
    array([[0.055, 1.499]])
    """

    model: Model
    params: pd.Series
    standard_errors: pd.Series
    log_likelihood: float
    free_parameters: int
    observations: int
    method: str = "maximum likelihood"
    notes: tuple[str, ...] = ()
    _parameters: Sequence[Parameter] = ()
    _surface: Surface | None = None
    _BY_DRAWS: ClassVar[str] = "simulation"  # The name of the method that rests on `models`.

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k − 2 log L. Lower is better.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential
        >>> round(Exponential.fit([3, 5, 12]).aic, 2)
        19.38
        """
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian criterion, k log n − 2 log L. Lower is better.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential
        >>> round(Exponential.fit([3, 5, 12]).bic, 2)
        18.48
        """
        return self.free_parameters * math.log(self.observations) - 2 * self.log_likelihood

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, as a table labelled like `params` both ways.

        It is the inverse of the observed information, −∂² log L / ∂θ². It is NaN for a parameter
        that is not identified, and for a law with an onset, whose likelihood has corners.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> Weibull.fit([3, 5, 8, 13]).covariance.round(2)
               scale  shape
        scale   4.41   0.56
        shape   0.56   0.67
        """
        if self._surface is None:
            matrix = np.full((len(self.params),) * 2, np.nan)
            np.fill_diagonal(matrix, self.standard_errors**2)
        else:
            matrix = self._surface.covariance()
        return pd.DataFrame(matrix, self.params.index, self.params.index)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return Wald confidence intervals of the parameters.

        They are g⁻¹(g(θ) ± z · g′(θ) · standard error), where g is the logit for a probability
        and the logarithm for a positive number, so they never leave the parameter's range.

        Parameters
        ----------
        level : float
            The share of such intervals that should hold the true value.

        Returns
        -------
        pandas.DataFrame
            Columns ``lower`` and ``upper``, labelled like `params`. An estimate on the edge of its
            range gets NaN.

        Examples
        --------
        >>> from thesis_lab import durations, lifetimes
        >>> records = durations.to_records(["ok"] * 4 + ["failed"])
        >>> durations.fit(records, law=lifetimes.Exponential).confint(0.9).round(3).to_numpy()
        array([[0.055, 1.499]])
        """
        z = scipy.special.ndtri(0.5 + checked_level(level) / 2)
        transforms = np.array([parameter.transform for parameter in parameters_of(self)], str)
        bounds = np.empty((len(transforms), 2))
        for transform in Transform:
            rows = transforms == transform
            values = self.params.to_numpy()[rows, None]
            margins = z * self.standard_errors.to_numpy()[rows, None] * [-1, 1]
            bounds[rows] = transform.wald(values, margins)
        return pd.DataFrame(bounds, index=self.params.index, columns=["lower", "upper"])

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return the estimates with their standard errors and confidence intervals.

        Parameters
        ----------
        level : float
            That of `confint`.

        Returns
        -------
        pandas.DataFrame
            By parameter: ``estimate``, ``standard_error``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Exponential
        >>> Exponential.fit([3, 5, 12]).summary().round(3)
              estimate  standard_error  lower  upper
        rate      0.15           0.087  0.048  0.465
        """
        table = pd.DataFrame({"estimate": self.params, "standard_error": self.standard_errors})
        return pd.concat([table, self.confint(level)], axis=1)

    def models(self, draws: int = 200, *, rng: Seed = None) -> list[Model]:
        """Draw models that the records also allow. Their spread is the fit's uncertainty.

        Logarithms, logits and coefficients come from the normal law of their estimates, and
        probabilities that were learned by counting from their beta laws. A parameter on a bound
        stays there. A law with an onset is fitted again to resampled records.

        Parameters
        ----------
        draws : int
            How many.
        rng : int or numpy.random.Generator, optional
            The source of randomness.

        Returns
        -------
        list
            Models of the same kind as `model`.

        Examples
        --------
        >>> from thesis_lab import durations
        >>> from thesis_lab.lifetimes import Weibull
        >>> laws = {"ok": Weibull(50, 3)}
        >>> truth = durations.DurationModel({"ok": {"failed": 1}}, laws, "ok", ["failed"])
        >>> fit = durations.fit(truth.simulate(100, rng=0))
        >>> [round(model.mttf()) for model in fit.models(3, rng=0)]
        [48, 47, 47]
        """
        surface = self._likelihood()
        size = checks.count(draws, "The number of draws")
        return [surface.model(point) for point in surface.draw(size, checks.generator(rng))]

    def interval(
        self,
        function: Callable[[Model], Any],
        level: float = 0.95,
        method: str | None = None,
        *,
        side: str = "both",
        draws: int = 200,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return the confidence interval of any function of the model.

        The likelihood-ratio interval holds the values of the function over all the models with
        2 (log L̂ − log L) ≤ χ²₁(level). It keeps its level best when failures are few.

        Parameters
        ----------
        function : callable
            From a model to a number, or to a list, mapping or table of numbers.
        level : float
            For each number on its own, the share of such intervals that should hold the truth.
        method : {"profile", "wald", "simulation", "bootstrap"}, optional
            The likelihood ratio; the delta method; or percentiles over `models`, which are a
            "bootstrap" for lifetimes and repairs and a "simulation" for the other fits. The default
            is the likelihood ratio, or Wald's if that would take more than a few seconds. It is
            percentiles if the function moves in jumps, if a law has an onset, or past 200
            parameters.
        side : {"both", "lower", "upper"}
            With "lower", the truth is at least that bound at this level, and the table has no
            ``upper``. A one-sided bound at 95% is an end of the two-sided interval at 90%.
        draws : int
            The number of models, for percentiles.
        rng : int or numpy.random.Generator, optional
            The source of randomness, for percentiles.

        Returns
        -------
        pandas.DataFrame
            A row for each number, with its ``estimate``, ``lower`` and ``upper``. The heading names
            the method that was used, and so does ``attrs["method"]``. An end that the records
            leave open is infinite.

        Examples
        --------
        >>> from thesis_lab.lifetimes import Weibull
        >>> fit = Weibull.fit([243, 360, 463, 552, 852, 1320, 1464, 1543])
        >>> fit.interval(lambda law: {"B10": law.quantile(0.1), "mean": law.mean()}).round()
        95% likelihood ratio  estimate  lower   upper
        B10                      280.0   73.0   552.0
        mean                     854.0  551.0  1353.0
        >>> fit.interval(lambda law: {"B10": law.quantile(0.1)}, side="lower").round()
        95% one-sided likelihood ratio  estimate  lower
        B10                                280.0   98.0
        """
        level = checked_level(level)
        two_sided = intervals.two_sided_level(level, side)
        surface = self._likelihood()
        methods = (*intervals.METHOD_NAMES, self._BY_DRAWS)
        if method not in (None, *methods):
            raise unknown("method", method, methods)
        quantity = intervals.Quantity(function, self.model, surface)
        method = method or intervals.default_method(quantity, surface, self._BY_DRAWS)
        if method == self._BY_DRAWS:
            bounds = intervals.by_percentiles(quantity, self.models(draws, rng=rng), two_sided)
            intervals.warn_if_too_narrow(quantity, surface, bounds)
        else:
            intervals.check_method(method, quantity, surface, self._BY_DRAWS)
            if method == "wald" and (doubt := self._doubt_of_wald()):
                warn(f"{doubt} Use method='profile'.")
            find = intervals.by_wald if method == "wald" else intervals.by_likelihood_ratio
            bounds = find(quantity, surface, two_sided)
        return intervals.as_table(quantity.estimate, bounds, level, method, side)

    def profile(self, name: Any, values: ArrayLike | None = None) -> pd.Series:
        """Return the best log-likelihood with one parameter held at each of some values.

        Parameters
        ----------
        name : str or tuple
            A label of `params`, such as ``("worn", "scale")``.
        values : array_like, optional
            By default they span the parameter's 99.9% interval, or its whole range if a lifetime
            or repair model limits that.

        Returns
        -------
        pandas.Series
            The log-likelihood by value. It is −∞ for a value that no model has.

        Examples
        --------
        >>> from thesis_lab import durations, lifetimes
        >>> records = durations.to_records(["ok"] * 4 + ["failed"])
        >>> fit = durations.fit(records, law=lifetimes.Exponential)
        >>> fit.profile(("ok", "rate"), [0.1, 0.3, 1]).round(2).tolist()
        [-2.65, -2.25, -3.46]
        """
        parameter = self._parameter(name)
        surface = self._likelihood().part_with(parameter)
        wanted = None if values is None else checks.floats(values, "The values").ravel()
        position = list(surface.parameters).index(parameter)
        with progress.task("Profiling the likelihood"):
            wanted, falls = surface.profile(position, wanted)
        index = pd.Index(wanted, name=title(parameter.name))
        return pd.Series(self.log_likelihood - falls, index, name="log_likelihood")

    def _parameter(self, name: Any) -> Parameter:
        known = parameters_of(self)
        for parameter in known:
            if parameter.name == name:
                return parameter
        raise unknown("parameter", name, [parameter.name for parameter in known])

    def _likelihood(self) -> Surface:
        if self._surface is None:
            raise InputError(
                "This fit has no likelihood to explore: it comes from a regression, or was stored "
                "without its records. Fit the records again, by maximum likelihood."
            )
        return self._surface

    def _doubt_of_wald(self) -> str:
        """Return why Wald's intervals should not be trusted for these records, if so."""
        return ""

    def _shown(self) -> tuple[str, pd.DataFrame]:
        return "95% Wald intervals", self.summary()

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        kind, table = self._shown()
        lines = [
            f"{type(self.model).__name__} by {self.method}, {self.observations:,} observations; "
            + kind,
            f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            *(f"Note: {note}" for note in self.notes),
        ]
        if "Wald" in kind and (doubt := self._doubt_of_wald()):
            lines.append(f"Note: {doubt} confint(method='profile') holds its level better.")
        return lines, table.dropna(axis=1, how="all")

    def __repr__(self) -> str:
        lines, table = self._display()
        return "\n".join([*lines, table.to_string(max_rows=30)])

    def _repr_html_(self) -> str:
        lines, table = self._display()
        head = "<br>".join(map(escape, lines))
        return f'<div class="tex2jax_ignore"><p>{head}</p>{table.to_html(max_rows=30)}</div>'


def estimate_fields(
    parameters: Sequence[Parameter],
    levels: Sequence[str | None],
    estimates: ArrayLike,
    standard_errors: ArrayLike,
    surface: Surface | None,
) -> dict[str, Any]:
    """Return the fields of a `Fit` that describe its parameters, whose names have these levels."""
    names = tuple(parameter.name for parameter in parameters)
    index = labelled(names, levels) if len(levels) > 1 else _flat_index(names, levels[0]).view()
    return {
        "params": pd.Series(np.asarray(estimates, float), index, copy=False),
        "standard_errors": pd.Series(np.asarray(standard_errors, float), index, copy=False),
        "_parameters": parameters,
        "_surface": surface,
    }


@lru_cache(maxsize=64)
def _flat_index(names: tuple[str, ...], level: str | None) -> pd.Index:
    # Building it anew would take a third of a small fit's time.
    return pd.Index(list(names), name=level)


def parameters_of(fit: Fit) -> Sequence[Parameter]:
    """Return what describes each of `params`. Those of a fit built by hand are positive."""
    return fit._parameters or [Parameter(name) for name in fit.params.index]


def surface_of(fit: Fit) -> Any:
    """Return a fit's `Surface`, which holds its records, or None."""
    return fit._surface


def checked_level(level: float) -> float:
    """Return a confidence level."""
    return float(checks.levels(level, "The confidence level", ends=False))


def title(name: Any) -> str:
    """Return a parameter's label as text."""
    if isinstance(name, tuple):
        return ": ".join(str(part) for part in name if part != "")
    return str(name)
