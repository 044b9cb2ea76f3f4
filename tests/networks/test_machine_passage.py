"""Repaired parts in parallel, by the renewal equation, against their joint chain."""

import numpy as np
import pytest
from pytest import approx

from thesis_lab.lifetimes import LogNormal, Weibull
from thesis_lab.networks import AllOf, AnyOf, Component, Machine
from thesis_lab.networks.machines.groups import curves, passage

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")


def pump(scale=40, repair=0.3, **options):
    return Component(life=Weibull(scale, 3), repair=repair, **options)


def pair(**options):
    return Machine({"pump": pump(count=2, spares=1, **options)})


def unlike(**gates):
    spare = Component(life=LogNormal(25, 0.5), repair=0.2, age=7, initial=0.9)
    parts = {"pump": pump(initial=0.8), "spare": spare, "belt": Component([0.01, 0.02])}
    return Machine(parts, stops=AnyOf("belt", AllOf("pump", "spare")), **gates)


def by_both(monkeypatch, question):
    """Return the answer, that of the joint chain, and whether the renewal equation gave it."""
    found = []

    def noted(*arguments):
        found.append(passage.surviving_counts(*arguments))
        return found[-1]

    monkeypatch.setattr(curves, "surviving_counts", noted)
    answer = np.asarray(question())
    monkeypatch.setattr(curves, "surviving_counts", lambda *_: None)
    return answer, np.asarray(question()), any(each is not None for each in found)


@pytest.mark.parametrize(
    "question",
    [
        lambda: pair().reliability(150),
        lambda: pair(repair=1).reliability(60),
        lambda: pair(scale=1e5).reliability(60),
        lambda: pair(initial=0.5).reliability(4),
        lambda: unlike().reliability(80),
        lambda: unlike(scraps="pump").reliability(80, until="stopped"),
        lambda: Machine({"pump": pump(10, count=3, spares=2)}).reliability(25),
        lambda: pair(scale=12, repair=0.6).mttf(),
    ],
)
def test_the_renewal_equation_gives_what_the_joint_chain_does(monkeypatch, question):
    answer, expected, is_by_renewal = by_both(monkeypatch, question)
    assert is_by_renewal
    assert answer == approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "question",
    [
        lambda: pair(scale=5, repair=0.05).reliability(200),
        lambda: pair(repaired="old").reliability(40),
        lambda: pair().reliability(60, {20: {"pump 1": "AGAN"}}),
        lambda: pair().reliability(60, evidence={20: {"pump 1": "failed"}}),
        lambda: Machine({"pump": pump(10, count=3, spares=1)}).reliability(25),
    ],
    ids=["all but sure to fail", "ages kept", "an action", "evidence", "two out of three"],
)
def test_it_is_not_used_where_it_would_be_wrong(monkeypatch, question):
    answer, expected, is_by_renewal = by_both(monkeypatch, question)
    assert not is_by_renewal
    assert answer == approx(expected, rel=1e-12, abs=0)
