"""An axis of time from which the breaks in production, such as nights, are cut."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from thesis_lab.core.checks import Floats

_BREAK = 30  # Times the usual cycle.
_MOST_IDLE = 0.3  # The share of an axis that breaks may take before they are cut.
_ROOM = 0.02  # For each break, as a share of the working time.
_ALL_ROOM = 0.15
_TICKS = 7


def long_breaks(times: Floats, cycle: float) -> Floats:
    """Return the start and end of each break, by (break, 2), or none if they take little room."""
    is_break = np.diff(times) > _BREAK * cycle
    breaks = np.c_[times[:-1], times[1:]][is_break]
    idle = np.diff(breaks).sum()
    working = np.diff(times)[~is_break].sum()
    return breaks if working > 0 and idle > _MOST_IDLE * (idle + working) else breaks[:0]


def cut_breaks(ax: Axes, breaks: Floats, end: float) -> None:
    """Shrink the breaks of an axis that runs from 0 to `end`. Its ticks keep their true times."""
    working = end - np.diff(breaks).sum()
    margin = _ROOM * working
    knots = np.r_[-end, breaks.ravel(), 2 * end]
    widths = np.diff(knots)
    widths[1::2] = working * min(_ROOM, _ALL_ROOM / len(breaks))
    drawn = np.r_[0, widths.cumsum()]
    ax.set_xscale(
        "function",
        functions=(lambda x: np.interp(x, knots, drawn), lambda x: np.interp(x, drawn, knots)),
    )
    ax.set_xlim(-margin, end + margin)

    locator = MaxNLocator(2 * _TICKS)
    step = np.diff(locator.tick_values(0, working))[0]
    ticks: list[float] = []
    last = -np.inf
    for start, stop in np.r_[0, breaks.ravel(), end].reshape(-1, 2):
        for tick in step * np.arange(np.ceil(start / step), np.floor(stop / step) + 1):
            position = np.interp(tick, knots, drawn)
            if position - last >= working / _TICKS:
                ticks.append(tick)
                last = position
    ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks])
