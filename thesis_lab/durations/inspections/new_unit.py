"""The life of a new unit, and how much of it the inspections can tell.

The bounds are Wald's, on the logarithm of a life and on the logit of a reliability. A life is
*not estimable* if any of these holds:

- it lies past `REACH` times the longest history;
- it moves with a parameter that stopped on a bound of the search, or that the records ignore;
- its 95% bounds are more than `WIDEST` times apart.
"""

from collections.abc import Callable, Hashable
from functools import partial
from itertools import compress

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.likelihood_ratio import Region
from thesis_lab.durations.inspections.lives import UNKNOWN
from thesis_lab.durations.inspections.surface import InspectionSurface
from thesis_lab.durations.model import DurationModel
from thesis_lab.lifetimes.prognosis.life import Measures

REACH = 20
WIDEST = 10.0
_Z_95 = 1.96
_ROUNDING = 0.01  # In a logarithm or a logit.
_SHARE_OF_AN_ERROR = 0.2  # A move that matters, for one unit of a coordinate.
_STEP = 0.01  # Of the differences that give slopes.
_CERTAIN = 1e-12
# An open reliability gets likelihood-ratio bounds while they take seconds at most.
_AFFORDABLE = 1e5
_FEW_AGES = 3

ModelAt = Callable[[Floats], DurationModel]


def longest_history(surface: InspectionSurface) -> tuple[float, bool]:
    """Return the longest time for which a unit was followed, and whether that is an age."""
    lives = [life for life in surface.problem.lives if life.steps]
    longest = max(lives, key=lambda life: life.steps[-1])
    return float(f"{longest.steps[-1] * surface.problem.step:.10g}"), longest.start != UNKNOWN


def unreached(surface: InspectionSurface) -> list[Hashable]:
    """Return the failed states, if no inspection found any of them."""
    design = surface.problem.design
    read = {column for life in surface.problem.lives for column in life.columns}
    _, of_a_failure = np.nonzero(design.sensor[design.down])
    if read & set(of_a_failure.tolist()):
        return []
    return list(compress(design.states, design.down))


@progress.task("Bounding the life of a new unit")
def life_table(
    surface: InspectionSurface, model_at: ModelAt, measures: Measures, level: float
) -> pd.DataFrame:
    """Return the estimate and the bounds of each measure, blank where it is not estimable."""
    is_time = np.arange(len(measures.labels)) <= len(measures.shares)
    reach = REACH * longest_history(surface)[0]
    estimates = _estimates(model_at(surface.point), measures, reach)
    transformed = partial(_transformed, measures, estimates)
    centre = transformed(model_at(surface.point))

    def at(point: Floats) -> Floats:
        return transformed(model_at(point.clip(*surface.bounds.T)))

    steps = _STEP * surface.curvature.widths
    slopes = differences.slopes(at, surface.point, steps, surface.bounds)
    errors = np.linalg.norm(slopes.T @ surface.curvature.root, axis=1)
    margins = scipy.special.ndtri(0.5 + level / 2) * errors[:, None] * [-1, 1]
    with np.errstate(over="ignore"):
        times = estimates[:, None] * np.exp(margins)
    bounds = np.where(is_time[:, None], times, scipy.special.expit(centre[:, None] + margins))

    is_open = _moves_with_what_is_open(surface, at, errors)
    vague = ~(2 * _Z_95 * errors < np.log(WIDEST))
    table = np.c_[estimates, bounds]
    table[is_time & (is_open | vague) & ~np.isinf(estimates)] = np.nan
    for row, age in zip(np.flatnonzero(~is_time), measures.ages, strict=True):
        if is_open[row]:
            table[row, 1:] = np.nan
            if (
                len(measures.ages) <= _FEW_AGES
                and surface.effort * len(surface.point) <= _AFFORDABLE
            ):
                table[row, 1:] = _open_reliability(surface, model_at, age, level)
    return pd.DataFrame(table, measures.labels, ["estimate", "lower", "upper"])


def _estimates(model: DurationModel, measures: Measures, reach: float) -> Floats:
    """Return the measures of a model, with NaN for a life past the reach."""
    life = model.remaining_life()
    failed_within_reach = life.cdf(reach)
    quantiles = [
        life.quantile(share) if share < failed_within_reach else np.nan for share in measures.shares
    ]
    mean = _mean(model) if failed_within_reach > 0.5 else np.nan
    if reach < mean < np.inf:
        mean = np.nan
    return np.r_[quantiles, mean, life.sf(measures.ages) if len(measures.ages) else []]


def _mean(model: DurationModel) -> float:
    try:
        return model.mttf()
    except LimitError:
        return np.nan


def _transformed(measures: Measures, estimates: Floats, model: DurationModel) -> Floats:
    """Return the log of each life that has an estimate, and the logit of each reliability.

    The curve is read between its steps, so that they have slopes.
    """
    quantiles = estimates[: len(measures.shares)]
    last = np.nanmax([*(4 * quantiles), *measures.ages, 0]) + model.step
    reliability = model.reliability(last)
    ages = reliability.index.to_numpy()
    failed = 1 - reliability.to_numpy()
    lives = np.where(np.isfinite(quantiles), np.interp(measures.shares, failed, ages), np.nan)
    mean = _mean(model) if np.isfinite(estimates[len(quantiles)]) else np.nan
    working = 1 - np.interp(measures.ages, ages, failed)
    return np.r_[np.log([*lives, mean]), scipy.special.logit(working.clip(_CERTAIN, 1 - _CERTAIN))]


def _moves_with_what_is_open(
    surface: InspectionSurface, at: Callable[[Floats], Floats], errors: Floats
) -> Flags:
    """Return which numbers move with a coordinate that is held, and so has no standard error.

    The free coordinates follow it along the ridge of the likelihood, on which all that the records
    do show stays put.
    """
    on_a_true_bound = (surface.touching(surface.point) & surface.true_bounds()).any(axis=1)
    held = np.flatnonzero(surface.curvature.held & ~on_a_true_bound)
    if not len(held):
        return np.zeros(len(errors), bool)
    centre = at(surface.point)
    moved = np.abs(centre) >= scipy.special.logit(1 - 2 * _CERTAIN)
    spread = surface.curvature.spread
    ridges = np.eye(len(surface.point)) - surface.information() @ spread @ spread.T
    for move in [*ridges[held], *-ridges[held]]:
        change = np.abs(at(surface.point + _STEP * move) - centre) / _STEP
        moved |= change > _ROUNDING + _SHARE_OF_AN_ERROR * errors
    return moved


def _open_reliability(
    surface: InspectionSurface, model_at: ModelAt, age: float, level: float
) -> tuple[float, float]:
    """Return likelihood-ratio bounds where Wald's would be too narrow."""
    region = Region(surface, level)

    def reliability(point: Floats | None) -> float:
        return np.nan if point is None else model_at(point).remaining_life().sf(age)

    lowest = region.highest_point(lambda point: -reliability(point))
    return reliability(lowest), reliability(region.highest_point(reliability))
