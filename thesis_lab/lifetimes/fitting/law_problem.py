"""Fitting one law to lifetimes."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats, Seed
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting import likelihood_fit
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values, check_maximum
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.nonparametric import product_limit

_MAX_REDRAWN = 10**6


@dataclass(frozen=True, eq=False)
class LawProblem(likelihood_fit.Problem):
    """A family of laws and a sample."""

    family: type[Law]
    sample: Sample
    fixed: Values

    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""
        names = [field.name for field in fields(self.family)]
        if len(fixed) == len(names):
            return Maximum(fixed, self.sample.log_likelihood(self.family(**fixed)), {})
        narrow = len(names) > 1 and not {"scale", "shape"} & set(fixed)
        check_maximum(self.sample, self.family.__name__, can_narrow=narrow)
        return self.family._search(self.sample, fixed)

    def build(self, **values: float) -> Law:
        """Return the law that has these parameters."""
        return self.family(**values)

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the family's constraints."""
        return self.family._limits(self.sample)

    def redrawn(self, model: Law, rng: np.random.Generator) -> "LawProblem":
        """Simulate the model under the sample's censoring, or resample inspected parts."""
        sample = self.sample
        if sample.between.any() or sample.size > _MAX_REDRAWN:
            counts = rng.multinomial(sample.size, sample.counts / sample.size).astype(float)
            return replace(self, sample=replace(sample, counts=counts).take(counts > 0))
        parts = sample.take(np.repeat(np.arange(len(sample.counts)), sample.counts.astype(int)))
        stops = np.where(parts.failed, _censoring(sample, parts.lower, rng), parts.lower)
        lives = model._inverse(rng.standard_exponential(len(stops)) - model.logsf(parts.entry))
        lower, upper = np.minimum(lives, stops), np.where(lives <= stops, lives, np.inf)
        return replace(self, sample=Sample(lower, upper, np.ones(len(stops)), parts.entry))


def _censoring(sample: Sample, after: Floats, rng: np.random.Generator) -> Floats:
    """Draw when failed parts would have left observation (Davison and Hinkley 1997, 3.5)."""
    swapped = replace(sample, upper=np.where(sample.failed, np.inf, sample.lower))
    times, staying, _ = product_limit(swapped)
    levels = np.r_[1, staying][np.searchsorted(times, after)] * rng.random(len(after))
    return np.maximum(np.r_[times, np.inf][np.searchsorted(-staying, -levels)], after)


def fit_law(
    family: type[Law], sample: Sample, fixed: Any, rng: Seed
) -> likelihood_fit.LikelihoodFit:
    """Fit a family to a checked sample."""
    names = [field.name for field in fields(family)]
    problem = LawProblem(family, sample, likelihood_fit.held(fixed, names, family._may_vanish))
    return likelihood_fit.conclude(likelihood_fit.LikelihoodFit, problem, names, sample.size, rng)
