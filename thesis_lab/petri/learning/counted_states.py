"""The states and moves of a counted net, and their names."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.errors import LimitError
from thesis_lab.petri.event_log import Readings

MAX_STATES = 500
_MOST_CHANGES_NAMED = 2
_CHANGES = {(0, 1): "on", (1, 0): "off"}


class State(NamedTuple):
    """Where the machine is, as far as its log shows."""

    readings: Readings
    recent: tuple[Any, ...]  # The label and the readings of the last events.


class Move(NamedTuple):
    """An event, with the states that it joins."""

    source: State
    label: str | None
    target: State


class Names:
    """Names for the states, numbered as they first occur, and for the moves."""

    def __init__(self, sensors: Sequence[str], moves: list[Move]) -> None:
        self._sensors = sensors
        tails = [sensor.rpartition(".")[2] for sensor in sensors]  # A PLC's tags have long paths.
        self._short = tails if len({*tails} - {""}) == len(sensors) else sensors
        states = dict.fromkeys(state for move in moves for state in (move.source, move.target))
        if len(states) > MAX_STATES:
            raise LimitError(
                f"The log has {len(states):,} states, past the limit of {MAX_STATES}. Use fewer "
                "`sensors`, without counters and analogue values, or a shorter `memory`."
            )
        prefix = "S"
        while any(re.match(rf"{prefix}\d", sensor) for sensor in sensors):
            prefix += "t"
        self._numbers = {state: f"{prefix}{n}" for n, state in enumerate(states, 1)}
        self.places = dict(self._numbers)
        for move in reversed(moves):
            self.places[move.target] = f"{self._numbers[move.target]} after {self._event(move)}"

    def move(self, move: Move) -> str:
        """Name a move by its states and by what it shows."""
        return f"{self._numbers[move.source]} to {self._numbers[move.target]}: {self._event(move)}"

    def tokens(self, state: State) -> dict[str, int]:
        """Return the marking of a state."""
        return {self.places[state]: 1} | dict(zip(self._sensors, state.readings, strict=True))

    def arcs(self, move: Move, source: str) -> tuple[dict[str, int], dict[str, int]]:
        """Return the inputs and outputs of a move that takes its token from `source`."""
        steps = np.subtract(move.target.readings, move.source.readings).tolist()
        changes = dict(zip(self._sensors, steps, strict=True))
        inputs = {source: 1} | {name: -step for name, step in changes.items() if step < 0}
        raised = {name: step for name, step in changes.items() if step > 0}
        return inputs, {self.places[move.target]: 1} | raised

    def _event(self, move: Move) -> str:
        if move.label:
            return move.label
        words = [
            f"{name} {_CHANGES.get((before, after), f'at {after}')}"
            for name, before, after in zip(
                self._short, move.source.readings, move.target.readings, strict=True
            )
            if before != after
        ]
        if len(words) > _MOST_CHANGES_NAMED:
            return f"{words[0]} and {len(words) - 1} more"
        return ", ".join(words)
