"""Petiet (2019), sections 4.3.3 and 4.4.2: the storage, time and memory of each method.

A graphical duration model (GDM) keeps each sojourn law as a table, and the Weibull-hybrid one
(WHGDM) as two parameters. Both are learned from trajectories of `petiet.machine`, whose scale
alpha_ok sets the number of steps T and the longest sojourn D.
"""

import itertools
import math
import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab import durations
from thesis_lab.core.budget import Budget
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import LimitError
from thesis_lab.durations import DurationModel
from thesis_lab.durations.paper.elimination import gdm_tables, longest_sojourn
from thesis_lab.studies import petiet

__all__ = [
    "growth",
    "implied_curve_times",
    "inference_costs",
    "measure_costs",
    "power",
    "published_times",
    "storage",
]

_LEARNERS = {"table": "table", "Weibull": "regression"}  # By kind of sojourn law.
# A fast call is timed this many times, or for this long, and the least disturbed timing is kept.
_REPEATS = 30
_REPEAT_SECONDS = 0.1
_DISTURBANCE = 0.5  # Seconds that an import or the garbage collector may add to a first timing.
_UNLIMITED = Budget(seconds=math.inf, megabytes=math.inf)


class _Method(NamedTuple):
    run: Callable[..., pd.DataFrame]
    operations: Callable[[int, int, range], float]  # Of the states, D and the times asked.


def _renewal(model: DurationModel, times: range, budget: Budget) -> pd.DataFrame:
    return model.state_probabilities(times[-1])[times[0] :]


def _unrolled_operations(states: int, longest: int, times: range) -> float:
    return sum(t * states * longest**2 for t in times)


def _backward_operations(states: int, longest: int, times: range) -> float:
    return sum(states**2 * t**2 / 2 for t in times)


def _one_pass_operations(states: int, longest: int, times: range) -> float:
    return states * times[-1] * longest


_METHODS = {
    "GDM elimination": _Method(durations.unrolled_elimination, _unrolled_operations),
    "WHGDM elimination": _Method(durations.backward_elimination, _backward_operations),
    "Donat's recursion": _Method(durations.forward_recursion, _one_pass_operations),
    "renewal equation": _Method(_renewal, _one_pass_operations),
}


def storage(alphas: Sequence[float], sizes: Sequence[int], *, rng: Seed = None) -> pd.DataFrame:
    """Return how many numbers, of 8 bytes each, the models learned from K trajectories hold."""
    rows = []
    generator = np.random.default_rng(rng)
    for alpha, size in itertools.product(alphas, sizes):
        records = petiet.machine(alpha).simulate(size, rng=generator)
        gdm = petiet.learn(records, "table").model
        whgdm = petiet.learn(records, "regression").model
        shared = len(gdm.states) * (len(gdm.states) + 1)  # Q_ini and Q_sys
        counts = {
            "GDM, as a network": sum(table.size for table in gdm_tables(gdm, Budget())),
            "GDM, sojourn tables only": shared + sum(map(len, gdm.sojourns.values())),
            "WHGDM": shared + sum(len(vars(law)) for law in whgdm.sojourns.values()),
        }
        rows += [(alpha, size, name, count, 8 * count) for name, count in counts.items()]
    return pd.DataFrame(rows, columns=["alpha_ok", "trajectories", "model", "numbers", "bytes"])


def measure_costs(
    alphas: Sequence[float],
    trajectories: int,
    budget: Budget,
    *,
    operations: float = math.inf,
    methods: Sequence[str] = tuple(_METHODS),
    rng: Seed = None,
) -> pd.DataFrame:
    """Measure each method on each kind of learned sojourn, for the last time and the whole curve.

    Parameters
    ----------
    alphas : sequence of float
        The scales of the sojourn in "ok".
    trajectories : int
        How many each model is learned from.
    budget : Budget
        The processor time and memory allowed to one call.
    operations : float, optional
        The most multiplications that a call may need, by the leading term of its cost. They are
        counted beforehand, so this limit picks the same points on every machine.
    methods : sequence of str, optional
        By default all of "GDM elimination", "WHGDM elimination", "Donat's recursion" and
        "renewal equation".
    rng : int or numpy.random.Generator, optional
        A seed or a generator for the trajectories.

    Returns
    -------
    pandas.DataFrame
        A row for each ``alpha_ok``, ``sojourn``, ``method`` and ``query``, with the curve's
        ``steps`` and the ``operations`` counted. ``status`` is "measured", "too many operations",
        "past the budget", or "not tried" once a smaller alpha_ok has passed it. ``seconds`` is
        processor time. ``megabytes`` is traced in a run of its own, for the last time, where every
        method peaks. ``error`` is the largest gap to `DurationModel.state_probabilities`.
    """
    for name in methods:
        _METHODS[name].run(petiet.machine(100), range(3), budget=Budget())  # Compile before timing.
    rows = []
    given_up = set()
    generator = np.random.default_rng(rng)
    for alpha in sorted(alphas):
        records = petiet.machine(alpha).simulate(trajectories, rng=generator)
        last = petiet.horizon(petiet.machine(alpha), trajectories)
        queries = {"last time": range(last, last + 1), "whole curve": range(last + 1)}
        for sojourn, learner in _LEARNERS.items():
            model = petiet.learn(records, learner).model
            longest = int(longest_sojourn(model))
            reference = model.state_probabilities(last)
            for name, (query, times) in itertools.product(methods, queries.items()):
                count = _METHODS[name].operations(len(model.states), longest, times)
                row = {"alpha_ok": alpha, "sojourn": sojourn, "method": name, "query": query}
                row |= {"steps": last + 1, "operations": count}
                if count > operations:
                    row["status"] = "too many operations"
                elif (sojourn, name, query) in given_up:
                    row["status"] = "not tried"
                else:
                    call = partial(_METHODS[name].run, model, times, budget=budget)
                    row |= _measure(call, reference[times[0] :], trace=query == "last time")
                if row["status"] == "past the budget":
                    given_up.add((sojourn, name, query))
                rows.append(row)
    planned = ["alpha_ok", "sojourn", "method", "query", "steps", "operations"]
    return pd.DataFrame(rows, columns=[*planned, "status", "seconds", "megabytes", "error"])


def inference_costs(
    alphas: Sequence[float], trajectories: int, budget: Budget, *, rng: Seed = None
) -> pd.DataFrame:
    """Return `measure_costs` for the thesis's two methods and the renewal equation, with no counts.

    The budget alone decides which points are measured.
    """
    methods = ["GDM elimination", "WHGDM elimination", "renewal equation"]
    costs = measure_costs(alphas, trajectories, budget, methods=methods, rng=rng)
    return costs.drop(columns=["steps", "operations"])


def power(values: pd.Series) -> float:
    """Return p in values ∝ index ** p, by least squares on logarithms, or NaN under two points.

    Examples
    --------
    >>> round(power(pd.Series({1: 5.0, 2: 40.0, 3: 135.0})), 6)
    3.0
    """
    known = values.dropna()
    if known.index.nunique() < 2:
        return math.nan
    slope, _ = np.polyfit(np.log(known.index.to_numpy(float)), np.log(known.to_numpy(float)), 1)
    return float(slope)


def growth(costs: pd.DataFrame) -> pd.DataFrame:
    """Return the `power` of alpha_ok with which each whole curve's cost grows, by `measure_costs`.

    It is given for the time over all the measured scales, for the time over those of at least half
    the largest, where fixed costs weigh least, and for the operations over those same scales.
    """
    curves = costs[costs["query"] == "whole curve"].set_index("alpha_ok")
    rows = {}
    for key, points in curves.groupby(["method", "sojourn"], sort=False):
        measured = points[points["status"] == "measured"]
        upper = measured[measured.index >= measured.index.max() / 2]
        rows[key] = {
            "scales": len(measured),
            "largest scale": measured.index.max(),
            "time, all scales": power(measured["seconds"]),
            "time, upper half": power(upper["seconds"]),
            "operations, upper half": power(upper["operations"]),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["method", "sojourn"])


def implied_curve_times(costs: pd.DataFrame) -> pd.Series:
    """Return the seconds for the GDM's whole curve that its last pass implies, by alpha_ok.

    A curve is one pass of elimination for each of its T steps, and a pass costs in proportion to
    its length. So the curve costs T / 2 times the last pass, which `measure_costs` times.
    """
    chosen = "method == 'GDM elimination' and sojourn == 'table' and query == 'last time'"
    last_pass = costs.query(chosen).set_index("alpha_ok")
    return last_pass["seconds"] * last_pass["steps"] / 2


def published_times() -> pd.DataFrame:
    """Return the seconds for a whole curve that the thesis's text gives, by alpha_ok.

    Section 4.4.2 gives about 7 minutes for both models at 200, 50 minutes for the WHGDM at 700, and
    over 8 hours for the GDM at 600. We take the last to be the 31,700 s of section 2.3.
    """
    times = {"GDM": {200: 420, 600: 31_700}, "WHGDM": {200: 420, 700: 3000}}
    return pd.DataFrame(times).rename_axis("alpha_ok")


def _measure(
    call: Callable[..., pd.DataFrame], reference: pd.DataFrame, trace: bool
) -> dict[str, Any]:
    try:
        first, result = _time(call)
        timings = [first]
        stop = time.process_time() + _REPEAT_SECONDS
        while first < _DISTURBANCE and len(timings) < _REPEATS and time.process_time() < stop:
            seconds, result = _time(call)
            timings.append(seconds)
    except LimitError:
        return {"status": "past the budget"}
    error = np.abs(result.to_numpy() - reference.to_numpy()).max()
    row = {"status": "measured", "seconds": min(timings), "error": error}
    if trace:
        tracemalloc.start()
        try:
            call(budget=_UNLIMITED)  # Tracing slows a call that is known to fit the budget.
            _, peak = tracemalloc.get_traced_memory()
            row["megabytes"] = peak / 1e6
        finally:
            tracemalloc.stop()
    return row


def _time(call: Callable[[], pd.DataFrame]) -> tuple[float, pd.DataFrame]:
    """Return the processor time of a call, and its result. A coarse clock needs several calls."""
    start = time.process_time()
    calls = 0
    while True:
        result = call()
        calls += 1
        spent = time.process_time() - start
        if spent > 0:
            return spent / calls, result
