"""What each format of workbook gives for one of its sheets."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from thesis_lab.files.sheets.grid import Unreadable

SparseRow = tuple[int, dict[int, Any]]  # Its number, and its tidy, filled cells by position.


class Merge(NamedTuple):
    """Cells merged into one: row numbers from 1, and positions from 0, the last ones included."""

    top: int
    left: int
    bottom: int
    right: int


class Page:
    """A sheet of a workbook. `merges` and `hidden_rows` are whole once `rows` has ended."""

    def __init__(self, name: str, hidden: bool) -> None:
        self.name = name
        self.hidden = hidden
        self.merges: list[Merge] = []
        self.hidden_rows: set[int] = set()

    def rows(self) -> Iterator[SparseRow]:
        """Yield the rows that are not empty, in order."""
        raise NotImplementedError

    def surely_exceeds(self, rows: int) -> bool:
        """Return whether it is known, without reading them, that there are more than `rows`."""
        return False


def formula_without_value(formula: str) -> Unreadable:
    """Return the cell for a formula that no spreadsheet program has computed."""
    return Unreadable(
        formula,
        "is a formula with no stored value, not a number or a word. Open the workbook in Excel or "
        "LibreOffice, recalculate it and save it, or type the value in.",
    )


def whole_if_possible(number: float) -> float:
    """Return 2019.0 as 2019, as a sheet shows it and as xlsx stores it."""
    return int(number) if number.is_integer() and abs(number) < 1e15 else number
