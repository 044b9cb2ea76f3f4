"""Plots of a diagnosis."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from thesis_lab.core.checks import Floats
from thesis_lab.core.wording import plural
from thesis_lab.petri import Diagnosis
from thesis_lab.petri.diagnosis.surprise import CHANCE, surprise_limit
from thesis_lab.petri.findings import Findings
from thesis_lab.plots.breaks import cut_breaks, long_breaks
from thesis_lab.plots.style import COLOURS, MARKERS, Plot, axes, figure, lines, literal, time_label

_MOST_TIMELINES = 12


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
    ax = axes(ax, "When each fault first occurred, given the whole log")
    ylabel = "Probability that it has occurred"
    lines(ax, table, ylim=(-0.03, 1.03), xlabel=time_label(unit), ylabel=ylabel)
    ax.legend(ax.lines, [literal(fault) for fault in table], fontsize=9)  # Even for a single class.
    return Plot.of(ax, table)


def timeline(result: Diagnosis, *, threshold: float = 0.5, unit: str = "", name: str = "") -> Plot:
    """Draw each cycle's probability of a fault above its surprise, along the log.

    Without cycles, it draws the same after each row. Stretches that nothing explains are shaded.
    Breaks that would fill the axis, such as nights, are shortened and hatched.

    Parameters
    ----------
    result : Diagnosis
        The result of `diagnose`, whose ``restart`` marks the cycles.
    threshold : float, default 0.5
        The probability that raises an alarm.
    unit : str, optional
        The unit of time, for the label of the axis.
    name : str, optional
        That of the log, for the title.

    Returns
    -------
    Plot
        The figure, and a table by ``time`` with a column for each fault and the ``surprise``.

    Examples
    --------
    >>> from thesis_lab import files, petri, plots
    >>> from thesis_lab.workbench import data_file
    >>> net = files.load(data_file("nets/sorter.toml"))
    >>> log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
    >>> figure, numbers = plots.timeline(petri.diagnose(net, log, restart={"conveyor": 0}))
    >>> len(numbers), list(numbers)
    (30, ['fa', 'fb', 'surprise'])
    """
    names = list(result.faults.index)
    noun = "cycle" if len(result.cycles) > 1 else "row"
    if noun == "cycle":
        table = result.cycles.set_index("end").rename_axis("time")[[*names, "surprise"]]
    else:
        table = result.history.assign(surprise=result.surprise.to_numpy())
    limit = surprise_limit(len(table))
    title = _title(result, table["surprise"] > limit, threshold, noun)
    fig, _ = figure(
        f"{name}: {title}" if name else title,
        rows=2 if names else 1,
        height=2.7,
        width=9,
        sharex=True,
    )
    if names:
        _draw_risks(fig.axes[0], table[names], threshold, noun)
    _draw_surprise(fig.axes[-1], table["surprise"], limit, noun)
    times = np.r_[0, result.history.index, result.time]
    gaps = np.diff(np.unique(np.r_[0, table.index, result.time]))
    breaks = long_breaks(times, float(np.median(gaps)) if len(gaps) else np.inf)
    if len(breaks):
        cut_breaks(fig.axes[-1], breaks, result.time)
    fig.axes[-1].set_xlabel(literal(time_label(unit)))
    unexplained = result.unexplained[["start", "end"]].to_numpy()
    for ax in fig.axes:
        handles = [
            *ax.lines,
            *_shade(ax, unexplained, color="0.8", label="unexplained"),
            *_shade(ax, breaks, fill=False, color="0.45", hatch="///", label="break, shortened"),
        ]
        labels = [str(handle.get_label()) for handle in handles]
        ax.legend(handles, labels, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    return Plot(fig, table)


def timelines(findings: Findings, unit: str = "") -> dict[str, Plot]:
    """Draw the `timeline` of a log, or those of its first twelve runs.

    Parameters
    ----------
    findings : Findings
        The answers by cycle and by run.
    unit : str, optional
        The unit of time, for the label of the axis.

    Returns
    -------
    dict of str to Plot
        By a name that suits a file: ``timeline``, or ``timeline_1`` and so on.

    Examples
    --------
    >>> from thesis_lab import files, petri, plots
    >>> from thesis_lab.workbench import data_file
    >>> net = files.load(data_file("nets/sorter.toml"))
    >>> log = files.read(data_file("examples/sorter_log.csv"), "log", net=net)
    >>> list(plots.timelines(petri.Findings(net, log), "minutes"))
    ['timeline']
    """
    draw = partial(timeline, threshold=findings.threshold, unit=unit)
    if None in findings.by_cycle:
        return {"timeline": draw(findings.by_cycle[None])}
    numbered = enumerate(list(findings.by_cycle.items())[:_MOST_TIMELINES], 1)
    return {f"timeline_{n}": draw(each, name=f"Run {run}") for n, (run, each) in numbered}


def _title(result: Diagnosis, flagged: pd.Series, threshold: float, noun: str) -> str:
    """Count the alarms, the surprising cycles or rows, and the unexplained stretches."""
    if noun == "cycle":
        flagged = flagged & result.cycles["explained"].to_numpy()
    parts = [f"{flagged.sum():,} of {plural(len(flagged), noun)} surprising"]
    if stretches := len(result.unexplained):
        parts.append(f"{plural(stretches, 'stretch', 'stretches')} unexplained")
    if len(result.faults):
        alarms = result.alarms(threshold)
        doubtful = int(np.sum(alarms.get("doubtful", 0)))
        doubts = f", {doubtful:,} doubtful" if doubtful else ""
        parts.insert(0, plural(len(alarms), "alarm") + doubts)
    return "; ".join(parts)


def _shade(ax: Axes, spans: Floats, **style: Any) -> list[Artist]:
    """Mark some spans of time, and return the first mark, for the legend."""
    marks: list[Artist] = [ax.axvspan(start, end, zorder=1, **style) for start, end in spans]
    return marks[:1]


def _draw_risks(ax: Axes, risks: pd.DataFrame, threshold: float, noun: str) -> None:
    for k, (fault, values) in enumerate(risks.items()):
        marker = MARKERS[k % len(MARKERS)]
        ax.plot(values, marker, color=COLOURS[k % len(COLOURS)], ms=4, label=literal(fault))
    ax.axhline(threshold, color="0.3", linestyle="--", linewidth=1, label="alarm threshold")
    ax.set(ylim=(-0.05, 1.05), ylabel=f"Probability of the fault\nafter each {noun}")


def _draw_surprise(ax: Axes, surprises: pd.Series, limit: float, noun: str) -> None:
    ax.plot(surprises, ".", color="0.15", label=f"a {noun}")
    label = f"passed by chance\nin 1 log of {1 / CHANCE:.0f}"
    ax.axhline(limit, color="0.3", linestyle=":", linewidth=1.2, label=label)
    ax.set_yscale("symlog", linthresh=10, linscale=1.5)
    top = 1.5 * np.nanmax([limit, surprises.max()])
    ticks = [tick for tick in (0, 5, 10, 30, 100, 300, 1000, 10_000) if tick < top]
    ax.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    ax.set(ylim=(-0.5, top), ylabel="Surprise (−log p)")
