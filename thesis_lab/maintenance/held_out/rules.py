"""What each rule would have done to each unit, and the choice of a rule without that unit.

A renewal starts a new cycle, so by the renewal-reward theorem a rule costs, per unit of time,

    Σ cost of unit i / Σ time that unit i served.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Flags, Floats

#: Fixed beforehand, so that no unit has a say in what is tried on it.
THRESHOLDS = np.r_[
    [1e-4, 2e-4, 5e-4, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3],
    [0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999],
]
_ROUNDING = 1e-12


class Prices(NamedTuple):
    """The cost of a planned renewal, and the whole cost of one after a failure."""

    preventive: float
    failure: float

    def of(self, failed: ArrayLike) -> Floats:
        """Return the cost of each cycle, given whether it ends in a failure, or that chance."""
        return self.preventive + (self.failure - self.preventive) * np.asarray(failed, float)


class Outcomes(NamedTuple):
    """How each unit's service ended under one policy."""

    setting: Floats  # (unit,), the threshold or the age. It is infinite for "never renew".
    served: Floats  # (unit,)
    failed: Flags  # (unit,)
    advised: float  # The setting that is best on all the units together.


def units_of(predictions: pd.DataFrame) -> pd.DataFrame:
    """Return each unit's fold, and its age at its failure."""
    rows = predictions.groupby(level="unit", sort=False, observed=True)
    return pd.DataFrame({"fold": rows["fold"].first(), "life": rows["age"].max().astype(float)})


def to_failure(units: pd.DataFrame) -> Outcomes:
    """Renew no unit before it fails."""
    never = np.full(len(units), np.inf)
    return Outcomes(never, units["life"].to_numpy(), np.ones(len(units), bool), np.inf)


def by_risk(
    predictions: pd.DataFrame, prices: Prices, lead: float, threshold: float | None
) -> Outcomes:
    """Renew `lead` after the first reading whose risk reaches a threshold."""
    thresholds = np.r_[np.inf, THRESHOLDS] if threshold is None else np.array([threshold])
    histories = predictions.groupby(level="unit", sort=False, observed=True)
    alarms = np.array([_alarm_ages(rows, thresholds) for _, rows in histories])  # (unit, threshold)
    units = units_of(predictions)
    lives = units[["life"]].to_numpy()
    failed = alarms + lead >= lives * (1 - _ROUNDING)
    served = np.minimum(alarms + lead, lives)

    def best(among: Flags) -> int:
        return _cheapest(prices.of(failed[among]).sum(axis=0), served[among].sum(axis=0))

    chosen, advised = _choices(best, units)
    own = np.arange(len(units)), chosen
    return Outcomes(thresholds[chosen], served[own], failed[own], float(thresholds[advised]))


def _alarm_ages(rows: pd.DataFrame, thresholds: Floats) -> Floats:
    """Return the age at which a unit's risk first reaches each threshold, or infinity."""
    highest_yet = np.maximum.accumulate(rows["risk"].to_numpy())
    return np.r_[rows["age"], np.inf][np.searchsorted(highest_yet, thresholds)]


def by_age(units: pd.DataFrame, prices: Prices, age: float | None) -> Outcomes:
    """Renew just before an age. That needs no reading, and is planned with no delay."""
    lives = units["life"].to_numpy()
    ages, advised = _choices(lambda among: age or _best_age(lives[among], prices), units)
    return Outcomes(ages, np.minimum(ages, lives), lives < ages * (1 - _ROUNDING), advised)


def hindsight_rate(units: pd.DataFrame, prices: Prices) -> float:
    """Return the least cost rate that any one fixed age gives on these very units."""
    outcomes = by_age(units, prices, _best_age(units["life"].to_numpy(), prices))
    return float(prices.of(outcomes.failed).sum() / outcomes.served.sum())


def _best_age(lives: Floats, prices: Prices) -> float:
    """Return the cheapest age. The cost falls from one life to the next, so it is one of them."""
    lives = np.sort(lives)
    units = len(lives)
    ages = np.r_[np.inf, lives]
    failures = np.searchsorted(lives, ages)
    served = np.r_[0, lives.cumsum()][failures] + (units - failures) * np.minimum(ages, lives[-1])
    return float(ages[_cheapest(units * prices.of(failures / units), served)])


def _choices(best: Callable[[Flags], Any], units: pd.DataFrame) -> tuple[np.ndarray, Any]:
    """Return for each unit what is best on the other folds, and what is best on all the units.

    Leaving out one unit at a time would be erratic: where the optimum is flat, the absence of a
    failure draws the choice to just past it.
    """
    folds, fold_of = np.unique(units["fold"], return_inverse=True)
    without = np.array([best(fold_of != fold) for fold in range(len(folds))])
    return without[fold_of], best(np.ones(len(units), bool))


def _cheapest(costs: Floats, served: Floats) -> int:
    """Return where the cost rate is least: the first place, if several tie."""
    with np.errstate(divide="ignore"):
        rates = costs / served
    return int(np.argmax(rates <= rates.min() * (1 + _ROUNDING)))
