"""Petiet's estimate of a Weibull law, by regression on the Weibull plot (section 4.3.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import Weibull


class Regression(NamedTuple):
    """A regressed law, and the thesis's fit statistic: the mean of abs(log(observed / fitted))."""

    law: Weibull
    statistic: float


def weibull_regression(
    at_least: ArrayLike, *, step: float = 1, corrected: bool = False
) -> Regression:
    """Fit log(−log P(S ≥ s)) = shape · log s − shape · log scale by least squares (eq. 4.21).

    As published this is off by one step: a sojourn counted in whole steps has
    P(S ≥ s) = sf(s − 1), not sf(s), so the scale comes out too long.

    Parameters
    ----------
    at_least : array_like
        Estimates of P(S ≥ s) for s = 1, 2, ... steps. Values of 0 and 1 are left out.
    step : float, default 1
        The length of a step.
    corrected : bool, default False
        Whether to regress on s − 1, which removes the error.

    Returns
    -------
    law : Weibull
        The law of the regression line. The result is a named tuple of this and the next.
    statistic : float
        The mean of abs(log(observed / fitted)) over the probabilities used. Lower is better.

    Raises
    ------
    InputError
        If the probabilities increase, or fewer than two distinct ones lie between 0 and 1.

    Examples
    --------
    >>> from thesis_lab.durations import weibull_regression
    >>> from thesis_lab.lifetimes import Weibull
    >>> exact = Weibull(scale=5, shape=2).sf(range(12))
    >>> [round(weibull_regression(exact, corrected=c).law.scale, 2) for c in (False, True)]
    [6.24, 5.0]
    """
    values = checks.levels(at_least, "The probabilities P(S ≥ s)")
    if values.ndim != 1 or (np.diff(values) > 0).any():
        raise InputError("The probabilities P(S ≥ s) must be one list that never increases.")
    s = np.arange(1, len(values) + 1)
    times = (s - 1 if corrected else s) * checks.number(step, "The step")
    used = (values > 0) & (values < 1) & (times > 0)
    times = times[used]
    values = values[used]
    if len(np.unique(values)) < 2:
        raise InputError("The regression needs at least three distinct durations.")
    shape, intercept = np.polyfit(np.log(times), np.log(-np.log(values)), 1)
    law = Weibull(np.exp(-intercept / shape), shape)
    return Regression(law, float(np.abs(np.log(values) - law.logsf(times)).mean()))
