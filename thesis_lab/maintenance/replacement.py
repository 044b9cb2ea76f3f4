"""When to replace a part that is not repaired."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.lifetimes import Law, RegressionFit, RepairFit
from thesis_lab.lifetimes.fitting.law_fit import LawFit, oldest_age
from thesis_lab.lifetimes.laws.interface import landmarks
from thesis_lab.lifetimes.regression.design import in_words
from thesis_lab.lifetimes.regression.interface import chosen_conditions
from thesis_lab.maintenance import doubts
from thesis_lab.maintenance.firmness import assess
from thesis_lab.maintenance.optimum import SAME_COST, Optimum

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_ROUGH_AGES = np.r_[0, np.geomspace(1e-6, 0.1, 10), np.linspace(0.2, 1, 9)]  # Shares of the last.


def replacement_age(
    law: Any,
    preventive: float,
    failure: float,
    *,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    draws: int | None = None,
    rng: Seed = None,
) -> Optimum:
    """Find the age T at which to replace a part that has not failed yet.

    With R the reliability, it minimises the cost per unit of time (Barlow and Proschan 1965),
    (preventive · R(T) + failure · (1 − R(T))) / ∫₀ᵀ R(t) dt.

    Parameters
    ----------
    law : Fit, Law or frozen scipy distribution
        The part's lifetime. Given the fit of a law, the result also says how firm it is.
    preventive : float
        The cost of a planned replacement.
    failure : float
        The whole cost of a replacement after a failure. `preventive` is not added to it.
    at : dict, optional
        For a fit with covariates, the value of each. By default, the fit's ``conditions``.
    level : float
        The confidence level of the ranges, for a fit.
    draws : int, optional
        Take the ranges from this many bootstrap models, at least 40. By default they come from the
        likelihood ratio, except for a law with an onset, which draws 200 at most.
    rng : int or numpy.random.Generator, optional
        The source of those draws. By default, the fit's own.

    Returns
    -------
    Optimum
        Its ``policy`` is the age, which is infinite if no planned replacement pays. Its ``table``
        has the ``cost_rate`` by ``age``.

    Warns
    -----
    ResultWarning
        If the age lies beyond the oldest in the records of a fit.

    See Also
    --------
    overhaul_period : The same question for a system that is repaired.

    Examples
    --------
    >>> from thesis_lab.lifetimes import Weibull
    >>> from thesis_lab.maintenance import replacement_age
    >>> round(replacement_age(Weibull(scale=1000, shape=2.5), preventive=1, failure=5).policy)
    493
    >>> fit = Weibull.fit(Weibull(scale=1000, shape=2.5).sample(60, rng=0))
    >>> best = replacement_age(fit, preventive=1, failure=5)
    >>> best.established, [round(age, -2) for age in best.policy_range]
    (True, [500.0, 600.0])
    """
    if isinstance(law, RepairFit):
        raise InputError("This is the fit of a repaired system. Use overhaul_period.")
    law = _under_conditions(law, at)
    fit = law if isinstance(law, LawFit) else None
    law = fit.model if fit else law
    if not isinstance(law, Law) and not _is_scipy_lifetime(law):
        raise InputError(f"Give a lifetime law, such as Weibull(100, 2), or its fit, not {law!r}.")
    preventive = checks.number(preventive, "The preventive cost")
    failure = checks.number(failure, "The failure cost", zero=True)
    best = _optimum(law, preventive, failure)
    if fit is None:
        return best
    costing = _Costing(preventive, failure)
    best = assess(fit, best, costing, oldest_age(fit), level=level, draws=draws, rng=rng)
    return replace(best, doubts=doubts.of_parts(fit, best))


def _under_conditions(law: Any, at: Mapping[str, Any] | None) -> Any:
    if not isinstance(law, RegressionFit):
        if at is not None:
            raise InputError("`at` is for a fit with covariates, which this is not. Leave it out.")
    elif at is not None:
        return law.at(at)
    elif chosen_conditions(law) is None:
        warn(
            f"The age is for the reference {in_words(law.conditions)}, not for every part. Give "
            "the conditions of use with `at`."
        )
    return law


@dataclass(frozen=True)
class _Costing:
    """The `Costing` of replacement at an age, whose models are laws."""

    preventive: float
    failure: float
    is_rough: bool = False

    def rates(self, model: Law, times: Floats) -> Floats:
        ages = times.max() * _ROUGH_AGES if self.is_rough else _ages_to_try(model)
        return _cost_rate(model, ages, self.preventive, self.failure)(times)

    def baseline(self, model: Law) -> float:
        return self.failure / model.mean()

    def urgency(self, model: Law, time: float) -> float:
        waiting = abs(self.failure - self.preventive) * model.hazard(time)
        return waiting / self.rates(model, np.array([time]))[0]

    def optimum(self, model: Law) -> Optimum:
        return _optimum(model, self.preventive, self.failure)

    def rough(self) -> "_Costing":
        return replace(self, is_rough=True)


def _cost_rate(law: Any, ages: Floats, preventive: float, failure: float) -> Callable[[Any], Any]:
    """Return the cost rate as a function of the age, integrating between these `ages`."""
    mean_life_up_to = np.r_[0, _integral_of_reliability(law, ages[:-1], ages[1:]).cumsum()]

    def cost_rate(age: Any) -> Any:
        below = np.searchsorted(ages, age) - 1
        mean_life = mean_life_up_to[below] + _integral_of_reliability(law, ages[below], age)
        return (preventive + (failure - preventive) * law.cdf(age)) / mean_life

    return cost_rate


def _optimum(law: Any, preventive: float, failure: float) -> Optimum:
    ages = _ages_to_try(law)
    cost_rate = _cost_rate(law, ages, preventive, failure)
    table = pd.DataFrame({"cost_rate": cost_rate(ages[1:])}, pd.Index(ages[1:], name="age"))
    baseline = failure / float(law.mean())
    cheapest = 1 + int(table["cost_rate"].argmin())  # in `ages`, whose first is 0
    if table["cost_rate"].min() >= baseline * (1 - SAME_COST):
        return Optimum(policy=np.inf, cost_rate=baseline, baseline=baseline, table=table)

    bounds = ages[cheapest - 1], ages[min(cheapest + 1, len(ages) - 1)]
    tolerance = {"xatol": 1e-10 * ages[cheapest]}
    refined = scipy.optimize.minimize_scalar(cost_rate, bounds=bounds, options=tolerance)
    # At a breakpoint the cost has a corner, which the grid holds exactly.
    best = min(float(refined.x), float(ages[cheapest]), key=cost_rate)
    return Optimum(policy=best, cost_rate=float(cost_rate(best)), baseline=baseline, table=table)


def _is_scipy_lifetime(law: Any) -> bool:
    return hasattr(law, "ppf") and hasattr(law, "pdf") and law.cdf(0) == 0


def _ages_to_try(law: Any) -> Floats:
    """Return 0, quantiles that reach far into both tails, and the ages where the hazard breaks."""
    quantile = law.quantile if isinstance(law, Law) else law.ppf
    levels = scipy.special.expit(np.linspace(-30, 25, 1101))
    ages = np.unique([0, *quantile(levels), *landmarks(law)])
    return ages[ages < np.inf]  # Some parts may never fail.


def _integral_of_reliability(law: Any, start: Any, end: Any) -> Any:
    """Return ∫ R over one short interval or several, by Gauss-Legendre quadrature."""
    half_width = np.asarray(end - start)[..., None] / 2
    times = np.asarray(start)[..., None] + half_width * (_NODES + 1)
    return (half_width * _WEIGHTS * law.sf(times)).sum(axis=-1)
