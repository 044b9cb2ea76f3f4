"""A column of times, parsed: lengths of time in a unit, or instants in seconds from 1970."""

import re
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.files.records import cells, dates
from thesis_lab.files.records.columns import Columns, Where
from thesis_lab.files.records.units import SECONDS
from thesis_lab.files.records.vocabulary import bare

_YEARS = (1800, 2150)
# From 1990 to 2100, in seconds, and how many of an epoch's ticks make one.
_EPOCHS = (6.3e8, 4.1e9)
_TICKS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_MOMENT_WORDS = {"timestamp", "stamp", "horodatage", "epoch", "unix", "date", "datetime"}
_SERIAL_DAYS = (20_000, 80_000)  # A spreadsheet's numbers for the years 1954 to 2119.
_NEVER = 4_070_908_800  # 2099, from which a database's date stands for "not yet".
_BOUND = re.compile(r"[<>≤≥]=? ?\d.*|\d.*[+*]")
_MINUTES_FIRST = re.compile(r"(?<!:)\bm(m|in)?:s", re.IGNORECASE)
_NOT_A_TIME = "is not a time: it must be finite, and zero or more."


class Form(Enum):
    """How a column gives its times."""

    NUMBERS = "numbers"
    SPANS = "spans"  # Hours and minutes, here in the caller's unit.
    DATES = "dates"
    YEARS = "calendar years"


class Parsed(NamedTuple):
    """A column's times. Dates are in seconds from 1970, and `zones` are their offsets from UTC."""

    name: str
    values: pd.Series
    form: Form
    unit: str | None = None
    zones: tuple[int | None, ...] = (None,)

    @property
    def on_the_calendar(self) -> bool:
        """Whether these are instants, and not lengths of time."""
        return self.form in (Form.DATES, Form.YEARS)

    def seconds(self) -> pd.Series:
        """Return instants in seconds from 1970."""
        return year_in_seconds(self.values) if self.form is Form.YEARS else self.values


def year_in_seconds(year: Any) -> Any:
    """Return a calendar year as an instant: its middle if it is whole."""
    return (year + 0.5 * np.all(np.nan_to_num(year) % 1 == 0) - 1970) * SECONDS["years"]


def may_be_years(values: pd.Series) -> bool:
    """Return whether numbers all lie among the calendar years."""
    return bool(_YEARS[0] <= values.min() and values.max() <= _YEARS[1])


def may_be_serial_dates(column: Parsed) -> bool:
    """Return whether a column headed as dates has the numbers that a spreadsheet keeps for them."""
    words = bare(column.name).split()
    if column.unit or "date" not in words or "to" in words:  # As in "age to date".
        return False
    return bool(_SERIAL_DAYS[0] < column.values.min() and column.values.max() < _SERIAL_DAYS[1])


def parse(columns: Columns, role: str, *, epochs: bool = False) -> Parsed:
    """Read a column of times. With `epochs`, large numbers are instants whatever their header."""
    name = columns.name(role)
    first = columns.first_cell(role)
    if dates.is_date(first):
        return _dates(columns, role)
    unit = columns.unit(role)
    if columns.plain_numbers(role) is None and dates.span(first) is not None:
        return _spans(columns, role)

    values = _numbers(columns, role)
    named_as_moment = bool(_MOMENT_WORDS & set(bare(name).split()))
    for ticks, per_second in _TICKS.items():
        in_range = _EPOCHS[0] < values.min() / per_second and values.max() / per_second < _EPOCHS[1]
        if in_range and (named_as_moment or (epochs and unit in (None, *SECONDS))):
            columns.assume(f"Column {name!r} counts {ticks} from 1970, in UTC.")
            return Parsed(name, values / per_second, Form.DATES, zones=(0,))
    if may_be_years(values) and (unit == "years" or (unit is None and named_as_moment)):
        return Parsed(name, values, Form.YEARS, "years")
    # Few numbers of that size are dates by chance, and hardly ever three.
    if (named_as_moment or values.count() > 2) and unit is None and dates.are_compact(values):
        columns.assume(f"Column {name!r} has dates, written as YYYYMMDD.")
        return Parsed(name, dates.compact_seconds(values), Form.DATES, zones=(None,))
    return Parsed(name, values, Form.NUMBERS, unit)


def _numbers(columns: Columns, where: Where) -> pd.Series:
    minutes_first = bool(_MINUTES_FIRST.search(columns.name(where)))

    def length(cell: Any) -> float | None:
        if isinstance(cell, str) and _BOUND.fullmatch(cell):
            raise ValueError(
                "is not a number. Write the number alone, and 'running' or 'found failed' in a "
                "column 'status'."
            )
        if (seconds := dates.span(cell)) is None:
            return columns.number(cell)
        if minutes_first and str(cell).count(":") == 1:
            seconds /= 60
        unit = columns.unit(where) or columns.options.time_unit
        if unit not in SECONDS:
            raise ValueError("is in hours and minutes. Set `time_unit`.")
        return seconds / SECONDS[unit]

    values = columns.plain_numbers(where)
    if values is None:
        values = columns.convert(where, length, float)
    bad = (values < 0) | ((values == np.inf) & (where != "upper"))
    columns.faults.in_cells(values, bad, _NOT_A_TIME)
    return values.mask(bad) if bad.any() else values


def _spans(columns: Columns, role: str) -> Parsed:
    unit = columns.unit(role) or columns.options.time_unit
    return Parsed(columns.name(role), _numbers(columns, role), Form.SPANS, unit)


def _dates(columns: Columns, role: str) -> Parsed:
    name = columns.name(role)
    zones: dict[int | None, None] = {}

    def instant(cell: Any) -> float | None:
        if cells.is_blank(str(cell)):
            return None
        seconds, zone = dates.moment(cell, columns.day_first)
        zones[zone] = None
        return seconds

    values = dates.iso_seconds(columns[role])
    if values is None:
        values = columns.convert(role, instant, float)
    values = _without_placeholders(columns, role, values)
    if role == "time" and "time of day" in columns:
        clock = columns.convert("time of day", dates.time_of_day, float)
        columns.faults.in_rows(values.notna() & clock.isna(), "it has a date and no time of day.")
        values = values + clock
    if None in zones and len(zones) > 1:
        raise InputError(
            f"Column {name!r} has times with a zone and times without. Write the zone on all of "
            "them, or on none."
        )
    return Parsed(name, values, Form.DATES, zones=tuple(zones) or (None,))


def _without_placeholders(columns: Columns, role: str, seconds: pd.Series) -> pd.Series:
    """Blank the dates, such as 9999-12-31, that stand for "not yet". Refuse others as far off."""
    far = seconds >= _NEVER
    if not far.any():
        return seconds
    days = np.datetime_as_string(seconds[far].to_numpy().astype(np.int64).astype("M8[s]"), "D")
    mistyped = far.copy()
    mistyped[far] = [not day.endswith(("12-31", "01-01")) for day in days]
    columns.faults.in_cells(columns[role], mistyped, "is far in the future. Check its year.")
    columns.assume(
        f"In column {columns.name(role)!r}, a year's first or last day from 2099 on is a blank."
    )
    return seconds.mask(far)
