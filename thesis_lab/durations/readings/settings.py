"""The step and the numbers of states and profiles: the user's, or ones that suit the records."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.durations import time_grid
from thesis_lab.durations.readings.rows import Rows

MAX_STATES = 40
MAX_PROFILES = 15
_MOST_STEPS = 300  # In a median life, by default.
_MOST_STEPS_OF_ALL = 3000  # In the longest history, by default.
_ROUND_NUMBERS = np.array([1, 2, 5, 10])
_LEAST_SEEN = 0.25  # The share of a usual life that readings must span.
_USUAL_STATES = 12
_USUAL_PROFILES = 7


class Options(NamedTuple):
    """The arguments of `fit_readings`, kept for fitting again. None asks for the default."""

    sensors: tuple[Hashable, ...] | None
    states: int | None
    profiles: int | None
    own_level: bool
    step: float | None
    time_unit: str | None = None  # That of the file from which the readings came, if it says.


class Sizes(NamedTuple):
    """What the options come to, for some records."""

    step: float
    states: int
    profiles: int


def sizes(options: Options, rows: Rows, failed: Flags) -> Sizes:
    """Check the options that were given, and choose the others."""
    lives = rows.time[rows.last][failed]
    _check_ages(rows, failed)
    if options.step is None:
        step = _default_step(rows.time, float(np.median(lives)))
    else:
        step = checks.number(options.step, "The step")
    steps, _ = time_grid.nearest(lives, step)
    if steps.min() < 1:
        raise InputError(
            f"Unit {rows.units[failed].tolist()[steps.argmin()]!r} failed at time "
            f"{lives.min():g}, within half a step of {step:g}. Leave it out, name it as running "
            "or give a shorter step."
        )
    life = float(np.median(steps))
    readings = float(np.median(np.diff(rows.starts)[failed]))
    # A state needs a few steps to have a law, and a few readings to be seen.
    usual = min(_USUAL_STATES, life / 3, max(readings, 4), 2 + len(lives))
    states = _count(options.states, max(int(usual), 2), MAX_STATES, "states")
    if states > max(life, 2):
        raise InputError(
            f"A usual life has {life:g} steps of {step:g}, too few for {states} states. Ask for "
            "fewer states or a shorter step."
        )
    usual = _USUAL_PROFILES if len(lives) >= 10 else 5
    return Sizes(step, states, _count(options.profiles, usual, MAX_PROFILES, "profiles"))


def _check_ages(rows: Rows, failed: Flags) -> None:
    """Refuse times that read like a clock's: they would make every unit old from its first row."""
    first = rows.time[rows.starts[:-1]][failed]
    last = rows.time[rows.last][failed]
    if np.median(last - first) < _LEAST_SEEN * np.median(last):
        raise InputError(
            f"The units that failed are usually first read at time {np.median(first):.10g}, and "
            f"fail at {np.median(last):.10g}. Time must be the age since new, and the readings "
            "must cover most of a life. If they do, subtract each unit's first time."
        )


def _count(given: int | None, default: int, most: int, what: str) -> int:
    count = default if given is None else checks.count(given, f"The number of {what}")
    if count > most:
        raise LimitError(f"{count:,} {what} pass the limit of {most}. Ask for fewer.")
    return count


def _default_step(times: Floats, life: float) -> float:
    """Return the times' own grid, or a round step if that grid is too fine or there is none."""
    finest = max(life / _MOST_STEPS, times.max() / _MOST_STEPS_OF_ALL) or 1.0
    distinct = np.unique(np.append(times, 0))
    grid = float(f"{np.diff(distinct).min(initial=np.inf):.9g}")
    grid = 1 / round(1 / grid) if grid < 1 and abs(1 / grid - round(1 / grid)) < 1e-5 else grid
    if not np.isfinite(grid) or time_grid.nearest(distinct, grid)[1].any():
        return _round_up(finest)
    return grid if grid >= finest else grid * _round_up(finest / grid)


def _round_up(value: float) -> float:
    candidates = _ROUND_NUMBERS * 10 ** np.floor(np.log10(value))
    return float(f"{candidates[np.searchsorted(candidates, value * (1 - 1e-9))]:.1g}")
