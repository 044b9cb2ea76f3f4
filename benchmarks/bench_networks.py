"""Dynamic networks against pyAgrum. Our times include compiling the network's plan."""

import time

import numpy as np
from harness import heading, peak_megabytes, report, span, speedup, timed
from pyagrum import ktbn

from thesis_lab import networks
from thesis_lab.studies import aggab

RING = """
from thesis_lab.networks import Component, Machine
parts = {f"c{i}": Component(0.001, ["stop", "scrap"][i % 2], stress={f"c{(i + 1) % 20}": 0.004})
         for i in range(20)}
Machine(parts).marginals(1000, {500: {"machine": "scrap"}, 1000: {"c3": "good"}})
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


def twenty():
    """Smooth a ring of twenty components, each stressed by the next."""
    start, peak = time.perf_counter(), peak_megabytes(RING)
    result = f"{peak:,.0f} MB, {span(time.perf_counter() - start)}"
    report("Twenty dependent components, 1,000 steps, smoothing", result, "2,000 MB", peak < 2000)


if __name__ == "__main__":
    aggab.blow_moulder().marginals(2)  # Compile.
    heading("Networks", "pyagrum")
    blow_moulder(), twenty()
