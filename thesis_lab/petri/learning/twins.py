"""Twins: two branches of a net that show the same, so that no log tells which is which.

A branch is a transition, with all that follows it through places that nothing else touches. Giving
each twin the other's values leaves the likelihood as it is, and gives a fault to the other.
"""

from collections.abc import Hashable, Iterator
from itertools import combinations

from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.net import Net


def notes(table: ParameterTable) -> Iterator[str]:
    """Name the twins that differ in their faults, unless a held value tells them apart."""
    net = table.given
    for one, other in combinations(net.transitions, 2):
        if net.transitions[one].inputs != net.transitions[other].inputs:
            continue
        branches = [_branch(net, one), _branch(net, other)]
        looks = [[_look(table, name) for name in branch] for branch in branches]
        ends = [net.transitions[branch[-1]].outputs for branch in branches]
        faults = [{net.transitions[name].fault for name in branch} for branch in branches]
        if looks[0] == looks[1] and ends[0] == ends[1] and faults[0] != faults[1]:
            yield (
                f"the branches of {one!r} and {other!r} show the same, so the logs fit as well "
                "with their values swapped, and only the starting values said which is the fault. "
                "Check that the estimates are the right way round"
            )


def _branch(net: Net, first: str) -> list[str]:
    branch = [first]
    while len(outputs := net.transitions[branch[-1]].outputs) == 1:
        (place,) = outputs
        givers = [each for each in net.transitions.values() if place in each.outputs]
        takers = [name for name, each in net.transitions.items() if place in each.inputs]
        if len(givers) > 1 or len(takers) != 1 or takers[0] in branch or net.marking.get(place):
            break
        if net.transitions[takers[0]].inputs != outputs:
            break
        branch += takers
    return branch


def _look(table: ParameterTable, name: str) -> Hashable:
    """Return what a transition shows, its kind of timing, and the values that are held."""
    net = table.given
    values = zip(table.names, table.held, table.values(table.start), strict=True)
    own = tuple((what, held and value) for (owner, what), held, value in values if owner == name)
    signal = net._signals[list(net.transitions).index(name)]
    return signal, type(net.transitions[name].delay), own
