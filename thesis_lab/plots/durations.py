"""Plots of a model learned from inspections."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.durations import InspectionFit
from thesis_lab.durations.inspections.new_unit import longest_history
from thesis_lab.plots.style import COLOURS, MARKERS, Plot, axes, lines, literal, time_label

_AGES = 60
_MOST_BANDS = 3
_FURTHEST = 3  # Times the longest history.


def reliability(fit: InspectionFit, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the share of new units that have not failed by each age, for each level of covariates.

    The curves go past the longest history only if the mean life is estimable.

    Parameters
    ----------
    fit : InspectionFit
        The result of `fit_inspections`.
    unit : str, optional
        The unit of time, for the label of the axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Plot
        Its numbers are the ``estimate``, ``lower`` and ``upper`` by age, for each curve.

    Examples
    --------
    >>> from thesis_lab import plots
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> list(plots.reliability(fit, unit="years").numbers["new unit"])
    ['estimate', 'lower', 'upper']
    """
    longest, is_an_age = longest_history(surface_of(fit))
    lives = fit.life(0.95, ages=())["estimate"]
    last = longest if lives.hasnans else np.clip(lives.max(), longest, _FURTHEST * longest)
    step = fit.model.step
    ages = step * np.unique(np.linspace(0, last / step, _AGES).round())
    life = fit.life((), ages)
    parts = (
        dict(iter(life.groupby(level=0, sort=False)))
        if life.index.nlevels > 1
        else {"new unit": life}
    )
    index = pd.Index(ages, name="age")
    table = pd.concat({name: part.iloc[1:].set_axis(index) for name, part in parts.items()}, axis=1)

    ax = axes(ax, "The reliability of a new unit")
    curves = table.xs("estimate", axis=1, level=1)
    xlabel = time_label(unit, "Age")
    lines(ax, curves, legend=False, ylim=(0, 1.02), xlabel=xlabel, ylabel="Share not yet failed")
    for name, colour in zip(parts if len(parts) <= _MOST_BANDS else (), COLOURS, strict=False):
        if table[name, "lower"].notna().all():
            label = "95% bounds" if colour == COLOURS[0] else None
            ends = table[name, "lower"], table[name, "upper"]
            ax.fill_between(ages, *ends, color=colour, alpha=0.2, linewidth=0, label=label)
    seen = "oldest age seen" if is_an_age else "longest history"
    ax.axvline(longest, color="0.4", linestyle=":", label=seen)
    ax.legend(fontsize=9)
    return Plot.of(ax, table)


def observed_and_expected(fit: InspectionFit, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the share of each reading by age, over what the model expected of those inspections.

    Marks that stay on one side of their line show where the model misses the records.

    Parameters
    ----------
    fit : InspectionFit
        The result of `fit_inspections`.
    unit : str, optional
        The unit of time, for the label of the axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Plot
        The figure, and the table of `InspectionFit.observed_and_expected`: a row for each group of
        ages, and the ``observed`` and ``expected`` share of each reading.

    Examples
    --------
    >>> from thesis_lab import plots
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> figure, numbers = plots.observed_and_expected(fit, unit="years")
    >>> list(numbers["observed"])
    ['ok', 'worn', 'failed']
    """
    table = fit.observed_and_expected()
    ax = axes(ax, "Readings seen (marks) and expected (lines)")
    lines(
        ax,
        table["expected"],
        legend=False,
        ylim=(-0.03, 1.03),
        xlabel=time_label(unit, "Age"),
        ylabel="Share of the inspections",
    )
    observed = table["observed"]
    marks = []
    for reading, colour, marker in zip(observed, cycle(COLOURS), cycle(MARKERS)):
        marks += ax.plot(observed[reading], marker, color=colour)
    line_and_mark = list(zip(ax.lines, marks, strict=False))
    ax.legend(line_and_mark, [literal(reading) for reading in observed], fontsize=9)
    return Plot.of(ax, table)
