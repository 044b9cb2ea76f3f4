import ast
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from pnml_dialects import stochastic
from pytest import approx
from scipy import stats

from thesis_lab import InputError, files, lifetimes, petri
from thesis_lab.lifetimes import Gamma, LogNormal, Weibull
from thesis_lab.petri import Net, Transition

TINA = Path(__file__).parent / "pnml_files" / "tina_intervals.pnml"
PROM = stochastic(executionPolicy="race (enabling memory)")
DELAYS = [
    0.1,
    (0, 1 / 3),
    lifetimes.Exponential(2),
    Gamma(0.5, 20),
    LogNormal(10, 0.02),
    lifetimes.Weibull3(1, 2, 3),
    lifetimes.Bertholon(rate=0.01, onset=10, scale=2, shape=2),
    lifetimes.ThreePhase(0.01, 10, 2, 2, early_scale=50, early_shape=0.5, early_end=1),
    lifetimes.LimitedWeibull(30, 2, share=0.4),
    lifetimes.CompetingModes({"1": Weibull(900, 0.5), 2: Gamma(1, 2)}),
]


def read(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        net = petri.read_pnml(path, **options)
    return net, " ".join(str(warning.message) for warning in caught)


def advice(path, message):
    with pytest.raises(InputError, match=message) as refusal:
        petri.read_pnml(path)
    return ast.literal_eval(re.search(r"ignore=(\[.*\])", str(refusal.value))[1])


@pytest.fixture
def pnml(tmp_path):
    """Write a net whose transitions t0, t1... all take from one place."""

    def write(*timings, net=""):
        text = f'<pnml><net>{net}<place id="a"><initialMarking>1</initialMarking></place>'
        for i, timing in enumerate(timings):
            text += f'<transition id="t{i}">{timing}</transition><arc source="a" target="t{i}"/>'
        (tmp_path / "n.pnml").write_text(text + "</net></pnml>")
        return tmp_path / "n.pnml"

    return write


def law(kind, parameters, **more):
    return stochastic(distributionType=kind, distributionParameters=parameters, **more)


def interval(low, high):
    return f"<delay><interval><cn>{low}</cn>{high}</interval></delay>"


def test_every_delay_is_stored_and_drawn(tmp_path):
    transitions = {f"t{i}": Transition({"a": 1}, {"a": 1}, delay=d) for i, d in enumerate(DELAYS)}
    net = Net({"a": 1}, transitions)
    files.save(net, tmp_path / "n.toml")
    petri.write_pnml(net, tmp_path / "n.pnml")
    assert files.load(tmp_path / "n.toml") == net == files.load(tmp_path / "n.pnml")
    text = (tmp_path / "n.toml").read_text()
    assert 'delay = { family = "Gamma", scale = 0.5, shape = 20.0 }' in text
    assert "fixed at 0.1" in net.to_svg()


def test_a_bad_stored_delay_names_its_transition(tmp_path):
    path = tmp_path / "n.toml"
    files.save(Net({"a": 1}, {"move": Transition({"a": 1}, {}, delay=Gamma(1, 2))}), path)
    path.write_text(path.read_text().replace('"Gamma"', '"gamma"'))
    with pytest.raises(InputError, match=r"delay of transition 'move'.*'Gamma'"):
        files.load(path)


def test_a_law_of_the_users_own_is_simulated_but_not_stored(tmp_path):
    @dataclass(frozen=True)
    class Bounded(lifetimes.Law):
        scale: float

        def _cumulative_hazard(self, times):
            return -np.log1p(-(np.minimum(times / self.scale, 1) ** 2))

        def _log_hazard(self, times):
            return np.log(2 * times / (self.scale**2 - times**2))

    net = Net({"a": 2000}, {"t": Transition({"a": 1}, {}, delay=Bounded(3))})
    times = petri.simulate(net, 10, rng=0)["time"]
    assert stats.kstest((times / 3) ** 2, "uniform").pvalue > 1e-3
    for save, name in ((files.save, "n.toml"), (petri.write_pnml, "n.pnml")):
        with pytest.raises(InputError, match="library's own laws"):
            save(net, tmp_path / name)


@pytest.mark.parametrize(
    ("marks", "kind", "parameters", "delay"),
    [
        (PROM, "UNIFORM", "4;6", (4, 6)),
        ("", "UNIFORM", "4;6", (4, 10)),
        (PROM, "GAMMA", "20;0.5", Gamma(scale=0.5, shape=20)),
        ("", "GAMMA", "20;0;0.5", Gamma(scale=0.5, shape=20)),
        (PROM, "LOGNORMAL", "0;0.2", LogNormal(scale=1, shape=0.2)),
        ("", "LOGNORMAL", "0.2;0;7", LogNormal(scale=7, shape=0.2)),
        (PROM, "DETERMINISTIC", "5", 5),
        (PROM, "NORMAL", "10;2", Gamma(scale=0.4, shape=25)),
        ("", "NORMAL", "10;0", 10),
    ],
)
def test_each_tool_has_its_own_parameters(pnml, marks, kind, parameters, delay):
    net, said = read(pnml(law(kind, parameters), net=marks))
    assert net.transitions["t0"] == Transition({"a": 1}, {}, delay=delay, servers=1)
    assert ("No policy is given" in said) == (not marks)
    assert ("becomes the gamma law" in said) == (kind == "NORMAL")


def test_the_priority_that_pm4py_gives_every_fixed_delay_is_none(pnml):
    timings = (law("DETERMINISTIC", 5, priority=1), law("EXPONENTIAL", 1, priority=0))
    assert read(pnml(*timings))[0].transitions["t0"].delay == 5
    assert advice(pnml(*timings, net=PROM), "priority of a timed") == ["priority"]


@pytest.mark.parametrize(
    ("timing", "message"),
    [
        (law("BETA", "2;3"), "the beta delay"),
        (law("NORMAL", "1;1"), "often negative"),
        (law("GAMMA", "2;-0.3;1"), "with a shift"),
        (interval(2, "<ci>infty</ci>"), "no end"),
    ],
)
def test_ignoring_a_delay_that_is_refused_keeps_the_others(pnml, timing, message):
    path = pnml(timing, law("UNIFORM", "1;1"), interval(1, "<cn>2</cn>"))
    net, said = read(path, ignore=advice(path, f"{message}.*'t0'"))
    assert [each.delay for each in net.transitions.values()] == [None, (1, 2), (1, 2)]
    assert "for 1 of 3" in said


@pytest.mark.parametrize(
    ("timing", "message"),
    [
        (law("GAMMA", "2;1"), "pm4py's.*shape;shift;scale"),
        (law("UNIFORM", ""), "plain numbers"),
        (law("NORMAL", "5;-1"), "deviation"),
        (law("LOGNORMAL", "1;0;-1"), "scale"),
        (interval(3, "<cn>2</cn>"), "low, high"),
        (interval(3, ""), "1 bounds"),
        (interval(1, "<cn>2</cn>") + "<rate>3</rate>", "beside another delay"),
    ],
)
def test_bad_delays_are_refused(pnml, timing, message):
    with pytest.raises(InputError, match=message):
        petri.read_pnml(pnml(timing))


@pytest.mark.parametrize("policy", ["race (age memory)", "race (resampling)"])
def test_another_memory_matters_only_with_clocks(pnml, policy):
    marks = stochastic(executionPolicy=policy)
    assert read(pnml(law("EXPONENTIAL", 4), net=marks))[0].transitions["t0"].rate == 0.25
    assert advice(pnml(law("UNIFORM", "1;2"), net=marks), "policy") == ["executionPolicy"]


def test_tinas_intervals_are_uniform_by_our_assumption(pnml):
    net, said = read(TINA)
    assert [each.delay for each in net.transitions.values()] == [(2, 3), 10]
    assert "we assume that the delay is uniform: 'arrive'." in said
    firings = petri.simulate(net, 20, runs=1000, rng=0)
    assert set(firings["transition"]) == {"arrive"}
    assert firings["time"].mean() == approx(2.5, abs=4 * firings["time"].sem())
    assert "for 2 of 2" in read(TINA, ignore=["delay"])[1]
    assert read(pnml(interval(0, "<cn>0</cn>")))[0].transitions["t0"].weight == 1


def test_a_loop_on_the_token_of_another_clock_is_refused(pnml):
    back = '<arc source="t1" target="a"/>'
    timings = [interval(1, "<cn>2</cn>")] * 2
    path = pnml(*timings, net=back)
    assert read(path, ignore=advice(path, "may restart.*'t0'"))[0].transitions["t0"].delay == (1, 2)
