"""The exact filter: α, the law of the state given the log so far.

At each row, after a gap Δ,

    α ← α · exp(Q_silent · Δ) · E / c

Q_silent keeps every exit rate but only the silent firings, E holds the rates of the firings that
would show the row, and c makes the total 1. The log-likelihood is Σ log c.

Two approximations keep the states finite, and both are measured:

- *Truncation.* Silent firings may reach markings without end, so the chain is enlarged only until
  its frontier gathers a negligible weight.
- *Pruning.* Unlikely states are dropped, but later rows may favour them. To notice that, the weight
  dropped is laid on the lightest survivors, in a second vector that takes the same steps as α.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.petri.diagnosis import pruning
from thesis_lab.petri.diagnosis.belief import Belief, FaultCounter, Step
from thesis_lab.petri.diagnosis.impossible_rows import impossible
from thesis_lab.petri.diagnosis.rows import Gap, Row
from thesis_lab.petri.event_log import Readings, common_readings, describe
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.markov.log_weights import log_product, log_sum, merge
from thesis_lab.petri.markov.marking_graph import (
    MAX_MARKINGS,
    UNWATCHED,
    MarkingGraph,
    tag_watching,
    too_many,
)
from thesis_lab.petri.markov.truncated_chain import TruncatedChain
from thesis_lab.petri.markov.uniformisation import PowerCache

PRUNE = 1e-18
MAX_PRUNED = 1e-10  # Past this probability, pruning has begun to matter.
_KEPT_WHOLE = 500  # So few states are cheap, and nothing is pruned.
_KEPT_ALWAYS = 200
_KEPT_CHAINS = 128
_MAX_SEARCHED = 10_000  # States searched for an explanation before a row is called impossible.
_TIE = 1e-13  # Stands for a gap of 0, in mean firing delays: the limit of a short gap.


class Update(NamedTuple):
    """A step, and what it makes of the present belief."""

    step: Step
    log_weights: Floats  # c · α, on the states reached.
    error: float  # Of the truncation.
    log_after_gap: Floats  # (state of the chain)
    log_before_event: Floats  # The same, with the flux through vanishing markings.


class ExactFilter:
    """Holds a belief, and the part of the graph of markings that it has needed.

    The belief has a copy of the markings for each class of fault `watched`, all equally likely.
    """

    def __init__(
        self, rules: FiringRules, start: InitialLaw, watched: Sequence[int], prune: float = PRUNE
    ) -> None:
        self.rules = rules
        self.graph = MarkingGraph(rules)
        self.prune = float(checks.levels(checks.number(prune, "prune", zero=True), "prune"))
        self._log_prune = float(np.log(prune)) if prune else -np.inf
        self._fault_counter = FaultCounter(rules, watched)
        self._powers: PowerCache = {}
        self._chains: dict[tuple, TruncatedChain] = {}  # By their seeds.
        self._next_size = 0  # How many states the next chain may expand, at first.
        self._largest_chain = 0  # Since the graph was last renewed.
        self.belief = self._initial_belief(start.aged(rules), watched)

    def observe(self, row: Row, where: Callable[[], str]) -> Update:
        """Take one row into account. An error names it by `where`, and changes nothing."""
        time = row.gap.time
        update = self._update(row.gap, row)
        chain = update.step.chain
        log_weights = update.log_weights
        log_total = log_sum(log_weights)
        if log_total == -np.inf:
            shown = describe(self.rules.net, row.label, row.readings)
            what = f"{where()}, at time {time:.12g} ({shown}),"
            net_can_show_it = len(row.explanations.weights) > 0
            doubtful = net_can_show_it and self.belief.log_pruned is not None
            raise impossible(what, self.graph, chain, doubtful=doubtful)

        log_threshold = -np.inf
        if len(log_weights) > (_KEPT_ALWAYS if chain.truncated else _KEPT_WHOLE):
            last_always_kept = np.partition(log_weights, -_KEPT_ALWAYS)[-_KEPT_ALWAYS]
            log_threshold = min(self._log_prune, last_always_kept - log_total)
        self.belief = self._posterior(update, log_total, log_threshold, time, row.readings)
        return update

    def after_silence(self, gap: Gap) -> tuple[Belief, Step]:
        """Return the belief if nothing more is seen in a gap, and keep the present one."""
        update = self._update(gap, None)
        log_total = log_sum(update.log_weights)
        if log_total == -np.inf:
            silence = f"Silence after time {self.belief.time:.12g}"
            doubtful = self.belief.log_pruned is not None
            raise impossible(silence, self.graph, update.step.chain, doubtful=doubtful)
        belief = self._posterior(update, log_total, -np.inf, gap.time, self.belief.readings)
        return belief, update.step

    def fault_probabilities(self, belief: Belief) -> Floats:
        """Return the probability that each class of fault has occurred."""
        tags = self.graph.tags(belief.states)
        return self._fault_counter.probabilities(tags, belief.log_probabilities)

    def restart(self) -> None:
        """Forget which faults have occurred."""
        belief = self.belief
        tags = self.graph.tags(belief.states) & ~OCCURRED
        sound_states = self.graph.add(self.graph.markings(belief.states), tags)
        states, log_probabilities = merge(sound_states, belief.log_probabilities)
        log_pruned = belief.log_pruned
        if log_pruned is not None:
            _, log_pruned = merge(sound_states, log_pruned)
        self.belief = belief._replace(
            states=states, log_probabilities=log_probabilities, log_pruned=log_pruned
        )

    def forget_old_markings(self) -> None:
        """Renew the graph once it is mostly left behind, so memory does not grow with the log."""
        if len(self.graph) > 50_000 + 8 * self._largest_chain:
            markings = self.graph.markings(self.belief.states)
            tags = self.graph.tags(self.belief.states)
            self.graph = MarkingGraph(self.rules)
            self.belief = self.belief._replace(states=self.graph.add(markings, tags))
            self._largest_chain = 0
            self._chains.clear()

    def silent_chain(self, states: np.ndarray, size: int) -> TruncatedChain:
        """Return what silent firings reach from some states. Its generator is Q_silent."""
        return TruncatedChain(self.graph, states, self.rules.silent, size, self._powers)

    def _initial_belief(self, start: InitialLaw, watched: Sequence[int]) -> Belief:
        markings = start.states(self.rules)
        tags = [tag_watching(fault) for fault in watched] or [UNWATCHED]
        copies = len(tags)
        states = self.graph.add(np.tile(markings, (copies, 1)), np.repeat(tags, len(markings)))
        log_probabilities = np.tile(np.log(start.probabilities / copies), copies)
        readings = common_readings(self.rules.readings(markings))
        return Belief(*merge(states, log_probabilities), readings=readings)

    def _update(self, gap: Gap, row: Row | None) -> Update:
        """Cross a gap and its row, on a chain so large that its truncation does not matter."""
        states = self.belief.states
        size = max(len(states) + 256, self._next_size)
        while True:
            chain = self._known_or_new_chain(states, size)
            self._largest_chain = max(self._largest_chain, len(chain.states))
            update = self._update_on(chain, gap, row)
            if not chain.truncated:
                self._next_size = max(self._next_size, 5 * len(chain.states) // 4)
                return update
            searched_enough = size > _MAX_SEARCHED + 20 * len(states)
            if self._is_accurate(update, searched_enough=searched_enough):
                self._next_size = 9 * size // 10
                return update
            if size >= MAX_MARKINGS:
                raise too_many(MAX_MARKINGS)
            size = min(2 * size, MAX_MARKINGS)

    def _known_or_new_chain(self, states: np.ndarray, size: int) -> TruncatedChain:
        """Return a `silent_chain`, and keep it if it is small: each cycle meets the same few."""
        key = (states.dtype, states.tobytes())
        if key in self._chains:
            return self._chains[key]
        chain = self.silent_chain(states, size)
        if not chain.truncated and len(chain.states) <= _KEPT_WHOLE:
            if len(self._chains) == _KEPT_CHAINS:
                self._chains.clear()
            self._chains[key] = chain
        return chain

    def _is_accurate(self, update: Update, *, searched_enough: bool) -> bool:
        if update.error <= self.prune:
            return True
        return searched_enough and log_sum(update.log_weights) == -np.inf

    def _update_on(self, chain: TruncatedChain, gap: Gap, row: Row | None) -> Update:
        """Compute α · exp(Q_silent · Δ) · E on one chain."""
        event = None
        reached = chain.states
        if row is not None and not row.is_reading:
            event, reached = chain.exits(row.explanations.transitions)
        length = gap.time - self.belief.time

        # At the same instant, an immediate firing is infinitely likelier than a timed one.
        if length == 0 and chain.has_vanishing:
            update = self._agreeing(self._at_once(Step(chain, 0.0, True, event, reached)), row)
            if self._holds_time(update, row):
                return update
        if length == 0 and event is not None:
            length = self._tie(chain)
        return self._agreeing(self._in_time(Step(chain, length, False, event, reached)), row)

    def _tie(self, chain: TruncatedChain) -> float:
        """Return the gap that two rows of equal time stand for."""
        return _TIE / (chain.generator.max_rate or 1)

    def _at_once(self, step: Step) -> Update:
        """Take a step in which only immediate transitions fire."""
        chain = step.chain
        log_start = step.start(self.belief.log_probabilities)
        error = np.exp(log_sum(chain.to_tangible(log_start)[chain.expanded :]))
        log_weights = step.forward(self.belief.log_probabilities)
        return Update(step, log_weights, error, log_start, chain.vanishing_visits(log_start))

    def _holds_time(self, at_once: Update, row: Row | None) -> bool:
        """Return whether time cannot pass yet, as between two rows of one instant."""
        if at_once.log_weights.max(initial=-np.inf) == -np.inf:
            return False
        chain = at_once.step.chain
        return row is not None or chain.to_tangible(at_once.log_after_gap).max() == -np.inf

    def _in_time(self, step: Step) -> Update:
        """Take a step in which time passes."""
        chain = step.chain
        log_tangible = chain.to_tangible(step.start(self.belief.log_probabilities))
        log_after_gap = chain.generator.advance(log_tangible, step.gap)
        log_before_event = log_after_gap
        log_weights = log_after_gap
        if step.event is not None:
            log_before_event = chain.with_vanishing_flux(log_after_gap)
            log_weights = log_product(log_before_event, step.event, len(step.reached))

        error = 0.0
        if chain.truncated:
            explaining = log_weights
            if step.event is not None:
                explaining = log_before_event[np.unique(step.event.sources)]
            error = pruning.truncation_error(log_after_gap[chain.expanded :], explaining)
        return Update(step, log_weights, error, log_after_gap, log_before_event)

    def _agreeing(self, update: Update, row: Row | None) -> Update:
        """Rule out the states with other readings. Once readings are known, E does that alone."""
        if self.belief.readings is not None or row is None:
            return update
        readings = self.rules.readings(self.graph.markings(update.step.reached))
        disagree = (readings != row.readings).any(axis=1)
        return update._replace(log_weights=np.where(disagree, -np.inf, update.log_weights))

    def _posterior(
        self,
        update: Update,
        log_total: float,
        log_threshold: float,
        time: float,
        readings: Readings | None,
    ) -> Belief:
        """Divide by c, prune under a threshold, and account for all the weight left out."""
        step = update.step
        kept, log_probabilities, dropped = pruning.normalise_and_prune(
            update.log_weights, log_total, log_threshold
        )
        log_pruned = self.belief.log_pruned
        if log_pruned is not None:
            log_pruned = step.forward(log_pruned)[kept] - log_total
        if left_out := dropped + update.error:
            log_new = pruning.spread_on_lightest(left_out, log_probabilities, log_threshold)
            log_pruned = log_new if log_pruned is None else np.logaddexp(log_pruned, log_new)
        log_likelihood = self.belief.log_likelihood + log_total
        states = step.reached[kept]
        return Belief(states, log_probabilities, time, readings, log_likelihood, log_pruned)
