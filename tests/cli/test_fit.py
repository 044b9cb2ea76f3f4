import pandas as pd
from pytest import approx

from thesis_lab import durations, files
from thesis_lab.cli import main
from thesis_lab.studies import pumps
from thesis_lab.workbench import data_file


def estimates(answer):
    return [row["estimate"] for row in answer["parameters"]]


def test_lifetimes_and_repairs(ask, tmp_path):
    answer = ask("fit", "lifetimes", data_file("examples/fans.csv"), "--save", tmp_path / "f.toml")
    assert estimates(answer) == approx([26297, 1.0584], rel=1e-4)  # Nelson (1982).
    assert files.load(tmp_path / "f.toml").params.tolist() == estimates(answer)
    answer = ask("fit", "repairs", data_file("examples/valve_seats.csv"), "--model", "power-law")
    assert estimates(answer) == approx([553.643, 1.39958], rel=1e-5)


def test_sojourns_and_sequences_agree(ask, tmp_path):
    records = durations.DurationModel(pumps.TRUTH.transitions, pumps.TRUTH.sojourns, "ok").simulate(
        40, rng=0
    )
    records.to_csv(tmp_path / "a.csv", index=False)
    durations.to_sequences(records).to_csv(tmp_path / "b.csv")
    expected = durations.fit(records, down=["failed"]).params.tolist()
    assert estimates(ask("fit", "sojourns", tmp_path / "a.csv")) == approx(expected)
    assert estimates(ask("fit", "sequences", tmp_path / "b.csv")) == approx(expected)


def test_names_stay_text_and_files_are_never_replaced(ask, tmp_path, capsys):
    table = pumps.inspect(pumps.TRUTH, None, 60, 12, 120, rng=0).replace(
        {"state": {"worn": r"$\x$"}}
    )
    table.assign(unit="=1+" + table["unit"].astype(str)).to_csv(tmp_path / "i.csv", index=False)
    command = ["fit", "inspections", str(tmp_path / "i.csv"), "--figures", str(tmp_path / "out")]
    assert ask(*command)["fleet"][0]["unit"].startswith("=1+")
    assert pd.read_csv(tmp_path / "out" / "fleet.csv")["unit"].str.startswith("'=1+").all()
    assert (tmp_path / "out" / "observed_and_expected.png").stat().st_size > 10_000
    assert main(command) == 2 and "already exists" in capsys.readouterr().err
