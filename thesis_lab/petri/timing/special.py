"""The tails of the normal and gamma laws, in logarithms, for kernels.

Q(a, x) is the probability that a gamma variable of shape a and scale 1 exceeds x. It comes from a
series under x = a + 1 and from Legendre's continued fraction above. Both take about √a terms near
the mean, so for a large shape Temme's uniform expansion replaces them there:

    Q = erfc(η √(a / 2)) / 2 + exp(−a η² / 2) / √(2π a) · Σₖ cₖ(η) / aᵏ,

where η² / 2 = x / a − 1 − log(x / a), and η has the sign of x − a.
"""

import math

import numpy as np

from thesis_lab.core.compiled import scalar_kernel

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_LOG_TWO = math.log(2)
_PRECISION = 1e-15
_NEWTON_STEPS = 60
_LAST_STEP = 1e-9  # Newton's next one would be about its square.
_TEMME = np.array(  # (k, power of η): the Taylor coefficients of cₖ.
    [
        [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -2.18544851e-6],
        [-1 / 540, -1 / 288, 1 / 378, -9.90226337e-4, 2.05761317e-4, -4.018776e-7, -1.80986e-5, 0],
        [25 / 6048, -139 / 51840, 1 / 1296, 2.009388e-6, -1.073665e-4, 5.29234e-5, 0, 0],
        [6.49434156e-4, 2.294721e-4, -4.691895e-4, 2.677206e-4, 0, 0, 0, 0],
    ]
)


@scalar_kernel
def normal_log_survival(z: float) -> float:
    """Return log P(Z > z), for a standard normal Z."""
    if z < 0:
        return math.log1p(-0.5 * math.erfc(-z / math.sqrt(2)))
    if z < 35:
        return math.log(0.5 * math.erfc(z / math.sqrt(2)))
    u = 1 / (z * z)
    series = -u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))
    return -z * z / 2 - math.log(z) - LOG_ROOT_TWO_PI + math.log1p(series)


@scalar_kernel
def normal_point(cumulative_hazard: float) -> float:
    """Return the z at which −log P(Z > z) has a positive and finite value."""
    lower_half = cumulative_hazard < _LOG_TWO
    log_tail = math.log(-math.expm1(-cumulative_hazard)) if lower_half else -cumulative_hazard
    z = math.sqrt(-2 * log_tail)  # Past the root, to which Newton's steps then go straight down.
    for _ in range(_NEWTON_STEPS):
        log_survival = normal_log_survival(z)
        hazard = z if z > 1e4 else math.exp(-z * z / 2 - LOG_ROOT_TWO_PI - log_survival)
        step = (log_survival - log_tail) / hazard
        z += step
        if abs(step) < _LAST_STEP:
            break
    return -z if lower_half else z


@scalar_kernel
def gamma_log_density(shape: float, x: float) -> float:
    """Return the log density at x > 0, for a scale of 1."""
    return (shape - 1) * math.log(x) - x - math.lgamma(shape)


@scalar_kernel
def gamma_log_survival(shape: float, x: float) -> float:
    """Return log Q(shape, x), for a positive and finite x."""
    excess = x / shape - 1
    if shape > 100 and abs(excess) < 0.25 and shape * excess * excess < 1000:
        return _temme(shape, excess)
    log_front = gamma_log_density(shape, x) + math.log(x)
    if x >= shape + 1:
        return log_front + math.log(_legendre(shape, x))
    term = 1 / shape
    total = term
    divisor = shape
    while term > _PRECISION * total:
        divisor += 1
        term *= x / divisor
        total += term
    return math.log1p(-math.exp(log_front) * total)


@scalar_kernel
def _temme(shape: float, excess: float) -> float:
    half_square = max(excess - math.log1p(excess), 0.0)
    eta = math.copysign(math.sqrt(2 * half_square), excess)
    total = 0.0
    for k in range(_TEMME.shape[0] - 1, -1, -1):
        coefficient = 0.0
        for power in range(_TEMME.shape[1] - 1, -1, -1):
            coefficient = coefficient * eta + _TEMME[k, power]
        total = total / shape + coefficient
    correction = total * math.exp(-shape * half_square - LOG_ROOT_TWO_PI) / math.sqrt(shape)
    normal_tail = 0.5 * math.erfc(math.sqrt(shape * half_square))
    if excess < 0:
        return math.log1p(correction - normal_tail)
    return math.log(normal_tail + correction)


@scalar_kernel
def _legendre(shape: float, x: float) -> float:
    """Evaluate the continued fraction from its first term on, by Lentz's method."""
    denominator = x + 1 - shape
    upper = np.inf
    lower = 1 / denominator
    fraction = lower
    for n in range(1, 10_000):
        numerator = n * (shape - n)
        denominator += 2
        lower = 1 / (denominator + numerator * lower)
        upper = denominator + numerator / upper
        fraction *= upper * lower
        if abs(upper * lower - 1) < _PRECISION:
            break
    return fraction


@scalar_kernel
def gamma_point(shape: float, cumulative_hazard: float) -> float:
    """Return the x at which H = −log Q has a positive and finite value.

    Newton's method works on log H against log x, from the larger of Wilson and Hilferty's
    approximation and the lower bound that the first term of the series gives.
    """
    log_share = math.log(-math.expm1(-cumulative_hazard))
    cube_root = 1 - 1 / (9 * shape) + normal_point(cumulative_hazard) / (3 * math.sqrt(shape))
    x = max(shape * cube_root**3, math.exp((log_share + math.lgamma(shape + 1)) / shape))
    if x < 1e-300:
        return x
    for _ in range(_NEWTON_STEPS):
        reached = -gamma_log_survival(shape, x)
        if reached == 0:
            x *= 1 + 1 / math.sqrt(shape)
            continue
        slope = x * math.exp(gamma_log_density(shape, x) + reached - math.log(reached))
        step = math.log(cumulative_hazard / reached) / slope
        x *= math.exp(min(max(step, -2.0), 2.0))
        if abs(step) < _LAST_STEP:
            break
    return x
