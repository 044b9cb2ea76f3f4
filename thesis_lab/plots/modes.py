"""Failure modes side by side."""

from dataclasses import asdict
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.lifetimes import CompetingModes, ModesFit, Weibull
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.modes.competing import Mode
from thesis_lab.lifetimes.modes.fitting import problem_of
from thesis_lab.lifetimes.modes.problem import middles
from thesis_lab.plots.paper import Paper, share_failed
from thesis_lab.plots.style import MARKERS, Plot, axes, lines, literal, time_label

_PAPER = Paper.of(Weibull(1, 1))
_ALL = "all modes"
_LEGEND_WIDTH = 20  # In characters.
_MOST_POINTS = 200  # Of one mode.


def failure_modes(
    fit: ModesFit | CompetingModes, *, unit: str = "", ax: Axes | None = None
) -> Plot:
    """Draw each mode on Weibull paper, as if it were alone, under the law of all together.

    A mode's points are its Kaplan–Meier estimate, with the other modes as censoring. They only
    approximate if failures lie between checks. One of unknown mode is shared out by the fit.

    Parameters
    ----------
    fit : ModesFit or CompetingModes
        What `thesis_lab.lifetimes.fit_modes` returned, or a law with no records.
    unit : str
        The unit of time, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the share failed by time: under each mode alone, and under ``all modes``.

    Examples
    --------
    >>> from thesis_lab import lifetimes, plots
    >>> fit = lifetimes.fit_modes([2, 5, 9, 11, 12, 14], ["surge"] * 3 + ["wear"] * 3)
    >>> list(plots.failure_modes(fit, unit="years").numbers)
    ['surge', 'wear', 'all modes']
    """
    if isinstance(fit, ModesFit):
        law = fit.model
        points = [_observed(fit, mode) for mode in law.modes]
        sample = problem_of(fit).sample
        last = max(sample.lower.max(), sample.upper[sample.failed].max())
        times = np.geomspace(sample.upper.min() / 1.3, 1.3 * last, 300)
    elif isinstance(fit, CompetingModes):
        law = fit
        points = []
        first, last = law.quantile(np.array([0.005, 0.999]) * law.cdf(np.inf))
        times = np.geomspace(first, last, 300)
    else:
        raise InputError("This plot takes a fit by mode, from lifetimes.fit_modes, or its model.")
    curves = {mode: own.cdf(times) for mode, own in law.modes.items()} | {_ALL: law.cdf(times)}
    failed = pd.DataFrame(curves, pd.Index(times, name="time"))
    ax = axes(ax, "Each failure mode on Weibull paper, as if it were alone")
    _draw(ax, failed, points, unit)
    return Plot.of(ax, failed)


def _observed(fit: ModesFit, mode: Mode) -> pd.Series:
    """Return the share that one mode alone would have failed, at each of its failures."""
    problem = problem_of(fit)
    ages = middles(problem.sample)
    with np.errstate(invalid="ignore"):
        sample = problem.seen_by(mode, fit.modes[mode].hazard(ages) / fit.model.hazard(ages))
    if sample.between.any():
        failed = share_failed(_at_checks(sample), fit.modes[mode])
    else:
        with np.errstate(over="ignore"):  # In the unused band of a sliver of a failure.
            failed = share_failed(sample, fit.modes[mode])
        own = problem.codes == list(fit.modes).index(mode)
        failed = failed[failed.index.isin(ages[own])]
    if len(failed) <= _MOST_POINTS:
        return failed
    return failed.iloc[np.unique(np.geomspace(1, len(failed), _MOST_POINTS).astype(int)) - 1]


def _at_checks(sample: Sample) -> Sample:
    """Share each censored row between the checks around it, as a life table does.

    Turnbull's estimate would take it as gone for the whole interval, and is slow on many rows.
    """
    rows = pd.DataFrame(asdict(sample))
    checks = np.unique(np.r_[0, sample.lower[sample.failed], sample.upper[sample.failed], np.inf])
    after = np.searchsorted(checks, sample.lower, side="right")
    start = np.maximum(checks[after - 1], sample.entry)
    passed = (sample.lower - start) / (checks[after] - start)  # It is 0 for a failure.
    earlier = rows.assign(lower=start, counts=sample.counts * (1 - passed))
    later = rows.assign(lower=checks[after], counts=sample.counts * passed)
    both = pd.concat([earlier, later]).query("counts > 0")
    merged = both.groupby(["lower", "upper", "entry"], as_index=False).sum()
    return Sample(**{name: column.to_numpy() for name, column in merged.items()})


def _height(failed: Any) -> Floats:
    return _PAPER.height(np.clip(failed, 1e-30, 1 - 1e-12))


def _draw(ax: Axes, failed: pd.DataFrame, points: list[pd.Series], unit: str) -> None:
    heights = failed.apply(_height)
    total = heights.pop(_ALL)
    _PAPER.rule(ax)
    lowest = min([total.iloc[0], *(_height(own).min(initial=0) for own in points)])
    lowest = max(lowest, _height(1e-7))
    limits = lowest - 0.4, min(total.iloc[-1], _height(0.999)) + 0.3
    handles = ax.plot(total, color="black", linewidth=2.5, label=_ALL)
    drawn = len(ax.lines)
    labels: dict[str, Any] = {"xlabel": time_label(unit), "ylabel": "Failed (%)"}
    lines(ax, heights, legend=False, ylim=limits, **labels)
    for k, line in enumerate(ax.lines[drawn:]):
        style: dict[str, Any] = {"color": line.get_color(), "markersize": 4.5}
        if points:
            style["marker"] = MARKERS[k % len(MARKERS)]
            ax.plot(points[k].index, _height(points[k]), linestyle="none", **style)
        handles.append(Line2D([], [], linestyle=line.get_linestyle(), **style))
    ax.legend(
        handles,
        [_ALL, *(literal(fill(str(mode), _LEGEND_WIDTH)) for mode in heights)],
        title="Lines: laws\nMarks: records" if points else None,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=1 + len(handles) // 17,
        fontsize=9,
        title_fontsize=9,
    )
