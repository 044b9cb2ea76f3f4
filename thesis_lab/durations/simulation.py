"""Simulation of a fleet. Each round draws one more sojourn for every unit still under way."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.durations import time_grid
from thesis_lab.durations.model_arrays import Chain

MAX_RECORDS = 5 * 10**7
MAX_SOJOURNS = 10**6  # For one unit.
_TRIAL_ROUNDS = 1000

# The other families take a horizon first.
UNITS_NOT_HORIZON = (
    "The first argument of simulate is a number of units, not a horizon: "
    "simulate(1, horizon=100) follows one unit until time 100."
)


class _Sojourns(NamedTuple):
    """Drawn sojourns, one an entry."""

    unit: Integers
    state: Integers
    steps: Floats
    censored: Flags


def checked_units(units: Any) -> int:
    """Return the number of units to draw, or refuse what may have been meant as a horizon."""
    try:
        return checks.count(units, "The number of units")
    except InputError as error:
        raise InputError(f"{error} {UNITS_NOT_HORIZON}") from None


def simulate(chain: Chain, units: int, last: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return the records of `units` histories, observed until absorption or step `last`."""
    check_size(units)
    absorbing = np.array([sojourn.law is None for sojourn in chain.sojourns])
    # For each unit under way: its number, the step it has reached, and the branch it is leaving.
    unit = np.arange(units)
    clock = np.zeros(units)
    branch = np.full(units, chain.outside)
    rounds = []
    records = 0
    while len(unit):
        phase = _jump(chain, branch, clock, rng)
        steps = _stay(chain, phase, rng)
        censored = absorbing[phase] | (clock + steps > last)
        steps[censored] = 0 if last == np.inf else last - clock[censored]
        rounds.append(_Sojourns(unit, chain.state_of[phase], steps, censored))
        records += len(unit)

        going_on = ~censored
        unit = unit[going_on]
        branch = chain.branch_of[phase[going_on]]
        clock = (clock + steps)[going_on]
        check_size(records + len(unit), len(rounds))
        if len(rounds) == _TRIAL_ROUNDS and len(unit) and not absorbing.any():
            # The pace so far shows whether the rest can fit, long before the memory is spent.
            needed = len(rounds) * last / clock
            check_size(needed.sum() / 2, needed.min() / 2)
    return _records(chain, rounds)


def _jump(chain: Chain, branch: Integers, clock: Floats, rng: np.random.Generator) -> Integers:
    """Draw the phase that each unit enters on leaving its branch."""
    regime = chain.regime[np.minimum(clock, len(chain.regime) - 1).astype(int)]
    draws = rng.random(len(branch))
    phase = np.empty(len(branch), dtype=int)
    for k in np.unique(branch):
        edges = np.flatnonzero(chain.source == k)
        leaving = branch == k
        totals = np.cumsum(chain.probability[regime[leaving, None], edges], axis=1)
        chosen = (totals <= draws[leaving, None] * totals[:, -1:]).sum(axis=1)
        phase[leaving] = chain.target[edges[chosen]]
    return phase


def _stay(chain: Chain, phase: Integers, rng: np.random.Generator) -> Floats:
    """Draw the steps that each unit spends in its phase."""
    steps = np.empty(len(phase))
    for p in np.unique(phase):
        inside = phase == p
        steps[inside] = chain.sojourns[p].sample(int(inside.sum()), rng)
    return steps


def _records(chain: Chain, rounds: list[_Sojourns]) -> pd.DataFrame:
    """Return the sojourns of all rounds, unit by unit."""
    unit, state, steps, censored = (np.concatenate(column) for column in zip(*rounds, strict=True))
    fits_integers = steps.max() < 1e9
    duration = time_grid.times(steps, chain.step) if fits_integers else steps * chain.step
    order = np.argsort(unit, kind="stable")
    return pd.DataFrame(
        {
            "unit": unit[order],
            "state": pd.Index(chain.states)[state[order]],
            "duration": duration[order],
            "censored": censored[order],
        }
    )


def check_size(records: float, sojourns: float = 0) -> None:
    """Refuse so many records in all, or so many sojourns of one unit, if past the limits."""
    if records > MAX_RECORDS or sojourns > MAX_SOJOURNS:
        raise LimitError(
            f"A simulation is limited to {MAX_RECORDS:,} records, and {MAX_SOJOURNS:,} for one "
            f"unit. Ask for fewer units or a shorter horizon. {UNITS_NOT_HORIZON}"
        )
