"""The failures to come, and the units in each state, with their prediction bands."""

from itertools import pairwise

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import readable
from thesis_lab.durations.interface import IN_ALL, IN_PERIOD
from thesis_lab.plots.bands import shade
from thesis_lab.plots.style import COLOURS, Plot, axes, lines, literal, time_label

_MOST_LABELS = 7


def forecast(table: pd.DataFrame, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failures expected within each horizon, and the band that should hold their count.

    Parameters
    ----------
    table : pandas.DataFrame
        As the ``forecast`` of a fit of lifetimes, repairs or inspections gives it. One of
        inspections is drawn as the units in each state, or as the new failures of each period.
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
    if table.index.names == ["horizon", "state"]:
        return _states(table, unit, ax)
    if table.index.names == ["horizon", "failures"]:
        return _new_failures(table, unit, ax)
    table = table.sort_index()
    ax = axes(ax, "The failures to come")
    xlabel = time_label(unit, "Further time in service")
    lines(ax, table["expected"], markers=True, xlabel=xlabel, ylabel="Failures from now")
    shade(ax, table.index, table["lower"], table["upper"], table.columns.name or "prediction band")
    _count_on_y(ax)
    ax.legend(fontsize=9, loc="upper left")
    return Plot.of(ax, table)


def _states(table: pd.DataFrame, unit: str, ax: Axes | None) -> Plot:
    ax = axes(ax, "The units in each state, if none is renewed")
    expected, lower, upper = (
        table[name].unstack(sort=False) for name in ("expected", "lower", "upper")
    )
    xlabel = time_label(unit, f"Time from {_start(table)}")
    lines(ax, expected, markers=True, legend=False, xlabel=xlabel, ylabel="Units")
    curves = ax.lines[-len(expected.columns) :]
    for curve, state in zip(curves, expected.columns, strict=True):
        colour = curve.get_color()
        ax.fill_between(expected.index, lower[state], upper[state], color=colour, alpha=0.2, lw=0)
    band = Patch(color="0.5", alpha=0.3, linewidth=0, label=_band(table))
    ax.legend(
        handles=[*curves, band],
        title="Expected in state",
        fontsize=9,
        title_fontsize=9,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    _count_on_y(ax)
    return Plot.of(ax, table)


def _new_failures(table: pd.DataFrame, unit: str, ax: Axes | None) -> Plot:
    if IN_PERIOD not in table.index.get_level_values("failures"):
        raise InputError("The forecast has no period to draw. Give a horizon above 0.")
    periods = table.xs(IN_PERIOD, level="failures")
    total = table.xs(IN_ALL, level="failures").iloc[-1]
    ax = axes(
        ax,
        f"New failures to come: {readable(round(total['expected'], 1), 3)} in all "
        f"({total['lower']:,.0f} to {total['upper']:,.0f})",
    )
    places = range(len(periods))
    ax.bar(places, periods["expected"], color=COLOURS[0], alpha=0.35, linewidth=0, label="expected")
    if "chance_lower" in periods:
        ends = periods["chance_lower"], periods["chance_upper"]
        ax.vlines(places, *ends, COLOURS[0], linewidth=9, label=f"{_band(table)}: chance alone")
    ax.errorbar(
        places,
        periods["lower"],
        [0 * periods["lower"], periods["upper"] - periods["lower"]],
        fmt="none",
        color="black",
        capsize=7,
        label=f"{_band(table)}: chance and the fit",
    )
    bounds = [readable(end, 4) for end in (0.0, *periods.index)]
    labels = [f"{since} to {until}" for since, until in pairwise(bounds)]
    every = len(labels) // _MOST_LABELS + 1
    ax.set_xticks(places[::every], labels[::every], fontsize=9)
    ax.set_xlabel(literal(time_label(unit, f"Period, from {_start(table)}")))
    ax.set_ylabel("New failures in the period")
    ax.grid(axis="x", visible=False)
    ax.legend(fontsize=9, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    _count_on_y(ax)
    return Plot.of(ax, table)


def _start(table: pd.DataFrame) -> str:
    return "each unit's last inspection" if table.attrs.get("now", 0) is None else "now"


def _band(table: pd.DataFrame) -> str:
    return f"{100 * table.attrs['level']:g}% band" if "level" in table.attrs else "band"


def _count_on_y(ax: Axes) -> None:
    ax.set_ylim(0, max(ax.get_ylim()[1], 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
