"""The health index: one number for a row of sensors, which uses nothing recorded later.

A sensor, less its unit's starting level, reads drift · health + noise. Health is the generalised
least-squares estimate from the sensors that the row has: about 0 when new and 1 near failure.
If units that start higher have less far to go, it is divided by the unit's own way to failure.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import scalar_kernel
from thesis_lab.durations.readings.rows import Rows

_FIRST_FEW = 5  # Readings whose median starts a level.
_LARGEST_PULL = 3.0  # On a level, by a later reading, in standard deviations of the noise.
_ABSURD = 30.0  # Standard deviations of new units. Such a value is a fault code, and no level.
_WAYS = (0.25, 4.0)  # The shortest and the longest way to failure, the usual one being 1.
_FARTHEST = 1e9  # Standard deviations. Squares of codes such as 1e300 would overflow.


class Health(NamedTuple):
    """What each row says."""

    value: Floats  # NaN where too few sensors were read.
    precision: Floats
    discord: Floats  # Root mean square of what health does not explain, in standard deviations.


@dataclass(frozen=True, eq=False)
class HealthIndex:
    """How sensors become health. All but `centre` and `noise` is in units of the noise."""

    sensors: tuple[Hashable, ...]
    centre: Floats  # What an average new unit reads.
    noise: Floats
    spread: Floats  # Of starting levels between units; 0 if they are not allowed for.
    early: float  # The readings up to this time set a unit's starting level.
    drift: Floats
    covariance: Floats
    least_precision: float = 0.0
    head_start: float = 0.0  # The share of a starting level that is wear, not a gauge's offset.

    def standardised(self, rows: Rows) -> Floats:
        """Return the sensors' distances from an average new unit."""
        with np.errstate(over="ignore"):
            return np.clip((rows.values - self.centre) / self.noise, -_FARTHEST, _FARTHEST)

    def levels(self, rows: Rows) -> Floats:
        """Return each sensor's starting level, as it is known at each row."""
        early = rows.time <= self.early
        return _levels(self.standardised(rows), rows.starts, early, self.spread**2)

    def weights(self) -> Floats:
        """Return the health that one standard deviation of each sensor adds, in a full row."""
        direction = np.linalg.solve(self.covariance, self.drift)
        return direction / (direction @ self.drift)

    def __call__(self, rows: Rows) -> Health:
        """Return the health at each row."""
        levels = self.levels(rows)
        changes = self.standardised(rows) - levels
        value, precision, discord = np.full((3, len(changes)), np.nan)
        for members in _by_pattern(np.isnan(changes)):
            seen = ~np.isnan(changes[members[0]])
            if not self.drift[seen].any():
                continue
            inverse = np.linalg.inv(self.covariance[np.ix_(seen, seen)])
            drift = self.drift[seen]
            part = changes[np.ix_(members, seen)]
            precision[members] = drift @ inverse @ drift
            value[members] = part @ (inverse @ drift) / precision[members]
            rest = part - np.outer(value[members], drift)
            squares = ((rest @ inverse) * rest).sum(axis=1)
            discord[members] = np.sqrt(np.abs(squares) / max(len(drift) - 1, 1))
        value[precision < self.least_precision] = np.nan
        way = np.clip(1 - self.head_start * (levels @ self.weights()), *_WAYS)
        return Health(value / way, precision, discord)


def _by_pattern(missing: np.ndarray) -> list[Integers]:
    """Group the rows that lack the same sensors."""
    packed = np.packbits(missing, axis=1)
    order = np.lexsort(packed.T)
    changes = (packed[order[1:]] != packed[order[:-1]]).any(axis=1)
    return np.split(order, np.flatnonzero(changes) + 1)


def _levels(values: Floats, starts: Integers, early: np.ndarray, variance: Floats) -> Floats:
    """Return a robust running mean of n early readings, times n · variance / (n · variance + 1)."""
    levels = np.zeros(values.shape)
    by_column = np.asfortranarray(values)  # Each layout would be compiled anew.
    _fill_levels(by_column, starts, early, variance, np.empty(_FIRST_FEW), levels)
    return levels


@scalar_kernel
def _fill_levels(
    values: Floats,
    starts: Integers,
    early: np.ndarray,
    variance: Floats,
    first: Floats,  # Room for the first few readings, in order.
    levels: Floats,
) -> None:
    for unit in range(len(starts) - 1):
        for sensor in range(values.shape[1]):
            count = 0
            mean = 0.0
            for row in range(starts[unit], starts[unit + 1]):
                value = values[row, sensor]
                if early[row] and value**2 < _ABSURD**2 * (variance[sensor] + 1):
                    count += 1
                    if count <= _FIRST_FEW:
                        mean = _median_with(value, first, count)
                    else:
                        mean += min(max(value - mean, -_LARGEST_PULL), _LARGEST_PULL) / count
                trust = count * variance[sensor]
                levels[row, sensor] = mean * trust / (trust + 1)


@scalar_kernel
def _median_with(value: float, ordered: Floats, count: int) -> float:
    """Insert the count-th value, and return the median. Of two, it is the one nearer to 0."""
    place = count - 1
    while place and ordered[place - 1] > value:
        ordered[place] = ordered[place - 1]
        place -= 1
    ordered[place] = value
    return min(max(0.0, ordered[(count - 1) // 2]), ordered[count // 2])
