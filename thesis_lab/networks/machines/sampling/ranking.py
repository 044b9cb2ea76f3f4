"""The importance of each copy, from runs with and without its failures, on common draws."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Integers, Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.networks.machines.chain import NEW
from thesis_lab.networks.machines.design import Design
from thesis_lab.networks.machines.gates import holds
from thesis_lab.networks.machines.sampling.estimates import FEWEST_EVENTS, share_error, warn_if_rare
from thesis_lab.networks.machines.sampling.kernels import Runs
from thesis_lab.networks.machines.sampling.population import (
    SILENT,
    Population,
    failed_copies,
    seed_of,
)
from thesis_lab.networks.machines.sampling.reach import copies_behind, dependents
from thesis_lab.networks.scenario import Timeline

Estimate = tuple[float, float]  # A value and its standard error.
_MEASURES = ("improvement", "birnbaum", "diagnostic")


def importance(
    design: Design, time: float, actions: Timeline, runs: int, rng: Seed
) -> pd.DataFrame:
    """Return the exact method's table, and a column such as ``birnbaum_error`` for each measure."""
    steps = design.clock.steps(time, "The time")
    population = Population(design, steps, None, actions, runs, seed_of(rng))
    start, end = population.start(), population.start()
    highest = np.zeros(end.state.shape, np.int8)
    population.move(population.leg(0, steps), end, SILENT._replace(highest=highest))
    failed = failed_copies(population, end, range(len(population.copies)))
    down = end.status > 0
    if not down.any():
        raise InputError(
            f"The machine is running at time {time} in all {population.size:,} runs. Ask about a "
            "later time, or give more `runs`."
        )
    warn_if_rare(down.mean(), len(down), "The simulated importance")
    gates = [design.over_copies(design.stops), design.over_copies(design.scraps)]

    def down_with(changed: Mapping[str, Flags | bool]) -> Flags:
        return np.broadcast_to(sum(holds(g, failed | dict(changed)) for g in gates) > 0, len(down))

    rows, unmeasured = {}, []
    behind = dependents(design)
    owners = design.component_of.items()
    for position, (copy, name) in enumerate(progress.counted(owners, "Ranking the components")):
        part = design.components[name]
        without = if_working = down_with({copy: False})
        if behind[name]:
            moving = copies_behind(design, behind[name]) - {position}
            # Where the copy never failed, nothing would change if it could not.
            spoilt = np.flatnonzero(highest[:, position] == len(part.states) - 1)
            without = down_with(_rerun(population, start, end, position, moving, spoilt))
        # Setting a copy's state is the same as seeing it only if that tells nothing of the others.
        birnbaum = _difference(down_with({copy: True}), if_working)
        if behind[name] or part.needs or part.stress:
            rarer = min(failed[copy].sum(), (~failed[copy]).sum())
            birnbaum = _contrast(down, failed[copy]) if rarer else birnbaum
            unmeasured += [copy] if rarer < FEWEST_EVENTS else []
        rows[copy] = _difference(down, without), birnbaum, _share(failed[copy][down])
    if unmeasured:
        warn(
            f"Under {FEWEST_EVENTS} runs show {unmeasured[0]!r} failed, or working: too few for "
            f"its Birnbaum importance. That goes for {len(unmeasured)} in all. Give more `runs`."
        )
    columns = [name for measure in _MEASURES for name in (measure, f"{measure}_error")]
    table = pd.DataFrame(np.reshape(list(rows.values()), (len(rows), -1)), list(rows), columns)
    return table.rename_axis("component").sort_values("improvement", ascending=False, kind="stable")


def _rerun(
    population: Population, start: Runs, end: Runs, perfect: int, moving: set[int], chosen: Integers
) -> dict[str, Flags]:
    """Return which of the moving copies end failed, if the perfect one stays new in some runs."""
    model = population.model
    runs = Runs(*(array.copy() for array in end))
    runs.state[chosen] = start.state[chosen]
    runs.state[:, perfect] = model.first_state[model.component[perfect]] + NEW
    population.move(population.leg(0, population.last, moving), runs, only=chosen)
    return failed_copies(population, runs, moving | {perfect})


def _share(flags: Flags) -> Estimate:
    return flags.mean(), float(share_error(flags.mean(), len(flags)))


def _difference(first: Flags, second: Flags) -> Estimate:
    """Return P(first) − P(second), from paired runs."""
    mean, differing = first.mean() - second.mean(), (first != second).mean()
    paired = np.sqrt(max(differing - mean**2, 0) / len(first))
    return mean, max(paired, float(share_error(differing, len(first))))


def _contrast(event: Flags, given: Flags) -> Estimate:
    """Return P(event | given) − P(event | not given)."""
    (first, first_error), (second, second_error) = _share(event[given]), _share(event[~given])
    return first - second, float(np.hypot(first_error, second_error))
