from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import given
from net_cases import jam, moves, nets
from pytest import approx

from thesis_lab import petri
from thesis_lab.petri.paper.token_game import TokenGame
from thesis_lab.studies import ammour, sorter


def replay(net, names):
    game = TokenGame(net)
    marking = tuple(net.marking.get(p, 0) for p in net.places)
    for name in names:
        marking = game.firings(marking)[game.names.index(name)].after
    log = petri.measure(
        net, pd.DataFrame({"time": 0.0, "transition": pd.Series(names, dtype=object)})
    )
    return log.to_numpy().tolist(), game.firings(marking)


@given(nets(cycles=True))
def test_the_verdict_comes_with_its_proof(net):
    verdict = petri.diagnosability(net, "f")
    if verdict:  # Then a long enough run after the fault leaves no sound explanation.
        for seed in range(3):
            firings = petri.simulate(net, firings=120, rng=seed)
            if (firings["fault"][:20] == "f").any():
                result = petri.diagnose(net, petri.measure(net, firings), firings["time"].max())
                assert result.faults["f"] == 1
        return
    faulty, sound = verdict.faulty + 3 * verdict.faulty_loop, verdict.sound + 3 * verdict.sound_loop
    assert replay(net, faulty)[0] == replay(net, sound)[0]
    assert [any(net.transitions[t].fault == "f" for t in run) for run in (faulty, sound)] == [
        True,
        False,
    ]
    assert verdict.faulty_loop or not replay(net, faulty)[1]


def test_known_verdicts():
    assert not petri.diagnosability(jam(), "jam") and not petri.diagnosability(sorter.net(), "fa")
    assert petri.diagnosability(replace(jam(), sensors={"busy": ["busy"], "idle": ["idle"]}), "jam")
    assert petri.diagnosability(
        replace(ammour.net("slow_branch"), sensors={"a": ["P1"], "b": ["P4"]}), "f"
    )


def test_detection_in_closed_form():
    # The fault is missed only if its alarm has not rung by the horizon.
    net = petri.Net(
        {"a": 1}, {"f": moves("a > b", rate=1, fault="f"), "ring": moves("b >", rate=1, label="x")}
    )
    row = petri.detection(net, 1, runs=400, threshold=0.9, rng=0).loc["f"]
    assert row["detection"] == approx(
        (1 - 2 / np.e) / (1 - 1 / np.e), abs=4 * row["detection_error"]
    )
    assert row["delay"] == approx((1 - 2.5 / np.e) / (1 - 2 / np.e), abs=4 * row["delay_error"])
    assert (row["false_alarms"], row["episodes"]) == (0, 400)


def test_a_sensor_on_the_fault_ranks_first():
    table = petri.rank_sensors(jam(), 200, runs=2, restart={"loaded": 0}, rng=0)
    assert table.loc[
        ("stuck", "jam"), ["detection", "false_alarms", "delay", "brier"]
    ].tolist() == [1, 0, 0, 0]
    assert table.loc[("idle", "jam"), "brier"] == approx(table.loc[("none", "jam"), "brier"])
    assert table["brier"].round(9).is_monotonic_increasing
