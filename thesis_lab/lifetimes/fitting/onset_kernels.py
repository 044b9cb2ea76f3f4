"""The likelihood of a hazard in phases, its gradient, and a bounded Newton ascent.

H(t) = e^a₁ (min(t, end) / c₁)^β₁ + rate · t + e^a₂ ((t − onset)₊ / c₂)^β₂. The pivots c are
constants near the data, which keeps a and β apart. The onset is written anchor − e^δ, where the
anchor is the next failure time: that turns the cusp there into a smooth slope.
"""

import math

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel, kernel

EARLY, EARLY_SHAPE, END, RATE, WEAR, SHAPE, DELAY = range(7)  # Searched; shapes as logarithms.
EARLY_PIVOT, PIVOT, ANCHOR = range(7, 10)  # Constant; pivots as logarithms.
SIZE = 7


@inner_kernel
def _at(x: Floats, shapes: tuple, time: float, log_time: float, slopes: Floats) -> tuple:
    """Return H and h at a time, with their gradients in the two rows of `slopes`."""
    first, second, delay, log_end = shapes
    for k in range(SIZE):
        slopes[0, k] = slopes[1, k] = 0.0
    total, hazard = x[RATE] * time, x[RATE]
    slopes[0, RATE], slopes[1, RATE] = time, 1.0
    if x[END] > 0 and time > 0:
        power = first * (min(log_time, log_end) - x[EARLY_PIVOT])
        part = math.exp(x[EARLY] + power)
        total += part
        slopes[0, EARLY], slopes[0, EARLY_SHAPE] = part, part * power
        if time > x[END]:
            slopes[0, END] = part * first / x[END]
        else:
            part *= first / time
            hazard += part
            slopes[1, EARLY], slopes[1, EARLY_SHAPE] = part, part * (1 + power)
    age = time - x[ANCHOR] + delay
    if age > 0:
        power = second * (math.log(age) - x[PIVOT])
        part = math.exp(x[WEAR] + power)
        rate = part * second / age
        total, hazard = total + part, hazard + rate
        slopes[0, WEAR], slopes[0, SHAPE], slopes[0, DELAY] = part, part * power, rate * delay
        slopes[1, WEAR], slopes[1, SHAPE] = rate, rate * (1 + power)
        slopes[1, DELAY] = rate * (second - 1) * delay / age
    return total, hazard


@kernel
def log_likelihood(x: Floats, rows: Floats, gradient: Floats) -> float:
    """Return the value and fill the gradient. A row is count, then three times and their logs."""
    shapes = math.exp(x[EARLY_SHAPE]), math.exp(x[SHAPE]), math.exp(x[DELAY]), np.log(x[END])
    own, other, value = np.empty((2, SIZE)), np.empty((2, SIZE)), 0.0
    gradient[:] = 0
    for i in range(len(rows)):
        count, lower, upper, entry = rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3]
        total, hazard = _at(x, shapes, lower, rows[i, 4], own)
        value -= count * total
        weight = 0.0
        if upper == lower:
            value += count * np.log(hazard)
            weight = count / hazard
        for k in range(SIZE):
            gradient[k] += weight * own[1, k] - count * own[0, k]
        if lower < upper < np.inf:
            gap = _at(x, shapes, upper, rows[i, 5], other)[0] - total
            value += count * np.log(-math.expm1(-gap))
            for k in range(SIZE if gap < 700 else 0):
                gradient[k] += count * (other[0, k] - own[0, k]) / math.expm1(gap)
        if entry > 0:
            value += count * _at(x, shapes, entry, rows[i, 6], other)[0]
            for k in range(SIZE):
                gradient[k] += count * other[0, k]
    return value if math.isfinite(value) else -np.inf


@kernel
def ascend(
    x: Floats, low: Floats, high: Floats, rows: Floats, enough: float, steps: int
) -> tuple[float, bool]:
    """Move `x` uphill within its bounds. Return the value, and whether it has converged.

    Steps are Levenberg's, on differences of the gradient. They stop at a gain under `enough`.
    """
    gradient, moved, trial = np.empty(SIZE), np.empty(SIZE), x.copy()
    hessian, free, damping = np.empty((SIZE, SIZE)), np.empty(SIZE, np.int64), 1e-4
    value = log_likelihood(x, rows, gradient)
    for _ in range(steps if value > -np.inf else 0):
        count = 0
        for k in range(SIZE):
            if (gradient[k] > 0 and x[k] < high[k]) or (gradient[k] < 0 and x[k] > low[k]):
                free[count] = k
                count += 1
        for j in range(count):
            k = free[j]
            width = 1e-6 * (x[k] + 1e-3 if k in (RATE, END) else 1.0)
            for m in range(SIZE):
                trial[m] = x[m] + width * (m == k)
            log_likelihood(trial, rows, moved)
            for m in range(count):
                hessian[j, m] = (gradient[free[m]] - moved[free[m]]) / width
        while True:
            step = _solve(hessian, gradient, free, count, damping)
            for m in range(SIZE):
                trial[m] = x[m]
            for j in range(count):
                k = free[j]
                trial[k] = min(max(x[k] + step[j], low[k]), high[k])
            reached = log_likelihood(trial, rows, moved) if np.isfinite(step.sum()) else -np.inf
            if reached > value:
                break
            damping *= 8
            if damping > 1e9 or (reached > value - enough * 1e-3 and damping > 1):
                return value, True
        gain, value = reached - value, reached
        for k in range(SIZE):
            x[k], gradient[k] = trial[k], moved[k]
        if gain < enough and damping < 1e-2:
            return value, True
        damping = max(damping / 8, 1e-9)
    return value, False


@kernel
def _solve(
    hessian: Floats, gradient: Floats, free: np.ndarray, count: int, damping: float
) -> Floats:
    """Solve the damped system by elimination. NaN says that it is not positive definite."""
    system = np.empty((count, count + 1))
    for j in range(count):
        for m in range(count):
            system[j, m] = (hessian[j, m] + hessian[m, j]) / 2
        system[j, j] += damping * (abs(hessian[j, j]) + abs(gradient[free[j]]) + 1e-12)
        system[j, count] = gradient[free[j]]
    for j in range(count):
        pivot = system[j, j] if system[j, j] > 0 else np.nan
        for m in range(count + 1):
            system[j, m] /= pivot
        for row in range(count):
            factor = system[row, j] * (row != j)
            for m in range(count + 1):
                system[row, m] -= factor * system[j, m]
    return system[:, count].copy()
