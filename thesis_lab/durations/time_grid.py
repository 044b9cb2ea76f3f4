"""The grid of time steps, and the limits on its size."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import LimitError

MAX_STEPS = 10**7
MAX_EVIDENCE_STEPS = 10**6
MAX_CELLS = 10**8  # Steps times states, over all units.

# In steps. Absorbs the rounding of a time such as 7 * (1 / 12).
_SLACK = 1e-6
_MOST_DECIMALS = 12
_ENOUGH_STEPS = 1e4  # In the longest sojourn.


def check_size(steps: float, width: float, what: str, most: int = MAX_STEPS) -> None:
    """Refuse a table of `steps` rows by `width` columns that is past the limits."""
    if steps > most:
        found = f"{steps:,.12g} steps"
        limit = most
    elif steps * width > MAX_CELLS:
        found = f"a table of {steps * width:,.12g} cells"
        limit = MAX_CELLS
    else:
        return
    raise LimitError(
        f"{what} takes {found}; the limit is {limit:,}. Ask for less or use a longer step."
    )


def floor(times: Floats | float, step: float) -> Floats:
    """Return the number of whole steps in each time."""
    with np.errstate(over="ignore"):
        return np.floor(np.divide(times, step) + _SLACK)


def ceil(times: Floats | float, step: float) -> Floats:
    """Return the number of steps that it takes to cover each time."""
    return -floor(-times, step)


def nearest(times: Floats, step: float) -> tuple[Floats, Flags]:
    """Return the nearest step to each time, and which times lie off the grid."""
    with np.errstate(over="ignore", invalid="ignore"):
        exact = times / step
        steps = np.floor(exact + 0.5)
        return steps, np.abs(exact - steps) > _SLACK


def decimal_step(lengths: Floats) -> float:
    """Return the coarsest of 1, 0.1, 0.01... that divides every length, or that is fine enough."""
    for decimals in range(_MOST_DECIMALS):
        divides = np.allclose(lengths, lengths.round(decimals), rtol=1e-12, atol=0)
        if divides or lengths.max() * 10**decimals > _ENOUGH_STEPS:
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS


def horizon_steps(horizon: float, step: float, width: int, what: str = "horizon") -> int:
    """Validate a horizon and return it in steps."""
    steps = float(floor(checks.number(horizon, f"The {what}", zero=True), step))
    check_size(steps, width, f"A {what} of {horizon:g}")
    return int(steps)


def times(steps: np.ndarray | np.integer, step: float) -> Any:
    """Return the times of steps, such that step 3 of 0.1 is found under the label 0.3."""
    if step.is_integer() and step < 1e9:
        return steps.astype(np.int64) * int(step)
    if (1 / step).is_integer():
        return steps / (1 / step)
    return np.round(steps * step, 12) if round(step, 12) == step else steps * step


def index(last: int, step: float, name: str = "time") -> pd.Index:
    """Return the labels of steps 0 to `last`."""
    return pd.Index(times(np.arange(last + 1), step), name=name)
