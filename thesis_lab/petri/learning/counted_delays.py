"""The law of a move's delay, from the few times that a log shows it.

A regular delay is lognormal. With n delays whose logarithms have the standard deviation s, its
shape is s · √(1 + 1/n) · t / z, where t and z are the 99.5% points of Student's law with n − 1
degrees of freedom and of the normal law. The law's central 99% is then the prediction interval of
the next delay, however small n is.
"""

from typing import Any

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.laws.standard import LogNormal

_LEVEL = 0.995
_LEAST_SPREAD = 0.01
_VAGUE_SPREAD = 1.0  # That of a delay seen once. Widening stops there.
_LEAST_IN_GROUP = 3
_APART = 3  # Two groups are distinct if this many standard deviations of each fit between them.
_MOST_BREAKS = 0.1  # Their share of a group.
_BREAK = 10  # Times the longest of the other delays.
_DEEPEST = 3  # Cuts within cuts.
_DIGITS = 4  # The net is to be read and edited.


def clock_tick(gaps: Floats) -> float:
    """Return the least difference between two gaps, which is the tick if the clock is coarse."""
    steps = np.diff(np.unique(np.r_[0, gaps]))
    steps = steps[steps > 1e-7 * gaps.max()]  # The others are rounding.
    return float(steps.min()) if len(steps) else 0.0


def without_breaks(delays: Floats, tick: float) -> Floats:
    """Leave out the few longest delays, if they stand far above all the others."""
    ordered = np.sort(delays)
    for kept in range(len(ordered) - int(_MOST_BREAKS * len(ordered)), len(ordered)):
        if ordered[kept] > _BREAK * max(ordered[kept - 1], tick) > 0:
            return delays[delays < ordered[kept]]
    return delays


def delay_groups(delays: Floats, tick: float) -> list[Floats]:
    """Split delays into groups that lie well apart, shortest first. Those of 0 are a group."""
    ordered = np.sort(delays)
    at_once = ordered[ordered == 0]
    return [group for group in (at_once, *_split(ordered[ordered > 0], tick)) if len(group)]


def _split(ordered: Floats, tick: float, depth: int = _DEEPEST) -> list[Floats]:
    """Cut at the widest gap, if the groups on its two sides are distinct."""
    if len(ordered) < 2 * _LEAST_IN_GROUP or depth == 0:
        return [ordered]
    cuts = np.arange(_LEAST_IN_GROUP, len(ordered) - _LEAST_IN_GROUP + 1)
    cut = cuts[np.argmax(ordered[cuts] / ordered[cuts - 1])]
    below = _split(ordered[:cut], tick, depth - 1)
    above = _split(ordered[cut:], tick, depth - 1)
    room = np.log(above[0]).mean() - np.log(below[-1]).mean()
    if room > _APART * (_shape(below[-1], tick) + _shape(above[0], tick)):
        return below + above
    return [ordered]


def timing_of(delays: Floats, tick: float) -> dict[str, Any]:
    """Return a transition's lognormal ``delay``, or its ``rate`` if the delays favour that."""
    median = np.exp(np.log(delays).mean())
    spread = _spread(delays, tick)
    standard = np.log(delays / median) / spread
    if_regular = -np.sum(standard**2 / 2 + np.log(delays * spread * np.sqrt(2 * np.pi)))
    if_memoryless = -len(delays) * (np.log(delays.mean()) + 1)
    if if_memoryless > if_regular - 1:  # By Akaike's criterion.
        return {"rate": _typed(1 / delays.mean())}
    return {"delay": LogNormal(_typed(median), _typed(_shape(delays, tick)))}


def _spread(delays: Floats, tick: float) -> float:
    """Return the standard deviation of the logarithms, but no less than the clock can show."""
    if len(delays) == 1:
        return _VAGUE_SPREAD
    logs = np.log(delays)
    by_the_clock = min(tick / 2 / np.exp(logs.mean()), _VAGUE_SPREAD)
    return float(max(logs.std(ddof=1), by_the_clock, _LEAST_SPREAD))


def _shape(delays: Floats, tick: float) -> float:
    """Return the spread, widened for the fewness of the delays."""
    count = len(delays)
    spread = _spread(delays, tick)
    if spread >= _VAGUE_SPREAD:
        return spread
    widening = (
        np.sqrt(1 + 1 / count)
        * scipy.special.stdtrit(count - 1, _LEVEL)
        / scipy.special.ndtri(_LEVEL)
    )
    return float(min(spread * widening, _VAGUE_SPREAD))


def _typed(value: float) -> float:
    """Round a number to the digits that a person would type."""
    return float(f"{value:.{_DIGITS}g}")
