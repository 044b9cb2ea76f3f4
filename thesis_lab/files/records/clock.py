"""Between dates and the times of records that were read, by the origin in their account."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.files.records import anchors, dates
from thesis_lab.files.records.account import Account
from thesis_lab.files.records.account import account as account_of
from thesis_lab.files.records.instants import year_in_seconds
from thesis_lab.files.records.units import SECONDS

CALENDAR = "calendar"  # In the attrs of a log whose file has dates.
_CALENDAR_YEARS = "the year 0"
_ANY_YEAR = 2000


def time_of(text: str, name: str, account: Account, dayfirst: bool | None) -> float:
    """Return the time of the option `name`: a date if the file has dates, or else a number."""
    number = anchors.number(text)
    origin = _origin(account)
    if number is not None and origin is None:
        return number
    if origin is None and account.origin != _CALENDAR_YEARS:
        raise InputError(f"`{name}` is {text!r}, but the file has no dates. Give a number.")
    if number is not None or not dates.is_date(text):
        raise InputError(f"`{name}` is {text!r}. Give a date, such as 2024-12-31.")
    try:
        seconds, zone = dates.moment(text, lambda: dayfirst)
    except ValueError as error:
        raise InputError(f"`{name}`: {text!r} {error}") from None
    if origin is None:
        return float(_ANY_YEAR + (seconds - year_in_seconds(_ANY_YEAR)) / SECONDS["years"])
    start, own_zone = origin
    if zone is None:
        seconds -= own_zone or 0
    return (seconds - start) / SECONDS[account.time_unit]


def in_words(time: float, account: Account) -> str:
    """Return a time as the file would give it."""
    if origin := _origin(account):
        start, zone = origin
        return dates.in_words(round(start + time * SECONDS[account.time_unit]), zone)
    return f"{time:.6g}" if account.origin == _CALENDAR_YEARS else f"time {time:.6g}"


def calendar(starts: pd.Series, zone: int | None) -> dict[str, Any]:
    """Describe a log's clock in plain values. `starts` has each run's time 0, in seconds."""
    return {"starts": {str(run): float(start) for run, start in starts.items()}, "zone": zone}


def dates_of(log: pd.DataFrame) -> Callable[[float, Any], str] | None:
    """Return what turns a log's times back into the dates of its file.

    Parameters
    ----------
    log : pandas.DataFrame
        A log, as `read` returned it.

    Returns
    -------
    callable or None
        It takes a time and, if there are several, its run. None if the file had no dates.

    Examples
    --------
    >>> from thesis_lab import files
    >>> from thesis_lab.workbench import data_file
    >>> log = files.read(data_file("examples/press_sound.csv"), "log")
    >>> files.dates_of(log)(3600)
    '2024-03-04 07:00:00'
    """
    if CALENDAR not in log.attrs:
        return None
    starts = log.attrs[CALENDAR]["starts"]
    zone = log.attrs[CALENDAR]["zone"]
    unit = SECONDS[account_of(log).time_unit]

    def date(time: float, run: Any = None) -> str:
        start = starts[str(run)] if len(starts) > 1 else next(iter(starts.values()))
        return dates.in_words(math.floor(round(start + time * unit, 3)), zone)

    return date


def _origin(account: Account) -> tuple[float, int | None] | None:
    """Return time 0 in seconds from 1970, and its zone, if it is a date."""
    day, in_a_zone, offset = account.origin.partition(" UTC")
    if account.time_unit in SECONDS and dates.is_date(day):
        seconds, _ = dates.moment(day, lambda: None)
        if not in_a_zone:
            return seconds, None
        zone = round(pd.Timedelta(f"{offset or '00:00'}:00").total_seconds())
        return seconds - zone, zone
    return None
