"""In a file of readings, which units failed at their last row and which are still running."""

from typing import Any

import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import plural
from thesis_lab.files.records import cells, statuses
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.statuses import Meaning


def read_statuses(columns: Columns, rows: pd.DataFrame) -> pd.Series:
    """Return the `Meaning` of these rows, which are in order. Only a unit's last needs one."""
    is_last = rows["time"] == rows.groupby("unit")["time"].transform("max")
    is_last &= ~rows.duplicated(keep="last")
    meanings = statuses.read(columns, needless=~is_last.reindex(columns.rows))
    if meanings is None:
        return pd.Series(float("nan"), rows.index)
    statuses.only_failed_or_running(columns, meanings)
    columns.faults.report()
    return meanings.replace(float(Meaning.MODE), float(Meaning.FAILED))[rows.index]


def running_units(columns: Columns, rows: pd.DataFrame, meanings: pd.Series) -> list:
    """Return the units that have not failed, by their last status or by the caller's word."""
    units = rows["unit"].drop_duplicates().tolist()
    given = columns.options.use("running")
    named = [] if given is None or given is True else _named(given, units)
    if statuses.present(columns):
        return _by_status(columns, rows, meanings, named)
    if given is True:
        return units
    if named:
        columns.assume("The units that `running` does not name failed at their last row.")
    else:
        columns.assume(
            "Every unit failed at its last row. If some are still running, name them with "
            "`running`, or add a column 'status'."
        )
    return named


def _named(given: Any, units: list) -> list:
    spell = cells.Speller(units, "unit")
    names = given if pd.api.types.is_list_like(given) else [given]
    named = set()
    for name in map(cells.name, names):
        try:
            named.add(spell(name))
        except ValueError as error:
            raise InputError(f"In `running`, {name!r} {error}") from None
    return [unit for unit in units if unit in named]


def _by_status(columns: Columns, rows: pd.DataFrame, meanings: pd.Series, named: list) -> list:
    name = columns.name(statuses.present(columns)[0])
    # In a long layout, several rows share a time, and one of them may speak for all.
    failed = (meanings == Meaning.FAILED).groupby([rows["unit"], rows["time"]]).transform("any")
    by_unit = failed.groupby(rows["unit"], sort=False)
    resumed = by_unit.shift(fill_value=False) & ~failed
    columns.faults.in_rows(
        resumed,
        f"its unit goes on after a failure in column {name!r}. If it was repaired, give each life "
        "a name of its own. If that column does not tell failures, set it aside with `ignore`.",
    )
    ended = by_unit.last()
    if contradicted := [unit for unit in named if ended[unit]]:
        raise InputError(
            f"`running` names {contradicted[:10]}, which failed according to column {name!r}. "
            "Leave them out, or set that column aside with `ignore`."
        )
    times_failed = rows[failed].groupby("unit")["time"].nunique()
    early = (times_failed > 1) & ~by_unit.all()[times_failed.index]
    if early.any():
        columns.doubt(
            f"Column {name!r} says failed on several of the last rows of "
            f"{plural(int(early.sum()), 'unit')}, such as {early.idxmax()}. The failure is put at "
            "the very last: delete any rows recorded after it."
        )
    columns.assume(f"The units that end as failed in column {name!r} failed at their last row.")
    return ended.index[~ended].tolist()
