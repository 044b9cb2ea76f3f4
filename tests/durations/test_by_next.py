"""Sojourns that depend on the destination. Enumeration is in test_prediction and test_filtering."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from duration_cases import all_paths, random_model, seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose
from pytest import approx

from thesis_lab import InputError, durations, files
from thesis_lab.durations import ByContext, ByNext, ByPrevious, DurationModel, Profiles, Sensor
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.maintenance import Asset, ConditionBased, Corrective, Costs, Periodic, Predictive

SUDDEN = Exponential(0.2)
SLOW = Weibull(40, 4)
WORN = Weibull(12, 2)
PUMP = DurationModel(
    {"ok": {"failed": 0.25, "worn": 0.75}, "worn": {"failed": 1}},
    {"ok": ByNext({"failed": SUDDEN, "worn": SLOW}), "worn": WORN},
    "ok",
    ["failed"],
)
# The same pump, with its fate written into hidden states.
SPLIT = DurationModel(
    {"flawed": {"failed": 1}, "sound": {"worn": 1}, "worn": {"failed": 1}},
    {"flawed": SUDDEN, "sound": SLOW, "worn": WORN},
    {"flawed": 0.25, "sound": 0.75},
    ["failed"],
)
READINGS = {"ok": {"green": 0.9, "red": 0.1}, "worn": {"green": 0.2, "red": 0.8}}
SPLIT_READINGS = {"flawed": READINGS["ok"], "sound": READINGS["ok"], "worn": READINGS["worn"]}


def with_ok(law, **changes):
    return replace(PUMP, sojourns={"ok": law, "worn": WORN}, **changes)


def test_closed_forms():
    t = np.arange(101)
    assert_allclose(PUMP.state_probabilities(100)["ok"], 0.25 * SUDDEN.sf(t) + 0.75 * SLOW.sf(t))
    steps = [law.sf(np.arange(2000)).sum() for law in (SUDDEN, SLOW, WORN)]
    assert PUMP.mttf() == approx(np.dot([0.25, 0.75, 0.75], steps))
    # A unit that has lasted is unlikely to be a flawed one.
    flawed = 0.25 * SUDDEN.sf(20) / (0.25 * SUDDEN.sf(20) + 0.75 * SLOW.sf(20))
    assert PUMP.remaining_life({20: "ok"}).cdf(1) == approx(flawed * SUDDEN.cdf(1))


def test_a_horizon_long_enough_for_the_fft():
    fine, split = (replace(model, step=0.005) for model in (PUMP, SPLIT))
    assert_allclose(fine.reliability(90), split.reliability(90), atol=1e-12)


def test_the_likeliest_history_sums_over_a_destination_not_yet_seen():
    laws = {"a": Exponential(0.5), "b": Exponential(0.5)}
    jumps = {"ok": {"a": 0.5, "b": 0.5}}
    model = DurationModel(jumps, {"ok": ByNext(laws)}, "ok")
    # Staying has 0.61, but only 0.30 for each destination. Going to a has 0.20, and is favoured.
    evidence = pd.DataFrame({"ok": [0.5], "a": [1.0], "b": [0.0]}, index=[1])
    assert model.most_probable_path(evidence).tolist() == ["ok", "ok"]


def test_a_fleet_is_its_units():
    known = {"A": {30: "ok", 60: "failed"}, "B": {5: "ok"}, "C": {10: "ok", 150: "worn"}}
    fleet = pd.concat({unit: pd.Series(own) for unit, own in known.items()}, names=["unit", "time"])
    for unit, own in known.items():
        assert_allclose(PUMP.smooth(fleet).loc[unit], PUMP.smooth(own))
        assert PUMP.most_probable_path(fleet)[unit].equals(PUMP.most_probable_path(own))
        assert PUMP.remaining_life(fleet)[unit].mean() == approx(PUMP.remaining_life(own).mean())


@settings(max_examples=15)
@given(seeds)
def test_simulated_histories_have_the_enumerated_probabilities(rng):
    model, schedule = random_model(rng, by_next=True)
    paths, chances = all_paths(model, schedule, 4)
    drawn = durations.to_sequences(model.simulate(5000, horizon=3, rng=rng)).to_numpy(str)
    counts = (drawn.reshape(-1, 1, 4) == paths).all(axis=2).sum(axis=0)
    assert not counts[chances == 0].any()
    assert (abs(counts - 5000 * chances) <= 5 * np.sqrt(5000 * chances) + 3).all()


def test_equal_laws_change_nothing_even_in_a_repair():
    jumps = {
        "ok": {"minor": 0.7, "worn": 0.3},
        "worn": {"minor": 1},
        "minor": {"ok": 0.9, "major": 0.1},
        "waiting": {"major": 1},
        "major": {"ok": 1},
    }
    laws = dict.fromkeys(jumps, WORN) | {"major": ByPrevious({"minor": SLOW, None: SUDDEN})}
    plain = DurationModel(jumps, laws, "ok", ["minor", "major"])
    split = replace(plain, sojourns={state: ByNext({None: law}) for state, law in laws.items()})
    assert_allclose(split.availability(200), plain.availability(200))
    for start in (None, "minor", "major"):
        assert split.mttr(start=start) == approx(plain.mttr(start=start))


def test_profiles():
    mixed, split = (Profiles({1: m, 2: m}, {1: 0.4, 2: 0.6}) for m in (PUMP, SPLIT))
    seen = {35: "worn"}
    assert mixed.log_likelihood(seen) == approx(split.log_likelihood(seen))
    assert mixed.remaining_life(seen).mean() == approx(split.remaining_life(seen).mean())


@pytest.mark.parametrize(
    "policy", [Corrective(), Periodic(30), ConditionBased(4, "red"), Predictive(4, 0.1)]
)
def test_maintenance_costs(policy):
    costs = Costs(preventive=1, failure=10, inspection=0.05)
    asset = Asset(PUMP, costs, Sensor(READINGS))
    exact = asset.evaluate(policy).cost_rate
    assert exact == approx(Asset(SPLIT, costs, Sensor(SPLIT_READINGS)).evaluate(policy).cost_rate)
    simulated = asset.simulate(policy, rng=0)
    assert simulated.cost_rate == approx(exact, abs=4 * simulated.cost_error)


@settings(max_examples=15)
@given(seeds)
def test_storage(tmp_path_factory, rng):
    model, _ = random_model(rng, by_next=True)
    path = tmp_path_factory.mktemp("by_next") / "model.toml"
    files.save(model, path)
    assert_allclose(files.load(path).state_probabilities(9), model.state_probabilities(9))


def test_drawing():
    assert "before failed: Exponential(0.2); before worn: Weibull(40, 4)" in PUMP.to_svg()


def test_transitions_may_depend_on_a_context_only_if_it_is_fixed():
    rows = ByContext({"wet": PUMP.transitions["ok"], "dry": {"worn": 1}})
    transitions = {**PUMP.transitions, "ok": rows}
    assert replace(PUMP, transitions=transitions, context="wet").mttf() == approx(PUMP.mttf())
    for varying in (["wet", "dry"], {"wet": 0.5, "dry": 0.5}):
        with pytest.raises(InputError, match="drawn on entry"):
            replace(PUMP, transitions=transitions, context=varying)


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ({"worn": SLOW}, "no law before 'failed'. Add the key 'failed' to its ByNext"),
        ({"worn": SLOW, "faild": SUDDEN}, r"'faild', but .* only to \['failed', 'worn'\]"),
        ({"worn": SLOW, "failed": 5}, "'ok' before 'failed' is 5"),
    ],
)
def test_faulty_cases_are_refused(cases, message):
    with pytest.raises(InputError, match=message):
        with_ok(ByNext(cases))


@pytest.mark.parametrize(
    "method",
    [durations.forward_recursion, durations.backward_elimination, durations.unrolled_elimination],
)
def test_the_papers_methods_refuse_it(method):
    with pytest.raises(InputError, match="ByNext"):
        method(PUMP, [5])


def test_it_is_no_law_to_compare():
    with pytest.raises(InputError):
        durations.kl_divergence(PUMP.sojourns["ok"], SLOW)
