"""Lifetimes by group or by stress: probability paper, and life against a covariate."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.lifetimes import GroupFits, Law, RegressionFit
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.law_fit import sample_of
from thesis_lab.lifetimes.regression import interface
from thesis_lab.lifetimes.regression.design import as_text, in_words
from thesis_lab.plots.paper import Paper, share_failed
from thesis_lab.plots.style import COLOURS, MARKERS, Plot, axes, literal, time_label

MOST_GROUPS = len(COLOURS)
_MOST_POINTS = 5000
_BAND_POINTS = 7


class _Group(NamedTuple):
    name: str
    sample: Sample
    law: Law | None


def has_groups(fit: Any) -> bool:
    """Return whether a fit's probability plot is one by group."""
    if isinstance(fit, RegressionFit):
        return interface.groups(fit, MOST_GROUPS) is not None
    return isinstance(fit, GroupFits)


def probability_by_group(
    fit: RegressionFit | GroupFits, unit: str, ax: Axes | None, level: float | None
) -> Plot:
    """Draw each group's failures with its fitted law, and the law at the conditions chosen."""
    groups = _groups(fit)
    paper = Paper.of(next(group.law for group in groups if group.law is not None))
    title = f"{paper.name} probability plot, by group"
    if isinstance(fit, GroupFits) and len(fit.fits) > len(groups):
        title += f" (the {len(groups)} of {len(fit.fits)} with most failures)"
    ax = axes(ax, title)
    tables = {group.name: _observed_and_fitted(group) for group in groups}
    drawn = pd.concat(tables, names=["group", "time"])
    heights = paper.height(drawn["observed"])
    limits = heights.min(initial=-2) - 0.5, heights.max(initial=0) + 0.4
    shares = paper.share(np.linspace(*limits, 60))
    handles = []
    for group, colour, marker in zip(groups, COLOURS, MARKERS, strict=False):
        observed = tables[group.name]["observed"]
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 4}
        ax.plot(observed.index, paper.height(observed), linestyle="", **style)
        if group.law is not None:
            ax.plot(group.law.quantile(shares), paper.height(shares), color=colour, lw=1.2)
        label = group.name
        if not group.sample.failed.any():
            label += " (no failure)"
            style["marker"] = ""
        style["linestyle"] = "" if group.law is None else "-"
        handles.append(Line2D([], [], label=literal(label), lw=1.2, **style))
    if isinstance(fit, RegressionFit) and interface.chosen_conditions(fit):
        handles += _draw_prediction(ax, fit, paper, limits, level)
    paper.rule(ax)
    ax.set(ylim=limits, xlabel=literal(time_label(unit)), ylabel="Failed (%)")
    _legend(ax, handles, "Points: records; lines: fit")
    return Plot.of(ax, drawn)


def life_against(
    fit: RegressionFit,
    covariate: str,
    *,
    unit: str = "",
    ax: Axes | None = None,
    level: float | None = 0.95,
) -> Plot:
    """Draw the median and the B10 life against a numeric covariate, over the records.

    Any other covariates are held at the fit's ``conditions``, to which the records are rescaled.
    The curves reach those conditions, so draw ``fit.at(...)`` to see an extrapolation.

    Parameters
    ----------
    fit : RegressionFit
        A fit with covariates.
    covariate : str
        The column on the horizontal axis, which is in that column's own unit.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.
    level : float or None
        That of the band around B10, at each value taken alone. With None there is no band.

    Returns
    -------
    Plot
        Its numbers are the ``median``, the ``b10`` life and that band's ends, by value.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> load = {"load": [1, 1, 1, 2, 2, 2]}
    >>> fit = lifetimes.Weibull.fit([60, 85, 120, 14, 22, 31], covariates=load)
    >>> figure, numbers = plots.life_against(fit, "load", unit="days", level=None)
    >>> numbers["b10"].iloc[[0, -1]].round().to_dict()
    {1.0: 54.0, 2.0: 14.0}
    """
    stress = _checked_stress(fit, covariate)
    conditions = fit.conditions
    own = conditions.pop(covariate)
    ends = min(stress.values.min(), own), max(stress.values.max(), own)
    spaced = np.geomspace if stress.is_power else np.linspace
    table = _lives(fit, covariate, spaced(*ends, 10 * _BAND_POINTS - 9), level)
    held = f", with the records rescaled to {in_words(conditions)}" if conditions else ""
    ax = axes(ax, f"Life against {covariate}{held}")
    _draw_records(ax, stress)
    ax.plot(table["median"], color=COLOURS[1], linestyle="--", label="median life")
    ax.plot(table["b10"], color=COLOURS[0], label="B10 life")
    if level is not None:
        band = table["lower"], table["upper"]
        label = f"its {100 * level:g}% band"
        ax.fill_between(table.index, *band, color=COLOURS[0], alpha=0.15, lw=0, label=label)
    if interface.chosen_conditions(fit):
        ax.axvline(own, color="0.3", linestyle=":", label=literal(in_words({covariate: own})))
    ax.set(yscale="log", xlabel=literal(covariate), ylabel=literal(time_label(unit, "Life")))
    if stress.is_power and ends[1] > 5 * ends[0]:
        ax.set_xscale("log")
    _legend(ax, ax.get_legend_handles_labels()[0])
    return Plot.of(ax, table)


def _groups(fit: RegressionFit | GroupFits) -> list[_Group]:
    if isinstance(fit, RegressionFit):
        found = interface.groups(fit, MOST_GROUPS) or []
        return [_Group(in_words(each.conditions), each.sample, each.law) for each in found]
    largest = fit.counts["failures"].loc[list(fit.fits)].nlargest(MOST_GROUPS).index
    shown = {name: own for name, own in fit.fits.items() if name in largest}
    return [_Group(as_text(name), sample_of(own), own.model) for name, own in shown.items()]


def _observed_and_fitted(group: _Group) -> pd.DataFrame:
    if not group.sample.failed.any():
        return pd.DataFrame({"observed": [], "fitted": []}, pd.Index([], float))
    observed = share_failed(group.sample, group.law)
    fitted = np.nan if group.law is None else group.law.cdf(observed.index)
    return pd.DataFrame({"observed": observed, "fitted": fitted})


def _draw_prediction(
    ax: Axes, fit: RegressionFit, paper: Paper, limits: tuple[float, float], level: float | None
) -> list[Any]:
    heights = np.linspace(*limits, _BAND_POINTS)
    shares = paper.share(heights)
    label = literal(f"predicted at {in_words(fit.conditions)}")
    handles: list[Any] = ax.plot(fit.model.quantile(shares), heights, "k--", label=label)
    if level is not None:
        band = fit.interval(lambda law: law.quantile(shares), level)
        ends = band["lower"], band["upper"]
        label = f"its {100 * level:g}% band"
        handles.append(ax.fill_betweenx(heights, *ends, color="k", alpha=0.1, lw=0, label=label))
    return handles


def _checked_stress(fit: Any, covariate: str) -> interface.Stress:
    if not isinstance(fit, RegressionFit):
        raise InputError("This plot takes a fit with covariates: Weibull.fit(..., covariates=...).")
    if covariate not in (names := interface.stresses(fit)):
        raise unknown("covariate of numbers with an estimated effect", covariate, names)
    return interface.stress(fit, covariate)


def _lives(fit: RegressionFit, name: str, values: np.ndarray, level: float | None) -> pd.DataFrame:
    views = [interface.moved(fit, fit.conditions | {name: value}) for value in values]
    lives = [view.model.quantile([0.5, 0.1]) for view in views]
    table = pd.DataFrame(lives, pd.Index(values, name=name), ["median", "b10"])
    if level is not None:
        # The band's width changes slowly, so it is found at a few values only.
        found = [view.interval(lambda law: law.quantile(0.1), level) for view in views[::10]]
        bounds = pd.concat(found)
        for end in ("lower", "upper"):
            with np.errstate(divide="ignore", invalid="ignore"):
                widths = np.interp(values, values[::10], np.log(bounds[end] / bounds["estimate"]))
            table[end] = table["b10"] * np.exp(widths)
    return table


def _draw_records(ax: Axes, stress: interface.Stress) -> None:
    sample = stress.sample
    step = -(-len(stress.values) // _MOST_POINTS)
    thinned = f" (1 row in {step:,})" if step > 1 else ""
    kinds = [
        ("failed", sample.exact, sample.lower, "x", "black"),
        ("failed by then", sample.between, sample.upper, "v", "black"),
        ("still running", ~sample.failed, sample.lower, "^", "0.55"),
    ]
    for label, rows, ages, marker, colour in kinds:
        if rows.any():
            points = stress.values[rows][::step], ages[rows][::step]
            ax.plot(*points, marker, color=colour, markersize=4, label=label + thinned)


def _legend(ax: Axes, handles: list[Any], title: str | None = None) -> None:
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    ax.legend(handles=handles, title=title, fontsize=9, title_fontsize=9, **place)
