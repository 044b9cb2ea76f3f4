"""The time that a net takes to reach some states: a phase-type law."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.markov import steady_state
from thesis_lab.petri.markov.marking_graph import MAX_MARKINGS, Graph, too_many
from thesis_lab.petri.markov.truncated_chain import Region

_LEAK = 1e-13  # The probability that may leave the explored markings.


class Passage(RemainingLife):
    """First passage from weights on seeds. `explore` gives a region of some size, and its goal."""

    _region: Region

    def __init__(self, explore: Callable[[int], tuple[Region, Flags]], logs: Floats) -> None:
        self._explore, self._logs = explore, logs
        self._widen(max(512, 4 * len(logs)))

    def _widen(self, size: int = 0) -> None:
        if not size and self._region.size >= MAX_MARKINGS:
            raise too_many(MAX_MARKINGS)
        self._region, self._goal = self._explore(size or min(3 * self._region.size, MAX_MARKINGS))
        self._frontier = (np.arange(len(self._goal)) >= self._region.inner) & ~self._goal
        self._start = self._region.settle(self._region.place(self._logs))
        self._known: list[tuple[float, Floats]] = []

    def _at(self, time: float) -> Floats:
        """Return each state's probability, stepping on from the nearest time already solved."""
        while True:
            earlier = [entry for entry in self._known if entry[0] <= time]
            since, logs = max(earlier, key=lambda entry: entry[0], default=(0.0, self._start))
            later = self._region.flow.advance(logs, time - since, floor=1e-30)
            weights = np.exp(later)
            if weights[self._frontier].sum() <= _LEAK:
                self._known = [(since, logs), (time, later)]
                return weights / weights.sum()
            self._widen()

    def _share(self, times: Floats, reached: bool) -> Floats:
        unique, back = np.unique(times, return_inverse=True)
        return np.array([self._at(t)[self._goal == reached].sum() for t in unique])[back].clip(0, 1)

    def _sf(self, times: Floats) -> Floats:
        return self._share(times, False)

    def _cdf(self, times: Floats) -> Floats:
        return self._share(times, True)

    def _quantile(self, level: float) -> float:
        low, high = 0.0, 0.0
        while (risk := (weights := self._at(high))[self._goal].sum()) < level:
            hopeful = (
                steady_state.leads_to(self._region.flow, self._goal | self._frontier) & ~self._goal
            )
            if weights[hopeful].sum() < max(level - risk, 1e-16):
                return np.inf
            low, high = high, 1.5 * high or 4 / self._region.flow.speed
        if high == 0:
            return 0.0

        def excess(time: float) -> float:
            return self._at(time)[self._goal].sum() - level

        return (
            high
            if excess(low) * excess(high) > 0
            else optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-12)
        )

    def mean(self) -> float:
        """Return E[L], which is infinite if the failure may never come."""
        while True:
            flow, ends = self._region.flow, self._goal | self._frontier
            live = steady_state.leads_to(flow, self._start > -np.inf, backward=False) & ~ends
            if not steady_state.leads_to(flow, ends)[live].all():
                return np.inf
            generator, start = flow.matrix(), np.exp(self._start)
            times = steady_state.occupancy(generator, live, start)
            if (start + times @ generator[live])[self._frontier].sum() <= _LEAK:
                return float(times.sum())
            self._widen()


def until_fault(rules: Rules, markings: np.ndarray, tags: np.ndarray, logs: Floats) -> Passage:
    """Return the time until the tags' watched fault has occurred, from weighted states."""
    graph = Graph(rules, absorbing=True)
    seeds, merged = merge(graph.add(markings, tags), logs)
    everything = np.ones(len(rules.silent), bool)

    def explore(size: int) -> tuple[Region, Flags]:
        region = Region(graph, seeds, everything, size)
        return region, graph.states[region.order, -1] & 1 == 1

    return Passage(explore, merged)


def merge(numbers: np.ndarray, logs: Floats) -> tuple[np.ndarray, Floats]:
    """Add up the weights of equal states."""
    unique, back = np.unique(numbers, return_inverse=True)
    merged = np.full(len(unique), -np.inf)
    np.logaddexp.at(merged, back, logs)
    return unique, merged
