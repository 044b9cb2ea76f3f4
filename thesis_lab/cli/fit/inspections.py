"""``thesis-lab fit inspections``: a duration model from occasional inspections, and its fleet."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.common import add_horizon_flag, add_law_flag, law_named, summarise
from thesis_lab.cli.fit.duration_models import NewUnit, add_model_flags, state_named
from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.cli.records import read_records
from thesis_lab.cli.summary import TIME, Summary

if TYPE_CHECKING:
    from thesis_lab.durations import DurationModel, InspectionFit
    from thesis_lab.plots import Plot

Links = dict[Any, list[Any]]  # From each state to some others.


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    add_law_flag(parser)
    add_horizon_flag(parser)
    add_model_flags(parser)
    add_several(parser, "--transitions", "STATE=NEXT,NEXT", "default: every change seen")
    add_several(parser, "--misread", "STATE=READ,READ", "the mistakes whose chances to estimate")
    add_several(parser, "--covariates", "HEADER", "columns that act on the sojourns' scale")
    parser.add_argument("--exact", action="store_true", help="failures are dated exactly")
    parser.add_argument(
        "--ages",
        choices=["known", "unknown"],
        default="known",
        help="default: each unit is new at time 0",
    )
    parser.add_argument(
        "--survivors",
        action="store_true",
        help="units that failed before their first inspection are not in the file",
    )
    parser.add_argument("--renewal", metavar="WORD", help="the state that marks a replacement")


def analyse(options: Namespace) -> Summary:
    """Fit a duration model to a file of inspections."""
    from thesis_lab import durations

    transitions = _parse_links(options.transitions)
    misread = _parse_links(options.misread)
    law = law_named(options.law)
    declared = _declared_states(transitions, options.renewal)
    records = read_records(options, "inspections", keep=options.covariates, states=declared)
    states = declared or list(records["state"].unique())
    fit = durations.fit_inspections(
        records,
        transitions or None,
        law=law,
        down=[state_named(name, states) for name in options.down] or None,
        step=options.step,
        misread=_between_states(misread, states) or None,
        exact=options.exact,
        covariates=options.covariates,
        ages=options.ages,
        survivors=options.survivors,
        renewal=options.renewal and state_named(options.renewal, states),
        rng=options.seed,
    )
    return _summarise(fit, f"{law.__name__} sojourns", records, options)


def _summarise(
    fit: "InspectionFit", model_name: str, records: pd.DataFrame, options: Namespace
) -> Summary:
    model = fit.model
    new_unit = NewUnit(model)
    values = {"transitions": _format_transitions(model), "step": model.step, **new_unit.values()}
    tables = {"comparison": fit.compare()}
    if model.down:
        horizon = options.horizon or _usual_interval(records, model.step)
        values["horizon"] = horizon
        tables["fleet"] = fit.fleet(horizon)

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        unit = options.account.time_unit
        figures = new_unit.draw(unit)
        figures["observed_and_expected"] = plots.observed_and_expected(fit, unit=unit)
        return figures

    summary = summarise(fit, model_name, values=values, tables=tables, draw=draw)
    times = ["time", "life 10%", "life 50%", "life 90%"]
    summary.units |= {("fleet", name): TIME for name in times}
    summary.titles["comparison"] = "Comparison of models (a lower AIC or BIC is better)"
    summary.titles["fleet"] = "Fleet, by risk of failing within the horizon, with the life left"
    summary.most_rows = None
    return summary


def _parse_links(texts: list[str]) -> Links:
    links: Links = {}
    for source, targets in split_pairs(texts, "each link as STATE=STATE,STATE"):
        links.setdefault(source, []).extend(target.strip() for target in targets.split(","))
    return links


def _format_transitions(model: "DurationModel") -> str:
    """Write a model's transitions as ``--transitions`` takes them."""
    links = [
        f"{source}={','.join(map(str, targets))}"
        for source, targets in model.transitions.items()
        if targets
    ]
    return " ".join(links)


def _declared_states(transitions: Links, renewal: str | None) -> list[str] | None:
    """Return the states that the file may hold, or None if the flags leave that open."""
    if not transitions:
        return None
    states = list(transitions)
    for targets in transitions.values():
        states += targets
    if renewal:
        states.append(renewal)
    return states


def _between_states(links: Links, states: list[Any]) -> Links:
    """Spell the names in some links as `states` does."""
    return {
        state_named(source, states): [state_named(target, states) for target in targets]
        for source, targets in links.items()
    }


def _usual_interval(records: pd.DataFrame, step: float) -> float:
    """Return the median time between a unit's inspections, to two digits, and at least a step."""
    intervals = records.sort_values("time").groupby("unit")["time"].diff()
    median = np.nan_to_num(intervals.median())  # NaN if no unit was inspected twice.
    return float(f"{max(median, step):.2g}")
