"""The part of ``thesis-lab fit inspections`` on a new unit, and on what is not estimable."""

from argparse import Namespace
from typing import TYPE_CHECKING

from thesis_lab.cli.summary import TIME, Summary

if TYPE_CHECKING:
    from thesis_lab.durations import InspectionFit
    from thesis_lab.plots import Plot

_ROWS = {"mean_life": "mean", "b10_life": "B10", "median_life": "B50"}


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
    summary.tables["life"] = life
    summary.titles["life"] = (
        "Life of a new unit, and its reliability R at the oldest age, with 95% bounds"
    )
    for row in life.index:
        if (row[-1] if reference else row) in _ROWS.values():
            summary.units["life", row] = TIME
    summary.conclusion += conclusion_of(fit, life, unit)
    others = summary.draw

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"reliability": plots.reliability(fit, unit=unit)} | others()

    summary.draw = draw
