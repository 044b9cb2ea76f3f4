"""The best period for each component of a machine, and the reasons to doubt it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache

import pandas as pd

from thesis_lab import lifetimes
from thesis_lab.core import progress
from thesis_lab.core.errors import LimitError
from thesis_lab.core.wording import listed, percent
from thesis_lab.maintenance.ledger import Ledger, standard_error
from thesis_lab.maintenance.optimum import SAME_COST, Optimum, feasible
from thesis_lab.maintenance.search import Candidate, changed, cheapest
from thesis_lab.networks.interface import Work, unit_of
from thesis_lab.networks.machines.components import Component, copies

Plan = Mapping[str, tuple[float, str]]
Choice = tuple[int, str] | None  # One component's period in steps and action, or no maintenance.

_MATERIAL = 0.005  # The share of the cost that another plan must save for the horizon to matter.


class _Plans:
    """The periodic plans of one ledger, each evaluated once."""

    def __init__(self, ledger: Ledger, floor: float) -> None:
        self.ledger = ledger
        self.floor = floor
        self.copies = copies(ledger.machine.components)
        self.results: dict[Candidate, dict[str, float]] = {}
        self._timeline = cache(self._repeated)

    def _repeated(self, period: int, action: str) -> tuple[tuple[int, str], ...]:
        return tuple((step, action) for step in range(period, self.ledger.steps, period))

    def work(self, candidate: Candidate) -> Work:
        pairs = zip(self.copies.values(), candidate, strict=True)
        return {copy: self._timeline(*each) for group, each in pairs if each for copy in group}

    def result(self, candidate: Candidate) -> dict[str, float]:
        if candidate not in self.results:
            self.results[candidate] = self.ledger.rates(self.work(candidate))
        return self.results[candidate]

    def key(self, candidate: Candidate) -> tuple[float, float]:
        """Return the shortfall in availability, then the cost, both free of rounding."""
        result = self.result(candidate)
        shortfall = max(self.floor - result["availability"], 0)
        return round(shortfall, 12), float(f"{result['cost_rate']:.11e}")

    def plan(self, candidate: Candidate) -> Plan:
        pairs = zip(self.copies, candidate, strict=True)
        return {name: (self.ledger.clock.time(each[0]), each[1]) for name, each in pairs if each}


def best_plan(
    ledger: Ledger, periods: Sequence[int], floor: float | None, exhaustive: int
) -> Optimum:
    """Give each component one of the periods, in steps, and one action, or leave it alone."""
    plans = _Plans(ledger, floor or 0.0)
    choices: list[list[Choice]] = [
        [None, *itertools.product(periods, ledger.prices.useful_actions(name))]
        for name in plans.copies
    ]
    idle = (None,) * len(choices)

    def starts() -> list[Candidate]:
        common = [_with_common_period(choices, period) for period in periods]
        return [min([idle, *common], key=plans.key)]

    with progress.task("Trying plans") as trying:

        def key(candidate: Candidate) -> tuple[float, float]:
            trying.advance(candidate not in plans.results)
            return plans.key(candidate)

        best, all_tried = cheapest(
            choices, key, starts, exhaustive, is_dear=ledger.sampling is not None
        )
    table = pd.DataFrame(plans.results.values()).assign(plan=list(map(plans.plan, plans.results)))
    table.attrs["unit"] = unit_of(ledger.machine)
    feasible(table, floor)  # Refuses a floor that none meets.
    if ledger.sampling is None:
        cost, baseline = (plans.result(each)["cost_rate"] for each in (best, idle))
        try:
            doubts = _by_the_horizon(plans, best, periods, choices)
        except LimitError:
            doubts = ["Twice the horizon is out of reach, so its end's effect was not checked."]
    else:
        best, cost, baseline, doubts = _judged_afresh(plans, best, exhaustive)
    doubts = [*_at_the_edge(plans, best, periods), *doubts, *_by_cheap_repairs(plans, best)]
    proven = all_tried and ledger.sampling is None
    return Optimum(plans.plan(best), cost, baseline, table, proven, doubts=tuple(doubts))


@progress.task("Checking the plan on other runs")
def _judged_afresh(
    plans: _Plans, best: Candidate, exhaustive: int
) -> tuple[Candidate, float, float, list[str]]:
    """Return the plan to keep, its cost, that of no plan, and the doubts, from other runs.

    The luckiest of several noisy estimates is too low, and its plan may not pay at all.
    """
    fresh, idle = plans.ledger.afresh(), (None,) * len(best)
    fresh.warn_if_rare({})
    found, without = fresh.rates(plans.work(best)), fresh.rates({})
    shortfall, _ = plans.key(idle)
    if not shortfall and found["cost_rate"] >= without["cost_rate"]:
        best, found = idle, without
    doubts = [
        f"The costs are simulated, with a standard error of {found['cost_error']:.2g} under "
        f"the plan and {without['cost_error']:.2g} without it. The search stops after "
        f"about {exhaustive:,} plans, and does not check the effect of the horizon's end."
    ]
    saving = fresh.totals({})["cost"] - fresh.totals(plans.work(best))["cost"]
    if 0 < saving.mean() < 2 * standard_error(saving):
        doubts.append("The saving is under two standard errors, and may be chance.")
    return best, found["cost_rate"], without["cost_rate"], doubts


def _by_cheap_repairs(plans: _Plans, best: Candidate) -> list[str]:
    """Name the planned components that do not wear, whose action is only a cheaper repair."""
    prices, parts = plans.ledger.prices, plans.ledger.machine.components
    names = [
        name
        for (name, group), choice in zip(plans.copies.items(), best, strict=True)
        if choice
        and _is_memoryless(parts[name])
        and prices.of(group[0], choice[1]) < prices.repairs.get(name, 0.0)
    ]
    if not names:
        return []
    return [
        f"Nothing wears in {listed(names)}, so the action prevents no failure. It pays by mending "
        "failed copies sooner than their repair, and at its own lower price. Check that it could."
    ]


def _is_memoryless(part: Component) -> bool:
    return isinstance(part.life, lifetimes.Exponential) if part.life else len(part.states) == 2


def _with_common_period(choices: Sequence[list[Choice]], period: int) -> Candidate:
    """Give every component that can be maintained its first action, at one period."""
    candidate = []
    for own in choices:
        actions = [action for its_period, action in filter(None, own) if its_period == period]
        candidate.append((period, actions[0]) if actions else None)
    return tuple(candidate)


def _at_the_edge(plans: _Plans, best: Candidate, periods: Sequence[int]) -> list[str]:
    """Name the components whose best period may lie outside those tried."""
    ledger = plans.ledger
    usable = [period for period in periods if period < ledger.steps]
    edges = {("shortest", "shorter"): usable[0], ("longest", "longer"): usable[-1]}
    doubts = []
    for (end, further), period in edges.items():
        pairs = zip(plans.copies, best, strict=True)
        names = [name for name, choice in pairs if choice and choice[0] == period]
        if not names or (end == "shortest" and period == 1):
            continue
        remedy = f"A {further} one may be better."
        if end == "longest" and 2 * period >= ledger.steps:
            remedy = "A longer one may be better, but would not repeat: lengthen the horizon."
        doubts.append(
            f"The period of {listed(names)}, {ledger.text(period)}, is the {end} of those tried. "
            f"{remedy}"
        )
    return doubts


@progress.task("Checking the plan over twice the horizon")
def _by_the_horizon(
    plans: _Plans, best: Candidate, periods: Sequence[int], choices: Sequence[list[Choice]]
) -> list[str]:
    """Name the components for which a neighbouring period wins over twice the horizon.

    No renewal is paid for at either end of the horizon, which favours long periods, those that
    divide it, and leaving a part alone.
    """
    longer = _Plans(replace(plans.ledger, steps=2 * plans.ledger.steps), plans.floor)
    ladder = [*(period for period in periods if period < plans.ledger.steps), None]
    found = best
    for part, own in enumerate(choices):
        rung = ladder.index(best[part] and best[part][0])
        near = ladder[max(rung - 1, 0) : rung] + ladder[rung + 1 : rung + 2]
        others = [changed(found, part, each) for each in own if (each and each[0]) in near]
        found = min([found, *others], key=longer.key)
    if found == best:
        return []
    (lacking, before), (_, after) = longer.key(best), longer.key(found)
    if lacking > SAME_COST:
        effect = "this plan falls below the least availability"
    elif after < (1 - _MATERIAL) * before:
        names = [name for name, a, b in zip(plans.copies, best, found, strict=True) if a != b]
        effect = f"another choice for {listed(names)} costs {percent(1 - after / before)} less"
    else:
        return []
    return [
        f"The plan depends on where the horizon ends: over {plans.ledger.text(longer.ledger.steps)}"
        f", {effect}. If the machine is kept for longer, lengthen the horizon."
    ]
