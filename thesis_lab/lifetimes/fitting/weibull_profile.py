"""The Weibull likelihood of exact and right-censored times with late entry, profiled.

With r failures at ages t, and parts at risk from a to b, let S(β) = Σ (b^β − a^β). The best scale
is (S / r)^(1/β), and what is left, r log(β r / S) + (β − 1) Σ log t − r, is concave in β.
"""

import math
from collections.abc import Callable

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

_LEAST_SHAPE = 1e-2
_GREATEST_SHAPE = 1e12


def search(ages: Floats, spans: Floats, counts: Floats, failures: Floats, fixed: Values) -> Maximum:
    """Fit to `counts` parts at risk for `spans` of time up to `ages`, where `failures` failed."""
    with np.errstate(all="ignore"):
        values, likelihood, information = _maximum(ages, spans, counts, failures, fixed)
    if fixed:
        free = [name not in fixed for name in values]
        information = information[free][:, free]
    if "shape" not in fixed and not _LEAST_SHAPE * 1.01 < values["shape"] < _GREATEST_SHAPE / 1.01:
        notes = ("the records do not identify the shape",)
        return Maximum(values, likelihood, notes, "profile", np.zeros_like(information))
    return Maximum(values, likelihood, information=information)


def _maximum(
    ages: Floats, spans: Floats, counts: Floats, failures: Floats, fixed: Values
) -> tuple[Values, float, Floats]:
    """Return the parameters, the log-likelihood, and the information on their logarithms."""
    scale = fixed.get("scale")
    shape = fixed.get("shape")
    unit = scale or ages.max()
    log_ages = np.log(ages / unit)
    sums_at = _sums(log_ages, spans / ages, counts)
    r = failures.sum()
    log_sum = failures @ log_ages

    # Newton's method on log β, inside a bracket that bisection falls back on.
    beta = shape or 1.0
    low = _LEAST_SHAPE
    high = _GREATEST_SHAPE
    for _ in range(200):
        s0, s1, s2 = sums_at(beta)
        intensity = 1.0 if scale else r / s0  # (unit / scale)^β
        slope = r / beta + log_sum - intensity * s1
        bend = r / beta**2 + intensity * s2 - (0.0 if scale else r * (s1 / s0) ** 2)
        if slope > 0:
            low = beta
        else:
            high = beta
        if shape or (bend > 0 and abs(slope) < 1e-9 * beta * bend) or high < low * (1 + 1e-12):
            break
        beta = beta * math.exp(min(max(slope / (beta * bend), -2), 2))
        if not low < beta < high or not bend > 0:
            beta = math.sqrt(low * high)

    log_scale = -np.log(intensity) / beta  # In `unit`.
    likelihood = r * np.log(intensity * beta / unit) + (beta - 1) * log_sum - intensity * s0
    information = np.empty((2, 2))
    information[0, 0] = r * beta**2
    information[0, 1] = information[1, 0] = -(beta**2) * intensity * (s1 - log_scale * s0)
    information[1, 1] = r + beta**2 * intensity * (s2 - 2 * log_scale * s1 + log_scale**2 * s0)
    scale = unit * math.exp(min(max(log_scale, -500), 500))
    return {"scale": float(scale), "shape": float(beta)}, float(likelihood), information


def _sums(log_ages: Floats, watched: Floats, counts: Floats) -> Callable[[float], Floats]:
    """Return S and its first two derivatives in β, without cancellation when a is near b.

    `watched` is the share of its age for which a part was at risk, 1 − a / b.
    """
    x = log_ages  # log b
    late = watched < 1
    if not late.any():
        moments = np.array([counts, counts * x, counts * x * x])
        return lambda beta: moments.dot(np.exp(beta * x))

    log_shares = np.log1p(-np.minimum(watched, 1))  # log(a / b)
    d = np.where(late, log_shares, 0.0)
    weighted = counts * d
    # Each derivative is Σ counts · (b^β logᵏ b − a^β logᵏ a), split around b^β logᵏ a.
    y = x + d
    of_difference = -np.array([counts, counts * y, counts * y * y])
    of_power = -np.array([np.zeros(len(d)), weighted, weighted * (x + y)])

    def sums_at(beta: float) -> Floats:
        powers = np.exp(beta * x)
        return of_difference.dot(powers * np.expm1(beta * log_shares)) + of_power.dot(powers)

    return sums_at
