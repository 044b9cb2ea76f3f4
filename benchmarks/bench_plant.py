"""The particle filter: its speed, its standard errors, and its calibration on regular delays."""

import time
import warnings

import numpy as np
import pandas as pd
from harness import heading, report
from scipy import stats

from thesis_lab import ResultWarning, petri
from thesis_lab.lifetimes import Gamma, LogNormal
from thesis_lab.petri import Net, Noise, Transition
from thesis_lab.studies import plant

NOISE = Noise(missed=plant.MISSED, spurious=plant.SPURIOUS)
FIRST_SEED = 5000


def transfer(sound, slow, slips):
    """Return a transfer that a hidden slip makes slower."""
    transitions = {
        "go": Transition({"idle": 1}, {"loaded": 1}, rate=0.2, label="go"),
        "grip": Transition({"loaded": 1}, {"moving": 1}, weight=1 - slips),
        "slip": Transition({"loaded": 1}, {"slipping": 1}, weight=slips, fault="slip"),
        "move": Transition({"moving": 1}, {"idle": 1}, delay=sound, label="done"),
        "crawl": Transition({"slipping": 1}, {"idle": 1}, delay=slow, label="done"),
    }
    return Net({"idle": 1}, transitions)


def cycles(net, horizon, end, noise=None, particles=None):
    """Return the probability of each fault at each row that ends a cycle, and the truth."""
    firings = petri.simulate(net, horizon, rng=0)
    log = petri.measure(net, firings, noise=noise, rng=0)
    ends = log.eval(end).to_numpy()
    result = petri.diagnose(net, log, restart=ends, noise=noise, particles=particles, rng=0)
    risks = result.history[ends]
    edges = np.r_[0, risks.index]
    truth = [np.histogram(firings["time"][firings["fault"] == f], edges)[0] > 0 for f in risks]
    return risks.to_numpy().T.ravel(), np.concatenate(truth)


def events_a_second(net, log, noise=None):
    """Time a diagnosis, in processor time."""
    start = time.process_time()
    petri.diagnose(net, log, restart=plant.CYCLE_END, noise=noise, rng=0)
    return len(log) / (time.process_time() - start)


def speed():
    """Time the sorter with gamma delays."""
    net = plant.net()
    firings = petri.simulate(net, 10_200, rng=0)
    log = petri.measure(net, firings)
    events_a_second(net, log[:10])
    short = events_a_second(net, log[:1000])
    long = events_a_second(net, log[:10_000])
    report("Sorter, 15% spread, 10⁴ events", f"{long:,.0f} events a second", "1,000", long >= 1000)
    report("Cost of an event, 10⁴ against 10³", f"{short / long:.2f}", "flat", short / long < 1.2)
    runs = {seed: petri.simulate(net, 2200, rng=seed) for seed in range(11, 16)}
    logs = [petri.measure(net, run, noise=NOISE, rng=seed)[:2000] for seed, run in runs.items()]
    noisy = np.median([events_a_second(net, each, NOISE) for each in logs])
    report("The same with noise", f"{noisy:,.0f} events a second", "1,000", noisy >= 1000)


def errors(particles, logs, noise=None):
    """Compare with the exact filter, in standard errors."""
    net = plant.exponential_net()
    scores = []
    extremes = []
    for seed in range(FIRST_SEED, FIRST_SEED + logs):
        log = petri.measure(net, petri.simulate(net, 10, rng=seed), noise=noise, rng=seed)
        exact = petri.diagnose(net, log, 10, noise=noise).faults
        result = petri.diagnose(net, log, 10, noise=noise, particles=particles, rng=seed)
        own = (result.faults - exact) / result.standard_errors
        scores.append(own[exact.between(0.01, 0.99)])
        extremes.append(own[~exact.between(0.01, 0.99)])
    z = pd.concat(scores)
    within = (z.abs() < 2).mean()
    result = f"{within:.0%} of {len(z)} within 2, {(z.abs() > 4).mean():.1%} past 4; "
    what = f"Errors in standard errors, {particles:,} particles{', noise' if noise else ''}"
    result += f"spread {z.std():.2f}; the others within {pd.concat(extremes).abs().max():.1f}"
    report(what, result, "over 90% within 2", within > 0.9)


def slips():
    """Catch a slip that triples a transfer of 10 s and 20 stages, in 5% of cycles."""
    net = transfer(Gamma(scale=0.5, shape=20), Gamma(scale=1.5, shape=20), 0.05)
    for method, particles in {"exact": None, "particles": 400}.items():
        risks, slipped = cycles(net, 160_000, "label == 'done'", particles=particles)
        caught = risks[slipped] > 0.5
        false = risks[~slipped] > 0.5
        result = f"{caught.sum()} of {len(caught)} caught; {false.sum()} false in {len(false):,}"
        met = caught.mean() >= 0.95 and false.mean() < 0.002
        report(f"Slow transfers, {method}", result, "95%; 0.2%", met)


def calibration(what, risks, truth):
    """Compare the faults in each band of probability with those expected."""
    bands = np.digitize(risks, [0.05, 0.2, 0.4, 0.6, 0.8, 0.95])
    excess = np.bincount(bands, truth - risks)
    variance = np.bincount(bands, risks * (1 - risks))
    used = np.bincount(bands) > 0
    chance = stats.chi2.sf((excess[used] ** 2 / np.maximum(variance[used], 1)).sum(), used.sum())
    result = f"{truth.sum():,} faults, {risks.sum():,.1f} expected; p = {chance:.2f}"
    report(f"Calibration, {what}", result, "p over 0.01", chance > 0.01)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Regular delays")
    speed()
    errors(400, 200)
    errors(400, 200, NOISE)
    errors(4000, 60, NOISE)
    slips()
    close = transfer(LogNormal(10, 0.02), LogNormal(10.4, 0.02), 0.2)
    missed = Noise(missed=0.02)
    calibration("transfers 4% slower, 2% spread", *cycles(close, 100_000, "label == 'done'"))
    calibration("the same, 2% missed", *cycles(close, 100_000, "label == 'done'", missed))
    calibration("sorter, 2% spread", *cycles(plant.net(0.02), 4000, "conveyor == 0"))
    calibration("the same, 2% missed", *cycles(plant.net(0.02), 4000, "conveyor == 0", missed))
