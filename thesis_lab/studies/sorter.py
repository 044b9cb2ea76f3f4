"""Ammour (2017), chapter 5: the sorting and distribution system."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from thesis_lab import Budget, LimitError, petri
from thesis_lab.core.checks import Seed
from thesis_lab.studies import ammour


def net(configuration: int = 1, products: int = 1000, merged: bool = False) -> petri.Net:
    """Return the sorter. In configuration 2 both products show e1; `merged` makes one fault, f."""
    base = ammour.net("sorter")
    transitions = dict(base.transitions)
    if configuration == 2:
        transitions["T2"] = replace(transitions["T2"], label="e1")
    for name in ("T11", "T12") * merged:
        transitions[name] = replace(transitions[name], fault="f")
    return replace(base, marking={**base.marking, "P1": products}, transitions=transitions)


def run(cycles: int, rng: Seed = None) -> pd.DataFrame:
    """Return the firings of a number of cycles, each from a loading to an empty conveyor."""
    firings = petri.simulate(net(products=cycles), firings=8 * cycles, rng=rng)
    firings["cycle"] = firings["transition"].isin(["T1", "T2"]).cumsum()
    return firings[firings["cycle"] <= cycles]


def verdicts(model: petri.Net, firings: pd.DataFrame) -> pd.DataFrame:
    """Return each fault's probability at the end of each cycle, and whether it really occurred."""
    log = petri.measure(model, firings)
    ends = (log["conveyor"] == 0).to_numpy()
    risks = petri.diagnose(model, log, restart=ends).history[ends]
    classes = firings["transition"].map({name: t.fault for name, t in model.transitions.items()})
    tables = {
        fault: pd.DataFrame(
            {
                "occurred": (classes == fault).groupby(firings["cycle"]).any(),
                "probability": risks[fault].to_numpy(),
            }
        )
        for fault in model.faults
    }
    return pd.concat(tables, names=["fault"])


def timeline(model: petri.Net, firings: pd.DataFrame, step: float = 0.05) -> pd.DataFrame:
    """Follow some cycles with a monitor, and return its fault probabilities as time passes."""
    monitor, rows = petri.Monitor(model), []
    for event in petri.measure(model, firings).itertuples():
        moments = [*np.arange(monitor.time, event.time, step), event.time]
        estimates = [monitor.at(moment) for moment in moments]
        monitor.observe(event.time, event.label, {"conveyor": event.conveyor})
        rows += [e.faults.rename(e.time) for e in (*estimates, monitor.at())]
        if not event.conveyor:
            monitor.restart()
    return pd.DataFrame(rows).rename_axis("time")


def error_rates(table: pd.DataFrame, thresholds: np.ndarray) -> pd.DataFrame:
    """Return the shares of faulty cycles missed, and of sound ones flagged, at each threshold."""
    alarms = table["probability"].to_numpy()[:, None] >= thresholds
    faulty = table["occurred"].to_numpy()
    columns = {"misses": 1 - alarms[faulty].mean(axis=0), "false alarms": alarms[~faulty].mean(0)}
    return pd.DataFrame(columns, pd.Index(thresholds, name="threshold"))


def area_under_roc(table: pd.DataFrame) -> pd.Series:
    """Return P(a faulty cycle scores above a sound one), with DeLong's standard error."""
    scores, faulty = table["probability"].round(12).to_numpy(), table["occurred"].to_numpy()
    ranks = stats.rankdata(scores)
    above, below = ((ranks[g] - stats.rankdata(scores[g])) / (~g).sum() for g in (faulty, ~faulty))
    error = np.hypot(stats.sem(above), stats.sem(below))
    return pd.Series({"area": above.mean(), "standard_error": error})


def calibration(table: pd.DataFrame, bins: int = 8) -> pd.DataFrame:
    """Return the mean probability and the frequency of faults, in bins of probability."""
    risks = table["probability"]
    groups = table.assign(variance=risks * (1 - risks)).groupby(
        (risks * bins).clip(0, bins - 1) // 1
    )
    result = groups[["probability", "occurred"]].mean().rename_axis("bin")
    return result.assign(standard_error=np.sqrt(groups["variance"].sum()) / groups.size())


def cost(firings: pd.DataFrame, sizes: list[int], budget: Budget) -> pd.DataFrame:
    """Time both methods on the first cycles of one log. NaN is past the budget."""
    model, rows, running = net(products=int(firings["cycle"].max())), {}, True
    for size in sizes:
        log = petri.measure(model, firings[firings["cycle"] <= size])
        row = {"filter": seconds(petri.diagnose, model, log)[0], "enumeration": np.nan}
        try:
            if running:
                row["enumeration"], found = seconds(petri.trajectories, model, log, budget=budget)
                row["trajectories"] = len(found)
        except LimitError:
            running = False
        rows[size] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cycles")


def seconds(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[float, Any]:
    """Return the time of a call, the best of three if it is short, and its result."""
    timings: list[float] = []
    while len(timings) < 3 and sum(timings) < 0.5:
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        timings.append(time.perf_counter() - start)
    return min(timings), result
