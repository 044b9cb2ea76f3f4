import numpy as np
import pandas as pd
import pytest
from pytest import approx

from thesis_lab import durations, files
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import Exponential, LogNormal, Weibull
from thesis_lab.studies import pumps

OPTIONS = {"down": ["failed"], "step": 1 / 12}


def test_profiles_are_recovered_and_their_likelihood_is_the_filters(tmp_path):
    records = pumps.PROFILES.simulate(1500, horizon=10, rng=0)
    fit = durations.fit_profiles(records, starts=2, rng=0, **OPTIONS)
    truth = [3, 4, 1.5, 3, 6, 2.5, 3, 2, 0.3, 0.7]
    assert ((fit.params - truth).abs() < 3.5 * fit.standard_errors).all()
    assert fit.bic < durations.fit(records, **OPTIONS).bic
    states = durations.to_sequences(records, step=1 / 12)
    joint = [
        np.log(p) + fit.model.models[k].log_likelihood(states) for k, p in fit.model.weights.items()
    ]
    assert fit.log_likelihood == approx(np.logaddexp(*joint).sum())
    files.save(fit, tmp_path / "fit.toml")
    assert files.load(tmp_path / "fit.toml").model == fit.model


@pytest.mark.filterwarnings("ignore:The records do not identify")
@pytest.mark.parametrize("law", [Weibull, {"ok": LogNormal, "worn": Exponential}])
def test_the_gradient_is_the_slope_of_the_likelihood(law):
    records = pumps.PROFILES.simulate(600, horizon=8, rng=0)
    mixture = surface_of(durations.fit_profiles(records, law=law, rng=0, **OPTIONS)).mixture
    point = mixture.point + np.random.default_rng(0).normal(0, 0.2, len(mixture.point))
    slopes = differences.slopes(mixture.log_likelihood, point, 1e-5)
    assert mixture.gradient(point) == approx(slopes, rel=1e-5, abs=1e-5)


def test_remaining_life_matches_simulated_units_with_the_same_history():
    records = pumps.PROFILES.simulate(60_000, rng=0)
    units = records.groupby("unit").agg(
        worn=("duration", "first"), end=("duration", "sum"), profile=("profile", "first")
    )
    alike = units[(units["worn"] < 3.01) & (units["end"] > 3.01)]
    life, left = pumps.PROFILES.remaining_life({3: "worn"}), alike["end"] - 3
    fast = pd.Series(alike["profile"] == "fast")
    assert pumps.PROFILES.posterior({3: "worn"})["fast"] == approx(fast.mean(), abs=4 * fast.sem())
    assert life.mean() == approx(left.mean(), abs=4 * left.sem())
    median = life.quantile(0.5)
    assert life.cdf(median - 1 / 12) < 0.5 <= life.cdf(median)
