"""What every format of table shares: its limits, its cells, and the rows under its header."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from thesis_lab.core.errors import LimitError

MAX_MEGABYTES = 100
MAX_UNPACKED_MEGABYTES = 500
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000
MAX_WORKBOOK_CELLS = 20_000_000

_INVISIBLE = re.compile("[\xad\u200b-\u200f\u2060\ufeff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")

Row = tuple[int, list[Any]]  # Its number in the file, and its tidy cells up to the last filled one.


@dataclass(frozen=True)
class Unreadable:
    """A cell whose value the file does not hold. It is an error only in a column that is used."""

    text: str
    reason: str  # The end of a sentence that starts with the text, remedy included.

    def __str__(self) -> str:
        return self.text

    def __float__(self) -> float:
        raise ValueError(self.reason)


class Body(Protocol):
    """The rows under a header that are not empty."""

    numbers: np.ndarray  # Of the rows, in the file.

    def cells(self, position: int) -> np.ndarray:
        """Return a column's tidy cells, as objects. A blank is None."""

    def plain_numbers(self, position: int) -> np.ndarray | None:
        """Return a column as floats, with NaN for a blank, or None on any doubt."""


def tidy(cell: Any) -> Any:
    """Return a cell without stray spaces, invisible marks or control characters."""
    if not isinstance(cell, str):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        visible = _INVISIBLE.sub("", unicodedata.normalize("NFC", cell))
        cell = _CONTROL.sub(" ", visible)
    return " ".join(cell.split()) or None


def key(name: Any) -> str:
    """Return a name without its case, accents or punctuation."""
    decomposed = unicodedata.normalize("NFKD", str(name)).casefold()
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", unaccented))


def too_long(max_rows: int) -> LimitError:
    """Return the error for a table past the limit of rows."""
    return LimitError(f"It has more than the limit of {max_rows:,} rows.")


def too_wide(row: int) -> LimitError:
    """Return the error for a row past the limit of columns."""
    return LimitError(f"Row {row} has more than the limit of {MAX_COLUMNS:,} columns.")


def name_rows(numbers: list[int]) -> str:
    """Return "row 3", "rows 3, 5" or "12 rows (3, 5, 6, 8, 9...)"."""
    listed = ", ".join(map(str, numbers[:5]))
    if len(numbers) > 5:
        return f"{len(numbers):,} rows ({listed}...)"
    return f"rows {listed}" if len(numbers) > 1 else f"row {listed}"
