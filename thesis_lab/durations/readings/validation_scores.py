"""Scores of held-out forecasts, with standard errors over units.

The rows of one unit share its failure, so they are far from independent. Every score is therefore
a ratio of sums over the n units, r = Σ yᵢ / Σ wᵢ, whose variance is estimated by

    n / (n − 1) · Σ (yᵢ − r wᵢ)² / (Σ wᵢ)².

When units weigh alike, yᵢ is the unit's mean and wᵢ is 1. When readings do, they are its sum and
its number of rows.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core.wording import readable

LEVELS = {f"life {100 * level:g}%": level for level in (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)}
LOWER = "life 5%"
UPPER = "life 95%"
COVERAGE = 0.9
SENSORS = "sensors"
AGE_ALONE = "age alone"
#: What comes before the names of each method's columns in the predictions.
PREFIXES = {SENSORS: "", AGE_ALONE: "baseline "}

_BAND_SHARES = (0.1, 0.25, 0.5, 1.0)  # Of the median life.
_ROUNDING = 1e-9


class Score(NamedTuple):
    """A mean, its standard error and the number of units behind it."""

    value: float
    error: float
    units: int

    def interval(self) -> tuple[float, float]:
        """Return Student's 95% confidence interval."""
        margin = scipy.stats.t.ppf(0.975, self.units - 1) * self.error
        return self.value - margin, self.value + margin


def forecasts(predictions: pd.DataFrame) -> pd.DataFrame:
    """Leave out each unit's row at its failure, when nothing remains to be forecast."""
    return predictions[predictions["left"] > 0]


def average(values: pd.Series, weigh: str) -> Score:
    """Return the mean of a column by (unit, time), with "units" or "readings" weighing alike."""
    by_unit = values.astype(float).groupby(level="unit", sort=False, observed=True)
    means = by_unit.mean().to_numpy()
    units = len(means)
    weights = by_unit.size().to_numpy() if weigh == "readings" else np.ones(units)
    mean = np.average(means, weights=weights)
    if units < 2 or not np.isfinite(mean):
        return Score(mean, np.nan, units)
    variance = units / (units - 1) * np.sum((weights * (means - mean)) ** 2) / weights.sum() ** 2
    return Score(mean, np.sqrt(variance), units)


def errors(rows: pd.DataFrame, method: str, cap: float | None) -> pd.Series:
    """Return the mean time left less the true one. A positive error promises too much."""
    return rows[PREFIXES[method] + "mean_left"] - rows["left"].clip(upper=cap)


def covered(rows: pd.DataFrame, method: str) -> pd.Series:
    """Return whether the 90% interval, with its ends, holds the true time left."""
    prefix = PREFIXES[method]
    return (_side(rows, prefix + LOWER) >= 0) & (_side(rows, prefix + UPPER) <= 0)


def _side(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return −1, 0 or 1 as the truth is under, at or over a quantile, rounding aside."""
    gap = rows["left"] - rows[column]
    return np.sign(gap).where(gap.abs() > _ROUNDING * (rows["age"] + rows["left"]), 0)


def default_edges(predictions: pd.DataFrame) -> list[float]:
    """Return round times near a tenth, a quarter, a half and the whole of the median life."""
    life = predictions.loc[predictions["left"] == 0, "age"].median()
    return sorted({float(f"{share * life:.1g}") for share in _BAND_SHARES})


def summary(
    rows: pd.DataFrame, edges: Sequence[float], cap: float | None, weigh: str
) -> pd.DataFrame:
    """Return each method's scores in each band of the true time left, and overall."""
    table = {
        (band, method): _scores(within, method, cap, weigh)
        for band, within in _bands(rows, edges)
        for method in PREFIXES
        if len(within)
    }
    # Levels in this order keep the index sorted, so that pandas looks it up without a warning.
    bands = list(dict.fromkeys(band for band, _ in table))
    codes = np.divmod(np.arange(len(table)), len(PREFIXES))
    index = pd.MultiIndex([bands, list(PREFIXES)], codes, names=["left", "method"])
    return pd.DataFrame(list(table.values()), index)


def _bands(rows: pd.DataFrame, edges: Sequence[float]) -> Iterator[tuple[str, pd.DataFrame]]:
    for low, high in pairwise([0, *edges, np.inf]):
        name = f"{readable(low)} to {readable(high)}" if high < np.inf else f"over {readable(low)}"
        yield name, rows[rows["left"].between(low, high, inclusive="right")]
    yield "all", rows


def _scores(rows: pd.DataFrame, method: str, cap: float | None, weigh: str) -> dict[str, float]:
    prefix = PREFIXES[method]
    error = errors(rows, method, cap)
    scores = {
        "rmse": _root(average(error**2, weigh)),
        "bias": average(error, weigh),
        "coverage": average(covered(rows, method), weigh),
        "width": average(rows[prefix + UPPER] - rows[prefix + LOWER], weigh),
    }
    row: dict[str, float] = {"units": scores["rmse"].units}
    for name, score in scores.items():
        row[name] = score.value
        row[f"{name}_se"] = score.error
    return row


def _root(square: Score) -> Score:
    """Take the square root of a score, and its standard error by the delta method."""
    root = np.sqrt(square.value)
    return Score(root, square.error / (2 * root) if root else square.error, square.units)


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """Return how often the failure came before each predicted quantile. A tie counts a half."""
    table = []
    for prefix in PREFIXES.values():
        for column in LEVELS:
            share = average((1 - _side(rows, prefix + column)) / 2, "readings")
            table.append([share.value, share.error, *np.clip(share.interval(), 0, 1)])
    codes = np.divmod(np.arange(len(table)), len(LEVELS))
    index = pd.MultiIndex([list(PREFIXES), list(LEVELS.values())], codes, names=["method", "level"])
    return pd.DataFrame(table, index, ["observed", "se", "lower", "upper"])
