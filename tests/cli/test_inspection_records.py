"""Sheets of grades as people keep them, from the command line."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from thesis_lab import files
from thesis_lab.cli import main
from thesis_lab.workbench import data_file

CASES = Path(__file__).parents[1] / "files" / "cases" / "inspections"
T = ["--transitions", "good=fair", "fair=poor", "--step", "0.5"]
BASE = -105.183  # The log-likelihood of base.csv.


@pytest.fixture
def fit(ask):
    return lambda file, *flags: ask("fit", "inspections", CASES / file, *flags)


@pytest.fixture
def refusal(capsys):
    def call(file, *flags):
        assert main(["fit", "inspections", str(CASES / file), *flags]) == 2
        return capsys.readouterr().err

    return call


def said(result):
    return " ".join(result["account"]["assumptions"] + result["notes"])


def pasted(text, flag):
    """Return the flag that a message suggests, with its values."""
    return shlex.split(re.findall(rf"{flag} [\w ]+", text)[-1])


def test_grades_stand_for_the_transitions(fit):
    result = fit("base.csv", "--grades", "good", "fair", "poor", "--step", 0.5)
    assert (result["log_likelihood"], result["mean_life"]) == approx((BASE, 12.237), abs=2e-3)
    assert "best first, are good, fair, poor" in said(result)
    inferred = fit("base.csv")
    assert "inferred" in said(inferred) and "--grades" not in said(inferred)


def test_one_inspection_a_unit_asks_for_the_order(fit, refusal):
    grades = pasted(refusal("one_each.csv"), "--grades")
    assert fit("one_each.csv", *grades, "--step", 0.5)["mean_life"] == approx(13.68, abs=0.01)


def test_an_improvement_is_counted_and_a_rule_offered(fit, refusal):
    for text in (said(fit("one_improves.csv")), refusal("one_improves.csv", *T)):
        assert "1 row of 1 unit" in text and "row 8" in text
        assert re.findall(r"--improvements (\w+)", text) == ["misread", "repair", "end"]
    for rule in ("misread", "repair", "end"):
        result = fit("one_improves.csv", *T, "--improvements", rule)
        assert result["mean_life"] == approx(12.237, rel=0.05)
        assert len(result["fleet"]) == 40


def test_misread_pumps_are_doubted_and_the_advice_finds_the_truth(fit):
    pumps = data_file("examples/pumps.csv")
    grades = pasted(said(fit(pumps)), "--grades")
    assert fit(pumps, *grades, "--improvements", "misread")["mean_life"] == approx(7.7, rel=0.05)


@pytest.mark.parametrize("file", ["years_as_time.csv", "years.csv", "wide.csv"])
def test_calendar_years_ask_for_the_installation(fit, tmp_path, file):
    result = fit(file, *T, "--law", "exponential")
    assert "Add a column 'installed'" in said(result)
    assert result["observations"] == 223
    first_age = pd.read_csv(CASES / "base.csv").groupby("unit")["time"].min()
    installed = pd.read_csv(CASES / "years.csv").groupby("unit")["year"].min() - first_age
    pd.read_csv(CASES / file).join(installed.rename("installed"), on="unit").to_csv(
        tmp_path / file, index=False
    )
    assert fit(tmp_path / file, *T)["log_likelihood"] == approx(BASE, abs=1e-3)


@pytest.mark.parametrize("header", ["Note {}", "BCI_{}", "{} condition", "State{}"])
def test_a_named_column_for_each_year(fit, refusal, tmp_path, header):
    wide = pd.read_csv(CASES / "wide.csv", index_col="unit").rename(columns=header.format)
    wide.assign(**{"Cost 2001": 5, "Cost 2002": 6}).to_csv(tmp_path / "wide.csv")
    flags = [*T, "--law", "exponential"]
    assert "--ignore" in refusal(tmp_path / "wide.csv", *flags)
    result = fit(tmp_path / "wide.csv", *flags, "--ignore", "cost")
    assert result["log_likelihood"] == approx(fit("wide.csv", *flags)["log_likelihood"])
    assert "no effect" not in said(result)


def test_not_rated_and_blank(fit, refusal):
    assert "--set-aside" in refusal("grade_blank.csv", *T)
    for result in (fit("grade_unrated.csv", *T), fit("grade_blank.csv", *T, "--set-aside")):
        assert result["mean_life"] == approx(12.246, abs=2e-3)
        assert re.search("Not rated .* in 3 rows", said(result))
    assert "N" not in fit("grade_unrated.csv")["transitions"]


def test_a_blank_covariate(fit, refusal):
    flags = [*T, "--covariates", "material"]
    assert re.search("5 rows of 1 unit.*--set-aside", refusal("material_blank.csv", *flags))
    result = fit("material_blank.csv", *flags, "--set-aside")
    assert result["observations"] == 218 and "5 rows of 1 unit" in said(result)


def test_either_grade(fit):
    assert "/" not in fit("grade_set.csv")["transitions"]
    result = fit("grade_set.csv", *T)
    assert "One of several grades ('fair/poor') in 3 rows" in said(result)
    assert result["log_likelihood"] < fit("grade_unrated.csv", *T)["log_likelihood"]


@pytest.mark.parametrize(
    ("file", "value"), [("grade_set.csv", "fair/poor"), ("grade_unrated.csv", "N")]
)
def test_declared_states_let_vague_records_through(file, value):
    table = files.read(CASES / file, "inspections", states=["Good", "Fair", "Poor"])
    assert set(table["state"]) == {"Good", "Fair", "Poor", value}


def test_duplicates_count_once(fit):
    result = fit("duplicates.csv", *T)
    assert result["log_likelihood"] == approx(BASE, abs=1e-3)
    assert re.search("duplicates.*223 rows", said(result))


def test_an_index_asks_for_cuts(fit, refusal):
    cuts = pasted(refusal("index.csv"), "--cuts")
    assert fit("index.csv", *cuts, "--improvements", "misread")["down"] == "under 71"


def test_sewers_ask_for_their_grades(fit, refusal, public):
    file = public("inspections/sewers.csv")
    columns = ["--columns", "unit=pipe_id", "time=pipe_age", "state=substanzklasse"]
    grades = pasted(refusal(file, *columns), "--grades")
    assert grades[1:] == list("654321")
    result = fit(file, *columns, *grades, "--law", "exponential")
    assert result["observations"] <= 6186 - 40 and "At age 0" in said(result)


def test_bridges(fit, refusal, public):
    file = public("inspections/ontario_bridges.csv")
    flags = ["--columns", "state=bci", "--cuts", "80", "70", "60", "--law", "exponential"]
    assert re.search("646 rows.*--set-aside", refusal(file, *flags))
    result = fit(file, *flags, "--set-aside", "--not-rated", 0, "--improvements", "repair")
    assert "in 239 rows" in said(result) and len(result["fleet"]) == 2781 - 9
