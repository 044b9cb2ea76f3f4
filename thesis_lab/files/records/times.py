"""A file's columns of times, as elapsed numbers.

The main column, which is the time or else the duration, holds either numbers or dates. The start
of a row is its ``installed`` cell or, in a file of dates, the caller's origin.
"""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, warn
from thesis_lab.files.records import cells, dates, sanity_checks
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.headers import TIME_ROLES


class Times:
    """The columns of times, parsed: numbers as they stand, and dates in seconds from 1970.

    Dates come out in the caller's unit, or else in `default_unit`. With neither they are refused.
    """

    def __init__(self, columns: Columns, default_unit: str | None = "days") -> None:
        self._columns = columns
        self._unit_of_dates = columns.options.time_unit or default_unit
        self._dayfirst = columns.day_first()
        roles = [role for role in TIME_ROLES if role in columns]
        self._main = "time" if "time" in roles else "duration"
        self._dated = {role for role in roles if _starts_with_a_date(columns[role])}
        self._times = {role: self._parse_column(role) for role in roles}
        self._installed = self._times.pop("installed", None)
        if self._main == "time":  # The last sojourn of a unit may have no duration.
            cells.filled(self._times["time"])

    def since_start(self) -> dict[str, pd.Series]:
        """Return the times as ages: each counted from the start of its row."""
        if self._main not in self._dated:
            start = self._start_numbers()
            if start is None:
                return dict(self._times)
            return self._counted_from(start, roles=self._times, unit=1.0)
        start = self._start_dates()
        if start.isna().all():
            raise InputError(
                f"Column {self._header(self._main)!r} has dates. Set `origin` to the date of time "
                "0, or add a column 'installed'."
            )
        return self._counted_from(start, roles=self._dated, unit=self._seconds_per_unit())

    def on_one_clock(self) -> dict[str, pd.Series]:
        """Return the times and the starts, which may be missing. Dates count from the earliest."""
        if self._main not in self._dated:
            start = self._start_numbers()
            if start is None:
                return dict(self._times)
            return self._times | {"installed": start}
        start = self._start_dates()
        if start.isna().all():
            warn("With no `origin` and no date of installation, the units' ages count as unknown.")
        time = self._times["time"]
        earliest = np.nanmin([time.min(), start.min()])
        unit = self._seconds_per_unit()
        return {"time": (time - earliest) / unit, "installed": (start - earliest) / unit}

    def _header(self, role: str) -> Any:
        return self._columns[role].name

    def _seconds_per_unit(self) -> float:
        assert self._unit_of_dates  # Otherwise the first date was refused.
        return dates.SECONDS[self._unit_of_dates]

    def _parse_column(self, role: str) -> pd.Series:
        return cells.convert(self._columns[role], partial(self._parse_cell, role)).astype(float)

    def _parse_cell(self, role: str, cell: Any) -> float | None:
        if role in self._dated and not cells.is_blank(str(cell)):
            if self._unit_of_dates is None:
                raise ValueError("needs `time_unit`, the unit of the net's rates.")
            return dates.seconds(cell, self._dayfirst)
        if (seconds := dates.span(cell)) is not None:
            if self._columns.options.time_unit is None:
                raise ValueError("is in hours and minutes. Set `time_unit`.")
            return seconds / self._seconds_per_unit()
        value = self._columns.number(cell)
        if value is not None and (value < 0 or (value == np.inf and role != "upper")):
            raise ValueError("is not a time: it must be finite, and zero or more.")
        return value

    def _start_numbers(self) -> pd.Series | None:
        """Return the starts in a file of numbers, or None if its times are ages already."""
        columns = self._columns
        numbered = [role for role in self._times if role not in self._dated]
        start = None
        if self._installed_on_the_same_clock():
            start = self._installed
            numbered.append("installed")
        sanity_checks.refuse_mixed_units(columns[role] for role in numbered)
        if dated := self._dated - {"installed"}:
            raise InputError(
                f"Column {self._header(min(dated))!r} has dates, but "
                f"{self._header(self._main)!r} has not."
            )
        return start

    def _installed_on_the_same_clock(self) -> bool:
        if self._installed is None or "installed" in self._dated:
            return False  # Numbers beside a date of installation are ages.
        if "installed" in self._columns.options.named:
            return True
        return not sanity_checks.is_age(self._columns[self._main], self._columns["installed"])

    def _start_dates(self) -> pd.Series:
        """Return the starts in a file of dates, with NaN where a row has none."""
        start = self._installed
        if start is None:
            start = pd.Series(np.nan, self._times[self._main].index)
        starts_are_numbers = "installed" not in self._dated and start.notna().any()
        if self._main == "duration" or starts_are_numbers:
            raise InputError(
                f"Column {self._header(self._main)!r} has dates, where the other times are numbers."
            )
        if self._columns.options.origin is None:
            return start
        return start.fillna(self._origin())

    def _origin(self) -> float:
        # As a cell, so that an error reads "Row of options, column 'origin'".
        cell = pd.Series([self._columns.options.origin], ["of options"], name="origin")
        return cells.convert(cell, partial(dates.seconds, dayfirst=self._dayfirst)).iloc[0]

    def _counted_from(
        self, start: pd.Series, roles: Collection[str], unit: float
    ) -> dict[str, pd.Series]:
        """Return the times, with those of `roles` counted from `start` and divided by `unit`."""
        cells.filled(start)
        times = dict(self._times)
        for role in times:
            if role not in roles:
                continue
            elapsed = (times[role] - start) / unit
            if role == "entry":  # Watched from before it was installed.
                elapsed = elapsed.clip(lower=0)
            if (early := elapsed < 0).any():
                raise InputError(f"Row {early.idxmax()}: the {role} comes before the start.")
            times[role] = elapsed
        return times


def _starts_with_a_date(column: pd.Series) -> bool:
    filled = column.dropna()
    return len(filled) > 0 and dates.is_date(filled.iloc[0])
