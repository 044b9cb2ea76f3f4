"""In ``fit readings``: the running units, the most urgent first, and their score if it is known."""

from argparse import Namespace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thesis_lab.cli.fit.reading_files import Given
from thesis_lab.cli.summary import SHARE, TIME, Summary
from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import listed, percent, readable, rounded, with_unit

if TYPE_CHECKING:
    from thesis_lab.durations import ReadingsFit

_TIMES = ("time", "mean_left", "capped_mean", "life 5%", "life 50%", "life 95%", "true_left")
_MOST_NAMED = 10


def add_fleet(
    summary: Summary, fit: "ReadingsFit", given: Given, horizon: float, options: Namespace
) -> None:
    """Add the ranking, and put what it says at the head of the conclusion."""
    if given.fleet.empty:
        summary.conclusion.append(
            "No unit is running, so none is ranked. Give some with `predict` or `running`."
        )
        return
    _check_sensors(summary, given.fleet, options)
    fleet = fit.fleet(horizon, given.fleet)
    reasons = list(fleet.attrs["unusual"].items())[:_MOST_NAMED]
    summary.notes += [f"Unit {name} is unusual: {reason}." for name, reason in reasons]
    if options.cap is not None:
        means = fit.track(given.fleet, cap=options.cap)["mean_left"]
        fleet["capped_mean"] = means.groupby(level="unit").last()
    unit = options.account.time_unit
    within = with_unit(readable(horizon), unit)
    said = [_of_the_unusual(fleet), _of_the_first(fleet[~fleet["unusual"]], within, unit)]
    if given.truth is not None:
        fleet["true_left"] = given.truth
        said.append(_add_score(summary, fleet, options))
    summary.tables["fleet"] = fleet
    whose = f"Units of {options.predict.name}" if options.predict else "Running units"
    summary.titles["fleet"] = (
        f"{whose}, the most urgent first (the risk is that of a failure within {within} of a "
        "unit's last reading, and its life counts from there)"
    )
    summary.units |= dict.fromkeys(_TIMES, TIME) | {"risk": SHARE}
    summary.conclusion[:0] = [sentence for sentence in said if sentence]


def _check_sensors(summary: Summary, readings: pd.DataFrame, options: Namespace) -> None:
    used = summary.tables["sensors_used"].index
    if absent := [name for name in used if name not in readings]:
        raise InputError(
            f"The fit uses the sensors {absent}, which {options.predict} lacks. Add them there, or "
            "fit without them by naming them with `ignore`."
        )
    if dead := [name for name in used if readings[name].isna().all()]:
        summary.notes.append(f"The ranked units have no reading at all of {', '.join(dead)}.")


def _of_the_first(fleet: pd.DataFrame, within: str, unit: str) -> str:
    if fleet.empty:
        return ""
    first = fleet.iloc[0]
    likely = fleet.index[fleet["risk"] > 0.5]
    text = (
        f"Unit {fleet.index[0]} is the most urgent, with about "
        f"{with_unit(rounded(first['life 50%']), unit)} left (90% interval "
        f"{rounded(first['life 5%'])} to {rounded(first['life 95%'])})."
    )
    if not len(likely):
        return f"{text} No unit is more likely than not to fail within {within}."
    return f"{text} More likely than not to fail within {within}: {_listed(likely)}."


def _of_the_unusual(fleet: pd.DataFrame) -> str:
    unusual = fleet.index[fleet["unusual"]]
    if not len(unusual):
        return ""
    return (
        f"Unlike the units that the model learned from: {_listed(unusual)}. Check the sensors and "
        "the machine first, and do not rely on the forecast. What follows is of the other units."
    )


def _listed(units: pd.Index) -> str:
    names = listed(list(units), _MOST_NAMED, str)
    return f"{'unit' if len(units) == 1 else 'units'} {names}"


def _add_score(summary: Summary, fleet: pd.DataFrame, options: Namespace) -> str:
    """Score the mean, capped like the truth, and the uncapped interval. Return that in words."""
    truth = fleet["true_left"]
    mean = fleet["mean_left" if options.cap is None else "capped_mean"]
    error = mean - truth.clip(upper=options.cap)
    covered = truth.between(fleet["life 5%"], fleet["life 95%"])
    score = {"rmse": np.sqrt((error**2).mean()), "bias": error.mean(), "coverage": covered.mean()}
    summary.values |= score
    summary.unprinted |= set(score)
    capped = "" if options.cap is None else f", with times capped at {readable(options.cap)}"
    return (
        f"Against {options.truth.name}, the time left is off by "
        f"{with_unit(readable(score['rmse'], 4), options.account.time_unit)} (root mean square"
        f"{capped}), and the 90% interval holds it for {covered.sum():,} of {len(fleet):,} units "
        f"({percent(score['coverage'])})."
    )
