"""Dates and clock times in cells."""

import datetime as dt
import re
from typing import Any

from thesis_lab.core.errors import InputError
from thesis_lab.files.records.sheet import key

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
SECONDS |= {"months": 2629800, "years": 31557600}  # Of 365.25 days.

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
_CLOCK = r"(\d{1,6})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?"
_DATE = re.compile(
    rf"(\d{{1,4}}|[^\W\d]{{3,9}})(?:er|st|nd|rd|th)?[-/. ]+(\d{{1,2}}|[^\W\d]{{3,9}})(?:st|nd|"
    rf"rd|th)?[-/., ]+(\d{{1,4}})"
    rf"(?:[T ,à]+{_CLOCK} ?([ap]m)? ?(z|utc|[+-]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_EPOCH = dt.datetime(1970, 1, 1)


def _month(name: str) -> int | None:
    return next((i + 1 for i, start in enumerate(_MONTHS) if re.match(start, key(name))), None)


def is_date(cell: Any) -> bool:
    """Return whether a cell is a date, and not a number with marks between its thousands."""
    if not isinstance(cell, str):
        return isinstance(cell, dt.date)
    match = _DATE.fullmatch(cell)
    return bool(
        match
        and len(match[3]) != 3
        and all(part.isdigit() or _month(part) for part in match.group(1, 2))
        and not (match[1].isdigit() and match[2].isdigit() and " " in cell[:5])
    )


def day_first(cells: set[str]) -> bool | None:
    """Return the order of day and month, if some date of the file settles it."""
    orders = {}
    for match in filter(None, map(_DATE.fullmatch, sorted(filter(is_date, cells)))):
        if match[1].isdigit() and match[2].isdigit() and len(match[1]) < 3:
            for first, part in ((True, match[1]), (False, match[2])):
                if int(part) > 12:
                    orders[first] = match[0]
    if len(orders) > 1:
        raise InputError(
            f"The dates {orders[True]} and {orders[False]} put the day in different places."
        )
    return next(iter(orders), None)


def seconds(cell: Any, dayfirst: bool | None) -> float:
    """Return a date in seconds from 1970. One with no time zone is taken as it reads."""
    if isinstance(cell, dt.date):
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
    match = _DATE.fullmatch(cell) if is_date(cell) else None
    if match is None:
        raise ValueError("is not a date, as others in this file are.")
    a, b, c, hours, minutes, rest, half, zone = match.groups()
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif a.isdigit() and b.isdigit() and dayfirst is None and int(a) != int(b):
        raise ValueError("may have the day or the month first. Set `dayfirst` to true or false.")
    else:
        year, (day, month) = c, (a, b) if not b.isdigit() or (a.isdigit() and dayfirst) else (b, a)
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
        hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
        moment = dt.datetime(
            century + int(year),
            _month(month) or int(month),
            int(day),
            hour,
            int(minutes or 0),
        )
    except ValueError:
        raise ValueError("is not a valid date.") from None
    offset = (
        int(zone[0] + "1") * (60 * int(zone[1:3]) + int(zone[-2:]))
        if zone and zone[0] in "+-"
        else 0
    )
    return (moment - _EPOCH).total_seconds() + float((rest or "0").replace(",", ".")) - 60 * offset


def span(cell: Any) -> float | None:
    """Return the seconds of a duration written as hours:minutes, or None for any other cell."""
    if isinstance(cell, dt.time):
        cell = dt.datetime.combine(_EPOCH, cell) - _EPOCH
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    match = re.fullmatch(_CLOCK, cell) if isinstance(cell, str) else None
    return match and 3600 * int(match[1]) + 60 * int(match[2]) + float(
        (match[3] or "0").replace(",", ".")
    )
