"""Room on the grid for histories that are legal in continuous time.

A sojourn lasts a step at least, so a unit that crosses n states between two rows needs n steps
between them. Where it has fewer, the later row is put off by as few steps as will do.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from thesis_lab.core.checks import Flags
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.durations.inspections.lives import ADDED, UNKNOWN, Life
from thesis_lab.durations.inspections.parameters import Layout

States = frozenset[int]
Numbers = tuple[int, ...]


def make_room(
    found: list[Life], design: Design, where: Callable[[int], str]
) -> tuple[list[Life], list[str]]:
    """Return lives with room for their jumps, and a note on the rows that were put off."""
    room = Room(design)
    spaced = [room.spaced(life) for life in found]
    delays = {
        row: late - at
        for life, other in zip(found, spaced, strict=True)
        for row, at, late in zip(life.rows, life.steps, other.steps, strict=True)
        if late > at and row != ADDED
    }
    if not delays:
        return found, []
    return spaced, [
        f"{len(delays):,} inspection(s) were put up to {max(delays.values())} step(s) later, first "
        f"{where(min(delays))}, since a unit crosses one state a step at most"
    ]


class Room:
    """Spaces out the observations of lives under a design."""

    def __init__(self, design: Design) -> None:
        layout = Layout(design, [], np.zeros(len(design.states), bool))
        possible = layout.emissions(np.zeros(layout.size)) > 0
        self._giving = [_members(column) for column in possible.T]
        self._all = frozenset(range(len(design.states)))
        self._jumps = design.jumps
        self._spacing = cache(self._spaced_steps)
        self._after = cache(self._states_after)
        self._before = cache(self._states_before)

    def spaced(self, life: Life, steps: list[int] | None = None) -> Life:
        """Return a life at other `steps` or its own, with those put off that need it.

        One that no spacing would allow is not spaced, and the likelihood then names its fault.
        """
        asked = life.steps if steps is None else steps
        steps = list(self._spacing(life.start, tuple(asked), tuple(life.columns)))
        if steps == life.steps:
            return life
        entry = steps[life.steps.index(life.entry)] if life.entry else 0
        return replace(life, steps=steps, entry=entry, delay=life.delay + steps[-1] - asked[-1])

    def _spaced_steps(self, start: int, asked: Numbers, columns: Numbers) -> Numbers:
        present = self._all if start == UNKNOWN else frozenset([start])
        viable = self._viable(columns)
        if not (viable and present & (self._before(viable[0]) if asked[0] else viable[0])):
            return asked
        steps = [0]
        for at, allowed in zip(asked, viable, strict=True):
            gap = min(max(at - steps[-1], 0), len(self._all))
            while not (reached := self._after(present, gap) & allowed):
                gap += 1
            present = reached
            steps.append(max(at, steps[-1] + gap))
        return tuple(steps[1:])

    def _viable(self, columns: Numbers) -> list[States]:
        """Return the states that could give each observation, and lead to the later ones."""
        viable = []
        leading = self._all
        for column in reversed(columns):
            viable.append(self._giving[column] & leading)
            leading = self._before(viable[-1])
        return viable[::-1]

    def _states_after(self, states: States, steps: int) -> States:
        """Return where a unit in one of some states may be, some steps later."""
        for _ in range(steps):
            states |= _members(self._jumps[list(states)].any(axis=0))
        return states

    def _states_before(self, states: States) -> States:
        """Return those from which one of some states can be reached."""
        for _ in self._all:
            states |= _members(self._jumps[:, list(states)].any(axis=1))
        return states


def _members(flags: Flags | np.bool_) -> States:
    return frozenset(np.flatnonzero(flags).tolist())
