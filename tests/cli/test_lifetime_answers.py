"""``fit lifetimes``, from the bounds to the decision, and the advice of its errors."""

import numpy as np
import pytest
from pytest import approx

from thesis_lab import files
from thesis_lab.cli import main
from thesis_lab.workbench import data_file

FANS = data_file("examples/fans.csv")


@pytest.fixture
def case(root):
    return lambda name: root / "tests/files/cases/lifetimes" / f"{name}.csv"


@pytest.fixture
def refusal(capsys):
    def call(*arguments):
        assert main(["fit", "lifetimes", *map(str, arguments)]) != 0
        return capsys.readouterr().err

    return call


def test_no_failure_gives_a_lower_bound(ask, case, refusal, tmp_path):
    path = case("no_failure")
    assert "--fixed shape=2" in refusal(path)
    assert "--law weibull --fixed shape=2" in refusal(path, "--law", "best")
    assert "Leave out --save" in refusal(path, "--fixed", "shape=2", "--save", tmp_path / "f.toml")
    answer = ask("fit", "lifetimes", path, "--fixed", "shape=2", "--figures", tmp_path / "out")
    assert answer["scale_lower_bound"] == approx(2663.35, abs=0.005)
    assert answer["life"][1] == {
        "quantity": "B10",
        "lower": approx(2663.35 * 0.10536**0.5, rel=1e-5),
    }
    assert "mean_life" not in answer
    answer = ask("fit", "lifetimes", path, "--fixed", "shape=2", "--level", 0.9)
    assert answer["scale_lower_bound"] == approx(3037.89, abs=0.005)
    answer = ask("fit", "lifetimes", path, "--law", "exponential")
    assert answer["rate_upper_bound"] == approx(np.log(20) / 17_500)


def test_one_failure_is_fitted_with_a_fixed_shape(ask, case, refusal):
    assert "Hold the shape with --fixed" in refusal(case("one_failure"))
    answer = ask("fit", "lifetimes", case("one_failure"), "--fixed", "shape=2")
    assert answer["parameters"][0]["estimate"] == approx(3500)
    assert answer["scale_lower_bound"] == approx(3500 / 4.74386**0.5, rel=1e-5)


def test_a_nevada_chart_gives_next_months_returns(ask, case):
    forecast = ask("fit", "lifetimes", case("nevada"))["forecast"][0]
    ages = np.array([3, 2, 1])
    risks = 1 - np.exp((ages / 6.5366) ** 3.0224 - ((ages + 1) / 6.5366) ** 3.0224)
    assert forecast["horizon"] == 1
    assert forecast["expected"] == approx(risks @ [185, 241, 178], rel=1e-4)
    assert forecast["lower"] < forecast["expected"] < forecast["upper"]


def test_units_are_named_and_those_removed_are_not_forecast(ask, refusal, tmp_path):
    path = tmp_path / "parts.csv"
    rows = [
        "A,400,failed",
        "B,700,failed",
        "C,900,failed",
        "D,800,retired",
        "E,0,running",
        "F,600,running",
    ]
    path.write_text("\n".join(["serial,hours,status", *rows]))
    assert "--statuses VALUE=running. The usual ones are failed, running, removed" in refusal(path)
    flags = [path, "--id", "serial", "--horizon", 100, "--statuses"]
    answer = ask("fit", "lifetimes", *flags, "retired=removed")
    assert [row["unit"] for row in answer["running_units"]] == ["F", "E"]
    everyone = ask("fit", "lifetimes", *flags, "retired=running")
    assert [row["unit"] for row in everyone["running_units"]] == ["D", "F", "E"]
    assert everyone["parameters"] == answer["parameters"]


def test_the_bounds_asked_for_are_given(ask):
    flags = ["--b-life", 5, "--reliability-at", 2000]
    both = ask("fit", "lifetimes", FANS, *flags, "--level", 0.8)["life"]
    lower = ask("fit", "lifetimes", FANS, *flags, "--level", 0.9, "--one-sided")["life"]
    assert [row["quantity"] for row in lower] == ["B5", "mean", "R(2000)"]
    assert [row["lower"] for row in lower] == approx([row["lower"] for row in both])
    assert "upper" not in lower[0]


def test_costs_end_the_summary_with_a_decision(capsys, case, tmp_path):
    costs = ["--preventive-cost", "1", "--failure-cost", "10", "--figures", str(tmp_path)]
    assert main(["fit", "lifetimes", str(case("nevada")), *costs]) == 0
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert "Replace each part at an age of" in text.partition("Conclusion:")[2]
    assert {"forecast.png", "running_units.csv", "cost_rate.png"} <= {
        each.name for each in tmp_path.iterdir()
    }


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--b-life 100", "percents between 0 and 100"),
        ("--level 95", "such as 0.9"),
        ("--level 0.4 --one-sided", "above 0.5"),
        ("--horizon 0", "--horizon"),
        ("--fixed shape=two", "needs a number"),
        ("--fixed beta=2", "Choices: 'scale', 'shape'"),
        ("--fixed shape=2 --law best", "Name it with --law"),
        ("--id serial", "serial"),
    ],
)
def test_bad_flags_are_named(refusal, flags, message):
    assert message in refusal(FANS, *flags.split())


@pytest.mark.parametrize(("way", "start"), [("up", 0), ("nearest", 0.5), ("down", 1)])
def test_returns_at_a_constant_rate_show_no_wear_once_read_as_rounded(ask, tmp_path, way, start):
    # By the end of the month of its shipment, a part has served for `start`.
    failed_by = 10_000 * -np.expm1(-(start + np.arange(7)) / 60)
    returns = np.diff(failed_by.round(), prepend=0).astype(int)
    first = 0 if start else 1
    lines = [",".join(["Month,Shipped", *(f"2023-0{1 + k}" for k in range(first, 7))])]
    for month in range(6):
        cells = [str(returns[k - month]) if k >= month else "" for k in range(first, 7)]
        lines.append(",".join([f"2023-0{1 + month},10000", *cells]))
    path = tmp_path / "returns.csv"
    path.write_text("\n".join(lines))
    answer = ask("fit", "lifetimes", path, "--rounded", way)
    assert [row["estimate"] for row in answer["parameters"]] == approx([60, 1], rel=0.02)
    survivors = (10_000 - failed_by[1:]).sum()
    assert answer["forecast"][0]["expected"] == approx(survivors * -np.expm1(-1 / 60), rel=0.01)
    assert "Caution" not in answer["conclusion"][0]
    if way != "down":
        said = ask("fit", "lifetimes", path)["conclusion"]
        assert said[0].startswith("Caution") and f"--rounded {way}" in said[-1]


def test_a_saved_fit_remembers_the_removed_units(ask, tmp_path):
    path = tmp_path / "parts.csv"
    path.write_text("hours,status\n400,failed\n700,failed\n900,failed\n800,retired\n600,running")
    flags = ["--statuses", "retired=removed", "--horizon", 100, "--save", tmp_path / "fit.toml"]
    answer = ask("fit", "lifetimes", path, *flags)
    fleet = files.load(tmp_path / "fit.toml").fleet(100)
    assert fleet["age"].tolist() == [600]
    assert fleet["risk"].item() == approx(answer["forecast"][0]["expected"])


def test_a_design_that_never_failed_has_a_band_but_no_expected_failures(ask, tmp_path):
    rows = [f"{hours},failed,old" for hours in range(100, 1100, 100)] + ["20,running,new"] * 30
    path = tmp_path / "parts.csv"
    path.write_text("\n".join(["hours,status,design", *rows]))
    forecast = ask("fit", "lifetimes", path, "--covariates", "design", "--horizon", 500)["forecast"]
    assert forecast[0]["expected"] is None and forecast[0]["upper"] > 0
    notes = " ".join(ask("fit", "lifetimes", path, "--by", "design", "--horizon", 500)["notes"])
    assert "no forecast for 30 units" in notes
    assert "No unit is still running" not in notes and "by mode" not in notes
