import dataclasses

import numpy as np
import pandas as pd
import pytest
from duration_cases import all_paths, cycle, machine, marginals, random_model, seeds
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import special, stats

from thesis_lab.durations import ByContext, DurationModel, Table
from thesis_lab.durations.prediction import renewal_equation
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull


def test_petiet_reference_values():
    expected = [1, 0.997109819, 0.910858863, 0.742551890, 0.308672520, 0.006102707]
    assert_allclose(machine().reliability(800)[[0, 500, 600, 650, 700, 750]], expected, atol=6e-10)
    assert machine().mttf() == pytest.approx(672.667943, abs=1e-6)


@pytest.mark.parametrize("by_next", [False, True])
@given(rng=seeds)
def test_curves_match_enumeration(by_next, rng):
    model, schedule = random_model(rng, by_next=by_next)
    paths, weights = all_paths(model, schedule, 6)
    working = paths != "c"
    reliability = weights @ np.logical_and.accumulate(working, axis=1)
    assert_allclose(model.state_probabilities(5), marginals(model, paths, weights), atol=1e-13)
    assert_allclose(model.availability(5), weights @ working, atol=1e-13)
    assert_allclose(model.reliability(5), reliability, atol=1e-13)
    before = np.append(1, reliability[:-1])
    assert_allclose(model.hazard(5).fillna(0) * before, before - reliability, atol=1e-13)


@pytest.mark.parametrize("by_next", [False, True])
@given(rng=seeds)
def test_donat_laws_match_enumeration(by_next, rng):
    model, schedule = random_model(rng, by_next=by_next)
    paths, weights = all_paths(model, schedule, 6)
    left, moves = model.remaining_sojourn(2, 3), model.transition_probabilities(5)
    for state in model.states:
        here = weights * (paths[:, 2] == state)
        if here.sum() == 0:
            assert left[state].isna().all() and moves.loc[(3, state)].isna().all()
            continue
        stays = here @ np.logical_and.accumulate(paths[:, 2:] == state, axis=1) / here.sum()
        assert_allclose(left[state], -np.diff(stays), atol=1e-9)
        assert_allclose(moves.loc[(3, state)], marginals(model, paths, here)[3], atol=1e-9)


@pytest.mark.parametrize("by_next", [False, True])
@given(rng=seeds)
def test_mttf_is_the_area_under_reliability(by_next, rng):
    model, _ = random_model(rng, by_next=by_next)
    curve = model.reliability(5000)
    if curve.iloc[-1] < 1e-12:
        assert model.mttf() == pytest.approx(curve.sum(), rel=1e-8)
    else:
        assert model.mttf() >= curve.sum()


def test_two_state_markov_closed_forms():
    model = cycle(Exponential(0.01), Exponential(0.2))
    p, q, t = -np.expm1(-0.01), -np.expm1(-0.2), np.arange(100_001)
    assert_allclose(model.availability(100_000), (q + p * (1 - p - q) ** t) / (p + q), atol=1e-11)
    assert_allclose(model.reliability(100_000), (1 - p) ** t, atol=1e-13)
    assert_allclose(model.maintainability(50), 1 - (1 - q) ** t[:51], atol=1e-14)
    assert_allclose(model.hazard(5000)[1:], p, rtol=1e-11)
    assert (model.mttf(), model.mttr()) == pytest.approx((1 / p, 1 / q))


@pytest.mark.parametrize("repair", [LogNormal(20, 2), Table([0.5, 0, 0.5]), Gamma(300, 2)])
def test_fft_blocks_equal_the_direct_sum(repair, monkeypatch):
    up = ByContext({"x": Weibull(300, 0.6), "y": Weibull(700, 9)})
    model = cycle(up, repair, context=pd.Series({0: "x", 2500: "y", 9000: "x"}))
    fast = model.state_probabilities(13_000)
    monkeypatch.setattr(renewal_equation, "_DIRECT_STEPS", 10**5)
    assert_allclose(fast, model.state_probabilities(13_000), atol=1e-13)


def test_long_run_availability_is_the_ratio_of_means():
    model = cycle(Weibull(300, 0.8), LogNormal(20, 1))
    limit = model.mttf() / (model.mttf() + model.mttr())
    assert model.availability(300_000).iloc[-1] == pytest.approx(limit, abs=1e-10)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (stats.lomax(1.5), special.zeta(1.5)),
        (stats.expon(scale=1e7), -1 / np.expm1(-1e-7)),
        (Weibull(1e6, 300), Weibull(1e6, 300).mean() + 0.5),
        (stats.geom(0.1), 10),
        (stats.lomax(0.9), np.inf),
        (Table(np.full(200_000, 1 / 200_000)), 100_000.5),
    ],
)
def test_mttf_needs_no_horizon(law, mean):
    assert cycle(law, Table([1])).mttf() == pytest.approx(mean, rel=1e-8)


def test_a_failure_that_may_never_come():
    model = DurationModel({"a": {"safe": 0.3, "bad": 0.7}}, {"a": Table([0, 1])}, "a", "bad")
    assert model.mttf() == model.mttr() == np.inf
    assert model.remaining_life().quantile([0.5, 0.7, 0.8]).tolist() == [2, 2, np.inf]


def test_repair_weights_the_down_states_as_at_first_failure():
    model = DurationModel(
        {"up": {"minor": 0.75, "major": 0.25}, "minor": {"up": 1}, "major": {"minor": 1}},
        {"up": Weibull(9, 2), "minor": Table([1]), "major": Table([0, 0, 1])},
        "up",
        ["minor", "major"],
    )
    assert_allclose(model.maintainability(4), [0, 0.75, 0.75, 0.75, 1])
    assert (model.mttr(), model.mttr(start="major")) == pytest.approx((1.75, 4))


@pytest.mark.parametrize("step", [0.1, 1 / 12, 0.3, 24])
def test_the_unit_of_time_does_not_matter(step):
    unit = cycle(Weibull(30, 2), Table([0.5, 0.5]))
    scaled = cycle(Weibull(30 * step, 2), Table([0.5, 0.5]), step=step)
    curve = scaled.availability(120 * step)
    assert_allclose(curve, unit.availability(120), atol=1e-12)
    assert round(36 * step, 9) in curve.index
    assert scaled.mttf() == pytest.approx(unit.mttf() * step)
    assert scaled.mttr() == pytest.approx(1.5 * step)


def test_a_schedule_acts_only_at_entry():
    up = ByContext({"slow": Table([0, 0, 1]), "fast": Table([1])})
    model = cycle(up, Table([1]), context=["slow", "fast"])
    assert model.availability(7).tolist() == [1, 1, 1, 0, 1, 0, 1, 0]
    assert model == dataclasses.replace(model, context=pd.Series({0: "slow", 1: "fast"}))
    assert dataclasses.replace(model, context="slow").availability(7).sum() == 6
