"""Sojourns: a row for each stay of a unit in a state."""

import numpy as np
import pandas as pd

from thesis_lab.files.records import cells, dates, statuses
from thesis_lab.files.records.account import sum_up_states
from thesis_lab.files.records.columns import NO_VALUE, Columns
from thesis_lab.files.records.statuses import Meaning
from thesis_lab.files.records.times import Times
from thesis_lab.files.records.vocabulary import ENDS, bare

_ENDS_IN_TIME = ENDS | {"fin", "until"}
_NOWHERE = {"cens", "censored", "censure", "censuree", "suspended"}


def read(columns: Columns) -> pd.DataFrame:
    """Return the records that `durations.fit` takes."""
    if "state" not in columns:
        columns.positions["state"] = columns.positions.pop("from")
    table = pd.DataFrame({"unit": columns.names("unit"), "state": columns.states()})
    by_dates = "duration" not in columns
    if by_dates:
        table = table.assign(**_between_dates(columns, table["unit"]))
    else:
        _release_dates(columns)
        times = Times(columns, ("duration",))
        table["duration"] = times.since_start("the start of each stay")["duration"]
    table = table.assign(**columns.kept())

    meanings = statuses.read(columns)
    if meanings is not None:
        statuses.only_failed_or_running(columns, meanings)
        set_aside = meanings == Meaning.SET_ASIDE
        columns.faults.in_rows(set_aside, "a stay cannot be set aside from a history.")
        table["censored"] = (meanings == Meaning.RUNNING) | table.get("censored", False)
    if by_dates:
        unit_order, _ = pd.factorize(table["unit"])
        table = table.iloc[np.lexsort((table.pop("start"), unit_order))]
    elif "to" in columns:
        table = _with_destinations(columns, table)
    elif meanings is None:
        columns.assume("No column gives a status, so every stay has ended.")

    if table["duration"].isna().all():
        header = columns.name("to" if by_dates else "duration")
        columns.faults.in_blanks(header, table["duration"].isna(), NO_VALUE)
    columns.account.counts["running"] = int(table["censored"].sum()) if "censored" in table else 0
    sum_up_states(table, columns.account, "stay", table["duration"])
    return table


def _release_dates(columns: Columns) -> None:
    """Leave unused when each stay began and ended, as its duration is given."""
    if "to" in columns:
        is_time = (
            dates.is_date(columns.first_cell("to")) or bare(columns.name("to")) in _ENDS_IN_TIME
        )
        if is_time or "from" in columns:
            columns.release("to")
    columns.release("from")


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
    if (last & ~running).any() and not statuses.present(columns):
        columns.assume("A unit's last stay has ended if it has an end. A running one has none.")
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
    nowhere = [name for name in target.unique() if statuses.word(name) in _NOWHERE]
    leads_nowhere = target.isin(nowhere) & ~target.isin(source)
    stayed = target.isna() | leads_nowhere | (target == source)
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
