"""The exact filter on a log with noise.

The step is still α ← α · exp(Q · Δ) · E / c. Q now holds the visible firings too, at `missed` times
their rates. E holds each firing's rate times the weight that `rows.py` gives it, and on its
diagonal the rate at which the row comes from nothing.

A coarse clock is approximated. Two events within one tick are taken to be a third of it apart,
their mean distance, and other gaps as they are logged.
"""

from collections.abc import Sequence

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.petri.diagnosis.belief import Belief, Step
from thesis_lab.petri.diagnosis.exact_filter import ExactFilter, Update
from thesis_lab.petri.diagnosis.relocation import NEAREST, markings_showing
from thesis_lab.petri.diagnosis.rows import NOTHING, Gap, Row, row_weights
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.markov.log_weights import Edges, log_sum
from thesis_lab.petri.markov.marking_graph import UNWATCHED, tag_watching
from thesis_lab.petri.markov.truncated_chain import TruncatedChain
from thesis_lab.petri.noise import Noise

_MOST_STAGES = 5_000  # States, when it starts again with clocks of unknown ages.


class NoisyFilter(ExactFilter):
    """An `ExactFilter` whose states need not agree with the log's readings."""

    def __init__(
        self,
        rules: FiringRules,
        start: InitialLaw,
        watched: Sequence[int],
        prune: float,
        noise: Noise,
    ) -> None:
        super().__init__(rules, start, watched, prune)
        self.noise = noise
        self._watched = list(watched)

    def silent_chain(self, states: np.ndarray, size: int) -> TruncatedChain:
        """Return what silent and missed firings reach from some states."""
        silent = self.rules.silent
        missed = self.noise.missed
        return TruncatedChain(self.graph, states, silent, size, self._powers, missed=missed)

    def relocate(self, time: float, readings: Readings | None, faults: Floats) -> None:
        """Start again from the markings that give some readings, all equally likely."""
        markings = self._markings_showing(readings)
        tags = [UNWATCHED]
        chances = np.ones(1)
        if self._watched:
            sound = [tag_watching(fault) for fault in self._watched]
            tags = sound + [tag | OCCURRED for tag in sound]
            risks = faults[self._watched]
            chances = np.r_[1 - risks, risks] / len(sound)
        possible = chances > 0
        every_tag = np.repeat(np.array(tags)[possible], len(markings))
        states = self.graph.add(np.tile(markings, (possible.sum(), 1)), every_tag)
        log_probabilities = np.log(chances[possible]).repeat(len(markings)) - np.log(len(markings))
        self.belief = Belief(states, log_probabilities, time, readings, self.belief.log_likelihood)

    def _markings_showing(self, readings: Readings | None) -> np.ndarray:
        """Return where the net may be, with any stages that its clocks may have reached."""
        belief = self.belief
        likeliest = belief.states[np.argsort(-belief.log_probabilities)[:NEAREST]]
        markings = markings_showing(self.rules, self.graph.markings(likeliest), readings)
        if not len(self.graph.erlangs):
            return markings
        seeds = self.graph.add(markings, UNWATCHED)
        states, _ = self.graph.search(seeds, np.zeros_like(self.rules.silent), _MOST_STAGES)
        return self.graph.markings(states)

    def _update_on(self, chain: TruncatedChain, gap: Gap, row: Row | None) -> Update:
        length = gap.time - self.belief.time
        if length == 0 and row is not None and row.is_reading:
            # It adds nothing to the row before it, so it only counts if there is none.
            log_prior = self._log_weights(row.readings, 0.0) if gap.shown is None else None
            return self._unmoved(Step(chain, 0.0, True, None, chain.states, log_prior))
        log_prior = None if gap.overdue == 1 else self._log_weights(gap.shown, gap.overdue)
        event, reached = (None, chain.states) if row is None else self._event(chain, row)
        step = Step(chain, length, False, event, reached, log_prior)
        if length > 0:
            return self._in_time(step)

        tie = 0.0 if row is None else self.noise.resolution / 3 or self._tie(chain)
        in_time = self._in_time(step._replace(gap=tie))
        if not chain.has_vanishing:
            return in_time
        # An immediate firing has a probability, and a timed one a density to multiply by the tie.
        at_once = self._at_once(step._replace(instant=True))
        if row is None:
            return at_once
        is_immediate = log_sum(at_once.log_weights) > log_sum(in_time.log_weights) + np.log(tie)
        return at_once if is_immediate else in_time

    def _unmoved(self, step: Step) -> Update:
        log_weights = step.start(self.belief.log_probabilities)
        log_start = step.chain.from_seeds(self.belief.log_probabilities)
        return Update(step, log_weights, 0.0, log_start, log_start)

    def _log_weights(self, readings: Readings | None, if_untrue: float) -> Floats:
        """Weigh the states held possible by whether they give some readings."""
        true = self.rules.readings(self.graph.markings(self.belief.states))
        log_untrue = np.log(if_untrue) if if_untrue else -np.inf
        return np.where((true == readings).all(axis=1), 0.0, log_untrue)

    def _event(self, chain: TruncatedChain, row: Row) -> tuple[Edges, np.ndarray]:
        """Return E, from the chain's states to those reached."""
        expanded = chain.states[: chain.expanded]
        firings = chain.firings()
        tangible = np.flatnonzero(~self.graph.vanishing(expanded))
        sources = np.concatenate([firings.sources, tangible])
        targets = np.concatenate([firings.targets, expanded[tangible]])
        fired = np.concatenate([firings.transitions, np.full(len(tangible), NOTHING)])
        readings = self.rules.readings(self.graph.markings(targets))
        rates = row_weights(row.explanations, fired, readings)
        rates[: len(firings.rates)] *= firings.rates

        possible = rates > 0
        reached, arrivals = np.unique(targets[possible], return_inverse=True)
        ends = (sources[possible].astype(np.uint32), arrivals.astype(np.uint32))
        return Edges(*ends, rates[possible]), reached
