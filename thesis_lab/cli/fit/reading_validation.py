"""In ``fit readings``: the cross-validation against age alone, and the replay of a policy."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from thesis_lab.cli.fit.common import add_cost_flags, costs_of
from thesis_lab.cli.summary import RATE, SHARE, TIME, Summary
from thesis_lab.core import checks
from thesis_lab.core.errors import InputError

if TYPE_CHECKING:
    from thesis_lab.durations import ReadingsFit, Validation
    from thesis_lab.plots import Plot

_FOLDS = 5
_FEWEST_FAILURES = 4
_SCORES = ["units", "rmse", "bias", "coverage", "width"]
_COSTS = ["cost_rate", "lower", "upper", "failures", "life_used"]


def add_validation_flags(parser: ArgumentParser) -> None:
    """Add the flags that `add_validation` uses."""
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--folds", metavar="N", type=int, help="of the cross-validation; default: 5"
    )
    choice.add_argument("--no-validation", action="store_true", help="skip the cross-validation")
    add_cost_flags(parser)
    parser.add_argument(
        "--lead", metavar="TIME", type=float, help="from an alarm to the renewal; default: 0"
    )


def check_validation_flags(options: Namespace) -> None:
    """Refuse flags that contradict each other, before the fit."""
    if costs_of(options) and options.no_validation:
        raise InputError("The costs are replayed on held-out units. Leave out `no_validation`.")
    if options.lead is not None:
        checks.number(options.lead, "--lead", zero=True)
        if not costs_of(options):
            raise InputError("`lead` needs `preventive_cost` and `failure_cost`.")


def add_validation(
    summary: Summary, fit: "ReadingsFit", horizon: float, options: Namespace
) -> None:
    """Add how well held-out units were forecast and, given costs, what that would have saved."""
    failures = options.account.counts["failures"]
    if options.no_validation:
        summary.conclusion.append("The forecasts are not checked against held-out units.")
        return
    if failures < _FEWEST_FAILURES and not costs_of(options):
        summary.conclusion.append(
            f"With only {failures} failures, the forecasts cannot be checked: do not rely on them."
        )
        return
    folds = min(_FOLDS, failures) if options.folds is None else options.folds
    validation = fit.cross_validate(folds, horizon=horizon, cap=options.cap, rng=options.seed)
    unit = options.account.time_unit
    scores = validation.summary()
    summary.tables |= {
        "validation": scores[_SCORES],
        "validation_errors": scores.drop(columns=_SCORES),
        "calibration": validation.calibration(),
    }
    summary.unprinted |= {"validation_errors", "calibration"}
    summary.titles["validation"] = (
        "Forecasts of held-out units, by the true time left (units weigh alike; a positive bias "
        "promises too much; coverage and width are those of the 90% interval)"
    )
    summary.units |= dict.fromkeys(("left", "rmse", "bias", "width"), TIME) | {"coverage": SHARE}
    summary.conclusion += validation.conclusion(unit)

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {
            "remaining_life": plots.remaining_life(validation, unit=unit),
            "calibration": plots.calibration(validation),
        }

    summary.add_figures(draw)
    if costs := costs_of(options):
        _add_replay(summary, validation, costs, options)


def _add_replay(
    summary: Summary, validation: "Validation", costs: tuple[float, float], options: Namespace
) -> None:
    from thesis_lab import maintenance

    unit = options.account.time_unit
    replay = maintenance.replay(validation, *costs, lead=options.lead or 0.0, rng=options.seed)
    values = {
        "preventive_cost": costs[0],
        "failure_cost": costs[1],
        "lead": replay.lead,
        "risk_threshold": replay.threshold,
        "replacement_age": replay.age,
    }
    summary.values |= values
    summary.tables |= {"replay": replay.table[_COSTS], "savings": replay.table.drop(columns=_COSTS)}
    summary.unprinted |= {*values, "savings"}
    summary.titles["replay"] = (
        f"Policies replayed on those units, at costs of {costs[0]:,.12g} planned and "
        f"{costs[1]:,.12g} by failure, with {replay.level:.0%} bounds"
    )
    summary.units |= {"cost_rate": RATE, "life_used": SHARE}
    summary.conclusion += replay.conclusion(unit)

    def draw() -> dict[str, "Plot"]:
        from thesis_lab import plots

        return {"replay": plots.replay(replay, unit=unit)}

    summary.add_figures(draw)
