"""A machine's exact answers, by whichever engine it picks, against enumeration."""

import pandas as pd
import pytest
from hypothesis import assume, given
from machine_cases import cases
from machine_enumeration import Enumeration
from pytest import approx

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
CLOSE = {"abs": 1e-10, "rel": 0}


@given(cases())
def test_curves_and_culprits(case):
    machine, horizon, evidence, actions = case
    reference = Enumeration(machine)
    laws = reference.posterior(horizon, evidence, actions)
    expected = pd.DataFrame(reference.marginals(laws))
    table = machine.marginals(horizon, evidence, actions)
    assert list(table.index) == approx([k * machine.step for k in range(len(laws))])
    assert table.to_numpy() == approx(expected.to_numpy(), **CLOSE)
    for query, status in (machine.availability, "runs"), (machine.scrap_rate, "scrap"):
        curve = query(horizon, actions, evidence=evidence)
        assert list(curve) == approx(list(expected["machine", status]), **CLOSE)
    for until in "scrap", "stopped":
        curve = machine.reliability(horizon, actions, until=until, evidence=evidence)
        assert list(curve) == approx(reference.reliability(laws, until), **CLOSE)
    for status in "runs", "scrap", "stopped":
        if expected["machine", status].iloc[-1] > 1e-6:
            given = reference.posterior(horizon, [*evidence, (horizon, "machine", status)], actions)
            failed = {copy: reference.curve(given, copy, "failed")[-1] for copy in reference.copies}
            found = machine.culprits(horizon, status, evidence, actions)["failed"]
            assert found.to_dict() == approx(failed, **CLOSE)


@given(cases())
def test_importance(case):
    machine, time, _, actions = case
    reference = Enumeration(machine)
    assume(reference.curve(reference.posterior(time, (), actions), "machine", "runs")[-1] < 0.9999)
    table = machine.importance(time, actions)
    for copy, measures in reference.importance(time, actions).items():
        defined = {name: value for name, value in measures.items() if value is not None}
        assert table.loc[copy, list(defined)].to_dict() == approx(defined, **CLOSE)


@given(cases(most_copies=3))
def test_mean_time(case):
    ages = any(part.life for part in case.machine.components.values())
    for until in "scrap", "stopped":
        expected = Enumeration(case.machine).mttf(until, most=400)
        # With ageing, an infinite mean may be refused instead.
        if expected is not None and not (ages and expected == float("inf")):
            assert case.machine.mttf(until=until) == approx(expected, rel=1e-10, abs=1e-12)
