"""The junction tree, against enumeration, closed forms and pyAgrum."""

import itertools
import math
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, LimitError, files, networks
from thesis_lab.networks import Network, Node, eliminate
from thesis_lab.networks.junction import tree as junction_tree
from thesis_lab.networks.junction.tree import JunctionTree
from thesis_lab.networks.scenario import build_scenario
from thesis_lab.networks.triangulation import triangulate

seeds = st.integers(0, 10**6)
TWO = ["a", "b"]


def random_case(seed):
    """Return a network with zeros in its tables, and evidence that may be impossible."""
    rng = np.random.default_rng(seed)
    sizes = {f"n{i}": int(rng.integers(1, 5)) for i in range(rng.integers(1, 9))}
    nodes = []
    evidence = {}
    for i, (name, size) in enumerate(sizes.items()):
        parents = [n for n in rng.permutation(list(sizes)[:i]).tolist() if rng.random() < 0.5]
        table = rng.dirichlet(np.ones(size), [sizes[n] for n in parents])
        table[table < 0.15] = 0
        table /= table.sum(axis=-1, keepdims=True)
        nodes.append(Node(name, list("abcd")[:size], table, parents=parents))
        if rng.random() < 0.4:
            hard = np.eye(size)[rng.integers(size)]
            evidence[name] = hard if rng.random() < 0.6 else 3 * rng.random(size)
    return Network([nodes[i] for i in rng.permutation(len(nodes))]), evidence


def check_against_enumeration(net, evidence):
    axis = {name: k for k, name in enumerate(net.nodes)}
    families = [[axis[n] for n in (*node.parents, node.name)] for node in net.nodes.values()]
    operands = [*zip([node.table for node in net.nodes.values()], families, strict=True)]
    operands += [(weights, [axis[name]]) for name, weights in evidence.items()]
    every = list(axis.values())
    joint = np.einsum(*itertools.chain(*operands), every)
    if joint.sum() == 0:
        for query in (net.marginals, net.log_likelihood):
            with pytest.raises(InputError, match="evidence on node 'n.' is impossible"):
                query(evidence)
        return
    assert net.log_likelihood(evidence) == approx(np.log(joint.sum()), abs=1e-12)
    joint = joint / joint.sum()
    laws = np.concatenate([np.einsum(joint, every, [k]) for k in every])
    assert net.marginals(evidence).to_numpy() == approx(laws, abs=1e-12)

    expected = np.concatenate([np.einsum(joint, every, axes).ravel() for axes in families])
    counts = np.empty(len(expected))
    likelihoods = build_scenario(net.nodes, 0, {0: evidence}, None).likelihoods[0]
    JunctionTree(net.nodes).marginals(likelihoods, counts)
    assert counts == approx(expected, abs=1e-12)
    query = list(axis)[::-3]
    pair = eliminate(net.factors(), query, evidence=evidence).table
    assert pair == approx(np.einsum(joint, every, [axis[name] for name in query]), abs=1e-12)


@settings(max_examples=100)
@given(seeds, st.booleans(), st.booleans())
def test_against_enumeration(seed, pruned, in_logs):
    net, evidence = random_case(seed)
    if in_logs:  # One faint cell anywhere sends the whole tree through logarithms.
        net = Network([*net.nodes.values(), Node("rare", TWO, [1, 1e-260])])
    with pytest.MonkeyPatch.context() as patch:
        if pruned:
            patch.setattr(junction_tree, "_COSTLY", 0)
        check_against_enumeration(net, evidence)


@settings(max_examples=30)
@given(seeds)
def test_each_variable_had_the_least_weighted_fill(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, 4, 9).tolist()
    scopes = [rng.choice(9, 2, replace=False).tolist() for _ in range(14)]
    links = {frozenset(scope) for scope in scopes}
    left = set(range(9))

    def pairs_around(variable):
        around = [other for other in left if {variable, other} in links]
        return set(map(frozenset, itertools.combinations(around, 2)))

    def fill(variable):
        return sum(sizes[one] * sizes[other] for one, other in pairs_around(variable) - links)

    for clique in triangulate(scopes, sizes, math.inf).cliques:
        assert fill(clique.variable) == min(map(fill, left))
        links |= pairs_around(clique.variable)
        left.remove(clique.variable)
    assert not left


def test_a_thousand_readings_that_cancel_out():
    """Halfway through them, one state is 1e-998 times as likely as the other."""
    table = [[0.99, 0.01], [0.01, 0.99]]
    sensors = [Node(f"s{i}", TWO, table, parents=["hub"]) for i in range(1000)]
    net = Network([Node("hub", TWO, [0.3, 0.7]), *sensors])
    evidence = {f"s{i}": TWO[i // 500] for i in range(1000)}
    assert net.marginals(evidence)["hub"].tolist() == approx([0.3, 0.7], abs=1e-9)
    assert net.log_likelihood(evidence) == approx(500 * np.log(0.99 * 0.01), abs=1e-8)


def test_impossible_evidence_names_the_node_that_contradicts():
    copies = [Node(f"n{i}", TWO, np.eye(2), parents=[f"n{i - 1}"]) for i in range(1, 9)]
    net = Network([Node("n0", TWO, [0.5, 0.5]), *copies])
    with pytest.raises(InputError, match="node 'n5' is impossible"):
        net.marginals({"n1": "a", "n3": "a", "n5": "b", "n8": "a"})


def test_a_large_tree_is_answered_saved_and_learned(tmp_path):
    flip = [[0.9, 0.1], [0.1, 0.9]]
    nodes = [Node(f"n{i}", TWO, flip, parents=[f"n{i // 2}"]) for i in range(2, 801)]
    files.save(Network([Node("n1", TWO, [0.5, 0.5]), *nodes]), tmp_path / "tree.toml")
    net = files.load(tmp_path / "tree.toml")
    # Eighteen links lie between these two leaves.
    assert net.marginals({"n512": "a"})["n800", "a"] == approx((1 + 0.8**18) / 2)
    assert eliminate(net.factors(), ["n512", "n800"]).table[0, 0] == approx((1 + 0.8**18) / 4)
    records = net.simulate(5, rng=0).drop(columns="n2")
    fit = networks.fit(net, records, method="mean")
    by_case = [fit.model.log_likelihood(case.to_dict()) for _, case in records.iterrows()]
    assert fit.log_likelihood == approx(sum(by_case))


def test_the_advice_for_a_tangled_network_works():
    causes = [Node(f"c{i}", TWO, [0.5, 0.5]) for i in range(40)]
    either = networks.noisy_or([0.5, 0.5], 0.0)
    pairs = itertools.combinations([cause.name for cause in causes], 2)
    signs = [Node("+".join(pair), TWO, either, parents=pair) for pair in pairs]
    net = Network([*causes, *signs])
    with pytest.raises(LimitError, match="only the nodes that you ask about.*`simulate`"):
        net.marginals()
    assert Network([*causes[:2], signs[0]]).marginals()["c0+c1", "a"] == approx(0.75**2)
    with pytest.raises(LimitError, match="`simulate` cases and take the share"):
        net.log_likelihood({sign.name: "a" for sign in signs})
    records = net.simulate(20, rng=0)
    with pytest.raises(LimitError, match="no missing value"):
        networks.fit(net, records.drop(columns="c0"))
    assert networks.fit(net, records, method="mean").observations == 20

    # Evidence can untangle it.
    assert net.log_likelihood({"c0+c1": "a"}) == approx(np.log(0.75**2))
    known = {cause.name: "b" for cause in causes[5:]}
    assert net.marginals(known)["c0+c9", "a"] == approx(0.75 * 0.5)


def test_a_lattice_is_swept_from_one_side():
    side = 24
    scopes = [[k, k + 1] for k in range(side**2) if (k + 1) % side]
    scopes += [[k, k + side] for k in range(side**2 - side)]
    assert triangulate(scopes, [2] * side**2, math.inf).cells < side**2 * 2 ** (side + 1)


@pytest.mark.filterwarnings("ignore::thesis_lab.ResultWarning")
@pytest.mark.parametrize("name", ["insurance", "Pigs", "Diabetes"])
def test_public_networks_against_pyagrum(name):
    pyagrum = pytest.importorskip("pyagrum")
    path = Path(os.environ.get("THESIS_LAB_TEST_DATA", "../shared/data"), f"networks/{name}.bif")
    if not path.exists():
        pytest.skip(f"{name}.bif is not here")
    net = networks.from_pyagrum(pyagrum.loadBN(str(path)))
    model = networks.to_pyagrum(net)
    for evidence in ({}, net.simulate(1, rng=0).iloc[0, ::7].to_dict()):
        engine = pyagrum.LazyPropagation(model)
        engine.setEvidence(evidence)
        theirs = np.concatenate([engine.posterior(node).toarray() for node in net.nodes])
        assert net.marginals(evidence).to_numpy() == approx(theirs, abs=1e-10)
