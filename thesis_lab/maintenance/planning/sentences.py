"""A plan in words, for someone who has to decide."""

from typing import TYPE_CHECKING, Any

from thesis_lab.core.wording import per, percent, readable, rounded, with_unit
from thesis_lab.maintenance.policies import Corrective
from thesis_lab.maintenance.sentences import LEAST_SAVING, NEAR, loss

if TYPE_CHECKING:
    from thesis_lab.maintenance.planning.result import Plan

_YEAR_IN = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25, "hours": 8766.0}
_YEAR_IN |= {"minutes": 8766.0 * 60, "seconds": 8766.0 * 3600, "milliseconds": 8766.0 * 3.6e6}


def year_in(unit: str) -> float | None:
    """Return the length of a year in a unit of time, if that is known."""
    return _YEAR_IN.get(unit)


def year_word(plan: "Plan", unit: str) -> str:
    """Return "year", or "period" where a budget's span is not known to be one."""
    return (
        "year" if abs(plan.budget_period / (year_in(unit) or float("inf")) - 1) < 0.01 else "period"
    )


def conclusion(plan: "Plan", unit: str) -> list[str]:
    """Return the advice, its firmness, the work, the spending, and then the assumptions."""
    words = _Words(plan, unit)
    sentences = [
        words.advice(),
        words.firmness(),
        words.latitude(),
        words.by_age(),
        words.work(),
        words.failed(),
        words.spending(),
        *words.budget(),
        words.failures(),
        words.span(),
        *plan.doubts,
    ]
    return [sentence for sentence in sentences if sentence]


def _count(number: float, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


class _Words:
    """Each method gives one point of the conclusion, or nothing where it does not apply."""

    def __init__(self, plan: "Plan", unit: str) -> None:
        self.plan = plan
        self.unit = unit
        self.year = year_word(plan, unit)
        self.pays = plan.policy != plan.baseline
        self.costs = plan.comparison["cost"]

    def time(self, time: float) -> str:
        number = rounded(time)
        if self.unit:
            return with_unit(number, self.unit)
        return f"{number} {'unit' if number == '1' else 'units'} of time"

    def rule(self, policy: Any) -> str:
        if isinstance(policy, Corrective):
            return "inspect nothing, and renew units only when they fail"
        inspect = f"inspect each unit every {self.time(policy.period).removeprefix('1 ')}"
        if policy.threshold == vars(self.plan.baseline).get("threshold"):
            return f"{inspect}, and renew it only when it is found failed"
        return f"{inspect}, and renew it when it is read as {policy.threshold} or worse"

    def advice(self) -> str:
        plan = self.plan
        rule = self.rule(plan.policy)
        cost = f"That costs the fleet {rounded(self.costs['plan'])} a {self.year}"
        if not self.pays:
            return f"At these costs no policy of inspection does better than to {rule}. {cost}."
        if plan.saving_range[0] <= 0:
            rule = f"if the fitted model is right, {rule}"
        return (
            f"{rule[0].upper()}{rule[1:]}. {cost}, {percent(plan.comparison['saving']['plan'])} "
            f"less than the {rounded(self.costs['do nothing'])} of doing nothing, which is to "
            f"{self.rule(plan.baseline)}."
        )

    def firmness(self) -> str:
        plan = self.plan
        lower, upper = plan.saving_range
        confidence = f"({100 * plan.level:g}% confidence, {len(plan.draws)} drawn models)"
        if not self.pays:
            thresholds = plan.candidates.index.unique("threshold")
            rivalled = len(thresholds) > plan.implied
            regret = plan.draws["regret"].quantile((1 + plan.level) / 2)
            if regret < LEAST_SAVING:
                return (
                    f"That holds over the models that the records allow {confidence}."
                    if rivalled
                    else ""
                )
            most = percent(regret / (1 + regret))
            return f"The records do not rule out that another saves up to {most} {confidence}."
        if lower > 0:
            saving = " to ".join(dict.fromkeys([percent(lower), percent(upper)]))
            return f"The records establish that it pays: the saving is {saving} {confidence}."
        return (
            f"The records do not establish that it pays: it may save {percent(upper)}, or cost "
            f"{loss(lower)} {confidence}."
        )

    def latitude(self) -> str:
        plan = self.plan
        if not self.pays:
            return ""
        policy: Any = plan.policy
        costs = plan.candidates["cost"].xs(policy.threshold)
        near = costs.index[costs <= (1 + NEAR) * costs.min()]
        same = (plan.draws["threshold"] == policy.threshold).mean()
        close = (plan.draws["regret"] <= NEAR).mean()
        text = (
            f"That threshold is the best under {same:.0%} of those models, and the policy is "
            f"within {NEAR:.0%} of the cheapest under {close:.0%}."
        )
        if len(near) > 1:
            text += (
                f" Periods from {rounded(near[0])} to {self.time(near[-1])} cost within "
                f"{NEAR:.0%} of the least."
            )
        if len(costs) > 1 and policy.period in (costs.index[0], costs.index[-1]):
            end = "shorter" if policy.period == costs.index[0] else "longer"
            text += f" No {end} period was tried, and one may be cheaper."
        return text

    def by_age(self) -> str:
        cost = self.costs["by age"]
        if cost >= self.costs["do nothing"]:
            return "Renewal by age, with no inspection, does not pay."
        text = (
            f"Renewal at an age of {self.time(self.plan.by_age.period)}, with no inspection, would "
            f"cost {rounded(cost)} a {self.year}"
        )
        if cost < self.costs["plan"]:
            return f"{text}: that is cheaper, so consider it instead of this plan."
        return f"{text}."

    def work(self) -> str:
        jobs = self.plan.work_list
        first = jobs[jobs["year"] == 1]
        if jobs.empty:
            return f"No job is due at the start of {self.year} 1."
        inspections = (first["action"] == "inspect").sum()
        return (
            f"The work list for {self.year} 1 has {_count(len(first) - inspections, 'renewal')} "
            f"and {_count(inspections, 'inspection')}, for an expected "
            f"{readable(first['cost'].sum(), 3)} with the work that they lead to in that "
            f"{self.year}."
        )

    def failed(self) -> str:
        plan = self.plan
        if not plan.failed:
            return ""
        seen = f"Of {_count(plan.units, 'unit')}, {plan.failed:,} had failed when last seen"
        if not (plan.work_list["action"] == "renew failed").any():
            return f"{seen}, and are left out."
        return (
            f"{seen}. They come first in the list, at about "
            f"{rounded(plan.failed * plan.costs.failure)} in all, which is in the spending of the "
            "plan and of doing nothing but not in the saving. If they are gone or were dealt with, "
            "set `drop_failed`."
        )

    def spending(self) -> str:
        plan = self.plan
        totals = plan.yearly.groupby("scenario").sum()
        years = _count(len(plan.yearly.loc["plan"]), self.year)
        own, other = totals.loc["plan"], totals.loc["do nothing"]
        text = (
            f"Over {years} the plan spends {rounded(own['spending'])} and has "
            f"{rounded(own['new_failures'])} new failures"
        )
        if not self.pays and plan.budget is None:
            return f"{text}."
        return (
            f"{text}; doing nothing{'' if plan.budget is None else ', with no limit,'} spends "
            f"{rounded(other['spending'])} and has {rounded(other['new_failures'])}."
        )

    def budget(self) -> list[str]:
        plan = self.plan
        if plan.budget is None:
            return []
        yearly = plan.yearly.loc["plan"]
        budget = f"The budget of {readable(plan.budget)} a {self.year}"
        texts = [self._deferred(budget) if yearly["deferred"].any() else f"{budget} defers no job."]
        excess = yearly["budgeted"] - plan.budget
        short = excess[excess > 1e-9 * plan.budget]
        if len(short):
            texts.append(
                f"The budget cannot sustain the policy: in {_count(len(short), self.year)}, from "
                f"{self.year} {short.index[0]}, the units already under it need more, by up to "
                f"{rounded(short.max())}, with no new job begun."
            )
        if plan.evident:
            texts.append("Failures cannot wait, and are paid for on top of the budget.")
        return texts

    def _deferred(self, budget: str) -> str:
        plan = self.plan
        yearly = plan.yearly.loc["plan"]
        free = plan.yearly.loc["no budget"]
        waiting = yearly["deferred"][yearly["deferred"] > 0]
        last = waiting.index[-1]
        end = f"the backlog is cleared in {self.year} {last + 1}"
        if last == len(yearly):
            end = f"after {self.year} {last} the backlog is {_count(waiting[last], 'job')}"
        down = f"{rounded(yearly['units_down'].mean())} units lie failed on average"
        return (
            f"{budget} defers {_count(waiting.iloc[0], 'job')} in {self.year} {waiting.index[0]}, "
            f"and {end}. Under it {down}; with no limit that would be "
            f"{rounded(free['units_down'].mean())}, with {rounded(free['new_failures'].sum())} new "
            f"failures and {rounded(free['spending'].sum())} spent, of which "
            f"{rounded(free['spending'].iloc[0])} in {self.year} 1."
        )

    def failures(self) -> str:
        plan = self.plan
        if plan.evident:
            return (
                "A failure is taken to be noticed and made good at once, so a unit that was last "
                "seen working is working still."
            )
        price = f"{rounded(plan.costs.downtime)} {per(self.unit)}"
        text = (
            "A failure is taken to stay hidden until an inspection finds it; if it is noticed at "
            f"once, set `evident`. The policies' costs, but not the spending, count {price} for a "
            "unit that lies failed"
        )
        if not plan.implied:
            return f"{text}."
        return (
            f"{text}: the price at which your usual gap between inspections would be the best. "
            "The period and the saving rest on it, so give your own with `downtime`."
        )

    def span(self) -> str:
        plan = self.plan
        text = "Policies are judged by their cost in the long run"
        if plan.horizon:
            text = (
                f"Policies are judged by their mean cost over the next {self.time(plan.horizon)}, "
                "with no credit for the life that is left then"
            )
        text += ". Nothing is discounted, and a renewed unit is as new."
        if self.year == "period":
            length = self.time(plan.budget_period)
            text += f" A period of the budget is {length}: set another with `budget_period`."
        return text
