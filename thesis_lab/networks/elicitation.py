"""Tables and rates from few numbers: an expert's judgement, or a failure history."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, unknown

MAX_CAUSES = 24


def noisy_or(strengths: ArrayLike, leak: float = 0.0) -> Floats:
    """Return the table of an effect with independent causes: 1 − (1 − leak) Π (1 − strength).

    Each parent, and the effect, has the states (absent, present). A strength is the chance that one
    cause alone gives the effect, and `leak` the chance that none is needed (Aggab, eq. II.7).

    Examples
    --------
    >>> noisy_or([0.8, 0.5])[..., 1].round(9)
    array([[0. , 0.5],
           [0.8, 0.9]])
    """
    spared = _product([[1, 1 - p] for p in _causes(strengths, "The strengths")])
    spared *= 1 - checks.levels(leak, "The leak")
    return np.stack([spared, 1 - spared], axis=-1)


def interpolated(every: float, none: float, without: ArrayLike) -> Floats:
    """Return a table by Cain's interpolation factors (Aggab, eqs. II.8 to II.10).

    An expert gives the chance of the effect with `every` cause, with `none`, and `without` each
    one in turn. Then P = none + (every − none) · Π over the absent causes of
    (without − none) / (every − none). States are (absent, present), as in `noisy_or`.

    Examples
    --------
    >>> interpolated(0.9, 0.1, [0.5, 0.7, 0.3])[0, 0, 1].round(9)
    array([0.6, 0.4])
    """
    high, low = checks.levels([every, none], "The probabilities")
    values = _causes(without, "The probabilities without each cause")
    if high == low or ((values - low) * (values - high) > 0).any():
        raise InputError("Each probability without one cause must lie between every and none.")
    chance = low + (high - low) * _product([[(p - low) / (high - low), 1] for p in values])
    chance[(0,) * len(values)] = low  # The expert gave this one directly.
    return np.stack([1 - chance, chance], axis=-1)


def failure_rates(
    failed: ArrayLike, exposure: float | Mapping[str, float], level: float = 0.95
) -> pd.DataFrame:
    """Return each component's ``rate``, failures / exposure = 1 / MTBF, with its exact interval.

    Parameters
    ----------
    failed : array of str
        The component of each failure in a history.
    exposure : float or mapping
        The working time that the history covers, or that of each component, failed or not.
    level : float

    Examples
    --------
    >>> failure_rates(["oven", "air", "oven"], 500)["rate"].to_dict()
    {'oven': 0.004, 'air': 0.002}
    """
    names = pd.Series(np.asarray(failed, object))
    if names.isna().any():
        raise InputError(f"The component is missing in row {names.isna().argmax()}.")
    given = (
        exposure if isinstance(exposure, Mapping | pd.Series) else dict.fromkeys(names, exposure)
    )
    times = pd.Series({k: checks.number(v, f"The exposure of {k!r}") for k, v in given.items()})
    for name in set(names) - set(times.index):
        raise unknown("component", name, times.index, "the exposures")
    counts = names.value_counts().reindex(times.index, fill_value=0).rename_axis("component")
    tail = 0.5 - checks.levels(level, "The confidence level", ends=False) / 2
    lower, upper = np.nan_to_num(stats.gamma.ppf(tail, counts)), stats.gamma.isf(tail, counts + 1)
    columns = {"rate": counts / times, "lower": lower / times, "upper": upper / times}
    return counts.to_frame("failures").assign(**columns)


def _causes(values: ArrayLike, what: str) -> Floats:
    array = checks.levels(values, what).ravel()
    if not 0 < len(array) <= MAX_CAUSES:
        raise LimitError(f"{what} must number from 1 to {MAX_CAUSES}, not {len(array)}.")
    return array


def _product(vectors: list) -> Floats:
    return reduce(np.multiply.outer, np.array(vectors, float))
