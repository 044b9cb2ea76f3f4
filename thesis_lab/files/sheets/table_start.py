"""Where a table starts: its header or its first row of data, under any titles.

A file can be read in several ways: text with each separator, a workbook from each sheet. The first
rows of each way give a `Start`, and the best rated is kept.
"""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError
from thesis_lab.files.sheets.grid import Row, Unreadable, name_rows

SEARCHED = 50  # Rows in which the header may be.

Score = Callable[[list[Any]], float]  # Of a row as a header; 1 or more if it is complete.

_NUMBER = re.compile(r"[+−-]?([.,]?\d+|\d{1,3}([ '’.,]\d{3})+)([.,]\d*)?(e[+-]?\d+)?|\+?inf", re.I)
_CLOCK = r"\d{1,6}[:h]\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?(z|utc|[+-][\d:]+))?"
_DAY = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{1,4}[-/. ][^\W\d]{3,9}[-/. ]\d{1,4}"
_DATE = re.compile(rf"({_DAY})([T ]{_CLOCK})?|{_CLOCK}|\d{{4}}-\d\d", re.I)
_MISSING = {"na", "n/a", "nan", "null", "none", "#n/a", "-", "–", "—", "*", "?"}
_YEARS = range(1900, 2101)
_QUOTED = 3  # Rows that a note quotes.


class Kind(Enum):
    """What a cell looks like."""

    BLANK = auto()
    NUMBER = auto()
    DATE = auto()
    WORD = auto()


class Rating(NamedTuple):
    """How good a start is. Each field breaks the ties of the one before."""

    score: float
    headerless: bool = False
    width_over_data: int = 0  # Of a header that is not complete, if data as wide follow it.
    width_if_first: int = 0  # A file's first row wins, split into the most cells.


class Start(NamedTuple):
    """The first rows of a file, read in one way, and the one at which its table starts."""

    top: list[Row]
    position: int
    rating: Rating

    @property
    def has_header(self) -> bool:
        """Whether the table's first row names its columns."""
        return not self.rating.headerless

    @property
    def body(self) -> list[Row]:
        """The first rows of data."""
        return self.top[self.position + 1 :] if self.has_header else self.top[self.position :]

    @property
    def first_row(self) -> int:
        """The number of the first row that may hold data."""
        number, _ = self.top[self.position]
        return number + 1 if self.has_header else number

    @property
    def header(self) -> list[str]:
        """The columns' names, or else their positions."""
        if not self.has_header:
            return positions(max(len(cells) for _, cells in self.body))
        _, cells = self.top[self.position]
        return ["" if cell is None else str(cell) for cell in cells]


def positions(width: int) -> list[str]:
    """Return the header of a table that has none."""
    return [str(position + 1) for position in range(width)]


def kind(cell: Any) -> Kind:
    """Return what a cell looks like. This is only used to tell a header from data."""
    if cell is None or isinstance(cell, Unreadable):
        return Kind.BLANK
    if isinstance(cell, dt.date | dt.time | dt.timedelta):
        return Kind.DATE
    if isinstance(cell, bool):
        return Kind.WORD
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if cell.casefold() in _MISSING:
        return Kind.BLANK
    return Kind.DATE if _DATE.fullmatch(cell) else Kind.WORD


class _Below:
    """What each column holds in some rows."""

    def __init__(self) -> None:
        self._kinds: dict[int, set[Kind]] = defaultdict(set)
        self._shapes: dict[int, set[str]] = defaultdict(set)

    def add(self, cells: list[Any]) -> None:
        for position, cell in _filled(cells).items():
            self._kinds[position].add(kind(cell))
            self._shapes[position].add(_shape(cell))

    def fits(self, cells: list[Any]) -> bool:
        """Return whether a row has a number or a date, and each cell is of its column's kind."""
        kinds = {position: kind(cell) for position, cell in _filled(cells).items()}
        if set(kinds.values()) <= {Kind.WORD}:
            return False
        return all(found in (self._kinds[position] or {found}) for position, found in kinds.items())

    def has_words_like(self, cells: list[Any]) -> bool:
        """Return whether each word of a row recurs in its column, as P1 does in P2, or F in S."""
        return all(
            _shape(cell) in self._shapes[position]
            for position, cell in _filled(cells).items()
            if kind(cell) is Kind.WORD
        )


def _filled(cells: list[Any]) -> dict[int, Any]:
    return {position: cell for position, cell in enumerate(cells) if kind(cell) is not Kind.BLANK}


def _shape(cell: Any) -> str:
    text = str(cell).casefold()
    return "letter" if len(text) == 1 and text.isalpha() else re.sub(r"\d+", "0", text)


def data_rows(top: list[Row]) -> set[int]:
    """Return the numbers of the rows that look like those under them, and not like a header."""
    below = _Below()
    found = set()
    for number, cells in reversed(top):
        if below.fits(cells) and not _heads_periods(cells, below):
            found.add(number)
        below.add(cells)
    return found


def _heads_periods(cells: list[Any], below: _Below) -> bool:
    """Return whether a row is a header such as ``unit, 2019, 2020``, with a column a period."""
    labels = [str(cell) for cell in cells if kind(cell) is Kind.NUMBER]
    if not labels or not all(label.isdecimal() and len(label) < 10 for label in labels):
        return False
    periods = [int(label) for label in labels]
    years = all(period in _YEARS for period in periods)
    if not all(earlier < later for earlier, later in pairwise(periods)):
        return False
    if kind(cells[0]) is Kind.WORD:
        return (years or len(periods) > 1) and not below.has_words_like(cells)
    return cells[0] is None and years and len(periods) > 2


def find_header(
    top: list[Row], data: Collection[int], score: Score, data_elsewhere: Collection[int] = ()
) -> Start:
    """Return the row that is best as a header.

    `data` has the rows that look like data, and `data_elsewhere` those that do if split otherwise.
    """
    last_of_length = {len(cells): number for number, cells in top if number in data}
    ratings = []
    for position, (number, cells) in enumerate(top):
        is_data = number in data or number in data_elsewhere
        rated = _score_as_header(cells, is_data, score)
        if rated == 0 and is_data:
            ratings.append(Rating(-1))
            continue
        width = len(cells) - cells.count(None)
        over_data = last_of_length.get(len(cells), 0) > number
        ratings.append(
            Rating(
                rated,
                width_over_data=width if over_data and rated < 1 else 0,
                width_if_first=width if position == 0 else 0,
            )
        )
    best = max(ratings)
    return Start(top, ratings.index(best), best)


def _score_as_header(cells: list[Any], is_data: bool, score: Score) -> float:
    """Rate a row, so that it does not pass for a header by holding the number of a position."""
    rated = score(cells)
    if rated == 0:
        return 0
    by_position = score(positions(max(len(cells), 20))) >= min(rated, 1)
    if is_data:
        return rated if rated >= 1 and not by_position else 0
    if by_position:
        words = [cell if kind(cell) is Kind.WORD else None for cell in cells]
        return score(words) if any(words) else 0
    return rated


def find_data(top: list[Row], data: Collection[int]) -> Start | None:
    """Return the start of a table with no header: data, under titles of one cell at most."""
    for position, (number, cells) in enumerate(top):
        if number in data:
            second = top[position + 1 : position + 2]
            if any(len(_filled(under)) > 1 and not _has_value(under) for _, under in second):
                return None  # A line such as "Site, 12", over a header.
            if position > 0 and len(_filled(cells)) == 1:
                return None  # The title is the header of this one column.
            return Start(top, position, Rating(0, headerless=True, width_over_data=len(cells)))
        if len(cells) - cells.count(None) > 1 or not any(map(str.isalpha, str(cells[-1]))):
            return None
    return None


def _has_value(cells: list[Any]) -> bool:
    return any(kind(cell) in (Kind.NUMBER, Kind.DATE) for cell in cells)


def account_for_top(start: Start) -> list[str]:
    """Return the notes on how a table starts. Refuse one that has some of its rows above it."""
    above = start.top[: start.position]
    notes = []
    if above:
        if start.has_header:
            _refuse_rows_above(start)
        quoted = ", ".join(_quote(cells) for _, cells in above[:_QUOTED])
        more = "..." if len(above) > _QUOTED else "."
        numbers = [number for number, _ in above]
        notes.append(f"Set aside above the table, {name_rows(numbers)}: {quoted}{more}")
    if valued := [number for number, cells in above if _has_value(cells)]:
        notes.append(f"The numbers or dates in {name_rows(valued)} are not read as data.")
    number, cells = start.top[start.position]
    if not start.has_header:
        notes.append(f"There is no header: row {number} is data, and the columns go by position.")
    elif Kind.WORD not in map(kind, cells):
        notes.append(f"Row {number} is taken as the header, though it has no word.")
    return notes


def _refuse_rows_above(start: Start) -> None:
    body = _Below()
    for _, cells in start.body:
        body.add(cells)
    width = len(start.header)
    alike = []
    for number, cells in start.top[: start.position]:
        if len(cells) != width:
            continue
        is_header = width > 1 and all(kind(cell) is Kind.WORD for cell in cells)
        if is_header and set(cells).isdisjoint(start.header):
            break  # What follows is another table, about something else.
        if body.fits(cells) and body.has_words_like(cells):
            alike.append(number)
    if len(alike) * width > 1:  # A lone number or date may well be a title.
        raise InputError(
            f"Row {start.first_row - 1} looks like the header, and above it there are data, in "
            f"{name_rows(alike)}. Put one header above all the data, or delete what is not data."
        )


def _quote(cells: list[Any]) -> str:
    text = " | ".join(str(cell) for cell in cells if cell is not None)
    return repr(text if len(text) <= 40 else f"{text[:40]}...")
