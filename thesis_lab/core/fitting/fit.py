"""The result of fitting a model to data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from scipy import special

from thesis_lab.core import checks

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Generic[Model]):
    """A fitted model, with its parameters and their uncertainty. Made by the fitting functions.

    Attributes
    ----------
    model
        The fitted model, ready to use.
    params, standard_errors : pandas.Series
        The estimates and their standard errors, which are NaN where the method gives none.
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
    # Which parameters are probabilities. The others are positive.
    _probabilities: checks.Flags | bool = field(default=False)

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 k − 2 log L. Lower is better."""
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        """The Bayesian criterion, k log n − 2 log L. Lower is better."""
        return self.free_parameters * math.log(self.observations) - 2 * self.log_likelihood

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Return Wald confidence intervals, in columns ``lower`` and ``upper``.

        They are g⁻¹(g(θ) ± z · g′(θ) · standard error), where g is the logit for a probability
        and the logarithm otherwise, so they never leave the parameter's range. An estimate on
        the edge of its range gets NaN.
        """
        z = special.ndtri(0.5 + checks.levels(level, "The confidence level", ends=False) / 2)
        value = self.params.to_numpy()[:, None]
        spread = z * self.standard_errors.to_numpy()[:, None] * np.array([-1, 1])
        with np.errstate(all="ignore"):
            bounds = np.where(
                np.reshape(self._probabilities, (-1, 1)),
                special.expit(special.logit(value) + spread / (value * (1 - value))),
                value * np.exp(spread / value),
            )
        return pd.DataFrame(bounds, index=self.params.index, columns=["lower", "upper"])

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return the estimates with their standard errors and confidence intervals."""
        table = pd.DataFrame({"estimate": self.params, "standard_error": self.standard_errors})
        return pd.concat([table, self.confint(level)], axis=1)

    def _shown(self) -> tuple[str, pd.DataFrame]:
        return "95% Wald intervals", self.summary()

    def _display(self) -> tuple[list[str], pd.DataFrame]:
        intervals, table = self._shown()
        return [
            f"{type(self.model).__name__} by {self.method}, {self.observations:,} observations; "
            + intervals,
            f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            *(f"Note: {note}" for note in self.notes),
        ], table.dropna(axis=1, how="all")

    def __repr__(self) -> str:
        lines, table = self._display()
        return "\n".join([*lines, table.to_string(max_rows=30)])

    def _repr_html_(self) -> str:
        lines, table = self._display()
        head = "<br>".join(map(escape, lines))
        return f'<div class="tex2jax_ignore"><p>{head}</p>{table.to_html(max_rows=30)}</div>'


def labelled(labels: Sequence[Sequence[Any]], names: Sequence[Any]) -> pd.MultiIndex:
    """Return an index whose levels are in order of appearance, which spares lookups a warning."""
    columns = (
        pd.Index([label[i] for label in labels], dtype=object, tupleize_cols=False)
        for i in range(len(names))
    )
    codes, levels = zip(*map(pd.factorize, columns), strict=True)
    return pd.MultiIndex(levels, codes, names=names, verify_integrity=False)
