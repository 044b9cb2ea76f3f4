"""The cells of a CSV, TSV or xlsx file, under a header that may have anything above it.

A file can be read in several ways: text with each separator, a workbook from each sheet. The way
that is kept is the one whose first rows hold the best header.
"""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.reading import read_bytes, read_text

MAX_MEGABYTES = 100
MAX_UNPACKED_MEGABYTES = 500
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
_SEARCHED = 50  # Rows in which the header may be.
# A file of one column comes out whole under the first separator, which no number contains.
_SEPARATORS = "\t;,|"
_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_DAMAGED = "It is not a readable xlsx workbook. Save it again as xlsx or CSV."
_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060, 0xFEFF])
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA_WITHOUT_VALUE = re.compile(rb'<c r="\w+"( s="\d+")?><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')

Row = tuple[int, list[Any]]  # Its number in the file, and its cells.
Score = Callable[[list[Any]], float]  # Of a row as a header; 1 or more if it is complete.


@dataclass(frozen=True)
class Unreadable:
    """A cell whose value the file does not hold. It is an error only in a column that is used."""

    text: str
    reason: str  # The end of a sentence that starts with the text, remedy included.

    def __str__(self) -> str:
        return self.text


class Sheet:
    """A file's table. Its columns are indexed by the row's number in the file.

    Attributes
    ----------
    header : list of str
        If the file has none, the positions "1", "2"...
    has_header : bool
    rows : pandas.Index
    separator : str
        Empty for a workbook.
    merged : set of int
        The columns in which a merged cell gave its value to several rows.
    notes : list of str
        What was found or assumed in opening the file, for the account, as sentences.
    """

    def __init__(self, cells: pd.DataFrame, separator: str) -> None:
        self._cells = cells
        self.header: list[str] = list(cells.columns)
        self.has_header = True
        self.rows = cells.index
        self.separator = separator
        self.merged: set[int] = set()
        self.notes: list[str] = []

    def column(self, position: int) -> pd.Series:
        """Return tidy cells, as objects, named by their header. A blank is None."""
        return self._cells.iloc[:, position]

    def plain_numbers(self, position: int) -> pd.Series | None:
        """Return a column as floats, with NaN for a blank, if that is quick and beyond doubt."""
        return None


class _Rating(NamedTuple):
    score: float
    width_if_first: int  # Among equal scores a file's first row wins, split into the most cells.


class _Candidate(NamedTuple):
    source: str  # A separator, or the name of a sheet.
    rating: _Rating
    header: list[Any]
    body: Iterator[Row]


def tidy(cell: Any) -> Any:
    """Return a cell without stray spaces, invisible marks or control characters."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        visible = unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        cell = _CONTROL.sub(" ", visible)
    return " ".join(cell.split()) or None


def key(name: Any) -> str:
    """Return a name without its case, accents or punctuation."""
    decomposed = unicodedata.normalize("NFKD", str(name)).casefold()
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unaccented))


def read_sheet(
    path: Path,
    score: Score,
    sheet: str | None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Return the table under the row that `score` rates highest as a header."""
    signature = read_bytes(path, MAX_MEGABYTES)[:4]
    if signature == _OLD_OFFICE_SIGNATURE:
        raise InputError("It is an old or a protected Excel file. Save it as xlsx or CSV.")
    if signature == _ZIP_SIGNATURE:
        return _read_workbook(path, score, sheet)
    return _read_delimited(path, score)


def _read_delimited(path: Path, score: Score) -> Sheet:
    text = read_text(path, MAX_MEGABYTES).rstrip("\x1a")  # The end-of-file mark of DOS.
    sources = {separator: _delimited_rows(text, separator) for separator in _SEPARATORS}
    best = _best(_candidates(sources, score))
    return Sheet(_table(best.header, best.body), separator=best.source)


def _read_workbook(path: Path, score: Score, sheet: str | None) -> Sheet:
    values, formulas = _open_workbook(path)
    names = [page.title for page in values.worksheets]
    if sheet is not None:
        if sheet not in names:
            raise unknown("sheet", sheet, names)
        names = [sheet]
    sources = {name: _worksheet_rows(values, formulas, name) for name in names}
    candidates = _candidates(sources, score)
    best = _best(candidates)
    good_enough = min(best.rating.score, 1)
    rivals = [each.source for each in candidates if each.rating.score >= good_enough]
    if good_enough > 0 and len(rivals) > 1:
        raise InputError(f"The sheets {rivals} all hold such a table. Choose one with `sheet`.")
    return Sheet(_table(best.header, best.body), separator="")


def _candidates(sources: dict[str, Iterator[Row]], score: Score) -> list[_Candidate]:
    """Return the best header of each source that has rows."""
    candidates = []
    unreadable = None
    for source, raw_rows in sources.items():
        rows = _filled_rows(raw_rows)
        try:
            top = list(islice(rows, _SEARCHED))
        except InputError as error:  # Quotes that only make sense with another separator.
            unreadable = error
            continue
        if not top:
            continue
        ratings = [
            _Rating(score(cells), _count_filled(cells) if position == 0 else 0)
            for position, (_, cells) in enumerate(top)
        ]
        position = ratings.index(max(ratings))
        _, header = top[position]
        body = chain(top[position + 1 :], rows)
        candidates.append(_Candidate(source, ratings[position], header, body))
    if unreadable and not any(candidate.rating.score >= 1 for candidate in candidates):
        raise unreadable
    return candidates


def _best(candidates: list[_Candidate]) -> _Candidate:
    if not candidates:
        raise InputError("It is empty.")
    return max(candidates, key=lambda candidate: candidate.rating)


def _count_filled(cells: list[Any]) -> int:
    return len(cells) - cells.count(None)


def _filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Tidy the cells, and leave out the rows that are empty."""
    for number, raw in rows:
        cells = [tidy(cell) for cell in raw[: MAX_COLUMNS + 1]]
        if len(cells) > MAX_COLUMNS and cells[-1] is not None:
            raise LimitError(f"Row {number} has more than the limit of {MAX_COLUMNS:,} columns.")
        if _count_filled(cells):
            yield number, cells


def _table(header: list[Any], rows: Iterable[Row]) -> pd.DataFrame:
    width = 1 + max(position for position, name in enumerate(header) if name is not None)
    numbers = []
    body = []
    for number, cells in rows:
        if _count_filled(cells[width:]):
            raise InputError(
                f"Row {number} has more cells than the header. If a decimal comma split a number, "
                "save the file with semicolons; otherwise name the extra column."
            )
        numbers.append(number)
        body.append(cells[:width] + [None] * (width - len(cells)))
        if len(body) > MAX_ROWS:
            raise LimitError(f"It has more than the limit of {MAX_ROWS:,} rows.")
    index = pd.Index(numbers, name="row", dtype=int)
    names = ["" if name is None else str(name) for name in header[:width]]
    return pd.DataFrame(body, index, names, dtype=object)


def _delimited_rows(text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    # A quoted note may hold one line that looks like a row, unless a quotation mark is unpaired.
    rows_allowed_in_quotes = 0 if text.count('"') % 2 else 1
    number = 1
    try:
        for cells in reader:
            spans_lines = reader.line_num > number
            if spans_lines and _rows_in_quotes(cells, separator) > rows_allowed_in_quotes:
                raise csv.Error("a quotation mark is never closed, and takes in other rows")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Row {number} cannot be read: {error}.") from None


def _rows_in_quotes(cells: list[str], separator: str) -> int:
    """Count the further lines inside cells that have enough separators to be rows themselves."""
    lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return sum(line.count(separator) >= len(cells) - 1 for line in lines)


def _open_workbook(path: Path) -> tuple[Any, Any]:
    """Return a workbook of values and, if some formula has none, one of formulas."""
    import openpyxl

    content = io.BytesIO(read_bytes(path, MAX_MEGABYTES))
    try:
        archive = zipfile.ZipFile(content)
        if sum(item.file_size for item in archive.infolist()) > 1e6 * MAX_UNPACKED_MEGABYTES:
            raise LimitError(f"It unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB.")
        with warnings.catch_warnings(action="ignore"):
            values = openpyxl.load_workbook(content, read_only=True, data_only=True)
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            if any(_FORMULA_WITHOUT_VALUE.search(part) for part in parts):
                return values, openpyxl.load_workbook(content, read_only=True)
            return values, None
    except LimitError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise.
        raise InputError(_DAMAGED) from None


def _worksheet_rows(values: Any, formulas: Any, name: str) -> Iterator[Row]:
    try:
        rows = _cells_of(values[name])
        if formulas is not None:  # A row of formulas with no values must not pass for an empty one.
            pairs = zip(rows, _cells_of(formulas[name]), strict=True)
            rows = (row if _count_filled(row) else texts for row, texts in pairs)
        yield from enumerate(rows, start=1)
    except Exception:
        raise InputError(_DAMAGED) from None


def _cells_of(page: Any) -> Iterator[list[Any]]:
    page.reset_dimensions()  # Some programs record them wrongly.
    return map(list, page.iter_rows(values_only=True))
