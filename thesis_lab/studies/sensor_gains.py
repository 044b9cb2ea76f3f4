"""What a unit's own starting level and the pace profiles each add to a forecast from sensors.

Four models are cross-validated on the same folds, so their errors can be compared unit by unit.
"""

import numpy as np
import pandas as pd

from thesis_lab import durations
from thesis_lab.durations import Validation

AGE_ALONE = "age alone"
BOTH = "both"
#: The arguments of `fit_readings`. Both are its defaults.
MODELS: dict[str, dict] = {
    "neither": {"own_level": False, "profiles": 1},
    "starting level": {"profiles": 1},
    "profiles": {"own_level": False},
    BOTH: {},
}
#: For each gain, the model without it and the model with it.
GAINS = {
    "starting level, alone": ("neither", "starting level"),
    "starting level, beside profiles": ("profiles", BOTH),
    "profiles, alone": ("neither", "profiles"),
    "profiles, beside the starting level": ("starting level", BOTH),
    "both, over age alone": (AGE_ALONE, BOTH),
}


def validate(readings: pd.DataFrame, folds: int, cap: float, seed: int) -> dict[str, Validation]:
    """Return the cross-validation of each of the `MODELS`."""
    return {
        name: durations.fit_readings(readings, **options).cross_validate(folds, cap=cap, rng=seed)
        for name, options in MODELS.items()
    }


def scores(validations: dict[str, Validation]) -> pd.DataFrame:
    """Return each model's scores over all the readings, after those of age alone."""
    overall = {name: each.summary().loc["all"] for name, each in validations.items()}
    rows = {AGE_ALONE: overall[BOTH].loc[AGE_ALONE]}
    rows |= {name: table.loc["sensors"] for name, table in overall.items()}
    return pd.DataFrame(rows).T.rename_axis("model").drop(columns="units")


def gains(validations: dict[str, Validation]) -> pd.DataFrame:
    """Return each fall in the RMSE, with its standard error by the delta method, paired by unit."""
    squares = {name: _squares(each, "mean_left") for name, each in validations.items()}
    squares[AGE_ALONE] = _squares(validations[BOTH], "baseline mean_left")
    by_unit = pd.DataFrame(squares)
    rmse = np.sqrt(by_unit.mean())
    influence = by_unit / (2 * rmse)
    rows = {
        name: {
            "gain": rmse[before] - rmse[after],
            "se": (influence[before] - influence[after]).sem(),
            "share": 1 - rmse[after] / rmse[before],
        }
        for name, (before, after) in GAINS.items()
    }
    return pd.DataFrame(rows).T.rename_axis("added")


def _squares(validation: Validation, column: str) -> pd.Series:
    """Return each unit's mean squared error, before its failure."""
    rows = validation.predictions.query("left > 0")
    errors = rows[column] - rows["left"].clip(upper=validation.cap)
    return (errors**2).groupby(level="unit").mean()
