"""The units of a fit at one date, against the likelihood and the filter of a duration model."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from thesis_lab import durations
from thesis_lab.durations.interface import fleet_of
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.studies import pumps

pytestmark = [
    pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning"),
    pytest.mark.usefixtures("route"),
]
JUMPS = {"ok": ["worn", "failed"], "worn": ["failed"]}
MISREAD = {"ok": ["worn"], "worn": ["ok"]}


@pytest.fixture(scope="module")
def rows():
    table = pumps.inspections(120, rng=0)
    return table.assign(site=pd.factorize(table["unit"])[0] % 3)


def fitted(rows, **options):
    return durations.fit_inspections(rows, JUMPS, misread=MISREAD, step=0.25, starts=1, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["site"]},
        {"ages": "unknown", "covariates": ["site"]},
        {"ages": "unknown", "law": {"ok": Weibull, "worn": Exponential}},
        {"exact": True},
        {"ages": "unknown", "by_next": True},
        {"covariates": ["site"], "shared_effect": True, "by_next": True},
    ],
)
def test_the_forward_pass_is_that_of_the_likelihood_at_any_point(rows, options):
    fleet = fleet_of(fitted(rows, **options), now=20)
    point = fleet.surface.point.clip(-3, 3) + 0.1
    present = fleet.at(point)
    expected = fleet.surface.log_likelihood(point)
    # The likelihood integrates the tail of a residual sojourn that is summed here.
    tolerance = 1e-4 if "ages" in options else 1e-10
    assert fleet.sizes @ present.log_likelihoods == approx(expected, rel=tolerance)
    assert present.expect(np.ones(present.shape)) == approx(1)
    assert present.pooled().sum() == approx(120)


def test_weights_and_tables_give_what_the_model_of_each_unit_gives(rows):
    fit = fitted(rows, covariates=["site"])
    fleet = fleet_of(fit)
    assert fleet.now is None
    present = fleet.at(fleet.surface.point, ahead=8)
    ahead = present.states(np.array([0, 8]))
    survival = present.tables.survival
    lasts = present.expect(survival[:, :, 8:] / survival[:, :, :-8].clip(1e-290))
    for k in range(0, 120, 13):
        own = rows[rows["unit"] == fleet.units[k]]
        model = fit.model_for({"site": own["site"].iloc[0]})
        times = np.floor(own["time"] * 4 + 0.5) / 4
        evidence = fit.sensor.evidence(dict(zip(times, own["state"], strict=True)))
        cohort = fleet.cohort_of[k]
        assert ahead[cohort, 0] == approx(model.filter(evidence).iloc[-1].to_numpy())
        assert ahead[cohort, 1, 2] == approx(model.remaining_life(evidence).cdf(2))
        assert ahead[cohort, 1, 0] - 1e-12 <= lasts[cohort] <= 1 - ahead[cohort, 1, 2] + 1e-12


def test_some_cohorts_alone_are_as_among_all(rows):
    fleet = fleet_of(fitted(rows, covariates=["site"]), now=15)
    some = np.flatnonzero(fleet.groups > 0)[::-3]
    steps = np.array([0, 4])
    everyone = fleet.at(fleet.surface.point, 4).states(steps)
    assert fleet.at(fleet.surface.point, 4, some).states(steps) == approx(everyone[some])
