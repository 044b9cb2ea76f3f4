"""Plots of a maintenance decision."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import per, percent, rounded, with_unit
from thesis_lab.maintenance import Optimum
from thesis_lab.maintenance.interface import WORDS, cost_curve, is_worthwhile
from thesis_lab.plots.periods import cost_by_period
from thesis_lab.plots.style import COLOURS, Plot, axes, legend_below, lines, literal, time_label


def cost_rate(best: Optimum, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the cost per unit of time against the replacement age, or the period of a policy.

    It marks the optimum and the cost with no preventive work. For the optimum of a fit, it adds the
    band of the costs that the records allow, and the range of the best age or period.

    For an `Asset` it draws a curve for each threshold or risk. For a `Workshop` it draws one for
    each of the six components whose period matters most, with the others as in the best plan.

    Parameters
    ----------
    best : Optimum
        From `thesis_lab.maintenance.replacement_age`, `thesis_lab.maintenance.overhaul_period`, or
        the ``optimize`` of an `Asset` or a `Workshop`.
    unit : str, optional
        That of the times, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the ``cost_rate`` by age or period, with ``lower`` and ``upper`` for a fit.
        For an `Asset` or a `Workshop` they are the costs by period, with a column for each curve.

    Examples
    --------
    >>> from thesis_lab import lifetimes, maintenance, plots
    >>> best = maintenance.replacement_age(lifetimes.Weibull(1000, 2.5), 200, 1500)
    >>> plots.cost_rate(best, unit="hours").figure.get_suptitle()
    'Planned replacement at 405 hours saves 51%'
    """
    if not isinstance(best, Optimum):
        raise InputError(
            f"Give the result of replacement_age or overhaul_period, or of optimize, not {best!r}."
        )
    if not isinstance(best.policy, float):
        return cost_by_period(best, unit or best.table.attrs.get("unit", ""), ax)
    curve = cost_curve(best)
    name = curve.index.name
    ax = axes(ax, _message(best, unit))
    lines(
        ax,
        curve["cost_rate"].rename("cost" if best.oldest is None else "cost under the fitted model"),
        xlabel=time_label(unit, "Replacement age" if name == "age" else "Overhaul period"),
        ylabel=f"Cost {per(unit)}",
        xlim=(0, curve.index[-1]),
        ylim=(0, _top(best, curve)),
    )
    if best.band is not None:
        label = f"{100 * best.level:g}% band ({best.method})"
        band = (curve.index, curve["lower"], curve["upper"])
        ax.fill_between(*band, color=COLOURS[0], alpha=0.2, linewidth=0, label=label)
    without = f"no {WORDS[name].work}"
    if best.baseline_age < np.inf:
        without += f": repairs at {with_unit(rounded(best.baseline_age), unit)}"
    ax.axhline(best.baseline, color=COLOURS[1], linestyle="--", label=literal(without))
    if is_worthwhile(best):
        _mark_optimum(ax, best, curve.index[-1])
    if best.oldest is not None and best.oldest < curve.index[-1]:
        ax.axvline(best.oldest, color="0.4", linestyle=":", label="oldest age in the records")
    legend_below(ax, columns=2)
    return Plot.of(ax, curve)


def _message(best: Optimum, unit: str) -> str:
    name = best.table.index.name
    work = WORDS[name].work.capitalize()
    if not is_worthwhile(best):
        return f"{work} does not pay" + ("" if best.oldest is None else " under the fitted model")
    when = f"{'at' if name == 'age' else 'every'} {with_unit(rounded(best.policy), unit)}"
    if best.established is False:
        return f"{work} {when} may save {percent(best.saving)}, but the records leave a doubt"
    return f"{work} {when} saves {percent(best.saving)}"


def _top(best: Optimum, curve: pd.DataFrame) -> float:
    """Leave out the start of the curve, which comes down from infinity."""
    later = curve.iloc[len(curve) // 3 :]
    usual = max(best.baseline, later["cost_rate"].max())
    return min(max(1.5 * usual, 1.1 * later.max(axis=None)), 4 * usual)


def _mark_optimum(ax: Axes, best: Optimum, end: float) -> None:
    name = best.table.index.name
    ax.plot(best.policy, best.cost_rate, "ko", label=f"best {name}", zorder=4)
    if best.policy_range is None:
        return
    earliest, latest = best.policy_range
    label = f"{100 * best.level:g}% range of the best {name}"
    ax.plot([earliest, min(latest, end)], [best.cost_rate] * 2, "k", linewidth=1, label=label)
    ax.plot(earliest, best.cost_rate, "k|")
    ax.plot(min(latest, end), best.cost_rate, "k|" if latest < end else "k>", clip_on=False)
