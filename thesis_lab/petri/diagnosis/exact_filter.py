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

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.diagnosis.belief import Belief, Step
from thesis_lab.petri.diagnosis.impossible_rows import impossible
from thesis_lab.petri.event_log import Readings, common_readings, describe, is_mere_reading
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
from thesis_lab.petri.net import signal_between

PRUNE = 1e-18
MAX_PRUNED = 1e-10  # Past this probability, pruning has begun to matter.
_KEPT_WHOLE = 500  # So few states are cheap, and nothing is pruned.
_KEPT_ALWAYS = 200
_LIGHT = 7  # Survivors within exp(7), about 1,000, times the lightest stand for those dropped.
_MAX_SEARCHED = 10_000  # States searched for an explanation before a row is called impossible.
_TIE = 1e-13  # Stands for a gap of 0, in mean firing delays: the limit of a short gap.

#: A step, the log weights c · α that it gives to the states reached, and its truncation error.
Update = tuple[Step, Floats, float]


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
        self._powers: PowerCache = {}
        self._next_size = 0  # How many states the next chain may expand, at first.
        self._largest_chain = 0  # Since the graph was last renewed.
        self._showing = _transitions_by_signal(rules)
        self.belief = self._initial_belief(start, watched)

    def observe(
        self, time: float, label: str | None, readings: Readings, where: Callable[[], str]
    ) -> Step:
        """Take one row into account. An error names it by `where`, and changes nothing."""
        if is_mere_reading(self.belief.readings, time, label, readings):
            candidates = None
        else:
            candidates = self._transitions_showing(label, readings)
        update = self._update(time, candidates, readings)
        step, log_weights, _ = update
        log_total = log_sum(log_weights)
        if log_total == -np.inf:
            shown = describe(self.rules.net, label, readings)
            row = f"{where()}, at time {time:.12g} ({shown}),"
            net_can_show_it = candidates is None or bool(candidates.any())
            doubtful = net_can_show_it and self.belief.log_pruned is not None
            raise impossible(row, self.graph, step.chain, doubtful=doubtful)

        log_threshold = -np.inf
        if len(log_weights) > (_KEPT_ALWAYS if step.chain.truncated else _KEPT_WHOLE):
            last_always_kept = np.partition(log_weights, -_KEPT_ALWAYS)[-_KEPT_ALWAYS]
            log_threshold = min(self._log_prune, last_always_kept - log_total)
        self.belief = self._posterior(update, log_total, log_threshold, time, readings)
        return step

    def after_silence(self, time: float) -> tuple[Belief, Step]:
        """Return the belief if nothing more is seen until `time`, and keep the present one."""
        update = self._update(time, None, None)
        step, log_weights, _ = update
        log_total = log_sum(log_weights)
        if log_total == -np.inf:
            silence = f"Silence after time {self.belief.time:.12g}"
            doubtful = self.belief.log_pruned is not None
            raise impossible(silence, self.graph, step.chain, doubtful=doubtful)
        return self._posterior(update, log_total, -np.inf, time, self.belief.readings), step

    def fault_probabilities(self, belief: Belief) -> Floats:
        """Return the probability that each class of fault has occurred."""
        tags = self.graph.tags(belief.states)
        class_of = self.rules.automata.fault
        classes = len(self.rules.net.faults)
        return _fault_probabilities(tags, belief.log_probabilities, class_of, classes)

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

    def _transitions_showing(self, label: str | None, readings: Readings) -> Flags:
        """Flag the transitions whose firing could give a row."""
        rules = self.rules
        if self.belief.readings is None:  # Any change of the readings is possible.
            return np.array([signal.label == label for signal in rules.signals]) & ~rules.silent
        showing = self._showing.get(signal_between(self.belief.readings, label, readings))
        return np.zeros_like(rules.silent) if showing is None else showing

    def _update(self, time: float, candidates: Flags | None, readings: Readings | None) -> Update:
        """Cross a gap and its event, on a chain so large that its truncation does not matter.

        `candidates` is None if no firing ends the gap, and `readings` too if no row does.
        """
        states = self.belief.states
        gap = time - self.belief.time
        size = max(len(states) + 256, self._next_size)
        while True:
            chain = self.silent_chain(states, size)
            self._largest_chain = max(self._largest_chain, len(chain.states))
            step, log_weights, error = self._update_on(chain, gap, candidates, readings)
            if not chain.truncated:
                self._next_size = max(self._next_size, 5 * len(chain.states) // 4)
                return step, log_weights, 0.0
            searched_enough = size > _MAX_SEARCHED + 20 * len(states)
            if error <= self.prune or (searched_enough and log_sum(log_weights) == -np.inf):
                self._next_size = 9 * size // 10
                return step, log_weights, error
            if size >= MAX_MARKINGS:
                raise too_many(MAX_MARKINGS)
            size = min(2 * size, MAX_MARKINGS)

    def _update_on(
        self, chain: TruncatedChain, gap: float, candidates: Flags | None, readings: Readings | None
    ) -> Update:
        """Compute α · exp(Q_silent · Δ) · E on one chain."""
        if candidates is None:
            event = None
            reached = chain.states
        else:
            event, reached = self.graph.edges_from(chain.states[: chain.expanded], candidates)
        log_tangible = chain.to_tangible(chain.from_seeds(self.belief.log_probabilities))

        # At the same instant, an immediate firing is infinitely likelier than a timed one.
        if gap == 0 and chain.has_vanishing:
            step = Step(chain, 0.0, True, event, reached)
            log_weights = step.forward(self.belief.log_probabilities)
            log_weights = self._agreeing(log_weights, reached, readings)
            # Between two rows of one instant, time cannot pass yet.
            time_is_held = readings is not None or log_tangible.max() == -np.inf
            if time_is_held and log_weights.max(initial=-np.inf) > -np.inf:
                return step, log_weights, np.exp(log_sum(log_tangible[chain.expanded :]))

        if gap == 0 and event is not None:
            gap = _TIE / (chain.generator.max_rate or 1)
        log_after_gap = chain.generator.advance(log_tangible, gap)
        if event is None:
            log_weights = log_after_gap
        else:
            log_before_event = chain.with_vanishing_flux(log_after_gap)
            log_weights = log_product(log_before_event, event, len(reached))
        log_weights = self._agreeing(log_weights, reached, readings)

        error = 0.0
        if chain.truncated:
            explaining = (
                log_weights if event is None else log_before_event[np.unique(event.sources)]
            )
            error = _truncation_error(log_after_gap[chain.expanded :], explaining)
        return Step(chain, gap, False, event, reached), log_weights, error

    def _agreeing(
        self, log_weights: Floats, states: np.ndarray, readings: Readings | None
    ) -> Floats:
        """Rule out the states with other readings. Once readings are known, E does that alone."""
        if self.belief.readings is not None or readings is None:
            return log_weights
        disagree = (self.rules.readings(self.graph.markings(states)) != readings).any(axis=1)
        return np.where(disagree, -np.inf, log_weights)

    def _posterior(
        self,
        update: Update,
        log_total: float,
        log_threshold: float,
        time: float,
        readings: Readings | None,
    ) -> Belief:
        """Divide by c, prune under a threshold, and account for all the weight left out."""
        step, log_weights, truncation_error = update
        kept, log_probabilities, dropped = _normalise_and_prune(
            log_weights, log_total, log_threshold
        )
        log_pruned = self.belief.log_pruned
        if log_pruned is not None:
            log_pruned = step.forward(log_pruned)[kept] - log_total
        if left_out := dropped + truncation_error:
            log_new = _spread_on_lightest(left_out, log_probabilities, log_threshold)
            log_pruned = log_new if log_pruned is None else np.logaddexp(log_pruned, log_new)
        log_likelihood = self.belief.log_likelihood + log_total
        states = step.reached[kept]
        return Belief(states, log_probabilities, time, readings, log_likelihood, log_pruned)


def _transitions_by_signal(rules: FiringRules) -> dict[tuple, Flags]:
    """Flag, for each signal that can be seen, the transitions that show it."""
    showing: dict[tuple, Flags] = {}
    for transition in np.flatnonzero(~rules.silent):
        flags = showing.setdefault(rules.signals[transition], np.zeros(len(rules.silent), bool))
        flags[transition] = True
    return showing


def _truncation_error(log_frontier: Floats, log_explaining: Floats) -> float:
    """Return the weight of the frontier over that of the states that explain a row, 1 at most."""
    log_total = log_sum(log_explaining)
    if log_total == -np.inf:
        return 1.0
    return float(np.exp(min(log_sum(log_frontier) - log_total, 0)))


def _spread_on_lightest(weight: float, log_probabilities: Floats, log_threshold: float) -> Floats:
    """Share a weight among the lightest states, which are the most like those dropped."""
    lightest = max(log_threshold, log_probabilities.min())
    log_shares = np.where(log_probabilities < lightest + _LIGHT, log_probabilities, -np.inf)
    return log_shares + (np.log(weight) - log_sum(log_shares))


@kernel
def _normalise_and_prune(
    log_weights: Floats, log_total: float, log_threshold: float
) -> tuple[Flags, Floats, float]:
    """Return which states are kept, their log probabilities, and the probability dropped."""
    log_probabilities = log_weights - log_total
    kept = (log_probabilities >= log_threshold) & (log_probabilities > -np.inf)
    log_dropped = log_sum(log_probabilities[~kept])
    dropped = 0.0
    if log_dropped > -np.inf:
        dropped = max(np.exp(log_dropped), 1e-300)  # It never counts as exactly 0.
    return kept, log_probabilities[kept] - np.log1p(-dropped), dropped


@kernel
def _fault_probabilities(
    tags: np.ndarray, log_probabilities: Floats, class_of: np.ndarray, classes: int
) -> Floats:
    weights = np.zeros(2 * classes)  # (2 · class + occurred)
    for i in range(len(tags)):
        if tags[i] >= 0:  # Some class is watched.
            weights[2 * class_of[tags[i]] + (tags[i] & OCCURRED)] += np.exp(log_probabilities[i])
    sound = weights[::2]
    faulty = weights[1::2]
    return faulty / (sound + faulty)
