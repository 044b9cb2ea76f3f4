"""What a forecast says, in words."""

from collections.abc import Callable

import pandas as pd

from thesis_lab.core.wording import percent, readable, rounded, with_unit
from thesis_lab.durations.inspections.outlook.forecast import FOUND, IN_ALL, UNSEEN

_NEXT_TO_NONE = 0.05


def of_start(date: str | None) -> str:
    """Say from when the forecast counts. `date` is None if the records have no calendar."""
    if date is None:
        return (
            "The times are ages, with no calendar, so the forecast has no common date: it starts "
            "each unit from its own last inspection, and misses any wear since. For a budget by "
            "calendar year, give the dates of installation and of inspection."
        )
    return (
        f"The forecast starts from {date}. It takes every unit of the records to be in service "
        "then, and none to be renewed after its last row."
    )


def of_failed(failures: pd.DataFrame, units: int) -> list[str]:
    """Count the units that have failed before the forecast starts."""
    found = failures.loc[(0, FOUND), "expected"]
    unseen = failures.loc[(0, UNSEEN)]
    clauses = []
    if found >= 0.5:
        about = "" if abs(found - round(found)) < _NEXT_TO_NONE else "about "
        clauses.append(f"{about}{round(found):,} had failed by their last inspection")
    if unseen["upper"] or unseen["expected"] >= _NEXT_TO_NONE:
        clauses.append(f"{_count(unseen['expected'])} ({_band(unseen)}) have failed unseen since")
    if not clauses:
        return []
    return [f"Of the {units:,} units, {', and '.join(clauses)}. They are counted apart."]


def of_failures(failures: pd.DataFrame, span: Callable[[float], str]) -> list[str]:
    """Give the new failures by the first and the last horizon, which `span` puts in words."""
    totals = failures.xs(IN_ALL, level="failures")
    level = percent(failures.attrs["level"])
    said = []
    for horizon in dict.fromkeys(totals.index[[0, -1]]):
        row = totals.loc[horizon]
        said.append(
            f"New failures within {span(horizon)}: {_count(row['expected'])} expected, "
            f"{_band(row)} with {level} probability (chance alone: {_band(row, 'chance_')})."
        )
    return said


def span_in_words(horizon: float, unit: str, year: float | None) -> str:
    """Return a horizon in years if it is a whole number of them, or else in the records' unit."""
    if year and horizon >= year and abs(horizon / year - round(horizon / year)) < 1e-9:
        return with_unit(f"{round(horizon / year)}", "years")
    return with_unit(
        readable(horizon), unit or ("unit of time" if horizon == 1 else "units of time")
    )


def _count(expected: float) -> str:
    if expected < _NEXT_TO_NONE:
        return "next to none"
    return f"about {rounded(expected, 2)}" if expected < 10 else f"about {expected:,.0f}"


def _band(row: pd.Series, kind: str = "") -> str:
    lower, upper = (f"{row[kind + end]:,.0f}" for end in ("lower", "upper"))
    return lower if lower == upper else f"{lower} to {upper}"
