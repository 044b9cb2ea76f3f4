"""The tables of a fit of lifetimes, in words, for the command and the notebook alike."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.wording import percent, readable, rounded, with_unit
from thesis_lab.lifetimes.fitting.law_fit import LawFit, oldest_age


def within(horizon: float, unit: str) -> str:
    """Return a horizon in words."""
    return f"within {with_unit(readable(horizon), unit or 'units of time')}"


def of_life(fit: LawFit, life: pd.DataFrame, unit: str, **conditions: Any) -> list[str]:
    """Say what the B10 life is, or else the first B-life, and which lives are extrapolated."""
    lives = life[~life.index.str.startswith("R(") & np.isfinite(life["estimate"])]
    b_lives = lives.drop("mean", errors="ignore")
    if b_lives.empty:
        return []
    name = "B10" if "B10" in b_lives.index else b_lives.index[0]
    row = b_lives.loc[name]
    said = [
        f"{name[1:]}% of the parts fail by the age of {with_unit(rounded(row['estimate']), unit)} "
        f"({_bounds(row, life.attrs['level'])})."
    ]
    oldest = oldest_age(fit)
    if not conditions and (beyond := lives.index[lives["estimate"] > oldest].tolist()):
        said.append(
            f"The records stop at {with_unit(readable(oldest), unit)}. What lies beyond "
            f"({', '.join(beyond)}) rests on the form of the law, as do its bounds."
        )
    return said


def of_forecast(forecast: pd.DataFrame, fleet: pd.DataFrame, unit: str) -> list[str]:
    """Say how many failures the first horizon should bring."""
    first = forecast.iloc[0]
    running = fleet["count"].sum()
    expected = f"expect {rounded(first['expected'])} to fail"
    if np.isnan(first["expected"]):
        expected = "the records only bound how many fail"
    return [
        f"Of the {running:,} still running, {expected} "
        f"{within(forecast.index[0], unit)} ({percent(forecast.attrs['level'])} band: "
        f"{first['lower']:,.0f} to {first['upper']:,.0f})."
    ]


def of_bound(worst: Any, fixed: dict[str, float], level: float, unit: str) -> list[str]:
    """Say what the law from `lower_bound` means, for records with no failure."""
    assumed = " and ".join(f"a {name} of {value:g}" for name, value in fixed.items())
    return [
        "No part has failed, so the life has no estimate and no upper bound.",
        f"With {100 * level:g}% confidence, the B10 life is at least "
        f"{with_unit(rounded(worst.quantile(0.1)), unit)}. That assumes "
        f"{assumed or 'that the parts do not age'}, which the records cannot confirm.",
    ]


def _bounds(row: pd.Series, level: float) -> str:
    confidence = f"{100 * level:g}% confidence"
    lower = row.get("lower", np.nan)
    upper = row.get("upper", np.nan)
    if lower > 0 and upper < np.inf:
        return f"{rounded(lower)} to {rounded(upper)}, with {confidence}"
    if lower > 0:
        return f"at least {rounded(lower)}, with {confidence}"
    return f"at most {rounded(upper)}, with {confidence}" if upper < np.inf else "with no bounds"
