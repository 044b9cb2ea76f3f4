import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from thesis_lab import InputError, LimitError, ResultWarning, files, networks
from thesis_lab.networks import DynamicNetwork, Factor, Network, Node, eliminate
from thesis_lab.networks.frontier import inference

PUMP = Node("pump", ["up", "down"], [[0.9, 0.1], [0, 1]], previous=["pump"], initial=[1, 0])
ALARM = Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])
seeds = st.integers(0, 10**6)


def random_case(seed, size=5, horizon=4):
    rng = np.random.default_rng(seed)
    sizes, nodes = {f"n{i}": int(rng.integers(2, 4)) for i in range(size)}, []
    for i, name in enumerate(sizes):
        parents = [n for n in rng.permutation(list(sizes)[:i]).tolist() if rng.random() < 0.4]
        previous = [n for n in rng.permutation(list(sizes)).tolist() if rng.random() < 0.3]

        def table(axes, name=name):
            return rng.dirichlet(np.ones(sizes[name]), [sizes[n] for n in axes])

        links = {"parents": parents, "previous": previous, "actions": {"fix": table(parents)}}
        initial = table(parents) if previous else None
        nodes.append(
            Node(
                name,
                list("abc")[: sizes[name]],
                table(previous + parents),
                initial=initial,
                **links,
            )
        )
    evidence = {int(t): {} for t in rng.choice(horizon + 1, 3)}
    for row in evidence.values():
        hard, soft = rng.choice(list(sizes), 2, replace=False).tolist()
        row |= {hard: "b", soft: (3 * rng.random(sizes[soft])).tolist()}
    return DynamicNetwork([nodes[i] for i in rng.permutation(size)]), evidence


def unrolled(net, horizon, evidence, actions, query):
    factors = []
    for t in range(horizon + 1):
        for name, node in net.nodes.items():
            now = [(n, t) for n in (*node.parents, name)]
            if name in actions.get(t - 1, {}):
                factors.append(Factor(now, node.actions["fix"]))
            elif t == 0 and node.previous:
                factors.append(Factor(now, node.initial))
            else:
                factors.append(Factor([(n, t - 1) for n in node.previous] + now, node.table))
    seen = {(n, t): 1 if v == "b" else v for t, row in evidence.items() for n, v in row.items()}
    return eliminate(factors, [query], evidence=seen).table


@settings(max_examples=20)
@given(seeds)
def test_against_elimination_on_the_unrolled_network(seed):
    (net, evidence), actions = random_case(seed), {1: {"n2": "fix"}}
    smoothed, filtered = net.marginals(4, evidence, actions), net.filter(4, evidence, actions)
    for name in net.nodes:
        for t in (0, 2, 4):
            past = {s: row for s, row in evidence.items() if s <= t}
            for table, known in ((smoothed, evidence), (filtered, past)):
                assert table[name].loc[t].tolist() == approx(
                    unrolled(net, 4, known, actions, (name, t)), abs=1e-12
                )


@settings(max_examples=15)
@given(seeds)
def test_against_pyagrum_and_back(seed):
    ktbn = pytest.importorskip("pyagrum.ktbn")
    net, evidence = random_case(seed)
    converted = networks.to_pyagrum(net)
    engine = ktbn.KTBNInference(converted)
    for t, row in evidence.items():
        for name, value in row.items():
            engine.addObservation(name, t, value)
    engine.makeInference(5)
    ours, back = net.marginals(4, evidence), networks.from_pyagrum(converted).marginals(4, evidence)
    for name in net.nodes:
        theirs = np.array([each.toarray() for each in engine.posteriors(name)])
        assert ours[name].to_numpy() == approx(theirs, abs=1e-10)
        assert back[name].to_numpy() == approx(theirs, abs=1e-10)
    assert net.log_likelihood(evidence) == approx(engine.logObservationProbability(), abs=1e-10)


def test_checkpoints_change_nothing(monkeypatch):
    net, evidence = random_case(3, size=7, horizon=30)
    whole = net.marginals(45, evidence)
    monkeypatch.setattr(inference, "_STRETCH", 1)
    assert net.marginals(45, evidence).to_numpy() == approx(whole.to_numpy(), abs=1e-13)
    assert net.marginals(2, evidence).to_numpy() == approx(whole[:3].to_numpy(), abs=1e-13)


def test_factored_is_exact_with_one_carried_node_and_stable_for_long():
    net, evidence = DynamicNetwork([PUMP, ALARM]), {t: {"alarm": "off"} for t in range(8000)}
    evidence[8000] = {"alarm": "on"}
    exact = net.marginals(8003, evidence)
    assert net.marginals(8003, evidence, method="factored").to_numpy() == approx(exact.to_numpy())
    assert net.log_likelihood(evidence, method="factored") == approx(net.log_likelihood(evidence))
    assert net.log_likelihood(evidence) < -1000


def test_simulation_and_files(tmp_path):
    (net, _), actions, runs = random_case(1), {1: {"n2": "fix"}}, 20_000
    files.save(net, tmp_path / "net.toml")
    exact = net.marginals(3, None, actions)
    assert files.load(tmp_path / "net.toml").marginals(3, None, actions).equals(exact)
    shares = (net.simulate(3, runs, actions, rng=0) == "a").groupby("time").mean()
    assert shares.to_numpy() == approx(
        exact.xs("a", axis=1, level=1).to_numpy(), abs=4 * 0.5 / runs**0.5
    )


def test_simulate_says_whether_it_counts_steps_or_cases():
    dynamic = DynamicNetwork([PUMP])
    static = Network([Node("pump", ["up", "down"], [0.9, 0.1])])
    assert dynamic.simulate(3, rng=0).index.tolist() == [(0, 0), (0, 1), (0, 2), (0, 3)]
    assert static.simulate(3, rng=0).index.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="last time of a history and not a number of units"):
        dynamic.simulate(2.5)
    with pytest.raises(InputError, match="number of runs, one for each case"):
        static.simulate(2.5)
    with pytest.raises(LimitError, match="1,000,000 runs .* horizon of 1,000"):
        dynamic.simulate(1000, 10**6)


def test_static_networks():
    causes = [Node(name, ["no", "yes"], [1 - p, p]) for name, p in (("a", 0.1), ("b", 0.3))]
    net = Network(
        [
            *causes,
            Node("leak", ["no", "yes"], networks.noisy_or([0.8, 0.5], 0.01), parents=["a", "b"]),
        ]
    )
    total = 1 - 0.99 * (1 - 0.08) * (1 - 0.15)
    assert net.log_likelihood({"leak": "yes"}) == approx(np.log(total))
    assert net.marginals({"leak": "yes"})["a", "yes"] == approx(
        0.1 * (1 - 0.99 * 0.2 * 0.85) / total
    )
    pytest.importorskip("pyagrum")
    assert networks.from_pyagrum(networks.to_pyagrum(net)).marginals().to_numpy() == approx(
        net.marginals().to_numpy()
    )


def test_interpolation_returns_the_experts_numbers():
    table = networks.interpolated(0.9, 0.1, [0.5, 0.7, 0.3])[..., 1]
    assert [table[1, 1, 1], table[0, 0, 0], table[0, 1, 1], table[1, 1, 0]] == approx(
        [0.9, 0.1, 0.5, 0.3]
    )


def test_the_three_estimates():
    records = pd.DataFrame({"time": range(5), "pump": ["up"] * 4 + ["down"]})
    for method, expected in (("likelihood", 1 / 4), ("map", 3 / 8), ("mean", 4 / 10)):
        with (
            pytest.warns(ResultWarning, match="never meet")
            if method == "likelihood"
            else np.errstate()
        ):
            fit = networks.fit([PUMP], records, method=method, prior=3)
        assert fit.model.nodes["pump"].table == approx(np.array([[1 - expected, expected], [0, 1]]))


def test_em_reaches_a_maximum_of_the_likelihood():
    truth = DynamicNetwork([PUMP, ALARM])
    records = truth.simulate(15, 40, rng=0)[["alarm"]].sample(frac=0.8, random_state=0)
    fit = networks.fit(truth, records)

    def likelihood(net):
        return sum(
            net.log_likelihood(rows.droplevel("unit")) for _, rows in records.groupby("unit")
        )

    assert fit.log_likelihood == approx(likelihood(fit.model)) and fit.free_parameters == 3
    for change in (-0.003, 0.003):
        table = fit.model.nodes["pump"].table + np.array([[-change, change], [0, 0]])
        moved = Node("pump", PUMP.states, table, previous=["pump"], initial=[1, 0])
        assert likelihood(DynamicNetwork(fit.model.nodes | {"pump": moved})) < fit.log_likelihood


def test_em_on_a_static_network_has_a_closed_form():
    records = pd.DataFrame({"a": list("xxxyyy"), "b": ["u", "v", None, "u", "u", "v"]})
    fit = networks.fit(
        [Node("a", list("xy")), Node("b", list("uv"), parents=["a"])], records, rng=0
    )
    assert fit.model.nodes["b"].table[:, 0] == approx([1 / 2, 2 / 3], abs=1e-3)


def test_a_large_network_is_refused_with_alternatives():
    table = [[[0.9, 0.1], [0, 1]], [[0.5, 0.5], [0, 1]]]
    net = DynamicNetwork(
        [
            Node(
                f"n{i}",
                ["up", "down"],
                table,
                previous=[f"n{(i + 1) % 60}", f"n{i}"],
                initial=[1, 0],
            )
            for i in range(60)
        ]
    )
    with pytest.raises(LimitError, match="1.15e.18 states.*factored"):
        net.marginals(10)
    assert net.marginals(2, method="factored")["n7", "up"].tolist() == approx([1, 0.9, 0.9 * 0.86])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: Network(
                [Node("a", ["x"], [[1]], parents=["b"]), Node("b", ["x"], [[1]], parents=["a"])]
            ),
            "cycle: 'a' → 'b'",
        ),
        (
            lambda: DynamicNetwork([PUMP, Node("b", ["x", "y"], [0.5, 0.5], parents=["pump"])]),
            r"'b'.*shape \(2,\), where \(2, 2\)",
        ),
        (
            lambda: Node("b", ["x", "y"], [[0.5, 0.5], [0.5, 0.4]]),
            r"node 'b'.* at \[1\] sum to 0.9",
        ),
        (lambda: Node("b", ["x", "y"], [[0.5, 0.5], [1]]), "node 'b'"),
        (lambda: DynamicNetwork([ALARM]), "Unknown node 'pump' in the links of node 'alarm'"),
        (lambda: DynamicNetwork([Node("b", ["x"], [[1]], previous=["b"])]), "'b' has no initial"),
        (
            lambda: DynamicNetwork([PUMP]).marginals(9, {2: {"pump": "down"}, 5: {"pump": "up"}}),
            "node 'pump' at time 5 is impossible",
        ),
        (
            lambda: DynamicNetwork([PUMP]).marginals(9, {2: {"pump": "dwn"}}),
            "'pump' at time 2.*mean 'down'",
        ),
        (lambda: DynamicNetwork([PUMP]).marginals(9, {"pump": "up"}), "by time"),
        (lambda: DynamicNetwork([PUMP]).marginals(10**9), "limit"),
    ],
)
def test_errors_name_the_node(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_nodes_compare_by_value():
    def node(**changes):
        settings = {"table": [0.5, 0.5], "actions": {"fix": [1, 0]}} | changes
        return networks.Node("a", ["x", "y"], **settings)

    assert len({node(), node()}) == 1
    changes = [{"table": [1, 0]}, {"table": None}, {"initial": [1, 0]}, {"parents": ["b"]}]
    changes += [{"actions": {"fix": [0, 1]}}, {"actions": {}}]
    assert all(node(**change) != node() for change in changes)
