"""Fitting one law to lifetimes, or ranking several."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.lifetimes.censored_data import Sample, read
from thesis_lab.lifetimes.fitting import likelihood_fit
from thesis_lab.lifetimes.fitting.maximum import Estimate, Values, check_maximum
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.bathtub import Bertholon, ThreePhase, Weibull3
from thesis_lab.lifetimes.laws.standard import Exponential, Gamma, LogNormal, Weibull
from thesis_lab.lifetimes.nonparametric import product_limit

LAWS = (Exponential, Weibull, LogNormal, Gamma, Weibull3, Bertholon, ThreePhase)
_MAX_REDRAWN = 10**6


@dataclass(frozen=True, eq=False)
class LawProblem(likelihood_fit.Problem):
    """A family of laws and a sample."""

    family: type[Law]
    sample: Sample
    fixed: Values

    def solve(self, fixed: Values) -> Estimate:
        """Return the maximum, with these parameters held."""
        names = [field.name for field in fields(self.family)]
        if len(fixed) == len(names):
            return Estimate(fixed, self.sample.log_likelihood(self.family(**fixed)), {})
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


def rank(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    laws: Sequence[type[Law]] = LAWS,
    by: str = "bic",
    rng: Seed = None,
) -> pd.DataFrame:
    """Fit several laws, and sort them from best to worst.

    Parameters
    ----------
    times, censored, counts, upper, entry, rng
        As in `Law.fit`.
    laws : sequence of Law classes
        All seven by default.
    by : {"bic", "aic"}
        An onset gains more from chance than a regular parameter does, so AIC flatters the laws
        that have one. BIC does so less.

    Returns
    -------
    pandas.DataFrame
        For each law its criteria, its ``notes`` and its ``fit``. A law that cannot be fitted
        comes last, with the reason.

    Examples
    --------
    >>> rank(Weibull(100, 3).sample(200, rng=0), laws=[Exponential, Weibull]).index[0]
    'Weibull'
    """
    if by not in ("aic", "bic"):
        raise InputError(f"by must be 'aic' or 'bic', not {by!r}.")
    listed = laws if isinstance(laws, Collection) else ()
    if not listed or not all(isinstance(law, type) and issubclass(law, Law) for law in laws):
        raise InputError(f"laws must list classes of laws, such as [Weibull], not {laws!r}.")
    sample, rows = read(times, censored, counts, upper, entry), {}
    columns = ["free_parameters", "log_likelihood", "aic", "bic"]
    for law in laws:
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                fit = fit_law(law, sample, None, rng)
            rows[law.__name__] = [*(getattr(fit, c) for c in columns), "; ".join(fit.notes), fit]
        except InputError as error:
            rows[law.__name__] = [len(fields(law)), np.nan, np.nan, np.nan, str(error), None]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=[*columns, "notes", "fit"])
    if table[by].isna().all():
        raise InputError(table["notes"].iloc[0])
    return table.rename_axis("law").sort_values(by, kind="stable")
