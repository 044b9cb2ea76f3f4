"""A table of readings, checked and sorted by unit and time."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, plain

KEYS = ("unit", "time")


@dataclass(frozen=True, eq=False)
class Rows:
    """Units laid end to end: unit u has the rows starts[u] to starts[u + 1], in order of time."""

    units: pd.Index
    starts: Integers
    labels: np.ndarray  # The times as they were given, so that whole numbers stay whole.
    sensors: tuple[Hashable, ...]
    values: Floats  # By row and sensor; NaN where missing.

    @cached_property
    def time(self) -> Floats:
        """The time of each row."""
        return self.labels.astype(float)

    @cached_property
    def unit(self) -> Integers:
        """The position in `units` of each row's unit."""
        return np.repeat(np.arange(len(self.units)), np.diff(self.starts))

    @property
    def last(self) -> Integers:
        """The last row of each unit."""
        return self.starts[1:] - 1

    def index(self, times: np.ndarray | None = None) -> pd.MultiIndex:
        """Return the rows' labels, with other times if they are given."""
        levels = [self.units[self.unit], self.labels if times is None else times]
        return pd.MultiIndex.from_arrays(levels, names=KEYS)

    def frame(self) -> pd.DataFrame:
        """Return the columns unit, time and one for each sensor."""
        return pd.DataFrame(self.values, self.index(), list(self.sensors)).reset_index()


def as_table(readings: Any) -> pd.DataFrame:
    """Return the readings with unit and time as columns, even if they were in the index."""
    if isinstance(readings, pd.DataFrame):
        indexed = [key for key in KEYS if key in readings.index.names and key not in readings]
        readings = readings.reset_index(indexed) if indexed else readings
    checks.require(readings, KEYS, "The table of readings")
    if readings.empty:
        raise InputError("The table of readings has no rows.")
    return readings


def read(readings: Any, sensors: Sequence[Any]) -> Rows:
    """Check a table, and sort it. Units keep the order in which they first appear."""
    table = as_table(readings)
    checks.require(table, [*KEYS, *sensors], "The table of readings")
    place = checks.rows_of(table, "the readings")
    unit, units = pd.factorize(table["unit"])
    if unit.min() < 0:
        raise InputError(f"The unit is missing {place(int(unit.argmin()))}. Name it.")
    time = checks.column(table["time"], "The time", place)
    order = np.lexsort((time, unit))
    repeated = (np.diff(unit[order]) == 0) & (np.diff(time[order]) == 0)
    if repeated.any():
        row = order[repeated.argmax() + 1]
        raise InputError(
            f"Unit {plain(units[unit[row]])!r} has the time {time[row]:.10g} twice, again "
            f"{place(row)}. Keep one row for each time, and give each life a name of its own."
        )
    values = np.empty((len(table), len(sensors)))
    for position, name in enumerate(sensors):
        values[:, position] = _numbers(table[name], name)[order]
    labels = time.astype(np.int64) if table["time"].dtype.kind in "iu" else time
    starts = np.concatenate([[0], np.cumsum(np.bincount(unit))])
    names = pd.Index(list(units), name="unit", tupleize_cols=False)
    return Rows(names, starts, labels[order], tuple(sensors), values)


def time_unit(readings: Any) -> str | None:
    """Return the unit of the times, if the table came from a file that states it."""
    return getattr(readings, "attrs", {}).get("account", {}).get("time_unit") or None


def holds_numbers(column: pd.Series) -> bool:
    """Tell a sensor, which may hold a stray word, from a column of text or dates."""
    if column.dtype.kind in "mM":
        return False
    return 2 * pd.to_numeric(column, errors="coerce").count() >= column.count()


def _numbers(column: pd.Series, name: Hashable) -> Floats:
    numbers = pd.to_numeric(column, errors="coerce")
    bad = (column.notna() & (numbers.isna() | (column.dtype.kind in "mM"))).to_numpy()
    if bad.any():
        row = int(bad.argmax())
        raise InputError(
            f"The sensor {name!r} reads {plain(column.iloc[row])!r} "
            f"{checks.rows_of(column, 'the readings')(row)}. Give a number, or NaN if missing."
        )
    values = numbers.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)
