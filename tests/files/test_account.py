import datetime as dt
import json

import pytest
from net_cases import jam

from thesis_lab import InputError, ResultWarning, files, lifetimes


@pytest.fixture
def read(tmp_path):
    def call(text, kind="lifetimes", **options):
        (tmp_path / "f.csv").write_text(text, "utf-8")
        return files.read(tmp_path / "f.csv", kind, net=jam() if kind == "log" else None, **options)

    return call


def test_every_column_word_and_row_is_accounted_for(read):
    text = "Serial,Hours,Status,Qty,Note,Lot\nA,10,Leak,2,x y,1\nB,20,Left,3,,1\n"
    text += "C,30,Right,4,,2\nD,5,Lost,9,,2"
    table = read(text, statuses={"Leak": "mode", "Lost": "set aside"}, ignore=["Lot"])
    account = files.account(table)
    assert list(account.columns.values()) == [
        "not used",
        "time",
        "status",
        "count",
        "not used",
        "set aside",
    ]
    assert account.statuses == {
        "Leak": "failed, by this mode",
        "Left": "found failed",
        "Right": "running",
        "Lost": "set aside",
    }
    counts = {"rows": 4, "set_aside": 1, "units": 9, "failures": 5, "running": 4}
    assert account.counts == counts | {"left_censored": 3, "interval_censored": 0}
    assert (
        account.summary
        == "9 parts: 5 failed (3 found failed), 4 running; 10 to 30 hours; 1 row set aside"
    )
    assert lifetimes.Weibull.fit(**table).observations == 9
    assert json.loads(json.dumps(table.attrs)) == table.attrs


def test_the_users_text_stays_text(read):
    table = read("time,<b>note</b>\n5,a")
    assert "<b>note" not in files.account(table)._repr_html_()


@pytest.mark.parametrize(
    ("kind", "text", "looks_like", "named", "column", "expected"),
    [
        (
            "lifetimes",
            "time,Anzahl\n5,2\n6,1\n7,40",
            "a count",
            {"count": "Anzahl"},
            "counts",
            [2, 1, 40],
        ),
        (
            "lifetimes",
            "time,No. of fans\n5,20\n6,30",
            "a count",
            {"count": "No. of fans"},
            "counts",
            [20, 30],
        ),
        (
            "lifetimes",
            "time,Test result\n5,0\n6,0",
            "a status",
            {"censored": "Test result"},
            "censored",
            [False] * 2,
        ),
        (
            "lifetimes",
            "time,Verdict\n5,Failed\n6,OK",
            "a status",
            {"status": "Verdict"},
            "censored",
            [False, True],
        ),
        ("lifetimes", "time,age\n5,1\n6,2", "a second date", {"entry": "age"}, "entry", [1, 2]),
        (
            "lifetimes",
            "installed,failure date,Ausbau\n2020-01-01,2020-01-05,\n2020-01-01,,2020-01-09",
            "a second date",
            {"end": "Ausbau"},
            "times",
            [4, 8],
        ),
        (
            "repairs",
            "Anlage,time,event\nP1,5,1\nP1,6,0\nP2,7,1\nP2,8,0",
            "a unit",
            {"system": "Anlage"},
            "system",
            ["P1", "P1", "P2", "P2"],
        ),
        (
            "log",
            "time,label,loaded,machine\n1,go,1,a\n1,go,1,b",
            "a unit or a run",
            {"run": "machine"},
            "run",
            ["a", "b"],
        ),
    ],
)
def test_a_column_that_could_matter_is_named_or_set_aside(
    read, kind, text, looks_like, named, column, expected
):
    (header,) = named.values()
    with pytest.raises(InputError, match=f"'{header}' looks like {looks_like}.*`ignore`") as caught:
        read(text, kind)
    assert f"`columns={named}`" in str(caught.value)
    assert read(text, kind, columns=named)[column].tolist() == expected


def test_all_the_faulty_rows_come_in_one_message(read):
    rows = [
        "5,1,1",
        "x,1,1",
        "y,1,1",
        "7,maybe,1",
        "8,1,1.5",
        "#REF!,0,1",
        "-2,1,1",
        ",1,1",
        "0,1,1",
    ]
    with pytest.raises(InputError) as caught:
        read("\n".join(["time,event,count", *rows]))
    head, *lines = str(caught.value).split("\n- ")
    assert head.endswith("8 rows cannot be read.")
    assert lines[0] == "Row 3, column 'time': 'x' is not a number. (2 rows in all; also 4 ('y'))"
    assert [int(line[4:6].strip(",:")) for line in lines] == [3, 5, 6, 7, 8, 9, 10]
    assert "spreadsheet's error" in lines[3]


@pytest.mark.parametrize(
    "options",
    [
        {"failed": 1},
        {"origin": "2020-01-01"},
        {"end": 50},
        {"gaps": True},
        {"dayfirst": True},
        {"decimal": ","},
        {"sheet": "Data"},
        {"time_unit": "days"},
        {"ignore": ["Hours"]},
        {"run": 1},
    ],
)
def test_an_option_with_no_effect_is_reported(read, options):
    with pytest.warns(ResultWarning, match=f"`{next(iter(options))}` has no effect"):
        assert read("miles\n5\n6", **options)["times"].tolist() == [5, 6]


def test_calendar_years_are_not_ages(read):
    with pytest.raises(InputError, match="calendar years.*`origin`"):
        read("year,event\n2011,1\n2015,0")
    assert read("year,event\n2011,1\n2015,0", origin=2001)["times"].tolist() == [10, 14]
    assert read("year built,failure year\n1990,2011\n2000,", end=2020)["times"].tolist() == [21, 20]
    assert read("year built,hours\n1990,2011\n2000,1950")["times"].tolist() == [2011, 1950]
    with pytest.warns(ResultWarning, match="looks like calendar years"):
        read("time\n2011\n2015\n1999")
    with pytest.warns(ResultWarning, match="ages count as unknown"):
        assert (
            read("unit,time,state\n1,2011,ok\n1,2013,ok", "inspections")["installed"].isna().all()
        )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date\n2021-01-02 08:00+01\n2021-01-03 08:00", {"origin": "2021-01-01"}),
        ("installed,date\n2021-01-01 00:00,2021-01-03 08:00Z", {}),
        ("date\n2021-01-02 08:00", {"origin": dt.datetime(2021, 1, 1, tzinfo=dt.UTC)}),
    ],
)
def test_zoned_and_unzoned_times_are_not_mixed(read, text, options):
    with pytest.raises(InputError, match="zone"):
        read(text, **options)


def test_start_and_end_beside_a_status_are_asked_about(read):
    text = "start,end,event\n10,50,1\n20,90,0"
    with pytest.raises(InputError, match="'entry': 'start', 'time': 'end'.*'installed': 'start'"):
        read(text)
    assert read(text, columns={"entry": "start", "time": "end"})["entry"].tolist() == [10, 20]
    assert read(text, columns={"installed": "start", "time": "end"})["times"].tolist() == [40, 70]


def test_a_blank_status_can_be_given_a_meaning(read):
    with pytest.raises(InputError, match="'blank': 'running'"):
        read("time,failed\n5,x\n6,")
    assert read("time,failed\n5,x\n6,", statuses={"blank": "running"})["censored"].tolist() == [
        False,
        True,
    ]


def test_a_covariate_may_have_the_name_of_a_status(read):
    table = read("unit,time,state,status\n1,2,ok,new\n2,3,ok,old", "inspections", keep=["status"])
    assert table["status"].tolist() == ["new", "old"] and "censored" not in table


def test_a_long_column_of_dates_is_read_as_a_short_one(read):
    moments = [dt.datetime(2021, 1, 1) + dt.timedelta(seconds=1.25 * k) for k in range(1, 1200)]
    table = read("\n".join(["date", *map(str, moments)]), origin="2021-01-01", time_unit="seconds")
    assert table["times"].tolist() == [1.25 * k for k in range(1, 1200)]
