"""The sorter with regular delays, and how its cycles are scored."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from thesis_lab import petri
from thesis_lab.studies import plant, sorter


def test_the_twins_share_their_means_and_the_faults_have_their_closed_form():
    means = [2 / 3, 2, 35 / 12]
    assert plant.route_times(plant.net())["mean"].tolist() == pytest.approx(means)
    assert plant.route_times(plant.exponential_net())["mean"].tolist() == pytest.approx(means)
    assert plant.fault_gaps(petri.simulate(plant.net(), 400_000, rng=0)).max() < 4
    assert plant.fault_gaps(sorter.run(1000, rng=0)).max() > 4


def test_each_fault_is_counted_in_the_cycle_of_the_log_that_holds_it():
    moves = ["T1", "T3", "T9", "T1", "T11", "T3", "T4", "T5", "T6", "T7", "T8", "T2"]
    firings = pd.DataFrame({"time": 0.4 * np.arange(1, 13), "transition": moves})
    firings["fault"] = firings["transition"].map({"T11": "fa"})
    twin = plant.exponential_net()
    table = plant.verdicts(twin, plant.Record(firings, petri.measure(twin, firings)))
    assert table["occurred"].tolist() == [False, True, False, False]
    assert table.loc["fa", "probability"].round().tolist() == [0, 1]


def test_scores_and_intervals():
    table = pd.DataFrame(
        {"occurred": [True, True, False, False, False], "probability": [0.9, 0.2, 0.6, 0.1, 0]},
        pd.Index(["f"] * 5, name="fault"),
    )
    row = plant.scores(table).loc["f", ["misses", "false_alarms", "brier", "area_under_roc"]]
    assert row.tolist() == pytest.approx([1 / 2, 1 / 3, 1.02 / 5, 5 / 6])
    intervals = plant.exact_interval(pd.Series([0, 0.3, 1]), pd.Series([10, 10, 10]))
    for hits, (_, *bounds) in zip([0, 3, 10], intervals.to_numpy(), strict=True):
        assert bounds == pytest.approx(list(stats.binomtest(hits, 10).proportion_ci()))


def test_calibration_tells_true_probabilities_from_halved_ones():
    rng = np.random.default_rng(0)
    risks = rng.random(2000)
    table = pd.DataFrame({"occurred": rng.random(2000) < risks, "probability": risks})
    assert plant.calibration(table)["gap"].max() < 4
    assert plant.calibration(table.assign(probability=risks / 2))["gap"].max() > 10


def test_cycles_that_end_with_an_empty_conveyor_are_not_said_to_be_cut_short():
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        plant.verdicts(plant.net(), plant.record(100, rng=0), rng=0)
    assert not [doubt for doubt in doubts if "under way" in str(doubt.message)]
