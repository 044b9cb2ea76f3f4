import datetime as dt

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from net_cases import jam

from thesis_lab import InputError, LimitError, ResultWarning, files
from thesis_lab.files.sheets import sheet

CLEAN = {"times": [1250.5, 800, 12000], "censored": [False, True, False]}


@pytest.fixture
def read(tmp_path):
    def call(text, kind="lifetimes", encoding="utf-8", **options):
        (tmp_path / "f.csv").write_bytes(text.encode(encoding))
        return files.read(tmp_path / "f.csv", kind, **options)

    return call


@given(
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    marks=st.sampled_from(
        [(".", ""), (",", ""), (",", " "), (",", "\xa0"), (".", ","), (",", "."), (".", "'")]
    ),
    status=st.sampled_from(
        [
            "event 1 0",
            "Censuré non oui",
            "STATUS F S",
            "failed TRUE false",
            "État panne ok",
            "censored F T",
            "event 1.0 0.0",
        ]
    ),
    header=st.sampled_from(["time", " Durée (h) ", "HOURS"]),
    title=st.sampled_from(["", "Pompes, site A; 2024\n\n", "sep=;\n", "time\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_every_way_of_saving_reads_alike(
    tmp_path_factory, separator, encoding, marks, status, header, title, ending
):
    name, failed, working = status.split()
    numbers = [
        text.translate({46: marks[0], 44: marks[1]}) for text in ("1,250.5", "800", "12,000")
    ]
    rows = [(header, name), *zip(numbers, (failed, f" {working} ", failed), strict=True), ("", "")]
    lines = [separator.join(f'"{c}"' if separator in c else c for c in row) for row in rows]
    path = tmp_path_factory.mktemp("saved") / "f.txt"
    path.write_bytes((title + "\n".join(lines)).replace("\n", ending).encode(encoding))
    assert files.read(path, "lifetimes").to_dict("list") == CLEAN


def test_workbooks(tmp_path):
    book, start = openpyxl.Workbook(), dt.datetime(2020, 1, 1)
    book.active.append(["Notes"])
    page = book.create_sheet("Data")
    for row in (["Title"], [], [None, "Installed", "Date", "Failed"]):
        page.append(row)
    for days, working in zip(*CLEAN.values(), strict=True):
        page.append([None, start, start + dt.timedelta(days), not working])
    book.save(tmp_path / "f.xlsx")
    table = files.read(tmp_path / "f.xlsx", "lifetimes")
    assert table.to_dict("list") == CLEAN and list(table.index) == [4, 5, 6]
    book.copy_worksheet(page)
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(InputError, match="`sheet`"):
        files.read(tmp_path / "f.xlsx", "lifetimes")
    assert len(files.read(tmp_path / "f.xlsx", "lifetimes", sheet="Data")) == 3
    (tmp_path / "f.xlsx").write_bytes((tmp_path / "f.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="not a readable"):
        files.read(tmp_path / "f.xlsx", "lifetimes")


@pytest.mark.parametrize(
    "dates",
    [
        "2021-04-03;2021-04-13T12:00",
        "03/04/2021;13/04/2021 12:00",
        "4/3/21;4/13/21 12:00 PM",
        "3 avril 2021;Apr 13, 2021 12:00",
        "03-Apr-21;13.04.2021 12h00",
    ],
)
def test_dates(read, dates):
    table = read("date\n" + dates.replace(";", "\n"), origin="2021-04-01", time_unit="hours")
    assert table["times"].tolist() == [48, 300]


def test_names_and_logs(read):
    table = read(
        "Unité;Temps;État\nP1;1;OK\n p1 ;2;ok\n=1+1;1;ok\nP1;3;usé", "inspections", "cp1252"
    )
    assert table.to_dict("list") == {
        "unit": ["P1", "P1", "=1+1", "P1"],
        "time": [1, 2, 1, 3],
        "state": ["ok", "ok", "ok", "usé"],
    }
    assert read("unit,time,state\n007,1,1\n7,1,2.0", "inspections").to_dict("list") == {
        "unit": ["007", "7"],
        "time": [1, 1],
        "state": [1, 2],
    }
    log = read("Time;Label;LOADED\n0,4;GO;1\n6,1;;0", "log", net=jam())
    assert log.to_dict("list") == {"time": [0.4, 6.1], "label": ["go", None], "loaded": [1, 0]}
    assert read("time\n1,5\n2,25")["times"].tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("text", "message", "options", "column", "expected"),
    [
        (
            "time,status\n5,1\n6,0",
            "Row 2, column 'status'.*`failed`",
            {"failed": 0},
            "censored",
            [True, False],
        ),
        ('time\n"1,234"', "Row 2.*`decimal`", {"decimal": "."}, "times", [1234]),
        ("time;event\n1.234;1", "`decimal`", {"decimal": "."}, "times", [1.234]),
        ("installed,date\n2021-01-01,03/04/2021", "`dayfirst`", {"dayfirst": True}, "times", [92]),
        ("date\n2021-01-03", "`origin`", {"origin": "2021-01-01"}, "times", [2]),
        (
            "Compteur,event\n5,1",
            "No column is the time.*`columns=",
            {"columns": {"time": "compteur"}},
            "times",
            [5],
        ),
        ("N,Hours\n101,4\n102,6", "count parts", {"columns": {"count": "N"}}, "counts", [101, 102]),
        ("installed,hours\n2018,4000", "may be an age", {"ignore": ["installed"]}, "times", [4000]),
        ("start,time (h)\n10,40", "same clock", {"columns": {"installed": "start"}}, "times", [30]),
        (
            "time,status\n4,Failed\n5,Faild\n6,running",
            "Row 3.*`failed`",
            {"failed": ["Failed", "Faild"]},
            "censored",
            [False, False, True],
        ),
        ("age,hours\n5,1", "Several columns", {"ignore": ["age"]}, "times", [1]),
        (
            "time,HS\n5,1\n6,0",
            "looks like a status",
            {"columns": {"event": "HS"}},
            "censored",
            [False, True],
        ),
    ],
)
def test_ambiguities_name_the_option_that_settles_them(
    read, text, message, options, column, expected
):
    with pytest.raises(InputError, match=f"f.csv.*{message}"):
        read(text)
    assert read(text, **options)[column].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event\n5,1\nTotal,1", "Row 3, column 'time': 'Total' is not a number"),
        ("time,event\n5,1\n,1", "Row 3, column 'time' has no value"),
        ("time,event\n5,1\nNA,1", "Row 3, column 'time' has no value"),
        ("time,event\n5,1\nabout 0.86,1", "Row 3, column 'time': 'about 0.86' is not a number"),
        ("time,event\n5,1\n6,1\0\n", "line 3 has a null"),
        ("part,time\nA,5\nB,6\nGrand Total,11", "Row 4, column 'part'.*summary"),
        ("pièce;durée\nA;5\nB;7\nMoyenne :;6", "Row 4.*summary"),
        ("time (h),entry (km)\n100,2", "different units"),
        ("time,event\n5,5,1", "Row 2 has more cells"),
        ("time,event\n5,2", "Row 2, column 'event'"),
        ("time,event\n-5,1", "Row 2.*zero or more"),
        ("time,event\n1 2,1", "not a number"),
        ('time,event,note\n5,1,"a\n6,1,b\n7,0,c', "never closed"),
        ("time,event,censored\n5,1,1", "disagree"),
        ("date\n13/01/2021\n01/13/2021", "different places"),
        ("installed,date\n2021-01-01,2021-02-30", "not a valid date"),
        ("", "empty"),
    ],
)
def test_no_row_is_lost_in_silence(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Насос", "cp1251"), ("水泵", "gbk"), ("펌프", "cp949"), ("Ã© é", "cp1252")],
)
def test_other_encodings_are_refused_and_not_garbled(read, name, encoding):
    with pytest.raises(InputError, match="UTF-8"):
        read(f"unit,time\n{name},5\n", "repairs", encoding)


def test_columns_that_are_not_what_they_seem(read, tmp_path):
    assert read("installed,Age (h)\n2018,4000")["times"].tolist() == [4000]
    assert read("installed (h),Hours\n1000,4000")["times"].tolist() == [3000]
    assert read("n,time\n1,4\n3,5\n1,6")["counts"].tolist() == [1, 3, 1]
    assert len(read("unit,time,state\n1,1,good\n1,2,average", "inspections")) == 2
    assert files.account(read("N°,time\n7,4\n7,5")).columns == {"N°": "not used", "time": "time"}
    with pytest.warns(ResultWarning, match="row 5 is the sum"):
        read("time\n410\n620\n790\n1820")
    with pytest.raises(InputError, match="'faild'"):
        read("time,status\n4,Failed\n5,Faild\n6,running", failed="Failed")
    book = openpyxl.Workbook()
    for cell in ("Hours", 410, "=A2*2", 700):
        book.active.append([cell])
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(InputError, match="Row 3.*not a number"):
        files.read(tmp_path / "f.xlsx", "lifetimes")


def test_unused_columns_and_limits(read, monkeypatch):
    with pytest.warns(ResultWarning, match="'Pièces'"):
        read("time,Pièces\n5,20")
    monkeypatch.setattr(sheet, "MAX_ROWS", 2)
    with pytest.raises(LimitError, match="2 rows"):
        read("time\n1\n2\n3")
