"""Sequences and inspections: a row for a unit's state at one time."""

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import plural
from thesis_lab.files.records import cells, instants
from thesis_lab.files.records.account import sum_up_states
from thesis_lab.files.records.columns import NO_VALUE, Columns
from thesis_lab.files.records.times import Times
from thesis_lab.files.records.vocabulary import CLOCKS, bare


def read_sequences(columns: Columns) -> pd.DataFrame:
    """Return a row for the state at each step."""
    table = {"unit": columns.names("unit")} if "unit" in columns else {}
    times = Times(columns)
    if times.main.form is instants.Form.YEARS and not columns.options.has("origin"):
        time = times.main.values  # Only their order and their spacing matter.
        columns.account.origin = "the year 0"
        columns.account.time_unit = "years"
    else:
        time = times.since_start("the file's own 0", groups=table.get("unit"))["time"]
    columns.faults.in_blanks(columns.name("time"), time.isna(), NO_VALUE)
    frame = pd.DataFrame(table | {"time": time, "state": columns.states()} | columns.kept())
    sum_up_states(frame, columns.account, "step", time)
    return frame


def read_inspections(columns: Columns) -> pd.DataFrame:
    """Return a row for each inspection of a unit."""
    if "time" not in columns or "state" not in columns:
        _gather_periods(columns)
    units = columns.names("unit")
    times = Times(columns, years=bare(columns.name("time")) in CLOCKS).on_one_clock(units)
    columns.faults.in_blanks(columns.name("time"), times["time"].isna(), NO_VALUE)
    table = {"unit": units, "time": times.pop("time"), "state": _grades(columns)}
    frame = pd.DataFrame(table | times | columns.kept())
    sum_up_states(frame, columns.account, "inspection", frame["time"])
    if blanks := int(frame["state"].isna().sum()):
        columns.account.summary += f"; {plural(blanks, 'blank state')}"
    return frame


def _grades(columns: Columns) -> pd.Series:
    """Return the states. Blanks, "not rated" and "one of these" are left for the fit to judge."""
    if not columns.options.has("states"):
        return columns.states(blank="")
    from thesis_lab.durations.interface import is_vague

    known = tuple(columns.options.use("states"))
    spell = cells.Speller(known, "state")
    return columns.convert(
        "state", lambda cell: cell if is_vague(cells.name(cell), known) else spell(cell)
    )


def _one_series(columns: Columns) -> dict[int, str]:
    """Return the year of each column of the one series, such as "Note 2015", that gives states."""
    series = columns.roles.series(columns.header)
    for name in [name for name in series if columns.roles.is_ignored(name)]:
        columns.ignored.add(name)
        for position in series.pop(name):
            columns.describe(position, "set aside")
    if len(series) != 1:
        raise InputError(
            f"Exactly one series of years must give the states, but there are {list(series)}. "
            "Set the others aside, by these names, with `ignore`."
        )
    (years,) = series.values()
    return {position: str(year) for position, year in years.items()}


def _gather_periods(columns: Columns) -> None:
    """Turn a column for each year or date into a row for each inspection."""
    columns.release("time", "state")
    periods = {position: columns.header[position] for position in columns.free_periods()}
    if len(periods) < 2:
        periods = _one_series(columns)
    found = np.column_stack([columns[position] for position in periods])  # (unit, period)
    inspected = pd.DataFrame(found).map(cells.name_or_none).notna().to_numpy()
    row, column = np.nonzero(inspected)
    for role in list(columns.positions):
        columns.replace(role, columns[role].iloc[row])
    for position in periods:
        columns.describe(position, "state at that time")
    headers = np.array(list(periods.values()), object)
    when = pd.Series(headers[column], columns.rows[row], object, "date in the header")
    columns.replace("time", when)
    columns.replace("state", pd.Series(found[row, column], columns.rows[row], object, "state"))
    columns.account.counts["set_aside"] = int((~inspected.any(axis=1)).sum())
    columns.assume(
        "Each column of states is an inspection at the time in its header. A blank is none."
    )
