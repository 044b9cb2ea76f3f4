"""The one path that a log leaves possible, if it leaves only one.

A *spell* is the life of one clock. It ends when the clock *fires*, is lost, or is still running at
the end of its run.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.event_log import EventLog, Readings, is_mere_reading
from thesis_lab.petri.firing_rule import TIMED, FiringRules, enabling_degree, fire
from thesis_lab.petri.initial_marking import initial_law
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.net import signal_between

_MOST_IMMEDIATE = 1000  # Silent firings in a row.
_MOST_CLOCKS = 10_000  # Of one transition.


class Path(NamedTuple):
    """All that the likelihood needs of the firings of some runs. Lists are by transition."""

    completed: list[list[float]]  # The ages of the clocks that fired.
    cut: list[list[float]]  # The ages that the others reached.
    places: list[list[tuple[int, int]]]  # The run and row at which each clock fired.
    firings: Integers
    exposures: Floats  # For a rate: the time enabled, summed over the busy servers.
    contests: Counter[tuple[int, ...]]  # How often each set of immediate transitions competed.
    servers: Counter[int]  # How often a timed firing had so many servers to come from.


class _State(NamedTuple):
    marking: Integers
    busy: Floats  # (transition): its busy servers, or 0 if it is immediate.
    rivals: tuple[int, ...]  # The transitions that may fire next.
    vanishing: bool
    readings: Readings


class _HiddenError(Exception):
    """The log allows several paths, or none."""


def revealed_path(problem: Problem) -> Path | None:
    """Return the path of all the runs, or None unless the logs show every step of it."""
    net = problem.table.given
    start = initial_law(net, problem.start)
    if problem.noise is not None or len(start.markings) > 1 or start.midway:
        return None
    rules = FiringRules(net, counters=False)
    replay = _Replay(rules)
    try:
        for run, log in enumerate(problem.runs.logs):
            replay.follow(run, log, start.markings[0, rules.columns])
    except _HiddenError:
        return None
    return replay.path


class _Replay:
    def __init__(self, rules: FiringRules) -> None:
        self._rules = rules
        transitions = rules.net.transitions.values()
        self._starts: dict[int, list[float]] = {
            t: [] for t, each in enumerate(transitions) if each.delay is not None
        }
        self._states: dict[bytes, _State] = {}
        size = len(transitions)
        self.path = Path(
            completed=[[] for _ in transitions],
            cut=[[] for _ in transitions],
            places=[[] for _ in transitions],
            firings=np.zeros(size, np.int64),
            exposures=np.zeros(size),
            contests=Counter(),
            servers=Counter(),
        )

    def follow(self, run: int, log: EventLog, marking: Integers) -> None:
        """Add a run to the path."""
        self._now = 0.0
        self._enter(marking)
        for row, (time, label, readings) in enumerate(log):
            self._wait(time)
            known = self._state.readings
            if is_mere_reading(known, time, label, readings):
                continue
            signal = signal_between(known, label, readings)
            showing = [t for t in self._state.rivals if self._rules.signals[t] == signal]
            if len(showing) != 1:
                raise _HiddenError
            self._complete_clock(showing[0], (run, row))
            self._fire(showing[0])
        self._wait(log.end)
        for t in self._starts:
            self._keep_clocks(t, 0)

    def _wait(self, time: float) -> None:
        """Go on to a time, through the silent immediate firings that have no rival."""
        for _ in range(_MOST_IMMEDIATE):
            state = self._state
            if not any(self._rules.silent[t] for t in state.rivals):
                break
            if not state.vanishing or len(state.rivals) > 1:
                raise _HiddenError
            self._fire(state.rivals[0])
        else:
            raise _HiddenError
        if state.vanishing and time > self._now:
            raise _HiddenError
        self.path.exposures[:] += state.busy * (time - self._now)
        self._now = time

    def _complete_clock(self, t: int, place: tuple[int, int]) -> None:
        if t not in self._starts:
            return
        starts = self._starts[t]
        if starts[0] != starts[-1]:  # The log does not say which of its clocks fired.
            raise _HiddenError
        self.path.completed[t].append(self._now - starts.pop())
        self.path.places[t].append(place)

    def _fire(self, t: int) -> None:
        state = self._state
        self.path.firings[t] += 1
        if state.vanishing:
            self.path.contests[state.rivals] += 1
        else:
            self.path.servers[int(state.busy[t])] += 1
        self._enter(_after(self._rules.transitions, self._rules.arcs, state.marking, t))

    def _enter(self, marking: Integers) -> None:
        key = marking.tobytes()
        if key not in self._states:
            self._states[key] = self._describe(marking)
        self._state = self._states[key]
        for t in self._starts:
            self._keep_clocks(t, int(self._state.busy[t]))

    def _keep_clocks(self, t: int, wanted: int) -> None:
        if wanted > _MOST_CLOCKS:
            raise _HiddenError
        starts = self._starts[t]
        while len(starts) > wanted:
            self.path.cut[t].append(self._now - starts.pop())
        starts += [self._now] * (wanted - len(starts))

    def _describe(self, marking: Integers) -> _State:
        rules = self._rules
        busy = _busy_servers(rules.transitions, rules.arcs, marking)
        priorities = np.where(busy > 0, rules.transitions["priority"], -math.inf)
        top = priorities.max(initial=TIMED)
        rivals = tuple(np.flatnonzero(priorities == top).tolist())
        readings = tuple(rules.readings(marking).tolist())
        return _State(marking, busy * (priorities == TIMED), rivals, top > TIMED, readings)


@kernel
def _busy_servers(transitions: np.ndarray, arcs: np.ndarray, marking: Integers) -> Floats:
    busy = np.empty(len(transitions))
    for t in range(len(transitions)):
        busy[t] = min(enabling_degree(transitions[t], arcs, marking), transitions[t].servers)
    return busy


@kernel
def _after(transitions: np.ndarray, arcs: np.ndarray, marking: Integers, t: int) -> Integers:
    following = marking.copy()
    fire(transitions[t], arcs, following)
    return following
