"""What the records say of the inspections so far: the order of the grades, the gaps, the last."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import scipy

from thesis_lab.durations.interface import NOT_RATED, Fleet, OneOf


class History:
    """The inspections of a fleet. Times are in steps.

    Attributes
    ----------
    grades : list
        The readings, the best first. Those from `first_failed` on stand for a failure.
    columns : list of int
        The column of each in the fit's emission table.
    last_read, last_grades, since : array (unit,)
        The last reading that was rated, its place in `grades` or −1, and the time since.
    usual_gap : int
        The median time between two inspections or, if no unit had two, until the first.
    oldest : int
        The longest time for which a unit was followed.
    """

    def __init__(self, fleet: Fleet) -> None:
        problem = fleet.surface.problem
        self.columns, self.first_failed = _order_of_readings(problem, fleet.surface.point)
        self.grades: list[Hashable] = [problem.design.readings[k] for k in self.columns]
        followed = [life.steps[-1] for life in problem.lives if life.steps and life.steps[-1]]
        self.oldest = max(followed)

        table = problem.table.sort_values("time", kind="stable")
        rated = table[[state is not NOT_RATED for state in table["state"]]]
        rated = rated.assign(place=[self._place(state) for state in rated["state"]])
        self.seen_failed = bool((rated["place"] >= self.first_failed).any())
        last = rated.drop_duplicates("unit", keep="last").set_index("unit")
        names = pd.Series([_name(state) for state in last["state"]], last.index, object)
        last = last.reindex(fleet.units)
        self.last_read = names.reindex(fleet.units).to_numpy()
        self.last_grades = last["place"].fillna(-1).to_numpy(int)
        waited = (fleet.times - last["time"].to_numpy()) / problem.step
        waited = np.floor(waited + 0.499).clip(0)  # Half a step is the rounding of the row itself.
        self.since = np.where(np.isnan(waited), fleet.ages[fleet.cohort_of], waited).astype(int)

        gaps = rated.groupby("unit", observed=True)["time"].diff() / problem.step
        gaps = gaps[(gaps > 0) & (rated["place"] >= 0)]
        self.usual_gap = max(round(np.median(gaps if len(gaps) else followed)), 1)

    def _place(self, state: Hashable) -> int:
        """Return the place of a reading, or of the best of several. A renewal has none."""
        named = state if isinstance(state, OneOf) else [state]
        return min(self.grades.index(each) if each in self.grades else -1 for each in named)


def _name(state: Hashable) -> Hashable:
    return " or ".join(map(str, state)) if isinstance(state, OneOf) else state


def _order_of_readings(problem: Any, point: Any) -> tuple[list[int], int]:
    """Return the readings from best to worst, and how many stand for a working unit."""
    design = problem.design
    readings = len(design.readings)
    likeliest = problem.layout.emissions(point)[:, :readings].argmax(axis=0)
    failed = design.down[np.arange(readings) if design.direct else likeliest]
    rank = np.zeros(readings)
    if set(design.grades) == set(design.readings):
        rank = np.array([design.grades.index(reading) for reading in design.readings])
    elif design.direct:  # A state comes before those that it leads to. Ties keep the user's order.
        rank = -np.isfinite(scipy.sparse.csgraph.shortest_path(design.jumps)).sum(axis=1)
    return np.lexsort((rank, failed)).tolist(), int((~failed).sum())
