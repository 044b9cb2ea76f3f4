"""The columns of delimited text. They stay bytes until one is asked for."""

import math
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from thesis_lab.files.sheets.floats import floats
from thesis_lab.files.sheets.grid import tidy
from thesis_lab.files.sheets.splitting import Block

_LONGEST_NUMBER = 40  # Bytes.
_SAMPLE = 256  # Cells that show whether a column has few distinct values.
_WORD = 8  # Bytes in the integers that cells are compared as.
_NUMERALS = b"0123456789+-eE \0"
# What may show, in any cell, that a mark is decimal: it is in a number, or the other is repeated.
_REST_OF_NUMBER = rb"[^\0A-DF-Za-df-z]{0,40}\0"
_MAY_SHOW_DECIMAL = {
    ".": (re.compile(rb"\." + _REST_OF_NUMBER), re.compile(rb",\d{3},")),
    ",": (re.compile(rb"," + _REST_OF_NUMBER), re.compile(rb"\.\d{3}\.")),
}


class TextBody:
    """The rows of delimited text under its header."""

    def __init__(self, blocks: list[Block], separator: str, decimal: str | None) -> None:
        self._blocks = blocks
        self._separator = separator
        self._decimal = decimal
        self.numbers = np.concatenate([np.empty(0, int), *(block.numbers for block in blocks)])

    def _spans(self, position: int) -> Iterator[tuple[bytes, np.ndarray, np.ndarray]]:
        """Yield each block's bytes, with the starts and the lengths of a column's cells."""
        for block in self._blocks:
            cell = block.firsts + np.minimum(position, block.counts - 1)
            stops = block.bounds[cell + 1] - 1
            starts = np.where(position < block.counts, block.bounds[cell], stops)
            yield block.data, starts, stops - starts

    def cells(self, position: int) -> np.ndarray:
        """Return a column's tidy cells, as objects. A blank is None."""
        parts = [_cells(*spans) for spans in self._spans(position)]
        return np.concatenate([np.empty(0, object), *parts])

    def plain_numbers(self, position: int) -> np.ndarray | None:
        """Return a column as floats, with NaN for a blank, or None on any doubt."""
        parts = [np.empty(0)]
        marks: set[str] = set()
        ambiguous = False  # Some cell is like 1.234.
        shown = False  # Some other cell has a mark, which can only be decimal.
        for data, starts, lengths in self._spans(position):
            width = _width(lengths)
            if width > _LONGEST_NUMBER:
                return None
            padded = _padded(data, starts, lengths, width).tobytes()
            others = padded.translate(None, _NUMERALS)
            if others.translate(None, b".,"):
                return None
            marks.update(mark for mark in ".," if mark.encode() in others)
            texts = np.frombuffer(padded.replace(b",", b"."), f"S{width}")
            if b" " in padded:
                texts = np.char.strip(texts).astype(texts.dtype)
                lengths = np.char.str_len(texts)
            try:
                values = floats(texts, lengths)
            except ValueError:
                return None
            parts.append(values)
            if others:
                count = _count_ambiguous(texts, lengths, values)
                ambiguous |= count > 0
                shown |= count < len(others)
        if len(marks) > 1 or (ambiguous and not self._is_decimal(marks.pop(), shown)):
            return None
        return np.concatenate(parts)

    def _is_decimal(self, mark: str, shown: bool) -> bool:
        """Return whether the mark in 1.234 is decimal, whichever other columns are read."""
        if self._decimal:
            return mark == self._decimal
        usual = "," if self._separator == ";" else "."
        if mark != usual and not shown:
            return False
        contrary = _MAY_SHOW_DECIMAL["," if mark == "." else "."]
        return not any(sign.search(block.data) for block in self._blocks for sign in contrary)


def _padded(data: bytes, starts: np.ndarray, lengths: np.ndarray, width: int) -> np.ndarray:
    """Return cells as the rows of a matrix of bytes, filled out with nulls."""
    windows = sliding_window_view(np.frombuffer(data + bytes(width), np.uint8), width)
    whole = f"V{width}"  # Rows are copied much faster as single items.
    masks = np.tri(width + 1, width, -1, np.uint8).view(whole)[:, 0]
    matrix = windows.view(whole)[:, 0][starts].view(np.uint8) * masks[lengths].view(np.uint8)
    return matrix.reshape(-1, width)


def _width(lengths: np.ndarray) -> int:
    """Return the size of the longest cell, in bytes, rounded up to whole words."""
    return _WORD * max(1, math.ceil(lengths.max() / _WORD))


def _count_ambiguous(texts: np.ndarray, lengths: np.ndarray, values: np.ndarray) -> int:
    """Count the numbers whose point could be a mark between thousands."""
    fourth_last = np.arange(len(texts)) * texts.itemsize + np.maximum(lengths - 4, 0)
    marked = (texts.view(np.uint8)[fourth_last] == ord(".")) & (lengths > 4)
    sizes = np.abs(values[marked])
    return int(np.count_nonzero((sizes >= 1) & (sizes < 1000)))


def _cells(data: bytes, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Return a block's cells. If they repeat, each is decoded once."""
    width = _width(lengths)
    if width > 4 * _WORD:
        return _decode(data, starts, lengths)
    sample = _padded(data, starts[:_SAMPLE], lengths[:_SAMPLE], width).view(f"S{width}")
    if len(set(sample.ravel().tolist())) > _SAMPLE // 2:
        return _decode(data, starts, lengths)
    first, *others = _padded(data, starts, lengths, width).view(np.uint64).T
    codes, distinct = pd.factorize(first)
    for word in others:
        codes, distinct = pd.factorize(codes * len(codes) + pd.factorize(word)[0])
    examples = np.empty(len(distinct), int)
    examples[codes] = np.arange(len(codes))
    return _decode(data, starts[examples], lengths[examples])[codes]


def _decode(data: bytes, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    sizes = lengths + 1  # With the null byte that follows each cell.
    shifts = starts - (np.cumsum(sizes) - sizes)
    gathered = np.frombuffer(data, np.uint8)[np.repeat(shifts, sizes) + np.arange(sizes.sum())]
    text = gathered[:-1].tobytes().decode()
    cells = text.split("\0")
    joined = text.replace("\0", "|")
    if tidy(joined) != joined or " |" in joined or "| " in joined:
        return np.fromiter(map(tidy, cells), object, len(cells))
    column = np.fromiter(cells, object, len(cells))
    column[lengths == 0] = None
    return column
