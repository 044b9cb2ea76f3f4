"""``thesis-lab fit repairs``: its verdicts, its forecast and its decision."""

from pathlib import Path

import pytest
from pytest import approx

from thesis_lab.cli import main
from thesis_lab.workbench import data_file

CASES = Path(__file__).parents[1] / "files/cases/repairs"
SEATS = data_file("examples/valve_seats.csv")
COSTS = ["--preventive-cost", 1, "--failure-cost", 4]


@pytest.fixture
def text(capsys):
    def call(*arguments):
        assert main(["fit", "repairs", *map(str, arguments)]) == 0
        printed = capsys.readouterr().out
        assert max(map(len, printed.splitlines())) <= 80
        return " ".join(printed.split())

    return call


def test_a_renewal_process_shows_no_trend(ask, text):
    answer = ask("fit", "repairs", CASES / "no_trend.csv")
    assert (answer["model"], answer["trend_found"]) == ("renewal", "none")
    assert min(row["p_value"] for row in answer["trend"]) > 0.05
    printed = text(CASES / "no_trend.csv")
    assert "No trend" in printed and "Laplace" not in printed
    assert "90% band" in printed and "the simulation's own standard error" in printed


def test_the_forecast_of_work_orders(ask):
    flags = ["--origin", "2023-01-01", "--horizon", 365, "--model", "power-law"]
    answer = ask("fit", "repairs", CASES / "work_orders.csv", *flags, "--end", "2024-01-01")
    (row,) = answer["forecast"]
    assert (row["expected"], row["level"]) == approx((9.9, 0.9), abs=0.05)


def test_costs_give_the_overhaul_period(ask, text, tmp_path):
    answer = ask("fit", "repairs", SEATS, *COSTS, "--figures", tmp_path)
    scale, shape = 553.643, 1.39958
    assert answer["overhaul_period"] == approx(scale * (4 * (shape - 1)) ** (-1 / shape), rel=1e-4)
    assert (tmp_path / "cost_rate.png").exists()
    conclusion = text(SEATS, *COSTS, "--time-unit", "days").partition("Conclusion:")[2].lower()
    assert "every 396 days" in conclusion and "does not confirm that systems age" in conclusion


def test_late_entry_gives_the_power_law_and_advice_that_works(ask, capsys):
    path = CASES / "entry.csv"
    assert ask("fit", "repairs", path)["model"] == "power-law"
    assert main(["fit", "repairs", str(path), "--model", "kijima2"]) != 0
    assert "renewal" in capsys.readouterr().err
    assert ask("fit", "repairs", path, "--model", "renewal")["observations"] == 4


def test_three_failures_are_answered_with_their_doubts(text, tmp_path):
    path = tmp_path / "three.csv"
    path.write_text("system,hours\nA,400\nA,410\nB,405\n")
    printed = text(path, "--model", "power-law")
    for doubt in ("only 3 failures", "cannot test", "far beyond the failures seen"):
        assert doubt in printed


def test_a_forecast_too_large_to_simulate_leaves_the_fit(ask, monkeypatch):
    monkeypatch.setattr("thesis_lab.lifetimes.repairs.process.MAX_EACH", 20)
    call = ["fit", "repairs", CASES / "no_trend.csv", "--horizon", 1e5]
    answer = ask(*call)
    assert answer["forecast"] == [] and "--model power-law" in answer["notes"][-1]
    assert ask(*call, "--model", "power-law")["forecast"]


def test_batches_of_failures_do_not_hide_the_ageing_of_cylinders(ask, text, public):
    # Spread over a day, the batches would make a renewal process of shape 0.42 fit best.
    call = [public("repairs/cylinders.csv"), "--failed", "Replacement"]
    answer = ask("fit", "repairs", *call)
    assert (answer["model"], answer["trend_found"]) == ("power-law", "faster")
    assert "53 of 206 failures share a time" in answer["notes"][0]
    assert "A renewal process has no trend" in text(*call, "--model", "renewal")
