"""Ammour (2017), sections 5.2 to 5.4: diagnosis and prognosis of the sorting system.

A cycle runs from the loading of a product to the moment it leaves the conveyor. Its verdict is the
probability that a fault occurred in it, given what was seen up to its end.
"""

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

Clock = Callable[[], float]

_LOADINGS = ["T1", "T2"]
_STORE = "P1"
_MOST_FIRINGS_IN_A_CYCLE = 8  # The loading, a fault and six moves.


def net(configuration: int = 1, products: int = 1000, merged: bool = False) -> petri.Net:
    """Return the sorter. In configuration 2 both products show e1; `merged` makes one fault, f."""
    base = ammour.net("sorter")
    transitions = dict(base.transitions)
    if configuration == 2:
        transitions["T2"] = replace(transitions["T2"], label="e1")
    if merged:
        transitions["T11"] = replace(transitions["T11"], fault="f")
        transitions["T12"] = replace(transitions["T12"], fault="f")
    return replace(base, marking={**base.marking, _STORE: products}, transitions=transitions)


def run(cycles: int, rng: Seed = None) -> pd.DataFrame:
    """Return the firings of a number of cycles, each from a loading to an empty conveyor."""
    enough = _MOST_FIRINGS_IN_A_CYCLE * cycles
    firings = petri.simulate(net(products=cycles), firings=enough, rng=rng)
    firings["cycle"] = firings["transition"].isin(_LOADINGS).cumsum()
    return firings[firings["cycle"] <= cycles]


def cycle_lengths(firings: pd.DataFrame) -> pd.Series:
    """Return the length of each cycle of a `run`, without the wait for the next loading."""
    dates = firings.groupby("cycle")["time"]
    return dates.max() - dates.min()


def fault_counts(cycles: int, draws: int, rng: Seed = None) -> pd.DataFrame:
    """Return the number of faults of each class in runs of some cycles, with a row for each run."""
    firings = run(cycles * draws, rng)
    draw = (firings["cycle"] - 1) // cycles
    faults = pd.DataFrame({fault: firings["fault"] == fault for fault in net().faults})
    return faults.groupby(draw.rename("draw")).sum()


def verdicts(model: petri.Net, firings: pd.DataFrame) -> pd.DataFrame:
    """Return each fault's probability at the end of each cycle, and whether it really occurred."""
    log = petri.measure(model, firings)
    ends = (log["conveyor"] == 0).to_numpy()
    risks = petri.diagnose(model, log, restart=ends).history[ends]
    classes = firings["transition"].map({name: t.fault for name, t in model.transitions.items()})
    tables = {}
    for fault in model.faults:
        occurred = (classes == fault).groupby(firings["cycle"]).any()
        tables[fault] = pd.DataFrame({"occurred": occurred, "probability": risks[fault].to_numpy()})
    return pd.concat(tables, names=["fault"])


def timeline(model: petri.Net, firings: pd.DataFrame, step: float = 0.05) -> pd.DataFrame:
    """Follow some cycles with a monitor, and return its fault probabilities as time passes."""
    monitor = petri.Monitor(model)
    estimates = []
    for event in petri.measure(model, firings).itertuples():
        moments = [*np.arange(monitor.time, event.time, step), event.time]
        estimates += [monitor.at(moment) for moment in moments]
        monitor.observe(event.time, event.label, {"conveyor": event.conveyor})
        estimates.append(monitor.at())
        if event.conveyor == 0:
            monitor.restart()
    rows = [estimate.faults.rename(estimate.time) for estimate in estimates]
    return pd.DataFrame(rows).rename_axis("time")


def error_rates(table: pd.DataFrame, thresholds: np.ndarray) -> pd.DataFrame:
    """Return the shares of faulty cycles missed, and of sound ones flagged, at each threshold."""
    alarms = table["probability"].to_numpy()[:, None] >= thresholds  # (cycle, threshold)
    faulty = table["occurred"].to_numpy()
    misses = 1 - alarms[faulty].mean(axis=0)
    false_alarms = alarms[~faulty].mean(axis=0)
    index = pd.Index(thresholds, name="threshold")
    return pd.DataFrame({"misses": misses, "false alarms": false_alarms}, index)


def false_alarm_draws(
    fault: str, threshold: float, cycles: int, draws: int, rng: Seed = None
) -> np.ndarray:
    """Return the share of false alarms in each of several runs, in configuration 1."""
    generator = np.random.default_rng(rng)
    model = without_store(net())
    shares = np.empty(draws)
    for draw in range(draws):
        table = verdicts(model, run(cycles, generator)).loc[fault]
        shares[draw] = error_rates(table, np.array([threshold])).loc[threshold, "false alarms"]
    return shares


def without_store(model: petri.Net) -> petri.Net:
    """Leave out the count of products. Until it runs out it changes no rate, only the work."""

    def others(tokens: Any) -> dict[str, int]:
        return {place: n for place, n in tokens.items() if place != _STORE}

    transitions = {
        name: replace(t, inputs=others(t.inputs), outputs=others(t.outputs))
        for name, t in model.transitions.items()
    }
    return petri.Net(others(model.marking), transitions, model.sensors)


def area_under_roc(table: pd.DataFrame) -> pd.Series:
    """Return P(a faulty cycle scores above a sound one), with DeLong's standard error."""
    scores = table["probability"].round(12).to_numpy()
    faulty = table["occurred"].to_numpy()
    ranks = stats.rankdata(scores)
    # For each cycle, the share of those of the other kind that score lower. A tie counts half.
    sound_below = (ranks[faulty] - stats.rankdata(scores[faulty])) / (~faulty).sum()
    faulty_below = (ranks[~faulty] - stats.rankdata(scores[~faulty])) / faulty.sum()
    error = np.hypot(stats.sem(sound_below), stats.sem(faulty_below))
    return pd.Series({"area": sound_below.mean(), "standard_error": error})


def calibration(table: pd.DataFrame, bins: int = 8) -> pd.DataFrame:
    """Return the mean probability and the frequency of faults, in bins of probability."""
    risks = table["probability"]
    bin_of_cycle = np.floor(risks * bins).clip(0, bins - 1)
    groups = table.assign(variance=risks * (1 - risks)).groupby(bin_of_cycle)
    result = groups[["probability", "occurred"]].mean().rename_axis("bin")
    return result.assign(standard_error=np.sqrt(groups["variance"].sum()) / groups.size())


def excess_faults(table: pd.DataFrame) -> float:
    """Return the number of faults less the sum of their probabilities, in standard deviations."""
    risks = table["probability"]
    return float((table["occurred"] - risks).sum() / np.sqrt((risks * (1 - risks)).sum()))


def crossing(error: pd.Series, bound: float) -> float:
    """Return the first horizon at which an error passes a bound, or infinity."""
    past = error.index[error > bound]
    return float(past[0]) if len(past) else np.inf


def crossing_draws(
    exact: pd.Series, estimate: pd.Series, bound: float, runs: int, draws: int, rng: Seed = None
) -> np.ndarray:
    """Return draws of the `crossing` of an error that is measured against simulated futures.

    The numbers of futures whose first fault falls between two horizons are multinomial, so they
    are drawn from the `exact` risk and no future is simulated.
    """
    generator = np.random.default_rng(rng)
    chances = np.diff(exact, prepend=0, append=1).clip(0)  # The last is for no fault.
    counts = generator.multinomial(runs, chances, size=draws)  # (draw, horizon)
    simulated = counts[:, :-1].cumsum(axis=1) / runs
    past = simulated - estimate.to_numpy() > bound
    first = exact.index.to_numpy()[past.argmax(axis=1)]
    return np.where(past.any(axis=1), first, np.inf)


def cost(
    firings: pd.DataFrame, sizes: list[int], budget: Budget, clock: Clock = time.perf_counter
) -> pd.DataFrame:
    """Time both methods on the first cycles of one log. NaN is past the budget."""
    model = net(products=int(firings["cycle"].max()))
    rows = {}
    within_budget = True
    for size in sizes:
        log = petri.measure(model, firings[firings["cycle"] <= size])
        elapsed, _ = seconds(petri.diagnose, model, log, clock=clock)
        rows[size] = {"filter": elapsed, "enumeration": np.nan}
        if not within_budget:
            continue
        try:
            elapsed, found = seconds(petri.trajectories, model, log, budget=budget, clock=clock)
        except LimitError:
            within_budget = False
        else:
            rows[size] |= {"enumeration": elapsed, "trajectories": len(found)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("cycles")


def seconds(
    function: Callable[..., Any], *arguments: Any, clock: Clock = time.perf_counter, **keywords: Any
) -> tuple[float, Any]:
    """Return the time of a call on a clock, the best of three if it is short, and its result."""
    timings: list[float] = []
    while len(timings) < 3 and sum(timings) < 0.5:
        start = clock()
        result = function(*arguments, **keywords)
        timings.append(clock() - start)
    return min(timings), result
