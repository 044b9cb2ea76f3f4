"""Sojourn records, and their conversion to and from sequences of states.

A record is a row of unit, state, duration and censored. A unit's rows are in order of time, from
its entry into its first state. A sojourn still running d after entry is censored at duration d.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, plain, warn
from thesis_lab.durations import time_grid
from thesis_lab.durations.data.evidence import Timeline, observations


@dataclass(frozen=True, eq=False)
class Records:
    """Validated records, grouped by unit, with durations in whole steps."""

    units: pd.Index
    states: tuple[Hashable, ...]
    unit: Integers
    state: Integers
    steps: Floats
    censored: Flags
    last: Flags  # whether the row is its unit's last


def read(frame: Any, step: float, down: tuple[Hashable, ...] = ()) -> Records:
    """Validate records. A unit's last row needs no duration if its state is in `down`."""
    if not isinstance(frame, pd.DataFrame) or not len(frame):
        raise InputError("The records must be a pandas DataFrame with at least one row.")
    for name in ("unit", "state", "duration"):
        if list(frame.columns).count(name) != 1:
            raise InputError(
                f"The records need one column {name!r}, but have {list(frame.columns)}. "
                "The columns are unit, state, duration and, optionally, censored."
            )
    unit, units = _codes(frame, "unit")
    if (np.diff(unit) < 0).any():
        order = np.argsort(unit, kind="stable")
        frame = frame.iloc[order]
        unit = unit[order]
    state, states = _codes(frame, "state")
    last = np.append(np.diff(unit) != 0, True)

    def place(row: int | np.integer) -> str:
        return f"in row {plain(frame.index[row])!r} (unit {plain(units[unit[row]])!r})"

    censored = np.zeros(len(frame), dtype=bool)
    if "censored" in frame:
        censored = checks.flags(frame["censored"], "`censored`", place)
    censored_early = censored & ~last
    if censored_early.any():
        raise InputError(
            f"The sojourn {place(censored_early.argmax())} is censored, but the unit has later "
            "rows. Censored means still running: only a unit's last row can be."
        )
    repeated = (np.diff(state) == 0) & ~last[:-1]
    if repeated.any():
        row = repeated.argmax() + 1
        raise InputError(
            f"State {plain(states[state[row]])!r} follows itself {place(row)}. Add up the two "
            "durations, or give the row another unit if the part was renewed."
        )
    # A history that stops on reaching a down state says nothing of the time spent there.
    final = last & np.isin(state, [k for k, name in enumerate(states) if name in down])
    blank = final & frame["duration"].isna().to_numpy()
    given = frame["duration"].mask(blank, 0) if blank.any() else frame["duration"]
    duration = checks.column(given, "The duration", place)
    censored = censored | (final & (duration == 0))
    steps = _whole_steps(duration, censored, step, place)
    return Records(units.rename("unit"), tuple(states.tolist()), unit, state, steps, censored, last)


def _whole_steps(
    duration: Floats, censored: Flags, step: float, place: Callable[[Any], str]
) -> Floats:
    """Round completed sojourns up, to one step at least, and censored ones down."""
    instant = ~censored & (duration == 0)
    if instant.any():
        warn(
            f"{instant.sum():,} completed sojourns last 0, first {place(instant.argmax())}. "
            f"Each was counted as one step of {step:g}."
        )
    _, off_grid = time_grid.nearest(duration, step)
    if off_grid.any():
        finer = time_grid.decimal_step(duration)
        example = f", such as {finer:g}," if finer < step else ""
        warn(
            f"{off_grid.sum():,} durations are not multiples of the step {step:g}, first "
            f"{place(off_grid.argmax())}. Completed ones were rounded up and censored ones down. "
            f"A shorter `step`{example} keeps more of their precision."
        )
    completed_steps = np.maximum(time_grid.ceil(duration, step), 1)
    return np.where(censored, time_grid.floor(duration, step), completed_steps)


def _codes(frame: pd.DataFrame, name: str) -> tuple[Integers, pd.Index]:
    codes, names = pd.factorize(frame[name])
    if codes.min() < 0:
        raise InputError(f"The {name} is missing in row {plain(frame.index[codes.argmin()])!r}.")
    return codes, names


def to_sequences(records: pd.DataFrame, *, step: float = 1) -> pd.Series:
    """Return each unit's state at every step, indexed by unit and time.

    A completed sojourn of d steps fills d rows. A censored one fills d + 1, since it was still
    running at its end. The result is valid evidence for a `DurationModel`.

    Parameters
    ----------
    records : pandas.DataFrame
        The columns ``unit``, ``state``, ``duration`` and, optionally, ``censored``, as
        `DurationModel.simulate` gives. A unit's rows are in order of time.
    step : float, default 1
        The time between two rows of the result. A duration that is no multiple of it is rounded
        with a warning: up if it is complete, down if it is censored.

    Returns
    -------
    pandas.Series
        Named ``state`` and indexed by ``unit`` and ``time``, from time 0.

    Raises
    ------
    InputError
        If a state follows itself, or a sojourn other than a unit's last is censored.

    See Also
    --------
    to_records : The reverse.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab.durations import to_sequences
    >>> records = pd.DataFrame(
    ...     {"unit": "A", "state": ["ok", "worn"], "duration": [2, 1], "censored": [False, True]})
    >>> to_sequences(records).tolist()
    ['ok', 'ok', 'worn', 'worn']
    """
    step = checks.number(step, "The step")
    rows = read(records, step)
    lengths = rows.steps + rows.censored
    totals = np.bincount(rows.unit, lengths)
    time_grid.check_size(totals.max(), totals.sum() / totals.max(), "Listing every state")
    timeline = Timeline(rows.units, np.concatenate([[0], np.cumsum(totals)]).astype(int), step)
    states = pd.Index(rows.states)[np.repeat(rows.state, lengths.astype(int))]
    return pd.Series(states, timeline.index(), name="state")


def to_records(sequences: Any, *, step: float = 1) -> pd.DataFrame:
    """Return the sojourn records of sequences that give the state at every step from time 0.

    Parameters
    ----------
    sequences : list, pandas.Series or pandas.DataFrame
        One unit's states as a list; a Series indexed by time, or by unit and time; or the columns
        ``unit``, ``time`` and ``state``.
    step : float, default 1
        The time between two entries.

    Returns
    -------
    pandas.DataFrame
        A row for each sojourn, with the columns ``unit``, ``state``, ``duration`` and ``censored``,
        as `fit` takes them. Each unit's last sojourn is censored. A lone unit is named 0.

    Raises
    ------
    InputError
        If a step has no state, or several. For occasional inspections, see `fit_inspections`.

    See Also
    --------
    to_sequences : The reverse.

    Examples
    --------
    >>> from thesis_lab.durations import to_records
    >>> to_records(["ok", "ok", "worn", "worn"])
       unit state  duration  censored
    0     0    ok         2     False
    1     0  worn         1      True
    """
    step = checks.number(step, "The step")
    seen = observations(sequences, step, "state")
    if not isinstance(seen.values, pd.Series) or not len(seen.values):
        raise InputError("Sequences need at least one row, and the columns unit, time and state.")
    states = tuple(seen.values.dropna().unique().tolist())
    codes = seen.codes(states, "state")
    timeline, rows = seen.lay_out(step, 1, time_grid.MAX_STEPS)
    unit = np.repeat(np.arange(len(timeline)), np.diff(timeline.starts))
    found = np.bincount(rows, minlength=len(unit))
    if (found != 1).any():
        row = int((found != 1).argmax())
        place = timeline.place(unit[row], row - timeline.starts[unit[row]])
        raise InputError(
            f"There are {found[row] or 'no'} states {place}. A sequence gives exactly one at "
            f"every step of {step:g} from time 0."
        )
    state = np.empty_like(codes)
    state[rows] = codes
    new_state = np.diff(state, prepend=-1) != 0
    new_unit = np.diff(unit, prepend=-1) != 0
    begins = np.flatnonzero(new_state | new_unit)
    censored = np.append(np.diff(unit[begins]) != 0, True)
    steps = np.diff(begins, append=len(unit)) - censored
    return pd.DataFrame(
        {
            "unit": 0 if seen.units is None else seen.units[unit[begins]],
            "state": pd.Index(states)[state[begins]],
            "duration": time_grid.times(steps, step),
            "censored": censored,
        }
    )
