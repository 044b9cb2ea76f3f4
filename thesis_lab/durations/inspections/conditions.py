"""The values of the covariates for which a life is given, when the user names none."""

from itertools import product
from math import prod
from typing import Any

import pandas as pd

from thesis_lab.core.covariates import Covariates
from thesis_lab.core.errors import plain
from thesis_lab.core.wording import readable

_FEW_VALUES = 5
_MOST_COMBINATIONS = 12


def usual_conditions(covariates: Covariates, table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return every combination of levels by its name or, if they are many, one change at a time.

    A number's levels are its few values, or else its 10th, 50th and 90th percentiles over units.
    """
    by_unit = table.drop_duplicates("unit")
    levels = {name: _levels(covariates, by_unit[name].dropna()) for name in covariates.names}
    if prod(map(len, levels.values())) <= _MOST_COMBINATIONS:
        found = [dict(zip(levels, values, strict=True)) for values in product(*levels.values())]
    else:
        usual = {name: _usual(covariates, by_unit[name].dropna()) for name in levels}
        found = [usual | {name: value} for name in levels for value in levels[name]]
    return {_in_words(values): values for values in found}


def _levels(covariates: Covariates, values: pd.Series) -> list[Any]:
    if values.name in covariates.levels:
        return covariates.levels[values.name]
    if values.nunique() > _FEW_VALUES:
        values = values.quantile([0.1, 0.5, 0.9], interpolation="nearest")
    return sorted(map(plain, values.unique()))


def _usual(covariates: Covariates, values: pd.Series) -> Any:
    if values.name in covariates.levels:
        return plain(values.mode().iloc[0])
    return plain(values.quantile(0.5, interpolation="nearest"))


def _in_words(values: dict[str, Any]) -> str:
    shown = {
        name: readable(each) if isinstance(each, float) else each for name, each in values.items()
    }
    return ", ".join(f"{name} = {each}" for name, each in shown.items())
