"""The plots of a repair model's fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import GeneralizedRenewal, PowerLaw, Process, RepairFit
from thesis_lab.lifetimes.repairs.cumulative import cumulative_table, unwatched_ages
from thesis_lab.plots.style import Plot, axes, lines, time_label


def cumulative_failures(*fits: RepairFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failures that repair models expect of a system, over the mean cumulative function.

    The power law's curve is exact, and the others are simulated. Ages at which no system was
    watched are hatched, and add nothing to any curve.

    Parameters
    ----------
    *fits : RepairFit
        To the same histories.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are each model's expected count by time, and the ``observed`` one.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> fit = lifetimes.PowerLaw.fit([50, 80, 90, 96, 99, 100])
    >>> plots.cumulative_failures(fit).numbers.iloc[-1].round().to_dict()
    {'PowerLaw': 6.0, 'observed': 6.0}
    """
    if not fits or not all(isinstance(fit, RepairFit) for fit in fits):
        raise InputError("This plot takes fits of repair models, such as PowerLaw.fit(times).")
    data = surface_of(fits[0]).problem.data
    observed = cumulative_table(data)
    starts, stops = unwatched_ages(data)
    times = np.unique(np.r_[np.linspace(0, data.times.max(), 100), starts, stops])
    watched = starts.searchsorted(times[1:]) == stops.searchsorted(times[1:])  # Of each step.
    ax = axes(ax, "Failures expected and seen")
    if observed["standard_error"].max() > 1e-6:
        edges = observed["lower"], observed["upper"]
        ax.fill_between(
            observed.index, *edges, step="post", color="0.87", label="95% band of the records"
        )
    ax.step([0, *observed.index], [0, *observed["mean"]], "k", where="post", lw=1, label="records")
    for k, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        label = None if k else "no system watched"
        ax.axvspan(start, stop, fill=False, hatch="//", color="0.75", lw=0, label=label)
    runs = int(np.clip(2e5 / observed["mean"].max(), 10, 4000))
    curves = pd.DataFrame(index=pd.Index(times, name="time"))
    for fit in fits:
        name = _name(fit.model)
        if name in curves:
            name = f"{name} {len(curves.columns) + 1}"
        steps = np.diff(_expected(fit.model, times, runs))
        curves[name] = np.r_[0, np.cumsum(steps * watched)]
    lines(
        ax,
        curves,
        legend=False,
        xlabel=time_label(unit, "Age"),
        ylabel="Failures of a system so far",
    )
    ax.legend(fontsize=9)
    return Plot.of(ax, curves.assign(observed=observed["mean"].asof(times).fillna(0)))


def _expected(process: Process, times: np.ndarray, runs: int) -> np.ndarray:
    if isinstance(process, PowerLaw):
        return -process.law.logsf(times)
    return process.expected_failures(times, runs=runs, rng=0)["expected"].to_numpy()


def _name(process: Process) -> str:
    if isinstance(process, GeneralizedRenewal):
        return "Kijima I" if process.kind == 1 else "Kijima II"
    return type(process).__name__
