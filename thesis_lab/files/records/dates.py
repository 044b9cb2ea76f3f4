"""Dates and clock times in cells."""

import datetime as dt
import re
from typing import Any

from thesis_lab.core.errors import InputError
from thesis_lab.files.records.sheet import key

SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,  # A twelfth of a year.
    "years": 31_557_600,  # 365.25 days.
}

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
    rf"(?:[T ,à]+{_CLOCK} ?(?P<half>[ap]m)? ?(?P<zone>z|utc|[+-]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = dt.datetime(1970, 1, 1)
_FIRST_SHORT_YEAR = 69  # As in POSIX, 69 is 1969 and 68 is 2068.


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


def seconds(cell: Any, dayfirst: bool | None) -> float:
    """Return a date in seconds from 1970. One with no time zone is taken as it reads."""
    if isinstance(cell, dt.date):
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
    date = _match_date(cell)
    if date is None:
        raise ValueError("is not a date, as others in this file are.")
    year, month, day = _year_month_day(date, dayfirst)
    try:
        moment = dt.datetime(
            _full_year(year),
            _month_number(month) or int(month),
            int(day),
            _hour(date),
            int(date["minutes"] or 0),
        )
    except ValueError:
        raise ValueError("is not a valid date.") from None
    return (moment - _EPOCH).total_seconds() + _odd_seconds(date) - _zone_offset(date["zone"])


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
    if not all(part.isdigit() or _month_number(part) for part in (date["first"], date["second"])):
        return None
    return date


def _is_all_digits(date: re.Match[str]) -> bool:
    return date["first"].isdigit() and date["second"].isdigit()


def _year_month_day(date: re.Match[str], dayfirst: bool | None) -> tuple[str, str, str]:
    first, second, third = date.group("first", "second", "third")
    if first.isdigit() and len(first) == 4:  # 2021-04-03
        return first, second, third
    if not second.isdigit():  # 3 April 2021
        return third, second, first
    if not first.isdigit():  # April 3, 2021
        return third, first, second
    if dayfirst is None and int(first) != int(second):
        raise ValueError("may have the day or the month first. Set `dayfirst` to true or false.")
    return (third, second, first) if dayfirst else (third, first, second)


def _full_year(year: str) -> int:
    if len(year) == 4:
        return int(year)
    century = 1900 if int(year) >= _FIRST_SHORT_YEAR else 2000
    return century + int(year)


def _month_number(name: str) -> int | None:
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


def _zone_offset(zone: str | None) -> int:
    """Return the seconds by which a zone such as +02:00 is ahead of UTC."""
    if zone is None or not zone.startswith(("+", "-")):
        return 0
    offset = 3600 * int(zone[1:3]) + 60 * int(zone[-2:])
    return -offset if zone.startswith("-") else offset
