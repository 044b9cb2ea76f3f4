"""The end of a summary of inspections: the policy, the work list and the yearly spending."""

import math
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from thesis_lab.cli.fit.common import add_cost_flags, costs_of
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import surface_of

if TYPE_CHECKING:
    from thesis_lab.durations import InspectionFit
    from thesis_lab.maintenance import Plan
    from thesis_lab.plots import Plot

_NUMBERS = {
    "inspection_cost": ("COST", "of one inspection; with the two other costs, it gives a plan"),
    "downtime_cost": ("COST", "of each unit of time for which a unit lies failed, unnoticed"),
    "budget": ("COST", "the most to spend in a year"),
    "budget_period": ("TIME", "the length of that year; default: a year, if the unit is known"),
    "plan_horizon": ("TIME", "judge policies over this time; default: the long run, if estimable"),
}
_MAY_BE_ZERO = ("inspection_cost", "budget")
_SWITCHES = {
    "evident": "failures are noticed at once; default: only with --exact",
    "drop_failed": "leave the units last seen failed out of the plan",
}
_MOST_YEARS = 300  # An age beyond this, in an unknown unit, is not counted in years.


def add_plan_flags(parser: ArgumentParser) -> None:
    """Add the costs, the budget, and what else a plan may assume."""
    add_cost_flags(parser, "of renewing a working unit", "of renewing a failed one, all included")
    for name, (metavar, text) in _NUMBERS.items():
        parser.add_argument(_flag(name), metavar=metavar, type=float, help=text)
    for name, text in _SWITCHES.items():
        parser.add_argument(_flag(name), action="store_true", default=None, help=text)
    parser.add_argument(
        "--periods", metavar="TIME", type=float, nargs="+", help="the inspection periods to try"
    )


def check_plan_flags(options: Namespace) -> None:
    """Refuse incomplete costs before the time of a fit is spent."""
    names = ["preventive_cost", "failure_cost", *_NUMBERS, *_SWITCHES, "periods"]
    given = [name for name in names if getattr(options, name, None) is not None]
    missing = [_flag(name) for name in names[:3] if name not in given]
    if given and missing:
        raise InputError(
            f"A plan weighs three costs. Give {' and '.join(missing)} too, in the same currency."
        )
    costs_of(options)
    for name in _NUMBERS:
        if name in given:
            checks.number(getattr(options, name), _flag(name), zero=name in _MAY_BE_ZERO)


def add_plan(summary: Summary, fit: "InspectionFit", options: Namespace) -> None:
    """Add a plan's tables, figures and conclusion, if there are costs. A refusal keeps the fit.

    Call it after `add_forecast`, which turns ``options.now`` into a time of the records.
    """
    from thesis_lab import maintenance
    from thesis_lab.maintenance.planning.interface import NO_CALENDAR

    costs = costs_of(options)
    if costs is None:
        if fit.model.down:
            summary.conclusion.append(
                "For a plan, give --inspection-cost, --preventive-cost and --failure-cost."
            )
        return
    unit = options.account.time_unit
    try:
        plan = maintenance.plan(
            fit,
            inspection=options.inspection_cost,
            preventive=costs[0],
            failure=costs[1],
            budget=options.budget,
            evident=options.evident,
            downtime=options.downtime_cost,
            drop_failed=bool(options.drop_failed),
            periods=options.periods,
            budget_period=options.budget_period or _usual_year(fit, unit),
            horizon=options.plan_horizon,
            now=options.now,
            rng=options.seed,
        )
    except InputError as error:
        summary.conclusion.append(_in_flags(f"There is no plan. {error}"))
        return
    _add_tables(summary, plan, unit)
    # The forecast has said already if there is no calendar.
    summary.conclusion[:0] = [
        _in_flags(text) for text in plan.conclusion(unit) if text != NO_CALENDAR
    ]

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        figures = {"spending": plots.spending(plan, unit=unit)}
        if len(plan.candidates):
            figures["policy_costs"] = plots.policy_costs(plan, unit=unit)
        return figures

    summary.add_figures(draw)


def _add_tables(summary: Summary, plan: "Plan", unit: str) -> None:
    from thesis_lab.maintenance.planning.interface import lacking_budget, year_word

    values = {
        "inspection_period": vars(plan.policy).get("period", math.inf),
        "threshold": vars(plan.policy).get("threshold"),
        "saving": plan.comparison["saving"]["plan"],
        "saving_lower": plan.saving_range[0],
        "saving_upper": plan.saving_range[1],
        "evident": plan.evident,
        "downtime_cost": plan.costs.downtime,
        "plan_horizon": plan.horizon or math.inf,
        "budget_period": plan.budget_period,
        "budget_needed": plan.budget_needed,
    }
    summary.values |= values
    summary.tables |= {
        "policies": plan.comparison,
        "policy_costs": plan.candidates,
        "spending": plan.yearly.loc["plan"],
        "scenarios": plan.yearly,
        "work_list": plan.work_list.astype({"year": "Int64"}),
    }
    summary.unprinted |= {*values, "policy_costs", "scenarios"}
    summary.units |= {
        ("policies", "period"): TIME,
        ("policies", "saving"): SHARE,
        ("work_list", "since_inspection"): TIME,
        ("work_list", "risk"): SHARE,
    }
    year = year_word(plan, unit)
    funded = ", if fully funded" if lacking_budget(plan) else ""
    summary.titles |= {
        "policies": f"Policies, with the fleet's cost and failures in a {year}{funded}",
        "spending": f"Expected work and spending under the plan, by {year}",
        "work_list": "Work list: failed units, then by benefit for the money",
    }


def _usual_year(fit: "InspectionFit", unit: str) -> float:
    """Return a year or, if the unit is unknown, 1 or a power of ten that suits the records."""
    from thesis_lab.maintenance.planning.interface import year_in

    if year := year_in(unit):
        return year
    longest = surface_of(fit).problem.likelihood.times[-1]
    if fit.model.step <= 1 and longest <= _MOST_YEARS:
        return 1.0
    return 10.0 ** math.ceil(math.log10(max(longest / 100, fit.model.step)))


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _in_flags(text: str) -> str:
    return text.replace("`downtime`", "`downtime_cost`")
