"""Petiet (2019), sections 4.3.3 and 4.4.2: the storage, time and memory of each method."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab import durations
from thesis_lab.core.budget import Budget
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import LimitError
from thesis_lab.durations import DurationModel
from thesis_lab.durations.paper.elimination import gdm_tables
from thesis_lab.studies import petiet

__all__ = ["inference_costs", "storage"]


def _renewal(model: DurationModel, times: range, budget: Budget) -> pd.DataFrame:
    return replace(model).state_probabilities(times[-1])[times[0] :]


_METHODS: dict[str, Callable[..., pd.DataFrame]] = {
    "GDM elimination": durations.unrolled_elimination,
    "WHGDM elimination": durations.backward_elimination,
    "renewal equation": _renewal,
}


def storage(alphas: Sequence[float], sizes: Sequence[int], *, rng: Seed = None) -> pd.DataFrame:
    """Return how many numbers, of 8 bytes each, the models learned from K trajectories hold."""
    rows, generator = [], np.random.default_rng(rng)
    for alpha in alphas:
        for size in sizes:
            records = petiet.machine(alpha).simulate(size, rng=generator)
            tabled, weibull = (petiet.learn(records, m).model for m in ("table", "regression"))
            shared = len(tabled.states) * (len(tabled.states) + 1)  # Q_ini and Q_sys
            counts = {
                "GDM, as a network": sum(table.size for table in gdm_tables(tabled, Budget())),
                "GDM, sojourn tables only": shared + sum(map(len, tabled.sojourns.values())),
                "WHGDM": shared + sum(len(vars(law)) for law in weibull.sojourns.values()),
            }
            rows += [(alpha, size, name, n, 8 * n) for name, n in counts.items()]
    return pd.DataFrame(rows, columns=["alpha_ok", "trajectories", "model", "numbers", "bytes"])


def inference_costs(
    alphas: Sequence[float], trajectories: int, budget: Budget, *, rng: Seed = None
) -> pd.DataFrame:
    """Measure each method on each kind of learned sojourn, for the last time and the whole curve.

    ``status`` is "measured", "past the budget", or "not tried" once a smaller alpha_ok has passed
    it. Memory is traced in a run of its own, for the last time, where every method peaks.
    """
    rows, given_up, generator = [], set(), np.random.default_rng(rng)
    for method in _METHODS.values():
        method(petiet.machine(100), range(3), budget=Budget())  # Compile before timing.
    for alpha in sorted(alphas):
        records = petiet.machine(alpha).simulate(trajectories, rng=generator)
        last = petiet.horizon(petiet.machine(alpha), trajectories)
        for kind, learner in (("table", "table"), ("Weibull", "regression")):
            model = petiet.learn(records, learner).model
            reference = model.state_probabilities(last)
            for name, method in _METHODS.items():
                for query, first in (("last time", last), ("whole curve", 0)):
                    row = {"alpha_ok": alpha, "sojourn": kind, "method": name, "query": query}
                    call = partial(method, model, range(first, last + 1), budget=budget)
                    if (kind, name, query) in given_up:
                        row["status"] = "not tried"
                    else:
                        row |= _measure(call, reference[first:], trace=query == "last time")
                    if row["status"] != "measured":
                        given_up.add((kind, name, query))
                    rows.append(row)
    columns = ["alpha_ok", "sojourn", "method", "query", "status", "seconds", "megabytes", "error"]
    return pd.DataFrame(rows, columns=columns)


def _measure(
    call: Callable[..., pd.DataFrame], reference: pd.DataFrame, trace: bool
) -> dict[str, Any]:
    timings: list[float] = []
    try:
        while len(timings) < 5 and sum(timings) < 0.1:
            start = time.perf_counter()
            result = call()
            timings.append(time.perf_counter() - start)
    except LimitError:
        return {"status": "past the budget"}
    error = np.abs(result.to_numpy() - reference.to_numpy()).max()
    row = {"status": "measured", "seconds": min(timings), "error": error}
    if trace:
        tracemalloc.start()
        try:
            # Tracing slows the call, which has already shown that it fits the budget.
            call(budget=Budget(seconds=np.inf, megabytes=np.inf))
            row["megabytes"] = tracemalloc.get_traced_memory()[1] / 1e6
        finally:
            tracemalloc.stop()
    return row
