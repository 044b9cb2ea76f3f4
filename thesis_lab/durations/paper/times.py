"""The times that a paper's method is asked for, and the table that answers."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.durations import time_grid
from thesis_lab.durations.model import DurationModel


def steps_asked(model: DurationModel, times: ArrayLike) -> Integers:
    """Return each time rounded down to a step, unless one is negative or past the limits."""
    asked = np.atleast_1d(checks.floats(times, "The times"))
    checks.number(asked.min(initial=0), "Each time", zero=True)
    model._steps(asked.max(initial=0))
    return time_grid.floor(asked, model.step).astype(int)


def by_time(model: DurationModel, steps: Integers, probabilities: Floats) -> pd.DataFrame:
    """Label an array of steps by states."""
    return model._by_state(probabilities, pd.Index(time_grid.times(steps, model.step), name="time"))
