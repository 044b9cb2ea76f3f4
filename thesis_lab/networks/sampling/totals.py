"""The time in each status and the repairs, summed over simulated histories, in batches."""

from collections.abc import Sequence

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.networks.components import copies
from thesis_lab.networks.design import STATUSES, Design
from thesis_lab.networks.sampling.estimates import warn_if_degenerate
from thesis_lab.networks.sampling.kernels import Leg, Runs, advance
from thesis_lab.networks.sampling.population import SILENT, Population, states_of
from thesis_lab.networks.scenario import Entry

_BATCHES = 40
_TRACED = 2**24  # The cells of histories that are held at a time.


def sampled_totals(
    design: Design,
    steps: range,
    evidence: Sequence[Entry],
    actions: Sequence[Entry],
    runs: int,
    seed: int,
) -> tuple[Floats, Floats]:
    """Return the steps by (batch, status) and the repairs by (batch, copy). Times count steps.

    A batch is a family of runs with common ancestors at time 0. With its weighted sum S and its
    weight m, it gets mean + batches · (S − m · mean). These have the estimate as their mean, and
    its standard error as theirs.
    """
    seen = [(design.clock.time(step), name, value) for step, name, value in evidence]
    done = [(design.clock.time(step), name, action) for step, name, action in actions]
    population = Population(design, steps.stop, seen, done, runs, seed)
    for leg, states, weights, founders in population.replay():  # noqa: B007
        if leg.end < steps.stop:  # The evidence ends before the steps that are counted.
            population.move(leg, states)
    if population.seen:
        warn_if_degenerate(population, weights, founders)
    family = founders % _BATCHES
    members = [np.flatnonzero((family == batch) & (weights > 0)) for batch in range(_BATCHES)]
    sums = np.array([_sums(population, leg, states, own, weights, steps.start) for own in members])
    mean = sums.sum(axis=0)
    batches = mean + _BATCHES * (sums - np.outer(np.bincount(family, weights, _BATCHES), mean))
    return batches[:, : len(STATUSES)], batches[:, len(STATUSES) :]


def _sums(
    population: Population, leg: Leg, runs: Runs, chosen: Integers, weights: Floats, first: int
) -> Floats:
    """Take some runs through the last leg, and add up their statuses and repairs from `first`."""
    design, seeds = population.design, population.seeds(leg)
    column = np.cumsum([0, *map(len, states_of(design).values()), len(STATUSES)])
    failed, status = column[1:-2] - 1, slice(column[-3], column[-2])
    tally = np.zeros((leg.end + 1 - leg.start, column[-1]))
    parts = [design.components[name] for name in design.component_of.values()]
    # Whether a repair holds depends on other copies, which only whole histories show.
    traced = len(parts) if any(part.repair and part.needs for part in parts) else 0
    held_up = np.zeros((len(tally), len(parts)))
    for some in np.array_split(chosen, 1 + len(chosen) * len(tally) * traced // _TRACED):
        trace = np.zeros((len(some) if traced else 0, len(tally), traced), np.int8)
        record = SILENT._replace(tally=tally, column=column, trace=trace)
        own, everyone = Runs(*(array[some] for array in runs)), np.arange(len(some))
        advance(population.model, leg, own, everyone, seeds[some], weights[some], record)
        if traced:
            held_up += _held_up(design, trace.cumsum(axis=1, out=trace), weights[some])
    shares = tally.cumsum(axis=0)
    mendable = shares[:, failed] - held_up
    step, copy, _ = leg.actions[:-1].T
    mendable[step - leg.start, copy] = 0  # An action takes the place of the repair.
    counted = slice(first - leg.start, -1)
    repairs = mendable[counted].sum(axis=0) * [part.repair for part in parts]
    return np.append(shares[counted, status].sum(axis=0), repairs)


def _held_up(design: Design, levels: np.ndarray, weights: Floats) -> Floats:
    """Return, by (step, copy), the weight of the runs where it is failed and a need is down."""
    parts = design.components
    position = {copy: k for k, copy in enumerate(design.component_of)}
    places = {name: [position[copy] for copy in own] for name, own in copies(parts).items()}

    def failed(name: str) -> np.ndarray:
        return levels[:, :, places[name]] == len(parts[name].states) - 1

    found = np.zeros(levels.shape[1:])
    for name, part in parts.items():
        if part.repair and part.needs:
            down = np.any([failed(need).sum(2) > parts[need].spares for need in part.needs], 0)
            found[:, places[name]] = np.tensordot(weights, failed(name) & down[..., None], 1)
    return found
