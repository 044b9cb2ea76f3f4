"""Columns of numbers or categories, as the standardised terms z of a linear predictor β · z.

A column of numbers gives one term, (value − mean) / spread. A column of categories gives a term,
1 or 0, for each level but the first. So z = 0 is the *reference*: every number at its mean, and
every category at its first level.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, plain

MAX_LEVELS = 20


class Term(NamedTuple):
    """One entry of z. Its coefficient divided by `spread` is the effect of one unit of `column`."""

    column: str
    level: Any = None  # The category that it marks, or None for a number.
    mean: float = 0.0
    spread: float = 1.0

    def values(self, table: pd.DataFrame) -> pd.Series:
        """Return the term for each row of a table."""
        if self.level is None:
            return (table[self.column].astype(float) - self.mean) / self.spread
        return table[self.column] == self.level


@dataclass(frozen=True)
class Covariates:
    """The terms learned from one table, which can then be computed for any other."""

    terms: tuple[Term, ...]
    levels: dict[str, list]  # For each column of categories, the reference first.
    subject: str  # What the rows are, in the plural, for messages.

    @classmethod
    def of(
        cls, table: pd.DataFrame, names: Any, subject: str, *, unit: str | None = None
    ) -> "Covariates":
        """Learn the terms of the columns `names`.

        If the column `unit` is named, a mean counts each unit once, with its first value.
        """
        columns = checks.names(names, "The covariates")
        checks.require(table, columns, f"The table of {subject}")
        terms = []
        levels = {}
        for name in columns:
            given = table[name].notna()
            values = table[name][given]
            if values.nunique() < 2:
                raise InputError(f"Covariate {name!r} has only one value, so it explains nothing.")
            if values.dtype.kind in "fiu":
                counted = values
                if unit is not None:
                    counted = values.groupby(table[unit][given].to_numpy()).first()
                terms.append(Term(name, mean=float(counted.mean()), spread=float(values.std())))
            else:
                levels[name] = sorted(map(plain, values.unique()), key=str)
                if len(levels[name]) > MAX_LEVELS:
                    raise LimitError(
                        f"Covariate {name!r} has more than the limit of {MAX_LEVELS} levels."
                    )
                terms += [Term(name, level) for level in levels[name][1:]]
        return cls(tuple(terms), levels, subject)

    @property
    def names(self) -> list[str]:
        """The columns used."""
        return list(dict.fromkeys(term.column for term in self.terms))

    def matrix(self, table: pd.DataFrame) -> Floats:
        """Return z for each row of a table, with the axes (row, term)."""
        checks.require(table, self.names, f"The table of {self.subject}")
        for name in self.names:
            self._check_column(table, name)
        columns = np.array([term.values(table) for term in self.terms], float)
        return columns.reshape(len(self.terms), len(table)).T

    def _check_column(self, table: pd.DataFrame, name: str) -> None:
        values = table[name]
        if name in self.levels:
            valid = values.isin(self.levels[name])
            wanted = str(self.levels[name])
        else:
            valid = np.isfinite(pd.to_numeric(values, errors="coerce").astype(float))
            wanted = "a number"
        if not valid.all():
            row = int(valid.argmin())
            place = checks.rows_of(table, f"the {self.subject}")(row)
            raise InputError(
                f"Covariate {name!r} is {plain(values.iloc[row])!r} {place}. Give {wanted}."
            )
