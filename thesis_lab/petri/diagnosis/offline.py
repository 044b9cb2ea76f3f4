"""Diagnosis of a whole log."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from html import escape

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.diagnosis import fault_dates
from thesis_lab.petri.diagnosis.belief import Belief
from thesis_lab.petri.diagnosis.exact_filter import MAX_PRUNED, PRUNE, ExactFilter
from thesis_lab.petri.diagnosis.impossible_rows import ImpossibleError
from thesis_lab.petri.event_log import EventLog, read_log
from thesis_lab.petri.firing_rule import FiringRules, check_net
from thesis_lab.petri.initial_marking import InitialLaw, Start, initial_law, marking_table
from thesis_lab.petri.markov.first_passage import until_next_fault
from thesis_lab.petri.net import Net, fault_number

_LOWEST_PRUNE = 1e-300


class Estimate:
    """What is known of a net at one time, given all that was observed until then.

    `Monitor.at` builds it.

    Parameters
    ----------
    tracker, belief : object
        The filter and its law of the state, which `Monitor.at` supplies.

    Attributes
    ----------
    time : float
        The time that it describes.
    faults : pandas.Series
        P(a fault of each class has occurred) since the start or the last restart, by ``fault``.
    log_likelihood : float
        The logarithm of the density of the observations.
    pruned : float
        An estimate of the probability that the states dropped along the way would have now.

    Examples
    --------
    >>> from thesis_lab.petri import Monitor, Net, Transition
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> estimate = Monitor(net).at(5.0)
    >>> estimate.faults.round(3).to_dict()
    {'stall': 0.606}
    """

    def __init__(self, tracker: ExactFilter, belief: Belief) -> None:
        self._rules = tracker.rules
        self._markings = tracker.graph.markings(belief.states)
        self._tags = tracker.graph.tags(belief.states)
        self._log_probabilities = belief.log_probabilities
        self.time = belief.time
        self.log_likelihood = belief.log_likelihood
        self.pruned = belief.pruned
        index = pd.Index(self._rules.net.faults, name="fault")
        self.faults = pd.Series(tracker.fault_probabilities(belief), index, name="probability")

    @property
    def markings(self) -> pd.DataFrame:
        """The possible markings, likeliest first.

        A monitor leaves out the places that nothing reads, unless it has ``counters=True``.

        Returns
        -------
        pandas.DataFrame
            A row for each marking: the tokens of each place, and its ``probability``.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> Monitor(net, counters=True).at(5.0).markings.round(3)
           ok  stalled  probability
        0   0        1        0.606
        1   1        0        0.394
        """
        return marking_table(self._rules.places, self._markings, np.exp(self._log_probabilities))

    def remaining_life(self, fault: str) -> RemainingLife:
        """Return the law of the time from now to the next fault of a class.

        Faults that have already occurred do not count, but a pattern that is half done does.

        Parameters
        ----------
        fault : str
            One of `Net.faults`.

        Returns
        -------
        RemainingLife
            A phase-type law. The time is infinite if no such fault comes.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> wear = Transition({"new": 1}, {"worn": 1}, rate=0.1)
        >>> fail = Transition({"worn": 1}, {}, rate=0.5, fault="failure")
        >>> net = Net({"new": 1}, {"wear": wear, "fail": fail})
        >>> life = Monitor(net).at(0).remaining_life("failure")
        >>> round(life.mean(), 6), round(float(life.quantile(0.1)), 2)
        (12.0, 2.53)
        """
        number = fault_number(self._rules.net, fault)
        return until_next_fault(
            self._rules, number, self._markings, self._tags, self._log_probabilities
        )

    def prognosis(self, fault: str, horizons: ArrayLike) -> pd.Series:
        """Return P(a fault of a class occurs within each horizon from now).

        This is eq. 4.9 of Ammour (2017), with every future sequence counted.

        Parameters
        ----------
        fault : str
            One of `Net.faults`.
        horizons : array_like
            Lengths of time, counted from the estimate's time.

        Returns
        -------
        pandas.Series
            Named after the fault, and indexed by ``horizon``.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Transition
        >>> wear = Transition({"new": 1}, {"worn": 1}, rate=0.1)
        >>> fail = Transition({"worn": 1}, {}, rate=0.5, fault="failure")
        >>> net = Net({"new": 1}, {"wear": wear, "fail": fail})
        >>> Monitor(net).at(0).prognosis("failure", [5, 20]).round(3).to_dict()
        {5.0: 0.262, 20.0: 0.831}
        """
        wanted = checks.times(horizons, "The horizons")
        risks = self.remaining_life(fault).cdf(wanted)
        return pd.Series(risks, pd.Index(wanted, name="horizon"), name=fault)

    def _headline(self) -> str:
        return (
            f"{type(self).__name__} at time {self.time:.6g}: log-likelihood "
            f"{self.log_likelihood:.6g}, probability pruned {self.pruned:.2g}"
        )

    def __repr__(self) -> str:
        lines = (f"P({fault} has occurred) = {risk:.6g}" for fault, risk in self.faults.items())
        return "\n".join([self._headline(), *lines])

    def _repr_html_(self) -> str:
        table = self.faults.to_frame().to_html()
        return f'<div class="tex2jax_ignore"><p>{escape(self._headline())}</p>{table}</div>'


class Diagnosis(Estimate):
    """An `Estimate` at the end of a log, which can also look back.

    `diagnose` builds it.

    Parameters
    ----------
    net, log, start, restart, prune : object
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
        self, net: Net, log: EventLog, start: InitialLaw, restart: Flags, prune: float
    ) -> None:
        self._log = log
        self._start = start
        self._prune = prune
        every_fault = range(len(net.faults))
        tracker = ExactFilter(FiringRules(net, counters=False), start, every_fault, prune)
        history = np.empty((len(log.times), len(net.faults)))  # (row, fault)

        def after_row(row: int) -> None:
            history[row] = tracker.fault_probabilities(tracker.belief)
            if restart[row]:
                tracker.restart()

        super().__init__(tracker, _filter_log(tracker, log, after_row))
        self.history = pd.DataFrame(history, pd.Index(log.times, name="time"), self.faults.index)

    @property
    def markings(self) -> pd.DataFrame:
        """The possible markings at the end of the log, likeliest first.

        Places that nothing reads take a second pass over the log, made on first use.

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
        if len(self._rules.places) == len(self._rules.net.places):
            return super().markings
        return self._with_counters.markings

    @cached_property
    def _with_counters(self) -> Estimate:
        tracker = ExactFilter(FiringRules(self._rules.net), self._start, [], self._prune)
        belief = _filter_log(tracker, self._log, lambda _row: None)
        self.pruned = max(self.pruned, belief.pruned)
        return Estimate(tracker, belief)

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
        number = fault_number(self._rules.net, fault)
        risks = fault_dates.first_occurrence(
            self._rules, self._start, self._log, number, wanted, self._prune
        )
        return pd.Series(risks, pd.Index(wanted, name="time"), name=fault)


def _filter_log(tracker: ExactFilter, log: EventLog, after_row: Callable[[int], None]) -> Belief:
    """Take every row into account, and return the belief at the log's end."""
    for row, (time, label, readings) in enumerate(log):
        tracker.observe(time, label, readings, partial(log.where, row))
        after_row(row)
        tracker.forget_old_markings()
    belief, _ = tracker.after_silence(log.end)
    return belief


def diagnose(
    net: Net,
    log: pd.DataFrame,
    end: float | None = None,
    *,
    start: Start = None,
    restart: ArrayLike | None = None,
    prune: float = PRUNE,
) -> Diagnosis:
    """Return what a log says of the hidden faults and of the marking, exactly.

    Between rows, α(t) = α(s) · exp(Q_silent · (t − s)), where Q_silent keeps every exit rate but
    only the silent firings. At a row, α is multiplied by the rates of the firings that would show
    it, and normalised.

    Parameters
    ----------
    net : Net
        The model, which may be unbounded.
    log : pandas.DataFrame
        Columns ``time``, ``label`` (empty for a firing that only changed a reading) and one for
        each sensor, read after the event. A row with no label and no change is a mere reading.
        Rows of equal time keep their order.
    end : float, optional
        Until when the net was observed. By default, the time of the last row.
    start : mapping, str, list of tuple or pandas.DataFrame, optional
        The marking at time 0: the net's own by default, a mapping of places to tokens,
        ``"stationary"``, a list of (marking, probability) pairs, or a table like
        `Diagnosis.markings`.
    restart : array_like of bool, optional
        A flag for each row: whether the fault probabilities start again from 0 after it.
    prune : float, default 1e-18
        When over 500 states are possible, those less likely than this are dropped. Should the log
        come to favour them, the default is lowered to 1e-300; any other value only warns.

    Returns
    -------
    Diagnosis
        The probability of each fault and marking at `end`, with fault dates and a prognosis.

    Raises
    ------
    InputError
        If the net cannot produce the log. It names the row, and what could have come there.
    LimitError
        If silent firings reach too many markings.

    Warns
    -----
    ResultWarning
        If the states that were dropped may have a probability over 1e-10.

    See Also
    --------
    Monitor : The same filter, one event at a time.
    trajectories : The thesis's own method.

    Examples
    --------
    A machine beats once a unit of time on average, until it stalls unseen.

    >>> import pandas as pd
    >>> from thesis_lab.petri import Net, Transition, diagnose
    >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
    >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
    >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> diagnose(net, log, end=8).faults.round(4).to_dict()
    {'stall': 0.7927}
    """
    checked = read_log(check_net(net), log, end)
    restarts = _restart_flags(restart, len(checked.times))
    diagnose_with = partial(Diagnosis, net, checked, initial_law(net, start), restarts)
    result = _with_default_pruning(diagnose_with) if prune == PRUNE else diagnose_with(prune)
    check_pruning(result)
    return result


def _restart_flags(restart: ArrayLike | None, rows: int) -> Flags:
    if restart is None:
        return np.zeros(rows, bool)
    flags = np.asarray(restart)
    if flags.shape != (rows,) or (rows > 0 and flags.dtype != bool):
        raise InputError("restart must hold True or False for each row of the log.")
    return flags


def _with_default_pruning(diagnose_with: Callable[[float], Diagnosis]) -> Diagnosis:
    """Diagnose, and again with hardly any pruning if it mattered and the limits allow."""
    try:
        result = diagnose_with(PRUNE)
    except ImpossibleError as error:
        if error.doubtful:
            with suppress(LimitError):
                return diagnose_with(_LOWEST_PRUNE)
        raise
    if result.pruned > MAX_PRUNED:
        with suppress(LimitError):
            return diagnose_with(_LOWEST_PRUNE)
    return result


def check_pruning(estimate: Estimate) -> None:
    """Warn if the dropped states have come to matter."""
    if estimate.pruned > MAX_PRUNED:
        warn(
            f"Markings that were dropped may now have a probability of {estimate.pruned:.2g}. "
            "Lower `prune`, and check that the net's rates suit this log."
        )
