"""What any fit of lifetimes answers: how long parts last, and which of those running will fail."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.common import add_level_flag, check_level
from thesis_lab.cli.options import add_several, split_pairs
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.intervals import two_sided_level

if TYPE_CHECKING:
    from thesis_lab.lifetimes import LawFit
    from thesis_lab.plots import Plot

USUAL_B_LIVES = [1, 10, 50]
_CURVE_POINTS = 9
_FLEET_TIMES = ("age", "b10_left", "median_left", "mean_left")


def add_answer_flags(parser: ArgumentParser) -> None:
    """Add the flags that say what to hold, what to bound and how far ahead to look."""
    add_several(parser, "--fixed", "NAME=VALUE", "hold a parameter, as in shape=2")
    numbers: dict[str, Any] = {"nargs": "+", "type": float}
    parser.add_argument(
        "--b-life", metavar="PERCENT", default=USUAL_B_LIVES, help="default: 1 10 50", **numbers
    )
    parser.add_argument(
        "--reliability-at", metavar="AGE", default=[], help="the share that outlasts it", **numbers
    )
    add_level_flag(parser, "lives, reliabilities and the decision")
    parser.add_argument("--one-sided", action="store_true", help="give lower bounds only")
    parser.add_argument(
        "--horizon", metavar="TIME", help="further service; the first ranks the units", **numbers
    )
    parser.add_argument("--id", metavar="HEADER", help="the column that names the units")


def check_answer_flags(options: Namespace) -> None:
    """Refuse bad values before any work, under the names of their flags."""
    if not all(0 < percent < 100 for percent in options.b_life):
        raise InputError("--b-life takes percents between 0 and 100, such as 10 for the B10 life.")
    check_level(options)
    two_sided_level(options.level, side_of(options))
    for age in options.reliability_at:
        checks.number(age, "--reliability-at", zero=True)
    for horizon in options.horizon or ():
        checks.number(horizon, "--horizon")


def side_of(options: Namespace) -> str:
    """Return the side of the bounds asked for."""
    return "lower" if options.one_sided else "both"


def shares_of(options: Namespace) -> np.ndarray:
    """Return the shares of the B-lives asked for."""
    return np.array(options.b_life) / 100


def fixed_of(options: Namespace) -> dict[str, float]:
    """Return the parameters to hold."""
    fixed = {}
    for name, text in split_pairs(options.fixed, "each parameter as NAME=VALUE, such as shape=2"):
        try:
            fixed[name] = float(text)
        except ValueError:
            raise InputError(f"--fixed {name} needs a number such as 2.5, not {text!r}.") from None
    return fixed


def add_held(summary: Summary, options: Namespace) -> None:
    """Say which parameters were held."""
    if held := fixed_of(options):
        summary.values["fixed"] = ", ".join(f"{name} = {value:g}" for name, value in held.items())


def add_goodness(summary: Summary, fit: "LawFit", options: Namespace) -> None:
    """Open the conclusion with whether the law suits the records, on which all the rest hangs."""
    goodness = fit.goodness_of_fit(options.account.time_unit)
    values = {"goodness_p_value": goodness.p_value, "goodness_gap": goodness.gap}
    summary.values |= values
    summary.unprinted |= set(values)
    caution = " All that follows rests on that law." if goodness.rejected else ""
    summary.conclusion.insert(0, goodness.verdict + caution)


def add_life(summary: Summary, fit: "LawFit", options: Namespace, **conditions: Any) -> None:
    """Add the lives and the reliabilities with their bounds, and say what they mean."""
    from thesis_lab.lifetimes.fitting.law_fit import doubt_of_wald
    from thesis_lab.lifetimes.prognosis import sentences

    shares = shares_of(options)
    life = fit.life(
        shares, options.reliability_at, level=options.level, side=side_of(options), **conditions
    )
    bounds = str(life.columns.name).replace("likelihood ratio", "likelihood-ratio")
    show_life(summary, life.rename_axis(columns=None), f"Life, with {bounds} bounds")
    summary.conclusion += sentences.of_life(fit, life, options.account.time_unit, **conditions)
    if fit.intervals == "wald" and (doubt := doubt_of_wald(fit)):
        summary.notes.append(f"{doubt} The life's bounds, by likelihood ratio, fall less short.")


def show_life(summary: Summary, life: pd.DataFrame, title: str) -> None:
    """Add a table of lives and reliabilities, in place of the three bare lives."""
    summary.tables["life"] = life
    summary.titles["life"] = title
    summary.unprinted |= {"mean_life", "b10_life", "median_life"}
    for row in life.index:
        if not row.startswith("R("):
            summary.units["life", row] = TIME


def add_forecast(
    summary: Summary, fit: "LawFit", options: Namespace, names: pd.Series | None = None
) -> None:
    """Add the failures to come and the units most at risk, whose `names` are by row."""
    from thesis_lab.lifetimes.fitting.law_fit import running_of
    from thesis_lab.lifetimes.prognosis import sentences
    from thesis_lab.lifetimes.prognosis.forecast import usual_horizons

    running = running_of(fit)
    if not len(running.rows):
        if options.horizon:
            summary.notes.append("No unit is still running, so --horizon has nothing to forecast.")
        return
    unit = options.account.time_unit
    horizons = options.horizon or usual_horizons(running.ages)
    forecast = fit.forecast(horizons)
    fleet = fit.fleet(horizons[0])
    summary.conclusion += sentences.of_forecast(forecast, fleet, unit)
    if "removed" not in options.account.counts:
        summary.notes.append(
            "Every unfailed unit is taken to be still in service. If a status marks those taken "
            "out, give it with --statuses VALUE=removed."
        )
    if names is not None:
        fleet.insert(0, "unit", names)
    summary.tables |= {"forecast": forecast.rename_axis(columns=None), "running_units": fleet}
    summary.titles["forecast"] = f"Failures among the running units, with a {forecast.columns.name}"
    summary.titles["running_units"] = (
        f"Running units, by their risk {sentences.within(horizons[0], unit)}"
    )
    summary.units |= {("running_units", name): TIME for name in _FLEET_TIMES} | {
        ("running_units", "risk"): SHARE
    }

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        curve = fit.forecast(np.linspace(0, max(horizons), _CURVE_POINTS))
        return {"forecast": plots.forecast(curve, unit=unit)}

    summary.add_figures(draw)
