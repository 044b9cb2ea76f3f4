"""Failure times in whole periods, read as the intervals that they stand for.

Taken as exact, a few coarse steps leave no early failure, which looks like wear.
"""

import numpy as np
import pandas as pd

from thesis_lab.core.errors import unknown
from thesis_lab.core.wording import readable
from thesis_lab.files.records.columns import Columns

# How long before its recorded time a failure may have been, in steps.
_BEFORE = {"up": 1.0, "nearest": 0.5, "down": 0.0}
_COARSE = 15  # Steps in the median failure time, under which rounding can bias a fit.
_LEAST_FAILURES = 10
_SAMPLED = 10_000
TAKEN_AS_EXACT = "Failure times come in coarse steps and are taken as exact"


def spread(columns: Columns, table: pd.DataFrame, *, whole_periods: bool = False) -> pd.DataFrame:
    """Apply the option `rounded`, or say that it may be needed.

    With `whole_periods`, a survivor has outlasted all of its last period.
    """
    times = table["times"]
    running = table.get("censored", pd.Series(False, table.index))
    dated = ~running & (table.get("upper", times) == times)
    if not dated.any():
        return table
    if not columns.options.has("rounded"):
        _suggest(columns, table[dated].iloc[:_SAMPLED], whole_periods and "upper" not in table)
        return table
    way = columns.options.use("rounded")
    if way not in _BEFORE:
        raise unknown("rounding", way, _BEFORE, "`rounded`")
    if whole_periods and way != "up":  # Returns in the period of shipment are rounded alike.
        dated = ~running
    step = _step(times)
    lower = (times - _BEFORE[way] * step).clip(lower=table.get("entry", 0.0))
    upper = times + (1 - _BEFORE[way]) * step
    last_seen = upper.where(running, times) if whole_periods else times
    ends = table.get("upper", times.mask(running, np.inf))
    columns.assume(f"Failure times were rounded ({way}) to steps of {readable(step)}.")
    return table.assign(times=lower.where(dated, last_seen), upper=upper.where(dated, ends))


def _step(times: pd.Series) -> float:
    """Return the least gap between two times, or between 0 and the first."""
    gaps = np.diff(np.unique(np.r_[0, times.dropna()]))
    real = gaps[gaps > 1e-9 * times.max()]
    return float(real.min()) if len(real) else 1.0


def _suggest(columns: Columns, failures: pd.DataFrame, starts_a_period_later: bool) -> None:
    times = failures["times"]
    count = failures["counts"].sum() if "counts" in failures else len(failures)
    tied = count >= max(_LEAST_FAILURES, 2 * times.nunique())
    if tied and times.median() < _COARSE * _step(times):
        way = "up" if starts_a_period_later else "nearest"
        columns.assume(
            f"{TAKEN_AS_EXACT}, which can look like wear. If a failure came at any time in its "
            f"period, set `rounded` to {way}."
        )
