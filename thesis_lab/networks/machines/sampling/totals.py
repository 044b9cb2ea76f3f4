"""The time in each status and the repairs, summed over simulated histories, in batches."""

from collections.abc import Sequence

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.networks.machines.design import STATUSES, Design
from thesis_lab.networks.machines.sampling.estimates import warn_if_degenerate
from thesis_lab.networks.machines.sampling.kernels import Leg, Runs, advance
from thesis_lab.networks.machines.sampling.population import (
    SILENT,
    Population,
    picked,
    states_of,
    systematic,
)
from thesis_lab.networks.scenario import Entry

_BATCHES = 40
_MORE_PASTS = 20  # Few runs agree with a stop that was seen, and the past is drawn only once.
_PAST_CELLS = 10**7


class SampledFuture:
    """Runs that agree with a past, to be continued under any actions. Times count steps."""

    def __init__(
        self,
        design: Design,
        steps: range,
        past: tuple[Sequence[Entry], Sequence[Entry]],
        runs: int,
        seed: int,
    ) -> None:
        self.design, self.steps, self.size, self.seed = design, steps, runs, seed
        evidence, self.done = past
        cells = runs * max(len(design.component_of), len(evidence))
        more = int(np.clip(_PAST_CELLS // cells, 1, _MORE_PASTS)) if evidence else 1
        population = self._population(evidence, self.done, more * runs)
        for leg, states, weights, ancestors in population.replay():  # noqa: B007
            if leg.end < steps.stop:  # The evidence ends before the steps that are counted.
                population.move(leg, states)
        if evidence:
            warn_if_degenerate(population, weights, ancestors)
        kept = systematic(weights, runs, np.random.default_rng([seed, 3]))
        self.start = leg.start
        self.runs = picked(states, kept)
        self.family = ancestors[kept] % _BATCHES

    @progress.task("Simulating the machine")
    def totals(self, planned: Sequence[Entry]) -> tuple[Floats, Floats]:
        """Return the steps by (batch, status) and the repairs by (batch, copy).

        A batch is a family of runs with common ancestors at time 0. With its weighted sum S and its
        weight m, it gets mean + batches · (S − m · mean). These have the estimate as their mean,
        and its standard error as theirs.
        """
        population = self._population((), [*self.done, *planned], self.size)
        leg = population.leg(self.start, self.steps.stop)
        runs = Runs(*(array.copy() for array in self.runs))
        weights = np.full(self.size, 1 / self.size)
        members = [np.flatnonzero(self.family == batch) for batch in range(_BATCHES)]
        sums = np.array(
            [_sums(population, leg, runs, own, weights, self.steps.start) for own in members]
        )
        mean = sums.sum(axis=0)
        masses = np.bincount(self.family, weights, _BATCHES)
        batches = mean + _BATCHES * (sums - np.outer(masses, mean))
        return batches[:, : len(STATUSES)], batches[:, len(STATUSES) :]

    def _population(
        self, evidence: Sequence[Entry], actions: Sequence[Entry], runs: int
    ) -> Population:
        seen, done = (
            [(self.design.clock.time(step), name, value) for step, name, value in entries]
            for entries in (evidence, actions)
        )
        return Population(self.design, self.steps.stop, seen, done, runs, self.seed)


def _sums(
    population: Population, leg: Leg, runs: Runs, chosen: Integers, weights: Floats, first: int
) -> Floats:
    """Take some runs through the last leg, and add up their statuses and repairs from `first`."""
    column = np.cumsum([0, *map(len, states_of(population.design).values()), len(STATUSES)])
    times = leg.end + 1 - leg.start
    tally, repairs = np.zeros((times, column[-1])), np.zeros((times, len(population.copies)))
    tallies = SILENT._replace(tally=tally, column=column, repairs=repairs)
    advance(population.model, leg, runs, chosen, population.seeds(leg), weights, tallies)
    statuses = tally[:, column[-3] : column[-2]].cumsum(axis=0)
    skipped = first - leg.start
    return np.append(statuses[skipped:-1].sum(axis=0), repairs[skipped + 1 :].sum(axis=0))
