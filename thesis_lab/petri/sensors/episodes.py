"""Simulated episodes, and how the filter's alarms fare in each.

An *episode* is a run or, with a restart, a whole cycle within one. It is *faulty* if the fault
occurs in it, and *sound* otherwise. An alarm is raised when the fault's probability reaches a
threshold, just after an observed firing or at the end of a run.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.petri.diagnosis.offline import diagnose
from thesis_lab.petri.fault_automata import is_fault
from thesis_lab.petri.firing_rule import check_net
from thesis_lab.petri.measurement import measure
from thesis_lab.petri.net import Net, check_tokens
from thesis_lab.petri.simulation import simulate


class _Score(NamedTuple):
    """One episode, for one class of fault. What does not apply to it is NaN."""

    fault: str
    detection: float
    false_alarms: float
    delay: float
    brier: float


class _Run(NamedTuple):
    """A diagnosed run. Its *moments* are its firings, then its end if it has no cycle."""

    times: Floats  # (moment)
    looks: Integers  # The moments at which the probabilities are looked at.
    risks: Floats  # (look, fault)
    ends: Integers  # The last moment of each episode.


def check_faults(net: Net) -> None:
    """Refuse a net that has nothing to raise an alarm for."""
    if not check_net(net).faults:
        raise InputError("The net has no fault to detect. Give a transition a `fault`.")


def simulate_episodes(
    net: Net, horizon: float, runs: int, restart: Mapping[str, int] | None, rng: Seed
) -> pd.DataFrame:
    """Simulate, and flag the firings that close a cycle. An unfinished cycle is left out."""
    firings = simulate(net, checks.number(horizon, "The horizon"), runs=runs, rng=rng)
    check_faults(net)
    firings["closes"] = False
    if restart is None:
        # As categories, even the runs with no firing count.
        firings["run"] = pd.Categorical(firings["run"], range(runs))
        return firings

    wanted = check_tokens(restart, "the restart", zero=True)
    if strangers := set(wanted) - set(net.sensors):
        raise unknown("sensor", min(strangers), net.sensors, "the restart")
    log = measure(net, firings)
    met_at_start = all(_initial_reading(net, sensor) == n for sensor, n in wanted.items())
    met = (log[list(wanted)] == pd.Series(wanted)).all(axis=1)
    met_before = met.groupby(log["run"]).shift(fill_value=met_at_start)
    firings.loc[log.index, "closes"] = met & ~met_before
    if not firings["closes"].any():
        raise InputError(f"No run comes back to {dict(wanted)}. Check it, or lengthen the horizon.")
    closes_later = firings["closes"][::-1].groupby(firings["run"]).cummax()[::-1]
    return firings[closes_later]


def _initial_reading(net: Net, sensor: str) -> int:
    return sum(net.marking.get(place, 0) for place in net.sensors[sensor])


def score_episodes(
    net: Net, firings: pd.DataFrame, horizon: float, threshold: float
) -> pd.DataFrame:
    """Diagnose each run through a net's sensors, and return each fault's mean scores."""
    level = checks.levels(threshold, "The threshold")
    scores: list[_Score] = []
    for _, run_firings in firings.groupby("run", observed=False):
        run = _diagnose_run(net, run_firings, horizon)
        for column, fault in enumerate(net.faults):
            occurrences = np.flatnonzero(is_fault(net, run_firings, fault))
            scores += _scores(run, fault, occurrences, run.risks[:, column], level)
    by_fault = pd.DataFrame(scores, columns=list(_Score._fields)).groupby("fault", sort=False)
    table = by_fault.mean().join(by_fault.sem().add_suffix("_error"))
    return table.assign(episodes=by_fault.size(), faulty=by_fault["detection"].count())


def _diagnose_run(net: Net, firings: pd.DataFrame, horizon: float) -> _Run:
    log = measure(net, firings)
    observed = firings.index.get_indexer(log.index)
    closes = firings["closes"].to_numpy()
    times = firings["time"].to_numpy()
    if closes.any():
        result = diagnose(net, log, restart=closes[observed])
        return _Run(times, observed, result.history.to_numpy(), ends=np.flatnonzero(closes))
    result = diagnose(net, log, horizon)
    end = len(firings)
    risks = np.r_[result.history.to_numpy(), [result.faults]]
    return _Run(np.r_[times, horizon], np.r_[observed, end], risks, ends=np.array([end]))


def _scores(
    run: _Run, fault: str, occurrences: Integers, risks: Floats, level: Floats
) -> Iterator[_Score]:
    """Score each episode of a run, from the moments of a fault and its probability at each look."""
    never = len(run.times)
    occurrences = np.r_[occurrences, never]
    alarms = np.r_[run.looks[risks >= level], never]
    starts = np.r_[0, run.ends[:-1] + 1]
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
