"""Expanding a state: storing its firings and advances, each with the state that it reaches."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import busy_servers, fill_rates, fire
from thesis_lab.petri.markov.state_store import UNSET, Store, state_number
from thesis_lab.petri.net import MAX_TOKENS
from thesis_lab.petri.timing.stages import MAX_GROUPS, TOO_MANY, drop_lost_clocks, fill_groups

UNWATCHED = -4  # The tag of no automaton. Stored monitors hold it.

# How an expansion ends.
DONE = 0
NO_ROOM = 1
TOO_MANY_TOKENS = 2
TOO_MANY_STAGES = 3


class Dynamics(NamedTuple):
    """All that decides where a state leads."""

    transitions: np.ndarray
    arcs: np.ndarray
    erlangs: np.ndarray
    next_tags: np.ndarray  # (tag, transition)
    absorbing: bool  # Whether nothing fires once the watched fault has occurred.


@inner_kernel
def most_arcs(dynamics: Dynamics) -> int:
    """Return a bound on the firings and advances of one state."""
    return len(dynamics.transitions) + MAX_GROUPS * len(dynamics.erlangs)


@inner_kernel
def expand(
    dynamics: Dynamics,
    store: Store,
    state: int,
    successor: np.ndarray,
    rates: Floats,
    groups: np.ndarray,
) -> int:
    """Store the arcs from a state. `successor`, `rates` and `groups` are working space."""
    used = store.used[0]
    most = most_arcs(dynamics)
    if used.states + most > len(store.rows) or used.firings + most > len(store.firings):
        return NO_ROOM
    row = store.rows[state]
    for tokens in row:
        if tokens > MAX_TOKENS:
            return TOO_MANY_TOKENS

    node = store.nodes[state]
    node.first_firing = used.firings
    if dynamics.absorbing and row[-1] & OCCURRED:
        node.vanishing = False
        node.end_firing = used.firings
        return DONE

    node.vanishing = fill_rates(dynamics.transitions, dynamics.arcs, row, rates)
    divisor = 1.0
    if node.vanishing:  # Weights become probabilities.
        divisor = 0.0
        for weight in rates:
            divisor += weight
    for t in range(len(rates)):
        if rates[t] > 0:
            _copy(row, successor)
            _fire(dynamics, t, successor)
            _store_arc(store, successor, t, rates[t] / divisor)
    has_stages = len(dynamics.erlangs) > 0 and not node.vanishing
    if has_stages and not _end_stages(dynamics, store, row, successor, groups):
        node.first_firing = UNSET
        return TOO_MANY_STAGES
    node.end_firing = used.firings
    return DONE


@scalar_kernel
def _end_stages(
    dynamics: Dynamics, store: Store, row: np.ndarray, successor: np.ndarray, groups: np.ndarray
) -> bool:
    """Store an arc for each stage that can end, and return whether every code fits."""
    places = len(row) - 1 - len(dynamics.erlangs)
    for e in range(len(dynamics.erlangs)):
        erlang = dynamics.erlangs[e]
        t = erlang.transition
        clocks = busy_servers(dynamics.transitions[t], dynamics.arcs, row)
        size = fill_groups(erlang, np.int64(row[places + e]), clocks, groups)
        if size == TOO_MANY:
            return False
        for i in range(size):
            _copy(row, successor)
            successor[places + e] = groups[i].code_after
            is_last = groups[i].done == erlang.stages - 1
            if is_last:
                _fire(dynamics, t, successor)
            _store_arc(store, successor, t if is_last else ~t, groups[i].clocks * erlang.rate)
    return True


@inner_kernel
def _copy(row: np.ndarray, successor: np.ndarray) -> None:
    for i in range(len(row)):
        successor[i] = row[i]


@inner_kernel
def _fire(dynamics: Dynamics, t: int, row: np.ndarray) -> None:
    """Change the tokens, the codes and the tag of a row."""
    fire(dynamics.transitions[t], dynamics.arcs, row)
    if len(dynamics.erlangs) > 0:
        places = len(row) - 1 - len(dynamics.erlangs)
        drop_lost_clocks(dynamics.transitions, dynamics.arcs, dynamics.erlangs, row, places)
    if row[-1] != UNWATCHED:
        row[-1] = dynamics.next_tags[row[-1], t]


@inner_kernel
def _store_arc(store: Store, successor: np.ndarray, transition: int, rate: float) -> None:
    firing = store.firings[store.used[0].firings]
    firing.target = state_number(store, successor)
    firing.transition = transition
    firing.rate = rate
    store.used[0].firings += 1
