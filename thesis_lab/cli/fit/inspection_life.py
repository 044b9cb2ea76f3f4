"""The part of ``thesis-lab fit inspections`` on a new unit, and on what is not estimable."""

from argparse import Namespace
from typing import TYPE_CHECKING

import pandas as pd

from thesis_lab.cli.summary import TIME, Summary

if TYPE_CHECKING:
    from thesis_lab.durations import InspectionFit
    from thesis_lab.plots import Plot

_ROWS = {"mean_life": "mean", "b10_life": "B10", "median_life": "B50"}
_MOST_ROWS = 30


def add_life(summary: Summary, fit: "InspectionFit", options: Namespace) -> None:
    """Add the life of a new unit for each level, its figure, and the advice on the model."""
    from thesis_lab.durations.inspections.result import conclusion_of, reference_of, shown_summary

    unit = options.account.time_unit
    summary.tables["parameters"] = shown_summary(fit)
    if not fit.model.down:
        summary.conclusion += conclusion_of(fit, None, unit)
        return
    life = fit.life()
    reference = reference_of(fit)
    of_reference = fit.life(ages=(), at=reference) if reference else life
    summary.values["down"] = ", ".join(map(str, fit.model.down))
    summary.values |= {key: of_reference.loc[row, "estimate"] for key, row in _ROWS.items()}
    if reference:
        summary.values["those_lives_are_for"] = reference
    summary.unprinted |= {*_ROWS, "those_lives_are_for"}
    _add_table(summary, life)
    summary.conclusion += conclusion_of(fit, life, unit)

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"reliability": plots.reliability(fit, unit=unit)}

    summary.add_figures(draw)


def _add_table(summary: Summary, life: pd.DataFrame) -> None:
    """Add the lives. Of many levels, the text gives only the mean, or else the reliability."""
    name = "life"
    summary.tables[name] = life
    if len(life) > _MOST_ROWS:
        summary.unprinted.add(name)
        name = "life_by_level"
        quantities = life.index.get_level_values(-1)
        has_means = life.loc[quantities == "mean", "estimate"].notna().any()
        summary.tables[name] = life[quantities == ("mean" if has_means else quantities[-1])]
    summary.titles[name] = (
        "Life of a new unit, and its reliability R at the oldest age, with 95% bounds"
    )
    for row in life.index:
        if (row[-1] if life.index.nlevels > 1 else row) in _ROWS.values():
            summary.units[name, row] = TIME
