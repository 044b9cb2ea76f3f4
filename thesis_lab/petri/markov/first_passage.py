"""The time L that a net takes to reach some states, its *goal*: a phase-type law.

With the goal made absorbing, P(L ≤ t) is the weight that x(0) · exp(Q t) puts on it, and E[L] is
the total expected time in the other states. The chain is truncated, and enlarged whenever its
frontier gathers more than a negligible probability.
"""

from collections.abc import Callable

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov.log_weights import log_sum, merge
from thesis_lab.petri.markov.marking_graph import MAX_MARKINGS, MarkingGraph, tag_watching, too_many
from thesis_lab.petri.markov.steady_state import leading_to, occupancy, reachable_from
from thesis_lab.petri.markov.truncated_chain import TruncatedChain

_MAX_TRUNCATION_ERROR = 1e-13

#: Gives a chain with up to so many expanded states, and flags its goal.
Explorer = Callable[[int], tuple[TruncatedChain, Flags]]


class FirstPassage(RemainingLife):
    """The time to the goal, from weights on the seeds of the chains that `explore` gives."""

    def __init__(self, explore: Explorer, log_weights: Floats) -> None:
        self._explore = explore
        self._seed_log_weights = log_weights
        self._truncate_at(max(512, 4 * len(log_weights)))

    def _truncate_at(self, size: int) -> None:
        self._chain, self._goal = self._explore(size)
        unexpanded = np.arange(len(self._goal)) >= self._chain.expanded
        self._frontier = unexpanded & ~self._goal
        self._log_start = self._chain.to_tangible(self._chain.from_seeds(self._seed_log_weights))
        self._solved: dict[float, Floats] = {}  # The log weights at two recent times.

    def _enlarge(self) -> None:
        if self._chain.size >= MAX_MARKINGS:
            raise too_many(MAX_MARKINGS)
        self._truncate_at(min(3 * self._chain.size, MAX_MARKINGS))

    def _probabilities(self, time: float) -> Floats:
        """Return each state's probability, stepping on from the nearest time already solved."""
        while True:
            since = max((solved for solved in self._solved if solved <= time), default=0.0)
            before = self._solved.get(since, self._log_start)
            after = self._chain.generator.advance(before, time - since, floor=1e-30)
            weights = np.exp(after)
            if weights[self._frontier].sum() <= _MAX_TRUNCATION_ERROR:
                self._solved = {since: before, time: after}
                return weights / weights.sum()
            self._enlarge()

    def _probability(self, time: float, *, in_goal: bool) -> float:
        probabilities = self._probabilities(time)  # This may enlarge the chain, and the goal.
        return probabilities[self._goal == in_goal].sum()

    def _curve(self, times: Floats, *, in_goal: bool) -> Floats:
        ascending, position = np.unique(times, return_inverse=True)
        values = np.empty(len(ascending))
        for i, time in enumerate(progress.counted(ascending, "Computing the risks")):
            values[i] = self._probability(time, in_goal=in_goal)
        return values[position].clip(0, 1)

    def _sf(self, times: Floats) -> Floats:
        return self._curve(times, in_goal=False)

    def _cdf(self, times: Floats) -> Floats:
        return self._curve(times, in_goal=True)

    @progress.task("Finding a quantile")
    def _quantile(self, level: float) -> float:
        low = 0.0
        high = 0.0
        while True:
            probabilities = self._probabilities(high)
            risk = probabilities[self._goal].sum()
            if risk >= level:
                break
            generator = self._chain.generator
            may_arrive = leading_to(generator.edges, self._goal | self._frontier) & ~self._goal
            if probabilities[may_arrive].sum() < max(level - risk, 1e-16):
                return np.inf
            low = high
            high = 1.5 * high if high > 0 else 4 / generator.max_rate
        if high == 0:
            return 0.0

        def excess(time: float) -> float:
            return self._probability(time, in_goal=True) - level

        if excess(low) * excess(high) > 0:  # Rounding has moved the root onto a bound.
            return high
        return scipy.optimize.brentq(excess, low, high, xtol=1e-300, rtol=1e-12)

    @progress.task("Solving for the mean time")
    def mean(self) -> float:
        """Return E[L], which is infinite if the failure may never come."""
        while True:
            generator = self._chain.generator
            absorbing = self._goal | self._frontier
            on_the_way = reachable_from(generator.edges, self._log_start > -np.inf) & ~absorbing
            if not leading_to(generator.edges, absorbing)[on_the_way].all():
                return np.inf
            matrix = generator.matrix()
            start = np.exp(self._log_start)
            times = occupancy(matrix, on_the_way, start)
            absorbed = start + times @ matrix[on_the_way]
            if absorbed[self._frontier].sum() <= _MAX_TRUNCATION_ERROR:
                return float(times.sum())
            self._enlarge()


def until_next_fault(
    rules: FiringRules, fault: int, markings: np.ndarray, tags: np.ndarray, log_weights: Floats
) -> FirstPassage:
    """Return the time to the next fault of a class, from weighted states that watch every class."""
    if rules.net.faults[fault] not in rules.net.patterns:
        return until_fault(rules, markings, tag_watching(fault), log_weights)
    own = rules.automata.fault[tags] == fault  # Only these know how far the pattern has got.
    progress = rules.automata.restarted[tags[own]]
    return until_fault(rules, markings[own], progress, log_weights[own] - log_sum(log_weights[own]))


def until_fault(
    rules: FiringRules, markings: np.ndarray, tags: np.ndarray | int, log_weights: Floats
) -> FirstPassage:
    """Return the time until the tags' watched fault has occurred, from weighted states."""
    graph = MarkingGraph(rules, absorbing=True)
    seeds, seed_log_weights = merge(graph.add(markings, tags), log_weights)
    every_transition = np.ones(len(rules.transitions), bool)

    def explore(size: int) -> tuple[TruncatedChain, Flags]:
        chain = TruncatedChain(graph, seeds, every_transition, size)
        return chain, graph.occurred(chain.states)

    return FirstPassage(explore, seed_log_weights)
