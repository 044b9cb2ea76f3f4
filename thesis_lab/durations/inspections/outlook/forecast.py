"""The number of units in each state, and of new failures, in the periods to come.

Under one point of the parameters units are independent, so each count is a sum of binomials: that
is chance alone. Its mixture over points that the records also allow adds the fit's uncertainty.
Nothing is inspected or renewed meanwhile. Between two steps, probabilities are interpolated.
"""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks, counts, progress
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.fitting.fit import checked_level
from thesis_lab.core.wording import readable
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections.new_unit import REACH, longest_history
from thesis_lab.durations.inspections.outlook.cohorts import Fleet
from thesis_lab.durations.inspections.outlook.draws import allowed_points
from thesis_lab.durations.inspections.outlook.phases import stopped

FOUND = "already found"
UNSEEN = "unseen so far"
IN_PERIOD = "new in the period"
IN_ALL = "new in all"
CHANCE = ["chance_lower", "chance_upper"]

MAX_HORIZONS = 200
_MOST_WORK = 5e11  # Products, over all draws: a minute or two.


class Forecast(NamedTuple):
    """Two tables with the columns ``expected``, ``lower``, ``upper`` and those of `CHANCE`."""

    states: pd.DataFrame  # By (horizon, state).
    failures: pd.DataFrame  # By (horizon, failures). It has no row if no state is down.


def forecast(fleet: Fleet, horizons: Any, level: float, draws: int, rng: Seed) -> Forecast:
    """Return the tables of `InspectionFit.forecast`, and warn of their doubts."""
    wanted = _checked_horizons(horizons)
    level = checked_level(level)
    draws = checks.count(draws, "The number of draws")
    generator = checks.generator(rng)
    _check_work(fleet, wanted[-1], draws)

    estimate = _probabilities(fleet, fleet.surface.point, wanted)
    scenarios = []
    points = allowed_points(fleet.surface, draws, generator)
    for point in progress.counted(points, "Forecasting under each drawn model"):
        found = _probabilities(fleet, point, wanted)
        found = np.where(np.isnan(found), estimate, found)
        scenarios.append([counts.pooled(row, fleet.sizes) for row in found])
    rows = []
    for k, row in enumerate(progress.counted(estimate, "Finding the forecast's bands")):
        chance = counts.prediction_band([row], fleet.sizes, level)
        lower, upper = counts.mixed_band([each[k] for each in scenarios], fleet.sizes.sum(), level)
        rows.append((row @ fleet.sizes, min(lower, chance[0]), max(upper, chance[1]), *chance))

    doubts = _doubts(fleet, wanted[-1])
    for doubt in doubts:
        warn(doubt)
    states, failures = _labels(fleet, wanted)
    tables = Forecast(
        pd.DataFrame(rows[: len(states)], states, _columns(fleet, level)),
        pd.DataFrame(rows[len(states) :], failures, _columns(fleet, level)),
    )
    for table in tables:
        table.attrs = {"level": level, "now": fleet.now, "doubts": doubts}
    return tables


def _checked_horizons(horizons: Any) -> Floats:
    wanted = np.unique(checks.times(horizons, "The horizons"))
    if not len(wanted):
        raise InputError("Give at least one horizon, such as [1, 2, 5].")
    if len(wanted) > MAX_HORIZONS:
        raise LimitError(f"{len(wanted):,} horizons pass the limit of {MAX_HORIZONS}. Give fewer.")
    return wanted


def _check_work(fleet: Fleet, horizon: float, draws: int) -> None:
    problem = fleet.surface.problem
    longest, _ = longest_history(fleet.surface)
    if fleet.now is not None and fleet.now - fleet.latest > REACH * longest:
        raise InputError(
            f"`now` is {fleet.now:g}, far past the last of the records, at {fleet.latest:g}. "
            "Give it on the scale of their times."
        )
    ahead = time_grid.horizon_steps(horizon, problem.step, len(problem.design.states))
    memoryless = problem.layout.phases.memoryless
    steps = fleet.steps_read + ahead
    each_step = len(memoryless) ** 2 + (~memoryless).sum() * (fleet.ages + ahead) / 2
    if draws * (steps @ each_step) > _MOST_WORK:
        raise LimitError(
            f"A forecast to {horizon:g} runs {len(fleet.sizes):,} distinct histories over up to "
            f"{steps.max():,} steps, {draws:,} times, which would take many minutes. Give a "
            "shorter horizon, which counts from now and is not a date, or fit with a longer `step`."
        )


def _probabilities(fleet: Fleet, point: Floats, horizons: Floats) -> Floats:
    """Return the chance that a unit is counted, as (row of the two tables, cohort).

    It is NaN for a cohort that the point makes impossible.
    """
    problem = fleet.surface.problem
    down = problem.design.down
    exact = np.r_[0, horizons] / problem.step
    steps = np.union1d(np.floor(exact), np.ceil(exact)).astype(np.int64)
    between = np.array([np.interp(exact, steps, row) for row in np.eye(len(steps))]).T
    present = fleet.at(point, int(steps[-1]))
    states = between @ present.states(steps)  # (cohort, now and each horizon, state)
    columns = [states[:, 1:].reshape(len(states), -1)]
    if down.any():
        if problem.design.jumps[down][:, ~down].any():  # A unit fails for the first time once.
            states = between @ present.states(steps, stopped(present.tables, down))
        columns += _failures(states @ down, present.last_seen @ down, horizons)
    found = np.column_stack(columns).clip(0, 1)
    found[np.isinf(present.log_likelihoods)] = np.nan
    return np.ascontiguousarray(found.T)


def _failures(failed: Floats, failed_when_seen: Floats, horizons: Floats) -> list[Floats]:
    """Return the failures' rows, from P(failed) as (cohort, now and each horizon)."""
    now = failed[:, 0]
    found = np.minimum(failed_when_seen, now)
    rows = [found, now - found]
    for k in np.flatnonzero(horizons):
        rows += [failed[:, k + 1] - failed[:, k], failed[:, k + 1] - now]
    return rows


def _labels(fleet: Fleet, horizons: Floats) -> tuple[pd.MultiIndex, pd.MultiIndex]:
    design = fleet.surface.problem.design
    states = [(horizon, state) for horizon in horizons for state in design.states]
    failures = []
    if design.down.any():
        failures = [(0.0, FOUND), (0.0, UNSEEN)]
        failures += [(each, kind) for each in horizons if each for kind in (IN_PERIOD, IN_ALL)]
    return _index(states, "state"), _index(failures, "failures")


def _index(pairs: list[tuple[float, Any]], name: str) -> pd.MultiIndex:
    """Return labels whose levels keep their order, so that pandas finds them sorted."""
    levels = [list(dict.fromkeys(pair[k] for pair in pairs)) for k in (0, 1)]
    codes = [[levels[k].index(pair[k]) for pair in pairs] for k in (0, 1)]
    return pd.MultiIndex(levels, codes, names=["horizon", name])


def _columns(fleet: Fleet, level: float) -> pd.Index:
    start = "each unit's last inspection" if fleet.now is None else f"time {fleet.now:.6g}"
    heading = f"{100 * level:g}% band, from {start}"
    return pd.Index(["expected", "lower", "upper", *CHANCE], name=heading)


def _what_is_open(fleet: Fleet) -> list[str]:
    """Name the sojourns that are not identified for any unit, and count the units with others."""
    is_open = fleet.open_sojourns()  # (group, state)
    for_all = np.logical_and.reduce(is_open)
    said = []
    if states := list(compress(fleet.surface.problem.design.states, for_all)):
        said.append(f"the law of the time spent in {' or '.join(map(repr, states))}")
    if units := fleet.sizes[is_open[fleet.groups][:, ~for_all].any(axis=1)].sum():
        said.append(f"the effect of the covariates on {units:,.0f} of the units")
    return said


def _doubts(fleet: Fleet, horizon: float) -> list[str]:
    doubts = []
    if what := _what_is_open(fleet):
        doubts.append(
            f"The records do not identify {', nor '.join(what)}. The forecast's band goes as far "
            "as they allow, but may still be too narrow: trust the first periods most, and the "
            "band more than the expected count."
        )
    longest, _ = longest_history(fleet.surface)
    if fleet.now is not None:
        horizon += max(fleet.now - fleet.latest, 0)
    if horizon > longest:
        doubts.append(
            f"The forecast ends {readable(horizon)} after the last of the records, and no unit was "
            f"followed for more than {readable(longest)}. That far out it rests on the form of the "
            "laws, which its band takes to be right."
        )
    return doubts
