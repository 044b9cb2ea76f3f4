"""Fitting a law whose scale depends on covariates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, plain, unknown, warn
from thesis_lab.core.fitting.fit import estimate_fields
from thesis_lab.lifetimes.censored_data import Records
from thesis_lab.lifetimes.fitting.likelihood_fit import _new_seed
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values
from thesis_lab.lifetimes.fitting.problem import checked_fixed
from thesis_lab.lifetimes.regression.columns import Table, checked_column, named_columns, take
from thesis_lab.lifetimes.regression.design import Design, conditions_of, in_words
from thesis_lab.lifetimes.regression.problem import RegressionProblem, obstacle_to_covariates
from thesis_lab.lifetimes.regression.relations import checked_relations
from thesis_lab.lifetimes.regression.result import RegressionFit
from thesis_lab.lifetimes.regression.surface import RegressionSurface

if TYPE_CHECKING:
    from thesis_lab.lifetimes.laws.base import Law

_COLLINEAR = 1e-10  # The variance left to a combination of standardised terms.


@progress.task("Fitting the covariates")
def fit_regression(
    family: "type[Law]", records: Records, covariates: Any, relations: Any, fixed: Any, rng: Seed
) -> RegressionFit:
    """Fit a family to checked records, with a user's covariates."""
    if obstacle := obstacle_to_covariates(family):
        raise InputError(obstacle)
    given = named_columns(covariates)
    relations = checked_relations(relations, list(given))
    rows = records.running.names
    table = {
        name: checked_column(values, f"Covariate {name!r}", rows, relations.get(name))
        for name, values in given.items()
    }
    problem = _problem(family, records, table, relations, fixed)
    surface, maximum = _solve(problem)
    errors = surface.standard_errors()
    notes = (*maximum.notes, *_doubts(surface, errors))
    for note in notes:
        warn(f"{family.__name__} fit: {note}.")
    return RegressionFit(
        model=surface.problem.build(maximum.values),
        **estimate_fields(surface.parameters, [None], surface.best(), errors, surface),
        log_likelihood=float(maximum.log_likelihood),
        free_parameters=len(errors),
        observations=records.sample.size,
        notes=notes,
        intervals="profile" if np.isnan(errors).any() else "wald",
        _seed=_new_seed(rng),
        _running=records.running,
        _running_table=take(table, records.running.rows),
    )


def _problem(
    family: "type[Law]", records: Records, table: Table, relations: dict[str, str], fixed: Any
) -> RegressionProblem:
    if not isinstance(fixed, Mapping | None):
        raise InputError("fixed must map parameters to values, such as {'shape': 2}.")
    fixed = dict(fixed or {})
    sample = records.sample
    if not len(sample.counts):
        raise InputError("No part is known to have worked for any time.")
    if records.used.all():
        design = Design.of(table, sample.counts, sample.failed, relations, fixed)
    else:
        # Units too new to tell anything of the law still need their terms, for the forecast.
        counts = np.zeros(len(records.used))
        counts[records.running.rows] = records.running.counts
        counts[records.used] = sample.counts
        failed = records.used.copy()
        failed[records.used] = sample.failed
        rows = counts > 0
        design = Design.of(take(table, rows), counts[rows], failed[rows], relations, fixed)
        table = take(table, records.used)
    problem = RegressionProblem(family, sample, table, design, {})
    if fixed:
        problem = replace(problem, fixed=_checked_fixed(fixed, problem))
    _refuse_collinear(problem)
    return problem


def _checked_fixed(fixed: dict[str, Any], problem: RegressionProblem) -> Values:
    of_law = {name: value for name, value in fixed.items() if name in problem.law_names}
    values = dict(checked_fixed(of_law, problem.family._described()))
    for name, value in fixed.items():
        if name in of_law:
            continue
        if name not in problem.coefficient_names:
            raise unknown("parameter", name, problem.law_names + problem.coefficient_names)
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"The fixed {name} must be a finite number, not {plain(value)!r}.")
        values[name] = float(value)
    return values


def _refuse_collinear(problem: RegressionProblem) -> None:
    free = problem.free(problem.fixed)[len(problem.law_names) :]
    terms = problem.terms if free.all() else problem.terms[free]
    means = terms.mean(axis=1)
    scatter = terms @ terms.T / problem.rows - np.outer(means, means)
    # A term that is constant over these rows is left to the search, which finds it open.
    scatter += np.diag(scatter.diagonal() < _COLLINEAR)
    variances, axes = np.linalg.eigh(scatter)
    if len(variances) and variances[0] < _COLLINEAR:
        columns = np.array([term.column for term in problem.design.terms])[free]
        names = list(dict.fromkeys(columns[np.abs(axes[:, 0]) > 1e-4].tolist()))
        raise InputError(
            f"In these records one of the covariates {names} follows from the others, so their "
            "effects cannot be told apart. Leave one of them out."
        )


def _solve(problem: RegressionProblem) -> tuple[RegressionSurface, Maximum]:
    """Find the maximum, around a reference whose life has an estimate."""
    maximum = problem.solve(problem.fixed)
    surface = RegressionSurface(problem, maximum.values, maximum.information)
    if not _law_is_open(surface):
        return surface, maximum
    known = problem.sample.failed & ~surface.open_at(problem.terms)
    # A coefficient that is held counts from the reference, which therefore cannot move.
    if known.any() and not any(name in problem.fixed for name in _relative_names(problem)):
        reference = conditions_of(problem.table, int(known.argmax()))
        problem = replace(problem, design=problem.design.around(reference))
        maximum = problem.solve(problem.fixed)
        surface = RegressionSurface(problem, maximum.values, maximum.information)
    if _law_is_open(surface):
        raise InputError(
            f"The likelihood of the {problem.family.__name__} law has no maximum: the failures are "
            "too few, or too loosely dated, for these covariates. Use fewer covariates, or hold "
            "the shape with `fixed`."
        )
    return surface, maximum


def _relative_names(problem: RegressionProblem) -> list[str]:
    """Return the parameters whose meaning depends on the reference."""
    scales = [each.name for each in problem.family._described() if each.time_power]
    pairs = zip(problem.coefficient_names, problem.design.terms, strict=True)
    return scales + [name for name, term in pairs if term.level is not None]


def _law_is_open(surface: RegressionSurface) -> bool:
    pairs = zip(surface.parameters, surface.open, strict=True)
    return any(is_open and each.name in surface.problem.law_names for each, is_open in pairs)


def _doubts(surface: RegressionSurface, errors: Floats) -> list[str]:
    names = np.array([each.name for each in surface.parameters], object)
    doubts = []
    if surface.open.any():
        problem = surface.problem
        rows = surface.open_at(problem.terms)
        where = "some conditions"
        if rows.any():
            where += f", such as {in_words(conditions_of(problem.table, int(rows.argmax())))},"
        seen = "no failure is dated" if problem.sample.failed[rows].any() else "no part failed"
        doubts.append(
            f"under {where} {seen}, so the records do not identify the coefficient of "
            f"{names[surface.open].tolist()}. The life there has a bound, but no estimate"
        )
    if (vague := np.isnan(errors) & ~surface.open).any():
        doubts.append(f"the records do not identify {names[vague].tolist()}")
    return doubts
