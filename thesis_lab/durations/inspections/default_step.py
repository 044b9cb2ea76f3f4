"""The step of a fit of inspections, when the user gives none.

It is a tenth of the usual gap between inspections, or less where the records ask for it:

- A unit crosses one state a step at most. The step leaves room for all but the quickest 2% of the
  gaps, so that one odd row does not slow the whole fit. `room` deals with those.
- A Markov model's rates are read as those of continuous time, from which they differ by a share of
  about rate · step at most. That is kept under half of 1 / √changes, the precision of the records,
  but no lower than 1%.

It is never so short that a life would pass 500 steps, before it is rounded down.
"""

import numpy as np
import pandas as pd
import scipy

from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.durations.inspections.lives import installation
from thesis_lab.lifetimes import Exponential

_STEPS_OF_A_GAP = 10
_STEPS_OF_A_LONE_INSPECTION = 50
_MOST_STEPS = 500
_ODD_SHARE = 0.02
_LEAST_BIAS = 0.01


def default_step(table: pd.DataFrame, design: Design, unknown_ages: bool) -> float:
    """Return a round step for a prepared table."""
    rows = table[["unit", "time", "state"]].assign(new=installation(table, unknown_ages).to_numpy())
    rows = rows.sort_values("time", kind="stable").reset_index(drop=True)
    times = rows.groupby("unit")["time"]
    longest = (rows["time"] - rows["new"].fillna(times.transform("min"))).max()
    if not longest > 0:
        return 1.0
    gaps = times.diff().loc[lambda gap: gap > 0]
    wanted = gaps.median() / _STEPS_OF_A_GAP if len(gaps) else longest / _STEPS_OF_A_LONE_INSPECTION

    intervals = _intervals(rows, design)
    wanted = min(wanted, _with_room(intervals))
    if all(family is Exponential for family in design.families.values()):
        wanted = min(wanted, _with_little_bias(intervals))
    return _rounded_down(max(wanted, longest / _MOST_STEPS))


def _intervals(rows: pd.DataFrame, design: Design) -> pd.DataFrame:
    """Return the ``gap`` between two known states, the one ``before``, and the fewest ``jumps``."""
    positions = {state: k for k, state in enumerate(design.states) if design.direct}
    found = pd.Series([positions.get(state, np.nan) for state in rows["state"]], dtype=float)
    renewed = [state == design.renewal for state in rows["state"]]
    first = ~rows["unit"].duplicated()
    before = found.mask(renewed, design.initial).groupby(rows["unit"]).shift()
    before = before.mask(first, design.initial)
    gap = rows["time"] - rows.groupby("unit")["time"].shift().mask(first, rows["new"])
    known = (gap > 0) & before.notna() & found.notna()
    fewest = scipy.sparse.csgraph.shortest_path(design.jumps, unweighted=True)
    jumps = fewest[before[known].astype(int), found[known].astype(int)]
    intervals = pd.DataFrame({"gap": gap[known], "before": before[known], "jumps": jumps})
    return intervals[np.isfinite(jumps)]  # The others are misreadings or repairs.


def _with_room(intervals: pd.DataFrame) -> float:
    """Return the longest step at which few gaps have more jumps than steps."""
    if intervals.empty:
        return np.inf
    return float(np.quantile(intervals["gap"] / intervals["jumps"], _ODD_SHARE, method="lower"))


def _with_little_bias(intervals: pd.DataFrame) -> float:
    """Return the longest step that the rate of the shortest-lived state allows."""
    changed = intervals["jumps"] > 0
    if not changed.any():
        return np.inf
    exposure = intervals["gap"].mask(changed, intervals["gap"] / 2)
    by_state = intervals["before"]
    rate = (changed.groupby(by_state).sum() / exposure.groupby(by_state).sum()).max()
    return float(max(0.5 / np.sqrt(changed.sum()), _LEAST_BIAS) / rate)


def _rounded_down(value: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that does not pass `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    digit = max(digit for digit in (1, 2, 5) if digit * power <= value * 1.001)
    return float(f"{digit * power:.1g}")
