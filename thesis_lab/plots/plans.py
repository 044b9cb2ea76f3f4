"""Plots of a plan of inspections and renewals."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import percent, readable, rounded, with_unit
from thesis_lab.maintenance import Plan
from thesis_lab.maintenance.planning.interface import every, lacking_budget, year_word
from thesis_lab.plots.style import COLOURS, Plot, axes, legend_below, lines, literal, time_label

_PLAIN = FuncFormatter(lambda value, _: readable(value))


def policy_costs(plan: Plan, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw the fleet's yearly cost against the inspection period, for each threshold grade.

    Parameters
    ----------
    plan : Plan
        From `thesis_lab.maintenance.plan`.
    unit : str, optional
        That of the times, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are the costs by period, with a column for each threshold.

    Examples
    --------
    >>> from thesis_lab import maintenance, plots
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> plan = maintenance.plan(fit, inspection=10, preventive=200, failure=1500, draws=40)
    >>> plots.policy_costs(plan, unit="years").numbers.columns.tolist()
    ['worn', 'failed']
    """
    _check(plan)
    costs = plan.candidates["cost"]
    thresholds = costs.index.unique("threshold")
    table = pd.DataFrame({grade: costs.xs(grade) for grade in thresholds})
    chosen = plan.comparison.loc["plan"]
    others = plan.comparison["cost"]
    pays = plan.policy != plan.baseline
    ax = axes(ax, _message(plan, unit) if pays else "No policy of inspection beats doing nothing")
    lines(
        ax,
        table.rename(columns=lambda grade: f"renew from grade {grade}"),
        markers=True,
        legend=False,
        xlabel=time_label(unit, "Inspection period"),
        ylabel=f"Cost of the fleet\nper {_span(plan, unit)}",
        xscale="log",
        ylim=(0, max([2 * others["do nothing"], *(1.3 * table.min())])),
    )
    ax.axhline(others["do nothing"], color="0.2", linestyle="--", label="do nothing")
    if others["by age"] < others["do nothing"]:
        label = f"renew at an age of {with_unit(rounded(plan.by_age.period), unit)}"
        ax.axhline(others["by age"], color="0.4", linestyle=":", label=literal(label))
    if pays:
        ax.plot(
            chosen["period"],
            chosen["cost"],
            "k*",
            markersize=13,
            label="best inspection policy",
            zorder=4,
        )
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter(_PLAIN)
    ax.xaxis.set_minor_formatter(NullFormatter())
    _finish(ax)
    return Plot.of(ax, table)


def spending(plan: Plan, *, unit: str = "", ax: Axes | None = None) -> Plot:
    """Draw what a plan spends each year, and on what, against doing nothing.

    Parameters
    ----------
    plan : Plan
        From `thesis_lab.maintenance.plan`.
    unit : str, optional
        That of the times, for the labels.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    Plot
        Its numbers are, by year, the parts of the spending and that of doing nothing.

    Examples
    --------
    >>> from thesis_lab import maintenance, plots
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> plan = maintenance.plan(fit, inspection=10, preventive=200, failure=1500, draws=40)
    >>> len(plots.spending(plan, unit="years").numbers)
    10
    """
    _check(plan)
    own = plan.yearly.loc["plan"]
    nothing = plan.yearly.loc["do nothing", "spending"]
    parts = pd.DataFrame(
        {
            "inspections": own["inspections"] * plan.costs.inspection,
            "planned renewals": own["planned_renewals"] * plan.costs.preventive,
        }
    )
    new_failures = own["failure_renewals"] * plan.costs.failure
    parts["units already failed"] = (own["spending"] - parts.sum(axis=1) - new_failures).clip(0)
    parts["renewals after a failure"] = new_failures  # On top, as it may lie outside the budget.
    ax = axes(ax, _totals(plan, unit))
    bottoms = parts.cumsum(axis=1) - parts
    for name, colour, hatch in zip(parts, COLOURS, ("", "//", "..", ""), strict=False):
        if parts[name].sum() > 1e-9 * own["spending"].sum():
            style = {"color": colour, "hatch": hatch, "edgecolor": "white", "label": name}
            ax.bar(parts.index, parts[name], bottom=bottoms[name], **style)
    without = "do nothing" if plan.budget is None else "do nothing, with no limit"
    ax.plot(nothing.index, nothing, "ko--", markersize=4.5, label=without)
    highest = max(own["spending"].max(), nothing.max(), 1e-9)
    if lacking_budget(plan):
        funded = plan.yearly.loc["no budget", "spending"]
        ax.plot(funded.index, funded, "s-", color="0.5", markersize=4, label="plan, fully funded")
        highest = max(highest, funded.max())
    if plan.budget is not None:
        label = "budget, without failures" if plan.evident else "budget"
        ax.axhline(plan.budget, color="0.2", linestyle=":", label=label)
    ax.set(
        xlabel=literal(f"{_span(plan, unit).capitalize()}, from now"), ylabel="Expected spending"
    )
    ax.set_ylim(0, 1.05 * highest)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    _finish(ax)
    return Plot.of(ax, parts.assign(**{"do nothing": nothing}))


def _check(plan: Plan) -> None:
    if not isinstance(plan, Plan):
        raise InputError(f"Give the result of maintenance.plan, not a {type(plan).__name__}.")


def _span(plan: Plan, unit: str) -> str:
    if year_word(plan, unit) == "year":
        return "year"
    return f"period of {with_unit(rounded(plan.budget_period), unit)}"


def _message(plan: Plan, unit: str) -> str:
    chosen = plan.comparison.loc["plan"]
    saves = "saves" if plan.saving_range[0] > 0 else "may save"
    funded = ", if fully funded" if lacking_budget(plan) else ""
    return (
        f"Inspecting {every(chosen['period'], unit)} and renewing\nfrom grade "
        f"{vars(plan.policy)['threshold']} {saves} {percent(chosen['saving'])}{funded}"
    )


def _totals(plan: Plan, unit: str) -> str:
    own = plan.yearly.loc["plan"]
    end = f"{year_word(plan, unit)} {len(own)}"
    if needed := lacking_budget(plan):
        waiting = own["deferred"].iloc[-1]
        backlog = f":\n{waiting:,} of its jobs still wait after {end}" if waiting else ""
        return f"The policy needs a budget of {needed}, not {readable(plan.budget or 0)}{backlog}"
    nothing = plan.yearly.loc["do nothing", "spending"].sum()
    return (
        f"By {end} the plan spends {rounded(own['spending'].sum())}"
        f" against {rounded(nothing)} for doing nothing"
    )


def _finish(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(_PLAIN)
    legend_below(ax, columns=2)
