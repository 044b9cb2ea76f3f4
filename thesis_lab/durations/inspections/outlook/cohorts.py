"""The units of a fit at one date, so that they can be run forward under any parameters.

A *cohort* is the units that have the same start, covariates and readings; a *group* is the cohorts
that have the same covariates. Only the latest life of each unit counts.

>>> from thesis_lab.durations.interface import fleet_of
>>> from thesis_lab.studies import pumps
>>> fleet = fleet_of(pumps.fit(pumps.inspections(300, rng=0), starts=1))
>>> present = fleet.at(fleet.surface.point, ahead=12)
>>> round(present.pooled().sum())
300
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, plain
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections import lives, sweep
from thesis_lab.durations.inspections.lives import MAX_STEPS, Life
from thesis_lab.durations.inspections.outlook import kernels, sweeps
from thesis_lab.durations.inspections.outlook.phases import PhaseTables, phase_tables
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.surface import InspectionSurface

MAX_CELLS = 10**8
# The two columns that follow those of the fit's emission table.
_NOTHING_READ = -2
_NO_DATED_STATE = -1


@dataclass(frozen=True, eq=False)
class Present:
    """Where each cohort stands under one point of the parameters.

    Attributes
    ----------
    tables : PhaseTables
        They cover the longest time spent in a phase, and `ahead` steps more.
    groups, sizes : array (cohort,)
        The group of each, and its number of units.
    last_seen : array (cohort, state)
        P(state) at its last row.
    log_likelihoods : array (cohort,)
        Of one unit's rows. A cohort that the point makes impossible has −∞, and no weight.
    """

    tables: PhaseTables
    groups: Integers
    sizes: Floats
    last_seen: Floats
    log_likelihoods: Floats
    runs: kernels.Weights
    ahead: int

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of groups, of phases, and of times spent in a phase: 0, 1, ... steps."""
        groups, phases, size = self.tables.mass.shape
        return groups, phases, size - self.ahead

    @cached_property
    def weights(self) -> Any:
        """P(phase, steps spent in it | readings), as a sparse (cohort, `shape` flattened).

        A sojourn in which a steps are spent ends d steps later with probability
        ``mass[a + d] / survival[a]``.
        """
        groups, phases, ages = self.shape
        bounds, youngest, values = self.runs
        heads = (self.groups[:, None] * phases + np.arange(phases)) * ages + youngest
        columns = np.arange(len(values)) + np.repeat(heads.ravel() - bounds[:-1], np.diff(bounds))
        shape = (len(self.groups), groups * phases * ages)
        return scipy.sparse.csr_array((values, columns, bounds[::phases]), shape)

    def expect(self, values: Floats) -> Floats:
        """Return each cohort's mean of `values` (group, phase, steps spent, ...): (cohort, ...)."""
        flat = values.reshape(self.weights.shape[1], -1)
        return np.reshape(self.weights @ flat, (-1, *values.shape[3:]))

    def pooled(self) -> Floats:
        """Return the expected number of units, as (group, phase, steps spent)."""
        return np.reshape(self.sizes @ self.weights, self.shape)

    def states(self, steps: Integers, tables: PhaseTables | None = None) -> Floats:
        """Return P(state) as (cohort, step, state), at rising `steps` from 0 to `ahead`.

        Other `tables` of the same shape may rule from now on.
        """
        if steps[0] < 0 or steps[-1] > self.ahead or (np.diff(steps) < 0).any():
            raise ValueError(f"The steps must rise from 0 to {self.ahead} at most.")
        tables = tables or self.tables
        route = sweeps if sweeps.is_small(self.groups, tables, steps[-1], len(steps)) else kernels
        by_phase = route.run_ahead(self.runs, self.groups, tables, np.asarray(steps, np.int64))
        return by_phase @ np.eye(self.last_seen.shape[1])[tables.state_of]


class _Cohort(NamedTuple):
    """All that the outlook of a unit depends on. In this order, neighbours share the most work."""

    group: int
    start: int
    steps: tuple[int, ...]
    columns: tuple[int, ...]


class Fleet:
    """Units at the time `now` or, if that is None, each at its last row.

    A state that is dated exactly is taken not to have been entered since the last row.

    Attributes
    ----------
    surface : InspectionSurface
        Its ``point`` is the estimate. Its ``problem.design`` has the ``states``, and which are
        ``down``; its ``problem.step`` is the step.
    latest : float
        The time of the last row of all.
    units : pandas.Index
    cohort_of, times : array (unit,)
        The cohort of each, and the time at which it stands, on the grid of its own steps.
    sizes, groups, ages : array (cohort,)
        The number of units, the group, and the steps since the start of the life.
    steps_read : array (cohort,)
        The steps since the first reading.
    terms : array (group, term)
        The covariates, as ``problem.model`` takes them.
    """

    def __init__(
        self, surface: InspectionSurface, inspections: pd.DataFrame | None, now: float | None
    ) -> None:
        self.surface = surface
        problem = surface.problem
        found, terms = _lives(surface, inspections)
        self.latest = _latest(problem, inspections)
        if isinstance(now, str | date | np.datetime64):
            raise InputError(
                f"`now` is a number on the clock of the records, whose last time is "
                f"{self.latest:g}, and not {now!r}. Add to that the time since their last date."
            )
        self.now = None if now is None else checks.number(now, "now", zero=True)
        last_life = {life.unit: k for k, life in enumerate(found)}
        current = [found[k] for k in last_life.values()]
        self.units = pd.Index(list(last_life), name="unit")
        self.terms, groups = np.unique(terms[list(last_life.values())], axis=0, return_inverse=True)

        undated = self._emissions(surface.point)[:, ~problem.design.exact]
        dated = [not column.any() for column in undated]
        pairs = zip(current, groups.ravel().tolist(), strict=True)
        own = [self._cohort(life, group, dated) for life, group in pairs]
        self._cohorts = sorted(set(own))
        position = {cohort: k for k, cohort in enumerate(self._cohorts)}
        self.cohort_of = np.array([position[cohort] for cohort in own])
        self.sizes = np.bincount(self.cohort_of).astype(float)
        self._histories = _laid_out(self._cohorts)
        self._rounds = self._if_small(self._histories)
        self.groups = self._histories.groups
        self.ages = np.array([cohort.steps[-1] for cohort in self._cohorts])
        self.steps_read = self.ages - self._histories.steps[self._histories.bounds[:-1]]
        origins = np.array([life.origin for life in current])
        self.times = origins + time_grid.times(self.ages[self.cohort_of], problem.step)
        if now is not None and problem.design.exact.any():
            self._check_that_they_last()

    def at(self, point: Floats, ahead: int = 1, cohorts: Integers | None = None) -> Present:
        """Return the fleet under a point of the surface, with tables for `ahead` steps more.

        With `cohorts`, only those are run, and their groups are numbered afresh.
        """
        histories = self._histories
        rounds = self._rounds
        terms = self.terms
        sizes = self.sizes
        if cohorts is not None:
            histories = _laid_out([self._cohorts[k] for k in cohorts])
            used, groups = np.unique(histories.groups, return_inverse=True)
            histories = histories._replace(groups=groups)
            rounds = self._if_small(histories)
            terms = terms[used]
            sizes = sizes[cohorts]
        tables = self._tables(point, terms, int(histories.steps.max()) + ahead)
        emissions = np.ascontiguousarray(self._emissions(point)[:, tables.state_of])
        if rounds:
            filtered = sweeps.filter_cohorts(rounds, histories, tables, emissions)
        else:
            filtered = kernels.filter_cohorts(histories, tables, emissions)
        runs, by_phase, log_likelihoods = filtered
        last_seen = by_phase @ np.eye(len(self.surface.problem.design.states))[tables.state_of]
        return Present(tables, histories.groups, sizes, last_seen, log_likelihoods, runs, ahead)

    def tables(self, point: Floats, ahead: int, cohorts: Integers) -> PhaseTables:
        """Return those of `at` for the same arguments, without running any cohort."""
        terms = self.terms[np.unique(self.groups[cohorts])]
        return self._tables(point, terms, int(self.ages[cohorts].max()) + ahead)

    def open_sojourns(self) -> Flags:
        """Return whether a sojourn has a parameter that is not identified, as (group, state)."""
        layout = self.surface.problem.layout
        unidentified = self.surface.curvature.unidentified
        is_open = np.zeros((len(self.terms), len(layout.design.states)), bool)
        for branch, own in layout.laws.items():
            acting = self.terms[:, unidentified[layout.effects[branch.state]]].any(axis=1)
            is_open[:, branch.state] |= unidentified[own].any() | acting
        return is_open

    def _tables(self, point: Floats, terms: Floats, last: int) -> PhaseTables:
        problem = self.surface.problem
        _check_size(len(terms), len(problem.design.states), last + 2)
        return phase_tables(problem, point, terms, last + 2)

    def _if_small(self, histories: kernels.Histories) -> list[sweep.Rounds] | None:
        phases = len(self.surface.problem.layout.phases.states)
        return sweep.if_small(histories.bounds, histories.steps, histories.groups, phases)

    def _check_that_they_last(self) -> None:
        impossible = np.isinf(self.at(self.surface.point).log_likelihoods)[self.cohort_of]
        if impossible.any():
            raise InputError(
                f"Under this fit, unit {plain(self.units[impossible.argmax()])!r} cannot have "
                f"lasted until now, {self.now:g}, with no dated failure. Give an earlier `now`, or "
                "leave out the units that are no longer watched."
            )

    def _emissions(self, point: Floats) -> Floats:
        """Return P(observation | state), as (column, state)."""
        problem = self.surface.problem
        hidden = ~problem.design.exact
        return np.vstack([problem.layout.emissions(point).T, np.ones(len(hidden)), hidden])

    def _cohort(self, life: Life, group: int, dated: list[bool]) -> _Cohort:
        """Return a life's readings, and then what is known at the present."""
        steps = life.steps or [0]
        columns = life.columns or [_NOTHING_READ]
        present = steps[-1]
        known = _NOTHING_READ
        if self.now is not None:
            age = round((self.now - life.origin) / self.surface.problem.step)
            if age < present - 1 - life.delay:
                raise InputError(f"Unit {life.unit!r} has a row after now, {self.now:g}.")
            if age > 2 * MAX_STEPS:
                raise LimitError(
                    f"Unit {life.unit!r} would be {age:,} steps old now, at {self.now:g}; the "
                    f"limit is {2 * MAX_STEPS:,}. Give `now` on the scale of the records' times."
                )
            present = max(age, present)
            starts_dated = not life.steps and self.surface.problem.design.exact[life.start]
            if not (dated[columns[-1]] or starts_dated):
                known = _NO_DATED_STATE
        return _Cohort(group, life.start, (*steps, present), (*columns, known))


def at_common_date(
    surface: InspectionSurface, inspections: pd.DataFrame | None, now: float | None
) -> Fleet:
    """Return the fleet `now`, or else at the latest time of records that are on a calendar."""
    problem = surface.problem
    table = problem.table if inspections is None else lives.checked(inspections)
    on_a_calendar = "installed" in table or problem.options["ages"] == "unknown"
    if now is None and on_a_calendar:
        now = _latest(problem, inspections)
    return Fleet(surface, inspections, now)


def _latest(problem: InspectionProblem, inspections: pd.DataFrame | None) -> float:
    table = problem.table if inspections is None else lives.checked(inspections)
    return float(table["time"].max())


def _lives(
    surface: InspectionSurface, inspections: pd.DataFrame | None
) -> tuple[list[Life], Floats]:
    """Return the lives and their covariates. Other inspections must be possible under the fit."""
    problem = surface.problem
    if inspections is None:
        found, terms, _ = problem.read(problem.table)
    else:
        found, terms, _ = problem.score(inspections, surface.point)
    return found, terms


def _laid_out(cohorts: list[_Cohort]) -> kernels.Histories:
    return kernels.Histories(
        bounds=np.cumsum([0, *(len(cohort.steps) for cohort in cohorts)]),
        steps=np.array([at for cohort in cohorts for at in cohort.steps]),
        columns=np.array([column for cohort in cohorts for column in cohort.columns]),
        starts=np.array([cohort.start for cohort in cohorts]),
        groups=np.array([cohort.group for cohort in cohorts]),
    )


def _check_size(groups: int, states: int, steps: int) -> None:
    if groups * states * steps > MAX_CELLS:
        raise LimitError(
            f"{groups:,} distinct covariate value(s) over {steps:,} steps pass the limit of "
            f"{MAX_CELLS:,} cells. Look less far ahead, round the covariates, or use a longer step."
        )
