"""How well a set of sensors detects faults once dates are used, by simulation."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.parallel import seeded_map
from thesis_lab.petri.diagnosis.offline import diagnose
from thesis_lab.petri.net import Net, tokens
from thesis_lab.petri.simulation import measure, simulate


def detection(
    net: Net,
    horizon: float,
    *,
    runs: int = 100,
    threshold: float = 0.5,
    restart: Mapping[str, int] | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Estimate, for each class of fault, how often an alarm is right, and how late it comes.

    An alarm is raised when the fault's probability reaches `threshold`, just after an event or at
    the end of an episode. An episode is a run or, with `restart`, a whole cycle within one.

    Parameters
    ----------
    net : Net
    horizon : float
        The length of a run.
    runs : int
    threshold : float
    restart : mapping, optional
        The sensors' readings whose return ends a cycle, such as ``{"conveyor": 0}``.
    rng : seed or numpy.random.Generator, optional

    Returns
    -------
    pandas.DataFrame
        ``detection``, the share of faulty episodes with an alarm after the fault; ``false_alarms``,
        the share of sound ones with an alarm; the mean ``delay`` of a detection; and ``brier``, the
        mean squared error of the final probability. Each has a standard error.

    Examples
    --------
    >>> from thesis_lab.studies import ammour
    >>> table = detection(ammour.net("slow_branch"), 500, runs=4, restart={"P1": 1}, rng=0)
    >>> bool(table.loc["f", "detection"] > 0.9)
    True
    """
    return _summary(_episodes(net, _history(net, horizon, runs, restart, rng), horizon, threshold))


def rank_sensors(
    net: Net,
    horizon: float,
    candidates: Mapping[str, Sequence[str]] | None = None,
    *,
    runs: int = 100,
    threshold: float = 0.5,
    restart: Mapping[str, int] | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Try each further sensor on the same simulated runs, and rank them, the most useful first.

    They are ranked by the Brier score summed over the faults, which needs no threshold, then by
    false alarms and by delay. A candidate lists the places that it counts, or the transitions that
    it notices. By default each place and each transition with no label and no fault is one. The
    rest is as in `detection`.

    Examples
    --------
    >>> from thesis_lab.studies import ammour
    >>> choices = {"busy": ["P2"], "slow": ["T4"]}
    >>> net = ammour.net("slow_branch")
    >>> table = rank_sensors(net, 50, choices, runs=4, restart={"P1": 1}, rng=0)
    >>> table.index[-1]
    ('none', 'f')
    """
    firings = _history(net, horizon, runs, restart, rng)
    if candidates is None:
        hidden = [name for name, t in net.transitions.items() if not t.label and not t.fault]
        candidates = {
            name: [name] for name in (*net.places, *hidden) if (name,) not in net.sensors.values()
        }
    if not isinstance(candidates, Mapping) or "none" in candidates:
        raise InputError(
            "The candidates must map names, other than 'none', to places or transitions."
        )
    nets = {"none": net} | {
        name: _with(net, name, checks.names(parts, f"Candidate {name!r}"))
        for name, parts in candidates.items()
    }
    tables = dict(
        zip(
            nets,
            seeded_map(partial(_judge, firings, horizon, threshold), list(nets.values()), 0),
            strict=True,
        )
    )
    criteria = ["brier", "false_alarms", "delay"]
    order = sorted(tables, key=lambda name: tuple(tables[name][criteria].sum().round(10)))
    return pd.concat({name: tables[name] for name in order}, names=["sensor"])


def _with(net: Net, name: str, parts: tuple[str, ...]) -> Net:
    if set(parts) <= set(net.places):
        return replace(net, sensors={**net.sensors, f"{name} (candidate)": parts})
    for part in set(parts) - set(net.transitions):
        raise unknown(
            "place or transition",
            part,
            [*net.places, *net.transitions],
            f"candidate {name!r}, which lists one kind only",
        )
    seen = {
        p: replace(net.transitions[p], label=f"{net.transitions[p].label} and {name}")
        for p in parts
    }
    return replace(net, transitions={**net.transitions, **seen})


def _history(net: Net, horizon: float, runs: int, restart: Any, rng: Seed) -> pd.DataFrame:
    """Simulate, and mark the firings that close a cycle. An unfinished cycle is left out."""
    firings = simulate(net, checks.number(horizon, "The horizon"), runs=runs, rng=rng)
    if not net.faults:
        raise InputError("The net has no fault to detect. Give a transition a `fault`.")
    firings["closes"] = False
    if restart is None:
        firings["run"] = pd.Categorical(
            firings["run"], range(runs)
        )  # Even a run with no firing counts.
        return firings
    wanted, log = tokens(restart, "the restart", zero=True), measure(net, firings)
    for name in set(wanted) - set(net.sensors):
        raise unknown("sensor", name, net.sensors, "the restart")
    met = (log[list(wanted)] == pd.Series(wanted)).all(axis=1)
    initial = all(
        sum(net.marking.get(p, 0) for p in net.sensors[s]) == n for s, n in wanted.items()
    )
    firings.loc[log.index, "closes"] = met & ~met.groupby(log["run"]).shift(fill_value=initial)
    if not firings["closes"].any():
        raise InputError(f"No run comes back to {dict(wanted)}. Check it, or lengthen the horizon.")
    return firings[firings["closes"][::-1].groupby(firings["run"]).cummax()[::-1]]


def _judge(
    firings: pd.DataFrame, horizon: float, threshold: float, net: Net, _: Any
) -> pd.DataFrame:
    return _summary(_episodes(net, firings, horizon, threshold))


def _episodes(net: Net, firings: pd.DataFrame, horizon: float, threshold: float) -> pd.DataFrame:
    level, rows = checks.levels(threshold, "The threshold"), []
    for _, run in firings.groupby("run", observed=False):
        log, closes, times = measure(net, run), run["closes"].to_numpy(), run["time"].to_numpy()
        seen = run.index.get_indexer(log.index)
        result = diagnose(net, log, None if closes.any() else horizon, restart=closes[seen])
        risks, ends = result.history.to_numpy(), np.flatnonzero(closes)
        if not closes.any():
            risks, times = np.r_[risks, [result.faults]], np.r_[times, horizon]
            seen, ends = np.r_[seen, len(run)], np.array([len(run)])
        for k, fault in enumerate(net.faults):
            marks = np.r_[np.flatnonzero(run["fault"] == fault), len(times)]
            alarms = np.r_[seen[risks[:, k] >= level], len(times)]
            for first, last in zip(np.r_[0, ends[:-1] + 1], ends, strict=True):
                when = marks[marks.searchsorted(first)]
                occurred = when <= last
                alarm = alarms[alarms.searchsorted(when if occurred else first)]
                raised, final = float(alarm <= last), risks[seen.searchsorted(last), k]
                delay = times[alarm] - times[when] if occurred and raised else np.nan
                rows.append(
                    (
                        fault,
                        *((raised, np.nan) if occurred else (np.nan, raised)),
                        delay,
                        (final - occurred) ** 2,
                    )
                )
    return pd.DataFrame(rows, columns=["fault", "detection", "false_alarms", "delay", "brier"])


def _summary(episodes: pd.DataFrame) -> pd.DataFrame:
    groups = episodes.groupby("fault", sort=False)
    counts = {"episodes": groups.size(), "faulty": groups["detection"].count()}
    return groups.mean().join(groups.sem().add_suffix("_error")).assign(**counts)
