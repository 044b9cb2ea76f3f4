"""Which rows of a log end a cycle."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.diagnosis.follower import Verdict
from thesis_lab.petri.event_log import EventLog, Readings
from thesis_lab.petri.net import Net, check_tokens
from thesis_lab.petri.noise import Noise, default_window

Restart: TypeAlias = str | Mapping[str, int] | ArrayLike | None


class CycleEnds:
    """Says of each row in turn whether it ends a cycle.

    Flags are taken at their word. A label or some readings do not count in a row that is a bounce,
    or that is probably spurious.
    """

    def __init__(
        self,
        net: Net,
        log: EventLog,
        restart: Restart,
        noise: Noise | None,
        first_readings: Readings | None,
    ) -> None:
        self.are_flags = not isinstance(restart, str | Mapping)
        self._by_readings = isinstance(restart, Mapping)
        self._log = log
        self._met = True  # Whether the last row that counted had the readings.
        if isinstance(restart, str):
            if restart not in net.labels:
                raise unknown("label", restart, net.labels, "the restart")
            self._matches = np.array([label == restart for label in log.labels], bool)
        elif isinstance(restart, Mapping):
            columns, counts = _wanted_readings(net, restart)
            self._matches = (log.readings[:, columns] == counts).all(axis=1)
            self._met = (
                first_readings is not None and [first_readings[i] for i in columns] == counts
            )
        else:
            self._matches = _flags(restart, len(log.times))
        self._echoes = np.zeros(len(log.times), bool)
        if noise is not None and (noise.bounce or noise.spurious) and not self.are_flags:
            window = (noise.window or default_window(net)) + noise.resolution
            self._echoes = _echoes(log, window, first_readings)

    def closes(self, row: int, verdict: Verdict) -> bool:
        """Return whether the next row ends a cycle."""
        matches = self._matches[row]
        if self.are_flags:
            return matches
        if self._echoes[row]:
            return False
        if verdict.is_spurious:
            self._met &= matches  # It may have shown an event that was missed.
            return False
        if not self._by_readings:
            return matches
        # An event that seems to change nothing has come back to them after a missed one.
        came_back = not self._met or (verdict.is_event and self._is_blank(row))
        self._met = matches
        return matches and came_back and verdict.is_event

    def _is_blank(self, row: int) -> bool:
        log = self._log
        unchanged = row == 0 or (log.readings[row] == log.readings[row - 1]).all()
        return log.labels[row] is None and bool(unchanged)


def _wanted_readings(net: Net, restart: Mapping[str, int]) -> tuple[list[int], list[int]]:
    """Return the positions of some sensors, and the count wanted of each."""
    wanted = check_tokens(restart, "the restart", zero=True)
    if not wanted:
        raise InputError("The restart names no sensor. Give one with its reading, or a label.")
    if strangers := set(wanted) - set(net.sensors):
        raise unknown("sensor", min(strangers), net.sensors, "the restart")
    return [list(net.sensors).index(sensor) for sensor in wanted], list(wanted.values())


def _flags(restart: ArrayLike | None, rows: int) -> Flags:
    if restart is None:
        return np.zeros(rows, bool)
    flags = np.asarray(restart)
    if flags.shape != (rows,) or (rows > 0 and flags.dtype != bool):
        raise InputError(
            "restart must hold True or False for each row of the log, or be a label, or map "
            "sensors to their readings."
        )
    return flags


def _echoes(log: EventLog, window: float, first_readings: Readings | None) -> Flags:
    """Flag the rows that soon repeat a label, and the pairs that soon flip back and forth."""
    labels = log.labels
    readings = [first_readings, *map(tuple, log.readings.tolist())]  # Before each row, and after.
    soon = np.r_[False, np.diff(log.times) <= window, False]
    echoes = np.zeros(len(labels), bool)
    label = None  # Of the last row that is no echo.
    for row in range(len(labels)):
        if echoes[row]:
            continue
        if soon[row] and labels[row] is not None:
            echoes[row] = labels[row] == label and readings[row + 1] == readings[row]
        elif soon[row] and soon[row + 1] and labels[row + 1] in (None, label):
            flips = readings[row + 1] == readings[row - 1] != readings[row]
            echoes[row : row + 2] = flips and readings[row + 2] == readings[row]
        if not echoes[row]:
            label = labels[row]
    return echoes
