"""Petiet (2019), chapter 4: the three-state machine, and how well its models are learned."""

import itertools
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate

from thesis_lab import durations
from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.parallel import seeded_map
from thesis_lab.core.project import data_file
from thesis_lab.core.reading import read_toml
from thesis_lab.durations import DurationModel, Sensor, Table
from thesis_lab.lifetimes import Weibull

__all__ = [
    "expected_table_size",
    "horizon",
    "learn",
    "learning_curves",
    "machine",
    "outlasting_risk",
    "published_counts",
    "reliability_formula",
    "sensor",
    "sweep",
    "worked_example",
]

_JUMPS = {"ok": ["degraded", "failed"], "degraded": ["failed"]}
_LEARNERS: dict[str, dict[str, Any]] = {
    "table": {"law": Table, "prior": 1},
    "regression": {"method": "regression", "prior": 1},
    "maximum likelihood": {},
    "table, no prior": {"law": Table},
}


def machine(alpha_ok: float = 600) -> DurationModel:
    """Return the machine of tables 4.1 to 4.3, whose sojourn in "ok" has scale `alpha_ok`.

    Examples
    --------
    >>> round(machine(600).mttf(), 1)
    672.7
    """
    return DurationModel(
        transitions={"ok": {"degraded": 0.9, "failed": 0.1}, "degraded": {"failed": 1.0}},
        sojourns={"ok": Weibull(alpha_ok, 20), "degraded": Weibull(100, 20)},
        initial="ok",
        down=["failed"],
    )


def sensor() -> Sensor:
    """Return the three-colour sensor of table 2.1."""
    return Sensor(_tables()["sensor"])


def horizon(model: DurationModel, trajectories: int) -> int:
    """Return a time by which all trajectories have failed, but for a risk of 1e-6 (algorithm 4)."""
    level = (1 - 1e-6) ** (1 / (2 * checks.count(trajectories, "The number of trajectories")))
    return sum(int(law.quantile(level)) + 1 for law in model.sojourns.values())


def reliability_formula(model: DurationModel, last: int) -> Floats:
    """Return R(0), ..., R(last) of the machine by the thesis's closed form (eq. 4.29)."""
    ok, degraded = (model.sojourns[s].sf(np.arange(last + 1)) for s in ("ok", "degraded"))
    wears_at = model.transitions["ok"]["degraded"] * -np.diff(ok, prepend=1.0)
    working = ok + np.convolve(wears_at, degraded)[: last + 1]
    return model.initial.get("ok", 0) * working + model.initial.get("degraded", 0) * degraded


def expected_table_size(law: Weibull, trajectories: int) -> float:
    """Return the mean of the longest of K sojourns, ∫ (1 − cdf ** K) (eq. 4.8)."""
    end = law.quantile(1 - 1e-15)
    return integrate.quad(lambda t: 1 - law.cdf(t) ** trajectories, 0, end, points=[law.scale])[0]


def outlasting_risk(model: DurationModel, trajectories: int) -> float:
    """Return P(a sojourn in "degraded" outlasts all K sojourns in "ok") = ∫ cdf_ok ** K dF_deg."""
    ok, degraded = model.sojourns["ok"], model.sojourns["degraded"]
    return integrate.quad(lambda u: ok.cdf(degraded.quantile(u)) ** trajectories, 0, 1)[0]


def learn(records: pd.DataFrame, method: str) -> Fit[DurationModel]:
    """Learn the machine as the thesis does, or as we would.

    `method` is "table" (algorithm 7), "table, no prior", "regression" (algorithm 6) or
    "maximum likelihood".
    """
    options = _LEARNERS[method]
    allowed = _JUMPS if "prior" in options else None
    return durations.fit(records, down=["failed"], transitions=allowed, **options)


def sweep(
    alphas: Sequence[float], trajectories: int, draws: int, *, rng: Seed = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run algorithm 2 at K = K_tot: simulate, learn, and compare the reliability with the truth.

    Returns
    -------
    scores : pandas.DataFrame
        A row for each alpha_ok, draw and method.
    curves : pandas.DataFrame
        The true and learned reliabilities of each alpha_ok's first draw.
    """
    task = partial(_sweep, trajectories, checks.count(draws, "The number of draws"))
    scores, curves = zip(*seeded_map(task, alphas, rng), strict=True)
    return pd.concat(scores, ignore_index=True), pd.concat(curves, keys=alphas, names=["alpha_ok"])


def _sweep(
    trajectories: int, draws: int, alpha: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    model, scores, curves = machine(alpha), [], []
    last = horizon(model, trajectories)
    truth = reliability_formula(model, last)
    for draw in range(draws):
        records = model.simulate(trajectories, rng=rng)
        # As in section 4.2.3, the learners get only the state at each step.
        if draw == 0:
            records = durations.to_records(durations.to_sequences(records))
        learned = {method: learn(records, method).model for method in _LEARNERS}
        curves.append(pd.DataFrame({method: m.reliability(last) for method, m in learned.items()}))
        scores += [
            {
                "alpha_ok": alpha,
                "draw": draw,
                "method": method,
                "table_size": len(learned["table"].sojourns["ok"]),
                "longest_life": records.groupby("unit")["duration"].sum().max(),
                "correlation": np.corrcoef(curve, truth)[0, 1],
                "largest_error": np.abs(curve - truth).max(),
            }
            for method, curve in curves[-1].items()
        ]
    return pd.DataFrame(scores), curves[0].assign(true=truth)


def learning_curves(
    alphas: Sequence[float], sizes: Sequence[int], draws: int, *, rng: Seed = None
) -> pd.DataFrame:
    """Run algorithms 6 and 7: the KL divergence in "ok", and the time taken, for every fit.

    Each draw simulates its own trajectories. The thesis takes subsets of one base, which makes all
    draws at the largest K the same.
    """
    task = partial(_learning_curve, sizes, checks.count(draws, "The number of draws"))
    return pd.concat(seeded_map(task, alphas, rng), ignore_index=True)


def _learning_curve(
    sizes: Sequence[int], draws: int, alpha: float, rng: np.random.Generator
) -> pd.DataFrame:
    model, rows = machine(alpha), []
    for size, draw in itertools.product(sizes, range(draws)):
        records = model.simulate(size, rng=rng)
        # Without a prior a table has empty cells, and an infinite divergence.
        for method in ("table", "regression", "maximum likelihood"):
            start = time.perf_counter()
            law = learn(records, method).model.sojourns["ok"]
            seconds = time.perf_counter() - start
            rows.append(
                (
                    alpha,
                    size,
                    draw,
                    method,
                    durations.kl_divergence(model.sojourns["ok"], law),
                    seconds,
                )
            )
    return pd.DataFrame(
        rows, columns=["alpha_ok", "trajectories", "draw", "method", "kl", "seconds"]
    )


def published_counts() -> pd.DataFrame:
    """Return table 4.5: how many sojourns in each state lasted 1, 2, ... quarters."""
    counts = pd.DataFrame(_tables()["sojourn_counts"])
    return counts.set_axis(pd.RangeIndex(1, len(counts) + 1, name="quarters"))


def worked_example() -> pd.DataFrame:
    """Return records with the counts of tables 4.5 and 4.6.

    Which sojourns belong to the same unit is not published, and no estimate depends on it.
    """
    counts = published_counts()
    lengths = {state: counts.index.repeat(counts[state]) for state in counts}
    lengths["failed"] = np.zeros(len(lengths["ok"]), dtype=int)
    parts = [
        pd.DataFrame({"unit": range(len(values)), "state": state, "duration": values})
        for state, values in lengths.items()
    ]
    return pd.concat(parts, ignore_index=True)


def _tables() -> dict[str, Any]:
    return read_toml(data_file("petiet-2019.toml"), 1)
