"""The order in which a slice's nodes join the frontier. It changes the cost, never the result."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

_MOST_ATTEMPTS = 60
_CHEAP_ENOUGH = 20_000  # Joint states, over all the frontiers of a slice.


class Variable(NamedTuple):
    """A node, by its position, at this step or at the one before."""

    node: int
    now: bool


Sizes = Sequence[int]  # The number of states of each node.
Scopes = dict[Variable, tuple[Variable, ...]]  # The axes of a variable's table, itself last.
Order = list[tuple[Variable, list[Variable]]]  # Each variable, with the frontier after it.
# The score of taking a variable next, given the frontier and how many tables still use each axis.
Score = Callable[[Variable, set[Variable], Counter[Variable]], float]


def joint_size(variables: Iterable[Variable], sizes: Sizes) -> int:
    """Return the number of joint states of some variables."""
    return math.prod([sizes[variable.node] for variable in variables])


def best_order(
    scopes: Scopes, incoming: list[Variable], outgoing: set[Variable], sizes: Sizes
) -> Order:
    """Return the cheapest of several orders that lead from one frontier to the other.

    The first takes each node's parents just before it. The others take whatever enlarges the
    frontier least, and all but one of them break near ties at random.
    """
    rng = np.random.default_rng(0)
    log_sizes = [math.log(size) for size in sizes]
    ranks = _depth_first_ranks(scopes)

    def log_growth(
        noise: float, variable: Variable, frontier: set[Variable], uses: Counter[Variable]
    ) -> float:
        added = 0.0
        summed_out = 0.0
        for axis in scopes[variable]:
            if axis not in frontier:
                added += log_sizes[axis.node]
            # A root that comes in with this variable is also used by its own table.
            last_uses = 2 if _is_pending_root(axis, scopes, frontier) else 1
            if uses[axis] == last_uses and axis not in outgoing:
                summed_out += log_sizes[axis.node]
        return added - summed_out + noise * rng.random()

    def cost(order: Order) -> int:
        return sum(joint_size(frontier, sizes) for _, frontier in order)

    best = _greedy_order(scopes, incoming, outgoing, lambda variable, *_: ranks[variable])
    attempts = min(_MOST_ATTEMPTS, 1 + 40_000 // len(scopes) ** 2)  # Each takes quadratic time.
    for attempt in range(attempts):
        noise = 0.0 if attempt == 0 else 0.5
        order = _greedy_order(scopes, incoming, outgoing, partial(log_growth, noise))
        best = min(best, order, key=cost)
        if cost(best) < _CHEAP_ENOUGH:
            break
    return best


def _greedy_order(
    scopes: Scopes, incoming: list[Variable], outgoing: set[Variable], score: Score
) -> Order:
    """Take the variable of least score each time, among those whose parents have been taken."""
    uses = Counter(axis for scope in scopes.values() for axis in scope)
    waiting = {variable for variable in scopes if variable.now}
    frontier = set(incoming)
    order = []
    while waiting:
        ready = [each for each in sorted(waiting) if waiting.isdisjoint(scopes[each][:-1])]
        scores = [round(score(each, frontier, uses), 9) for each in ready]
        chosen = ready[scores.index(min(scores))]
        waiting.remove(chosen)
        roots = [axis for axis in scopes[chosen] if _is_pending_root(axis, scopes, frontier)]
        for variable in [*roots, chosen]:
            uses.subtract(scopes[variable])
            frontier = {axis for axis in (*frontier, variable) if uses[axis] or axis in outgoing}
            order.append((variable, sorted(frontier)))
    return order


def _depth_first_ranks(scopes: Scopes) -> dict[Variable, int]:
    """Rank the variables in a search from the leaves, each just after its parents."""
    parents = {axis for scope in scopes.values() for axis in scope[:-1]}
    stack = [variable for variable in reversed(scopes) if variable not in parents]
    ranks: dict[Variable, int] = {}
    while stack:
        unranked = [axis for axis in scopes[stack[-1]][:-1] if axis.now and axis not in ranks]
        if unranked:
            stack.append(unranked[0])
        else:
            ranks[stack.pop()] = len(ranks)
    return ranks


def _is_pending_root(variable: Variable, scopes: Scopes, frontier: set[Variable]) -> bool:
    """Return whether this is a node of the step before that has yet to be brought in."""
    return not variable.now and variable in scopes and variable not in frontier
