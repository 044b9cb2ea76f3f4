"""What the filter knows at one time, α, and the linear map that takes it to the next row.

Over a gap Δ that ends in an observed firing, α becomes α · exp(Q_silent · Δ) · E. Q_silent keeps
every exit rate but only the silent firings. E holds the rates of the firings that would show the
row. Smoothing applies the same map to a column: β becomes exp(Q_silent · Δ) · E · β.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov.log_weights import Edges, log_product, log_sum
from thesis_lab.petri.markov.truncated_chain import TruncatedChain


class Belief(NamedTuple):
    """The law of the state at some time, given the log until then."""

    states: np.ndarray  # Their numbers in the graph of markings.
    log_probabilities: Floats  # (state)
    time: float = 0.0
    readings: Readings | None = None  # None while the states disagree.
    log_likelihood: float = 0.0
    log_pruned: Floats | None = None  # (state): stands for what was pruned. None if nothing was.

    @property
    def pruned(self) -> float:
        """An estimate of the probability that the dropped states would have now."""
        if self.log_pruned is None:
            return 0.0
        return float(np.exp(min(log_sum(self.log_pruned), 0)))


class FaultCounter:
    """Sums the probabilities of states by class of fault. Each class `watched` has its copy."""

    def __init__(self, rules: FiringRules, watched: Sequence[int]) -> None:
        self._outcome_of = 2 * rules.automata.fault.astype(int) + rules.automata.accepting  # (tag)
        self._unknown = np.full(len(rules.net.faults), np.nan)  # (class)
        self._unknown[list(watched)] = 0
        self._is_idle = not watched

    def probabilities(self, tags: np.ndarray, log_probabilities: Floats) -> Floats:
        """Return the probability that each class has occurred, or NaN if it is not watched."""
        if self._is_idle:
            return self._unknown.copy()
        outcomes = self._outcome_of.take(tags)
        weights = np.bincount(outcomes, np.exp(log_probabilities), 2 * len(self._unknown))
        faulty = weights[1::2]
        return faulty / (weights[::2] + faulty + self._unknown)


class Step(NamedTuple):
    """How a belief came from the one before."""

    chain: TruncatedChain  # What silent firings reach from the earlier states.
    gap: float  # Δ
    instant: bool  # Whether only immediate transitions fired, so that no time passed.
    event: Edges | None  # E, from the chain's states to `reached`. None if no firing was seen.
    reached: np.ndarray
    log_prior: Floats | None = None  # (earlier state): weights that they get before the gap.

    def start(self, log_weights: Floats) -> Floats:
        """Take weights on the earlier states to all those of the chain, as the gap begins."""
        if self.log_prior is not None:
            log_weights = log_weights + self.log_prior
        return self.chain.from_seeds(log_weights)

    def forward(self, log_weights: Floats) -> Floats:
        """Take weights on the earlier states to the states reached."""
        chain = self.chain
        log_weights = self.start(log_weights)
        if not self.instant:
            log_weights = chain.generator.advance(chain.to_tangible(log_weights), self.gap)
        if self.event is None:
            return log_weights
        if self.instant:
            log_weights = chain.vanishing_visits(log_weights)
        else:
            log_weights = chain.with_vanishing_flux(log_weights)
        return log_product(log_weights, self.event, len(self.reached))
