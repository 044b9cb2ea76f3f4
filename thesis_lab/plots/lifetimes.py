"""The usual plots of a lifetime fit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import stats

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import (
    Law,
    LikelihoodFit,
    LogNormal,
)
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.nonparametric import survival_table
from thesis_lab.plots.bands import hazard_band, shade
from thesis_lab.plots.style import Plot, axes, lines, time_label

_PERCENTS = np.array([0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 50, 80, 95, 99, 99.9])


def survival(
    *fits: LikelihoodFit, unit: str = "", ax: Axes | None = None, level: float | None = 0.95
) -> Plot:
    """Draw fitted survival curves over Kaplan–Meier, or over Turnbull's estimate for intervals.

    With late entry, all are conditional on reaching the first age of entry.

    Parameters
    ----------
    *fits : LikelihoodFit
        Of laws, to the same records.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    level : float or None
        That of the law's confidence band, at each age taken alone. There is none for several fits,
        for a law with an onset, or with None.

    Returns
    -------
    Plot
        Its numbers are each law's survival by time, the ``observed`` one, and the band's ends.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> figure, numbers = plots.survival(lifetimes.Weibull.fit([3, 5, 8, 13]), unit="years")
    >>> list(numbers)
    ['Weibull', 'observed', 'lower', 'upper']
    """
    sample = _sample(fits)
    observed = survival_table(sample)
    times = _times(sample)
    ax = axes(ax, "The fit against the records")
    if sample.between.any():
        ax.plot(observed["survival"], "o", color="black", markersize=4, label="Turnbull")
    else:
        held = observed.reindex(observed.index.union(times[-1:]), method="ffill")
        ax.step(held.index, held["survival"], "k", where="post", lw=1, label="Kaplan–Meier")
        _band(ax, held)
    first_entry = sample.entry.min()

    def since_first_entry(law: Law) -> Any:
        return np.exp(np.minimum(law.logsf(times) - law.logsf(first_entry), 0))

    curves = _curves(fits, times, since_first_entry)
    lines(ax, curves, legend=False, xlabel=time_label(unit), ylabel="Share still working")
    table = curves.assign(observed=observed["survival"].asof(times).to_numpy())
    if band := hazard_band(fits, times, level, since=first_entry):
        least, most = band.at(times)
        table = table.assign(lower=np.exp(-most), upper=np.exp(-least))
        shade(ax, times, table["lower"], table["upper"], band.label)
    ax.legend(fontsize=9)
    return Plot.of(ax, table)


def probability(
    *fits: LikelihoodFit, unit: str = "", ax: Axes | None = None, level: float | None = 0.95
) -> Plot:
    """Draw a probability plot: on lognormal paper if the first fit is lognormal, else on Weibull's.

    Its axes are log t and Φ⁻¹(F), or log(−log(1 − F)), on which that law is a straight line.

    Parameters
    ----------
    *fits : LikelihoodFit
        Of laws, to the same records.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    level : float or None
        That of the law's confidence band, at each age taken alone. There is none for several fits,
        for a law with an onset, or with None.

    Returns
    -------
    Plot
        Its numbers are the share failed at each failure time: each law's, the ``observed`` one,
        and the band's ends.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> figure, numbers = plots.probability(lifetimes.Weibull.fit([3, 5, 8, 13]))
    >>> numbers["observed"].round(3).tolist()
    [0.125, 0.375, 0.625, 0.875]
    """
    sample = _sample(fits)
    first_law = fits[0].model
    working = survival_table(sample)["survival"]
    if not sample.between.any():
        # An exact failure is drawn half-way up its step, so the last one stays on the paper.
        working = (working + working.shift()) / 2
    failed = 1 - working.iloc[1:] * first_law.sf(sample.entry.min())
    failed = failed[failed.between(1e-9, 1 - 1e-9)]
    lognormal = isinstance(first_law, LogNormal)
    height = stats.norm.ppf if lognormal else stats.gumbel_l.ppf
    ax = axes(ax, "Lognormal probability plot" if lognormal else "Weibull probability plot")
    times = np.geomspace(sample.upper.min() / 1.2, _times(sample)[-1], 300)
    curves = _curves(fits, times, lambda law: height(law.cdf(times).clip(1e-12, 1 - 1e-12)))
    heights = height(failed)
    ax.plot(failed.index, heights, "o", color="black", markersize=3.5, label="records")
    ax.set_yticks(height(_PERCENTS / 100), [f"{percent:g}" for percent in _PERCENTS])
    limits = heights.min(initial=-2) - 0.4, heights.max(initial=-1) + 0.4
    labels: dict[str, Any] = {"xlabel": time_label(unit), "ylabel": "Failed (%)"}
    lines(ax, curves, legend=False, xscale="log", ylim=limits, **labels)
    table = _curves(fits, failed.index.to_numpy(), lambda law: law.cdf(failed.index))
    table = table.assign(observed=failed)
    if band := hazard_band(fits, times, level):
        lower, upper = -np.expm1(-band.at(times)).clip(-1 + 1e-12, -1e-12)
        shade(ax, times, height(lower), height(upper), band.label)
        table[["lower", "upper"]] = -np.expm1(-band.at(failed.index.to_numpy())).T
    ax.legend(fontsize=9)
    return Plot.of(ax, table)


def hazard(*fits: LikelihoodFit, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the failure rate of each fit over the ages observed.

    Parameters
    ----------
    *fits : LikelihoodFit
        Of laws, to the same records.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are each law's failure rate by time.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> figure, numbers = plots.hazard(lifetimes.Exponential.fit([3, 5, 12]))
    >>> round(float(numbers["Exponential"].mean()), 6)
    0.15
    """
    times = _times(_sample(fits))[1:]
    ax = axes(ax, "The failure rate with age")
    curves = _curves(fits, times, lambda law: law.hazard(times))
    label = f"Failure rate (1 / {unit or 'unit of time'})"
    lines(ax, curves, xlabel=time_label(unit), ylabel=label)
    ax.set_ylim(0, 1.05 * curves.max(axis=None))
    ax.legend(fontsize=9)
    return Plot.of(ax, curves)


def survival_bound(worst: Law, level: float, unit: str) -> Plot:
    """Draw the reliability that the law from `lifetimes.lower_bound` guarantees."""
    times = np.linspace(0, worst.quantile(0.9), 200)
    table = pd.DataFrame({"lower": worst.sf(times)}, pd.Index(times, name="time"))
    ax = axes(None, "With no failure, the reliability has only a lower bound")
    bound = table["lower"].rename(f"{100 * level:g}% lower bound")
    lines(ax, bound, xlabel=time_label(unit), ylabel="Share still working", ylim=(0, 1.02))
    shade(ax, times, bound, 1, "allowed by the records")
    ax.legend(fontsize=9, loc="lower left")
    return Plot.of(ax, table)


def _band(ax: Axes, table: pd.DataFrame) -> None:
    edges = table["lower"], table["upper"]
    ax.fill_between(table.index, *edges, step="post", color="0.87", label="its 95% band")


def _sample(fits: tuple[LikelihoodFit, ...]) -> Sample:
    of_laws = (isinstance(fit, LikelihoodFit) and isinstance(fit.model, Law) for fit in fits)
    if not fits or not all(of_laws):
        raise InputError("This plot takes fits of lifetime laws, such as Weibull.fit(times).")
    return surface_of(fits[0]).problem.sample


def _times(sample: Sample) -> np.ndarray:
    return np.linspace(0, max(sample.lower.max(), sample.upper[sample.failed].max()), 400)


def _curves(fits: tuple[LikelihoodFit, ...], times: np.ndarray, function: Any) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for fit in fits:
        name = type(fit.model).__name__
        if name in columns:
            name = f"{name} {len(columns) + 1}"
        columns[name] = function(fit.model)
    return pd.DataFrame(columns, pd.Index(times, name="time"))
