import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from thesis_lab import Fit, InputError
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.fit import estimate_fields
from thesis_lab.core.fitting.frequencies import Frequencies, tails
from thesis_lab.core.fitting.information import invert
from thesis_lab.core.fitting.parameters import Parameter, Transform, probability
from thesis_lab.core.fitting.surface import Surface

X = np.c_[np.ones(8), np.arange(8.0)]
Y = np.array([0.3, -1.2, -1.1, -3.4, -3.0, -5.9, -5.2, -7.7])


class Line(Surface):
    """A regression with errors of unit variance, of which everything is known in closed form."""

    parameters = (Parameter("intercept", Transform.NONE), Parameter("slope", Transform.NONE))
    point = np.linalg.lstsq(X, Y)[0]
    bounds = np.array([[-50.0, 50.0]] * 2)
    effort = 8

    def model(self, point):
        return point

    def estimates(self, point):
        return point

    def log_likelihood(self, point):
        return -np.sum((Y - X @ point) ** 2) / 2

    def information(self):
        return -differences.expansion(self.log_likelihood, self.point, 0.1).hessian


def line():
    surface = Line()
    fields = estimate_fields(
        Line.parameters, [None], Line.point, surface.standard_errors(), surface
    )
    return Fit(model=Line.point, log_likelihood=0, free_parameters=2, observations=8, **fields)


def test_a_negative_coefficient_gets_the_least_squares_answers():
    fit = line()
    covariance = np.linalg.inv(X.T @ X)
    assert fit.covariance.to_numpy() == approx(covariance)
    slope = stats.norm(Line.point[1], np.sqrt(covariance[1, 1]))
    assert slope.mean() < 0
    assert fit.confint().loc["slope"].tolist() == approx(slope.interval(0.95))
    values = np.array([-1.5, -1, 0.2])
    falls = slope.logpdf(values) - slope.logpdf(slope.mean())
    assert fit.profile("slope", values).to_numpy() == approx(falls, abs=1e-6)

    at = np.array([1, 20])
    expected = stats.norm(at @ Line.point, np.sqrt(at @ covariance @ at)).interval(0.9)
    for method in ("profile", "wald"):
        found = fit.interval(lambda point: at @ point, 0.9, method)
        assert found.iloc[0, 1:].tolist() == approx(expected, rel=1e-6)


def test_an_extreme_inside_the_region_is_found():
    fit = line()
    low, high = fit.confint().loc["slope"]
    centre = Line.point[1] + 0.1
    found = fit.interval(lambda point: (point[1] - centre) ** 2).iloc[0]
    assert low < centre < high
    assert found[["lower", "upper"]].tolist() == approx([0, (low - centre) ** 2], abs=1e-5)


@pytest.mark.parametrize(
    ("information", "on_bound", "unidentified"),
    [
        ([[4, 0], [0, 1 / 2.9**2]], [0, 0], [False, False]),
        ([[4, 0], [0, 1 / 3.1**2]], [0, 0], [False, True]),
        ([[4, 0], [0, 4]], [1, 0], [True, False]),
        ([[4, 4], [4, 4]], [0, 0], [True, True]),
        ([[4, 5], [5, 4]], [0, 0], [True, True]),
        ([[4, np.nan], [np.nan, 4]], [0, 0], [True, True]),
    ],
)
def test_the_rule_of_what_is_not_identified(information, on_bound, unidentified):
    curvature = invert(np.array(information, float), np.array(on_bound, bool))
    assert curvature.unidentified.tolist() == unidentified
    assert (np.linalg.norm(curvature.spread, axis=0) < 3 + 1e-9).all()


@given(st.lists(st.integers(0, 50), min_size=2, max_size=6).filter(any))
def test_frequencies_have_the_multinomial_covariance(counts):
    counts = np.array(counts, float)
    shares = counts / counts.sum()
    part = Frequencies(shares, tails(counts), [probability(k) for k in range(len(counts))])
    expected = (np.diag(shares) - np.outer(shares, shares)) / counts.sum()
    assert part.covariance() == approx(expected, abs=1e-8)
    assert part.standard_errors() ** 2 == approx(expected.diagonal(), abs=1e-12)
    assert part.model(part.point) == approx(shares, abs=1e-12)


def test_drawn_frequencies_are_unbiased_even_for_counts_of_one():
    counts = np.ones(50)
    part = Frequencies(counts / 50, tails(counts))
    drawn = np.array([part.model(point) for point in part.draw(2000, np.random.default_rng(0))])
    means = drawn @ np.arange(50)
    assert means.mean() == approx(24.5, abs=4 * means.std() / np.sqrt(len(means)))


def test_a_fit_built_by_hand_says_what_it_lacks():
    params = pd.Series({"a": 2.0, "b": 3.0})
    counts = {"log_likelihood": 0, "free_parameters": 2, "observations": 5}
    fit = Fit(model=None, params=params, standard_errors=params / 10, **counts)
    assert fit.covariance.to_numpy() == approx(
        np.array([[0.04, np.nan], [np.nan, 0.09]]), nan_ok=True
    )
    assert fit.confint().loc["a", "upper"] == approx(2 * np.exp(0.196), rel=1e-4)
    with pytest.raises(InputError, match="Fit the records again"):
        fit.models()
