"""How often the ranges of a replacement age or an overhaul period hold the truth."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from harness import heading, report
from scipy import integrate

from thesis_lab import Fit, InputError
from thesis_lab.lifetimes import GeneralizedRenewal, Law, PowerLaw, Weibull, Weibull3
from thesis_lab.maintenance import Optimum, overhaul_period, replacement_age

FAILURE_COST = 8  # Against 1 for a planned replacement.
OVERHAUL_COST = 3  # Against 1 for a repair.


def parts(law: Law, failures: int, rng: np.random.Generator) -> Fit:
    """Fit 50 parts, watched until so many are expected to have failed."""
    lives = law.sample(50, rng=rng)
    end = law.quantile(failures / 50)
    return type(law).fit(np.minimum(lives, end), censored=lives > end, rng=0)


def system(
    process: PowerLaw, failures: int, rng: np.random.Generator, family: Any = PowerLaw
) -> Fit:
    """Fit one system, watched until so many failures."""
    arrivals = rng.exponential(size=failures).cumsum()
    return family.fit(process.scale * arrivals ** (1 / process.shape))


def true_saving(truth: Law | PowerLaw, best: Optimum) -> float:
    """Return what the recommended age or period really saves."""
    time = best.policy
    if not best.pays:
        return 0.0
    if isinstance(truth, PowerLaw):
        cost = (OVERHAUL_COST - truth.law.logsf(time)) / time
        return 1 - cost / truth.law.hazard(best.baseline_age)
    up_time = integrate.quad(truth.sf, 0, min(time, truth.quantile(1 - 1e-15)))[0]
    return 1 - (1 + (FAILURE_COST - 1) * truth.cdf(time)) / up_time * truth.mean() / FAILURE_COST


def study(what: str, truth: Law | PowerLaw, draw: Callable, failures: int, runs: int) -> None:
    """Print how often each range holds the truth, or how often a gain is wrongly established."""
    if isinstance(truth, PowerLaw):
        decide = partial(overhaul_period, overhaul=OVERHAUL_COST, repair=1)
    else:
        decide = partial(replacement_age, preventive=1, failure=FAILURE_COST)
    true_time = decide(truth).policy
    rng = np.random.default_rng(0)
    held = []
    for _ in range(runs):
        try:
            best = decide(draw(truth, failures, rng))
        except InputError:  # Too few failures to fit.
            continue
        earliest, latest = best.policy_range
        worst, most = best.saving_range
        saving = true_saving(truth, best)
        held.append([earliest <= true_time <= latest, worst <= saving <= most, best.established])
    time, saving, established = 100 * np.mean(held, axis=0)
    what = f"{what}, {failures} failures, {len(held)} runs"
    if true_time == np.inf:
        report(
            f"{what}: wrongly established", f"{established:.1f}%", "5% at most", established <= 5
        )
    else:
        met = min(time, saving) >= 92 and max(time, saving) <= 98
        report(f"{what}: best time; saving", f"{time:.1f}%; {saving:.1f}%", "92 to 98%", met)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 250
    heading("Decisions")
    study("50 parts, shape 2.5", Weibull(100, 2.5), parts, 10, runs)
    study("50 parts, shape 2.5", Weibull(100, 2.5), parts, 40, runs)
    study("50 parts that do not age", Weibull(100, 1), parts, 10, runs)
    study("One system, shape 2", PowerLaw(100, 2), system, 20, runs)
    study("One system with no trend", PowerLaw(100, 1), system, 20, runs)
    kijima = partial(system, family=GeneralizedRenewal)
    study("One system, shape 2, by Kijima's model", PowerLaw(100, 2), kijima, 20, runs // 5)
    study("50 parts with an onset, by bootstrap", Weibull3(100, 2, 50), parts, 40, runs // 2)
