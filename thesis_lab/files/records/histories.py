"""Rows that follow each unit through time, in a file that was given as lifetimes.

Each would be fitted as a part of its own, new at time 0, and the law would be far off.
"""

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import setting
from thesis_lab.files.records import vocabulary
from thesis_lab.files.records.columns import Columns

_BEYOND_CHANCE = np.log(1000)
_OF_REPAIRS = "If they are the failures of repaired systems, read the file with `kind='repairs'`."
_OF_CHECKS = (
    "If they are checks of the same parts, keep the last of each, or read the file with "
    "`kind='inspections'` or `kind='readings'`."
)


def check(columns: Columns, table: pd.DataFrame) -> None:
    """Refuse lifetimes whose statuses betray histories, and doubt those whose order does."""
    if "upper" in table or "entry" in table or "installed" in columns:
        return  # Each row says when it began.
    described = columns.described()
    for position, name in enumerate(columns.header):
        is_unused = position not in described and not columns.roles.is_ignored(name)
        if is_unused and vocabulary.readings(name) & vocabulary.UNIT_LIKE:
            rows = table.assign(unit=columns[position]).dropna(subset="unit")
            _check_units(columns, name, rows[rows["unit"].duplicated(keep=False)])


def _check_units(columns: Columns, name: str, rows: pd.DataFrame) -> None:
    if rows.empty:
        return
    finding = f"The rows of each {name!r} look like its history, and not like parts of their own."
    otherwise = f"If each part was new at time 0, give {setting('ignore', [name])}."
    if advice := _by_statuses(rows):
        raise InputError(f"{finding} {advice} {otherwise}")
    times = rows["times"].groupby(rows["unit"], sort=False)
    rises = not (times.diff() < 0).any()
    # A file that is sorted by time rises within any group.
    is_telling = times.ngroups == 1 or not rows["times"].is_monotonic_increasing
    if rises and is_telling and np.log(times.cumcount() + 1).sum() > _BEYOND_CHANCE:
        columns.doubt(f"{finding} {_OF_REPAIRS} {otherwise}")


def _by_statuses(rows: pd.DataFrame) -> str:
    """Return advice if one status is only ever in a unit's latest row, beyond chance."""
    if "censored" not in rows:
        return ""
    if "counts" in rows and (rows["counts"][rows["censored"]] > 1).any():
        return ""
    times = rows["times"].groupby(rows["unit"], sort=False)
    is_latest = rows["times"] == times.transform("max")
    for marked, advice in ((rows["censored"], _OF_REPAIRS), (~rows["censored"], _OF_CHECKS)):
        if is_latest[marked].all() and rows["unit"][marked].is_unique:
            # Of k different times, the marked row has the latest once in k.
            surprise = np.log(times.transform("nunique")[marked]).sum()
            if surprise > _BEYOND_CHANCE and _ends_differ(rows["times"][marked]):
                return advice
    return ""


def _ends_differ(times: pd.Series) -> bool:
    """Tell histories from a test that stopped at one age, with one survivor on each rig."""
    return times.nunique() > 1
