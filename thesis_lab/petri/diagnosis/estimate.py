"""What is known of a net at one time."""

from html import escape

import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.errors import warn
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.core.wording import plural
from thesis_lab.petri.diagnosis.exact_filter import MAX_PRUNED
from thesis_lab.petri.diagnosis.follower import Follower, Standing, Stretch
from thesis_lab.petri.net import fault_number


class Estimate:
    """What is known of a net at one time, given all that was observed until then.

    `Monitor.at` builds it.

    Parameters
    ----------
    tracker, belief : object
        The filter and what it holds at that time, which `Monitor.at` supplies.

    Attributes
    ----------
    time : float
        The time that it describes.
    faults : pandas.Series
        P(a fault of each class has occurred) since the start or the last restart, by ``fault``.
    standard_errors : pandas.Series
        Those of `faults` that come from the particles' sampling. They are 0 if it is exact.
    method : str
        ``"exact"`` or ``"particles"``.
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

    def __init__(self, tracker: Follower, belief: Standing) -> None:
        self._net = tracker.tracker.rows.rules.net
        self._noise = tracker.noise
        self._rows = tracker.rows_taken
        self._outlook, self.log_likelihood, stretches = belief
        self._stretches = list(stretches)
        self.time = self._outlook.time
        self.method = tracker.tracker.method
        self.pruned = self._outlook.pruned
        index = pd.Index(self._net.faults, name="fault")
        self.faults = pd.Series(self._outlook.faults, index, name="probability")
        self.standard_errors = pd.Series(self._outlook.standard_errors, index, name="error")

    @property
    def unexplained(self) -> pd.DataFrame:
        """The stretches of the log that the net and its noise do not explain.

        After each, the filter started again from the markings that give the last readings. A fault
        that occurred within one is not counted. Without ``noise`` there are none.

        Returns
        -------
        pandas.DataFrame
            A row for each: its ``start`` and ``end`` in time, and its ``first_row`` and
            ``last_row``, as the log's index names them, or for a monitor from 0. A silence that
            is impossible has the row before it.

        Examples
        --------
        >>> from thesis_lab.petri import Monitor, Net, Noise, Transition
        >>> start = Transition({"idle": 1}, {"busy": 1}, rate=0.2, label="go")
        >>> finish = Transition({"busy": 1}, {"idle": 1}, rate=0.1, label="done")
        >>> monitor = Monitor(Net({"idle": 1}, {"start": start, "finish": finish}), noise=Noise())
        >>> monitor.observe(5, "go")
        >>> monitor.observe(20, "go")
        >>> monitor.at().unexplained
           start   end  first_row  last_row
        0    5.0  20.0          1         1
        """
        types = Stretch.__annotations__
        table = pd.DataFrame(self._stretches, columns=list(types)).astype(types)
        last = table["last_row"].clip(lower=0)
        first = table["first_row"].clip(upper=last)
        return table.assign(first_row=self._row_names(first), last_row=self._row_names(last))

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
        return self._outlook.markings()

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
        return self._life(fault_number(self._net, fault))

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

    def _life(self, fault: int) -> RemainingLife:
        return self._outlook.remaining_life(fault)

    def _headlines(self) -> list[str]:
        """Say what was understood and assumed, then how well it fits."""
        method = "exact filter" if self.method == "exact" else "particle filter"
        noise = "log taken as perfect" if self._noise is None else repr(self._noise)
        name = type(self).__name__
        lines = [f"{name} at time {self.time:.6g}: {self._understood()}; {method}; {noise}"]
        if stretches := self._stretches:
            rows = sum(each.last_row - each.first_row + 1 for each in stretches)
            count = plural(len(stretches), "stretch", "stretches")
            lines.append(
                f"Unexplained: {plural(rows, 'row')} in {count}, "
                f"from time {stretches[0].start:.6g}. Faults within them are not counted."
            )
        fit = f"Log-likelihood {self.log_likelihood:.6g}"
        if self.method == "exact":
            fit += f", probability pruned {self.pruned:.2g}"
        return [*lines, fit]

    def _row_names(self, positions: pd.Series) -> pd.Series:
        return positions

    def _understood(self) -> str:
        return plural(self._rows, "row")

    def __repr__(self) -> str:
        lines = self._headlines()
        for fault, risk in self.faults.items():
            error = "" if self.method == "exact" else f" ± {self.standard_errors[fault]:.2g}"
            lines.append(f"P({fault} has occurred) = {risk:.6g}{error}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = self.faults.to_frame()
        if self.method != "exact":
            table["standard error"] = self.standard_errors
        headlines = "<br>".join(map(escape, self._headlines()))
        return f'<div class="tex2jax_ignore"><p>{headlines}</p>{table.to_html()}</div>'


def check_pruning(estimate: Estimate) -> None:
    """Warn if the dropped states have come to matter."""
    if estimate.pruned > MAX_PRUNED:
        warn(
            f"Markings that were dropped may now have a probability of {estimate.pruned:.2g}. "
            "Lower `prune`, and check that the net's rates suit this log."
        )
