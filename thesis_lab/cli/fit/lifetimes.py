"""``thesis-lab fit lifetimes``: from the law and its rank among the others, to a decision."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit import lifetime_answers, lifetime_bound, lifetime_groups, lifetime_modes
from thesis_lab.cli.fit.common import (
    add_cost_flags,
    add_law_flag,
    costs_of,
    law_named,
    life_values,
    summarise,
)
from thesis_lab.cli.fit.decision import add_decision
from thesis_lab.cli.fit.lifetime_rounding import add_rounding_check
from thesis_lab.cli.records import read_records
from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import InputError

if TYPE_CHECKING:
    from thesis_lab.plots import Plot

_MOST_ROWS_FOR_ONSETS = 5000  # Past this, the ranking leaves out the slow laws with an onset.


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    add_law_flag(parser, ["weibull3", "bertholon", "threephase", "limitedweibull", "best"])
    lifetime_answers.add_answer_flags(parser)
    parser.add_argument(
        "--rounded",
        choices=["up", "nearest", "down"],
        help="how failure times in whole periods were rounded; default: they are exact",
    )
    add_cost_flags(parser)
    lifetime_modes.add_mode_flags(parser)
    lifetime_groups.add_group_flags(parser)


def analyse(options: Namespace) -> Summary:
    """Fit a law to a file of lifetimes."""
    lifetime_answers.check_answer_flags(options)
    fixed = lifetime_answers.fixed_of(options)
    law = law_named(options.law, best=None)
    if law is None and fixed:
        raise InputError("--fixed holds a parameter of one law. Name it with --law.")
    if lifetime_groups.by_group(options):
        return lifetime_groups.analyse(options)
    by_mode = lifetime_modes.by_mode(options)
    records = read_records(
        options, "lifetimes", modes=by_mode, keep=[options.id] if options.id else []
    )
    names = records.pop(options.id) if options.id else None
    if not options.account.counts["failures"]:
        return lifetime_bound.without_failures(records, options, law)

    if by_mode:
        summary = _summarise(lifetime_modes.fit_by_mode(records, options, fixed), {}, options)
    else:
        ranking = _rank_laws(records, options.seed)
        law = law or law_named(ranking.index[0])
        fit = ranking.pop("fit").get(law.__name__)
        if fixed or fit is None or fit.notes:  # The ranking keeps errors and warnings to itself.
            fit = law.fit(**records, fixed=fixed, rng=options.seed)
        summary = _summarise(fit, {"ranking": ranking}, options)
        lifetime_bound.add_cautious_bound(summary, records, options, law)
    if "ranking" in summary.tables:
        summary.titles["ranking"] = "Laws, best first; a gap of less than 2 in BIC means little"
    _answer(summary, names, options)
    if not by_mode:
        add_rounding_check(summary, options)
    return summary


def _answer(summary: Summary, names: pd.Series | None, options: Namespace) -> None:
    """Add what the engineer came for, with the decision last."""
    fit: Any = summary.fit
    lifetime_answers.add_life(summary, fit, options)
    lifetime_modes.add_to(summary, options)
    lifetime_answers.add_goodness(summary, fit, options)
    lifetime_answers.add_forecast(summary, fit, options, names)
    if costs := costs_of(options):
        from thesis_lab.maintenance import replacement_age

        best = replacement_age(fit, *costs, level=options.level, rng=options.seed)
        add_decision(summary, best, options)
    else:
        summary.conclusion.append(
            "For the age at which to replace, give --preventive-cost and --failure-cost."
        )


def _summarise(fit: Any, tables: dict[str, pd.DataFrame], options: Namespace) -> Summary:
    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        unit = options.account.time_unit
        return {
            "probability": plots.probability(fit, unit=unit, level=options.level),
            "survival": plots.survival(fit, unit=unit, level=options.level),
            "hazard": plots.hazard(fit, unit=unit),
        }

    values = life_values(fit.model)
    summary = summarise(fit, type(fit.model).__name__, values=values, tables=tables, draw=draw)
    if options.fixed:
        lifetime_answers.add_held(summary, options)
        summary.unprinted.add("ranking")  # It compares laws that hold nothing.
    return summary


def _rank_laws(records: pd.DataFrame, seed: int | None) -> pd.DataFrame:
    from thesis_lab.lifetimes.laws.interface import breakpoints
    from thesis_lab.lifetimes.ranking import LAWS, rank

    few_rows = len(records) <= _MOST_ROWS_FOR_ONSETS
    laws = [law for law in LAWS if few_rows or not breakpoints(law)]
    return lifetime_modes.without_unshown_share(rank(**records, laws=laws, rng=seed))
