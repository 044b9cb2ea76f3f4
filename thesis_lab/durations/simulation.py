"""Simulation of a fleet. Each round draws one more sojourn for every unit still under way."""

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import LimitError
from thesis_lab.durations import time_grid
from thesis_lab.durations.model_arrays import Chain

MAX_RECORDS = 5 * 10**7
MAX_SOJOURNS = 10**6  # For one unit.


def simulate(chain: Chain, units: int, last: float, rng: np.random.Generator) -> pd.DataFrame:
    """Return the records of `units` histories, observed until absorption or step `last`."""
    _check(units, 0)
    absorbing = np.array([sojourn.law is None for sojourn in chain.sojourns])
    unit, clock, state = np.arange(units), np.zeros(units), np.full(units, len(chain.states))
    rounds, rows = [], 0
    while len(unit):
        phase = _jump(chain, state, clock, rng)
        steps = np.empty(len(unit))
        for p in np.unique(phase):
            steps[phase == p] = chain.sojourns[p].sample(int((phase == p).sum()), rng)
        state = chain.state_of[phase]
        censored = absorbing[phase] | (clock + steps > last)
        steps[censored] = 0 if last == np.inf else last - clock[censored]
        rounds.append((unit, state, steps, censored))
        rows += len(unit)
        unit, state, clock = unit[~censored], state[~censored], (clock + steps)[~censored]
        _check(rows + len(unit), len(rounds))
        if len(rounds) == 1000 and len(unit) and not absorbing.any():
            # The pace so far shows whether the rest can fit, long before the memory is spent.
            needed = len(rounds) * last / clock
            _check(needed.sum() / 2, needed.min() / 2)
    unit, state, steps, censored = (np.concatenate(column) for column in zip(*rounds, strict=True))
    order = np.argsort(unit, kind="stable")
    duration = time_grid.times(steps, chain.step) if steps.max() < 1e9 else steps * chain.step
    columns = {"unit": unit, "state": pd.Index(chain.states)[state], "duration": duration}
    return pd.DataFrame({k: v[order] for k, v in (columns | {"censored": censored}).items()})


def _jump(chain: Chain, state: Integers, clock: Floats, rng: np.random.Generator) -> Integers:
    regime = chain.regime[np.minimum(clock, len(chain.regime) - 1).astype(int)]
    draws, phase = rng.random(len(state)), np.empty(len(state), dtype=int)
    for k in np.unique(state):
        edges, leaving = np.flatnonzero(chain.source == k), state == k
        totals = np.cumsum(chain.probability[regime[leaving, None], edges], axis=1)
        chosen = (totals <= draws[leaving, None] * totals[:, -1:]).sum(axis=1)
        phase[leaving] = chain.target[edges[chosen]]
    return phase


def _check(records: float, sojourns: float) -> None:
    if records > MAX_RECORDS or sojourns > MAX_SOJOURNS:
        raise LimitError(
            f"A simulation is limited to {MAX_RECORDS:,} records, and {MAX_SOJOURNS:,} for one "
            "unit. Ask for fewer units or a shorter horizon."
        )
