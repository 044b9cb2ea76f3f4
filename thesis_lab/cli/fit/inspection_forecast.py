"""The part of ``thesis-lab fit inspections`` on the periods to come, and the units most at risk."""

from argparse import ArgumentParser, Namespace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.common import add_horizon_flag
from thesis_lab.cli.records import BOOLEANS
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError

if TYPE_CHECKING:
    from thesis_lab.durations import InspectionFit
    from thesis_lab.durations.inspections.outlook.cohorts import Fleet
    from thesis_lab.durations.inspections.outlook.forecast import Forecast
    from thesis_lab.plots import Plot

_LEVEL = 0.9
_DRAWS = 200


def add_forecast_flags(parser: ArgumentParser) -> None:
    """Add the flags that say from when, and how far, to look ahead."""
    add_horizon_flag(parser)
    parser.add_argument(
        "--forecast",
        nargs="+",
        type=float,
        metavar="TIME",
        help="the ends of the periods, from now; default: up to --horizon, or five round ones",
    )
    parser.add_argument(
        "--now", metavar="DATE", help="when the forecast starts; default: the last of the records"
    )


def add_forecast(summary: Summary, fit: "InspectionFit", options: Namespace) -> None:
    """Add the forecast and the fleet, with their figures and conclusion.

    It leaves ``options.now`` as a time of the records, so call it before whatever else needs that.
    """
    from thesis_lab.durations.inspections.outlook.forecast import forecast
    from thesis_lab.durations.interface import fleet_of

    options.now = _now(fleet_of(fit), options) if options.now is not None else None
    fleet = fleet_of(fit, now=options.now)
    try:
        found = forecast(fleet, [0, *_horizons(fleet, options)], _LEVEL, _DRAWS, options.seed)
    except LimitError as error:
        summary.notes.append(f"There is no forecast. {error}")
    else:
        _add_tables(summary, found)
        _add_conclusion(summary, found, fleet, options)
        _add_figures(summary, found, options.account.time_unit)
    if fit.model.down:
        _add_fleet(summary, fit, fleet, options)


def _now(latest: "Fleet", options: Namespace) -> float:
    """Return ``--now`` as a time of the records, which it must not precede."""
    from thesis_lab.files.records import clock

    if latest.now is None:
        raise InputError(
            "`now` needs a calendar, but the times are the units' ages. Give the dates of "
            "inspection and a column 'installed' or, if all were new at time 0 of one clock, "
            "such a column of zeros."
        )
    now = clock.time_of(options.now, "now", options.account, BOOLEANS.get(options.dayfirst))
    if now < latest.now - latest.surface.problem.step / 2:
        raise InputError(
            f"`now` is {options.now}, before the last of the records, "
            f"{clock.in_words(latest.now, options.account)}. Give that or later, or remove the "
            "later rows."
        )
    return now


def _horizons(fleet: "Fleet", options: Namespace) -> list[float]:
    from thesis_lab.durations.inspections.outlook.periods import usual_horizons

    if options.forecast:
        return [checks.number(horizon, "--forecast") for horizon in options.forecast]
    last = checks.number(options.horizon, "--horizon") if options.horizon else None
    return usual_horizons(fleet.surface, _year(options), last)


def _year(options: Namespace) -> float | None:
    from thesis_lab.maintenance.planning.interface import year_in

    return year_in(options.account.time_unit)


def _add_tables(summary: Summary, found: "Forecast") -> None:
    states, failures = (table.round(6).rename_axis(columns=None) for table in found)
    cells = [f"{row.expected:,.0f} ({row.lower:,} to {row.upper:,})" for row in states.itertuples()]
    by_period = pd.Series(cells, states.index).unstack(sort=False).rename_axis(columns=None)
    summary.values["now"] = found.states.attrs["now"]
    summary.tables |= {"forecast": states, "states_by_period": by_period}
    summary.unprinted |= {"now", "forecast"}
    summary.titles["states_by_period"] = f"Units expected in each state, with {_LEVEL:.0%} bands"
    if len(failures):
        summary.tables["failures"] = failures
        summary.titles["failures"] = (
            f"Failures, with {_LEVEL:.0%} bands for chance and the fit together, and chance alone"
        )


def _add_conclusion(
    summary: Summary, found: "Forecast", fleet: "Fleet", options: Namespace
) -> None:
    from thesis_lab.durations.inspections.outlook import sentences
    from thesis_lab.files.records import clock

    date = None if fleet.now is None else clock.in_words(fleet.now, options.account)
    summary.conclusion.append(sentences.of_start(date))
    if len(found.failures):
        span = partial(sentences.span_in_words, unit=options.account.time_unit, year=_year(options))
        summary.conclusion += sentences.of_failed(found.failures, len(fleet.units))
        summary.conclusion += sentences.of_failures(found.failures, span)
    summary.conclusion += found.states.attrs["doubts"]
    summary.concluded |= set(found.states.attrs["doubts"])


def _add_figures(summary: Summary, found: "Forecast", unit: str) -> None:

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        tables = zip(("forecast", "failures"), found, strict=True)
        return {name: plots.forecast(table, unit=unit) for name, table in tables if len(table)}

    summary.add_figures(draw)


def _add_fleet(summary: Summary, fit: "InspectionFit", fleet: "Fleet", options: Namespace) -> None:
    from thesis_lab.files.records import clock

    horizon = options.horizon or _usual_interval(fleet.surface.problem.records, fit.model.step)
    summary.values["horizon"] = horizon
    summary.tables["fleet"] = fit.fleet(horizon, now=options.now)
    summary.units |= {
        ("fleet", name): TIME for name in ("time", "life 10%", "life 50%", "life 90%")
    }
    shares = [name for name in summary.tables["fleet"] if name.startswith("P(")]
    summary.units |= {("fleet", name): SHARE for name in (*shares, "risk")}
    start = "each unit's last inspection"
    if options.now is not None:
        start = clock.in_words(options.now, options.account)
    summary.titles["fleet"] = (
        f"Fleet, by risk of failing within the horizon from {start}, with the life left"
    )


def _usual_interval(records: pd.DataFrame, step: float) -> float:
    """Return the median time between a unit's inspections, to two digits, and at least a step."""
    intervals = records.sort_values("time").groupby("unit")["time"].diff()
    median = np.nan_to_num(intervals.median())  # NaN if no unit was inspected twice.
    return float(f"{max(median, step):.2g}")
