"""Delimited text split into cells, a block of lines at a time.

`split_carefully` uses the `csv` module and defines what is right. `split_quickly` gives the same
block with numpy, or declines if a quotation mark is not where a program would have written it.
"""

import csv
import io
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.files.sheets.grid import MAX_COLUMNS, Row, tidy, too_wide

FIRST_BLOCK = 1 << 13  # Bytes. Blocks start small, since most separators are soon given up.
LARGEST_BLOCK = 1 << 19
_LONGEST_LINE = 10_000_000
_NEWLINE, _SPACE, _QUOTE, _DELETE = b'\n "\x7f'


class Block:
    """Some rows of a file.

    Attributes
    ----------
    data : bytes
        The cells in UTF-8, unquoted, each followed by a null byte.
    bounds : numpy.ndarray
        Where each cell starts in `data`, and then the length of `data`.
    firsts, counts, numbers : numpy.ndarray
        For each row, its first cell, how many it has (one at least), and its number in the file.
    """

    def __init__(
        self, data: bytes, ends: np.ndarray, counts: np.ndarray, numbers: np.ndarray
    ) -> None:
        self.data = data
        self.bounds = np.concatenate([[0], ends + 1], dtype=np.int32)
        self.counts = counts.astype(np.int32)
        self.firsts = np.cumsum(self.counts, dtype=np.int32) - self.counts
        self.numbers = numbers

    def keep(self, rows: np.ndarray) -> None:
        """Leave out the other rows."""
        if rows.all():
            return
        self.firsts = self.firsts[rows]
        self.counts = self.counts[rows]
        self.numbers = self.numbers[rows]

    def row(self, index: int) -> Row:
        """Return one row."""
        first = self.firsts[index]
        start, stop = self.bounds[[first, first + self.counts[index]]]
        cells = [tidy(cell) for cell in self.data[start:stop].rstrip(b"\0").decode().split("\0")]
        while cells and cells[-1] is None:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise too_wide(self.numbers[index])
        return int(self.numbers[index]), cells

    def filled_from(self, position: int) -> np.ndarray:
        """Return which rows have a cell that is not blank, at `position` or after."""
        codes = np.frombuffer(self.data, np.uint8)
        rows = np.flatnonzero(self.counts > position)
        starts = self.bounds[self.firsts[rows] + position]
        filled = np.zeros(len(self.counts), bool)
        filled[rows] = _is_ink(codes[starts])
        doubtful = ~filled[rows]
        if not doubtful.any():
            return filled
        rows, starts = rows[doubtful], starts[doubtful]
        stops = self.bounds[self.firsts[rows] + self.counts[rows]] - 1
        spans = np.column_stack([starts, stops]).ravel()
        filled[rows] = np.logical_or.reduceat(_is_ink(codes), spans)[::2]
        # Beyond ASCII, only `tidy` knows what is blank.
        foreign = np.logical_or.reduceat(codes > _DELETE, spans)[::2] & ~filled[rows]
        for row, start, stop in zip(rows[foreign], starts[foreign], stops[foreign], strict=True):
            filled[row] = tidy(self.data[start:stop].decode()) is not None
        return filled


def _is_ink(codes: np.ndarray) -> np.ndarray:
    return (codes > _SPACE) & (codes < _DELETE)


class Text:
    """A file's text, in UTF-8 with no null byte. Each line ends in a line feed."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    @cached_property
    def rows_allowed_in_quotes(self) -> int:
        """A quoted note may hold a line that looks like a row, unless a mark is unpaired."""
        return 0 if self.data.count(b'"') % 2 else 1

    def blocks(self, separator: str) -> Iterator[Block]:
        """Yield the rows that are not empty. Those above a faulty row come before its error."""
        codes = np.frombuffer(self.data, np.uint8)
        start = 0
        number = 1
        size = FIRST_BLOCK
        while start < len(self.data):
            stop = self.data.find(b"\n", start + size) + 1 or len(self.data)
            lines = self.data[start:stop]
            error = None
            if not lines.isspace():
                block = split_quickly(lines, separator, number)
                if block is None:
                    block, stop, error = self.split_carefully(start, stop, separator, number)
                block.keep(block.filled_from(0))
                yield block
            if error:
                raise error
            number += int(np.count_nonzero(codes[start:stop] == _NEWLINE))
            start = stop
            size = min(2 * size, LARGEST_BLOCK)

    def split_carefully(
        self, start: int, stop: int, separator: str, first_number: int
    ) -> tuple[Block, int, InputError | None]:
        """Split the rows that start before `stop`. Also return where they end, and any error."""
        stream = io.BytesIO(self.data)
        stream.seek(start)
        lines = map(_decode_line, stream)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        texts = []
        counts = []
        numbers = []
        number = first_number
        error: InputError | None = None
        try:
            for cells in reader:
                following = first_number + reader.line_num
                spans_lines = following > number + 1
                if spans_lines and _rows_in_quotes(cells, separator) > self.rows_allowed_in_quotes:
                    raise csv.Error("a quotation mark is never closed, and takes in other rows")
                texts.append("\0".join(cells))
                counts.append(len(cells) or 1)
                numbers.append(number)
                number = following
                if stream.tell() >= stop:
                    break
        except csv.Error as fault:
            error = InputError(f"Row {number} cannot be read: {fault}.")
        except LimitError as fault:
            error = LimitError(f"Row {number} {fault}")
        data = "\0".join([*texts, ""]).encode()
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == 0)
        return Block(data, ends, np.array(counts), np.array(numbers, int)), stream.tell(), error


def _decode_line(line: bytes) -> str:
    if len(line) > _LONGEST_LINE:
        raise LimitError(f"is longer than the limit of {_LONGEST_LINE:,} characters.")
    return line.decode()


def _rows_in_quotes(cells: list[str], separator: str) -> int:
    """Count the further lines inside cells that have enough separators to be rows themselves."""
    lines = [line for cell in cells for line in cell.split("\n")[1:]]
    return sum(line.count(separator) >= len(cells) - 1 for line in lines)


def split_quickly(lines: bytes, separator: str, first_number: int) -> Block | None:
    """Split whole lines, unless they need `split_carefully`."""
    if len(lines) > 2 * LARGEST_BLOCK:
        return None
    codes = np.frombuffer(lines, np.uint8)
    newline = codes == _NEWLINE
    ending = newline | (codes == ord(separator))  # The bytes that end a cell.
    dropped = None
    if b'"' in lines:
        quote = codes == _QUOTE
        quoted = np.logical_xor.accumulate(quote)  # From an opening mark to before its closing one.
        opening = quote & quoted
        closing = quote & ~quoted
        boundary = ending | quote
        # Rolling brings the last line feed before the first byte, as a line's start needs.
        stray = (opening & ~np.roll(boundary, 1)) | (closing & ~np.roll(boundary, -1))
        if stray.any() or (newline & quoted).any():
            return None
        ending &= ~quoted
        dropped = quote & ~(opening & np.roll(closing, 1))  # A doubled mark stands for one.
    if separator == " ":
        repeated = ending & ~newline & np.roll(ending, 1)
        dropped = repeated if dropped is None else dropped | repeated
    cells = codes * ~ending
    if dropped is not None:
        kept = ~dropped
        cells, ending, newline = cells[kept], ending[kept], newline[kept]
    ends = np.flatnonzero(ending)
    if np.diff(ends, prepend=-1).max() > csv.field_size_limit():
        return None
    counts = np.diff(np.flatnonzero(newline[ends]), prepend=-1)
    return Block(cells.tobytes(), ends, counts, first_number + np.arange(len(counts)))
