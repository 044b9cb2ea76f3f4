"""Erlang delays against the same nets with their stages written out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, LimitError, files, petri
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal
from thesis_lab.petri import Net, Transition
from thesis_lab.petri.timing.affordable import is_affordable

PLACES = "abc"


def busy(transition, tokens):
    if any(tokens[place] >= n for place, n in transition.inhibitors.items()):
        return 0
    degree = min(tokens[place] // n for place, n in transition.inputs.items())
    return min(degree, transition.servers or degree)


def written_out(net):
    """Return an exponential net with a place for each marking and list of each clock's stages."""

    def state(tokens, clocks):
        kept = {
            name: (clocks.get(name, ()) + (0,) * 9)[: busy(each, tokens)]
            for name, each in net.transitions.items()
            if each.delay
        }
        return tuple(tokens.items()), tuple(kept.items())

    def moves(tokens, clocks):
        enabled = {name: each for name, each in net.transitions.items() if busy(each, tokens)}
        immediate = {name: each for name, each in enabled.items() if each.weight}
        for name, each in (immediate or enabled).items():
            after = {place: n + each.change.get(place, 0) for place, n in tokens.items()}
            shown = {"label": each.label, "fault": each.fault}
            if not each.delay:
                rate = each.rate and each.rate * busy(each, tokens)
                yield state(after, clocks), {"rate": rate, "weight": each.weight, **shown}
            for i, done in enumerate(own := clocks.get(name, ())):
                timing = {"rate": 1 / each.delay.scale}
                if done + 1 == each.delay.shape:
                    yield state(after, clocks | {name: own[:i] + own[i + 1 :]}), timing | shown
                else:
                    yield (
                        state(tokens, clocks | {name: (*own[:i], done + 1, *own[i + 1 :])}),
                        timing,
                    )

    def arcs(one):
        return {f"s{states.index(one)}": 1} | {place: n for place, n in one[0] if n}

    states = [state({place: net.marking.get(place, 0) for place in net.places}, {})]
    transitions = {}
    for source in states:
        for target, options in moves(*map(dict, source)):
            if target not in states:
                states.append(target)
            transitions[f"t{len(transitions)}"] = Transition(arcs(source), arcs(target), **options)
        assume(len(states) < 300)
    return Net(dict.fromkeys(net.places, 0) | arcs(states[0]), transitions, net.sensors)


@st.composite
def nets(draw):
    """A ring with up to three tokens, and chords that take tokens, block, test or choose."""
    rates = st.sampled_from([0.5, 1.0, 3.0])
    places = st.sampled_from(PLACES)

    def timing():
        law = Gamma(draw(rates), draw(st.integers(2, 3)))
        given = draw(st.sampled_from([{"delay": law}, {"delay": law}, {"rate": draw(rates)}]))
        return given | {"servers": draw(st.sampled_from([None, None, 1, 2]))}

    labels = st.sampled_from([None, "x", "y"])
    transitions = {
        "ab": Transition({"a": 1}, {"b": 1}, label="x", **timing()),
        "bc": Transition({"b": 1}, {"c": 1}, fault="f", **timing()),
        "ca": Transition({"c": 1}, {"a": 1}, label=draw(labels), **timing()),
    }
    for i in range(draw(st.integers(0, 2))):
        n = draw(st.integers(1, 2))
        inhibitors = draw(st.sampled_from([{}, {"c": 1}, {"b": 2}]))
        sides = ({draw(places): n}, {draw(places): n})
        transitions[f"chord{i}"] = Transition(
            *sides, label=draw(labels), inhibitors=inhibitors, **timing()
        )
    if draw(st.booleans()):
        transitions["flush"] = Transition({"c": 2}, {"a": 2}, weight=1, label=draw(labels))
    sensors = draw(st.sampled_from([{}, {"s": ["a"]}]))
    return Net({"a": draw(st.integers(1, 3))}, transitions, sensors)


def by_marking(table):
    return table.groupby(list(PLACES))["probability"].sum()


def same(ours, theirs):
    difference = by_marking(ours).sub(by_marking(theirs), fill_value=0)
    return difference.abs().max() < 1e-9


@settings(max_examples=40, deadline=None, derandomize=True)
@given(nets(), st.sampled_from([None, "stationary"]))
def test_a_diagnosis_agrees_with_stages_written_out(net, start):
    plain = written_out(net)
    log = petri.measure(net, petri.simulate(net, firings=12, rng=0))
    end = log["time"].max() + 0.7
    ours = petri.diagnose(net, log, end, start=start)
    theirs = petri.diagnose(plain, log, end, start=start)
    assert list(ours.markings) == [*net.places, "probability"]
    assert same(ours.markings, theirs.markings)
    assert ours.log_likelihood == approx(theirs.log_likelihood, abs=1e-9)
    assert ours.history.to_numpy() == approx(theirs.history.to_numpy(), abs=1e-9)
    for answer in (
        lambda result: result.fault_date("f", [end / 5, end / 2, end + 1]).to_numpy(),
        lambda result: result.prognosis("f", [0.5, 3]).to_numpy(),
        lambda result: result.remaining_life("f").mean(),
    ):
        assert answer(ours) == approx(answer(theirs), rel=1e-9, abs=1e-9)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(nets())
def test_a_state_space_agrees_with_stages_written_out(net):
    ours = petri.state_space(net)
    theirs = petri.state_space(written_out(net))
    assert len(ours) == len(theirs.markings[list(PLACES)].drop_duplicates())
    for law in (petri.StateSpace.stationary, lambda space: space.transient([1.3]).iloc[0]):
        assert same(*(space.markings.assign(probability=law(space)) for space in (ours, theirs)))
    assert ours.time_to({"c": 1}).cdf(2) == approx(theirs.time_to({"c": 1}).cdf(2), abs=1e-9)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(nets(), st.sampled_from([None, "stationary"]))
def test_clocks_and_stages_run_the_same_race(net, start):
    runs = 4000
    firings = petri.simulate(net, 5, runs=runs, start=start, rng=0)
    faulty = firings.dropna(subset="fault")["run"].nunique() / runs
    exact = petri.Monitor(net, start=start).at(0).prognosis("f", [5]).item()
    assert faulty == approx(exact, abs=4 * (exact * (1 - exact) / runs) ** 0.5 + 1 / runs)


def test_stages_catch_a_slip_that_triples_a_transfer():
    transitions = {
        "load": Transition({"idle": 1}, {"loaded": 1}, rate=0.5, label="go"),
        "grip": Transition({"loaded": 1}, {"held": 1}, weight=95),
        "slip": Transition({"loaded": 1}, {"loose": 1}, weight=5, fault="slip"),
        "move": Transition({"held": 1}, {"idle": 1}, delay=Gamma(0.5, 20), label="done"),
        "drag": Transition({"loose": 1}, {"idle": 1}, delay=Gamma(1.5, 20), label="done"),
    }
    net = Net({"idle": 1}, transitions)
    log = petri.measure(net, petri.simulate(net, firings=600, rng=0))
    done = (log["label"] == "done").to_numpy()
    risks = petri.diagnose(net, log, restart=done).history["slip"][done]
    durations = log["time"].diff()[done]
    odds = 5 * Gamma(1.5, 20).pdf(durations) / (95 * Gamma(0.5, 20).pdf(durations))
    assert risks.to_numpy() == approx(odds / (1 + odds), rel=1e-9)


def shop(machines, law, **more):
    fail = Transition({"up": 1}, {"down": 1}, delay=law, fault="stop")
    mend = Transition({"down": 1}, {"up": 1}, rate=0.5, label="mended")
    return Net({"up": machines}, {"fail": fail, "mend": mend, **more})


def test_many_clocks_that_nothing_disturbs_are_pooled():
    law = Gamma(2, 3)
    space = petri.state_space(shop(30, law))
    assert space.stationary() @ space.markings["up"] == approx(30 * 6 / 8, abs=1e-9)
    assert space.time_to({"down": 1}).sf(2) == approx(law.sf(2) ** 30, abs=1e-9)
    assert space.firings.groupby("transition", observed=True)["rate"].count().to_dict() == {
        "fail": 0,
        "mend": 30,
    }


def test_the_long_run_of_two_regular_machines():
    transitions = {}
    for name, mean in (("a", 1), ("b", 1.2)):
        up, down = {f"{name} up": 1}, {f"{name} down": 1}
        transitions[f"{name} stops"] = Transition(up, down, delay=Gamma(mean / 100, 100))
        transitions[f"{name} starts"] = Transition(down, up, delay=Gamma(0.01, 100))
    space = petri.state_space(Net({"a up": 1, "b up": 1}, transitions))
    assert space.stationary()[0] == approx(1 / 2 * 1.2 / 2.2, abs=1e-9)


def test_a_stationary_start_has_clocks_that_are_already_running():
    net = shop(1, Gamma(1, 8))
    # The first failure comes after the rest of a life, or after a repair and a whole one.
    mean = 0.8 * 4.5 + 0.2 * (2 + 8)
    life = petri.Monitor(net, start="stationary").at(0).remaining_life("stop")
    assert life.mean() == approx(mean, abs=1e-9)
    firings = petri.simulate(net, firings=2, runs=20_000, start="stationary", rng=0)
    first = firings.dropna().groupby("run")["time"].min()
    assert first.mean() == approx(mean, abs=4 * first.sem())


def test_a_stored_monitor_keeps_its_stages(tmp_path):
    monitor = petri.Monitor(shop(2, Gamma(1, 5)))
    monitor.observe(6.0, "mended")
    files.save(monitor, tmp_path / "monitor.toml")
    resumed = files.load(tmp_path / "monitor.toml")
    for each in (monitor, resumed):
        each.observe(8.0, "mended")
    assert resumed.at(9).log_likelihood == approx(monitor.at(9).log_likelihood, abs=1e-12)
    assert resumed.at(9).remaining_life("stop").mean() == approx(
        monitor.at(9).remaining_life("stop").mean()
    )


def test_an_exponential_law_is_a_rate():
    by_law = shop(2, Exponential(0.25))
    fail = replace(by_law.transitions["fail"], delay=None, rate=0.25)
    by_rate = replace(by_law, transitions={**by_law.transitions, "fail": fail})
    pd.testing.assert_frame_equal(*(petri.simulate(net, 50, rng=1) for net in (by_law, by_rate)))
    matrices = [petri.state_space(net).generator().toarray() for net in (by_law, by_rate)]
    assert np.array_equal(*matrices)
    risks = [petri.continuations(net, "stop", rho=0.1, delta=1) for net in (by_law, by_rate)]
    assert repr(risks[0]) == repr(risks[1])


def test_the_exact_filter_is_affordable_for_few_stages():
    scrap = Transition({"up": 1}, {"down": 1}, rate=0.01)
    assert is_affordable(shop(1, Gamma(1, 200)))
    assert is_affordable(shop(1, Gamma(1, 0.1**-2)))
    assert is_affordable(shop(2, Gamma(1, 20), scrap=scrap))
    assert is_affordable(shop(12, Gamma(1, 3)))
    assert not is_affordable(shop(12, Gamma(1, 3), scrap=scrap))
    assert not is_affordable(shop(1, Gamma(1, 20)), np.array([[9, 0]]))
    for law in (Gamma(1, 1e4), Gamma(1, 1e30), Gamma(1, 2.5), 3, (1, 2)):
        assert not is_affordable(shop(1, law))


@pytest.mark.parametrize("delay", [3, (1, 2), Gamma(1, 2.5), LogNormal(1, 1)], ids=str)
def test_what_needs_a_markov_chain_refuses_other_delays(delay):
    net = shop(1, delay)
    for refused in (
        lambda: petri.state_space(net),
        lambda: petri.simulate(net, 1, start="stationary"),
        lambda: petri.Monitor(net, start="stationary"),
    ):
        with pytest.raises(InputError, match="Markov chain, and the delay of 'fail' is"):
            refused()
    assert petri.diagnosability(net, "stop")


def test_what_needs_rates_refuses_stages():
    net = shop(1, Gamma(1, 2))
    log = pd.DataFrame({"time": [3.0], "label": ["mended"]})
    for refused in (
        petri.state_space(net).generator,
        lambda: petri.trajectories(net, log),
        lambda: petri.continuations(net, "stop", rho=0.1, delta=1),
    ):
        with pytest.raises(InputError, match="needs exponential delays, and that of 'fail'"):
            refused()


def test_too_many_stages_are_refused():
    scrap = Transition({"up": 1}, {"down": 1}, rate=0.01)
    with pytest.raises(LimitError, match="combinations of stages"):
        petri.state_space(shop(40, Gamma(1, 3), scrap=scrap)).stationary()
    with pytest.raises(LimitError, match="With the stages"):
        petri.state_space(shop(5, Gamma(1, 50)), limit=1000).stationary()
