"""Bounds on lives, forecasts and remaining lives, against closed forms and published values."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from thesis_lab import InputError, files, plots
from thesis_lab.core.fitting import contour
from thesis_lab.lifetimes import (
    Bertholon,
    Exponential,
    Gamma,
    LogNormal,
    Weibull,
    Weibull3,
    lower_bound,
)
from thesis_lab.lifetimes.prognosis import forecast, remaining
from thesis_lab.studies.cabarbaye import quietly


def fleet_records(law, size, oldest, seed=0):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(0, oldest, size)
    lives = law.sample(size, rng=rng)
    return {"times": np.minimum(ages, lives), "censored": lives > ages}


def test_reference_values_of_the_bearing_cages(public):
    records = files.read(public("lifetimes/bearing_cage.csv"), "lifetimes")
    fit = Weibull.fit(**records)
    assert fit.life().loc["B10"].tolist() == approx([3903.13, 2094.3, 22144.4], rel=2e-5)
    assert fit.forecast(300)["expected"].item() == approx(5.058, abs=5e-4)
    assert fit.fleet(300)["count"].sum() == 1697
    records.loc[0] = {"times": 2000, "counts": 1, "censored": True}
    just_bought = Weibull.fit(**records, entry=np.where(records.index == 0, 2000, 0))
    assert just_bought.fleet(300).loc[0, "mean_left"] == approx(8697.1, abs=0.05)


def test_reference_values_of_the_shock_absorbers(public):
    fit = Weibull.fit(**files.read(public("lifetimes/shock_absorber.csv"), "lifetimes"))
    life = fit.life(np.linspace(0.1, 0.9, 9), ages=10_000)
    assert life.loc["B10"].tolist() == approx([13600.0, 9371.2, 17291.2], rel=2e-5)
    assert life.loc["R(10000)"].tolist() == approx([0.96092, 0.88642, 0.99075], rel=2e-5)


def test_a_one_sided_bound_is_where_the_likelihood_has_fallen_by_half_z_squared():
    fit = Exponential.fit([3, 5, 12, 20], censored=[0, 0, 0, 1])
    found = fit.life(side="lower", level=0.9)
    assert list(found) == ["estimate", "lower"]
    assert found.columns.name == "90% one-sided likelihood ratio"
    mean = found.loc["mean", "lower"]
    assert mean < 40 / 3
    assert fit.log_likelihood - (-3 * np.log(mean) - 40 / mean) == approx(
        stats.norm.ppf(0.9) ** 2 / 2, rel=1e-5
    )
    assert fit.interval(lambda law: law.rate, 0.9, side="upper")["upper"].item() == approx(1 / mean)
    with pytest.raises(InputError, match="above 0.5"):
        fit.life(side="lower", level=0.05)
    with pytest.raises(InputError, match="Unknown side"):
        fit.life(side="left")


@settings(max_examples=15)
@given(st.sampled_from([Weibull, LogNormal, Gamma]), st.integers(3, 60), st.integers(0, 99))
def test_a_band_has_the_bounds_of_each_of_its_points(family, failures, seed):
    lives = np.sort(Weibull(100, 2).sample(200, rng=seed))
    end = (lives[failures - 1] + lives[failures]) / 2
    fit = quietly(family.fit, np.minimum(lives, end), lives > end)
    ages = np.linspace(end / 20, 2 * end, 40)
    band = fit.interval(lambda law: law.cdf(ages), method="profile")
    alone = fit.interval(lambda law: law.cdf(ages[::13]), method="profile")
    assert band.to_numpy()[::13] == approx(alone.to_numpy(), rel=2e-3)


def test_a_band_finds_an_extreme_inside_the_region():
    fit = Weibull.fit(Weibull(100, 2).sample(30, rng=0))
    shapes = fit.model.shape + np.linspace(-0.3, 0.3, 2 * contour.WORTH_TRACING)
    found = fit.interval(
        lambda law: 1 + (law.shape - shapes) ** 2 + np.log(law.scale / 95) ** 2, method="profile"
    )
    assert found["lower"].to_numpy() == approx(1, abs=1e-4)


def test_a_reliability_that_rounds_to_one_is_still_bounded():
    fit = LogNormal.fit([90, 100, 115])
    found = fit.interval(lambda law: law.sf(40))
    assert found.attrs["method"] == "profile"
    assert found["estimate"].item() == 1
    by_logarithm = fit.interval(lambda law: -np.log(40 / law.scale) / law.shape)
    assert 1 - found["lower"].item() == approx(
        stats.norm.sf(by_logarithm["lower"].item()), rel=1e-2
    )


def test_few_failures_cast_doubt_on_walds_intervals():
    assert "only 4 failures" in repr(Weibull.fit([3, 5, 8, 13]))
    assert "too narrow" not in repr(Weibull.fit(Weibull(9, 2).sample(50, rng=0)))


def test_a_known_law_forecasts_a_binomial_count():
    fit = Weibull.fit([5, 10], [0, 1], counts=[1, 80], fixed={"scale": 20, "shape": 2})
    risk = 1 - np.exp((10 / 20) ** 2 - (14 / 20) ** 2)
    expected = [80 * risk, *stats.binom.interval(0.8, 80, risk)]
    assert fit.forecast(4, level=0.8).iloc[0].tolist() == approx(expected)


def test_the_band_is_near_the_exact_predictive_law_of_an_exponential_life():
    # After r failures in a time T, the rate has the law Gamma(r + 1/2, T), to first order.
    failures, running = 12, 20_000
    times = [*np.linspace(1, 9, failures), 10]
    fit = Exponential.fit(times, [0] * failures + [1], counts=[1] * failures + [running])
    total = 10 * running + 5 * failures
    exact = stats.nbinom.interval(0.9, failures + 0.25, total / (total + 50 * running))
    assert fit.forecast(50)[["lower", "upper"]].iloc[0].tolist() == approx(exact, abs=2)


def test_the_band_holds_its_level():
    law = Weibull(1000, 2)
    ages = np.repeat([100.0, 200, 300], 100)
    rng = np.random.default_rng(0)
    runs = 100
    hits = 0
    for _ in range(runs):
        lives = law.sample(len(ages), rng=rng)
        band = Weibull.fit(np.minimum(lives, ages), lives > ages).forecast(400, level=0.6).iloc[0]
        hits += band["lower"] <= ((lives > ages) & (lives <= ages + 400)).sum() <= band["upper"]
    assert hits / runs == approx(0.6, abs=3 * np.sqrt(0.24 / runs))


def test_a_large_fleet_gets_the_band_of_its_whole(monkeypatch):
    fit = Weibull.fit(**fleet_records(Weibull(100, 2), 30_000, 60))
    found = fit.forecast([1, 30])
    monkeypatch.setattr(forecast, "_MOST_ROWS", 10**6)
    monkeypatch.setattr(type(fit), "_is_large", lambda self: False)
    assert found.to_numpy() == approx(fit.forecast([1, 30]).to_numpy(), rel=1e-3, abs=1)


def test_a_law_with_an_onset_forecasts_by_its_bootstrap():
    fit = quietly(Weibull3.fit, **fleet_records(Weibull3(50, 2, 20), 100, 100), rng=0)
    found = quietly(fit.forecast, 20).iloc[0]
    assert found["lower"] < found["expected"] < found["upper"] <= fit.fleet(20)["count"].sum()


def test_new_units_count_and_removed_ones_do_not():
    times = pd.Series([4, 7, 9, 0, 8, 3], index=pd.Index(list("abcdef"), name="serial"))
    fit = Weibull.fit(times, censored=[0, 0, 0, 1, 1, 1])
    fleet = fit.fleet(2)
    assert fleet.index.tolist() == ["e", "f", "d"]
    assert fleet.loc["d", ["risk", "median_left", "mean_left"]].tolist() == approx(
        [fit.model.cdf(2), fit.model.quantile(0.5), fit.model.mean()]
    )
    assert fit.forecast(2, removed=["e"])["expected"].item() == approx(fleet["risk"][1:].sum())
    assert fit.forecast(2, removed=list("def")).iloc[0].tolist() == [0, 0, 0]
    assert fit.fleet(2, removed=list("def")).empty
    with pytest.raises(InputError, match="'a', which is no censored row"):
        fit.forecast(2, removed=["a"])
    with pytest.raises(InputError, match="by their labels"):
        fit.forecast(2, removed=times > 3)


def test_a_stored_fit_keeps_its_running_units(tmp_path):
    fit = Weibull.fit(pd.Series([4, 7, 9, 0, 8], list("abcde")), censored=[0, 0, 0, 1, 1])
    files.save(fit, tmp_path / "fit.toml")
    pd.testing.assert_frame_equal(files.load(tmp_path / "fit.toml").fleet(2), fit.fleet(2))


@pytest.mark.parametrize(
    "law",
    [
        Weibull(100, 0.4),
        Weibull(100, 12),
        LogNormal(100, 1.5),
        Gamma(30, 3),
        Bertholon(1e-3, 80, 40, 2),
    ],
    ids=repr,
)
def test_remaining_lives_agree_with_integration(law):
    ages = np.array([0, 30, 110.0])
    for age, (b10, median, mean) in zip(ages, remaining.remaining_lives(law, ages), strict=True):
        assert law.sf(age + np.array([b10, median])) / law.sf(age) == approx([0.9, 0.5])
        cuts = age + np.r_[0, np.geomspace(1e-3, 1e9, 40)]
        pieces = [integrate.quad(law.sf, *ends)[0] for ends in pairwise(cuts)]
        assert mean == approx(sum(pieces) / law.sf(age), rel=2e-4)
    many = np.r_[ages, np.random.default_rng(0).uniform(0, 120, 5000)]
    interpolated = remaining.remaining_lives(law, many)[:3]
    assert interpolated == approx(remaining.remaining_lives(law, ages), rel=2e-3)


@pytest.mark.parametrize("law", [Weibull, LogNormal, Gamma])
def test_the_lower_bound_makes_no_failure_as_unlikely_as_its_level_says(law):
    records = {"times": [100, 250], "censored": [1, 1], "counts": [3, 4], "entry": [0, 50]}
    worst = lower_bound(**records, law=law, fixed={"shape": 2}, level=0.9)
    assert worst.sf(100) ** 3 * (worst.sf(250) / worst.sf(50)) ** 4 == approx(0.1)


def test_the_lower_bound_with_failures_is_the_chi_square_one():
    worst = lower_bound([30, 50, 120], [0, 0, 1], law=Exponential)
    assert worst.mean() == approx(2 * 200 / stats.chi2.ppf(0.95, 6))


def test_no_failure_leads_to_the_lower_bound():
    with pytest.raises(InputError, match="lifetimes.lower_bound"):
        Weibull.fit([10, 20], [1, 1], fixed={"shape": 2})
    with pytest.raises(InputError, match="hold the shape"):
        lower_bound([10, 20], [1, 1])
    with pytest.raises(InputError, match="leave the scale out"):
        lower_bound([10, 20], [1, 1], fixed={"scale": 5})
    with pytest.raises(InputError, match="nothing bounds"):
        lower_bound([0], [1], fixed={"shape": 2})


def test_the_plots_draw_the_likelihood_ratio_band():
    fit = Weibull.fit(**fleet_records(Weibull(100, 2), 60, 120))
    for plot, curve in ((plots.survival, "sf"), (plots.probability, "cdf")):
        drawn = plot(fit, level=0.9).numbers.iloc[3::11]
        exact = fit.interval(lambda law: getattr(law, curve)(drawn.index), 0.9)  # noqa: B023
        ends = ["lower", "upper"]
        assert drawn[ends].to_numpy() == approx(exact[ends].to_numpy(), rel=5e-3)
        assert "lower" not in plot(fit, level=None).numbers
