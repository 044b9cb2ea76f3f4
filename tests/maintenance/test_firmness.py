import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, special, stats

from thesis_lab import InputError, ResultWarning, lifetimes, plots
from thesis_lab.lifetimes import GeneralizedRenewal, PowerLaw, Renewal, Weibull, Weibull3
from thesis_lab.maintenance import Optimum, overhaul_period, replacement_age, rivals

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
HALF_CHI2 = stats.chi2.ppf(0.95, 1) / 2


def censored_fit(law, size, end, seed=0):
    lives = law.sample(size, rng=seed)
    return Weibull.fit(np.minimum(lives, end), censored=lives > end), lives


def weibull_cost(age, scale, shape, failure):
    """The cost rate in closed form, for a preventive cost of 1."""
    hazard = (age / scale) ** shape
    up_time = scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, hazard)
    return (failure - (failure - 1) * np.exp(-hazard)) / up_time


def allowed(height):
    """Return the scales and shapes of a fine grid that a log-likelihood does not reject."""
    scale, shape = np.meshgrid(np.geomspace(10, 1000, 700), np.geomspace(0.3, 10, 700))
    heights = height(scale, shape)
    inside = heights > heights.max() - HALF_CHI2
    return scale[inside], shape[inside]


def ends(values):
    return values.min(), values.max()


@pytest.mark.parametrize(("shape", "end"), [(3, 90), (2.5, 60), (1.1, 150), (0.9, 150)])
def test_the_ranges_of_an_age_are_the_extremes_over_a_grid(shape, end):
    fit, lives = censored_fit(Weibull(100, shape), 50, end)
    scales, shapes = allowed(
        lambda scale, shape: sum(
            (life <= end) * np.log(shape / scale * (life / scale) ** (shape - 1))
            - (min(life, end) / scale) ** shape
            for life in lives
        )
    )
    best = replacement_age(fit, 1, 8)
    ages = np.r_[np.geomspace(10, 1000, 400), np.inf]
    costs = weibull_cost(ages[:, None], scales, shapes, 8)
    baselines = weibull_cost(np.inf, scales, shapes, 8)
    assert best.policy_range[0] == approx(ages[costs.argmin(axis=0)].min(), rel=0.03)
    assert best.most_saving == approx((1 - costs / baselines).max(), abs=0.005)
    if shapes.min() < 1:
        assert best.policy_range[1] == np.inf and not best.established
    else:
        assert best.policy_range[1] == approx(ages[costs.argmin(axis=0)].max(), rel=0.03)
    if best.pays:
        savings = 1 - weibull_cost(best.policy, scales, shapes, 8) / baselines
        assert best.saving_range == approx(ends(savings), abs=0.01)
    for age, row in best.band.iloc[10::20].iterrows():
        band = ends(weibull_cost(age, scales, shapes, 8))
        assert (row["lower"], row["upper"]) == approx(band, rel=0.02)


def test_the_ranges_of_a_period_are_the_extremes_over_a_grid():
    times = 100 * np.random.default_rng(0).exponential(size=30).cumsum() ** (1 / 2.5)
    scales, shapes = allowed(
        lambda scale, shape: (
            sum(np.log(shape / scale * (time / scale) ** (shape - 1)) for time in times)
            - (times[-1] / scale) ** shape
        )
    )
    best = overhaul_period(PowerLaw.fit(times), 5, 1)
    periods = scales * (5 / (shapes - 1)) ** (1 / shapes)
    assert best.policy_range == approx(ends(periods), rel=0.01)
    costs = (5 + (best.policy / scales) ** shapes) / best.policy
    baselines = shapes / scales * (2 * best.policy / scales) ** (shapes - 1)
    assert best.saving_range == approx(ends(1 - costs / baselines), abs=0.01)
    assert best.summary().loc["cost_rate", "lower":].tolist() == approx(ends(costs), rel=0.01)


@pytest.mark.parametrize("kind", [1, 2])
def test_a_kijima_range_spans_those_of_each_q_that_is_allowed(kind):
    times = 100 * np.random.default_rng(1).exponential(size=25).cumsum() ** (1 / 2.5)
    fit = GeneralizedRenewal.fit(times, kind=kind)
    earliest, latest = overhaul_period(fit, 3, 1).policy_range
    minimal = PowerLaw.fit(times)  # It is the slice at q = 1, and has a closed form.
    left = stats.chi2.cdf(2 * (HALF_CHI2 + minimal.log_likelihood - fit.log_likelihood), 1)
    inner = overhaul_period(minimal, 3, 1, level=left).policy_range
    assert earliest <= 1.005 * inner[0] and latest >= 0.995 * inner[1]


def test_a_repair_as_good_as_new():
    fit = GeneralizedRenewal.fit(Weibull(10, 4).sample(30, rng=0).cumsum(), kind=1)
    assert fit.params["q"] == 0 and 0 < fit.confint().loc["q", "upper"] < 1 / 15
    best = overhaul_period(fit, 1, 4)
    assert best.established and best.policy_range[0] < best.policy < best.policy_range[1]


@pytest.mark.parametrize("process", [Renewal(Weibull(10, 5)), GeneralizedRenewal(10, 5, 0, 2)])
def test_an_overhaul_must_beat_the_long_run_and_not_a_wave_of_failures(process):
    assert not overhaul_period(process, 0.7, 1).pays
    assert overhaul_period(process, 0.4, 1).baseline == approx(1 / process.law.mean(), rel=0.02)


@pytest.mark.parametrize("end", [120, 2.5])  # Many failures, and about twenty.
def test_stand_ins_for_many_records_change_nothing(monkeypatch, end):
    ends = np.random.default_rng(1).uniform(0.5, 1, 60_000) * end
    fit, _ = censored_fit(Weibull(100, 2), 60_000, ends)
    quick = replacement_age(fit, 1, 8)
    monkeypatch.setattr(rivals, "_MANY_ROWS", np.inf)
    exact = replacement_age(fit, 1, 8)
    for name in ("policy_range", "saving_range"):
        width = np.ptp(getattr(exact, name))
        assert getattr(quick, name) == approx(getattr(exact, name), abs=0.02 * width)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.floats(0.7, 6), st.floats(1.5, 50), st.sampled_from([1e-4, 1e6]), st.integers(0, 99))
def test_ranges_hold_the_estimate_in_any_unit(shape, failure, factor, seed):
    lives = Weibull(1, shape).sample(15, rng=seed)
    best, scaled = (replacement_age(Weibull.fit(k * lives), 1, failure) for k in (1, factor))
    assert best.policy_range[0] <= best.policy <= best.policy_range[1]
    assert best.saving_range[0] <= best.saving <= best.most_saving
    assert scaled.policy_range[0] == approx(factor * best.policy_range[0], rel=1e-3)
    assert scaled.saving_range == approx(best.saving_range, abs=1e-3)


def test_ages_near_the_best():
    law = Weibull(100, 3)
    best = replacement_age(law, 1, 6)
    for age in best.near_best:
        cost = (1 + 5 * law.cdf(age)) / integrate.quad(law.sf, 0, age)[0]
        assert cost == approx(1.02 * best.cost_rate, rel=1e-4)
    assert replacement_age(Weibull(100, 1.2), 1, 4).near_best[1] == np.inf


def test_an_age_beyond_the_records_is_a_warning():
    fit, _ = censored_fit(Weibull(100, 3), 400, 30)
    with pytest.warns(ResultWarning, match="beyond the oldest age in the records, 30"):
        best = replacement_age(fit, 1, 3)
    assert "30 days" in best.conclusion("days")[-1]
    with warnings.catch_warnings(action="error"):
        replacement_age(fit, 1, 300)


def test_a_saving_of_next_to_nothing_is_not_advised():
    best = replacement_age(Weibull(100, 1.1), 1, 6)
    assert best.pays and best.conclusion()[0].startswith("Replace parts only when they fail")


def test_a_law_with_an_onset_draws_models_from_a_seed():
    fit = Weibull3.fit(Weibull3(50, 2, 40).sample(40, rng=0))
    first, again, other = (replacement_age(fit, 1, 8, draws=40, rng=seed) for seed in (1, 1, 2))
    assert first.method == "bootstrap"
    assert first.policy_range == again.policy_range != other.policy_range
    large = replacement_age(Weibull3.fit(Weibull3(50, 2, 40).sample(5000, rng=0)), 1, 8)
    assert large.established is None and "draws=200" in large.conclusion()[-1]


def test_covariates_stretch_the_age_and_the_records():
    load = np.tile([0.0, 1.0], 40)
    lives = Weibull(100, 3).sample(80, rng=0) * np.exp(-load)
    fit = Weibull.fit(lives, covariates=pd.DataFrame({"load": load}))
    light, heavy = (replacement_age(fit, 1, 8, at={"load": each}) for each in (0, 1))
    factor = np.exp(fit.params["load"])
    assert (heavy.policy, heavy.oldest) == approx((factor * light.policy, factor * light.oldest))
    ages = fit.interval(lambda law: replacement_age(law, 1, 8).policy, at={"load": 1})
    assert heavy.policy_range == approx(ages.iloc[0, 1:].tolist(), rel=1e-3)


def test_modes_and_a_share_that_can_fail():
    surge, wear = Weibull(450, 0.7).sample(60, rng=1), Weibull(340, 4).sample(60, rng=2)
    fit = lifetimes.fit_modes(np.minimum(surge, wear), np.where(surge < wear, "surge", "wear"))
    best = replacement_age(fit, 1, 8)
    shares = fit.interval(
        lambda law: (
            ((1 + 7 * law.cdf(best.policy)) * law.mean() / 8)
            / integrate.fixed_quad(law.sf, 0, best.policy, n=200)[0]
        )
    )
    assert best.saving_range == approx((1 - shares.iloc[0, :0:-1]).tolist(), abs=1e-3)
    lives = np.minimum(lifetimes.LimitedWeibull(10, 2, 0.3).sample(100, rng=0), 100)
    best = replacement_age(lifetimes.LimitedWeibull.fit(lives, censored=lives == 100), 1, 8)
    assert not best.pays and "some parts never fail" in best.conclusion()[0]
    assert plots.cost_rate(best).numbers["cost_rate"].is_monotonic_decreasing


def test_the_plot_names_every_mark():
    best = replacement_age(censored_fit(Weibull(100, 3), 50, 90)[0], 1, 8)
    figure, numbers = plots.cost_rate(best, unit="$ cycles")
    assert len(figure.axes[0].get_legend().get_texts()) == 6
    assert numbers["cost_rate"].min() == approx(best.cost_rate)
    assert numbers["cost_rate"].between(numbers["lower"], numbers["upper"]).all()


def test_refusals():
    fit = Weibull.fit([3, 5, 8, 13])
    for call, message in (
        (lambda: overhaul_period(fit, 1, 5), "Use replacement_age"),
        (lambda: replacement_age(PowerLaw.fit([3, 5, 8]), 1, 5), "Use overhaul_period"),
        (lambda: replacement_age(fit, 1, 5, at={"load": 1}), "with covariates"),
        (lambda: replacement_age(fit, 1, 5, draws=5), "at least 40"),
        (lambda: replacement_age(fit, 1, 5, level=95), "confidence level"),
        (lambda: plots.cost_rate(fit), "Give the result of"),
        (Optimum({}, 1, 2, pd.DataFrame()).conclusion, "For other searches"),
    ):
        with pytest.raises(InputError, match=message):
            call()
