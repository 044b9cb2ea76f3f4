"""The lattice's likelihood against the exact filter, and its gradient against differences."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lab import InputError, petri
from thesis_lab.core.fitting import differences
from thesis_lab.lifetimes import Exponential, Gamma
from thesis_lab.petri import Net
from thesis_lab.petri import Transition as T
from thesis_lab.petri.learning.exact.markov import MarkovLikelihood
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.learning.runs import read_runs
from thesis_lab.studies import sorter

REWORK = Net(
    {"idle": 2},
    {
        "load": T({"idle": 1}, {"busy": 1}, 1.0, label="go"),
        "work": T({"busy": 1}, {"test": 1}, 2.0),
        "pass": T({"test": 1}, {"idle": 1}, weight=0.6, label="good"),
        "again": T({"test": 1}, {"check": 1}, weight=0.3),
        "quiet": T({"test": 1}, {"idle": 1}, weight=0.1),
        "retest": T({"check": 1}, {"test": 1}, weight=1),
        "redo": T({"check": 1}, {"busy": 1}, weight=2, label="redo"),
    },
)
HIDDEN_QUEUE = Net(
    {"open": 1},
    {
        "arrive": T({"open": 1}, {"open": 1, "queue": 1}, 0.7),
        "serve": T({"queue": 1}, {}, 1.0, servers=1, label="out"),
    },
)
STAGED = Net(
    {"idle": 2},
    {
        "load": T({"idle": 1}, {"busy": 1}, delay=Exponential(0.5), label="go"),
        "move": T({"busy": 1}, {"idle": 1}, delay=Gamma(scale=0.3, shape=4), label="done"),
        "slip": T({"busy": 1}, {"slow": 1}, 0.2, fault="slip"),
        "drag": T({"slow": 1}, {"idle": 1}, delay=Gamma(scale=1, shape=3), label="done"),
    },
)
SHAPES = [("move", "shape"), ("drag", "shape")]


def logged(net, firings=150, rng=0):
    return petri.measure(net, petri.simulate(net, firings=firings, rng=rng))


def flawed(log, noise):
    log = log.drop(log.index[[7, 20]])
    if noise.spurious:
        echoes = log.iloc[[3, 11, 12]]
        log = pd.concat([log, echoes.assign(time=echoes["time"] + 0.004)]).sort_values("time")
    if noise.lag and "conveyor" in log:
        late = log[log["label"] == "e1"].iloc[[1]]
        log.loc[late.index, "conveyor"] = 0
        late = late.assign(time=late["time"] + 0.001, label=None)
        log = pd.concat([log, late]).sort_values("time")
    if noise.resolution:
        log = log.assign(time=log["time"] // noise.resolution * noise.resolution)
    return log


def check(net, log, end=None, *, start=None, fixed=(), noise=None, spread=0.5, step=1e-5, rng=0):
    table = ParameterTable(net, fixed)
    likelihood = MarkovLikelihood(Problem(table, read_runs(net, log, end), start, noise, 0))
    point = table.start + spread * np.random.default_rng(rng).normal(size=len(table.start))
    while likelihood.refine(point):
        pass
    height, gradient = likelihood.height_and_gradient(point)
    exact = petri.diagnose(table.net(point), log, end, start=start, noise=noise).log_likelihood
    assert height == pytest.approx(exact, rel=1e-9, abs=2e-5)
    slopes = differences.slopes(likelihood.height, point, step)
    assert gradient == pytest.approx(slopes, rel=1e-5, abs=step)


@pytest.mark.parametrize(
    ("net", "fixed"),
    [
        (sorter.net(), ()),
        (sorter.net(2), ["T11"]),
        (REWORK, ()),
        (REWORK, ["pass"]),
        (HIDDEN_QUEUE, ()),
        (STAGED, SHAPES),
    ],
)
@pytest.mark.parametrize("silence", [0, 1.5])
def test_it_is_the_filters_likelihood_with_its_gradient(net, fixed, silence):
    log = logged(net)
    check(net, log, log["time"].max() + silence, fixed=fixed)


def test_a_store_that_runs_out_is_counted():
    net = sorter.net(products=60)
    log = logged(net, firings=5000)
    check(net, log, log["time"].max() + 50)


def test_a_log_that_takes_more_than_the_store_holds_is_refused():
    log = logged(sorter.net(), firings=400)
    quick = sorter.net(products=50)
    quick = replace(quick, transitions={k: t for k, t in quick.transitions.items() if not t.fault})
    with pytest.raises(InputError, match="Row .* impossible"):
        petri.fit(quick, log, rng=0)


@pytest.mark.parametrize("start", ["stationary", "any"])
def test_an_unknown_start(start):
    net = replace(REWORK, sensors={"out": ["idle"]})
    log = logged(net, 60).iloc[7:]
    check(net, log.assign(time=log["time"] - log["time"].iloc[0] + 0.3), start=start)


def test_mere_readings_and_very_long_or_short_gaps():
    net = sorter.net()
    rows = [(0, None, 0), (1, "e1", 1), (2, None, 1), (900, None, 0), (901, "e2", 1)]
    log = pd.DataFrame([*rows, (901 + 1e-7, None, 0)], columns=["time", "label", "conveyor"])
    check(net, log, 2000)


@pytest.mark.parametrize(("net", "quick"), [(REWORK, "work"), (sorter.net(), "T3")])
@pytest.mark.parametrize("rate", [3e3, 1e6])
def test_rates_far_apart(net, quick, rate):
    faster = {quick: replace(net.transitions[quick], rate=rate)}
    net = replace(net, transitions={**net.transitions, **faster})
    check(net, logged(net), step=1e-3)


@pytest.mark.parametrize(
    "noise",
    [
        petri.Noise(missed=0.05),
        petri.Noise(missed=0.02, spurious=0.05),
        petri.Noise(missed=0.02, spurious=0.02, bounce=0.1, lag=0.1, window=0.05),
        petri.Noise(missed=0.02, resolution=0.1),
    ],
)
@pytest.mark.parametrize(("net", "fixed"), [(sorter.net(), ()), (STAGED, SHAPES)])
def test_noise(net, fixed, noise):
    log = flawed(logged(net), noise)
    check(net, log, log["time"].max() + 0.02, fixed=fixed, noise=noise, spread=0.2)


def test_noise_with_immediate_transitions():
    noise = petri.Noise(missed=0.05, spurious=0.05)
    log = flawed(logged(REWORK), noise)
    check(REWORK, log, noise=noise)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_random_nets(seed):
    generator = np.random.default_rng(seed)
    transitions = {}
    for i in range(7):
        source = i % 4
        target = (source + 1) % 4 if i < 4 else generator.integers(4)
        pace = "weight" if source == 3 and seed % 2 else "rate"
        transitions[f"t{i}"] = T(
            {f"p{source}": 1},
            {f"p{target}": 1},
            label="a" if i == 0 else generator.choice([None, None, "a", "b"]),
            servers=generator.choice([None, 1]),
            **{pace: generator.lognormal()},
        )
    net = Net({"p0": 2}, transitions, {"s": ["p1", "p2"]} if seed % 3 else {})
    check(net, logged(net, 60, seed), spread=1.5, rng=seed)
