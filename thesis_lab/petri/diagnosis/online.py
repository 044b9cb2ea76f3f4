"""Diagnosis online, one event at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.diagnosis.exact_filter import PRUNE, Belief, Filter
from thesis_lab.petri.diagnosis.offline import Estimate, check_pruning
from thesis_lab.petri.event_log import clean_label, common
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.initial_marking import Start, resolve
from thesis_lab.petri.markov.first_passage import merge
from thesis_lab.petri.markov.marking_graph import UNWATCHED
from thesis_lab.petri.net import MAX_TOKENS, Net


class Monitor:
    """Follows a running system, in a time and memory that do not depend on its past.

    `thesis_lab.files.save` stores it, and `thesis_lab.files.load` resumes it.

    Parameters
    ----------
    net : Net
    start, prune
        As in `diagnose`.
    counters : bool
        Whether its markings include the places that no transition or sensor reads. Their counts
        grow less certain with time, and so cost more and more.

    Attributes
    ----------
    net : Net
    events : int
        How many it has taken.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> monitor = Monitor(Net({"ok": 1}, {
    ...     "beat": Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat"),
    ...     "stall": Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")}))
    >>> monitor.observe(2.1, "beat")
    >>> [round(float(monitor.at(time).faults["stall"]), 3) for time in (3, 8)]
    [0.014, 0.793]
    """

    def __init__(
        self, net: Net, *, start: Start = None, counters: bool = False, prune: float = PRUNE
    ) -> None:
        rules = Rules(net, counters=counters)
        self.net, self.events, self._counters = net, 0, bool(counters)
        self._filter = Filter(rules, resolve(net, start), range(len(net.faults)), prune)

    @property
    def time(self) -> float:
        """The time of the last event or restart."""
        return self._filter.belief.time

    def observe(
        self, time: float, label: str | None = None, readings: Mapping[str, int] | None = None
    ) -> None:
        """Take an event, with the readings after it. A sensor left out has not changed.

        An event that is refused leaves the monitor as it was.
        """
        sensors, known = self.net.sensors, self._filter.belief.readings
        if not isinstance(readings, Mapping | pd.Series | None):
            raise InputError(f"The readings must map each sensor to its count, not {readings!r}.")
        values = {} if known is None else dict(zip(sensors, known, strict=True))
        for name, value in ({} if readings is None else readings).items():
            if name not in sensors:
                raise unknown("sensor", name, sensors)
            values[name] = checks.count(value, f"The reading of {name!r}", zero=True)
        if len(values) < len(sensors):
            raise InputError(f"The start is uncertain, so give every reading: {list(sensors)}.")
        self._filter.observe(
            self._checked(time),
            clean_label(self.net, label),
            tuple(values[name] for name in sensors),
            f"Event {self.events + 1}",
        )
        self._filter.tidy()
        self.events += 1

    def at(self, time: float | None = None) -> Estimate:
        """Return the estimate at `time`, if nothing was seen since the last event.

        Asking changes nothing: an event may still come with an earlier time.
        """
        estimate = Estimate(self._filter, self._filter.peek(self._checked(time))[0])
        check_pruning(estimate)
        return estimate

    def restart(self, time: float | None = None) -> None:
        """Count faults afresh from `time`, by default that of the last event."""
        if self._checked(time) > self.time:
            self._filter.belief = self._filter.peek(self._checked(time))[0]
        self._filter.restart()

    def _checked(self, time: float | None) -> float:
        time = self.time if time is None else checks.number(time, "The time", zero=True)
        if time < self.time:
            raise InputError(f"Time goes backwards, from {self.time:.12g} to {time:.12g}.")
        return time

    def __repr__(self) -> str:
        return f"Monitor({self.events:,} events, time {self.time:.6g})"


def snapshot(monitor: Monitor) -> dict[str, Any]:
    """Return all that a monitor knows, besides its net, as plain values."""
    tracker, belief = monitor._filter, monitor._filter.belief
    return {
        "events": monitor.events,
        "time": belief.time,
        "log_likelihood": belief.log_likelihood,
        "prune": tracker.prune,
        "counters": monitor._counters,
        "places": tracker.rules.places,
        "states": tracker.graph.states[belief.states].tolist(),
        "log_probabilities": belief.logs.tolist(),
        "shadow": [] if belief.shadow is None else belief.shadow.tolist(),
    }


def resume(net: Net, saved: Mapping[str, Any]) -> Monitor:
    """Rebuild a monitor from its `snapshot`."""
    monitor = Monitor(net, counters=saved["counters"], prune=saved["prune"])
    tracker, rows = monitor._filter, np.array(saved["states"], np.int64)
    logs = checks.floats(saved["log_probabilities"], "The log-probabilities")
    shadow = checks.floats(saved["shadow"], "The shadow")
    if (
        len(shadow) not in (0, len(logs))
        or saved["places"] != tracker.rules.places
        or rows.shape != (len(logs), len(saved["places"]) + 1)
        or not ((rows[:, :-1] >= 0) & (rows[:, :-1] <= MAX_TOKENS)).all()
        or set(rows[:, -1] >> 1) != (set(range(len(net.faults))) or {UNWATCHED >> 1})
    ):
        raise InputError("The monitor's states do not belong to its net.")
    checks.total_of_one(np.exp(logs).sum(), "The probabilities")
    monitor.events = checks.count(saved["events"], "The count of events", zero=True)
    numbers = tracker.graph.add(rows[:, :-1], rows[:, -1])
    tracker.belief = Belief(
        *merge(numbers, logs),
        checks.number(saved["time"], "The time", zero=True),
        common(tracker.rules.readings(rows)),
        float(saved["log_likelihood"]),
        merge(numbers, shadow)[1] if len(shadow) else None,
    )
    return monitor
