"""The log of a Petri net: a row for each event, with the sensors' readings after it.

A file may instead sample its bits, or give one tag and its value on each row. Then an event is a
change.
"""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.wording import plural, setting
from thesis_lab.files.records import cells
from thesis_lab.files.records.account import extent
from thesis_lab.files.records.clock import CALENDAR, calendar
from thesis_lab.files.records.columns import NO_VALUE, Columns, Where
from thesis_lab.files.records.kinds.log_events import merged
from thesis_lab.files.records.kinds.log_signals import BITS, Signals, signals_of
from thesis_lab.files.records.times import FIRST_ROW, Times
from thesis_lab.files.sheets.sheet import key

_NOT_A_READING = "is not a reading: a whole number, zero or more, or true or false."


def read(columns: Columns) -> pd.DataFrame:
    """Return the log that `petri.diagnose` takes."""
    has_net = columns.options.net is not None
    signals = signals_of(columns)
    has_runs = "run" in columns
    runs = columns.names("run") if has_runs else pd.Series(0, columns.rows)
    times = Times(columns, ("time",), default_unit=None if has_net else "seconds", epochs=True)
    if times.dated and not has_net and not columns.options.has("origin"):
        columns.options.given = {**columns.options.given, "origin": FIRST_ROW}
    time = times.since_start("the file's own 0", groups=runs if runs.nunique() > 1 else None)[
        "time"
    ]
    columns.faults.in_blanks(columns.name("time"), time.isna(), NO_VALUE)
    columns.faults.in_rows(
        time.groupby(runs.to_numpy()).diff() < 0,
        "time goes backwards. Put the rows in the order of their events or, if another run starts "
        "here, name the column of runs with `columns={'run': 'HEADER'}`.",
    )
    table = pd.DataFrame({"run": runs, "time": time})
    by_tag = {"tag", "value"} <= columns.positions.keys() - {*signals.sensors, *signals.labels}
    table = (
        _read_tags(columns, signals, table) if by_tag else _read_columns(columns, signals, table)
    )
    table = _chosen_run(columns, table) if has_runs else table
    if columns.options.has("end"):
        table = _with_end(columns, table, times)
    columns.faults.report()
    _fill_readings(columns, signals, table)
    if columns.options.has("merge") or not has_net:
        table = merged(columns, table, list(signals.sensors))
    _sum_up(columns, signals, table)
    if times.dated:
        starts = times.starts.groupby(runs.to_numpy()).first()
        table.attrs[CALENDAR] = calendar(starts[table["run"].unique()], times.main.zones[0])
    table = table.astype(dict.fromkeys(signals.sensors, np.int64))
    return table if table["run"].nunique() > 1 else table.drop(columns="run")


def _read_columns(columns: Columns, signals: Signals, table: pd.DataFrame) -> pd.DataFrame:
    columns.release(*{"tag", "value"} - {*signals.sensors, *signals.labels})
    for sensor in signals.sensors:
        if sensor not in columns:
            raise InputError(
                f"No column is the sensor {sensor!r}, among {columns.header[:20]}. Name it with "
                f"{setting('columns', {sensor: 'HEADER'})}."
            )
        columns.describe(sensor, f"sensor {sensor}")
    bits = [label for label in signals.labels if label in columns and label not in signals.sensors]
    if "label" in columns:
        columns.release(*bits)
        table["label"] = columns.convert("label", _Namer(columns, signals.labels, "label"))
    for sensor in signals.sensors:
        table[sensor] = _readings(columns, sensor)
    if columns.options.net:  # Otherwise they are the sensors.
        for name, column in columns.kept().items():
            table[name] = column
    if "label" in columns or not bits:
        return table

    columns.assume(
        "A label's event is the moment when its bit turns on. A bit is off at the start."
    )
    events = []
    for label in bits:
        columns.describe(label, f"bit of label {label}")
        rises = _rises(_readings(columns, label), table["run"])
        events.append(table[rises].assign(label=label))
    if absent := [label for label in signals.labels if label not in bits]:
        columns.doubt(f"No column is the bit of {absent}, so these are taken never to occur.")
    labelled = pd.concat(events)
    others = table[~table.index.isin(labelled.index)].assign(label=None)
    merged = pd.concat([labelled, others]).sort_index(kind="stable")
    return merged[["run", "time", "label", *table.columns[2:]]]


def _read_tags(columns: Columns, signals: Signals, table: pd.DataFrame) -> pd.DataFrame:
    """Join the rows of one instant into an event, until a second label or a tag comes again."""
    columns.release("label", *signals.sensors, *signals.labels)
    tags = columns.convert("tag", _Namer(columns, [*signals.sensors, *signals.labels], "tag"))
    columns.faults.in_blanks(columns.name("tag"), columns["tag"].isna(), NO_VALUE)
    used = tags.notna()
    columns.account.counts["set_aside"] = int((~used).sum())
    columns.replace("value", columns["value"].where(used, None))
    values = _readings(columns, "value")
    is_sensor = tags.isin(signals.sensors)
    columns.faults.in_blanks(columns.name("value"), is_sensor & values.isna(), NO_VALUE)
    fires = used & ~is_sensor & (values != 0)
    bits = set(tags[used & ~is_sensor & (values == 0)])  # A bit's value may be repeated.
    for label in bits:
        own = tags == label
        fires.loc[own] = _rises(values[own], table["run"][own])
    columns.assume("Rows of one instant are one event. A label with the value 0 is no event.")

    rows = table.assign(tag=tags, value=values, is_label=fires)[is_sensor | fires]
    events: list[dict[Any, Any]] = []
    numbers = []
    current: dict[Any, dict[Any, Any]] = {}  # Each run's last event.
    for number, run, time, tag, value, is_label in rows.itertuples():
        name = "label" if is_label else tag
        event = current.get(run)
        if event is None or event["time"] != time or name in event:
            event = current[run] = {"run": run, "time": time}
            events.append(event)
            numbers.append(number)
        event[name] = tag if is_label else value
    names = ["run", "time", "label", *signals.sensors]
    log = pd.DataFrame(events, pd.Index(numbers, int, name="row"), names)
    log["label"] = log["label"].astype(object).where(log["label"].notna(), None)
    return log.astype(dict.fromkeys(["time", *signals.sensors], float))


class _Namer:
    """Spells a label or a tag as the net does. One that the caller set aside is none."""

    def __init__(self, columns: Columns, known: Any, what: str) -> None:
        self._columns = columns
        self._speller = cells.Speller(known, what)
        self._what = what

    def __call__(self, cell: Any) -> Any:
        try:
            return self._speller(cell)
        except ValueError as error:
            name = cells.name(cell)
            if not self._columns.roles.is_ignored(name):
                raise ValueError(
                    f"{error} If the net leaves it out, set it aside with `ignore`."
                ) from None
            self._columns.ignored.add(name)
            self._columns.assume(f"The {self._what} {name!r} is set aside.")
            return None


def _readings(columns: Columns, where: Where) -> pd.Series:
    if columns.plain_numbers(where) is not None:
        return columns.whole_numbers(where, blank="")

    def reading(cell: Any) -> float | None:
        if key(cell) in BITS:
            return BITS[key(cell)]
        value = columns.number(cell)
        if value is not None and not (0 <= value < 2**53 and value % 1 == 0):
            raise ValueError(_NOT_A_READING)
        return value

    return columns.convert(where, reading, float)


def _rises(bit: pd.Series, runs: pd.Series) -> pd.Series:
    on = bit.groupby(runs.to_numpy()).ffill() > 0
    return on & ~on.groupby(runs.to_numpy()).shift(fill_value=False)


def _chosen_run(columns: Columns, table: pd.DataFrame) -> pd.DataFrame:
    wanted = columns.options.use("run")
    if wanted is None:
        if table["run"].nunique() > 1:
            columns.assume("Each run starts afresh, at its own time 0.")
            spans = table.groupby("run")["time"].agg(["min", "max"]).sort_values("min")
            if (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all():
                columns.doubt(
                    "Each run begins after the one before ends, as if on one clock, so the later "
                    "ones seem to wait for their first event. Set `origin` to 'first' to count "
                    "each from its first row."
                )
        return table
    names = {str(name).casefold(): name for name in table["run"].dropna().unique()}
    if cells.name(wanted).casefold() not in names:
        raise unknown("run", wanted, names.values(), f"column {columns.name('run')!r}")
    chosen = table["run"] == names[cells.name(wanted).casefold()]
    counts = columns.account.counts
    counts["set_aside"] = counts.get("set_aside", 0) + int((~chosen).sum())
    return table[chosen].copy()


def _with_end(columns: Columns, table: pd.DataFrame, times: Times) -> pd.DataFrame:
    """Add a row that only repeats the readings, at the end of each run."""
    ends = times.end_age()
    last = table.drop_duplicates("run", keep="last")
    if not len(last):
        raise InputError(
            "`end` needs a row from which to count. With no event, give it to `diagnose`."
        )
    closing = last.assign(time=ends[last.index].to_numpy())
    if "label" in closing:
        closing["label"] = None
    columns.faults.in_rows(closing["time"] < last["time"], "it comes after `end`.")
    columns.assume(f"Nothing more was seen until {columns.options.given['end']}.")
    return pd.concat([table, closing])


def _fill_readings(columns: Columns, signals: Signals, table: pd.DataFrame) -> None:
    for sensor, at_first in signals.sensors.items():
        if table[sensor].isna().any():
            columns.assume("A sensor keeps its reading until the file gives another.")
            table[sensor] = table[sensor].groupby(table["run"].to_numpy()).ffill()
        if table[sensor].isna().any():
            like = "as in the net's marking" if columns.options.net else "0"
            columns.assume(f"Until its first reading, a sensor reads {like}.")
            table[sensor] = table[sensor].fillna(at_first)


def _sum_up(columns: Columns, signals: Signals, table: pd.DataFrame) -> None:
    account = columns.account
    labelled = table["label"].notna() if "label" in table else pd.Series(False, table.index)
    changes = table[list(signals.sensors)].groupby(table["run"].to_numpy()).diff().fillna(0)
    events = int((labelled.to_numpy() | changes.any(axis=1).to_numpy()).sum())
    runs = max(table["run"].nunique(), 1)
    account.counts |= {"units": runs, "events": events}
    account.summary = f"{plural(events, 'event')}, {labelled.sum():,} with a label"
    if runs > 1:
        account.summary += f", in {runs:,} runs"
    if len(table):
        account.summary += f"; {extent(table['time'], account.time_unit)}"
    if columns.options.net and account.time_unit and not columns.options.time_unit:
        columns.assume(
            f"The net's rates are for times in {account.time_unit}. If not, set `time_unit`."
        )
