"""Inspections as *lives*: readings on the grid of steps, from new or from an unknown age."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, plain, unknown
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections.assumptions import Design

MAX_STEPS = 20_000
UNKNOWN, ADDED = -1, -1  # The start of a life of unknown age; the row of a reading that we add.


@dataclass
class Life:
    """A unit between two renewals. `columns` index the table that `likelihood.emissions` makes."""

    unit: Hashable
    origin: float  # The time of its step 0.
    start: int
    row: int
    steps: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    entry: int = 0  # The step until which it is known to have survived, by selection.

    def add(self, step: int, column: int, row: int) -> None:
        """Record a reading."""
        self.steps.append(step)
        self.columns.append(column)
        self.rows.append(row)


def checked(inspections: Any) -> pd.DataFrame:
    """Return the table with a ``state`` column and numeric times."""
    checks.require(inspections, [], "The inspections")
    table = inspections if "time" in inspections else inspections.reset_index()
    table = table if "state" in table else table.rename(columns={"reading": "state"})
    checks.require(table, ["unit", "time", "state"], "The table of inspections")
    if not len(table):
        raise InputError("The table of inspections has no row.")
    where = checks.rows_of(table, "the inspections")
    for name in ("unit", "state"):
        if table[name].isna().any():
            raise InputError(f"The {name} is missing {where(int(table[name].isna().argmax()))}.")
    table = table.assign(time=checks.column(table["time"], "The time", where))
    if "installed" in table:
        blank = table["installed"].isna()
        dates = checks.column(table["installed"].mask(blank, 0), "The installation", where)
        table["installed"] = np.where(blank, np.nan, dates)
    return table


def default_step(table: pd.DataFrame, unknown_ages: bool) -> float:
    """Return a round step: a tenth of the usual gap, unless lives would pass 500 steps."""
    times = table.sort_values("time").groupby("unit")["time"]
    gaps = times.diff().loc[lambda gap: gap > 0]
    origins = table.get("installed", pd.Series(np.nan if unknown_ages else 0.0, table.index))
    longest = (table["time"] - origins.fillna(table.groupby("unit")["time"].transform("min"))).max()
    wanted = max(gaps.median() / 10 if len(gaps) else longest / 50, longest / 500) or 1.0
    power = 10.0 ** np.floor(np.log10(wanted))
    return float(f"{power * max(m for m in (1, 2, 5) if m * power <= wanted * 1.001):.1g}")


def lives(
    table: pd.DataFrame, design: Design, step: float, unknown_ages: bool
) -> tuple[list[Life], list[str]]:
    """Return the lives, each unit's in order, and notes on the readings that had to move."""
    where, width = checks.rows_of(table, "the inspections"), len(design.readings)
    codes = _codes(table, design)
    owners, units = pd.factorize(table["unit"])
    times = table["time"].to_numpy()
    default = np.nan if unknown_ages else 0.0
    installed = (
        table["installed"].to_numpy() if "installed" in table else np.full(len(table), default)
    )
    sure = {
        int(c): int(k)
        for k in np.flatnonzero(design.exact)
        for c in np.flatnonzero(design.sensor[k])
    }
    found: list[Life] = []
    crowded: list[int] = []
    owner, dated = -1, 0.0
    for row in np.lexsort((times, owners)).tolist():
        time, code = float(times[row]), int(codes[row])
        if owners[row] != owner:
            owner, dated = owners[row], installed[row]
            start = UNKNOWN if np.isnan(dated) else design.initial
            found.append(Life(plain(units[owner]), time if np.isnan(dated) else dated, start, row))
            selected = design.survivors and start != UNKNOWN
        life = found[-1]
        if not (installed[row] == dated or (np.isnan(dated) and np.isnan(installed[row]))):
            raise InputError(
                f"Unit {life.unit!r} has a second installation date {where(row)}. Keep the first, "
                "and mark the replacement with a row of its own: see `renewal`."
            )
        if code == width:
            found.append(Life(life.unit, time, design.initial, row))
            selected = False
            continue
        age = time - life.origin
        if age < 0:
            raise InputError(
                f"Unit {life.unit!r} is inspected before it is installed, {where(row)}."
            )
        if age / step > MAX_STEPS:
            raise LimitError(
                f"Unit {life.unit!r} is {age / step:,.0f} steps old {where(row)}, past the "
                "limit of "
                f"{MAX_STEPS:,}. Use a longer step or, if times are dates, give `installed`."
            )
        if age == 0 and life.start != UNKNOWN and design.direct and not life.steps:
            life.start = code
            continue
        at = max(int(age > 0), int(age / step + 0.5))
        entered = code in sure and code not in life.columns and (age > 0 or bool(life.steps))
        if entered:
            at = int(-time_grid.floor(-age, step))
        if life.steps and at <= life.steps[-1]:
            crowded.append(row)
            at = life.steps[-1] + (code != life.columns[-1])
        if entered:
            life.add(at - 1, width + sure[code], ADDED)
        life.add(at, code, row)
        if selected:
            life.entry, selected = at, False
            if not (design.sensor + design.misread)[~design.down, code].any():
                raise InputError(
                    f"Unit {life.unit!r} is down when first seen, {where(row)}, so it is no "
                    "survivor."
                )
            life.add(at, width + len(design.states), ADDED)
            life.steps[-2:], life.columns[-2:], life.rows[-2:] = (
                [at, at],
                life.columns[:-3:-1],
                [ADDED, row],
            )
    note = (
        f"{len(crowded):,} inspection(s) fall in the same step as the one before, first "
        f"{where(crowded[0]) if crowded else ''}; those that read differently were put a step later"
    )
    return found, [note] * bool(crowded)


def _codes(table: pd.DataFrame, design: Design) -> np.ndarray:
    names = [*design.readings, design.renewal]
    codes, values = pd.factorize(table["state"])
    for code, value in enumerate(values):
        if value not in names:
            place = checks.rows_of(table, "the inspections")(int((codes == code).argmax()))
            raise unknown(
                "state" if design.direct else "reading", value, design.readings, place[3:]
            )
    return np.array([names.index(value) for value in values])[codes]


@dataclass(frozen=True)
class Covariates:
    """Columns as numbers. A term is (column, reference, spread) or (column, level, None)."""

    terms: tuple[tuple[str, Any, float | None], ...]
    levels: dict[str, list]

    @classmethod
    def of(cls, table: pd.DataFrame, names: Any) -> "Covariates":
        """Centre the numeric columns on their mean, and the others on their first level."""
        terms: list[tuple[str, Any, float | None]] = []
        levels = {}
        checks.require(table, checks.names(names, "The covariates"), "The table of inspections")
        for name in checks.names(names, "The covariates"):
            values = table[name].dropna()
            if values.nunique() < 2:
                raise InputError(f"Covariate {name!r} has only one value, so it explains nothing.")
            if values.dtype.kind in "fiu":
                units = values.groupby(table["unit"][table[name].notna()].to_numpy()).first()
                terms.append((name, float(units.mean()), float(values.std())))
            else:
                levels[name] = sorted(map(plain, values.unique()), key=str)
                if len(levels[name]) > 20:
                    raise LimitError(f"Covariate {name!r} has more than the limit of 20 levels.")
                terms += [(name, level, None) for level in levels[name][1:]]
        return cls(tuple(terms), levels)

    @property
    def names(self) -> list[str]:
        """The columns used."""
        return list(dict.fromkeys(name for name, _, _ in self.terms))

    def matrix(self, table: pd.DataFrame) -> Floats:
        """Return a row of standardised terms for each row of the table."""
        checks.require(table, self.names, "The table of inspections")
        where = checks.rows_of(table, "the inspections")
        for name in self.names:
            values = table[name]
            valid = (
                values.isin(self.levels[name])
                if name in self.levels
                else np.isfinite(pd.to_numeric(values, errors="coerce").astype(float))
            )
            if not valid.all():
                row, wanted = int(valid.argmin()), self.levels.get(name, "a number")
                raise InputError(
                    f"Covariate {name!r} is {plain(values.iloc[row])!r} {where(row)}. Give "
                    f"{wanted}."
                )
        columns = [
            table[n] == at if spread is None else (table[n].astype(float) - at) / spread
            for n, at, spread in self.terms
        ]
        return np.array(columns, float).reshape(len(self.terms), len(table)).T

    def by_life(self, table: pd.DataFrame, found: list[Life]) -> Floats:
        """Return the terms of each life, over which they must not change."""
        matrix = self.matrix(table)
        rows = [[row for row in life.rows if row != ADDED] or [life.row] for life in found]
        for life, own in zip(found, rows, strict=True) if self.terms else ():
            if (changed := (matrix[own] != matrix[own[0]]).any(axis=1)).any():
                place = checks.rows_of(table, "the inspections")(own[changed.argmax()])
                raise InputError(
                    f"A covariate of unit {life.unit!r} changes {place}. Each must be "
                    "constant between renewals."
                )
        return matrix[[own[0] for own in rows]]
