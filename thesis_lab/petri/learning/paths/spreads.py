"""The middle and the spread of a delay, which mean the same in every family of laws.

The *middle* is the median. The *spread* is about the standard deviation of the delay's logarithm:
0.02 for a move that is regular to 2%.
"""

import math
from dataclasses import replace

from thesis_lab.lifetimes import Gamma, Law, LogNormal, Weibull
from thesis_lab.lifetimes.laws.interface import log_spread, rescaled

FAMILIES = (Gamma, LogNormal, Weibull)  # Their shape sets the spread, and nothing else does.


def middle_of(law: Law) -> float:
    """Return the median or, for a delay that may well never end, a quantile that is finite."""
    ages = law.quantile([0.5, 0.05, 1e-3, 1e-9])
    return float(ages[ages < math.inf][0])


def spread_of(law: Law) -> float:
    """Return the spread, or 1 if it is greater."""
    return min(float(log_spread(law)), 1.0)


def with_shape(law: Law, shape: float) -> Law:
    """Return a law of `FAMILIES` with another shape, and the same middle."""
    other = replace(law, shape=shape)  # type: ignore[call-arg]
    return rescaled(other, middle_of(law) / middle_of(other))


def with_spread(law: Law, spread: float) -> Law:
    """Return a law of `FAMILIES` with about this spread, and the same middle."""
    return with_shape(law, law._start(0.0, spread).shape)  # type: ignore[attr-defined]
