"""``thesis-lab fit readings``."""

import numpy as np
import pandas as pd
import pytest

from thesis_lab import durations, files
from thesis_lab.cli import main
from thesis_lab.studies import sensors
from thesis_lab.workbench import data_file

HISTORY = data_file("examples/compressors.csv")
IN_SERVICE = data_file("examples/compressors_in_service.csv")
LEFT = data_file("examples/compressors_left.csv")
QUICK = ("--no-validation", "--states", "6", "--profiles", "3")


@pytest.fixture
def refusal(capsys):
    def call(*arguments):
        assert main(["fit", "readings", *map(str, arguments)]) == 2
        return capsys.readouterr().err

    return call


def test_the_text_goes_from_the_account_to_a_decision(capsys, tmp_path):
    costs = ["--preventive-cost", "1", "--failure-cost", "5", "--folds", "2"]
    outputs = ["--figures", str(tmp_path), "--save", str(tmp_path / "fit.toml")]
    assert main(["fit", "readings", str(HISTORY), *costs, *outputs]) == 0
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    text = " ".join(text.split())
    assert text.startswith("Read: 3,614 readings of 6 sensors on 36 units: 30 failed, 6 running")
    for words in ("constant", "horizon: 200 hours", "sensors beat age alone", "Renewing by risk"):
        assert words in text
    drawn = {path.stem for path in tmp_path.glob("*.png")}
    assert drawn == {"health", "remaining_life", "calibration", "replay"}
    saved = files.load(tmp_path / "fit.toml").fleet(200)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "fleet.csv")["risk"], saved["risk"], atol=1e-9
    )


def test_predictions_and_their_score_are_those_of_the_library(ask):
    flags = ("--predict", IN_SERVICE, "--truth", LEFT, "--cap", 800)
    found = ask("fit", "readings", HISTORY, *flags, *QUICK)
    history = files.read(HISTORY, "readings")
    fit = durations.fit_readings(history, states=6, profiles=3)
    lives = fit.remaining_life(files.read(IN_SERVICE, "readings"))
    truth = pd.read_csv(LEFT, index_col="unit")["hours"]
    # The life is a whole number of steps of 20 hours.
    means = lives.map(lambda life: 20 * (1 - life.cdf(np.arange(0, 800, 20))).sum())
    assert found["rmse"] == pytest.approx(np.sqrt(((means - truth.clip(upper=800)) ** 2).mean()))
    fleet = pd.DataFrame(found["fleet"]).set_index("unit")
    assert fleet["true_left"].to_dict() == truth.to_dict()
    assert fleet["risk"].round(6).is_monotonic_decreasing
    assert "validation" not in found


def test_files_with_no_header_give_the_same_score(ask, tmp_path):
    history = sensors.simulate(12, rng=3)
    working, left = sensors.cut_short(sensors.simulate(4, rng=4), rng=4)
    scores = []
    for header in (True, False):
        paths = [tmp_path / f"{name}{header}.txt" for name in ("train", "test", "left")]
        for table, path in zip((history, working), paths, strict=False):
            numbered = table.assign(unit=table["unit"].str[1:].astype(int))
            numbered.to_csv(path, sep=" ", na_rep="NA", index=False, header=header)
        paths[2].write_text("".join(f"{time} \n" for time in left))
        found = ask("fit", "readings", paths[0], "--predict", paths[1], "--truth", paths[2], *QUICK)
        scores.append(found["rmse"])
    assert scores[0] == scores[1] < left.std()


def test_running_units_are_ranked_and_an_odd_one_is_flagged(ask, tmp_path):
    table = pd.read_csv(HISTORY).drop(columns="status")
    working = pd.read_csv(IN_SERVICE)
    working.loc[working["unit"] == "N03", "temperature"] += 100
    table.to_csv(tmp_path / "history.csv", index=False)
    working.to_csv(tmp_path / "working.csv", index=False)
    running = [f"C0{number}" for number in range(31, 37)]
    command = ("fit", "readings", tmp_path / "history.csv", *QUICK, "--running", *running)
    assert ask(*command)["fleet"] == ask("fit", "readings", HISTORY, *QUICK)["fleet"]
    found = ask(*command, "--predict", tmp_path / "working.csv")
    assert "N03" in [row["unit"] for row in found["fleet"] if row["unusual"]]
    assert "N03" in found["conclusion"][0] and "N03" not in found["conclusion"][1]


def test_a_removed_unit_is_not_ranked(ask, tmp_path):
    table = pd.read_csv(HISTORY)
    table.loc[table["unit"] == "C031", "status"] = table["status"].replace("running", "sold")
    table.rename(columns={"status": "fate"}).to_csv(tmp_path / "sold.csv", index=False)
    flags = ("--columns", "status=fate", "--statuses", "sold=removed", *QUICK)
    found = ask("fit", "readings", tmp_path / "sold.csv", *flags)
    assert {row["unit"] for row in found["fleet"]} == {"C032", "C033", "C034", "C035", "C036"}
    found = ask("fit", "readings", tmp_path / "sold.csv", *flags, "--predict", IN_SERVICE)
    assert len(found["fleet"]) == 10


def test_a_second_file_is_brought_to_the_same_unit_of_time(ask, refusal, tmp_path):
    working = pd.read_csv(IN_SERVICE)
    path = tmp_path / "working.csv"
    working.assign(hours=working["hours"] * 60).rename(columns={"hours": "minutes"}).to_csv(path)
    command = ("fit", "readings", HISTORY, *QUICK, "--predict")
    assert ask(*command, path)["fleet"] == ask(*command, IN_SERVICE)["fleet"]
    working.rename(columns={"hours": "km"}).to_csv(path)
    assert "Write both in one unit" in refusal(HISTORY, "--predict", path)


def test_the_second_file_must_have_the_same_sensors(ask, refusal, tmp_path):
    paths = [tmp_path / name for name in ("history.txt", "working.txt")]
    history = sensors.simulate(8, rng=3)
    working = history.drop(columns="temperature").head(30)
    for table, path in zip((history, working), paths, strict=True):
        table.to_csv(path, index=False, header=False)
    assert "no header to match" in refusal(paths[0], "--predict", paths[1])
    working.to_csv(paths[1], index=False)
    command = (HISTORY, "--predict", paths[1], *QUICK)
    assert "with --ignore" in refusal(*command)
    assert len(ask("fit", "readings", *command, "--ignore", "temperature")["fleet"]) == 1


def test_refusals_name_a_flag_or_a_remedy(refusal, tmp_path):
    short = tmp_path / "short.txt"
    short.write_text("100\n200\n")
    assert "2 times, for 10 running" in refusal(HISTORY, "--predict", IN_SERVICE, "--truth", short)
    assert "no time left for the units ['C031'" in refusal(HISTORY, "--truth", LEFT)
    assert "--predict or --running" in refusal(IN_SERVICE, "--truth", LEFT)
    assert "--preventive-cost" in refusal(HISTORY, "--lead", 20)
    assert "vibration" in refusal(HISTORY, "--sensors", "vibratoin")
    costs = ("--preventive-cost", 1, "--failure-cost", 5)
    assert "Leave out --no-validation" in refusal(HISTORY, *costs, "--no-validation")
