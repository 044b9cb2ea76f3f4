"""The forecast of ``thesis-lab fit inspections``: its start, its periods and its files."""

import re

import pandas as pd
import pytest
from pytest import approx

from thesis_lab.cli import main

FLAGS = ["--grades", "ok", "down", "--law", "exponential"]


@pytest.fixture
def sheet(tmp_path):
    """Write 40 units, of which a quarter are found failed at their one inspection."""

    def write(**columns):
        table = pd.DataFrame(
            {"unit": range(40), **columns, "state": ["down", "ok", "ok", "ok"] * 10}
        )
        table.to_csv(tmp_path / "units.csv", index=False)
        return ["fit", "inspections", str(tmp_path / "units.csv"), *FLAGS]

    return write


def expected(answer, kind):
    return {
        row["horizon"]: row["expected"] for row in answer["failures"] if row["failures"] == kind
    }


@pytest.mark.parametrize(
    ("installed", "inspected", "now", "year"),
    [
        ("2000-01-01", "2008-01-01", "2016-01-01", 365.25),
        ("2000-01-01 08:00-05:00", "2008-01-01 08:00-05:00", "2016-01-01 08:00", 365.25),
        (2000, 2008, "2016", 1),
        (2000, 2008, "2016-07-02", 1),
    ],
)
def test_now_is_on_the_clock_of_the_file(ask, sheet, installed, inspected, now, year):
    answer = ask(*sheet(installed=installed, date=inspected), "--now", now)
    assert expected(answer, "unseen so far")[0] == approx(7.5, abs=0.2)  # To within a step.
    assert list(expected(answer, "new in all")) == approx([year * k for k in range(1, 6)])
    assert answer["fleet"][0]["P(down)"] == approx(0.25, abs=0.005)
    assert any(f"starts from {now[:4]}" in text for text in answer["conclusion"])


def test_ages_start_from_the_last_inspection_and_say_so(ask, sheet, capsys, tmp_path):
    answer = ask(*sheet(time=10), "--horizon", 10, "--figures", tmp_path / "out")
    assert answer["now"] is None and answer["horizon"] == 10
    assert expected(answer, "new in all")[10] == approx(7.5, abs=1e-3)
    assert any("own last inspection" in text for text in answer["conclusion"])
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"forecast.csv", "forecast.png", "failures.csv", "failures.png"} <= written

    assert main([*sheet(time=10), "--now", "20"])
    assert "column of zeros" in " ".join(capsys.readouterr().err.split())
    answer = ask(*sheet(time=10, installed=0), "--now", 20, "--forecast", 10)
    assert expected(answer, "new in all") == approx({10: 5.625}, abs=1e-3)


@pytest.mark.parametrize(
    ("now", "message"),
    [("2016", "Give a date"), ("2005-01-01", "2008-01-01"), ("2016-02-31", "not a valid date")],
)
def test_a_bad_now_is_refused(sheet, capsys, now, message):
    assert main([*sheet(installed="2000-01-01", date="2008-01-01"), "--now", now])
    assert message in " ".join(capsys.readouterr().err.split())


def test_a_forecast_past_the_limit_keeps_the_fit(ask, sheet):
    answer = ask(*sheet(time=10), "--forecast", 1e9)
    assert "forecast" not in answer and len(answer["fleet"]) == 40
    assert any("no forecast" in note for note in answer["notes"])


def test_the_fleet_prints_the_probabilities_of_states_in_percents(sheet, capsys):
    assert main(sheet(time=10)) == 0
    fleet = capsys.readouterr().out.partition("Fleet, by risk")[2]
    assert re.search(r"\s100%\s+0%\s", fleet), fleet
