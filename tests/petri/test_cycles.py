"""Surprise, cycles and alarms."""

import numpy as np
import pytest
from net_cases import jam, log_of, moves
from pytest import approx
from scipy import stats

from thesis_lab import InputError, petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.petri import Noise

END = {"loaded": 0}


def two_cycles_and_a_half():
    return log_of([1, 2, 3, 15, 16], ["go", None, "go", None, "go"], loaded=[1, 0, 1, 0, 1])


def test_surprise_is_exponential_under_the_net():
    transitions = {
        "work": moves("a > b", delay=Gamma(scale=0.1, shape=5), label="work"),
        "pass": moves("b > a", rate=9.0, label="pass"),
        "fail": moves("b > a", rate=1.0, label="fail"),
    }
    net = petri.Net({"a": 1}, transitions)
    log = petri.measure(net, petri.simulate(net, firings=6000, rng=0))
    result = petri.diagnose(net, log, restart=np.random.default_rng(1).random(len(log)) < 0.05)
    assert stats.kstest(result.surprise, "expon").pvalue > 0.01
    assert result.cycles["events"].std() > 10
    assert stats.kstest(result.cycles["surprise"], "expon").pvalue > 0.01


def test_surprise_stays_near_its_law_with_hidden_states_and_noise():
    noise = Noise(missed=0.02, spurious=0.01, bounce=0.03, lag=0.1)
    log = petri.measure(jam(), petri.simulate(jam(), firings=5000, rng=0), noise=noise, rng=1)
    surprise = petri.diagnose(jam(), log, noise=noise).surprise
    assert surprise.mean() == approx(1, abs=0.1)
    assert (surprise > np.log(100)).mean() < 0.02


def test_surprise_has_no_unit_and_sees_a_slowdown_or_a_halt():
    def beats(unit):
        beat = moves("a > a", delay=Gamma(scale=unit / 50, shape=50), label="beat")
        log = log_of(unit * np.array([1, 2, 3.8, 4.3]), "beat")
        return petri.diagnose(petri.Net({"a": 1}, {"beat": beat}), log, 7 * unit, restart="beat")

    law = stats.gamma(50, scale=1 / 50)
    expected = -np.log(2 * np.array([law.sf(1), law.sf(1), law.sf(1.8), law.cdf(0.5)]))
    assert beats(1).surprise.to_numpy() == approx(expected)
    assert beats(60).cycles["surprise"].to_numpy() == approx([*expected, -np.log(2 * law.sf(2.7))])


def test_a_fault_belongs_to_the_cycle_whose_last_row_shows_it():
    log = two_cycles_and_a_half()
    result = petri.diagnose(jam(), log, 30, restart=END)
    cycles = result.cycles
    assert cycles[["start", "end", "events"]].to_numpy().tolist() == [
        [0, 2, 2],
        [2, 15, 2],
        [15, 30, 1],
    ]
    assert cycles["finished"].tolist() == [True, True, False]
    each = [
        petri.diagnose(jam(), log_of([1, 1 + gap], ["go", None], loaded=[1, 0])) for gap in (1, 12)
    ]
    assert cycles["jam"].tolist() == approx([*(one.faults["jam"] for one in each), *result.faults])
    alarms = result.alarms()
    assert alarms[["time", "cycle", "fault"]].to_numpy().tolist() == [
        [15, 1, "jam"],
        [30, 2, "jam"],
    ]
    assert alarms["probability"].tolist() == cycles["jam"].tolist()[1:]
    assert repr(result).startswith("Diagnosis at time 30: 5 rows from 1 to 16, 2 finished cycles")


def test_a_label_readings_and_flags_mark_the_same_cycles():
    log = two_cycles_and_a_half()
    flagged = petri.diagnose(jam(), log, restart=log["loaded"] == 1).cycles
    assert flagged["finished"].tolist() == [True] * 3
    for restart in ("go", {"loaded": 1}):
        assert petri.diagnose(jam(), log, restart=restart).cycles.equals(flagged)


def test_without_cycles_an_alarm_comes_when_the_threshold_is_crossed():
    result = petri.diagnose(jam(), two_cycles_and_a_half(), 30)
    assert result.alarms()[["time", "cycle"]].to_numpy().tolist() == [[15, 0]]
    assert result.alarms(0.01)["time"].tolist() == [2]
    assert result.cycles["finished"].tolist() == [False]
    empty = petri.diagnose(jam(), two_cycles_and_a_half()[:0], restart=END)
    assert empty.alarms().columns.tolist() == ["time", "cycle", "fault", "probability"]
    assert empty.cycles["events"].tolist() == [0]
    assert empty.unexplained.empty


@pytest.mark.parametrize("restart", [END, "go"])
def test_bounces_end_no_cycle(restart):
    net = petri.Net(
        {"idle": 1},
        {
            "start": moves("idle > busy", delay=Gamma(scale=0.1, shape=10), label="go"),
            "finish": moves("busy > idle", delay=Gamma(scale=0.1, shape=10)),
        },
        {"loaded": ["busy"]},
    )
    fired = petri.simulate(net, firings=600, rng=0)
    true = petri.diagnose(net, petri.measure(net, fired), restart=restart).cycles.query("finished")
    noise = Noise(bounce=0.3)
    log = petri.measure(net, fired, noise=noise, rng=1)
    assert len(log) > 800
    seen = petri.diagnose(net, log, noise=noise, restart=restart).cycles.query("finished")
    extra = seen.loc[~seen["end"].isin(true["end"]), "end"]
    assert len(seen) - len(extra) == len(true)
    # Only a flip that was never corrected, as one in a hundred is not, passes for an end.
    following = log["time"].searchsorted(extra) + 1
    assert (log["time"].diff()[following] > 0.05).all()
    assert len(extra) <= 3


@pytest.mark.parametrize(
    ("restart", "message"),
    [("og", "Unknown label 'og' in the restart"), ({"load": 0}, "'loaded'"), ({}, "no sensor")],
)
def test_a_bad_restart_is_refused(restart, message):
    with pytest.raises(InputError, match=message):
        petri.diagnose(jam(), two_cycles_and_a_half(), restart=restart)
