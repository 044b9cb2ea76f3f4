"""The graph of markings, explored on demand.

A *state* is a marking with a *tag*: the state of the automaton of the class of fault watched.
Watching one class at a time makes the cost linear in their number. `UNWATCHED` watches none.

To *expand* a state is to list its firings, each with the state that it reaches and its rate or,
from a vanishing marking, its probability. A state is expanded once, when a search first needs it,
so the net may be unbounded.

With Erlang delays, the tokens of a marking are followed by the codes of `timing/stages.py`. The
end of a stage that is not the last is an *advance*: it moves no token, shows nothing, and every
search follows it.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import TIMED, FiringRules
from thesis_lab.petri.markov import expansion, state_store, walks
from thesis_lab.petri.markov.expansion import DONE, UNWATCHED, Dynamics, Stages
from thesis_lab.petri.markov.log_weights import Edges
from thesis_lab.petri.net import MAX_TOKENS
from thesis_lab.petri.timing.stages import GROUP, MAX_GROUPS, erlangs_of, too_many_stages

MAX_MARKINGS = 5_000_000
MAX_BYTES = 2e9
_ADVICE = "The net may be unbounded: look for a place that only gains tokens."


def tag_watching(fault: int) -> int:
    """Return the tag of a class of fault that has not occurred yet."""
    return 2 * fault


def watch_every_fault(rules: FiringRules, tags: np.ndarray) -> bool:
    """Return whether some tags are a net's, and watch each of its classes of fault."""
    class_of = dict(enumerate(rules.automata.fault.tolist())) or {UNWATCHED: UNWATCHED}
    return {class_of.get(tag) for tag in tags.tolist()} == set(class_of.values())


def too_many(limit: int) -> LimitError:
    """Return the error for an exploration that does not end."""
    return LimitError(f"The net reaches more than the limit of {limit:,} markings. {_ADVICE}")


class Firings(NamedTuple):
    """Arcs of the graph, between numbered states."""

    sources: np.ndarray
    targets: np.ndarray
    transitions: np.ndarray
    rates: Floats


class MarkingGraph:
    """Numbers the states met so far, and keeps the firings of those that were expanded.

    With `absorbing`, nothing fires once the watched fault has occurred.
    """

    def __init__(self, rules: FiringRules, *, absorbing: bool = False) -> None:
        self.rules = rules
        self.erlangs = erlangs_of(rules.net)
        self.width = len(rules.places) + len(self.erlangs)  # Of a marking with its codes.
        most_arcs = len(rules.transitions) + MAX_GROUPS * len(self.erlangs)
        next_tags = rules.automata.following
        self._dynamics = Dynamics(rules.transitions, rules.arcs, next_tags, absorbing, most_arcs)
        self._has_immediates = bool((rules.transitions["priority"] != TIMED).any())
        groups = np.empty(MAX_GROUPS, GROUP)
        self._stages = Stages(self.erlangs, groups) if len(self.erlangs) else None
        self._store = state_store.empty_store(self.width)
        self._make_room(256)

    def __len__(self) -> int:
        return int(self._store.used["states"][0])

    def markings(self, states: np.ndarray | slice) -> np.ndarray:
        """Return the tokens of some states, by (state, place), then the codes of their stages."""
        return self._store.rows[states, :-1]

    def tags(self, states: np.ndarray) -> np.ndarray:
        """Return the tag of each state."""
        return self._store.rows[:, -1][states]

    def occurred(self, states: np.ndarray) -> Flags:
        """Return whether the watched fault has occurred in each state."""
        return self.tags(states) & OCCURRED == OCCURRED

    def vanishing(self, states: np.ndarray | slice) -> Flags:
        """Return whether each of some expanded states enables an immediate transition."""
        return self._store.nodes["vanishing"][states] != 0

    def add(self, markings: np.ndarray, tags: np.ndarray | int) -> np.ndarray:
        """Return the number of each state, new or known. With no codes, every clock is new."""
        rows = np.zeros((len(markings), self.width + 1), np.int32)
        rows[:, : markings.shape[1]] = markings
        rows[:, -1] = tags
        self._make_room(len(rows))
        return state_store.state_numbers(self._store, rows)

    def search(self, seeds: np.ndarray, follow: Flags, size: int) -> tuple[np.ndarray, int]:
        """Search breadth first along the transitions to `follow`, expanding up to `size` states.

        Return the states met, seeds first, and how many of them were expanded.
        """
        most = self._dynamics.most_arcs
        successor = np.empty(self.width + 1, np.int32)
        rates = np.empty(len(follow))
        while True:
            queue = np.empty(min(len(self._store.nodes), len(seeds) + size * most), np.int32)
            queue[: len(seeds)] = seeds
            met, expanded, status = walks.search(
                self._dynamics,
                self._stages,
                self._store,
                successor,
                rates,
                follow,
                queue,
                len(seeds),
                size,
            )
            if status == DONE:
                return queue[:met].copy(), expanded
            if status == expansion.TOO_MANY_STAGES:
                raise too_many_stages()
            if status == expansion.TOO_MANY_TOKENS:
                raise LimitError(f"A place passes the limit of {MAX_TOKENS:,} tokens. {_ADVICE}")
            self._make_room(most)

    def edges_within(
        self, states: np.ndarray, expanded: int, follow: Flags
    ) -> tuple[Edges, Floats, Flags]:
        """Describe the result of a search, with states numbered by their position in it.

        Return the firings that it followed, each state's total rate of other firings, and whether
        each state is vanishing.
        """
        vanishing = np.zeros(len(states), bool)
        if self._has_immediates:
            vanishing[:expanded] = self.vanishing(states[:expanded])
        most = self._most_arcs(expanded)
        edges, loss_rates, _ = walks.edges(self._store, states[:expanded], follow, most, states)
        return edges, loss_rates, vanishing

    def edges_from(self, states: np.ndarray, chosen: Flags) -> tuple[Edges, np.ndarray]:
        """Return the firings of the `chosen` transitions from expanded states, and those reached.

        The edges lead from positions in `states` to positions in the states reached.
        """
        edges, _, reached = walks.edges(self._store, states, chosen, self._most_arcs(len(states)))
        return edges, reached

    def firings(self, states: np.ndarray) -> Firings:
        """Return every firing of some expanded states."""
        return self._arcs(states, advances=False)

    def advances(self, states: np.ndarray) -> Firings:
        """Return every advance of some expanded states, with the transition whose stage it ends.

        Like a firing's, its rate is a whole multiple of that transition's rate of stages.
        """
        return self._arcs(states, advances=True)

    def _most_arcs(self, states: int) -> int:
        """Return a bound on the arcs from so many distinct states."""
        return min(states * self._dynamics.most_arcs, len(self._store.firings))

    def _arcs(self, states: np.ndarray, *, advances: bool) -> Firings:
        firings = self._store.firings
        sources, numbers = walks.arcs_from(self._store, states)
        if advances or self._stages is not None:
            wanted = (firings["transition"][numbers] < 0) == advances
            sources = sources[wanted]
            numbers = numbers[wanted]
        targets, transitions, rates = (
            firings[f][numbers] for f in ("target", "transition", "rate")
        )
        return Firings(sources, targets, ~transitions if advances else transitions, rates)

    def _make_room(self, more: int) -> None:
        """Make sure that `more` states, and as many firings, can be added."""
        store = self._store
        used_states, used_firings = store.used.item()
        states = _capacity(len(store.rows), used_states + more)
        firings = _capacity(len(store.firings), used_firings + more)
        if state_store.bytes_needed(store, states, firings) > MAX_BYTES:
            raise LimitError(
                f"The {len(self):,} markings met so far fill the limit of {MAX_BYTES / 1e9:g} GB. "
                f"{_ADVICE}"
            )
        del store  # So that each old array is freed as soon as it is replaced.
        if firings > len(self._store.firings):
            self._store = state_store.with_room_for_firings(self._store, firings)
        if states > len(self._store.rows):
            self._store = state_store.with_room_for_states(self._store, states)
            self._store = state_store.with_new_slots(self._store)


def _capacity(present: int, needed: int) -> int:
    return present if needed <= present else 3 * needed // 2
