"""The study of Cabarbaye and Faure: the paper's columns, their rounding, and the searches."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from thesis_lab.lifetimes import GeneralizedRenewal
from thesis_lab.studies import cabarbaye


@pytest.mark.parametrize(("kind", "ages"), [(1, [25, 100, 125]), (2, [25, 81.25, 45.3125])])
def test_rows_of_a_history_agree_with_scipys_truncated_weibull(kind, ages):
    rows = cabarbaye.rows(GeneralizedRenewal(300, 1.7, q=0.25, kind=kind), [100, 400, 500])
    starts = np.array([0, *ages[:-1]])
    ends = starts + np.array([100, 300, 100])
    truncated = stats.truncweibull_min(1.7, starts / 300, np.inf, scale=300)
    assert rows["virtual_age"].tolist() == approx(ages)
    assert rows["log_density"].tolist() == approx(truncated.logpdf(ends))


def test_rows_of_a_law_follow_the_papers_formulas():
    rows = cabarbaye.rows(cabarbaye.LAWS["ThreePhase"], [17_000]).iloc[0]
    hazard = 1e-5 + 2 / 2000
    reliability = np.exp(-(0.1**0.8) - 0.17 - 1)
    assert rows.tolist() == approx([hazard, reliability, np.log(hazard * reliability)])


def test_row_errors_are_those_of_the_worst_rounding():
    times = np.array([100.0, 400.0, 500.0])
    model = GeneralizedRenewal(300, 1.7, q=0.25, kind=2)
    printed = cabarbaye.rows(model, times)
    moves = [
        abs(cabarbaye.rows(GeneralizedRenewal(300, 1.7, q, kind=2), times + shifts) - printed)
        for q in (0.245, 0.255)
        for shifts in itertools.product([-0.5, 0.5], repeat=3)
    ]
    errors = cabarbaye.row_errors(model, times, {"q": 0.005})
    assert errors.to_numpy() == approx(np.max(moves, axis=0), rel=0.05)


def test_renewal_estimates_have_the_likelihood_of_their_rows():
    times = cabarbaye.published()["figure_2"]
    found = cabarbaye.renewal_estimates(times, kind=1)
    model = GeneralizedRenewal(**found.drop("log_likelihood"))
    assert found["log_likelihood"] == approx(cabarbaye.rows(model, times)["log_density"].sum())


def test_peaks_include_the_ends():
    assert cabarbaye.peaks(pd.Series([3, 1, 2, 0, 1, 4])).index.tolist() == [0, 2, 5]


def test_one_descent_stays_in_its_valley_and_many_find_the_deepest():
    calls = []

    def two_valleys(x):
        calls.append(x)
        return min((x[0] - 2) ** 2 + 1, (x[0] - 8) ** 2)

    near = cabarbaye.descend(two_valleys, [(0, 10)], [1.0])
    assert (near.x[0], near.fun) == approx((2, 1), abs=1e-4)
    assert near.nfev == len(calls)

    calls.clear()
    best = cabarbaye.multistart(two_valleys, [(0, 10)], 2000, np.random.default_rng(0))
    assert best.x[0] == approx(8, abs=1e-4)
    assert best.nfev == len(calls) >= 2000


def test_the_hybrid_and_the_sweep_agree_and_the_local_search_gets_as_many_evaluations():
    table = cabarbaye.compare_searches("Bertholon", 100, False, 1, 300, rng=0).loc[0]
    assert table.loc[["hybrid", "sweep"], "shortfall"].max() < 0.01
    evaluations = table["evaluations"]
    assert evaluations["local, many starts"] >= evaluations["hybrid"]
    assert evaluations["hybrid"] > 3 * evaluations["hybrid, cut short"]


def test_totals_are_added_to_the_same_estimates():
    plain = cabarbaye.recovery("Bertholon", 2000, False, 2, rng=0)
    full = cabarbaye.recovery("Bertholon", 2000, False, 2, rng=0, totals=True)
    assert full[plain.columns].equals(plain)
    law = cabarbaye.LAWS["Bertholon"]
    fewest, most = stats.binom(2000, 1 - law.sf(500)).interval(0.999)
    assert full["first_failures"].between(fewest, most).all()
    entropy = -law.logpdf(law.sample(100_000, rng=1)).mean()
    assert (full["log_likelihood"] / 2000).tolist() == approx([-entropy] * 2, rel=0.02)
