"""``thesis-lab fit inspections``: a duration model from occasional inspections, and its fleet."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from thesis_lab.cli.fit.common import add_law_flag, law_named, summarise
from thesis_lab.cli.fit.inspection_forecast import add_forecast, add_forecast_flags
from thesis_lab.cli.fit.inspection_life import add_life
from thesis_lab.cli.fit.inspection_plan import add_plan, add_plan_flags, check_plan_flags
from thesis_lab.cli.fit.inspection_records import add_record_flags, fit_records
from thesis_lab.cli.summary import Summary

if TYPE_CHECKING:
    from thesis_lab.durations import DurationModel, InspectionFit
    from thesis_lab.plots import Plot


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    add_law_flag(parser)
    add_forecast_flags(parser)
    add_record_flags(parser)
    add_plan_flags(parser)


def analyse(options: Namespace) -> Summary:
    """Fit a duration model to a file of inspections."""
    from thesis_lab.durations import ByNext

    check_plan_flags(options)
    fit, _ = fit_records(options)
    split = any(isinstance(own, ByNext) for own in fit.model.sojourns.values())
    name = f"{law_named(options.law).__name__} sojourns{', by destination' if split else ''}"
    return _summarise(fit, name, options)


def _summarise(fit: "InspectionFit", model_name: str, options: Namespace) -> Summary:
    model = fit.model
    values = {"transitions": _format_transitions(model), "step": model.step}
    tables = {"comparison": fit.compare()}

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        unit = options.account.time_unit
        return {"observed_and_expected": plots.observed_and_expected(fit, unit=unit)}

    summary = summarise(fit, model_name, values=values, tables=tables, draw=draw)
    add_life(summary, fit, options)
    add_forecast(summary, fit, options)
    summary.titles["comparison"] = "Comparison of models (a lower AIC or BIC is better)"
    add_plan(summary, fit, options)
    summary.most_rows = None
    return summary


def _format_transitions(model: "DurationModel") -> str:
    """Write a model's transitions as ``--transitions`` takes them."""
    links = [
        f"{source}={','.join(map(str, targets))}"
        for source, targets in model.transitions.items()
        if targets
    ]
    return " ".join(links)
