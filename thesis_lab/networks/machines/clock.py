"""The conversion between a user's times and a machine's steps."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.networks.scenario import Entry, Timeline, entries


@dataclass(frozen=True)
class Clock:
    """The length of a step, in the user's unit of time."""

    step: float = 1.0
    unit: str | None = None

    def steps(self, time: Any, what: str) -> int:
        """Return the number of steps up to a time, which must be a multiple of the step."""
        if self.step == 1:
            return checks.count(time, what, zero=True)
        ratio = checks.number(time, what, zero=True) / self.step
        if ratio > 2**53:
            raise LimitError(f"{what}, {self.text(time)}, is too many steps to count.")
        if not math.isclose(ratio, round(ratio), rel_tol=1e-11, abs_tol=1e-9):
            before, after = self.time(math.floor(ratio)), self.time(math.ceil(ratio))
            raise InputError(
                f"{what} must be a multiple of the step, {self.text(self.step)}, not "
                f"{time:.12g}. Give {before} or {after}, or give the machine a shorter step."
            )
        return round(ratio)

    def entries(self, timeline: Timeline, what: str) -> list[Entry]:
        """Return (step, name, value) for the user's evidence or actions."""
        return entries(timeline, what, self.steps)

    def time(self, steps: int) -> float:
        """Return the time after whole steps, as a user would type it: 0.3, not 3 × 0.1."""
        if float(self.step).is_integer():
            return int(steps) * int(self.step)
        return float(self._times(steps))

    def index(self, steps: int) -> pd.Index:
        """Return the times of steps 0 to `steps`, as the rows of a result."""
        if float(self.step).is_integer():
            return pd.RangeIndex(0, self.time(steps) + 1, int(self.step), name="time")
        return pd.Index(self._times(np.arange(steps + 1.0)), name="time")

    def _times(self, steps: Any) -> Any:
        ratio = Fraction(self.step).limit_denominator(10**9)
        if float(ratio) != self.step:
            return steps * self.step
        return steps * ratio.numerator / ratio.denominator

    def text(self, time: float) -> str:
        """Return a time with its unit, for a message."""
        return f"{time:.6g} {self.unit}" if self.unit else f"{time:.6g}"
