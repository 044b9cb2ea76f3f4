import csv
import datetime as dt
import io
import re
import shutil
import subprocess
import zipfile
from decimal import Decimal
from unittest import mock

import numpy as np
import openpyxl
import pytest
import xlwt
from hypothesis import example, given, settings
from hypothesis import strategies as st

from thesis_lab import InputError, LimitError
from thesis_lab.core.reading import read_text
from thesis_lab.files.records import cells
from thesis_lab.files.sheets import sheet as sheet_module
from thesis_lab.files.sheets import splitting
from thesis_lab.files.sheets.sheet import Unreadable, key, read_sheet, tidy

SHEET = "xl/worksheets/sheet1.xml"


def usual(row):
    names = {key(cell) for cell in row if cell is not None}
    has_time = bool(names & {"time", "t", "hours", "operating hours", "date"})
    return has_time * (1.001 if "event" in names else 1)


def naming(*names):
    return lambda row: len(set(names) & {key(cell) for cell in row}) / len(names)


def rows_of(table):
    columns = [table.column(position).tolist() for position in range(len(table.header))]
    return dict(zip(table.rows, map(list, zip(*columns, strict=True)), strict=True))


def noted(table, pattern):
    return any(re.search(pattern, note) for note in table.notes)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("sheets") / "table"


@pytest.fixture(scope="module")
def read(path):
    def call(content, score=usual, sheet=None, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path, score, sheet, **options)

    return call


# Text


def outcome(read, text):
    try:
        table = read(text)
    except InputError as error:
        return str(error)
    return table.header, table.separator, rows_of(table)


PIECES = [*'ab15,,;;\n\n\n""  \t', "\r\n", "é", "\xa0", "\u200b", '"x,y"', '"x ""y"""', ".5"]


@settings(max_examples=300)
@given(
    st.sampled_from(["time,a,b,c\n", "Title\n\ntime;a;b;c\n", "time a\n1 2\n3 4\n5 6\n", "time\n"]),
    st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    st.sampled_from([1, 6, 1000]),
)
def test_the_quick_and_the_careful_way_agree(read, header, body, block):
    with mock.patch.object(splitting, "split_quickly", return_value=None):
        careful = outcome(read, header + body)
    with mock.patch.multiple(splitting, FIRST_BLOCK=block, LARGEST_BLOCK=max(block, 20)):
        assert outcome(read, header + body) == careful


@settings(max_examples=100)
@given(
    st.lists(st.lists(st.text('a1 ,;"|é\xa0\u200b', max_size=12), min_size=3, max_size=3)),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_what_a_program_writes_is_read_back_quickly(read, rows, separator, quoting, ending):
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator=ending)
    writer.writerows([["time", "event", "note"], *rows])
    tidied = {number: list(map(tidy, row)) for number, row in enumerate(rows, start=2)}
    assert rows_of(read(stream.getvalue())) == {n: row for n, row in tidied.items() if any(row)}
    assert splitting.split_quickly(stream.getvalue().replace("\r", "").encode(), separator, 1)


def test_a_long_file_with_few_and_many_distinct_values(read):
    states = ["a state with a long name", "a state with a long nose", "usé", ""]
    rows = [[f"{n}.25", states[n % 4], f"P {n}" + " " * (n == 9000)] for n in range(20_000)]
    rows[12_345][2] = '"two\nlines"'
    table = read("time,state,unit\n" + "\n".join(map(",".join, rows)))
    assert table.plain_numbers(0).tolist() == [n + 0.25 for n in range(20_000)]
    assert table.column(1).tolist() == [*states[:3], None] * 5000
    assert table.column(2).iloc[[9000, 12_345, -1]].tolist() == ["P 9000", "two lines", "P 19999"]
    assert table.rows[[12_345, 12_346]].tolist() == [12_347, 12_349]
    assert table.column(1) is table.column(1)


NUMERALS = st.one_of(
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.text("0011223344..,,-+e ", max_size=7),
    st.sampled_from(["1.234", "1,234", "1.5", "1,5", "", "1 250", "1.234.567", "1,234,567", "1_0"]),
)


@settings(max_examples=200)
@given(
    st.lists(st.tuples(NUMERALS, NUMERALS), min_size=1, max_size=3),
    st.sampled_from(",;\t"),
    st.sampled_from([None, ",", "."]),
)
@example([("1.234", "1,5")], "\t", None)
@example([("1.234", "1.234.567")], ",", None)
@example([("1,234", "1.5")], ";", None)
@example([("1.234 ", "1")], ";", None)
@example([("9007199254740993", "1"), ("2.2250738585072011e-308", "1"), ("1e999", "")], ",", None)
def test_plain_numbers_are_those_of_each_cell(read, rows, separator, decimal):
    lines = [separator.join(f'"{cell}"' for cell in row) for row in [("time", "other"), *rows]]
    table = read("\n".join(lines), decimal=decimal)
    if (plain := table.plain_numbers(0)) is None:
        return
    for columns in ([0], [0, 1]):
        texts = {cell for position in columns for cell in table.column(position).dropna()}
        marks = dict.fromkeys(".,", decimal) if decimal else cells.decimal_marks(texts, separator)
        expected = [np.nan if c is None else cells.number(c, marks) for c in table.column(0)]
        np.testing.assert_array_equal(plain, expected)


def test_numbers_are_correctly_rounded(read):
    rng = np.random.default_rng(0)
    values = rng.choice([-1, 1], 20_000) * 10 ** rng.uniform(-3, 18, 20_000)
    texts = [repr(value) for value in values.tolist()]
    # Halfway between two floats, to 18 digits, is where a second rounding would show.
    texts += [f"{(Decimal(x) + Decimal(np.nextafter(x, 0))) / 2:.18g}" for x in values.tolist()]
    table = read("time\n" + "\n".join(texts))
    assert table.plain_numbers(0).tolist() == list(map(float, texts))


@pytest.mark.parametrize(
    ("text", "decimal", "expected"),
    [
        ("time,event\n1.234,1\n,0\n-2e3,1", None, [1.234, np.nan, -2000]),
        ("time;event\n1,234;1\n 2,5 ;0", None, [1.234, 2.5]),
        ("time;event\n1.234;1", ".", [1.234]),
        ("time;event\n1.234;1", None, None),
        ("time,event\n1.234,1", ",", None),
        *[(f"time,e\n1,1\n{cell},1", None, None) for cell in ("nan", "True", "2021-01-03", "-")],
    ],
)
def test_plain_numbers_or_doubt(read, text, decimal, expected):
    np.testing.assert_array_equal(read(text, decimal=decimal).plain_numbers(0), expected)


@pytest.mark.parametrize(
    ("text", "header", "rows"),
    [
        ("  time   event\n  1.5  1 \n\n 20    0\n", ["time", "event"], [["1.5", "1"], ["20", "0"]]),
        ('"operating hours" event\n1,5 F', ["operating hours", "event"], [["1,5", "F"]]),
        ("operating hours\n410\n620", ["operating hours"], [["410"], ["620"]]),
        ("operating hours\n1 250,5\n2 300", ["operating hours"], [["1 250,5"], ["2 300"]]),
        (
            "running hours\n1 250,5\n800\n1 100",
            ["running hours"],
            [["1 250,5"], ["800"], ["1 100"]],
        ),
        ("failure date\n2021-01-03 12:00", ["failure date"], [["2021-01-03 12:00"]]),
        ("unit name;my hours\nP 1;1 250", ["unit name", "my hours"], [["P 1", "1 250"]]),
        ("# time event\n1 2", ["time", "event"], [["1", "2"]]),
        ("time\n1,5\n2,25", ["time"], [["1,5"], ["2,25"]]),
        ("Compteur\n1,5\n2,25", ["Compteur"], [["1,5"], ["2,25"]]),
        ("Pumps\nCompteur,HS\n5,1", ["Compteur", "HS"], [["5", "1"]]),
        ("Site,12\nCompteur,HS\n5,1", ["Compteur", "HS"], [["5", "1"]]),
        ("id,2019,2020\nA,1,2\nB,2,2", ["id", "2019", "2020"], [["A", "1", "2"], ["B", "2", "2"]]),
        (",2020-01,2020-02\n2019-12,1,2", ["", "2020-01", "2020-02"], [["2019-12", "1", "2"]]),
    ],
)
def test_headers_and_separators(read, text, header, rows):
    table = read(text)
    assert table.has_header
    assert table.header == header
    assert list(rows_of(table).values()) == rows


@pytest.mark.parametrize("score", [usual, naming("1"), naming("1", "2")])
@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("1 2 0.5  \n1 3 0.25  \n", ["1", "2", "0.5"]),
        ("1,F\n2,S\n1,S", ["1", "F"]),
        ("1;2\n1;2\n3;4", ["1", "2"]),
        ("5.5,7\n1,2", ["5.5", "7"]),
        ("1,5;seal\n2;bearing", ["1,5", "seal"]),
        ("410,1\n620,0", ["410", "1"]),
        ("P1,5,7\nP2,1,2", ["P1", "5", "7"]),
        ("2021-01-03 12:00\t1\n2021-01-04 12:00\t2", ["2021-01-03 12:00", "1"]),
        ("2021-01-03 12:00\n2021-01-04 12:00", ["2021-01-03 12:00"]),
        ("1\n2\n3", ["1"]),
    ],
)
def test_the_first_row_of_a_table_with_no_header_is_data(read, text, first, score):
    table = read(text, score)
    assert not table.has_header
    assert table.header == ["1", "2", "3"][: len(first)]
    assert rows_of(table)[1] == first
    assert noted(table, "no header")


def test_a_header_of_numbers_that_the_user_names(read):
    table = read("2019,2020\n5,6", naming("2020"))
    assert table.header == ["2019", "2020"]
    assert noted(table, "no word")
    assert read("a,b\n5,6\n1,2\n7,8", naming("1", "2")).header == ["a", "b"]


def test_what_could_be_one_number_or_two(read):
    with pytest.raises(InputError, match="`decimal`"):
        read("410,5\n620,25")
    assert rows_of(read("410,5\n620,25", decimal=","))[1] == ["410,5"]
    assert rows_of(read("410,5\n620,25", decimal="."))[1] == ["410", "5"]
    assert noted(read("410,1\n620,0"), "two cells")
    assert noted(read("operating hours\n1 250"), "'1 250' is one number")
    for text in ("1 250\n2 300", "failure time\n1 250\n2 300"):
        with pytest.raises(InputError, match="one number or several"):
            read(text)
    assert rows_of(read("1 250\n2 300", naming("1", "2")))[1] == ["1", "250"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5,1\n6,0\ntime,event\n7,1", "Row 3 looks like the header.*rows 1, 2"),
        ("5,F\ntime,event\n7,S", "Row 2 looks like the header.*row 1"),
        ("5\n6\ntime\n7", "Row 3 looks like the header"),
        ("time,flag\n5,1\ntime,event\n7,1", "Row 3 looks like the header"),
        ("time event\n5 1\n6 1\n1 250,5 0", "Row 4 has more cells"),
        ("time event\n5 1\n6 1\n7", "Row 4 has fewer cells"),
        ("<html><table><tr><td>time", "web page"),
    ],
)
def test_rows_are_not_lost(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_what_stands_above_the_header_is_noted(read):
    table = read("Pumps\nSite,12\n\nunit,time\nP1,5")
    assert rows_of(table) == {5: ["P1", "5"]}
    assert noted(table, r"rows 1, 2: 'Pumps', 'Site \| 12'")
    assert noted(table, "numbers or dates in row 2")
    assert read("time,event\n5,1").notes == []


@pytest.mark.parametrize(("name", "encoding"), [("Насос", "cp1251"), ("ポンプ", "shift_jis")])
def test_the_advice_for_a_foreign_encoding(read, path, name, encoding):
    content = f"unit,time\r\n{name},5\r\n".encode(encoding)
    with pytest.raises(InputError, match="UTF-8.*`encoding`"):
        read(content)
    assert rows_of(read(content, encoding=encoding)) == {2: [name, "5"]}
    with pytest.raises(InputError, match="Save it as UTF-8.$"):
        read_text(path, 1)


@pytest.mark.parametrize(
    ("saved", "named", "message"),
    [
        ("utf-8", "klingon", "Unknown `encoding`"),
        ("utf-8", "base64", "Unknown `encoding`"),
        ("utf-8", 1252, "Unknown `encoding`"),
        ("cp1252", "utf-8", "not utf-8 text: see line 2"),
        ("utf-8-sig", "cp1252", "mark of UTF-8"),
        ("utf-16-le", "cp1252", "null character"),
        ("cp1252", "utf-16", "run together"),
    ],
)
def test_a_wrong_encoding(read, saved, named, message):
    with pytest.raises(InputError, match=message):
        read("unit,time\nusé,50".encode(saved), encoding=named)


def test_a_doubtful_encoding_is_noted(read):
    assert noted(read("time,état\n5,a".encode("cp1252")), "Windows-1252")
    assert noted(read("time,état\n5,a", encoding="cp1252"), "seems UTF-8")


# Workbooks


def as_xlsx(pages, merges=(), hidden_rows=(), hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in pages.items():
        page = book.create_sheet(name)
        page.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            page.append(row)
    for top, left, bottom, right in merges:
        page.merge_cells(None, top, left + 1, bottom, right + 1)
    for number in hidden_rows:
        page.row_dimensions[number].hidden = True
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def as_xls(pages, merges=(), hidden_rows=(), hidden=()):
    book = xlwt.Workbook()
    for name, rows in pages.items():
        page = book.add_sheet(name)
        page.visibility = int(name in hidden)
        for index, row in enumerate(rows):
            for position, cell in enumerate(row):
                write_xls_cell(page.row(index), position, cell)
    for top, left, bottom, right in merges:
        page.merged_ranges.append((top - 1, bottom - 1, left, right))
    for number in hidden_rows:
        page.row(number - 1).hidden = True
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def write_xls_cell(row, position, cell):
    if cell == "#N/A":
        row.set_cell_error(position, 0x2A)
    elif str(cell).startswith("="):
        row.write(position, xlwt.Formula(cell[1:]))
    elif isinstance(cell, dt.timedelta):
        row.write(position, cell / dt.timedelta(1), xlwt.easyxf(num_format_str="[h]:mm"))
    elif isinstance(cell, dt.datetime):
        row.write(position, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm"))
    elif cell is not None:
        row.write(position, cell)


def as_ods(pages, merges=(), hidden_rows=(), hidden=()):
    spans = {
        (top, left): f't:number-rows-spanned="{bottom - top + 1}" '
        f't:number-columns-spanned="{right - left + 1}"'
        for top, left, bottom, right in merges
    }
    body = ""
    for name, rows in pages.items():
        body += f'<t:table t:name="{name}" t:style-name="{"off" if name in hidden else "on"}">'
        for number, row in enumerate(rows, start=1):
            body += (
                f'<t:table-row t:visibility="{"filter" if number in hidden_rows else "visible"}">'
            )
            for position, cell in enumerate(row):
                body += f"<t:table-cell {spans.get((number, position), '')} {ods_cell(cell)}"
                body += "</t:table-cell>"
            body += '<t:table-cell t:number-columns-repeated="16000"/></t:table-row>'
        body += '<t:table-row t:number-rows-repeated="1000000"><t:table-cell/></t:table-row>'
        body += "</t:table>"
    names = {"o": "office", "s": "style", "t": "table", "x": "text"}
    namespaces = " ".join(
        f'xmlns:{prefix}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for prefix, name in names.items()
    )
    style = '<s:style s:name="off"><s:table-properties t:display="false"/></s:style>'
    content = f"<o:document-content {namespaces}>{style}{body}</o:document-content>"
    return zipped({"content.xml": content})


def ods_cell(cell):
    match cell:
        case None:
            return ">"
        case bool():
            return f'o:value-type="boolean" o:boolean-value="{str(cell).lower()}">'
        case dt.datetime():
            return f'o:value-type="date" o:date-value="{cell.isoformat()}">'
        case dt.timedelta():
            return f'o:value-type="time" o:time-value="PT{cell.total_seconds() / 60:.0f}M">'
        case "#N/A":
            return 't:formula="of:=NA()" o:value-type="float" o:value="0"><x:p>#N/A</x:p>'
        case str() if cell.startswith("="):
            return f't:formula="of:{cell}">'
        case str():
            return (
                f'o:value-type="string"><o:annotation><x:p>?</x:p></o:annotation><x:p>{cell}</x:p>'
            )
    return f'o:value-type="float" o:value="{cell!r}"><x:p>rounded</x:p>'


def zipped(parts):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def unzipped(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name) for name in archive.namelist()}


def edited(content, old, new, part=SHEET):
    parts = unzipped(content)
    parts[part], count = re.subn(old.encode(), new.encode(), parts[part])
    assert count
    return zipped(parts)


every_format = pytest.mark.parametrize("save", [as_xlsx, as_xls, as_ods])
HEADER = ["time", "date", "span", "event", "note"]
VALUES = [
    [0.1 + 0.7, dt.datetime(2021, 4, 3, 12, 30), dt.timedelta(hours=1250.5), True, "usé"],
    [800, dt.datetime(1999, 12, 31), dt.timedelta(minutes=45), False, "#N/A"],
    [None, None, None, None, "007"],
]


@every_format
def test_cells_keep_their_values(read, save):
    table = read(save({"Data": [["Pumps"], [], HEADER, *VALUES]}, hidden_rows=[5]))
    assert rows_of(table) == dict(enumerate(VALUES, start=4))
    np.testing.assert_array_equal(table.plain_numbers(0), [0.1 + 0.7, 800, np.nan])
    assert [table.plain_numbers(position) for position in range(1, 5)] == [None] * 4
    assert noted(table, "Hidden.*row 5")


@every_format
def test_a_formula_with_no_value_is_unreadable(read, save):
    table = read(save({"Data": [["time", "event"], [410, "=1"], ["=A2*2"]]}))
    rows = rows_of(table)
    assert isinstance(rows[2][1], Unreadable)
    assert "no stored value" in rows[3][0].reason
    assert table.plain_numbers(0) is None


def test_stored_values_of_formulas(read):
    content = as_xlsx({"Data": [["time", "event"], [410, 1], ["=A2*2", "=1-B2"]]})
    zeros = edited(content, "<v ?/>|<v></v>", "<v>0</v>")
    assert isinstance(rows_of(read(zeros))[3][0], Unreadable)
    computed = edited(zeros, r"\*2</f><v>0", "*2</f><v>820")
    assert rows_of(read(computed))[3] == [820, 0]
    blank = edited(computed, '<c r="B3".*?</c>', '<c r="B3" t="str"><f>""</f><v></v></c>')
    assert rows_of(read(blank))[3] == [820, None]


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_saving_in_libreoffice_as_advised(read, tmp_path, ending):
    rows = [HEADER, *VALUES[:2], ["=A3*2", None, None, "=1/0", "a"], [5]]
    pages = {"Old": [["time"], [1]], "Data": rows}
    (tmp_path / "a.xlsx").write_bytes(as_xlsx(pages, [(4, 4, 5, 4)], [3], ["Old"]))
    profile = f"-env:UserInstallation={(tmp_path.parent / 'office').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        ending,
        "--outdir",
        "out",
        "a.xlsx",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    table = read((tmp_path / "out" / f"a.{ending}").read_bytes())
    assert table.plain_numbers(0).tolist() == pytest.approx([0.8, 800, 1600, 5])
    assert [row[1:] for row in rows_of(table).values()] == [
        *(row[1:] for row in VALUES[:2]),
        [None, None, "#DIV/0!", "a"],
        [None, None, None, "a"],
    ]
    assert noted(table, "Hidden.*row 3")


@every_format
def test_merged_cells(read, save):
    rows = [["unit", "time", "event"], ["A", 1, 1], [None, 2, 0], ["B", 3], ["C", 4, 1]]
    table = read(save({"Data": rows}, [(2, 0, 3, 0), (4, 1, 4, 2)]))
    assert table.column(0).tolist() == ["A", "A", "B", "C"]
    assert table.merged == {0}
    assert noted(table, "'unit'.*merged")
    assert all("merged across" in cell.reason for cell in rows_of(table)[4][1:])
    assert table.plain_numbers(1) is None


@every_format
def test_cells_merged_only_for_their_looks(read, save):
    rows = [["time", None, "event"], [], [5, None, 1], [], [6, None, 0]]
    merges = [(top, left, top + 1, right) for top in (1, 3) for left, right in ((0, 1), (2, 2))]
    table = read(save({"Data": rows}, merges))
    assert rows_of(table) == {3: [5, None, 1], 5: [6, None, 0]}
    assert table.merged == set()
    rows = [["event", "Age"], [None, "time"], [1, 5]]
    assert read(save({"Data": rows}, [(1, 0, 2, 0)])).header == ["event", "time"]


@every_format
def test_a_hidden_sheet_is_read_only_by_name(read, save):
    content = save({"Old": [["time"], [1]], "New": [["Compteur"], [2]]}, hidden=["Old"])
    table = read(content)
    assert rows_of(table) == {2: [2]}
    assert noted(table, r"read is 'New'.*'Old' \(hidden\)")
    assert rows_of(read(content, sheet="Old")) == {2: [1]}
    with pytest.raises(InputError, match="'Old'.*`sheet`"):
        read(save({"Old": [["time"], [1]], "New": []}, hidden=["Old"]))
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read(content, sheet="new")


@every_format
def test_sheets_with_no_header(read, save):
    content = save({"A": [[1, 2], [3, 4]], "B": [[5, "F"], [6, "S"]]})
    with pytest.raises(InputError, match="`sheet`"):
        read(content, naming("1"))
    assert rows_of(read(content, naming("1"), "A")) == {1: [1, 2], 2: [3, 4]}


@pytest.mark.parametrize("epoch", [dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)])
@pytest.mark.parametrize("iso_dates", [False, True])
def test_xlsx_is_read_as_openpyxl_reads_it(read, path, epoch, iso_dates):
    book = openpyxl.Workbook(iso_dates=iso_dates)
    book.epoch = epoch
    for row in (HEADER, *VALUES, [1e-20, dt.date(2020, 2, 29), dt.time(8, 15), -3, "a_b"]):
        book.active.append(row)
    book.save(path)
    expected = openpyxl.load_workbook(io.BytesIO(path.read_bytes())).active.values
    assert list(rows_of(read(path.read_bytes())).values()) == list(map(list, expected))[1:]


@pytest.mark.parametrize("dialect", ["usual", "no addresses", "prefixes"])
def test_formatted_empty_rows_hide_nothing(read, dialect):
    empty = '<row r="{0}"><c r="A{0}" s="0"/></row>'
    rows = [empty.format(number) for number in range(3, 30_000)]
    rows[15_000 - 3] = '<row r="15000"><c r="A15000"><f>A2</f></c></row>'
    rows[22_000 - 3] = '<row r="22000"><c r="A22000"><v>7</v></c></row>'
    content = as_xlsx({"Data": [["time"], [5]]})
    content = edited(content, "</sheetData>", "".join(rows) + "</sheetData>")
    if dialect == "no addresses":
        content = edited(content, r' r="\w+"', "")
    if dialect == "prefixes":
        content = edited(edited(content, r"<(/?)(?=\w)", r"<\1x:"), "xmlns=", "xmlns:x=")
    column = read(content).column(0)
    assert column.map(str).to_dict() == {2: "5", 15_000: "=A2", 22_000: "7"}


# Limits and damage


def as_csv(pages):
    return "\n".join(",".join(map(str, row)) for row in pages["Data"])


@pytest.mark.parametrize("save", [as_csv, as_xlsx, as_xls, as_ods])
def test_the_limit_of_rows(read, save, monkeypatch):
    monkeypatch.setattr(sheet_module, "MAX_ROWS", 3)
    rows = [["Pumps"], [], ["time"], [1], [2], [], [3]]
    assert len(read(save({"Data": rows})).rows) == 3
    with pytest.raises(LimitError, match="3 rows"):
        read(save({"Data": [*rows, [4]]}))


@pytest.mark.parametrize("save", [as_csv, as_xlsx, as_ods])
def test_the_limit_of_columns(read, save):
    with pytest.raises(LimitError, match="Row 61 .*1,000 columns"):
        read(save({"Data": [["time", "event"], *[[5, 1]] * 59, [5, *[""] * 5000, 1]]}))


def test_repeats_are_counted_before_they_are_made(read):
    content = as_ods({"Data": [["time"], [5]]})
    repeated = 't:number-rows-repeated="999999999"'
    with pytest.raises(LimitError, match="2,000,000 rows"):
        read(edited(content, 't:visibility="visible"', repeated, "content.xml"))


def test_a_merge_with_no_rows_is_damage(read):
    content = as_xlsx({"Data": [["time"], [5], [6]]}, [(2, 0, 3, 0)])
    with pytest.raises(InputError, match="not a readable"):
        read(edited(content, '"A2:A3"', '"A:A"'))


def read_wholly(read, content, **options):
    try:
        table = read(content, **options)
    except InputError:
        return
    for position in range(len(table.header)):
        plain = table.plain_numbers(position)
        assert len(table.column(position)) == len(table.rows)
        assert plain is None or plain.isna().equals(table.column(position).isna())


WORDS = [*PIECES, "time", "1 250", "2021-01-03", "F", "2019", "NA", "|", "²", "٣", "\x1a", "1"]


@settings(max_examples=400)
@given(
    st.binary() | st.text() | st.lists(st.sampled_from(WORDS), max_size=20).map("".join),
    st.sampled_from([usual, naming("1", "2"), lambda row: 1]),
    st.sampled_from([None, None, None, "utf-7", "utf-16", "idna", "unicode_escape", "gbk"]),
    st.sampled_from([None, ",", "."]),
)
@pytest.mark.filterwarnings("ignore:invalid.*escape")
def test_any_text_gives_a_sheet_or_an_input_error(read, content, score, encoding, decimal):
    read_wholly(read, content, score=score, encoding=encoding, decimal=decimal)


@every_format
def test_any_damage_gives_a_sheet_or_an_input_error(read, save):
    whole = save({"Data": [HEADER, *VALUES, ["=A2"]]}, [(2, 4, 3, 4), (4, 0, 4, 1)], [3])
    values = [b"", b"0", b"-1", b"9" * 30, b"1e999", b"nan", b"A1", b"B:A", b"ZZZ9", b"s", b"d"]

    @settings(max_examples=150)
    @given(st.randoms(use_true_random=False))
    def check(random):
        if save is as_xls or random.random() < 0.2:
            content = bytearray(whole)
            for _ in range(random.randint(1, 4)):
                content[random.randrange(len(content))] = random.randrange(256)
        else:
            parts = unzipped(whole)
            name = random.choice(sorted({SHEET, "xl/workbook.xml", "content.xml"} & set(parts)))
            spot = random.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name])))
            start, stop = spot.span()
            parts[name] = parts[name][:start] + random.choice(values) + parts[name][stop:]
            content = zipped(parts)
        read_wholly(read, bytes(content))

    check()
