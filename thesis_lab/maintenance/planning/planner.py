"""The one call from a fit of inspections and costs to a plan."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import checked_level
from thesis_lab.durations import InspectionFit
from thesis_lab.maintenance.firmness import checked_draws
from thesis_lab.maintenance.planning import choice, tables
from thesis_lab.maintenance.planning.course import Rule
from thesis_lab.maintenance.planning.doubts import doubts_of
from thesis_lab.maintenance.planning.judge import Judge
from thesis_lab.maintenance.planning.programme import Programme
from thesis_lab.maintenance.planning.result import Plan
from thesis_lab.maintenance.planning.stock import Stock
from thesis_lab.maintenance.policies import Costs


def plan(
    fit: InspectionFit,
    *,
    inspection: float,
    preventive: float,
    failure: float,
    budget: float | None = None,
    evident: bool | None = None,
    downtime: float | None = None,
    drop_failed: bool = False,
    periods: ArrayLike | None = None,
    budget_period: float = 1.0,
    years: int = 10,
    horizon: float | None = None,
    now: float | None = None,
    level: float = 0.95,
    draws: int | None = None,
    rng: Seed = None,
) -> Plan:
    """Choose how often to inspect a fleet and when to renew, and list the work to do first.

    A policy inspects each unit at a set period, misreading as the fit does, and renews it as new on
    reading a threshold grade or worse. It costs

        inspection · inspections + preventive · planned renewals + failure · failures
        + downtime · time spent failed,

    summed over the units, each with its own covariates. Expected values are exact.

    Parameters
    ----------
    fit : InspectionFit
        From `thesis_lab.durations.fit_inspections`. Its units are the fleet.
    inspection, preventive, failure : float
        The costs of an inspection, of renewing a working unit, and of renewing a failed one with
        all that the failure brings.
    budget : float, optional
        The most to spend in a year. Evident failures cannot wait, and are paid for on top of it.
    evident : bool, optional
        Whether a failure is noticed and made good at once. By default only if the fit dates
        failures exactly: otherwise a failed unit stays so until an inspection finds it.
    downtime : float, optional
        The cost of each unit of time for which a unit lies failed, if failures are not evident. By
        default, the cost at which the usual gap between the inspections would be the best one.
    drop_failed : bool
        Whether to leave out the units last seen failed. By default they await their renewal.
    periods : array_like, optional
        Those to try, rounded to the fit's step. By default, from one step to the mean life.
    budget_period : float
        The length of a "year" in the records' unit of time, such as 12 for months.
    years : int
        How many years of spending to give, within the horizon.
    horizon : float, optional
        Judge policies over this time from now. By default in the long run or, if the records do
        not tell how long a new unit may last, over the oldest age in them.
    now : float, optional
        When the plan starts. By default, at the latest time of the records or, if their times are
        ages, at each unit's last row.
    level : float
        The confidence level of the saving's range.
    draws : int, optional
        The number of models drawn for it. By default 200, or down to 40 for a large problem.
    rng : int or numpy.random.Generator, optional
        The source of those draws.

    Returns
    -------
    Plan
        The policy, its saving, the work list and the yearly spending. It prints as sentences.

    Raises
    ------
    InputError
        If no unit in the records was seen to fail.

    Examples
    --------
    >>> from thesis_lab import maintenance
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> plan = maintenance.plan(
    ...     fit, inspection=10, preventive=200, failure=1500, budget=5000, evident=True,
    ...     drop_failed=True, draws=40, rng=0)
    >>> plan.policy.threshold, bool(plan.work_list["cumulative_cost"].max() <= 5000)
    ('worn', True)
    """
    if not isinstance(fit, InspectionFit):
        raise InputError(f"Give the result of fit_inspections, not a {type(fit).__name__}.")
    costs = Costs(
        inspection=inspection,
        preventive=checks.number(preventive, "The preventive cost"),
        failure=checks.number(failure, "The failure cost"),
        downtime=0.0 if downtime is None else checks.number(downtime, "The cost of downtime"),
    )
    budget = None if budget is None else checks.number(budget, "The budget", zero=True)
    draws = None if draws is None else checked_draws(draws)
    level = checked_level(level)
    year = checks.number(budget_period, "The budget period")
    stock = Stock(fit, now, evident=evident)
    units = ~stock.failed | (not drop_failed)
    _check_fleet(stock, units.sum(), downtime)

    edges = _edges(year, checks.count(years, "The number of years"), stock.step)
    asked = [] if periods is None else _in_steps(periods, stock.step, "A period")
    reach = None if horizon is None else _in_steps(horizon, stock.step, "The horizon")[0]
    if reach is None and fit.life([])["estimate"].isna().any():
        reach = stock.history.oldest
    judge = Judge(stock, units, reach, int(max(edges[-1], 4 * max(asked, default=0))))
    edges = edges[: max(np.searchsorted(edges, judge.steps, side="right"), 2)]
    implied = downtime is None and not stock.evident
    if implied:
        costs = replace(costs, downtime=choice.implied_downtime(judge, costs))

    prices = choice.prices_of(costs, stock.step)
    baseline = choice.doing_nothing(stock)
    tried = choice.inspection_rules(stock, asked or choice.usual_periods(judge, year))
    by_age = choice.age_rules(judge)
    rules = progress.counted([baseline, *tried, *by_age], "Costing each policy")
    rates: dict[Rule, Floats] = {rule: judge.rates(rule) for rule in rules}
    totals = {rule: float(rates[rule] @ prices) for rule in rates}
    # An implied price says that today's period is the best for finding failures: no other can win.
    seeking = [rule for rule in tried if implied and rule.threshold == baseline.threshold]
    rivals = {rule: totals[rule] for rule in [baseline, *(r for r in tried if r not in seeking)]}
    chosen = {
        "plan": choice.cheapest(rivals, baseline),
        "do nothing": baseline,
        "by age": min(by_age, key=totals.__getitem__),
    }
    firmness = choice.firmness(judge, rivals, prices, draws, checks.generator(rng))
    lower, upper = np.quantile(firmness.savings, [(1 - level) / 2, (1 + level) / 2]).tolist()

    programme = Programme(judge, chosen["plan"], costs, edges, units)
    outcome = programme.carry_out(budget)
    yearly = {
        "plan": outcome.yearly,
        "do nothing": Programme(judge, baseline, costs, edges, units).carry_out(None).yearly,
    }
    needed = None
    if budget is not None:
        unlimited = programme.carry_out(np.inf)
        yearly["no budget"] = unlimited.yearly
        needed = float(unlimited.needs.max())
    steps_a_year = year / stock.step
    return Plan(
        policy=tables.policy_of(chosen["plan"], stock),
        baseline=tables.policy_of(baseline, stock),
        by_age=tables.policy_of(chosen["by age"], stock),
        comparison=tables.comparison(chosen, rates, prices, stock, steps_a_year),
        candidates=tables.candidates({rule: totals[rule] * steps_a_year for rule in tried}, stock),
        saving_range=(lower, upper),
        draws=tables.draws(firmness, stock),
        work_list=tables.work_list(programme, outcome.years),
        yearly=pd.concat(yearly, names=["scenario"]),
        costs=costs,
        implied=implied,
        evident=stock.evident,
        horizon=judge.horizon and tables.time_of(judge.horizon, stock),
        budget_period=year,
        budget=budget,
        budget_needed=needed,
        step=stock.step,
        level=level,
        units=len(units),
        failed=int(stock.failed.sum()),
        doubts=doubts_of(fit, judge, costs, open_tail=bool(judge.horizon) and horizon is None),
    )


def _check_fleet(stock: Stock, units: int, downtime: float | None) -> None:
    if not stock.history.seen_failed:
        raise InputError(
            "No unit in the records was seen to fail, so what failures will cost cannot be "
            "estimated. Name a grade that units do reach as failed, with `down`."
        )
    if not units:
        raise InputError("Every unit was last seen failed: without them there is nothing to plan.")
    if stock.evident and downtime is not None:
        raise InputError(
            "Evident failures are made good at once, so no unit lies failed. Leave out `downtime`, "
            "and count the outage in the cost of a failure."
        )


def _in_steps(times: ArrayLike, step: float, what: str) -> list[int]:
    numbers = [checks.number(time, what) for time in np.ravel(times).tolist()]
    if not numbers or min(numbers) < step / 2:
        raise InputError(f"{what} must be at least the fit's step, {step:g}.")
    return sorted({max(round(time / step), 1) for time in numbers})


def _edges(year: float, years: int, step: float) -> Integers:
    """Return the steps at which the years begin, and the last ends."""
    if year < step * (1 - 1e-9):
        raise InputError(
            f"A budget period of {year:g} is shorter than the fit's step, {step:g}. Give its "
            "length in the records' unit of time with `budget_period`, or fit with a shorter "
            "`step`."
        )
    return np.floor(np.arange(years + 1) * year / step + 0.5).astype(np.int64)
