"""A model as arrays, which is what inference works on.

A *branch* is a state together with all that decides where it leads. The first branches are the
states themselves. A state with a `ByNext` is never entered as such, but by one further branch for
each destination. A *phase* is a branch together with one of its sojourn laws, so a plain model has
one phase per state. An *edge* leads from a branch that is being left to the phase that is entered.
Contexts, previous states and next states then need no special case: they only choose among edges.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.durations.sojourns.conditional import (
    ByContext,
    ByNext,
    ByPrevious,
    Schedule,
    depends_on_next,
)
from thesis_lab.durations.sojourns.discretised import Sojourn

# For a phase, the probability of being in it with each age 0, 1, ... in steps.
Ages = dict[int, Floats]


@dataclass(frozen=True, eq=False)
class Chain:
    """A semi-Markov chain. Edges from the extra branch `outside` give the initial law."""

    states: tuple[Hashable, ...]
    step: float
    owner: Integers  # by branch: its state
    share: Floats  # by branch: its probability, on entering its state
    branch_of: Integers  # by phase
    state_of: Integers  # by phase
    sojourns: tuple[Sojourn, ...]  # by phase
    source: Integers  # by edge: a branch
    target: Integers  # by edge: a phase
    probability: Floats  # by regime and edge
    regime: Integers  # by step; the last holds for ever

    @property
    def outside(self) -> int:
        """The position of the extra branch, which the system leaves at step 0."""
        return len(self.owner)

    @property
    def by_next(self) -> bool:
        """Whether a sojourn depends on the next state, so that branches are not just states."""
        return len(self.owner) > len(self.states)

    @property
    def initial(self) -> Floats:
        """The probability of starting in each phase."""
        return self.jumps(0)[self.outside]

    @cached_property
    def progression(self) -> list[int] | None:
        """The branches, each after all that lead to it, or None if one can be entered twice."""
        order: TopologicalSorter[int] = TopologicalSorter({self.outside: ()})
        following = self.branch_of[self.target]
        for source, target in zip(self.source.tolist(), following.tolist(), strict=True):
            order.add(target, source)
        try:
            return list(order.static_order())
        except CycleError:
            return None

    def jumps(self, step: int) -> Floats:
        """Return P(enters a phase | leaves a branch) at `step`. The last row is the initial law."""
        matrix = np.zeros((self.outside + 1, len(self.sojourns)))
        regime = self.regime[min(step, len(self.regime) - 1)]
        matrix[self.source, self.target] = self.probability[regime]
        return matrix

    def new(self, weights: Floats | None = None) -> Ages:
        """Return the ages of a system that has just entered a phase, by default its first."""
        weights = self.initial if weights is None else weights
        return {int(phase): weights[phase : phase + 1] for phase in np.flatnonzero(weights)}

    def by_state(self, values: Floats) -> Floats:
        """Sum the first axis of `values` from phases to states."""
        return _sums(values, self.state_of, len(self.states))

    def by_branch(self, values: Floats) -> Floats:
        """Sum the first axis of `values` from phases to branches."""
        return _sums(values, self.branch_of, len(self.owner))

    def merged(self, values: Floats) -> Floats:
        """Sum the first axis of `values` from branches to states."""
        return _sums(values, self.owner, len(self.states)) if self.by_next else values

    def stopped_at(self, goal: Flags) -> "Chain":
        """Return the chain that stays for ever in the first state of `goal` that it meets."""
        kept = ~np.append(goal[self.owner], False)[self.source]
        sojourns = [
            Sojourn(None, self.step) if goal[state] else sojourn
            for state, sojourn in zip(self.state_of, self.sojourns, strict=True)
        ]
        return replace(
            self,
            sojourns=tuple(sojourns),
            source=self.source[kept],
            target=self.target[kept],
            probability=np.ascontiguousarray(self.probability[:, kept]),
        )

    def from_step(self, step: int) -> "Chain":
        """Return the chain whose context schedule starts at `step`."""
        return replace(self, regime=self.regime[min(step, len(self.regime) - 1) :])


def _sums(values: Floats, group_of: Integers, groups: int) -> Floats:
    sums = np.zeros((groups, *values.shape[1:]))
    for row, group in enumerate(group_of):
        sums[group] += values[row]
    return sums


class _Branch(NamedTuple):
    """A state, and where it leads if that is settled on entry."""

    state: Hashable
    destination: Hashable = None


def build(
    states: tuple[Hashable, ...],
    transitions: Mapping[Hashable, Any],
    sojourns: Mapping[Hashable, Any],
    initial: Any,
    step: float,
    schedule: Schedule | None,
) -> Chain:
    """Lay out a validated model."""
    schedule = schedule or Schedule((None,), np.ones((1, 1)), np.zeros(1, int), step)
    # For each state, the probability of each branch by which it is entered.
    shares = {state: {_Branch(state): 1.0} for state in states}
    for state, law in sojourns.items():
        if depends_on_next(law):
            shares[state] = _destinations(state, transitions[state], schedule)
    share = dict.fromkeys(map(_Branch, states), 0.0)
    for own in shares.values():
        share |= own
    position = {branch: k for k, branch in enumerate(share)}

    # The start is a jump from outside, with no previous state.
    origins: list[tuple[int, Hashable, Any]] = [(len(position), None, initial)]
    for state, row in transitions.items():
        for branch in shares[state]:
            own_row = row if branch.destination is None else {branch.destination: 1.0}
            origins.append((position[branch], state, own_row))

    phase_of: dict[tuple[_Branch, int], int] = {}  # By branch and the identity of its law.
    branch_of = []
    laws: list[Any] = []
    edges: dict[tuple[int, int], Floats] = {}  # By source and phase, a probability per context.
    for source, previous, row in origins:
        for z, context in enumerate(schedule.names):
            jumps = row.cases[context] if isinstance(row, ByContext) else row
            entered = {b: p * q for state, p in jumps.items() for b, q in shares[state].items()}
            for branch, probability in entered.items():
                if probability == 0:
                    continue
                law = _law(sojourns.get(branch.state), context, previous, branch)
                if (branch, id(law)) not in phase_of:
                    phase_of[branch, id(law)] = len(laws)
                    branch_of.append(position[branch])
                    laws.append(law)
                edge = (source, phase_of[branch, id(law)])
                edges.setdefault(edge, np.zeros(len(schedule.names)))[z] = probability

    def source_and_next_branch(edge: tuple[int, int]) -> tuple[int, int]:
        source, phase = edge
        return source, branch_of[phase]

    # The most probable path needs the edges between two given branches to lie together.
    ordered = sorted(edges, key=source_and_next_branch)
    owner = np.array([position[_Branch(branch.state)] for branch in position])
    return Chain(
        states=states,
        step=step,
        owner=owner,
        share=np.array(list(share.values())),
        branch_of=np.array(branch_of),
        state_of=owner[branch_of],
        sojourns=tuple(Sojourn(law, step) for law in laws),
        source=np.array([source for source, _ in ordered]),
        target=np.array([phase for _, phase in ordered]),
        probability=schedule.weights @ np.array([edges[edge] for edge in ordered]).T,
        regime=schedule.regime,
    )


def _destinations(state: Hashable, row: Any, schedule: Schedule) -> dict[_Branch, float]:
    """Return the probability of each branch of a state whose sojourn depends on the next."""
    if isinstance(row, ByContext):
        used = schedule.weights.sum(axis=0) > 0
        rows = [row.cases[z] for z, in_use in zip(schedule.names, used, strict=True) if in_use]
        if any(other != rows[0] for other in rows):
            raise InputError(
                f"The sojourn in {state!r} is a ByNext, so its destination is drawn on entry, but "
                "its transitions depend on the context when it is left. Give it one row of "
                "transitions, or name one context with `context=`. Its laws may still be ByContext."
            )
        row = rows[0]
    return {_Branch(state, destination): p for destination, p in row.items() if p > 0}


def _law(value: Any, context: Hashable, previous: Hashable, branch: _Branch) -> Any:
    """Return the sojourn law of a branch, in this context and after this previous state."""
    while isinstance(value, ByContext | ByPrevious | ByNext):
        if isinstance(value, ByContext):
            value = value.cases[context]
            continue
        key = branch.destination if isinstance(value, ByNext) else previous
        if key not in value.cases and None not in value.cases:
            side = "before" if isinstance(value, ByNext) else "after"
            when = "at the start" if key is None else f"{side} {key!r}"
            raise InputError(
                f"The sojourn in {branch.state!r} has no law {when}. "
                f"Add the key {key!r} to its {type(value).__name__}."
            )
        value = value.cases.get(key, value.cases.get(None))
    return value
