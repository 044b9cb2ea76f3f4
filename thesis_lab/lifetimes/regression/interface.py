"""What figures and summaries need of a regression, beyond its public methods."""

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.regression import extrapolation
from thesis_lab.lifetimes.regression.columns import Table
from thesis_lab.lifetimes.regression.design import Conditions, conditions_of
from thesis_lab.lifetimes.regression.hypotheses import groups_of
from thesis_lab.lifetimes.regression.result import RegressionFit


class Group(NamedTuple):
    """The records that share all their covariates."""

    conditions: Conditions
    sample: Sample
    law: Any  # None if the life has no estimate.


class Stress(NamedTuple):
    """A numeric covariate, and the records as if the others were at the fit's conditions."""

    values: Floats
    sample: Sample
    is_power: bool


def groups(fit: RegressionFit, most: int) -> list[Group] | None:
    """Return the distinct conditions in order, or None if there are too many."""
    problem = fit._surface.problem
    ranks = groups_of(problem.table)
    if ranks.max() >= most:
        return None
    found = []
    for rank in range(ranks.max() + 1):
        rows = ranks == rank
        view = moved(fit, conditions_of(problem.table, int(rows.argmax())))
        law = None if is_open(view) else view.model
        found.append(Group(view.conditions, problem.sample.take(rows), law))
    return found


def moved(fit: RegressionFit, conditions: Conditions) -> RegressionFit:
    """Return ``fit.at(conditions)``, with no warning, and even if the life there is open."""
    return fit._view(conditions)


def is_open(fit: RegressionFit) -> bool:
    """Return whether the life under a fit's conditions has no estimate."""
    return fit._is_open()


def chosen_conditions(fit: RegressionFit) -> Conditions | None:
    """Return the conditions that `at` chose, or None for a fit at its reference."""
    return fit._surface.problem.at


def beyond_the_failures(fit: RegressionFit) -> list[extrapolation.Beyond]:
    """Return which of a fit's conditions are extrapolated."""
    return extrapolation.beyond(fit._surface, fit.conditions)


def meanings(fit: RegressionFit) -> dict[str, str]:
    """Say what the coefficient of each covariate is."""
    return fit._surface.problem.design.meanings()


def running_table_of(fit: RegressionFit) -> Table:
    """Return the covariates of the units that are still running."""
    return fit._running_table


def stresses(fit: RegressionFit) -> list[str]:
    """Return the covariates of numbers whose effect is known or has an estimate."""
    problem = fit._surface.problem
    blank = set(fit.params.index[fit.params.isna()])
    pairs = zip(problem.design.terms, problem.coefficient_names, strict=True)
    return [term.column for term, name in pairs if term.level is None and name not in blank]


def rescaled(fit: RegressionFit) -> Sample:
    """Return the records as they would have been under the fit's conditions."""
    return _shrunk(fit, fit._surface.problem.terms)


def stress(fit: RegressionFit, name: str) -> Stress:
    """Return one covariate with its records, less those whose life has no estimate."""
    surface = fit._surface
    problem = surface.problem
    design = problem.design
    own = np.array([term.column == name for term in design.terms])
    others = np.where(own[:, None], design.terms_at(fit.conditions)[:, None], problem.terms)
    rows = ~surface.open_at(problem.terms)
    values = np.asarray(problem.table[name], float)
    return Stress(values[rows], _shrunk(fit, others).take(rows), design.relations[name] == "power")


def _shrunk(fit: RegressionFit, terms: Floats) -> Sample:
    surface = fit._surface
    return surface.problem.sample.divided(surface.stretch(surface.point, terms))
