"""A regression of lifetimes: T = exp(β · z) · T₀, where T₀ has the law at the reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.covariates import Term
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import Parameter, Transform
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values, check_maximum
from thesis_lab.lifetimes.fitting.problem import Problem
from thesis_lab.lifetimes.regression import newton
from thesis_lab.lifetimes.regression.any_law import AnyLawLikelihood
from thesis_lab.lifetimes.regression.columns import Table, take
from thesis_lab.lifetimes.regression.design import Conditions, Design
from thesis_lab.lifetimes.regression.log_time import LogTimeLikelihood

if TYPE_CHECKING:
    from thesis_lab.lifetimes.laws.base import Law

_LARGEST_SHIFT = 500.0  # In log time. A scale stretched so far is still a float.
_NO_SCATTER = 1e-5  # In log time.
_LEAST_FIRST_SPREAD = 0.05
_PILOT_ROWS = 4000


@dataclass(frozen=True, eq=False)
class RegressionProblem(Problem):
    """A family of laws, a sample, and its covariates. Its models are the laws `at` some conditions.

    A *point* holds the logarithms of all the law's parameters, then the coefficients of all the
    standardised terms. *Values* have the coefficients per unit of the user's columns.
    """

    family: "type[Law]"
    sample: Sample
    table: Table
    design: Design
    fixed: Values
    at: Conditions | None = None  # By default, the reference.

    @cached_property
    def law_names(self) -> list[str]:
        """The names of the law's own parameters."""
        return [parameter.name for parameter in self.family._described()]

    @cached_property
    def coefficient_names(self) -> list[str]:
        """The name of each term's coefficient."""
        return [coefficient_name(term, self.law_names) for term in self.design.terms]

    @cached_property
    def parameters(self) -> Sequence[Parameter]:
        """Those of the family, then the coefficients."""
        coefficients = [Parameter(name, Transform.NONE) for name in self.coefficient_names]
        return [*self.family._described(), *coefficients]

    @cached_property
    def spreads(self) -> Floats:
        """By what each coefficient is multiplied in a point."""
        return np.array([term.spread for term in self.design.terms])

    @cached_property
    def terms(self) -> Floats:
        """The standardised covariates, as an array (term, row)."""
        return self.design.matrix(self.table)

    @cached_property
    def likelihood(self) -> newton.Likelihood:
        """The log-likelihood as a function of a point."""
        # A subclass of a standard law may have changed its hazard, so the form is not inherited.
        if form := vars(self.family).get("_log_time"):
            return LogTimeLikelihood(form, self.family._described(), self.sample, self.terms)
        return AnyLawLikelihood(self.family, self.sample, self.terms)

    @cached_property
    def _terms_at(self) -> Floats | None:
        return None if self.at is None else self.design.terms_at(self.at)

    @property
    def rows(self) -> int:
        """Those of the sample."""
        return len(self.sample.counts)

    def moved_to(self, conditions: Conditions) -> "RegressionProblem":
        """Return the same problem, whose models are the laws at other conditions."""
        moved = replace(self, at=conditions)
        vars(moved).update(terms=self.terms, likelihood=self.likelihood)  # Not computed again.
        return moved

    def free(self, fixed: Values) -> Flags:
        """Return which coordinates of a point are not held."""
        return np.array([parameter.name not in fixed for parameter in self.parameters])

    def point(self, values: Values) -> Floats:
        """Return the point that has these values."""
        logs = np.log([values[name] for name in self.law_names])
        return np.concatenate([logs, self._coefficients(values)])

    def values(self, point: Floats) -> dict[str, float]:
        """Return the values at a point."""
        size = len(self.law_names)
        numbers = np.exp(point[:size]).tolist() + (point[size:] / self.spreads).tolist()
        return dict(zip(self.law_names + self.coefficient_names, numbers, strict=True))

    def stretch(self, values: Values, terms: Floats) -> Floats:
        """Return by what factor the parts with these terms (term, row) outlast the model."""
        if self._terms_at is not None:
            terms = terms - self._terms_at[:, None]
        return _bounded_exp(self._coefficients(values) @ terms)

    def build(self, values: Values) -> "Law":
        """Return the law at the problem's conditions."""
        law = self.family(**{name: values[name] for name in self.law_names})
        if self._terms_at is None:
            return law
        return law._stretched(float(_bounded_exp(self._coefficients(values) @ self._terms_at)))

    def log_likelihood(self, values: Values) -> float:
        """Return that of the sample."""
        return self.likelihood.value(self.point(values))

    def log_spread(self, values: Values) -> float:
        """Return that of the law, which is the same under all conditions."""
        return self.family(**{name: values[name] for name in self.law_names})._log_spread()

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the whole line for each coefficient."""
        return dict.fromkeys(self.coefficient_names, (-np.inf, np.inf))

    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""
        free = self.free(fixed)
        if free.any():
            check_maximum(self.sample, self.family.__name__, can_narrow=False)
        top = newton.climb(self.likelihood, self._start(fixed), free)
        values = self.values(top.point) | dict(fixed)
        if not top.settled:
            self._refuse_no_maximum(values, top)
        notes = () if top.settled else ("the search did not converge",)
        return Maximum(values, top.log_likelihood, notes, information=top.information)

    def redrawn(self, model: "Law", rng: np.random.Generator) -> "RegressionProblem":
        """Give each part a random weight of mean 1, so that no condition loses its failures."""
        return replace(self, sample=replace(self.sample, counts=rng.gamma(self.sample.counts)))

    def _coefficients(self, values: Values) -> Floats:
        return np.array([values[name] for name in self.coefficient_names]) * self.spreads

    def _start(self, fixed: Values) -> Floats:
        """Start a large sample from the maximum of a few of its rows, if they tell enough."""
        if self.rows >= 5 * _PILOT_ROWS:
            rows = slice(None, None, self.rows // _PILOT_ROWS)
            pilot = replace(self, sample=self.sample.take(rows), table=take(self.table, rows))
            if pilot.sample.failed.any():
                top = newton.climb(pilot.likelihood, pilot._guess(fixed), self.free(fixed))
                telling = top.settled and (np.linalg.eigvalsh(top.information) > 1).all()
                # A far outlier among the other rows would swamp the first steps.
                expected = top.log_likelihood * self.sample.size / pilot.sample.size
                if telling and self.likelihood.value(top.point) > expected - self.sample.size:
                    return top.point
        return self._guess(fixed)

    def _guess(self, fixed: Values) -> Floats:
        """Guess by least squares on the log times, as if every part had failed."""
        sample = self.sample
        shares = sample.counts / sample.counts.sum()
        logs = np.log(np.where(sample.failed, (sample.lower + sample.upper) / 2, sample.lower))
        coefficients = self._coefficients(dict.fromkeys(self.coefficient_names, 0.0) | dict(fixed))
        free = self.free(fixed)[len(self.law_names) :]
        terms = self.terms if free.all() else self.terms[free]
        centres = terms @ shares
        rest = logs - coefficients @ self.terms
        weighted = terms * shares
        scatter = weighted @ terms.T - np.outer(centres, centres) + 1e-9 * np.eye(len(terms))
        coefficients[free] = np.linalg.solve(scatter, weighted @ (rest - shares @ rest))
        residuals = logs - coefficients @ self.terms
        mean = shares @ residuals
        deviations = residuals - mean
        # No record may start so far out that its hazard swamps the others.
        spread = max((shares @ deviations**2) ** 0.5, deviations.max() / 4, _LEAST_FIRST_SPREAD)
        # The parts still running will last longer, by as much as under a constant failure rate.
        mean -= min(spread, 1.0) * np.log(shares @ sample.failed) if free.any() else 0.0
        law = vars(self.family._start(mean, spread)) | dict(fixed)
        return np.concatenate([np.log([law[name] for name in self.law_names]), coefficients])

    def _refuse_no_maximum(self, values: Values, top: newton.Top) -> None:
        name = self.family.__name__
        if not np.isfinite(top.log_likelihood + top.information.sum()):
            raise InputError(
                f"The records are all but impossible under the {name} laws that were tried. Check "
                "any values held with `fixed`, or use another law or fewer covariates."
            )
        if self.log_spread(values) < _NO_SCATTER:
            raise InputError(
                f"The likelihood of the {name} law has no maximum: the covariates explain the "
                "failures exactly, with no scatter left. Use fewer covariates, or hold the shape "
                "with `fixed`."
            )


def obstacle_to_covariates(family: "type[Law]") -> str:
    """Return why a family cannot take covariates, or else nothing."""
    name = family.__name__
    parameters = family._described()
    advice = "Use a Weibull, lognormal, gamma or exponential law, or fit each group by itself."
    if family._dates:
        return f"Covariates need a smooth likelihood, which the onset of {name} breaks. {advice}"
    for each in parameters:
        if each.may_be_zero or each.transform is not Transform.LOG:
            return (
                f"Covariates need parameters with no bound, unlike {name}'s {each.name}. {advice}"
            )
    if not any(each.time_power for each in parameters):
        return (
            f"Covariates stretch time, which no parameter of {name} does. Write the law with a "
            "scale or a rate."
        )
    return ""


def coefficient_name(term: Term, law_names: Sequence[str]) -> str:
    """Return the label of a term's coefficient in `params`."""
    if term.level is not None:
        return f"{term.column}: {term.level}"
    return f"{term.column} (covariate)" if term.column in law_names else term.column


def _bounded_exp(shifts: Floats) -> Floats:
    return np.exp(np.clip(shifts, -_LARGEST_SHIFT, _LARGEST_SHIFT))
