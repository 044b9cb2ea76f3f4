"""Lifetimes: a row for each part, or for several alike."""

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import plural, setting
from thesis_lab.files.records import cells, dates, histories, statuses
from thesis_lab.files.records.account import Account, extent
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.kinds import nevada, rounded
from thesis_lab.files.records.statuses import Meaning
from thesis_lab.files.records.times import Times
from thesis_lab.files.records.vocabulary import ENDS, STARTS, bare

KEPT = "kept"  # In the account.
_RETURNED = ("times", "upper", "entry", "counts", "censored", "modes")


def read(columns: Columns) -> pd.DataFrame:
    """Return the arguments of a law's fit."""
    if nevada.is_chart(columns):
        table = rounded.spread(columns, nevada.read(columns), whole_periods=True)
        table = table.assign(**_kept(columns))
    else:
        nevada.refuse_without_shipments(columns)
        columns.release("shipped")
        _recognise_start_and_end(columns)
        _release_dates_beside_ages(columns)
        table = _read_rows(columns)
        histories.check(columns, table)
    if columns.options.use("modes"):
        table = _with_modes(columns, table)
    if len(table):
        _sum_up(table, columns.account)
    return table


def _read_rows(columns: Columns) -> pd.DataFrame:
    times = Times(columns)
    ages = times.since_start("when each part was new")
    # A blank time says by itself that the part is running, unless an upper end stands beside it.
    meanings = statuses.read(columns, needless=ages["time"].isna() & ("upper" not in ages))
    has_status = meanings is not None and bool(statuses.present(columns))
    if meanings is None:
        meanings = pd.Series(np.nan, columns.rows)
    kept = meanings != Meaning.SET_ASIDE
    lower = ages["time"]
    upper = ages.get("upper")
    if upper is not None:
        first_check = lower.isna() & (upper < np.inf)
        if first_check.any():
            columns.assume("A row with only an upper end failed at some time before it.")
            lower = lower.mask(first_check, 0.0)
    if lower.isna().any():
        undated = lower.isna() & kept
        lower = lower.fillna(_ages_at_end(columns, times, ages, undated, meanings))
        meanings = meanings.mask(undated, float(Meaning.RUNNING))
    elif "end" in ages:
        columns.describe("end", "end, not needed as every row has its time")
    running = meanings == Meaning.RUNNING
    lower, upper = _bounds(columns, lower, upper, ages.get("checked"), meanings)

    table = {"times": lower}
    if upper is not None:
        table["upper"] = upper
    if "entry" in ages:
        table["entry"] = ages["entry"].fillna(0.0)
        if ages["entry"].isna().any():
            columns.assume("A part with no entry was watched from new.")
    if "count" in columns:
        table["counts"] = columns.counts()
    table |= _kept(columns)
    if has_status or running.any():
        table["censored"] = running
    elif upper is None:
        columns.assume("No column gives a status, so every part has failed.")
    elif upper.isna().any():
        columns.assume("A part with no upper end is still running.")
    frame = pd.DataFrame(table)
    frame = rounded.spread(columns, frame if kept.all() else frame[kept])
    columns.account.counts["set_aside"] = int((~kept).sum())
    _check_rows(columns, frame)
    return frame


def _with_modes(columns: Columns, table: pd.DataFrame) -> pd.DataFrame:
    running = _upper_ends(table) == np.inf
    return table.assign(censored=running, modes=statuses.modes(columns, running))


def _kept(columns: Columns) -> dict[str, pd.Series]:
    """Return the further columns asked for, such as covariates and groups."""
    for name in columns.options.keep:
        if name in _RETURNED:
            raise InputError(
                f"The name {name!r} is taken by a column of the result. Rename it in the file."
            )
        columns.describe(name, KEPT)
    return columns.kept()


def _recognise_start_and_end(columns: Columns) -> None:
    """Read numbers under Start and End as Minitab does, where nothing else could be meant."""
    if "installed" not in columns or {"installed", "time"} & columns.options.named.keys():
        return
    start = columns.name("installed")
    end = columns.name("time")
    if (
        bare(start) not in STARTS
        or bare(end) not in ENDS
        or dates.is_date(columns.first_cell("time"))
    ):
        return
    starts, ends = (columns[role].map(cells.name_or_none) for role in ("installed", "time"))
    open_ended = starts.isna().any() or ends.isna().any()
    if statuses.present(columns) or not (
        open_ended or (starts == ends).any() or "count" in columns
    ):
        between, watched, on_a_clock = (
            setting("columns", {first: start, second: end})
            for first, second in (("time", "upper"), ("entry", "time"), ("installed", "time"))
        )
        raise InputError(
            f"Columns {start!r} and {end!r} can be read in three ways. Give {between} if each part "
            f"failed between them; {watched} if they are its ages when watching began and ended; "
            f"{on_a_clock} if they are on one clock."
        )
    columns.assume(f"Each part failed between {start!r} and {end!r}, as in Minitab's layout.")
    columns.positions["upper"] = columns.positions["time"]
    columns.positions["time"] = columns.positions.pop("installed")


def _release_dates_beside_ages(columns: Columns) -> None:
    """Leave unused the dates that cannot bound ages, and a date of inspection that may not."""
    of_no_use = ["checked", "end"] if cells.is_number(columns.first_cell("time")) else ["checked"]
    for role in of_no_use:
        found_by_header = role in columns and role not in columns.options.named
        if found_by_header and dates.is_date(columns.first_cell(role)):
            columns.release(role)


def _ages_at_end(
    columns: Columns,
    times: Times,
    ages: dict[str, pd.Series],
    undated: pd.Series,
    meanings: pd.Series,
) -> pd.Series:
    """Return the ages of the parts that have no time, as they are still running."""
    name = columns.name("time")
    has_failed = meanings.notna() & (meanings != Meaning.RUNNING)
    columns.faults.in_blanks(
        name, undated & has_failed, "has no value, though the part failed. Fill it in."
    )
    end = ages.get("end", ages["time"] * np.nan)
    if columns.options.has("end") and (undated & end.isna()).any():
        last = times.end_age()
        columns.faults.in_rows(last < 0, "the part is installed after `end`.")
        columns.faults.in_rows(ages["time"] > last, f"{name!r} comes after `end`.")
        end = end.fillna(last)
    wanted = "the date of the records, such as 2024-12-31" if times.dated else "their age"
    columns.faults.in_blanks(
        name,
        undated & end.isna(),
        f"has no value. If such parts are still running, set `end` to {wanted}. Otherwise "
        "fill it in.",
    )
    until = columns.options.given["end"] if "end" not in ages else f"their {columns.name('end')!r}"
    columns.assume(f"The parts with no {name!r} are still running, until {until}.")
    return end


def _bounds(
    columns: Columns,
    time: pd.Series,
    upper: pd.Series | None,
    checked: pd.Series | None,
    meanings: pd.Series,
) -> tuple[pd.Series, pd.Series | None]:
    """Return the ages between which each part failed, where a status or a last check says so."""
    found = meanings == Meaning.FOUND_FAILED
    between = meanings == Meaning.BETWEEN_CHECKS
    running = meanings == Meaning.RUNNING
    if upper is not None:
        failed = meanings.notna() & ~running & ~found & (meanings != Meaning.SET_ASIDE)
        columns.faults.in_rows(
            failed & (upper == np.inf), "the part has failed, but has no upper end."
        )
    if checked is None and not (found | between).any():
        return time, upper
    upper = time if upper is None else upper.where(upper < np.inf, time)
    lower = time.mask(found, 0.0)
    if checked is not None:
        lower = checked.where(checked.notna() & ~running, lower)
        columns.assume(f"A failure lies between {columns.name('checked')!r} and its time.")
    columns.faults.in_rows(
        found & (time > 0) & (time < upper),
        "the part was found failed, yet has two different times.",
    )
    columns.faults.in_rows(
        between & (lower == upper),
        "the part failed between two checks, but has one time. Name the other with "
        "`columns={'upper': 'HEADER'}` or `columns={'checked': 'HEADER'}`.",
    )
    return lower, upper.mask(running & (upper == time), np.inf)


def _check_rows(columns: Columns, table: pd.DataFrame) -> None:
    faults = columns.faults
    times = table["times"]
    upper = _upper_ends(table)
    faults.in_rows(upper < times, "the interval ends before it starts.")
    if "upper" in table and "censored" in table:
        bounded = (table["upper"] > times) & (table["upper"] < np.inf)
        faults.in_rows(
            bounded & table["censored"], "the part is still running, yet has an upper end."
        )
    faults.in_rows(
        (upper == 0) & (table.get("counts", 1) > 0),
        "the part fails at age 0, where a law has no density. Give it the age of its first check "
        "and the status 'found failed', or leave it out if it never worked.",
    )
    if "entry" in table:
        found_failed = (times == 0) & (table["entry"] < upper) & (upper < np.inf)
        faults.in_rows((table["entry"] > times) & ~found_failed, "the entry comes after the time.")
    # Checks at doubling ages, as grouped records have, add up in that way too.
    may_be_a_total = len(times) > 3 and "upper" not in table
    if may_be_a_total and np.isclose(times.iloc[-1], times.iloc[:-1].sum(), rtol=1e-9, atol=0):
        columns.doubt(
            f"The time in row {times.index[-1]} is the sum of the others. If a total, delete it."
        )


def _upper_ends(table: pd.DataFrame) -> pd.Series:
    """Return when each part had failed by, which is infinite if it is running, as the fits do."""
    times = table["times"]
    if "censored" not in table:
        return table["upper"].fillna(np.inf) if "upper" in table else times
    return table.get("upper", times).fillna(times).mask(table["censored"], np.inf)


def _sum_up(table: pd.DataFrame, account: Account) -> None:
    lower = table["times"].to_numpy()
    upper = _upper_ends(table).to_numpy()
    weights = table["counts"].to_numpy() if "counts" in table else np.ones(len(table), int)
    failed = upper < np.inf
    inexact = failed & (lower < upper)
    counts = {
        "units": weights.sum(),
        "failures": weights @ failed,
        "running": weights @ ~failed,
        "left_censored": weights @ (inexact & (lower == 0)),
        "interval_censored": weights @ (inexact & (lower > 0)),
    }
    account.counts |= {name: int(count) for name, count in counts.items()}
    details = [
        f"{counts[name]:,} {words}"
        for name, words in (
            ("left_censored", "found failed"),
            ("interval_censored", "between checks"),
        )
        if counts[name]
    ]
    of_which = f" ({', '.join(details)})" if details else ""
    ages = extent(np.where(failed, upper, lower), account.time_unit)
    account.summary = (
        f"{plural(counts['units'], 'part')}: {counts['failures']:,} failed{of_which}, "
        f"{counts['running']:,} running; {ages}"
    )
