"""The life left to a unit that has reached an age.

A unit of age a fails when its cumulative hazard has grown by a standard exponential number E. So
its remaining life is H⁻¹(H(a) + E) − a, whose quantiles and mean follow from those of E.
"""

from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats

COLUMNS = ["b10_left", "median_left", "mean_left"]
_QUANTILES = -np.log1p(-np.array([0.1, 0.5]))
_LOG_DRAWS = np.linspace(-22, 6.25, 900)  # Nodes of the trapezoid rule over log E.
_MOST_AGES = 300  # Past this, lives are interpolated between as many ages.


def remaining_lives(law: Any, ages: Floats) -> Floats:
    """Return the B10, the median and the mean of the remaining life, as (age, measure)."""
    distinct, position = np.unique(ages[: 20 * _MOST_AGES], return_inverse=True)
    if len(distinct) <= _MOST_AGES and len(position) == len(ages):
        return _exact(law, distinct)[position]
    nodes = _spread_over(ages)
    table = _exact(law, nodes)
    after = np.searchsorted(nodes, ages).clip(1, len(nodes) - 1)
    share = (ages - nodes[after - 1]) / np.diff(nodes)[after - 1]
    with np.errstate(invalid="ignore"):
        lives = table[after - 1] + share[:, None] * np.diff(table, axis=0)[after - 1]
    return np.where(np.isnan(lives), np.inf, lives)


def _spread_over(ages: Floats) -> Floats:
    """Return ages that are close both in time and in its logarithm, from 0 to past the oldest."""
    oldest = ages.max() or 1.0
    youngest = np.min(ages, where=ages > 0, initial=oldest)
    return np.union1d(
        np.linspace(0, oldest, _MOST_AGES), np.geomspace(youngest, oldest, _MOST_AGES)
    )


def _exact(law: Any, ages: Floats) -> Floats:
    draws = np.exp(_LOG_DRAWS)
    weights = draws * np.exp(-draws)
    with np.errstate(all="ignore"):
        reached = law._cumulative_hazard(ages)[:, None]
        quantiles = law._inverse(reached + _QUANTILES) - ages[:, None]
        mean = (law._inverse(reached + draws) - ages[:, None]) @ (weights / weights.sum())
    lives = np.maximum(np.c_[quantiles, mean], 0.0)
    return np.where(reached < np.inf, lives, 0.0)
