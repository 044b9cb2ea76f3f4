from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from thesis_lab import petri
from thesis_lab.studies import ammour, ammour_draws, slow_branch


@pytest.mark.parametrize(("name", "window"), [("MT1", 0.3), ("MT6", 0.3), ("MT5", 0.4)])
def test_kept_probabilities_are_those_of_the_rejection_sampler(name, window):
    runs = 100_000
    table = ammour.three_ways(name, runs, window, rng=0)
    kept = ammour_draws.kept_probabilities(name, window)[table.index]
    assert ammour.largest_gap(table["simulation"], kept, runs) < 4
    # So wide a window matters: the probabilities at the logged dates would not do.
    assert ammour.largest_gap(table["simulation"], table["formula"], runs) > 4


def test_drawn_errors_have_the_law_of_simulated_ones():
    net, log, now = ammour.case("example_4_2")
    start = petri.diagnose(net, log, now).markings
    horizons = np.linspace(0.2, 5.6, 28)
    risk = petri.continuations(net, "f1", start=start, length=4).prognosis(horizons)
    rng = np.random.default_rng(0)
    simulated = [ammour.simulated_risk(net, start, "f1", horizons, 500, 4, rng) for _ in range(200)]
    errors = [100 * (risk / curve - 1).abs().max() for curve in simulated]
    drawn = ammour_draws.largest_error(risk, ammour_draws.risks(risk, 500, 5000, rng))
    assert stats.ks_2samp(errors, drawn).pvalue > 0.001


def test_exact_rates_follow_the_closed_form():
    def sound_density(d):  # Of a sum of exponential delays at the rates 2, 0.1 and 1.
        return 0.2 * (np.exp(-2 * d) / 1.9 + np.exp(-0.1 * d) / 1.71 - np.exp(-d) / 0.9)

    for threshold, row in slow_branch.exact_rates([0.01, 0.5, 0.99]).iterrows():
        faulty_density = 2 * np.exp(-2 * row["limit"])
        posterior = faulty_density / (faulty_density + sound_density(row["limit"]))
        assert posterior == pytest.approx(threshold)
        assert row["detection"] == pytest.approx(1 - np.exp(-2 * row["limit"]))
        flagged, _ = integrate.quad(sound_density, 0, row["limit"])
        assert row["false_alarms"] == pytest.approx(flagged)


def test_trials_centre_on_the_exact_curve():
    exact = slow_branch.exact_rates([0.6]).iloc[0]
    trials = slow_branch.false_alarms_at(exact["detection"], cycles=10_000, draws=40, rng=0)
    assert abs(trials.mean() - exact["false_alarms"]) < 4 * stats.sem(trials)


def test_a_trial_of_one_cycle_has_no_rate():
    assert np.isnan(slow_branch.false_alarms_at(0.9, cycles=1, draws=5, rng=0)).all()


def test_the_layouts_show_the_logs_of_example_1_3():
    firings = pd.DataFrame({"time": [1, 2, 3], "transition": ["T1", "T2", "T3"]})
    printed = {
        "a": [["e1", 1], ["e2", 0], [None, 1]],
        "b": [["e1", 1, 1], ["e1", 0, 1], [None, 1, 0]],
        "c": [["e1", 1], ["e1", 2], [None, 1]],
    }
    for letter, net in ammour.sensor_layouts().items():
        assert petri.measure(net, firings).drop(columns="time").values.tolist() == printed[letter]


def test_a_repeated_sequence_counts_as_another():
    assert ammour.compare_sequences("example_2_1", ["T1", "T1"]) == {"listed": 1, "others": 1}


def test_first_crossing():
    times = np.linspace(0, 10, 1001)
    wave = pd.Series(np.sin(times), times)
    assert ammour.first_crossing(wave, 0.5) == pytest.approx(np.pi / 6, abs=1e-4)
    assert ammour.first_crossing(wave, -1) == 0
    assert ammour.first_crossing(wave, 2) == np.inf


@pytest.mark.parametrize(
    ("name", "gap", "printed"),
    [("MT5", 1, [0.238, 0.410, 0.352]), ("MT7", 2, [0.036, 0.230, 0.734])],
)
def test_table_4_1_is_that_of_whole_gaps(name, gap, printed):
    net, log, _ = ammour.case(name)
    sent = log["time"][1]
    found = petri.trajectories(net, log.assign(time=[0, sent, sent + gap]))
    assert found.table["probability"].round(3).tolist() == printed


@pytest.mark.parametrize(("fault", "other", "date"), [("f1", "T11", 4.1), ("f2", "T10", 5.5)])
def test_eq_4_6_to_the_letter_would_move_the_dates_of_figure_4_6(fault, other, date):
    net, log, now = ammour.case("example_4_2")
    start = petri.diagnose(net, log, now).markings
    # The other fault halts the net, so no future counts that holds it.
    transitions = {name: replace(t, inhibitors={"halt": 1}) for name, t in net.transitions.items()}
    transitions[other] = replace(transitions[other], outputs={"halt": 1})
    halting = petri.Net({**net.marking, "halt": 0}, transitions)
    horizons = np.linspace(0, 5.6, 57)
    exact = petri.Monitor(halting, start=start).at().prognosis(fault, horizons)
    listed = petri.continuations(halting, fault, start=start, rho=0.01, delta=1.5)
    error = exact - listed.prognosis(horizons)
    assert now + ammour.first_crossing(error, 0.01) == pytest.approx(date, abs=0.05)
