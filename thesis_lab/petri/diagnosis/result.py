"""What a whole log says: an estimate at its end, and the answers along the way."""

from functools import cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Seed
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.core.wording import plural
from thesis_lab.petri.diagnosis import tables
from thesis_lab.petri.diagnosis.course import follow
from thesis_lab.petri.diagnosis.cycles import CycleEnds, Restart
from thesis_lab.petri.diagnosis.dispatch import Settings, is_exact, new_follower
from thesis_lab.petri.diagnosis.estimate import Estimate
from thesis_lab.petri.diagnosis.exact_tracker import ExactOutlook
from thesis_lab.petri.diagnosis.stocked_life import StockedLife
from thesis_lab.petri.diagnosis.surprise import doubtful_surprise, silence_surprise
from thesis_lab.petri.diagnosis.tracker import Outlook
from thesis_lab.petri.event_log import EventLog
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.net import Net, fault_number
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.stores import ample_stores
from thesis_lab.petri.timing.delay import has_clock


class Diagnosis(Estimate):
    """An `Estimate` at the end of a log, which can also look back.

    `diagnose` builds it.

    Parameters
    ----------
    net, log, start, restart, prune, noise, particles, rng, scored : object
        The arguments of `diagnose`, in the checked forms that it supplies.

    Attributes
    ----------
    time : float
        The end of the observation.
    faults : pandas.Series
        P(a fault of each class has occurred) since the start or the last restart, by ``fault``.
    history : pandas.DataFrame
        The same just after each row, given the log up to that row. It is indexed by ``time``, with
        a column for each fault.
    standard_errors : pandas.Series
        Those of `faults` that come from the particles' sampling. They are 0 if it is exact.
    method : str
        ``"exact"`` or ``"particles"``.
    log_likelihood : float
        The logarithm of the density of the log.
    pruned : float
        An estimate of the probability that the states dropped along the way would have now.

    Examples
    --------
    A late beat shows that there was no stall. The silence after it suggests one.

    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, diagnose
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> result = diagnose(net, log, end=8)
    >>> result.history["stall"].tolist(), result.faults.round(3).to_dict()
    ([0.0, 0.0], {'stall': 0.793})
    """

    def __init__(
        self,
        net: Net,
        log: EventLog,
        start: InitialLaw,
        restart: Restart,
        prune: float,
        *,
        noise: Noise | None = None,
        particles: int | None = None,
        rng: Seed = None,
        scored: bool = False,
    ) -> None:
        self._settings = Settings(net, start, prune, noise, particles, rng)
        self._least_stocks = {}
        if noise is not None and noise.missed and is_exact(self._settings):
            self._least_stocks = ample_stores(net, start.markings, log.labels, noise.missed)
            self._settings = self._settings._replace(stores=list(self._least_stocks))
        self._log = log
        self._has_cycles = restart is not None
        follower = new_follower(self._settings, scored=scored)
        self._tracker = follower.tracker
        ends = CycleEnds(net, log, restart, noise, follower.memory.shown)
        self._course = follow(follower, log, ends)
        super().__init__(follower, follower.outlook(log.end))
        self._log_last_silence = 0.0
        if log.end > follower.time:
            before = follower.outlook(follower.time).log_likelihood
            self._log_last_silence = self.log_likelihood - before
        times = pd.Index(log.times, name="time")
        self.history = pd.DataFrame(self._course.risks, times, self.faults.index)

    @cached_property
    def surprise(self) -> pd.Series:
        """How unlikely each row was, for its timing and for what it shows.

        It is −log p, where p is the chance of so long or so short a silence together with so rare
        a signal. Under the net it is about exponential with mean 1, so one event in 1,000 passes
        6.9. A mere reading has 0, and an impossible row 700.

        Returns
        -------
        pandas.Series
            Indexed by ``time``, like `history`.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab.petri import Net, Transition, diagnose
        >>> net = Net({"ok": 1}, {"beat": Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")})
        >>> log = pd.DataFrame({"time": [1, 2, 14], "label": "beat"})
        >>> diagnose(net, log).surprise.round(1).tolist()
        [0.3, 0.3, 11.3]
        """
        surprises = self._course.surprises
        if surprises is None:  # The exact filter is quicker without them.
            follower = new_follower(self._settings, faults=False, scored=True)
            surprises = follow(follower, self._log).surprises
        assert surprises is not None
        if self._settings.start.midway:  # Nothing says how long the first event was awaited.
            surprises = np.where(self._course.is_event.cumsum() > 1, surprises, 0.0)
        return pd.Series(surprises, self.history.index, name="surprise")

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """The answers for each cycle, as ``restart`` marks them. Without it the log is one cycle.

        Returns
        -------
        pandas.DataFrame
            By ``cycle`` from 0: its ``start``, ``end`` and count of ``events``; its ``surprise``,
            on the scale of one event's; the probability of each fault at its end; and whether it
            is ``finished`` and ``explained``. If it is not explained, the probabilities are NaN.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab.petri import Net, Transition, diagnose
        >>> work = Transition({"ok": 1}, {"ok": 1}, rate=1, label="part")
        >>> slip = Transition({"ok": 1}, {"stuck": 1}, rate=0.01, fault="jam")
        >>> clear = Transition({"stuck": 1}, {"ok": 1}, rate=0.1, label="part")
        >>> net = Net({"ok": 1}, {"work": work, "slip": slip, "clear": clear})
        >>> log = pd.DataFrame({"time": [1, 2, 14], "label": "part"})
        >>> diagnose(net, log, end=15, restart="part").cycles["jam"].round(3).tolist()
        [0.002, 0.002, 0.984, 0.016]
        """
        course = self._course._replace(surprises=self.surprise.to_numpy())
        return tables.cycle_table(
            course, self.faults, self._stretches, self.time, self._log_last_silence
        )

    def alarms(self, threshold: float = 0.5) -> pd.DataFrame:
        """Return when the probability of each fault first reaches a threshold, in each cycle.

        It is looked at after each row, and at the end. Without cycles, an alarm is raised each time
        that it rises through the threshold.

        Parameters
        ----------
        threshold : float, default 0.5
            A probability above 0.

        Returns
        -------
        pandas.DataFrame
            A row for each alarm, in order: its ``time``, ``cycle``, ``fault``, and the
            ``probability`` then. Later rows may lower it: `cycles` has the last word. With
            particles, a probability of 0.01 or more has its ``standard_error``. With ``noise``, an
            alarm is ``doubtful`` if its rows are very unlikely even for a fault, as when a break
            in production passes for a fault between missed events.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab.petri import Net, Transition, diagnose
        >>> work = Transition({"ok": 1}, {"ok": 1}, rate=1, label="part")
        >>> slip = Transition({"ok": 1}, {"stuck": 1}, rate=0.01, fault="jam")
        >>> clear = Transition({"stuck": 1}, {"ok": 1}, rate=0.1, label="part")
        >>> net = Net({"ok": 1}, {"work": work, "slip": slip, "clear": clear})
        >>> log = pd.DataFrame({"time": [1, 2, 14], "label": "part"})
        >>> diagnose(net, log, restart="part").alarms().round(3)
           time  cycle fault  probability
        0  14.0      2   jam        0.984
        """
        level = float(checks.levels(checks.number(threshold, "The threshold"), "The threshold"))
        errors = None if self.method == "exact" else self.standard_errors
        return tables.alarm_table(
            self._course,
            self.faults,
            self.time,
            level,
            once_a_cycle=self._has_cycles,
            errors=errors,
            doubtful=self._doubtful_looks(),
        )

    def _doubtful_looks(self) -> Flags | None:
        """Flag each row, and then the end of the log, if an alarm there would be doubtful."""
        if self._noise is None:
            return None
        surprises = np.r_[self.surprise, silence_surprise(self._log_last_silence)]
        rare = surprises > doubtful_surprise(self._noise.missed)
        return rare | np.r_[False, rare[:-1] & ~self._course.closes]

    @property
    def markings(self) -> pd.DataFrame:
        """The possible markings at the end of the log, likeliest first.

        Places that nothing reads take a second pass over the log, made on first use. So does a
        well-stocked store, if events may be missed.

        Returns
        -------
        pandas.DataFrame
            A row for each marking: the tokens of every place, and its ``probability``. It can be
            the ``start`` of `diagnose`, `simulate` or `continuations`.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab.petri import Net, Transition, diagnose
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
        >>> diagnose(net, log, end=8).markings.round(3)
           ok  stalled  probability
        0   0        1        0.793
        1   1        0        0.207
        """
        markings = self._markings_followed()
        if set(self._net.places) <= set(markings):
            return markings
        return self._with_counters.markings

    def _markings_followed(self) -> pd.DataFrame:
        """Return the markings without the places whose counts take a second pass."""
        return super().markings.drop(columns=list(self._settings.stores))

    @cached_property
    def _with_counters(self) -> Estimate:
        follower = new_follower(self._settings, counters=True, faults=False)
        follow(follower, self._log)
        estimate = Estimate(follower, follower.outlook(self.time))
        self.pruned = max(self.pruned, estimate.pruned)
        return estimate

    def _life(self, fault: int) -> RemainingLife:
        endless = self._outlook
        if not self._least_stocks:
            return endless.remaining_life(fault)
        assert isinstance(endless, ExactOutlook)
        net = self._settings.net
        if any(map(has_clock, net.transitions.values())):  # Freezing may change how stages count.
            return self._counted_life(fault)
        return StockedLife(
            endless.remaining_life(fault),
            endless.restocked_life(fault, net, self._least_stocks),
            counted=partial(self._counted_life, fault),
        )

    def _counted_life(self, fault: int) -> RemainingLife:
        return self._with_stocks.remaining_life(fault)

    @cached_property
    def _with_stocks(self) -> Outlook:
        follower = new_follower(self._settings._replace(stores=()))
        follow(follower, self._log)
        return follower.outlook(self.time).outlook

    def fault_date(self, fault: str, times: ArrayLike) -> pd.Series:
        """Return P(the first fault of a class came by each time | the whole log).

        It is found by smoothing, P(state at t | log) ∝ α(t) · β(t), and equals proposition 3.6 of
        Ammour (2017). Restarts play no part.

        Parameters
        ----------
        fault : str
            One of `Net.faults`.
        times : array_like
            Dates on the log's clock. Past the end of the log, the result is a forecast.

        Returns
        -------
        pandas.Series
            Named after the fault, and indexed by ``time``.

        Examples
        --------
        >>> import pandas as pd
        >>> from thesis_lab.petri import Net, Transition, diagnose
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
        >>> diagnose(net, log, end=8).fault_date("stall", [2, 3, 8]).round(3).to_dict()
        {2.0: 0.0, 3.0: 0.475, 8.0: 0.793}
        """
        wanted = checks.times(times, "The times")
        tracker = self._tracker
        if self._least_stocks and (wanted > self.time).any():  # The stores may run out by then.
            tracker = new_follower(self._settings._replace(stores=())).tracker
        risks = tracker.fault_date(self._log, fault_number(self._net, fault), wanted)
        return pd.Series(risks, pd.Index(wanted, name="time"), name=fault)

    def _row_names(self, positions: pd.Series) -> pd.Series:
        index = self._log.index
        return pd.Series(index[positions].to_numpy()) if len(index) else positions

    def _understood(self) -> str:
        words = super()._understood()
        if self._rows:
            words += f" from {self._log.times[0]:.6g} to {self._log.times[-1]:.6g}"
        if self._has_cycles:
            words += f", {plural(int(self._course.closes.sum()), 'finished cycle')}"
        if foreign := self._log.foreign:
            words += f", {plural(len(foreign), 'unknown label')} read as none"
        return words
