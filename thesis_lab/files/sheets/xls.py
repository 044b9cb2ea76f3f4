"""The sheets of an Excel 97-2003 workbook, read by xlrd."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from thesis_lab.files.sheets.grid import Unreadable, tidy
from thesis_lab.files.sheets.page import Merge, Page, SparseRow, whole_if_possible
from thesis_lab.files.sheets.xlsx import serial_date

# Programs that compute nothing store an empty text, just as Excel does for a formula that gives "".
_EMPTY_FORMULA = Unreadable(
    "=...",
    "is a formula with no stored value, or an empty one. Open the workbook in Excel or "
    "LibreOffice, recalculate it and save it as xlsx, or type the value in.",
)


def pages(raw: bytes) -> list[Page]:
    """Return the sheets of a workbook."""
    book = xlrd.open_workbook(
        file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    return [_XlsPage(sheet) for sheet in book.sheets()]


class _XlsPage(Page):
    def __init__(self, sheet: Any) -> None:
        super().__init__(sheet.name, hidden=sheet.visibility != 0)
        self._sheet = sheet
        self.hidden_rows = {index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden}
        self.merges = [
            Merge(top + 1, left, bottom, right - 1)
            for top, bottom, left, right in sheet.merged_cells
        ]

    def rows(self) -> Iterator[SparseRow]:
        for index in range(self._sheet.nrows):
            cells = {}
            for position, kind in enumerate(self._sheet.row_types(index)):
                if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    value = self._value(self._sheet.cell(index, position))
                    if value is not None:
                        cells[position] = value
            if cells:
                yield index + 1, cells

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_TEXT:
            return tidy(cell.value) if cell.value else _EMPTY_FORMULA
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        book = self._sheet.book
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        duration = style is not None and is_timedelta_format(style.format_str)
        if duration or cell.ctype == xlrd.XL_CELL_DATE:
            return serial_date(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH, duration)
        return whole_if_possible(cell.value)
