"""The periods of a forecast when none is asked for."""

import numpy as np

from thesis_lab.durations.inspections.new_unit import longest_history
from thesis_lab.durations.inspections.surface import InspectionSurface

_PERIODS = 5
_MOST_PERIODS = 10
_OLDEST_IN_YEARS = 300  # An age beyond this, in an unknown unit, is not counted in years.


def usual_horizons(
    surface: InspectionSurface, year: float | None, last: float | None = None
) -> list[float]:
    """Return the ends of five round periods, or of those up to `last`.

    They are years if the records are long enough. `year` is its length in their unit, if known.
    """
    longest, _ = longest_history(surface)
    step = surface.problem.step
    if year is None and longest <= _OLDEST_IN_YEARS:
        year = 1.0
    if year and _PERIODS * year <= longest and _round_above(step / year) <= _PERIODS:
        period = year * max(_round_above(step / year), 1)
    else:
        period = _round_above(max(longest / 20, step))
    if last is None:
        return [_tidy(count * period) for count in range(1, _PERIODS + 1)]
    period *= max(_round_above(last / period / _MOST_PERIODS), 1)
    return [*(_tidy(end) for end in np.arange(period, last - period / 2, period)), last]


def _round_above(value: float) -> float:
    """Return the least of 1, 2 or 5 times a power of ten that is not under `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(min(digit for digit in (1, 2, 5, 10) if digit * power >= 0.999 * value) * power)


def _tidy(time: float) -> float:
    return float(f"{time:.12g}")
