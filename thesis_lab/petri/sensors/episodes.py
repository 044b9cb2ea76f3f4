"""Simulated episodes, and how the filter's alarms fare in each.

An *episode* is a run or, with a restart, a whole cycle within one. It is *faulty* if the fault
occurs in it, and *sound* otherwise. An alarm is raised when the fault's probability reaches a
threshold, just after a row of the log or at the end of a run. With noise, the cycles are those that
the diagnosis finds in the log.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.diagnosis.offline import diagnose
from thesis_lab.petri.diagnosis.result import Diagnosis
from thesis_lab.petri.event_log import initial_readings
from thesis_lab.petri.fault_automata import is_fault
from thesis_lab.petri.firing_rule import check_net
from thesis_lab.petri.measurement import measure
from thesis_lab.petri.net import Net, check_tokens
from thesis_lab.petri.noise import Noise, check_noise, rounded_down
from thesis_lab.petri.simulation import simulate

_CLOSES = 0  # The name of a column of the firings, which no pattern can have.


class Trial(NamedTuple):
    """How runs are drawn, logged and judged."""

    horizon: float
    threshold: Floats
    restart: Mapping[str, int] | None
    noise: Noise | None


class _Score(NamedTuple):
    """One episode, for one class of fault. What does not apply to it is NaN."""

    fault: str
    detection: float
    false_alarms: float
    delay: float
    brier: float


class _Run(NamedTuple):
    """A diagnosed run. Its *moments* are its firings and rows, then its end if it has no cycle."""

    times: Floats  # (moment)
    firings: Integers  # The moment of each.
    looks: Integers  # The moments at which the probabilities are looked at.
    risks: Floats  # (look, fault)
    ends: Integers  # The last moment of each episode.


def check_faults(net: Net) -> None:
    """Refuse a net that has nothing to raise an alarm for."""
    if not check_net(net).faults:
        raise InputError("The net has no fault to detect. Give a transition a `fault`.")


def check_trial(
    net: Net,
    horizon: float,
    threshold: float,
    restart: Mapping[str, int] | None,
    noise: Noise | None,
) -> Trial:
    """Check the settings of a study of detection."""
    check_faults(net)
    level = checks.levels(threshold, "The threshold")
    return Trial(checks.number(horizon, "The horizon"), level, restart, check_noise(noise, net))


def simulate_episodes(net: Net, trial: Trial, runs: int, rng: Seed) -> pd.DataFrame:
    """Simulate, and flag the firings that close a cycle.

    An unfinished cycle is left out, unless a noisy log is to say where the cycles end.
    """
    firings = simulate(net, trial.horizon, runs=runs, rng=rng)
    firings[_CLOSES] = False if trial.restart is None else _closing(net, firings, trial.restart)
    if trial.restart is None or trial.noise is not None:
        # As categories, even the runs with no firing count.
        firings["run"] = pd.Categorical(firings["run"], range(runs))
        return firings
    closes_later = firings[_CLOSES][::-1].groupby(firings["run"]).cummax()[::-1]
    return firings[closes_later]


def _closing(net: Net, firings: pd.DataFrame, restart: Mapping[str, int]) -> pd.Series:
    wanted = check_tokens(restart, "the restart", zero=True)
    if strangers := set(wanted) - set(net.sensors):
        raise unknown("sensor", min(strangers), net.sensors, "the restart")
    log = measure(net, firings)
    met_at_start = wanted.items() <= initial_readings(net).items()
    met = (log[list(wanted)] == pd.Series(wanted)).all(axis=1)
    closes = met & ~met.groupby(log["run"]).shift(fill_value=met_at_start)
    if not closes.any():
        raise InputError(f"No run comes back to {dict(wanted)}. Check it, or lengthen the horizon.")
    return closes.reindex(firings.index, fill_value=False)


def score_episodes(
    trial: Trial, firings: pd.DataFrame, net: Net, rng: np.random.Generator
) -> pd.DataFrame:
    """Diagnose each run through a net's sensors, and return each fault's mean scores."""
    diagnose_run = _diagnose_run if trial.noise is None else _diagnose_noisy_run
    scores: list[_Score] = []
    by_run = list(firings.groupby("run", observed=False))
    for _, run_firings in progress.counted(by_run, "Diagnosing the runs"):
        run = diagnose_run(net, run_firings.drop(columns="run"), trial, rng)
        for column, fault in enumerate(net.faults):
            occurrences = run.firings[is_fault(net, run_firings, fault)]
            scores += _scores(run, fault, occurrences, run.risks[:, column], trial.threshold)
    if not scores:
        raise InputError("No noisy log shows the end of a cycle. Lengthen the horizon.")
    by_fault = pd.DataFrame(scores, columns=list(_Score._fields)).groupby("fault", sort=False)
    table = by_fault.mean().join(by_fault.sem().add_suffix("_error"))
    return table.assign(episodes=by_fault.size(), faulty=by_fault["detection"].count())


def _diagnose_run(net: Net, firings: pd.DataFrame, trial: Trial, rng: Seed) -> _Run:
    """Diagnose a perfect log, whose rows are some of the firings."""
    log = measure(net, firings)
    observed = firings.index.get_indexer(log.index)
    closes = firings[_CLOSES].to_numpy()
    times = firings["time"].to_numpy()
    if trial.restart is None:
        result = diagnose(net, log, trial.horizon, rng=rng)
    else:
        result = diagnose(net, log, restart=closes[observed], rng=rng)
    return _run(result, trial, times, np.arange(len(firings)), observed)


def _diagnose_noisy_run(net: Net, firings: pd.DataFrame, trial: Trial, rng: Seed) -> _Run:
    """Diagnose a noisy log, and set its rows among the firings."""
    noise = trial.noise
    assert noise is not None
    log = measure(net, firings, noise=noise, end=trial.horizon, rng=rng)
    result = diagnose(net, log, trial.horizon, restart=trial.restart, noise=noise, rng=rng)
    dates = firings["time"].to_numpy()
    if noise.resolution:
        dates = rounded_down(dates, noise.resolution)
    # The rows of an instant come after its last visible firing, and before the silent ones left.
    visible = pd.Series(firings.index.isin(measure(net, firings).index))
    before_rows = visible[::-1].groupby(dates[::-1]).cummax()[::-1]
    rank = np.r_[np.where(before_rows, 0, 2), np.ones(len(log))]
    times = np.r_[dates, log["time"]]
    order = np.lexsort((rank, times))
    moments = np.argsort(order)
    return _run(result, trial, times[order], moments[: len(dates)], moments[len(dates) :])


def _run(result: Diagnosis, trial: Trial, times: Floats, firings: Integers, rows: Integers) -> _Run:
    """Describe a run, from the moments of its firings and of the rows of its log."""
    risks = result.history.to_numpy()
    if trial.restart is not None:
        return _Run(times, firings, rows, risks, ends=rows[result._course.closes])
    end = np.array([len(times)])
    risks = np.r_[risks, [result.faults]]
    return _Run(np.r_[times, trial.horizon], firings, np.r_[rows, end], risks, end)


def _scores(
    run: _Run, fault: str, occurrences: Integers, risks: Floats, level: Floats
) -> Iterator[_Score]:
    """Score each episode of a run, from the moments of a fault and its probability at each look."""
    never = len(run.times)
    occurrences = np.r_[occurrences, never]
    alarms = np.r_[run.looks[risks >= level], never]
    starts = np.r_[0, run.ends + 1][:-1]
    for start, end in zip(starts, run.ends, strict=True):
        occurrence = _first_from(occurrences, start)
        final_risk = risks[run.looks.searchsorted(end)]
        if occurrence <= end:
            alarm = _first_from(alarms, occurrence)
            detected = alarm <= end
            delay = run.times[alarm] - run.times[occurrence] if detected else np.nan
            yield _Score(fault, float(detected), np.nan, delay, brier=(final_risk - 1) ** 2)
        else:
            false_alarm = _first_from(alarms, start) <= end
            yield _Score(fault, np.nan, float(false_alarm), np.nan, brier=final_risk**2)


def _first_from(moments: Integers, start: int) -> int:
    return moments[moments.searchsorted(start)]
