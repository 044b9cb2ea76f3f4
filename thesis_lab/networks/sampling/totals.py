"""The time in each status and the repairs, summed over simulated histories, in batches."""

from collections.abc import Sequence

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.networks.design import STATUSES, Design
from thesis_lab.networks.sampling.estimates import warn_if_degenerate
from thesis_lab.networks.sampling.kernels import Leg, Runs, advance
from thesis_lab.networks.sampling.population import SILENT, Population, states_of
from thesis_lab.networks.scenario import Entry

_BATCHES = 40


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
    column = np.cumsum([0, *map(len, states_of(population.design).values()), len(STATUSES)])
    times = leg.end + 1 - leg.start
    tally, repairs = np.zeros((times, column[-1])), np.zeros((times, len(population.copies)))
    record = SILENT._replace(tally=tally, column=column, repairs=repairs)
    advance(population.model, leg, runs, chosen, population.seeds(leg), weights, record)
    statuses = tally[:, column[-3] : column[-2]].cumsum(axis=0)
    skipped = first - leg.start
    return np.append(statuses[skipped:-1].sum(axis=0), repairs[skipped + 1 :].sum(axis=0))
