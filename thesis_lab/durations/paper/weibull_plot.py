"""Petiet's estimate of a Weibull law, by regression on the Weibull plot (section 4.3.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import Weibull

_ROUNDING = 1e-12  # A height this close to 0 has no sign.


class Regression(NamedTuple):
    """A regressed law, and the thesis's fit statistic (table 4.10)."""

    law: Weibull
    statistic: float


def weibull_regression(
    at_least: ArrayLike, *, step: float = 1, corrected: bool = False
) -> Regression:
    """Fit log(−log P(S ≥ s)) = shape · log s − shape · log scale by least squares (eq. 4.21).

    The equation is exact for a continuous sojourn. One that is counted in whole steps has
    P(S ≥ s) = sf(s − 1), not sf(s), so its scale comes out about one step too long.

    Parameters
    ----------
    at_least : array_like
        Estimates of P(S ≥ s) for s = 1, 2, ... steps. Values of 0 and 1 are left out.
    step : float, default 1
        The length of a step.
    corrected : bool, default False
        Whether to regress on s − 1, which removes that shift.

    Returns
    -------
    law : Weibull
        The law of the regression line. The result is a named tuple of this and the next.
    statistic : float
        The mean of abs(log(Y / fitted Y)), where Y = log(−log P(S ≥ s)) is the height on the
        Weibull plot. Lower is better. Y changes sign at P = 1 / e, so points near there weigh
        heavily, and those whose ratio is not positive are left out.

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

    The thesis's table 4.10, from its table 4.9:

    >>> ok = [1, 0.9925, 0.915, 0.7295, 0.4754, 0.2616, 0.1039, 0.0373, 0.007, 0.0015, 0.001]
    >>> law, statistic = weibull_regression(ok)
    >>> round(law.scale, 4), round(law.shape, 4), round(statistic, 4)
    (5.9137, 3.8934, 0.3514)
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
    heights = np.log(-np.log(values))
    shape, intercept = np.polyfit(np.log(times), heights, 1)
    law = Weibull(np.exp(-intercept / shape), shape)
    return Regression(law, _fit_statistic(heights, shape * np.log(times) + intercept))


def _fit_statistic(observed: Floats, fitted: Floats) -> float:
    """Return the mean of abs(log(observed / fitted)), over the points where it is defined."""
    defined = (observed * fitted > 0) & (np.abs(observed) > _ROUNDING)
    return float(np.abs(np.log(observed[defined] / fitted[defined])).mean())
