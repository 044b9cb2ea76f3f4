import json
import shlex

import pandas as pd
import pytest
from pytest import approx

from thesis_lab import petri
from thesis_lab.cli import main
from thesis_lab.petri.findings import Findings
from thesis_lab.workbench import data_file


def test_diagnose(ask, tmp_path, capsys):
    net, log = data_file("nets/sorter.toml"), tmp_path / "log.csv"
    log.write_text("time;label;conveyor\n1;e1;1\n3;;0\n")
    assert ask("diagnose", net, log)["faults"][0]["probability"] == approx(0.67, abs=1e-5)
    assert main(["diagnose", str(net), str(log)]) == 0 and " 67% " in capsys.readouterr().out
    log.write_text("time;label;conveyor\n1;e1;1\n3;e1;1\n")
    assert main(["diagnose", str(net), str(log)]) == 2
    assert "log.csv: Row 3 of the log" in capsys.readouterr().err


def test_the_advice_on_a_pnml_net_works_as_typed(tmp_path, capsys):
    net = tmp_path / "net.pnml"
    net.write_text(
        '<pnml><net><place id="up"><initialMarking><text>1</text></initialMarking></place>'
        '<transition id="stop"><mystery>7</mystery></transition>'
        '<arc id="a" source="up" target="stop"/></net></pnml>'
    )
    (tmp_path / "log.csv").write_text("time,label\n2,stop\n")
    call = ["diagnose", str(net), str(tmp_path / "log.csv"), "--labels", "names", "--json"]
    assert main(call) == 2
    advice = capsys.readouterr().err.partition("or give ")[2].strip().removesuffix(".")
    assert main([*call, *shlex.split(advice)]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["log_likelihood"] == pytest.approx(-2)  # The density of rate 1, at 2.
    assert any("rate 1" in warning for warning in found["account"]["warnings"])


PRESS = [data_file("examples/press.toml"), data_file("examples/press_log.csv")]
DATED = ["--origin", "first", "--time-unit", "seconds"]


@pytest.mark.parametrize("name", ["missed", "bounce", "lag"])
def test_the_advice_on_an_impossible_row_works_as_typed(name, root, ask, capsys):
    folder = root / "tests/files/cases/logs"
    call = ["diagnose", str(folder / "press.toml"), str(folder / f"{name}.csv")]
    assert main(call) == 2
    advice = capsys.readouterr().err.partition("imperfect, give ")[2].partition(", or")[0]
    found = ask(*call, *shlex.split(advice))
    assert found["unexplained"] == [] and 0 < found["faults"][0]["probability"] < 0.01


def test_alarms_fall_on_the_long_transfers_and_surprise_on_the_slow_strokes(ask, tmp_path):
    found = ask("diagnose", *PRESS, *DATED, "--noise", "missed=0.005", "--figures", tmp_path)
    log = pd.read_csv(PRESS[1], parse_dates=["time"])
    stay = log["time"].diff().dt.total_seconds()
    slow = log[(log["part"] == 0) & (log["clamped"].shift() == 0) & (stay > 14.5)]
    assert [alarm["date"] for alarm in found["alarms"]] == list(
        map(str, slow["time"].dt.floor("s"))
    )
    flagged = found["surprising"] + found["unexplained"]
    assert flagged and all(2350 < row["start"] < 2520 for row in flagged)
    assert found["faults"][0]["probability"] == approx(1)  # Over the whole log, as it was released.
    assert (tmp_path / "timeline.png").exists()


def test_a_given_cycle_end_and_threshold(ask, capsys):
    call = ["diagnose", data_file("nets/sorter.toml"), data_file("examples/sorter_log.csv")]
    found = ask(*call, "--restart", "conveyor=0", "--threshold", "0.9")
    expected = [row["cycle"] for row in found["cycles"] if max(row["fa"], row["fb"]) >= 0.9]
    assert [alarm["cycle"] for alarm in found["alarms"]] == expected != []
    assert len(ask(*call, "--restart", "never")["cycles"]) == 1
    for flags in (["--restart", "conveyor"], ["--threshold", "50"], ["--noise", "mised=0.1"]):
        assert main([*map(str, call), *flags]) == 2 and flags[0] in capsys.readouterr().err


def test_each_run_has_its_own_dates(ask, root, tmp_path):
    rows = ["A,2024-03-05 08:00:00,,0", "A,2024-03-05 08:00:05,go,1", "A,2024-03-05 08:00:15,,0"]
    rows += ["B,2024-03-07 09:00:00,,0", "B,2024-03-07 09:00:05,go,1", "B,2024-03-07 09:04:00,,0"]
    (tmp_path / "log.csv").write_text("\n".join(["run,time,label,part", *rows]))
    net = root / "tests/files/cases/logs/press.toml"
    (alarm,) = ask("diagnose", net, tmp_path / "log.csv", *DATED)["alarms"]
    assert (alarm["run"], alarm["date"], alarm["time"]) == ("B", "2024-03-07 09:04:00", 240)


def test_a_long_log_with_no_cycle_is_cut_into_stretches():
    count = petri.Transition({"ok": 1}, {"ok": 1, "made": 1}, rate=1)
    slip = petri.Transition({"ok": 1}, {"stuck": 1}, rate=0.01, fault="jam")
    clear = petri.Transition({"stuck": 1}, {"ok": 1}, rate=0.1)
    net = petri.Net({"ok": 1}, {"count": count, "slip": slip, "clear": clear}, {"n": ["made"]})
    gaps = [20 if n in (30, 70) else 1 for n in range(100)]
    log = pd.DataFrame({"time": pd.Series(gaps).cumsum(), "n": range(1, 101)})
    found = Findings(net, log)
    assert found.noun == "stretch" and found.alarms["time"].tolist() == [50, 109]


def test_sampled_alarms_agree_with_the_exact_ones_within_their_errors(ask):
    call = ["diagnose", data_file("nets/sorter.toml"), data_file("examples/sorter_log.csv")]
    call += ["--restart", "conveyor=0"]
    exact = {alarm["cycle"]: alarm for alarm in ask(*call)["alarms"]}
    sampled = pd.DataFrame(ask(*call, "--particles", 2000, "--seed", 1)["alarms"])
    sampled = sampled[sampled["cycle"].isin(exact)]
    truth = [exact[cycle]["probability"] for cycle in sampled["cycle"]]
    scores = (sampled["probability"] - truth) / sampled["standard_error"]
    assert len(scores) > 10 and 0.2 < scores.abs().median() < 2 and "standard_error" not in exact[0]


def test_the_text_of_a_long_log_spares_the_counters_and_the_json_keeps_them(
    ask, monkeypatch, capsys
):
    monkeypatch.setattr("thesis_lab.petri.findings._LONG_RUN", 10)
    call = ["diagnose", data_file("nets/sorter.toml"), data_file("examples/sorter_log.csv")]
    assert "P13" in ask(*call)["markings"][0]
    assert main([*map(str, call)]) == 0
    text = capsys.readouterr().out
    assert "without the places that only count" in text and "P13" not in text
