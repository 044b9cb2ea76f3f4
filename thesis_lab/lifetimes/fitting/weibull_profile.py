"""The Weibull likelihood of exact and right-censored times with late entry, profiled.

With r failures at ages t, and parts at risk from a to b, let S(β) = Σ (b^β − a^β). The best scale
is (S / r)^(1/β), and what is left, r log(β r / S) + (β − 1) Σ log t − r, is concave in β.
"""

import math

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.lifetimes.fitting.maximum import Maximum, Values

_LEAST, _MOST = 1e-2, 1e12


def search(ages: Floats, spans: Floats, counts: Floats, failures: Floats, fixed: Values) -> Maximum:
    """Fit to `counts` parts at risk for `spans` of time up to `ages`, where `failures` failed."""
    scale, shape = fixed.get("scale", 0.0), fixed.get("shape", 0.0)
    scale, shape, likelihood, cross, bend = maximum(ages, spans, counts, failures, scale, shape)
    values = {"scale": scale, "shape": shape}
    if "shape" not in fixed and not _LEAST * 1.01 < shape < _MOST / 1.01:
        return Maximum(
            values, likelihood, {}, ("the records do not identify the shape",), "profile"
        )
    # The information on (log scale, shape) is [[r β², −cross], [−cross, bend]].
    own = failures.sum() * shape**2
    variances = {"scale": scale**2 / own, "shape": 1 / bend}
    if not fixed:
        variances = {k: v / (1 - cross**2 / (own * bend)) for k, v in variances.items()}
    errors = {k: math.sqrt(v) if v > 0 else np.nan for k, v in variances.items() if k not in fixed}
    return Maximum(values, likelihood, errors)


@kernel
def maximum(
    ages: Floats, spans: Floats, counts: Floats, failures: Floats, scale: float, shape: float
) -> tuple[float, float, float, float, float]:
    """Return scale, shape, log-likelihood and two second derivatives. A parameter of 0 is free."""
    unit = scale or ages.max()
    logs, widths = np.log(ages / unit), np.zeros(len(ages))
    r = failures.sum()
    log_sum = np.dot(failures, logs)
    for i in range(len(ages)):  # log(b / a), or −1 from age 0.
        widths[i] = -math.log1p(-spans[i] / ages[i]) if spans[i] < ages[i] else -1.0
    beta, low, high = shape or 1.0, _LEAST, _MOST
    for _ in range(200):
        s0, s1, s2 = _sums(logs, widths, counts, beta)
        factor = 1.0 if scale else r / s0
        slope = r / beta + log_sum - factor * s1
        bend = r / beta**2 + factor * s2 - (0.0 if scale else r * (s1 / s0) ** 2)
        low, high = (beta, high) if slope > 0 else (low, beta)
        if shape or (bend > 0 and abs(slope) < 1e-9 * beta * bend) or high < low * (1 + 1e-12):
            break
        beta = beta * math.exp(min(max(slope / (beta * bend), -2), 2))
        if not low < beta < high or not bend > 0:
            beta = math.sqrt(low * high)
    shift = -math.log(factor) / beta  # log(scale / unit).
    likelihood = r * math.log(factor * beta / unit) + (beta - 1) * log_sum - factor * s0
    cross = beta * factor * (s1 - shift * s0)
    bend = r / beta**2 + factor * (s2 - 2 * shift * s1 + shift**2 * s0)
    return unit * math.exp(min(max(shift, -500), 500)), beta, likelihood, cross, bend


@kernel
def _sums(logs: Floats, widths: Floats, counts: Floats, beta: float) -> tuple[float, float, float]:
    """Return S and its first two derivatives, without cancellation when a is near b."""
    s0 = s1 = s2 = 0.0
    for i in range(len(logs)):
        x, d = logs[i], widths[i]
        term = counts[i] * math.exp(beta * x)
        kept = 1.0 if d < 0 else -math.expm1(-beta * d)
        s0 += term * kept
        s1 += term * (x * kept + d * (1 - kept))
        s2 += term * (x * x * kept + d * (2 * x - d) * (1 - kept))
    return s0, s1, s2
