"""Fitting one law to lifetimes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.lifetimes.censored_data import Records, Sample
from thesis_lab.lifetimes.fitting.condensed import condensed
from thesis_lab.lifetimes.fitting.law_fit import LawFit
from thesis_lab.lifetimes.fitting.likelihood_fit import conclude
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values, check_maximum
from thesis_lab.lifetimes.fitting.problem import Problem, checked_fixed
from thesis_lab.lifetimes.nonparametric import product_limit

if TYPE_CHECKING:
    from thesis_lab.lifetimes.laws.base import Law

_MAX_REDRAWN = 10**6


@dataclass(frozen=True, eq=False)
class LawProblem(Problem):
    """A family of laws and a sample."""

    family: "type[Law]"
    sample: Sample
    fixed: Values

    @property
    def parameters(self) -> Sequence[Parameter]:
        """Those of the family."""
        return self.family._described()

    @property
    def rows(self) -> int:
        """Those of the sample."""
        return len(self.sample.counts)

    @property
    def smooth(self) -> bool:
        """Whether the family's likelihood is, with these parameters held."""
        return self.family._smooth(self.fixed)

    def build(self, values: Values) -> "Law":
        """Return the law that has these parameters."""
        return self.family(**values)

    def log_likelihood(self, values: Values) -> float:
        """Return that of the sample under the law."""
        sample = condensed(self.sample) if self.family._gentle else self.sample
        return sample.log_likelihood(self.build(values))

    def log_spread(self, values: Values) -> float:
        """Return that of the law."""
        return self.build(values)._log_spread()

    def solve(self, fixed: Values) -> Maximum:
        """Return the maximum, with these parameters held."""
        parameters = self.parameters
        if len(fixed) == len(parameters):
            return Maximum(fixed, self.log_likelihood(fixed))
        # A law can close on one duration while it keeps both a location and a spread to fit.
        can_narrow = len(parameters) > 1 and fixed.keys().isdisjoint(self.family._narrowing())
        check_maximum(self.sample, self.family.__name__, can_narrow=can_narrow)
        return self.family._search(self.sample, fixed)

    def limits(self) -> dict[str, tuple[float, float]]:
        """Return the family's constraints."""
        return self.family._limits(self.sample)

    def redrawn(self, model: "Law", rng: np.random.Generator) -> "LawProblem":
        """Simulate the model under the sample's censoring, or resample inspected parts."""
        sample = self.sample
        if sample.between.any() or sample.size > _MAX_REDRAWN:
            counts = rng.multinomial(sample.size, sample.counts / sample.size).astype(float)
            return replace(self, sample=replace(sample, counts=counts).take(counts > 0))
        parts = sample.take(np.repeat(np.arange(len(sample.counts)), sample.counts.astype(int)))
        stops = np.where(parts.failed, _censoring(sample, parts.lower, rng), parts.lower)
        lives = model._inverse(rng.standard_exponential(len(stops)) - model.logsf(parts.entry))
        lower = np.minimum(lives, stops)
        upper = np.where(lives <= stops, lives, np.inf)
        return replace(self, sample=Sample(lower, upper, np.ones(len(stops)), parts.entry))


def _censoring(sample: Sample, after: Floats, rng: np.random.Generator) -> Floats:
    """Draw when failed parts would have left observation (Davison and Hinkley 1997, 3.5)."""
    swapped = replace(sample, upper=np.where(sample.failed, np.inf, sample.lower))
    times, staying, _ = product_limit(swapped)
    levels = np.r_[1, staying][np.searchsorted(times, after)] * rng.random(len(after))
    return np.maximum(np.r_[times, np.inf][np.searchsorted(-staying, -levels)], after)


def fit_law(family: "type[Law]", records: Records, fixed: Any, rng: Seed) -> LawFit:
    """Fit a family to checked records."""
    problem = LawProblem(family, records.sample, checked_fixed(fixed, family._described()))
    return conclude(LawFit, problem, records.sample.size, rng, _running=records.running)
