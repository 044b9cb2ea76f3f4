"""Repairs: a row for each failure of a system, or for the end of its observation."""

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.wording import plural
from thesis_lab.files.records import statuses
from thesis_lab.files.records.account import Account, extent
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.statuses import Meaning
from thesis_lab.files.records.times import Times
from thesis_lab.files.records.vocabulary import GAPS, bare, readings
from thesis_lab.files.sheets import sheet

_CUMULATIVE = {"age", "cumulative", "cumulated", "total", "odometer", "meter", "compteur"}
_MOST_NAMED = 8
_IF_OTHER_WORK = "If it is other work, set its status aside with `statuses={'VALUE': 'set-aside'}`."


def read(columns: Columns) -> pd.DataFrame:
    """Return the arguments of a repair model's fit, with a row for each failure counted."""
    systems = _systems(columns)
    times = Times(columns)
    ages = times.since_start("when each system was new", groups=systems)
    meanings = statuses.read(columns)
    rows = pd.DataFrame({"system": systems, "times": ages["time"], "censored": False, "count": 1})
    if meanings is not None:
        statuses.only_failed_or_running(columns, meanings)
        rows["censored"] = meanings == Meaning.RUNNING
    if "count" in columns:
        _read_counts(columns, rows, has_status=meanings is not None)
    if "entry" in ages:
        rows["entry"] = _of_each_system(columns, ages["entry"], systems, "entry").fillna(0.0)
    rows["end"] = _ends(columns, times, ages, systems)
    kept = rows["count"] > 0
    if meanings is not None:
        kept &= meanings != Meaning.SET_ASIDE
    columns.account.counts["set_aside"] = int((~kept).sum())
    _check_undated(columns, rows[kept], has_status=meanings is not None)
    further = pd.DataFrame(columns.kept(), columns.rows)
    columns.faults.report()

    if not times.dated and _are_gaps(columns, rows):
        elapsed = rows.groupby("system")["times"].cumsum()
        rows["times"] = rows.get("entry", 0) + elapsed
    # A row with no time only names a system, and so does one that is set aside.
    events = rows[kept & rows["times"].notna()]
    table = _with_ends(columns, events, rows.drop_duplicates("system", keep="last"))
    _check_rows(columns, table)
    if table["count"].sum() > sheet.MAX_ROWS:
        raise LimitError(f"It counts more than the limit of {sheet.MAX_ROWS:,} failures.")
    table = table.iloc[np.repeat(np.arange(len(table)), table["count"])]
    _sum_up(table, columns.account)

    result = table[[name for name in ("system", "times", "entry") if name in table]]
    if "system" not in columns and table["system"].nunique() == 1:
        result = result.drop(columns="system")
    result = result.assign(**further.loc[table.index])
    if meanings is not None or table["censored"].any():
        result["censored"] = table["censored"].to_numpy()
    return result


def _systems(columns: Columns) -> pd.Series:
    if "system" in columns:
        systems = columns.names("system")
        name = columns.name("system")
        # "Serial number" may name the rows, if no name comes twice.
        of_rows = readings(name) & {"serial", "id"} and bare(name) not in ("serial", "id")
        if "system" in columns.options.named or not (of_rows and systems.is_unique):
            return systems
        columns.release("system")
    columns.assume(
        "No column names the system, so the rows are the history of one. If each row is a part "
        "that was new at time 0, read the file with `kind='lifetimes'`."
    )
    return pd.Series(0, columns.rows)


def _read_counts(columns: Columns, rows: pd.DataFrame, has_status: bool) -> None:
    counts = columns.counts()
    if not has_status and (counts == 0).any():
        columns.assume("A system's last row ends its observation if it counts no failure.")
        last = rows["times"] == rows["times"].groupby(rows["system"].to_numpy()).transform("max")
        rows["censored"] = (counts == 0) & last
    columns.faults.in_rows(
        rows["censored"] & (counts > 1),
        "it ends the observation of several systems. Give each its own name and row.",
    )
    rows["count"] = counts.mask(rows["censored"] | rows["times"].isna(), 1)


def _of_each_system(
    columns: Columns, values: pd.Series, systems: pd.Series, role: str
) -> pd.Series:
    """Spread a value that one row of a system may give for all."""
    shared = values.groupby(systems.to_numpy()).transform("first")
    columns.faults.in_rows(
        values.notna() & (values != shared),
        f"{columns.name(role)!r} is not the same as in the system's earlier rows.",
    )
    return shared


def _ends(
    columns: Columns, times: Times, ages: dict[str, pd.Series], systems: pd.Series
) -> pd.Series:
    """Return the age until which each row's system was watched, if a column or `end` says."""
    ends = pd.Series(np.nan, columns.rows)
    if "end" in ages:
        ends = _of_each_system(columns, ages["end"], systems, "end")
    if columns.options.has("end"):
        ends = ends.fillna(times.end_age())
    return ends


def _check_undated(columns: Columns, rows: pd.DataFrame, has_status: bool) -> None:
    undated = rows["times"].isna()
    name = columns.name("time")
    has_failures = rows["system"].isin(rows["system"][~undated])
    lost = undated & ~rows["censored"] & (has_status | has_failures)
    columns.faults.in_blanks(name, lost, "has no value. Fill in the time of this failure.")
    columns.faults.in_blanks(
        name,
        undated & ~lost & rows["end"].isna(),
        "has no value. If the system never failed, set `end` to when the records end.",
    )
    if len(spared := rows["system"][undated & ~lost].unique()):
        shown = ", ".join(map(str, spared[:_MOST_NAMED])) + ", ..." * (len(spared) > _MOST_NAMED)
        columns.assume(f"A row with no time names a system that never failed: {shown}.")


def _are_gaps(columns: Columns, rows: pd.DataFrame) -> bool:
    """Return whether the times are those between failures, and not ages."""
    name = columns.name("time")
    gaps = columns.options.use("gaps")
    if gaps is None and readings(name) & GAPS:
        gaps = True
    by_system = rows["times"].groupby(rows["system"].to_numpy())
    changes = by_system.diff()
    if gaps is None and (changes < 0).any() and not _CUMULATIVE & set(bare(name).split()):
        ends = rows["censored"]
        # Ages in no order still end on their largest, which gaps seldom do.
        ends_last = ends.any() and (rows["times"] == by_system.transform("max"))[ends].all()
        among_failures = rows["times"][~ends].groupby(rows["system"][~ends].to_numpy()).diff()
        if (changes > 0).any() and not ends_last:
            raise InputError(
                f"Row {changes.index[(changes < 0).argmax()]}: column {name!r} goes backwards. Set "
                "`gaps` to true if it holds the times between failures, or to false if it holds "
                "ages in no order."
            )
        if (among_failures < 0).any():
            columns.doubt(
                f"Column {name!r} is read as ages, though not in order. If it holds the times "
                "between failures, set `gaps` to true."
            )
    if gaps:
        columns.assume(f"Column {name!r} holds the times between failures, in their order.")
    else:
        columns.assume(f"Column {name!r} holds ages, and not the times between failures.")
    return bool(gaps)


def _with_ends(columns: Columns, events: pd.DataFrame, systems: pd.DataFrame) -> pd.DataFrame:
    """Add a row that ends each system's observation, where one is known and not yet there."""
    unended = systems[~systems["system"].isin(events["system"][events["censored"]])]
    known = unended["end"].notna()
    added = unended[known].assign(times=unended["end"][known], censored=True, count=1)
    if columns.options.has("systems"):
        added = pd.concat([added, _never_failed(columns, systems)])
    if known.any() and columns.options.has("end"):
        until = columns.options.given["end"]
        columns.assume(f"{plural(known.sum(), 'system')} watched until {until}.")
    elif columns.options.has("end") and not len(added):
        columns.doubt("`end` has no effect: every system has a row that ends its observation.")
    cut_short = events["censored"] & (events["times"] < events["end"])
    if cut_short.any():
        columns.doubt(
            f"Row {cut_short.idxmax()} ends its system's observation before the records end "
            f"({plural(cut_short.sum(), 'row')} in all). {_IF_OTHER_WORK}"
        )
    if not known.all():
        which = (
            "each system"
            if len(unended) == len(systems) and not known.any()
            else plural((~known).sum(), "system")
        )
        columns.doubt(
            f"The file does not say until when {which} was watched, so that is taken to be its "
            "last failure. This overstates the rate of failures if the watch went on, and leaves "
            "out systems that never failed. Set `end` to when the records end."
        )
    if not len(added):
        return events
    table = pd.concat([events, added])
    return table.iloc[np.argsort(table.index, kind="stable")]


def _never_failed(columns: Columns, listed: pd.DataFrame) -> pd.DataFrame:
    """Return an end of observation for each system of the fleet that the file does not list."""
    total = checks.count(columns.options.use("systems"), "`systems`")
    if total > sheet.MAX_ROWS:
        raise LimitError(f"`systems` is past the limit of {sheet.MAX_ROWS:,}.")
    if total < len(listed):
        raise InputError(f"`systems` is {total:,}, but the file names {len(listed):,}.")
    ends = listed["end"]
    if ends.isna().any() or ends.nunique() > 1 or "entry" in listed:
        raise InputError(
            "`systems` needs one start and one `end` for the whole fleet. Otherwise add a row for "
            "each system that never failed, with its start and no time."
        )
    missing = total - len(listed)
    columns.assume(f"{plural(missing, 'more system')} never failed.")
    names = [f"(never failed {number})" for number in range(1, missing + 1)]
    rows = {
        "system": names,
        "times": ends.iloc[0],
        "censored": True,
        "count": 1,
        "end": ends.iloc[0],
    }
    return pd.DataFrame(rows, listed.index[[-1] * missing])


def _check_rows(columns: Columns, table: pd.DataFrame) -> None:
    faults = columns.faults
    times = table["times"]
    failed = ~table["censored"]
    ends = times.where(table["censored"]).groupby(table["system"].to_numpy()).transform("min")
    faults.in_rows(
        times > ends,
        "it comes after the end of its system's observation, which `end` or a row that is no "
        f"failure gives. Look at that row. {_IF_OTHER_WORK}",
    )
    faults.in_rows(times < 0, "the system is installed after `end`.")
    faults.in_rows(
        failed & (times == 0), "the failure is at age 0. Times count from the start of service."
    )
    if "entry" in table:
        too_soon = (times < table["entry"]) | (failed & (times == table["entry"]))
        faults.in_rows(too_soon, "it does not come after the system's entry.")


def _sum_up(table: pd.DataFrame, account: Account) -> None:
    systems = table["system"].nunique()
    failed = table[~table["censored"]]
    account.counts |= {
        "units": systems,
        "failures": len(failed),
        "running": len(table) - len(failed),
    }
    spared = systems - failed["system"].nunique()
    none = f", {spared:,} with none" if spared else ""
    ends = extent(table.groupby("system", sort=False)["times"].max(), account.time_unit)
    account.summary = (
        f"{plural(len(failed), 'failure')} of {plural(systems, 'system')}{none}; "
        f"last watched at {ends}"
    )
