"""Grades: their order, the cut points of an index, and what a recorded value says of a unit.

A value is a reading, *one of* several readings, or *not rated*, which is one of none in particular.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, plain, unknown
from thesis_lab.durations.validation import as_tuple

NOT_RATED_WORDS = (
    "n",
    "nr",
    "n/r",
    "na",
    "n/a",
    "n.a.",
    "-",
    "–",
    "—",
    "?",
    "not rated",
    "unrated",
)
_EITHER = (r"\s+(?:or|ou)\s+", r"[/|,;]")
_RANGE = r"\s+(?:to|à)\s+|[-–]"
_MANY_NUMBERS = 12  # So many distinct ones are more likely an index than grades.


class OneOf(tuple):
    """A record that gives several readings, of which one holds."""

    def __repr__(self) -> str:
        return repr(" or ".join(map(str, self)) or "not rated")


NOT_RATED = OneOf()


def listed(names: Sequence[Any]) -> str:
    """Write names one after the other."""
    return ", ".join(map(str, names))


def checked_grades(grades: Any, cuts: Any) -> tuple[tuple | None, tuple[float, ...] | None]:
    """Return the options `grades` and `cuts` as tuples, or as None."""
    if grades is not None:
        unordered = isinstance(grades, set | frozenset | Mapping)
        grades = tuple(map(plain, as_tuple(grades)))
        if unordered or len(grades) < 2 or len(set(map(str, grades))) < len(grades):
            raise InputError(
                f"`grades` must list two grades or more, each once and the best first, not "
                f"{list(grades)}."
            )
    if cuts is None:
        return grades, None
    points = np.atleast_1d(checks.floats(cuts, "`cuts`"))
    steps = np.diff(points)
    in_order = points.ndim == 1 and ((steps > 0).all() or (steps < 0).all())
    if not (points.size and in_order and np.isfinite(points).all()):
        raise InputError(
            f"`cuts` must be finite and in the order in which a wearing unit passes them, such as "
            f"80 70 60, not {points.tolist()}."
        )
    if grades is not None and len(grades) != len(points) + 1:
        raise InputError(
            f"{len(points)} `cuts` make {len(points) + 1} grades, but `grades` names "
            f"{len(grades)}. Give only the values between two grades, not the ends of the scale."
        )
    return grades, tuple(points.tolist())


def ranges(cuts: Sequence[float], falling: bool) -> tuple[str, ...]:
    """Name the ranges of an index, the best first."""
    points = [f"{cut:.10g}" for cut in sorted(cuts)]
    between = [f"{lower} to {upper}" for lower, upper in pairwise(points)]
    rising = (f"under {points[0]}", *between, f"{points[-1]} or more")
    return rising[::-1] if falling else rising


def each_to_the_next(grades: Sequence[Hashable]) -> dict[Hashable, list]:
    """Return the transitions of a unit that wears through every grade."""
    return {grade: [worse] for grade, worse in pairwise(grades)}


def spelling(value: Any) -> str:
    """Return the text by which a value is matched: 2 and 2.0 are one, and so are OK and ok."""
    text = f"{value:.15g}" if isinstance(value, float) else str(value)
    return re.sub(r"^(-?\d+)\.0+$", r"\1", text.strip()).casefold()


def as_text(value: Any) -> Any:
    """Write a set or a list of readings as a file would, so that it can be counted and stored."""
    if isinstance(value, set | frozenset | list):
        return " or ".join(sorted(map(str, value))) or "not rated"
    return value


def as_number(value: Any) -> float:
    """Return the value of an index, or NaN. Text may have a decimal comma."""
    try:
        return float(value if isinstance(value, Real) else str(value).replace(",", "."))
    except ValueError:
        return np.nan


def looks_like_an_index(values: Sequence[Any]) -> bool:
    """Return whether some distinct values are too many numbers to be grades."""
    return np.isfinite([as_number(value) for value in values]).sum() > _MANY_NUMBERS


@dataclass(frozen=True)
class Scale:
    """How recorded values are read.

    Attributes
    ----------
    readings : tuple
        Those of the model, and `renewal` the word that marks a replacement.
    order : tuple
        The readings along which a range such as "2-4" runs.
    not_rated : tuple
        The user's own codes, which unlike the usual words come before the numbers of an index.
    cuts : tuple of float
        They part an index into the grades of `order`. A value at a cut joins those above it.
    falling : bool
        Whether the index falls as a unit wears.
    """

    readings: tuple
    order: tuple
    renewal: Hashable = None
    not_rated: tuple = ()
    cuts: tuple[float, ...] = ()
    falling: bool = False
    noun: str = "state"

    def read(self, table: pd.DataFrame) -> pd.Series:
        """Return a reading, a `OneOf` or the renewal for each row. A blank is not rated."""
        codes, values = pd.factorize(table["state"])
        meanings = np.empty(len(values) + 1, object)
        meanings[-1] = NOT_RATED
        for code, value in enumerate(values):
            meanings[code] = self.meaning(plain(value))
            if meanings[code] is None:
                row = int((codes == code).argmax())
                raise self._unknown(value, checks.rows_of(table, "the inspections")(row), values)
        return pd.Series(meanings[codes], table.index, object)

    def meaning(self, value: Any) -> Any:
        """Return what one value says, or None if it is not understood."""
        if isinstance(value, OneOf):
            return value
        text = spelling(value)
        if self.renewal is not None and text == spelling(self.renewal):
            return self.renewal
        if text in map(spelling, self.not_rated):
            return NOT_RATED
        if self.cuts and np.isfinite(number := as_number(value)):
            cuts_under = int(np.searchsorted(sorted(self.cuts), number, side="right"))
            return self.order[len(self.cuts) - cuts_under if self.falling else cuts_under]
        if (reading := self._named(value)) is not None:
            return reading
        if text in NOT_RATED_WORDS:
            return NOT_RATED
        return self._several(value) if isinstance(value, str) else None

    def _named(self, value: Any) -> Hashable:
        if value in self.readings:
            return self.readings[self.readings.index(value)]
        alike = [reading for reading in self.readings if spelling(reading) == spelling(value)]
        return alike[0] if len(alike) == 1 else None

    def _several(self, text: str) -> Any:
        """Return the readings of "fair/poor" or of "2-4"."""
        for separator in (*_EITHER, _RANGE):
            members = [self._named(part) for part in re.split(separator, text)]
            if None in members or (separator == _RANGE and len(members) != 2):
                continue
            if separator == _RANGE and set(members) <= set(self.order):
                first, last = sorted(map(self.order.index, members))
                members = list(self.order[first : last + 1])
            named = [reading for reading in self.readings if reading in members]
            return OneOf(named) if len(named) > 1 else named[0]
        return None

    def _unknown(self, value: Any, place: str, values: Sequence[Any]) -> InputError:
        advice = "If it means that the unit was not rated, name it with `not_rated`."
        if self.cuts:
            return InputError(
                f"The index is {plain(value)!r} {place}, which is no number. {advice}"
            )
        if looks_like_an_index(values):
            advice = "If the values are an index, turn it into grades with `cuts`."
        error = unknown(self.noun, value, self.readings, place.removeprefix("in "))
        return InputError(f"{error} {advice}")
