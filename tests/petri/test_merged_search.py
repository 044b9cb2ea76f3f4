"""The search without tables, against the listing and against algorithm 4.1 written out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from net_cases import moves, nets
from pytest import approx
from scipy import linalg, stats

from thesis_lab import Budget, LimitError, petri
from thesis_lab.studies import ammour

TIMES = [0, 0.3, 1.0, 4.0]


def over_within(rates, time):
    generator = np.diag([*rates, 0]) * -1 + np.diag(rates, 1)
    return linalg.expm(generator * time)[0, -1]


def one_by_one(net, held, rho, delta, rates=(), probability=1.0):
    """Yield the probability and the exit rates of each faulty sequence that is kept."""
    speeds = {
        name: t.rate * min(held[place] // n for place, n in t.inputs.items())
        for name, t in net.transitions.items()
    }
    rates = (*rates, sum(speeds.values()))
    if over_within(rates, delta) < rho:
        return
    for name, t in net.transitions.items():
        chance = probability * speeds[name] / rates[-1]
        if chance and t.fault == "f":
            yield chance, rates
        elif chance:
            after = {place: n + t.change.get(place, 0) for place, n in held.items()}
            yield from one_by_one(net, after, rho, delta, rates, chance)


@pytest.mark.parametrize("tables", [True, False])
def test_both_searches_follow_the_algorithm(tables):
    net = ammour.net("wearing_sorter")
    start = {"P1": 2, "P6": 1, "P9": 1, "P10": 1, "P14": 1}  # The store can run out.
    kept = list(one_by_one(net, dict.fromkeys(net.places, 0) | start, rho=0.05, delta=2))
    found = petri.continuations(net, "f", start=start, rho=0.05, delta=2, tables=tables)
    assert len(kept) > 50
    assert repr(found).startswith(f"Continuations({len(kept)} end in")
    expected = [sum(p * over_within(rates, time) for p, rates in kept) for time in TIMES]
    assert found.prognosis(TIMES).tolist() == approx(expected, abs=1e-12)


@settings(max_examples=20)
@given(nets(cycles=True), st.sampled_from([{"length": 5}, {"rho": 0.05, "delta": 0.6}]))
def test_merging_changes_no_sum(net, rule):
    listed = petri.continuations(net, "f", **rule)
    merged = petri.continuations(net, "f", tables=False, **rule)
    assert repr(merged) == repr(listed)
    assert merged.prognosis(TIMES).tolist() == approx(listed.prognosis(TIMES).tolist(), abs=1e-12)
    assert merged.faulty is None and merged.cut is None


def test_merging_gives_the_same_bracket_from_an_uncertain_state():
    net = ammour.net("degrading_machine")
    search = {"start": ammour.estimate("table_4_5"), "rho": 0.05, "delta": 30}
    listed = petri.continuations(net, "f", **search)
    merged = petri.continuations(net, "f", tables=False, **search)
    assert merged.remaining_life(0.3) == approx(listed.remaining_life(0.3))
    assert merged.remaining_life(0.3).case == 2


def test_more_exit_rates_than_a_byte_can_number():
    """The last of 300 parts fails at the largest of 300 exponential lives."""
    wear = moves("good > worn", rate=1.0)
    stop = petri.Transition({"worn": 300}, {}, rate=1e3, fault="f")
    net = petri.Net({"good": 300}, {"wear": wear, "stop": stop})
    risk = petri.continuations(net, "f", length=301, tables=False).prognosis([6.0])
    assert risk[6.0] == approx(stats.expon.cdf(6.0 - 1e-3) ** 300, rel=1e-5)


def test_a_net_that_halts_has_no_risk():
    net = petri.Net(
        {"a": 1}, {"go": moves("a > b", rate=1), "f": moves("c > a", rate=1, fault="f")}
    )
    found = petri.continuations(net, "f", rho=0.1, delta=1, tables=False)
    assert found.prognosis([1]).tolist() == [0]
    assert found.remaining_life(0.5) == (1, np.inf, 3)


@pytest.mark.parametrize(
    ("budget", "message"), [(Budget(seconds=0.01), "time"), (Budget(megabytes=1), "memory")]
)
def test_the_budget_stops_the_search(budget, message):
    search = {"start": ammour.estimate("table_5_6"), "rho": 0.05, "delta": 5, "budget": budget}
    with pytest.raises(LimitError, match=f"{message} budget"):
        petri.continuations(ammour.net("wearing_sorter"), "f", tables=False, **search)
