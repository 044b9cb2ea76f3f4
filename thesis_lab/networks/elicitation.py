"""Tables and rates from few numbers: an expert's judgement, or a failure history."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, unknown

MAX_CAUSES = 24


def noisy_or(strengths: ArrayLike, leak: float = 0.0) -> Floats:
    """Return the table of an effect that has independent causes (Aggab, eq. II.7).

    P(effect) = 1 − (1 − leak) · Π (1 − strength), over the causes that are present.

    Parameters
    ----------
    strengths : array_like
        For each cause, the probability that it alone gives the effect. There may be 24.
    leak : float, default 0.0
        The probability of the effect when no cause is present.

    Returns
    -------
    numpy.ndarray
        A table for a `Node`, with an axis for each cause and a last one for the effect. Each axis
        has the states (absent, present).

    Examples
    --------
    >>> from thesis_lab.networks import noisy_or
    >>> noisy_or([0.8, 0.5])[..., 1].round(9)
    array([[0. , 0.5],
           [0.8, 0.9]])
    """
    causes = _causes(strengths, "The strengths")
    no_effect = _outer_product([[1, 1 - strength] for strength in causes])
    no_effect *= 1 - checks.levels(leak, "The leak")
    return np.stack([no_effect, 1 - no_effect], axis=-1)


def interpolated(every: float, none: float, without: ArrayLike) -> Floats:
    """Return a table by Cain's interpolation factors (Aggab, eqs. II.8 to II.10).

    P(effect) = none + (every − none) · Π factor, over the causes that are absent, where a cause's
    factor is (without − none) / (every − none).

    Parameters
    ----------
    every : float
        The probability of the effect when every cause is present.
    none : float
        Its probability when no cause is.
    without : array_like
        For each cause, the probability of the effect when only that one is absent.

    Returns
    -------
    numpy.ndarray
        A table for a `Node`, with an axis for each cause and a last one for the effect. Each axis
        has the states (absent, present).

    Raises
    ------
    InputError
        If a value of `without` does not lie between `none` and `every`.

    Examples
    --------
    With only the third cause present, 0.1 + 0.8 · 0.5 · 0.75 = 0.4:

    >>> from thesis_lab.networks import interpolated
    >>> interpolated(every=0.9, none=0.1, without=[0.5, 0.7, 0.3])[0, 0, 1].round(9)
    array([0.6, 0.4])
    """
    every, none = checks.levels([every, none], "The probabilities")
    without = _causes(without, "The probabilities without each cause")
    outside = (without - none) * (without - every) > 0
    if every == none or outside.any():
        raise InputError("Each probability without one cause must lie between every and none.")
    factors = (without - none) / (every - none)
    effect = none + (every - none) * _outer_product([[factor, 1] for factor in factors])
    all_absent = (0,) * len(factors)
    effect[all_absent] = none  # The expert gave this one directly.
    return np.stack([1 - effect, effect], axis=-1)


def failure_rates(
    failed: ArrayLike, exposure: float | Mapping[str, float], level: float = 0.95
) -> pd.DataFrame:
    """Estimate each component's constant failure rate: failures / exposure = 1 / MTBF.

    The interval is the exact one for a Poisson count. These are rates per unit of time, whereas a
    `Component` takes a probability for one step: give it 1 − exp(−rate · step).

    Parameters
    ----------
    failed : array_like of str
        The component of each failure in a history.
    exposure : float or mapping of str to float
        The working time that the history covers, or that of each component, failed or not.
    level : float, default 0.95
        The confidence of the interval.

    Returns
    -------
    pandas.DataFrame
        For each ``component``: its ``failures``, its ``rate``, and the rate's ``lower`` and
        ``upper`` bounds.

    Raises
    ------
    InputError
        If a failure names no component, or one that has no exposure.

    Examples
    --------
    >>> from thesis_lab.networks import failure_rates
    >>> failure_rates(["oven", "air", "oven"], 500).loc["oven"].round(4).to_dict()
    {'failures': 2.0, 'rate': 0.004, 'lower': 0.0005, 'upper': 0.0144}
    """
    names = pd.Series(np.asarray(failed, object))
    if names.isna().any():
        raise InputError(f"The component is missing in row {names.isna().argmax()}.")
    if not isinstance(exposure, Mapping | pd.Series):
        exposure = dict.fromkeys(names, exposure)
    times = pd.Series(
        {name: checks.number(time, f"The exposure of {name!r}") for name, time in exposure.items()}
    )
    if strangers := [name for name in names.unique() if name not in times.index]:
        raise unknown("component", strangers[0], times.index, "the exposures")
    counts = names.value_counts().reindex(times.index, fill_value=0).rename_axis("component")
    tail = 0.5 - checks.levels(level, "The confidence level", ends=False) / 2
    fewest = np.nan_to_num(scipy.special.gammaincinv(counts, tail))  # 0 where nothing failed
    most = scipy.special.gammainccinv(counts + 1, tail)
    table = counts.to_frame("failures")
    return table.assign(rate=counts / times, lower=fewest / times, upper=most / times)


def _causes(values: ArrayLike, what: str) -> Floats:
    array = checks.levels(values, what).ravel()
    if not 0 < len(array) <= MAX_CAUSES:
        raise LimitError(f"{what} must number from 1 to {MAX_CAUSES}, not {len(array)}.")
    return array


def _outer_product(vectors: list) -> Floats:
    return reduce(np.multiply.outer, np.array(vectors, float))
