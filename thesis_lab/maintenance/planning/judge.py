"""The cost of a rule for the whole fleet: in the long run, or over a horizon from its present.

In the long run a class costs E[cost of a cycle] / E[length of a cycle] for each unit. That needs
the whole life of a new unit, so where the records leave its tail open, rules are judged by their
mean cost over a horizon. A failure is charged when it happens: none is free for being found late.
"""

from collections.abc import Iterator

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.maintenance.planning import course, kernels
from thesis_lab.maintenance.planning.course import AT_FAILURE, BLIND, Rule
from thesis_lab.maintenance.planning.kernels import Events, Prices, Visits
from thesis_lab.maintenance.planning.stock import Stock, Wearing

MAX_STEPS = 20_000
_FURTHEST = 30  # A life that may last so many times the oldest age seen is not known.
_OUTLASTING = 1e-3  # The share of new units that may outlast what is called the whole life.
_AGE_BANDS = 8


class Judge:
    """Gives the events of a rule for each step, on average, and the cost to come of each unit.

    Attributes
    ----------
    horizon : int or None
        In steps. None stands for the long run.
    life : float
        The mean steps for which a new unit works, within the horizon if there is one.
    """

    def __init__(self, stock: Stock, units: Flags, horizon: int | None, least_steps: int) -> None:
        self.stock = stock
        whole_life = None if horizon else _whole_life(stock)
        self.horizon = None if whole_life else horizon or stock.history.oldest
        self.steps = self.horizon or max(2 * (whole_life or 0), least_steps)
        if max(self.horizon or 0, least_steps) > MAX_STEPS:
            raise LimitError(
                f"The plan would look {max(self.steps, least_steps):,} steps ahead; the limit is "
                f"{MAX_STEPS:,}. Look less far ahead, or fit with a longer `step`."
            )
        self.fitted = stock.wearing(max(self.steps, least_steps))
        self._members = [units & (stock.class_of == k) for k in range(len(self.fitted.classes))]
        self._weights = [
            (stock.weights(members & ~stock.failed), stock.weights(members & stock.failed))
            for members in self._members
        ]
        sizes = [members.sum() for members in self._members]
        lives = [alive.sum() for alive in _survival_of_new(self.fitted, self.steps)]
        self.life = float(np.average(lives, weights=sizes))

    @property
    def effort(self) -> float:
        """About how many cells the judging of a rule goes through."""
        ages = sum(wear.spans.sum() for wear in self.fitted.classes)
        if self.horizon:
            return 2.0 * self.horizon * (ages + 4 * len(self.fitted.classes) * self.horizon)
        return min(self.steps, 3 * self.life) * ages

    def rates(self, rule: Rule, wearing: Wearing | None = None) -> Floats:
        """Return the mean number of each kind of event in a step, for the whole fleet."""
        classes, reading = wearing or self.fitted
        rates = np.zeros(len(Events._fields))
        for k, wear in enumerate(classes):
            new = course.cycle(wear, rule.visits(reading), self.steps)
            if self.horizon is None:
                means = new.sum(axis=1)
                rates += self._members[k].sum() * means / Events(*means).present
                continue
            parts = (
                course.until_renewal(wear, weights, visits, self.steps)
                for weights, visits in self._lots(rule, k, reading)
            )
            rates += course.with_renewals(wear, course.total(parts, self.steps), new).mean(axis=1)
        return rates

    def cost_to_come(self, rule: Rule, visits: Visits, prices: Prices) -> Floats:
        """Return each unit's cost with these visits, and under the rule once it is renewed.

        In the long run that is the relative cost: what it costs until its renewal, less what a unit
        of its class costs on average in that time.
        """
        tables = []
        usual = rule.visits(self.fitted.reading)
        for wear in self.fitted.classes:
            if self.horizon:
                own = prices
                renewed = course.cost_of_new(wear, usual, prices, self.steps)
            else:
                means = course.cycle(wear, usual, self.steps).sum(axis=1)
                own = prices._replace(present=-float(means @ prices / Events(*means).present))
                renewed = np.zeros(self.steps + 1)
            tables.append(kernels.cost_to_come(wear, visits, own, renewed, self.stock.shape[1]))
        return self.stock.expect(tables)

    def _lots(self, rule: Rule, k: int, reading: Floats) -> list[tuple[Floats, Visits]]:
        """Return a class's units by their visits. Those last seen failed are renewed at once."""
        working, failed = self._weights[k]
        lots = [(failed, AT_FAILURE.visits(reading, 0))] if failed.any() else []
        if rule == AT_FAILURE:
            return [*lots, (working, rule.visits(reading))]
        if rule.threshold != BLIND:  # Inspections begin at once.
            return [*lots, (working, rule.visits(reading, 0))]
        members = self._members[k] & ~self.stock.failed
        left = np.maximum(rule.period - self.stock.ages, 0)
        bands = np.ceil(_AGE_BANDS * left / rule.period)
        for band in np.unique(bands[members]):
            lot = members & (bands == band)
            lots.append((self.stock.weights(lot), rule.visits(reading, round(left[lot].mean()))))
        return lots


def _whole_life(stock: Stock) -> int | None:
    """Return the steps within which nearly every new unit fails, if the records tell."""
    furthest = min(_FURTHEST * stock.history.oldest, MAX_STEPS)
    wearing = stock.wearing(furthest)
    for wear in wearing.classes:  # One endless sojourn settles it, at little cost.
        if wear.staying[wear.start > 0, :furthest].prod(axis=1).max() > 0.5:
            return None
    longest = 0
    for alive in _survival_of_new(wearing, furthest):
        if alive[-1] > _OUTLASTING:
            return None
        longest = max(longest, int((alive > _OUTLASTING).sum()))
    return longest


def _survival_of_new(wearing: Wearing, steps: int) -> Iterator[Floats]:
    """Yield, for each class, the chance that a new unit still works at each step."""
    unvisited = AT_FAILURE.visits(wearing.reading)
    for wear in wearing.classes:
        yield Events(*course.cycle(wear._replace(evident=True), unvisited, steps)).present
