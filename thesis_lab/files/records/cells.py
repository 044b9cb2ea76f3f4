"""Columns of cells as numbers, flags and names. What is ambiguous is an error, never a guess."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.files.records.sheet import key

BLANKS = {"na", "n/a", "nan", "null", "none", "#n/a", "-", "–", "—"}
_YES = {"1", "yes", "y", "true", "t", "oui", "o", "vrai", "v", "x"}
_NO = {"0", "no", "n", "false", "non", "faux"}
_FAILED = {
    "f",
    "failed",
    "failure",
    "fail",
    "broken",
    "dead",
    "d",
    "defaillance",
    "defaillant",
    "panne",
    "en panne",
    "hs",
    "repair",
    "reparation",
}
_WORKING = {
    "s",
    "suspended",
    "suspension",
    "suspendu",
    "c",
    "censored",
    "censure",
    "censuree",
    "running",
    "working",
    "in service",
    "en service",
    "alive",
    "ok",
    "end",
    "fin",
    "survived",
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_INFINITE = {"inf", "+inf", "infinity", "infini", "∞"}


def convert(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function to each distinct cell. Its `ValueError` gets the row and the column."""
    codes, values = pd.factorize(column)
    results = np.full(len(values) + 1, None, object)
    for code, value in enumerate(values):
        try:
            results[code] = function(value)
        except (ValueError, OverflowError) as error:
            row = column.index[(codes == code).argmax()]
            raise InputError(f"Row {row}, column {column.name!r}: {str(value)!r} {error}") from None
    return pd.Series(results[codes], column.index, object, column.name)


def filled(column: pd.Series) -> pd.Series:
    """Refuse a column that has a blank."""
    if column.isna().any():
        row = column.index[column.isna().argmax()]
        raise InputError(
            f"Row {row}, column {column.name!r} has no value. Fill it, or delete the row."
        )
    return column


def texts(columns: Iterable[pd.Series]) -> set[str]:
    """Return the distinct cells that are text."""
    return {cell for column in columns for cell in column.unique() if isinstance(cell, str)}


def decimal_mark(cells: set[str], separator: str) -> dict[str, str]:
    """Return the decimal mark to assume in 1,234 and in 1.234, where the file settles it."""
    found = set()
    for cell in cells:
        if re.fullmatch(
            r"[+-]?[\d ']*[.,][\d .,']*([eE][+-]?\d+)?", cell
        ) and not _EITHER.fullmatch(cell):
            found.add(_own_mark(cell))
    if len(found) == 1:
        return dict.fromkeys(".,", found.pop())
    return {} if found else {",": ","} if separator == ";" else {".": "."}


def _own_mark(text: str) -> str:
    last = max(".,", key=text.rfind)
    return last if text.count(last) == 1 else ".,".replace(last, "")


def number(cell: Any, marks: dict[str, str]) -> float | None:
    """Return a cell's number, or None for a sign of a missing one."""
    if isinstance(cell, bool | dt.date | dt.time | dt.timedelta):
        raise ValueError("is not a number.")
    if not isinstance(cell, str):
        return float(cell)
    text = cell.lstrip("'").replace("−", "-").replace("’", "'")
    if text.casefold() in BLANKS | _INFINITE:
        return np.inf if text.casefold() in _INFINITE else None
    mark = _own_mark(text) if "," in text or "." in text else "."
    if _EITHER.fullmatch(text):
        if mark not in marks:
            raise ValueError("may have a decimal or a thousands mark. Set `decimal` to ',' or '.'.")
        mark = marks[mark]
    other = ".,".replace(mark, "")
    whole = rf"(\d*|\d{{1,3}}([ '{other}]\d{{3}})+)"
    if not re.fullmatch(rf"[+-]?{whole}([{mark}]\d*)?([eE][+-]?\d+)?", text) or not re.match(
        r"\D{0,2}\d", text
    ):
        raise ValueError("is not a number.")
    return float(re.sub(f"[ '{other}]", "", text).replace(",", "."))


def word(cell: Any) -> str:
    """Return a cell as a key, with 1, 1.0 and TRUE alike."""
    return key(name(cell)) or str(cell)


def looks_like_flags(column: pd.Series) -> bool:
    """Return whether a column holds only statuses, and more than one."""
    words = {word(cell) for cell in column.dropna().unique()[:50]}
    return len(words) > 1 and words <= _YES | _NO | _FAILED | _WORKING


def failures(column: pd.Series, yes_is_failed: bool | None, failed: Any) -> pd.Series:
    """Return which rows are failures. `yes_is_failed` is what the column's name says."""
    words = {word(cell) for cell in filled(column).unique()}
    named = {word(cell) for cell in ([] if failed is None else np.atleast_1d(failed).tolist())}
    for group in (_YES, _NO, _FAILED):
        named |= group if named & group - {"f"} else set()
    if named and len(words - named) > 1 and words - named - _YES - _NO - _WORKING:
        raise InputError(
            f"Column {column.name!r} has several values that `failed` does not list: "
            f"{sorted(words - named)[:10]}. Use one value for all that are still working."
        )
    if named and len(words) > 1 and not named & words:
        raise unknown("value", failed, sorted(words), f"column {column.name!r}")

    def meaning(cell: Any) -> bool:
        own = word(cell)
        if named:
            return own in named
        # F is "false" beside T or V, and in a column of the censored that has no other word.
        false = own == "f" and (
            bool(words & {"t", "v"}) or (yes_is_failed is False and words == {"f"})
        )
        if own in _FAILED | _WORKING and not false:
            return own in _FAILED
        if (own in _YES | _NO or false) and yes_is_failed is not None:
            return (own in _YES) == yes_is_failed
        raise ValueError(
            "may mean failed or still working. Set `failed` to the value that means failed."
        )

    return convert(column, meaning).astype(bool)


def name(cell: Any) -> str:
    """Return a cell as text. A whole number loses the decimals that a spreadsheet gave it."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)


def names(column: pd.Series, known: Iterable[Any] | None = None, kind: str = "name") -> pd.Series:
    """Return names with one spelling each: the `known` one, or else the commonest."""
    column = convert(column, name)
    counts = Counter(column.dropna())
    spellings: dict[str, Any] = {}
    for text, _ in counts.most_common()[::-1]:
        spellings[text.casefold()] = text
    if known is None:
        if all(re.fullmatch(r"0|[1-9]\d{0,14}", text) for text in counts):
            return convert(column, int).infer_objects()
        return convert(column, lambda text: spellings[text.casefold()])
    exact = {str(item): item for item in known}
    loose = {text.casefold(): item for text, item in exact.items()}

    def match(text: str) -> Any:
        if text in exact or (text.casefold() in loose and len(loose) == len(exact)):
            return exact.get(text, loose[text.casefold()])
        if text.casefold() in BLANKS | {"ε"}:
            return None
        raise ValueError(f"is not expected. {unknown(kind, text, exact)}")

    return convert(column, match)
