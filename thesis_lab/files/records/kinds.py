"""A reader for each kind of file.

Each reads its times first. A word among them is then reported as such, before the search for a row
of totals.
"""

from collections.abc import Callable

import pandas as pd

from thesis_lab.files.records import sanity_checks
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.times import Times

_FIRST_COLUMNS = ("unit", "system", "time", "label", "state")
_FIT_ARGUMENTS = {"time": "times", "count": "counts"}


def read_lifetimes(columns: Columns) -> pd.DataFrame:
    """Read a row for each part, or for several alike."""
    table = Times(columns).since_start()
    columns.refuse_totals()
    sanity_checks.mention_sum(table["time"])
    if "count" in columns:
        table["count"] = columns.counts()
    table |= _kept_and_censored(columns)
    columns.mention_unused()
    return _frame(table).rename(columns=_FIT_ARGUMENTS)


def read_repairs(columns: Columns) -> pd.DataFrame:
    """Read a row for each failure of a system, or for the end of its observation."""
    table = Times(columns).since_start()
    columns.refuse_totals()
    if "system" in columns:
        table["system"] = columns.identifiers("system")
    table |= _kept_and_censored(columns)
    columns.mention_unused()
    return _frame(table).rename(columns=_FIT_ARGUMENTS)


def read_sojourns(columns: Columns) -> pd.DataFrame:
    """Read a row for each stay of a unit in a state."""
    table = Times(columns).since_start()
    columns.refuse_totals()
    table["unit"] = columns.identifiers("unit")
    table["state"] = columns.states()
    table |= _kept_and_censored(columns)
    columns.mention_unused()
    return _frame(table)


def read_sequences(columns: Columns) -> pd.DataFrame:
    """Read a row for the state at each step."""
    table = Times(columns).since_start()
    columns.refuse_totals()
    if "unit" in columns:
        table["unit"] = columns.identifiers("unit")
    table["state"] = columns.states()
    table |= _kept_and_censored(columns)
    return _frame(table)


def read_inspections(columns: Columns) -> pd.DataFrame:
    """Read a row for each inspection of a unit."""
    table = Times(columns).on_one_clock()
    columns.refuse_totals()
    table["unit"] = columns.identifiers("unit")
    table["state"] = columns.states()
    table |= _kept_and_censored(columns)
    return _frame(table)


def read_log(columns: Columns) -> pd.DataFrame:
    """Read a row for each event of a net, with the sensors' readings after it."""
    table = Times(columns, default_unit=None).since_start()
    columns.refuse_totals()
    for sensor in columns.options.sensors:
        table[sensor] = columns.whole_numbers(sensor)
    if "label" in columns:
        table["label"] = columns.labels()
    table |= _kept_and_censored(columns)
    return _frame(table)


def _kept_and_censored(columns: Columns) -> dict[str, pd.Series]:
    """Return the further columns that the caller asked for and, if there is one, the status."""
    table = columns.kept()
    if columns.has_status:
        table["censored"] = columns.censored()
    return table


def _frame(table: dict[str, pd.Series]) -> pd.DataFrame:
    first = [role for role in _FIRST_COLUMNS if role in table]
    others = [role for role in table if role not in first]
    return pd.DataFrame(table)[first + others]


READERS: dict[str, Callable[[Columns], pd.DataFrame]] = {
    "lifetimes": read_lifetimes,
    "repairs": read_repairs,
    "sojourns": read_sojourns,
    "sequences": read_sequences,
    "inspections": read_inspections,
    "log": read_log,
}
