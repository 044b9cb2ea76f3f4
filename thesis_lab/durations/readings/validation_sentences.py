"""A cross-validation in words."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thesis_lab.core.wording import percent, readable, rounded, with_unit
from thesis_lab.durations.readings import validation_scores as scores
from thesis_lab.durations.readings.validation_scores import AGE_ALONE, COVERAGE, SENSORS

if TYPE_CHECKING:
    from thesis_lab.durations.readings.validation import Validation

FEW_UNITS = 20
#: The share of running units past which the failed ones no longer stand for the fleet.
MANY_RUNNING = 0.2
# A miss of a level by less than this is not worth a warning, however sure it is.
_SLACK = 0.03


def conclusion(validation: "Validation", unit: str) -> list[str]:
    """Return what was scored, the verdicts on the error and the intervals, and their limits."""
    rows = scores.forecasts(validation.predictions)
    units = rows.index.get_level_values("unit").nunique()
    said = [
        f"{units:,} failed units were each forecast by a model fitted without them "
        f"({validation.folds} folds, {len(rows):,} readings).",
        _of_error(rows, validation.cap, unit),
        _of_coverage(rows, unit),
        _of_early_failures(rows),
    ]
    if units < FEW_UNITS:
        said.append(f"With only {units} failures, these figures and their ranges are rough.")
    share_running = validation.running / (validation.running + units)
    if share_running > MANY_RUNNING:
        said.insert(
            1,
            f"Take what follows with care: {percent(share_running)} of the units are still running "
            "and cannot be scored. Those that have failed tend to be the short-lived, on which "
            "even a perfect forecast looks too hopeful.",
        )
    elif validation.running:
        said.append(
            f"Units still running ({validation.running:,}) helped to fit, but cannot be scored. "
            "Those that have failed tend to be the short-lived, which makes any forecast look "
            "too hopeful."
        )
    return [sentence for sentence in said if sentence]


def _of_error(rows: pd.DataFrame, cap: float | None, unit: str) -> str:
    squares = {method: scores.errors(rows, method, cap) ** 2 for method in (SENSORS, AGE_ALONE)}
    ours = np.sqrt(scores.average(squares[SENSORS], "units").value)
    theirs = np.sqrt(scores.average(squares[AGE_ALONE], "units").value)
    gain = scores.average(squares[AGE_ALONE] - squares[SENSORS], "units")
    least, most = gain.interval()
    capped = "" if cap is None else f", with times capped at {readable(cap)}"
    figures = (
        f"the time left is off by {with_unit(rounded(ours), unit)}, against {rounded(theirs)} "
        f"(root mean square{capped})"
    )
    if least > 0:
        return f"The sensors beat age alone: {figures}."
    if most < 0:
        return f"The sensors do not beat age alone, and do worse: {figures}. Go by age."
    if gain.value > 0:
        return f"The sensors do not beat age alone by more than chance could: {figures}."
    return f"The sensors do not beat age alone: {figures}."


def _of_coverage(rows: pd.DataFrame, unit: str) -> str:
    coverage = scores.average(scores.covered(rows, SENSORS), "readings")
    least, most = np.clip(coverage.interval(), 0, 1)
    width = scores.average(rows[scores.UPPER] - rows[scores.LOWER], "readings").value
    doubt = f" (95% range {percent(least)} to {percent(most)})" if least < most else ""
    figures = (
        f"they held the true time left at {percent(coverage.value)} of the readings "
        f"pooled{doubt}, and were {with_unit(rounded(width), unit)} wide on average"
    )
    if abs(coverage.value - COVERAGE) <= _SLACK:
        verdict = "are near their level"
    elif most < COVERAGE:
        verdict = "miss their level, and are too narrow to be trusted"
    elif least > COVERAGE:
        verdict = "miss their level, on the safe side"
    else:
        side = "under" if coverage.value < COVERAGE else "over"
        verdict = f"are {side} their level, but by no more than chance could explain"
    return f"The 90% intervals {verdict}: {figures}."


def _of_early_failures(rows: pd.DataFrame) -> str:
    """Warn of the dangerous tail, which a good coverage of both together can hide."""
    level = scores.LEVELS[scores.LOWER]
    early = scores.calibration(rows).loc[SENSORS].loc[level]
    if early["lower"] > level and early["observed"] > level + _SLACK:
        return (
            f"Failures come sooner than forecast: before the 5% life at "
            f"{percent(early['observed'])} of the readings."
        )
    return ""
