"""Cabarbaye and Faure (2009): generalised renewal, and global against local search."""

import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from thesis_lab import ResultWarning
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.parallel import seeded_map
from thesis_lab.core.project import data_file
from thesis_lab.core.reading import read_toml
from thesis_lab.lifetimes import Bertholon, GeneralizedRenewal, ThreePhase, hybrid_search
from thesis_lab.lifetimes.fitting import onset_kernels, onset_search
from thesis_lab.lifetimes.repairs.problems import virtual_ages
from thesis_lab.lifetimes.repairs.process import repair_shares

#: The laws that sections 4 and 5 simulate.
LAWS: dict[str, Bertholon] = {
    "Bertholon": Bertholon(rate=1e-5, onset=10_000, scale=2_000, shape=2),
    "ThreePhase": ThreePhase(
        1e-5, 15_000, 2_000, 2, early_scale=1e4, early_shape=0.8, early_end=1e3
    ),
}

_HALF_HOUR = 0.5  # The paper prints its times to the hour.
_FIRST_BIN = 500  # Hours. The paper counts the failures up to then.
_SIMPLEX_STEPS = 5  # In each generation of the hybrid. Forty do about as well, at twice the cost.
_LEAST_GAIN = 1e-3  # Of log-likelihood, for which a simplex is started again.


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


def rows(model: Bertholon | GeneralizedRenewal, times: ArrayLike) -> pd.DataFrame:
    """Return the columns that the paper prints beside each failure time.

    A law has ``hazard``, ``reliability`` and ``log_density``. A repaired system has its
    ``virtual_age`` after the repair, and the ``log_density`` of the gap x that began at age A,
    which is ln f(A + x) − ln R(A).

    Examples
    --------
    >>> rows(GeneralizedRenewal(500, 2, q=0.5, kind=2), [600, 1000])["virtual_age"].tolist()
    [300.0, 350.0]
    """
    times = np.asarray(times, float)
    if not isinstance(model, GeneralizedRenewal):
        return pd.DataFrame(
            {
                "hazard": model.hazard(times),
                "reliability": model.sf(times),
                "log_density": model.logpdf(times),
            }
        )
    gaps = np.diff(times, prepend=0.0)
    # One more gap, of any length, starts at the age that the last repair leaves.
    ages = virtual_ages(np.r_[gaps, 0.0], np.zeros(len(gaps) + 1, bool), *repair_shares(model))
    starts = ages[:-1]
    log_density = model.law.logpdf(starts + gaps) - model.law.logsf(starts)
    return pd.DataFrame({"virtual_age": ages[1:], "log_density": log_density})


def rounding_error(compute: Callable[[Floats], Any], times: ArrayLike) -> Any:
    """Return how far a result can move, to first order, if each time is off by half an hour.

    Examples
    --------
    >>> float(rounding_error(lambda times: times[1] - 3 * times[0], [10, 20]))
    2.0
    """
    times = np.asarray(times, float)
    result = compute(times)
    return sum(abs(compute(times + shift) - result) for shift in _HALF_HOUR * np.eye(len(times)))


def row_errors(
    model: Bertholon | GeneralizedRenewal, times: ArrayLike, rounding: Mapping[str, float]
) -> pd.DataFrame:
    """Return how far `rows` can move through the rounding of the times and of the parameters.

    `rounding` gives half a unit of the last printed digit, for each parameter that is rounded.
    """
    printed = rows(model, times)
    errors = rounding_error(partial(rows, model), times)
    for name, half_unit in rounding.items():
        moved = replace(model, **{name: getattr(model, name) + half_unit})
        errors += abs(rows(moved, times) - printed)
    return errors


def renewal_estimates(times: ArrayLike, **options: Any) -> pd.Series:
    """Return the parameters and the ``log_likelihood`` of `GeneralizedRenewal.fit`."""
    fit = quietly(GeneralizedRenewal.fit, times, **options)
    return pd.Series({**fit.params, "log_likelihood": fit.log_likelihood})


def peaks(curve: pd.Series) -> pd.Series:
    """Return the points of a curve that are above their neighbours. An end has only one.

    Examples
    --------
    >>> peaks(pd.Series([3, 1, 2, 0])).tolist()
    [3, 2]
    """
    before = curve.astype(float).shift(1, fill_value=-np.inf)
    after = curve.astype(float).shift(-1, fill_value=-np.inf)
    return curve[(curve > before) & (curve > after)]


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
    """Run Nelder–Mead once, from a random point of the box."""
    return _simplex(cost, box, rng.random(len(box)))


def _simplex(cost: Callable, box: list, start: Floats) -> optimize.OptimizeResult:
    """Run Nelder–Mead in the unit cube, which stands for the box in `start` and in the result."""
    low, high = np.transpose(box)
    options = {"maxfev": 1000 * len(box), "xatol": 1e-6, "fatol": 1e-6}
    return optimize.minimize(
        lambda shares: cost(low + shares * (high - low)),
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * len(box),
        options=options,
    )


def descend(cost: Callable, box: list, start: ArrayLike) -> optimize.OptimizeResult:
    """Run Nelder–Mead from a point, and again from where it stops, until that gains nothing.

    A simplex can collapse short of a minimum, above all against a side of the box. The result has
    the point ``x``, its cost ``fun`` and the number of evaluations ``nfev``.
    """
    low, high = np.transpose(box)
    found = _simplex(cost, box, ((start - low) / (high - low)).clip(0, 1))
    evaluations = found.nfev
    gain = np.inf
    while gain > _LEAST_GAIN:
        again = _simplex(cost, box, found.x)
        evaluations += again.nfev
        gain = found.fun - again.fun
        found = again
    return optimize.OptimizeResult(x=low + found.x * (high - low), fun=found.fun, nfev=evaluations)


def multistart(
    cost: Callable, box: list, evaluations: int, rng: np.random.Generator
) -> optimize.OptimizeResult:
    """Return the best of `descend` from random points: one, and more until the budget is spent."""
    low, high = np.transpose(box)
    runs = [descend(cost, box, rng.uniform(low, high))]
    while sum(run.nfev for run in runs) < evaluations:
        runs.append(descend(cost, box, rng.uniform(low, high)))
    best = min(runs, key=lambda run: run.fun)
    return optimize.OptimizeResult(x=best.x, fun=best.fun, nfev=sum(run.nfev for run in runs))


def evolution(cost: Callable, box: list, rng: np.random.Generator) -> optimize.OptimizeResult:
    """Run scipy's differential evolution until its members agree to 0.01."""
    return optimize.differential_evolution(cost, box, tol=0, atol=0.01, seed=rng)


def compare_searches(
    name: str, size: int, censor: bool, samples: int, generations: int, rng: Seed
) -> pd.DataFrame:
    """Return how each search fares on samples of one of `LAWS`, with a row a sample and method.

    The columns are the ``log_likelihood`` reached, its ``shortfall`` from the best of all methods,
    the ``evaluations`` of the likelihood and the processor's ``seconds``. The hybrid runs for
    `generations`, and for a fifth of them. The local search with many starts gets at least the
    evaluations of the longer run.
    """
    task = partial(_compare_searches, LAWS[name], size, censor, generations)
    tables = seeded_map(task, range(samples), rng)
    return pd.concat(tables, keys=range(samples), names=["sample", "method"])


def _compare_searches(
    law: Bertholon, size: int, censor: bool, generations: int, _: int, rng: np.random.Generator
) -> pd.DataFrame:
    times, censored = draw(law, size, censor, rng)
    cost, box = objective(law, times, censored)
    hybrid = partial(hybrid_search, cost, box, simplex_steps=_SIMPLEX_STEPS, rng=rng)

    def sweep() -> optimize.OptimizeResult:
        fit = quietly(law.fit, times, censored)
        return optimize.OptimizeResult(fun=-fit.log_likelihood, nfev=np.nan)

    long_run = _timed(hybrid, generations=generations)
    results = {
        "local, one start": _timed(multistart, cost, box, 0, rng),
        "local, many starts": _timed(multistart, cost, box, long_run["evaluations"], rng),
        "local, from the truth": _timed(descend, cost, box, _variables(law)),
        "hybrid, cut short": _timed(hybrid, generations=max(1, generations // 5)),
        "hybrid": long_run,
        "differential evolution": _timed(evolution, cost, box, rng),
        "sweep": _timed(sweep),
    }
    return _with_shortfall(results)


def _variables(law: Bertholon) -> Floats:
    """Return a law as a point of `objective`."""
    point = [law.rate, law.onset, np.log(law.scale), np.log(law.shape)]
    if isinstance(law, ThreePhase):
        point += [np.log(law.early_scale), np.log(law.early_shape), law.early_end]
    return np.array(point)


def _timed(search: Callable[..., Any], *arguments: Any, **options: Any) -> dict[str, float]:
    start = time.process_time()
    found = search(*arguments, **options)
    seconds = time.process_time() - start
    return {"log_likelihood": -found.fun, "evaluations": found.nfev, "seconds": seconds}


def _with_shortfall(results: Mapping[str, Mapping[str, float]]) -> pd.DataFrame:
    table = pd.DataFrame(results).T
    return table.assign(shortfall=table["log_likelihood"].max() - table["log_likelihood"])


#: The searches of `contest`.
SEARCHES = {
    "local search": local_search,
    "differential evolution": evolution,
    "hybrid": lambda cost, box, rng: hybrid_search(cost, box, rng=rng),
}


def contest(name: str, size: int, censor: bool, samples: int, rng: Seed) -> pd.DataFrame:
    """Return, for each sample and method, the ``shortfall`` from the best maximum and the time.

    Its hybrid and its local search both stop too soon for seven parameters. To judge the methods,
    use `compare_searches`.
    """
    tables = seeded_map(partial(_contest, LAWS[name], size, censor), range(samples), rng)
    return pd.concat(tables, keys=range(samples), names=["sample", "method"])


def _contest(law: Bertholon, size: int, censor: bool, _: int, rng: np.random.Generator) -> Any:
    data = draw(law, size, censor, rng)
    results = {}
    for name in [*SEARCHES, "default"]:
        start = time.perf_counter()
        if name in SEARCHES:
            value = -SEARCHES[name](*objective(law, *data), rng).fun
        else:
            value = quietly(law.fit, *data).log_likelihood
        results[name] = {"log_likelihood": value, "seconds": time.perf_counter() - start}
    return _with_shortfall(results)


def recovery(
    name: str, size: int, censor: bool, samples: int, rng: Seed, *, totals: bool = False
) -> pd.DataFrame:
    """Return the default search's estimates on many samples, and whether each was on a bound.

    `totals` adds what the paper also prints of a sample: the ``log_likelihood`` of its fit, and
    its ``first_failures``, those of the first 500 hours.
    """
    task = partial(_recover, LAWS[name], size, censor, totals)
    return pd.DataFrame(seeded_map(task, range(samples), rng))


def _recover(
    law: Bertholon, size: int, censor: bool, totals: bool, _: int, rng: np.random.Generator
) -> dict:
    times, censored = draw(law, size, censor, rng)
    fit = quietly(law.fit, times, censored)
    row = {**fit.params, "flagged": bool(fit.notes)}
    if totals:
        row["log_likelihood"] = fit.log_likelihood
        row["first_failures"] = np.sum(times[~censored] <= _FIRST_BIN)
    return row
