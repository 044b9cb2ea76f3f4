"""Plots of a model learned from inspections, and of a diagnosis."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from thesis_lab.durations import InspectionFit
from thesis_lab.petri import Diagnosis
from thesis_lab.plots.style import COLOURS, Plot, axes, lines, literal, time_label


def observed_and_expected(fit: InspectionFit, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the share of each reading by age, over what the model expected of those inspections.

    Examples
    --------
    >>> from thesis_lab.studies import pumps
    >>> figure, numbers = observed_and_expected(pumps.fit(pumps.inspections(300, rng=0), starts=1))
    """
    table, ax = fit.observed_and_expected(), axes(ax, "Readings seen (marks) and expected (lines)")
    labels: dict[str, Any] = {
        "xlabel": time_label(unit, "Age"),
        "ylabel": "Share of the inspections",
    }
    lines(ax, table["expected"], legend=False, ylim=(-0.03, 1.03), **labels)
    shapes = zip(table["observed"].items(), cycle(COLOURS), cycle("os^Dv<>P"), strict=False)
    marks = [ax.plot(seen, marker, color=colour)[0] for (_, seen), colour, marker in shapes]
    ax.legend(
        list(zip(ax.lines, marks, strict=False)), list(map(literal, table["observed"])), fontsize=9
    )
    return Plot.of(ax, table)


def faults(result: Diagnosis, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw, for each class of fault, the probability that it had first occurred by each time.

    Examples
    --------
    >>> from thesis_lab import petri
    >>> from thesis_lab.studies import ammour
    >>> figure, numbers = faults(petri.diagnose(*ammour.case("MT3")))
    """
    times, ax = (
        np.linspace(0, result.time, 201),
        axes(ax, "When the faults occurred, given the whole log"),
    )
    table = result.history.iloc[:0].reindex(times)
    for fault in table:
        table[fault] = result.fault_date(fault, times)
    labels: dict[str, Any] = {
        "xlabel": time_label(unit),
        "ylabel": "Probability that it has occurred",
    }
    lines(ax, table, ylim=(-0.03, 1.03), **labels)
    ax.legend(ax.lines, list(map(literal, table)), fontsize=9)
    return Plot.of(ax, table)
