"""A net's parameters, and the free coordinates in which a fit searches.

A coordinate is the logarithm of a rate or of a delay's parameter. Immediate transitions of one
priority that share an input place form a *conflict*, in which only the ratios of the weights
matter. Unless one of them is held, their sum stays as given and the heaviest has no coordinate.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.fitting.parameters import Parameter, Transform
from thesis_lab.lifetimes.laws import roles
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.interface import breakpoints
from thesis_lab.petri.net import Net, Transition

LEVELS = ("transition", "parameter")
Name = tuple[str, str]
Fixed = str | Iterable[str | Name]


class Entry(NamedTuple):
    """One parameter of one transition, as the net gives it."""

    parameter: Parameter
    value: float
    learnable: bool = True


class ParameterTable:
    """The way between a net and a point of the search.

    Attributes
    ----------
    given : Net
        Where the search starts, and where the held values come from.
    parameters, names : list
        Every parameter, held or not. A name is (transition, parameter).
    owners : array of int (parameter)
        The position of its transition in the net.
    held : array of bool (parameter)
    free : array of int (coordinate)
        The parameter for which each coordinate stands.
    start, time_powers : array (coordinate)
        The point of the given net. To multiply all times by c, add log(c) · time_powers.
    """

    def __init__(self, net: Net, fixed: Fixed = ()) -> None:
        self.given = net
        entries = [
            entry._replace(parameter=entry.parameter.within(name))
            for name, transition in net.transitions.items()
            for entry in _entries(transition)
        ]
        self.parameters = [entry.parameter for entry in entries]
        self.names: list[Name] = [parameter.name for parameter in self.parameters]
        self.owners = np.array([list(net.transitions).index(name) for name, _ in self.names], int)
        self._given_values = np.array([entry.value for entry in entries], float)
        self.fixed = _fixed_names(net, self.names, fixed)
        self.held = np.array(
            [entry.parameter.name in self.fixed or not entry.learnable for entry in entries], bool
        )
        self._pinned = self._pin_conflicts()
        references = [conflict[self._given_values[conflict].argmax()] for conflict in self._pinned]
        self.free = np.setdiff1d(np.flatnonzero(~self.held), references).astype(int)
        self.start = np.log(self._given_values[self.free])
        self.time_powers = np.array([self.parameters[i].time_power for i in self.free], float)

    def values(self, point: Floats) -> Floats:
        """Return every parameter's value at a point."""
        values = self._given_values.copy()
        values[self.free] = np.exp(point)
        for conflict in self._pinned:
            values[conflict] *= self._given_values[conflict].sum() / values[conflict].sum()
        return values

    def net(self, point: Floats) -> Net:
        """Return the net at a point."""
        values = self.values(point)
        transitions = dict(self.given.transitions)
        names = list(transitions)
        for owner in np.unique(self.owners[~self.held]):
            own = {self.names[i][1]: float(values[i]) for i in np.flatnonzero(self.owners == owner)}
            transitions[names[owner]] = _with_values(transitions[names[owner]], own)
        return replace(self.given, transitions=transitions)

    def gradient(self, point: Floats, scores: Floats) -> Floats:
        """Turn ∂ log L / ∂ log θ, for every parameter θ, into the gradient at a point."""
        values = self.values(point)
        scores = scores.copy()
        for conflict in self._pinned:
            scores[conflict] -= scores[conflict].sum() * values[conflict] / values[conflict].sum()
        return scores[self.free]

    def _pin_conflicts(self) -> list[np.ndarray]:
        """Hold the weights that have no rival, and return the conflicts whose sum is kept."""
        pinned = []
        for transitions in _conflicts(self.given):
            members = np.array([self.names.index((name, "weight")) for name in transitions])
            if len(members) == 1:
                self.held[members] = True
            elif not self.held[members].any():
                pinned.append(members)
                if np.isclose(self._given_values[members].sum(), 1):
                    for i in members:
                        self.parameters[i] = self.parameters[i]._replace(transform=Transform.LOGIT)
        return pinned


def _entries(transition: Transition) -> list[Entry]:
    if transition.rate is not None:
        return [Entry(roles.RATE, transition.rate)]
    if transition.weight is not None:
        return [Entry(Parameter("weight"), transition.weight)]
    delay: Any = transition.delay
    if isinstance(delay, Law):
        # The likelihood has corners at an onset, so that is held.
        values = [(each, getattr(delay, each.name)) for each in roles.described(type(delay))]
        return [
            Entry(each, value, value > 0 and each.name not in breakpoints(delay))
            for each, value in values
            if isinstance(value, float)
        ]
    # The likelihood jumps at the ends of a uniform delay and at a fixed one, so they are held.
    ends = (
        zip(("low", "high"), delay, strict=True) if isinstance(delay, tuple) else [("delay", delay)]
    )
    return [Entry(Parameter(name, time_power=1), value, learnable=False) for name, value in ends]


def _with_values(transition: Transition, values: dict[str, Any]) -> Transition:
    delay: Any = transition.delay
    if isinstance(delay, Law):
        values = {"delay": replace(delay, **values)}
    return replace(transition, **values)


def _conflicts(net: Net) -> list[list[str]]:
    """Group the immediate transitions that compete for a token, directly or through others."""
    immediate = {name: t for name, t in net.transitions.items() if t.weight is not None}
    rivals = np.zeros((len(immediate), len(immediate)), bool)
    for (i, one), (j, other) in combinations(enumerate(immediate.values()), 2):
        rivals[i, j] = one.priority == other.priority and bool({*one.inputs} & {*other.inputs})
    count, conflict_of = scipy.sparse.csgraph.connected_components(rivals, directed=False)
    names = np.array(list(immediate), object)
    return [names[conflict_of == conflict].tolist() for conflict in range(count)]


def _fixed_names(net: Net, names: list[Name], fixed: Fixed) -> list[Name]:
    """Return the parameters that `fixed` stands for, in the net's order."""
    if isinstance(fixed, str) or (isinstance(fixed, tuple) and fixed in names):
        fixed = [fixed]
    if isinstance(fixed, dict) or not isinstance(fixed, Iterable):
        raise InputError(
            f"fixed lists what keeps the value that the net gives it, as in ['slip', ('move', "
            f"'shape')], and cannot be {fixed!r}. To hold another value, put it in the net."
        )
    chosen = set()
    for item in fixed:
        is_pair = isinstance(item, tuple | list) and len(item) == 2
        transition = item[0] if is_pair else item
        if not isinstance(transition, str) or transition not in net.transitions:
            raise unknown("transition", transition, net.transitions, "fixed")
        own = [parameter for owner, parameter in names if owner == transition]
        if is_pair and item[1] not in own:
            raise unknown("parameter", item[1], own, f"fixed, for transition {transition!r}")
        chosen |= {(transition, parameter) for parameter in ([item[1]] if is_pair else own)}
    return [name for name in names if name in chosen]
