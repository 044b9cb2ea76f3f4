"""A model as arrays, which is what inference works on.

A *phase* is a state together with one of its sojourn laws, so a plain model has one phase per
state. An *edge* leads from a state that is being left to the phase that is entered. Contexts and
previous states then need no special case: they only choose among edges.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.durations.sojourns.conditional import ByContext, ByPrevious, Schedule
from thesis_lab.durations.sojourns.discretised import Sojourn

# For a phase, the probability of being in it with each age 0, 1, ... in steps.
Ages = dict[int, Floats]


@dataclass(frozen=True, eq=False)
class Chain:
    """A semi-Markov chain. Edges from the extra state `outside` give the initial law."""

    states: tuple[Hashable, ...]
    step: float
    state_of: Integers  # by phase
    sojourns: tuple[Sojourn, ...]  # by phase
    source: Integers  # by edge
    target: Integers  # by edge
    probability: Floats  # by regime and edge
    regime: Integers  # by step; the last holds for ever

    @property
    def outside(self) -> int:
        """The position of the extra state, which the system leaves at step 0."""
        return len(self.states)

    @property
    def initial(self) -> Floats:
        """The probability of starting in each phase."""
        return self.jumps(0)[self.outside]

    def jumps(self, step: int) -> Floats:
        """Return P(enters a phase | leaves a state) at `step`, with the initial law as last row."""
        matrix = np.zeros((len(self.states) + 1, len(self.sojourns)))
        regime = self.regime[min(step, len(self.regime) - 1)]
        matrix[self.source, self.target] = self.probability[regime]
        return matrix

    def new(self, weights: Floats | None = None) -> Ages:
        """Return the ages of a system that has just entered a phase, by default its first."""
        weights = self.initial if weights is None else weights
        return {int(phase): weights[phase : phase + 1] for phase in np.flatnonzero(weights)}

    def by_state(self, values: Floats) -> Floats:
        """Sum the first axis of `values` from phases to states."""
        sums = np.zeros((len(self.states), *values.shape[1:]))
        for phase, state in enumerate(self.state_of):
            sums[state] += values[phase]
        return sums

    def stopped_at(self, goal: Flags) -> "Chain":
        """Return the chain that stays for ever in the first state of `goal` that it meets."""
        kept = ~np.append(goal, False)[self.source]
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
    position = {state: k for k, state in enumerate(states)}
    # The start is a jump from outside, with no previous state.
    origins: list[tuple[int, Hashable, Any]] = [(len(states), None, initial)]
    origins += [(position[state], state, row) for state, row in transitions.items()]

    phase_of: dict[tuple[Hashable, int], int] = {}  # By state and the identity of its law.
    state_of = []
    laws: list[Any] = []
    edges: dict[tuple[int, int], Floats] = {}  # By source and phase, a probability per context.
    for source, previous, row in origins:
        for z, context in enumerate(schedule.names):
            for state, probability in _case(row, context, previous, previous).items():
                if probability == 0:
                    continue
                law = _case(sojourns.get(state), context, previous, state)
                if (state, id(law)) not in phase_of:
                    phase_of[state, id(law)] = len(laws)
                    state_of.append(position[state])
                    laws.append(law)
                edge = (source, phase_of[state, id(law)])
                edges.setdefault(edge, np.zeros(len(schedule.names)))[z] = probability

    def source_and_next_state(edge: tuple[int, int]) -> tuple[int, int]:
        source, phase = edge
        return source, state_of[phase]

    # The most probable path needs the edges between two given states to lie together.
    ordered = sorted(edges, key=source_and_next_state)
    return Chain(
        states=states,
        step=step,
        state_of=np.array(state_of),
        sojourns=tuple(Sojourn(law, step) for law in laws),
        source=np.array([source for source, _ in ordered]),
        target=np.array([phase for _, phase in ordered]),
        probability=schedule.weights @ np.array([edges[edge] for edge in ordered]).T,
        regime=schedule.regime,
    )


def _case(value: Any, context: Hashable, previous: Hashable, state: Hashable) -> Any:
    """Return what holds in this context and after this previous state. `state` is for messages."""
    while isinstance(value, ByContext | ByPrevious):
        if isinstance(value, ByContext):
            value = value.cases[context]
        elif previous in value.cases or None in value.cases:
            value = value.cases.get(previous, value.cases.get(None))
        else:
            when = "at the start" if previous is None else f"after {previous!r}"
            raise InputError(
                f"The sojourn in {state!r} has no law {when}. "
                f"Add the key {previous!r} to its ByPrevious."
            )
    return value
