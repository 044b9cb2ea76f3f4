import numpy as np
import pandas as pd
import pytest
from duration_cases import (
    all_paths,
    cycle,
    log_space_filter,
    machine,
    marginals,
    random_model,
    seeds,
)
from hypothesis import given, settings
from numpy.testing import assert_allclose

from thesis_lab import Budget, InputError, LimitError, ResultWarning, durations
from thesis_lab.durations import Sensor, Table
from thesis_lab.lifetimes import Exponential, LogNormal, Weibull

LAMP = Sensor(
    {
        "ok": {"green": 0.7, "orange": 0.2, "red": 0.1},
        "degraded": {"green": 0.1, "orange": 0.8, "red": 0.1},
        "failed": {"green": 0.1, "orange": 0.2, "red": 0.7},
    }
)
QUERIES = ["filter", "smooth", "log_likelihood", "most_probable_path", "remaining_life"]


def random_evidence(rng, model, size):
    values = rng.random((size, 3)) * (rng.random((size, 3)) < 0.85)
    return pd.DataFrame(values, columns=list(model.states))


def path_likelihoods(evidence, paths):
    return np.column_stack([evidence.loc[t, paths[:, t]] for t in evidence.index])


@pytest.mark.usefixtures("route")
@settings(max_examples=120)
@pytest.mark.parametrize("by_next", [False, True])
@given(rng=seeds)
def test_inference_matches_enumeration(by_next, rng):
    model, schedule = random_model(rng, by_next=by_next)
    evidence = random_evidence(rng, model, 6)
    paths, prior = all_paths(model, schedule, 6)
    running = prior[:, None] * np.cumprod(path_likelihoods(evidence, paths), axis=1)
    joint = running[:, -1]
    if joint.sum() == 0:
        for query in QUERIES:
            with pytest.raises(InputError, match=f"at time {running.sum(0).argmin()} is imposs"):
                getattr(model, query)(evidence)
        return
    filtered = [marginals(model, paths, running[:, t])[t] for t in range(6)]
    assert_allclose(model.filter(evidence), filtered, atol=1e-10)
    assert_allclose(model.smooth(evidence), marginals(model, paths, joint), atol=1e-10)
    assert model.log_likelihood(evidence) == pytest.approx(np.log(joint.sum()))
    found = (paths == model.most_probable_path(evidence).to_numpy()).all(axis=1)
    assert joint[found] == pytest.approx([joint.max()])


@pytest.mark.parametrize("by_next", [False, True])
@given(rng=seeds)
def test_remaining_life_matches_enumeration(by_next, rng):
    model, schedule = random_model(rng, by_next=by_next)
    evidence = random_evidence(rng, model, 3) + 0.01
    paths, prior = all_paths(model, schedule, 7)
    joint = prior * path_likelihoods(evidence, paths).prod(axis=1)
    life = model.remaining_life(evidence)
    expected = joint @ np.logical_and.accumulate(paths[:, 2:] != "c", axis=1) / joint.sum()
    assert_allclose(life.sf(range(5)), expected, atol=1e-12)
    curve = life.sf(np.arange(4000))
    if curve[-1] < 1e-12:
        assert life.mean() == pytest.approx(curve.sum(), rel=1e-8)
        assert life.quantile(0.83) == np.argmax(curve <= 0.17)


@given(seeds)
def test_the_thesis_methods_agree_with_the_filter(rng):
    model, _ = random_model(rng, plain=True)
    evidence = random_evidence(rng, model, 9).iloc[[0, 3, 4, 8]] + 0.01
    for method in (durations.backward_elimination, durations.unrolled_elimination):
        assert_allclose(
            method(model, range(9), evidence=evidence), model.filter(evidence), atol=1e-10
        )
        assert_allclose(method(model, [7]), model.state_probabilities(7)[7:], atol=1e-12)


def test_the_thesis_methods_survive_long_evidence():
    model = cycle(Weibull(9, 2), Table([0.5, 0.5]))
    evidence = pd.DataFrame(np.random.default_rng(0).random((900, 2)) / 9, columns=["up", "down"])
    for method in (durations.backward_elimination, durations.unrolled_elimination):
        assert_allclose(method(model, [899], evidence=evidence), model.filter(evidence)[899:])


@pytest.mark.parametrize("method", [durations.backward_elimination, durations.unrolled_elimination])
def test_the_thesis_methods_keep_to_their_budget(method):
    with pytest.raises(LimitError, match="time budget"):
        method(machine(), range(5000), budget=Budget(seconds=0.01))
    with pytest.raises(LimitError, match="memory budget"):
        method(machine(), [800], budget=Budget(megabytes=0.01))


@pytest.mark.parametrize("ok", [Exponential(0.01), Weibull(300, 3), Weibull(200, 12)])
def test_a_history_far_below_underflow_can_still_win(ok):
    model = machine(sojourns={"ok": ok, "degraded": Weibull(100, 8)})
    evidence = LAMP.evidence(pd.Series(["red"] * 500 + ["green"] * 700 + ["orange"] * 500))
    expected, total = log_space_filter(model, evidence.to_numpy())
    assert_allclose(model.filter(evidence), expected, atol=1e-9)
    assert model.log_likelihood(evidence) == pytest.approx(total, rel=1e-12)


def test_unlikely_is_not_impossible():
    assert machine().log_likelihood({900: "ok"}) == pytest.approx(-(1.5**20))
    assert_allclose(machine().smooth({900: "ok"})["ok"], 1)
    assert machine().remaining_life({900: "ok"}).sf(1) == pytest.approx(0.9)


def test_100_000_steps_match_a_markov_smoother():
    # Weibull laws of shape 1 take the general route, yet make a plain hidden Markov model.
    model, rng = cycle(Weibull(200, 1), Weibull(10, 1)), np.random.default_rng(0)
    sensor = Sensor({"up": {0: 0.8, 1: 0.2}, "down": {0: 0.3, 1: 0.7}})
    truth = durations.to_sequences(model.simulate(1, horizon=100_000, rng=rng))[0]
    evidence = sensor.evidence(sensor.simulate(truth, rng=rng))
    p, q, seen = -np.expm1(-1 / 200), -np.expm1(-1 / 10), evidence.to_numpy()
    matrix, ahead, total = np.array([[1 - p, p], [q, 1 - q]]), np.array([1.0, 0.0]), 0.0
    filtered, later = np.empty_like(seen), np.ones_like(seen)
    for t, row in enumerate(seen):
        norm = ahead @ row
        filtered[t], total = ahead * row / norm, total + np.log(norm)
        ahead = filtered[t] @ matrix
    for t in range(len(seen) - 2, -1, -1):
        later[t] = matrix @ (seen[t + 1] * later[t + 1])
        later[t] /= later[t] @ filtered[t]
    assert_allclose(model.filter(evidence), filtered, atol=1e-11)
    assert_allclose(model.smooth(evidence), filtered * later, atol=1e-9)
    assert model.log_likelihood(evidence) == pytest.approx(total, rel=1e-12)
    markov = cycle(Exponential(1 / 200), Exponential(1 / 10))
    paths = [m.most_probable_path(evidence) for m in (model, markov)]
    scores = [
        markov.log_likelihood(path) + np.log(np.where(path == "up", *seen.T)).sum()
        for path in (*paths, truth)
    ]
    assert scores[0] == pytest.approx(scores[1], abs=1e-6) and scores[0] > scores[2]


@pytest.mark.usefixtures("route")
def test_one_late_reading_updates_the_prediction():
    model = cycle(Weibull(300, 2), LogNormal(20, 1))
    evidence = pd.DataFrame({"up": [0.1], "down": [0.9]}, index=[20_000])
    expected = model.state_probabilities(20_000)
    assert_allclose(model.filter(evidence)[:-1], expected[:-1], atol=1e-11)
    assert model.log_likelihood(evidence) == pytest.approx(np.log(expected.iloc[-1] @ [0.1, 0.9]))


def test_a_fleet_equals_its_units_one_by_one():
    model, rng = machine(100), np.random.default_rng(1)
    states = durations.to_sequences(model.simulate(7, rng=rng)).rename(lambda u: f"u{u}", level=0)
    evidence = LAMP.evidence(LAMP.simulate(states.sample(frac=0.2, random_state=0), rng=rng))
    for query in QUERIES:
        together = getattr(model, query)(evidence.reset_index())
        for unit, own in evidence.groupby("unit"):
            alone = getattr(model, query)(own.droplevel("unit"))
            if query == "remaining_life":
                assert together[unit].mean() == pytest.approx(alone.mean())
            else:
                assert np.array_equal(together.loc[unit], alone)


def test_forms_of_hard_evidence_agree():
    soft = pd.DataFrame({"failed": 0, "ok": [1, 0], "degraded": [0, 1]}, index=[500, 600])
    table = pd.DataFrame({"time": [600, 500], "state": ["degraded", "ok"]})
    for hard in ({500: "ok", 600: "degraded"}, table, table.set_index("time")["state"]):
        assert machine().smooth(hard).equals(machine().smooth(soft))


def test_readings_in_one_step_multiply():
    twice = LAMP.evidence(pd.Series(["red", "orange"], index=[600, 600.2]))
    with pytest.warns(ResultWarning, match="1 of 2 times .* at time 600.2"):
        result = machine().filter(twice)
    assert_allclose(result, machine().filter(twice.prod().to_frame(600).T))


def test_no_evidence_is_a_new_system():
    assert machine().remaining_life({}).mean() == pytest.approx(machine().mttf())


@pytest.mark.parametrize(
    ("evidence", "message"),
    [
        ({5: "failed", 9: "ok"}, "at time 9 is impossible"),
        ({("A", 1): "ok", ("B", 0): "failed"}, "at time 0 of unit 'B' is impossible"),
        ({5: "degrade"}, "'degrade' in the row at time 5. Did you mean 'degraded'"),
        ({5: None}, "missing at time 5"),
        ({-1: "ok"}, "time is -1"),
        ({pd.Timestamp("2020"): "ok"}, "dates"),
        (pd.DataFrame({"ok": [1], "degraded": [1]}), "no columns for state 'failed'"),
        (pd.DataFrame({"ok": [1], "degraded": [1], "faild": [1]}), "Did you mean 'failed'"),
        (pd.DataFrame({"ok": -1, "degraded": 1, "failed": 1}, [4]), "'ok' is -1 at time 4"),
        (pd.DataFrame({"ok": np.nan, "degraded": 1, "failed": 1}, [4]), "missing at time 4"),
        ({10**9: "ok"}, "the limit is 1,000,000"),
        (np.ones((3, 3)), "pandas table"),
    ],
)
def test_bad_evidence_is_named(evidence, message):
    with pytest.raises(InputError, match=message):
        machine().filter(evidence)


def test_bad_sensors_and_readings_are_named():
    with pytest.raises(InputError, match="readings of 'ok' sum to 0.9"):
        Sensor({"ok": {"green": 0.9}})
    with pytest.raises(InputError, match="'gren' in the row at time 3. Did you mean 'green'"):
        LAMP.evidence({3: "gren"})
