"""Lifetime fits against other libraries, the global search against brute force, and coverage."""

import warnings
from functools import partial

import lifelines
import numpy as np
import pandas as pd
import surpyval
import surpyval.recurrent
from autograd import numpy as anp
from harness import heading, report, speedup, timed
from joblib import parallel_config
from reliability.Fitters import Fit_Weibull_2P
from relife import lifetime_models
from scipy import optimize

from thesis_lab.core.parallel import seeded_map
from thesis_lab.lifetimes import Bertholon, Gamma, GeneralizedRenewal, LogNormal, Weibull, Weibull3
from thesis_lab.studies import cabarbaye


def weibull():
    """Time a censored Weibull fit with its covariance."""
    for size in (10**3, 10**5):
        rng = np.random.default_rng(0)
        lives, stops = Weibull(100, 2).sample(size, rng=rng), rng.uniform(0, 200, size)
        x, c = np.minimum(lives, stops), stops < lives
        quiet = {"show_probability_plot": False, "print_results": False}
        peers = {
            "surpyval": lambda x=x, c=c: surpyval.Weibull.fit(x, c=c.astype(int)).params[1],
            "reliability": lambda x=x, c=c, q=quiet: Fit_Weibull_2P(x[~c], x[c], **q).beta,
            "lifelines": lambda x=x, c=c: lifelines.WeibullFitter().fit(x, ~c).rho_,
            "relife": lambda x=x, c=c: lifetime_models.Weibull().fit(x, ~c).get_params()[0],
        }
        ours, fit = timed(lambda x=x, c=c: Weibull.fit(x, c))
        results = {name: timed(call) for name, call in peers.items()}
        for _, shape in results.values():
            np.testing.assert_allclose(shape, fit.model.shape, rtol=1e-3)
        name = min(results, key=lambda name: results[name][0])
        what = f"Censored Weibull, n = {size:,}, against {name}, the fastest of four"
        speedup(what, ours, results[name][0], 5)


def harder():
    """Time Kijima's model, and Bertholon's law as a custom law of surpyval."""
    times = np.array(cabarbaye.published()["figure_2"], float)
    ours, fit = timed(lambda: GeneralizedRenewal.fit(times, 1))
    theirs, other = timed(lambda: surpyval.recurrent.GeneralizedRenewal.fit(times, kijima="i"))
    np.testing.assert_allclose(other.q, fit.model.q, rtol=1e-2)
    speedup("Kijima I, 20 failures, against surpyval", ours, theirs, 5)

    def cumulative_hazard(x, *params):
        rate, onset, scale, shape = params
        return rate * x + (anp.maximum(x - onset, 1e-9) / scale) ** shape

    names, bounds = ["rate", "onset", "eta", "beta"], ((0, None), (0, None), (0, None), (1, None))
    custom = surpyval.CustomDistribution("Bertholon", cumulative_hazard, names, bounds, (0, np.inf))
    samples = [cabarbaye.LAWS["Bertholon"].sample(100, rng=seed) for seed in range(5)]
    truth = list(vars(cabarbaye.LAWS["Bertholon"]).values())
    ours, fits = timed(lambda: [Bertholon.fit(x) for x in samples])
    theirs, others = timed(lambda: [custom.fit(x, init=truth) for x in samples])
    missed = sum(-o.neg_ll() < f.log_likelihood - 0.01 for f, o in zip(fits, others, strict=True))
    what = (
        f"Bertholon, n = 100, against surpyval started at the truth; it misses {missed} maxima in 5"
    )
    speedup(what, ours / 5, theirs / 5, 5)


def shortfall(law, index, rng):
    """Return how far the default is below two long evolutions and ten simplexes."""
    data = cabarbaye.draw(law, 100, index % 2 == 1, rng)
    cost, box = cabarbaye.objective(law, *data)
    settings = {"popsize": 25, "tol": 0, "atol": 1e-3, "vectorized": True, "updating": "deferred"}
    found = [
        optimize.differential_evolution(
            lambda points: np.array([cost(point) for point in points.T]),
            box,
            strategy=strategy,
            seed=rng,
            polish=False,
            **settings,
        )
        for strategy in ("best1bin", "randtobest1bin")
    ]
    found += [cabarbaye.local_search(cost, box, rng) for _ in range(10)]
    return -min(each.fun for each in found) - cabarbaye.quietly(law.fit, *data).log_likelihood


def maxima():
    """Count the samples whose best known maximum is reached. Every other one is censored."""
    for name, samples, target in (("Bertholon", 200, 199), ("ThreePhase", 100, 95)):
        gaps = np.array(seeded_map(partial(shortfall, cabarbaye.LAWS[name]), range(samples), 0))
        hits = (gaps < 0.01).sum()
        result = f"{hits} of {samples}; brute force falls short in {(gaps < -0.01).sum()}"
        report(
            f"{name}, n = 100: best maximum reached to 0.01", result, str(target), hits >= target
        )


def covers(model, method, _, rng):
    """Return whether each 95% interval of one simulated fit holds the truth."""
    if isinstance(model, GeneralizedRenewal):
        times = model.simulate(failures=100, rng=rng)["time"]
        fit = cabarbaye.quietly(model.fit, times, model.kind)
    else:
        fit = cabarbaye.quietly(model.fit, *cabarbaye.draw(model, 100, True, rng), rng=rng)
    bounds = fit.confint(0.95, method, draws=60)
    return {name: low <= getattr(model, name) <= high for name, (low, high) in bounds.iterrows()}


def coverage():
    """Measure the coverage of the intervals on censored samples of 100."""
    for model, method, samples in (
        (Weibull(100, 2), "wald", 4000),
        (Weibull(100, 2), "profile", 1000),
        (LogNormal(100, 1), "wald", 500),
        (Gamma(50, 2), "wald", 500),
        (GeneralizedRenewal(500, 2, 0.5, kind=2), "profile", 200),
        (Weibull3(100, 2, 50), "profile", 100),
        (Weibull3(100, 2, 50), "bootstrap", 100),
        (cabarbaye.LAWS["Bertholon"], "profile", 50),
        (cabarbaye.LAWS["Bertholon"], "bootstrap", 50),
    ):
        shares = pd.DataFrame(seeded_map(partial(covers, model, method), range(samples), 0)).mean()
        result = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        what = f"Coverage, {type(model).__name__}, {method}, {samples:,} samples"
        met = shares.between(0.92, 0.98).all() if isinstance(model, Weibull) else None
        report(what, result, "" if met is None else "92 to 98%", met)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Lifetimes", "surpyval", "reliability", "lifelines", "relife")
    weibull(), harder()
    with parallel_config(n_jobs=-1):
        maxima(), coverage()
