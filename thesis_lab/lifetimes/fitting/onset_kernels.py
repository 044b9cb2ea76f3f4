"""The likelihood of a hazard in phases, its gradient, and a bounded Newton ascent.

The cumulative hazard adds early failures, chance failures and wear:

    H(t) = e^a₁ (min(t, end) / c₁)^β₁  +  rate · t  +  e^a₂ ((t − onset)₊ / c₂)^β₂

Two changes of variable make its likelihood easy to climb.

- A Weibull term (t / scale)^β is written e^a (t / c)^β. The *pivot* c is a constant near the data,
  and the *level* a is the logarithm of the term at that time. The records fix the level almost
  whatever the shape, whereas the scale and the shape would lie along a curved ridge.
- The onset is written anchor − delay, where the *anchor* is the next failure time. The likelihood
  has a cusp where the onset meets the anchor, which is a smooth slope in the delay's logarithm.

The ascent moves a vector `x` of seven variables, in a `Frame` that holds the three constants.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel, kernel, scalar_kernel

# The position of each variable in x, in its bounds and in a gradient.
EARLY_LEVEL = 0  # a₁
LOG_EARLY_SHAPE = 1  # log β₁
EARLY_END = 2  # Zero for a law with no early phase.
RATE = 3
WEAR_LEVEL = 4  # a₂
LOG_SHAPE = 5  # log β₂
LOG_DELAY = 6
VARIABLES = 7

_LARGEST_EXPONENT = 700  # Beyond it exp overflows.

#: `count` parts, watched from `entry`, that failed in (lower, upper], as in a `Sample`.
_RECORD = np.dtype(
    [
        (name, np.float64)
        for name in ("count", "lower", "upper", "entry", "log_lower", "log_upper", "log_entry")
    ]
)


#: The arrays that the kernels work in. Allocating them there would double the time to compile.
_ROOM = np.dtype(
    [
        (name, np.float64, VARIABLES)
        for name in (
            *("x", "gradient", "trial", "trial_gradient"),
            *("d_lower", "d_upper", "d_entry", "d_hazard"),  # Of H at a record's times, and of h.
        )
    ]
    + [
        ("free", np.int64, VARIABLES),
        ("curvature", np.float64, (VARIABLES, VARIABLES)),
        ("system", np.float64, (VARIABLES, VARIABLES + 1)),
    ]
)


class Frame(NamedTuple):
    """The constants from which the variables are measured."""

    log_early_pivot: float  # log c₁
    log_wear_pivot: float  # log c₂
    anchor: float


class _Phases(NamedTuple):
    """The terms of H, with what is the same for every record computed once."""

    early_level: float
    early_shape: float
    early_end: float
    log_early_end: float
    rate: float
    wear_level: float
    shape: float
    delay: float
    frame: Frame


def as_records(counts: Floats, lower: Floats, upper: Floats, entry: Floats) -> np.ndarray:
    """Return the columns of a sample as the array of records that the kernels read."""
    records = np.empty(len(counts), _RECORD)
    records["count"] = counts
    for name, times in {"lower": lower, "upper": upper, "entry": entry}.items():
        records[name] = times
        with np.errstate(divide="ignore"):
            records[f"log_{name}"] = np.log(times)
    return records


@inner_kernel
def _hazards(
    phases: _Phases, time: float, log_time: float, d_cumulative: Floats, d_hazard: Floats
) -> tuple[float, float]:
    """Return H and its derivative h at a time, and fill their gradients in x."""
    for k in range(VARIABLES):
        d_cumulative[k] = 0.0
        d_hazard[k] = 0.0

    cumulative = phases.rate * time
    hazard = phases.rate
    d_cumulative[RATE] = time
    d_hazard[RATE] = 1.0

    if phases.early_end > 0 and time > 0:
        log_age = phases.log_early_end if phases.log_early_end < log_time else log_time
        exponent = phases.early_shape * (log_age - phases.frame.log_early_pivot)
        early = math.exp(phases.early_level + exponent)
        cumulative += early
        d_cumulative[EARLY_LEVEL] = early
        d_cumulative[LOG_EARLY_SHAPE] = early * exponent
        if time > phases.early_end:
            d_cumulative[EARLY_END] = early * phases.early_shape / phases.early_end
        else:
            early_hazard = early * (phases.early_shape / time)
            hazard += early_hazard
            d_hazard[EARLY_LEVEL] = early_hazard
            d_hazard[LOG_EARLY_SHAPE] = early_hazard * (1 + exponent)

    # In this order, the age at the anchor is the delay exactly, however small that is.
    age = time - phases.frame.anchor + phases.delay
    if age > 0:
        exponent = phases.shape * (math.log(age) - phases.frame.log_wear_pivot)
        wear = math.exp(phases.wear_level + exponent)
        wear_hazard = wear * phases.shape / age
        cumulative += wear
        hazard += wear_hazard
        d_cumulative[WEAR_LEVEL] = wear
        d_cumulative[LOG_SHAPE] = wear * exponent
        d_cumulative[LOG_DELAY] = wear_hazard * phases.delay
        d_hazard[WEAR_LEVEL] = wear_hazard
        d_hazard[LOG_SHAPE] = wear_hazard * (1 + exponent)
        d_hazard[LOG_DELAY] = wear_hazard * (phases.shape - 1) * phases.delay / age
    return cumulative, hazard


@scalar_kernel
def _log_likelihood(
    x: Floats, frame: Frame, records: np.ndarray, gradient: Floats, room: Any
) -> float:
    """Return the log-likelihood, and fill its gradient in x.

    Each part adds H(entry) − H(lower). A dated failure also adds log h(lower), and a failure
    within an interval adds log(1 − exp(H(lower) − H(upper))).
    """
    phases = _Phases(
        early_level=x[EARLY_LEVEL],
        early_shape=math.exp(x[LOG_EARLY_SHAPE]),
        early_end=x[EARLY_END],
        log_early_end=np.log(x[EARLY_END]),
        rate=x[RATE],
        wear_level=x[WEAR_LEVEL],
        shape=math.exp(x[LOG_SHAPE]),
        delay=math.exp(x[LOG_DELAY]),
        frame=frame,
    )
    d_lower = room.d_lower
    d_upper = room.d_upper
    d_entry = room.d_entry
    d_hazard = room.d_hazard
    value = 0.0
    for k in range(VARIABLES):
        gradient[k] = 0.0
    for i in range(len(records)):
        record = records[i]
        count = record.count

        at_lower, hazard = _hazards(phases, record.lower, record.log_lower, d_lower, d_hazard)
        value -= count * at_lower
        hazard_weight = 0.0
        if record.upper == record.lower:
            value += count * np.log(hazard)
            hazard_weight = count / hazard
        for k in range(VARIABLES):
            gradient[k] += hazard_weight * d_hazard[k] - count * d_lower[k]

        if record.lower < record.upper < np.inf:
            at_upper, _ = _hazards(phases, record.upper, record.log_upper, d_upper, d_hazard)
            within = at_upper - at_lower
            value += count * np.log(-math.expm1(-within))
            if within < _LARGEST_EXPONENT:
                odds = math.expm1(within)
                for k in range(VARIABLES):
                    gradient[k] += count * (d_upper[k] - d_lower[k]) / odds

        if record.entry > 0:
            at_entry, _ = _hazards(phases, record.entry, record.log_entry, d_entry, d_hazard)
            value += count * at_entry
            for k in range(VARIABLES):
                gradient[k] += count * d_entry[k]
    return value if math.isfinite(value) else -np.inf


@kernel
def log_likelihood(x: Floats, frame: Frame, records: np.ndarray, gradient: Floats) -> float:
    """Return the log-likelihood, and fill its gradient in x, outside an ascent."""
    return _log_likelihood(x, frame, records, gradient, np.empty(1, _ROOM)[0])


@kernel
def law_log_likelihood(parameters: Floats, records: np.ndarray) -> float:
    """Return the log-likelihood of a law's own parameters, for optimisers that know no cells.

    They are the rate, the onset, the log scale and the log shape; then, for an early phase, its log
    scale, its log shape and its end, which is cut at the onset.
    """
    x = np.zeros(VARIABLES)
    x[RATE], onset, log_scale, x[LOG_SHAPE] = parameters[:4]
    log_early_scale = 0.0
    if len(parameters) > 4:
        log_early_scale, x[LOG_EARLY_SHAPE], early_end = parameters[4:]
        x[EARLY_END] = min(early_end, onset)
    # With the scales as pivots the levels are 0, and with the onset as anchor so is the delay.
    x[LOG_DELAY] = -np.inf
    frame = Frame(log_early_pivot=log_early_scale, log_wear_pivot=log_scale, anchor=onset)
    return log_likelihood(x, frame, records, np.empty(VARIABLES))


def ascend(
    x: Floats,
    frame: Frame,
    low: Floats,
    high: Floats,
    records: np.ndarray,
    tolerance: float,
    max_steps: int,
) -> tuple[float, bool]:
    """Move `x` uphill within its bounds. Return the log-likelihood, and whether it has converged.

    The steps are Levenberg and Marquardt's: Newton's, damped more after a step that fails and less
    after one that gains. They stop when a lightly damped step gains less than `tolerance`.
    """
    rooms = np.empty(1, _ROOM)
    rooms["x"] = x
    outcome = _ascend(rooms, frame, low, high, records, tolerance, max_steps)
    x[:] = rooms["x"][0]
    return outcome


@scalar_kernel
def _ascend(
    rooms: np.ndarray,
    frame: Frame,
    low: Floats,
    high: Floats,
    records: np.ndarray,
    tolerance: float,
    max_steps: int,
) -> tuple[float, bool]:
    room = rooms[0]
    value = _log_likelihood(room.x, frame, records, room.gradient, room)
    if value == -np.inf:
        return value, False

    damping = 1e-4
    for _ in range(max_steps):
        size = _find_free_variables(room, low, high)
        _find_curvature(room, size, frame, records)
        while True:
            _find_damped_step(room, size, damping)
            reached = -np.inf
            if _place_trial(room, size, low, high):
                reached = _log_likelihood(room.trial, frame, records, room.trial_gradient, room)
            if reached > value:
                break
            damping *= 8
            flat = damping > 1 and reached > value - tolerance * 1e-3
            if flat or damping > 1e9:
                return value, True

        gain = reached - value
        value = reached
        _copy(room.trial, room.x)
        _copy(room.trial_gradient, room.gradient)
        if gain < tolerance and damping < 1e-2:
            return value, True
        damping = damping / 8 if damping > 8e-9 else 1e-9
    return value, False


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    """Do ``target[:] = source``, which takes numba seconds to compile."""
    for k in range(VARIABLES):
        target[k] = source[k]


@scalar_kernel
def _find_free_variables(room: Any, low: Floats, high: Floats) -> int:
    """List the variables that can move uphill without leaving their bounds, and count them."""
    size = 0
    for k in range(VARIABLES):
        can_rise = room.gradient[k] > 0 and room.x[k] < high[k]
        can_fall = room.gradient[k] < 0 and room.x[k] > low[k]
        if can_rise or can_fall:
            room.free[size] = k
            size += 1
    return size


@scalar_kernel
def _find_curvature(room: Any, size: int, frame: Frame, records: np.ndarray) -> None:
    """Fill minus the Hessian in the free variables, by forward differences of the gradient."""
    for row in range(size):
        k = room.free[row]
        width = 1e-6
        if k in (RATE, EARLY_END):  # The others are logarithms, so their step is already relative.
            width *= room.x[k] + 1e-3
        _copy(room.x, room.trial)
        room.trial[k] += width
        _log_likelihood(room.trial, frame, records, room.trial_gradient, room)
        for column in range(size):
            m = room.free[column]
            room.curvature[row, column] = (room.gradient[m] - room.trial_gradient[m]) / width


@scalar_kernel
def _find_damped_step(room: Any, size: int, damping: float) -> None:
    """Solve (curvature + damping · D) step = gradient, where D is diagonal and gives the scale.

    The step is left in the column `size` of the system. It is NaN if that matrix is not positive
    definite.
    """
    curvature = room.curvature
    system = room.system
    for row in range(size):
        for column in range(size):
            system[row, column] = (curvature[row, column] + curvature[column, row]) / 2
        slope = room.gradient[room.free[row]]
        system[row, row] += damping * (abs(curvature[row, row]) + abs(slope) + 1e-12)
        system[row, size] = slope

    # Gauss–Jordan elimination. A positive definite matrix keeps a positive diagonal throughout.
    for j in range(size):
        diagonal = system[j, j] if system[j, j] > 0 else np.nan
        for column in range(size + 1):
            system[j, column] /= diagonal
        for row in range(size):
            if row != j:
                factor = system[row, j]
                for column in range(size + 1):
                    system[row, column] -= factor * system[j, column]


@scalar_kernel
def _place_trial(room: Any, size: int, low: Floats, high: Floats) -> bool:
    """Take the step from x, as far as the bounds allow. Return whether there is one."""
    _copy(room.x, room.trial)
    for row in range(size):
        step = room.system[row, size]
        if not math.isfinite(step):
            return False
        k = room.free[row]
        moved = room.x[k] + step
        room.trial[k] = low[k] if moved < low[k] else high[k] if moved > high[k] else moved
    return True
