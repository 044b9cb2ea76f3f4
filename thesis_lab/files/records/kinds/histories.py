"""The states of units: stays in them, the state at each step, or what inspections found."""

import numpy as np
import pandas as pd

from thesis_lab.files.records import cells, dates, instants, statuses
from thesis_lab.files.records.account import Account, extent, plural
from thesis_lab.files.records.columns import NO_VALUE, Columns
from thesis_lab.files.records.statuses import Meaning
from thesis_lab.files.records.times import Times
from thesis_lab.files.records.vocabulary import CLOCKS, bare

_MOST_STATES = 8  # Named in the summary.


def read_sojourns(columns: Columns) -> pd.DataFrame:
    """Return a row for each stay of a unit in a state."""
    units = columns.names("unit")
    if "state" not in columns:
        columns.positions["state"] = columns.positions.pop("from")
    if "duration" in columns:
        if "to" in columns and (
            "from" in columns
            or dates.is_date(columns.first_cell("to"))
            or bare(columns.name("to")) in ("end", "end time", "stop", "stop time", "fin", "until")
        ):
            columns.release("to")
        columns.release("from")
        duration = Times(columns, ("duration",)).since_start("the start of each stay")["duration"]
        table = pd.DataFrame({"unit": units, "state": columns.states(), "duration": duration})
    else:
        table = pd.DataFrame(
            {"unit": units, "state": columns.states(), **_between_dates(columns, units)}
        )
    for name, column in columns.kept().items():
        table[name] = column
    meanings = statuses.read(columns)
    if meanings is not None:
        statuses.only_failed_or_running(columns, meanings)
        columns.faults.in_rows(
            meanings == Meaning.SET_ASIDE, "a stay cannot be set aside from a history."
        )
        table["censored"] = (meanings == Meaning.RUNNING) | table.get("censored", False)
    if "start" in table:
        order = np.lexsort((table.pop("start"), pd.factorize(units)[0]))
        table = table.iloc[order]
    elif "to" in columns:
        table = _with_destinations(columns, table)
    elif meanings is None:
        columns.assume("No column gives a status, so every stay has ended.")
    if len(table) and table["duration"].isna().all():
        columns.faults.in_blanks(
            columns.name("duration" if "duration" in columns else "to"),
            table["duration"].isna(),
            NO_VALUE,
        )
    elif len(table):
        running = int(table["censored"].sum()) if "censored" in table else 0
        columns.account.counts["running"] = running
        _sum_up(table, columns.account, "stay", table["duration"])
    return table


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
    _sum_up(frame, columns.account, "step", time)
    return frame


def read_inspections(columns: Columns) -> pd.DataFrame:
    """Return a row for each inspection of a unit."""
    if "time" not in columns or "state" not in columns:
        _gather_periods(columns)
    units = columns.names("unit")
    times = Times(columns, years=bare(columns.name("time")) in CLOCKS).on_one_clock(units)
    columns.faults.in_blanks(columns.name("time"), times["time"].isna(), NO_VALUE)
    table = {"unit": units, "time": times.pop("time"), "state": columns.states()}
    frame = pd.DataFrame(table | times | columns.kept())
    _sum_up(frame, columns.account, "inspection", frame["time"])
    return frame


def _between_dates(columns: Columns, units: pd.Series) -> dict[str, pd.Series]:
    """Return the stays that are given by when they began and ended."""
    times = Times(columns, ("from", "to"))
    start = times.values("from")
    end = times.values("to")
    columns.account.origin = "the start of each stay"
    columns.faults.in_blanks(columns.name("from"), start.isna(), NO_VALUE)
    owners = units.to_numpy()
    in_order = start.sort_values(kind="stable")
    following = in_order.groupby(units[in_order.index].to_numpy()).shift(-1).reindex(start.index)
    last = start == start.groupby(owners).transform("max")
    running = end.isna() & last
    columns.faults.in_blanks(columns.name("to"), end.isna() & ~last, NO_VALUE)
    columns.faults.in_rows(end < start, "the stay ends before it starts.")
    # An end on the eve of the next start is how many write consecutive stays.
    eve = (following - end == 86_400) & times.dated
    if eve.any():
        columns.assume("A stay that ends on the eve of the next includes its last day.")
        end = end.mask(eve, following)
    columns.faults.in_rows(
        following.notna() & end.notna() & (following != end),
        "the unit's next stay does not start when this one ends.",
    )
    if running.any() and columns.options.has("end"):
        columns.assume(
            f"A stay with no end is still running, until {columns.options.given['end']}."
        )
        end = end.mask(running, times.option("end"))
        columns.faults.in_rows(running & (end < start), "the stay starts after `end`.")
    elif running.any():
        states = columns[columns.positions["state"]].map(cells.name_or_none).str.casefold()
        columns.faults.in_blanks(
            columns.name("to"),
            running & states.isin(states[~last]),
            "has no value. If the stay is still running, set `end` to the date of the records.",
        )
        end = end.mask(running, start)  # A state that is never left needs no duration.
    return {"duration": times.elapsed(start, end), "censored": running, "start": start}


def _with_destinations(columns: Columns, table: pd.DataFrame) -> pd.DataFrame:
    """Add the state in which each history ends, from a column that says where each stay led."""
    both = pd.concat([columns["state"], columns["to"]])
    columns.replace("to", both.rename(columns.name("to")))
    spelled = columns.states("to", blank="").astype(object).to_numpy()
    source, target = (pd.Series(half, table.index) for half in np.split(spelled, 2))
    table = table.assign(state=source)
    stayed = target.isna() | (target == source)
    following = source.groupby(table["unit"].to_numpy()).shift(-1)
    last = ~table["unit"].duplicated(keep="last")
    columns.faults.in_rows(
        ~last & (stayed | (following != target)),
        "the unit's next row is not in the state that this one leads to.",
    )
    table["censored"] = stayed | table.get("censored", False)
    columns.assume("A stay that leads nowhere, or to its own state, is still running.")
    arrives = last & ~table["censored"]
    final = table[arrives].assign(state=target[arrives], duration=0.0, censored=True)
    return pd.concat([table, final]).sort_index(kind="stable").infer_objects()


def _gather_periods(columns: Columns) -> None:
    """Turn a column for each year or date into a row for each inspection."""
    columns.release("time", "state")
    periods = [
        each
        for each in columns.roles.periods(columns.header)
        if each not in columns.positions.values()
    ]
    found = np.column_stack([columns[position].to_numpy() for position in periods])
    inspected = np.vectorize(lambda cell: cells.name_or_none(cell) is not None, otypes=[bool])(
        found
    )
    row, column = np.nonzero(inspected)
    for role in list(columns.positions):
        columns.replace(role, columns[role].iloc[row])
    for position in periods:
        columns.describe(position, "state at that time")
    headers = np.array([columns.header[position] for position in periods], object)
    columns.replace("time", pd.Series(headers[column], columns.rows[row], object, "time"))
    columns.replace("state", pd.Series(found[row, column], columns.rows[row], object, "state"))
    columns.account.counts["set_aside"] = int((~inspected.any(axis=1)).sum())
    columns.assume(
        "Each column of states is an inspection at the time in its header. A blank is none."
    )


def _sum_up(table: pd.DataFrame, account: Account, noun: str, times: pd.Series) -> None:
    units = table["unit"].nunique() if "unit" in table else 1
    account.counts["units"] = units
    by_state = table["state"].value_counts(sort=False)
    listed = [
        f"{count:,} {state}" if isinstance(state, str) else f"{count:,} in {state}"
        for state, count in by_state.head(_MOST_STATES).items()
    ]
    if len(by_state) > _MOST_STATES:
        listed.append(f"{len(by_state) - _MOST_STATES:,} more states")
    account.summary = (
        f"{plural(len(table), noun)} of {plural(units, 'unit')}: {', '.join(listed)}; "
        f"{extent(times, account.time_unit)}"
    )
