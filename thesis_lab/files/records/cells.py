"""Columns of cells as numbers and names. What is ambiguous is an error, never a guess.

A function of one cell raises `ValueError` with the end of a sentence, such as "is not a number.",
and `convert` puts the row, the column and the cell in front of it.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown

#: For the mark in an ambiguous number, the file's decimal mark. One that is absent is unsettled.
DecimalMarks = dict[str, str]

_BLANKS = {"na", "n/a", "nan", "null", "none", "#n/a", "-", "–", "—"}
_INFINITE = {"inf", "+inf", "infinity", "infini", "∞"}
_OTHER_MARK = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_HAS_A_MARK = re.compile(r"[+-]?[\d ']*[.,][\d .,']*([eE][+-]?\d+)?")
_STARTS_WITH_A_DIGIT = re.compile(r"\D{0,2}\d")  # After a sign and a decimal mark, at most.
_INTEGER = re.compile(r"0|[1-9]\d{0,14}")  # With no leading zero: 007 and 7 are two names.


def _number_pattern(decimal: str) -> re.Pattern[str]:
    grouped = rf"\d{{1,3}}([ '{_OTHER_MARK[decimal]}]\d{{3}})+"
    return re.compile(rf"[+-]?(\d*|{grouped})([{decimal}]\d*)?([eE][+-]?\d+)?")


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}


def convert(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """Apply a function to each distinct cell. Its `ValueError` gets the row and the column."""
    codes, values = pd.factorize(column)
    results = np.full(len(values) + 1, None, object)  # The last is for blanks, whose code is -1.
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


def is_blank(text: str) -> bool:
    """Return whether a text is a sign of a missing value, such as N/A."""
    return text.casefold() in _BLANKS


def is_word(text: str) -> bool:
    """Return whether a text has a letter other than an exponent's, and is not a blank."""
    return any(letter.isalpha() and letter != "e" for letter in text.lower()) and not is_blank(text)


def decimal_marks(numbers: set[str], separator: str) -> DecimalMarks:
    """Return how to read 1,234 and 1.234, from the file's other numbers or from its separator."""
    shown = {
        _apparent_decimal_mark(text)
        for text in numbers
        if _HAS_A_MARK.fullmatch(text) and not _AMBIGUOUS.fullmatch(text)
    }
    if len(shown) > 1:
        return {}
    if shown:
        return dict.fromkeys(".,", shown.pop())
    usual = "," if separator == ";" else "."
    return {usual: usual}


def _apparent_decimal_mark(text: str) -> str:
    """Return a number's last mark or, if that is repeated and so groups thousands, the other."""
    if "," not in text and "." not in text:
        return "."
    last = max(".,", key=text.rfind)
    return last if text.count(last) == 1 else _OTHER_MARK[last]


def number(cell: Any, marks: DecimalMarks) -> float | None:
    """Return a cell's number, or None for a sign of a missing one."""
    if isinstance(cell, bool | dt.date | dt.time | dt.timedelta):
        raise ValueError("is not a number.")
    if not isinstance(cell, str):
        return float(cell)
    text = cell.lstrip("'").replace("−", "-").replace("’", "'")
    if is_blank(text):
        return None
    if text.casefold() in _INFINITE:
        return np.inf
    decimal = _apparent_decimal_mark(text)
    if _AMBIGUOUS.fullmatch(text):
        if decimal not in marks:
            raise ValueError("may have a decimal or a thousands mark. Set `decimal` to ',' or '.'.")
        decimal = marks[decimal]
    if not (_NUMBER[decimal].fullmatch(text) and _STARTS_WITH_A_DIGIT.match(text)):
        raise ValueError("is not a number.")
    for thousands in (" ", "'", _OTHER_MARK[decimal]):
        text = text.replace(thousands, "")
    return float(text.replace(",", "."))


def name(cell: Any) -> str:
    """Return a cell as text. A whole number loses the decimals that a spreadsheet gave it."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", text)


def names(column: pd.Series) -> pd.Series:
    """Return integers if all the cells are, and otherwise names in their commonest spelling."""
    column = convert(column, name)
    counts = Counter(column.dropna())
    if all(_INTEGER.fullmatch(text) for text in counts):
        return convert(column, int).infer_objects()
    spellings: dict[str, str] = {}
    for text, _ in counts.most_common():
        spellings.setdefault(text.casefold(), text)
    return convert(column, lambda text: spellings[text.casefold()])


def known_names(column: pd.Series, known: Iterable[Any], what: str) -> pd.Series:
    """Return the `known` name that each cell spells, or None for a blank. Refuse any other."""
    exact = {str(item): item for item in known}
    caseless = {text.casefold(): item for text, item in exact.items()}
    if len(caseless) < len(exact):  # Some differ only by their case, which then matters.
        caseless = {}

    def match(text: str) -> Any:
        if text in exact:
            return exact[text]
        if text.casefold() in caseless:
            return caseless[text.casefold()]
        if is_blank(text) or text.casefold() == "ε":  # The empty label of a Petri net.
            return None
        raise ValueError(f"is not expected. {unknown(what, text, exact)}")

    return convert(convert(column, name), match)
