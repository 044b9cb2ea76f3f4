"""A machine's exact answers, by whichever engine it picks, against enumeration."""

import pandas as pd
import pytest
from hypothesis import given
from machine_cases import cases, random_case
from machine_enumeration import Enumeration
from pytest import approx

from thesis_lab import InputError, LimitError
from thesis_lab.lifetimes import LimitedWeibull, Weibull
from thesis_lab.networks import AllOf, Component, Machine

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
CLOSE = {"abs": 1e-10, "rel": 0}
MOST_STATES = 2500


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
    law = reference.posterior(time, (), actions)[-1]
    if all(reference.status(state) == "runs" for state, _ in law):
        with pytest.raises(InputError, match="surely runs"):
            machine.importance(time, actions)
        return
    table = machine.importance(time, actions)
    for copy, measures in reference.importance(time, actions).items():
        defined = {name: value for name, value in measures.items() if value is not None}
        assert table.loc[copy, list(defined)].to_dict() == approx(defined, **CLOSE)


# With seed 58, a part that never fails makes the mean infinite while others age.
@pytest.mark.parametrize("seed", [*range(40), 58])
def test_mean_time(seed):
    machine = random_case(seed, most_copies=3).machine
    for until in "scrap", "stopped":
        expected = Enumeration(machine).mttf(until, most=MOST_STATES)
        if expected is None:
            pytest.skip(f"Its ages make over {MOST_STATES:,} states, too many to enumerate.")
        assert machine.mttf(until=until) == approx(expected, rel=1e-10, abs=0)


def test_a_life_that_may_not_end_makes_the_mean_infinite():
    parts = {
        "seal": Component(life=LimitedWeibull(100, 2, 0.5)),
        "pump": Component(life=Weibull(100, 2), repair=0.1),
    }
    assert Machine(parts, stops=AllOf("seal", "pump")).mttf() == float("inf")


def test_a_mean_that_never_settles_is_refused_at_once():
    """Worn out and mended at once, two copies may take turns to fail for ever."""
    with pytest.raises(LimitError, match="stays at .* infinite"):
        random_case(77, most_copies=3).machine.mttf()
