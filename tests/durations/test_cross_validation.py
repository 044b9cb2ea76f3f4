from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from validations import of_laws

from thesis_lab import InputError, durations
from thesis_lab.durations.readings import validation_baseline as baseline
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull
from thesis_lab.studies import sensors

pytestmark = pytest.mark.filterwarnings("ignore:Only .* units failed")

LAW = Weibull(100, 3)
LIVES = LAW.sample(300, rng=0)


@pytest.mark.parametrize("cap", [None, 40.0])
@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (Weibull(100, 3), stats.weibull_min(3, scale=100)),
        (Weibull(100, 0.6), stats.weibull_min(0.6, scale=100)),
        (LogNormal(100, 1.2), stats.lognorm(1.2, scale=100)),
        (Gamma(10, 9), stats.gamma(9, scale=10)),
    ],
)
def test_the_baseline_agrees_with_scipy(law, peer, cap):
    ages = np.array([150.0, 0.0, 30.0, 150.0])
    found = baseline.by_age(law, ages, {"q": 0.9}, 25.0, cap)
    for age, row in zip(ages, found.itertuples(), strict=True):
        end = age + (cap or np.inf)
        mean = peer.expect(lambda t, age=age: t - age, lb=age, ub=end) + (cap or 0) * peer.sf(end)
        assert row.mean_left == pytest.approx(mean / peer.sf(age), rel=1e-5)
        assert row.q == pytest.approx(peer.isf(0.1 * peer.sf(age)) - age)
        assert row.risk == pytest.approx(1 - peer.sf(age + 25) / peer.sf(age))


def test_the_baseline_answers_far_beyond_its_lives():
    found = baseline.by_age(Weibull(100, 10), np.array([300.0]), {"q": 0.5}, 1.0, None)
    assert found["mean_left"].item() == pytest.approx(1 / Weibull(100, 10).hazard(300), rel=1e-3)


def test_the_baseline_takes_running_units_as_censored():
    law = baseline.lifetime_law(np.minimum(LIVES, 90), LIVES > 90)
    assert law.quantile(0.5) == pytest.approx(LAW.quantile(0.5), rel=0.07)  # Three errors.


def test_age_alone_is_exact_when_all_lives_are_equal():
    law = baseline.lifetime_law(np.full(8, 30.0), np.zeros(8, bool))
    found = baseline.by_age(law, np.array([0.0, 29.0, 35.0]), {}, None, None)
    assert found["mean_left"].tolist() == pytest.approx([30, 1, 0], abs=1e-4)


def test_the_summary_agrees_with_a_direct_loop():
    validation = of_laws(LIVES[:9], 7, LAW, Exponential(0.01), cap=60.0)
    found = validation.summary([20, 50]).loc[("20 to 50", "age alone")]
    each = []
    for _, rows in validation.predictions.query("20 < left <= 50").groupby("unit"):
        error = 100 * (1 - np.exp(-0.6)) - rows["left"]
        each.append([error.mean(), (error**2).mean()])
    bias, square = np.transpose(each)
    assert found["units"] == len(each)
    assert found[["bias", "bias_se"]].tolist() == pytest.approx([bias.mean(), stats.sem(bias)])
    assert found["rmse"] == pytest.approx(np.sqrt(square.mean()))
    assert found["rmse_se"] == pytest.approx(stats.sem(square) / 2 / found["rmse"])
    assert found[["coverage", "width"]].tolist() == pytest.approx([1, 100 * np.log(19)])


def test_the_truth_is_capped_for_errors_but_not_for_coverage():
    row = of_laws([1000, 1000], 2000, LAW, LAW, cap=5.0).summary().loc[("all", "sensors")]
    assert (row["bias"], row["coverage"]) == pytest.approx((0, 0), abs=1e-3)


def test_a_perfect_model_is_calibrated_even_when_lives_differ_widely():
    law = Exponential(0.01)
    validation = of_laws(law.sample(1500, rng=1), 10, law, law)
    table = validation.calibration().loc["sensors"]
    assert (abs(table["observed"] - table.index) < 3 * table["se"]).all()
    row = validation.summary(weigh="readings").loc[("all", "sensors")]
    assert abs(row["coverage"] - 0.9) < 3 * row["coverage_se"]
    assert validation.summary([5]).loc[("0 to 5", "sensors"), "coverage"] == 0


def test_standard_errors_are_the_spread_between_fleets():
    fleets = [of_laws(LAW.sample(40, rng=seed), 10, LAW, LAW) for seed in range(60)]
    rows = pd.DataFrame([fleet.calibration().loc[("sensors", 0.5)] for fleet in fleets])
    assert rows["se"].mean() == pytest.approx(rows["observed"].std(), rel=3 / np.sqrt(120))


@pytest.mark.parametrize(
    ("ours", "theirs", "phrases"),
    [
        (LAW, Weibull(200, 3), ["The sensors beat age alone", "near their level"]),
        (LAW, LAW, ["do not beat age alone:"]),
        (Weibull(150, 9), LAW, ["do worse", "too narrow", "sooner than forecast"]),
        (Weibull(60, 1), LAW, ["miss their level, on the safe side"]),
    ],
)
def test_the_conclusion_is_plain(ours, theirs, phrases):
    said = " ".join(of_laws(LIVES, 10, ours, theirs).conclusion("hours"))
    assert [phrase for phrase in phrases if phrase not in said] == []
    assert ("sooner than forecast" in said) == ("sooner than forecast" in phrases)


def test_the_conclusion_states_its_limits():
    said = " ".join(replace(of_laws(LIVES[:6], 10, LAW, LAW), running=1).conclusion())
    assert "only 6 failures" in said and "still running (1)" in said
    said = replace(of_laws(LIVES[:6], 10, LAW, LAW), running=4).conclusion()
    assert said[1].startswith("Take what follows with care: 40%")


@pytest.fixture(scope="module")
def readings():
    return sensors.simulate(14, rng=3)


@pytest.fixture(scope="module")
def fit(readings):
    return durations.fit_readings(readings, running=["C002"], states=5, profiles=1, rng=0)


@pytest.fixture(scope="module")
def validation(fit):
    return fit.cross_validate(3, horizon=100, cap=800, rng=0)


def test_every_row_of_the_failed_units_is_there(readings, validation):
    failed = readings[readings["unit"] != "C002"]
    found = validation.predictions
    assert found.index.tolist() == list(zip(failed["unit"], failed["time"], strict=True))
    left = failed.groupby("unit")["time"].transform("max") - failed["time"]
    assert found["left"].tolist() == left.tolist()
    assert sorted(found.groupby("unit")["fold"].first().value_counts()) == [4, 4, 5]
    assert found[["mean_left", "baseline mean_left"]].max(axis=None) <= 800 + 1e-6
    assert validation.running == 1


def test_no_forecast_uses_its_units_future(readings, validation):
    early = readings[(readings["unit"] != "C001") | (readings["time"] <= 600)]
    fit = durations.fit_readings(early, running=["C002"], states=5, profiles=1, rng=0)
    found = fit.cross_validate(3, horizon=100, cap=800, rng=0).predictions.loc["C001"]
    expected = validation.predictions.loc["C001"].loc[:600]
    pd.testing.assert_frame_equal(found.drop(columns="left"), expected.drop(columns="left"))


def test_a_fit_stored_without_its_failed_units_says_so(fit):
    learned = replace(fit._learned, readings=fit._readings.query("unit == 'C002'"))
    with pytest.raises(InputError, match="too large to store"):
        replace(fit, _learned=learned).cross_validate()


def test_the_advice_on_few_failures_works():
    fit = durations.fit_readings(sensors.simulate(4, rng=0))
    with pytest.raises(InputError, match="Give folds=4"):
        fit.cross_validate(2)
    assert "only 4 failures" in " ".join(fit.cross_validate(4, rng=0).conclusion())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "2 to 13 folds"),
        ({"folds": 14}, "2 to 13 folds"),
        ({"folds": 2.5}, "whole number"),
        ({"horizon": -1}, "The horizon"),
        ({"cap": 0}, "The cap"),
    ],
)
def test_bad_input_is_named(fit, arguments, message):
    with pytest.raises(InputError, match=message):
        fit.cross_validate(**arguments)
