"""Prediction bands of counts, against convolution."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from thesis_lab.core.counts import prediction_band


def by_convolution(scenarios, sizes, level, weights):
    laws = [
        reduce(
            np.convolve,
            (stats.binom.pmf(range(n + 1), n, p) for n, p in zip(sizes, row, strict=True)),
        )
        for row in scenarios
    ]
    cumulative = np.average(laws, axis=0, weights=weights).cumsum()
    return tuple(np.searchsorted(cumulative, [(1 - level) / 2, (1 + level) / 2]))


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 60))
def test_the_band_is_that_of_the_mixed_sums_of_binomials(seed, count, largest):
    rng = np.random.default_rng(seed)
    # Probabilities this far apart are never pooled, so the two must agree exactly.
    scenarios = np.array([0.002, 0.05, 0.4, 0.95]) * rng.uniform(0.5, 1, (count, 4))
    scenarios[:, 3] = rng.uniform(0.8, 1, count)
    sizes = rng.integers(1, largest + 1, 4)
    weights = rng.uniform(0.1, 1, count)
    found = prediction_band(scenarios, sizes.astype(float), 0.9, weights)
    assert found == by_convolution(scenarios, sizes, 0.9, weights)


@pytest.mark.parametrize("units", [300, 3000])
def test_pooled_and_normal_counts_are_within_one(units):
    scenarios = np.random.default_rng(0).beta(2, 5, units) * np.array([[0.9], [1.0], [1.1]])
    sizes = np.ones(units, int)
    found = prediction_band(scenarios, sizes.astype(float), 0.95)
    assert found == pytest.approx(by_convolution(scenarios, sizes, 0.95, None), abs=1)


def test_certain_counts_have_no_width():
    assert prediction_band([np.array([0.0, 1.0])], np.array([5.0, 700.0]), 0.9) == (700, 700)
    assert prediction_band([np.array([1.0])], np.array([1e9]), 0.9) == (10**9, 10**9)
