"""Expanding a state: storing its firings and advances, each with the state that it reaches."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import busy_servers, fill_rates, fire
from thesis_lab.petri.markov.state_store import UNSET, Store, state_number
from thesis_lab.petri.net import MAX_TOKENS
from thesis_lab.petri.timing.stages import TOO_MANY, drop_lost_clocks, fill_groups

UNWATCHED = -4  # The tag of no automaton. Stored monitors hold it.

# How an expansion ends.
DONE = 0
NO_ROOM = 1
TOO_MANY_TOKENS = 2
TOO_MANY_STAGES = 3


class Dynamics(NamedTuple):
    """All that decides where a state leads, but for stages."""

    transitions: np.ndarray
    arcs: np.ndarray
    next_tags: np.ndarray  # (tag, transition)
    absorbing: bool  # Whether nothing fires once the watched fault has occurred.
    most_arcs: int  # A bound on the firings and advances of one state.


class Stages(NamedTuple):
    """A net's Erlang delays. A net that has none gives None instead, and compiles less."""

    erlangs: np.ndarray
    groups: np.ndarray  # Working space.


@inner_kernel
def expand(
    dynamics: Dynamics,
    stages: Stages | None,
    store: Store,
    state: int,
    successor: np.ndarray,
    rates: Floats,
) -> int:
    """Store the arcs from a state. `successor` and `rates` are working space."""
    used = store.used[0]
    most = dynamics.most_arcs
    if used.states + most > len(store.rows) or used.firings + most > len(store.firings):
        return NO_ROOM
    row = store.rows[state]
    for i in range(len(row)):
        if row[i] > MAX_TOKENS:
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
        for t in range(len(rates)):
            divisor += rates[t]
    for t in range(len(rates)):
        if rates[t] > 0:
            _copy(row, successor)
            _fire(dynamics, stages, t, successor)
            _store_arc(store, successor, t, rates[t] / divisor)
    if stages is not None:  # noqa: SIM102 (numba drops the branch only if this test stands alone)
        if not node.vanishing and not _end_stages(dynamics, stages, store, row, successor):
            node.first_firing = UNSET
            return TOO_MANY_STAGES
    node.end_firing = used.firings
    return DONE


@scalar_kernel
def _end_stages(
    dynamics: Dynamics, stages: Stages, store: Store, row: np.ndarray, successor: np.ndarray
) -> bool:
    """Store an arc for each stage that can end, and return whether every code fits."""
    erlangs, groups = stages
    places = len(row) - 1 - len(erlangs)
    for e in range(len(erlangs)):
        erlang = erlangs[e]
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
                _fire(dynamics, stages, t, successor)
            _store_arc(store, successor, t if is_last else ~t, groups[i].clocks * erlang.rate)
    return True


@inner_kernel
def _copy(row: np.ndarray, successor: np.ndarray) -> None:
    for i in range(len(row)):
        successor[i] = row[i]


@inner_kernel
def _fire(dynamics: Dynamics, stages: Stages | None, t: int, row: np.ndarray) -> None:
    """Change the tokens, the codes and the tag of a row."""
    fire(dynamics.transitions[t], dynamics.arcs, row)
    if stages is not None:
        places = len(row) - 1 - len(stages.erlangs)
        drop_lost_clocks(dynamics.transitions, dynamics.arcs, stages.erlangs, row, places)
    if row[-1] != UNWATCHED:
        row[-1] = dynamics.next_tags[row[-1], t]


@inner_kernel
def _store_arc(store: Store, successor: np.ndarray, transition: int, rate: float) -> None:
    firing = store.firings[store.used[0].firings]
    firing.target = state_number(store.rows, store.slots, store.used, successor)
    firing.transition = transition
    firing.rate = rate
    store.used[0].firings += 1
