import itertools

import numpy as np
from pytest import approx

from thesis_lab.studies import aggab


def test_stages_of_one_hour_are_factored_and_a_single_stage_is_exact():
    machine = aggab.blow_moulder()
    parts = list(machine.components)
    factored = aggab.good(machine.marginals(6, method="factored"))
    assert aggab.restarted(machine, 6, 1)[parts].to_numpy() == approx(factored[parts].to_numpy())
    exact = aggab.good(machine.marginals(20))
    assert aggab.restarted(machine, 20, 30).to_numpy() == approx(exact.to_numpy())


def test_restarts_agree_with_a_plain_markov_chain():
    machine = aggab.blow_moulder()
    names = list(machine.components)
    states = np.array(list(itertools.product([True, False], repeat=8)))  # (state, component)
    good = dict(zip(names, states.T, strict=True))

    def independent(chances):
        return np.where(states, chances, 1 - chances).prod(axis=1)

    stays_good = []
    stopped = np.zeros(256, bool)
    for name, part in machine.components.items():
        rate = np.where(good["oven"], part.rate, 0.008 if name == "mandrels" else part.rate)
        stays_good.append((1 - rate) * np.all([good[n] for n in (name, *part.needs)], axis=0))
        if part.effect == "stop":
            stopped |= ~good[name]
    step = np.array([independent(row) for row in np.transpose(stays_good)])
    spoils = ~stopped & ~states.all(axis=1)

    law = independent(np.ones(8))
    expected = [0]
    for hour in range(1, 41):
        law = law @ step
        expected.append(100 * law[spoils].sum())
        if hour % 9 == 0:
            law = independent(law @ states)
    assert aggab.restarted(machine, 40)["scrap"].to_dict() == approx(dict(enumerate(expected)))


def test_the_closed_form_is_the_exact_curve():
    machine = aggab.blow_moulder()
    exact = aggab.good(machine.marginals(50))
    for name in ("blowing wheel", "oven", "air"):
        assert aggab.closed_form(machine, name, 50).to_numpy() == approx(exact[name].to_numpy())
