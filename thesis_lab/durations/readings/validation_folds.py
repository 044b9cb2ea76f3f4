"""Cross-validation by unit: no reading of a unit takes part in the fit that forecasts it."""

import math
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, ResultWarning, located
from thesis_lab.durations.readings import validation_baseline as baseline
from thesis_lab.durations.readings.fitting import FEWEST_FAILURES
from thesis_lab.durations.readings.validation import Validation
from thesis_lab.durations.readings.validation_scores import AGE_ALONE, LEVELS, PREFIXES

if TYPE_CHECKING:
    from thesis_lab.durations.readings.result import ReadingsFit


def cross_validate(
    fit: "ReadingsFit", folds: int, horizon: float | None, cap: float | None, rng: Seed
) -> Validation:
    """Hold out each fold of the failed units in turn. Running units are in every fit."""
    horizon = None if horizon is None else checks.number(horizon, "The horizon")
    cap = None if cap is None else checks.number(cap, "The cap")
    units = _units(fit)
    failed = units.index[~units["running"]]
    folds = _checked_folds(folds, len(failed))
    fold_of = checks.generator(rng).permutation(len(failed)) % folds
    tables = []
    for fold in progress.counted(range(folds), "Validating on each fold"):
        with located(f"the fit without fold {fold + 1} of {folds}"):
            table = _forecast(fit, units, failed[fold_of == fold], horizon, cap)
        table.insert(0, "fold", fold + 1)
        tables.append(table)
    predictions = pd.concat(tables)
    order = np.argsort(
        failed.get_indexer(predictions.index.get_level_values("unit")), kind="stable"
    )
    return Validation(predictions.iloc[order], folds, horizon, cap, len(units) - len(failed))


def _units(fit: "ReadingsFit") -> pd.DataFrame:
    """Return each unit's age at its last row, and whether it still runs."""
    times = fit._readings.groupby("unit", sort=False, observed=True)["time"]
    units = pd.DataFrame({"last": times.max().astype(float)})
    return units.assign(running=units.index.isin(list(fit._running)))


def _checked_folds(folds: int, failures: int) -> int:
    folds = checks.count(folds, "The number of folds")
    if failures <= FEWEST_FAILURES:
        raise InputError(
            f"Cross-validation needs at least {FEWEST_FAILURES + 1} failed units, and there are "
            f"{failures}. Add the histories of more units that failed."
        )
    # The largest fold must leave enough failures to learn from.
    fewest = math.ceil(failures / (failures - FEWEST_FAILURES))
    if not fewest <= folds <= failures:
        raise InputError(
            f"{failures} failed units can be split into {fewest} to {failures} folds, not {folds}. "
            f"Give folds={min(max(folds, fewest), failures)}."
        )
    return folds


def _forecast(
    fit: "ReadingsFit",
    units: pd.DataFrame,
    held_out: pd.Index,
    horizon: float | None,
    cap: float | None,
) -> pd.DataFrame:
    """Return the truth and both methods' answers for some units, learning from all the others."""
    training = units.drop(held_out)
    readings = fit._readings[fit._readings["unit"].isin(held_out)]
    refit = fit._refit(training.index)
    # A unit that is unlike the others is scored like any other, with no warning.
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        track = refit.track(readings, horizon=horizon, cap=cap, levels=tuple(LEVELS.values()))
    lives = units["last"].reindex(track.index.get_level_values("unit")).to_numpy()
    ages = track.index.get_level_values("time").to_numpy(float)
    truth = pd.DataFrame({"age": ages, "left": lives - ages}, track.index)

    law = baseline.lifetime_law(training["last"].to_numpy(), training["running"].to_numpy())
    by_age = baseline.by_age(law, ages, LEVELS, horizon, cap).set_axis(track.index)
    return pd.concat([truth, track, by_age.add_prefix(PREFIXES[AGE_ALONE])], axis=1)
