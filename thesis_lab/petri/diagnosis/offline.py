"""Diagnosis of a whole log."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from html import escape

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri import event_log as logs
from thesis_lab.petri.diagnosis import fault_dates
from thesis_lab.petri.diagnosis.exact_filter import DOUBT, PRUNE, Belief, Filter, ImpossibleError
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.initial_marking import Start, marking_table, resolve
from thesis_lab.petri.markov.first_passage import until_fault
from thesis_lab.petri.net import Net, fault_number


class Estimate:
    """What is known of a net at one time, given all that was observed until then.

    Attributes
    ----------
    time : float
    faults : pandas.Series
        P(a fault of each class has occurred), since the start or the last restart.
    log_likelihood : float
        The logarithm of the density of the observations.
    pruned : float
        An estimate of the probability that the states dropped along the way would have now.
    """

    def __init__(self, tracker: Filter, belief: Belief) -> None:
        self._rules, self._logs = tracker.rules, belief.logs
        self._rows = tracker.graph.states[belief.states, :-1]
        self.time, self.log_likelihood = belief.time, belief.log_likelihood
        self.pruned = belief.pruned
        index = pd.Index(self._rules.net.faults, name="fault")
        self.faults = pd.Series(tracker.faults(belief), index, name="probability")

    @property
    def markings(self) -> pd.DataFrame:
        """The possible markings, likeliest first: a column for each place, and ``probability``."""
        return marking_table(self._rules.places, self._rows, np.exp(self._logs))

    def remaining_life(self, fault: str) -> RemainingLife:
        """Return the law of the time from now to the next fault of a class."""
        tag = np.array(2 * fault_number(self._rules.net, fault))
        return until_fault(self._rules, self._rows, tag, self._logs)

    def prognosis(self, fault: str, horizons: ArrayLike) -> pd.Series:
        """Return P(a fault of this class occurs within each horizon from now) (eq. 4.9)."""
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
    """An `Estimate` at the end of a log, which can also look back. See `diagnose`.

    Attributes
    ----------
    history : pandas.DataFrame
        The fault probabilities just after each row, by time, given the log up to that row.
    """

    def __init__(
        self, net: Net, log: logs.Log, start: tuple[Integers, Floats], restart: Flags, prune: float
    ) -> None:
        self._log, self._start, self._prune = log, start, prune
        tracker = Filter(Rules(net, counters=False), start, range(len(net.faults)), prune)
        history = np.empty((len(log.times), len(net.faults)))

        def record(row: int) -> None:
            history[row] = tracker.faults(tracker.belief)
            if restart[row]:
                tracker.restart()

        super().__init__(tracker, _follow(tracker, log, record))
        self.history = pd.DataFrame(history, pd.Index(log.times, name="time"), self.faults.index)

    @property
    def markings(self) -> pd.DataFrame:
        """The possible markings, likeliest first: a column for each place, and ``probability``.

        Places that nothing reads take a second pass over the log, made on first use.
        """
        complete = len(self._rules.places) == len(self._rules.net.places)
        return super().markings if complete else self._counted.markings

    @cached_property
    def _counted(self) -> Estimate:
        tracker = Filter(Rules(self._rules.net), self._start, [], self._prune)
        belief = _follow(tracker, self._log, lambda _: None)
        self.pruned = max(self.pruned, belief.pruned)
        return Estimate(tracker, belief)

    def fault_date(self, fault: str, times: ArrayLike) -> pd.Series:
        """Return P(the first fault of this class came by each time | log) (proposition 3.6).

        Restarts play no part. Past the end of the log, it is a forecast.
        """
        wanted, number = checks.times(times, "The times"), fault_number(self._rules.net, fault)
        risks = fault_dates.first_occurrence(
            self._rules, self._start, self._log, number, wanted, self._prune
        )
        return pd.Series(risks, pd.Index(wanted, name="time"), name=fault)


def _follow(tracker: Filter, log: logs.Log, after: Callable[[int], None]) -> Belief:
    for row, event in enumerate(log):
        tracker.observe(*event, log.where(row))
        after(row)
        tracker.tidy()
    return tracker.peek(log.end)[0]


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

    Between rows, α(t) = α(s) · exp(Q_silent · (t − s)). At a row, α is multiplied by the rates of
    the firings that would show it, and normalised.

    Parameters
    ----------
    net : Net
    log : pandas.DataFrame
        Columns ``time``, ``label`` (empty for a firing that only changed a reading) and one for
        each sensor, read after the event. A row with no label and no change is a mere reading.
        Rows of equal time keep their order.
    end : float, optional
        Until when the net was observed. By default, the time of the last row.
    start : optional
        The marking at time 0: the net's own by default, a mapping, ``"stationary"``, a list of
        (marking, probability) pairs, or a table like `Diagnosis.markings`.
    restart : array of bool, optional
        The rows after which the fault probabilities start again from 0.
    prune : float
        When over 500 states are possible, those less likely than this are dropped. Should the log
        come to favour them, the default is lowered to 1e-300; any other value only warns.

    Raises
    ------
    InputError
        If the net cannot produce the log. It names the row, and what could have come there.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> net = Net({"ok": 1}, {
    ...     "beat": Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat"),
    ...     "stall": Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")})
    >>> log = pd.DataFrame({"time": [0.7, 2.1], "label": ["beat", "beat"]})
    >>> round(float(diagnose(net, log, end=8).faults["stall"]), 4)
    0.7927
    """
    checked = logs.read(Rules(net).net, log, end)
    flags = np.zeros(len(checked.times), bool) if restart is None else np.asarray(restart)
    if flags.shape != checked.times.shape or (len(flags) and flags.dtype != bool):
        raise InputError("restart must hold True or False for each row of the log.")
    first = resolve(net, start)
    outcome: Diagnosis | ImpossibleError
    try:
        outcome = Diagnosis(net, checked, first, flags, prune)
    except ImpossibleError as error:
        outcome = error
    doubtful = outcome.doubtful if isinstance(outcome, Exception) else outcome.pruned > DOUBT
    if doubtful and prune == PRUNE:
        with suppress(LimitError):
            outcome = Diagnosis(net, checked, first, flags, 1e-300)
    if isinstance(outcome, Exception):
        raise outcome
    check_pruning(outcome)
    return outcome


def check_pruning(estimate: Estimate) -> None:
    """Warn if the dropped states have come to matter."""
    if estimate.pruned > DOUBT:
        warn(
            f"Markings that were dropped may now have a probability of {estimate.pruned:.2g}. "
            "Lower `prune`, and check that the net's rates suit this log."
        )
