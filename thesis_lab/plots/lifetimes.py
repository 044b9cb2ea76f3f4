"""The usual plots of a lifetime fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import (
    Law,
    LikelihoodFit,
    RegressionFit,
)
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.nonparametric import table_to_draw
from thesis_lab.lifetimes.regression.design import in_words
from thesis_lab.lifetimes.regression.interface import rescaled
from thesis_lab.plots.bands import hazard_band, shade
from thesis_lab.plots.groups import has_groups, probability_by_group
from thesis_lab.plots.paper import Paper, share_failed
from thesis_lab.plots.style import Plot, axes, lines, time_label


def survival(
    *fits: LikelihoodFit, unit: str = "", ax: Axes | None = None, level: float | None = 0.95
) -> Plot:
    """Draw fitted survival curves over Kaplan–Meier, or over Turnbull's estimate for intervals.

    With late entry, all are conditional on reaching the first age of entry, or a later age if the
    parts at risk were too few until then.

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
    observed = table_to_draw(sample)
    times = _times(sample)
    ax = axes(ax, "The fit against the records")
    if sample.between.any():
        ax.plot(observed["survival"], "o", color="black", markersize=4, label="Turnbull")
    else:
        held = observed.reindex(observed.index.union(times[-1:]), method="ffill")
        ax.step(held.index, held["survival"], "k", where="post", lw=1, label="Kaplan–Meier")
        _band(ax, held)
    first_entry = observed.index[0]
    share = "Share still working" + (f", of those aged {first_entry:g}" if first_entry else "")

    def since_first_entry(law: Law) -> Any:
        return np.exp(np.minimum(law.logsf(times) - law.logsf(first_entry), 0))

    curves = _curves(fits, times, since_first_entry)
    lines(ax, curves, legend=False, xlabel=time_label(unit), ylabel=share)
    table = curves.assign(observed=observed["survival"].asof(times).fillna(1).to_numpy())
    if band := hazard_band(fits, times, level, since=first_entry):
        least, most = band.at(times)
        table = table.assign(lower=np.exp(-most), upper=np.exp(-least))
        shade(ax, times, table["lower"], table["upper"], band.label)
    ax.legend(fontsize=9)
    return Plot.of(ax, table)


def probability(
    *fits: Any,
    unit: str = "",
    ax: Axes | None = None,
    level: float | None = 0.95,
    at: Mapping[str, Any] | None = None,
) -> Plot:
    """Draw a probability plot: on lognormal paper if the first fit is lognormal, else on Weibull's.

    Its axes are log t and Φ⁻¹(F), or log(−log(1 − F)), on which that law is a straight line.
    Fits by group get a line for each, up to eight, and so does a fit with covariates. Past eight
    distinct conditions, its records are rescaled to one of them instead.

    Parameters
    ----------
    *fits : LikelihoodFit or GroupFits
        Of laws, to the same records.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    level : float or None
        That of the law's confidence band, at each age taken alone. There is none for several fits,
        for a law with an onset, or with None.
    at : dict, optional
        For a fit with covariates, the conditions for which to predict a line, with its band.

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
    if at is not None:
        if not all(isinstance(fit, RegressionFit) for fit in fits):
            raise InputError("`at` is for a fit with covariates, which this is not. Leave it out.")
        fits = tuple(fit.at(at) for fit in fits)
    if len(fits) == 1 and has_groups(fits[0]):
        return probability_by_group(fits[0], unit, ax, level)
    sample = _sample(fits)
    failed = share_failed(sample, fits[0].model)
    paper = Paper.of(fits[0].model)
    height = paper.height
    ax = axes(ax, f"{paper.name} probability plot")
    times = np.geomspace(sample.upper.min() / 1.2, _times(sample)[-1], 300)
    curves = _curves(fits, times, lambda law: height(law.cdf(times).clip(1e-12, 1 - 1e-12)))
    heights = height(failed)
    ax.plot(failed.index, heights, "o", color="black", markersize=3.5, label="records")
    paper.rule(ax)
    limits = heights.min(initial=-2) - 0.4, heights.max(initial=-1) + 0.4
    labels: dict[str, Any] = {"xlabel": time_label(unit), "ylabel": "Failed (%)"}
    lines(ax, curves, legend=False, ylim=limits, **labels)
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
    if isinstance(fits[0], RegressionFit):
        return rescaled(fits[0])
    return surface_of(fits[0]).problem.sample


def _times(sample: Sample) -> np.ndarray:
    return np.linspace(0, max(sample.lower.max(), sample.upper[sample.failed].max()), 400)


def _curves(fits: tuple[LikelihoodFit, ...], times: np.ndarray, function: Any) -> pd.DataFrame:
    columns: dict[str, Any] = {}
    for fit in fits:
        name = type(fit.model).__name__
        if isinstance(fit, RegressionFit):
            name += f" at {in_words(fit.conditions)} (records rescaled)"
        if name in columns:
            name = f"{name} {len(columns) + 1}"
        columns[name] = function(fit.model)
    return pd.DataFrame(columns, pd.Index(times, name="time"))
