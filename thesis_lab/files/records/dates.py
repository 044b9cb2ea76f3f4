"""Dates and clock times in cells."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.files.sheets.sheet import key

# How each month's name starts, in English or in French.
_MONTHS = (
    "jan",
    "f[eé][bv]",
    "mar",
    "a[pv]r",
    "ma[iy]",
    "ju(n|in)",
    "ju(l|il)",
    "a(ug|o[uû])",
    "sep",
    "oct",
    "nov",
    "d[eé]c",
)
_WORD = r"[^\W\d]{3,9}"
_CLOCK = r"(?P<hours>\d{1,6})[:h](?P<minutes>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
_SPAN = re.compile(_CLOCK)
# Three parts in any order, then perhaps a time of day and a zone.
_DATE = re.compile(
    rf"(?P<first>\d{{1,4}}|{_WORD})(?:er|st|nd|rd|th)?[-/. ]+"
    rf"(?P<second>\d{{1,2}}|{_WORD})(?:st|nd|rd|th)?[-/., ]+"
    r"(?P<third>\d{1,4})"
    rf"(?:[T ,à]+{_CLOCK} ?(?P<half>[ap]m)? ?(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(rf"{_CLOCK} ?(?P<half>[ap]m)?", re.IGNORECASE)
_ISO_LINES = re.compile(
    r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?\n)*+", re.ASCII
)
_LONG = 1000  # Distinct dates, from which they are worth reading at once.
_EPOCH = dt.datetime(1970, 1, 1)
_FIRST_SHORT_YEAR = 69  # As in POSIX, 69 is 1969 and 68 is 2068.

DayFirst = Callable[[], bool | None]  # Asked only of a date that could be read both ways.


def is_date(cell: Any) -> bool:
    """Return whether a cell is a date, and not a number with marks between its thousands."""
    return isinstance(cell, dt.date) or _match_date(cell) is not None


def day_first(texts: set[str]) -> bool | None:
    """Return whether the day comes before the month, if some date of the file settles it."""
    with_day_first = None
    with_month_first = None
    for text in sorted(filter(is_date, texts)):
        date = _DATE.fullmatch(text)
        if date and _is_all_digits(date) and len(date["first"]) <= 2:
            if int(date["first"]) > 12:
                with_day_first = text
            if int(date["second"]) > 12:
                with_month_first = text
    if with_day_first and with_month_first:
        raise InputError(
            f"The dates {with_day_first} and {with_month_first} put the day in different places."
        )
    if with_day_first or with_month_first:
        return with_day_first is not None
    return None


def moment(cell: Any, dayfirst: DayFirst) -> tuple[float, int | None]:
    """Return a date in seconds from 1970, and its zone's offset. With none, it is as it reads."""
    if isinstance(cell, dt.date):
        full = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        if (offset := full.utcoffset()) is not None:
            return full.timestamp(), int(offset.total_seconds())
        return (full - _EPOCH).total_seconds(), None
    date = _match_date(cell)
    if date is None:
        raise ValueError("is not a date, as others in this file are.")
    year, month, day = _year_month_day(date, dayfirst)
    try:
        full = dt.datetime(
            _full_year(year),
            month_number(month) or int(month),
            int(day),
            _hour(date),
            int(date["minutes"] or 0),
        )
    except ValueError:
        raise ValueError("is not a valid date.") from None
    zone = _zone_offset(date["zone"])
    return (full - _EPOCH).total_seconds() + _odd_seconds(date) - (zone or 0), zone


def iso_seconds(column: pd.Series) -> pd.Series | None:
    """Return a long column of unzoned ISO dates in seconds from 1970, at once, or None."""
    codes, texts = pd.factorize(column)
    if len(texts) < _LONG or not all(isinstance(text, str) for text in texts):
        return None
    if not _ISO_LINES.fullmatch("\n".join(texts) + "\n"):
        return None
    try:
        microseconds = np.array(list(texts), "datetime64[us]").astype(np.int64)
    except ValueError:
        return None
    return pd.Series(np.r_[microseconds / 1e6, np.nan][codes], column.index, name=column.name)


def are_compact(numbers: pd.Series) -> bool:
    """Return whether numbers are all dates such as 20240305."""
    known = numbers.dropna()
    in_range = len(known) > 0 and known.min() >= 18000101 and known.max() <= 21501231
    return bool(in_range and (known % 1 == 0).all() and compact_seconds(known).notna().all())


def compact_seconds(numbers: pd.Series) -> pd.Series:
    """Return dates such as 20240305 in seconds from 1970."""
    days = pd.to_datetime(numbers.astype("Int64").astype(str), format="%Y%m%d", errors="coerce")
    return (days - _EPOCH).dt.total_seconds()


def is_day(cell: Any) -> bool:
    """Return whether a cell is a date with no time of day."""
    if isinstance(cell, dt.datetime):
        return cell.time() == dt.time()
    date = _match_date(cell)
    return isinstance(cell, dt.date) or (date is not None and date["hours"] is None)


def time_of_day(cell: Any) -> float:
    """Return the seconds since midnight."""
    clock = _TIME_OF_DAY.fullmatch(cell) if isinstance(cell, str) else None
    seconds = span(cell) if isinstance(cell, dt.time | dt.timedelta) else None
    if clock:
        seconds = 3600 * _hour(clock) + 60 * int(clock["minutes"]) + _odd_seconds(clock)
    if seconds is None or seconds > 86_400:
        raise ValueError("is not a time of day.")
    return seconds


def is_time_of_day(cell: Any) -> bool:
    """Return whether `time_of_day` reads a cell."""
    try:
        time_of_day(cell)
    except ValueError:
        return False
    return True


def heads_a_moment(header: str) -> bool:
    """Return whether a header could be that of the day, or of the time of day, of a row."""
    return key(header) in ("date", "day", "jour", "time", "heure", "hour", "time of day", "temps")


def in_words(seconds: float, zone: int | None) -> str:
    """Return an instant as a date."""
    if not -6e10 < seconds < 2.5e11:
        return "the earliest date"
    text = str(_EPOCH + dt.timedelta(seconds=seconds + (zone or 0))).removesuffix(" 00:00:00")
    return text if zone is None else f"{text} {zone_in_words(zone)}"


def zone_in_words(offset: int) -> str:
    """Return a zone as UTC−05:00."""
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"UTC{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" if offset else "UTC"


def span(cell: Any) -> float | None:
    """Return the seconds of a duration written as hours:minutes, or None for any other cell."""
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(_EPOCH, cell) - _EPOCH
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    clock = _SPAN.fullmatch(cell) if isinstance(cell, str) else None
    if clock is None:
        return None
    return 3600 * int(clock["hours"]) + 60 * int(clock["minutes"]) + _odd_seconds(clock)


def _match_date(cell: Any) -> re.Match[str] | None:
    date = _DATE.fullmatch(cell) if isinstance(cell, str) else None
    if date is None or len(date["third"]) == 3:  # As in 1.25.000
        return None
    if _is_all_digits(date) and " " in cell[:5]:  # As in 1 25.50
        return None
    if not all(part.isdigit() or month_number(part) for part in (date["first"], date["second"])):
        return None
    return date


def _is_all_digits(date: re.Match[str]) -> bool:
    return date["first"].isdigit() and date["second"].isdigit()


def _year_month_day(date: re.Match[str], dayfirst: DayFirst) -> tuple[str, str, str]:
    first, second, third = date.group("first", "second", "third")
    if first.isdigit() and len(first) == 4:  # 2021-04-03
        return first, second, third
    if not second.isdigit():  # 3 April 2021
        return third, second, first
    if not first.isdigit():  # April 3, 2021
        return third, first, second
    day_comes_first = dayfirst()
    if day_comes_first is None and max(int(first), int(second)) > 12:  # As an option may be.
        day_comes_first = int(first) > 12
    if day_comes_first is None and int(first) != int(second):
        raise ValueError("may have the day or the month first. Set `dayfirst` to true or false.")
    return (third, second, first) if day_comes_first else (third, first, second)


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    century = 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
    return century + int(year)


def month_number(name: str) -> int | None:
    """Return the month that a word starts like, from 1."""
    word = key(name)
    for number, start in enumerate(_MONTHS, start=1):
        if re.match(start, word):
            return number
    return None


def _hour(date: re.Match[str]) -> int:
    hour = int(date["hours"] or 0)
    if date["half"] is None:
        return hour
    return hour % 12 + (12 if date["half"].lower() == "pm" else 0)


def _odd_seconds(clock: re.Match[str]) -> float:
    """Return the seconds past the minute."""
    return float((clock["seconds"] or "0").replace(",", "."))


def _zone_offset(zone: str | None) -> int | None:
    """Return the seconds by which a zone such as +02:00 or +02 is ahead of UTC."""
    if zone is None:
        return None
    if not zone.startswith(("+", "-")):
        return 0
    offset = 3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0)
    return -offset if zone.startswith("-") else offset
