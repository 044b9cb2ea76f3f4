"""Learning the health index: which sensors change before a failure, and what each is worth."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError
from thesis_lab.durations.readings.health import HealthIndex
from thesis_lab.durations.readings.rows import Rows

_EARLY_SHARE = 0.2  # Of a short life: the time that sets the starting level.
_LATE_SHARE = 0.1  # Of a life: the time that counts as near failure.
_WILD = 6.0  # Standard deviations.
_FALSE_TREND = 0.01  # The chance of keeping a sensor that does not change.
_LEAST_PRECISION = 0.2  # Of a usual row's. The sensor's law would overrate a row with less.
_FEWEST_LEVELS = 5
_MOST_PAIRED = 1000  # Units in a regression that compares every pair.


def learn_index(rows: Rows, failed: Flags, own_level: bool) -> tuple[HealthIndex, dict]:
    """Return the index, and the reason for each sensor that it leaves out."""
    youth = _end_of_youth(rows, failed)
    early = rows.time <= youth
    late = _near_failure(rows, failed) & ~early
    values = pd.DataFrame(rows.values, rows.unit, list(rows.sensors))
    noise = values.apply(_noise)
    values = values.mask(_spikes(values, noise))
    young = _tamed(values[early], noise).groupby(level=0)
    levels = young.mean()
    changes = _tamed(values[late].groupby(level=0).median() - levels, noise)
    reasons = _set_aside(rows, failed, changes)
    kept = [name for name in rows.sensors if name not in reasons]
    # Levels differ between units partly through the noise of the readings that they average.
    variance = levels.var() / noise**2 - (1 / young.count().replace(0, np.nan)).mean()
    index = HealthIndex(
        sensors=tuple(kept),
        centre=levels.median()[kept].to_numpy(),
        noise=noise[kept].to_numpy(),
        spread=np.sqrt(np.fmax(variance[kept].to_numpy(), 0)) * own_level,
        early=youth,
        drift=np.ones(len(kept)),
        covariance=np.eye(len(kept)),
    )
    used = replace(rows, sensors=index.sensors, values=values[kept].to_numpy())
    index = _weighted(index, used, early, late)
    return replace(index, head_start=_head_start(index, used, late)), reasons


def _end_of_youth(rows: Rows, failed: Flags) -> float:
    """Return a time soon after records usually begin, at which hardly any unit has worn."""
    start, most_begun = np.quantile(rows.time[rows.starts[:-1]], [0.25, 0.9], method="lower")
    short_life = np.quantile(rows.time[rows.last][failed], 0.1, method="higher")
    usual = _EARLY_SHARE * max(short_life - start, 0)
    # Where first readings are scattered, a little wear in a level is better than no level.
    return float(start + np.clip(most_begun - start, usual, 2 * usual))


def _near_failure(rows: Rows, failed: Flags) -> Flags:
    """Find the last rows before failures. A failure's own row may show a stopped machine."""
    lives = rows.time[rows.last][rows.unit]
    read = failed[rows.unit] & (rows.time < lives) & ~np.isnan(rows.values).all(axis=1)
    latest = np.maximum.reduceat(np.where(read, rows.time, 0), rows.starts[:-1])[rows.unit]
    return read & (rows.time >= np.clip(latest, lives / 2, (1 - _LATE_SHARE) * lives))


def _set_aside(rows: Rows, failed: Flags, changes: pd.DataFrame) -> dict[Hashable, str]:
    """Return the reason for each sensor that is of no use, or refuse if that is all of them."""
    ended = failed[rows.unit]
    left = rows.time[rows.last][rows.unit] - rows.time
    reasons = {
        name: reason
        for name, column in zip(rows.sensors, rows.values.T, strict=True)
        if (reason := _flaw(column, changes[name]) or _leak(column[ended], left[ended]))
    }
    if len(reasons) == len(rows.sensors):
        raise _no_sensor(reasons)
    return reasons


def _weighted(index: HealthIndex, rows: Rows, early: Flags, late: Flags) -> HealthIndex:
    """Set the drift and the covariance: Fisher's discriminant of new against near failure."""
    changes = pd.DataFrame(index.standardised(rows) - index.levels(rows)[rows.last][rows.unit])
    least = pd.Series(1.0, changes.columns)
    new = _tamed(changes[early], least)
    worn = _tamed(changes[late], least)
    drift = worn.groupby(rows.unit[late]).mean().mean().to_numpy()
    covariance = (_covariance(new) + _covariance(worn)) / 2
    # Few failures cannot tell how many sensors vary together.
    pull = len(drift) / (len(drift) + 10 * len(np.unique(rows.unit[late])))
    covariance = (1 - pull) * covariance + pull * np.diag(np.maximum(np.diag(covariance), 0.5))
    index = replace(index, drift=drift, covariance=covariance)
    usual = np.nanmedian(index(rows).precision)
    return replace(index, least_precision=float(_LEAST_PRECISION * usual))


def _head_start(index: HealthIndex, rows: Rows, late: Flags) -> float:
    """Return by how much the rise of health up to failure falls as the starting level grows.

    It is 1 if all units fail at the same reading, and 0 if they all rise by the same amount.
    """
    rises = pd.Series(index(rows).value[late]).groupby(rows.unit[late]).median().dropna()
    rises = rises.iloc[:_MOST_PAIRED]
    levels = (index.levels(rows)[rows.last] @ index.weights())[rises.index]
    if len(np.unique(levels)) < _FEWEST_LEVELS:
        return 0.0
    line = scipy.stats.theilslopes(rises, levels)
    return float(min(-line.slope, 1.0)) if line.high_slope < 0 else 0.0


def _covariance(table: pd.DataFrame) -> Floats:
    """Return the covariance by pairs, less the negative directions that missing values give."""
    sizes, directions = np.linalg.eigh(table.cov().fillna(0).to_numpy())
    return (directions * np.abs(sizes)) @ directions.T


def _deviation(values: pd.Series) -> float:
    """Return a standard deviation that wild values do not move, even for a coarse gauge."""
    distances = (values - values.median()).abs().dropna().to_numpy()
    for share in (0.75, 0.95, 0.99, 0.9999) if len(distances) else ():
        if distance := np.quantile(distances, share, method="lower"):
            return float(distance / scipy.stats.halfnorm.ppf(share))
    return 0.0


def _noise(column: pd.Series) -> float:
    """Return the standard deviation of one reading, from those that follow each other."""
    jumps = column.dropna().groupby(level=0).diff()
    # A gauge with no noise, such as a counter, still needs a scale.
    return max(_deviation(jumps) / np.sqrt(2), 1e-3 * _deviation(column)) or 1.0


def _spikes(values: pd.DataFrame, noise: pd.Series) -> Flags:
    """Find the values that lie far from both of their neighbours, on the same side."""
    units = values.groupby(level=0)
    rise = (values - units.ffill().groupby(level=0).shift(1)) / noise
    fall = (values - units.bfill().groupby(level=0).shift(-1)) / noise
    far = _WILD * np.sqrt(2)
    return (((rise > far) & (fall > far)) | ((rise < -far) & (fall < -far))).to_numpy()


def _tamed(table: pd.DataFrame, least: pd.Series) -> pd.DataFrame:
    """Blank the values that lie far from the rest of their column."""
    deviations = np.maximum([_deviation(column) for _, column in table.items()], least)
    return table.mask((table - table.median()).abs() > _WILD * deviations)


def _flaw(column: Floats, changes: pd.Series) -> str:
    """Return why a sensor is of no use, from each failed unit's change over its life."""
    seen = column[~np.isnan(column)]
    if not len(seen):
        return "never read"
    if seen.min() == seen.max():
        return "constant"
    count = changes.count()
    if count < 3:
        return "read both when new and near failure on fewer than 3 units"
    margin = scipy.stats.t.isf(_FALSE_TREND / 2, count - 1) * changes.std() / np.sqrt(count)
    return "" if abs(changes.mean()) > margin else "no steady change before failure"


def _leak(column: Floats, left: Floats) -> str:
    """Catch a column worked out from the failure's date, which no running unit could have."""
    seen = ~np.isnan(column)
    is_copy = np.ptp(left[seen]) and np.allclose(column[seen], left[seen])
    return "it is the time left, which is known only afterwards" if is_copy else ""


def _no_sensor(reasons: dict[Hashable, str]) -> InputError:
    listed = "; ".join(f"{name!r}: {reason}" for name, reason in list(reasons.items())[:10])
    return InputError(
        f"No sensor tells a unit near failure from a new one ({listed}). Check that the units "
        "still running are named as such. Otherwise go by age: keep only each unit's last "
        "row, with its time and whether it failed, and fit a lifetime law to those."
    )
