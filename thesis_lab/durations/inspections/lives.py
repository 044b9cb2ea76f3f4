"""Inspections as *lives*: readings on the grid of steps, from new or from an unknown age.

A life is a unit between two renewals or repairs. Each of its observations is a step and a column of
the emission table (see `Design`). Most come from a row of the inspections. Two kinds are added:

- "not in state k", one step before the row that dates the entry into k exactly;
- "not down", with the first inspection of a unit that is in the records because it survived.

An unrecorded repair is put halfway between the two inspections around it. The life that it opens is
known only through the better grade found at the second, so its likelihood is conditional on that.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.covariates import Covariates
from thesis_lab.core.errors import InputError, LimitError, plain
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.durations.inspections.grades import NOT_RATED, OneOf, as_text
from thesis_lab.durations.inspections.improvements import Improvement

MAX_STEPS = 20_000
UNKNOWN = -1  # The start of a life of unknown age.
_RENEWAL = -1  # In place of a column.
ADDED = -1  # The row of an observation that is not in the table.


@dataclass
class Life:
    """A unit between two renewals. `steps`, `columns` and `rows` go by observation."""

    unit: Hashable
    origin: float  # The time of its step 0.
    start: int  # Its state at step 0, or UNKNOWN.
    row: int  # The row of the inspections that opens it.
    steps: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)  # Of the emission table.
    rows: list[int] = field(default_factory=list)  # Of the inspections, or ADDED.
    entry: int = 0  # The step until which it is known to have survived, by selection.
    entry_column: int = 0  # What it had to show then, to be selected.
    delay: int = 0  # The steps by which its last observation was put off.
    fitted: bool = True  # Otherwise it only gives the unit's present state.

    def add(self, step: int, column: int, row: int) -> None:
        """Record an observation."""
        self.steps.append(step)
        self.columns.append(column)
        self.rows.append(row)

    def drop_last(self) -> None:
        """Forget the last observation."""
        del self.steps[-1], self.columns[-1], self.rows[-1]


def checked(inspections: Any) -> pd.DataFrame:
    """Return the table with a ``state`` column and numeric times."""
    checks.require(inspections, [], "The inspections")
    table = inspections if "time" in inspections else inspections.reset_index()
    if "state" not in table:
        table = table.rename(columns={"reading": "state"})
    checks.require(table, ["unit", "time", "state"], "The table of inspections")
    if not len(table):
        raise InputError("The table of inspections has no row.")
    where = checks.rows_of(table, "the inspections")
    missing = table["unit"].isna()
    if missing.any():
        raise InputError(f"The unit is missing {where(int(missing.argmax()))}.")
    if table["state"].dtype == object:
        table = table.assign(state=table["state"].map(as_text).to_numpy())
    table = table.assign(time=checks.column(table["time"], "The time", where))
    if "installed" in table:
        blank = table["installed"].isna()
        dates = checks.column(table["installed"].mask(blank, 0), "The installation", where)
        table["installed"] = np.where(blank, np.nan, dates)
    return table


def installation(table: pd.DataFrame, unknown_ages: bool) -> pd.Series:
    """Return, for each row, the time at which its unit was new, or NaN if that is unknown."""
    if "installed" in table:
        return table["installed"]
    return pd.Series(np.nan if unknown_ages else 0.0, table.index)


def lives(
    table: pd.DataFrame,
    design: Design,
    step: float,
    unknown_ages: bool,
    repairs: Mapping[int, Improvement],
    *,
    fit_repaired: bool = True,
) -> tuple[list[Life], list[str]]:
    """Return the lives, each unit's in order, and notes on the readings that had to move.

    The table is a prepared one, and `repairs` are the rows at which a unit restarts.
    """
    reader = _Reader(table, design, step, unknown_ages, repairs, fit_repaired)
    codes, units = pd.factorize(table["unit"])
    by_unit_and_time = np.lexsort((table["time"].to_numpy(), codes)).tolist()
    found = []
    first = 0
    for unit, size in zip(units.tolist(), np.bincount(codes).tolist(), strict=True):
        found += reader.lives_of(plain(unit), by_unit_and_time[first : first + size])
        first += size
    notes = []
    if reader.crowded:
        notes.append(
            f"{len(reader.crowded):,} inspection(s) fall in the same step as the one before, first "
            f"{reader.where(reader.crowded[0])}; those that read differently were put a step later"
        )
    return found, notes


class _Reader:
    """Lays the rows of a checked table on the grid of steps, one unit at a time."""

    def __init__(
        self,
        table: pd.DataFrame,
        design: Design,
        step: float,
        unknown_ages: bool,
        repairs: Mapping[int, Improvement],
        fit_repaired: bool,
    ) -> None:
        self.repairs = repairs
        self.fit_repaired = fit_repaired
        self.design = design
        self.step = step
        self.where = checks.rows_of(table, "the inspections")
        self.times: list[float] = table["time"].tolist()
        self.installed: list[float] = installation(table, unknown_ages).tolist()
        self.readings: list[int] = _reading_codes(table, design).tolist()
        self.unrated = [state is NOT_RATED for state in table["state"]]
        self.members = {design.set_column(own): own for own in design.sets}
        self.exact_state_of = {
            int(reading): int(state)
            for state in np.flatnonzero(design.exact)
            for reading in np.flatnonzero(design.sensor[state])
        }
        _, readings_when_working = np.nonzero(design.possible_readings[~design.down])
        self.possible_when_working = set(readings_when_working.tolist())
        self.crowded: list[int] = []  # The rows that fall in the step of the row before.

    def lives_of(self, unit: Hashable, rows: list[int]) -> list[Life]:
        """Return the lives of a unit, from its rows in order of time."""
        installed = self.installed[rows[0]]
        age_unknown = math.isnan(installed)
        if age_unknown:
            life = Life(unit, self.times[rows[0]], UNKNOWN, rows[0])
        else:
            life = Life(unit, installed, self.design.initial, rows[0])
        found = [life]
        # Only a first life can have been selected: those after a renewal are watched from new.
        selected = self.design.survivors and not age_unknown
        for row in rows:
            same_date = self.installed[row] == installed
            if not (same_date or (age_unknown and math.isnan(self.installed[row]))):
                raise InputError(
                    f"Unit {unit!r} has a second installation date {self.where(row)}. Keep the "
                    "first, and mark the replacement with a row of its own: see `renewal`."
                )
            if self.readings[row] == _RENEWAL:
                life = Life(unit, self.times[row], self.design.initial, row)
                found.append(life)
                selected = False
            elif row in self.repairs:
                life = self._repaired(unit, row)
                found.append(life)
                selected = False
            elif not (self.unrated[row] and self._has_ended(life)):
                self._forget_unrated(life, row)
                self._add_inspection(life, row, survivor=selected and not life.steps)
        return found

    def _repaired(self, unit: Hashable, row: int) -> Life:
        repair = self.repairs[row]
        origin = (repair.since + self.times[row]) / 2
        life = Life(unit, origin, repair.after, row, fitted=self.fit_repaired)
        age = self.times[row] - origin
        if age / self.step > MAX_STEPS:
            raise self._bad_age(life, row, age)
        life.entry = int(age / self.step + 0.5)
        if life.entry:
            # As a set, even of one, it stays out of the readings that the model is checked against.
            life.entry_column = self.design.set_column(self._readings_of(self.readings[row]))
            life.add(life.entry, life.entry_column, row)
        return life

    def _readings_of(self, column: int) -> frozenset[int]:
        return self.members.get(column, frozenset([column]))

    def _has_ended(self, life: Life) -> bool:
        """Return whether a life has had a dated failure, after which "not rated" says nothing."""
        last = life.columns[-1] if life.steps else life.start
        return last in self.exact_state_of and last not in self.design.unrated

    def _forget_unrated(self, life: Life, row: int) -> None:
        """Drop a last row that was not rated, to which this row leaves nothing to add."""
        if life.steps and self.unrated[life.rows[-1]]:
            life.drop_last()
            if life.start == UNKNOWN and not life.steps:
                life.origin = self.times[row]

    def _add_inspection(self, life: Life, row: int, *, survivor: bool) -> None:
        design = self.design
        reading = self.readings[row]
        age = self.times[row] - life.origin
        if age < 0 or age / self.step > MAX_STEPS:
            raise self._bad_age(life, row, age)

        at_start = age == 0 and not life.steps
        if at_start and life.start != UNKNOWN and design.direct:
            named = self._readings_of(reading)  # The state of a new unit is known without error.
            life.start = life.start if life.start in named else min(named)
            return

        dates_entry = (
            reading in self.exact_state_of and reading not in life.columns and not at_start
        )
        if dates_entry:
            at = max(1, int(time_grid.ceil(age, self.step)))  # Rounded up, as sojourns are.
        elif age > 0:
            at = max(1, int(age / self.step + 0.5))
        else:
            at = 0
        on_time = at
        if life.steps and self.unrated[row]:
            at = max(at, life.steps[-1])
        elif life.steps and at <= life.steps[-1]:
            self.crowded.append(row)
            at = life.steps[-1] if reading == life.columns[-1] else life.steps[-1] + 1
        life.delay = at - on_time

        if dates_entry:
            life.add(at - 1, design.not_in_column(self.exact_state_of[reading]), ADDED)
        if survivor:
            if not self._readings_of(reading) & self.possible_when_working:
                raise InputError(
                    f"Unit {life.unit!r} is down when first seen, {self.where(row)}, so it is no "
                    "survivor."
                )
            life.entry = at
            life.entry_column = design.not_down_column
            life.add(at, design.not_down_column, ADDED)
        life.add(at, reading, row)

    def _bad_age(self, life: Life, row: int, age: float) -> InputError:
        if age < 0:
            return InputError(
                f"Unit {life.unit!r} is inspected before it is installed, {self.where(row)}."
            )
        return LimitError(
            f"Unit {life.unit!r} is {age / self.step:,.0f} steps old {self.where(row)}, past the "
            f"limit of {MAX_STEPS:,}. Use a longer step or, if times are dates, give `installed`."
        )


def _reading_codes(table: pd.DataFrame, design: Design) -> Integers:
    """Return each row's column of the emission table."""
    codes, values = pd.factorize(table["state"])
    columns = []
    for code, value in enumerate(values):
        if not isinstance(value, OneOf):
            columns.append(_RENEWAL if value == design.renewal else design.readings.index(value))
            continue
        own = frozenset(map(design.readings.index, value)) or design.unrated
        if own not in design.sets:
            place = checks.rows_of(table, "the inspections")(int((codes == code).argmax()))
            raise InputError(
                f"The state is {value!r} {place}, which the fitted records never say. Fit again "
                "with this row, or give neighbouring grades."
            )
        columns.append(design.set_column(own))
    return np.array(columns)[codes]


def informative(life: Life, design: Design) -> Life:
    """Return a life without a last observation that every state gives, such as "not rated"."""
    says_nothing = len(design.unrated) == len(design.readings)
    if says_nothing and life.columns[-1:] == [design.set_column(design.unrated)]:
        return replace(life, steps=life.steps[:-1], columns=life.columns[:-1], rows=life.rows[:-1])
    return life


def by_life(covariates: Covariates, table: pd.DataFrame, found: list[Life]) -> Floats:
    """Return the covariates' terms with the axes (life, term). They must not change in a life."""
    if not covariates.terms:
        return np.zeros((len(found), 0))
    terms = covariates.matrix(table)
    first_rows = []
    for life in found:
        rows = [row for row in life.rows if row != ADDED] or [life.row]
        changed = (terms[rows] != terms[rows[0]]).any(axis=1)
        if changed.any():
            place = checks.rows_of(table, "the inspections")(rows[changed.argmax()])
            raise InputError(
                f"A covariate of unit {life.unit!r} changes {place}. Each must be "
                "constant between renewals."
            )
        first_rows.append(rows[0])
    return terms[first_rows]
