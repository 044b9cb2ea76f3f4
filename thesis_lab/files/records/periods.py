"""Months, years, dates and numbers that head the columns, or the rows, of a chart."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.files.records import cells, dates
from thesis_lab.files.sheets.sheet import key

_MONTH_NAMES = re.compile(
    r"jan(uary|v|vier)?|feb(ruary)?|fev(r|rier)?|mar(ch|s)?|apr(il)?|avr(il)?|may|mai|june?|juin|"
    r"july?|juil(let)?|aug(ust)?|aout|sep(t|tember|tembre)?|oct(ober|obre)?|nov(ember|embre)?|"
    r"dec(ember|embre)?"
)
_NUMBERED = re.compile(r"(?:(?:m|month|mois|week|w|period|p|year) ?)?(\d{1,4})")
_A_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_DAY = 86_400


class _Period(NamedTuple):
    number: float
    scale: str  # months, months of no year, days or numbers


def is_period(cell: Any) -> bool:
    """Return whether a header is a period."""
    return dates.is_date(cell) or _undated(cell) is not None


def named_year(cell: Any) -> tuple[str, int] | None:
    """Return the name and the year of a header such as "Note 2015" or "BCI_2015"."""
    years = _A_YEAR.findall(cell) if isinstance(cell, str) and not is_period(cell) else []
    if len(years) != 1:
        return None
    name = key(cell.replace(years[0], " "))
    return (name, int(years[0])) if name else None


def number(cell: Any) -> float | None:
    """Return the number of a period that is only numbered."""
    period = _undated(cell)
    return period.number if period and period.scale == "numbers" else None


def aligned(
    rows: Sequence[Any], columns: Sequence[Any], dayfirst: dates.DayFirst
) -> tuple[Floats, Floats, str]:
    """Return the periods of the rows and of the columns as counts of one unit, and that unit."""
    periods = [_period(cell, dayfirst) for cell in (*rows, *columns)]
    scales = {period.scale for period in periods}
    if not rows or len(scales) > 1:
        raise ValueError("its rows and its columns are not periods of one kind.")
    counts, returns = np.split(np.array([period.number for period in periods]), [len(rows)])
    (scale,) = scales
    if scale == "months of no year":
        # Each follows the one before, and the returns begin within a year of the first shipment.
        return _unwrapped(counts, counts[0]), _unwrapped(returns, counts[0]), "months"
    if scale != "days":
        years = scale == "numbers" and counts.min() > 1800
        return counts, returns, "years" if years else "months" if scale == "months" else "periods"
    step = np.diff(returns).min()
    if step in (1, 7):
        return (
            (counts - returns[0]) / step,
            (returns - returns[0]) / step,
            "days" if step == 1 else "weeks",
        )
    months = [
        days.astype("datetime64[D]").astype("datetime64[M]").astype(float)
        for days in (counts.astype(int), returns.astype(int))
    ]
    return months[0], months[1], "months"


def unit_of(rows: Sequence[Any], dayfirst: dates.DayFirst) -> str:
    """Return the unit by which the rows follow each other, if they show one."""
    try:
        return aligned(rows, rows, dayfirst)[2]
    except ValueError:
        return "periods"


def _period(cell: Any, dayfirst: dates.DayFirst) -> _Period:
    if dates.is_date(cell):
        try:
            return _Period(dates.moment(cell, dayfirst)[0] // _DAY, "days")
        except ValueError as error:
            raise ValueError(f"{str(cell)!r} {error}") from None
    if period := _undated(cell):
        return period
    raise ValueError(f"{str(cell)!r} is not a period.")


def _undated(cell: Any) -> _Period | None:
    if isinstance(cell, dt.date | bool) or cell is None:
        return None
    text = key(cells.name(cell))
    if numbered := _NUMBERED.fullmatch(text):
        return _Period(int(numbered[1]), "numbers")
    if _MONTH_NAMES.fullmatch(text):
        return _Period(dates.month_number(text) or 0, "months of no year")
    first, _, second = text.partition(" ")
    if _MONTH_NAMES.fullmatch(first) and re.fullmatch(r"(19|20)?\d\d", second):  # Jan-24
        return _Period(12 * _year(second) + (dates.month_number(first) or 0), "months")
    for year, month in ((first, second), (second, first)):  # 2024-01 or 01/2024
        if re.fullmatch(r"(19|20)\d\d", year) and re.fullmatch(r"0[1-9]|1[0-2]", month):
            return _Period(12 * _year(year) + int(month), "months")
    return None


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else dt.datetime.strptime(text, "%y").year


def _unwrapped(months: Floats, first: float) -> Floats:
    return first + np.cumsum(np.diff(months, prepend=first) % 12)
