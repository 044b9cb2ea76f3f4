"""What age alone says of the time left: the answer that the sensors have to beat.

With H the cumulative hazard of a lifetime law, a unit of age a has a time left L with

    P(L > t) = exp(H(a) − H(a + t)).
"""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.lifetimes import Gamma, Law, LogNormal, Weibull
from thesis_lab.lifetimes.laws.interface import age_at_hazard, cumulative_hazard

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
# The integral of P(L > t) is cut where H has grown by these amounts. Past the last, P < 1e-26.
_HAZARD_CUTS = np.r_[np.geomspace(1e-9, 0.5, 20), 1:6, 6:61:3]
_NO_SPREAD = 1e-6  # Of the logarithm of a life that is as good as certain.


def lifetime_law(lives: Floats, running: Flags) -> Law:
    """Return the Weibull, lognormal or gamma law that gives these lives the highest likelihood."""
    seen = lives > 0
    fits = []
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        for family in (Weibull, LogNormal, Gamma):
            try:
                fits.append(family.fit(lives[seen], running[seen]))
            except InputError:
                continue  # Lives that are all equal have no best shape.
        if not fits:
            return LogNormal(float(np.median(lives[~running])), _NO_SPREAD)
    return max(fits, key=lambda fit: fit.log_likelihood).model


def by_age(
    law: Law, ages: Floats, levels: Mapping[str, float], horizon: float | None, cap: float | None
) -> pd.DataFrame:
    """Return, for each age, the mean time left, its named quantiles and the risk."""
    distinct, position = np.unique(ages, return_inverse=True)
    answers = {"mean_left": _mean_left(law, distinct, np.inf if cap is None else cap)}
    for name, level in levels.items():
        answers[name] = _time_to_gain(law, distinct, -np.log1p(-level))
    if horizon is not None:
        answers["risk"] = -np.expm1(-_hazard_gained(law, distinct, horizon))
    return pd.DataFrame(answers).iloc[position]


def _hazard_gained(law: Law, ages: Floats, time: Floats | float) -> Floats:
    with np.errstate(divide="ignore"):
        return cumulative_hazard(law, ages + time) - cumulative_hazard(law, ages)


def _time_to_gain(law: Law, ages: Floats, hazard: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.maximum(age_at_hazard(law, cumulative_hazard(law, ages) + hazard) - ages, 0)


def _mean_left(law: Law, ages: Floats, cap: float) -> Floats:
    """Return E[min(L, cap)], the integral of P(L > t) up to the cap, by Gauss-Legendre."""
    total = np.zeros(len(ages))
    start = np.zeros(len(ages))
    for hazard in _HAZARD_CUTS:
        end = np.minimum(_time_to_gain(law, ages, hazard), cap)
        half_width = (end - start) / 2
        times = start + half_width * (_NODES[:, None] + 1)  # (node, age)
        total += half_width * (_WEIGHTS @ np.exp(-_hazard_gained(law, ages, times)))
        start = end
    return total
