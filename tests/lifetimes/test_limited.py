"""A population of which only a share can fail."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special, stats

from thesis_lab import InputError, ResultWarning, durations, files, maintenance, plots
from thesis_lab.lifetimes import Exponential, LimitedWeibull, Renewal, Weibull, rank
from thesis_lab.lifetimes.ranking import LAWS

LAW = LimitedWeibull(scale=30, shape=1.5, share=0.3)


def quietly(call, *arguments, **keywords):
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return call(*arguments, **keywords)


def records(law, size, rng, longest=150):
    """Return exact, running, inspected and late rows."""
    generator = np.random.default_rng(rng)
    lives = law.sample(size, rng=generator)
    ends = generator.uniform(10, longest, size)
    entry = generator.uniform(0, 10, size) * (generator.random(size) < 0.3)
    running = lives > ends
    times = np.minimum(lives, ends)
    checked = ~running & (generator.random(size) < 0.3)
    lower = np.where(checked, np.maximum(times // 8 * 8, entry), times)
    upper = np.where(checked, times // 8 * 8 + 8, np.where(running, np.inf, times))
    return pd.DataFrame({"times": lower, "upper": upper, "entry": entry})[lives > entry]


def likelihood(data, scale, shape, share):
    lower, upper, entry = data.to_numpy().T
    weak = stats.weibull_min(shape, scale=scale)
    chances = np.where(
        lower == upper, weak.pdf(upper.clip(max=1e3)), weak.sf(lower) - weak.sf(upper)
    )
    chances = share * chances + (1 - share) * (upper == np.inf)
    return np.log(chances / (1 - share * weak.cdf(entry)) + 1e-300).sum()


def test_circuits(public):
    data = files.read(public("lifetimes/circuits.csv"), "lifetimes")
    table = rank(**data, laws=LAWS)
    fit = table["fit"].iloc[0]
    assert table.index[0] == "LimitedWeibull"
    expected = {"scale": 28.367, "shape": 0.49598, "share": 0.0067445}
    assert fit.params.to_dict() == approx(expected, rel=2e-5)
    assert fit.log_likelihood == approx(-293.033, abs=5e-4)


@given(st.floats(0.2, 20), st.floats(1e-9, 1))
def test_the_law_is_a_share_of_a_weibull(shape, share):
    law = LimitedWeibull(30, shape, share)
    weak = stats.weibull_min(shape, scale=30)
    times = weak.ppf([1e-9, 0.1, 0.9, 0.999])
    assert law.cdf(times) == approx(share * weak.cdf(times), rel=1e-9)
    assert law.pdf(times) == approx(share * weak.pdf(times), rel=1e-9)
    assert law.quantile(law.cdf(times)) == approx(times, rel=1e-6)
    assert law.cdf(np.inf) == approx(share)
    assert law.quantile(min(1.001 * share, 1)) == np.inf


def test_the_others_never_fail():
    lives = LAW.sample(10_000, rng=0)
    assert np.isfinite(lives).mean() == approx(0.3, abs=4 * (0.21 / 10_000) ** 0.5)
    assert LAW.mean() == np.inf and LAW.hazard(1e9) == 0
    best = maintenance.replacement_age(LimitedWeibull(30, 5, 0.99), 1, 100)
    assert (best.policy, best.cost_rate) == (np.inf, 0)
    counts = Renewal(LAW).expected_failures([1e6], runs=10_000, rng=0)["expected"]
    assert counts.iloc[0] == approx(0.3 / 0.7, abs=4 * (0.3 / 0.49 / 10_000) ** 0.5)
    with pytest.raises(InputError, match="at most 1"):
        LimitedWeibull(30, 2, 5)


def test_a_sojourn_must_end():
    with pytest.raises(InputError, match="stay for ever"):
        durations.DurationModel({"ok": {"failed": 1}}, {"ok": LAW}, "ok", ["failed"])
    with pytest.raises(InputError, match="stay for ever"):
        durations.fit(durations.to_records(["ok"] * 4 + ["failed"]), law=LimitedWeibull)
    laws = {"weak": Weibull(30, 1.5)}
    start = {"weak": 0.3, "sound": 0.7}
    advised = durations.DurationModel({"weak": {"failed": 1}, "sound": {}}, laws, start, ["failed"])
    assert advised.reliability(40).iloc[-1] == approx(LAW.sf(40))


@settings(max_examples=6)
@given(st.floats(0.5, 5), st.floats(0.2, 1), st.sampled_from([30, 150]), st.integers(0, 999))
def test_the_fit_is_the_maximum(shape, share, longest, seed):
    data = records(LimitedWeibull(30, shape, share), 300, seed, longest)
    fit = quietly(LimitedWeibull.fit, **data)
    assert fit.log_likelihood == approx(likelihood(data, *fit.params), abs=1e-6)

    def cost(point):
        return -likelihood(data, *np.exp(point[:2]), special.expit(point[2]))

    with np.errstate(all="ignore"):
        other = optimize.minimize(cost, [np.log(30), np.log(shape), 0], method="Nelder-Mead")
    assert fit.log_likelihood >= -other.fun - 1e-5


@pytest.mark.parametrize("shape", [1.5, 400])
def test_many_rows_have_the_exact_maximum_and_covariance(shape):
    data = records(LimitedWeibull(30, shape, 0.3), 40_000, 0)
    fit = LimitedWeibull.fit(**data)
    with np.errstate(all="ignore"):
        assert fit.log_likelihood == approx(likelihood(data, *fit.params), abs=1e-4)
        for move in np.linalg.cholesky(fit.covariance).T:
            falls = [likelihood(data, *(fit.params + side * move)) for side in (-0.1, 0.1)]
            assert fit.log_likelihood - np.array(falls) == approx(0.005, rel=0.05)


def test_a_share_seen_in_full_has_the_binomial_interval():
    failures = Weibull(10, 3).sample(12, rng=0)
    fit = LimitedWeibull.fit([*failures, 1e3], [0] * 12 + [1], counts=[1] * 12 + [188])
    assert vars(fit.model) == approx({**vars(Weibull.fit(failures).model), "share": 0.06}, rel=1e-5)
    assert fit.standard_errors["share"] == approx((0.06 * 0.94 / 200) ** 0.5, rel=1e-4)
    for ends in (fit.confint().loc["share"], fit.interval(lambda law: law.share).iloc[0, 1:]):
        falls = stats.binom.logpmf(12, 200, 0.06) - stats.binom.logpmf(12, 200, ends)
        assert 2 * falls == approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_a_share_on_its_bound():
    times = Weibull(100, 2).sample(50, rng=0)
    with pytest.warns(ResultWarning, match="share is on its bound, 1"):
        fit = LimitedWeibull.fit(times)
    assert fit.model.mean() == Weibull.fit(times).model.mean()
    assert np.isnan(fit.standard_errors["share"])
    ends = [np.exp(-stats.chi2.ppf(0.95, 1) / 2 / 50), 1]
    assert list(fit.confint().loc["share"]) == approx(ends, rel=1e-5)
    assert list(fit.interval(lambda law: law.share).iloc[0, 1:]) == approx(ends, rel=1e-4)


def test_lives_that_are_or_may_be_infinite_have_no_bounds():
    times = Weibull(100, 2).sample(50, rng=0)
    whole = quietly(LimitedWeibull.fit, times).life()
    assert whole["estimate"].equals(Weibull.fit(times).life()["estimate"])
    assert whole["lower"].isna().tolist() == [False, False, False, True]
    few = LimitedWeibull.fit([*times, 1e4], [0] * 50 + [1], counts=[1] * 50 + [10**4]).life()
    assert np.isinf(few["estimate"]).all() and few["lower"].isna().all()


def test_early_records_leave_the_share_open():
    lives = Weibull(100, 2).sample(300, rng=1)
    with pytest.warns(ResultWarning, match="share (may be|is on its bound,) 1"):
        fit = LimitedWeibull.fit(np.minimum(lives, 30), lives > 30)
    lower, upper = fit.confint().loc["share"]
    assert lower < 0.2 and upper == 1


def test_held_parameters_storage_and_plots(tmp_path):
    data = records(LAW, 200, 0)
    for fixed in ({"share": 0.3}, {"shape": 1.5}, {"scale": 30, "shape": 1.5}, {"share": 1}):
        fit = LimitedWeibull.fit(**data, fixed=fixed)
        assert fit.log_likelihood == approx(likelihood(data, **vars(fit.model)))
        assert fit.log_likelihood >= likelihood(data, **(vars(LAW) | fixed))
    fit = LimitedWeibull.fit(**data)
    files.save(fit, tmp_path / "fit.toml")
    loaded = files.load(tmp_path / "fit.toml")
    assert loaded.covariance.to_numpy() == approx(fit.covariance.to_numpy(), rel=1e-3)
    for draw in (plots.survival, plots.probability, plots.hazard):
        assert np.isfinite(draw(loaded).numbers["LimitedWeibull"]).all()
    with pytest.raises(InputError, match="one same age"):
        LimitedWeibull.fit([5, 20, 20], [0, 1, 1])


@pytest.mark.parametrize(("size", "failed"), [(10, 0.3), (20, 0.5), (50, 0.8), (300, 0.02)])
@pytest.mark.filterwarnings("ignore:.*ranks first, yet does not fit")
def test_it_seldom_wins_on_an_ordinary_weibull_sample(size, failed):
    law = Weibull(100, 2)
    end = law.quantile(failed)
    samples = [lives for seed in range(200) if (lives := law.sample(size, rng=seed)).min() < end]
    laws = [Exponential, Weibull, LimitedWeibull]
    best = [rank(np.minimum(lives, end), lives > end, laws=laws).index[0] for lives in samples]
    assert best.count("LimitedWeibull") <= stats.binom.ppf(0.99, len(best), 0.03)
