"""Draws a log with the flaws that `noise.py` describes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thesis_lab.core.errors import LimitError
from thesis_lab.petri.diagnosis.rows import Memory, RowModel, chance_of_garbling
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.noise import Noise, rounded_down

MAX_SPURIOUS = 5_000_000  # Rows expected in a run.


class Line(NamedTuple):
    """A row of a log."""

    time: float
    label: str | None
    readings: Readings


class Logger:
    """Writes the log of one run at a time. `noise` comes from `check_noise`."""

    def __init__(self, rules: FiringRules, noise: Noise, generator: np.random.Generator) -> None:
        self.net = rules.net
        self._noise = noise
        self._model = RowModel(rules, replace(noise, resolution=0))
        self._random = generator

    def log(self, events: Sequence[Line], first: Readings, end: float) -> list[Line]:
        """Return the log of a run, from its perfect one and its readings at time 0."""
        self._lines: list[Line] = []
        self._memory = Memory(first)
        self._shown = first
        self._true = first
        self._echo_time = math.inf
        self._correction_time = math.inf
        moments: list[tuple[float, Line | None]] = [(event.time, event) for event in events]
        moments += [(time, None) for time in self._spurious_times(end)]
        for time, event in sorted(moments, key=lambda moment: moment[0]):
            self._follow_up(time)
            if event is None:
                self._write_spurious(time)
            else:
                self._write_event(event)
        self._follow_up(end)
        if tick := self._noise.resolution:
            times = rounded_down([line.time for line in self._lines], tick).tolist()
            return [line._replace(time=t) for line, t in zip(self._lines, times, strict=True)]
        return self._lines

    def _spurious_times(self, end: float) -> list[float]:
        expected = self._noise.spurious * end
        if expected > MAX_SPURIOUS:
            raise LimitError(
                f"About {expected:.3g} spurious rows pass the limit of {MAX_SPURIOUS:,} a run. "
                "`spurious` is a rate, in the net's unit of time."
            )
        return self._random.uniform(0, end, self._random.poisson(expected)).tolist()

    def _write_event(self, event: Line) -> None:
        before = self._true
        self._true = event.readings
        if self._happens(self._noise.missed):
            return
        readings = event.readings
        if event.label and readings != before and self._happens(self._noise.lag):
            readings = self._shown
        elif self._happens(0.5):  # Filled forward.
            sensors = zip(before, readings, self._shown, strict=True)
            readings = tuple(shown if old == new else new for old, new, shown in sensors)
        self._write(event.time, event.label, readings)

    def _write_spurious(self, time: float) -> None:
        labels = [*self.net.labels, None]
        label = labels[self._random.integers(len(labels))]
        readings = self._true if self._happens(0.5) else tuple(map(self._garbled, self._shown))
        self._write(time, label, readings)

    def _garbled(self, reading: int) -> int:
        if not self._happens(chance_of_garbling(len(self._shown))):
            return reading
        step = int(1 / (1 - self._random.random()))  # P(k or more) = 1 / k
        moved = reading + step if self._happens(0.5) else reading - step
        return moved if moved >= 0 else reading

    def _follow_up(self, until: float) -> None:
        """Write the echoes and corrections that come before a time."""
        while (time := min(self._echo_time, self._correction_time)) < until:
            memory = self._memory
            if time == self._correction_time:
                self._correction_time = math.inf
                if self._true != self._shown:
                    label = memory.label if memory.flip and self._happens(0.5) else None
                    self._write(time, label, self._true)
            elif memory.label and (not memory.has_changed or self._happens(0.5)):
                self._write(time, memory.label, self._shown)
            else:
                self._write(time, None, memory.before or ())

    def _write(self, time: float, label: str | None, readings: Readings) -> None:
        model = self._model
        self._lines.append(Line(time, label, readings))
        self._memory = model.after(self._memory, time, label, readings)
        self._shown = readings
        self._echo_time = self._soon(time, self._noise.bounce * model.may_bounce(self._memory))
        owed = model.owes_correction(self._memory) and self._true != readings
        self._correction_time = self._soon(time, model.corrected * owed)

    def _soon(self, time: float, chance: float) -> float:
        """Return a time within the window, with some probability, and otherwise never."""
        if not self._happens(chance):
            return math.inf
        return time + self._model.window * self._random.random()

    def _happens(self, chance: float) -> bool:
        return chance > 0 and self._random.random() < chance
