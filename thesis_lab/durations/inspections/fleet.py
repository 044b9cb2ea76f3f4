"""Each unit's state and risk, from its own inspections and a fitted model."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError
from thesis_lab.durations import time_grid
from thesis_lab.durations.inspections.lives import MAX_STEPS, UNKNOWN, Life
from thesis_lab.durations.inspections.sojourn import sojourn_tables
from thesis_lab.durations.inspections.surface import InspectionSurface
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.sojourns.conditional import ByPrevious
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Exponential

_LEVELS = (0.1, 0.5, 0.9)


class _Evidence(NamedTuple):
    """What was read of a life. It is hashable, so that equal lives are computed once."""

    steps: tuple[int, ...]
    likelihoods: tuple[tuple[float, ...], ...]  # (reading, state): P(reading | state)


def rank(
    surface: InspectionSurface, inspections: pd.DataFrame, horizon: float, now: float | None
) -> pd.DataFrame:
    """Return the table of `InspectionFit.fleet`."""
    problem = surface.problem
    design = problem.design
    lives, terms, _ = problem.score(inspections, surface.point)
    current = {life.unit: (life, own) for life, own in zip(lives, terms, strict=True)}
    emissions = problem.layout.emissions(surface.point).T  # (reading, state)

    # Units share a model if they share their start and their covariates.
    groups: dict[tuple, dict[_Evidence, list[Life]]] = defaultdict(lambda: defaultdict(list))
    for life, own in current.values():
        evidence = _evidence(life, emissions, ~design.exact, problem.step, now)
        groups[life.start, tuple(own)][evidence].append(life)
    rows: dict[Hashable, list[float]] = {}
    for (start, own), members in groups.items():
        model = _model(surface, start, np.array(own))
        outlooks = _outlooks(model, list(design.states), list(members), horizon)
        for (evidence, alike), outlook in zip(members.items(), outlooks, strict=True):
            age = time_grid.times(np.array(evidence.steps), problem.step)[-1]
            rows |= {life.unit: [life.origin + age, *outlook] for life in alike}

    states = [f"P({state})" for state in design.states]
    columns = ["time", *states, "risk", *(f"life {level:.0%}" for level in _LEVELS)]
    index = pd.Index(list(current), name="unit")
    table = pd.DataFrame([rows[unit] for unit in current], index, columns)
    down = table.iloc[:, 1 + np.flatnonzero(design.down)].sum(axis=1) > 1 - 1e-9
    return table.iloc[np.lexsort((table["life 50%"], -table["risk"].round(12), down))]


def _evidence(
    life: Life, emissions: Floats, hidden: Flags, step: float, now: float | None
) -> _Evidence:
    """Return a life's readings, and that no dated failure has come since, up to `now`."""
    steps = [0, *life.steps]
    likelihoods = [np.ones(len(hidden)), *emissions[life.columns]]
    if now is not None:
        present = round((checks.number(now, "now", zero=True) - life.origin) / step)
        if present < steps[-1] - 1:
            raise InputError(f"Unit {life.unit!r} has a row after now, {now:g}.")
        steps.append(max(present, steps[-1]))
        already_dated = not likelihoods[-1][hidden].any()
        likelihoods.append(np.ones(len(hidden)) if already_dated else hidden.astype(float))
    return _Evidence(tuple(steps), tuple(map(tuple, np.array(likelihoods).tolist())))


def _model(surface: InspectionSurface, start: int, terms: Floats) -> DurationModel:
    """Return the model of the units that have this start and these covariates."""
    problem = surface.problem
    states = problem.design.states
    model = problem.model(problem.layout, surface.point, terms)
    if start != UNKNOWN:
        return replace(model, initial=states[start])
    first = dict(zip(states, problem.layout.first(surface.point), strict=True))
    least_steps = len(problem.likelihood.times)
    sojourns = {state: _met_late(model, state, least_steps) for state in model.sojourns}
    return replace(model, initial=first, sojourns=sojourns)


def _met_late(model: DurationModel, state: Hashable, least_steps: int) -> Any:
    """Return a sojourn whose first run is what is left of one met at a random moment."""
    law = model.sojourns[state]
    if isinstance(law, Exponential):
        return law
    steps = int(np.clip(law.quantile(1 - 1e-9) / model.step, least_steps, 10 * MAX_STEPS))
    times = np.arange(steps + 1.0) * model.step
    mass, survival = sojourn_tables(law, times, np.zeros(1), residual=True)[:, 0]
    later = {previous: law for previous, row in model.transitions.items() if state in row}
    return ByPrevious({None: Table(np.r_[mass[1:], survival[-1]]), **later})


def _outlooks(
    model: DurationModel, states: list[Hashable], cases: list[_Evidence], horizon: float
) -> list[list[float]]:
    """Return each case's state probabilities, risk, and quantiles of remaining life."""
    units = np.repeat(range(len(cases)), [len(case.steps) for case in cases])
    times = time_grid.times(np.concatenate([case.steps for case in cases]), model.step)
    index = pd.MultiIndex.from_arrays([units, times], names=["unit", "time"])
    evidence = pd.DataFrame([row for case in cases for row in case.likelihoods], index, states)
    present = model.filter(evidence)[states].groupby("unit").last().to_numpy()
    return [
        [*chances, life.cdf(horizon), *life.quantile(_LEVELS)]
        for chances, life in zip(present, model.remaining_life(evidence), strict=True)
    ]
