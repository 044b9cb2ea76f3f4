"""The cells of a CSV, TSV or xlsx file, under a header that may have anything above it."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.reading import read_bytes, read_text

MAX_MEGABYTES, MAX_ROWS, MAX_COLUMNS = 100, 2_000_000, 1000
_SEARCHED = 50  # Rows in which the header may be.
_INVISIBLE = dict.fromkeys([0xAD, 0x200B, 0x200C, 0x200D, 0x200E, 0x200F, 0x2060, 0xFEFF])
_UNCOMPUTED = re.compile(rb'<c r="\w+"( s="\d+")?><f>[^<]*</f>(<v ?/>|<v></v>)?</c>')

Row = tuple[int, list[Any]]


class Sheet(NamedTuple):
    """Cells by row number in the file. A blank is None. `separator` is empty for a workbook."""

    cells: pd.DataFrame
    separator: str


def tidy(cell: Any) -> Any:
    """Return a cell without stray spaces, invisible marks or control characters."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = re.sub(
            r"[\x00-\x1f\x7f-\x9f]", " ", unicodedata.normalize("NFC", cell).translate(_INVISIBLE)
        )
    return " ".join(cell.split()) or None


def key(name: Any) -> str:
    """Return a name without its case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", str(name)).casefold()
    return " ".join(
        re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))
    )


def read(path: Path, score: Callable[[list[Any]], float], sheet: str | None) -> Sheet:
    """Return the table under the row that `score` rates highest as a header."""
    magic = read_bytes(path, MAX_MEGABYTES)[:4]
    if magic == b"\xd0\xcf\x11\xe0":
        raise InputError("It is an old or a protected Excel file. Save it as xlsx or CSV.")
    sources = _workbook(path, sheet) if magic == b"PK\x03\x04" else _delimited(path)
    candidates, trouble = [], None
    for name, rows in sources.items():
        try:
            top = list(islice(rows, _SEARCHED))
        except InputError as error:  # Quotes that only make sense with another separator.
            trouble = error
            continue
        ratings = [
            (score(cells), sum(c is not None for c in cells) * (i == 0))
            for i, (_, cells) in enumerate(top)
        ]
        if top:
            best = max(range(len(top)), key=lambda i: ratings[i])
            candidates.append((ratings[best], name, top[best][1], chain(top[best + 1 :], rows)))
    if not candidates or (trouble and max(c[0][0] for c in candidates) < 1):
        raise trouble or InputError("It is empty.")
    rating, name, header, rows = max(candidates, key=lambda candidate: candidate[0])
    if magic != b"PK\x03\x04":
        return Sheet(_table(header, rows), name)
    rivals = [other for found, other, *_ in candidates if found[0] >= min(rating[0], 1) > 0]
    if len(rivals) > 1:
        raise InputError(f"The sheets {rivals} all hold such a table. Choose one with `sheet`.")
    return Sheet(_table(header, rows), "")


def _table(header: list[Any], rows: Iterable[Row]) -> pd.DataFrame:
    numbers, body, width = [], [], len(header)
    last = max(i for i, name in enumerate(header) if name is not None) + 1
    for number, cells in rows:
        if any(cell is not None for cell in cells[last:]):
            raise InputError(
                f"Row {number} has more cells than the header. If a decimal comma split a number, "
                "save the file with semicolons; otherwise name the extra column."
            )
        numbers.append(number)
        body.append((cells + [None] * (width - len(cells)))[:last])
        if len(body) > MAX_ROWS:
            raise LimitError(f"It has more than the limit of {MAX_ROWS:,} rows.")
    names = ["" if name is None else str(name) for name in header[:last]]
    return pd.DataFrame(body, pd.Index(numbers, name="row", dtype=int), names, dtype=object)


def _filled(rows: Iterable[tuple[int, Iterable[Any]]]) -> Iterator[Row]:
    for number, raw in rows:
        cells = [tidy(cell) for cell in islice(raw, MAX_COLUMNS + 1)]
        if len(cells) > MAX_COLUMNS and cells[-1] is not None:
            raise LimitError(f"Row {number} has more than the limit of {MAX_COLUMNS:,} columns.")
        if any(cell is not None for cell in cells):
            yield number, cells


def _delimited(path: Path) -> dict[str, Iterator[Row]]:
    text = read_text(path, MAX_MEGABYTES).rstrip("\x1a")

    odd = text.count('"') % 2

    def rows(separator: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        number = 1
        try:
            for cells in reader:
                if reader.line_num > number:
                    inside = (line for cell in cells for line in cell.split("\n")[1:])
                    swallowed = sum(line.count(separator) >= len(cells) - 1 for line in inside)
                    if swallowed + odd > 1:
                        raise csv.Error("a quotation mark is never closed, and takes in other rows")
                yield number, cells
                number = reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"Row {number} cannot be read: {error}.") from None

    # A file of one column comes out whole under the first separator, which no number contains.
    return {separator: _filled(rows(separator)) for separator in "\t;,|"}


def _workbook(path: Path, sheet: str | None) -> dict[str, Iterator[Row]]:
    import openpyxl

    content = io.BytesIO(read_bytes(path, MAX_MEGABYTES))
    damaged = InputError("It is not a readable xlsx workbook. Save it again as xlsx or CSV.")
    try:
        archive = zipfile.ZipFile(content)
        size = sum(item.file_size for item in archive.infolist())
        if size <= 5e6 * MAX_MEGABYTES:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(content, read_only=True, data_only=True)
                parts = (archive.read(n) for n in archive.namelist() if "worksheets/" in n)
                uncomputed = any(map(_UNCOMPUTED.search, parts))
                formulas = uncomputed and openpyxl.load_workbook(content, read_only=True)
    except Exception:  # openpyxl passes on whatever its parsers raise.
        raise damaged from None
    if size > 5e6 * MAX_MEGABYTES:
        raise LimitError(f"It unpacks to more than the limit of {5 * MAX_MEGABYTES} MB.")

    def rows(page: Any) -> Iterator[tuple[int, Any]]:
        page.reset_dimensions()  # Some programs record them wrongly.
        try:
            values = page.iter_rows(values_only=True)
            if formulas:  # A row of formulas with no values must not pass for an empty one.
                formulas[page.title].reset_dimensions()
                pairs = zip(values, formulas[page.title].iter_rows(values_only=True), strict=True)
                values = (row if set(row) - {None} else texts for row, texts in pairs)
            yield from enumerate(values, start=1)
        except Exception:
            raise damaged from None

    pages = {page.title: page for page in book.worksheets}
    if sheet is not None and sheet not in pages:
        raise unknown("sheet", sheet, pages)
    return {name: _filled(rows(page)) for name, page in pages.items() if sheet in (None, name)}
