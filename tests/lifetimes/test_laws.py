import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from thesis_lab import InputError
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull


def with_peers(scale, shape):
    return [
        (Exponential(1 / scale), stats.expon(scale=scale)),
        (Weibull(scale, shape), stats.weibull_min(shape, scale=scale)),
        (LogNormal(scale, shape), stats.lognorm(shape, scale=scale)),
        (Gamma(scale, shape), stats.gamma(shape, scale=scale)),
    ]


@given(st.floats(1e-6, 1e6), st.floats(0.3, 8))
def test_laws_match_scipy(scale, shape):
    levels = np.array([1e-12, 0.01, 0.5, 0.99, 1 - 1e-9])
    for law, peer in with_peers(scale, shape):
        times = peer.ppf(levels)
        assert_allclose(law.quantile(levels), times, rtol=1e-7)
        for name in ("sf", "cdf", "pdf", "logsf"):
            assert_allclose(getattr(law, name)(times), getattr(peer, name)(times), rtol=1e-9)
        assert_allclose(law.hazard(times), peer.pdf(times) / peer.sf(times), rtol=1e-9)
        assert law.mean() == pytest.approx(peer.mean())


@pytest.mark.parametrize(("law", "peer"), with_peers(3, 1.7))
def test_samples_and_edges(law, peer):
    assert stats.kstest(law.sample(5000, rng=0), peer.cdf).pvalue > 1e-3
    assert law.sf([-1, 0, np.inf]).tolist() == [1, 1, 0]
    assert law.pdf([-1, np.inf]).tolist() == [0, 0]
    assert law.quantile([0, 1]).tolist() == [0, np.inf]
    assert isinstance(law.sf(1), float)


def test_the_gamma_tail_does_not_underflow():
    x, n = np.array([900.0, 1e5]), np.arange(5)
    erlang = special.logsumexp(n * np.log(x[:, None]) - special.gammaln(n + 1), axis=1) - x
    assert_allclose(Gamma(1, 5).logsf(x), erlang, rtol=1e-13)


@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf, "2", None, True])
def test_bad_parameters_are_named(value):
    with pytest.raises(InputError, match="shape of a Weibull law"):
        Weibull(1, value)
