"""Validation of numbers, distributions and columns, with errors that name the place."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from thesis_lab.core.errors import InputError, plain
from thesis_lab.core.frozen import FrozenDict

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Seed = int | np.random.Generator | np.random.SeedSequence | None

# Admits thirds typed to six digits, and no slip of the pen.
SUM_TOLERANCE = 2e-6


def number(value: Any, what: str, *, zero: bool = False) -> float:
    """Return a finite number that is positive, or zero if `zero` allows it."""
    if type(value) is float and 0 < value < math.inf:  # Searches build laws by the thousand.
        return value
    valid = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not valid or value < 0 or (value == 0 and not zero):
        kind = "a finite number, zero or more" if zero else "a finite positive number"
        raise InputError(f"{what} must be {kind}, not {plain(value)!r}.")
    return float(value)


def count(value: Any, what: str, *, zero: bool = False) -> int:
    """Return a whole number that is positive, or zero if `zero` allows it."""
    if not number(value, what, zero=zero).is_integer():
        raise InputError(f"{what} must be a whole number, not {plain(value)!r}.")
    return int(value)


def generator(rng: Seed) -> np.random.Generator:
    """Return the random generator of a seed."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(f"The seed must be a whole number, zero or more, not {rng!r}.") from None


def name(value: Any, what: str) -> str:
    """Return text that can name something in a table or a file."""
    if not isinstance(value, str) or not value or value != value.strip():
        raise InputError(f"{what} must be text with no space at its ends, not {plain(value)!r}.")
    if re.search(r"[\x00-\x1f\ud800-\udfff]", value):
        raise InputError(f"{what} must hold no control character, unlike {value!r}.")
    return str(value)


def names(values: Any, what: str) -> tuple[str, ...]:
    """Return distinct names, from one name or a list."""
    listed = [values] if isinstance(values, str) else values
    if not isinstance(listed, list | tuple | np.ndarray | pd.Index):
        raise InputError(f"{what} must be a list of names, not {values!r}.")
    found = tuple(name(value, f"{what}: a name") for value in listed)
    for value, times in Counter(found).items():
        if times > 1:
            raise InputError(f"{what}: {value!r} is there {times} times.")
    return found


def total_of_one(total: float, what: str) -> float:
    """Return `total`, by which to rescale probabilities, if it is 1 up to rounding."""
    if not abs(total - 1) <= SUM_TOLERANCE:
        raise InputError(f"{what} sum to {total:.9g}. They must sum to 1.")
    return total


def distribution(weights: Any, what: str) -> FrozenDict:
    """Return a mapping of outcomes to probabilities that sum to 1."""
    if not isinstance(weights, Mapping | pd.Series):
        raise InputError(f"{what} must map each name to its probability, not {weights!r}.")
    values = {
        key: number(value, f"{what}: the probability of {key!r}", zero=True)
        for key, value in weights.items()
    }
    total = total_of_one(math.fsum(values.values()), what)
    # Dividing again by a total within rounding of 1 would change a copied or a saved model.
    total = 1.0 if abs(total - 1) < 1e-15 else total
    return FrozenDict({key: value / total for key, value in values.items()})


def floats(values: ArrayLike, what: str) -> Floats:
    """Return an array of numbers, none of them missing."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mM":
            raise TypeError("dates and time spans have no unit")
        array = array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be numbers: {error}.") from None
    if np.isnan(array).any():
        raise InputError(f"{what}: a value is missing at position {np.isnan(array).argmax()}.")
    return array


def levels(values: ArrayLike, what: str, *, ends: bool = True) -> Floats:
    """Return probabilities, which may be 0 or 1 only if `ends` allows it."""
    array = floats(values, what)
    bad = (array < 0) | (array > 1) if ends else (array <= 0) | (array >= 1)
    if bad.any():
        between = "between" if ends else "strictly between"
        raise InputError(f"{what} must lie {between} 0 and 1, not {array[bad].flat[0]:g}.")
    return array


def times(values: ArrayLike, what: str) -> Floats:
    """Return one time, or several, as a flat array."""
    array = floats(values, what).ravel()
    bad = (array < 0) | (array == np.inf)
    if bad.any():
        raise InputError(f"{what} must be finite, and zero or more, not {array[bad][0]:g}.")
    return array


def require(table: Any, names: Sequence[str], what: str) -> None:
    """Refuse a table that lacks one of these columns, or has it twice."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{what} must be a pandas DataFrame, not {type(table).__name__}.")
    for wanted in names:
        found = list(table.columns).count(wanted)
        if found != 1:
            columns = f"{found} columns" if found else "no column"
            raise InputError(
                f"{what} has {columns} {wanted!r}. It needs {list(names)}, and has "
                f"{list(table.columns[:20])}."
            )


def rows_of(table: pd.DataFrame | pd.Series, what: str) -> Callable[[int], str]:
    """Return a function that names a row, given by position, by its label."""
    return lambda row: f"in row {plain(table.index[row])!r} of {what}"


def whole_column(values: pd.Series, what: str, place: Callable[[int], str]) -> Integers:
    """Return a column of whole numbers, zero or more."""
    array = column(values, what, place)
    bad = (array % 1 != 0) | (array > 2**53)
    if bad.any():
        row = int(bad.argmax())
        raise InputError(f"{what} is {array[row]:g} {place(row)}. Give a whole number.")
    return array.astype(np.int64)


def column(values: pd.Series | pd.Index, what: str, place: Callable[[int], str]) -> Floats:
    """Return a column of finite numbers, zero or more. `place` describes a row by position."""
    if values.dtype.kind in "mM":
        raise InputError(f"{what} holds dates or time spans. Give elapsed times as plain numbers.")
    series = pd.Series(values, copy=False)
    array = pd.to_numeric(series, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if len(array) and not (array.min() >= 0 and array.max() < np.inf):
        row = int(np.argmin((array >= 0) & (array < np.inf)))
        value = series.iloc[row]
        found = "missing" if pd.isna(value) is True else repr(plain(value))
        raise InputError(f"{what} is {found} {place(row)}. Give a finite number, zero or more.")
    return array


def flags(values: pd.Series, what: str, place: Callable[[int], str]) -> Flags:
    """Return a column of booleans, given as True and False or as 1 and 0."""
    if values.dtype != bool:
        valid = values.isin([0, 1]).to_numpy()
        if not valid.all():
            row = int(valid.argmin())
            found = plain(values.iloc[row])
            raise InputError(f"{what} is {found!r} {place(row)}. Give True or False, or 1 or 0.")
    return values.to_numpy(dtype=bool)
