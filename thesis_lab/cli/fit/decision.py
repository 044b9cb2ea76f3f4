"""The end of a summary: the replacement age or the overhaul period, and how firm it is."""

from argparse import Namespace
from typing import TYPE_CHECKING

from thesis_lab.cli.summary import RATE, SHARE, TIME, Summary

if TYPE_CHECKING:
    from thesis_lab.maintenance import Optimum
    from thesis_lab.plots import Plot

_KEYS = {"age": "replacement_age", "period": "overhaul_period"}


def add_decision(summary: Summary, best: "Optimum", options: Namespace) -> None:
    """Add an optimum's values, tables and figure to a summary, and end it with the conclusion."""
    from thesis_lab.maintenance.interface import beyond_the_records, cost_curve, is_worthwhile

    unit = options.account.time_unit
    name = best.table.index.name
    values = {
        "preventive_cost": options.preventive_cost,
        "failure_cost": options.failure_cost,
        _KEYS[name]: best.policy,
        "cost_rate": best.cost_rate,
        "baseline_cost_rate": best.baseline,
        "saving": best.saving,
        "pays": best.pays,
        "established": best.established,
        "doubts": " ".join(best.doubts),
        "most_saving": best.most_saving,
    }
    summary.values |= values
    summary.tables |= {"decision": best.summary(), "cost_curve": cost_curve(best)}
    summary.unprinted |= {*values, "cost_curve"}
    if not is_worthwhile(best) or best.policy_range is None:  # The sentences say it all.
        summary.unprinted.add("decision")
    units = {name: TIME, "cost_rate": RATE, "saving": SHARE}
    summary.units |= {("decision", row): each for row, each in units.items()}
    summary.titles["decision"] = (
        f"Decision at costs of {options.preventive_cost:,.12g} planned and "
        f"{options.failure_cost:,.12g} by failure, with {best.level:.0%} bounds"
    )
    summary.conclusion += best.conclusion(unit)
    summary.concluded.add(beyond_the_records(best, unit=""))

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"cost_rate": plots.cost_rate(best, unit=unit)}

    summary.add_figures(draw)
