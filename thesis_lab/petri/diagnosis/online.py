"""Diagnosis online, one event at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.diagnosis.belief import Belief
from thesis_lab.petri.diagnosis.exact_filter import PRUNE, ExactFilter
from thesis_lab.petri.diagnosis.offline import Estimate, check_pruning
from thesis_lab.petri.event_log import Readings, clean_label, common_readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import Start, initial_law
from thesis_lab.petri.markov.log_weights import merge
from thesis_lab.petri.markov.marking_graph import watch_every_fault
from thesis_lab.petri.net import MAX_TOKENS, Net


class Monitor:
    """Follows a running system, in a time and memory that do not depend on its past.

    It runs the filter of `diagnose`. `thesis_lab.files.save` stores it, and
    `thesis_lab.files.load` resumes it.

    Parameters
    ----------
    net : Net
        The model, which may be unbounded.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The marking at time 0, in any form that `diagnose` takes. By default, the net's own.
    counters : bool, default False
        Whether its markings include the places that no transition or sensor reads. Their counts
        grow less certain with time, and so cost more and more.
    prune : float, default 1e-18
        When over 500 states are possible, those less likely than this are dropped. `Monitor.at`
        warns if later events favour them.

    Attributes
    ----------
    net : Net
        The model.
    events : int
        How many it has taken.

    Examples
    --------
    >>> from thesis_lab.petri import Monitor, Net, Transition
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> monitor = Monitor(net)
    >>> monitor.observe(2.1, "beat")
    >>> [round(float(monitor.at(time).faults["stall"]), 3) for time in (3, 8)]
    [0.014, 0.793]
    """

    def __init__(
        self, net: Net, *, start: Start = None, counters: bool = False, prune: float = PRUNE
    ) -> None:
        rules = FiringRules(net, counters=counters)
        self.net = net
        self.events = 0
        self._counters = bool(counters)
        self._filter = ExactFilter(rules, initial_law(net, start), range(len(net.faults)), prune)

    @property
    def time(self) -> float:
        """The time of the last event or restart.

        Returns
        -------
        float
            0 at first. No later call may give an earlier time.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> monitor = Monitor(net)
        >>> monitor.observe(2.1, "beat")
        >>> monitor.time
        2.1
        """
        return self._filter.belief.time

    def observe(
        self, time: float, label: str | None = None, readings: Mapping[str, int] | None = None
    ) -> None:
        """Take an event into account. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        time : float
            When it came: `Monitor.time` or later.
        label : str, optional
            Its label. Leave it out for a firing that only changed a reading.
        readings : mapping of str to int, optional
            The sensors' readings after it. A sensor left out has not changed.

        Raises
        ------
        InputError
            If time goes backwards, or the net cannot produce the event.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> net = Net({"up": 2}, {"fail": fail, "mend": mend})
        >>> monitor = Monitor(Net(net.marking, net.transitions, {"working": ["up"]}))
        >>> monitor.observe(0.4, readings={"working": 1})
        >>> monitor.at().markings
           up  down  probability
        0   1     1          1.0
        """
        all_readings = self._complete(readings)
        time = self._checked(time)
        label = clean_label(self.net, label)
        self._filter.observe(time, label, all_readings, where=lambda: f"Event {self.events + 1}")
        self._filter.forget_old_markings()
        self.events += 1

    def at(self, time: float | None = None) -> Estimate:
        """Return the estimate at a time, if nothing was seen since the last event.

        Asking changes nothing: an event may still come with an earlier time.

        Parameters
        ----------
        time : float, optional
            `Monitor.time`, which is the default, or later.

        Returns
        -------
        Estimate
            The probability of each fault and marking, with a prognosis.

        Warns
        -----
        ResultWarning
            If the states that were dropped may have a probability over 1e-10.

        Examples
        --------
        The longer the silence, the likelier a stall.

        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> monitor = Monitor(net)
        >>> [round(float(monitor.at(time).faults["stall"]), 3) for time in (1, 5, 10)]
        [0.017, 0.606, 0.996]
        """
        belief, _ = self._filter.after_silence(self._checked(time))
        estimate = Estimate(self._filter, belief)
        check_pruning(estimate)
        return estimate

    def restart(self, time: float | None = None) -> None:
        """Count faults afresh, and keep what is known of the marking.

        Parameters
        ----------
        time : float, optional
            From when, with nothing seen until then. By default, `Monitor.time`.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> monitor = Monitor(net)
        >>> monitor.restart(10)
        >>> monitor.time, monitor.at().faults.to_dict()
        (10.0, {'stall': 0.0})
        """
        time = self._checked(time)
        if time > self.time:
            self._filter.belief, _ = self._filter.after_silence(time)
        self._filter.restart()

    def _complete(self, readings: Mapping[str, int] | None) -> Readings:
        """Check some readings, and add those that have not changed."""
        if not isinstance(readings, Mapping | pd.Series | None):
            raise InputError(f"The readings must map each sensor to its count, not {readings!r}.")
        sensors = self.net.sensors
        known = self._filter.belief.readings
        counts = {} if known is None else dict(zip(sensors, known, strict=True))
        if readings is not None:
            for name, value in readings.items():
                if name not in sensors:
                    raise unknown("sensor", name, sensors)
                counts[name] = checks.count(value, f"The reading of {name!r}", zero=True)
        if len(counts) < len(sensors):
            raise InputError(f"The start is uncertain, so give every reading: {list(sensors)}.")
        return tuple(counts[name] for name in sensors)

    def _checked(self, time: float | None) -> float:
        time = self.time if time is None else checks.number(time, "The time", zero=True)
        if time < self.time:
            raise InputError(f"Time goes backwards, from {self.time:.12g} to {time:.12g}.")
        return time

    def __repr__(self) -> str:
        return f"Monitor({self.events:,} events, time {self.time:.6g})"


def snapshot(monitor: Monitor) -> dict[str, Any]:
    """Return all that a monitor knows, besides its net, as plain values.

    Each of the ``states`` is a marking followed by its tag, and ``shadow`` is `Belief.log_pruned`.
    """
    tracker = monitor._filter
    belief = tracker.belief
    rows = np.c_[tracker.graph.markings(belief.states), tracker.graph.tags(belief.states)]
    return {
        "events": monitor.events,
        "time": belief.time,
        "log_likelihood": belief.log_likelihood,
        "prune": tracker.prune,
        "counters": monitor._counters,
        "places": tracker.rules.places,
        "states": rows.tolist(),
        "log_probabilities": belief.log_probabilities.tolist(),
        "shadow": [] if belief.log_pruned is None else belief.log_pruned.tolist(),
    }


def resume(net: Net, saved: Mapping[str, Any]) -> Monitor:
    """Rebuild a monitor from its `snapshot`."""
    monitor = Monitor(net, counters=saved["counters"], prune=saved["prune"])
    tracker = monitor._filter
    rows = np.array(saved["states"], np.int64)
    log_probabilities = checks.floats(saved["log_probabilities"], "The log-probabilities")
    log_pruned = checks.floats(saved["shadow"], "The shadow")
    if (
        len(log_pruned) not in (0, len(log_probabilities))
        or saved["places"] != tracker.rules.places
        or rows.shape != (len(log_probabilities), tracker.graph.width + 1)
        or not _are_states(tracker.rules, markings=rows[:, :-1], tags=rows[:, -1])
    ):
        raise InputError("The monitor's states do not belong to its net.")
    checks.total_of_one(np.exp(log_probabilities).sum(), "The probabilities")
    monitor.events = checks.count(saved["events"], "The count of events", zero=True)

    markings = rows[:, :-1]
    numbers = tracker.graph.add(markings, tags=rows[:, -1])
    states, log_probabilities = merge(numbers, log_probabilities)
    tracker.belief = Belief(
        states,
        log_probabilities,
        time=checks.number(saved["time"], "The time", zero=True),
        readings=common_readings(tracker.rules.readings(markings)),
        log_likelihood=float(saved["log_likelihood"]),
    )
    if len(log_pruned):
        _, log_pruned = merge(numbers, log_pruned)
        tracker.belief = tracker.belief._replace(log_pruned=log_pruned)
    return monitor


def _are_states(rules: FiringRules, markings: np.ndarray, tags: np.ndarray) -> bool:
    """Return whether the tokens are in range, and the tags watch exactly the net's faults."""
    in_range = (markings >= 0) & (markings <= MAX_TOKENS)
    return bool(in_range.all()) and watch_every_fault(rules, tags)
