"""The simulator against enumeration and closed forms, within its own standard errors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from machine_cases import cases
from machine_enumeration import Enumeration
from pytest import approx

from thesis_lab import InputError, LimitError, ResultWarning
from thesis_lab.lifetimes import LimitedWeibull, Weibull
from thesis_lab.networks import AllOf, Component, Machine
from thesis_lab.networks.machines import sampling

RUNS = 20_000
MOST_ERRORS = 5  # Some 5,000 comparisons pass it by chance once in 300 times.
quiet = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")


def assert_within_errors(value, error, expected):
    value, error = np.asarray(value), np.asarray(error)
    assert (error > 0).all()
    assert (np.abs(value - np.asarray(expected)) / error).max() < MOST_ERRORS


@quiet
@given(cases())
def test_curves_agree_with_enumeration(case):
    machine, horizon, evidence, actions = case
    reference = Enumeration(machine)
    laws = reference.posterior(horizon, evidence, actions)
    assume(reference.evidence_probability > 1e-3)
    question = machine._design, horizon, evidence, actions, RUNS, 0
    table = sampling.marginals(*question)
    expected = pd.DataFrame(reference.marginals(laws))
    assert list(table["probability"]) == list(expected)
    assert_within_errors(table["probability"], table["standard_error"], expected)
    assert_within_errors(*sampling.availability(*question).T.values, expected["machine", "runs"])
    scrap = sampling.scrap_rate(*question)
    if machine._design.scraps is None:
        assert not scrap.any(axis=None)
    else:
        assert_within_errors(*scrap.T.values, expected["machine", "scrap"])
    for until in "scrap", "stopped":
        curve = sampling.reliability(*question, until)
        assert_within_errors(*curve.T.values, reference.reliability(laws, until))


@quiet
@given(cases())
def test_importance_agrees_with_enumeration(case):
    machine, time, _, actions = case
    reference = Enumeration(machine)
    assume(reference.curve(reference.posterior(time, (), actions), "machine", "runs")[-1] < 0.99)
    table = sampling.importance(machine._design, time, actions, RUNS, 0)
    assert table.notna().all(axis=None)
    for copy, measures in reference.importance(time, actions).items():
        for name, expected in measures.items():
            if expected is not None:
                assert_within_errors(*table.loc[copy, [name, f"{name}_error"]], expected)


@quiet
@given(cases(most_copies=3))
def test_mean_time_agrees_with_enumeration(case):
    expected = Enumeration(case.machine).mttf(most=200)
    assume(expected is not None and expected < 1000 * case.machine.step)
    assert_within_errors(*sampling.mttf(case.machine._design, RUNS, 0), expected)


@quiet  # The evidence is unlikely, which makes the test harder.
def test_the_errors_after_resampling_are_the_spread_between_seeds():
    machine = Machine({"belt": Component([0.05, 0.1], repair=0.2), "fan": Component(0.01)})
    evidence = [
        (time, "machine", "stopped" if time % 8 == 0 else "runs") for time in range(4, 25, 4)
    ]
    exact = machine.marginals(24, evidence)["belt", "worn"].to_numpy()[2:]
    scores = []
    for seed in range(40):
        table = sampling.marginals(machine._design, 24, evidence, None, 5000, seed)
        value, error = table.xs(("belt", "worn"), level=[1, 2], axis=1).T.values[:, 2:]
        scores.append(((value - exact) / error)[exact > 0.01])
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_availability_settles_where_the_docstring_says():
    life = Weibull(100, 3)
    machine = Machine({"seal": Component(life=life, repair=0.1)}, step=2)
    up = life.mean() + 1
    settled = sampling.availability(machine._design, 2000, None, None, RUNS, 0).loc[2000]
    assert_within_errors(*settled, up / (up + 20))


def test_a_long_life_is_followed_to_its_end():
    life = Weibull(30_000, 0.8)
    found = sampling.mttf(Machine({"seal": Component(life=life)})._design, RUNS, 0)
    assert_within_errors(*found, life.mean() + 0.5)
    assert found["standard_error"] == approx(0.009 * life.mean(), rel=0.1)


def test_a_mean_that_may_be_infinite_is_never_a_number():
    assert sampling.mttf(Machine({"a": Component(0.1, "none")})._design, 100, 0)["mttf"] == np.inf
    cured = Machine({"a": Component(life=LimitedWeibull(100, 2, 0.5))})
    with pytest.raises(LimitError, match="have not failed by time .* may be infinite"):
        sampling.mttf(cured._design, 100, 0)
    endless = Machine({"a": Component(0.1, repair=0.5), "b": Component(0)}, stops=AllOf("a", "b"))
    with pytest.raises(LimitError, match="if it ever does"):
        sampling.mttf(endless._design, 10_000, 0)


def test_what_is_too_rare_for_the_runs_is_said():
    design = Machine({"a": Component(1e-9), "b": Component(1e-4)})._design
    with pytest.warns(ResultWarning, match="too few to measure"):
        curve = sampling.reliability(design, 3, None, None, 100, 0)
    assert curve["standard_error"].min() > 0.01
    with pytest.raises(InputError, match="impossible, or too rare"):
        sampling.marginals(design, 3, {2: {"a": "failed"}}, None, 1000, 0)
    with pytest.warns(ResultWarning, match="runs are worth about"):
        sampling.culprits(design, 50, "stopped", None, None, 2000, 0)


def test_an_action_that_changes_little_leaves_most_histories_alone():
    """It holds the pump for one step of 200, so the failure comes a step later, or not at all."""
    machine = Machine({"pump": Component(0.005)})
    left, renewed = (
        (machine.simulate(200, 500, actions, rng=0)["pump"] == "good").groupby("unit").sum()
        for actions in (None, {0: {"pump": "AGAN"}})
    )
    assert set(renewed - left) == {0, 1}
