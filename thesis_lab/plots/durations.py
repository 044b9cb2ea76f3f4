"""Plots of a model learned from inspections."""

from itertools import cycle

from matplotlib.axes import Axes

from thesis_lab.durations import InspectionFit
from thesis_lab.plots.style import COLOURS, MARKERS, Plot, axes, lines, literal, time_label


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
