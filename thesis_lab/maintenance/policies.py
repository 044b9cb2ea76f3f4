"""Maintenance policies, their costs, and how well they do."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.frozen import settle


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What each event costs, and how long work takes.

    Parameters
    ----------
    preventive, failure, inspection : float
        The cost of a planned renewal, of one after a failure, and of an inspection.
    downtime : float
        The cost of each unit of time out of service.
    preventive_time, repair_time : float or law
        How long each renewal takes. Only the mean matters.

    Examples
    --------
    >>> Costs(preventive=100, failure=1000, repair_time=8).repair_time
    8.0
    """

    preventive: float
    failure: float
    inspection: float = 0.0
    downtime: float = 0.0
    preventive_time: Any = 0.0
    repair_time: Any = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            value = (
                float(value.mean()) if name.endswith("_time") and hasattr(value, "sf") else value
            )
            settle(self, **{name: checks.number(value, f"In the costs, {name}", zero=True)})


@dataclass(frozen=True)
class Corrective:
    """Renew only after a failure. `Asset` has an example."""


@dataclass(frozen=True)
class Periodic:
    """Renew `period` after the last renewal, or at a failure. `Asset` has an example."""

    period: float

    def __post_init__(self) -> None:
        settle(self, period=checks.number(self.period, "The period"))


@dataclass(frozen=True)
class ConditionBased:
    """Inspect every `period`, and renew on a reading of `threshold` or worse.

    Readings go from best to worst in the order of the sensor's table. `Asset` has an example.
    """

    period: float
    threshold: Hashable

    def __post_init__(self) -> None:
        settle(self, period=checks.number(self.period, "The period"))


@dataclass(frozen=True)
class Predictive:
    """Inspect every `period`, and renew if P(failure by the next inspection) reaches `risk`.

    That probability is given all the readings since the last renewal. `Asset` has an example.
    """

    period: float
    risk: float

    def __post_init__(self) -> None:
        risk = checks.levels(checks.number(self.risk, "The risk"), "The risk")
        settle(self, period=checks.number(self.period, "The period"), risk=float(risk))


Policy = Corrective | Periodic | ConditionBased | Predictive


@dataclass(frozen=True)
class Performance:
    """A policy's long-run cost and failures per unit of time, and its share of time in service.

    Each has a standard error, which is 0 if it is `exact`. `Asset` has an example.
    """

    cost_rate: float
    availability: float
    failure_rate: float
    cost_error: float = 0.0
    availability_error: float = 0.0
    failure_error: float = 0.0
    exact: bool = True


def performance(costs: Costs, cycles: Floats) -> Performance:
    """Apply the renewal-reward theorem: a rate is a cycle's mean amount over its mean length.

    `cycles` holds the time in service, failures and inspections: their means, or a sample of each.
    """
    served, failures, inspections = cycles
    out = costs.repair_time * failures + costs.preventive_time * (1 - failures)
    spent = costs.failure * failures + costs.preventive * (1 - failures)
    spent, length = spent + costs.inspection * inspections + costs.downtime * out, served + out
    if np.ndim(cycles) == 1:
        return Performance(float(spent / length), float(served / length), float(failures / length))
    amounts = np.array([spent, served, failures])
    rates = amounts.mean(axis=1) / length.mean()
    errors = (
        (amounts - rates[:, None] * length).std(axis=1, ddof=1)
        / length.mean()
        / np.sqrt(len(length))
    )
    return Performance(*rates.tolist(), *errors.tolist(), exact=False)  # type: ignore[misc]
