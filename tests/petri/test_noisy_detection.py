"""Detection with regular delays and with noise, against closed forms."""

import numpy as np
import pandas as pd
import pytest

from thesis_lab import petri
from thesis_lab.petri import Net, Noise, Transition


def press(quick, slow):
    """One stroke in five is a slip, drawn at once when the last one ends."""
    transitions = {
        "grip": Transition({"ready": 1}, {"gripped": 1}, weight=4),
        "slip": Transition({"ready": 1}, {"slipped": 1}, weight=1, fault="slip"),
        "quick": Transition({"gripped": 1}, {"down": 1}, **quick),
        "slow": Transition({"slipped": 1}, {"down": 1}, **slow),
        "rise": Transition({"down": 1}, {"ready": 1}, rate=1),
    }
    return Net({"ready": 1}, transitions, {"down": ["down"]})


@pytest.mark.parametrize("restart", [None, {"down": 0}])
def test_a_noise_with_no_flaw_changes_nothing(restart):
    net = press({"rate": 1}, {"rate": 0.2})
    perfect = petri.detection(net, 12, runs=15, restart=restart, rng=0)
    noisy = petri.detection(net, 12, runs=15, restart=restart, noise=Noise(), rng=0)
    pd.testing.assert_frame_equal(noisy, perfect)


def test_uniform_delays_reveal_the_slips_that_outlast_a_sound_stroke():
    net = press({"delay": (1, 2)}, {"delay": (1, 5)})
    row = petri.detection(net, 500, runs=4, restart={"down": 0}, rng=0).loc["slip"]
    assert row["detection"] == pytest.approx(0.75, abs=4 * row["detection_error"])
    assert row["false_alarms"] == 0


def test_a_fault_that_only_its_label_shows_is_missed_with_it():
    net = Net({"on": 1}, {"crack": Transition({"on": 1}, {}, 0.1, label="bang", fault="crack")})
    row = petri.detection(net, 5, runs=500, noise=Noise(missed=0.3), rng=0).loc["crack"]
    assert row["detection"] == pytest.approx(0.7, abs=4 * row["detection_error"])


def test_spurious_rows_raise_false_alarms_in_a_run_with_no_firing():
    net = Net({"on": 1}, {"crack": Transition({"on": 1}, {}, 0.1, label="bang", fault="crack")})
    row = petri.detection(net, 5, runs=500, noise=Noise(spurious=0.1), rng=0).loc["crack"]
    # Half of them have the label, and the first of those gives the fault a probability of 2/3.
    assert row["false_alarms"] == pytest.approx(
        1 - np.exp(-0.25), abs=4 * row["false_alarms_error"]
    )


def test_sensors_are_ranked_under_noise_and_regular_delays():
    net = press({"delay": (1, 2)}, {"delay": (1, 2.5)})
    options = {"runs": 2, "restart": {"down": 0}, "noise": Noise(missed=0.02), "rng": 0}
    table = petri.rank_sensors(net, 150, {"grip": ["slow"], "idle": ["rise"]}, **options)
    assert table.index[0] == ("grip", "slip")
    assert table["brier"].iloc[0] < table.loc[("none", "slip"), "brier"] / 3
