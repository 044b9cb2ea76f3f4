"""Reading evidence, for one unit or a fleet, onto the grid of steps."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, plain, unknown, warn
from thesis_lab.durations import time_grid

LOG_DENSITY = "log_density"  # The heading, above the states, of evidence given in logarithms.
# Beyond this, a gap between two states' log densities would swamp the digits of every other term.
_WIDEST_GAP = 1e8


@dataclass(frozen=True, eq=False)
class Timeline:
    """Steps 0, 1, ... of every unit, laid end to end: unit u has rows starts[u] to starts[u+1]."""

    units: pd.Index | None  # None for a lone unit
    starts: Integers
    step: float

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def longest(self) -> int:
        """The most rows that one unit has."""
        return int(self.lengths.max())

    @property
    def lengths(self) -> Integers:
        """The number of rows of each unit."""
        return np.diff(self.starts)

    def by_unit(self, values: list[Any], name: str) -> Any:
        """Return a lone unit's value, or a fleet's as a Series."""
        return values[0] if self.units is None else pd.Series(values, self.units, name=name)

    def rows(self, unit: int) -> slice:
        """Return the rows of a unit."""
        return slice(self.starts[unit], self.starts[unit + 1])

    def index(self) -> pd.Index:
        """Return the rows' labels: time, or unit and time."""
        times = time_grid.index(self.longest - 1, self.step)
        if self.units is None:
            return times
        units = np.repeat(np.arange(len(self)), self.lengths)
        codes = [units, np.arange(self.starts[-1]) - self.starts[units]]
        return pd.MultiIndex(
            [self.units, times], codes, names=["unit", "time"], verify_integrity=False
        )

    def place(self, unit: int, step: float) -> str:
        """Describe a step of a unit, for a message."""
        return _place(self.units, unit, step * self.step)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Log P(reading | state) on a timeline. Rows without a reading hold 0."""

    timeline: Timeline
    log_likelihoods: Floats  # (row, state)
    log_scales: Floats | float = 0.0  # By unit: what was taken out of its rows, for every state.
    excess: Floats | None = None  # (row, state): what was taken out of gaps past _WIDEST_GAP.

    def taken_out(self, smoothed: Callable[[], Floats]) -> Floats | float:
        """Return what to add to each unit's log-likelihood, given P(state | all the evidence)."""
        if self.excess is None:
            return self.log_scales
        states = smoothed().argmax(axis=1)  # Such gaps leave no doubt, where they matter.
        by_row = self.excess[np.arange(len(states)), states]
        return self.log_scales + np.add.reduceat(by_row, self.timeline.starts[:-1])


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows of values as the user gave them, each with its unit and time."""

    values: pd.DataFrame | pd.Series
    units: pd.Index | None
    unit: Integers
    time: Floats

    @property
    def index(self) -> pd.Index:
        """The rows' labels, with a lone unit's named as times."""
        return self.values.index.rename("time") if self.units is None else self.values.index

    def place(self, row: int | np.integer) -> str:
        """Describe a row, for a message."""
        return _place(self.units, self.unit[row], self.time[row])

    def codes(self, known: tuple[Hashable, ...], kind: str) -> Integers:
        """Return each value's position in `known`."""
        codes, names = pd.factorize(self.values)
        if len(codes) and codes.min() < 0:
            place = self.place(codes.argmin())
            raise InputError(f"The {kind} is missing {place}. Leave out times with no reading.")
        for code, name in enumerate(names):
            if name not in known:
                raise unknown(kind, name, known, f"the row {self.place((codes == code).argmax())}")
        return np.array([known.index(name) for name in names], dtype=int)[codes]

    def lay_out(self, step: float, width: int, most: int) -> tuple[Timeline, Integers]:
        """Return the timeline that ends at each unit's last row, and each row's position on it."""
        steps, moved = time_grid.nearest(self.time, step)
        last = np.zeros(1 if self.units is None else len(self.units))
        np.maximum.at(last, self.unit, steps)
        time_grid.check_size(last.max(), width, f"Going up to time {last.max() * step:g}", most)
        time_grid.check_size(1, (last + 1).sum() * width, f"A fleet of {len(last):,} units")
        if moved.any():
            warn(
                f"{moved.sum():,} of {len(moved):,} times are not multiples of the step {step:g}, "
                f"first {self.place(moved.argmax())}. Each was moved to the nearest step."
            )
        starts = np.concatenate([[0], np.cumsum(last + 1)]).astype(np.int64)
        return Timeline(self.units, starts, step), starts[self.unit] + steps.astype(np.int64)


def labelled(data: Any) -> pd.DataFrame | pd.Series:
    """Return the data indexed by time, or by unit and time. A list runs from time 0."""
    if isinstance(data, pd.DataFrame):
        keys = [name for name in ("unit", "time") if name in data.columns]
        if keys == ["unit"]:
            return data.set_index(["unit", data.index])
        return data.set_index(keys) if keys else data
    if isinstance(data, pd.Series):
        return data
    if isinstance(data, Mapping):
        return pd.Series(dict(data), dtype=object)
    if pd.api.types.is_list_like(data) and getattr(data, "ndim", 1) == 1:
        return pd.Series(list(data), dtype=object)
    raise InputError(
        f"Expected a pandas table or a mapping indexed by time, not a {type(data).__name__}."
    )


def observations(data: Any, step: float, column: str) -> Observations:
    """Split data into units, times and values. A table whose one column is `column` is a series."""
    values = labelled(data)
    if isinstance(values, pd.DataFrame) and list(values.columns) == [column]:
        values = values[column]
    index = values.index
    if not isinstance(index, pd.MultiIndex):
        time = checks.column(index, "The time", lambda row: f"in row {row}")
        if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
            time = time * step
        return Observations(values, None, np.zeros(len(time), dtype=int), time)
    if index.nlevels != 2 or not len(index):
        raise InputError("A fleet needs at least one row, and an index of two levels: unit, time.")
    if index.names[0] == "time" or index.names[1] == "unit":
        index = index.swaplevel()
    if index.codes[0].min() < 0:
        raise InputError(f"The unit is missing in row {index.codes[0].argmin()}. Name it.")
    unit, used = pd.factorize(index.codes[0])
    time = checks.column(index.get_level_values(1), "The time", lambda row: f"in row {row}")
    return Observations(values, index.levels[0][used].rename("unit"), unit, time)


def in_logarithms(logs: Floats, index: pd.Index, states: Sequence[Hashable]) -> pd.DataFrame:
    """Label log p(reading | state) as evidence. The heading survives slicing and joining."""
    levels = [[LOG_DENSITY], pd.Index(states, tupleize_cols=False)]
    return pd.DataFrame(logs, index, pd.MultiIndex.from_product(levels, names=[None, "state"]))


def read(
    data: Any, states: tuple[Hashable, ...], step: float, down: Sequence[Hashable] = ()
) -> Evidence:
    """Validate hard or soft evidence. Readings that share a step count as independent."""
    seen = observations(data, step, "state")
    timeline, rows = seen.lay_out(step, len(states), time_grid.MAX_EVIDENCE_STEPS)
    if isinstance(seen.values, pd.Series):
        logs = np.full((len(rows), len(states)), -np.inf)
        logs[np.arange(len(rows)), seen.codes(states, "state")] = 0.0
    elif seen.values.columns.nlevels == 2 and LOG_DENSITY in seen.values.columns:
        logs = _log_densities(seen, states, down)
        return _scaled(timeline, _on_timeline(logs, rows, timeline))
    else:
        logs = _likelihoods(seen, states)
        with np.errstate(divide="ignore"):
            np.log(logs, out=logs)
    return Evidence(timeline, _on_timeline(logs, rows, timeline))


def _on_timeline(logs: Floats, rows: Integers, timeline: Timeline) -> Floats:
    every_step_in_order = len(rows) == timeline.starts[-1] and (np.diff(rows) == 1).all()
    if every_step_in_order:
        return logs
    dense = np.zeros((timeline.starts[-1], logs.shape[1]))
    np.add.at(dense, rows, logs)
    return dense


def _scaled(timeline: Timeline, logs: Floats) -> Evidence:
    """Set aside the huge part of a wild reading's log densities, which is the same to any model.

    Each row is taken relative to its likeliest state. Gaps past `_WIDEST_GAP` are narrowed, keeping
    their order: they rule a state out just as well.
    """
    peaks = np.nan_to_num(logs.max(axis=1), neginf=0.0)
    logs -= peaks[:, None]
    log_scales = np.add.reduceat(peaks, timeline.starts[:-1])
    wide = (logs < -_WIDEST_GAP) & (logs > -np.inf)
    if not wide.any():
        return Evidence(timeline, logs, log_scales)
    narrowed = -_WIDEST_GAP * (1 + np.log(logs[wide] / -_WIDEST_GAP))
    excess = np.zeros_like(logs)
    excess[wide] = logs[wide] - narrowed
    logs[wide] = narrowed
    return Evidence(timeline, logs, log_scales, excess)


def _log_densities(
    seen: Observations, states: tuple[Hashable, ...], down: Sequence[Hashable]
) -> Floats:
    """Return log p(reading | state). A down state that has no column gives no reading."""
    names = [name for _, name in seen.values.columns]
    for heading, name in seen.values.columns:
        if heading != LOG_DENSITY or names.count(name) > 1:
            raise InputError(
                f"Evidence in logarithms has one column for each state, under {LOG_DENSITY!r}, "
                "and no other. Join two sensors' evidence by rows, with pandas.concat."
            )
        if name not in states:
            raise unknown("state", name, states, "the evidence's columns")
    if absent := [state for state in states if state not in names and state not in down]:
        raise InputError(
            f"The evidence has no column for state {absent[0]!r}. Give the sensor a law for it, "
            "or None if it gives no reading."
        )
    given = seen.values.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    if (faulty := ~(given < np.inf)).any():
        row, column = np.argwhere(faulty)[0]
        raise InputError(
            f"The log density for state {names[column]!r} is {given[row, column]} "
            f"{seen.place(row)}. Give a number, or -inf where the reading rules the state out."
        )
    logs = np.empty((len(given), len(states)))
    logs[:] = np.where(given.any(axis=1), -np.inf, 0.0)[:, None]  # Zeros mean a missing reading.
    logs[:, [states.index(name) for name in names]] = given
    return logs


def _likelihoods(seen: Observations, states: tuple[Hashable, ...]) -> Floats:
    frame = seen.values
    for name in frame.columns:
        if name not in states:
            raise unknown("state", name, states, "the evidence's columns")
    values = np.empty((len(frame), len(states)))
    if not len(frame):
        return values
    for position, state in enumerate(states):
        found = list(frame.columns).count(state)
        if found != 1:
            raise InputError(
                f"The evidence has {found or 'no'} columns for state {state!r}. Give one, holding "
                "P(reading | state), with 0 where the reading rules the state out."
            )
        what = f"The evidence for state {state!r}"
        values[:, position] = checks.column(frame[state], what, seen.place)
    return values


def _place(units: pd.Index | None, unit: int, time: float) -> str:
    if units is None:
        return f"at time {time:.10g}"
    return f"at time {time:.10g} of unit {plain(units[unit])!r}"
