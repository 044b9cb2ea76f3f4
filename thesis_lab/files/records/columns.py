"""The columns of one file, by role, and the steps that turn them into numbers, names and flags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, warn
from thesis_lab.files.records import cells, dates, sanity_checks, statuses
from thesis_lab.files.records.headers import TIME_ROLES, Roles
from thesis_lab.files.records.sheet import Sheet

# For each role of a status column, whether a yes in it means failed. None leaves that open.
_YES_IS_FAILED = {"event": True, "censored": False, "status": None}
_LARGEST_WHOLE = 2**53  # A float holds every whole number below it.


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the caller of `files.read` said about a file."""

    path: Path
    named: Mapping[str, str]  # The header of some roles.
    keep: Sequence[str]
    states: Sequence[Any] | None
    labels: Sequence[str]
    sensors: Sequence[str]
    failed: Any
    decimal: str | None
    dayfirst: bool | None
    origin: Any
    time_unit: str | None


class Columns:
    """A file's cells by role. Each column is named by its header and indexed by row number."""

    def __init__(self, sheet: Sheet, roles: Roles, options: Options) -> None:
        self.options = options
        self._sheet = sheet
        self._roles = roles
        self._header = sheet.header
        self._positions = roles.assign(self._header)

    def __contains__(self, role: str) -> bool:
        return role in self._positions

    def __getitem__(self, role: str) -> pd.Series:
        return self._at(self._positions[role])

    def _at(self, position: int) -> pd.Series:
        return self._sheet.column(position)

    @property
    def empty(self) -> bool:
        """Whether there is no row under the header."""
        return len(self._sheet.rows) == 0

    @property
    def has_status(self) -> bool:
        """Whether some column tells failures from survivals."""
        return any(role in self for role in _YES_IS_FAILED)

    @cached_property
    def _numbers_and_dates(self) -> set[str]:
        """The texts of every column that may hold either. One of them can settle all the others."""
        roles = (*TIME_ROLES, "count", *self.options.sensors, *self.options.keep)
        return cells.texts(self[role] for role in roles if role in self)

    @cached_property
    def _decimal_marks(self) -> cells.DecimalMarks:
        if self.options.decimal:
            return dict.fromkeys(".,", self.options.decimal)
        numbers = {text for text in self._numbers_and_dates if not dates.is_date(text)}
        return cells.decimal_marks(numbers, self._sheet.separator)

    def day_first(self) -> bool | None:
        """Return whether 03/04 is 3 April, or None if neither the caller nor the file says."""
        if self.options.dayfirst is not None:
            return self.options.dayfirst
        return dates.day_first(self._numbers_and_dates)

    def number(self, cell: Any) -> float | None:
        """Return a cell's number, with the decimal mark of this file."""
        return cells.number(cell, self._decimal_marks)

    def whole_numbers(self, role: str) -> pd.Series:
        """Return a column of whole numbers, none of them missing or negative."""

        def whole(cell: Any) -> float | None:
            value = self.number(cell)
            if value is not None and not (0 <= value < _LARGEST_WHOLE and value % 1 == 0):
                raise ValueError("is not a whole number, zero or more.")
            return value

        return cells.filled(cells.convert(self[role], whole)).astype(np.int64)

    def counts(self) -> pd.Series:
        """Return how many parts each row stands for."""
        if "count" not in self.options.named:
            sanity_checks.refuse_serial_numbers(self["count"])
        return self.whole_numbers("count")

    def identifiers(self, role: str) -> pd.Series:
        """Return the unit or the system of each row."""
        return cells.filled(cells.names(self[role]))

    def states(self) -> pd.Series:
        """Return the state of each row."""
        if self.options.states is None:
            return self.identifiers("state")
        return cells.filled(cells.known_names(self["state"], self.options.states, "state"))

    def labels(self) -> pd.Series:
        """Return the label of each event of a log, or None where it has none."""
        return cells.known_names(self["label"], self.options.labels, "label")

    def kept(self) -> dict[str, pd.Series]:
        """Return the further columns asked for: as names if they hold a word, else as numbers."""
        kept = {}
        for role in self.options.keep:
            column = self[role]
            if any(cells.is_word(text) for text in cells.texts([column])):
                kept[role] = cells.names(column)
            else:
                kept[role] = cells.convert(column, self.number).astype(float)
        return kept

    def censored(self) -> pd.Series:
        """Return which rows are not failures. Several status columns must agree."""
        first, *others = [
            statuses.failures(self[role], yes_is_failed, self.options.failed)
            for role, yes_is_failed in _YES_IS_FAILED.items()
            if role in self
        ]
        for other in others:
            disagree = other != first
            if disagree.any():
                raise InputError(
                    f"Row {disagree.idxmax()}: columns {first.name!r} and {other.name!r} disagree. "
                    "Set one aside with `ignore`."
                )
        return ~first

    def refuse_totals(self) -> None:
        """Refuse a row of totals or averages under the table."""
        # A state or a covariate may well be called "average".
        worded = {self._positions.get(role) for role in ("state", "label", *self.options.keep)}
        for position in range(len(self._header)):
            if position not in worded:
                sanity_checks.refuse_total(self._at(position))

    def mention_unused(self) -> None:
        """Report unused columns, since a status or a count left unread would bias the fit."""
        unused = [self._at(position) for position in self._roles.unused(self._header)]
        for column in unused:
            if not self.has_status and statuses.looks_like_status(column):
                raise InputError(
                    f"Column {column.name!r} looks like a status. Name it with `columns`, as "
                    f"event={column.name} or censored={column.name}, or set it aside with `ignore`."
                )
        if names := [column.name for column in unused if column.notna().any()]:
            warn(
                f"{self.options.path}: the columns {names} are not used. `columns` gives one a "
                "role, and `ignore` sets it aside."
            )
