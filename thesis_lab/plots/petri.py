"""Plots of a diagnosis."""

import numpy as np
from matplotlib.axes import Axes

from thesis_lab.petri import Diagnosis
from thesis_lab.plots.style import Plot, axes, lines, literal, time_label


def faults(result: Diagnosis, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw P(a fault had first occurred by t | the whole log), for each class of fault.

    A curve rises where its fault probably occurred, and ends at the probability that it did.

    Parameters
    ----------
    result : Diagnosis
        The result of `diagnose`.
    unit : str, optional
        The unit of time, for the label of the axis.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    Plot
        The figure, and a table with a column for each class of fault, at 201 times from 0 to the
        end of the log.

    Examples
    --------
    >>> from thesis_lab import petri, plots
    >>> from thesis_lab.studies import ammour
    >>> figure, numbers = plots.faults(petri.diagnose(*ammour.case("MT3")))
    >>> numbers.iloc[-1].round(2).to_dict()
    {'f': 1.0}
    """
    times = np.linspace(0, result.time, 201)
    table = result.history.iloc[:0].reindex(times)  # Empty, with the labels of the history.
    for fault in table:
        table[fault] = result.fault_date(fault, times)
    ax = axes(ax, "When the faults occurred, given the whole log")
    ylabel = "Probability that it has occurred"
    lines(ax, table, ylim=(-0.03, 1.03), xlabel=time_label(unit), ylabel=ylabel)
    ax.legend(ax.lines, [literal(fault) for fault in table], fontsize=9)  # Even for a single class.
    return Plot.of(ax, table)
