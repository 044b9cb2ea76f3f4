"""``thesis-lab fit repairs``: a repair model, a trend, a forecast and the overhaul period."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.common import (
    add_cost_flags,
    add_horizon_flag,
    add_level_flag,
    check_level,
    costs_of,
    summarise,
)
from thesis_lab.cli.fit.decision import add_decision
from thesis_lab.cli.records import BOOLEANS, read_records
from thesis_lab.cli.summary import Summary
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.wording import plural, readable, rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.lifetimes import RepairFit
    from thesis_lab.plots import Plot

_REPAIRS = {
    "power-law": "leaves a system as bad as old",
    "renewal": "makes a system as good as new",
    "kijima1": "keeps a share q of the ageing since the last one",
    "kijima2": "keeps a share q of the whole age",
}
_SIMULATED_ROWS = 4e6  # A large fleet's total varies little, so fewer runs serve.
_FEW_FAILURES = 10
_FAR_BEYOND = 10  # Times the failures seen.


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    parser.add_argument(
        "--model",
        type=_model_named,
        choices=["best", *_REPAIRS],
        default="best",
        help="default: lowest BIC",
    )
    add_horizon_flag(parser)
    add_cost_flags(parser, "of an overhaul that makes a system new", "of a failure and its repair")
    add_level_flag(parser, "the decision")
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


def _model_named(text: str) -> str:
    """Take the name that Python and the conclusion give a model too, such as PowerLaw."""
    return text.lower().replace("powerlaw", "power-law")


def analyse(options: Namespace) -> Summary:
    """Fit a repair model to a file of failure times."""
    from thesis_lab.lifetimes.repairs.ranking import FITS, rank_repairs

    costs = costs_of(options)
    check_level(options)
    records = read_records(
        options, "repairs", gaps=BOOLEANS.get(options.gaps), systems=options.systems
    )
    usual = records["times"].max() / 5
    horizon = checks.number(usual if options.horizon is None else options.horizon, "--horizon")
    ranking = rank_repairs(**records, rng=options.seed)
    fits = ranking.pop("fit")
    name = ranking.index[0] if options.model == "best" else options.model
    # The ranking is silent, so a fit that has doubts is made again, to voice them.
    is_ready = name in fits and not fits[name].notes
    fit = fits[name] if is_ready else FITS[name](**records, rng=options.seed)
    if fit.observations < _FEW_FAILURES:
        warn(
            f"With only {plural(fit.observations, 'failure')} fitted, the choice of a model is "
            "mostly chance, and the bounds of its parameters may be too narrow."
        )
    if ranking.attrs["left_out"]:
        warn(ranking.attrs["left_out"])
    trend = _trend(records)
    forecast = _forecast(fit, horizon, len(records))
    unit = options.account.time_unit

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"cumulative_failures": plots.cumulative_failures(fit, unit=unit)}

    values = {"repair": _REPAIRS[name], "trend_found": trend.attrs["trend"]}
    tables = {"ranking": ranking, "trend": trend, "forecast": forecast}
    summary = summarise(fit, name, values=values, tables=tables, draw=draw)
    summary.titles |= {
        "observations": "failures fitted",
        "repair": "in this model a repair",
        "ranking": "Models, best first; a gap of less than 2 in BIC means little",
    }
    # The sentences say it all, and Laplace's row would be read as a test of trend.
    summary.unprinted |= {"trend", "trend_found", "forecast"}
    summary.conclusion.append(trend.attrs["verdict"])
    if name == "renewal" and trend.attrs["trend"] in ("faster", "slower"):
        summary.conclusion.append(
            "A renewal process has no trend, so what follows may be far off. Compare it with "
            "--model power-law."
        )
    _add_comparison(summary, fit)
    if len(forecast):
        summary.conclusion.append(_forecast_in_words(fit, forecast, unit, name == "power-law"))
        summary.concluded.add(forecast.attrs["doubt"])
    if costs:
        _add_overhaul(summary, fit, costs, options)
    else:
        summary.conclusion.append(
            "For the period of overhauls, give --preventive-cost and --failure-cost."
        )
    return summary


def _add_comparison(summary: Summary, fit: "RepairFit") -> None:
    try:
        found = fit.compare_systems()
    except InputError:  # One system.
        return
    summary.values["systems_differ"] = found.attrs["differ"]
    summary.tables["systems"] = found.to_frame().T
    summary.unprinted |= {"systems_differ", "systems"}
    if found.attrs["differ"] and np.isfinite(found["shape_within"]):
        shape, lower, upper = map(rounded, found[["shape_within", "lower", "upper"]])
        summary.conclusion.append(
            f"The systems do not fail alike. Within each, a power law has a shape of {shape} "
            f"({lower} to {upper}, 95% confidence), where 1 is no ageing."
        )


def _add_overhaul(
    summary: Summary, fit: "RepairFit", costs: tuple[float, float], options: Namespace
) -> None:
    from thesis_lab.maintenance import overhaul_period

    best = overhaul_period(fit, *costs, level=options.level, rng=options.seed)
    # Under renewal an overhaul pays by wear within a gap, which is no trend.
    needs_a_trend = best.pays and summary.values["model"] != "renewal"
    if needs_a_trend and summary.values["trend_found"] != "faster":
        summary.conclusion.append(
            "The test does not confirm that systems age, so what follows rests on the model."
        )
    add_decision(summary, best, options)


def _trend(records: pd.DataFrame) -> pd.DataFrame:
    from thesis_lab.lifetimes.repairs.trend import UNTESTABLE, trend_test

    try:
        return trend_test(**records)
    except InputError:  # Too few failures.
        table = pd.DataFrame()
        table.attrs = {"trend": "untestable", "verdict": UNTESTABLE}
        return table


def _forecast(fit: "RepairFit", horizon: float, rows: int) -> pd.DataFrame:
    try:
        return fit.forecast([horizon], runs=int(np.clip(_SIMULATED_ROWS / rows, 50, 2000)))
    except LimitError:
        warn(
            "There is no forecast: this model has too many failures to simulate. Shorten "
            "--horizon, or give --model power-law, whose forecast is exact."
        )
        return pd.DataFrame()


def _forecast_in_words(fit: "RepairFit", forecast: pd.DataFrame, unit: str, exact: bool) -> str:
    row = forecast.iloc[0]
    horizon = with_unit(readable(forecast.index[0]), unit or "units of time")
    upper = f"to {readable(row['upper'])}" if row["upper"] < np.inf else "or more"
    expected = with_unit(rounded(row["expected"]), "failures")
    ahead = f"in all over the next {horizon} of each system's service, with no overhaul."
    if forecast.attrs["doubt"]:
        return f"The model expects {expected} {ahead} {forecast.attrs['doubt']}"
    text = (
        f"Expect {expected} {ahead} The {row['level']:.0%} band, with the uncertainty of the fit, "
        f"is {readable(row['lower'])} {upper}."
    )
    if not exact:
        error = rounded(row["simulation_error"], 1)
        text += f" The mean is simulated; the simulation's own standard error is {error}."
    if row["expected"] > _FAR_BEYOND * fit.observations:
        text += " That is far beyond the failures seen, and rests on the model alone."
    return text
