"""Regressions of lifetimes against other libraries, and the coverage of their intervals."""

import time
import warnings
from functools import partial

import lifelines
import numpy as np
import pandas as pd
import surpyval
from harness import heading, report, speedup
from relife import lifetime_models

from thesis_lab.lifetimes import Weibull

SHAPE = 2.0


def records(size):
    """Draw Weibull lives that depend on five covariates. About half are censored."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(size, 5)), columns=list("abcde"))
    stretch = np.exp(table.to_numpy() @ [0.5, -0.3, 0.2, 0.1, 0.0])
    lives = stretch * Weibull(100, SHAPE).sample(size, rng=rng)
    stops = rng.uniform(0, 200, size)
    return np.minimum(lives, stops), stops < lives, table


def ours(times, censored, table):
    """Return the shape, after computing the covariance."""
    fit = Weibull.fit(times, censored, covariates=table)
    assert fit.covariance.shape == (7, 7)
    return fit.model.shape


def by_lifelines(times, censored, table):
    """Return the shape."""
    fit = lifelines.WeibullAFTFitter().fit(table.assign(t=times, failed=~censored), "t", "failed")
    return np.exp(fit.params_["rho_"].iloc[0])


def by_surpyval(model, times, censored, table):
    """Return the shape."""
    return model.fit(times, table.to_numpy(), c=censored.astype(int)).params[1]


def by_relife(model, times, censored, table):
    """Return the shape."""
    fit = model(lifetime_models.Weibull()).fit(times, list(table.to_numpy().T), ~censored)
    return fit.baseline.get_params()[0]


# With a Weibull law, proportional hazards are the same model, so the peers may use either.
PEERS = {
    "lifelines": by_lifelines,
    "surpyval (AFT)": partial(by_surpyval, surpyval.WeibullAFT),
    "surpyval (PH)": partial(by_surpyval, surpyval.WeibullPH),
    "relife (AFT)": partial(by_relife, lifetime_models.ParametricAcceleratedFailureTime),
    "relife (PH)": partial(by_relife, lifetime_models.ParametricProportionalHazard),
}


def processor_time(call, seconds=1.0):
    """Return the least processor time of as many calls as fit in `seconds`, and the last result."""
    timings = []
    while sum(timings) < seconds:
        start = time.process_time()
        result = call()
        timings.append(time.process_time() - start)
    return min(timings), result


def speed():
    """Time a Weibull regression with five covariates."""
    for size in (10**3, 10**5):
        given = records(size)
        own, shape = processor_time(partial(ours, *given))
        timings = {}
        agrees = {}
        for name, peer in PEERS.items():
            timings[name], theirs = processor_time(partial(peer, *given))
            agrees[name] = np.isclose(theirs, shape, rtol=1e-3)
        name = min(timings, key=timings.get)
        assert agrees[name]  # A slower peer may stop short of the maximum.
        what = f"Weibull with five covariates, n = {size:,}, against {name}, the fastest peer"
        speedup(what, own, timings[name], 10)


def coverage(runs=2000):
    """Count how often the 95% bounds on B10 at 25 °C hold it, from a test at 60 to 100 °C."""
    celsius = np.repeat([60.0, 80.0, 100.0], [30, 15, 15])

    def stretch(celsius):
        return np.exp(0.7 * 11604.518 * (1 / (celsius + 273.15) - 1 / 353.15))

    law = Weibull(1500, SHAPE)
    truth = stretch(25.0) * law.quantile(0.1)
    rng = np.random.default_rng(0)
    held = 0
    for _ in range(runs):
        lives = stretch(celsius) * law.sample(len(celsius), rng=rng)
        fit = Weibull.fit(
            np.minimum(lives, 1500),
            lives > 1500,
            covariates={"celsius": celsius},
            relations={"celsius": "arrhenius"},
        )
        bounds = fit.interval(lambda law: law.quantile(0.1), at={"celsius": 25}).iloc[0]
        held += bounds["lower"] <= truth <= bounds["upper"]
    what = f"Coverage of B10's 95% bounds at use conditions, {runs:,} tests of 60 parts"
    report(what, f"{held / runs:.1%}", "92 to 98%", 0.92 <= held / runs <= 0.98)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Covariates", "lifelines", "surpyval", "relife")
    speed()
    coverage()
