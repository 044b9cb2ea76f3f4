"""``thesis-lab fit lifetimes``: one law, and how it ranks among the others."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit import lifetime_modes
from thesis_lab.cli.fit.common import add_law_flag, law_named, life_values, summarise
from thesis_lab.cli.records import read_records
from thesis_lab.cli.summary import Summary

if TYPE_CHECKING:
    from thesis_lab.plots import Plot

_MOST_ROWS_FOR_ONSETS = 5000  # Past this, the ranking leaves out the slow laws with an onset.


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    add_law_flag(parser, ["weibull3", "bertholon", "threephase", "limitedweibull", "best"])
    lifetime_modes.add_mode_flags(parser)


def analyse(options: Namespace) -> Summary:
    """Fit a law to a file of lifetimes."""
    by_mode = lifetime_modes.by_mode(options)
    records = read_records(options, "lifetimes", modes=by_mode)
    tables = {}
    if by_mode:
        fit: Any = lifetime_modes.fit_by_mode(records, options, fixed={})
    else:
        tables["ranking"] = _rank_laws(records)
        law = law_named(options.law, best=law_named(tables["ranking"].index[0]))
        fit = law.fit(**records, rng=options.seed)

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        unit = options.account.time_unit
        return {
            "probability": plots.probability(fit, unit=unit),
            "survival": plots.survival(fit, unit=unit),
            "hazard": plots.hazard(fit, unit=unit),
        }

    values = life_values(fit.model)
    summary = summarise(fit, type(fit.model).__name__, values=values, tables=tables, draw=draw)
    lifetime_modes.add_to(summary, options)
    return summary


def _rank_laws(records: pd.DataFrame) -> pd.DataFrame:
    from thesis_lab.lifetimes.laws.interface import breakpoints
    from thesis_lab.lifetimes.ranking import LAWS, rank

    few_rows = len(records) <= _MOST_ROWS_FOR_ONSETS
    laws = [law for law in LAWS if few_rows or not breakpoints(law)]
    return rank(**records, laws=laws).drop(columns="fit")
