"""The ascent of `onset_kernels` in plain numpy, for one fit to a few dated failures.

It is some twenty times slower than the kernel, yet on such records it ends before numba would have
loaded. It takes the same steps, and evaluates each point together with its seven neighbours.
"""

import math

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.lifetimes.fitting.onset_kernels import (
    EARLY_END,
    EARLY_LEVEL,
    LOG_DELAY,
    LOG_EARLY_SHAPE,
    LOG_SHAPE,
    RATE,
    VARIABLES,
    WEAR_LEVEL,
    Frame,
)

_PLAIN = np.isin(np.arange(VARIABLES), [RATE, EARLY_END])  # The others are logarithms.
_NEIGHBOURS = np.eye(VARIABLES + 1, VARIABLES, k=-1)  # The point, then a move along each variable.


class Likelihood:
    """Σ failures · log h(t) − Σ exits · H(t), in which a late entry is a negative exit."""

    def __init__(self, records: np.ndarray) -> None:
        late = records[records["entry"] > 0]
        failures = records["count"] * (records["upper"] == records["lower"])
        self.times = np.concatenate([records["lower"], late["entry"]])
        self.exits = np.concatenate([records["count"], -late["count"]])
        self.failures = np.concatenate([failures, np.zeros(len(late))])
        self.log_times = np.log(self.times)
        self.exposure = self.exits @ self.times
        self.padding = 1.0 * (self.failures == 0)  # Keeps log h finite where it counts for nothing.

    def __call__(self, points: Floats, frame: Frame) -> tuple[float, Floats]:
        """Return the log-likelihood at the first point, and the gradient at each."""
        x = points.T[:, :, None]  # (variable, point, 1), against the times.
        shape = np.exp(x[LOG_SHAPE])
        # Rounded as in the kernel: at a cell's end, the last bit says whether a failure is worn.
        delay = np.array([[math.exp(each)] for each in points[:, LOG_DELAY].tolist()])
        age = self.times - frame.anchor + delay
        worn = age > 0
        age[~worn] = 1.0
        exponent = shape * (np.log(age) - frame.log_wear_pivot)
        wear = np.where(worn, np.exp(x[WEAR_LEVEL] + exponent), 0.0)
        wear_hazard = wear * shape / age
        hazard = x[RATE] + wear_hazard + self.padding

        has_early_phase = points[0, EARLY_END] > 0
        if has_early_phase:
            early_shape = np.exp(x[LOG_EARLY_SHAPE])
            log_age = np.minimum(self.log_times, np.log(x[EARLY_END]))
            early_exponent = early_shape * (log_age - frame.log_early_pivot)
            early = np.exp(x[EARLY_LEVEL] + early_exponent)
            ended = self.times > x[EARLY_END]
            early_hazard = np.where(ended, 0.0, early * (early_shape / self.times))
            hazard += early_hazard

        weights = self.failures / hazard
        by_wear = weights * wear_hazard  # The failures that wear explains.
        surplus = by_wear - self.exits * wear
        gradient = np.zeros((VARIABLES, len(points)))
        gradient[RATE] = weights.sum(axis=1) - self.exposure
        gradient[WEAR_LEVEL] = surplus.sum(axis=1)
        gradient[LOG_SHAPE] = (surplus * exponent + by_wear).sum(axis=1)
        by_age = by_wear * (shape - 1) / age - self.exits * wear_hazard
        gradient[LOG_DELAY] = (by_age * delay).sum(axis=1)
        value = self.failures @ np.log(hazard[0]) - self.exits @ wear[0]
        value -= points[0, RATE] * self.exposure

        if has_early_phase:
            by_early = weights * early_hazard
            surplus = by_early - self.exits * early
            gradient[EARLY_LEVEL] = surplus.sum(axis=1)
            gradient[LOG_EARLY_SHAPE] = (surplus * early_exponent + by_early).sum(axis=1)
            gradient[EARLY_END] = -(ended * early * early_shape / x[EARLY_END]) @ self.exits
            value -= self.exits @ early[0]
        return float(value) if abs(value) < np.inf else -np.inf, gradient.T

    def expansion(self, x: Floats, frame: Frame) -> tuple[float, Floats, Floats]:
        """Return the value, the gradient, and minus the Hessian by forward differences."""
        widths = 1e-6 * np.where(_PLAIN, x + 1e-3, 1.0)
        value, gradients = self(x + _NEIGHBOURS * widths, frame)
        return value, gradients[0], (gradients[0] - gradients[1:]) / widths[:, None]


@np.errstate(all="ignore")
def ascend(
    x: Floats,
    frame: Frame,
    low: Floats,
    high: Floats,
    likelihood: Likelihood,
    tolerance: float,
    max_steps: int,
) -> tuple[float, bool]:
    """Move `x` uphill within its bounds. Return the log-likelihood, and whether it converged."""
    value, gradient, curvature = likelihood.expansion(x, frame)
    if value == -np.inf:
        return value, False

    damping = 1e-4
    for _ in range(max_steps):
        (free,) = np.nonzero((gradient > 0) & (x < high) | (gradient < 0) & (x > low))
        among_free = curvature[free[:, None], free]
        while True:
            step = _damped_step(among_free, gradient[free], damping)
            reached = -np.inf
            if abs(step.sum()) < np.inf:
                trial = x.copy()
                trial[free] += step
                trial = np.minimum(np.maximum(trial, low), high)
                reached, trial_gradient, curvature = likelihood.expansion(trial, frame)
            if reached > value:
                break
            damping *= 8
            flat = damping > 1 and reached > value - tolerance * 1e-3
            if flat or damping > 1e9:
                return value, True

        gain = reached - value
        value = reached
        x[:] = trial
        gradient = trial_gradient
        if gain < tolerance and damping < 1e-2:
            return value, True
        damping = max(damping / 8, 1e-9)
    return value, False


def _damped_step(curvature: Floats, gradient: Floats, damping: float) -> Floats:
    """Solve (curvature + damping · D) step = gradient, or return NaN if that is not a peak's."""
    system = (curvature + curvature.T) / 2
    system.flat[:: len(system) + 1] += damping * (abs(system.diagonal()) + abs(gradient) + 1e-12)
    try:
        np.linalg.cholesky(system)
        return np.asarray(np.linalg.solve(system, gradient), float)
    except np.linalg.LinAlgError:
        return np.full(len(gradient), np.nan)
