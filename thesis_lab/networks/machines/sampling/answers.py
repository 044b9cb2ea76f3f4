"""A machine's histories and curves. Times are in the user's unit, as given to the machine."""

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import LimitError, unknown
from thesis_lab.networks.machines.design import STATUSES, Design
from thesis_lab.networks.machines.sampling.estimates import Shares, shares, warn_if_rare
from thesis_lab.networks.machines.sampling.population import SILENT, Population, seed_of, states_of
from thesis_lab.networks.scenario import Timeline
from thesis_lab.networks.simulation import MAX_DRAWS

RUNS = 10_000
ERROR = "standard_error"
_STATUS, _WORST = -6, -3  # The first columns of the status and of the worst status so far.


def histories(
    design: Design, horizon: float, runs: int, actions: Timeline, rng: Seed
) -> pd.DataFrame:
    """Return a row for each (unit, time), and a column of states for each copy and the machine."""
    steps = design.clock.steps(horizon, "The horizon")
    runs = checks.count(runs, "The number of runs")
    states = states_of(design)
    if runs * (steps + 1) * len(states) > MAX_DRAWS:
        raise LimitError(
            f"{runs:,} runs of {len(states) - 1} copies over {steps:,} steps pass the limit of "
            f"{MAX_DRAWS:,} cells. Ask for fewer, or give a query method='simulation'."
        )
    population = Population(design, steps, None, actions, runs, seed_of(rng))
    trace = np.zeros((runs, steps + 1, len(states)), np.int8)
    population.move(population.leg(0, steps), population.start(), SILENT._replace(trace=trace))
    levels = trace.cumsum(axis=1, out=trace).reshape(-1, len(states))
    columns = {
        name: pd.Categorical.from_codes(codes, states[name])
        for name, codes in zip(states, levels.T, strict=True)
    }
    index = [range(runs), design.clock.index(steps)]
    return pd.DataFrame(columns, pd.MultiIndex.from_product(index, names=["unit", "time"]))


def marginals(
    design: Design, horizon: float, evidence: Timeline, actions: Timeline, runs: int, rng: Seed
) -> pd.DataFrame:
    """Return the exact method's table under ``probability``, and again under ``standard_error``."""
    found = _shares(design, horizon, evidence, actions, runs, rng)
    pairs = [(name, state) for name, states in states_of(design).items() for state in states]
    index = design.clock.index(len(found.value) - 1)
    columns = pd.MultiIndex.from_tuples(pairs, names=["node", "state"])
    tables = {
        name: pd.DataFrame(table[:, :_WORST], index, columns)
        for name, table in {"probability": found.value, ERROR: found.error}.items()
    }
    return pd.concat(tables, axis=1)


def availability(
    design: Design, horizon: float, evidence: Timeline, actions: Timeline, runs: int, rng: Seed
) -> pd.DataFrame:
    """Return ``availability`` and ``standard_error`` by time."""
    found = _shares(design, horizon, evidence, actions, runs, rng)
    return _curve(design, found, _STATUS, "availability")


def scrap_rate(
    design: Design, horizon: float, evidence: Timeline, actions: Timeline, runs: int, rng: Seed
) -> pd.DataFrame:
    """Return ``scrap rate`` and ``standard_error`` by time."""
    found = _shares(design, horizon, evidence, actions, runs, rng)
    return _curve(design, found, _STATUS + 1, "scrap rate", possible=design.scraps is not None)


def reliability(
    design: Design,
    horizon: float,
    evidence: Timeline,
    actions: Timeline,
    runs: int,
    rng: Seed,
    until: str = "scrap",
) -> pd.DataFrame:
    """Return ``reliability`` and ``standard_error`` by time, given all the evidence."""
    tolerates_scrap = failure_status(until) == STATUSES.index("stopped")
    found = _shares(design, horizon, evidence, actions, runs, rng)
    if not tolerates_scrap:
        return _curve(design, found, _WORST, "reliability")
    never_stopped = found._replace(value=1 - found.value)
    return _curve(design, never_stopped, _WORST + 2, "reliability")


def failure_status(until: str) -> int:
    """Return the position of the mildest status that counts as a failure."""
    if until not in STATUSES[1:]:
        raise unknown("status", until, STATUSES[1:])
    return STATUSES.index(until)


def _shares(
    design: Design, horizon: float, evidence: Timeline, actions: Timeline, runs: int, rng: Seed
) -> Shares:
    steps = design.clock.steps(horizon, "The horizon")
    return shares(Population(design, steps, evidence, actions, runs, seed_of(rng)), steps)


def _curve(
    design: Design, found: Shares, column: int, name: str, possible: bool = True
) -> pd.DataFrame:
    value = found.value[:, column]
    if possible and len(value) > 1:
        warn_if_rare(value, found.runs, f"The simulated {name}")
    table = {name: value, ERROR: found.error[:, column] * possible}
    return pd.DataFrame(table, design.clock.index(len(value) - 1))
