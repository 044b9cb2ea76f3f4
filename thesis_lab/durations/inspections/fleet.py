"""Each unit's state and risk, from its own inspections and a fitted model.

A quantile of the remaining life is left blank if the records cannot support it:

- it lies past `REACH` times the longest history, or past the limit on work;
- or it lies past the longest history, and the unit may yet pass through a state whose sojourn is
  not identified.
"""

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.wording import readable
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections.new_unit import REACH, longest_history, unreached
from thesis_lab.durations.inspections.outlook.cohorts import Fleet, Present
from thesis_lab.durations.inspections.outlook.phases import PhaseTables, stopped
from thesis_lab.durations.inspections.outlook.time_left import time_left

_LEVELS = np.array([0.1, 0.5, 0.9])
_NEGLIGIBLE = 0.01  # A chance of passing through a state.
_SQUARINGS = 40  # Of the matrix of jumps: a path of 10¹² jumps.


def rank(fleet: Fleet, horizon: float) -> pd.DataFrame:
    """Return the table of `InspectionFit.fleet`."""
    problem = fleet.surface.problem
    design = problem.design
    check_down(fleet)
    present = fleet.at(fleet.surface.point)
    states = present.states(np.zeros(1, np.int64))[:, 0]
    risks, lives = _risks_and_lives(fleet, present, horizon)
    _warn_of_blanks(fleet, lives)
    if unreached(fleet.surface):
        risks = risks.round(9)  # Further digits would come from the bound of the search.

    columns = [f"P({state})" for state in design.states]
    columns += ["risk", *(f"life {level:.0%}" for level in _LEVELS)]
    table = pd.DataFrame(np.c_[states, risks, lives][fleet.cohort_of], fleet.units, columns)
    table.insert(0, "time", fleet.times)
    down = (states @ design.down > 1 - 1e-9)[fleet.cohort_of]
    return table.iloc[np.lexsort((table["life 50%"], -table["risk"].round(12), down))]


def check_down(fleet: Fleet) -> None:
    """Refuse to speak of failures if the model has none."""
    if not fleet.surface.problem.design.down.any():
        raise InputError("The model has no down state. Fit again, and name one with `down`.")


def _risks_and_lives(fleet: Fleet, present: Present, horizon: float) -> tuple[Floats, Floats]:
    """Return each cohort's risk, and its quantiles as (cohort, level)."""
    problem = fleet.surface.problem
    down = problem.design.down
    longest = round(longest_history(fleet.surface)[0] / problem.step)
    is_open = _chance_of_meeting(present, fleet.open_sojourns() & ~down, down) > _NEGLIGIBLE
    reach = np.where(is_open, np.maximum(longest - fleet.ages, 0), REACH * longest)
    never = _chance_of_meeting(present, down[None], down)[:, None] < _LEVELS - 1e-9

    steps = time_grid.horizon_steps(horizon, problem.step, 1)
    risks, quantiles = time_left(fleet, steps, _LEVELS, np.where(never, 0, reach[:, None]))
    if np.isnan(risks).any():
        raise LimitError(
            f"A horizon of {horizon:g} is {steps:,} steps, too many for this fleet. Give a "
            "shorter `horizon`, which counts from now and is not a date, or fit with a longer "
            "`step`."
        )
    lives = time_grid.times(np.nan_to_num(quantiles), problem.step)
    return risks, np.select([never, np.isnan(quantiles)], [np.inf, np.nan], lives)


def _chance_of_meeting(present: Present, states: Flags, down: Flags) -> Floats:
    """Return each cohort's chance of being in some `states` (group, state), by its next failure."""
    tables = stopped(present.tables, down)
    groups, phases, ages = present.shape
    targets = np.broadcast_to(states[:, tables.state_of], (groups, phases))
    paths = np.where(targets[:, :, None], np.eye(phases), _changes_of_phase(tables))
    for _ in range(_SQUARINGS):
        paths = paths @ paths
        paths /= paths.sum(axis=2, keepdims=True)
    chances = (paths * targets[:, None]).sum(axis=2)
    return present.expect(np.repeat(chances[:, :, None], ages, axis=2))


def _changes_of_phase(tables: PhaseTables) -> Floats:
    """Return the jumps without those of a memoryless phase to itself, unless it is never left."""
    staying = np.eye(len(tables.state_of))
    leaving = tables.jumps * (1 - staying)
    totals = leaving.sum(axis=2, keepdims=True)
    return np.where(totals > 0, leaving / np.where(totals > 0, totals, 1), staying)


def _warn_of_blanks(fleet: Fleet, lives: Floats) -> None:
    units = int(fleet.sizes[np.isnan(lives).any(axis=1)].sum())
    if units and unreached(fleet.surface):
        warn(
            "No inspection found a failed unit, so the life left is not estimable, and is blank. "
            "A risk near 0 says only that: the forecast's band gives the failures still possible."
        )
    elif units:
        longest, _ = longest_history(fleet.surface)
        warn(
            f"The life left is not estimable, wholly or in part, for {units:,} of the "
            f"{len(fleet.units):,} units, and is blank there. It lies beyond what the records "
            f"support: no unit was followed for more than {readable(longest)}."
        )
