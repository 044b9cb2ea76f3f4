"""Duration models against pyAgrum and a sparse Markov chain. Times include building the model."""

import numpy as np
import pyagrum as gum
from harness import heading, peak_megabytes, report, span, speedup, timed
from pyagrum import ktbn
from scipy import sparse

from thesis_lab import Budget, durations
from thesis_lab.durations.paper.elimination import gdm_tables
from thesis_lab.studies import petiet

LONG = """
from thesis_lab import durations
from thesis_lab.lifetimes import LogNormal, Weibull
def curve(steps):
    return durations.DurationModel(
        {"ok": {"worn": 0.9, "down": 0.1}, "worn": {"down": 1}, "down": {"ok": 1}},
        {"ok": Weibull(600, 0.7), "worn": Weibull(100, 20), "down": LogNormal(10, 1.5)},
        "ok", ["down"]).availability(steps)
"""


def with_pyagrum(alpha, last):
    """Return the reliability by pyAgrum's inference on the GDM."""
    initial, first, next_state, next_sojourn = gdm_tables(petiet.machine(alpha), Budget())
    net = ktbn.KTBN(2)
    net.addTemporal(gum.RangeVariable("X", "", 0, 2))
    net.addTemporal(gum.RangeVariable("S", "", 0, first.shape[1] - 1))
    tables = {
        ("X[0]",): initial,
        ("X[0]", "S[0]"): first,
        ("X[0]", "S[0]", "X[1]"): next_state,
        ("S[0]", "X[1]", "S[1]"): next_sojourn,
    }
    for names, table in tables.items():
        for parent in names[:-1]:
            net.addArc(parent, names[-1])
        cpt = net.cpt(names[-1])
        cpt[:] = np.ascontiguousarray(table.transpose([names.index(n) for n in cpt.names[::-1]]))
    engine = ktbn.KTBNInference(net)
    engine.addTarget("X")
    engine.makeInference(last + 1)
    return np.array([1 - posterior[2] for posterior in engine.posteriors("X")])


def sparse_chain(alpha):
    """Return the start, the transposed matrix and the blocks of a chain on (state, time left)."""
    ok, worn = (
        -np.diff(np.exp(-((np.arange(int(1.2 * scale)) / scale) ** 20))) for scale in (alpha, 100)
    )
    a, b = len(ok), len(worn)
    counting = np.r_[1:a, a + 1 : a + b]
    sources = np.r_[counting, np.zeros(b + 1, int), a, a + b]
    targets = np.r_[counting - 1, a : a + b + 1, a + b, a + b]
    weights = np.r_[np.ones(len(counting)), 0.9 * worn, 0.1, 1, 1]
    matrix = sparse.csr_array((weights, (targets, sources)), shape=(a + b + 1,) * 2)
    return np.r_[ok, np.zeros(b + 1)], matrix, np.array([0, a, a + b])


def with_sparse(alpha, last):
    """Return the reliability by stepping the sparse chain."""
    vector, matrix, _ = sparse_chain(alpha)
    failed = np.empty(last + 1)
    for t in range(last + 1):
        failed[t], vector = vector[-1], matrix @ vector
    return 1 - failed


def filter_with_sparse(alpha, likelihoods):
    """Filter units by steps by states with the sparse chain, one unit at a time."""
    start, matrix, blocks = sparse_chain(alpha)
    sizes, filtered = np.diff(blocks, append=len(start)), np.empty_like(likelihoods)
    for unit, rows in enumerate(likelihoods):
        vector = start
        for t, row in enumerate(rows):
            joint = np.add.reduceat(vector, blocks) * row
            total = joint.sum()
            filtered[unit, t] = joint / total
            vector = matrix @ (vector * (row / total).repeat(sizes))
    return filtered


def curves():
    """Time the whole reliability curve."""
    for alpha, name, peer, target in (
        (600, "pyAgrum `ktbn`", with_pyagrum, 5000),
        (1000, "a scipy.sparse chain", with_sparse, 5),
    ):
        last = int(1.2 * (alpha + 100))
        ours, curve = timed(lambda a=alpha, t=last: petiet.machine(a).reliability(t))
        theirs, other = timed(lambda a=alpha, t=last, f=peer: f(a, t))
        np.testing.assert_allclose(curve, other, atol=1e-10)
        speedup(
            f"Reliability, α_ok = {alpha:,}, {last:,} steps, against {name}", ours, theirs, target
        )
    models = [petiet.machine(alpha) for alpha in range(100, 1001, 100)]
    gap = max(abs(m.reliability(1320) - petiet.reliability_formula(m, 1320)).max() for m in models)
    report("Largest gap to eq. 4.29, all α_ok", f"{gap:.1e}", "1e-12", gap < 1e-12)


def long_horizon():
    """Time a million steps of a repairable model with heavy tails, the worst case."""
    scope = {}
    exec(LONG, scope)
    short, long = (timed(lambda n=n: scope["curve"](n), 2)[0] for n in (10**5, 10**6))
    power = np.log10(long / short)
    result = f"{span(long)}; grows as T^{power:.2f} from 10⁵"
    report("10⁶ steps, repairable, heavy tails", result, "near T^1", power < 1.3)
    peak = peak_megabytes(f"{LONG}\ncurve(10**6)")
    report("Its peak memory, whole process", f"{peak:.0f} MB", "500 MB", peak < 500)


def fleet():
    """Time the filtering of a fleet with a reading at every step."""
    sensor, rng = petiet.sensor(), np.random.default_rng(0)
    states = durations.to_sequences(petiet.machine(600).simulate(1000, horizon=840, rng=rng))
    evidence = sensor.evidence(sensor.simulate(states, rng=rng))
    ours, filtered = timed(lambda: petiet.machine(600).filter(evidence), 3)
    likelihoods = np.ascontiguousarray(evidence).reshape(1000, -1, 3)
    theirs, other = timed(lambda: filter_with_sparse(600, likelihoods))
    np.testing.assert_allclose(filtered, other.reshape(-1, 3), atol=1e-8)
    speedup("Filtering 1,000 units over 840 steps, against the sparse chain", ours, theirs, 10)


def learning():
    """Measure the accuracy of maximum likelihood."""
    fits = petiet.learning_curves(range(100, 1001, 100), [2000], 50, rng=0)
    worst = fits.query("method == 'maximum likelihood'").groupby("alpha_ok")["kl"].mean().max()
    report("Mean KL over 50 draws, K = 2,000, worst α_ok", f"{worst:.5f}", "0.001", worst < 0.001)


if __name__ == "__main__":
    petiet.machine(100).filter({1: "ok"}), petiet.machine(100).reliability(1)  # Compile.
    heading("Duration models", "pyagrum")
    curves(), long_horizon(), fleet(), learning()
