from io import BytesIO

import numpy as np
import pytest
from validations import of_laws, of_risks

from thesis_lab import InputError, durations, maintenance, plots
from thesis_lab.lifetimes import Weibull
from thesis_lab.studies import sensors

LAW = Weibull(100, 3)
VALIDATION = of_laws([90, 30, 150, 60, 120], 10, LAW, Weibull(200, 2))


def test_health_draws_the_index_and_keeps_names_as_text():
    readings = sensors.simulate(20, rng=0).replace({"unit": {"C001": r"$\a$"}})
    fit = durations.fit_readings(readings, states=4, profiles=1, rng=0)
    figure, _ = plots.health(fit, readings.set_index("unit"), units=r"$\a$", unit=r"$\b$")
    figure.savefig(BytesIO())
    drawn = figure.axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, fit.health(readings).loc[r"$\a$"])


def test_remaining_life_spans_the_lives_and_draws_the_truth():
    figure, _ = plots.remaining_life(VALIDATION)
    assert [ax.get_title() for ax in figure.axes] == ["Unit U1", "Unit U0", "Unit U2"]
    truth, median, _ = figure.axes[0].lines
    assert truth.get_xydata().tolist() == [[0, 30], [10, 20], [20, 10], [30, 0]]
    assert median.get_ydata()[0] == pytest.approx(LAW.quantile(0.5))
    assert len(plots.remaining_life(VALIDATION, units=[f"U{k}" for k in range(5)]).figure.axes) == 5


def test_calibration_draws_its_table():
    figure, numbers = plots.calibration(VALIDATION)
    drawn = figure.axes[0].containers[0].lines[0].get_ydata()
    assert list(drawn) == pytest.approx(list(100 * numbers.loc["sensors", "observed"]))


def test_replay_draws_the_costs_under_its_verdict():
    result = maintenance.replay(of_risks([50, 70, 120], 1, lambda rows: rows["left"] < 5), 1, 5)
    figure, numbers = plots.replay(result)
    assert [bar.get_width() for bar in figure.axes[0].patches] == numbers["cost_rate"].tolist()
    assert f"{figure.get_suptitle()}." == result.conclusion()[0]


@pytest.mark.parametrize(
    ("units", "message"), [(["U9"], "Unknown unit"), ([], "no unit"), (range(13), "holds 12")]
)
def test_bad_units_are_named(units, message):
    with pytest.raises(InputError, match=message):
        plots.remaining_life(VALIDATION, units=units)


@pytest.mark.parametrize("plot", [plots.remaining_life, plots.calibration, plots.replay])
def test_another_kind_of_result_is_refused(plot):
    with pytest.raises(InputError, match="Give the result of"):
        plot(LAW)
