"""The sheets of an OpenDocument workbook, read from their XML."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from thesis_lab.core.errors import LimitError
from thesis_lab.files.sheets.grid import MAX_COLUMNS, MAX_ROWS, MAX_WORKBOOK_CELLS, tidy, too_long
from thesis_lab.files.sheets.page import (
    Merge,
    Page,
    SparseRow,
    formula_without_value,
    whole_if_possible,
)
from thesis_lab.files.sheets.table_start import SEARCHED

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_ROW_END = b"</table:table-row>"
_SPACES = (_TEXT + "s", _TEXT + "tab", _TEXT + "line-break")
_DURATION = re.compile(
    r"(?P<sign>-?)P((?P<days>\d+)D)?"
    r"(T((?P<hours>\d+)H)?((?P<minutes>\d+)M)?((?P<seconds>[\d.]+)S)?)?"
)
_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")


def pages(archive: zipfile.ZipFile) -> list[Page]:
    """Return the sheets of a workbook, which all stand in one part."""
    if _count_rows(archive) > MAX_ROWS + 1:
        raise too_long(MAX_ROWS)
    found: list[Page] = []
    hidden_styles = set()
    page = _OdsPage()
    count = 0
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            if element.tag == _TABLE + "table-row":
                count += page.add(element)
                element.clear()
                if count > MAX_WORKBOOK_CELLS:
                    raise LimitError(f"It has more than the limit of {MAX_WORKBOOK_CELLS:,} cells.")
            elif element.tag == _TABLE + "table":
                page.name = element.get(_TABLE + "name", "")
                page.hidden = element.get(_TABLE + "style-name") in hidden_styles
                if page.name:  # The others are the caches of links to other files.
                    found.append(page)
                page = _OdsPage()
            elif element.tag == _STYLE + "style" and _hides_sheet(element):
                hidden_styles.add(element.get(_STYLE + "name"))
    return found


def _count_rows(archive: zipfile.ZipFile) -> int:
    """Count the rows written out in all the sheets, which is far quicker than parsing them."""
    with archive.open("content.xml") as stream:
        count = 0
        overlap = b""
        while piece := stream.read(1 << 20):
            count += (overlap + piece).count(_ROW_END)
            overlap = piece[1 - len(_ROW_END) :]
    return count


def _hides_sheet(style: Element) -> bool:
    return any(properties.get(_TABLE + "display") == "false" for properties in style)


class _OdsPage(Page):
    def __init__(self) -> None:
        super().__init__("", hidden=False)
        self._runs: list[tuple[range, dict[int, Any]]] = []  # Of identical rows.
        self._next_number = 1
        self._filled = 0

    def add(self, row: Element) -> int:
        """Take the next row, and return how many filled cells it stands for."""
        first = self._next_number
        self._next_number += _count(row, "number-rows-repeated")
        numbers = range(first, self._next_number)
        cells = self._cells(row, first)
        if cells:
            self._filled += len(numbers)
            if self._filled > MAX_ROWS + SEARCHED:
                raise too_long(MAX_ROWS)
            self._runs.append((numbers, cells))
            if row.get(_TABLE + "visibility", "visible") != "visible":
                self.hidden_rows.update(numbers)
        return len(cells) * len(numbers)

    def _cells(self, row: Element, number: int) -> dict[int, Any]:
        cells = {}
        position = 0
        for cell in row:
            if cell.tag not in _CELLS:
                continue
            repeated = _count(cell, "number-columns-repeated")
            if (value := _value(cell)) is not None:
                # One cell past the limit is enough for the row to be refused.
                for offset in range(min(repeated, MAX_COLUMNS + 1)):
                    cells[position + offset] = value
                down = _count(cell, "number-rows-spanned") - 1
                across = _count(cell, "number-columns-spanned") - 1
                if down or across:
                    for left in range(position, position + min(repeated, MAX_COLUMNS)):
                        self.merges.append(Merge(number, left, number + down, left + across))
            position += repeated
        return cells

    def surely_exceeds(self, rows: int) -> bool:
        return self._filled > rows

    def rows(self) -> Iterator[SparseRow]:
        for numbers, cells in self._runs:
            for number in numbers:
                yield number, cells


def _count(element: Element, name: str) -> int:
    return max(1, int(element.get(_TABLE + name, 1)))


def _value(cell: Element) -> Any:
    kind = cell.get(_OFFICE + "value-type")
    formula = cell.get(_TABLE + "formula")
    paragraphs = cell.findall(_TEXT + "p")  # Not those of a comment, which lie deeper.
    shown = tidy(" ".join(map(_text, paragraphs)))
    if cell.get(_CALC + "value-type") == "error" or (formula and _ERROR.fullmatch(shown or "")):
        return shown if shown and shown.startswith("#") else "#VALUE!"
    stored = cell.get(_OFFICE + _attribute(kind))
    if stored is None:
        if formula is not None and (not paragraphs or kind not in (None, "string")):
            return formula_without_value(formula.removeprefix("of:"))
        return shown
    if kind in ("float", "percentage", "currency"):
        return whole_if_possible(float(stored))
    if kind == "date":
        return dt.datetime.fromisoformat(stored)
    if kind == "time":
        return _duration(stored)
    if kind == "boolean":
        return stored in ("true", "1")
    return tidy(stored) or shown


def _attribute(kind: str | None) -> str:
    """Return the name of the attribute that holds a kind of value."""
    return f"{kind}-value" if kind in ("date", "time", "boolean", "string") else "value"


def _text(element: Element) -> str:
    pieces = [" " if element.tag in _SPACES else element.text or ""]
    for child in element:
        pieces += [_text(child), child.tail or ""]
    return "".join(pieces)


def _duration(stored: str) -> dt.timedelta:
    """Return a duration. The format stores a time of day as one, from midnight."""
    parts = _DURATION.fullmatch(stored)
    if parts is None:
        raise ValueError(f"{stored} is not a duration.")
    units = ("days", "hours", "minutes", "seconds")
    span = dt.timedelta(**{unit: float(parts[unit] or 0) for unit in units})
    return -span if parts["sign"] else span
