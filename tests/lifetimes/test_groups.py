"""A separate fit for each group."""

import numpy as np
import pandas as pd
import pytest

from thesis_lab import InputError, LimitError, ResultWarning, files
from thesis_lab.lifetimes import Exponential, Weibull, Weibull3, fit_groups


def read(path, column):
    table = files.read(path, "lifetimes", keep=[column])
    return table, table.pop(column)


def test_snubbers_have_the_published_fits_and_test(public):
    table, design = read(public("lifetimes/snubber.csv"), "design")
    found = fit_groups(**table, groups=design)
    estimates = found.summary().loc[["Old", "New"], ["scale", "shape"]]
    np.testing.assert_allclose(estimates, [[1099.38, 2.2504], [1552.12, 1.5158]], rtol=5e-5)
    test = found.tests().loc["the groups share one law"]
    assert test.tolist() == pytest.approx([2.5187, 2, 0.284], abs=5e-4)
    # One law, against one shape, against a law each: the two steps add up.
    steps = Weibull.fit(**table, covariates=design).tests()["statistic"]
    assert steps.sum() == pytest.approx(2.5187, abs=5e-4)


def test_heat_exchangers_by_plant_agree_with_lifelines(public):
    lifelines = pytest.importorskip("lifelines")
    table, plant = read(public("lifetimes/heat_exchanger.csv"), "plant")
    fit = Weibull.fit(**table, covariates=plant)
    rows = pd.get_dummies(plant, drop_first=True, dtype=float).assign(
        lower=table["times"].clip(lower=1e-12),
        upper=table["upper"].mask(table["censored"], np.inf),
        counts=table["counts"],
    )
    theirs = lifelines.WeibullAFTFitter()
    theirs.fit_interval_censoring(rows, "lower", "upper", weights_col="counts")
    assert fit.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-4)
    expected = theirs.params_["lambda_"][["Plant2", "Plant3"]]
    np.testing.assert_allclose(fit.params.iloc[2:], expected, atol=5e-3)
    by_plant = fit_groups(**table, groups=plant, law=Exponential)
    assert by_plant.counts["units"].tolist() == [100, 100, 100]
    effect = Exponential.fit(**table, covariates=plant).tests().iloc[0]
    np.testing.assert_allclose(by_plant.tests().iloc[0], effect, rtol=1e-5)


@pytest.fixture
def parts():
    times = [60, 85, 120, 130, 14, 22, 31, 500, 0]
    with pytest.warns(ResultWarning, match="groups 3, 4 have no fit"):
        return fit_groups(times, [1, 1, 1, 1, 2, 2, 2, 3, 4], [0, 0, 0, 1, 0, 0, 0, 1, 1], rng=0)


def test_a_group_with_no_fit_does_not_stop_the_others(parts):
    table = parts.summary(0.9)
    alone = Weibull.fit([14, 22, 31]).interval(lambda law: law.quantile(0.1), 0.9)
    np.testing.assert_allclose(table.loc[[2], ["b10", "b10_lower", "b10_upper"]], alone)
    assert table["running"].tolist() == [1, 0, 1, 1]
    assert "No part has failed" in table.loc[3, "notes"]
    assert parts.tests()["degrees"].tolist() == [2, 1]
    with pytest.raises(InputError, match="Group 3 has no fit"):
        parts[3]


def test_a_group_with_no_failure_and_a_known_shape_has_a_bound():
    with pytest.warns(ResultWarning, match="no fit"):
        found = fit_groups([60, 85, 500], list("aab"), [0, 1, 1], fixed={"shape": 2})
    # 500 · √(−log 0.9 / −log 0.05)
    assert "B10 is at least 93.8" in found.reasons["b"]


def test_stored_groups_give_the_same_answers(parts, tmp_path):
    files.save(parts, tmp_path / "parts.toml")
    loaded = files.load(tmp_path / "parts.toml")
    pd.testing.assert_frame_equal(loaded.summary(), parts.summary())
    pd.testing.assert_frame_equal(loaded.tests(), parts.tests())


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
def test_laws_with_an_onset_get_no_test():
    times = 50 + Weibull(100, 2).sample(60, rng=0)
    assert fit_groups(times, np.arange(60) % 2, law=Weibull3).tests().empty


def test_bad_groups_are_refused():
    with pytest.raises(InputError, match="blank in row 1"):
        fit_groups([3, 5, 8], ["a", None, "b"])
    with pytest.raises(InputError, match="No group can be fitted"):
        fit_groups([3, 5, 8], ["a", "b", "c"])
    with pytest.raises(LimitError, match="covariate"):
        fit_groups(np.arange(1, 2001), np.arange(2000))
