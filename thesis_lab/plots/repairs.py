"""The plots of a repair model's fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import GeneralizedRenewal, Process, RepairFit
from thesis_lab.lifetimes.repairs.histories import cumulative_table
from thesis_lab.plots.style import Plot, axes, lines, time_label


def cumulative_failures(*fits: RepairFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failures that repair models expect of a system, over the mean cumulative function.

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
        Its numbers are each model's simulated count by time, and the ``observed`` one.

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
    times = np.linspace(0, data.times.max(), 100)
    ax = axes(ax, "Failures expected and seen")
    if observed["lower"].notna().any():
        edges = observed["lower"], observed["upper"]
        ax.fill_between(observed.index, *edges, step="post", color="0.87", label="95% band")
    ax.step([0, *observed.index], [0, *observed["mean"]], "k", where="post", lw=1, label="records")
    runs = int(np.clip(2e5 / observed["mean"].max(), 10, 4000))
    curves = pd.DataFrame(index=pd.Index(times, name="time"))
    for fit in fits:
        name = _name(fit.model)
        if name in curves:
            name = f"{name} {len(curves.columns) + 1}"
        curves[name] = fit.model.expected_failures(times, runs=runs, rng=0)["expected"]
    lines(ax, curves, legend=False, xlabel=time_label(unit), ylabel="Failures of a system so far")
    ax.legend(fontsize=9)
    return Plot.of(ax, curves.assign(observed=observed["mean"].asof(times).fillna(0)))


def _name(process: Process) -> str:
    if isinstance(process, GeneralizedRenewal):
        return "Kijima I" if process.kind == 1 else "Kijima II"
    return type(process).__name__
