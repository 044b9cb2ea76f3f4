"""Where the search for an onset may go: its cells, their bounds, and the parameters at a point.

The likelihood is smooth while the onset, and the end of the early phase, each stay between the
same two failure times. Such a gap is a *cell*. With the distinct failure times t₀ < t₁ < …, onset
cell j is [tⱼ₋₁, tⱼ), where the first starts at 0, and end cell j is [tⱼ, tⱼ₊₁].

The constraints below make the maximum exist: without them the onset closes on a failure time, or
the wear becomes a spike on the last one.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.maximum import Values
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
    as_records,
)

FEWEST = 5  # Distinct failure times in the wear phase, and in the early one.
MAX_SHAPE = 50.0
MIN_EARLY_SHAPE = 0.05
SHORTEST_DELAY = 1e-9  # As a share of the onset's cell.
NO_EARLY_PHASE = -1  # In place of an end cell.

_FEWEST_SHIFTED = 3
_MAX_SHIFTED_SHAPE = 1e6


class Point(NamedTuple):
    """A law in the variables of `onset_kernels`, and the cells that hold its two dates."""

    x: Floats  # (variable,)
    frame: Frame
    end_cell: int
    onset_cell: int


class Peak(NamedTuple):
    """Where a climb has stopped."""

    point: Point
    log_likelihood: float
    converged: bool


class Cells:
    """A sample cut at its failure times. Every time is in multiples of `unit`, except in `fixed`.

    `early` adds the early phase. `shifted` is the three-parameter Weibull law, whose onset comes
    before every failure.
    """

    def __init__(self, sample: Sample, fixed: Values, *, early: bool, shifted: bool) -> None:
        self.fixed = fixed
        self.early = early
        self.shifted = shifted
        self.has_intervals = bool(sample.between.any())

        failure_times = np.unique(sample.upper[sample.failed])
        self._check(len(failure_times))
        median = failure_times[len(failure_times) // 2]
        self.unit: float = 2.0 ** round(math.log2(median))  # Dividing by a power of two is exact.
        self.failure_times = failure_times / self.unit
        self.records = as_records(
            sample.counts,
            sample.lower / self.unit,
            sample.upper / self.unit,
            sample.entry / self.unit,
        )

        self.onset_cells, self.end_cells = self._allowed_cells(failure_times)

    def _check(self, distinct_failures: int) -> None:
        if self.shifted:
            needed = _FEWEST_SHIFTED
        elif self.early:
            needed = 2 * FEWEST
        else:
            needed = FEWEST
        if distinct_failures < needed:
            raise InputError(
                f"This law needs {needed} distinct failure times, and the records have "
                f"{distinct_failures}. Use a Weibull law."
            )
        if self.fixed.get("shape", 1) < 1 and "onset" not in self.fixed:
            raise InputError("With a shape under 1 the likelihood has no maximum in the onset.")

    def _allowed_cells(self, failure_times: Floats) -> tuple[Integers, Integers]:
        """Return the cells of the onset, and those of the end, that leave each phase failures."""
        first_onset = FEWEST if self.early else 0
        last_onset = 0 if self.shifted else len(failure_times) - FEWEST
        onsets = np.arange(first_onset, last_onset + 1)
        ends = np.arange(FEWEST - 1, last_onset)
        if "onset" in self.fixed:
            onsets = np.searchsorted(failure_times, [self.fixed["onset"]], side="right")
        if "early_end" in self.fixed:
            ends = np.searchsorted(failure_times, [self.fixed["early_end"]], side="right") - 1

        existing = 1 if self.shifted else len(failure_times)
        onsets = onsets[onsets < existing]
        if not len(onsets) or (self.early and not 0 <= ends[0] < onsets[-1]):
            raise InputError("With these fixed values, a phase has no failure to explain.")
        return onsets, ends[ends < onsets[-1]]

    def width(self, onset_cell: int) -> float:
        """Return the length of an onset cell."""
        start = self.failure_times[onset_cell - 1] if onset_cell else 0.0
        return self.failure_times[onset_cell] - start

    def bounds(self, point: Point, *, jump: bool) -> tuple[Floats, Floats]:
        """Return the lowest and the highest x in a point's cells. Fixed variables have no room.

        `jump` allows only a jump in the hazard, just before the anchor.
        """
        low = np.zeros(VARIABLES)
        high = np.zeros(VARIABLES)
        log_width = math.log(self.width(point.onset_cell))
        max_shape = _MAX_SHIFTED_SHAPE if self.shifted else MAX_SHAPE
        low[RATE], high[RATE] = 0, np.inf
        low[WEAR_LEVEL], high[WEAR_LEVEL] = -150, 600
        low[LOG_SHAPE], high[LOG_SHAPE] = 0, math.log(max_shape)
        low[LOG_DELAY], high[LOG_DELAY] = log_width + math.log(SHORTEST_DELAY), log_width
        if self.early:
            low[EARLY_LEVEL], high[EARLY_LEVEL] = -25, 25
            low[LOG_EARLY_SHAPE], high[LOG_EARLY_SHAPE] = math.log(MIN_EARLY_SHAPE), 0
            low[EARLY_END] = high[EARLY_END] = self.failure_times[point.end_cell]
            # Only an interval can gain from an end beyond a failure time.
            if self.has_intervals and point.end_cell + 1 < point.onset_cell:
                high[EARLY_END] = self.failure_times[point.end_cell + 1]
        if jump:
            high[LOG_SHAPE] = low[LOG_SHAPE]
            high[LOG_DELAY] = low[LOG_DELAY]
        for name, value in self.fixed.items():
            variable, held = self._held_variable(name, value, point.frame.anchor)
            low[variable] = high[variable] = held
        return low, high

    def _held_variable(self, name: str, value: float, anchor: float) -> tuple[int, float]:
        """Return the variable that a fixed parameter holds, and at what."""
        match name:
            case "rate":
                return RATE, value * self.unit
            case "onset":
                return LOG_DELAY, math.log(anchor - value / self.unit)
            case "early_end":
                return EARLY_END, value / self.unit
            case "shape":
                return LOG_SHAPE, math.log(value)
            case "early_shape":
                return LOG_EARLY_SHAPE, math.log(value)
            case "scale":
                return WEAR_LEVEL, 0.0  # See `log_pivot`.
            case "early_scale":
                return EARLY_LEVEL, 0.0
        raise KeyError(name)

    def log_pivot(self, scale_name: str, otherwise: float) -> float:
        """Return a phase's log pivot. A fixed scale is the pivot, so that the level stays at 0."""
        if scale_name in self.fixed:
            return math.log(self.fixed[scale_name] / self.unit)
        return otherwise

    def parameters(self, point: Point) -> dict[str, float]:
        """Return the law's parameters at a point, in the sample's own unit of time."""
        x, frame = point.x, point.frame
        onset = frame.anchor - math.exp(x[LOG_DELAY])
        # Rounding must not put the onset on the anchor, beside 0, or before the early phase's end.
        onset = min(onset, np.nextafter(frame.anchor, 0))
        if onset <= 1e-14 * frame.anchor:
            onset = 0.0
        onset = max(onset, x[EARLY_END])

        # e^a (t / c)^β = (t / scale)^β gives log scale = log c − a / β.
        shape = math.exp(x[LOG_SHAPE])
        values = {
            "rate": x[RATE] / self.unit,
            "onset": onset * self.unit,
            "scale": self.unit * math.exp(frame.log_wear_pivot - x[WEAR_LEVEL] / shape),
            "shape": shape,
        }
        if self.early:
            early_shape = math.exp(x[LOG_EARLY_SHAPE])
            log_early_scale = frame.log_early_pivot - x[EARLY_LEVEL] / early_shape
            values["early_shape"] = early_shape
            values["early_scale"] = self.unit * math.exp(log_early_scale)
            values["early_end"] = x[EARLY_END] * self.unit
        values.update(self.fixed)
        return {name: float(value) for name, value in values.items()}
