"""Intervals of functions of a model, against closed forms and profiles computed another way."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize, special, stats

from thesis_lab import InputError, ResultWarning, durations, lifetimes, networks
from thesis_lab.lifetimes import Exponential, GeneralizedRenewal, LogNormal, Weibull
from thesis_lab.studies.cabarbaye import quietly

TIMES = np.array([243, 360, 463, 552, 852, 1320, 1464, 1543.0])
CENSORED = np.array([0, 0, 0, 1, 0, 0, 1, 1], bool)
FALL = stats.chi2.ppf(0.95, 1) / 2


def ends(table):
    return table[["lower", "upper"]].to_numpy()


def crossings(height, best, low, high):
    def excess(value):
        return height(value) - height(best) + FALL

    return [optimize.brentq(excess, low, best), optimize.brentq(excess, best, high)]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_b_life_agrees_with_its_profile_by_reparametrisation(unit):
    def height(b10):
        def cost(shape):
            law = stats.weibull_min(shape, scale=b10 / (-np.log(0.9)) ** (1 / shape))
            return -law.logpdf(TIMES[~CENSORED]).sum() - law.logsf(TIMES[CENSORED]).sum()

        return -optimize.minimize_scalar(cost, bounds=(0.05, 20)).fun

    fit = Weibull.fit(unit * TIMES, CENSORED)
    found = fit.interval(lambda law: law.quantile(0.1))
    expected = crossings(height, found["estimate"][0] / unit, 1, 2000)
    assert ends(found)[0] / unit == approx(expected, rel=1e-4)
    assert found.attrs["method"] == "profile" and "95% likelihood ratio" in str(found)


@settings(max_examples=15)
@given(
    st.sampled_from([Weibull, LogNormal, lifetimes.Gamma]),
    st.floats(0.5, 30),
    st.integers(4, 200),
    st.integers(0, 99),
)
@pytest.mark.filterwarnings("ignore:With only")
def test_a_parameter_gets_the_intervals_of_confint(family, shape, size, seed):
    fit = quietly(family.fit, Weibull(100, shape).sample(size, rng=seed))
    for method in ("profile", "wald"):
        found = fit.interval(lambda law: [law.scale, law.shape], method=method)
        assert ends(found) == approx(ends(fit.confint(method=method)), rel=1e-3)


def test_reference_bounds_of_the_shock_absorbers(public):
    table = pd.read_csv(public("lifetimes/shock_absorber.csv"))
    fit = Weibull.fit(table["time"], table["event"] == 0, counts=table["count"])
    found = fit.interval(lambda law: [law.quantile(0.1), law.sf(10_000)])
    assert ends(found) == approx(np.array([[9371.2, 17291.2], [0.88642, 0.99075]]), rel=1e-5)
    with pytest.warns(ResultWarning, match="only 11 failures, Wald's intervals are too narrow"):
        wald = fit.interval(lambda law: law.quantile(0.1), method="wald")
    assert ends(wald)[0] == approx([10221.8, 18094.7], rel=1e-5)


def test_the_covariance_of_a_lognormal_fit_is_that_of_a_normal_sample():
    fit = LogNormal.fit(TIMES)
    scale, sigma = fit.params
    expected = np.diag([(scale * sigma) ** 2 / 8, sigma**2 / 16])
    assert fit.covariance.to_numpy() == approx(expected, rel=1e-5, abs=1e-4)


def test_the_weibull_covariance_is_the_inverse_of_scipys_curvature():
    fit = Weibull.fit(TIMES, CENSORED)

    def height(values):
        law = stats.weibull_min(values[1], scale=values[0])
        return law.logpdf(TIMES[~CENSORED]).sum() + law.logsf(TIMES[CENSORED]).sum()

    moves = np.diag(1e-4 * fit.params)
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    best = fit.params.to_numpy()
    bends = [
        [
            sum(w * height(best + i * a + j * b) for i, j, w in corners) / (4 * a.sum() * b.sum())
            for b in moves
        ]
        for a in moves
    ]
    assert fit.covariance.to_numpy() == approx(-np.linalg.inv(bends), rel=1e-4)


@pytest.mark.parametrize("shape", [1e3, 1e4, 1e5])
def test_the_errors_of_a_narrow_gamma_law_are_not_lost_in_rounding(shape):
    fit = quietly(lifetimes.Gamma.fit, lifetimes.Gamma(1, shape).sample(20, rng=0))
    k = fit.model.shape
    exact = np.sqrt(k / 20 / (k * special.polygamma(1, k) - 1))
    assert fit.standard_errors["shape"] == approx(exact, rel=0.02)
    best = stats.gamma.fit(lifetimes.Gamma(1, shape).sample(20, rng=0), floc=0)[0]
    assert abs(k - best) < exact / 10 or "the search did not converge" in fit.notes


def test_results_keep_their_labels_and_constants_their_value():
    fit = Weibull.fit(TIMES)
    found = fit.interval(lambda law: pd.Series(law.sf([0, 500]), ["new", "old"]), level=0.8)
    assert found.loc["new"].tolist() == [1, 1, 1]
    assert (
        0 < found.loc["old", "lower"] < found.loc["old", "estimate"] < found.loc["old", "upper"] < 1
    )
    held = Weibull.fit(TIMES, fixed={"scale": 900, "shape": 2})
    assert held.interval(lambda law: law.scale).iloc[0].tolist() == [900] * 3


def test_a_long_curve_of_many_records_gets_walds_band_within_its_range():
    many = Weibull(900, 2).sample(150_000, rng=0)
    found = Weibull.fit(many).interval(lambda law: law.sf(np.linspace(0, 3000, 300)))
    assert found.attrs["method"] == "wald"
    assert found["lower"].between(0, found["estimate"]).all()
    assert found["upper"].between(found["estimate"], 1).all()


def test_what_the_records_do_not_bound_is_left_open():
    # Two checks found 1 of 2 and 2 of 3 failed, so the law may be as wide as one likes.
    fit = quietly(Weibull.fit, [0, 10, 0, 0, 20], upper=[10, np.inf, 20, 20, np.inf])
    with pytest.warns(ResultWarning, match="open on one side"):
        assert fit.interval(lambda law: law.quantile(0.99))["upper"][0] == np.inf


def test_a_second_peak_in_q_is_in_the_interval():
    times = GeneralizedRenewal(100, 2.5, 0.3).simulate(failures=12, rng=3)["time"]
    fit = quietly(GeneralizedRenewal.fit, times)
    found = fit.interval(lambda model: [model.scale, model.shape, model.q])
    assert ends(found) == approx(ends(fit.confint(method="profile")), rel=2e-3, abs=1e-6)


def test_a_law_with_an_onset_is_bootstrapped():
    fit = quietly(lifetimes.Weibull3.fit, lifetimes.Weibull3(100, 2.5, 50).sample(60, rng=0), rng=0)
    assert fit.covariance.isna().all(axis=None)
    with pytest.raises(InputError, match="corners.*method='bootstrap'"):
        fit.interval(lambda law: law.mean(), method="profile")
    found = fit.interval(lambda law: law.mean(), draws=40)
    means = sorted(law.mean() for law in fit.models(40))
    assert found.attrs["method"] == "bootstrap"
    assert ends(found)[0] == approx([means[0], means[-2]], abs=means[1] - means[0] + 1e-9)


def fleet(units=150):
    jumps = {"ok": {"worn": 0.8, "failed": 0.2}, "worn": {"failed": 1}}
    laws = {"ok": Weibull(30, 3), "worn": Weibull(10, 2)}
    return durations.DurationModel(jumps, laws, "ok", ["failed"]).simulate(units, rng=0)


def binomial_ends(successes, trials):
    def height(p):
        return special.xlogy(successes, p) + special.xlogy(trials - successes, 1 - p)

    return crossings(height, successes / trials, 1e-9, 1 - 1e-9)


def test_a_jump_and_a_table_get_binomial_intervals():
    records = fleet()
    fit = durations.fit(records, law={"ok": Weibull, "worn": durations.Table})
    worn = records.query("state == 'worn'")["duration"]
    found = fit.interval(lambda m: [m.transitions["ok"]["worn"], m.sojourns["worn"].sf(8)])
    expected = [binomial_ends(len(worn), 150), binomial_ends((worn > 8).sum(), len(worn))]
    assert found.attrs["method"] == "profile"
    assert ends(found) == approx(np.array(expected), rel=1e-3)


def test_a_jump_that_was_never_seen_has_an_upper_end():
    allowed = {"ok": ["worn", "failed"], "worn": ["ok", "failed"]}
    records = fleet()
    fit = durations.fit(records, transitions=allowed)
    found = fit.interval(lambda model: model.transitions["worn"].get("ok", 0))
    left = (records["state"] == "worn").sum()
    assert ends(found)[0] == approx([0, 1 - np.exp(-FALL / left)], rel=1e-3, abs=1e-9)


def test_a_quantile_in_whole_steps_is_simulated():
    fit = durations.fit(fleet(30))

    def median(model):
        return model.remaining_life().quantile(0.5)

    with pytest.raises(InputError, match="jumps. Use method='simulation'"):
        fit.interval(median, method="profile")
    found = fit.interval(median, rng=0)
    assert found.equals(fit.interval(median, method="simulation", rng=0))
    assert found.attrs["method"] == "simulation"
    assert found["lower"][0] < found["estimate"][0] < found["upper"][0]


def test_the_interval_of_a_mean_life_covers_at_its_level():
    truth = durations.DurationModel({"ok": {"out": 1}}, {"ok": Exponential(0.1)}, "ok", ["out"])
    runs = 100
    covered = 0
    for seed in range(runs):
        fit = durations.fit(truth.simulate(10, rng=seed), law=Exponential)
        ((low, high),) = ends(fit.interval(lambda model: model.mttf(), level=0.8))
        covered += low <= truth.mttf() <= high
    assert covered / runs == approx(0.8, abs=3 * np.sqrt(0.8 * 0.2 / runs))


def test_blanks_in_a_network_widen_nothing_that_they_do_not_touch():
    # With the child missing at random, the likelihood factors into plain binomials.
    nodes = [networks.Node("a", ["0", "1"]), networks.Node("b", ["0", "1"], parents=["a"])]
    rows = [("0", "0")] * 12 + [("0", "1")] * 6 + [("1", "1")] * 9 + [("1", "0")] * 3
    records = pd.DataFrame(rows + [("0", None)] * 10, columns=["a", "b"])
    fit = networks.fit(nodes, records, rng=0)
    variances = np.repeat([0.7 * 0.3 / 40, 2 / 9 / 18, 3 / 16 / 12], 2)
    assert fit.covariance.to_numpy().diagonal() == approx(variances, rel=1e-2)
    found = fit.interval(lambda network: np.asarray(network.nodes["b"].table)[0, 0])
    assert ends(found)[0] == approx(binomial_ends(12, 18), rel=1e-3)


@dataclass(frozen=True)
class Renamed(lifetimes.Law):
    """Weibull's law, with names that say the opposite of their roles."""

    shape: float
    scale: float

    def _cumulative_hazard(self, times):
        return (times / self.shape) ** self.scale

    def _log_hazard(self, times):
        return np.log(self.scale / self.shape) + (self.scale - 1) * np.log(times / self.shape)


def test_no_role_is_guessed_from_a_name():
    lives = Weibull(9, 3).sample(120, rng=0) * np.repeat([1, 2], 60)
    ages = np.tile([6, 10, 16], 40)
    rows = pd.DataFrame({"unit": range(120), "time": ages, "load": np.repeat([0, 1], 60)})
    rows["state"] = np.where(lives < ages, "failed", "ok")
    means = [
        durations.fit_inspections(rows, {"ok": ["failed"]}, law=law, covariates=["load"], rng=0)
        .model_for({"load": 1})
        .mttf()
        for law in (Weibull, Renamed)
    ]
    assert means[1] == approx(means[0], rel=1e-3)
    assert Renamed.fit(1e7 * TIMES).params.tolist() == approx(
        Weibull.fit(1e7 * TIMES).params.tolist(), rel=1e-5
    )


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (3, {}, "Give a function of the model"),
        (lambda law: law, {}, "must return a number"),
        (lambda law: None, {}, "must return a number"),
        (lambda law: law.mean(), {"level": 95}, "strictly between 0 and 1"),
        (lambda law: law.mean(), {"method": "profil"}, "Did you mean 'profile'"),
        (lambda law: np.ones(int(law.scale * 1e3) % 7 + 1), {}, "must always give as many"),
    ],
)
def test_bad_calls_are_explained(function, options, message):
    with pytest.raises(InputError, match=message):
        Weibull.fit(TIMES).interval(function, **options)
