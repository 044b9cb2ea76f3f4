"""Figures of regressions and of groups."""

import numpy as np
import pytest

from thesis_lab import InputError, plots
from thesis_lab.lifetimes import LogNormal, Weibull, fit_groups

TIMES = [60, 85, 120, 14, 22, 31]
LOAD = {"load": [1, 1, 1, 2, 2, 2]}


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_each_condition_has_its_points_and_its_line():
    fit = LogNormal.fit(TIMES, covariates=LOAD)
    figure, numbers = plots.probability(fit, at={"load": 0.5})
    assert legend(figure) == ["load=1", "load=2", "predicted at load=0.5", "its 95% band"]
    heavy = numbers.loc["load=2"]
    np.testing.assert_allclose(heavy["observed"], [1 / 6, 1 / 2, 5 / 6])
    np.testing.assert_allclose(heavy["fitted"], fit.model_for({"load": 2}).cdf([14, 22, 31]))


def test_the_names_of_groups_stay_text(tmp_path):
    figure, _ = plots.probability(fit_groups(TIMES, ["$a^$"] * 3 + ["_b"] * 3))
    figure.savefig(tmp_path / "groups.png")
    assert legend(figure) == [r"\$a^\$", "_b"]


@pytest.mark.parametrize("plot", [plots.probability, plots.survival])
def test_many_conditions_are_rescaled_to_one(plot):
    load = np.linspace(0, 4, 400)
    fit = Weibull.fit(Weibull(100, 3).sample(400, rng=0) * np.exp(-load), covariates={"load": load})
    numbers = plot(fit.at({"load": 1}), level=None).numbers
    assert "at load=1" in numbers.columns[0]
    # The 99% point of Kolmogorov's distance. Records that were not rescaled would be 0.5 away.
    assert (numbers.iloc[:, 0] - numbers["observed"]).abs().max() < 1.63 / 400**0.5


def test_life_against_a_stress_reaches_the_conditions_of_use():
    fit = Weibull.fit(TIMES, covariates=LOAD, relations={"load": "power"}).at({"load": 0.5})
    first = plots.life_against(fit, "load").numbers.loc[0.5]
    expected = fit.interval(lambda law: law.quantile(0.1)).iloc[0]
    np.testing.assert_allclose(first[["b10", "lower", "upper"]], expected)
    with pytest.raises(InputError, match="Choices: 'load'"):
        plots.life_against(fit, "heat")
    with pytest.raises(InputError, match="covariates"):
        plots.probability(Weibull.fit(TIMES), at={"load": 1})
