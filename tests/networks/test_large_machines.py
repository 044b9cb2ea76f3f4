"""Machines far too large to enumerate, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from scipy import special, stats

from thesis_lab import InputError, LimitError
from thesis_lab.lifetimes import LogNormal, Weibull
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine
from thesis_lab.networks.machines.groups import layout, mean_time

RATES = np.linspace(1e-3, 3e-3, 30)


def unlike(**options):
    return {f"c{k}": Component(rate, **options) for k, rate in enumerate(RATES)}


def unavailability(rate, repair, time):
    return rate / (rate + repair) * (1 - (1 - rate - repair) ** time)


def count_chain(n, rate, repair, spares):
    """Return the steps among the counts of failed copies that are tolerated."""
    rows = [
        np.convolve(
            stats.binom(k, 1 - repair).pmf(range(k + 1)),
            stats.binom(n - k, rate).pmf(range(n - k + 1)),
        )
        for k in range(spares + 1)
    ]
    return np.array(rows)[:, : spares + 1]


def test_thirty_in_series_and_twenty_seven_of_thirty():
    series = Machine({f"c{k}": Component(1e-4) for k in range(30)})
    assert series.reliability(100)[100] == approx(0.740807, abs=5e-7)
    assert series.mttf() == approx(333.82, abs=5e-3)
    voting = Machine({"cell": Component(1e-3, count=30, spares=3)})
    assert voting.reliability(100)[100] == approx(0.681246, abs=5e-7)


@pytest.mark.parametrize("named", [False, True])
def test_repaired_copies_are_counted(named):
    parts = {f"c{k}": Component(1e-3, repair=0.02) for k in range(30)}
    machine = Machine({"cell": Component(1e-3, repair=0.02, count=30, spares=3)})
    machine = Machine(parts, stops=AtLeast(4, *parts)) if named else machine
    moves = count_chain(30, 1e-3, 0.02, 3)
    survival = np.linalg.matrix_power(moves, 400)[0].sum()
    assert machine.reliability(400)[400] == approx(survival, rel=1e-11)
    assert machine.mttf() == approx(np.linalg.inv(np.eye(4) - moves)[0].sum(), rel=1e-10)
    up = stats.binom(30, unavailability(1e-3, 0.02, 400)).cdf(3)
    assert machine.availability(400)[400] == approx(up, rel=1e-11)
    # Seen to run all along, it is in the chain's conditional law.
    seen = {time: {"machine": "runs"} for time in range(401)}
    ahead = np.linalg.matrix_power(moves, 450)[0].sum() / survival
    assert machine.reliability(450, evidence=seen)[450] == approx(ahead, rel=1e-10)


def test_rare_failures_keep_their_digits():
    series = Machine({f"c{k}": Component(1e-9) for k in range(30)})
    assert series.mttf() == approx(-1 / np.expm1(30 * np.log1p(-1e-9)), rel=1e-11)
    p, r = 1e-9, 0.1
    pair = Machine({"pump": Component(p, repair=r, count=2, spares=1)})
    out, back, fatal = 2 * p * (1 - p), r * (1 - p), p * (1 - r)
    mean = (back + fatal + out) / (p**2 * (back + fatal) + out * fatal)
    assert pair.mttf() == approx(mean, rel=1e-9)
    parts = {name: Component(1e-5) for name in "abcd"}
    table = Machine(parts, stops=AllOf(*parts)).importance(1)
    assert table.loc["a"].tolist() == approx([1e-20, 1e-15, 1], rel=1e-12, abs=0)


def test_a_mean_that_is_infinite():
    assert (
        Machine(unlike() | {"rock": Component(0)}, stops=AllOf(*unlike(), "rock")).mttf() == np.inf
    )
    perhaps = {"flawed": Component(0, initial=0.9), "fan": Component(0.1)}
    assert Machine(perhaps, stops=AllOf(*perhaps)).mttf() == np.inf


@pytest.mark.parametrize("law", [Weibull(1e7, 2.5), Weibull(1e7, 4), LogNormal(1e6, 2)])
def test_the_mean_of_a_long_life_gains_half_a_step(law):
    machine = Machine({"shaft": Component(life=law, repair=0.1)}, step=2)
    assert machine.mttf() == approx(law.mean() + 1, rel=1e-10)


def test_ageing_parts_in_series():
    parts = {f"c{k}": Component(life=Weibull(5000, 3), repair=0.1) for k in range(100)}
    mean = 5000 / 100 ** (1 / 3) * special.gamma(4 / 3) + 0.5
    assert Machine(parts).mttf() == approx(mean, rel=1e-9)


def test_the_methods_for_the_mean_agree():
    parts = {
        "a": Component([0.02, 0.05], repair=0.2, stress={"b": [0.1, 0.2]}),
        "b": Component(0.02, repair=0.3, stress={"a": 0.1}),
    }
    machine = Machine(parts, stops=AllOf("a", "b"))
    blocks = layout.Layout(machine._design, mean_time._NOTHING, layout.Memory())
    assert mean_time._by_iteration(blocks, 1) == approx(machine.mttf(), rel=1e-10)
    assert mean_time._by_steps(blocks, 1, 1e9) == approx(machine.mttf(), rel=1e-10)


def test_a_supply_that_stops_the_machine_ties_nothing_until_then():
    machine = Machine(unlike(needs=["power"], repair=0.1) | {"power": Component(0.01, repair=0.1)})
    assert machine.mttf() == approx(1 / (1 - 0.99 * np.prod(1 - RATES)))


def test_a_series_that_is_observed():
    machine = Machine(unlike(repair=0.1))
    seen = {time: {"machine": "runs"} for time in range(200)} | {205: {"machine": "stopped"}}
    failed = unavailability(RATES, 0.1, 6)
    down = 1 - np.prod(1 - failed)
    table = machine.culprits(205, evidence=seen)
    assert table.loc[list(unlike()), "explains"].to_numpy() == approx(failed / down)
    runs_later = np.prod(1 - unavailability(RATES, 0.1, 16))
    runs_both = (1 - down) * np.prod(1 - unavailability(RATES, 0.1, 10))
    assert machine.availability(215, evidence=seen)[215] == approx((runs_later - runs_both) / down)


def test_a_spare_that_has_failed_explains_little():
    parts = {"belt": Component(0.001), "mains": Component(0.2), "diesel": Component(1e-5)}
    machine = Machine(parts, stops=AnyOf("belt", AllOf("mains", "diesel")))
    table = machine.culprits(20)
    assert table.index[0] == "belt"
    assert table.loc["mains", "failed"] > 0.98
    assert table.loc["mains", "explains"] == approx(table.loc["diesel", "explains"])
    assert table.loc["mains", "explains"] < 0.011


def test_simulated_culprits_agree():
    parts = {"belt": Component(0.01), "mains": Component(0.1), "diesel": Component(0.02)}
    machine = Machine(parts, stops=AnyOf("belt", AllOf("mains", "diesel")))
    question = 10, "stopped", {5: {"machine": "runs"}, 14: {"belt": {"good": 1, "failed": 0.5}}}
    exact, table = (
        machine.culprits(*question),
        machine.culprits(*question, method="simulation", rng=0),
    )
    for name in "failed", "explains":
        assert ((table[name] - exact[name]).abs() < 4 * table[f"{name}_error"]).all()


def test_parts_that_cannot_fail_or_must_have():
    parts = {"rock": Component(0), "wreck": Component(0.1, initial=0), "fan": Component(0.1)}
    table = Machine(parts, stops=AnyOf("rock", AllOf("wreck", "fan"))).importance(1)
    assert table.loc["rock"].tolist() == approx([0, 0.9, 0])
    assert table.loc["wreck"].tolist() == approx([0.1, 0.1, 1])


@pytest.mark.parametrize(
    "query", ["marginals", "availability", "reliability", "mttf", "culprits", "importance"]
)
def test_the_advice_of_a_refusal_works(query):
    ring = {
        f"c{k}": Component(rate, repair=0.01, stress={f"c{(k + 1) % 30}": 0.01})
        for k, rate in enumerate(RATES)
    }
    ask = getattr(Machine(ring, stops=AtLeast(3, *ring)), query)
    when = () if query == "mttf" else (60,)
    with pytest.raises(LimitError, match=r"'c0'.* together.*method='simulation'"):
        ask(*when)
    assert "error" in str(list(ask(*when, method="simulation", runs=1000, rng=0).keys()))


def test_impossible_evidence_is_named_in_the_users_unit():
    machine = Machine(unlike(), step=0.5)
    seen = {1: {"c1": "good"}, 2.5: {"c3": "failed"}, 4: {"machine": "runs"}, 5: {"c2": "good"}}
    with pytest.raises(InputError, match="node 'machine' at time 4.0 is impossible"):
        machine.availability(9, evidence=seen)


def test_an_action_changes_only_its_own_part():
    machine = Machine(unlike())
    schedules = [[], [(4, "c0", "AGAN")], [(6, "c0", "AGAN")], [(6, "c9", "AGAN")]]
    runs = [machine.availability(10, actions)[10] for actions in schedules]
    gains = [1, (1 - RATES[0]) ** -5, (1 - RATES[0]) ** -7, (1 - RATES[9]) ** -7]
    assert runs == approx(np.prod(1 - RATES) ** 10 * np.array(gains))


def test_a_periodic_part_does_not_fool_the_sampled_mean():
    parts = {"duty": Component(1, repair=1), "spare": Component(1e-4)}
    # The spare's failure shows at once at an odd step, and otherwise a step later.
    even = (1 - 1e-4) / (2 - 1e-4)
    assert Machine(parts, stops=AllOf(*parts)).mttf() == approx(1e4 + even, rel=1e-9)
