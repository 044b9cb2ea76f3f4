"""The engine of groups against enumeration. Small machines would otherwise bypass it."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from machine_cases import cases
from machine_enumeration import Enumeration
from pytest import approx

from thesis_lab.networks import Component, Machine
from thesis_lab.networks.machines import exact
from thesis_lab.networks.machines.gates import Gate
from thesis_lab.networks.machines.groups import joint, limits, observed, stages

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
CLOSE = {"abs": 1e-11, "rel": 0}
FEW_HISTORIES = observed._FEW_HISTORIES


@pytest.fixture(autouse=True, scope="module")
def only_groups():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(exact.ExactAnswers, "_is_one_piece", False)
        patch.setattr(joint, "_STRETCH", 8)  # So that even short horizons have checkpoints.
        patch.setattr(observed, "_FEW_HISTORIES", limits.MAX_HISTORIES)
        yield


def check_curves(case):
    machine, horizon, evidence, actions = case
    reference = Enumeration(machine)
    laws = reference.posterior(horizon, evidence, actions)
    table, expected = machine.marginals(horizon, evidence, actions), reference.marginals(laws)
    assert list(table) == list(expected)
    assert table.to_numpy() == approx(pd.DataFrame(expected).to_numpy(), **CLOSE)
    curve = machine.availability(horizon, actions, evidence=evidence)
    assert curve.to_numpy() == approx(expected["machine", "runs"], **CLOSE)
    for until in "scrap", "stopped":
        curve = machine.reliability(horizon, actions, until=until, evidence=evidence)
        assert curve.to_numpy() == approx(reference.reliability(laws, until), **CLOSE)


@given(cases())
def test_curves(case):
    check_curves(case)


@given(cases())
def test_curves_when_cycles_go_by_stages(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stages, "_MATRIX_CELLS", 0)
        check_curves(case)


@given(cases())
def test_curves_when_observations_merge_the_groups(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "MAX_HISTORIES", 1)
        check_curves(case)


@given(cases())
def test_importance(case):
    machine, time, _, actions = case
    reference = Enumeration(machine)
    assume(reference.curve(reference.posterior(time, (), actions), "machine", "runs")[-1] < 0.9999)
    table = machine.importance(time, actions)
    assert table.notna().all(axis=None)
    for copy, measures in reference.importance(time, actions).items():
        for name, expected in measures.items():
            if expected is not None:
                assert table.loc[copy, name] == approx(expected, **CLOSE)


def in_failed_cuts(reference, item, state):
    if not reference.has_failed(item, state):
        return set()
    if isinstance(item, Gate):
        return set().union(*(in_failed_cuts(reference, inner, state) for inner in item.items))
    return {item}


@given(cases())
def test_culprits(case):
    machine, time, evidence, actions = case
    reference, design = Enumeration(machine), machine._design
    before = reference.posterior(time, evidence, actions)
    for status, gate in {"stopped": design.stops, "scrap": design.scraps}.items():
        if reference.curve(before, "machine", status)[-1] < 1e-9:
            continue
        law = reference.posterior(time, [*evidence, (time, "machine", status)], actions)[-1]
        sums = dict.fromkeys(product(reference.copies, ["failed", "explains"]), 0.0)
        for (state, _), chance in law.items():
            cuts = in_failed_cuts(reference, design.over_copies(gate), state)
            for copy in reference.copies:
                sums[copy, "failed"] += chance * (reference.seen(copy, state) == "failed")
                sums[copy, "explains"] += chance * (copy in cuts)
        table = machine.culprits(time, status, evidence, actions)
        assert {key: table.loc[key] for key in sums} == approx(sums, **CLOSE)
        assert (np.diff(table["explains"]) < 1e-10).all()


@given(cases(ageing=False))
@settings(max_examples=40)
def test_mean_time(case):
    for until in "scrap", "stopped":
        expected = Enumeration(case.machine).mttf(until)
        assert case.machine.mttf(until=until) == approx(expected, rel=1e-10, abs=0)


def test_a_small_machine_that_is_often_seen_follows_no_long_list_of_histories(monkeypatch):
    monkeypatch.setattr(observed, "_FEW_HISTORIES", FEW_HISTORIES)
    passes = []
    advance = joint.Joint.advance
    monkeypatch.setattr(joint.Joint, "advance", lambda *args: passes.append(1) or advance(*args))
    machine = Machine({f"p{k}": Component(0.01 * k, repair=0.3) for k in range(1, 7)})
    machine.culprits(50, "stopped", {time: {"machine": "stopped"} for time in range(1, 50, 3)})
    assert len(passes) < 30
