"""The delays of a net as arrays, and their laws in kernels.

Each kernel takes the `Delays` and the position t of a timed transition. With S the survival
function and H = −log S, a delay known to exceed an age a is H⁻¹(H(a) + E), where E is a standard
exponential number.

A fixed delay d has no density. Its `log_survival` is 0 up to d included, and its `log_density` is
0 at d, as the logarithm of a probability. Ages that differ by rounding alone count as equal there.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.compiled import scalar_kernel
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull, Weibull3
from thesis_lab.petri.firing_rule import record_type
from thesis_lab.petri.net import Net
from thesis_lab.petri.timing.delay import Delay, constant_rate
from thesis_lab.petri.timing.special import (
    LOG_ROOT_TWO_PI,
    gamma_log_density,
    gamma_log_survival,
    gamma_point,
    normal_log_survival,
    normal_point,
)
from thesis_lab.petri.timing.tables import KNOT, knots_of

# The kinds of delay.
IMMEDIATE = 0
EXPONENTIAL = 1
FIXED = 2
UNIFORM = 3
WEIBULL = 4
LOGNORMAL = 5
GAMMA = 6
TABLE = 7

DELAY = record_type(
    # The delay is onset + scale · X, where X has the standard law of that kind and shape.
    kind=np.int64,
    onset=np.float64,  # A fixed delay, or the low end of a uniform one.
    scale=np.float64,  # The width of a uniform delay, or the mean of an exponential one.
    shape=np.float64,
    first_knot=np.int64,
    end_knot=np.int64,
)
_KINDS: dict[type, int] = {Weibull: WEIBULL, Weibull3: WEIBULL, LogNormal: LOGNORMAL, Gamma: GAMMA}
_ROUNDING = 1e-9  # Relative to a fixed delay.
_LOG_LIKELY = math.log(0.2)  # Above this survival, rejection is cheaper than inversion.


class Delays(NamedTuple):
    """The law of each transition's delay."""

    laws: np.ndarray  # (transition) of DELAY
    knots: np.ndarray  # Of KNOT: the tables of the laws that have no closed form here.


def delays_of(net: Net) -> Delays:
    """Return the delays of a net's transitions, those given by a rate included."""
    rates = map(constant_rate, net.transitions.values())
    pairs = zip(rates, net.transitions.values(), strict=True)
    return as_delays(Exponential(rate) if rate else each.delay for rate, each in pairs)


def as_delays(delays: Iterable[Delay | None]) -> Delays:
    """Return checked delays as arrays. None stands for an immediate transition."""
    laws = []
    tables = [np.empty(0, KNOT)]
    for delay in delays:
        standard = _standard_form(delay)
        first_knot = sum(map(len, tables)) if standard[0] == TABLE else 0
        end_knot = first_knot
        if standard[0] == TABLE:
            tables.append(knots_of(delay))  # type: ignore[arg-type]
            end_knot += len(tables[-1])
        laws.append((*standard, first_knot, end_knot))
    return Delays(np.array(laws, DELAY), np.concatenate(tables, dtype=KNOT))


def _standard_form(delay: Any) -> tuple[int, float, float, float]:
    """Return the kind, onset, scale and shape."""
    if delay is None:
        return IMMEDIATE, 0, 0, 1
    if isinstance(delay, float | int):
        return FIXED, delay, 0, 1
    if isinstance(delay, tuple):
        return UNIFORM, delay[0], delay[1] - delay[0], 1
    if type(delay) is Exponential:
        return EXPONENTIAL, 0, 1 / delay.rate, 1
    if type(delay) in _KINDS:
        return _KINDS[type(delay)], getattr(delay, "shift", 0), delay.scale, delay.shape
    return TABLE, 0, 1, 1


@scalar_kernel
def log_survival(delays: Delays, t: int, age: float) -> float:
    """Return log P(delay ≥ age)."""
    law = delays.laws[t]
    if law.kind == FIXED or law.kind == IMMEDIATE:
        return 0.0 if age <= law.onset * (1 + _ROUNDING) else -np.inf
    x = (age - law.onset) / law.scale
    if x <= 0:
        return 0.0
    if x == np.inf:
        return -np.inf
    if law.kind == EXPONENTIAL:
        return -x
    if law.kind == UNIFORM:
        return math.log1p(-x) if x < 1 else -np.inf
    if law.kind == WEIBULL:
        return -(x**law.shape)
    if law.kind == LOGNORMAL:
        return normal_log_survival(math.log(x) / law.shape)
    if law.kind == GAMMA:
        return gamma_log_survival(law.shape, x)
    return -math.exp(_interpolate(law, delays.knots, math.log(x))[0])


@scalar_kernel
def log_density(delays: Delays, t: int, age: float) -> float:
    """Return the logarithm of the delay's density at an age."""
    law = delays.laws[t]
    if law.kind == FIXED or law.kind == IMMEDIATE:
        return 0.0 if abs(age - law.onset) <= _ROUNDING * law.onset else -np.inf
    x = (age - law.onset) / law.scale
    if x < 0 or x == np.inf:
        return -np.inf
    x = max(x, 1e-300)  # So that a density that is 0 or infinite at the onset stays in range.
    if law.kind == EXPONENTIAL:
        standard = -x
    elif law.kind == UNIFORM:
        standard = 0.0 if x <= 1 else -np.inf
    elif law.kind == WEIBULL:
        standard = math.log(law.shape) + (law.shape - 1) * math.log(x) - x**law.shape
    elif law.kind == LOGNORMAL:
        z = math.log(x) / law.shape
        standard = -z * z / 2 - LOG_ROOT_TWO_PI - math.log(x * law.shape)
    elif law.kind == GAMMA:
        standard = gamma_log_density(law.shape, x)
    else:
        log_hazard, slope = _interpolate(law, delays.knots, math.log(x))
        standard = math.log(slope) + log_hazard - math.log(x) - math.exp(log_hazard)
    return standard - math.log(law.scale)


@scalar_kernel
def age_at(delays: Delays, t: int, cumulative_hazard: float) -> float:
    """Return the age at which −`log_survival` reaches a value. It may be infinite."""
    law = delays.laws[t]
    if law.kind == FIXED or law.kind == IMMEDIATE or cumulative_hazard <= 0:
        return law.onset
    if law.kind == UNIFORM:
        x = -math.expm1(-cumulative_hazard)
    elif law.kind == EXPONENTIAL or cumulative_hazard == np.inf:
        x = cumulative_hazard
    elif law.kind == WEIBULL:
        x = cumulative_hazard ** (1 / law.shape)
    elif law.kind == LOGNORMAL:
        x = math.exp(law.shape * normal_point(cumulative_hazard))
    elif law.kind == GAMMA:
        x = gamma_point(law.shape, cumulative_hazard)
    else:
        x = math.exp(_invert(law, delays.knots, math.log(cumulative_hazard)))
    return law.onset + law.scale * x


@scalar_kernel
def draw(delays: Delays, t: int, rng: np.random.Generator) -> float:
    """Draw a delay. It is infinite if the law says that the transition may never fire."""
    law = delays.laws[t]
    if law.kind == LOGNORMAL:
        return law.scale * math.exp(law.shape * rng.standard_normal())
    if law.kind == GAMMA:
        return law.scale * rng.standard_gamma(law.shape)
    return age_at(delays, t, rng.standard_exponential())


@scalar_kernel
def draw_beyond(delays: Delays, t: int, age: float, rng: np.random.Generator) -> float:
    """Draw a whole delay, given that it is at least `age`. If it cannot be, return `age`."""
    kind = delays.laws[t].kind
    survival = log_survival(delays, t, age)
    if survival == -np.inf:
        return age
    if kind in (LOGNORMAL, GAMMA) and survival > _LOG_LIKELY:
        while True:
            delay = draw(delays, t, rng)
            if delay >= age:
                return delay
    return max(age, age_at(delays, t, rng.standard_exponential() - survival))


@scalar_kernel
def _interpolate(law: Any, knots: np.ndarray, log_age: float) -> tuple[float, float]:
    """Return log H at a log age, and its slope."""
    low = law.first_knot
    high = law.end_knot - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle].log_age <= log_age:
            low = middle
        else:
            high = middle
    slope = _slope(knots[low], knots[high])
    return knots[low].log_hazard + slope * (log_age - knots[low].log_age), slope


@scalar_kernel
def _invert(law: Any, knots: np.ndarray, log_hazard: float) -> float:
    """Return the log age at which log H has a value."""
    low = law.first_knot
    high = law.end_knot - 1
    while high - low > 1:
        middle = (low + high) // 2
        if knots[middle].log_hazard < log_hazard:
            low = middle
        else:
            high = middle
    rise = log_hazard - knots[low].log_hazard
    return knots[low].log_age + rise / _slope(knots[low], knots[high])


@scalar_kernel
def _slope(left: Any, right: Any) -> float:
    return (right.log_hazard - left.log_hazard) / (right.log_age - left.log_age)
