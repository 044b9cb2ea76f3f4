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
