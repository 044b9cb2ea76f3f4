"""Likelihood-ratio tests: 2 (log L₁ − log L₀) against χ², with a degree for each constraint."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core.checks import Integers
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.maximum import Values
from thesis_lab.lifetimes.regression.columns import Table, take
from thesis_lab.lifetimes.regression.design import MAX_CELLS, MAX_TERMS, Design
from thesis_lab.lifetimes.regression.problem import RegressionProblem, obstacle_to_covariates

if TYPE_CHECKING:
    from thesis_lab.lifetimes.laws.base import Law

MOST_GROUPS = 20  # More distinct conditions than this are values of a quantity, not groups.


class Ratio(NamedTuple):
    """What a larger model gains in log-likelihood, and how many more parameters it has."""

    gain: float
    degrees: int


def as_table(ratios: Mapping[str, Ratio | None]) -> pd.DataFrame:
    """Return a row for each hypothesis that could be tested."""
    tested = {name: ratio for name, ratio in ratios.items() if ratio and ratio.degrees > 0}
    statistics = np.array([max(2 * ratio.gain, 0.0) for ratio in tested.values()])
    degrees = np.array([ratio.degrees for ratio in tested.values()], int)
    columns = {
        "statistic": statistics,
        "degrees": degrees,
        "p_value": scipy.special.chdtrc(degrees, statistics),
    }
    return pd.DataFrame(columns, pd.Index(list(tested), name="hypothesis"))


def of_regression(problem: RegressionProblem, log_likelihood: float) -> pd.DataFrame:
    """Test each covariate and, if the conditions form a few groups, what the model assumes."""
    ratios = {
        f"{name} has no effect": _effect(problem, name, log_likelihood) for name in problem.table
    }
    groups = groups_of(problem.table)
    if groups.max() < MOST_GROUPS:
        samples = [problem.sample.take(groups == group) for group in range(groups.max() + 1)]
        ratios["the groups share one shape"] = one_shape(problem.family, samples, problem.fixed)
        ratios["the scale follows the relation"] = _lack_of_fit(problem, groups)
    return as_table(ratios)


def groups_of(table: Table) -> Integers:
    """Return the rank of each row's conditions among the distinct ones."""
    return pd.DataFrame(table).groupby(list(table), observed=True).ngroup().to_numpy()


def one_law(family: "type[Law]", samples: Sequence[Sample], fixed: Values) -> Ratio | None:
    """Compare a law for each group with one for all, over the groups that can be fitted."""
    fitted, separate = _separately(family, samples, fixed)
    if len(fitted) < 2 or not family._smooth(fixed):
        return None
    pooled = LawProblem(family, _joined(fitted), fixed).solve(fixed)
    free = len(family._described()) - len(fixed)
    return Ratio(separate - pooled.log_likelihood, free * (len(fitted) - 1))


def one_shape(family: "type[Law]", samples: Sequence[Sample], fixed: Values) -> Ratio | None:
    """Compare a law for each group with laws that differ only by a stretch of time."""
    parameters = family._described()
    fixed = _shapes_among(fixed, family)
    fitted, separate = _separately(family, samples, fixed)
    shapes = len(parameters) - 1 - len(fixed)
    if len(fitted) < 2 or not shapes or obstacle_to_covariates(family):
        return None
    shared = _scale_for_each(family, fitted, fixed)
    return None if shared is None else Ratio(separate - shared, shapes * (len(fitted) - 1))


def _effect(problem: RegressionProblem, column: str, log_likelihood: float) -> Ratio | None:
    pairs = zip(problem.coefficient_names, problem.design.terms, strict=True)
    names = [name for name, term in pairs if term.column == column]
    if any(name in problem.fixed for name in names):
        return None
    without = problem.solve({**problem.fixed, **dict.fromkeys(names, 0.0)})
    return Ratio(log_likelihood - without.log_likelihood, len(names))


def _lack_of_fit(problem: RegressionProblem, groups: Integers) -> Ratio | None:
    """Compare the regression with a free scale for each group, over the groups with failures."""
    sample = problem.sample
    with_failures = np.unique(groups[sample.failed])
    rows = np.isin(groups, with_failures)
    shapes = _shapes_among(problem.fixed, problem.family)
    samples = [sample.take(groups == group) for group in with_failures]
    if len(samples) < 2 or (free := _scale_for_each(problem.family, samples, shapes)) is None:
        return None
    part = replace(problem, sample=sample.take(rows), table=take(problem.table, rows))
    scales = [each.name for each in problem.family._described() if each.time_power]
    constant = np.full((1, part.rows), not set(scales) <= problem.fixed.keys())
    terms = part.terms[problem.free(problem.fixed)[len(problem.law_names) :]]
    rank = int(np.linalg.matrix_rank(np.vstack([constant, terms])))
    return Ratio(free - part.solve(problem.fixed).log_likelihood, len(samples) - rank)


def _shapes_among(fixed: Values, family: "type[Law]") -> Values:
    shapes = [each.name for each in family._described() if not each.time_power]
    return {name: value for name, value in fixed.items() if name in shapes}


def _separately(
    family: "type[Law]", samples: Sequence[Sample], fixed: Values
) -> tuple[list[Sample], float]:
    """Return the samples that have a maximum, and the sum of those maxima."""
    fitted = []
    total = 0.0
    for sample in samples:
        if not sample.failed.any():
            continue
        try:
            total += LawProblem(family, sample, fixed).solve(fixed).log_likelihood
        except InputError:
            continue
        fitted.append(sample)
    return fitted, total


def _scale_for_each(family: "type[Law]", samples: Sequence[Sample], fixed: Values) -> float | None:
    """Return the maximum with one shape and a scale for each sample, if it can be found."""
    sample = _joined(samples)
    if len(samples) > MAX_TERMS or len(samples) * len(sample.counts) > MAX_CELLS:
        return None
    levels = list(range(len(samples)))
    table: Table = {"group": np.repeat(levels, [len(each.counts) for each in samples])}
    design = Design({"group": 0}, {"group": levels}, {}, {})
    try:
        return RegressionProblem(family, sample, table, design, fixed).solve(fixed).log_likelihood
    except InputError:
        return None


def _joined(samples: Sequence[Sample]) -> Sample:
    columns = ((each.lower, each.upper, each.counts, each.entry) for each in samples)
    return Sample(*map(np.concatenate, zip(*columns, strict=True)))
