"""Diagnosis online, one event at a time."""

from collections.abc import Mapping

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.petri.diagnosis.dispatch import Settings, check_particles, new_follower
from thesis_lab.petri.diagnosis.estimate import Estimate, check_pruning
from thesis_lab.petri.diagnosis.exact_filter import PRUNE
from thesis_lab.petri.diagnosis.follower import Follower
from thesis_lab.petri.diagnosis.offline import after_first_row
from thesis_lab.petri.event_log import READ_AS_NO_LABEL, Readings, clean_label
from thesis_lab.petri.firing_rule import check_net
from thesis_lab.petri.initial_marking import Start, initial_law
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise, check_noise


class Monitor:
    """Follows a running system, in a time and memory that do not depend on its past.

    It runs the filter of `diagnose`. `thesis_lab.files.save` stores it, and
    `thesis_lab.files.load` resumes it. If events may be missed, the count of a store grows less
    certain, and an event slowly costs more.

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
    noise : Noise, optional
        The flaws that the log may have. With it no row is an error: after rows that nothing
        explains, the filter finds its place again and lists them in `Estimate.unexplained`.
    particles : int, optional
        Use the particle filter, with so many. By default it serves only where no exact one can,
        with 400.
    rng : int or numpy.random.Generator, optional
        A seed or a generator for the particle filter, for a result that can be repeated.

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
        self,
        net: Net,
        *,
        start: Start = None,
        counters: bool = False,
        prune: float = PRUNE,
        noise: Noise | None = None,
        particles: int | None = None,
        rng: Seed = None,
    ) -> None:
        noise = check_noise(noise, check_net(net))
        self.net = net
        self.events = 0
        self._counters = bool(counters)
        self._settings = Settings(net, initial_law(net, start), prune, noise, particles, rng)
        self._follower = new_follower(self._settings, counters=self._counters)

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
        return self._follower.time

    def observe(
        self,
        time: float,
        label: str | None = None,
        readings: Mapping[str, int] | None = None,
        *,
        surprise: bool = False,
    ) -> float | None:
        """Take an event into account. One that is refused leaves the monitor as it was.

        Parameters
        ----------
        time : float
            When it came: `Monitor.time` or later.
        label : str, optional
            Its label. Leave it out for a firing that only changed a reading.
        readings : mapping of str to int, optional
            The sensors' readings after it. A sensor left out has not changed.
        surprise : bool, default False
            Whether to score it, which takes longer unless there is ``noise``. Ask at every row,
            mere readings included, so that the whole silence before an event counts.

        Returns
        -------
        float or None
            If asked, how unlikely it was, as in `Diagnosis.surprise`.

        Raises
        ------
        InputError
            If time goes backwards, or the net cannot produce the event and there is no ``noise``.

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
        >>> round(monitor.observe(3.4, readings={"working": 2}, surprise=True), 1)
        13.8
        """
        all_readings = self._complete(readings)
        time = self._checked(time)
        label = self._known(label)
        follower = self._follower
        is_first = self._settings.start.midway and follower.memory.events == 0
        if is_first and time == 0 and self.events == 0:
            follower = self._placed_by(label, all_readings)
            label = None  # Its move began before.
        follower.scored = surprise or follower.noise is not None
        verdict = follower.observe(time, label, all_readings, lambda: f"Event {self.events + 1}")
        self._follower = follower
        self.events += 1
        if not surprise:
            return None
        return 0.0 if is_first else float(verdict.surprise)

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
            If the states that were dropped may have a probability over 1e-10, or if, with
            ``noise``, the net cannot stay silent so long.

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
        estimate = Estimate(self._follower, self._follower.outlook(self._checked(time)))
        if estimate._stretches != self._follower.stretches:
            warn(
                f"The net cannot stay silent so long after time {self.time:.12g}: the machine may "
                "have stopped. The probabilities leave out what the silence said of the faults."
            )
        check_pruning(estimate)
        check_particles(self._follower.tracker)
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
            self._follower.wait(time)
        self._follower.restart()

    def _placed_by(self, label: str | None, readings: Readings) -> Follower:
        """Return a filter that starts wherever a row at time 0 can leave the net."""
        row = {"time": 0.0, "label": label} | dict(zip(self.net.sensors, readings, strict=True))
        start = after_first_row(self.net, self._settings.start, pd.DataFrame([row]))
        return new_follower(self._settings._replace(start=start), counters=self._counters)

    def _known(self, label: str | None) -> str | None:
        try:
            return clean_label(self.net, label)
        except InputError as error:
            if self._follower.noise is None:
                raise
            warn(f"{error} {READ_AS_NO_LABEL}")
            return None

    def _complete(self, readings: Mapping[str, int] | None) -> Readings:
        """Check some readings, and add those that have not changed."""
        if not isinstance(readings, Mapping | pd.Series | None):
            raise InputError(f"The readings must map each sensor to its count, not {readings!r}.")
        sensors = self.net.sensors
        known = self._follower.memory.shown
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
