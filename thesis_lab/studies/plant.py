"""The sorter of Ammour (2017) as a plant would run it: regular moves, and an imperfect log.

The structure and the mean times, in minutes, are the thesis's. All else is our own choice, made
before any result was seen. Products arrive at random and never run out. Each move takes a gamma
delay. A switch drops back at random, in about one in ten of the cycles that set it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from thesis_lab import petri
from thesis_lab.core.checks import Seed
from thesis_lab.lifetimes import Gamma
from thesis_lab.studies import sorter

SPREAD = 0.15  # The standard deviation of a move's delay, over its mean.
MOVES = ("T3", "T4", "T5", "T6", "T7", "T8", "T9", "T10")
FAULT_RATES = {"T11": 0.15, "T12": 0.05}  # The switches stay set for 2/3 and for 2 minutes.
MISSED = 0.02
SPURIOUS = 0.002  # Rows a minute.
NOISE = petri.Noise(missed=MISSED, spurious=SPURIOUS)
CYCLE_END = {"conveyor": 0}
ROUTES = {
    "to bay A": ("T3", "T9"),
    "to bay B": ("T3", "T4", "T5", "T10"),
    "past both": ("T3", "T4", "T5", "T6", "T7", "T8"),
}
# For each fault, the loading that sets its switch, and the route along which it must stay set.
_SWITCHES = {"T11": ("T1", "to bay A"), "T12": ("T2", "to bay B")}


def exponential_net() -> petri.Net:
    """Return the twin of `net` whose delays are all exponential, with the same means."""
    base = sorter.without_store(sorter.net())
    faults = {name: replace(base.transitions[name], rate=r) for name, r in FAULT_RATES.items()}
    return replace(base, transitions={**base.transitions, **faults})


def net(spread: float = SPREAD) -> petri.Net:
    """Return the sorter whose moves are regular."""
    twin = exponential_net()
    moves = {name: _regular(twin.transitions[name], spread) for name in MOVES}
    return replace(twin, transitions={**twin.transitions, **moves})


def _regular(move: petri.Transition, spread: float) -> petri.Transition:
    """Give an exponential move a gamma delay of the same mean."""
    assert move.rate is not None
    shape = spread**-2
    return replace(move, rate=None, delay=Gamma(scale=1 / (move.rate * shape), shape=shape))


def first_guess() -> petri.Net:
    """Return where learning starts: moves of 0.5 ± 0.15 minutes, loads at 1 and faults at 0.1."""
    twin = exponential_net()
    transitions = {}
    for name, transition in twin.transitions.items():
        if name in MOVES:
            transitions[name] = _regular(replace(transition, rate=2), spread=0.3)
        else:
            transitions[name] = replace(transition, rate=0.1 if transition.fault else 1)
    return replace(twin, transitions=transitions)


def route_times(model: petri.Net) -> pd.DataFrame:
    """Return the mean and the standard deviation of the sum of the moves along each route."""
    times = {}
    for route, moves in ROUTES.items():
        laws = [_law(model.transitions[name]) for name in moves]
        variance = sum(law.shape * law.scale**2 for law in laws)
        times[route] = {"mean": sum(law.mean() for law in laws), "deviation": np.sqrt(variance)}
    return pd.DataFrame(times).T.rename_axis("route")


def _law(move: petri.Transition) -> Gamma:
    if move.rate is not None:
        return Gamma(scale=1 / move.rate, shape=1)
    assert isinstance(move.delay, Gamma)
    return move.delay


class Record(NamedTuple):
    """A run of the true sorter: all that happened, and what was logged."""

    firings: pd.DataFrame
    log: pd.DataFrame


def record(minutes: float, rng: Seed = None) -> Record:
    """Simulate the true sorter, and its noisy log."""
    generator = np.random.default_rng(rng)
    firings = petri.simulate(net(), minutes, rng=generator)
    return Record(firings, petri.measure(net(), firings, noise=NOISE, rng=generator))


def verdicts(model: petri.Net, run: Record, rng: Seed = None) -> pd.DataFrame:
    """Return each fault's probability in each cycle of the log, and whether it really occurred.

    A cycle that the model cannot explain raises no alarm, so its probabilities count as 0.
    """
    cycles = petri.diagnose(model, run.log, restart=CYCLE_END, noise=NOISE, rng=rng).cycles
    cycles = cycles[cycles["finished"]]
    tables = {}
    for fault in model.faults:
        dates = run.firings["time"][run.firings["fault"] == fault].to_numpy()
        occurred = dates.searchsorted(cycles["end"]) > dates.searchsorted(cycles["start"])
        tables[fault] = pd.DataFrame({"occurred": occurred, "probability": cycles[fault].fillna(0)})
    return pd.concat(tables, names=["fault"])


def scores(table: pd.DataFrame, threshold: float = 0.5) -> pd.DataFrame:
    """Return each fault's misses, false alarms and Brier score, with their standard errors."""
    faulty = table["occurred"]
    alarm = (table["probability"] >= threshold).astype(float)
    errors = pd.DataFrame(
        {
            "misses": (1 - alarm).where(faulty),
            "false_alarms": alarm.where(~faulty),
            "brier": (table["probability"] - faulty) ** 2,
        }
    ).groupby("fault")
    counts = errors.count()
    result = errors.mean().join(errors.sem().add_suffix("_error"))
    areas = {fault: sorter.area_under_roc(own)["area"] for fault, own in table.groupby("fault")}
    return result.assign(
        area_under_roc=pd.Series(areas), faulty=counts["misses"], sound=counts["false_alarms"]
    )


def exact_interval(shares: pd.Series, counts: pd.Series) -> pd.DataFrame:
    """Return the 95% interval of Clopper and Pearson for each share of a count."""
    hits = (shares * counts).round()
    lower = np.where(hits > 0, stats.beta.ppf(0.025, hits, counts - hits + 1), 0)
    upper = np.where(hits < counts, stats.beta.ppf(0.975, hits + 1, counts - hits), 1)
    return pd.DataFrame({"share": shares, "lower": lower, "upper": upper})


def calibration(table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean probability and the share of faults, in five classes of probability.

    The `gap` is between the faults counted and those expected, in standard deviations. One fault
    is allowed for, since some classes expect far fewer.
    """
    risks = table["probability"]
    classes = pd.cut(risks, [-1, 0.05, 0.35, 0.65, 0.95, 2], labels=False).rename("class")
    groups = table.assign(variance=risks * (1 - risks)).groupby(classes)
    totals = groups.sum()
    excess = ((totals["occurred"] - totals["probability"]).abs() - 1).clip(lower=0)
    return exact_interval(groups["occurred"].mean(), groups.size()).assign(
        probability=groups["probability"].mean(),
        verdicts=groups.size(),
        gap=(excess / np.sqrt(totals["variance"])).fillna(0),
    )


def fault_gaps(firings: pd.DataFrame) -> pd.Series:
    """Return how far each fault's count is from its closed form, in standard errors.

    A switch that drops at the rate λ outlasts a gamma move with probability (1 + λ · scale)^−shape.
    """
    counts = firings["transition"].value_counts()
    transitions = net().transitions
    gaps = {}
    for drop, (loading, route) in _SWITCHES.items():
        gammas = [_law(transitions[name]) for name in ROUTES[route]]
        risk = 1 - np.prod([(1 + FAULT_RATES[drop] * law.scale) ** -law.shape for law in gammas])
        expected = counts[loading] * risk
        gaps[drop] = abs(counts[drop] - expected) / np.sqrt(expected * (1 - risk))
    return pd.Series(gaps)
