"""One supply that many parts need, against enumeration, a closed form and simulation."""

from dataclasses import replace

import numpy as np
import pytest
from machine_cases import pick, random_gate, random_life, random_machine, random_wear
from machine_enumeration import STATUSES, Enumeration
from pytest import approx

from thesis_lab.lifetimes import Weibull
from thesis_lab.networks import Component, Machine
from thesis_lab.networks.machines.groups import supply
from thesis_lab.networks.machines.record import Record

pytestmark = pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")


def supplied_machine(seed):
    rng = np.random.default_rng(seed)
    machine = random_machine(rng, True, 3)
    share = pick(rng, [0.6, 1])
    parts = {
        name: replace(part, needs=[*part.needs, "air"]) if rng.random() < share else part
        for name, part in machine.components.items()
    }
    wear = random_life(rng, machine.step, []) if rng.random() < 0.3 else random_wear(rng, [])
    count = pick(rng, [1, 1, 2])
    repair, spares = pick(rng, [0, 0.5, 0.5, 1]), int(rng.integers(count))
    parts["air"] = Component(**wear, repair=repair, count=count, spares=spares)
    stops = random_gate(rng, list(parts))
    return Machine(parts, stops=stops, scraps=machine.scraps, step=machine.step)


def test_the_last_outage_gives_what_enumeration_does(monkeypatch):
    monkeypatch.setattr(supply, "_states_fed", lambda *_: np.inf)
    answered = 0
    for machine in map(supplied_machine, range(60)):
        found = supply.statuses_by_last_outage(machine._design, Record(5, {}, {}))
        if found is not None:
            reference = Enumeration(machine)
            laws = reference.posterior(5 * machine.step)
            expected = [reference.curve(laws, "machine", status) for status in STATUSES]
            assert found == approx(np.transpose(expected), abs=1e-12)
            answered += 1
    assert answered >= 20


def test_forty_parts_that_are_mended_at_once():
    """Such a part works at t if the supply did at t − 1, and it did not itself just fail."""
    rates = np.linspace(0.001, 0.004, 40)
    parts = {f"p{k}": Component(rate, repair=1, needs=["air"]) for k, rate in enumerate(rates)}
    machine = Machine(parts | {"air": Component(0.02, effect="none", repair=0.3)})
    spell = np.arange(3000)  # The steps for which the supply has been up, before t − 1.
    chance = 0.02 / 0.32 * 0.3 * 0.98**spell
    works = (1 - (-rates[:, None]) ** (spell + 1)) / (1 + rates[:, None])
    assert machine.availability(200).iloc[-1] == approx(chance @ works.prod(axis=0), rel=1e-10)


def test_ageing_parts_on_one_supply_agree_with_simulation():
    parts = {
        f"p{k}": Component(life=Weibull(100 + 10 * k, 2), repair=0.4, needs=["air"])
        for k in range(30)
    }
    machine = Machine(parts | {"air": Component(0.01, repair=0.5)})
    value, error = machine.availability(100, method="simulation", rng=0).to_numpy().T
    assert np.abs((machine.availability(100) - value) / error).max() < 4.5
