"""The share of faults announced, and the false alarms, against closed forms."""

import numpy as np
import pytest

from thesis_lab import InputError, LimitError, petri
from thesis_lab.petri import Net, Pattern, Transition
from thesis_lab.petri.sensors.warnings_ahead import Notice, Tally, tally

WEAR = 0.2
FAIL = 0.5


def wearing(*, renewed=True):
    wear = Transition({"new": 1}, {"worn": 1}, rate=WEAR, label="noisy")
    outputs = {"new": 1} if renewed else {}
    fail = Transition({"worn": 1}, outputs, rate=FAIL, label="stop", fault="failure")
    return Net({"new": 1}, {"wear": wear, "fail": fail})


def agrees(row, **expected):
    for name, value in expected.items():
        assert row[f"{name}_error"] < 0.25 * value, name
        assert row[name] == pytest.approx(value, abs=4 * row[f"{name}_error"]), name


@pytest.mark.parametrize(("renewed", "runs"), [(True, 20), (False, 600)])
def test_an_alarm_on_seen_wear_has_its_closed_form(renewed, runs):
    within = 3
    table = petri.prognosability(
        wearing(renewed=renewed),
        300,
        lead=1,
        within=within,
        thresholds=[0.01, 0.5, 0.99],
        every=300,
        runs=runs,
        rng=0,
    ).loc["failure"]
    # The risk is 0.23 when new and 0.78 when worn. A life is the sum of two exponential delays.
    late = np.exp(-FAIL * within)
    quiet = (FAIL * np.exp(-WEAR * within) / WEAR - WEAR * late / FAIL) / (FAIL - WEAR)
    agrees(
        table.loc[0.5],
        announced=np.exp(-FAIL),
        false_alarms=late / FAIL / quiet,
        false_alarm_rate=late / (1 - late) / (1 / WEAR + 1 / FAIL),
        confirmed=1 - late,
    )
    always_on = table.loc[0.01]
    assert always_on["false_alarms"] == 1
    assert always_on["false_alarm_rate"] > 3 * table.loc[0.5, "false_alarm_rate"]
    agrees(always_on, announced=(FAIL * np.exp(-WEAR) - WEAR * np.exp(-FAIL)) / (FAIL - WEAR))
    never_on = table.loc[0.99]
    assert never_on[["announced", "false_alarms", "false_alarm_rate"]].tolist() == [0, 0, 0]
    assert np.isnan(never_on["confirmed"])


def test_a_pattern_is_announced_by_its_first_half():
    slip = Transition({"on": 1}, {"on": 1}, rate=1, label="slip")
    net = Net({"on": 1}, {"slip": slip}, patterns={"twice": Pattern(["slip", "slip"])})
    table = petri.prognosability(net, 40, lead=0.5, within=1, thresholds=0.5, every=40, rng=0)
    agrees(table.iloc[0], announced=np.exp(-0.5), confirmed=1 - np.exp(-1))


def test_a_tally_worked_by_hand():
    looks = np.array([0.0, 1, 6, 9, 12, 19.5, 22])
    is_on = np.array([False, True, False, True, False, True, False])
    faults = np.array([11.0, 11.5, 20, 31])
    # Only the first is announced: the second follows it too soon, and the third's alarm is late.
    assert tally(looks, is_on, faults, 30, Notice(lead=1, within=3)) == Tally(
        faults=3,
        announced=1,
        false_calls=4,  # At 1, 4, 11.5 and 20.
        time=30,
        quiet_time=8 + 5.5 + 8,
        alarm_time=5 + 3 + 2.5,
        false_time=5 + 0.5 + 2,
    )


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"lead": 3}, InputError, "longer than `lead`"),
        ({"thresholds": [1.5]}, InputError, "thresholds"),
        ({"thresholds": []}, InputError, "threshold"),
        ({"every": 1e-6}, LimitError, "Raise `every`"),
    ],
)
def test_bad_settings_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        petri.prognosability(wearing(), 100, **{"lead": 1, "within": 3} | options)


def test_a_regular_delay_sets_the_alarm_on_between_rows():
    # After wear, P(failure within 2 | none by t) passes 0.625 at t = 1.25. Before, it is 0.
    wear = Transition({"new": 1}, {"worn": 1}, rate=1, label="noisy")
    fail = Transition({"worn": 1}, {"new": 1}, delay=(2, 4), label="stop", fault="failure")
    net = Net({"new": 1}, {"wear": wear, "fail": fail})
    table = petri.prognosability(net, 15, lead=1.5, within=2, thresholds=0.625, every=0.3, rng=0)
    # It is next looked at 0.15 later, on average.
    agrees(table.iloc[0], announced=(4 - 1.4 - 1.5) / 2)


def test_missed_warnings_announce_nothing():
    noise = petri.Noise(missed=0.4)
    wear = Transition({"new": 1}, {"worn": 1}, rate=0.01, label="noisy")
    net = Net({"new": 1}, {**wearing(renewed=False).transitions, "wear": wear})
    options = {"lead": 1, "within": 3, "thresholds": 0.5, "every": 2000, "runs": 300}
    table = petri.prognosability(net, 2000, noise=noise, rng=0, **options)
    agrees(table.iloc[0], announced=0.6 * np.exp(-FAIL))
