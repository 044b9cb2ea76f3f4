"""The cost of the policies or plans that a search tried, against their period."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import per, percent, readable, shortened
from thesis_lab.maintenance import Optimum
from thesis_lab.plots.style import Plot, axes, legend_below, lines, time_label

_MOST_CURVES = 6
_MOST_MARKERS = 25
_WIDE = 20  # Periods that span such a ratio get a logarithmic axis.
_OFF_SCALE = 2  # A baseline so many times above the curves would flatten them.


def cost_by_period(best: Optimum, unit: str, ax: Axes | None) -> Plot:
    """Draw the optimum of an `Asset` or of a `Workshop`."""
    is_plan = isinstance(best.policy, Mapping)
    curves = _by_component(best) if is_plan else _by_setting(best.table)
    if curves.empty:
        raise InputError("No period was tried. Give the workshop a cost for some action.")
    shown = curves.iloc[:, :_MOST_CURVES]
    ax = axes(ax, _message(best, is_plan))
    what = "Period"
    if is_plan:
        what = "Period of one component, with the others as planned"
        if len(curves.columns) > _MOST_CURVES:
            what += f": {_MOST_CURVES} of {len(curves.columns)} curves"
    lines(
        ax,
        shown.interpolate("index", limit_area="inside").rename(columns=shortened),
        markers=len(shown) <= _MOST_MARKERS and bool(shown.notna().all(axis=None)),
        legend=False,
        xlabel=what.replace("Period", time_label(unit, "Period"), 1),
        ylabel=f"Cost {per(unit)}",
    )
    _mark_baseline(ax, best, shown)
    if best.pays or (is_plan and best.policy):
        periods = (
            _best_periods(best, shown) if is_plan else [getattr(best.policy, "period", np.nan)]
        )
        label = "best" if best.proven else "best found"
        ax.plot(periods, [best.cost_rate] * len(periods), "k*", markersize=12, label=label)
    if shown.index[-1] > _WIDE * shown.index[0]:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: readable(value)))
        ax.xaxis.set_minor_formatter(NullFormatter())
    legend_below(ax, columns=2)
    return Plot.of(ax, curves)


def _by_setting(table: pd.DataFrame) -> pd.DataFrame:
    """Return the costs by period, with a column for each threshold or risk."""
    tried = table.dropna(subset="period")
    for name, form in {"threshold": "renew from {}", "risk": "renew at a risk of {}"}.items():
        if name in tried:
            curves = tried.pivot_table("cost_rate", "period", name, sort=False).sort_index()
            return curves[curves.min().sort_values().index].rename(columns=form.format)
    return tried.set_index("period")[["cost_rate"]].sort_index().set_axis(["renew by age"], axis=1)


def _by_component(best: Optimum) -> pd.DataFrame:
    """Return the costs of the plans that differ from the best in one component at most."""
    chosen = set(best.policy.items())
    costs: dict[str, dict[float, float]] = {}
    for plan, cost in zip(best.table["plan"], best.table["cost_rate"], strict=True):
        differing = {name for name, _ in chosen.symmetric_difference(plan.items())}
        if len(differing) <= 1:
            for name in plan.keys() & differing if differing else plan:
                period, action = plan[name]
                costs.setdefault(f"{action} on {name}", {})[period] = cost
    curves = pd.DataFrame(costs).sort_index().rename_axis("period")
    planned = [f"{action} on {name}" for name, (_, action) in best.policy.items()]
    # The plan's own actions come first, and among them those whose period matters most.
    order = pd.DataFrame({"planned": curves.columns.isin(planned), "at stake": curves.max()})
    return curves[order.sort_values(["planned", "at stake"], ascending=False).index]


def _best_periods(best: Optimum, shown: pd.DataFrame) -> list[float]:
    plan = best.policy.items()
    return sorted({period for name, (period, action) in plan if f"{action} on {name}" in shown})


def _mark_baseline(ax: Axes, best: Optimum, shown: pd.DataFrame) -> None:
    """Draw the cost of no preventive work, and leave out the steep start of the curves."""
    least = min(shown.min(axis=None), best.cost_rate, best.baseline)
    top = min(shown.max(axis=None), max(3 * shown.min().max(), 1.3 * best.baseline))
    label = f"no preventive work: {readable(best.baseline, 3)}"
    if best.baseline - least > _OFF_SCALE * (top - least) > 0:
        label += ", above the scale"
    else:
        top = max(top, best.baseline)
    ax.axhline(best.baseline, color="0.2", linestyle="--", label=label)
    margin = 0.08 * (top - least) or 1.0
    ax.set_ylim(max(least - margin, 0), top + margin)


def _message(best: Optimum, is_plan: bool) -> str:
    kind = "plan" if is_plan else "policy"
    if best.pays:
        return f"The best {kind}{'' if best.proven else ' found'} saves {percent(best.saving)}"
    if best.cost_rate > best.baseline:
        return f"The best {kind} that is available enough costs {percent(-best.saving)} more"
    return f"No {kind} that was tried beats doing no preventive work"
