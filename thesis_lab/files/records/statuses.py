"""Which rows are failures, from a column of statuses in numbers or in words."""

from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.files.records import cells
from thesis_lab.files.records.sheet import key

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
_SAMPLED = 50  # Distinct cells that tell whether a column holds statuses.


def looks_like_status(column: pd.Series) -> bool:
    """Return whether a column holds only statuses, and more than one."""
    words = {_word(cell) for cell in column.dropna().unique()[:_SAMPLED]}
    return len(words) > 1 and words <= _YES | _NO | _FAILED | _WORKING


def failures(column: pd.Series, yes_is_failed: bool | None, failed: Any) -> pd.Series:
    """Return which rows are failures.

    `failed` is the caller's value, or values, for a failure. Without it the words speak for
    themselves, and `yes_is_failed` is what the header says of a yes or a no.
    """
    words = {_word(cell) for cell in cells.filled(column).unique()}
    if failure_words := _with_synonyms(failed):
        _check_failure_words(column, words, failure_words, failed)
        return cells.convert(column, lambda cell: _word(cell) in failure_words).astype(bool)

    # F is "false" beside T or V, and in a column of the censored that has no other word.
    f_is_false = bool(words & {"t", "v"}) or (yes_is_failed is False and words == {"f"})

    def is_failure(cell: Any) -> bool:
        word = _word(cell)
        if word == "f" and f_is_false:
            word = "false"
        if word in _FAILED | _WORKING:
            return word in _FAILED
        if word in _YES | _NO and yes_is_failed is not None:
            return (word in _YES) == yes_is_failed
        raise ValueError(
            "may mean failed or still working. Set `failed` to the value that means failed."
        )

    return cells.convert(column, is_failure).astype(bool)


def _word(cell: Any) -> str:
    """Return a cell without its case, accents or punctuation, and with 1 and 1.0 alike."""
    return key(cells.name(cell)) or str(cell)


def _with_synonyms(failed: Any) -> set[str]:
    if failed is None:
        return set()
    words = {_word(value) for value in np.atleast_1d(failed).tolist()}
    for synonyms in (_YES, _NO, _FAILED):
        if words & (synonyms - {"f"}):  # F alone may be "failed" or "false".
            words |= synonyms
    return words


def _check_failure_words(
    column: pd.Series, words: set[str], failure_words: set[str], failed: Any
) -> None:
    """Refuse what may be a misspelt failure, in the column or in `failed`."""
    others = words - failure_words
    if len(others) > 1 and not others <= _YES | _NO | _WORKING:
        raise InputError(
            f"Column {column.name!r} has several values that `failed` does not list: "
            f"{sorted(others)[:10]}. Use one value for all that are still working."
        )
    if len(words) > 1 and not words & failure_words:
        raise unknown("value", failed, sorted(words), f"column {column.name!r}")
