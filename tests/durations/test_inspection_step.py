"""The default step of a fit of inspections."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, files
from thesis_lab.durations import fit_inspections
from thesis_lab.lifetimes import Exponential, Weibull

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")

STATES = list("abcde")
CHAIN = {"a": ["b"], "b": ["c"], "c": ["d"], "d": ["e"]}


def fleet(*odd_rows):
    """Return units that are inspected every four years, and one more, named 'odd'."""
    entries = np.random.default_rng(0).exponential(6, (60, 4)).cumsum(axis=1)
    rows = [
        (str(unit), time, STATES[(own <= time).sum()])
        for unit, own in enumerate(entries)
        for time in (4.0, 8.0, 12.0, 16.0)
    ]
    return pd.DataFrame(
        rows + [("odd", *row) for row in odd_rows], columns=["unit", "time", "state"]
    )


def rates(fit):
    model = fit.model
    rows = model.transitions.items()
    return [model.sojourns[a].rate * share for a, row in rows for share in row.values()]


@settings(max_examples=25, phases=[Phase.generate])
@given(
    gaps=st.lists(st.sampled_from([1e-9, 0.01, 0.15, 3.0]), min_size=1, max_size=4),
    grades=st.lists(st.integers(0, 4), min_size=4, max_size=4),
    law=st.sampled_from([Exponential, Weibull]),
    options=st.sampled_from(
        [{}, {"exact": True}, {"exact": ["c", "e"]}, {"ages": "unknown"}, {"misread": {"b": ["a"]}}]
    ),
)
def test_no_history_of_continuous_time_is_refused(gaps, grades, law, options):
    if options.get("exact") == ["c", "e"]:
        grades = [2, *(max(grade, 2) for grade in grades[1:])]
    odd = list(zip(np.cumsum(gaps), [STATES[grade] for grade in sorted(grades)], strict=False))
    fit = fit_inspections(fleet(*odd), CHAIN, law=law, starts=1, **options)
    assert np.isfinite(fit.log_likelihood)
    assert fit.model.step >= 0.1  # One odd unit does not slow the fit.
    assert len(fit.fleet(1, fleet(*odd).query("unit == 'odd'"), now=odd[-1][0])) == 1


def test_a_row_is_put_off_no_further_than_it_must_be(tmp_path):
    fit = fit_inspections(fleet((4, "a"), (4.2, "d"), (8, "d")), CHAIN, rng=0)
    assert fit.model.step == 0.2
    assert any("1 inspection(s) were put up to 2 step(s) later" in note for note in fit.notes)
    moved = fit_inspections(fleet((4, "a"), (4.6, "d"), (8, "d")), CHAIN, step=0.2, rng=0)
    assert fit.log_likelihood == approx(moved.log_likelihood)

    files.save(fit, tmp_path / "fit.toml")
    assert files.load(tmp_path / "fit.toml").score(fleet((0.01, "e"))) == fit.score(
        fleet((0.8, "e"))
    )


def test_a_step_that_is_given_stays_strict_and_its_advice_works():
    table = fleet((4, "a"), (4.2, "d"))
    with pytest.raises(InputError, match="'odd' cannot be read as 'd'.*shorter `step` or none"):
        fit_inspections(table, CHAIN, step=0.2)
    assert fit_inspections(table, CHAIN, step=0.05, starts=1).observations == len(table)


def test_a_history_that_no_step_allows_is_still_refused():
    branching = {"a": ["b", "e"], "b": ["c"], "c": ["d"]}
    table = fleet((1, "b"), (2, "e")).query("state != 'e' or unit == 'odd'")
    with pytest.raises(InputError, match="'odd'"):
        fit_inspections(table, branching)


def test_the_step_shortens_where_many_gaps_are_crowded():
    table = fleet()
    quick = pd.DataFrame({"unit": [f"q{k}" for k in range(20)], "time": 0.3, "state": "d"})
    fit = fit_inspections(pd.concat([table, quick]), CHAIN, starts=1)
    assert fit.model.step == 0.1
    assert not any("later" in note for note in fit.notes)


def test_markov_rates_are_those_of_continuous_time(public):
    psor = pd.read_csv(public("inspections/psor.csv"))
    psor = psor.rename(columns={"ptnum": "unit", "months": "time"})
    fit = fit_inspections(psor, {1: [2], 2: [3], 3: [4]}, law=Exponential, ages="unknown", rng=0)
    assert rates(fit) == approx([0.09116, 0.15685, 0.25948], rel=0.02)

    cav = pd.read_csv(public("inspections/cav.csv"))
    fit = fit_inspections(cav, {1: [2, 4], 2: [1, 3, 4], 3: [2, 4]}, law=Exponential, rng=0)
    msm = [0.12608, 0.04864, 0.23788, 0.30509, 0.07585, 0.15063, 0.33442]
    assert sorted(rates(fit)) == approx(sorted(msm), rel=0.02)
