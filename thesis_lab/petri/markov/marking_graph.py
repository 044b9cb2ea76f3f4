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

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov import expansion, state_store
from thesis_lab.petri.markov.expansion import DONE, UNWATCHED, Dynamics, expand, most_arcs
from thesis_lab.petri.markov.log_weights import Edges
from thesis_lab.petri.markov.state_store import UNSET, Store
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
        self._absorbing = absorbing
        self._groups = np.empty(MAX_GROUPS, GROUP)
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
        rules = self.rules
        dynamics = (rules.transitions, rules.arcs, self.erlangs, rules.automata.following)
        while True:
            states, expanded, status = _search(
                *dynamics,
                self._absorbing,
                self._groups,
                self._store,
                seeds,
                follow,
                size,
            )
            if status == DONE:
                return states, expanded
            if status == expansion.TOO_MANY_STAGES:
                raise too_many_stages()
            if status == expansion.TOO_MANY_TOKENS:
                raise LimitError(f"A place passes the limit of {MAX_TOKENS:,} tokens. {_ADVICE}")
            self._make_room(len(follow) + MAX_GROUPS * len(self.erlangs))

    def edges_within(
        self, states: np.ndarray, expanded: int, follow: Flags
    ) -> tuple[Edges, Floats, Flags]:
        """Describe the result of a search, with states numbered by their position in it.

        Return the firings that it followed, each state's total rate of other firings, and whether
        each state is vanishing.
        """
        store = self._store
        sources, targets, rates, loss_rates, vanishing = _edges_within(
            store.nodes, store.firings, states, expanded, follow
        )
        return Edges(sources, targets, rates), loss_rates, vanishing

    def edges_from(self, states: np.ndarray, chosen: Flags) -> tuple[Edges, np.ndarray]:
        """Return the firings of the `chosen` transitions from expanded states, and those reached.

        The edges lead from positions in `states` to positions in the states reached.
        """
        store = self._store
        sources, targets, rates, reached = _edges_from(store.nodes, store.firings, states, chosen)
        return Edges(sources, targets, rates), reached

    def firings(self, states: np.ndarray) -> Firings:
        """Return every firing of some expanded states."""
        return Firings(*_firings_of(self._store.nodes, self._store.firings, states, False))

    def advances(self, states: np.ndarray) -> Firings:
        """Return every advance of some expanded states, with the transition whose stage it ends.

        Like a firing's, its rate is a whole multiple of that transition's rate of stages.
        """
        return Firings(*_firings_of(self._store.nodes, self._store.firings, states, True))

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


@kernel
def _search(
    transitions: np.ndarray,
    arcs: np.ndarray,
    erlangs: np.ndarray,
    next_tags: np.ndarray,
    absorbing: bool,
    groups: np.ndarray,
    store: Store,
    seeds: np.ndarray,
    follow: Flags,
    size: int,
) -> tuple[np.ndarray, int, int]:
    dynamics = Dynamics(transitions, arcs, erlangs, next_tags, absorbing)
    nodes = store.nodes
    firings = store.firings
    successor = np.empty(store.rows.shape[1], np.int32)
    rates = np.empty(len(transitions))
    queue = np.empty(min(len(nodes), len(seeds) + size * most_arcs(dynamics)), np.int32)
    met = len(seeds)
    for position in range(met):
        queue[position] = seeds[position]
        nodes[seeds[position]].position = position

    expanded = 0
    status = DONE
    while expanded < min(met, size):
        state = queue[expanded]
        if nodes[state].first_firing == UNSET:
            status = expand(dynamics, store, state, successor, rates, groups)
            if status != DONE:
                break
        for i in range(nodes[state].first_firing, nodes[state].end_firing):
            target = firings[i].target
            if _is_followed(firings[i], follow) and nodes[target].position == UNSET:
                queue[met] = target
                nodes[target].position = met
                met += 1
        expanded += 1

    for position in range(met):
        nodes[queue[position]].position = UNSET
    return queue[:met].copy(), expanded, status


@inner_kernel
def _is_followed(firing: Any, follow: Flags) -> bool:
    return firing.transition < 0 or follow[firing.transition]


@inner_kernel
def _count_firings(nodes: np.ndarray, states: np.ndarray) -> int:
    count = 0
    for state in states:
        count += nodes[state].end_firing - nodes[state].first_firing
    return count


@kernel
def _firings_of(
    nodes: np.ndarray, firings: np.ndarray, states: np.ndarray, advances: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Floats]:
    size = _count_firings(nodes, states)
    sources = np.empty(size, np.int32)
    targets = np.empty(size, np.int32)
    transitions = np.empty(size, np.int32)
    rates = np.empty(size)
    count = 0
    for state in states:
        for i in range(nodes[state].first_firing, nodes[state].end_firing):
            t = firings[i].transition
            if (t < 0) != advances:
                continue
            sources[count] = state
            targets[count] = firings[i].target
            transitions[count] = ~t if advances else t
            rates[count] = firings[i].rate
            count += 1
    return sources[:count], targets[:count], transitions[:count], rates[:count]


@kernel
def _edges_within(
    nodes: np.ndarray, firings: np.ndarray, states: np.ndarray, expanded: int, follow: Flags
) -> tuple[np.ndarray, np.ndarray, Floats, Floats, Flags]:
    most = _count_firings(nodes, states[:expanded])
    sources = np.empty(most, np.uint32)
    targets = np.empty(most, np.uint32)
    rates = np.empty(most)
    loss_rates = np.zeros(len(states))
    vanishing = np.zeros(len(states), np.bool_)
    for position in range(len(states)):
        nodes[states[position]].position = position

    count = 0
    for position in range(expanded):
        state = states[position]
        vanishing[position] = nodes[state].vanishing
        for i in range(nodes[state].first_firing, nodes[state].end_firing):
            firing = firings[i]
            if not _is_followed(firing, follow):
                loss_rates[position] += firing.rate
            elif vanishing[position] or firing.target != state:  # A timed loop moves no weight.
                sources[count] = position
                targets[count] = nodes[firing.target].position
                rates[count] = firing.rate
                count += 1

    for state in states:
        nodes[state].position = UNSET
    return sources[:count], targets[:count], rates[:count], loss_rates, vanishing


@kernel
def _edges_from(
    nodes: np.ndarray, firings: np.ndarray, states: np.ndarray, chosen: Flags
) -> tuple[np.ndarray, np.ndarray, Floats, np.ndarray]:
    most = _count_firings(nodes, states)
    sources = np.empty(most, np.uint32)
    targets = np.empty(most, np.uint32)
    rates = np.empty(most)
    reached = np.empty(most, np.int32)

    count = 0
    met = 0
    for position in range(len(states)):
        node = nodes[states[position]]
        for i in range(node.first_firing, node.end_firing):
            firing = firings[i]
            if firing.transition < 0 or not chosen[firing.transition]:
                continue
            if nodes[firing.target].position == UNSET:
                reached[met] = firing.target
                nodes[firing.target].position = met
                met += 1
            sources[count] = position
            targets[count] = nodes[firing.target].position
            rates[count] = firing.rate
            count += 1

    for state in reached[:met]:
        nodes[state].position = UNSET
    return sources[:count], targets[:count], rates[:count], reached[:met]
