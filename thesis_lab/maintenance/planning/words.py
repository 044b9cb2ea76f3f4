"""A plan's times and sums of money, as its sentences and its figures write them."""

import math
from typing import TYPE_CHECKING

from thesis_lab.core.wording import rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.maintenance.planning.result import Plan

_YEAR_IN = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25, "hours": 8766.0}
_YEAR_IN |= {"minutes": 8766.0 * 60, "seconds": 8766.0 * 3600, "milliseconds": 8766.0 * 3.6e6}
_PARTS = {"3 months": 0.25, "6 months": 0.5, "9 months": 0.75, "1.5 years": 1.5, "2.5 years": 2.5}
_SAME = 0.003  # 365 days are a year.
_ABOUT = 0.05


def year_in(unit: str) -> float | None:
    """Return the length of a year in a unit of time, if that is known."""
    return _YEAR_IN.get(unit)


def year_word(plan: "Plan", unit: str) -> str:
    """Return "year", or "period" where a budget's span is not known to be one."""
    return (
        "year" if abs(plan.budget_period / (year_in(unit) or float("inf")) - 1) < 0.01 else "period"
    )


def time_in_words(time: float, unit: str) -> str:
    """Write a time in its unit or, if it is close to a simple number of years, as that."""
    number = rounded(time)
    if not unit:
        return f"{number} {'unit' if number == '1' else 'units'} of time"
    plain = with_unit(number, unit)
    year = year_in(unit)
    if year is None or unit in ("years", "months"):
        return plain
    whole = max(round(time / year), 1)
    simple = _PARTS | {with_unit(f"{whole:,}", "years"): whole}
    error, name = min((abs(time / year / years - 1), name) for name, years in simple.items())
    if error <= _SAME:
        return name
    return f"{name} or so ({plain})" if error <= _ABOUT else plain


def every(period: float, unit: str) -> str:
    """Write "every year" or "every 2 years"."""
    return f"every {time_in_words(period, unit).removeprefix('1 ')}"


def counted(number: float, noun: str) -> str:
    """Write "1 job" or "2 jobs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def lacking_budget(plan: "Plan") -> str:
    """Return the budget that would fund the policy, rounded up, or nothing if the plan's does."""
    needed = (plan.budget_needed or 0) * (1 - 1e-12)
    if plan.budget is None or needed <= plan.budget:
        return ""
    digit = 10.0 ** (math.floor(math.log10(needed)) - 2)
    return rounded(math.ceil(needed / digit) * digit)
