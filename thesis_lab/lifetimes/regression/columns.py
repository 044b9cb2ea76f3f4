"""A user's covariates, as checked columns with a value for each lifetime."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, plain
from thesis_lab.lifetimes.regression.relations import CATEGORY, RELATIONS

Column: TypeAlias = Floats | pd.Categorical
Table = dict[str, Column]

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal")
_DATES = ("datetime64", "datetime", "date", "timedelta64", "timedelta", "time", "period")


def named_columns(covariates: Any) -> dict[str, Any]:
    """Return the columns of a table, a mapping, a series or an array, by name."""
    if isinstance(covariates, pd.DataFrame | Mapping):
        pairs = list(covariates.items())
    elif isinstance(covariates, pd.Series):
        pairs = [("x" if covariates.name is None else covariates.name, covariates)]
    elif isinstance(covariates, pd.Categorical):
        pairs = [("x", covariates)]
    else:
        array = covariates if isinstance(covariates, np.ndarray) else np.array(covariates, object)
        if array.ndim not in (1, 2):
            raise InputError(
                "The covariates must be values, not their names: a table with a row for each "
                f"time, such as table[['load']], and not {covariates!r:.60}."
            )
        pairs = [("x", array)] if array.ndim == 1 else list(enumerate(array.T))
    if not pairs:
        raise InputError("The covariates have no column. Leave the argument out.")
    names = [f"x{name}" if isinstance(name, int) else name for name, _ in pairs]
    checks.names(names, "The covariates")
    return {name: values for name, (_, values) in zip(names, pairs, strict=True)}


def checked_column(values: Any, what: str, rows: Any, relation: str | None = None) -> Column:
    """Return numbers or categories, one for each of the times whose labels are `rows`."""
    values = _matched(values, what, rows)
    kind = pd.api.types.infer_dtype(values)
    if kind in _DATES:
        raise InputError(f"{what} holds dates or time spans. Give numbers, or names.")
    if kind in _NUMBERS and relation != CATEGORY:
        return _numbers(values, what, rows, relation or "linear")
    column = _categories(values, what, rows)
    if relation != CATEGORY:
        _refuse_stray_words(column, what, rows)
    if relation not in (None, CATEGORY):
        raise InputError(
            f"{what} holds names, such as {plain(column.categories[-1])!r}, but the relation "
            f"{relation!r} needs numbers."
        )
    return column


def take(table: Table, rows: Any) -> Table:
    """Return some of the rows."""
    return {name: column[rows] for name, column in table.items()}


def _matched(values: Any, what: str, rows: Any) -> Any:
    if isinstance(values, pd.Series) and isinstance(rows, pd.Index):
        values = _aligned(values, what, rows)
    if not isinstance(values, pd.Series | pd.Categorical | np.ndarray):
        values = np.array(values, object)
    if values.shape != (len(rows),):
        raise InputError(f"{what} has {values.size} values for {len(rows)} times.")
    return values


def _aligned(values: pd.Series, what: str, rows: pd.Index) -> pd.Series:
    """Match rows by label or by position, if only one of the two makes sense."""
    own = values.index
    if own.equals(rows):
        return values
    by_label = own.is_unique and rows.isin(own).all()
    if by_label and len(own) != len(rows):
        return values.loc[rows]
    unlabelled = any(index.equals(pd.RangeIndex(len(rows))) for index in (own, rows))
    if len(own) != len(rows) or (unlabelled and not by_label):
        return values
    raise InputError(
        f"{what} and the times label their rows differently. Add .loc[times.index] to match them "
        "by label, or .set_axis(times.index) to match them in the order given."
    )


def _numbers(values: Any, what: str, rows: Any, relation: str) -> Floats:
    if not (isinstance(values.dtype, np.dtype) and values.dtype.kind in "fiu"):
        values = pd.to_numeric(pd.Series(values)).to_numpy(float, na_value=np.nan)
    numbers = np.array(getattr(values, "values", values), float)
    floor = RELATIONS[relation].floor
    if not (numbers.min() > floor and numbers.max() < np.inf):
        _refuse_blanks(np.isnan(numbers), what, rows)
        row = int(np.argmin((numbers > floor) & (numbers < np.inf)))
        above = f" above {floor:g}, as {relation!r} needs" if floor > -np.inf else ""
        raise InputError(
            f"{what} is {numbers[row]:g} in row {plain(rows[row])!r}. Give a finite number{above}."
        )
    return numbers


def _categories(values: Any, what: str, rows: Any) -> pd.Categorical:
    """Return categories in their own order if they have one, or else sorted."""
    column = pd.Categorical(values)
    empty = [level for level in column.categories if not str(level).strip()]
    _refuse_blanks(column.isna() | column.isin(empty), what, rows)
    levels = [plain(level) for level in column.categories]
    words = [level for level in levels if isinstance(level, str)]
    if 0 < len(words) < len(levels):
        row = int(np.argmax(column == words[0]))
        raise InputError(
            f"{what} mixes numbers and words, such as {words[0]!r} in row {plain(rows[row])!r}. "
            "Give only numbers, or only names."
        )
    return column.rename_categories([_level(level) for level in levels])


def _refuse_stray_words(column: pd.Categorical, what: str, rows: Any) -> None:
    """Refuse numbers that only a cell such as "150 C" has turned into names."""
    is_word = pd.to_numeric(column.categories.astype(str).str.replace(",", "."), "coerce").isna()
    in_rows = is_word[column.codes]
    if 0 < in_rows.mean() < 0.5:
        row = int(in_rows.argmax())
        raise InputError(
            f"{what} is mostly numbers, but is {plain(column[row])!r} in row {plain(rows[row])!r}. "
            f"Correct that or, if they are all names, give the column the relation {CATEGORY!r}."
        )


def _level(value: Any) -> Any:
    """Return a name that reads well and can be stored: plant 1, and not 1.0."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value if isinstance(value, str | int | float) else str(value)


def _refuse_blanks(blank: Flags, what: str, rows: Any) -> None:
    if blank.any():
        others = f" and {blank.sum() - 1:,} more" if blank.sum() > 1 else ""
        raise InputError(
            f"{what} is blank in row {plain(rows[int(blank.argmax())])!r}{others}. Fill it in (for "
            "names, 'unknown' will do), or leave such rows out."
        )
