"""What few failures, or none, say of a life whose shape is known."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import checked_level
from thesis_lab.core.wording import setting
from thesis_lab.lifetimes.censored_data import read
from thesis_lab.lifetimes.fitting.problem import checked_fixed
from thesis_lab.lifetimes.laws.base import Law
from thesis_lab.lifetimes.laws.standard import Weibull

_REACH = 300.0  # Of the search, in the logarithm of time.


def lower_bound(
    times: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    counts: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    entry: ArrayLike | None = None,
    law: type[Law] = Weibull,
    fixed: dict[str, float] | None = None,
    level: float = 0.95,
) -> Law:
    """Return the shortest-lived law of a known shape that the records allow, even with no failure.

    With r failures, it is the law that expects so many that r or fewer would be unlikely::

        Σ (H(time) − H(entry)) = χ²(level; 2 r + 2) / 2

    For the Weibull law this is known as Weibayes. With no failure the bound is exact for any law.

    Parameters
    ----------
    times : array_like
        The age at which each part failed, or was last seen working.
    censored, counts, upper, entry : array_like, optional
        As in `Law.fit`. A failure between two checks counts from the first, which is the safe side.
    law : Law class
        The family.
    fixed : dict
        Every parameter but the scale or the rate, such as ``{"shape": 2}``. The bound is only as
        good as these values.
    level : float
        The confidence that the true law lasts at least as long.

    Returns
    -------
    Law
        Its quantiles, its mean and its reliability are all lower bounds, not estimates.

    Examples
    --------
    Twenty parts ran for 1,000 hours, and none failed:

    >>> from thesis_lab.lifetimes import lower_bound
    >>> worst = lower_bound([1000], censored=[True], counts=[20], fixed={"shape": 2})
    >>> round(worst.scale), round(worst.quantile(0.1))
    (2584, 839)
    """
    if not (isinstance(law, type) and issubclass(law, Law)):
        raise InputError(f"law must be a class of laws, such as Weibull, not {law!r}.")
    sample = read(times, censored, counts, upper, entry)
    held = checked_fixed(fixed, law._described())
    free = _free_parameter(law, held)
    if not (sample.lower > sample.entry).any():
        raise InputError(
            "No part is known to have worked for any time, so nothing bounds the life."
        )
    failures = sample.counts @ sample.failed
    allowed = scipy.special.gammaincinv(failures + 1, checked_level(level))
    oldest = sample.lower.max()

    def law_at(log_stretch: float) -> Law:
        return law(**held, **{free.name: (oldest * np.exp(log_stretch)) ** free.time_power})

    def excess(log_stretch: float) -> float:
        tried = law_at(log_stretch)
        with np.errstate(invalid="ignore"):
            expected = sample.counts @ (tried.logsf(sample.entry) - tried.logsf(sample.lower))
        return float(np.fmin(expected, 2 * allowed) - allowed)

    if excess(-_REACH) < 0 or excess(_REACH) > 0:
        raise InputError(f"With {held}, the records set no bound on the {free.name}.")
    return law_at(scipy.optimize.brentq(excess, -_REACH, _REACH, xtol=1e-12))


def _free_parameter(law: type[Law], held: Any) -> Any:
    free = [each for each in law._described() if each.name not in held]
    if len(free) == 1 and free[0].time_power:
        return free[0]
    stretching = next((each.name for each in law._described() if each.time_power), "scale")
    others = [each.name for each in law._described() if each.name != stretching]
    front = f"Few failures or none only bound the life. For the {law.__name__} law,"
    if stretching in held:
        raise InputError(f"{front} leave the {stretching} out of `fixed`: it is what gets bounded.")
    raise InputError(
        f"{front} hold the {' and the '.join(others)} at what you know of such parts, by giving "
        f"{setting('fixed', {others[0]: 2})} for instance. The exponential law needs nothing held."
    )
