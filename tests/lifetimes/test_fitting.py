from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from joblib import parallel_config
from pytest import approx
from scipy import integrate, optimize, stats

from thesis_lab import InputError, ResultWarning, durations, files, lifetimes, plots
from thesis_lab.lifetimes import (
    Bertholon,
    Exponential,
    Gamma,
    Law,
    LogNormal,
    ThreePhase,
    Weibull,
    Weibull3,
)
from thesis_lab.lifetimes.ranking import LAWS
from thesis_lab.studies import cabarbaye
from thesis_lab.studies.cabarbaye import quietly

TRUTHS = [
    Exponential(0.01),
    Weibull(90, 2),
    LogNormal(90, 0.5),
    Gamma(30, 3),
    Weibull3(60, 2.5, 30),
]
TRUTHS += cabarbaye.LAWS.values()
each_law = pytest.mark.parametrize("law", TRUTHS, ids=lambda law: type(law).__name__)


def records(public, name):
    table = pd.read_csv(public(f"lifetimes/{name}.csv"))
    if "upper" in table:
        return {"times": table["lower"], "upper": table["upper"], "counts": table["count"]}
    return {"times": table["time"], "censored": table["event"] == 0, "counts": table["count"]}


@pytest.mark.parametrize(
    ("name", "law", "expected", "tolerance"),
    [
        ("aarset", Weibull, {"shape": 0.949043, "scale": 44.91251, "L": -241.0018}, 1e-6),
        ("alloy_t7987", Weibull3, {"shape": 1.3202, "scale": 93.2642, "shift": 92.9928}, 4e-5),
        ("shock_absorber", Weibull, {"L": -123.9954}, 1e-6),
        ("shock_absorber", LogNormal, {"L": -124.6085}, 1e-6),
        ("bearing_cage", Weibull, {"shape": 2.03532, "scale": 11792.18}, 3e-6),
        ("turbine_cracks", Weibull, {"scale": np.exp(7.688), "shape": 1.48477, "L": -309.63}, 5e-5),
    ],
)
def test_published_fits(public, name, law, expected, tolerance):
    fit = law.fit(**records(public, name))
    found = {**fit.params, "L": fit.log_likelihood}
    assert {key: found[key] for key in expected} == approx(expected, rel=tolerance)
    if name == "turbine_cracks":
        assert fit.standard_errors["scale"] / fit.model.scale == approx(0.0744, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "scale", "shape"), [("turbine_wheels", 46.8, 2.18), ("heat_exchanger", 23.6, 1.35)]
)
def test_published_fits_to_inspections(public, name, scale, shape):
    table = quietly(files.read, public(f"lifetimes/{name}.csv"), "lifetimes")
    law = Weibull.fit(**table).model
    assert (round(law.scale, 1), round(law.shape, 2)) == (scale, shape)
    parts = table.loc[table.index.repeat(table["counts"])]
    data = stats.CensoredData.interval_censored(parts["times"], parts["upper"])
    peer_shape, _, peer_scale = stats.weibull_min.fit(data, 1, scale=30, floc=0)
    assert (law.scale, law.shape) == approx((peer_scale, peer_shape), rel=1e-4)


def mixed(law, size, rng):
    """Every kind of row at once, and its likelihood written out."""
    entry = law.quantile(0.1) * rng.random(size) * (rng.random(size) < 0.3)
    lives = law.quantile(law.cdf(entry) + law.sf(entry) * rng.random(size))
    kind = rng.choice(3, size, p=[0.7, 0.15, 0.15])
    stop = np.maximum(law.quantile(0.6), entry)
    lower = np.select(
        [kind == 1, kind == 2], [np.minimum(lives, stop), entry + 0.9 * (lives - entry)], lives
    )
    upper = np.select([lower == stop, kind == 2], [np.inf, lives * 1.05], lives)
    counts = rng.integers(1, 3, size)

    def likelihood(model):
        terms = np.where(lower == upper, model.pdf(lower), model.sf(lower) - model.sf(upper))
        return counts @ np.log(terms / model.sf(entry))

    return {"times": lower, "upper": upper, "entry": entry, "counts": counts}, likelihood


@each_law
def test_fits_are_maxima_of_the_written_out_likelihood(law):
    data, likelihood = mixed(law, 150, np.random.default_rng(1))
    fit = quietly(law.fit, **data)
    assert fit.log_likelihood == approx(likelihood(fit.model), abs=1e-6)
    assert fit.log_likelihood >= likelihood(law)
    for name, value in fit.params.items():
        assert fit.profile(name, [value]).iloc[0] == approx(fit.log_likelihood, abs=1e-4)
        held = quietly(law.fit, **data, fixed={name: getattr(law, name)})
        assert name not in held.params and getattr(held.model, name) == getattr(law, name)
        assert held.log_likelihood == approx(likelihood(held.model), abs=1e-6)
        assert likelihood(law) - 1e-6 <= held.log_likelihood <= fit.log_likelihood + 1e-4


@each_law
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_unit_of_time_does_not_matter(law, factor):
    times = law.sample(60, rng=2)
    fit, scaled = quietly(law.fit, times), quietly(law.fit, factor * times)
    for name, value in fit.params.items():
        power = 0 if "shape" in name else -1 if name == "rate" else 1
        assert scaled.params[name] == approx(value * factor**power, rel=1e-4)


@pytest.mark.parametrize("law", LAWS)
def test_inputs_that_trip_other_tools(law):
    with pytest.raises(InputError, match="row 0 is at time 0.*interval"):
        law.fit([0, 2, 3, 5])
    with pytest.raises(InputError, match="-1 in row 0"):
        law.fit([-1, 2, 3])
    with pytest.raises(InputError, match="no maximum: no part has failed"):
        law.fit([4, 5], censored=True)
    if law is Exponential:
        assert law.fit([40, 55, 71, 90], [1, 1, 1, 0]).model.rate == approx(1 / 256)
    else:
        with pytest.raises(InputError, match="no maximum.*largest time"):
            law.fit([40, 55, 71, 90], [1, 1, 1, 0])
    times = Weibull(10, 2).sample(15, rng=0)
    idle = quietly(law.fit, [0, *times], [True] + [False] * 15)
    assert idle.params.equals(quietly(law.fit, times).params)
    heavy = {"times": [1, 2, 3, 4, 5, 6], "censored": [0] * 5 + [1], "counts": [1] * 5 + [100]}
    if law is ThreePhase:
        with pytest.raises(InputError, match="needs 10 distinct"):
            law.fit(**heavy)
    else:
        assert quietly(law.fit, **heavy).model.cdf(6) == approx(5 / 105, abs=0.002)


def test_the_shift_never_lands_silently_on_the_first_failure():
    with pytest.warns(ResultWarning, match="shape is on its bound, 1"):
        assert Weibull3.fit([500, 600, 700, 800]).model.shape == 1


def test_a_spike_on_the_last_failure_is_kept_out():
    # Five failures after the onset do not bound the likelihood: only the cap on the shape does.
    times = Exponential(1).sample(30, rng=0)
    spikes = [Bertholon(1, 0, times.max(), shape).logpdf(times).sum() for shape in (1e3, 1e6, 1e9)]
    assert np.diff(spikes) == approx([np.log(1e3)] * 2, abs=0.05)
    assert quietly(Bertholon.fit, times).model.shape <= 50


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0.3, 8), st.sampled_from([Weibull, LogNormal, Gamma]))
def test_against_scipy(seed, shape, law):
    rng = np.random.default_rng(seed)
    lives = law(10, shape).sample(40, rng=rng)
    times, censored = np.minimum(lives, np.quantile(lives, 0.8)), lives > np.quantile(lives, 0.8)
    peer = {Weibull: stats.weibull_min, LogNormal: stats.lognorm, Gamma: stats.gamma}[law]
    theirs = peer.fit(stats.CensoredData.right_censored(times, censored), shape, floc=0, scale=10)
    fit = law.fit(times, censored)
    assert [fit.model.shape, fit.model.scale] == approx([theirs[0], theirs[2]], rel=2e-3)


def test_closed_form_errors_match_numerical_ones():
    times = Weibull(90, 2).sample(50, rng=0)
    entry, near = times * 0.3, times * (1 + 1e-7)
    for fixed in (None, {"shape": 2}, {"scale": 90}):
        direct, general = (
            Weibull.fit(times, upper=u, entry=entry, fixed=fixed) for u in (times, near)
        )
        assert direct.summary().to_numpy() == approx(general.summary().to_numpy(), rel=1e-4)


@pytest.mark.parametrize("law", [Exponential, Weibull, LogNormal, Gamma])
@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-12])
def test_narrow_intervals_fit_as_exact_times(law, width):
    times = Weibull(90, 2).sample(50, rng=0)
    narrow = law.fit(times * (1 - width / 2), upper=times * (1 + width / 2))
    assert narrow.summary().to_numpy() == approx(law.fit(times).summary().to_numpy(), rel=1e-4)


def test_intervals():
    fit = Exponential.fit([3, 5, 12], rng=0)
    cut = stats.chi2.ppf(0.95, 1) / 6
    ends = [
        optimize.brentq(lambda r: r - 1 - np.log(r) - cut, *pair) for pair in ((0.01, 1), (1, 9))
    ]
    assert fit.confint(method="profile").iloc[0].tolist() == approx(0.15 * np.array(ends))
    draws = fit.bootstrap(400)["rate"]
    assert stats.kstest(3 * 0.15 / draws, stats.gamma(3).cdf).pvalue > 0.001
    with parallel_config(backend="threading", n_jobs=2):
        assert Exponential.fit([3, 5, 12], rng=0).bootstrap(400)["rate"].equals(draws)
    shifted = Weibull3.fit(Weibull3(60, 2.5, 30).sample(300, rng=0), rng=0)
    assert shifted.intervals == "profile" and "confint()" in repr(shifted)
    for method in ("profile", "bootstrap"):
        low, high = shifted.confint(0.99, method, draws=40).loc["shift"]
        assert low < 30 < high < low + 25


def test_weibull_intervals_cover():
    fits = [
        Weibull.fit(*cabarbaye.draw(Weibull(9, 2), 100, True, np.random.default_rng(s)))
        for s in range(400)
    ]
    bounds = np.array([fit.confint().to_numpy() for fit in fits])
    covered = ((bounds[..., 0] < [9, 2]) & (bounds[..., 1] > [9, 2])).mean(axis=0)
    assert covered == approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 400))


@pytest.mark.parametrize("law", TRUTHS[4:], ids=lambda law: type(law).__name__)
def test_late_laws_are_consistent_and_serve_as_sojourns(law):
    levels = np.array([1e-9, 0.05, 0.5, 0.999])
    assert law.cdf(law.quantile(levels)) == approx(levels)
    top, dates = law.quantile(1 - 1e-15), [getattr(law, name) for name in law._dates]
    assert integrate.quad(law.pdf, 0, top, points=dates)[0] == approx(1)
    assert integrate.quad(law.sf, 0, top, points=dates)[0] == approx(law.mean())
    model = durations.DurationModel({"ok": {"down": 1}}, {"ok": law}, "ok", ["down"], step=10)
    assert model.reliability(20_000).to_numpy() == approx(
        law.sf(np.arange(0, 20_001, 10)), abs=1e-12
    )
    assert model.mttf() == approx(law.mean() + 5, abs=0.2)


def test_a_new_law_is_one_small_class():
    @dataclass(frozen=True)
    class LogLogistic(Law):
        scale: float
        shape: float

        def _cumulative_hazard(self, times):
            return np.log1p((times / self.scale) ** self.shape)

        def _log_hazard(self, times):
            return np.log(self.shape / times / (1 + (times / self.scale) ** -self.shape))

    law = LogLogistic(500, 3)
    times = law.sample(200, rng=0)
    shape, _, scale = stats.fisk.fit(times, floc=0)
    assert LogLogistic.fit(times).params.tolist() == approx([scale, shape], rel=1e-4)
    assert law.mean() == approx(stats.fisk(3, scale=500).mean())
    assert LogLogistic(1, 0.9).mean() == np.inf


def test_kaplan_meier_and_turnbull():
    times, censored = cabarbaye.draw(Weibull(9, 2), 80, True, np.random.default_rng(0))
    times = np.ceil(times)
    table = lifetimes.kaplan_meier(times, censored)[1:-1]
    peer = stats.ecdf(stats.CensoredData.right_censored(times, censored)).sf
    assert table["survival"].to_numpy() == approx(peer.evaluate(table.index))
    entry = np.floor(times / 2) * (np.arange(80) % 2)
    upper = np.where(censored, np.inf, times)
    boxed = lifetimes.kaplan_meier(np.where(censored, times, times - 0.5), upper=upper, entry=entry)
    exact = lifetimes.kaplan_meier(times, censored, entry=entry)
    assert boxed["survival"].to_numpy() == approx(exact["survival"].to_numpy(), abs=1e-6)
    # With one check for each part, the estimate is the isotonic regression of the shares failed.
    checks, failed = np.arange(1.0, 9), np.array([0, 1, 0, 0, 1, 1, 0, 1], bool)
    once = lifetimes.kaplan_meier(checks * ~failed, upper=np.where(failed, checks, np.inf))
    assert 1 - once["survival"].asof(checks).to_numpy() == approx(
        optimize.isotonic_regression(failed).x, abs=1e-4
    )


def test_rank_and_plots():
    times = cabarbaye.LAWS["Bertholon"].sample(80, rng=0)
    table = lifetimes.rank(times)
    assert table.index[0] == "Bertholon" and table["bic"].is_monotonic_increasing
    assert "needs 10" in lifetimes.rank(times[:6]).loc["ThreePhase", "notes"]
    best = table["fit"].iloc[0]
    for plot in (plots.survival, plots.probability):
        numbers = plot(best, table.loc["Weibull", "fit"], unit="$h$").numbers
        assert (numbers["Bertholon"] - numbers["observed"]).abs().max() < 0.1
    assert plots.hazard(best)._repr_png_().startswith(b"\x89PNG")


def test_hybrid_search_finds_the_bottom_of_rastrigin():
    found = lifetimes.hybrid_search(
        lambda x: (x**2 - 10 * np.cos(2 * np.pi * x)).sum(), [(-5, 5)] * 2, rng=0
    )
    assert found.fun == approx(-20) and found.x == approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"censored": [0, 1]}, "2 values for 3 times"),
        ({"censored": ["F", "S", "F"]}, "'F' in row 0"),
        ({"upper": [2, 1, 9]}, "row 1 ends too soon"),
        ({"entry": [0, 0, 4]}, "row 2 enters at 4"),
        ({"counts": [1, 0.5, 1]}, "row 1 is not a whole"),
        ({"fixed": {"shap": 2}}, "Did you mean 'shape'"),
    ],
)
def test_bad_records(options, message):
    with pytest.raises(InputError, match=message):
        Weibull.fit([1, 2, 3], **options)
