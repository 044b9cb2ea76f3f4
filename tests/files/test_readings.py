"""Files of readings, as people save them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lab import InputError, ResultWarning, durations, files
from thesis_lab.studies import sensors
from thesis_lab.workbench import data_file

FLEET = sensors.simulate(5, rng=0)
SENSORS = list(sensors.GAUGES)
LIFE = FLEET.groupby("unit")["time"].transform("max")
LEFT = LIFE - FLEET["time"]
IS_LAST = LEFT == 0


@pytest.fixture
def read(tmp_path):
    def read(table, saving=None, kind="readings", **options):
        path = tmp_path / "fleet.csv"
        if isinstance(table, str):
            path.write_text(table)
        else:
            table.to_csv(path, **{"index": False, **(saving or {})})
        with warnings.catch_warnings(action="error", category=ResultWarning):
            return files.read(path, kind, **options)

    return read


def assert_same(table, expected=FLEET):
    pd.testing.assert_frame_equal(table.reset_index(drop=True), expected, check_dtype=False)


def assumed(table):
    return " ".join(files.account(table).assumptions)


@pytest.mark.parametrize(
    "saving",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"sep": " ", "na_rep": "NA"},
        {"na_rep": "?"},
        {"index": True},
    ],
)
def test_the_way_of_saving_makes_no_difference(read, saving):
    table = read(FLEET, saving)
    assert_same(table)
    assert table.attrs["running"] == []
    assert "Every unit failed at its last row" in assumed(table)


def test_rows_come_in_any_order(read):
    table = read(FLEET.sample(frac=1, random_state=0))
    assert table.groupby("unit")["time"].is_monotonic_increasing.all()
    assert_same(table.sort_values(["unit", "time"]))


def test_nasa_layout_has_no_header_and_trailing_spaces(read):
    values = np.random.default_rng(0).normal(size=(20, 24)).round(4)
    lines = [
        f"{row // 10 + 1} {row % 10 + 1} {' '.join(map(str, values[row]))}  \n" for row in range(20)
    ]
    table = read("".join(lines))
    assert list(table) == ["unit", "time", *(f"column {number}" for number in range(3, 27))]
    np.testing.assert_array_equal(table.iloc[:, 2:], values)
    assert files.account(table).time_unit == "cycles"
    assert read("".join(lines), ignore=["3", "column 4"]).columns[2] == "column 5"


def test_no_header_and_time_first_is_refused_until_named(read):
    swapped = FLEET[["time", "temperature", "unit"]].assign(unit=pd.factorize(FLEET["unit"])[0])
    with pytest.raises(InputError, match="by their numbers.*'unit': 2"):
        read(swapped.dropna(), {"header": False})
    table = read(swapped, {"header": False}, columns={"unit": 3, "time": 1})
    assert table["time"].tolist() == FLEET["time"].tolist()


def test_dates_count_from_the_first_row_or_the_installation(read):
    start = pd.Timestamp("2024-01-01") + pd.to_timedelta(pd.factorize(FLEET["unit"])[0], "D")
    dated = FLEET.assign(time=start + pd.to_timedelta(FLEET["time"], "h"))
    table = read(dated, time_unit="hours")
    assert_same(table, FLEET.assign(time=FLEET["time"] - 20))
    assert "new at its first row" in assumed(table)
    assert_same(read(dated.assign(installed=start), time_unit="hours"))


@pytest.mark.parametrize(
    ("header", "column"),
    [
        ("RUL", LEFT),
        ("Remaining life (h)", np.sqrt(LEFT) + np.sin(FLEET["time"])),
        ("y", LEFT),
        ("y", LEFT.clip(upper=500)),
        ("y", (LEFT / 24).round()),
        ("y", (LEFT <= 300).astype(int)),
        ("y", (FLEET["time"] / LIFE).round(3)),
        ("y", LIFE),
        ("y", FLEET["time"] / 24 + 5000),
    ],
)
def test_the_answer_or_a_clock_is_never_a_sensor(read, header, column):
    table = read(FLEET.assign(**{header: column}))
    assert_same(table)
    assert f"{header!r} is no sensor" in assumed(table)


def test_a_countdown_is_known_in_units_that_still_run(read):
    seen = FLEET.assign(y=LEFT.clip(upper=1200))[FLEET["time"] < 1000]
    assert "y" not in read(seen, running=True)


@pytest.mark.parametrize("header", ["left bearing temp", "T", "value", "sensor", "oil life index"])
def test_sensors_with_misleading_headers_stay(read, header):
    table = FLEET.rename(columns={"vibration": header, "time": "cycle"})
    assert header in read(table)


def test_keep_takes_a_column_back(read):
    assert "age" in read(FLEET.assign(age=FLEET["current"]), keep=["age"])
    with pytest.raises(ResultWarning, match="may give away"):
        read(FLEET.assign(RUL=LEFT), keep=["RUL"])
    with pytest.raises(InputError, match="vibration"):
        read(FLEET, keep=["vibratoin"])


FAILS = FLEET["unit"] != "C002"


@pytest.mark.parametrize(
    "status",
    [
        {"failed": (IS_LAST & FAILS).astype(int)},
        {"censored": ~FAILS},
        {"status": FAILS.map({True: "failed", False: "running"})},
        {"Statut": FAILS.map({True: "F", False: "S"}).where(IS_LAST)},
    ],
)
def test_a_status_says_which_units_run(read, status):
    table = read(FLEET.assign(**status))
    assert_same(table)
    assert table.attrs["running"] == ["C002"]
    assert files.account(table).counts["failures"] == 4


@pytest.mark.parametrize(
    "column", [(IS_LAST & FAILS).astype(int), FAILS.map({True: "broken", False: "ok"})]
)
def test_a_status_under_another_header_is_refused_until_named(read, column):
    table = FLEET.assign(failure_flag=column)
    with pytest.raises(InputError, match="'event': 'failure_flag'"):
        read(table)
    assert read(table, columns={"event": "failure_flag"}).attrs["running"] == ["C002"]


@pytest.mark.parametrize("flag", [FAILS, FAILS & IS_LAST])
def test_a_flag_is_no_sensor_whatever_its_header(read, flag):
    with pytest.raises(InputError, match="'event': 'y'"):
        read(FLEET.assign(y=flag.astype(int)))
    assert "y" in read(FLEET.assign(y=(FLEET["vibration"] > 3).astype(int)))


def test_a_last_status_sets_its_whole_unit_aside(read):
    status = FAILS.map({True: "failed", False: "test rig"}).where(IS_LAST)
    table = read(FLEET.assign(status=status), statuses={"test rig": "set aside"})
    assert_same(table, FLEET[FAILS].reset_index(drop=True))


def test_the_fit_knows_which_units_the_file_says_are_running():
    table = files.read(data_file("examples/compressors.csv"), "readings")
    fit = durations.fit_readings(table[table["unit"] <= "C032"], states=3, profiles=1)
    assert set(fit.fleet(200).index) == {"C031", "C032"}


def test_running_names_units(read):
    assert read(FLEET, running=["c004", "C002"]).attrs["running"] == ["C002", "C004"]
    numbered = FLEET.assign(unit=pd.factorize(FLEET["unit"])[0])
    assert read(numbered, running=["3"]).attrs["running"] == [3]
    with pytest.raises(InputError, match="C009"):
        read(FLEET, running=["C009"])
    with pytest.raises(InputError, match="failed according to"):
        read(FLEET.assign(failed=IS_LAST), running=["C001"])


def test_a_unit_that_goes_on_after_failing_is_refused(read):
    with pytest.raises(InputError, match="goes on after a failure"):
        read(FLEET.assign(failed=FLEET["time"] == 400))
    with pytest.raises(ResultWarning, match="several of the last rows"):
        read(FLEET.assign(failed=LEFT < 100))


def test_the_long_layout_is_read(read):
    long = FLEET.assign(failed=IS_LAST & FAILS).melt(["unit", "time", "failed"], var_name="tag")
    table = read(long)
    assert_same(table)
    assert table.attrs["running"] == ["C002"]
    unusual = long.rename(columns={"tag": "what", "value": "x"})
    with pytest.raises(InputError, match="'sensor': 'what', 'value': 'x'"):
        read(unusual)
    assert_same(read(unusual, columns={"sensor": "what", "value": "x"}))


def test_a_long_layout_of_too_many_sensors_is_refused(read):
    table = pd.DataFrame({"unit": 1, "time": 1, "tag": [f"s{n}" for n in range(8000)], "value": 1})
    with pytest.raises(InputError, match="a column of its own"):
        read(table)


def test_a_unit_of_measure_is_not_the_unit(read):
    long = FLEET.melt(["unit", "time"]).rename(columns={"unit": "asset"})
    long["unit"] = long["variable"].str[:2]
    with pytest.raises(InputError, match="'unit': 'asset'"):
        read(long)
    assert_same(read(long, columns={"unit": "asset"}))


def test_repeated_rows_count_once_unless_they_disagree(read):
    assert_same(read(pd.concat([FLEET, FLEET.head(3)])))
    with pytest.raises(InputError, match="same unit and time"):
        read(pd.concat([FLEET, FLEET.head(3).assign(current=1.0)]))


def test_text_is_named_or_refused(read):
    assert files.account(read(FLEET.assign(comment="fine"))).columns["comment"] == "not used"
    with pytest.raises(ResultWarning, match="site"):
        read(FLEET.assign(site="Lyon"))
    spoilt = FLEET.astype({"current": object})
    spoilt.loc[0, "current"] = "ERR"
    with pytest.raises(InputError, match="Row 2, column 'current': 'ERR' is not a number"):
        read(spoilt)


def test_a_loggers_placeholder_is_a_missing_reading(read):
    assert_same(read(FLEET, {"na_rep": "-9999"}))


@pytest.mark.parametrize(
    "text", ["112 \n0 \n", "RUL\n112\n0\n", "1 112\n2 0\n", "id,left\na,112\nb,0"]
)
def test_times_left(read, text):
    assert read(text, kind="remaining")["time"].tolist() == [112, 0]


@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), units=st.integers(1, 6), rows=st.integers(2, 40))
def test_no_true_sensor_is_set_aside(tmp_path_factory, seed, units, rows):
    path = tmp_path_factory.mktemp("fleet") / "fleet.csv"
    sensors.simulate(units, rng=seed).groupby("unit").tail(rows).to_csv(path, index=False)
    assert list(files.read(path, "readings"))[2:] == SENSORS
