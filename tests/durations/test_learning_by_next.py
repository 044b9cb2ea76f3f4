"""Learning a law for each destination from sojourn records, and the warning without it."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from duration_cases import seeds
from hypothesis import given, settings
from numpy.testing import assert_allclose
from pytest import approx
from scipy import optimize, special, stats

from thesis_lab import InputError, ResultWarning, durations, files
from thesis_lab.core.fitting import differences
from thesis_lab.durations import ByNext, DurationModel, Table
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull, Weibull3


def pump(sudden=Weibull(8, 1.2), slow=Weibull(40, 4), share=0.25):  # noqa: B008
    jumps = {"ok": {"failed": share, "worn": 1 - share}, "worn": {"failed": 1}}
    laws = {"ok": ByNext({"failed": sudden, "worn": slow}), "worn": Weibull(12, 2)}
    return DurationModel(jumps, laws, "ok", ["failed"])


def stays(running=(), **ended):
    """Return records of one stay in "ok" for each length."""
    rows = [[("ok", d, False), (to, 0, True)] for to, lengths in ended.items() for d in lengths]
    rows += [[("ok", d, True)] for d in running]
    flat = [(unit, *row) for unit, own in enumerate(rows) for row in own]
    return pd.DataFrame(flat, columns=["unit", "state", "duration", "censored"])


def fit_stays(records, **options):
    down = [state for state in records["state"].unique() if state != "ok"]
    return durations.fit(records, down=down, **{"by_next": True} | options)


RECORDS = pump().simulate(300, horizon=42, rng=0)
WEAR = [28, 33, 35, 38, 41, 41, 44, 47, 52]
NAMES = [f"{name} before {to}" for to in ("failed", "worn") for name in ("scale", "shape")]


@pytest.fixture(scope="module")
def fit():
    return durations.fit(RECORDS, down=["failed"], by_next=True)


def cost_in_ok(values):
    """Return −log L of the stays in "ok", written from the definition with scipy's laws."""
    *numbers, share = values
    rows = RECORDS.assign(to=RECORDS.groupby("unit")["state"].shift(-1)).query("state == 'ok'")
    d = rows["duration"].to_numpy()
    chances = np.zeros(len(d))
    for to, p, (scale, shape) in zip(
        ("failed", "worn"), (share, 1 - share), np.reshape(numbers, (2, 2)), strict=True
    ):
        after, before = stats.weibull_min.sf([d, d - 1], shape, scale=scale)
        chances += p * np.where(rows["censored"], after, (before - after) * (rows["to"] == to))
    return -np.log(chances).sum()


def test_the_maximum_and_the_covariance_are_those_of_the_definition(fit):
    def values(x):
        return [*np.exp(x[:4]), special.expit(x[4])]

    found = optimize.minimize(lambda x: cost_in_ok(values(x)), [2, 0, 3.7, 1.4, -1])
    labels = [("ok", name) for name in [*NAMES, "to failed"]]
    best = fit.params[labels].to_numpy()
    assert_allclose(best, values(found.x), rtol=1e-4)
    hessian = differences.expansion(cost_in_ok, best, 1e-3 * best).hessian
    assert_allclose(
        fit.covariance.loc[labels, labels], np.linalg.inv(hessian), rtol=0.01, atol=1e-6
    )
    assert fit.free_parameters == 7 and not fit.notes


def test_the_likelihood_is_the_models_own(fit):
    by_filtering = fit.model.log_likelihood(durations.to_sequences(RECORDS)).sum()
    assert fit.log_likelihood == approx(by_filtering)


def test_profile_and_intervals(fit):
    best = fit.params["ok"][[*NAMES, "to failed"]].to_numpy()
    held = optimize.minimize(lambda x: cost_in_ok([*np.exp(x), 0.3]), np.log(best[:4]))
    fall = fit.log_likelihood - fit.profile(("ok", "to failed"), [0.3]).iloc[0]
    assert fall == approx(held.fun - cost_in_ok(best), abs=1e-4)
    _, lower, upper = fit.interval(lambda model: model.reliability(20)[20]).iloc[0]
    drawn = [model.reliability(20)[20] for model in fit.models(300, rng=0)]
    assert (upper - lower) / 2 / 1.96 == approx(np.std(drawn), rel=0.15)


@settings(max_examples=8)
@given(seeds)
def test_no_fit_is_less_likely_than_the_truth_or_than_one_law(rng):
    family = [Weibull, Gamma, LogNormal][rng.integers(3)]
    sudden, slow = (family(scale, rng.uniform(0.6, 1.5)) for scale in rng.uniform(3, 20, 2))
    truth = pump(sudden, slow, rng.uniform(0.3, 0.7))
    records = truth.simulate(200, horizon=30, rng=rng)
    options = {"law": {"ok": family, "worn": Weibull}, "down": ["failed"]}
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        found = durations.fit(records, by_next=["ok"], **options).log_likelihood
    assert found >= truth.log_likelihood(durations.to_sequences(records)).sum()
    assert found >= durations.fit(records, by_next=False, **options).log_likelihood - 1e-6


@pytest.mark.parametrize(("by_next", "published"), [(False, -1271.24), (True, -1141.98)])
def test_asthma_meets_the_likelihoods_of_continuous_time(public, by_next, published):
    """A completed stay's probability is its density times the step, and first states are given."""
    records = files.read(
        public("sojourns/asthma.csv"), "sojourns", ignore=["Severity", "BMI", "Sex"]
    )
    step = 1e-5
    with pytest.warns(ResultWarning, match="not multiples of the step"):
        fit = durations.fit(records, step=step, by_next=by_next)
    firsts = records.groupby("unit")["state"].first().value_counts()
    conversion = (~records["censored"]).sum() * np.log(step) + firsts @ np.log(
        firsts / firsts.sum()
    )
    assert fit.log_likelihood - conversion == approx(published, abs=0.01)


def test_real_durations_are_given_a_step_to_try():
    records = stays(failed=np.array(WEAR) / 36.525)
    with pytest.warns(ResultWarning, match="`step`, such as 0.0001,"):
        durations.fit(records, law=Exponential)


@pytest.mark.parametrize("sudden", [[4], [3, 9], [5, 5]])
def test_one_or_two_stays_get_an_exponential_law(sudden):
    with pytest.warns(ResultWarning, match="to 'failed', too few to show a shape"):
        fit = fit_stays(stays(failed=sudden, worn=WEAR))
    # Counted in whole steps, the law is geometric.
    assert fit.params["ok", "rate before failed"] == approx(-np.log1p(-1 / np.mean(sudden)))
    lower, upper = fit.confint().loc["ok", "rate before failed"]
    assert upper / lower > 15


@pytest.mark.parametrize(("planned", "mean"), [([1], 1), ([30] * 5, 30), ([30, 31, 31, 31], 30.75)])
def test_stays_of_one_length_keep_it(planned, mean, tmp_path):
    with pytest.warns(ResultWarning, match="no interval allows for another"):
        fit = fit_stays(stays([35, 40], overhaul=planned, worn=WEAR))
    assert fit.model.sojourns["ok"].cases["overhaul"].mean() == approx(mean)
    # The running stays have outlasted any overhaul.
    assert fit.params["ok", "to overhaul"] == approx(len(planned) / (len(planned) + 11))
    files.save(fit, tmp_path / "fit.toml")
    assert_allclose(files.load(tmp_path / "fit.toml").covariance, fit.covariance, atol=1e-8)


def test_it_says_when_the_running_stays_could_be_bound_anywhere():
    early = [3, 8, 12, 15, 19, 22, 26, 29]
    with pytest.warns(ResultWarning):
        fit = fit_stays(stays([30] * 60, failed=early, worn=[*early[1:], 30]))
    assert "do not tell where the 60 running stays will lead" in fit.notes[-1]


def test_a_prior_counts_as_jumps_but_not_in_the_likelihood():
    records = stays(failed=[2, 5, 9], worn=WEAR)
    plain, with_prior = (fit_stays(records, prior=prior) for prior in (0, 1))
    assert with_prior.params["ok", "to failed"] == approx(4 / 14)
    loss = 3 * np.log(4 / 14 / 0.25) + 9 * np.log(10 / 14 / 0.75)
    assert with_prior.log_likelihood - plain.log_likelihood == approx(loss)


def test_a_jump_that_is_allowed_but_never_seen():
    records = stays(failed=[2, 5, 9], worn=WEAR)
    allowed = {"ok": ["stolen", "failed", "worn"]}
    assert "stolen" not in fit_stays(records, transitions=allowed).model.transitions["ok"]
    with pytest.raises(InputError, match="No stay in 'ok' leads to 'stolen'"):
        fit_stays(records, transitions=allowed, prior=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"law": Table}, "cannot be a Table"),
        ({"law": Weibull3}, "cannot be a Weibull3"),
        ({"method": "regression"}, "one law a state"),
        ({"by_next": ["okk"]}, "Did you mean 'ok'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        fit_stays(stays(failed=[2, 5, 9], worn=WEAR), **options)


def test_records_that_cannot_be_fitted_by_destination():
    with pytest.raises(InputError, match="unit 11, in 'ok', has ended, but no row says where"):
        fit_stays(stays(failed=[2, 5, 9], worn=WEAR).iloc[:-1])
    with pytest.raises(InputError, match="still running at 9"):
        fit_stays(stays([9], failed=[1], worn=[5, 5, 5]))


@pytest.mark.parametrize("running", [[], [10, 36]])
def test_a_stored_fit_keeps_its_likelihood(running, tmp_path):
    fit = fit_stays(stays(running, failed=[2, 5, 9], worn=WEAR))
    files.save(fit, tmp_path / "fit.toml")
    again = files.load(tmp_path / "fit.toml")
    assert again.model == fit.model
    assert_allclose(again.covariance, fit.covariance, atol=1e-8)
    assert_allclose(again.interval(DurationModel.mttf), fit.interval(DurationModel.mttf), rtol=1e-5)


def test_one_law_for_two_kinds_of_stay_warns():
    with pytest.warns(ResultWarning, match="'ok' depends on what follows.*`by_next=True`"):
        assert durations.fit(RECORDS, down=["failed"]).notes
    with pytest.warns(ResultWarning, match="Profiles cannot show this"):
        durations.fit_profiles(RECORDS, 1, down=["failed"], starts=1, rng=0)
    assert not durations.fit(RECORDS, down=["failed"], by_next=False).notes


def test_a_difference_in_spread_alone_warns():
    records = pump(LogNormal(40, 1), LogNormal(40, 0.1)).simulate(300, rng=0)
    with pytest.warns(ResultWarning, match="depends on what follows"):
        durations.fit(records, down=["failed"])


@given(seeds)
def test_one_true_law_does_not_warn(rng):
    law = Weibull(rng.uniform(2, 30), rng.uniform(0.7, 3))
    truth = replace(pump(share=rng.uniform(0.02, 0.5)), sojourns={"ok": law, "worn": law})
    records = truth.simulate(200, horizon=60, rng=rng)
    assert not durations.fit(records, law=Exponential, down=["failed"]).notes
