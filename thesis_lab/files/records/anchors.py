"""The caller's origin and end, as points on the clock of a column of times."""

from numbers import Real
from typing import Any

import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.files.records import cells, dates
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.instants import Form, Parsed, may_be_years, year_in_seconds
from thesis_lab.files.records.units import SECONDS

LEAST_EPOCH = 1e8  # Beside dates, a smaller number is a length of time.


def number(value: Any) -> float | None:
    """Return an option's number, also if it was typed as text, or None."""
    if isinstance(value, str) and cells.is_plain_number(value):
        return float(value)
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else None


def length(columns: Columns, name: str, column: Parsed, unit: str | None) -> float:
    """Return an option as a length of time in `unit`, beside a column of such lengths."""
    given = columns.options.use(name)
    value = number(given)
    if value is not None and 0 <= value < float("inf"):
        return value
    if value is None and column.form is Form.SPANS and unit in SECONDS:
        seconds = dates.span(given)
        if seconds is None:  # Of a date, only the time of day can apply.
            seconds = _date(columns, name, column) % SECONDS["days"]
        return seconds / SECONDS[unit]
    raise InputError(
        f"`{name}` is {str(given)!r}, but column {column.name!r} has no dates. Give a finite "
        "number, zero or more."
    )


def instant(columns: Columns, name: str, column: Parsed) -> float:
    """Return an option in seconds from 1970, beside a column of dates or years."""
    value = number(columns.options.use(name))
    if value is None:
        return _date(columns, name, column)
    if may_be_years(pd.Series([value])):
        return float(year_in_seconds(value))
    if column.zones == (0,):
        for per_second in (1e9, 1e6, 1e3, 1):
            if LEAST_EPOCH < value / per_second < 100 * LEAST_EPOCH:
                return value / per_second
    raise InputError(
        f"`{name}` is {value:g}, but column {column.name!r} has {column.form.value}. Give a date, "
        "such as 2024-12-31."
    )


def _date(columns: Columns, name: str, column: Parsed) -> float:
    given = columns.options.use(name)
    if not dates.is_date(given):
        raise InputError(f"`{name}` is {str(given)!r}. Give a date, such as 2024-12-31 08:00.")
    try:
        seconds, zone = dates.moment(given, columns.day_first)
    except ValueError as error:
        raise InputError(f"`{name}`: {str(given)!r} {error}") from None
    own_zone = column.zones[-1] if name == "end" else column.zones[0]
    if zone is not None and own_zone is None:
        raise InputError(f"`{name}` has a time zone and the file has none. Give it without.")
    if zone is None and own_zone is not None:
        columns.doubt(
            f"`{name}` has no time zone, so it is read in that of the file, "
            f"{dates.zone_in_words(own_zone)}. Write a zone after it to say otherwise."
        )
        seconds -= own_zone
    next_day = seconds + SECONDS["days"]
    if name == "end" and dates.is_day(given) and seconds < column.values.max() < next_day:
        columns.assume(f"`end` is the close of {given}, as rows fall on that day.")
        return next_day
    return seconds
