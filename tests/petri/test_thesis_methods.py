from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from net_cases import jam, log_of, nets
from pytest import approx
from scipy import stats

from thesis_lab import Budget, InputError, LimitError, petri
from thesis_lab.petri.paper import erlang
from thesis_lab.studies import ammour, sorter


@pytest.mark.parametrize("apart", [0, 1e-15, 1e-12])
def test_erlang_with_equal_and_nearly_equal_rates(apart):
    rates = 2 + apart * np.arange(6)
    assert erlang.log_stay(rates, 1.5) == approx(stats.poisson(3).logpmf(5), abs=1e-10)
    assert erlang.log_stay(rates, 5e3) == approx(stats.poisson(1e4).logpmf(5), abs=1e-7)
    assert erlang.log_stay([*rates, 0], 1.5) == approx(stats.gamma(6).logcdf(3), abs=1e-10)


@settings(max_examples=15)
@given(nets(cycles=False), st.integers(0, 99))
def test_inequalities_find_the_same_trajectories(net, seed):
    plain = {name: replace(t, inhibitors={}) for name, t in net.transitions.items()}
    net = replace(net, marking={"a": 1}, transitions=plain)
    log = petri.measure(net, petri.simulate(net, firings=3, rng=seed))
    tables = [
        petri.trajectories(net, log, 99, method=m).table for m in ("incremental", "inequalities")
    ]
    assert tables[0].equals(tables[1])


def test_enumeration_refuses_clearly():
    log = petri.measure(sorter.net(), sorter.run(30, rng=0))
    for budget, message in ((Budget(seconds=0.05), "time"), (Budget(megabytes=1), "memory")):
        with pytest.raises(LimitError, match=f"{message} budget"):
            petri.trajectories(sorter.net(), log, budget=budget)
    with pytest.raises(InputError, match="for ever"):
        petri.trajectories(replace(ammour.net("loop"), sensors={}), log_of([], []), 1)


@given(nets(cycles=True), st.sampled_from([0.2, 0.05]))
def test_the_error_is_bounded_by_rho(net, rho):
    times = [0.2, 0.6]
    exact = petri.diagnose(net, log_of([], [])).prognosis("f", times)
    short = exact - petri.continuations(net, "f", rho=rho, delta=0.6).prognosis(times)
    assert short.between(-1e-12, rho).all()


def test_the_three_cases_of_the_bracket():
    net = ammour.net("loop")
    found = petri.continuations(net, "f", rho=0.05, delta=2)
    life = petri.diagnose(net, log_of([], [])).remaining_life("f")
    for case, level in enumerate([0.01, 0.3, 0.9], start=1):
        bracket = found.remaining_life(level)
        assert bracket.case == case and bracket.lower <= life.quantile(level) <= bracket.upper


def test_simulation_matches_the_exact_risk():
    net, runs = ammour.net("large_protocol"), 20_000
    state = petri.diagnose(*ammour.case("example_4_2"))
    for length, exact in (
        (None, state.prognosis("f2", [1.6])),
        (4, petri.continuations(net, "f2", start=state.markings, length=4).prognosis([1.6])),
    ):
        simulated = ammour.simulated_risk(net, state.markings, "f2", [1.6], runs, length, rng=0)
        assert (abs(simulated - exact) < 4 * ammour.standard_error(exact, runs)).all()


def test_simulation_is_seeded_and_measured_by_run():
    firings = petri.simulate(jam(), 20, runs=3, rng=1)
    assert firings.equals(petri.simulate(jam(), 20, runs=3, rng=1))
    log = petri.measure(jam(), firings)
    assert (log["loaded"] == (log["label"] == "go")).all() and "slip" not in set(
        firings.loc[log.index, "transition"]
    )
    with pytest.raises(LimitError, match="Widen the window"):
        petri.simulate_given(jam(), log_of([90], ["go"], loaded=[1]), window=0.01, runs=10**5)
