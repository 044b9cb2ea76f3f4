"""The mean time to failure, from runs that are each followed until they fail."""

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Integers, Seed
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.networks.machines.design import STATUSES, Design
from thesis_lab.networks.machines.gates import names_in
from thesis_lab.networks.machines.sampling.answers import ERROR, failure_status
from thesis_lab.networks.machines.sampling.kernels import NEVER, Leg, advance
from thesis_lab.networks.machines.sampling.model import MAX_AGES
from thesis_lab.networks.machines.sampling.population import SILENT, Population, effective, seed_of
from thesis_lab.networks.machines.sampling.reach import copies_behind

MAX_WORK = 10**10  # Changes times copies: about half a minute.
_OVERHEAD = 30  # What a change costs besides, in copies.
_PILOT = 20
_FEWEST_EFFECTIVE = 30


def mttf(design: Design, runs: int, rng: Seed, until: str = "scrap") -> pd.Series:
    """Return ``mttf`` and its ``standard_error``. No run is cut short: that is refused."""
    halt = failure_status(until)
    names = names_in(design.stops)
    if halt < STATUSES.index("stopped"):
        names += names_in(design.scraps)
    steps = _failure_steps(design, copies_behind(design, names), halt, runs, seed_of(rng))
    if len(steps) < 2:
        raise InputError("A standard error needs at least 2 runs.")
    if steps.max() == NEVER:
        return pd.Series({"mttf": np.inf, ERROR: np.nan})
    times = steps.astype(float) * design.clock.step
    if not times.any() or effective(times) < _FEWEST_EFFECTIVE:
        warn("The mean time and its standard error rest on a few long runs. Give more `runs`.")
    # Runs that all agree leave room for about one in their number that is a step apart.
    error = max(times.std(ddof=1) / np.sqrt(len(times)), design.clock.step / len(times))
    return pd.Series({"mttf": times.mean(), ERROR: error})


@progress.task("Simulating the machine to its failure")
def _failure_steps(design: Design, moving: set[int], halt: int, runs: int, seed: int) -> Integers:
    """Return when each run fails, or NEVER for one that surely never does.

    Ages are tabled up to a horizon. The runs that outlast it are replayed with a longer one.
    """
    ageing = sum(part.life is not None for part in design.components.values())
    longest = MAX_AGES // ageing if ageing else NEVER // 4
    horizon = min(1024, longest) if ageing else longest
    population = Population(design, horizon, None, None, runs, seed)
    steps = np.zeros(population.size, np.int64)
    left = np.arange(population.size)
    while True:
        leg = population.leg(0, horizon, moving)._replace(halt=halt)
        steps[left] = _follow(population, leg, left)
        left = left[steps[left] > horizon]
        if not left.size or (not (ageing and moving) and steps.max() == NEVER):
            return steps
        if horizon == longest:
            raise LimitError(
                f"{len(left):,} of {population.size:,} runs have not failed by time "
                f"{design.clock.text(design.clock.time(horizon))}, so the mean may be infinite. "
                "Give the machine a longer step, or ask for its reliability up to a horizon."
            )
        horizon = min(8 * horizon, longest)
        population = Population(design, horizon, None, None, runs, seed)


def _follow(population: Population, leg: Leg, chosen: Integers) -> Integers:
    """Return when the chosen runs halt. A few go first, so that too long a job is refused early."""
    runs, seeds, weights = population.start(), population.seeds(leg), np.ones(population.size)
    changes = MAX_WORK // (len(leg.moving) + _OVERHEAD)
    for batch, slack in (chosen[:_PILOT], 1), (chosen[_PILOT:], 3):
        limited = leg._replace(most_changes=slack * changes * len(batch) // len(chosen))
        if not advance(population.model, limited, runs, batch, seeds, weights, SILENT):
            raise LimitError(
                f"A run goes through over {changes // len(chosen):,} failures and repairs before "
                "the machine fails, if it ever does. Give fewer `runs`, or ask for its "
                "reliability up to a horizon."
            )
    return runs.time[chosen]
