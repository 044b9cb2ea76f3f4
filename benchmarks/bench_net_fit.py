"""`petri.fit` on simulated logs of the sorter: how often its intervals hold, and how fast it is.

Every fit starts from rates of 1. Name some of the studies to run only those.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from harness import heading, report, span

from thesis_lab import ResultWarning, petri
from thesis_lab.studies import sorter

PLENTY = sorter.net(products=10**6)
# The published sensor cannot tell T4 from T5, nor T6, T7 and T8 apart: they come in series.
BELT = ["T4", "T5", "T6", "T7", "T8"]
WATCHED = replace(PLENTY, sensors={f"P{i}": [f"P{i}"] for i in range(2, 8)})
EVENTS = 2000
FIRST_SEED = 1000


def logged(net, events, seed, noise=None):
    """Simulate a log of so many events."""
    firings = petri.simulate(net, firings=4 * events, rng=seed)
    return petri.measure(net, firings, noise=noise, rng=seed).iloc[:events]


def fitted(net, log, fixed, noise=None):
    """Fit from rates of 1."""
    guesses = {
        name: transition if name in fixed else replace(transition, rate=1)
        for name, transition in net.transitions.items()
    }
    return petri.fit(replace(net, transitions=guesses), log, fixed=fixed, noise=noise, rng=0)


def coverage(title, net, fixed, logs):
    """Report how often the 95% intervals of `confint` hold the true rates."""
    truth = pd.Series({name: t.rate for name, t in net.transitions.items()}).drop(fixed)
    fits = [fitted(net, logged(net, EVENTS, FIRST_SEED + i), fixed) for i in range(logs)]
    show_coverage(title, truth, [fit.confint().droplevel(1).drop(fixed) for fit in fits])
    by_wald = [fit.confint(method="wald").droplevel(1).drop(fixed) for fit in fits]
    show_coverage(f"{title}, Wald", truth, by_wald)


def show_coverage(title, truth, tables):
    """Report how often the intervals of some logs hold the true values."""
    logs = len(tables)
    rows = []
    for ends in tables:
        covers = (ends["lower"] <= truth) & (truth <= ends["upper"])
        rows.append(covers.astype(float).where(ends["lower"].notna()))
    covered = pd.DataFrame(rows)  # (log, parameter), blank where there is no estimate.
    for name, own in covered.items():
        if own.count():
            show(f"{title}: {name}", own.mean(), own.sem(), f"{own.count()} of {logs} estimated")
        else:
            report(f"{title}: {name}", "never estimated", "", None)
    # The intervals of one log are not independent, so the error is taken between logs.
    share = covered.sum().sum() / covered.count().sum()
    residuals = covered.sum(axis=1) - share * covered.count(axis=1)
    error = np.sqrt((residuals**2).sum()) / covered.count().sum()
    show(f"{title}: all", share, error, f"{covered.count().sum()} intervals")


def show(what, share, error, count):
    """Report a coverage with its standard error."""
    report(what, f"{share:.1%} ± {error:.1%} ({count})", "90 to 98%", 0.9 <= share <= 0.98)


def speed():
    """Time whole fits with their summary, in processor time."""
    flawed = petri.Noise(missed=0.02, spurious=0.001)
    usual = sorter.net()
    emptied = petri.measure(usual, petri.simulate(usual, firings=10**5, rng=0))
    cases = {
        "10⁴ events, belt held": (PLENTY, logged(PLENTY, 10**4, 0), BELT),
        "10⁴ events, nothing held": (PLENTY, logged(PLENTY, 10**4, 0), []),
        "10⁴ events with noise, belt held": (
            PLENTY,
            logged(PLENTY, 10**4, 0, flawed),
            BELT,
            flawed,
        ),
        f"{len(emptied):,} events that use up 1,000 products, belt held": (usual, emptied, BELT),
    }
    fitted(PLENTY, logged(PLENTY, 200, 0, flawed), BELT, flawed)  # Compiles.
    for what, arguments in cases.items():
        start = time.process_time()
        fitted(*arguments).summary()
        seconds = time.process_time() - start
        report(what, span(seconds), "under 60 s", seconds < 60)


STUDIES = {
    "held": lambda: coverage("Belt held", PLENTY, BELT, 100),
    "free": lambda: coverage("Nothing held", PLENTY, [], 25),
    "watched": lambda: coverage("A sensor on each place", WATCHED, [], 100),
    "speed": speed,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Learning a net")
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()
