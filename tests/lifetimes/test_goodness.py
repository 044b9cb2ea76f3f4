"""The goodness-of-fit test, against closed forms, simulation and known misfits."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from thesis_lab import ResultWarning, lifetimes
from thesis_lab.lifetimes import Bertholon, Exponential, Gamma, LogNormal, ThreePhase, Weibull

WEAR = Weibull(100, 2)


def public(name):
    path = Path(os.environ.get("THESIS_LAB_TEST_DATA", "missing"), "lifetimes", name)
    if not path.exists():
        pytest.skip("The public data are not here.")
    return pd.read_csv(path)


def field(size, rng, entry=0.0):
    lives = WEAR.sample(size, rng=rng)
    entry = np.broadcast_to(entry, size)
    ends = entry + rng.uniform(0, 200, size)
    records = pd.DataFrame({"times": np.minimum(lives, ends), "censored": lives > ends})
    return records.assign(entry=entry)[lives > entry]


def inspected(size, rng):
    period = rng.uniform(15, 35, size)
    lower = WEAR.sample(size, rng=rng) // period * period
    return {"times": lower, "upper": lower + period}


def test_with_few_checks_it_is_the_g_test_of_the_table():
    checks = np.array([0, 40, 80, 120, 160, np.inf])
    counts = np.array([30, 45, 70, 25, 30])
    fit = Weibull.fit(checks[:-1], upper=checks[1:], counts=counts)
    expected = -counts.sum() * np.diff(fit.model.sf(checks))
    g = stats.power_divergence(counts, expected, lambda_="log-likelihood").statistic
    williams = 1 + (5**2 - 1) / (6 * 170 * 2)
    goodness = fit.goodness_of_fit()
    assert goodness.degrees_of_freedom == 2
    assert goodness.p_value == pytest.approx(stats.chi2.sf(g / williams, 2), rel=1e-3)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: {"times": WEAR.sample(10, rng=rng)},
        lambda rng: field(60, rng),
        lambda rng: field(100, rng, entry=rng.uniform(0, 100, 100)),
        lambda rng: inspected(60, rng),
    ],
    ids=["ten failures", "censored", "late entry", "intervals"],
)
def test_p_values_are_uniform_under_the_true_family(draw):
    rng = np.random.default_rng(0)
    p_values = [Weibull.fit(**draw(rng)).goodness_of_fit().p_value for _ in range(200)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


@pytest.mark.parametrize("law", [WEAR, LogNormal(100, 0.8), Gamma(300, 0.7)], ids=repr)
def test_whole_months_do_not_reject_the_true_family_but_do_another(law):
    rng = np.random.default_rng(0)
    months = np.ceil(law.sample(50_000, rng=rng) / 10)
    ages = rng.integers(1, 25, len(months))
    records = np.minimum(months, ages), months > ages
    goodness = type(law).fit(*records).goodness_of_fit()
    assert goodness.p_value > 0.001
    assert "rounded" in goodness.verdict
    other = Weibull if isinstance(law, LogNormal) else LogNormal
    assert other.fit(*records).goodness_of_fit().p_value < 1e-6


def test_the_gap_is_that_between_the_counts_seen_and_expected():
    times = Weibull(100, 3).sample(2000, rng=0)
    fit = Exponential.fit(times)
    ages = np.sort(times)[:, None]
    gaps = (times <= ages).mean(axis=1) - fit.model.rate * np.minimum(times, ages).mean(axis=1)
    assert fit.goodness_of_fit().gap == pytest.approx(np.abs(gaps).max(), rel=0.02)


def test_a_slight_misfit_is_told_from_a_gross_one():
    times = Gamma(100, 1.15).sample(400_000, rng=0)
    slight = Weibull.fit(times).goodness_of_fit()
    gross = LogNormal.fit(times).goodness_of_fit()
    assert slight.rejected and "slight" in str(slight)
    assert gross.rejected and "slight" not in str(gross)


def test_a_bathtub_rejects_the_weibull_law():
    data = public("aarset.csv")
    records = {"times": data["time"], "counts": data["count"]}
    assert Weibull.fit(**records).goodness_of_fit().p_value < 1e-6
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        assert not ThreePhase.fit(**records).goodness_of_fit().rejected


def test_the_ranking_warns_when_no_law_fits():
    data = public("circuits.csv")
    laws = [Exponential, Weibull, LogNormal, Bertholon]  # The last is barred from a falling rate.
    with pytest.warns(ResultWarning, match="LogNormal ranks first, yet does not fit"):
        table = lifetimes.rank(
            data["hours"], data["event"] != "Failure", counts=data["count"], laws=laws
        )
    assert (table["p_value"] < 0.001).all()


def test_records_that_cannot_be_tested_say_so():
    few = Weibull.fit([3, 5, 8, 13]).goodness_of_fit()
    coarse = Weibull.fit([0, 1, 2], upper=[1, 2, np.inf], counts=[20, 30, 50]).goodness_of_fit()
    assert "too few to test" in str(few)
    assert "too few distinct ages" in str(coarse)
    assert np.isnan([few.p_value, coarse.p_value]).all()


def test_a_law_given_in_full_is_tested_as_it_stands():
    times = WEAR.sample(200, rng=0)
    assert not Weibull.fit(times, fixed={"scale": 100, "shape": 2}).goodness_of_fit().rejected
    assert Weibull.fit(times, fixed={"scale": 150, "shape": 2}).goodness_of_fit().rejected


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(1e-6, 1e6), st.sampled_from([1e-9, 10]))
def test_neither_the_unit_nor_the_order_of_rows_matters(seed, unit, step):
    records = field(80, np.random.default_rng(seed))
    records["times"] = np.ceil(records["times"] / step) * step
    other = records.assign(times=records["times"] * unit)[::-1]
    first, second = (Weibull.fit(**each).goodness_of_fit() for each in (records, other))
    assert first.statistic == pytest.approx(second.statistic, abs=0.05)
