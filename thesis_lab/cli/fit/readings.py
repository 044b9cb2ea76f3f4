"""``thesis-lab fit readings``: remaining life from raw sensors, and how far to trust it."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

import pandas as pd

from thesis_lab.cli.fit.common import costs_of
from thesis_lab.cli.fit.reading_files import add_file_flags, read_files
from thesis_lab.cli.fit.reading_fleet import add_fleet
from thesis_lab.cli.fit.reading_validation import (
    add_validation,
    add_validation_flags,
    check_validation_flags,
)
from thesis_lab.cli.options import add_several
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core import checks

if TYPE_CHECKING:
    from thesis_lab.durations import ReadingsFit
    from thesis_lab.plots import Plot

_HORIZON_SHARE = 0.1  # Of the median life, by default.


def add_flags(parser: ArgumentParser) -> None:
    """Add the flags of this kind."""
    add_file_flags(parser)
    add_several(parser, "--sensors", "HEADER", "use only these; default: all that are of use")
    parser.add_argument("--states", metavar="N", type=int, help="of wear")
    parser.add_argument("--profiles", metavar="N", type=int, help="of the pace of wear")
    parser.add_argument("--step", metavar="TIME", type=float, help="of the model's clock")
    parser.add_argument(
        "--horizon", metavar="TIME", type=float, help="of the risk; default: a tenth of a life"
    )
    parser.add_argument(
        "--cap", metavar="TIME", type=float, help="score a longer time left as this one"
    )
    add_validation_flags(parser)


def analyse(options: Namespace) -> Summary:
    """Learn from a file of readings, judge the fit on held-out units, and rank the fleet."""
    from thesis_lab import durations

    check_validation_flags(options)
    for flag in ("horizon", "cap"):
        if getattr(options, flag) is not None:
            checks.number(getattr(options, flag), f"--{flag}")
    given = read_files(options)
    fit = durations.fit_readings(
        given.history,
        running=given.running,
        sensors=given.sensors,
        states=options.states,
        profiles=options.profiles,
        step=options.step,
        rng=options.seed,
    )
    lives = given.history.groupby("unit")["time"].max().drop(given.running)
    summary = _summarise(fit, given.history, options)
    usual = float(f"{_HORIZON_SHARE * lives.median():.1g}")
    horizon = options.horizon or max(usual, summary.values["step"])
    summary.values |= {"horizon": horizon, "cap": options.cap}
    if options.cap is None:
        summary.unprinted.add("cap")
    add_validation(summary, fit, horizon, options)
    add_fleet(summary, fit, given, horizon, options)
    if not costs_of(options) and not options.no_validation:
        summary.conclusion.append(
            "For the warning on which to renew, give --preventive-cost and --failure-cost."
        )
    return summary


def _summarise(fit: "ReadingsFit", history: pd.DataFrame, options: Namespace) -> Summary:
    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"health": plots.health(fit, history, unit=options.account.time_unit)}

    model = next(iter(fit.model.models.values()))
    values = {
        "model": "states of wear, read through a health index",
        "states": len(model.states) - len(model.down),
        "profiles": len(fit.model.models),
        "step": model.step,
    }
    reasons = fit.sensors["set_aside"]
    used = fit.sensors[reasons == ""].drop(columns="set_aside")
    tables = {"sensors": fit.sensors, "sensors_used": used}
    summary = Summary(values, tables, draw, fit, unprinted={"sensors"}, most_rows=None)
    for reason, own in reasons[reasons != ""].groupby(reasons, sort=False):
        summary.notes.append(f"Sensors set aside ({reason}): {', '.join(own.index)}.")
    summary.units = {(None, name): TIME for name in ("step", "horizon", "cap")}
    summary.units["sensors_used", "share"] = SHARE
    summary.titles["sensors_used"] = (
        "Sensors used (the change is from new to near failure, and the share is that of the index)"
    )
    return summary
