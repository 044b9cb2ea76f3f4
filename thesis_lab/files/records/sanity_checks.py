"""Columns and rows that read without error, but may not mean what they seem to."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, warn
from thesis_lab.files.records.headers import AGES, bare
from thesis_lab.files.records.sheet import key

_SUMMARY = re.compile(r"(grand |sub ?|sous )?tota(l|ux)\b.*|sum|somme|average|mean|moyenne")
_FOOTER = 3  # Rows at the end in which a summary is looked for.
_CLOCKS = {"time", "times", "t", "temps", "date", "end date", "fin", "instant", "lower"}
_VAGUE_COUNTS = {"n", "nb", "number", "nombre"}
_UNITS = (
    "s|sec(ond)?e?s?",
    "min(ute)?s?|mn",
    "h|hrs?|hours?|heures?",
    "d|j|days?|jours?",
    "weeks?|semaines?",
    "months?|mois",
    "y|yrs?|years?|ans?|annees?",
    "km",
    "mi|miles?",
    "cycles?",
)


def refuse_total(column: pd.Series) -> None:
    """Refuse a last row that is labelled as a summary of the others."""
    for row, cell in column.tail(_FOOTER).items():
        if _SUMMARY.fullmatch(key(cell)) and (column == cell).sum() == 1:
            raise InputError(
                f"Row {row}, column {column.name!r}: {cell!r} looks like a summary of the "
                "other rows. Delete the row or, if it is a record, change that word."
            )


def mention_sum(times: pd.Series) -> None:
    """Warn of a last lifetime that may be a total with no label."""
    if len(times) > 3 and np.isclose(times.iloc[-1], times.iloc[:-1].sum(), rtol=1e-9, atol=0):
        warn(f"The time in row {times.index[-1]} is the sum of the others. If a total, delete it.")


def refuse_serial_numbers(counts: pd.Series) -> None:
    """Refuse a vaguely named count that never repeats."""
    if bare(counts.name) in _VAGUE_COUNTS and counts.is_unique and len(counts) > 1:
        raise InputError(
            f"Column {counts.name!r} may count parts or only number them. Name it with `columns`, "
            f"as count={counts.name}, or set it aside with `ignore`."
        )


def _unit(column: pd.Series) -> str | None:
    """Return the pattern of the unit that a header has in brackets, or consists of."""
    bracketed = re.search(r"[(\[](.*)[)\]]", str(column.name))
    word = key(bracketed[1] if bracketed else column.name)
    return next((unit for unit in _UNITS if re.fullmatch(unit, word)), None)


def refuse_mixed_units(columns: Iterable[pd.Series]) -> None:
    """Refuse times whose headers state different units."""
    units = {unit: column.name for column in columns if (unit := _unit(column))}
    if len(units) > 1:
        raise InputError(
            f"The columns {list(units.values())} are in different units. Convert them to one."
        )


def is_age(time: pd.Series, installed: pd.Series) -> bool:
    """Return whether numeric times count from the installation, and not on the same clock as it."""
    if bare(time.name) in AGES:
        return True
    unit = _unit(time)
    if unit == _unit(installed) and (unit or bare(time.name) in _CLOCKS):
        return False
    raise InputError(
        f"Column {time.name!r} may be an age, or on the same clock as {installed.name!r}. For an "
        f"age, set {installed.name!r} aside with `ignore`; otherwise name it with `columns`, as "
        f"installed={installed.name}."
    )
