"""Which copies have failed, and which are in a failed cut, in the runs that show a status."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats, Integers, Seed
from thesis_lab.networks.machines.design import STATUS, Design
from thesis_lab.networks.machines.gates import Gate, holds
from thesis_lab.networks.machines.sampling.estimates import share_error, warn_if_degenerate
from thesis_lab.networks.machines.sampling.population import (
    Population,
    effective,
    failed_copies,
    seed_of,
)
from thesis_lab.networks.scenario import Timeline


def culprits(
    design: Design,
    time: float,
    status: str,
    evidence: Timeline,
    actions: Timeline,
    runs: int,
    rng: Seed,
) -> pd.DataFrame:
    """Return ``failed`` and ``explains`` by copy, each with its standard error."""
    clock = design.clock
    step = clock.steps(time, "The time")
    seen = [(clock.time(when), *what) for when, *what in clock.entries(evidence, "evidence")]
    population = Population(
        design, step, [*seen, (time, STATUS, status)], actions, runs, seed_of(rng)
    )
    for leg, states, weights, ancestors in population.replay():
        population.move(leg, states)
        if leg.end == step:
            warn_if_degenerate(population, weights, ancestors)
            break
    failed = failed_copies(population, states, range(len(population.copies)))
    explains = {copy: np.zeros(population.size, bool) for copy in failed}
    if gate := design.over_copies({"stopped": design.stops, "scrap": design.scraps}.get(status)):
        for copy, flags in _in_failed_cuts(gate, failed, np.ones(population.size, bool)):
            explains[copy] |= flags
    rows = [
        [*_share(failed[copy], weights, ancestors), *_share(explains[copy], weights, ancestors)]
        for copy in failed
    ]
    return pd.DataFrame(
        rows, list(failed), ["failed", "failed_error", "explains", "explains_error"]
    )


def _in_failed_cuts(
    gate: Gate, failed: Mapping[str, Flags], above: Flags
) -> Iterator[tuple[str, Flags]]:
    """Yield each copy under a gate, with the runs in which it and all gates over it have failed."""
    above = above & holds(gate, failed)
    for item in gate.items:
        if isinstance(item, Gate):
            yield from _in_failed_cuts(item, failed, above)
        else:
            yield item, above & failed[item]


def _share(flags: Flags, weights: Floats, ancestors: Integers) -> tuple[float, float]:
    """Return a weighted share and its error, taken between the runs' ancestors."""
    share = min(round(float(weights @ flags), 12), 1.0)
    between = np.linalg.norm(np.bincount(ancestors, weights * (flags - share)))
    return share, max(float(between), float(share_error(np.array(share), effective(weights))))
