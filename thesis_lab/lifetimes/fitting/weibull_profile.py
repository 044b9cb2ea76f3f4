"""The Weibull likelihood of exact and right-censored times with late entry, profiled.

With r failures at ages t, and parts at risk from a to b, let S(β) = Σ (b^β − a^β). The best scale
is (S / r)^(1/β), and what is left, r log(β r / S) + (β − 1) Σ log t − r, is concave in β.
"""

import math

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

_LEAST_SHAPE = 1e-2
_GREATEST_SHAPE = 1e12
_FREE = 0.0  # Stands, in the kernel, for a parameter that is not held.
_FROM_NEW = -1.0  # Stands for log(b / a) when a is 0.


def search(ages: Floats, spans: Floats, counts: Floats, failures: Floats, fixed: Values) -> Maximum:
    """Fit to `counts` parts at risk for `spans` of time up to `ages`, where `failures` failed."""
    held = fixed.get("scale", _FREE), fixed.get("shape", _FREE)
    scale, shape, likelihood, information = _maximum(ages, spans, counts, failures, *held)
    values = {"scale": scale, "shape": shape}
    if fixed:
        free = [name not in fixed for name in values]
        information = information[free][:, free]
    if "shape" not in fixed and not _LEAST_SHAPE * 1.01 < shape < _GREATEST_SHAPE / 1.01:
        notes = ("the records do not identify the shape",)
        return Maximum(values, likelihood, notes, "profile", np.zeros_like(information))
    return Maximum(values, likelihood, information=information)


@kernel
def _maximum(
    ages: Floats, spans: Floats, counts: Floats, failures: Floats, scale: float, shape: float
) -> tuple[float, float, float, Floats]:
    """Return the scale, the shape, the log-likelihood, and the information on their logarithms."""
    unit = scale or ages.max()
    log_ages = np.log(ages / unit)
    log_ratios = np.full(len(ages), _FROM_NEW)
    for i in range(len(ages)):
        if spans[i] < ages[i]:
            log_ratios[i] = -math.log1p(-spans[i] / ages[i])
    r = failures.sum()
    log_sum = np.dot(failures, log_ages)

    # Newton's method on log β, inside a bracket that bisection falls back on.
    beta = shape or 1.0
    low = _LEAST_SHAPE
    high = _GREATEST_SHAPE
    for _ in range(200):
        s0, s1, s2 = _sums(log_ages, log_ratios, counts, beta)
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

    log_scale = -math.log(intensity) / beta  # In `unit`.
    likelihood = r * math.log(intensity * beta / unit) + (beta - 1) * log_sum - intensity * s0
    information = np.empty((2, 2))
    information[0, 0] = r * beta**2
    information[0, 1] = information[1, 0] = -(beta**2) * intensity * (s1 - log_scale * s0)
    information[1, 1] = r + beta**2 * intensity * (s2 - 2 * log_scale * s1 + log_scale**2 * s0)
    return unit * math.exp(min(max(log_scale, -500), 500)), beta, likelihood, information


@kernel
def _sums(
    log_ages: Floats, log_ratios: Floats, counts: Floats, beta: float
) -> tuple[float, float, float]:
    """Return S and its first two derivatives, without cancellation when a is near b."""
    s0 = s1 = s2 = 0.0
    for i in range(len(log_ages)):
        x = log_ages[i]  # log b
        d = log_ratios[i]  # log(b / a)
        term = counts[i] * math.exp(beta * x)
        kept = 1.0 if d == _FROM_NEW else -math.expm1(-beta * d)  # 1 − (a / b)^β
        s0 += term * kept
        s1 += term * (x * kept + d * (1 - kept))
        s2 += term * (x * x * kept + d * (2 * x - d) * (1 - kept))
    return s0, s1, s2
