import shlex

import pandas as pd
import pytest
from pytest import approx

from thesis_lab import files, petri
from thesis_lab.cli import main
from thesis_lab.workbench import data_file

SOUND = data_file("examples/press_sound.csv")


def test_a_counted_net_checks_another_log_by_the_command_that_it_prints(ask, tmp_path):
    found = ask("fit", "net", SOUND, "--save", tmp_path / "net.toml")
    assert [move["median"] for move in found["moves"]][1:] == approx([2, 4, 10], rel=0.06)
    rows = pd.read_csv(data_file("examples/press_log.csv")).iloc[2:140]  # It begins at a stroke.
    rows.to_csv(tmp_path / "log.csv", index=False)
    words = shlex.split(found["conclusion"][-1].partition("thesis-lab ")[2])
    checked = ask(*[tmp_path / "log.csv" if word == "LOG" else word for word in words])
    assert checked["unexplained"] == []
    assert max(checked["cycles"], key=lambda cycle: cycle["surprise"])["cycle"] == 29  # A slip.


def test_the_runs_are_fitted_together_and_the_fit_diagnoses(ask, tmp_path):
    fail = petri.Transition({"up": 1}, {"down": 1}, rate=1, label="stop")
    mend = petri.Transition({"down": 1}, {"up": 1}, rate=4, label="go")
    files.save(petri.Net({"up": 1}, {"fail": fail, "mend": mend}), tmp_path / "net.toml")
    log = tmp_path / "log.csv"
    log.write_text("run,time,label\nA,20,stop\nA,21,go\nA,51,stop\nB,10,stop\nB,12,go\n")
    call = ["fit", "net", tmp_path / "net.toml", log, "--save", tmp_path / "fit.toml"]
    found = ask(*call, "--fixed", "mend.rate")
    assert [row["estimate"] for row in found["parameters"]] == approx([3 / 60], rel=1e-4)
    assert found["held"] == [{"transition": "mend", "parameter": "rate", "value": 4}]
    runs = ask("diagnose", tmp_path / "fit.toml", log)["runs"]
    assert sum(run["log_likelihood"] for run in runs) == approx(found["log_likelihood"])


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        ([data_file("examples/press.toml")], "Give its log"),
        ([SOUND, "--fixed", "slip"], "--fixed applies only"),
        ([data_file("examples/press.toml"), SOUND, "--memory", "2"], "--memory applies only"),
        ([data_file("examples/press.toml"), SOUND, "--fixed", "slp"], "Did you mean 'slip'"),
    ],
)
def test_refusals(words, advice, capsys):
    assert main(["fit", "net", *map(str, words)]) == 2
    assert advice in capsys.readouterr().err
