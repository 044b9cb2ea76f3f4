"""The failures to come, with their prediction band."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from thesis_lab.core import checks
from thesis_lab.plots.bands import shade
from thesis_lab.plots.style import Plot, axes, lines, time_label


def forecast(table: pd.DataFrame, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failures expected within each horizon, and the band that should hold their count.

    Parameters
    ----------
    table : pandas.DataFrame
        As the ``forecast`` of a fit of lifetimes or repairs gives it.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the table.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> fit = lifetimes.Weibull.fit([4, 7, 9, 10], censored=[0, 0, 0, 1], counts=[1, 2, 3, 40])
    >>> plots.forecast(fit.forecast([0, 1, 2, 3]), unit="years").figure.get_suptitle()
    'The failures to come'
    """
    checks.require(table, ["expected", "lower", "upper"], "The forecast")
    table = table.sort_index()
    ax = axes(ax, "The failures to come")
    xlabel = time_label(unit, "Further time in service")
    lines(ax, table["expected"], markers=True, xlabel=xlabel, ylabel="Failures from now")
    shade(ax, table.index, table["lower"], table["upper"], table.columns.name or "prediction band")
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize=9, loc="upper left")
    return Plot.of(ax, table)
