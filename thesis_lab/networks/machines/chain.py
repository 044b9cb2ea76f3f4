"""One step of one copy of a component, as the plain arrays that every engine reads."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.networks.machines.components import Component

NEW = 0  # The state to which AGAN leads.


class Moves(NamedTuple):
    """From each state a copy goes to `event` with probability `chance`, and else to `usual`."""

    usual: Integers
    event: Integers
    chance: Floats

    def matrix(self) -> Floats:
        """Return P(next state | state), by (state, next state)."""
        states = np.arange(len(self.chance))
        table = np.zeros((len(states), len(states)))
        table[states, self.usual] += 1 - self.chance
        table[states, self.event] += self.chance
        return table


class Chain(NamedTuple):
    """The states of a copy and its moves among them. Every array is by state.

    A state is a level of wear or, with a lifetime law, an age at which it works or has failed.
    """

    level: Integers  # The position in `Component.states`, which is all that can be observed.
    initial: Floats
    own: Moves  # The event is wear or failure if it works, and repair if it has failed.
    stressed: dict[str, Floats]  # What replaces `own.chance` while another component is down.
    broken: Integers  # The next state while a component that it needs is down.
    asgo: Moves
    needs: tuple[str, ...]

    @property
    def failed(self) -> Flags:
        """Which states are failures."""
        return self.level == self.level.max()

    def moves(self, action: str | None = None, down: Collection[str] = ()) -> Moves:
        """Return the step under an action, or none, while the components in `down` are down."""
        if action == "AGAN":
            return _surely(np.full(len(self.level), NEW))
        if action == "ASGO":
            return self.asgo
        if any(other in down for other in self.needs):
            return _surely(self.broken)
        raised = [chance for other, chance in self.stressed.items() if other in down]
        return self.own._replace(chance=np.max(raised, axis=0)) if raised else self.own


def chain_of(part: Component, step: float, steps: int) -> Chain:
    """Return a component's chain. That of an ageing one is right for `steps` steps only."""
    return _wearing(part) if part.life is None else _ageing(part, step, steps)


def step_hazards(part: Component, step: float, ages: Floats) -> Floats:
    """Return −log(R(age + step) / R(age)), which is infinite past the longest possible life."""
    with np.errstate(all="ignore"):
        hazards = part.life.logsf(ages) - part.life.logsf(ages + step)
    return np.where(np.isnan(hazards), np.inf, hazards).clip(0)


def _surely(target: Integers) -> Moves:
    return Moves(target, target, np.zeros(len(target)))


def _initial_levels(part: Component) -> Floats:
    if np.ndim(part.initial):
        return np.array(part.initial) / sum(part.initial)
    law = np.zeros(len(part.states))
    law[[0, -1]] = part.initial, 1 - part.initial
    return law


def _wearing(part: Component) -> Chain:
    level = np.arange(len(part.states))
    last = level[-1]
    mended = NEW if part.repaired == "new" else last - 1
    return Chain(
        level=level,
        initial=_initial_levels(part),
        own=Moves(level, np.append(level[1:], mended), np.append(part.rate, part.repair)),
        stressed={other: np.append(rate, part.repair) for other, rate in part.stress.items()},
        broken=np.full(len(level), last),
        asgo=Moves(level, np.maximum(level - 1, 0), np.full(len(level), part.efficiency)),
        needs=tuple(part.needs),
    )


def _ageing(part: Component, step: float, steps: int) -> Chain:
    """Return the chain whose states are the working ages, and then the failed ones."""
    hazards, older, first = _ages(part, step, steps)
    working = np.arange(len(hazards))
    stays_old = part.repair > 0 and part.repaired == "old"
    # The age of a failed copy matters only if something can bring it back at that age.
    kept = working if stays_old or "ASGO" in part.actions else working[:1]
    failed = len(working) + kept
    failed_at = len(working) + np.minimum(working, kept[-1])
    mended = kept if stays_old else np.full(len(kept), NEW)
    states = np.append(working, failed)

    def chances(factor: float) -> Floats:
        failing = -np.expm1(-factor * hazards) if factor else np.zeros(len(hazards))
        return np.append(failing, np.full(len(kept), part.repair))

    initial = np.zeros(len(states))
    initial[[first, failed_at[first]]] = _initial_levels(part)
    return Chain(
        level=(states >= len(working)).astype(np.int64),
        initial=initial,
        own=Moves(np.append(older, failed), np.append(failed_at[older], mended), chances(1)),
        stressed={other: chances(factor) for other, factor in part.stress.items()},
        broken=np.append(failed_at[older], failed),
        asgo=Moves(states, np.append(working, kept), np.full(len(states), part.efficiency)),
        needs=tuple(part.needs),
    )


def _ages(part: Component, step: float, steps: int) -> tuple[Floats, Integers, int]:
    """Return the hazard of a step at each age, the age a step later, and the age at time 0.

    Ages count from new. A used part has a second run of them, counted from its own age.
    """
    size = max(steps, 1)
    starts = [0.0, part.age] if part.age else [0.0]
    ages = np.add.outer(starts, step * np.arange(size)).ravel()
    hazards = step_hazards(part, step, ages)
    if np.allclose(hazards, hazards[0], rtol=1e-15 * (size + part.age / step), atol=0):
        return hazards[:1], np.array([NEW]), NEW  # Up to rounding, it does not age.
    older = np.arange(1, len(ages) + 1)
    older[size - 1 :: size] -= 1  # No step is taken from beyond the last age.
    return hazards, older, len(ages) - size
