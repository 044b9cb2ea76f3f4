"""Where each climb of the search for an onset starts.

Given its dates and its shape, a phase starts at the level that would explain, by itself, the
failures of its own stretch of time.
"""

import math

import numpy as np

from thesis_lab.lifetimes.fitting.onset_cells import Cells, Point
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

_EARLY_SHAPE = 0.7
_EARLY_SHARE = 0.8  # Of the first failures. Chance explains the others.


class Guesses:
    """Starting points in the cells of one sample."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        lower, upper = cells.records["lower"], cells.records["upper"]
        self._failed = upper < np.inf
        self._exit = np.where(self._failed, (lower + upper) / 2, lower)

    def start(
        self, end_cell: int, onset_cell: int, shape: float = 2.0, delay_share: float = 0.5
    ) -> Point:
        """Return a point whose wear has this shape, and starts this share of its cell early."""
        cells = self.cells
        anchor = cells.failure_times[onset_cell]
        shape = cells.fixed.get("shape", shape)
        if "onset" in cells.fixed:
            log_delay = math.log(anchor - cells.fixed["onset"] / cells.unit)
        else:
            log_delay = math.log(delay_share * cells.width(onset_cell))
        onset = anchor - math.exp(log_delay)
        log_mean_age = math.log(cells.failure_times[onset_cell:].mean() - onset)

        x = np.zeros(VARIABLES)
        x[LOG_DELAY] = log_delay
        x[LOG_SHAPE] = math.log(shape)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            log_factor = np.log(self._factor(onset, np.inf, shape))
            x[WEAR_LEVEL] = np.nan_to_num(log_factor + shape * log_mean_age)
        frame = Frame(
            log_early_pivot=0.0,
            log_wear_pivot=cells.log_pivot("scale", otherwise=log_mean_age),
            anchor=anchor,
        )
        point = Point(x, frame, end_cell, onset_cell)
        if cells.early:
            return self.with_early_phase(point, end_cell)
        x[RATE] = self._factor(0, anchor)
        return point

    def with_early_phase(self, point: Point, end_cell: int) -> Point:
        """Return a point with the same wear, and new guesses of the two phases before it."""
        end = self.cells.failure_times[end_cell]
        log_end = math.log(end)
        factor = _EARLY_SHARE * self._factor(0, end, _EARLY_SHAPE)

        x = point.x.copy()
        x[EARLY_END] = end
        x[LOG_EARLY_SHAPE] = math.log(_EARLY_SHAPE)
        x[EARLY_LEVEL] = math.log(factor) + _EARLY_SHAPE * log_end
        x[RATE] = min(self._factor(end, point.frame.anchor), self._factor(0, end))
        log_pivot = self.cells.log_pivot("early_scale", otherwise=log_end)
        frame = point.frame._replace(log_early_pivot=log_pivot)
        return Point(x, frame, end_cell, point.onset_cell)

    def _factor(self, start: float, stop: float, shape: float = 1.0) -> float:
        """Return the k for which H = k · (t − start)^shape explains the failures in (start, stop].

        It is the number of failures over the exposure. With a shape of 1, that is a failure rate.
        """
        records = self.cells.records
        within = self._failed & (records["upper"] > start) & (records["upper"] <= stop)
        failures = records["count"][within].sum()
        at_exit = (np.clip(self._exit, start, stop) - start) ** shape
        at_entry = (np.clip(records["entry"], start, stop) - start) ** shape
        exposure = records["count"] @ (at_exit - at_entry)
        return max(failures, 0.5) / max(exposure, 1e-300)
