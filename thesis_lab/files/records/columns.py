"""The columns of one file, by role, and the steps that turn them into numbers and names."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import setting
from thesis_lab.files.records import cells, dates, units
from thesis_lab.files.records.account import Account
from thesis_lab.files.records.faults import Faults
from thesis_lab.files.records.headers import Roles, rivals
from thesis_lab.files.records.options import Options
from thesis_lab.files.records.vocabulary import bare
from thesis_lab.files.sheets.sheet import Sheet

NO_VALUE = "has no value. Fill it in."
SAMPLED = 50  # Distinct cells that tell what a column holds.
_LARGEST_WHOLE = 2**53  # A float holds every whole number below it.
_VAGUE_COUNTS = {"n", "nb", "number", "nombre", "units"}
_MOST_REASONS = 50  # For one column. Reasons that quote a cell are each a kind of their own.
_WORDED_ROLES = {
    "unit",
    "system",
    "state",
    "label",
    "run",
    "tag",
    "mode",
    "event",
    "censored",
    "status",
}

Where = str | int  # A role, or a position.


class Columns:
    """A file's cells. Each column is named by its header and indexed by row number.

    A cell that cannot be read is recorded in `faults` and comes out blank, so that reading goes on.
    """

    def __init__(self, sheet: Sheet, roles: Roles, options: Options) -> None:
        self.sheet = sheet
        self.roles = roles
        self.options = options
        self.faults = Faults()
        self.account = Account(assumptions=list(sheet.notes))
        self.header = sheet.header
        self.ignored: set[str] = set()  # Labels and tags that `ignore` set aside.
        self.removed: list[int] = []  # The rows of units that left service unfailed.
        self.on_the_calendar = False  # Whether the times turn out to be dates or years.
        self._described: dict[int, str] = {}
        self._made: dict[str, pd.Series] = {}
        self._first = 0  # Under a row of units, 1.
        self._units = [units.of_header(name) for name in self.header]
        self.positions = self._assign()
        self._skip_units_row()
        self._find_time_of_day()

    def __contains__(self, role: str) -> bool:
        return role in self.positions or role in self._made

    def __getitem__(self, where: Where) -> pd.Series:
        if isinstance(where, str) and where in self._made:
            return self._made[where]
        return self.sheet.column(self._position(where)).iloc[self._first :]

    @property
    def rows(self) -> pd.Index:
        """The numbers of the rows."""
        return self.sheet.rows[self._first :]

    def name(self, where: Where) -> str:
        """Return a column's header."""
        if isinstance(where, str) and where in self._made:
            return str(self._made[where].name)
        return self.header[self._position(where)]

    def unit(self, where: Where) -> str | None:
        """Return the unit that a column states, in its header or under it."""
        return None if where in self._made else self._units[self._position(where)]

    def plain_numbers(self, where: Where) -> pd.Series | None:
        """Return a column of plain numbers, if the sheet has it ready."""
        if where in self._made or self._first:
            return None
        return self.sheet.plain_numbers(self._position(where))

    def free_periods(self) -> list[int]:
        """Return the columns that are headed by a period, and have no role."""
        taken = self.positions.values()
        return [position for position in self.roles.periods(self.header) if position not in taken]

    def replace(self, role: str, column: pd.Series) -> None:
        """Give a role cells that were gathered from several columns."""
        self._made[role] = column

    def describe(self, where: Where, text: str) -> None:
        """Say, for the account, what a column was taken for."""
        self._described[self._position(where)] = text

    def described(self) -> dict[int, str]:
        """Return what each column that is accounted for was taken for."""
        return {position: role for role, position in self.positions.items()} | self._described

    def release(self, *roles: str) -> None:
        """Take back roles that this layout has no use for. Their columns count as unused."""
        for role in roles:
            if role not in self.options.keep:
                self.positions.pop(role, None)

    def assume(self, text: str) -> None:
        """Write an assumption in the account."""
        if text not in self.account.assumptions:
            self.account.assumptions.append(text)

    def doubt(self, text: str) -> None:
        """Write a doubt in the account, to be issued as a warning if the file is read."""
        if text not in self.account.warnings:
            self.account.warnings.append(text)

    def convert(
        self, where: Where, function: Callable[[Any], Any], dtype: Any = object, blank: str = ""
    ) -> pd.Series:
        """Apply a function to each distinct cell.

        Its `ValueError` ends a sentence about the cell. If `blank` is such an end, a cell that is
        empty, or for which the function gives None, is a fault too.
        """
        column = self[where]
        codes, values = pd.factorize(column)
        # The last result is that of empty cells, whose code is −1.
        results = np.full(len(values) + 1, None if dtype is object else np.nan, dtype)
        reasons: dict[str, list[int]] = defaultdict(list)
        empty = [-1]
        for code, value in enumerate(values):
            try:
                result = function(cells.readable(value))
            except InputError:  # It concerns the whole file, and not this cell.
                raise
            except (ValueError, OverflowError) as error:
                known = str(error) in reasons or len(reasons) < _MOST_REASONS
                reasons[str(error) if known else "cannot be read."].append(code)
            else:
                if result is None:
                    empty.append(code)
                else:
                    results[code] = result
        for reason, own in reasons.items():
            self.faults.in_cells(column, np.isin(codes, own), reason)
        if blank:
            self.faults.in_cells(column.where(codes < -1), np.isin(codes, empty), blank)
        return pd.Series(results[codes], column.index, dtype, column.name)

    def number(self, cell: Any) -> float | None:
        """Return a cell's number, with the decimal mark of this file."""
        return cells.number(cell, self._decimal_marks if cells.is_ambiguous(cell) else {})

    def numbers(self, where: Where, blank: str = "") -> pd.Series:
        """Return a column of numbers."""
        plain = self.plain_numbers(where)
        if plain is None:
            return self.convert(where, self.number, float, blank)
        if blank:
            self.faults.in_cells(plain, plain.isna(), blank)
        return plain

    def whole_numbers(self, where: Where, blank: str = NO_VALUE) -> pd.Series:
        """Return whole numbers, zero or more, as floats so that they may be blank."""
        values = self.numbers(where, blank)
        bad = (values < 0) | (values >= _LARGEST_WHOLE) | (np.floor(values) < values)
        self.faults.in_cells(values, bad, "is not a whole number, zero or more.")
        return values.mask(bad)

    def counts(self) -> pd.Series:
        """Return how many parts or failures each row stands for."""
        counts = self.whole_numbers("count")
        name = self.name("count")
        vague = bare(name) in _VAGUE_COUNTS and "count" not in self.options.named
        if vague and len(counts) > 1 and counts.is_unique:
            raise InputError(
                f"Column {name!r} may count parts or only number them. Name it with "
                f"{setting('columns', {'count': name})}, or set it aside with `ignore`."
            )
        if self.positions["count"] in self.sheet.merged:
            raise InputError(
                f"Column {name!r} has a merged cell, which may count each of its rows or all "
                "together. Unmerge it, and give each row its count."
            )
        return counts.fillna(0).astype(np.int64)

    def names(self, where: Where, blank: str = NO_VALUE) -> pd.Series:
        """Return integers if all the cells are, and otherwise names in their commonest spelling."""
        return cells.respelled(self.convert(where, cells.name, blank=blank))

    def states(self, where: Where = "state", blank: str = NO_VALUE) -> pd.Series:
        """Return the state of each row, spelled as the caller does."""
        if not self.options.has("states"):
            return self.names(where, blank)
        return self.convert(where, cells.Speller(self.options.use("states"), "state"), blank=blank)

    def kept(self) -> dict[str, pd.Series]:
        """Return the further columns asked for: as names if they hold a word, else as numbers."""
        kept = {}
        for role in self.options.keep:
            worded = self.plain_numbers(role) is None and any(
                map(cells.is_word, self.texts([role]))
            )
            kept[role] = self.names(role, blank="") if worded else self.numbers(role)
        return kept

    def texts(self, wheres: Iterable[Where]) -> set[str]:
        """Return the distinct cells that are text."""
        return {cell for where in wheres for cell in self[where].unique() if isinstance(cell, str)}

    def day_first(self) -> bool | None:
        """Return whether 03/04 is 3 April, or None if neither the caller nor the file says."""
        return self.options.use("dayfirst") if self.options.has("dayfirst") else self._day_first

    def has_ambiguous_numbers(self) -> bool:
        """Return whether some number's mark could be a decimal one or group thousands."""
        return any(map(cells.is_ambiguous, self._numbers_and_dates))

    @cached_property
    def _numbers_and_dates(self) -> set[str]:
        """The texts of every column that may hold either. One of them can settle all the others."""
        return self.texts({*self.positions, *self._made} - (_WORDED_ROLES - {*self.options.keep}))

    @cached_property
    def _day_first(self) -> bool | None:
        return dates.day_first(self._numbers_and_dates | set(self.header))

    @cached_property
    def _decimal_marks(self) -> cells.DecimalMarks:
        if self.options.has("decimal"):
            return dict.fromkeys(".,", self.options.use("decimal"))
        numbers = {text for text in self._numbers_and_dates if not dates.is_date(text)}
        return cells.decimal_marks(numbers, self.sheet.separator)

    def _position(self, where: Where) -> int:
        return self.positions[where] if isinstance(where, str) else where

    def _assign(self) -> dict[str, int]:
        if self.sheet.has_header:
            return self.roles.assign(self.header)
        if len(self.header) == 1 and not self.options.named:
            self.assume("The file has no header, and its one column is the time.")
            return self.roles.assign(["time"])
        if self.roles.by_position and not self.options.named:
            return self.roles.assign(self.roles.by_position)
        try:
            return self.roles.assign(self.header)
        except InputError as error:
            raise InputError(
                f"It has no header, so name its columns by their numbers, from 1. {error}".replace(
                    "=HEADER", "=NUMBER"
                )
            ) from None

    def _skip_units_row(self) -> None:
        """Take the units from a row under the header that holds nothing else."""
        main = next((role for role in ("time", "duration") if role in self), None)
        if main is None or not len(self.rows) or self.plain_numbers(main) is not None:
            return
        row = [self[position].iloc[0] for position in range(len(self.header))]
        if not units.named(row[self.positions[main]]) or any(map(cells.is_number, row)):
            return
        stated = [units.named(cell) for cell in row]
        self._units = [below or above for below, above in zip(stated, self._units, strict=True)]
        self.assume(f"Row {self.rows[0]} gives the units, and is no record.")
        self._first = 1

    def _find_time_of_day(self) -> None:
        """Join a column of dates and one of times of day, or refuse rivals for the time."""
        if "time" not in self:
            return
        claimants = self.roles.times(self.header) or [self.positions["time"]]
        free = [
            position
            for position, name in enumerate(self.header)
            if position not in self.positions.values() and not self.roles.is_ignored(name)
        ]
        nearby = [position for position in free if dates.heads_a_moment(self.header[position])]
        candidates = dict.fromkeys([*claimants, *nearby])
        if len(candidates) > 1:
            firsts = {position: self.first_cell(position) for position in candidates}
            days = [position for position, cell in firsts.items() if dates.is_day(cell)]
            clocks = [position for position, cell in firsts.items() if dates.is_time_of_day(cell)]
            if len(days) == len(clocks) == 1 and set(claimants) <= {*days, *clocks}:
                self.positions |= {"time": days[0], "time of day": clocks[0]}
                return
        if len(claimants) > 1:
            raise rivals("time", [self.header[position] for position in claimants])

    def first_cell(self, where: Where) -> Any:
        """Return a column's first cell that holds something, or None."""
        plain = self.plain_numbers(where)
        column = self[where] if plain is None else plain
        filled = (cell for cell in column if not pd.isna(cell) and not cells.is_blank(str(cell)))
        return next(filled, None)
