"""The passes over large frontiers, against the plain ones, which test_dynamic checks."""

from contextlib import contextmanager

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, LimitError, networks
from thesis_lab.networks import DynamicNetwork, Node
from thesis_lab.networks.frontier import plan, sweeps, tiles
from thesis_lab.networks.frontier.inference import Exact
from thesis_lab.networks.scenario import build_scenario

TWO = ["up", "down"]


@contextmanager
def in_tiles(widest):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "_LARGE", 0)
        patch.setattr(sweeps, "_BATCH", 1)
        patch.setattr(tiles, "WIDEST", widest)
        yield patch


def random_nodes(rng):
    """Return parts that depend on a few others, and signs of them that are not carried."""
    sizes = {f"n{i}": int(rng.integers(2, 4)) for i in range(rng.integers(3, 9))}
    parts = list(sizes)

    def table(axes, size):
        rows = rng.dirichlet(np.ones(size), [sizes[axis] for axis in axes])
        rows[..., 1:] *= rows[..., 1:] > 0.2
        return rows / rows.sum(axis=-1, keepdims=True)

    nodes = []
    for i, (name, size) in enumerate(sizes.items()):
        previous = [other for other in parts if other == name or rng.random() < 0.12]
        parents = [other for other in parts[:i] if rng.random() < 0.1]
        links = {"previous": previous, "parents": parents, "actions": {"fix": table([], size)}}
        own = table(previous + parents, size)
        nodes.append(Node(name, list("abc")[:size], own, initial=table([], size), **links))
    for i in range(rng.integers(3)):
        parents = [part for part in parts if rng.random() < [0.95, 0.3][i]]
        nodes.append(Node(f"sign{i}", list("ab"), table(parents, 2), parents=parents))
    return nodes


def ring(size):
    table = [[[0.9, 0.1], [0, 1]], [[0.5, 0.5], [0, 1]]]
    return [
        Node(f"n{i}", TWO, table, previous=[f"n{(i + 1) % size}", f"n{i}"], initial=[1, 0])
        for i in range(size)
    ]


def answers(nodes, evidence, actions):
    net = DynamicNetwork(nodes)
    engine = Exact(net.nodes)
    counts = np.zeros(len(engine.first.tables)), np.zeros(len(engine.later.tables))
    engine.marginals(build_scenario(net.nodes, 7, evidence, actions), smooth=True, counts=counts)
    found = [
        net.marginals(7, evidence, actions),
        net.filter(7, evidence, actions),
        net.marginals(7, evidence, actions, method="factored"),
        net.log_likelihood(evidence, actions),
        *counts,
    ]
    return np.concatenate([np.ravel(each) for each in found])


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([4, 16, 256]))
def test_tiles_change_nothing(seed, widest):
    rng = np.random.default_rng(seed)
    nodes = random_nodes(rng)
    evidence = {}
    for time in rng.choice(7, 3).tolist():
        hard, soft = (nodes[k] for k in rng.choice(len(nodes), 2, replace=False))
        evidence[time] = {hard.name: "a", soft.name: 3 * rng.random(len(soft.states))}
    actions = {1: {"n2": "fix"}, 3: {"n0": "fix"}}
    plain = answers(nodes, evidence, actions)
    with in_tiles(widest):
        assert answers(nodes, evidence, actions) == approx(plain, abs=1e-11)


def test_faint_and_impossible_evidence():
    rare = [[1, 1e-200], [0, 1]]
    nodes = [Node(f"n{i}", TWO, rare, previous=[f"n{i}"], initial=[1, 0]) for i in range(8)]
    evidence = {2: {f"n{i}": "down" for i in range(5)}, 3: {"n7": "up"}}
    with in_tiles(16):
        net = DynamicNetwork(nodes)
        assert net.log_likelihood({1: evidence[2]}) == approx(5 * np.log(1e-200))
        table = net.marginals(3, {1: evidence[2], 3: evidence[3]})
        assert table["n3", "down"].tolist() == [0, 1, 1, 1]
        with pytest.raises(InputError, match="node 'n4' at time 2 is impossible"):
            net.marginals(3, {1: {"n4": "down"}, 2: {"n1": "up", "n4": "up", "n6": "up"}})


def test_threads_change_no_digit():
    found = []
    for threads in (1, 3):
        with in_tiles(16) as patch:
            patch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
            found.append(answers(ring(12), {5: {"n3": "down"}}, None))
    assert np.array_equal(*found)


def test_a_large_ring_has_the_laws_of_a_small_one_until_they_come_round():
    evidence = {4: {"n0": "down"}}
    large = DynamicNetwork(ring(17))
    assert isinstance(large._exact.later, sweeps.TiledProgram)
    small = DynamicNetwork(ring(9)).marginals(4, evidence)[["n0", "n1", "n2"]]
    assert large.marginals(4, evidence)[small.columns].to_numpy() == approx(small.to_numpy())


def test_each_refusal_gives_advice_that_its_caller_can_follow():
    net = DynamicNetwork(ring(40))
    evidence = {2: {"n0": "up"}}
    with pytest.raises(LimitError, match="method='factored'.*take the share"):
        net.log_likelihood(evidence)
    assert net.log_likelihood(evidence, method="factored") == approx(np.log(0.9 * 0.86))
    with pytest.raises(LimitError, match="method='factored'.*count among"):
        net.filter(2, evidence)
    with pytest.raises(LimitError, match="Instead, fit only records with no missing value"):
        networks.fit(net, net.simulate(2, rng=0)[["n0"]])
    with pytest.raises(LimitError, match="leave out the latest evidence"):
        DynamicNetwork(ring(20)).marginals(5, {100_000: {"n0": "down"}})
