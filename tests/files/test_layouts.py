"""Random records, written in each layout, are read back the same."""

import datetime as dt
import tempfile
import warnings
from collections import Counter
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from net_cases import jam
from pytest import approx

from thesis_lab import InputError, ResultWarning, files

START = dt.datetime(2021, 3, 14)
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def read(rows, kind, separator=",", **options):
    lines = (separator.join("" if cell is None else str(cell) for cell in row) for row in rows)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "f.csv")
        path.write_text("\n".join(lines), "utf-8")
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            return files.read(path, kind, **options)


def day(number):
    return (START + dt.timedelta(number)).date()


def parts_of(table):
    """Count the parts by the ages between which they failed."""
    upper = table.get("upper", table["times"])
    upper = upper.fillna(np.inf).mask(table.get("censored", upper < 0), np.inf)
    found = Counter()
    for lower, high, count in zip(
        table["times"], upper, table.get("counts", [1] * len(table)), strict=True
    ):
        found[round(lower, 6), round(high, 6)] += count
    return +found


groups = st.tuples(st.integers(1, 900), st.sampled_from("FSLI"), st.integers(1, 9))


@given(st.lists(groups, min_size=1, max_size=8), st.sampled_from(",;\t"))
def test_censored_lifetimes(drawn, separator):
    drawn = [*drawn, (950, "S", 1), (960, "I", 1)]
    ends = {
        "F": lambda t: (t, t),
        "S": lambda t: (t, np.inf),
        "L": lambda t: (0, t),
        "I": lambda t: (t, t + 7),
    }
    rows = [(*ends[kind](time), kind, time, count) for time, kind, count in drawn]
    right = Counter()
    for lower, upper, _, _, count in rows:
        right[lower, upper] += count
    words = {"F": "Failed", "S": "Right", "L": "Left", "I": "Interval"}
    layouts = [
        [("lower", "upper", "count"), *((a, b, n) for a, b, _, _, n in rows)],
        [
            ("Start", "End", "Frequency"),
            *((a or "*", "*" if b == np.inf else b, n) for a, b, _, _, n in rows),
        ],
        [
            ("L", "U", "event", "Qty"),
            *((t, b if k == "I" else t, words[k], n) for _, b, k, t, n in rows),
        ],
        [
            ("Number in State", "Last Inspected", "State F or S", "State End Time"),
            *((n, a, "S" if k == "S" else "F", t if k == "S" else b) for a, b, k, t, n in rows),
        ],
    ]
    for layout in layouts:
        table = read(layout, "lifetimes", separator)
        assert parts_of(table) == right
        assert files.account(table).counts["units"] == right.total()


@given(
    st.lists(
        st.tuples(st.integers(0, 300), st.none() | st.integers(1, 600)), min_size=1, max_size=8
    )
)
def test_lifetimes_by_dates_and_in_other_units(drawn):
    drawn = [*drawn, (5, None), (9, 40)]
    right = Counter((1000 - at, np.inf) if life is None else (life, life) for at, life in drawn)
    dated = [(f"P{k}", day(at), life and day(at + life)) for k, (at, life) in enumerate(drawn)]
    table = read([("Serial", "Install date", "Failure date"), *dated], "lifetimes", end=day(1000))
    assert parts_of(table) == right
    last_seen = [("installed", "failed on", "last seen"), *((a, b, day(1000)) for _, a, b in dated)]
    assert parts_of(read(last_seen, "lifetimes")) == right
    hours = [(24 * (life or 1000 - at), "wear" if life else "none") for at, life in drawn]
    for head in (
        [("operating hours", "failure mode")],
        [("age", "mode"), ("(h)", None)],
        [("time_h", "cause")],
    ):
        assert parts_of(read([*head, *hours], "lifetimes", time_unit="days")) == right
    coded = [(time / 24, int(mode == "wear")) for time, mode in hours]
    assert parts_of(read(coded, "lifetimes", " ", columns={"time": 1, "event": 2})) == right


@given(st.data(), st.integers(2, 14), st.integers(0, 11))
def test_nevada_charts(data, size, first):
    returns = data.draw(st.lists(st.integers(0, 5), min_size=size**2, max_size=size**2))
    returns = np.triu(np.reshape(returns, (size, size)))  # Column j is the month after row j.
    right = Counter()
    for (row, column), count in np.ndenumerate(returns):
        right[column - row + 1, column - row + 1] += count
    for row in range(size):
        right[size - row, np.inf] += 100 - returns[row].sum()
    spellings = (
        lambda k: MONTHS[k % 12],
        lambda k: f"{MONTHS[k % 12]}-{23 + k // 12}",
        lambda k: f"{2023 + k // 12}-{k % 12 + 1:02}",
        lambda k: dt.date(2023 + k // 12, k % 12 + 1, 1),
    )
    for month in spellings:
        head = ("Month", "Shipped", *(month(first + 1 + k) for k in range(size)))
        rows = [(month(first + k), 100, *[None] * k, *returns[k, k:]) for k in range(size)]
        assert parts_of(read([head, *rows], "lifetimes")) == +right
    by_age = [(month(first + k), 100, *returns[k, k:], *[None] * k) for k in range(size)]
    assert parts_of(read([("Month", "Sold", *range(1, size + 1)), *by_age], "lifetimes")) == +right


@given(st.lists(st.lists(st.integers(0, 60), max_size=5), max_size=4))
def test_repairs(drawn):
    gaps = {
        f"P{k}": [1 + own[0], *own[1:]] if own else [] for k, own in enumerate([*drawn, [3, 9], []])
    }
    ages = {name: list(accumulate(own)) for name, own in gaps.items()}
    right = sorted(
        [(name, age, False) for name in ages for age in ages[name]]
        + [(name, 400, True) for name in ages]
    )
    counted = [
        (name, age, count)
        for name in ages
        for age, count in [*Counter(ages[name]).items(), (400, 0)]
    ]
    layouts = [
        ([("system", "time", "censored"), *right], {}),
        ([("Pump ID", "days", "count"), *counted], {}),
        (
            [("asset", "TBF"), *((name, gap) for name in gaps for gap in gaps[name] or [None])],
            {"end": 400},
        ),
        (
            [
                ("asset", "date"),
                *((name, age and day(age)) for name in ages for age in ages[name] or [None]),
            ],
            {"origin": day(0), "end": day(400)},
        ),
    ]
    for rows, options in layouts:
        table = read(rows, "repairs", **options)
        assert sorted(table.itertuples(index=False, name=None)) == right
    listed = [("asset", "days"), *((name, age) for name in ages for age in ages[name])]
    table = read(listed, "repairs", end=400, systems=len(ages))
    assert sorted(table["times"]) == sorted(age for _, age, _ in right)
    assert table["system"].nunique() == len(ages)


@given(
    st.lists(
        st.tuples(st.lists(st.integers(1, 90), min_size=1, max_size=2), st.booleans()), max_size=5
    )
)
def test_sojourns(drawn):
    right, moves, dated = [], [], []
    for unit, (lengths, fails) in enumerate([([4, 5], True), *drawn]):
        states = ["ok", "worn"][: len(lengths)]
        starts = 500 - sum(lengths) + np.cumsum([0, *lengths])
        for k, (state, length) in enumerate(zip(states, lengths, strict=True)):
            running = k == len(lengths) - 1 and not fails
            right.append((unit, state, length, running))
            moves.append((unit, state, state if running else [*states, "failed"][k + 1], length))
            dated.append(
                (unit, state, day(int(starts[k])), None if running else day(int(starts[k + 1])))
            )
        if fails:
            right.append((unit, "failed", 0, True))
            dated.append((unit, "failed", day(500), None))
    by_state = read([("id", "from", "to", "time"), *moves], "sojourns")
    by_date = read([("unit", "state", "from", "to"), *dated], "sojourns", end=day(500))
    for table in (by_state, by_date):
        assert list(table.itertuples(index=False, name=None)) == right


@given(
    st.lists(st.lists(st.sampled_from([None, "good", "poor"]), min_size=4, max_size=4), max_size=5)
)
def test_inspections_with_a_column_a_year(drawn):
    rows = [(f"B{k}", 1990 + k, *grades) for k, grades in enumerate([["good"] * 4, *drawn])]
    long = [
        (unit, built, 2010 + k, grade)
        for unit, built, *grades in rows
        for k, grade in enumerate(grades)
        if grade
    ]
    right = [(unit, year, grade, built) for unit, built, year, grade in long]
    wide = read([("bridge", "year built", 2010, 2011, 2012, 2013), *rows], "inspections")
    for table in (wide, read([("bridge", "year built", "year", "grade"), *long], "inspections")):
        assert list(table.itertuples(index=False, name=None)) == right


@given(st.lists(st.integers(3, 9000), min_size=1, max_size=8))
def test_logs(steps):
    ticks = list(accumulate(steps))  # In milliseconds. The press starts and finishes in turn.
    events = [(tick, None, 0) if k % 2 else (tick, "go", 1) for k, tick in enumerate(ticks)]

    def at(tick, hours=0):
        return START + dt.timedelta(hours=hours, seconds=86_390, milliseconds=tick)

    epoch = int(at(0).replace(tzinfo=dt.UTC).timestamp() * 1000)
    head = ("label", "loaded")
    tags = [
        (at(tick), tag, value)
        for tick, label, bit in events
        for tag, value in [("loaded", bit), ("go", bit)]
    ]
    sampled = [
        (epoch + tick + lag, bool(label) and lag < 2, bool(bit))
        for tick, label, bit in events
        for lag in range(3)
    ]
    layouts = [
        ([("time (ms)", *head), *events], None),
        (
            [
                ("Date", "Time", *head),
                *((at(t).date(), at(t).time(), *rest) for t, *rest in events),
            ],
            at(0),
        ),
        ([("datetime", *head), *((f"{at(t, 1)}+01", *rest) for t, *rest in events)], f"{at(0)}Z"),
        (
            [("timestamp", *head), *(((epoch + t) / 1000, *rest) for t, *rest in events)],
            epoch / 1000,
        ),
        ([("timestamp", "tag", "value"), *tags], at(0)),
        ([("Timestamp", "go", "loaded"), *sampled], f"{at(0)} UTC"),
    ]
    for rows, origin in layouts:
        log = read(rows, "log", net=jam(), origin=origin, time_unit="seconds")
        log = log[log["label"].notna() | (log["loaded"].diff() != 0)]
        assert log["time"].tolist() == approx([tick / 1000 for tick in ticks], abs=1e-6)
        assert list(zip(log["label"], log["loaded"], strict=True)) == [
            event[1:] for event in events
        ]


HEADERS = (
    "time|hours|date|Time|year|failure date|installed|year built|start|end|upper|entry|count|event|"
    "status|mode|unit|state|from|to|duration|label|loaded|go|tag|value|run|shipped|Feb|Mar|1|2|2010|"
    "2011|last seen|last inspected|TBF|time (km)|Freq|serial|"
)
CELLS = (
    "|0|1|2|-1|7|2.5|1.234|2010|2012|inf|1e400|1700000000|20240305|2024-03-05|03/04/2021|"
    "2024-03-05 08:00+01|0001-01-01|08:00|F|S|Left|Right|Interval|ok|go|loaded|"
    "TRUE|*|#N/A|Jan|h|Total"
)
OPTIONS = {
    "origin": ["first", "2020-01-01", 2000, "x"],
    "end": ["2030-01-01", 50, 2030, "9:00"],
    "time_unit": ["hours"],
    "failed": [1, "F"],
    "statuses": [{"blank": "running"}, {"F": "set aside", "S": "found failed"}],
    "gaps": [True, False],
    "systems": [9],
    "run": [1],
    "keep": [["serial"]],
    "ignore": [["time"]],
}
NEEDED = {
    "lifetimes": ["time", "date", "shipped Feb Mar", "start end"],
    "repairs": ["time", "unit date"],
    "sojourns": ["unit state duration", "unit from to time", "unit state from to"],
    "sequences": ["time state"],
    "inspections": ["unit time state", "unit 2010 2011"],
    "log": ["time label loaded", "time tag value", "time go loaded"],
}


@st.composite
def any_table(draw):
    kind = draw(st.sampled_from(list(NEEDED)))
    header = draw(st.sampled_from(NEEDED[kind])).split()
    header += draw(st.lists(st.sampled_from(HEADERS.split("|")), max_size=2))
    size = draw(st.integers(0, 4))
    columns = []
    for _ in header:  # Few kinds of cell in a column, so that many tables get far.
        few = draw(
            st.lists(
                st.sampled_from(["1", "2", "7"]) | st.sampled_from(CELLS.split("|")),
                min_size=1,
                max_size=2,
            )
        )
        columns.append(draw(st.lists(st.sampled_from(few), min_size=size, max_size=size)))
    names = draw(st.lists(st.sampled_from(list(OPTIONS)), max_size=3))
    options = {name: draw(st.sampled_from(OPTIONS[name])) for name in names}
    return [header, *zip(*columns, strict=True)], kind, options


@settings(max_examples=600)
@given(any_table())
def test_any_table_gives_records_or_an_input_error(drawn):
    rows, kind, options = drawn
    try:
        table = read(rows, kind, net=jam() if kind == "log" else None, **options)
    except InputError:
        return
    assert isinstance(table, pd.DataFrame)
    times = table[[name for name in ("times", "time") if name in table]]
    assert np.isfinite(times.to_numpy(float)).all() and (times >= 0).all(axis=None)
    assert files.account(table).summary
