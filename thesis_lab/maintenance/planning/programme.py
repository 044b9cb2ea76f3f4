"""Each unit's first job, the year in which the budget allows it, and all that follows.

A first job is a renewal or an inspection, at the start of a year. From then on, or from a failure
that is evident, the unit follows the rule. Each year the budget first pays for what the rule asks
of those units, and then for the first jobs that are due, in their order.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.maintenance.planning import course, kernels
from thesis_lab.maintenance.planning.choice import prices_of
from thesis_lab.maintenance.planning.course import AT_FAILURE, BLIND, NEVER, Rule
from thesis_lab.maintenance.planning.judge import Judge
from thesis_lab.maintenance.planning.kernels import Events, Prices, Visits
from thesis_lab.maintenance.policies import Costs


class Outcome(NamedTuple):
    """A programme as it is carried out."""

    years: Integers  # (unit,): that of its first job, from 0, or NEVER
    yearly: pd.DataFrame
    needs: Floats  # (year,): the budget that would pay for all that is due


def tidy(values: Floats) -> Floats:
    """Drop the noise of the recursions: 30, not 30.000000000000007."""
    return np.array([float(f"{value:.12g}") for value in values])


class Programme:
    """The first jobs under a rule. `edges` are the steps at which years begin, and the last ends.

    Attributes
    ----------
    renewing, due : array (unit,)
        Whether the first job is a renewal, and the year in which it is due, from 0.
    """

    def __init__(self, judge: Judge, rule: Rule, costs: Costs, edges: Integers, units: Flags):
        self.judge = judge
        self.stock = stock = judge.stock
        self.rule = rule
        self.costs = costs
        self.edges = edges
        self.units = units
        self._cash = Prices(costs.inspection, costs.preventive, costs.failure)
        self._to_come: dict[tuple[bool, int], Floats] = {}

        self.renewing = stock.failed.copy()
        self.due = np.full(len(units), NEVER)
        if rule != AT_FAILURE:
            left = np.maximum(rule.period - stock.history.since, 0)
            self.due = np.searchsorted(edges, left, side="right") - 1
            worn = units & ~stock.failed & (stock.history.last_grades >= rule.threshold)
            self.renewing |= self._cannot_wait(worn, left)
        self.due[self.renewing] = 0
        self.due[~units] = NEVER

    def benefits(self, year: int) -> Floats:
        """Return what is saved by doing each first job in this year and not in the next."""
        if self.rule == AT_FAILURE:
            return np.full(len(self.units), np.nan)
        gains = np.where(self.renewing, self._gain(True, year), self._gain(False, year))
        return np.where(self.stock.failed, np.nan, gains)

    def outlays(self, year: int) -> Floats:
        """Return the expected cost of each first job, with what it leads to within its year."""
        start, end = self.edges[year : year + 2].tolist()
        classes, reading = self.judge.fitted
        tables: dict[bool, list[Floats]] = {True: [], False: []}
        for wear in classes:
            renewed = course.cost_of_new(wear, self.rule.visits(reading), self._cash, end)
            renewed[:start] = 0  # What follows an earlier failure is owed with or without the job.
            for renewing, own in tables.items():
                visits = self._visits(renewing, start)
                ages = self.stock.shape[1]
                own.append(kernels.cost_to_come(wear, visits, self._cash, renewed, ages))
        return tidy(np.where(self.renewing, *map(self.stock.expect, tables.values())))

    def risks(self) -> Floats:
        """Return each unit's chance of being failed by the end of the first year, if left alone."""
        classes, reading = self.judge.fitted
        unvisited = AT_FAILURE.visits(reading)
        nothing = np.zeros(self.edges[1] + 1)
        ages = self.stock.shape[1]
        tables = [
            kernels.cost_to_come(wear, unvisited, Prices(failures=1.0), nothing, ages)
            + wear.down[:, None]
            for wear in classes
        ]
        return self.stock.expect(tables).clip(0, 1)

    def ranked(self, units: Flags, year: int, outlays: Floats) -> Integers:
        """Return the failed units, longest known first, then the others by benefit over cost."""
        returns = self.benefits(year) / np.maximum(outlays, 1e-300)
        merit = np.where(self.stock.failed, self.stock.history.since, returns)
        order = np.lexsort((-merit, ~self.stock.failed))
        return order[units[order]]

    def carry_out(self, budget: float | None) -> Outcome:
        """Give each first job its year, and return the events of each year."""
        years = np.full(len(self.units), NEVER)
        events = course.total([], self.edges[-1])
        needs = np.zeros(len(self.edges) - 1)
        for year in progress.counted(range(len(needs)), "Planning the work of each year"):
            waiting = self.units & (years == NEVER)
            chosen = waiting & (self.due <= year)
            if budget is not None and chosen.any():
                owed = self._by_year(events + self._course(waiting, NEVER))[:, year] @ self._cash
                outlays = self.outlays(year)
                needs[year] = owed + outlays[chosen].sum()
                if needs[year] > budget:
                    chosen = self._affordable(chosen, year, outlays, budget - float(owed))
            years[chosen] = year
            events += self._course(chosen, self.edges[year])
        events += self._course(self.units & (years == NEVER), NEVER)
        yearly = self._table(events, years)
        return Outcome(years, yearly, np.maximum(needs, yearly["budgeted"].to_numpy()))

    @progress.task("Finding the units that cannot wait")
    def _cannot_wait(self, worn: Flags, left: Integers) -> Flags:
        """Return the worn units that cost less if renewed now than if left to their inspection."""
        year = self.edges[-1] / (len(self.edges) - 1)
        beyond = (left // year * year).round().astype(np.int64)
        waits = np.where(left < self.edges[-1], self.edges[self.due], beyond)
        urgent = np.zeros(len(worn), bool)
        for wait in np.unique(waits[worn]):
            cheaper = self._cost_to_come(True, 0) <= self._cost_to_come(False, wait)
            urgent |= worn & (waits == wait) & cheaper
        return urgent

    def _affordable(self, due: Flags, year: int, outlays: Floats, money: float) -> Flags:
        """Go down the list, and pass over any job that costs more than is left."""
        chosen = np.zeros(len(due), bool)
        spent = 0.0
        for unit in self.ranked(due, year, outlays):
            if spent + outlays[unit] <= money:
                spent += outlays[unit]
                chosen[unit] = True
        return chosen

    def _visits(self, renewing: bool, first: int) -> Visits:
        rule = Rule(NEVER, BLIND) if renewing else self.rule
        return rule.visits(self.judge.fitted.reading, first)

    def _gain(self, renewing: bool, year: int) -> Floats:
        now, later = self.edges[year : year + 2]
        return self._cost_to_come(renewing, later) - self._cost_to_come(renewing, now)

    def _cost_to_come(self, renewing: bool, first: int) -> Floats:
        if (renewing, first) not in self._to_come:
            visits = self._visits(renewing, first)
            prices = prices_of(self.costs, self.stock.step)
            self._to_come[renewing, first] = self.judge.cost_to_come(self.rule, visits, prices)
        return self._to_come[renewing, first]

    def _course(self, units: Flags, first: int) -> Floats:
        """Return the events of some units whose first job is at this step."""
        classes, reading = self.judge.fitted
        steps = int(self.edges[-1])
        events = course.total([], steps)
        for k in np.unique(self.stock.class_of[units]):
            wear = classes[k]
            members = units & (self.stock.class_of == k)
            lots = {kind: members & (self.renewing == kind) for kind in (True, False)}
            parts = (
                course.until_renewal(
                    wear, self.stock.weights(lot), self._visits(kind, first), steps
                )
                for kind, lot in lots.items()
                if lot.any()
            )
            new = course.cycle(wear, self.rule.visits(reading), steps)
            events += course.with_renewals(wear, course.total(parts, steps), new)
        return events

    def _by_year(self, events: Floats) -> Floats:
        return np.add.reduceat(events, self.edges[:-1], axis=1)

    def _table(self, events: Floats, years: Integers) -> pd.DataFrame:
        by_year = self._by_year(events)
        named = Events(*by_year)
        count = len(self.edges) - 1
        backlog = self._backlog(years)
        breakdowns = named.failures * self.stock.evident
        budgeted = self._cash @ by_year
        columns = {
            "inspections": named.inspections,
            "planned_renewals": (named.planned - backlog.planned).clip(0),
            "failure_renewals": (named.found - backlog.found).clip(0) + breakdowns,
            "already_failed": backlog.planned + backlog.found,
            "new_failures": named.failures,
            "units_down": named.down / np.diff(self.edges),
            "deferred": [((self.due <= year) & (years > year)).sum() for year in range(count)],
            "budgeted": budgeted,
            "spending": budgeted + self.costs.failure * breakdowns,
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, count + 1, name="year"))

    def _backlog(self, years: Integers) -> Events:
        """Return, by year, the first jobs on the units that were last seen failed."""
        steps = int(self.edges[-1])
        parts = []
        for k, wear in enumerate(self.judge.fitted.classes):
            failed = self.stock.failed & (self.stock.class_of == k) & (years < NEVER)
            for year in np.unique(years[failed]):
                weights = self.stock.weights(failed & (years == year))
                visits = self._visits(True, self.edges[year])
                parts.append(course.until_renewal(wear, weights, visits, steps))
        return Events(*self._by_year(course.total(parts, steps)))
