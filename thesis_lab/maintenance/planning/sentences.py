"""A plan in words, for someone who has to decide."""

from typing import TYPE_CHECKING, Any

from thesis_lab.core.wording import per, percent, readable, rounded
from thesis_lab.maintenance.planning.doubts import SUDDEN
from thesis_lab.maintenance.planning.words import (
    counted,
    every,
    lacking_budget,
    time_in_words,
    year_word,
)
from thesis_lab.maintenance.policies import Corrective
from thesis_lab.maintenance.sentences import LEAST_SAVING, NEAR, loss

if TYPE_CHECKING:
    from thesis_lab.maintenance.planning.result import Plan


def conclusion(plan: "Plan", unit: str) -> list[str]:
    """Return any lack of money, what to do, what it costs, how firm it is, and what it assumes."""
    words = _Words(plan, unit)
    points = [
        [words.shortfall(), words.backlog(), words.overrun()],
        [words.advice(), words.range_end()],
        [words.work(), words.failed()],
        [words.priority()],
        [words.spending(), words.by_age()],
        [words.firmness(), words.latitude()],
        [words.failures()],
        [words.span()],
    ]
    texts = [" ".join(filter(None, sentences)) for sentences in points]
    cautions = [doubt for doubt in plan.doubts if doubt.startswith(SUDDEN)]
    others = [doubt for doubt in plan.doubts if doubt not in cautions]
    return [*cautions, *filter(None, texts), *others]


class _Words:
    """Each method gives a part of the conclusion, or nothing where it does not apply."""

    def __init__(self, plan: "Plan", unit: str) -> None:
        self.plan = plan
        self.unit = unit
        self.year = year_word(plan, unit)
        self.pays = plan.policy != plan.baseline
        self.costs = plan.comparison["cost"]
        self.needed = lacking_budget(plan)
        self.yearly = plan.yearly.loc["plan"]
        self.funded = plan.yearly.loc["no budget" if self.needed else "plan"]

    def time(self, time: float) -> str:
        return time_in_words(time, self.unit)

    def rule(self, policy: Any) -> str:
        if isinstance(policy, Corrective):
            return "inspect nothing, and renew units only when they fail"
        inspect = f"inspect each unit {every(policy.period, self.unit)}"
        if policy.threshold == vars(self.plan.baseline).get("threshold"):
            return f"{inspect}, and renew it only when it is found failed"
        return f"{inspect}, and renew it when it is read as {policy.threshold} or worse"

    def advice(self) -> str:
        plan = self.plan
        rule = self.rule(plan.policy)
        that = "If fully funded, that" if self.needed else "That"
        cost = f"{that} costs the fleet {rounded(self.costs['plan'])} a {self.year}"
        if not self.pays:
            return f"At these costs no policy of inspection does better than to {rule}. {cost}."
        if plan.saving_range[0] <= 0:
            rule = f"if the fitted model is right, {rule}"
        nothing = "renewing only at failure"
        if not isinstance(plan.baseline, Corrective):
            nothing = f"inspecting {every(plan.baseline.period, self.unit)} for failures only"
        return (
            f"{rule[0].upper()}{rule[1:]}. {cost}, {percent(plan.comparison['saving']['plan'])} "
            f"less than the {rounded(self.costs['do nothing'])} of doing nothing, that is, "
            f"{nothing}."
        )

    def range_end(self) -> str:
        plan = self.plan
        if not self.pays:
            return ""
        policy: Any = plan.policy
        periods = plan.candidates.index.unique("period")
        if len(periods) == 1 or periods.min() < policy.period < periods.max():
            return ""
        end = "shorter" if policy.period == periods.min() else "longer"
        remedy = "fit with a shorter `step`" if policy.period < 1.5 * plan.step else "set `periods`"
        return f"No {end} period was tried, and one may be cheaper: {remedy}."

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
            pays = "pays if funded" if self.needed else "pays"
            return f"The records establish that the plan {pays}, by {saving} {confidence}."
        return (
            f"The records do not establish that the plan pays: it may save {percent(upper)}, or "
            f"cost {loss(lower)} {confidence}."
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
            f"Its threshold is the best in {same:.0%} of them, and its cost within {NEAR:.0%} of "
            f"the least in {close:.0%}."
        )
        if len(near) > 1:
            first, last = self.time(near[0]), self.time(near[-1])
            text += f" Periods from {first} to {last} are within {NEAR:.0%}."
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
            f"In {self.year} 1, do {counted(len(first) - inspections, 'renewal')} and "
            f"{counted(inspections, 'inspection')} from the work list: an expected "
            f"{readable(first['cost'].sum(), 3)} with the work that follows."
        )

    def failed(self) -> str:
        plan = self.plan
        if not plan.failed:
            return ""
        seen = f"Of {counted(plan.units, 'unit')}, {plan.failed:,} had failed when last seen"
        if not (plan.work_list["action"] == "renew failed").any():
            return f"{seen}, and are left out."
        return (
            f"{seen}. They come first, at {rounded(plan.failed * plan.costs.failure)} in all, "
            "counted in the spending but not in the saving; if they are gone or dealt with, set "
            "`drop_failed`."
        )

    def priority(self) -> str:
        jobs = self.plan.work_list
        funded = jobs["year"] == 1
        waiting = jobs[~funded & (jobs["benefit"] > 0)]
        if waiting.empty or not (funded & (jobs["action"] == "renew failed")).any():
            return ""
        return (
            "Failed units are put first to restore service, not to save money: the wait of "
            f"{counted(len(waiting), 'job')} on other units, priced at "
            f"{rounded(waiting['cost'].sum())}, loses {rounded(waiting['benefit'].sum())} in one "
            f"{self.year}. If the failed units can wait, set `drop_failed`."
        )

    def spending(self) -> str:
        plan = self.plan
        own, other = self.funded.sum(), plan.yearly.loc["do nothing"].sum()
        subject = "the fully funded plan" if self.needed else "the plan"
        text = (
            f"Over {counted(len(self.yearly), self.year)} {subject} spends "
            f"{rounded(own['spending'])} and has {rounded(own['new_failures'])} new failures"
        )
        if self.pays:
            text += (
                f"; doing nothing, {rounded(other['spending'])} and "
                f"{rounded(other['new_failures'])}"
            )
        if plan.budget is None or self.needed:
            return f"{text}."
        return f"{text}. The budget of {readable(plan.budget)} a {self.year} defers no job."

    def shortfall(self) -> str:
        if not self.needed:
            return ""
        asked = self.funded["budgeted"]
        text = (
            f"The budget of {readable(self.plan.budget or 0)} a {self.year} cannot fund the "
            f"policy: that takes a budget of {self.needed}"
        )
        if len(asked) == 1:
            return f"{text}."
        peak = asked.idxmax()
        others = rounded(asked.drop(peak).mean())
        return f"{text} for {self.year} {peak}, and {others} on average in the others."

    def backlog(self) -> str:
        yearly = self.yearly
        waiting = yearly["deferred"][yearly["deferred"] > 0]
        if waiting.empty:
            return ""
        last = waiting.index[-1]
        end = f"the backlog is cleared in {self.year} {last + 1}"
        if last == len(yearly):
            end = f"after {self.year} {last} the backlog is {waiting[last]:,}"
        text = (
            f"It defers {counted(waiting.iloc[0], 'job')} in {self.year} {waiting.index[0]}, and "
            f"{end}. It spends {rounded(yearly['spending'].sum())} in "
            f"{counted(len(yearly), self.year)}, with {rounded(yearly['new_failures'].sum())} new "
            "failures"
        )
        if not yearly["units_down"].any():
            return f"{text}."
        return (
            f"{text}, and {rounded(yearly['units_down'].mean())} units lie failed on average "
            f"({rounded(self.funded['units_down'].mean())} if funded)."
        )

    def overrun(self) -> str:
        budget = self.plan.budget
        if budget is None:
            return ""
        excess = self.yearly["budgeted"] - budget
        short = excess[excess > 1e-9 * budget]
        if short.empty:
            return ""
        return (
            f"It cannot sustain even the units already under the policy: in "
            f"{counted(len(short), self.year)}, from {self.year} {short.index[0]}, they need up to "
            f"{rounded(short.max())} more."
        )

    def failures(self) -> str:
        plan = self.plan
        if plan.evident:
            paid = "" if plan.budget is None else ", on top of the budget"
            return (
                f"Failures are taken to be noticed and made good at once{paid}, so a unit last "
                "seen working is working still."
            )
        text = (
            "Failures are taken to stay hidden until inspected (if not, set `evident`). A failed "
            f"unit counts {rounded(plan.costs.downtime)} {per(self.unit)} in the costs, not in the "
            "spending"
        )
        if not plan.implied:
            return f"{text}."
        return (
            f"{text}: the price that makes your usual gap the best. The period and the saving rest "
            "on it, so give your own `downtime`."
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
