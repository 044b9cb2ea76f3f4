"""The table of a workbook: which sheet holds it, and its rows with their merged cells."""

import io
import zipfile
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.files.sheets import table_start
from thesis_lab.files.sheets.grid import (
    MAX_COLUMNS,
    MAX_UNPACKED_MEGABYTES,
    Row,
    Unreadable,
    name_rows,
    too_long,
    too_wide,
)
from thesis_lab.files.sheets.page import Merge, Page, SparseRow
from thesis_lab.files.sheets.table_start import SEARCHED, Score, Start

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0")  # The second is that of xls, and of any protected book.
_DAMAGED = (
    "It is not a readable xlsx, xls or ods workbook. Save it again as xlsx or CSV, with no "
    "password."
)


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, ImportError):
        raise
    except Exception:  # Damage comes out of zipfile, expat and xlrd as nearly any exception.
        raise InputError(_DAMAGED) from None


def open_pages(raw: bytes) -> list[Page]:
    """Return the sheets of a workbook."""
    from thesis_lab.files.sheets import (
        ods,
        xls,
        xlsx,  # They import openpyxl, which is slow.
    )

    with _parsing():
        if not raw.startswith(_ZIP):
            return xls.pages(raw)
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(item.file_size for item in archive.infolist()) > 1e6 * MAX_UNPACKED_MEGABYTES:
            raise LimitError(f"It unpacks to more than the limit of {MAX_UNPACKED_MEGABYTES} MB.")
        if "content.xml" in archive.namelist():
            return ods.pages(archive)
        return xlsx.Book(archive).pages


def _rows(page: Page) -> Iterator[SparseRow]:
    with _parsing():
        for number, cells in page.rows():
            if max(cells) >= MAX_COLUMNS:
                raise too_wide(number)
            yield number, cells


def find_start(
    pages: list[Page], score: Score, sheet: str | None, notes: list[str]
) -> tuple[Page, Start]:
    """Return the sheet whose table has the best start, and that start."""
    if sheet is None:
        searched = [page for page in pages if not page.hidden]
    else:
        searched = [page for page in pages if page.name == sheet]
        if not searched:
            raise unknown("sheet", sheet, [page.name for page in pages])
    starts = {}
    fault = None
    for page in searched:
        try:
            if top := [_dense(row) for row in islice(_rows(page), SEARCHED)]:
                starts[page] = _start(top, score)
        except InputError as error:
            fault = error
    if fault and not any(start.rating.score >= 1 for start in starts.values()):
        raise fault
    if not starts:
        if sheet is None and (hidden := [page.name for page in pages if page.hidden]):
            raise InputError(f"No visible sheet has a table. Name one of {hidden} with `sheet`.")
        raise InputError("It is empty." if sheet is None else f"The sheet {sheet!r} is empty.")
    chosen = max(starts, key=lambda page: starts[page].rating)
    _refuse_rivals(starts, starts[chosen])
    note = f"The sheet read is {_name(chosen)}."
    if others := [_name(page) for page in pages if page is not chosen]:
        note += f" Not read: {', '.join(others)}; `sheet` chooses another."
    notes.append(note)
    return chosen, starts[chosen]


def _dense(row: SparseRow) -> Row:
    number, cells = row
    return number, [cells.get(position) for position in range(max(cells) + 1)]


def _start(top: list[Row], score: Score) -> Start:
    data = table_start.data_rows(top)
    start = table_start.find_header(top, data, score)
    headerless = table_start.find_data(top, data)
    return headerless if headerless and headerless.rating > start.rating else start


def _refuse_rivals(starts: dict[Page, Start], best: Start) -> None:
    good_enough = min(best.rating.score, 1)
    rivals = [
        page.name
        for page, start in starts.items()
        if start.rating.score >= good_enough
        and (good_enough > 0 or table_start.data_rows(start.top))
    ]
    if len(rivals) > 1:
        raise InputError(f"The sheets {rivals} all hold such a table. Choose one with `sheet`.")


def _name(page: Page) -> str:
    return f"{page.name!r} (hidden)" if page.hidden else repr(page.name)


class WorkbookBody:
    """The rows of a sheet under its header. Only filled cells take memory.

    Attributes
    ----------
    header : list of str
    merged : set of int
        The columns in which a merged cell gave its value to several rows.
    notes : list of str
    """

    def __init__(self, page: Page, start: Start, max_rows: int) -> None:
        with _parsing():
            if page.surely_exceeds(max_rows + start.first_row - 1):
                raise too_long(max_rows)
        self.header = start.header
        self.merged: set[int] = set()
        self.notes: list[str] = []
        self._numbers = array("q")
        self._indices = [array("i") for _ in range(MAX_COLUMNS)]  # Of each column's filled rows.
        self._values: list[list[Any]] = [[] for _ in range(MAX_COLUMNS)]
        self._overlays: dict[int, list[tuple[range, Any]]] = {}  # What merged cells cover.
        with progress.task("Rows of the sheet") as work:
            for number, cells in _rows(page):
                if number >= start.first_row:
                    self._add(number, cells, max_rows)
                    work.advance()
        self.numbers = np.array(self._numbers, int)
        if start.has_header:
            self._extend_header(page.merges, start)
        self._check_width(start.has_header)
        for merge in page.merges:
            if merge.top >= start.first_row and merge.left < len(self.header):
                self._spread(merge)
        if self.merged:
            names = [self.header[position] for position in sorted(self.merged)]
            self.notes.append(f"In {names}, a merged cell gives its value to each of its rows.")
        if hidden := sorted(page.hidden_rows.intersection(self._numbers)):
            self.notes.append(f"Hidden or filtered rows are read too: {name_rows(hidden)}.")

    def _add(self, number: int, cells: dict[int, Any], max_rows: int) -> None:
        index = len(self._numbers)
        if index == max_rows:
            raise too_long(max_rows)
        if number >= 2**62:
            raise InputError(_DAMAGED)
        self._numbers.append(number)
        for position, value in cells.items():
            self._indices[position].append(index)
            self._values[position].append(value)

    def _extend_header(self, merges: list[Merge], start: Start) -> None:
        """Name the columns whose header is merged down from a row above."""
        above = dict(start.top[: start.position])
        for merge in merges:
            cells = above.get(merge.top, [])
            reaches_header = merge.bottom >= start.first_row - 1
            if reaches_header and merge.left < len(cells) and cells[merge.left] is not None:
                self.header += [""] * (merge.left + 1 - len(self.header))
                self.header[merge.left] = self.header[merge.left] or str(cells[merge.left])

    def _check_width(self, has_header: bool) -> None:
        beyond = {
            position: indices[0]
            for position, indices in enumerate(self._indices)
            if indices and position >= len(self.header)
        }
        if beyond and not has_header:
            self.header = table_start.positions(max(beyond) + 1)
        elif beyond:
            raise InputError(
                f"Row {self._numbers[min(beyond.values())]} has more cells than the header. Name "
                "the extra column, or clear it."
            )

    def _spread(self, merge: Merge) -> None:
        """Give a merged cell's value to the rows that it covers, except those with nothing else."""
        first = bisect_left(self._numbers, merge.top)
        rows = range(first, bisect_right(self._numbers, merge.bottom))
        if not rows or self._numbers[first] != merge.top:
            return
        indices = self._indices[merge.left]
        slot = bisect_left(indices, first)
        if slot == len(indices) or indices[slot] != first:
            return
        value = self._values[merge.left][slot]
        covered = range(merge.left, min(merge.right + 1, len(self.header)))
        # Cells may be merged for width alone, as their header is.
        if any(self.header[position] for position in covered[1:]):
            reason = "is merged across columns. Unmerge it and fill each cell, or delete the row."
            for position in covered:
                self._overlay(position, rows, Unreadable(str(value), reason))
        elif len(rows) > 1:
            hidden = self._values[merge.left][slot : bisect_left(indices, rows.stop)]
            if any(other != value for other in hidden):
                value = Unreadable(str(value), "is merged over other values. Unmerge it.")
            self._overlay(merge.left, rows, value)
            self.merged.add(merge.left)

    def _overlay(self, position: int, rows: range, value: Any) -> None:
        self._overlays.setdefault(position, []).append((rows, value))

    def cells(self, position: int) -> np.ndarray:
        """Return a column's tidy cells, as objects. A blank is None."""
        values = self._values[position]
        column = np.full(len(self.numbers), None, object)
        column[np.array(self._indices[position], int)] = np.fromiter(values, object, len(values))
        for rows, value in self._overlays.get(position, []):
            column[rows.start : rows.stop] = value
        return column

    def plain_numbers(self, position: int) -> np.ndarray | None:
        """Return a column of real numbers as floats, with NaN for a blank, and otherwise None."""
        cells = self.cells(position)
        if not set(map(type, cells)) <= {int, float, type(None)}:
            return None
        try:
            numbers = cells.astype(float)
        except OverflowError:
            return None
        has_nan = np.isnan(numbers).sum() > np.equal(cells, np.array(None)).sum()
        return None if has_nan else numbers
