"""Fits of many rows, which are condensed, against the same fits of every row."""

from dataclasses import dataclass

import numpy as np
import pytest

from thesis_lab.lifetimes import Gamma, Law, LogNormal, Weibull
from thesis_lab.lifetimes.censored_data import read
from thesis_lab.lifetimes.fitting import condensed

SIZE = 25_000


def records(kind, law):
    rng = np.random.default_rng(0)
    lives = law.sample(SIZE, rng=rng)
    ages = law.sample(SIZE, rng=rng)
    if kind == "late entry":
        entry = np.minimum(lives, ages) * rng.random(SIZE)
        return {"times": np.minimum(lives, ages), "censored": lives > ages, "entry": entry}
    if kind == "intervals":
        period = rng.uniform(0.1, 0.5, SIZE) * lives.std()
        return {"times": lives // period * period, "upper": (lives // period + 1) * period}
    times = np.ceil(np.minimum(lives, ages))
    return {"times": times, "censored": lives > ages, "counts": rng.integers(1, 9, SIZE)}


@pytest.mark.parametrize("kind", ["late entry", "intervals", "ties"])
@pytest.mark.parametrize("law", [Gamma(50, 2), LogNormal(100, 0.05), Weibull(100, 0.6)], ids=repr)
def test_the_fit_is_that_of_every_row(kind, law, monkeypatch):
    given = records(kind, law)
    assert len(condensed.condensed(read(**given)).counts) < SIZE
    quick = type(law).fit(**given)
    monkeypatch.setattr(condensed, "MOST_ROWS", SIZE)
    full = type(law).fit(**given)
    np.testing.assert_allclose(quick.params, full.params, rtol=1e-6)
    np.testing.assert_allclose(quick.covariance, full.covariance, rtol=1e-3, atol=1e-9)
    assert quick.log_likelihood == pytest.approx(full.log_likelihood, abs=1e-4)


@dataclass(frozen=True)
class Stepped(Law):
    """A failure rate that jumps at 50."""

    early: float
    late: float

    def _cumulative_hazard(self, times):
        return self.early * np.minimum(times, 50) + self.late * np.maximum(times - 50, 0)

    def _log_hazard(self, times):
        return np.log(np.where(times < 50, self.early, self.late))


def test_a_law_with_a_jump_is_fitted_to_every_row():
    times = Stepped(0.01, 0.05).sample(SIZE, rng=0)
    early = (times < 50).sum() / np.minimum(times, 50).sum()
    assert Stepped.fit(times).model.early == pytest.approx(early, rel=1e-6)
