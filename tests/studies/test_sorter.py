"""The protocols of Ammour's example 4.5 and chapter 5, against slower or simpler calculations."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy import stats

from thesis_lab import Budget, petri
from thesis_lab.studies import ammour, ammour_life, sorter


def test_a_cycle_leaves_out_the_wait_for_a_loading():
    firings = sorter.run(5000, rng=0)
    waits = firings["time"].max() - sorter.cycle_lengths(firings).sum()
    assert waits / 5000 == approx(1 / 3, abs=0.02)  # The loadings' rates are 1 and 2.


def test_faults_are_as_frequent_as_their_races_say():
    fa = 1 / 3 * (1 - (3 / 3.3) ** 2)
    fb = 2 / 3 * (1 - 3 / 3.5 * 1 / 1.5 * 2 / 2.5 * 6 / 6.5)
    counts = sorter.fault_counts(20, 2000, rng=0)
    assert len(counts) == 2000
    assert counts.mean().to_dict() == approx({"fa": 20 * fa, "fb": 20 * fb}, abs=0.15)


def test_leaving_out_the_store_changes_no_false_alarm():
    table = sorter.verdicts(sorter.net(products=200), sorter.run(200, rng=3)).loc["fb"]
    expected = (table.loc[~table["occurred"], "probability"] >= 0.1).mean()
    assert sorter.false_alarm_draws("fb", 0.1, 200, 1, rng=3) == approx([expected])


def test_the_area_is_the_mann_whitney_statistic():
    table = pd.DataFrame({"occurred": [True, True, False, False, False]})
    table["probability"] = [0.9, 0.4, 0.4, 0.5, 0.1]
    assert sorter.area_under_roc(table)["area"] == approx(4.5 / 6)
    assert sorter.excess_faults(table) == approx(-0.3 / np.sqrt(0.91))


def test_drawn_crossings_follow_those_of_real_samples():
    horizons = pd.Index(np.linspace(0, 3, 301))
    exact = pd.Series(stats.expon.cdf(horizons), horizons)
    estimate = exact - 0.05 * horizons
    samples = np.sort(np.random.default_rng(0).exponential(size=(400, 1000)))
    errors = [np.searchsorted(sample, horizons) / 1000 - estimate for sample in samples]
    real = [sorter.crossing(error, 0.06) for error in errors]
    drawn = sorter.crossing_draws(exact, estimate, 0.06, 1000, 400, rng=1)
    assert stats.ks_2samp(real, drawn).pvalue > 0.001
    assert sorter.crossing(exact - estimate, 0.0601) == approx(1.21)
    assert sorter.crossing(exact - estimate, 1) == np.inf


def test_drawn_lives_follow_those_of_real_samples():
    fails = petri.Transition({"up": 1}, {"down": 1}, rate=1.0, fault="f")
    net = petri.Net({"up": 1}, {"fails": fails})
    start = pd.DataFrame({"up": [1], "probability": [1.0]})
    settings = {"level": 0.5, "rho": 0.05, "delta": 2, "runs": 2000, "budget": Budget()}
    found = ammour_life.prognosis(net, start, np.linspace(0, 3, 301), rng=0, **settings)
    assert found.life == approx(np.log(2))
    assert found.bracket == approx((-np.log(0.55), np.log(2), 2))
    assert ammour_life.simulation_error(found, 2000) < 2
    real = np.sort(np.random.default_rng(0).exponential(size=(2000, 20)))[:, 9]
    drawn = ammour_life.simulated_lives(found, 20, 2000, rng=1)
    assert stats.ks_2samp(real, drawn).pvalue > 0.001


def test_a_jam_blocks_the_move_and_the_slip():
    for net in (ammour.net("wearing_sorter"), ammour_life.sorter_whose_slip_moves_nothing()):
        start = ammour.estimate("table_5_6")
        firings = petri.simulate(net, 20, runs=200, start=start, rng=0)
        jam_dates = ammour.first_dates(firings, "f", 200)
        after_the_jam = firings[firings["time"] > jam_dates[firings["run"]]]
        assert np.isfinite(jam_dates).sum() > 100
        assert set(after_the_jam["transition"]) <= {"T10"}


def test_only_the_other_reading_leaves_p13_open_as_table_5_6_does():
    log = pd.DataFrame({"time": [1, 2, 3], "label": ["e1", "e3", None]})
    log = log.assign(conveyor=[1, 1, 0], jammed=0)
    ours = petri.diagnose(ammour.net("wearing_sorter"), log).markings
    other = petri.diagnose(ammour_life.sorter_whose_slip_moves_nothing(), log).markings
    assert set(ours["P13"]) == {0} and set(ours["P14"]) == {0, 1}
    assert set(other["P13"]) == {0, 1} and set(other["P14"]) == {0}
