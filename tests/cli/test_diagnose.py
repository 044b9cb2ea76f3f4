import json
import shlex

import pytest
from pytest import approx

from thesis_lab.cli import main
from thesis_lab.workbench import data_file


def test_diagnose(ask, tmp_path, capsys):
    net, log = data_file("nets/sorter.toml"), tmp_path / "log.csv"
    log.write_text("time;label;conveyor\n1;e1;1\n3;;0\n")
    assert ask("diagnose", net, log)["faults"][0]["probability"] == approx(0.67, abs=1e-5)
    assert main(["diagnose", str(net), str(log)]) == 0 and "0.67" in capsys.readouterr().out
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
