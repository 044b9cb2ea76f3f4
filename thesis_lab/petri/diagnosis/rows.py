"""What a row of a log says of the net, whichever filter follows it.

A filter crosses the `Gap` before a row, in which a visible firing goes unseen with probability
`missed`. With r the true readings just after the row, its density is then

    Σ_t (the rate of t) · weight(t, r) + weight(NOTHING, r)

`row_weight` gives the weights. They follow the model of `petri/noise.py`, in which all that a
bounce or a lag needs to know of the past is a `Memory` of the last row.

A row with no label and no change may be a mere reading, which has the weight 1, or a firing that
follows a missed one. To compare them, mere readings are taken to come at the rate at which the log
has had more such rows than its noise accounts for.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.petri.event_log import Readings, is_mere_reading
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.net import signal_between
from thesis_lab.petri.noise import Noise

NOTHING = -1  # In place of a transition: no firing gave the row.
ANY = -1  # In place of a true reading.
LEAST_UNCORRECTED = 0.01  # The probability that a correction never comes, if `missed` is lower.
_CACHED = 4096

_Way = tuple[int, float, Readings]  # One of the `Explanations`.


class Explanations(NamedTuple):
    """The ways in which a row can come about, as a kernel takes them."""

    transitions: Integers  # (way): what fired, or NOTHING.
    weights: Floats  # (way): a probability, or for NOTHING a rate.
    readings: Integers  # (way, sensor): the true readings after it, or ANY.


class Gap(NamedTuple):
    """A silence, from the filter's own time until `time`."""

    time: float
    shown: Readings | None  # The last readings in the log. None while there are none.
    overdue: float = 1.0  # Multiplies the states that start the gap with other readings.


class Row(NamedTuple):
    """A row of a log, with the gap before it."""

    gap: Gap
    label: str | None
    readings: Readings
    explanations: Explanations
    is_reading: bool  # Whether it has no label and no change.
    spurious_rate: float = 0.0  # Of this very row as a spurious one, at most.
    echo_rate: float = 0.0  # Of any echo of the last row.
    may_correct: bool = False  # Whether it may be the correction of the last row.


class Memory(NamedTuple):
    """What the rows so far mean for the next one."""

    shown: Readings | None  # The readings of the last row.
    before: Readings | None = None  # Those of the row before it.
    time: float = 0.0
    label: str | None = None  # For a flip, that of the row before it.
    flip: bool = False  # Whether it looks like one.
    events: int = 0
    mere_readings: int = 0

    @property
    def has_changed(self) -> bool:
        """Whether the last row changed a reading."""
        return self.before is not None and self.before != self.shown


@inner_kernel
def row_weight(explanations: Explanations, transition: int, readings: Integers) -> float:
    """Return the weight of a row if a transition, or NOTHING, fired and left these readings."""
    total = 0.0
    for way in range(len(explanations.weights)):
        if explanations.transitions[way] != transition:
            continue
        agrees = True
        for sensor in range(len(readings)):
            wanted = explanations.readings[way, sensor]
            agrees &= wanted == ANY or wanted == readings[sensor]
        if agrees:
            total += explanations.weights[way]
    return total


@kernel
def row_weights(explanations: Explanations, transitions: Integers, readings: Integers) -> Floats:
    """Return `row_weight` for each of several transitions, with readings by (case, sensor)."""
    weights = np.empty(len(transitions))
    for i in range(len(transitions)):
        weights[i] = row_weight(explanations, transitions[i], readings[i])
    return weights


class RowModel:
    """Turns the rows of a log into weights. `noise` comes from `check_noise`."""

    def __init__(self, rules: FiringRules, noise: Noise | None) -> None:
        self.rules = rules
        self.noise = noise or Noise()
        self.window = (self.noise.window or 0.0) + self.noise.resolution
        self._any = (ANY,) * len(rules.net.sensors)
        self.corrected = 1 - max(self.noise.missed, LEAST_UNCORRECTED)
        self._explained: dict[tuple, tuple[list[_Way], Explanations, float]] = {}

    def gap(self, memory: Memory, since: float, time: float) -> Gap:
        """Describe a silence from one time to another, both after the last row."""
        if not self.owes_correction(memory):
            return Gap(time, memory.shown)
        return Gap(time, memory.shown, self._not_yet(self.corrected, memory, since, time))

    def log_quiet(self, memory: Memory, since: float, time: float) -> float:
        """Return log P(no spurious row and no echo in a silence), which no state changes."""
        log_quiet = -self.noise.spurious * (time - since)
        if self.may_bounce(memory):
            log_quiet += math.log(self._not_yet(self.noise.bounce, memory, since, time))
        return log_quiet

    def row(
        self, memory: Memory, since: float, time: float, label: str | None, readings: Readings
    ) -> Row:
        """Describe a row, for a filter that has got to the time `since`."""
        gap = self.gap(memory, since, time)
        key = (memory.shown, label, readings)
        if key not in self._explained:
            if len(self._explained) == _CACHED:
                self._explained.clear()
            self._explained[key] = self._explain(*key)
        ways, explanations, spurious_rate = self._explained[key]
        if is_mere_reading(memory.shown, time, label, readings):
            rate = self.rate_of_readings(memory, time)
            ways = [(fired, weight / rate, true) for fired, weight, true in ways if time > since]
            explanations = self._as_arrays([*ways, (NOTHING, 1.0, readings)])
            return Row(gap, label, readings, explanations, True, spurious_rate)

        if not self.window or time - memory.time > self.window:
            return Row(gap, label, readings, explanations, False, spurious_rate)
        echo_rate = self._hazard(self.noise.bounce * self.may_bounce(memory), memory, time)
        correction_rate = self._correction_rate(memory, time, label, readings)
        echo = (NOTHING, echo_rate * _echo_share(memory, label, readings), self._any)
        explanations = self._as_arrays([*ways, echo, (NOTHING, correction_rate, readings)])
        may_correct = correction_rate > 0
        return Row(gap, label, readings, explanations, False, spurious_rate, echo_rate, may_correct)

    def after(self, memory: Memory, time: float, label: str | None, readings: Readings) -> Memory:
        """Return the memory that a row leaves."""
        flip = (
            self.noise.bounce > 0
            and not memory.flip
            and time - memory.time <= self.window
            and _is_flip(memory, label, readings)
        )
        is_reading = is_mere_reading(memory.shown, time, label, readings)
        events = memory.events + (not is_reading)
        mere_readings = memory.mere_readings + is_reading
        label = memory.label if flip else label
        return Memory(readings, memory.shown, time, label, flip, events, mere_readings)

    def rate_of_readings(self, memory: Memory, time: float) -> float:
        """Return the rate at which mere readings are taken to come."""
        from_noise = (self.noise.missed * memory.events + self.noise.spurious * time) * 2
        return max(memory.mere_readings - from_noise, 1) / time if time else 1.0

    def may_bounce(self, memory: Memory) -> bool:
        """Return whether the last row may have an echo."""
        shows_something = memory.label is not None or memory.has_changed
        return self.noise.bounce > 0 and shows_something and not memory.flip

    def owes_correction(self, memory: Memory) -> bool:
        """Return whether the last row is to be corrected, should its readings be untrue."""
        may_lag = self.noise.lag > 0 and memory.label is not None and memory.shown == memory.before
        return memory.flip or may_lag

    def _explain(
        self, shown: Readings | None, label: str | None, readings: Readings
    ) -> tuple[list[_Way], Explanations, float]:
        """Return the ways that time does not change, twice, and their rate of spurious rows."""
        ways = self._firings(shown, label, readings)
        rate = self.noise.spurious / (len(self.rules.net.labels) + 1) / 2
        garbled = rate * _garbled(shown or (0,) * len(readings), readings)
        ways += [(NOTHING, rate, readings), (NOTHING, garbled, self._any)]
        return ways, self._as_arrays(ways), rate + garbled

    def _firings(self, shown: Readings | None, label: str | None, readings: Readings) -> list[_Way]:
        noise = self.noise
        # Unless a row can be lost or wrong, the last one shows the true readings.
        reliable = not (noise.missed or noise.spurious or noise.bounce or noise.lag)
        ways: list[_Way] = []
        for t, signal in enumerate(self.rules.signals):
            if signal.silent or signal.label != label:
                continue
            if shown is None:
                ways.append((t, 1 - noise.missed, readings))
            elif not reliable:
                ways += [(t, *way) for way in self._logged(signal.changes, shown, label, readings)]
            elif signal == signal_between(shown, label, readings):
                ways.append((t, 1.0, readings))
        return ways

    def _logged(
        self, changes: Readings, shown: Readings, label: str | None, readings: Readings
    ) -> list[tuple[float, Readings]]:
        """Return the chances that a firing gives a row, each with the true readings it needs."""
        logged = 1 - self.noise.missed
        lag = self.noise.lag if label and any(changes) else 0.0
        half = logged * (1 - lag) / 2
        chances = [(half, readings)]
        sensors = list(zip(changes, shown, readings, strict=True))
        if all(change or old == new for change, old, new in sensors):  # Filled forward.
            chances.append((half, tuple(new if change else ANY for change, _, new in sensors)))
        if readings == shown:
            chances.append((logged * lag, self._any))
        return chances

    def _as_arrays(self, ways: list[_Way]) -> Explanations:
        ways = [way for way in ways if way[1] > 0]
        return Explanations(
            np.array([fired for fired, _, _ in ways], np.int64),
            np.array([weight for _, weight, _ in ways], float),
            np.array([true for _, _, true in ways], np.int64).reshape(len(ways), len(self._any)),
        )

    def _correction_rate(
        self, memory: Memory, time: float, label: str | None, readings: Readings
    ) -> float:
        labels = {None, memory.label} if memory.flip else {None}
        if not self.owes_correction(memory) or label not in labels or readings == memory.shown:
            return 0.0
        return self._hazard(self.corrected, memory, time) / len(labels)

    def _not_yet(self, chance: float, memory: Memory, since: float, time: float) -> float:
        """Return P(a row that has a chance to come in the window has not, given not by `since`)."""
        first, last = (min((each - memory.time) / self.window, 1) for each in (since, time))
        return (1 - chance * last) / (1 - chance * first)

    def _hazard(self, chance: float, memory: Memory, time: float) -> float:
        return chance / (self.window - chance * (time - memory.time))


def _is_flip(memory: Memory, label: str | None, readings: Readings) -> bool:
    return label is None and memory.has_changed and readings == memory.before


def _echo_share(memory: Memory, label: str | None, readings: Readings) -> float:
    """Return the probability that an echo of the last row is this one."""
    repeats = label is not None and label == memory.label and readings == memory.shown
    if not (repeats or _is_flip(memory, label, readings)):
        return 0.0
    return 0.5 if memory.label is not None and memory.has_changed else 1.0


def chance_of_garbling(sensors: int) -> float:
    """Return the probability that a spurious row moves any one reading."""
    return 1 / max(sensors, 2)


def _garbled(shown: Readings, readings: Readings) -> float:
    """Return P(readings), if each may move up or down by k, with probability 1 / (k · (k + 1))."""
    moves = chance_of_garbling(len(shown))
    probability = 1.0
    for old, new in zip(shown, readings, strict=True):
        if step := abs(new - old):
            probability *= moves / 2 / (step * (step + 1))
        else:  # A move under 0 is not made.
            probability *= 1 - moves + moves / 2 / (old + 1)
    return probability
