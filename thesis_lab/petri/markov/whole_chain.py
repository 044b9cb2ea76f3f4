"""The whole Markov chain of a bounded net, from its own marking with every clock new."""

from functools import cached_property

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov import steady_state
from thesis_lab.petri.markov.marking_graph import MAX_MARKINGS, UNWATCHED, MarkingGraph, too_many
from thesis_lab.petri.markov.truncated_chain import TruncatedChain


class WholeChain:
    """Every state that a net can reach, numbered breadth first from 0."""

    def __init__(self, rules: FiringRules, limit: int = MAX_MARKINGS) -> None:
        self.graph = MarkingGraph(rules)
        self._every_transition = np.ones(len(rules.transitions), bool)
        self._seeds = self.graph.add(rules.initial_marking()[None], UNWATCHED)
        with progress.task("Exploring the markings"):
            self.states, expanded = self.graph.search(self._seeds, self._every_transition, limit)
        if expanded < len(self.states):
            raise _too_many_with_stages(limit) if len(self.graph.erlangs) else too_many(limit)

    def rows(self) -> np.ndarray:
        """Return the tokens of each state, then the codes of its stages."""
        return self.graph.markings(slice(len(self.states)))

    @cached_property
    def chain(self) -> TruncatedChain:
        """The chain, with its vanishing markings eliminated."""
        return self.absorbed_by(None)

    def absorbed_by(self, goal: Flags | None) -> TruncatedChain:
        """Return the chain in which nothing fires from the states that `goal` flags."""
        size = len(self.states)
        return TruncatedChain(self.graph, self._seeds, self._every_transition, size, absorbing=goal)

    def log_start(self) -> Floats:
        """Return log π(0)."""
        return self.chain.to_tangible(self.chain.from_seeds(np.zeros(1)))

    @progress.task("Solving for the long run")
    def stationary(self) -> Floats:
        """Return each state's probability in the long run."""
        return steady_state.limit(self.chain.generator, np.exp(self.log_start()))


def _too_many_with_stages(limit: int) -> LimitError:
    return LimitError(
        f"With the stages of its Erlang delays, the net has more than the limit of {limit:,} "
        "states. Lower their shapes, bound their servers, or use simulate."
    )
