"""Readings: a row for a unit's sensors at one time, or for one of them."""

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import plural
from thesis_lab.files.records import statuses
from thesis_lab.files.records.account import extent
from thesis_lab.files.records.columns import NO_VALUE, Columns
from thesis_lab.files.records.kinds import leaks, outcomes, sensors
from thesis_lab.files.records.times import FIRST_ROW, Times

RUNNING = "running"  # The key, in a table's `attrs`, of the units that have not failed.
_KEYS = ["unit", "time"]
_CMAPSS_COLUMNS = 26


def read(columns: Columns) -> pd.DataFrame:
    """Return a row for each unit and time, in order, and a column for each sensor."""
    source = sensors.find(columns)  # First, as any sensor may show the decimal mark.
    units = columns.names("unit")
    rows = pd.DataFrame({"unit": units, "time": _ages(columns, units)})
    values = source.read()
    columns.faults.report()
    if not columns.sheet.has_header and not columns.options.named:
        _check_positions(columns, rows)
    source.check_the_others(units)

    rows = rows.iloc[np.lexsort((rows["time"], pd.factorize(units)[0]))]
    meanings = outcomes.read_statuses(columns, rows)
    aside = meanings == statuses.Meaning.SET_ASIDE
    aside |= aside.groupby(rows["unit"]).transform("last")  # Its last status is a unit's own.
    columns.account.counts["set_aside"] += int(aside.sum())
    rows = rows[~aside]
    if rows.empty:
        raise InputError("No row is left to read.")
    running = outcomes.running_units(columns, rows, meanings[rows.index])
    removed = rows.loc[rows.index.isin(columns.removed), "unit"]
    rows, values = _one_row_a_time(columns, rows, values.loc[rows.index])
    columns.faults.report()
    columns.removed = rows[rows["unit"].isin(removed)].groupby("unit").tail(1).index.tolist()

    values = leaks.without_leaks(columns, source, rows, values, running)
    table = pd.concat([rows, values], axis=1)
    table.attrs[RUNNING] = running
    _sum_up(columns, table, running)
    return table


def _ages(columns: Columns, units: pd.Series) -> pd.Series:
    times = Times(columns, ("time", "installed"))
    options = columns.options
    if times.dated and "installed" not in columns and not options.has("origin"):
        options.given = {**options.given, "origin": FIRST_ROW}
        columns.assume(
            "Each unit was new at its first row. If not, add a column 'installed', or set `origin`."
        )
    ages = times.since_start("when each unit was new", groups=units)["time"]
    columns.faults.in_blanks(columns.name("time"), ages.isna(), NO_VALUE)
    return ages


def _check_positions(columns: Columns, rows: pd.DataFrame) -> None:
    """Refuse a file with no header unless it gives each unit's history in turn."""
    same_unit = rows["unit"] == rows["unit"].shift()
    in_turn = (~same_unit).sum() == rows["unit"].nunique()
    if not (same_unit.any() and in_turn and (rows["time"].diff()[same_unit] >= 0).all()):
        raise InputError(
            "It has no header, and its first two columns do not look like a unit and its times. "
            "Name them by their numbers, from 1, as in `columns={'unit': 2, 'time': 1}`."
        )
    columns.assume("Column 1 is the unit, and column 2 the time.")
    counts_rows = (rows["time"] == rows.groupby("unit").cumcount() + 1).all()
    if len(columns.header) == _CMAPSS_COLUMNS and counts_rows and not columns.account.time_unit:
        columns.account.time_unit = "cycles"
        columns.assume(
            "This is the layout of NASA's C-MAPSS: times are cycles, columns 3 to 5 are settings, "
            "and 6 to 26 are its sensors 1 to 21."
        )


def _one_row_a_time(
    columns: Columns, rows: pd.DataFrame, values: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Join the rows of one unit and time. Two different readings of a sensor are a fault."""
    repeated = rows.duplicated()
    if not repeated.any():
        return rows, values
    moments = values.groupby((~repeated).cumsum())
    columns.faults.in_rows(
        (values.notna() & (values != moments.transform("first"))).any(axis=1),
        f"an earlier row has the same unit and time (columns {columns.name('unit')!r} and "
        f"{columns.name('time')!r}), with another reading. Delete one or, if the unit was renewed, "
        "give each life a name of its own. If those are the wrong columns, or each row is one "
        "sensor's, name the right ones with `columns={'time': 'HEADER'}` or "
        "`columns={'sensor': 'HEADER', 'value': 'HEADER'}`.",
    )
    if "sensor" not in columns:
        count = plural(int(repeated.sum()), "row")
        columns.assume(f"Rows of one unit and time count once: {count} joined to an earlier one.")
    return rows[~repeated], moments.first().set_axis(rows.index[~repeated])


def _sum_up(columns: Columns, table: pd.DataFrame, running: list) -> None:
    account = columns.account
    values = table.drop(columns=_KEYS)
    units = table["unit"].nunique()
    failures = units - len(running)
    account.counts |= {"units": units, "failures": failures, "running": len(running)}
    if columns.removed:
        account.counts["removed"] = len(columns.removed)
    account.summary = (
        f"{plural(len(table), 'reading')} of {plural(values.shape[1], 'sensor')} on "
        f"{plural(units, 'unit')}: {failures:,} failed, {len(running):,} running; "
        f"{extent(table['time'], account.time_unit)}"
    )
    if blanks := int(values.isna().to_numpy().sum()):
        account.summary += f"; {plural(blanks, 'value')} missing"
