"""What a machine's description accepts, and its network, file and drawing."""

import tomllib
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest
from hypothesis import given
from machine_cases import cases, plant
from machine_enumeration import Enumeration
from pytest import approx

from thesis_lab import InputError, LimitError, ResultWarning, files
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.networks import AllOf, AnyOf, AtLeast, Component, Machine

LAW = Weibull(900, 2.5)
PARTS = {"belt": Component(0.1), "pump": Component(0.1, count=3)}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Component(), "either a `rate`"),
        (lambda: replace(Component(0.1), life=LAW), "set the old one to None"),
        (lambda: Component(LAW), r"Component\(life="),
        (lambda: Component(life=900), r"Exponential\(1 / m\)"),
        (lambda: Component(life=Weibull), "must be a law"),
        (lambda: Component(0.1, age=3), "An age needs a `life`"),
        (lambda: Component(0.1, repair=8), "step / MTTR: 0.125"),
        (lambda: Component(0.1, repaired="worn"), "'new', 'old'"),
        (lambda: Component(life=LAW, stress={"a": [1, 2]}), "factor on the hazard"),
        (lambda: Component(life=LAW, initial=[0.5, 0.3, 0.2]), "each of its 2 states"),
        (lambda: AnyOf(), "at least one item"),
        (lambda: AnyOf(["a", "b"]), r"Put a \*"),
        (lambda: AtLeast("a", "b"), "first argument"),
        (lambda: AtLeast(2, "a", "a"), "2 times"),
        (lambda: AtLeast(2, "pump"), "spares=1"),
        (lambda: Machine(PARTS, stops=AnyOf("belt", AllOf("pump"))), "spares=2"),
        (lambda: Machine(PARTS, stops=AnyOf("belt", "pump 4")), "'pump 4' in `stops`"),
        (lambda: Machine(PARTS, scraps=["belt"]), "`scraps` must be a gate"),
        (lambda: Machine(PARTS | {"pump 2": Component(0.1)}), "'pump 2' is there 2 times"),
        (lambda: Machine(PARTS, step=0), "The step"),
        (lambda: Machine(PARTS, step=8, unit="h").simulate(100), "8 h, not 100. Give 96 or 104"),
        (lambda: Machine(PARTS).simulate(9, 1, {2: {"belt": "ASGO"}}), "Unknown action"),
        (lambda: Machine(PARTS).simulate(10**9), "limit"),
        (lambda: plant().network, "'belt <1>': It ages"),
    ],
)
def test_mistakes_are_refused_with_a_remedy(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Machine(PARTS, stops="pump"), "No gate names 'belt'"),
        (lambda: Machine(PARTS, stops=AnyOf("belt", "pump 1")), "'pump 2', 'pump 3'"),
        (lambda: Machine(PARTS | {"fan": Component(0, "scrap")}, scraps="belt"), "not name 'fan'"),
        (lambda: Component(life=LAW, stress={"a": 0.02}), "not a probability"),
        (lambda: Component(life=Weibull(5, 2), age=8760), "same unit"),
        (
            lambda: Component(life=Weibull.fit([60, 85, 14, 22], covariates={"v": [1, 1, 2, 2]})),
            "model_for",
        ),
        # The mean is 1 / (1 − exp(−0.5)) = 2.54 steps, instead of 2.
        (lambda: Machine({"a": Component(life=Exponential(0.5))}), "27% too long"),
    ],
)
def test_likely_oversights_are_warned_of(make, message):
    with pytest.warns(ResultWarning, match=message):
        make()


def test_a_missing_gate_comes_from_the_effects_even_after_a_replacement():
    def status(machine):
        return machine.simulate(1, rng=0)["machine"].iloc[-1]

    parts = {"belt": Component(0), "oven": Component(1, "scrap")}
    assert status(Machine(parts, stops="belt")) == "scrap"
    assert status(Machine(parts | {"oven": Component(1)}, scraps="oven")) == "scrap"
    assert status(replace(Machine(parts), components=parts | {"fuse": Component(1)})) == "stopped"


def test_a_fit_serves_as_its_law():
    fit = Weibull.fit([100, 250, 300, 420, 610])
    assert Component(life=fit) == Component(life=fit.model)


def test_histories_are_in_the_users_unit():
    machine = Machine({"belt": Component([1, 1])}, step=0.1)
    history = machine.simulate(0.4, 2, {0.2: {"belt": "AGAN"}}, rng=0).loc[1]
    assert history["belt"].to_dict() == {
        0: "good", 0.1: "worn", 0.2: "failed", 0.3: "good", 0.4: "worn"
    }  # fmt: skip


def test_a_time_is_labelled_as_it_is_typed():
    months = Machine(PARTS, step=1 / 12).simulate(1, rng=0).loc[0].index
    assert list(months) == [k / 12 for k in range(13)]


@given(cases(ageing=False))
def test_the_network_agrees_with_enumeration(case):
    machine, horizon, evidence, actions = case
    reference = Enumeration(machine)
    expected = pd.DataFrame(reference.marginals(reference.posterior(horizon, evidence, actions)))
    seen = [(round(time / machine.step), name, value) for time, name, value in evidence]
    done = [
        (round(time / machine.step), copy, action)
        for time, name, action in actions
        for copy, owner in reference.owner.items()
        if name in (copy, owner)
    ]
    table = machine.network.marginals(len(expected) - 1, seen, done)
    assert table[expected.columns].to_numpy() == approx(expected.to_numpy(), abs=1e-10)


def test_a_machine_too_large_for_its_network_is_still_a_machine():
    machine = Machine({"cell": Component(1, count=500), "lamp": Component(0, needs=["cell"])})
    assert machine.simulate(2, rng=0)["lamp"].tolist() == ["good", "good", "failed"]
    with pytest.raises(LimitError, match="Ask the machine itself"):
        _ = machine.network


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
@given(cases())
def test_any_machine_is_saved_and_drawn(tmp_path_factory, case):
    path = tmp_path_factory.mktemp("machine") / "m.toml"
    files.save(case.machine, path)
    assert files.load(path) == case.machine
    texts = {
        node.text.split()[0]
        for node in ElementTree.fromstring(case.machine.to_svg()).iter()
        if node.text
    }
    assert texts >= set(case.machine.components)


def test_only_the_later_features_take_the_later_format(tmp_path):
    def format_of(machine):
        files.save(machine, tmp_path / "m.toml", overwrite=True)
        return tomllib.loads((tmp_path / "m.toml").read_text())["format"]

    later = [plant(), Machine(PARTS, unit="h"), Machine({"a": Component(0.1, repair=0.5)})]
    assert [format_of(machine) for machine in [Machine(PARTS), *later]] == [1, 3, 3, 3]


@pytest.mark.parametrize(
    ("top", "part", "message"),
    [
        ('stops = { or = ["a"] }', "rate = 0.1", r"`stops`: .* keys \['or'\]"),
        ("", 'rate = 0.1\nstops = "a"', "Move it above"),
        ("", "life = 900", "component 'a': Give the life as a law"),
        ("", 'life = { family = "Weibul", scale = 9, shape = 2 }', "Did you mean 'Weibull'"),
    ],
)
def test_slips_in_a_file_are_located(tmp_path, top, part, message):
    (tmp_path / "m.toml").write_text(f'kind = "machine"\n{top}\n[components.a]\n{part}')
    with pytest.raises(InputError, match=message):
        files.load(tmp_path / "m.toml")


def test_the_fault_tree_shows_each_gate_and_each_use_of_a_part():
    texts = [node.text for node in ElementTree.fromstring(plant().to_svg()).iter()]
    counts = {"OR": 1, "AND": 1, "≥2/3": 1, "mains": 2, "belt <1>": 1, "makes scrap": 1}
    assert {text: texts.count(text) for text in counts} == counts


def test_a_part_that_one_outage_would_end_for_good_gets_a_warning():
    with pytest.warns(ResultWarning, match="'ram' needs 'air' and has no repair"):
        Machine({"air": Component(0.01, repair=0.5), "ram": Component(0.01, needs=["air"])})
