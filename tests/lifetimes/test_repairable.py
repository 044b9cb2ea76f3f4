import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, stats

from thesis_lab import InputError, ResultWarning, files, lifetimes, plots
from thesis_lab.lifetimes import Exponential, Gamma, GeneralizedRenewal, PowerLaw, Renewal
from thesis_lab.studies.cabarbaye import quietly


def histories(public, name):
    table = pd.read_csv(public(f"repairs/{name}.csv"))
    return {"times": table["time"], "system": table["system"], "censored": table["event"] == 0}


def arguments(table):
    return {"times": table["time"], "system": table["system"], "censored": table["censored"]}


def written_out(model, table):
    total = 0
    for _, rows in table.groupby("system"):
        age = 0
        for gap, censored in zip(np.diff(rows["time"], prepend=0), rows["censored"], strict=True):
            law = stats.weibull_min(model.shape, scale=model.scale)
            total += (law.logsf if censored else law.logpdf)(age + gap) - law.logsf(age)
            age = age + model.q * gap if model.kind == 1 else model.q * (age + gap)
    return total


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("halfbeak", 2.76031, 5.44726),
        ("grampus", 1.13507, 0.46128),
        ("valve_seats", 1.39958, 553.643),
    ],
)
def test_published_power_laws(public, name, shape, scale):
    assert PowerLaw.fit(**histories(public, name)).params.tolist() == approx(
        [scale, shape], rel=1e-5
    )


def test_published_kijima_and_mean_cumulative(public):
    fit = GeneralizedRenewal.fit(**histories(public, "halfbeak"))
    assert [fit.model.q, fit.model.shape, fit.log_likelihood] == approx(
        [0.40897, 3.11574, 29.6357], rel=1e-5
    )
    assert fit.profile("q", np.geomspace(1e-6, 1e-3, 99)).max() == approx(18.22, abs=0.005)
    table = lifetimes.mean_cumulative(**histories(public, "valve_seats"))
    assert table.loc[[377, 586, 653], "mean"].tolist() == approx([0.659, 1.014, 1.543], abs=5e-4)
    assert (
        "share a time" in quietly(GeneralizedRenewal.fit, **histories(public, "grampus")).notes[0]
    )


@settings(max_examples=10)
@given(st.integers(0, 99), st.sampled_from([1, 2]), st.floats(0, 1), st.floats(0.6, 3))
def test_kijima_reaches_the_top_of_the_written_out_likelihood(seed, kind, q, shape):
    truth = GeneralizedRenewal(10, shape, q, kind)
    table = truth.simulate(40, failures=10, systems=4, rng=seed)
    fit = quietly(
        GeneralizedRenewal.fit, kind=kind, **arguments(table.sample(frac=1, random_state=0))
    )
    assert fit.log_likelihood == approx(written_out(fit.model, table))
    assert fit.log_likelihood >= written_out(truth, table)
    assert fit.profile("q", np.linspace(0, 1, 201)).max() <= fit.log_likelihood + 1e-8


def test_ties_give_a_finite_fit_and_say_how():
    for model in (Renewal, GeneralizedRenewal):
        with pytest.warns(ResultWarning) as caught:
            fit = model.fit([1, 1, 30, 32, 32, 32, 90, 91, 200])
        assert "3 failure(s) share a time" in str(caught[0].message)
        assert -40 < fit.log_likelihood < -20


def test_expected_failures_match_closed_forms():
    times = np.array([20, 3.0])
    for model, exact in (
        (PowerLaw(10, 2), (times / 10) ** 2),
        (GeneralizedRenewal(10, 2, 1, kind=2), (times / 10) ** 2),
        (Renewal(Gamma(1, 2)), times / 2 - (1 - np.exp(-2 * times)) / 4),
    ):
        table = model.expected_failures(times, rng=0)
        assert (abs(table["expected"] - exact) < 4 * table["standard_error"]).all()
    band = Renewal(Exponential(1)).expected_failures([20], rng=0)[["lower", "upper"]].iloc[0]
    assert band.tolist() == approx(stats.poisson(20).ppf([0.05, 0.95]), abs=1)


def test_forecast_goes_on_from_each_systems_age():
    table = PowerLaw(10, 2).simulate(30, systems=3, rng=0)
    fit = PowerLaw.fit(**arguments(table), rng=0)
    exact = 3 * (fit.model.law.logsf(30) - fit.model.law.logsf(40))
    row = fit.forecast([10], draws=50).iloc[0]
    assert row["expected"] == approx(exact, abs=4 * row["standard_error"])
    assert row["upper"] - row["lower"] > np.diff(stats.poisson(exact).ppf([0.05, 0.95]))[0]
    assert plots.cumulative_failures(fit).numbers["PowerLaw"].iloc[-1] == approx(
        len(table) / 3 - 1, rel=0.03
    )


def test_mean_cumulative_variance_written_out():
    table = pd.concat(
        [PowerLaw(5, 1).simulate(end, rng=end).assign(system=end) for end in (9, 14, 20, 26)]
    )
    table["time"] = np.ceil(table["time"])
    found = lifetimes.mean_cumulative(**arguments(table))
    counts = (
        pd.crosstab(table["time"], table["system"], ~table["censored"], aggfunc="sum")
        .fillna(0)
        .loc[found.index]
    )
    seen = counts.index.to_numpy()[:, None] <= counts.columns.to_numpy()
    shares = counts.to_numpy(float) / seen.sum(axis=1, keepdims=True)
    residuals = seen * (
        shares - shares.sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)
    )
    assert found["standard_error"].to_numpy() == approx(
        np.sqrt((residuals.cumsum(0) ** 2).sum(1)), abs=1e-7
    )


def test_trend_test_is_standard_normal_without_a_trend():
    fleets = (PowerLaw(1, 1).simulate(15, systems=2, rng=seed) for seed in range(150))
    scores = [lifetimes.trend_test(**arguments(fleet))["statistic"].iloc[0] for fleet in fleets]
    assert stats.kstest(scores, "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([243, 117, 300, 89], {}, "backwards in row 1"),
        ([1, 2, 3], {"censored": [0, 1, 0]}, "row 1 ends the observation"),
        ([0, 2, 3], {}, "row 0 is at time 0"),
        ([5], {}, "no maximum"),
        ([1, 2], {"kind": 3}, "kind must be"),
    ],
)
def test_bad_histories(times, options, message):
    with pytest.raises(InputError, match=message):
        GeneralizedRenewal.fit(times, **options)


@pytest.mark.parametrize("describe", [lifetimes.mean_cumulative, lifetimes.trend_test])
def test_descriptions_take_censored_second_as_laws_do(describe):
    times, ended = [2, 5, 6, 9], [False, False, False, True]
    assert describe(times, ended).equals(describe(times, censored=ended))
    assert not describe(times, ended).equals(describe(times))


@pytest.mark.parametrize("horizon", [None, 0])
def test_errors_of_simulate_say_that_its_first_argument_is_a_time(horizon):
    with pytest.raises(InputError, match="horizon, a time"):
        PowerLaw(10, 2).simulate(horizon)


def test_censored_comes_second_as_for_laws_or_the_error_says_how():
    times = [50, 80, 90, 96, 99, 100, 130]
    flags = np.arange(7) == 6
    crow_shape = 6 / np.log(130 / np.array(times[:6])).sum()
    assert PowerLaw.fit(times, flags).model.shape == approx(crow_shape)
    assert Renewal.fit(times, flags, law=Exponential).model.law.rate == approx(6 / 130)
    with pytest.raises(InputError, match=r"second argument.*censored=flags"):
        GeneralizedRenewal.fit(times, flags)
    advised = GeneralizedRenewal.fit(times, censored=flags, fixed={"q": 1})
    assert advised.model.shape == approx(crow_shape)


def watched_late(systems=40):
    fleet = PowerLaw(50, 1.6).simulate(400, systems=systems, rng=0)
    fleet["entry"] = fleet["system"] % 4 * 60.0
    fleet = fleet[fleet["time"] > fleet["entry"]]
    return {
        name: fleet[name.removesuffix("s")] for name in ("times", "system", "censored", "entry")
    }


def test_late_entry_in_the_power_law(tmp_path):
    records = watched_late()
    failures = records["times"][~records["censored"]]
    entries = records["entry"][records["censored"]].to_numpy()

    def cost(logs):
        scale, shape = np.exp(logs)
        log_rates = np.log(shape / scale) + (shape - 1) * np.log(failures / scale)
        return ((400 / scale) ** shape - (entries / scale) ** shape).sum() - log_rates.sum()

    best = optimize.minimize(cost, [4, 0], method="Nelder-Mead", options={"xatol": 1e-8})
    fit = PowerLaw.fit(**records, rng=0)
    assert [*fit.params, fit.log_likelihood] == approx([*np.exp(best.x), -best.fun], rel=1e-5)
    scale, shape = fit.params
    found = fit.forecast([30], draws=20).iloc[0]
    expected = 40 * ((430 / scale) ** shape - (400 / scale) ** shape)
    assert found["expected"] == approx(expected, abs=4 * found["standard_error"])
    error = fit.standard_errors["shape"]
    assert fit.bootstrap(100)["shape"].mean() == approx(shape, abs=4 * error / 10)
    files.save(fit, tmp_path / "fit.toml")
    assert files.load(tmp_path / "fit.toml").bootstrap(3).equals(fit.bootstrap(3))
    with pytest.raises(InputError, match="enter late.*power law"):
        GeneralizedRenewal.fit(**records, kind=2)


def test_late_entry_in_the_mean_cumulative_function_and_the_trend():
    records = watched_late(8)
    table = lifetimes.mean_cumulative(**records)
    rows = pd.DataFrame(records)
    failures = rows[~rows["censored"]]
    events = pd.crosstab(failures["system"], failures["times"]).to_numpy()  # (system, time)
    watched = rows[rows["censored"]]["entry"].to_numpy()[:, None] < table.index.to_numpy()
    rate = events.sum(axis=0) / watched.sum(axis=0)
    deviations = np.cumsum(watched * (events - rate) / watched.sum(axis=0), axis=1)
    assert table["mean"].to_numpy() == approx(rate.cumsum())
    assert table["standard_error"].to_numpy() == approx(np.sqrt((deviations**2).sum(axis=0)))

    shifted = lifetimes.trend_test([1050, 1080, 1090, 1100], [0, 0, 0, 1], entry=1000)
    from_new = lifetimes.trend_test([50, 80, 90, 100], [0, 0, 0, 1])
    assert shifted.loc["Laplace"].tolist() == approx(from_new.loc["Laplace"].tolist())
    with pytest.warns(ResultWarning, match="No system was watched from age 0 to 1000"):
        lifetimes.mean_cumulative([1050, 1080], entry=1000)
