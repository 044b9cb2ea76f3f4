"""In a file of readings, which columns are sensors, and their numbers."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.wording import plural, setting
from thesis_lab.files.records import cells, dates, statuses, vocabulary
from thesis_lab.files.records.columns import SAMPLED, Columns
from thesis_lab.files.records.vocabulary import bare, readings
from thesis_lab.files.sheets.sheet import key

_NO_READING = (
    "is not a number. Empty the cell if the reading is missing, or set the column aside with "
    "`ignore`."
)
_PLACEHOLDERS = (-99_999, -9999, -999.25, -999.9, -999, 9999, 99_999)  # Loggers' "no reading".
_OF_MEASURE = vocabulary.words("unit|units|uom|unite|unit of measure")
_MOST_CELLS = 50_000_000  # Of a long layout, once spread out.
_FAR = 5  # Times the range of the other readings.


def find(columns: Columns) -> "Sensors":
    """Return the sensors of a file, whichever its layout."""
    if "sensor" in columns and "value" in columns and _holds_names(columns, "sensor"):
        return _ByRow(columns)
    columns.release("sensor", "value")
    return Sensors(columns)


class Sensors:
    """A column for each sensor."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._positions: dict[str, int] = {}  # Of each sensor.
        self._others: list[int] = []
        for position, header in enumerate(columns.header):
            is_free = position not in columns.positions.values()
            if is_free and not self._is_ignored(position, header):
                self._sort(position)

    def read(self) -> pd.DataFrame:
        """Return the readings of each row of the file. A missing one is NaN."""
        values = {name: self._numbers(position) for name, position in self._positions.items()}
        return self._without_placeholders(pd.DataFrame(values, self._columns.rows))

    def set_aside(self, name: str, reason: str) -> None:
        """Say in the account that a column is no sensor after all."""
        if name in self._positions:
            self._columns.describe(self._positions[name], f"set aside, {reason}")

    def check_the_others(self, units: pd.Series) -> None:
        """Account for the columns that hold no readings, and refuse those that may matter."""
        unused = [
            self._columns.header[position]
            for position in self._others
            if self._check_other(position, units)
        ]
        if unused:
            self._columns.doubt(
                f"The columns {unused} are not used, as they hold no readings in plain numbers. "
                "All the units are fitted as one kind, in one operating regime. `ignore` sets a "
                "column aside."
            )

    def _is_ignored(self, position: int, header: str) -> bool:
        columns = self._columns
        name = self._name(position)
        if name != header and columns.roles.is_ignored(name):
            columns.ignored.add(name)
            columns.describe(position, "set aside")
            return True
        return columns.roles.is_ignored(header)

    def _name(self, position: int) -> str:
        header = self._columns.header[position]
        return header if header and self._columns.sheet.has_header else f"column {position + 1}"

    def _sort(self, position: int) -> None:
        columns = self._columns
        name = self._name(position)
        is_empty = columns.first_cell(position) is None
        if is_empty and (not columns.header[position] or vocabulary.HARMLESS.search(bare(name))):
            return  # Any other may be a sensor that was dead.
        if not is_empty and not _holds_numbers(columns, position):
            self._others.append(position)
            return
        if name in (*self._positions, "unit", "time"):
            raise InputError(
                f"Column {position + 1} is headed {name!r}, a name that is taken. Rename it, or "
                "set it aside with `ignore`."
            )
        self._positions[name] = position
        columns.positions[f"sensor {position}"] = position
        columns.describe(position, "sensor")

    def _numbers(self, where: int | str) -> pd.Series:
        columns = self._columns

        def number(cell: Any) -> float | None:
            if cell != "?" and not cells.is_number(cell) and not cells.is_blank(str(cell)):
                raise ValueError(_NO_READING)
            return None if cell == "?" else columns.number(cell)

        values = columns.plain_numbers(where)
        if values is None:
            values = columns.convert(where, number, float)
        columns.faults.in_cells(values, np.isinf(values), _NO_READING)
        return values

    def _without_placeholders(self, values: pd.DataFrame) -> pd.DataFrame:
        suspect = values.isin(_PLACEHOLDERS)
        others = values.mask(suspect)
        low = others.quantile(0.01)
        high = others.quantile(0.99)
        margin = _FAR * (high - low)
        blank = suspect & (values.lt(low - margin) | values.gt(high + margin))
        for name in values.columns[blank.any()]:
            found = values.loc[blank[name], name]
            self._columns.assume(
                f"In {name!r}, {found.iloc[0]:g} stands for a missing reading "
                f"({plural(len(found), 'row')})."
            )
        return values.mask(blank)

    def _check_other(self, position: int, units: pd.Series) -> bool:
        """Refuse a column that may be a status or name the sensors. Return whether to warn."""
        columns = self._columns
        name = columns.header[position]
        column = columns[position]
        columns.describe(position, "not used")
        if dates.is_date(columns.first_cell(position)):
            if vocabulary.STATUS_LIKE.search(bare(name)):
                raise InputError(
                    f"Column {name!r} looks like the date of a failure. End each history there, "
                    "say which units failed in a column 'status', and set this one aside with "
                    "`ignore`."
                )
            return False
        words = {statuses.word(cell) for cell in column.dropna().unique()[:SAMPLED]}
        if not statuses.present(columns) and _may_be_statuses(name, words):
            raise not_a_sensor(name or str(position + 1))
        if vocabulary.HARMLESS.search(bare(name)) and not readings(name) & vocabulary.UNIT_LIKE:
            return False
        if bare(name) in _OF_MEASURE:
            return False
        varies = column.groupby(units).nunique().max() > 1
        if varies and readings(name) & vocabulary.UNIT_LIKE and "unit" not in columns.options.named:
            raise InputError(
                f"Column {name!r} may be the unit, as well as {units.name!r}. Name the right one "
                f"with {setting('columns', {'unit': name})}."
            )
        if varies and len(self._positions) == 1 and len(words) < SAMPLED:
            roles = {"sensor": name, "value": next(iter(self._positions))}
            raise InputError(
                f"Column {name!r} may say which sensor each row is from. Name it with "
                f"{setting('columns', roles)}, or set it aside with `ignore`."
            )
        return True


class _ByRow(Sensors):
    """The long layout: a row has one sensor's name and its value."""

    def read(self) -> pd.DataFrame:
        columns = self._columns
        names = columns.names("sensor").astype(str)
        values = self._numbers("value")
        columns.faults.in_cells(
            names, names.isin(["unit", "time"]), "cannot be a sensor's name. Rename it."
        )
        if len(names) * names.nunique() > _MOST_CELLS:
            raise LimitError(
                f"Its {len(names):,} rows of {names.nunique():,} sensors pass the limit of "
                f"{_MOST_CELLS:,} for their product. Give each sensor a column of its own."
            )
        wide = {}
        for name in names.unique():
            if columns.roles.is_ignored(name):
                columns.ignored.add(name)
            else:
                wide[name] = values.where(names == name)
        columns.assume(f"Each row is one reading, of the sensor in column {names.name!r}.")
        return self._without_placeholders(pd.DataFrame(wide, columns.rows))

    def _sort(self, position: int) -> None:
        if self._columns.first_cell(position) is not None:
            self._others.append(position)


def spelled(wanted: Iterable[str], names: Iterable[str]) -> list[str]:
    """Return the sensors that the caller means, by their names or, if they have none, numbers."""
    known = list(names)
    spellings = {key(name): name for name in known} | {name: name for name in known}
    found = []
    for text in wanted:
        forms = [form for form in (text, key(text), f"column {text}") if form in spellings]
        if not forms:
            raise unknown("sensor", text, known)
        found.append(spellings[forms[0]])
    return found


def not_a_sensor(name: str) -> InputError:
    """Return the error for a column that may say which units failed."""
    return InputError(
        f"Column {name!r} looks like a status. Name it with {setting('columns', {'event': name})} "
        f"if yes means failed, or else {setting('columns', {'status': name})}, or set it aside "
        "with `ignore`."
    )


def _may_be_statuses(header: str, words: set[str]) -> bool:
    spoken = any(statuses.speaks_for_itself(word) and len(word) > 1 for word in words - {"ok"})
    by_header = bool(vocabulary.STATUS_LIKE.search(bare(header)))
    return spoken or by_header or statuses.tell_both(words)


def _holds_numbers(columns: Columns, where: int | str) -> bool:
    """Return whether a column has numbers, even among the words that a logger puts for none."""
    if columns.plain_numbers(where) is not None:
        return True
    distinct = [cell for cell in columns[where].dropna().unique()[:SAMPLED] if cell != "?"]
    filled = [cell for cell in distinct if not cells.is_blank(str(cell))]
    return 2 * sum(map(cells.is_number, filled)) >= max(len(filled), 1)


def _holds_names(columns: Columns, role: str) -> bool:
    """Return whether a column names sensors, and is not itself one that is called "sensor"."""
    if role in columns.options.named or not _holds_numbers(columns, role):
        return True
    names = columns[role].dropna().map(cells.name)
    return bool(names.str.isdecimal().all()) and names.nunique() <= SAMPLED
