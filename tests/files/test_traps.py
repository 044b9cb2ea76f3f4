"""Files that look readable one way and mean another."""

import pytest
from net_cases import jam

from thesis_lab import InputError, ResultWarning, files
from thesis_lab.cli import main

YEAR = {"origin": "2023-01-01", "end": "2024-01-01"}
ORDERS = "Asset,Date,Type|A,2023-02-01,CM|A,2023-03-01,PM|B,2023-01-11,CM"
PARTS = "Installed,Failure date|2020-01-01,2021-01-01|2022-12-01,"


@pytest.fixture
def read(tmp_path):
    def call(text, kind="lifetimes", **options):
        (tmp_path / "f.csv").write_text(text.replace("|", "\n"), "utf-8")
        return files.read(tmp_path / "f.csv", kind, net=jam() if kind == "log" else None, **options)

    return call


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Hours,Removal reason|1,Seized|2,Leak", {}, "'Removal reason' looks like a status"),
        ("Hours,Comment|1,failed|2,still running", {}, "'Comment' looks like a status"),
        ("Hours,Failure code|1,B7|2,", {}, "'Failure code' looks like a status"),
        ("Heures;Cause|1;Usure|2;Préventif", {}, "'Préventif' may name a mode"),
        ("Hours,Cause|1,Wear|2,No fault found", {}, "'No fault found' may name a mode"),
        ("Hours|100|200+", {}, "Write the number alone"),
        ("Time,Unit|15,days|250,hours", {}, "each row's unit of time"),
        ("Time,Unit|15,days|25,days", {"time_unit": "hours"}, "each row's unit of time"),
        ("Hours,Failures,Suspensions|1,2,0|2,1,3", {}, "parts that did not fail"),
        ("Month,At risk,Failed|1,100,1|2,99,0", {}, "parts that did not fail"),
        ("Hours,Failed|100,2|200,1", {}, "'count': 'Failed'"),
        ("Age,Age at start of study|50,40|60,20", {}, "'entry': 'Age at start of study'"),
        ("Hours,Number of starts|100,12|200,30", {}, "second date or time|could be the time"),
        ("Month,Out,2024-02,2024-03|2024-01,100,1,2|2024-02,200,,2", {}, "'shipped': 'HEADER'"),
        ("tstart,tstop,event|5,10,1|0,20,0", {}, "'entry': 'tstart'"),
        ("Failed on|20210203|20200915|20220101", {}, "has dates"),
        (PARTS + "2202-12-15", {"end": "2022-12-31"}, "Row 3.*far in the future"),
        ("Installed,Failure date|2020-01-01,44958", {}, r"each number as a date\.$"),
        (PARTS, {"end": 2023}, "may be a year or an age"),
    ],
)
def test_lifetimes_that_are_refused(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("kind", "text", "options", "message"),
    [
        ("repairs", ORDERS, YEAR, "'Type' looks like a status"),
        ("repairs", "Asset,Date|A,2023-02-01|Page 1 of 1,", YEAR, "or a footer"),
        (
            "repairs",
            "Chiller,Date|C1,2023-02-01|C2,2023-03-01|C1,2023-04-01",
            YEAR,
            "'system': 'Chiller'",
        ),
        ("repairs", "Asset,Date|A,44958|A,44986", {}, "a spreadsheet's dates"),
        ("inspections", "unit,date,state|A,44958,1|A,44986,2", {}, "a spreadsheet's dates"),
        ("log", "time,Millitm,label,loaded|1,20,go,1|1,700,,0", {}, "'Millitm' looks like"),
    ],
)
def test_other_records_that_are_refused(read, kind, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, kind, **options)


@pytest.mark.parametrize(
    ("text", "options", "times"),
    [
        ("Number of cycles|100|200", {}, [100, 200]),
        ("Time (mm:ss)|12:30|45:15", {"time_unit": "minutes"}, [12.5, 45.25]),
        ("Time (hh:mm:ss)|01:12:30", {"time_unit": "minutes"}, [72.5]),
        ("Hours,Status,Comment|1,S,|2,F,total loss", {}, [1, 2]),
        ("Days,Status,Code|1,F,Y|2,S,Y", {"time_unit": "hours"}, [24, 48]),
        ("Asset,Hours|P1,1|P2,2", {}, [1, 2]),
        (
            "Installed,Failure date,Cause|2020-01-01,2021-01-01,Leak|2022-12-01,,",
            {"end": "2022-12-31"},
            [366, 30],
        ),
        (PARTS, {"end": "31/12/2022"}, [366, 30]),
        (PARTS + "9999-12-31", {"end": "2022-12-31"}, [366, 30]),
    ],
)
@pytest.mark.filterwarnings("error")
def test_lifetimes_that_are_read(read, text, options, times):
    assert read(text, **options)["times"].tolist() == times


def test_preventive_work_does_not_end_the_watch_in_silence(read):
    reading = YEAR | {"columns": {"status": "Type"}}
    with pytest.warns(ResultWarning, match="Row 3 ends its system's observation.*set-aside"):
        read(ORDERS, "repairs", failed="CM", **reading)
    table = read(ORDERS, "repairs", statuses={"CM": "failed", "PM": "set aside"}, **reading)
    assert table["times"].tolist() == [31, 365, 10, 365]


def test_the_last_day_of_the_records_counts_if_rows_fall_in_it(read):
    table = read("Date|2023-12-31 12:00", "repairs", origin="2023-01-01", end="2023-12-31")
    assert table["times"].tolist() == [364.5, 365]


@pytest.mark.parametrize(
    ("kind", "text", "options", "column", "expected"),
    [
        ("sojourns", "unit,state,time|1,ok,5|1,worn,7", {}, "duration", [5, 7]),
        ("lifetimes", "age|5|7", {}, "times", [5, 7]),
        ("repairs", "tbf,event|5,1|7,0", {}, "times", [5, 12]),
        ("repairs", "time,event|5,1|7,0", {"gaps": True}, "times", [5, 12]),
    ],
)
def test_an_origin_does_not_shorten_lengths_of_time(read, kind, text, options, column, expected):
    with pytest.warns(ResultWarning, match="`origin` has no effect"):
        table = read(text, kind, origin=1, **options)
    assert table[column].tolist() == expected


def test_a_repair_needs_no_description(read):
    table = read("Date,Failure description|2023-02-01,Leak|2023-03-01,", "repairs", **YEAR)
    assert table["times"].tolist() == [31, 59, 365]


def test_systems_that_never_failed_are_named(read):
    table = read("Asset,Date|A,2023-02-01|Spare,", "repairs", **YEAR)
    assert "never failed: Spare." in str(files.account(table))


@pytest.mark.parametrize(
    "text",
    [
        "Bridge,Installed,2018,2020|B1,1970-01-01,7,6",
        "Bridge,Installed,Time,State|B1,1970-01-01,2018,7|B1,,2020,6",
    ],
)
def test_years_beside_a_date_of_installation_are_not_ages(read, text):
    table = read(text, "inspections")
    assert (table["time"] - table["installed"]).tolist() == [48.5, 50.5]


def test_a_stay_that_leads_to_cens_is_running(read):
    table = read("id,from,to,time|1,ok,worn,10|2,ok,cens,30", "sojourns")
    assert table["state"].tolist() == ["ok", "worn", "ok"]
    assert table["censored"].tolist() == [False, True, True]


def test_a_fit_that_fails_still_says_what_was_read(tmp_path, capsys):
    (tmp_path / "f.csv").write_text("Hours,Status\n100,C\n200,S\n")
    assert main(["fit", "lifetimes", str(tmp_path / "f.csv")]) == 2
    assert "C = running" in capsys.readouterr().err
