"""The cells of a text file or a workbook, under a header that may have anything above it.

`table_start` finds the header. `delimited` reads text, with `splitting` and `text_body`. `workbook`
reads the pages that `xlsx`, `xls` and `ods` give.
"""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from thesis_lab.core.errors import LimitError
from thesis_lab.core.reading import read_bytes
from thesis_lab.files.sheets import delimited, workbook
from thesis_lab.files.sheets.grid import MAX_MEGABYTES, MAX_ROWS, Body, Unreadable, key, tidy
from thesis_lab.files.sheets.table_start import Score, account_for_top

__all__ = ["MAX_ROWS", "Score", "Sheet", "Unreadable", "key", "read_sheet", "tidy"]


class Sheet:
    """A file's table. Its columns are indexed by the row's number in the file.

    Attributes
    ----------
    header : list of str
        If the file has none, the positions "1", "2"...
    has_header : bool
    rows : pandas.Index
    separator : str
        Empty for a workbook, a space for runs of spaces, and a tab for a single column.
    merged : set of int
        The columns in which a merged cell gave its value to several rows.
    notes : list of str
        What was found or assumed in opening the file, for the account, as sentences.
    """

    def __init__(
        self,
        body: Body,
        header: list[str],
        has_header: bool,
        notes: list[str],
        separator: str = "",
        merged: Collection[int] = (),
    ) -> None:
        self._body = body
        self._columns: dict[int, pd.Series] = {}
        self._numbers: dict[int, pd.Series | None] = {}
        self.header = header
        self.has_header = has_header
        self.rows = pd.Index(body.numbers, name="row", dtype=int)
        self.separator = separator
        self.merged = set(merged)
        self.notes = notes

    def column(self, position: int) -> pd.Series:
        """Return tidy cells, as objects, named by their header. A blank is None."""
        if position not in self._columns:
            name = self.header[position]
            cells = self._body.cells(position)
            self._columns[position] = pd.Series(cells, self.rows, object, name, copy=False)
        return self._columns[position]

    def plain_numbers(self, position: int) -> pd.Series | None:
        """Return a column as floats, with NaN for a blank, if that is quick and beyond doubt."""
        if position not in self._numbers:
            name = self.header[position]
            values = self._body.plain_numbers(position)
            series = None if values is None else pd.Series(values, self.rows, name=name, copy=False)
            self._numbers[position] = series
        return self._numbers[position]


def read_sheet(
    path: Path,
    score: Score,
    sheet: str | None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Sheet:
    """Return the table under the row that `score` rates highest as a header."""
    try:
        raw = read_bytes(path, MAX_MEGABYTES)
        if raw.startswith(workbook.SIGNATURES):
            return _read_workbook(raw, score, sheet)
        notes: list[str] = []
        text = delimited.decode(raw, path, encoding, notes)
        del raw
        separator, start = delimited.find_start(text, score, decimal, notes)
        notes += account_for_top(start)
        body = delimited.read_body(text, separator, start, decimal, MAX_ROWS)
        return Sheet(body, start.header, start.has_header, notes, separator)
    except MemoryError:
        raise LimitError("It is too large for this computer's memory.") from None


def _read_workbook(raw: bytes, score: Score, sheet: str | None) -> Sheet:
    notes: list[str] = []
    page, start = workbook.find_start(workbook.open_pages(raw), score, sheet, notes)
    notes += account_for_top(start)
    body = workbook.WorkbookBody(page, start, MAX_ROWS)
    return Sheet(body, body.header, start.has_header, notes + body.notes, merged=body.merged)
