"""``fit lifetimes``, from the bounds to the decision, and the advice of its errors."""

import numpy as np
import pytest
from pytest import approx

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
    assert "VALUE=removed" in refusal(path)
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
