"""Maintenance policies, their costs, and how well they do."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.frozen import set_fields


@dataclass(frozen=True, kw_only=True)
class Costs:
    """What each event costs an `Asset`, and how long work takes.

    Costs are in any one currency, and times in the unit of the model.

    Parameters
    ----------
    preventive : float
        The cost of a planned renewal.
    failure : float
        The whole cost of a renewal after a failure. `preventive` is not added to it.
    inspection : float, default 0.0
        The cost of one inspection, which takes no time.
    downtime : float, default 0.0
        The cost of each unit of time out of service.
    preventive_time : float or Law, default 0.0
        How long a planned renewal takes. Of a law, only the mean matters and is kept.
    repair_time : float or Law, default 0.0
        How long a renewal takes after a failure, likewise.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Exponential
    >>> from thesis_lab.maintenance import Costs
    >>> Costs(preventive=100, failure=1000, repair_time=Exponential(rate=0.125)).repair_time
    8.0
    """

    preventive: float
    failure: float
    inspection: float = 0.0
    downtime: float = 0.0
    preventive_time: Any = 0.0
    repair_time: Any = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in ("preventive_time", "repair_time") and hasattr(value, "sf"):
                value = float(value.mean())
            value = checks.number(value, f"In the costs, {field.name}", zero=True)
            set_fields(self, **{field.name: value})


@dataclass(frozen=True)
class Corrective:
    """The policy of renewing only after a failure.

    Examples
    --------
    >>> from thesis_lab.maintenance import Asset, Corrective, Costs
    >>> from thesis_lab.studies import pumps
    >>> asset = Asset(pumps.TRUTH, Costs(preventive=200, failure=1500))
    >>> round(asset.evaluate(Corrective()).cost_rate), round(1500 / pumps.TRUTH.mttf())
    (196, 196)
    """


@dataclass(frozen=True)
class Periodic:
    """The policy of renewing at a set age, or at a failure if that comes first.

    Parameters
    ----------
    period : float
        The time from one renewal to the next planned one: a multiple of the model's step.

    Examples
    --------
    >>> from thesis_lab.maintenance import Asset, Costs, Periodic
    >>> from thesis_lab.studies import pumps
    >>> asset = Asset(pumps.TRUTH, Costs(preventive=200, failure=1500))
    >>> [round(asset.evaluate(Periodic(years)).cost_rate) for years in (2, 6, 12)]
    [108, 105, 187]
    """

    period: float

    def __post_init__(self) -> None:
        set_fields(self, period=checks.number(self.period, "The period"))


@dataclass(frozen=True)
class ConditionBased:
    """The policy of inspecting at set times, and renewing on a bad reading or at a failure.

    Parameters
    ----------
    period : float
        The time between inspections: a multiple of the model's step.
    threshold : hashable
        The best reading that calls for a renewal. Readings go from best to worst in the order of
        the sensor's table, or of the model's states if there is no sensor.

    Examples
    --------
    >>> from thesis_lab.maintenance import Asset, ConditionBased, Costs
    >>> from thesis_lab.studies import pumps
    >>> asset = Asset(pumps.TRUTH, Costs(preventive=200, failure=1500, inspection=10))
    >>> round(asset.evaluate(ConditionBased(period=1, threshold="worn")).cost_rate)
    85
    """

    period: float
    threshold: Hashable

    def __post_init__(self) -> None:
        set_fields(self, period=checks.number(self.period, "The period"))


@dataclass(frozen=True)
class Predictive:
    """The policy of inspecting at set times, and renewing when a failure is likely enough.

    It renews if P(failure by the next inspection | all the readings since new) ≥ risk.

    Parameters
    ----------
    period : float
        The time between inspections: a multiple of the model's step.
    risk : float
        The probability that calls for a renewal, above 0 and at most 1.

    Examples
    --------
    >>> from thesis_lab.maintenance import Asset, Costs, Predictive
    >>> from thesis_lab.studies import pumps
    >>> costs = Costs(preventive=200, failure=1500, inspection=10)
    >>> asset = Asset(pumps.TRUTH, costs, pumps.INSPECTOR)
    >>> round(asset.evaluate(Predictive(period=2, risk=0.1), rng=0).cost_rate)
    83
    """

    period: float
    risk: float

    def __post_init__(self) -> None:
        risk = checks.number(self.risk, "The risk")
        set_fields(self, risk=float(checks.levels(risk, "The risk")))
        set_fields(self, period=checks.number(self.period, "The period"))


Policy = Corrective | Periodic | ConditionBased | Predictive


@dataclass(frozen=True)
class Performance:
    """How a policy does in the long run, as `Asset.evaluate` and `Asset.simulate` find it.

    Attributes
    ----------
    cost_rate : float
        The cost per unit of time.
    availability : float
        The share of time in service.
    failure_rate : float
        The failures per unit of time.
    cost_error, availability_error, failure_error : float
        The standard errors of those three that come from sampling. They are 0 for an exact result,
        and never include the uncertainty of the model.
    exact : bool
        Whether nothing was sampled.

    Examples
    --------
    >>> from thesis_lab.maintenance import Asset, Costs, Periodic
    >>> from thesis_lab.studies import pumps
    >>> asset = Asset(pumps.TRUTH, Costs(preventive=200, failure=1500, repair_time=0.5))
    >>> result = asset.evaluate(Periodic(8))
    >>> round(result.availability, 3), round(result.failure_rate, 3), result.exact
    (0.959, 0.082, True)
    """

    cost_rate: float
    availability: float
    failure_rate: float
    cost_error: float = 0.0
    availability_error: float = 0.0
    failure_error: float = 0.0
    exact: bool = True


class Amounts(NamedTuple):
    """What happens between two renewals. Each field is an exact mean, or an array of samples."""

    steps: Any  # in service
    failures: Any  # A cycle ends with one failure, or none.
    inspections: Any


def performance(costs: Costs, amounts: Amounts, step: float) -> Performance:
    """Apply the renewal-reward theorem: a rate is a cycle's mean amount over its mean length."""
    failures = amounts.failures
    planned = 1 - failures
    uptime = amounts.steps * step
    downtime = costs.repair_time * failures + costs.preventive_time * planned
    length = uptime + downtime
    cost = (
        costs.failure * failures
        + costs.preventive * planned
        + costs.inspection * amounts.inspections
        + costs.downtime * downtime
    )
    if not isinstance(length, np.ndarray):
        return Performance(float(cost / length), float(uptime / length), float(failures / length))

    rewards = np.array([cost, uptime, failures])  # (reward, sample)
    mean_length = length.mean()
    rates = rewards.mean(axis=1) / mean_length
    # The error of a ratio of means, by the delta method.
    residuals = rewards - rates[:, None] * length
    errors = residuals.std(axis=1, ddof=1) / mean_length / np.sqrt(len(length))
    return Performance(*rates.tolist(), *errors.tolist(), exact=False)  # type: ignore[misc]
