"""``thesis-lab fit repairs``: a repair model, the tests of a trend, and a forecast."""

import warnings
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

from thesis_lab.cli.fit.common import add_horizon_flag, summarise
from thesis_lab.cli.records import BOOLEANS, read_records
from thesis_lab.cli.summary import Summary
from thesis_lab.core.errors import InputError, ResultWarning

if TYPE_CHECKING:
    from thesis_lab.lifetimes import RepairFit
    from thesis_lab.plots import Plot

# For each name, its class in `lifetimes` and the settings of its fit.
_MODELS: dict[str, tuple[str, dict[str, int]]] = {
    "power-law": ("PowerLaw", {}),
    "renewal": ("Renewal", {}),
    "kijima1": ("GeneralizedRenewal", {"kind": 1}),
    "kijima2": ("GeneralizedRenewal", {"kind": 2}),
}


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    parser.add_argument(
        "--model", choices=["best", *_MODELS], default="best", help="default: lowest BIC"
    )
    add_horizon_flag(parser)
    parser.add_argument(
        "--gaps",
        nargs="?",
        const="true",
        choices=list(BOOLEANS),
        help="whether the times are those between failures",
    )
    parser.add_argument(
        "--systems", metavar="N", type=int, help="the fleet's size, with those that never failed"
    )


def analyse(options: Namespace) -> Summary:
    """Fit a repair model to a file of failure times."""
    records = read_records(
        options, "repairs", gaps=BOOLEANS.get(options.gaps), systems=options.systems
    )
    ranking = _rank_models(records, needed={"power-law", options.model})
    name = ranking.index[0] if options.model == "best" else options.model
    fit = _fit(name, records, rng=options.seed)
    horizon = options.horizon or records["times"].max() / 5
    tables = {"ranking": ranking, "trend": _trend(records), "forecast": fit.forecast([horizon])}

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {
            "cumulative_failures": plots.cumulative_failures(fit, unit=options.account.time_unit)
        }

    return summarise(fit, name, values={}, tables=tables, draw=draw)


def _fit(name: str, records: pd.DataFrame, **more: Any) -> "RepairFit":
    from thesis_lab import lifetimes

    class_name, settings = _MODELS[name]
    return getattr(lifetimes, class_name).fit(**records, **settings, **more)


def _rank_models(records: pd.DataFrame, needed: set[str]) -> pd.DataFrame:
    """Rank by BIC the models that can be fitted. It is an error if a `needed` one cannot."""
    rows = []
    for name in _MODELS:
        try:
            with warnings.catch_warnings(action="ignore", category=ResultWarning):
                fit = _fit(name, records)
        except InputError:
            if name in needed:
                raise
        else:
            rows.append([name, fit.free_parameters, fit.log_likelihood, fit.aic, fit.bic])
    columns = ["model", "free_parameters", "log_likelihood", "aic", "bic"]
    return pd.DataFrame(rows, columns=columns).set_index("model").sort_values("bic")


def _trend(records: pd.DataFrame) -> pd.DataFrame:
    from thesis_lab import lifetimes

    try:
        return lifetimes.trend_test(**records)
    except InputError:  # Too few failures.
        return pd.DataFrame()
