import numpy as np
import pandas as pd
import pytest
from duration_cases import all_paths, marginals, random_model, seeds
from hypothesis import Phase, given, settings
from pytest import approx
from scipy import stats

from thesis_lab import InputError, files
from thesis_lab.durations import ContinuousSensor, DurationModel, Profiles, Sensor
from thesis_lab.lifetimes import Gamma, Weibull


def pump(scale=60):
    laws = {"ok": Weibull(scale, 3), "worn": Weibull(20, 2)}
    return DurationModel({"ok": {"worn": 1}, "worn": {"failed": 1}}, laws, "ok", ["failed"])


def gauge(ok, worn):
    return ContinuousSensor({"ok": ok, "worn": worn, "failed": None})


PUMP = pump()
FLEET = Profiles({"fast": pump(40), "slow": pump(80)}, {"fast": 0.3, "slow": 0.7})
NORMAL = gauge(stats.norm(60, 3), stats.norm(70, 5))
HEAVY = gauge(stats.t(4, 60, 3), stats.t(4, 70, 3))
READINGS = {10: 59.0, 30: 61.2, 40: 68.5, 45: 71.0, 50: 69.0}


@settings(max_examples=20, phases=[Phase.generate], deadline=None)
@given(seeds)
def test_inference_matches_enumeration(rng):
    model, schedule = random_model(rng, by_next=rng.random() < 0.5)
    laws = {"c": stats.laplace(3, 0.7), "a": stats.norm(0, 1), "b": Gamma(1, 2)}
    values = np.r_[rng.normal(1, 2, 2), np.nan, rng.normal(1, 2, 2)]
    evidence = ContinuousSensor(laws).evidence(pd.Series(values))
    paths, weights = all_paths(model, schedule, len(values))
    for t in np.flatnonzero(~np.isnan(values)):
        density = {state: law.pdf(values[t]) for state, law in laws.items()}
        weights = weights * [density[state] for state in paths[:, t]]
    if not weights.any():  # Only "b" was open to a negative reading.
        with pytest.raises(InputError, match="impossible"):
            model.filter(evidence)
        return
    assert model.log_likelihood(evidence) == approx(np.log(weights.sum()))
    assert model.smooth(evidence).to_numpy() == approx(marginals(model, paths, weights), abs=1e-10)
    best = (paths == model.most_probable_path(evidence).to_numpy()).all(axis=1)
    assert weights[best][0] == approx(weights.max())


@pytest.mark.parametrize("wild", [-1e4, 1e7, 1e12, 3.4e38])
@pytest.mark.parametrize("model", [PUMP, FLEET])
def test_a_wild_value_in_a_known_state_changes_only_the_density(model, wild):
    # It is far likelier in "worn", which no unit can be in at time 0.
    plain = NORMAL.evidence(READINGS)
    spoiled = NORMAL.evidence({0: wild} | READINGS)
    density = stats.norm(60, 3).logpdf(wild)
    assert model.log_likelihood(spoiled) == approx(model.log_likelihood(plain) + density, 1e-12)
    assert model.smooth(spoiled).to_numpy() == approx(model.smooth(plain).to_numpy(), abs=1e-4)
    assert model.remaining_life(spoiled).mean() == approx(model.remaining_life(plain).mean(), 1e-4)
    assert PUMP.most_probable_path(spoiled).equals(PUMP.most_probable_path(plain))


@pytest.mark.parametrize("wild", [-1e4, 1e7, 3.4e38])
def test_heavy_tails_keep_a_wild_value_from_deciding(wild):
    plain = PUMP.remaining_life(HEAVY.evidence(READINGS))
    spoiled = PUMP.remaining_life(HEAVY.evidence(READINGS | {20: wild}))
    assert spoiled.mean() == approx(plain.mean(), 1e-3)


def test_densities_that_underflow_are_not_impossible():
    sharp = gauge(stats.laplace(60, 2), stats.laplace(70, 2))
    assert PUMP.log_likelihood(sharp.evidence({0: 10_060})) == approx(-5000 - np.log(4))
    with pytest.warns(UserWarning, match="first 1e.300 at time 20. They count as missing"):
        spoiled = HEAVY.evidence(READINGS | {20: 1e300})
    assert PUMP.log_likelihood(spoiled) == PUMP.log_likelihood(HEAVY.evidence(READINGS))
    for bounded in (gauge(stats.uniform(0, 1), stats.uniform(2, 1)), gauge(Weibull(1, 2), None)):
        with pytest.raises(InputError, match="at time 5 is impossible"):
            PUMP.filter(bounded.evidence({5: -1}))


@pytest.mark.parametrize(
    "sensor", [HEAVY, ContinuousSensor({s: HEAVY.laws[s] for s in ("ok", "worn")})]
)
def test_a_reading_rules_out_failure_and_a_missing_one_says_nothing(sensor):
    assert PUMP.filter(sensor.evidence({80: 65})).loc[80, "failed"] == 0
    silent = sensor.evidence({40: None, 80: np.nan})
    assert PUMP.filter(silent).to_numpy() == approx(PUMP.state_probabilities(80).to_numpy())
    assert PUMP.log_likelihood(silent) == approx(0, abs=1e-12)


def test_evidence_stays_in_logarithms_when_cut_and_joined():
    readings = pd.DataFrame(
        {"unit": ["B", "A", "B"], "time": [30, 20, 40], "reading": [61, 66, 70]}
    )
    evidence = HEAVY.evidence(readings)
    by_unit = PUMP.log_likelihood(evidence)
    assert PUMP.log_likelihood(evidence.reset_index()).equals(by_unit)
    assert PUMP.log_likelihood(evidence.loc["B"]) == by_unit["B"]
    other = NORMAL.evidence(readings)
    product = np.exp(evidence["log_density"] + other["log_density"])
    joined = PUMP.log_likelihood(pd.concat([evidence, other]))
    assert joined.to_dict() == approx(PUMP.log_likelihood(product).to_dict())
    lamp = Sensor({state: {"on": 1} for state in PUMP.states}).evidence({5: "on"})
    with pytest.raises(InputError):
        PUMP.filter(pd.concat([lamp, evidence.loc["B"]]))


def test_simulated_readings_follow_their_laws():
    sensor = gauge(stats.t(4, 60, 3), Weibull(70, 9))
    states = pd.Series(["ok", "worn", "failed"] * 2000)
    readings = sensor.simulate(states, rng=0)
    assert readings[states == "failed"].isna().all()
    for state in ("ok", "worn"):
        assert stats.kstest(readings[states == state], sensor.laws[state].cdf).pvalue > 1e-3


def test_it_is_saved_and_loaded(tmp_path):
    sensor = ContinuousSensor({1: stats.t(4, loc=np.float64(60)), "worn": Weibull(70, 9), 3: None})
    files.save(sensor, tmp_path / "heat.toml")
    loaded = files.load(tmp_path / "heat.toml")
    pd.testing.assert_frame_equal(loaded.evidence(READINGS), sensor.evidence(READINGS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gauge(None, None), "maps each state"),
        (lambda: gauge(stats.norm, None), "'ok' has no density"),
        (lambda: gauge(stats.poisson(3), None), "use a Sensor"),
        (lambda: gauge(stats.norm(0, -1), None), "invalid parameters"),
        (lambda: HEAVY.evidence({1: 60, 2: "n/a"}), "'n/a' at time 2"),
        (lambda: HEAVY.evidence({2: np.inf}), "inf at time 2"),
        (lambda: HEAVY.evidence([60, 61]), "need their times"),
        (lambda: gauge(Weibull(1, 0.5), None).evidence({3: 0}), "no finite density at 0"),
        (lambda: HEAVY.simulate(["ok", "new"]), "does not know state 'new'"),
        (lambda: PUMP.filter(HEAVY.evidence({1: 60}).iloc[:, :1]), "no column for state 'worn'"),
        (lambda: PUMP.filter(HEAVY.evidence({1: 60}).reindex([1, 2])), "nan at time 2"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()
