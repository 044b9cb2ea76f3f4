"""Petiet (2019), chapter 4: the three-state machine, and how well its models are learned.

A graphical duration model (GDM) keeps each sojourn law as a table. The Weibull-hybrid one (WHGDM)
keeps two Weibull parameters. K is the number of trajectories that a model is learned from.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, stats

from thesis_lab import durations
from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import unknown
from thesis_lab.core.fitting.fit import Fit
from thesis_lab.core.parallel import seeded_map
from thesis_lab.core.project import data_file
from thesis_lab.core.reading import read_toml
from thesis_lab.durations import DurationModel, Sensor, Table
from thesis_lab.lifetimes import Weibull

__all__ = [
    "LABELS",
    "expected_table_size",
    "horizon",
    "horizon_risk",
    "learn",
    "learning_curves",
    "machine",
    "outlasting_risk",
    "published_correlations",
    "published_counts",
    "published_table_sizes",
    "reliability_formula",
    "sensor",
    "sweep",
    "trajectories_from_sizes",
    "worked_example",
]

#: The name in a legend of each method of `learn`.
LABELS = {
    "table": "GDM",
    "table, no prior": "GDM, no prior",
    "regression": "WHGDM",
    "shifted regression": "WHGDM, regression at s − 1",
    "maximum likelihood": "WHGDM, maximum likelihood",
}

_JUMPS = {"ok": ["degraded", "failed"], "degraded": ["failed"]}
_LEARNERS: dict[str, dict[str, Any]] = {
    "table": {"law": Table, "prior": 1},
    "regression": {"method": "regression", "prior": 1},
    "shifted regression": {"method": "regression", "prior": 1},
    "maximum likelihood": {},
    "table, no prior": {"law": Table},
}
_SWEPT = ("table", "regression", "maximum likelihood", "table, no prior")
_SIZE_ROUNDING = 5  # The thesis prints its table sizes as multiples of ten.


class Plausible(NamedTuple):
    """The most likely number of trajectories, and the ends of its 95% interval."""

    best: float
    lower: float
    upper: float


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


def horizon_risk(model: DurationModel, trajectories: int) -> float:
    """Return the exact chance that some trajectory still works at the `horizon` T.

    Parameters
    ----------
    model : DurationModel
        The machine.
    trajectories : int
        Their number, K.

    Returns
    -------
    float
        1 − (1 − R(T − 1)) ** K, since the thesis's slice T is our time T − 1.

    Examples
    --------
    >>> horizon_risk(machine(600), 60_000) < 1e-6
    True
    """
    working = reliability_formula(model, horizon(model, trajectories) - 1)[-1]
    return float(-np.expm1(trajectories * np.log1p(-working)))


def reliability_formula(model: DurationModel, last: int) -> Floats:
    """Return R(0), ..., R(last) of the machine by the thesis's closed form (eq. 4.29)."""
    times = np.arange(last + 1)
    still_ok = model.sojourns["ok"].sf(times)
    still_degraded = model.sojourns["degraded"].sf(times)
    degrades_at = model.transitions["ok"]["degraded"] * -np.diff(still_ok, prepend=1.0)
    from_ok = still_ok + np.convolve(degrades_at, still_degraded)[: last + 1]
    return model.initial.get("ok", 0) * from_ok + model.initial.get("degraded", 0) * still_degraded


def expected_table_size(law: Weibull, trajectories: int) -> float:
    """Return the mean of the longest of K sojourns, ∫ (1 − cdf ** K) (eq. 4.8)."""
    end = law.quantile(1 - 1e-15)
    return integrate.quad(lambda t: 1 - law.cdf(t) ** trajectories, 0, end, points=[law.scale])[0]


def trajectories_from_sizes(sizes: pd.Series) -> Plausible:
    """Infer K from the lengths of tables that were each learned from K trajectories.

    A table is as long as the longest of K sojourns in "ok", whose distribution function is
    cdf ** K (eq. 4.2). A length n, rounded to ten, has likelihood
    cdf(n + 5) ** K − cdf(n − 5) ** K. It grows only as (log K) ** (1 / 20), so it says little.

    Parameters
    ----------
    sizes : pandas.Series
        Lengths rounded to ten, indexed by a scale `alpha_ok` well above 100.

    Returns
    -------
    best, lower, upper : float
        The K of greatest likelihood and its 95% likelihood-ratio interval, to 1%, between 1 and
        10 ** 12. The result is a named tuple.

    Examples
    --------
    >>> plausible = trajectories_from_sizes(published_table_sizes())
    >>> 2000 < plausible.lower < 60_000 < plausible.upper
    True
    """
    candidates = np.geomspace(1, 1e12, 3000)
    likelihood = np.ones(len(candidates))
    for alpha, size in sizes.items():
        law = machine(alpha).sojourns["ok"]
        at_most = law.cdf(size + _SIZE_ROUNDING) ** candidates
        too_short = law.cdf(size - _SIZE_ROUNDING) ** candidates
        likelihood *= at_most - too_short
    cut = likelihood.max() * np.exp(-stats.chi2.ppf(0.95, 1) / 2)
    allowed = candidates[likelihood >= cut]
    return Plausible(float(candidates[likelihood.argmax()]), float(allowed[0]), float(allowed[-1]))


def outlasting_risk(model: DurationModel, trajectories: int) -> float:
    """Return P(a sojourn in "degraded" outlasts all K sojourns in "ok") = ∫ cdf_ok ** K dF_deg."""
    ok = model.sojourns["ok"]
    degraded = model.sojourns["degraded"]
    return integrate.quad(lambda u: ok.cdf(degraded.quantile(u)) ** trajectories, 0, 1)[0]


def learn(records: pd.DataFrame, method: str) -> Fit[DurationModel]:
    """Learn the machine as the thesis does, or as we would.

    `method` is "table" (algorithm 7) or "regression" (algorithm 6), or one of our variants:
    "table, no prior", "shifted regression" (on s − 1 in place of s) or "maximum likelihood".
    """
    if method not in _LEARNERS:
        raise unknown("method", method, _LEARNERS)
    if method == "shifted regression":
        records = records.assign(duration=(records["duration"] - 1).clip(lower=1))
    options = _LEARNERS[method]
    allowed = _JUMPS if "prior" in options else None
    return durations.fit(records, down=["failed"], transitions=allowed, by_next=False, **options)


def sweep(
    alphas: Sequence[float],
    trajectories: int,
    draws: int,
    *,
    methods: Sequence[str] = _SWEPT,
    rng: Seed = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run algorithm 2 at K = K_tot: simulate, learn, and compare the reliability with the truth.

    The records hold whole steps, which is all that the state at each step tells (section 4.2.3).

    Parameters
    ----------
    alphas : sequence of float
        The scales of the sojourn in "ok".
    trajectories : int
        The number K that each model is learned from.
    draws : int
        The number of repeats at each scale.
    methods : sequence of str, optional
        Those of `learn` to compare. By default, all but "shifted regression".
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    scores : pandas.DataFrame
        A row for each alpha_ok, draw and method.
    curves : pandas.DataFrame
        The true and learned reliabilities of each alpha_ok's first draw.
    """
    task = partial(_sweep, trajectories, checks.count(draws, "The number of draws"), methods)
    scores, curves = zip(*seeded_map(task, alphas, rng), strict=True)
    return pd.concat(scores, ignore_index=True), pd.concat(curves, keys=alphas, names=["alpha_ok"])


def _sweep(
    trajectories: int, draws: int, methods: Sequence[str], alpha: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    model = machine(alpha)
    last = horizon(model, trajectories)
    truth = reliability_formula(model, last)
    scores = []
    first_curves = {}
    for draw in range(draws):
        records = model.simulate(trajectories, rng=rng)
        longest_life = records.groupby("unit")["duration"].sum().max()
        for method in methods:
            curve = learn(records, method).model.reliability(last)
            if draw == 0:
                first_curves[method] = curve
            scores.append(
                {
                    "alpha_ok": alpha,
                    "draw": draw,
                    "method": method,
                    "table_size": records["duration"].max(),
                    "longest_life": longest_life,
                    "correlation": np.corrcoef(curve, truth)[0, 1],
                    "largest_error": np.abs(curve - truth).max(),
                }
            )
    return pd.DataFrame(scores), pd.DataFrame(first_curves).assign(true=truth)


def learning_curves(
    alphas: Sequence[float],
    sizes: Sequence[int],
    draws: int,
    *,
    clock: Callable[[], float] = time.perf_counter,
    rng: Seed = None,
) -> pd.DataFrame:
    """Run algorithms 6 and 7: the KL divergence in "ok", and the time taken, for every fit.

    Each draw simulates its own trajectories. The thesis takes subsets of one base, which makes all
    draws at the largest K the same. With `time.process_time` as the `clock`, the times depend
    less on how busy the machine is.
    """
    task = partial(_learning_curve, sizes, checks.count(draws, "The number of draws"), clock)
    return pd.concat(seeded_map(task, alphas, rng), ignore_index=True)


def _learning_curve(
    sizes: Sequence[int],
    draws: int,
    clock: Callable[[], float],
    alpha: float,
    rng: np.random.Generator,
) -> pd.DataFrame:
    model = machine(alpha)
    rows = []
    for size, draw in itertools.product(sizes, range(draws)):
        records = model.simulate(size, rng=rng)
        # Without a prior a table has empty cells, and an infinite divergence.
        for method in ("table", "regression", "maximum likelihood"):
            start = clock()
            law = learn(records, method).model.sojourns["ok"]
            seconds = clock() - start
            rows.append(
                {
                    "alpha_ok": alpha,
                    "trajectories": size,
                    "draw": draw,
                    "method": method,
                    "kl": durations.kl_divergence(model.sojourns["ok"], law),
                    "seconds": seconds,
                }
            )
    return pd.DataFrame(rows)


def published_table_sizes() -> pd.Series:
    """Return the lengths of the GDM's table that section 4.4.2 prints.

    Returns
    -------
    pandas.Series
        The number of cells, indexed by ``alpha_ok``.

    Examples
    --------
    >>> published_table_sizes().to_dict()
    {200: 230, 600: 680, 700: 800}
    """
    return pd.Series(_tables()["table_sizes"]).rename(index=int).rename_axis("alpha_ok")


def published_correlations() -> pd.DataFrame:
    """Return table 4.11: the correlation of each learned reliability with the true one.

    Returns
    -------
    pandas.DataFrame
        The columns ``GDM`` and ``WHGDM``, indexed by ``alpha_ok``. The GDM stops at 700.

    Examples
    --------
    >>> published_correlations().loc[600].to_dict()
    {'GDM': 0.99995, 'WHGDM': 0.99999}
    """
    table = pd.DataFrame(_tables()["correlations"]).rename(index=int)
    return table.sort_index().rename_axis("alpha_ok")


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
