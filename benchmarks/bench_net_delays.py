"""`petri.fit` with regular delays and hidden firings: how often its intervals hold, and its speed.

Every fit starts from delays that are 30% too long and too short in turn. Name some of the studies
to run only those.
"""

import sys
import time
import warnings
from dataclasses import replace

import pandas as pd
from bench_net_fit import logged, show_coverage
from harness import heading, report, span

from thesis_lab import ResultWarning, petri
from thesis_lab.lifetimes import Gamma
from thesis_lab.studies import plant

NOISE = petri.Noise(missed=plant.MISSED, spurious=plant.SPURIOUS)
FAULTS = list(plant.FAULT_RATES)
ROUTES = {
    "A": ["T3", "T9"],
    "B": ["T3", "T4", "T5", "T10"],
    "a faulty product": ["T3", "T4", "T5", "T6", "T7", "T8"],
}
SLIP = petri.Net(
    {"idle": 1},
    {
        "load": petri.Transition({"idle": 1}, {"held": 1}, 0.5, label="go"),
        "grip": petri.Transition({"held": 1}, {"firm": 1}, weight=0.95),
        "slip": petri.Transition({"held": 1}, {"loose": 1}, weight=0.05, fault="slip"),
        "fast": petri.Transition({"firm": 1}, {"idle": 1}, delay=Gamma(0.5, 20), label="done"),
        "slow": petri.Transition({"loose": 1}, {"idle": 1}, delay=Gamma(1.5, 20), label="done"),
    },
)


def fitted(net, log, fixed=(), noise=None, seed=0):
    """Fit from delays that are off."""
    guesses = {
        name: replace(each, delay=replace(each.delay, scale=each.delay.scale * 1.3 ** (-1) ** i))
        for i, (name, each) in enumerate(net.transitions.items())
        if each.delay
    }
    start = replace(net, transitions={**net.transitions, **guesses})
    return petri.fit(start, log, fixed=fixed, noise=noise, rng=seed)


def of_sorter(net):
    """Return what its one sensor identifies: the arrivals, and the time along each route."""
    numbers = {f"rate of {name}": net.transitions[name].rate for name in ("T1", "T2")}
    for route, names in ROUTES.items():
        laws = [net.transitions[name].delay for name in names]
        numbers[f"mean for {route}"] = sum(law.mean() for law in laws)
        numbers[f"deviation for {route}"] = sum(law.mean() * law.scale for law in laws) ** 0.5
    return pd.Series(numbers)


def of_slip(net):
    """Return what describes the transfer."""
    load, _, slip, fast, slow = net.transitions.values()
    numbers = {"rate": load.rate, "weight of the slip": slip.weight}
    for name, each in {"fast": fast, "slow": slow}.items():
        numbers |= {f"{name} mean": each.delay.mean(), f"{name} shape": each.delay.shape}
    return pd.Series(numbers)


def coverage(title, net, numbers, logs, fixed=(), noise=None):
    """Report how often the 95% intervals of some numbers hold their true values."""
    tables = [
        fitted(net, logged(net, 1000, seed, noise), fixed, noise, seed).interval(numbers)
        for seed in range(logs)
    ]
    show_coverage(title, numbers(net), tables)


def speed():
    """Time whole fits, in processor time."""
    fitted(plant.net(), logged(plant.net(), 100, 0), FAULTS)  # Compiles.
    for spread, noise in [(0.15, None), (0.02, NOISE)]:
        net = plant.net(spread)
        log = logged(net, 10**4, 0, noise)
        start = time.process_time()
        fitted(net, log, FAULTS, noise)
        seconds = time.process_time() - start
        what = f"10⁴ events, spread {spread:.0%}, {'with' if noise else 'no'} noise"
        report(what, span(seconds), "under 60 s", seconds < 60)


STUDIES = {
    "sorter": lambda: coverage("Sorter, 15%", plant.net(), of_sorter, 24, FAULTS),
    "noisy": lambda: coverage("Sorter, 2%, noise", plant.net(0.02), of_sorter, 10, FAULTS, NOISE),
    "slip": lambda: coverage("Slip", SLIP, of_slip, 30),
    "speed": speed,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Learning regular delays")
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()
