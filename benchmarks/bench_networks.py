"""Networks against pyAgrum. Our times include making the network's plan or its junction tree.

With ``--release FOLDER``, a checkout of 0.1.0, the ring of twenty also runs there for comparison.
"""

import argparse
import json
import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pyagrum
from harness import heading, public, report, span, speedup, timed
from pyagrum import ktbn

from thesis_lab import ResultWarning, networks
from thesis_lab.studies import aggab

# A program for any release. A smaller ring goes first, so that compilation is not timed.
RING = """
import json, resource, sys, time
from thesis_lab.networks import Component, Machine

def smooth(size, horizon):
    parts = {
        f"c{i}": Component(0.001, ["stop", "scrap"][i % 2], stress={f"c{(i + 1) % size}": 0.004})
        for i in range(size)
    }
    evidence = {horizon // 2: {"machine": "scrap"}, horizon: {"c3": "good"}}
    return Machine(parts).marginals(horizon, evidence)

smooth(17, 6)
start = time.perf_counter(), time.process_time()
table = smooth(20, int(sys.argv[1]))
print(json.dumps({
    "elapsed": time.perf_counter() - start[0],
    "processor": time.process_time() - start[1],
    "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6,
    "marginals": table.sort_index(axis=1).to_numpy().tolist(),
}))
"""


def with_pyagrum(model, steps, evidence):
    """Return every marginal at the middle time, having computed them all."""
    engine = ktbn.KTBNInference(model)
    for when, row in evidence.items():
        for name, state in row.items():
            engine.addObservation(name, when, state)
    engine.makeInference(steps + 1)
    return {
        name: engine.posteriors(name)[steps // 2].toarray() for name in model.temporalVarNames()
    }


def blow_moulder():
    """Time prediction and smoothing, and check that time is linear."""
    net = aggab.blow_moulder().network
    model = networks.to_pyagrum(net)
    for what, evidence in (("prediction", {}), ("smoothing", {1000: {"air": "good"}})):
        ours, table = timed(
            lambda e=evidence: networks.DynamicNetwork(net.nodes).marginals(1000, e)
        )
        theirs, other = timed(lambda e=evidence: with_pyagrum(model, 1000, e), 3)
        for name, values in other.items():
            np.testing.assert_allclose(table[name].loc[500], values, atol=1e-10)
        speedup(f"Blow moulder, 1,000 steps, {what}, against pyAgrum `ktbn`", ours, theirs, 30)
    short, long = (
        timed(lambda n=n: net.marginals(n, {n: {"air": "failed"}}))[0] for n in (10**4, 10**5)
    )
    power = np.log10(long / short)
    report("Smoothing, from 10⁴ to 10⁵ steps", f"grows as T^{power:.2f}", "near T^1", power < 1.2)


def static_networks():
    """Yield a random tree, and the public networks that are at hand."""
    rng = np.random.default_rng(0)
    nodes = [networks.Node("n0", ["a", "b"], [0.5, 0.5])]
    for i in range(1, 800):
        table = rng.dirichlet([1, 1], 2)
        nodes.append(networks.Node(f"n{i}", ["a", "b"], table, parents=[f"n{rng.integers(i)}"]))
    yield "A tree of 800 nodes", networks.Network(nodes)
    for name in ("Pigs.bif", "Diabetes.bif"):
        if path := public(f"networks/{name}"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ResultWarning)  # Its rows are rounded.
                net = networks.from_pyagrum(pyagrum.loadBN(str(path)))
            yield f"`{name}`", net


def lazy_propagation(model, names, evidence):
    """Return every marginal, from a new junction tree."""
    engine = pyagrum.LazyPropagation(model)
    engine.setEvidence(evidence)
    engine.makeInference()
    return np.concatenate([engine.posterior(name).toarray() for name in names])


def static():
    """Time all the marginals, with none, a tenth and half of a simulated case observed."""
    for name, net in static_networks():
        model = networks.to_pyagrum(net)
        case = net.simulate(1, rng=0).iloc[0]
        net.marginals()  # Compile.
        for evidence in ({}, case.iloc[::10].to_dict(), case.iloc[::2].to_dict()):
            ours, found = timed(lambda n=net, e=evidence: networks.Network(n.nodes).marginals(e))
            theirs, other = timed(
                lambda m=model, n=net, e=evidence: lazy_propagation(m, n.nodes, e)
            )
            np.testing.assert_allclose(found, other, atol=1e-10)
            result = f"{ours / theirs:.2f} times its time ({span(ours)} against {span(theirs)})"
            what = f"{name}, {len(evidence)} nodes observed, against pyAgrum"
            report(what, result, "3", ours <= 3 * theirs)


def run_ring(checkout, horizon):
    """Run the ring in a fresh interpreter, on the package in a folder."""
    done = subprocess.run(
        [sys.executable, "-c", RING, str(horizon)],
        cwd=checkout,
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def twenty(horizon, release):
    """Smooth a ring of twenty components, each stressed by the next."""
    what = f"Twenty dependent components, {horizon:,} steps, smoothing"
    ours = run_ring(Path(__file__).resolve().parents[1], horizon)
    result = f"{ours['megabytes']:,.0f} MB, {span(ours['elapsed'])}"
    report(what, result, "2,000 MB", ours["megabytes"] < 2000)

    source, target = np.ones((2, 2**21))  # The size of the ring's frontier.
    one_pass, _ = timed(lambda: np.multiply(source, 0.5, out=target))
    passes = ours["processor"] / horizon / one_pass
    report("The same, a step in passes over 2²¹ numbers", f"{passes:.0f}", "", None)
    if release:
        older = run_ring(release.resolve(), horizon)
        np.testing.assert_allclose(ours["marginals"], older["marginals"], atol=1e-10)
        for clock in ("elapsed", "processor"):
            speedup(f"The same, {clock} time, against 0.1.0", ours[clock], older[clock], 3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--horizon", type=int, default=1000, help="of the ring, in steps")
    parser.add_argument("--release", type=Path, help="a checkout of 0.1.0")
    parser.add_argument("--only", choices=["moulder", "static", "ring"])
    options = parser.parse_args()
    heading("Networks", "pyagrum")
    if options.only in (None, "moulder"):
        aggab.blow_moulder().marginals(2)  # Compile.
        blow_moulder()
    if options.only in (None, "static"):
        static()
    if options.only in (None, "ring"):
        twenty(options.horizon, options.release)
