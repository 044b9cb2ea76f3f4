"""How many faults a monitor announces in time, and at what price in false alarms, by simulation.

This gives a measure to the prognosability that section 6.2 of Ammour (2017) leaves open. Each
figure is a ratio of two totals over the runs, R = Σ y / Σ x. The runs are independent, although
the faults within one are not, so its variance is taken as n / (n − 1) · Σ (y − R x)² / (Σ x)².
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.parallel import seeded_map
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.diagnosis.online import Monitor
from thesis_lab.petri.fault_automata import is_fault
from thesis_lab.petri.measurement import measure
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise, check_noise
from thesis_lab.petri.particles.life import SimulatedLife
from thesis_lab.petri.sensors.episodes import check_faults
from thesis_lab.petri.sensors.warnings_ahead import Notice, Tally, tally
from thesis_lab.petri.simulation import simulate

MAX_LOOKS = 200_000
_FUTURES = 2_000  # For each prognosis of the particle filter: an error of about 0.01.


class _Protocol(NamedTuple):
    net: Net
    horizon: float
    notice: Notice
    thresholds: Floats
    every: float
    noise: Noise | None


def prognosability(
    net: Net,
    horizon: float,
    *,
    lead: float,
    within: float,
    thresholds: ArrayLike = (0.1, 0.3, 0.5, 0.7, 0.9),
    every: float | None = None,
    runs: int = 20,
    noise: Noise | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Estimate the share of faults that are announced in time, and the false alarms that it costs.

    A monitor follows simulated runs. Its alarm is on while P(the fault comes in the next `within`)
    is at the threshold or above. A fault is *announced* if the alarm is on at some moment between
    `within` and `lead` before it, and after the previous fault of its class. A moment is *quiet*
    if no such fault comes in the next `within`, and an alarm is then *false*.

    Parameters
    ----------
    net : Net
        The model, with at least one fault.
    horizon : float
        The length of a run, in units of time. A run that halts is judged only until then.
    lead : float
        The least notice that is of use. It may be 0.
    within : float
        How far ahead the monitor looks. It must be longer than `lead`.
    thresholds : array_like, default (0.1, 0.3, 0.5, 0.7, 0.9)
        The probabilities that set the alarm on. All are tried on the same runs.
    every : float, optional
        The alarm is set at each row of the log, and at this interval. By default, ``within / 10``.
    runs : int, default 20
        How many runs to simulate. The standard errors come from their spread, so give 10 or more.
    noise : Noise, optional
        The flaws that are drawn into each log, and that the monitor allows for.
    rng : int or numpy.random.Generator, optional
        A seed or a generator, for a result that can be repeated.

    Returns
    -------
    pandas.DataFrame
        Indexed by ``fault`` and ``threshold``, with the columns:

        - ``announced``: the share of faults that were announced;
        - ``false_alarms``: the share of the quiet time with the alarm on, so 1 if it is always on;
        - ``false_alarm_rate``: false alarms per unit of time. Each stands for `within`, so one
          that flickers counts once, and one that stays on counts again;
        - ``confirmed``: the share of the time under alarm that was not quiet;
        - the standard error of each, such as ``announced_error``;
        - ``faults``: how many there were.

        A share of nothing is NaN.

    Raises
    ------
    InputError
        If the net has no fault, or `lead` is not under `within`.
    LimitError
        If the alarm would be set at over 200,000 regular times.

    See Also
    --------
    detection : How well a fault is detected once it has occurred.

    Examples
    --------
    Wear is seen, and failure follows at a rate of 0.5, so exp(−0.5) = 61% of failures leave a
    notice of 1. At the lower threshold the alarm is always on.

    >>> from thesis_lab.petri import Net, Transition, prognosability
    >>> wear = Transition({"new": 1}, {"worn": 1}, rate=0.1, label="noisy")
    >>> fail = Transition({"worn": 1}, {"new": 1}, rate=0.5, label="changed", fault="failure")
    >>> net = Net({"new": 1}, {"wear": wear, "fail": fail})
    >>> table = prognosability(net, 100, lead=1, within=4, thresholds=[0.1, 0.5], every=9, rng=0)
    >>> table.loc["failure", ["announced", "false_alarms"]].round(1).to_dict("list")
    {'announced': [1.0, 0.6], 'false_alarms': [1.0, 0.0]}
    """
    check_faults(net)
    horizon = checks.number(horizon, "The horizon")
    notice = _notice(lead, within)
    levels = np.unique(checks.levels(thresholds, "The thresholds"))
    if not len(levels):
        raise InputError("Give at least one threshold.")
    every = notice.within / 10 if every is None else checks.number(every, "`every`")
    runs = checks.count(runs, "The number of runs")
    if runs * (horizon / every + 1) > MAX_LOOKS:
        raise LimitError(
            f"{runs:,} runs of {horizon:g}, with a prognosis every {every:g}, pass the limit of "
            f"{MAX_LOOKS:,} prognoses. Raise `every`, or ask for fewer or shorter runs."
        )
    protocol = _Protocol(net, horizon, notice, levels, every, check_noise(noise, net))
    tallies = seeded_map(partial(_judge_run, protocol), range(runs), rng, "Judging the runs")
    index = pd.MultiIndex.from_product([net.faults, levels], names=["fault", "threshold"])
    return _summary(np.array(tallies), index)


def _notice(lead: float, within: float) -> Notice:
    notice = Notice(checks.number(lead, "`lead`", zero=True), checks.number(within, "`within`"))
    if notice.lead >= notice.within:
        raise InputError(
            f"A monitor that looks {within:g} ahead cannot give a notice of {lead:g} or more. "
            "Make `within` longer than `lead`."
        )
    return notice


def _judge_run(protocol: _Protocol, _run: int, rng: np.random.Generator) -> list[Tally]:
    """Simulate a run, and tally it for each fault and threshold."""
    net, horizon, notice, thresholds, _, noise = protocol
    firings = simulate(net, horizon + notice.within, rng=rng)
    end = min(horizon, _halt(net, firings))
    log = measure(net, firings, noise=noise, end=end, rng=rng)
    looks, risks = _follow(protocol, log[log["time"] < end], end, rng)
    tallies = []
    for fault, risk in zip(net.faults, risks.T, strict=True):
        dates = firings["time"].to_numpy()[is_fault(net, firings, fault)]
        tallies += [tally(looks, risk >= level, dates, end, notice) for level in thresholds]
    return tallies


def _halt(net: Net, firings: pd.DataFrame) -> float:
    """Return when a run halted for good, or infinity. Time after that would dilute false alarms."""
    marking = dict.fromkeys(net.places, 0) | dict(net.marking)
    for name, count in firings["transition"].value_counts().items():
        for place, change in net.transitions[str(name)].change.items():
            marking[place] += count * change
    if len(simulate(net, firings=1, start=marking, rng=0)):
        return np.inf
    return firings["time"].to_numpy().max(initial=0.0)


def _follow(protocol: _Protocol, log: pd.DataFrame, end: float, rng: Seed) -> tuple[Floats, Floats]:
    """Return the times of the looks, and the prognosis at each, by (look, fault)."""
    net = protocol.net
    monitor = Monitor(net, noise=protocol.noise, rng=rng)
    looks = np.union1d(np.r_[0, np.arange(0, end, protocol.every)], log["time"])
    risks = np.empty((len(looks), len(net.faults)))
    waiting = log.to_dict("records")[::-1]
    for look, time in enumerate(looks):
        while waiting and waiting[-1]["time"] <= time:
            row = waiting.pop()
            monitor.observe(row["time"], row["label"], {name: row[name] for name in net.sensors})
        estimate = monitor.at(time)
        risks[look] = [
            _risk(estimate.remaining_life(f), protocol.notice.within) for f in net.faults
        ]
    return looks, risks


def _risk(life: RemainingLife, within: float) -> float:
    if isinstance(life, SimulatedLife):
        return life.rough_risk(within, _FUTURES)
    return float(life.cdf(within))


def _summary(tallies: Floats, index: pd.MultiIndex) -> pd.DataFrame:
    """Pool tallies, given by (run, row of the table, field of `Tally`)."""
    total = dict(zip(Tally._fields, np.moveaxis(tallies, -1, 0), strict=True))
    ratios = {
        "announced": _ratio(total["announced"], total["faults"]),
        "false_alarms": _ratio(total["false_time"], total["quiet_time"]),
        "false_alarm_rate": _ratio(total["false_calls"], total["time"]),
        "confirmed": _ratio(total["alarm_time"] - total["false_time"], total["alarm_time"]),
    }
    estimates = {name: estimate for name, (estimate, _) in ratios.items()}
    errors = {f"{name}_error": error for name, (_, error) in ratios.items()}
    return pd.DataFrame(estimates | errors, index).assign(faults=total["faults"].sum(0).astype(int))


def _ratio(y: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return Σ y / Σ x over the runs, and its standard error."""
    runs = len(x)
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = y.sum(axis=0) / x.sum(axis=0)
        squares = ((y - ratio * x) ** 2).sum(axis=0)
        return ratio, np.sqrt(squares * runs / (runs - 1)) / x.sum(axis=0)
