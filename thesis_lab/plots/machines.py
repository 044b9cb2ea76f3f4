"""Plots of a machine: how it fares, what weakens it, and what to do next."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.wording import percent, readable, shortened, uptime
from thesis_lab.maintenance import NextAction
from thesis_lab.maintenance.interface import NOTHING
from thesis_lab.networks import Machine
from thesis_lab.networks.interface import clock_of, curves_of, unit_of
from thesis_lab.networks.scenario import Timeline
from thesis_lab.plots.style import (
    COLOURS,
    Plot,
    axes,
    figure,
    legend_below,
    lines,
    literal,
    time_label,
)

_MEASURES = {
    "improvement": "Gain in availability if it never failed",
    "birnbaum": "Birnbaum's importance: P(down | failed) − P(down | not failed)",
    "diagnostic": "Probability that it has failed, if the machine is down",
    "explains": "Probability that its failure explains the machine's status",
    "failed": "Probability that it has failed",
}
_COSTS = ("actions", "repairs", "stops", "scrap")


def availability(
    machine: Machine,
    horizon: float,
    actions: Timeline = None,
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Plot:
    """Draw a machine's availability, scrap and reliability over time, and mark its actions.

    Parameters
    ----------
    machine : Machine
        The machine. Scrap is left out if it never makes any.
    horizon : float
        The last time, in the machine's unit.
    actions : mapping, pandas.DataFrame or list, optional
        The maintenance done, such as ``{9: {"belt": "AGAN"}}``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    **options : dict
        Passed to the machine's queries: ``evidence``, ``method``, ``runs`` and ``rng``. Simulated
        curves get a band of two standard errors. With ``method="auto"``, only the curves whose
        exact answer is refused are simulated.

    Returns
    -------
    Plot
        Its numbers are the ``availability``, ``scrap`` and ``reliability`` by time, each with its
        standard error if it was simulated.

    Examples
    --------
    >>> from thesis_lab import plots
    >>> from thesis_lab.networks import Component, Machine
    >>> plot = plots.availability(Machine({"belt": Component(0.1)}), 4, {2: {"belt": "AGAN"}})
    >>> plot.numbers["availability"].round(2).tolist()
    [1.0, 0.9, 0.81, 1.0, 0.9]
    """
    if not isinstance(machine, Machine):
        raise InputError(f"Give a Machine, not {machine!r}.")
    table = curves_of(machine, horizon, actions, **options)
    labels = {
        "availability": "availability: runs now",
        "reliability": "reliability: has run without a break",
    }
    if table["scrap"].any():
        labels["scrap"] = "makes scrap now"
    mean = table["availability"].iloc[: max(len(table) - 1, 1)].mean()
    ax = axes(ax, f"The machine runs {uptime(mean)} of the time")
    lines(
        ax,
        table[list(labels)].rename(columns=labels),
        legend=False,
        xlabel=time_label(unit_of(machine)),
        ylabel="Probability",
        ylim=(-0.04, 1.02),
    )
    ax.margins(x=0)
    for name, colour in zip(labels, COLOURS, strict=False):
        if (errors := table.get(f"{name}_error")) is not None:
            label = "two standard errors" if not ax.collections else None
            band = (table.index, table[name] - 2 * errors, table[name] + 2 * errors)
            ax.fill_between(*band, color=colour, alpha=0.25, linewidth=0, label=label)
    clock = clock_of(machine)
    steps = sorted({step for step, _, _ in clock.entries(actions, "actions")})
    if times := [clock.time(step) for step in steps if step < len(table)]:
        ax.plot(times, np.full(len(times), -0.02), "k|", markersize=7, label="an action")
    legend_below(ax)
    return Plot.of(ax, table)


def importance(
    table: pd.DataFrame, measure: str | None = None, *, top: int = 15, ax: Axes | None = None
) -> Plot:
    """Draw a machine's weakest components, or the likeliest culprits, from the first down.

    Parameters
    ----------
    table : pandas.DataFrame
        From `thesis_lab.networks.Machine.importance` or `thesis_lab.networks.Machine.culprits`.
    measure : {"improvement", "birnbaum", "diagnostic", "explains", "failed"}, optional
        The column to draw. By default, the first of these that the table has.
    top : int, default 15
        How many components to draw at most.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the whole table, sorted by the measure.

    Examples
    --------
    >>> from thesis_lab import plots
    >>> from thesis_lab.networks import Component, Machine
    >>> machine = Machine({"belt": Component(0.1), "pump": Component(0.2)})
    >>> plots.importance(machine.importance(1)).figure.get_suptitle()
    'The weakest component is pump'
    """
    offered = [name for name in _MEASURES if isinstance(table, pd.DataFrame) and name in table]
    if not offered:
        raise InputError("Give the table of a machine's `importance` or `culprits`.")
    measure = measure or offered[0]
    if measure not in offered:
        raise unknown("measure", measure, offered)
    # Rows that differ only by rounding keep their order.
    table = table.iloc[np.argsort(-table[measure].to_numpy(np.float32), kind="stable")]
    shown = table.head(checks.count(top, "The number of components to draw"))
    ax = _bar_axes(ax, _first_of(table[measure], table.get(f"{measure}_error")), shown.index)
    errors = shown.get(f"{measure}_error")
    rows = range(len(shown))
    ax.barh(rows, shown[measure], color=COLOURS[0])
    if errors is not None:
        label = "two standard errors"
        ax.errorbar(shown[measure], rows, xerr=2 * errors, fmt="none", color="k", label=label)
        legend_below(ax)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=_MEASURES[measure], ylabel=_counted("Component", len(shown), len(table)))
    return Plot.of(ax, table)


def next_action(ranking: NextAction, *, top: int = 12, ax: Axes | None = None) -> Plot:
    """Draw the expected cost of the best actions open now, by cause, against doing nothing.

    Parameters
    ----------
    ranking : NextAction
        From `thesis_lab.maintenance.Workshop.next_action`.
    top : int, default 12
        How many of the cheapest options to draw. Doing nothing is always drawn.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the whole ranking.

    Examples
    --------
    >>> from thesis_lab import maintenance, plots
    >>> from thesis_lab.networks import Component, Machine
    >>> machine = Machine({"belt": Component(0.01)})
    >>> shop = maintenance.Workshop(machine, 100, stop=10, actions={"AGAN": 20})
    >>> plots.next_action(shop.next_action(50, {50: {"machine": "stopped"}})).figure.get_suptitle()
    'Best now: AGAN on belt, which saves 61%'
    """
    if not isinstance(ranking, NextAction):
        raise InputError(f"Give the result of Workshop.next_action, not {ranking!r}.")
    table = ranking.table.drop(columns="schedule")
    is_cheap = np.arange(len(table)) < checks.count(top, "The number of options to draw")
    shown = table[is_cheap | (table.index == NOTHING)]
    best = shortened(table.index[0])
    if ranking.best:
        best += f", which saves {percent(1 - ranking.cost / ranking.baseline)}"
    ax = _bar_axes(ax, f"Best {'now' if ranking.proven else 'found'}: {best}", shown.index)
    rows = range(len(shown))
    left = np.zeros(len(shown))
    for cause, colour in zip(_COSTS, COLOURS, strict=False):
        if cause in shown and shown[cause].any():
            ax.barh(rows, shown[cause], left=left, color=colour, label=cause)
            left += shown[cause].to_numpy()
    if "cost_error" in shown:
        spread = 2 * shown["cost_error"]
        ax.errorbar(left, rows, xerr=spread, fmt="none", color="k", label="two standard errors")
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda cost, _: readable(cost))
    ax.axvline(ranking.baseline, color="0.2", linestyle="--", label="cost of doing nothing")
    ax.set(
        xlabel=literal(f"Expected cost over the next {ranking.span}"),
        ylabel=_counted("Option", len(shown), len(table)),
        xlim=(0, 1.05 * left.max() or 1),
    )
    legend_below(ax)
    return Plot.of(ax, table)


def _first_of(values: pd.Series, errors: pd.Series | None) -> str:
    """Name the component that comes first, unless others tie with it."""
    role = "likeliest culprit" if values.name in ("explains", "failed") else "weakest component"
    tied = np.isclose(values, values.iloc[0], rtol=1e-6, atol=0).sum()
    if tied > 1:
        return f"{tied} components tie as the {role}"
    first = shortened(values.index[0])
    if errors is not None and -values.diff().iloc[1:2].sum() < 2 * np.hypot.reduce(errors.iloc[:2]):
        return f"The {role} may be {first}, but more runs are needed to tell"
    return f"The {role} is {first}"


def _bar_axes(ax: Axes | None, title: str, names: pd.Index) -> Axes:
    if ax is None:
        _, ax = figure(title, height=1.5 + 0.26 * len(names), width=8.5)
    ax.set_yticks(range(len(names)), [literal(shortened(name)) for name in names])
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.grid(False, axis="y")
    return ax


def _counted(noun: str, shown: int, total: int) -> str:
    return noun if shown == total else f"{noun} ({shown} of {total:,})"
