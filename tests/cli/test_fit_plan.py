"""``fit inspections`` with costs: the plan's tables, figures and sentences."""

import pandas as pd
import pytest

from thesis_lab.cli import main
from thesis_lab.studies import pumps

COSTS = ["--inspection-cost", 10, "--preventive-cost", 200, "--failure-cost", 1500]
MODEL = ["--transitions", "ok=worn,failed", "worn=failed"]


@pytest.fixture(scope="module")
def rows():
    return pumps.inspect(pumps.TRUTH, None, 100, 12, 120, irregular=True, rng=0)


def command(rows, folder, *flags):
    rows.to_csv(folder / "pumps.csv", index=False)
    return ["fit", "inspections", str(folder / "pumps.csv"), *MODEL, *map(str, flags)]


def test_the_work_list_is_written_within_the_budget(ask, rows, tmp_path):
    flags = [*COSTS, "--budget", 3000, "--drop-failed", "--figures", tmp_path / "out"]
    found = ask(*command(rows, tmp_path, *flags))
    jobs = pd.read_csv(tmp_path / "out" / "work_list.csv")
    assert 2500 < jobs.loc[jobs["year"] == 1, "cost"].sum() <= 3000
    assert found["spending"][0]["deferred"] == (jobs["year"] != 1).sum() > 0
    written = pd.read_csv(tmp_path / "out" / "work_list.csv", dtype=str)
    assert written["year"].dropna().str.isdigit().all()
    assert written["cost"].str.len().max() <= 13
    assert "cannot fund" in found["conclusion"][0]
    assert found["threshold"] == "worn"
    assert {"spending.png", "policy_costs.png"} <= {p.name for p in (tmp_path / "out").iterdir()}
    text = " ".join(found["conclusion"])
    assert "--downtime-cost" in text
    assert "--budget-period" in text  # The unit is unknown, so the period is stated.
    assert "`" not in text


def test_a_year_follows_the_unit_of_the_file(ask, rows, tmp_path):
    flags = [*COSTS, "--evident", "--time-unit"]
    years = ask(*command(rows, tmp_path, *flags, "years", "--step", 0.25))
    in_months = rows.assign(time=12 * rows["time"])
    months = ask(*command(in_months, tmp_path, *flags, "months", "--step", 3))
    assert months["budget_period"] == 12
    assert months["policies"][0]["cost"] == pytest.approx(years["policies"][0]["cost"], 0.02)


def test_a_missing_cost_is_named(rows, tmp_path, capsys):
    assert main(command(rows, tmp_path, "--budget", 5)) != 0
    assert "--failure-cost and --inspection-cost" in capsys.readouterr().err


def test_with_no_failure_the_fit_is_kept_and_no_plan_is_made(ask, rows, tmp_path):
    found = ask(*command(rows[rows["state"] != "failed"], tmp_path, *COSTS))
    assert "parameters" in found
    assert "work_list" not in found
    assert any("No unit in the records was seen to fail" in text for text in found["conclusion"])
