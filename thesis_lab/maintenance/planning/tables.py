"""A plan's steps, rules and positions as the times, policies and labels that users know."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.maintenance.planning.choice import Firmness
from thesis_lab.maintenance.planning.course import AT_FAILURE, BLIND, NEVER, Rule
from thesis_lab.maintenance.planning.kernels import Events, Prices
from thesis_lab.maintenance.planning.programme import Programme, tidy
from thesis_lab.maintenance.planning.stock import Stock
from thesis_lab.maintenance.policies import ConditionBased, Corrective, Periodic


def time_of(steps: int, stock: Stock) -> float:
    """Return the time that so many steps take."""
    return float(f"{steps * stock.step:.15g}")  # 0.3, not 0.30000000000000004


def policy_of(rule: Rule, stock: Stock) -> Any:
    """Return a rule as one of the policies of an `Asset`."""
    if rule == AT_FAILURE:
        return Corrective()
    period = time_of(rule.period, stock)
    if rule.threshold == BLIND:
        return Periodic(period)
    return ConditionBased(period, stock.history.grades[rule.threshold])


def comparison(
    rules: dict[str, Rule], rates: dict[Rule, Floats], prices: Prices, stock: Stock, steps: float
) -> pd.DataFrame:
    """Return `Plan.comparison`, for a year of so many steps."""
    table = _settings(list(rules.values()), stock).set_axis(pd.Index(list(rules), name="policy"))
    table["cost"] = [rates[rule] @ prices * steps for rule in rules.values()]
    table["failures"] = [Events(*rates[rule]).failures * steps for rule in rules.values()]
    table["saving"] = 1 - table["cost"] / table["cost"]["do nothing"]
    return table


def candidates(costs: dict[Rule, float], stock: Stock) -> pd.DataFrame:
    """Return `Plan.candidates`."""
    table = _settings(list(costs), stock).assign(cost=list(costs.values()))
    return table.set_index(["threshold", "period"])


def draws(firmness: Firmness, stock: Stock) -> pd.DataFrame:
    """Return `Plan.draws`."""
    table = _settings(firmness.best, stock).rename_axis("draw")
    return table.assign(saving=firmness.savings, regret=firmness.regrets)


def work_list(programme: Programme, years: Integers) -> pd.DataFrame:
    """Return `Plan.work_list`, given the year of each unit's first job."""
    stock = programme.stock
    outlays = programme.outlays(0)
    order = programme.ranked(programme.due == 0, 0, outlays)
    order = order[np.argsort(years[order] > 0, kind="stable")]
    actions = np.where(programme.renewing, "renew", "inspect")
    columns = {
        "action": np.where(stock.failed, "renew failed", actions),
        "grade": stock.history.last_read,
        "since_inspection": [time_of(steps, stock) for steps in stock.history.since],
        "risk": tidy(programme.risks()),
        "cost": outlays,
        "benefit": programme.benefits(0),
    }
    table = pd.DataFrame(columns, stock.units).iloc[order]
    return table.assign(
        cumulative_cost=np.where(years[order] == 0, tidy(outlays[order].cumsum()), np.nan),
        year=np.where(years == NEVER, np.nan, years + 1)[order],
    )


def _settings(rules: list[Rule], stock: Stock) -> pd.DataFrame:
    """Return the period and the threshold of each rule, blank where it has none."""
    settings = [vars(policy_of(rule, stock)) for rule in rules]
    periods = np.array([each.get("period", np.nan) for each in settings])
    thresholds = pd.Series([each.get("threshold") for each in settings], dtype=object)
    return pd.DataFrame({"period": periods, "threshold": thresholds})
