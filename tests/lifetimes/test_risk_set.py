"""Kaplan–Meier and Turnbull when late entry leaves few parts at risk."""

import re

import numpy as np
import pytest

from thesis_lab import InputError, ResultWarning, plots
from thesis_lab.lifetimes import Weibull, kaplan_meier

TIMES = np.array([2, 10, 12, 14, 16, 18.0])
RUNNING = np.array([0, 0, 0, 1, 0, 1], bool)
ENTRY = np.array([0, 5, 5, 6, 7, 8.0])


def advised(match, **records):
    """Return the curve that follows the warning's advice, which must not warn again."""
    with pytest.warns(ResultWarning, match=match) as caught:
        kaplan_meier(**records)
    start = float(re.search(r"start=([\d.]+)", str(caught[0].message))[1])
    return kaplan_meier(**records, start=start)["survival"]


@pytest.mark.parametrize("width", [0, 0.5], ids=["dated", "intervals"])
def test_an_emptied_risk_set(width):
    records = {"times": TIMES - width * ~RUNNING, "upper": np.where(RUNNING, np.inf, TIMES)}
    curve = advised("risk set empties at age 2", **records, entry=ENTRY)
    assert curve.to_dict() == pytest.approx({5: 1, 10: 0.8, 12: 0.6, 16: 0.3}, abs=1e-6)


def test_ages_that_nobody_watched():
    running = np.r_[True, RUNNING[1:]]
    curve = advised("between the ages 2 and 5", times=TIMES, censored=running, entry=ENTRY)
    assert curve.index[0] == 5


def test_no_part_watched_from_new():
    curve = advised("before age 5", times=TIMES[1:], censored=RUNNING[1:], entry=ENTRY[1:])
    assert curve.index[0] == 5


def test_two_parts_that_would_halve_the_curve():
    law = Weibull(100, 3)
    lives = law.sample(2000, rng=0)
    lives = lives[lives > 30]
    entry = np.r_[0, 0, np.full(len(lives), 30)]
    curve = advised("only 2 parts at age 5", times=np.r_[5, 90, lives], entry=entry)
    assert np.abs(curve - law.sf(curve.index) / law.sf(30)).max() < 1.95 / np.sqrt(len(lives))


def test_plots_start_where_the_curve_is_sound():
    fit = Weibull.fit(TIMES, RUNNING, entry=ENTRY)
    with pytest.warns(ResultWarning, match="only from that age"):
        survival = plots.survival(fit, level=None).numbers
        probability = plots.probability(fit, level=None).numbers
    assert survival["observed"].iloc[-1] == pytest.approx(0.3)
    assert survival["Weibull"].iloc[-1] == pytest.approx(fit.model.sf(18) / fit.model.sf(5))
    assert probability["observed"][10] == pytest.approx(1 - 0.9 * fit.model.sf(5))


def test_a_start_divides_the_curve_by_its_value_there():
    whole = kaplan_meier(TIMES, RUNNING)["survival"]
    later = kaplan_meier(TIMES, RUNNING, start=10)["survival"]
    np.testing.assert_allclose(later, whole.loc[10:] / whole.loc[10])
    with pytest.raises(InputError, match="under 18"):
        kaplan_meier(TIMES, RUNNING, start=18)
