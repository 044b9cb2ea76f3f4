"""The test of a trend, against enumeration and simulation."""

from itertools import permutations, product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from thesis_lab import ResultWarning, files
from thesis_lab.lifetimes import PowerLaw, Renewal, Weibull, trend_test
from thesis_lab.lifetimes.repairs import permutation

CASES = Path(__file__).parents[1] / "files/cases/repairs"
ROW = "Lewis–Robinson"


def of_gaps(fleet):
    system = np.repeat(range(len(fleet)), [len(gaps) for gaps in fleet])
    return trend_test(np.concatenate([np.cumsum(gaps) for gaps in fleet]), system=system)


def of_table(table, **more):
    return trend_test(table["time"], table["censored"], system=table["system"], **more)


def laplace_sum(gaps):
    times = np.cumsum(gaps, axis=-1)
    return (times[..., :-1] / times[..., -1:] - 0.5).sum(axis=-1)


def every_sum(fleet):
    each = [laplace_sum(list(permutations(gaps))) for gaps in fleet]
    return np.array([sum(sums) for sums in product(*each)])


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([(6,), (2, 3, 4), (3, 3, 3), (1, 5, 2)]))
def test_small_fleets_match_enumeration(seed, sizes):
    rng = np.random.default_rng(seed)
    fleet = [rng.weibull(0.7, size) + 0.01 for size in sizes]
    sums = every_sum(fleet)
    seen = sums[0]
    expected = [seen / sums.std(), np.mean(abs(sums) >= abs(seen) - 1e-9)]
    assert of_gaps(fleet).loc[ROW].tolist() == approx(expected, abs=1e-7)


def test_the_fourth_moment_matches_enumeration():
    fleet = [np.array(gaps, float) for gaps in ([1, 9], [2, 3, 11], [1, 2, 2, 7, 30])]
    scores = np.concatenate([(len(gaps) - 1) / 2 - np.arange(len(gaps)) for gaps in fleet])
    shares = np.concatenate([gaps / gaps.sum() - 1 / len(gaps) for gaps in fleet])
    sums = every_sum(fleet)
    found = permutation._moments(scores, shares, np.repeat([0, 1, 2], [2, 3, 5]))
    assert found == approx((sums.var(), stats.kurtosis(sums)))


@pytest.mark.parametrize(("systems", "failures"), [(1, 10), (1, 80), (40, 3)])
@pytest.mark.parametrize("share", [0.05, 0.01])
def test_larger_fleets_match_shuffling(systems, failures, share):
    rng = np.random.default_rng(0)
    size = 40_000
    gaps = rng.weibull(0.7, (systems, failures))
    shuffled = rng.permuted(np.tile(gaps, (size, 1, 1)), axis=2)
    by_extremity = np.argsort(-abs(laplace_sum(shuffled).sum(axis=1)))
    fleet = shuffled[by_extremity[int(share * size)]]
    found = of_gaps(fleet)
    assert found.loc[ROW, "p_value"] == approx(share, abs=4 * np.sqrt(share * 3 / size))
    assert found.equals(of_gaps(fleet))


@pytest.mark.parametrize(("shape", "late"), [(0.7, False), (4, False), (4, True)])
def test_renewal_fleets_with_few_failures_are_rejected_one_time_in_twenty(shape, late):
    fleets = 400
    table = Renewal(Weibull(1, shape)).simulate(4, systems=40 * fleets, rng=0)
    table["entry"] = late * (table["system"] % 4) / 2
    table = table[table["time"] > table["entry"]]
    found = [
        of_table(rows, entry=rows["entry"]) for _, rows in table.groupby(table["system"] // 40)
    ]
    p_values = [each.loc[ROW, "p_value"] for each in found]
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


@pytest.mark.parametrize(("shape", "trend"), [(0.5, "slower"), (2, "faster")])
def test_a_trend_is_found_with_its_direction(shape, trend):
    table = of_table(PowerLaw(1, shape).simulate(4 ** (1 / shape), systems=30, rng=0))
    assert table.attrs["trend"] == trend and trend in table.attrs["verdict"]


def test_the_cases():
    renewal = trend_test(**files.read(CASES / "no_trend.csv", "repairs"))
    assert renewal["p_value"].min() > 0.05 and renewal.attrs["trend"] == "none"
    with pytest.warns(ResultWarning, match="until when"):
        gaps = trend_test(**files.read(CASES / "gaps.csv", "repairs", gaps=True))
    assert gaps.loc["Laplace", "p_value"] == approx(0.77, abs=0.005)


@pytest.mark.parametrize(
    ("fleet", "testable"),
    [
        ([[8, 4, 2, 1]], False),
        ([[16, 8, 4, 2, 1]], True),
        ([[2, 1]] * 5, False),
        ([[2, 1]] * 6, True),
        ([[0.1] * 50], False),
        ([[2] + [1] * 20], False),
    ],
)
def test_it_says_when_no_order_could_show_a_trend(fleet, testable):
    table = of_gaps(fleet)
    assert table.attrs["trend"] == ("faster" if testable else "untestable")
    assert pd.isna(table.loc[ROW, "p_value"]) != testable
    assert ("too few gaps" in repr(table)) != testable


def test_failures_at_one_time_make_no_trend():
    table = Renewal(Weibull(1, 2)).simulate(4, systems=50, rng=0)
    in_threes = of_table(table, counts=np.where(table["censored"], 0, 3))
    assert in_threes.loc[ROW].equals(of_table(table).loc[ROW])
