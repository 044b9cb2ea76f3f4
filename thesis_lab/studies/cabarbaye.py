"""Cabarbaye and Faure (2009): generalised renewal, and global against local search."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from thesis_lab import ResultWarning
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.parallel import seeded_map
from thesis_lab.core.project import data_file
from thesis_lab.core.reading import read_toml
from thesis_lab.lifetimes import Bertholon, GeneralizedRenewal, ThreePhase, hybrid_search
from thesis_lab.lifetimes.fitting import onset_kernels, onset_search

#: The laws that sections 4 and 5 simulate.
LAWS: dict[str, Bertholon] = {
    "Bertholon": Bertholon(rate=1e-5, onset=10_000, scale=2_000, shape=2),
    "ThreePhase": ThreePhase(
        1e-5, 15_000, 2_000, 2, early_scale=1e4, early_shape=0.8, early_end=1e3
    ),
}


def published() -> dict[str, Any]:
    """Return the failure times and the fitted parameters that the paper prints.

    Examples
    --------
    >>> len(published()["figure_2"])
    20
    """
    return read_toml(data_file("cabarbaye-2009.toml"), 1)


def quietly(fit: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Fit without warnings. The fit's ``notes`` still hold them."""
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return fit(*arguments, **options)


def renewal_recovery(
    model: GeneralizedRenewal, failures: int, draws: int, rng: Seed
) -> pd.DataFrame:
    """Return the estimates from many simulated histories of one system."""
    return pd.DataFrame(seeded_map(partial(_refit, model, failures), range(draws), rng))


def _refit(model: GeneralizedRenewal, failures: int, _: int, rng: np.random.Generator) -> pd.Series:
    times = model.simulate(failures=failures, rng=rng)["time"]
    return quietly(GeneralizedRenewal.fit, times, model.kind).params


def draw(law: Bertholon, size: int, censor: bool, rng: np.random.Generator) -> tuple[Floats, Flags]:
    """Return lifetimes and their flags. Our censoring is uniform up to three times the median."""
    lives = law.sample(size, rng=rng)
    stops = rng.uniform(0, 3 * law.quantile(0.5), size) if censor else np.inf
    return np.minimum(lives, stops), stops < lives


def objective(law: Bertholon, times: Floats, censored: Flags) -> tuple[Callable, list]:
    """Return minus the log-likelihood and a box, under the constraints of the default search.

    The variables are the rate, the onset, log scale and log shape, then the same two logarithms
    and the end of the early phase. It calls the default search's compiled likelihood.
    """
    failure_times = np.unique(times[~censored])
    early = isinstance(law, ThreePhase)
    first = failure_times[onset_search.FEWEST - 1]
    last = failure_times[-onset_search.FEWEST] * (1 - 1e-12)
    log_longest = np.log(failure_times[-1])
    box = [
        (0, 2 * len(failure_times) / times.sum()),
        (first if early else 0.0, last),
        (log_longest - 6, log_longest + 2),
        (0, np.log(onset_search.MAX_SHAPE)),
    ]
    if early:
        box += [
            (log_longest - 5, log_longest + 15),
            (np.log(onset_search.MIN_EARLY_SHAPE), 0),
            (first, last),
        ]
    upper = np.where(censored, np.inf, times)
    records = onset_kernels.as_records(np.ones(len(times)), times, upper, np.zeros(len(times)))

    def cost(point: Floats) -> float:
        return min(-onset_kernels.law_log_likelihood(np.asarray(point, float), records), 1e12)

    return cost, box


def local_search(cost: Callable, box: list, rng: np.random.Generator) -> optimize.OptimizeResult:
    """Run Nelder–Mead from a random point of the box."""
    low, high = np.transpose(box)
    options = {"maxfev": 1000 * len(box), "xatol": 1e-6, "fatol": 1e-6}
    return optimize.minimize(
        lambda u: cost(low + u * (high - low)),
        rng.random(len(box)),
        method="Nelder-Mead",
        bounds=[(0, 1)] * len(box),
        options=options,
    )


def evolution(cost: Callable, box: list, rng: np.random.Generator) -> optimize.OptimizeResult:
    """Run scipy's differential evolution until its members agree to 0.01."""
    return optimize.differential_evolution(cost, box, tol=0, atol=0.01, seed=rng)


SEARCHES = {
    "local search": local_search,
    "differential evolution": evolution,
    "hybrid": lambda cost, box, rng: hybrid_search(cost, box, rng=rng),
}


def contest(name: str, size: int, censor: bool, samples: int, rng: Seed) -> pd.DataFrame:
    """Return, for each sample and method, the ``shortfall`` from the best maximum and the time."""
    rows = seeded_map(partial(_contest, LAWS[name], size, censor), range(samples), rng)
    return pd.concat(rows, keys=range(samples), names=["sample", "method"])


def _contest(law: Bertholon, size: int, censor: bool, _: int, rng: np.random.Generator) -> Any:
    data, rows = draw(law, size, censor, rng), {}
    for name, search in (SEARCHES | {"default": None}).items():
        start = time.perf_counter()
        value = (
            -search(*objective(law, *data), rng).fun
            if search
            else quietly(law.fit, *data).log_likelihood
        )
        rows[name] = {"log_likelihood": value, "seconds": time.perf_counter() - start}
    table = pd.DataFrame(rows).T
    return table.assign(shortfall=table["log_likelihood"].max() - table["log_likelihood"])


def recovery(name: str, size: int, censor: bool, samples: int, rng: Seed) -> pd.DataFrame:
    """Return the default search's estimates on many samples, and whether each was on a bound."""
    return pd.DataFrame(
        seeded_map(partial(_recover, LAWS[name], size, censor), range(samples), rng)
    )


def _recover(law: Bertholon, size: int, censor: bool, _: int, rng: np.random.Generator) -> dict:
    fit = quietly(law.fit, *draw(law, size, censor, rng))
    return {**fit.params, "flagged": bool(fit.notes)}
