"""Fitting paragraphs and tables into the width of a terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

WIDTH = 80
WIDEST_CELL = 28
_WIDEST_LABELS = 46  # All together, so that the widest cell fits beside them.
_GAP = "  "


class Column(NamedTuple):
    """A column of text, under a heading of one line or more."""

    heading: list[str]
    cells: list[str]
    on_the_left: bool = False

    @property
    def width(self) -> int:
        """That of its widest line."""
        return max(map(width_of, [*self.heading, *self.cells]), default=0)


def width_of(text: str) -> int:
    """Return the columns that a text takes: two for an ideogram, and none for an accent."""
    letters = [letter for letter in text if not unicodedata.combining(letter)]
    return len(letters) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in letters)


def wrap(text: str, indent: str = "", hanging: str = "  ", width: int = WIDTH) -> list[str]:
    """Break a paragraph into lines. Flags such as --time-unit stay whole."""
    for letters in range(width, width // 3, -1):  # textwrap counts letters, not columns.
        lines = textwrap.wrap(
            text, letters, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
        )
        if all(width_of(line) <= width for line in lines):
            break
    return lines


def lay_out(labels: Sequence[Column], columns: Sequence[Column]) -> list[str]:
    """Return a table's lines. One that is too wide is folded, with the labels in each part."""
    labels = _shortened(labels)
    if _width([*labels, *columns]) > WIDTH:
        columns = [_with_narrow_heading(column) for column in columns]
    parts: list[list[Column]] = [[]]
    for column in columns:
        if parts[-1] and _width([*labels, *parts[-1], column]) > WIDTH:
            parts.append([])
        parts[-1].append(column)
    lines = []
    for part in parts:
        lines += ["", *_side_by_side([*labels, *part])]
    return lines[1:]


def _width(columns: Sequence[Column]) -> int:
    return sum(len(_GAP) + column.width for column in columns)


def _with_narrow_heading(column: Column) -> Column:
    words = " ".join(column.heading).split()
    width = min(max(map(width_of, [*words, *column.cells, "  "])), WIDEST_CELL)
    heading = [line for text in column.heading for line in wrap(text, hanging="", width=width)]
    return column._replace(heading=heading)


def _shortened(labels: Sequence[Column]) -> Sequence[Column]:
    """Cut the longest labels, until all fit."""
    width = _WIDEST_LABELS
    while _width(labels) > _WIDEST_LABELS + len(_GAP):
        labels = [
            column._replace(
                heading=[_cut(text, width) for text in column.heading],
                cells=[_cut(text, width) for text in column.cells],
            )
            for column in labels
        ]
        width -= 1
    return labels


def _cut(text: str, width: int) -> str:
    """Take out the middle, as names most often differ at their ends."""
    short = text
    kept = width // 2
    while width_of(short) > width and kept:
        short = f"{text[:kept]}~{text[-kept:]}"
        kept -= 1
    return short


def _side_by_side(columns: Sequence[Column]) -> list[str]:
    height = max(len(column.heading) for column in columns)
    padded = []
    for column in columns:
        texts = [""] * (height - len(column.heading)) + column.heading + column.cells
        width = column.width
        padded.append([_padded(text, width, column.on_the_left) for text in texts])
    return [(_GAP + _GAP.join(row)).rstrip() for row in zip(*padded, strict=True)]


def _padded(text: str, width: int, on_the_left: bool) -> str:
    spaces = " " * (width - width_of(text))
    return text + spaces if on_the_left else spaces + text
