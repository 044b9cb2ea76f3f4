import numpy as np
import pytest
from pytest import approx

from thesis_lab import InputError, LimitError, ResultWarning, networks

gum = pytest.importorskip("pyagrum")


def random_network(structure):
    gum.initRandom(1)
    return gum.fastBN(structure)


def posteriors(model, evidence):
    engine = gum.LazyPropagation(model)
    engine.setEvidence(evidence)
    return {name: engine.posterior(name).tolist() for name in model.names() - set(evidence)}


@pytest.mark.parametrize(
    "kind", ["OR", "AND", "MAX", "NoisyOR", "NoisyORNet", "NoisyORCompound", "NoisyAND", "Logit"]
)
def test_nodes_held_as_formulas(kind):
    model = random_network("a->b;c;alarm")
    weighted = kind.startswith(("Noisy", "Logit"))
    getattr(model, f"add{kind}")(gum.RangeVariable("gate", "", 0, 1), *([0.1] if weighted else []))
    for parent, weight in {"c": 0.8, "a": 0.5, "b": 0.3}.items():
        if weighted:
            model.addWeightedArc(parent, "gate", weight)
        else:
            model.addArc(parent, "gate")
    model.addArc("gate", "alarm")
    model.cpt("alarm")[:] = [[0.9, 0.1], [0.2, 0.8]]
    ours = networks.from_pyagrum(model).marginals({"alarm": "1"})
    for name, theirs in posteriors(model, {"alarm": "1"}).items():
        assert ours[name].tolist() == approx(theirs, abs=1e-12)


def test_a_formula_too_wide_for_a_table():
    model = gum.BayesNet()
    model.addOR(gum.LabelizedVariable("gate", "", 2))
    for i in range(40):
        model.addArc(model.add(f"cause{i}", 2), 0)
    with pytest.raises(LimitError, match="'gate'.*intermediate"):
        networks.from_pyagrum(model)


def test_rounded_rows():
    model = random_network("a[3]")
    model.cpt("a")[:] = [0.33, 0.33, 0.33]
    with pytest.warns(ResultWarning, match=r"\['a'\].*0.01"):
        assert networks.from_pyagrum(model).nodes["a"].table == approx(np.full(3, 1 / 3))
    model.cpt("a")[:] = [2, 1, 1]
    with pytest.raises(InputError, match="'a' sums to 4.*normalizeAsCPT"):
        networks.from_pyagrum(model)
    model.cpt("a").normalizeAsCPT()
    assert networks.from_pyagrum(model).nodes["a"].table.tolist() == [0.5, 0.25, 0.25]


def test_a_published_network_with_rounded_rows(public):
    model = gum.loadBN(str(public("networks/insurance.bif")))
    with pytest.warns(ResultWarning, match="rounded"):
        ours = networks.from_pyagrum(model).marginals()
    for name, theirs in posteriors(model, {}).items():
        assert ours[name].tolist() == approx(theirs, abs=4e-5)


def unrolled(model, steps):
    def at(name, step):
        return f"{name[:-1]}_{step if name.endswith('t') else max(step - 1, 0)}"

    whole = gum.BayesNet()
    copies = [(name, 0) for name in model.names() if name.endswith("0")]
    copies += [(n, step) for n in model.names() if n.endswith("t") for step in range(1, steps + 1)]
    for name, step in copies:
        whole.add(at(name, step), model.variable(name).domainSize())
    for name, step in copies:
        for parent in model.cpt(name).names[1:]:
            whole.addArc(at(parent, step), at(name, step))
        whole.cpt(at(name, step))[:] = model.cpt(name).toarray()
    return whole


def test_two_slices_by_name():
    model = random_network(
        "wear0[3]->weart[3]->heatt->alert0t;wear0->heat0->heatt;heat0->weart;wear0->alert00"
    )
    ours = networks.from_pyagrum(model).marginals(3, {1: {"alert0": "1"}, 3: {"heat": "0"}})
    for key, theirs in posteriors(unrolled(model, 3), {"alert0_1": 1, "heat_3": 0}).items():
        name, step = key.split("_")
        assert ours[name].loc[int(step)].tolist() == approx(theirs, abs=1e-12)
    assert set(networks.from_pyagrum(model, dynamic=False).nodes) == model.names()


@pytest.mark.parametrize(
    ("structure", "obstacle"),
    [("x0->xt<-site", "'site'"), ("xt->x0", "back in time"), ("x0[3]->xt", "different states")],
)
def test_what_only_looks_like_two_slices(structure, obstacle):
    model = random_network(structure)
    with pytest.warns(ResultWarning, match=f"{obstacle}.*dynamic=False"):
        assert set(networks.from_pyagrum(model).nodes) == model.names()
    assert set(networks.from_pyagrum(model, dynamic=False).nodes) == model.names()
    with pytest.raises(InputError, match=obstacle):
        networks.from_pyagrum(model, dynamic=True)
