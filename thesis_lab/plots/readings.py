"""Plots of a model learned from sensor readings, and of how it did on held-out units."""

from collections.abc import Hashable, Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.wording import readable
from thesis_lab.durations import ReadingsFit, Validation
from thesis_lab.durations.interface import as_table
from thesis_lab.plots.style import COLOURS, MARKERS, Plot, axes, figure, literal, time_label

_USUAL_PANELS = 3
_MOST_PANELS = 12
_MOST_STATE_LABELS = 12


def health(fit: ReadingsFit, readings: pd.DataFrame, *, units: Any = None, unit: str = "") -> Plot:
    """Draw some units' health index over time, coloured by the likeliest state at each reading.

    Like `ReadingsFit.track`, each point uses nothing recorded later.

    Parameters
    ----------
    fit : ReadingsFit
        From `thesis_lab.durations.fit_readings`.
    readings : pandas.DataFrame
        Rows of unit, time and the fit's sensors.
    units : list, optional
        The units to draw, 12 at most. By default, the shortest, middle and longest histories.
    unit : str, optional
        That of the times, for the labels.

    Returns
    -------
    Plot
        Its numbers are the ``health`` and the ``state`` by (unit, time).

    Examples
    --------
    >>> from thesis_lab import durations, plots
    >>> from thesis_lab.studies import sensors
    >>> readings = sensors.simulate(20, rng=0)
    >>> fit = durations.fit_readings(readings, rng=0)
    >>> plots.health(fit, readings, units=["C001"], unit="hours").numbers.columns.tolist()
    ['health', 'state']
    """
    _require(fit, ReadingsFit, "durations.fit_readings")
    readings = as_table(readings)
    chosen = _chosen(readings["unit"], units)
    numbers = fit.track(readings[readings["unit"].isin(chosen)])[["health", "state"]]
    model = next(iter(fit.model.models.values()))
    states = pd.Index(model.states).drop(list(model.down))
    colours = ScalarMappable(
        BoundaryNorm(np.arange(len(states) + 1) - 0.5, len(states)),
        mpl.colormaps["viridis"].resampled(len(states)),
    )
    title = "The health index, and the likeliest state at each reading"
    fig, panels = _panels(title, chosen, time_label(unit), "Health index")
    for name, ax in panels.items():
        rows = numbers.xs(name, level="unit")
        ax.plot(rows.index, rows["health"], color="0.75", linewidth=0.6, zorder=1)
        shades = colours.to_rgba(states.get_indexer(rows["state"]))
        ax.scatter(rows.index, rows["health"], c=shades, s=14, edgecolors="0.3", linewidths=0.2)
    bar = fig.colorbar(colours, ax=list(panels.values()), label="State")
    ticks = range(0, len(states), -(-len(states) // _MOST_STATE_LABELS))
    bar.set_ticks(ticks, labels=[literal(states[tick]) for tick in ticks])
    bar.minorticks_off()
    return Plot(fig, numbers)


def remaining_life(validation: Validation, *, units: Any = None, unit: str = "") -> Plot:
    """Draw some held-out units' forecast of the time left, with its 90% band, against the truth.

    Parameters
    ----------
    validation : Validation
        From `thesis_lab.durations.ReadingsFit.cross_validate`.
    units : list, optional
        The units to draw, 12 at most. By default, the shortest, middle and longest histories,
        however well they were forecast.
    unit : str, optional
        That of the times, for the labels.

    Returns
    -------
    Plot
        Its numbers are the true time ``left`` and the quantiles drawn, by (unit, time).

    Examples
    --------
    >>> from thesis_lab import durations, plots
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
    >>> plots.remaining_life(fit.cross_validate(2, rng=0), unit="hours").numbers.columns.tolist()
    ['left', 'life 5%', 'life 50%', 'life 95%', 'baseline life 50%']
    """
    _require(validation, Validation, "fit.cross_validate")
    names = validation.predictions.index.get_level_values("unit")
    chosen = _chosen(names.to_series(), units)
    columns = ["left", "life 5%", "life 50%", "life 95%", "baseline life 50%"]
    numbers = validation.predictions.loc[names.isin(chosen), columns]
    title = "The time left, as forecast by a model that never saw the unit"
    fig, panels = _panels(title, chosen, time_label(unit), time_label(unit, "Time left"))
    for name, ax in panels.items():
        rows = numbers.xs(name, level="unit")
        band = (rows.index, rows["life 5%"], rows["life 95%"])
        ax.plot(rows["left"], color="k", linestyle="--", label="truth")
        ax.plot(rows["life 50%"], color=COLOURS[0], label="sensors: median")
        ax.fill_between(*band, color=COLOURS[0], alpha=0.2, linewidth=0, label="sensors: 5 to 95%")
        ax.plot(rows["baseline life 50%"], color=COLOURS[1], ls=":", label="age alone: median")
    ax.set_ylim(bottom=0)
    fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return Plot(fig, numbers)


def calibration(validation: Validation, *, ax: Axes | None = None) -> Plot:
    """Draw how often held-out units failed before each predicted quantile, against its level.

    Parameters
    ----------
    validation : Validation
        From `thesis_lab.durations.ReadingsFit.cross_validate`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are those of `Validation.calibration`.

    Examples
    --------
    >>> from thesis_lab import durations, plots
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
    >>> plots.calibration(fit.cross_validate(2, rng=0)).numbers.columns.tolist()
    ['observed', 'se', 'lower', 'upper']
    """
    _require(validation, Validation, "fit.cross_validate")
    numbers = validation.calibration()
    ax = axes(ax, "Calibration: a point above the diagonal would promise too much life")
    ax.plot([0, 100], [0, 100], color="k", linestyle="--", linewidth=1, label="perfect calibration")
    for k, method in enumerate(numbers.index.unique("method")):
        rows = 100 * numbers.loc[method]
        ax.errorbar(
            100 * rows.index + 0.8 * (k - 0.5),  # Apart, so that neither hides the other.
            rows["observed"],
            [rows["observed"] - rows["lower"], rows["upper"] - rows["observed"]],
            fmt=MARKERS[k],
            color=COLOURS[k],
            markersize=5,
            label=f"{method}, with its 95% range",
        )
    ax.set(
        xlabel="Level of the predicted quantile of the time left (%)",
        ylabel="Failed before it (% of held-out readings)",
        xlim=(0, 100),
        ylim=(0, 100),
    )
    ax.legend(fontsize=9)
    return Plot.of(ax, numbers)


def _require(value: object, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"Give the result of {source}, not a {type(value).__name__}.")


def _chosen(unit_of_row: pd.Series, units: Any) -> list[Hashable]:
    """Return the units asked for, or some that span the lengths of the histories."""
    sizes = unit_of_row.value_counts(sort=False).sort_values(kind="stable")
    known = sizes.index[sizes > 0]
    if units is None:
        places = np.linspace(0, len(known) - 1, min(_USUAL_PANELS, len(known)))
        units = known[places.round().astype(int)]
    elif isinstance(units, str) or not isinstance(units, Iterable):
        units = [units]
    chosen = list(dict.fromkeys(units))
    if not chosen:
        raise InputError("There is no unit to draw. Give at least one.")
    if len(chosen) > _MOST_PANELS:
        raise LimitError(
            f"A figure holds {_MOST_PANELS} units, not {readable(len(chosen))}. Give fewer `units`."
        )
    for name in chosen:
        if name not in known:
            raise unknown("unit", name, known, "these histories")
    return chosen


def _panels(
    title: str, units: list[Hashable], xlabel: str, ylabel: str
) -> tuple[Figure, dict[Hashable, Axes]]:
    """Return a figure with a labelled panel for each unit, all on one vertical scale."""
    rows = -(-len(units) // _USUAL_PANELS)
    columns = -(-len(units) // rows)
    width = max(7.5, 3.4 * columns)
    fig, grid = figure(title, columns, rows, height=3.2, width=width, sharey=True, squeeze=False)
    for ax in grid.flat[len(units) :]:
        ax.remove()
    for ax in grid[:, 0]:
        ax.set_ylabel(literal(ylabel))
    panels = dict(zip(units, grid.flat, strict=False))
    for name, ax in panels.items():
        ax.set_xlabel(literal(xlabel))
        ax.set_title(literal(f"Unit {name}"), fontsize=10)
    return fig, panels
