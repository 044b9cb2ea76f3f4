import json
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thesis_lab.cli import main
from thesis_lab.cli.summary import RATE, SHARE, TIME, Summary, carry_out, show
from thesis_lab.cli.text.layout import width_of
from thesis_lab.cli.text.report import as_text
from thesis_lab.core.wording import readable
from thesis_lab.files import Account
from thesis_lab.workbench import data_file

QUICK = settings(max_examples=60, derandomize=True, deadline=None)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("fit lifetimes examples/fans.csv", "scale (hours) 26,297"),
        ("fit lifetimes examples/fans.csv --law exponential", "rate (per hour) 3.4839e-05"),
        ("fit repairs examples/valve_seats.csv", "Times: in the unit of column 'time'"),
        ("fit inspections examples/pumps.csv --time-unit years", "horizon: 1 year Parameters"),
        ("diagnose nets/sorter.toml examples/sorter_log.csv --time-unit hours", "end: 85.58 hours"),
    ],
)
def test_commands_give_units_within_80_columns(capsys, command, expected):
    assert main([str(data_file(word)) if "/" in word else word for word in command.split()]) == 0
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert expected in " ".join(text.split())


def test_units_titles_missing_numbers_and_the_conclusion():
    life = pd.DataFrame(
        {"estimate": [13600.0, np.nan, 0.256], "upper": [np.inf, np.nan, 0.5]},
        ["B10", "mean", "saving"],
    )
    summary = Summary(
        {"cost_rate": 0.5, "mean_life": np.inf, "seed": 3},
        {"life": life},
        dict,
        notes=["Few failures."],
        account=Account("3 parts", {"km": "time"}, time_unit="km", origin="new"),
        units={"cost_rate": RATE, "mean_life": TIME, ("life", "B10"): TIME, "saving": SHARE},
        titles={"life": "Life, with bounds"},
        unprinted={"seed"},
        conclusion=["Replace."],
    )
    assert as_text(summary).splitlines()[4:] == [
        "cost rate: 0.5 per km",
        "mean life: infinite",
        "",
        "Life, with bounds:",
        "                 estimate          upper",
        "  B10 (km)         13,600           open",
        "  mean      not estimable  not estimable",
        "  saving            25.6%            50%",
        "",
        "Note: Few failures.",
        "",
        "Conclusion:",
        "  - Replace.",
    ]


NAMES = st.text("ab 轴承é\n", min_size=1, max_size=120)


@QUICK
@given(st.lists(NAMES, min_size=1, max_size=12, unique=True), st.integers(1, 3), NAMES)
def test_any_table_fits_and_loses_no_number(names, levels, text):
    numbers = 1000.0 + np.arange(len(names) ** 2).reshape(len(names), -1)
    index = pd.MultiIndex.from_arrays([names] * levels, names=[text] * levels)
    table = pd.DataFrame(numbers, index, names).assign(remark=text)
    summary = Summary({text: text}, {"t": table}, dict, notes=[text], units={names[0]: text})
    shown = as_text(summary)
    assert max(map(width_of, shown.splitlines())) <= 80
    assert all(shown.count(f"{number:,.0f}") == 1 for number in numbers.ravel())


@QUICK
@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300))
def test_a_readable_number_keeps_five_digits(value):
    assert float(readable(value).replace(",", "")) == pytest.approx(value, rel=5.1e-5, abs=0)


def test_a_near_certainty_is_not_rounded_to_one():
    assert readable(0.9999996) == "0.9999996"


def test_a_long_table_is_cut_in_files_and_says_so(tmp_path, capsys):
    summary = Summary({}, {"running": pd.DataFrame({"age": range(50)})}, dict, most_rows=40)
    options = Namespace(file="parts.csv", figures=tmp_path, json=True, account=Account())
    show(carry_out(lambda _: summary, options), options)
    answer = json.loads(capsys.readouterr().out)
    assert len(answer["running"]) == len(pd.read_csv(tmp_path / "running.csv")) == 40
    assert "first 40 of the 50 rows" in answer["notes"][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--failure-cost 5", "Give --preventive-cost too"),
        ("--preventive-cost 5", "Give --failure-cost too"),
        ("--preventive-cost nan --failure-cost 5", "--preventive-cost must be"),
    ],
)
def test_bad_costs_are_refused_before_the_file_is_read(capsys, flags, message):
    assert main(["fit", "lifetimes", "absent.csv", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_an_error_is_wrapped_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert main(["fit", "lifetimes", str(data_file("examples/fans.csv")), "--law", "cauchy"]) == 2
    error = capsys.readouterr().err
    assert "cauchy" in error and max(map(len, error.splitlines())) <= 80
