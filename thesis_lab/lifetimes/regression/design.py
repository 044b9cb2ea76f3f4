"""From conditions, in the user's own units, to the standardised terms z of a regression."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.covariates import MAX_LEVELS, Term
from thesis_lab.core.errors import InputError, LimitError, plain, unknown
from thesis_lab.lifetimes.regression.columns import Table
from thesis_lab.lifetimes.regression.relations import RELATIONS, Relation

Conditions = dict[str, Any]  # A value of each covariate.

MAX_TERMS = 100
MAX_CELLS = 10**8


@dataclass(frozen=True, eq=False)
class Design:
    """The covariates of a regression. All the terms are zero at the `reference`."""

    reference: Conditions
    levels: dict[str, list]  # Of each column of categories.
    relations: dict[str, str]  # Of each column of numbers.
    spreads: dict[str, float]  # Of the same, after their relations.

    @classmethod
    def of(
        cls,
        table: Table,
        counts: Floats,
        failed: Flags,
        relations: Mapping[str, str],
        held: Collection[str],
    ) -> "Design":
        """Take as reference each number's mean, and each category's first level with a failure.

        Only a column whose coefficient is `held` may have a single value.
        """
        shares = counts / counts.sum()
        design = cls({}, {}, {}, {})
        for name, column in table.items():
            if isinstance(column, pd.Categorical):
                design.levels[name] = _levels(name, column)
                first = column.codes[failed if failed.any() else slice(None)].min()
                design.reference[name] = plain(column.categories[first])
                continue
            varies = column.min() < column.max()
            if not varies and name not in held:
                raise InputError(
                    f"Covariate {name!r} has only one value, so its effect cannot be learned. If "
                    "you know its coefficient, hold that with `fixed`."
                )
            design.relations[name] = relations.get(name, "linear")
            design.reference[name] = float(shares @ column if varies else column[0])
            values = design.relation(name).function(column)
            squares = values - shares @ values
            squares *= squares
            design.spreads[name] = float(shares @ squares) ** 0.5 if varies else 1.0
        if len(design.terms) > MAX_TERMS or len(design.terms) * len(counts) > MAX_CELLS:
            raise LimitError(
                f"{len(design.terms):,} coefficients for {len(counts):,} rows pass the limit of "
                f"{MAX_TERMS} coefficients, or of {MAX_CELLS:,} coefficients times rows."
            )
        return design

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """One for each number, and for each level but that of the reference."""
        terms = []
        for name, value in self.reference.items():
            if name in self.levels:
                terms += [Term(name, level) for level in self.levels[name] if level != value]
            else:
                centre = float(self.relation(name).function(value))
                terms.append(Term(name, mean=centre, spread=self.spreads[name]))
        return tuple(terms)

    def relation(self, name: str) -> Relation:
        """Return that of a column of numbers."""
        return RELATIONS[self.relations[name]]

    def meanings(self) -> dict[str, str]:
        """Say what the coefficient of each covariate is."""
        return {
            name: f"change in log life against {reference}"
            if name in self.levels
            else self.relation(name).meaning
            for name, reference in self.reference.items()
        }

    def around(self, reference: Conditions) -> "Design":
        """Return the same design with another reference."""
        return replace(self, reference=reference)

    def matrix(self, table: Table) -> Floats:
        """Return z for checked columns, with the axes (term, row)."""
        matrix = np.empty((len(self.terms), len(next(iter(table.values())))))
        for row, term in zip(matrix, self.terms, strict=True):
            column = table[term.column]
            if term.level is None:  # In place, since copies took a sixth of a large fit's time.
                np.subtract(self.relation(term.column).function(column), term.mean, out=row)
                row /= term.spread
            else:
                row[:] = column == term.level
        return matrix

    def terms_at(self, conditions: Conditions) -> Floats:
        """Return z for checked conditions."""
        return self.matrix({name: np.array([value]) for name, value in conditions.items()})[:, 0]

    def checked(self, conditions: Any) -> Conditions:
        """Check the conditions that a user gives."""
        if not isinstance(conditions, Mapping | pd.Series):
            example = {name: _rounded(value) for name, value in self.reference.items()}
            raise InputError(f"Give a value for each covariate, such as {example}.")
        given = {name: plain(value) for name, value in conditions.items()}
        if strangers := [name for name in given if name not in self.reference]:
            raise unknown("covariate", strangers[0], self.reference)
        if missing := [name for name in self.reference if name not in given]:
            raise InputError(f"The conditions give no value for {missing}. Give one for each.")
        return {name: self._checked_value(name, given[name]) for name in self.reference}

    def _checked_value(self, name: str, value: Any) -> Any:
        if name in self.levels:
            levels = self.levels[name]
            if np.isscalar(value) and value in levels:
                return levels[levels.index(value)]
            # Reading a file gives one spelling to names that differ only in case.
            alike = [level for level in levels if str(level).casefold() == str(value).casefold()]
            if len(alike) != 1:
                raise unknown("level", value, levels, f"covariate {name!r}")
            return alike[0]
        floor = self.relation(name).floor
        if not isinstance(value, Real) or not floor < float(value) < np.inf:
            above = f" above {floor:g}" if floor > -np.inf else ""
            raise InputError(f"Covariate {name!r} must be one finite number{above}, not {value!r}.")
        return float(value)


def in_words(conditions: Conditions) -> str:
    """Return conditions as text, such as "celsius=10, design=New"."""
    return ", ".join(f"{name}={as_text(value)}" for name, value in conditions.items())


def as_text(value: Any) -> str:
    """Return a covariate's value as text."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def conditions_of(table: Table, row: int) -> Conditions:
    """Return those of one row."""
    return {name: plain(column[row]) for name, column in table.items()}


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value


def _levels(name: str, column: pd.Categorical) -> list:
    levels = column.categories[np.bincount(column.codes, minlength=len(column.categories)) > 0]
    if len(levels) < 2:
        raise InputError(f"Covariate {name!r} has only one value, so it explains nothing.")
    if len(levels) > MAX_LEVELS:
        raise LimitError(
            f"Covariate {name!r} has {len(levels):,} levels, such as {plain(levels[-1])!r}, past "
            f"the limit of {MAX_LEVELS}. If it is a quantity, give it as numbers. If not, merge "
            "levels, or fit each group by itself."
        )
    return levels.tolist()
