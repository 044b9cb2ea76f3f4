"""Walks over the arrays of a graph of markings: its search, and the lists of its arcs.

A walk notes in each node its position among the states met, and leaves them all UNSET again.
"""

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.compiled import scalar_kernel
from thesis_lab.petri.markov.expansion import DONE, Dynamics, Stages, expand
from thesis_lab.petri.markov.log_weights import Edges
from thesis_lab.petri.markov.state_store import UNSET, Store


@scalar_kernel
def search(
    dynamics: Dynamics,
    stages: Stages | None,
    store: Store,
    successor: np.ndarray,
    rates: Floats,
    follow: Flags,
    queue: np.ndarray,
    met: int,
    size: int,
) -> tuple[int, int, int]:
    """Go breadth first from the `met` states that begin the `queue`, and expand `size` at most.

    Return how many states it then holds, how many were expanded, and how the last expansion ended.
    """
    nodes = store.nodes
    for position in range(met):
        nodes[queue[position]].position = position

    expanded = 0
    status = DONE
    while expanded < met and expanded < size:
        state = queue[expanded]
        if nodes[state].first_firing == UNSET:
            status = expand(dynamics, stages, store, state, successor, rates)
            if status != DONE:
                break
        for i in range(nodes[state].first_firing, nodes[state].end_firing):
            firing = store.firings[i]
            is_followed = firing.transition < 0 or follow[firing.transition]
            if is_followed and nodes[firing.target].position == UNSET:
                queue[met] = firing.target
                nodes[firing.target].position = met
                met += 1
        expanded += 1

    for position in range(met):
        nodes[queue[position]].position = UNSET
    return met, expanded, status


def arcs_from(store: Store, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the source and the number in `Store.firings` of each arc from expanded states."""
    nodes = store.nodes.take(states)
    counts = nodes["end_firing"] - nodes["first_firing"]
    numbers = (nodes["end_firing"] - counts.cumsum()).repeat(counts)
    numbers += np.arange(len(numbers))
    return states.astype(np.int32).repeat(counts), numbers


def edges(
    store: Store, states: np.ndarray, chosen: Flags, most: int, within: np.ndarray | None = None
) -> tuple[Edges, Floats, np.ndarray]:
    """Return the `chosen` firings from some states, the rates of the others, and those reached.

    There are `most` at most. The result of a search stays `within` its states: it has advances too,
    and no timed loop, which would move no weight.
    """
    found = Edges(np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty(most))
    reached = np.empty(most, np.int32) if within is None else within
    met = 0 if within is None else len(within)
    loss_rates = np.zeros(met or len(states))
    count, met = _fill_edges(
        store.nodes, store.firings, states, chosen, reached, met, *found, loss_rates
    )
    for column in found:
        column.resize(count, refcheck=False)
    return found, loss_rates, reached[:met].copy() if within is None else within


@scalar_kernel
def _fill_edges(
    nodes: np.ndarray,
    firings: np.ndarray,
    states: np.ndarray,
    chosen: Flags,
    reached: np.ndarray,
    met: int,
    sources: np.ndarray,
    targets: np.ndarray,
    rates: Floats,
    loss_rates: Floats,
) -> tuple[int, int]:
    """Return how many edges there are, and how many states `reached` then holds."""
    is_search = met > 0
    for position in range(met):
        nodes[reached[position]].position = position

    count = 0
    for position in range(len(states)):
        node = nodes[states[position]]
        for i in range(node.first_firing, node.end_firing):
            firing = firings[i]
            if not (is_search if firing.transition < 0 else chosen[firing.transition]):
                loss_rates[position] += firing.rate
                continue
            if is_search and firing.target == states[position] and not node.vanishing:
                continue
            target = nodes[firing.target]
            if target.position == UNSET:
                reached[met] = firing.target
                target.position = met
                met += 1
            sources[count] = position
            targets[count] = target.position
            rates[count] = firing.rate
            count += 1

    for position in range(met):
        nodes[reached[position]].position = UNSET
    return count, met
