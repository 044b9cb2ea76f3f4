"""The cheapest rule, and how firm it is over the models that the records allow."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.maintenance.planning.course import AT_FAILURE, BLIND, Rule
from thesis_lab.maintenance.planning.judge import Judge
from thesis_lab.maintenance.planning.kernels import Events, Prices
from thesis_lab.maintenance.planning.stock import Stock
from thesis_lab.maintenance.policies import Costs
from thesis_lab.maintenance.sentences import LEAST_SAVING

# The periods that people keep to, in years.
_FRACTIONS = (1 / 365, 1 / 52, 1 / 26, 1 / 12, 1 / 6, 1 / 4, 1 / 3, 1 / 2, 3 / 4)
_MULTIPLES = (1, 1.5, 2, 3, 4, 5, 6, 8)
_LONG = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_PERIODS = (*_FRACTIONS, *_MULTIPLES, *(10**power * k for power in range(1, 5) for k in _LONG))
_ROUND = 0.03  # A period that the step moves by more is no longer round.
_APART = 1.2  # A period that is not round is tried only if no other is within this factor.
_RIVALS = 8
_DRAWS = (40, 200)
_AFFORDABLE = 1e10  # cells: a few seconds


class Firmness(NamedTuple):
    """What the drawn models say, each in a row."""

    savings: Floats  # Of the chosen rule.
    regrets: Floats  # Its cost over that of the best rival, less 1.
    best: list[Rule]


def doing_nothing(stock: Stock) -> Rule:
    """Return the rule of renewing only at failure. Hidden failures are sought as often as now."""
    return (
        AT_FAILURE if stock.evident else Rule(stock.history.usual_gap, stock.history.first_failed)
    )


def implied_downtime(judge: Judge, costs: Costs) -> float:
    """Return the cost of a unit of time spent failed at which today's period would be the best.

    With λ the failure rate, the best period P for finding failures has c = λ c_f + 2 c_i / (λ P²),
    to first order in λ P. The first term is what the unit would cost if it were in service.
    """
    today = doing_nothing(judge.stock)
    rates = Events(*judge.rates(today))
    rate = max(float(rates.failures / (rates.present - rates.down)), 1e-12)
    per_step = rate * costs.failure + 2 * costs.inspection / (rate * today.period**2)
    return per_step / judge.stock.step


def prices_of(costs: Costs, step: float) -> Prices:
    """Return the prices by which rules are judged."""
    return Prices(
        inspections=costs.inspection,
        planned=costs.preventive,
        failures=costs.failure,
        down=costs.downtime * step,
    )


def usual_periods(judge: Judge, year: float) -> list[int]:
    """Return periods, in steps, from one step up to a life: round ones, and others in the gaps."""
    exact = np.array(_PERIODS) * year / judge.stock.step
    exact = exact[(exact > 0.5) & (exact.round() <= judge.life)]
    steps = exact.round()
    errors = np.abs(steps / exact - 1)
    periods = {1, judge.stock.history.usual_gap, *map(int, steps[errors <= _ROUND])}
    doublings = 2 ** np.arange(int(np.log2(max(judge.life, 1))) + 1)
    ladder = np.r_[doublings, 3 * doublings[3 * doublings <= judge.life]]
    for period in [*steps[np.argsort(errors, kind="stable")], *ladder]:
        if all(max(period / other, other / period) > _APART for other in periods):
            periods.add(int(period))
    return sorted(periods)


def inspection_rules(stock: Stock, periods: list[int]) -> list[Rule]:
    """Return the rules to try. To renew on the best grade is to renew by age, and is left out."""
    worst = stock.history.first_failed - stock.evident
    return [Rule(period, grade) for grade in range(1, worst + 1) for period in periods]


def age_rules(judge: Judge) -> list[Rule]:
    """Return renewals by age, more sparsely where each takes the whole fleet's course."""
    count = 10 if judge.horizon else 40
    ages = np.geomspace(judge.life / 10, min(2 * judge.life, judge.steps - 1) or 1, count)
    return [Rule(int(age), BLIND) for age in np.unique(ages.round().clip(1))]


def cheapest(costs: dict[Rule, float], baseline: Rule) -> Rule:
    """Return the cheapest rule, unless it saves next to nothing."""
    best = min(costs, key=costs.__getitem__)
    return best if costs[best] <= (1 - LEAST_SAVING) * costs[baseline] else baseline


def firmness(
    judge: Judge,
    costs: dict[Rule, float],
    prices: Prices,
    draws: int | None,
    generator: np.random.Generator,
) -> Firmness:
    """Judge the chosen rule and its closest rivals again under each of some drawn models."""
    baseline = doing_nothing(judge.stock)
    chosen = cheapest(costs, baseline)
    ranked = sorted(costs, key=costs.__getitem__)
    best_by_grade = {rule.threshold: rule for rule in reversed(ranked)}
    rivals = list(dict.fromkeys([chosen, baseline, *ranked[:_RIVALS], *best_by_grade.values()]))
    if draws is None:  # The work is counted, not timed, so that any machine gives the same answer.
        draws = int(np.clip(_AFFORDABLE / (judge.effort * len(rivals)), *_DRAWS))
    surface = judge.stock.fleet.surface
    points = surface.draw(draws, generator).clip(*surface.bounds.T)
    table = np.empty((draws, len(rivals)))
    drawn = progress.counted(points, "Judging the plan under each drawn model")
    for row, point in zip(table, drawn, strict=True):
        wearing = judge.stock.wearing(judge.steps, point)
        row[:] = [judge.rates(rule, wearing) @ prices for rule in rivals]
    table = table.clip(1e-300)
    return Firmness(
        savings=1 - table[:, 0] / table[:, rivals.index(baseline)],
        regrets=table[:, 0] / table.min(axis=1) - 1,
        best=[rivals[k] for k in table.argmin(axis=1)],
    )
