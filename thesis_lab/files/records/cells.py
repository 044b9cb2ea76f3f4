"""Columns of cells as numbers and names. What is ambiguous is an error, never a guess.

A function of one cell raises `ValueError` with the end of a sentence, such as "is not a number.",
and `Columns.convert` puts the row, the column and the cell in front of it.
"""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import unknown
from thesis_lab.files.sheets.sheet import Unreadable

#: For the mark in an ambiguous number, the file's decimal mark. One that is absent is unsettled.
DecimalMarks = dict[str, str]

_BLANKS = {"na", "n/a", "nan", "null", "none", "-", "–", "—", "*"}
_ERROR = re.compile(
    r"#(N/A|(DIV/0|NULL?|NUM|NOMBRE|REF|VALUE|VALEUR|SPILL|CALC)!|(NAME|NOM)\?|##+)|Err:\d+",
    re.IGNORECASE,
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_INFINITE = {"inf", "+inf", "infinity", "infini", "∞"}
_MOST_HINTS = 5  # Of the name that was meant. Finding one is slow.
_OTHER_MARK = {".": ",", ",": "."}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_HAS_A_MARK = re.compile(r"[+-]?[\d ']*[.,][\d .,']*([eE][+-]?\d+)?")
_STARTS_WITH_A_DIGIT = re.compile(r"\D{0,2}\d")  # After a sign and a decimal mark, at most.
_INTEGER = re.compile(r"0|[1-9]\d{0,14}")  # With no leading zero: 007 and 7 are two names.


def _number_pattern(decimal: str) -> re.Pattern[str]:
    grouped = rf"\d{{1,3}}([ '{_OTHER_MARK[decimal]}]\d{{3}})+"
    return re.compile(rf"[+-]?(\d*|{grouped})([{decimal}]\d*)?([eE][+-]?\d+)?")


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}


def readable(cell: Any) -> Any:
    """Return a cell, unless it is a spreadsheet's error or has no value in the file."""
    if isinstance(cell, Unreadable):
        raise ValueError(cell.reason)
    if isinstance(cell, str) and _ERROR.fullmatch(cell):
        raise ValueError("is a spreadsheet's error. Mend its formula, or type the value in.")
    return cell


def is_blank(text: str) -> bool:
    """Return whether a text is a sign of a missing value, such as N/A."""
    return text.casefold() in _BLANKS


def is_word(text: str) -> bool:
    """Return whether a text has a letter other than an exponent's, and is not a blank."""
    return any(letter.isalpha() and letter != "e" for letter in text.lower()) and not is_blank(text)


def is_ambiguous(cell: Any) -> bool:
    """Return whether a cell's mark may be a decimal one or group thousands, as in 1,234."""
    return isinstance(cell, str) and bool(_AMBIGUOUS.fullmatch(cell.lstrip("'").replace("−", "-")))


def is_plain_number(text: str) -> bool:
    """Return whether a text is a number as a program writes it."""
    return bool(_PLAIN.fullmatch(text))


def is_number(cell: Any) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    try:
        return cell is not None and number(cell, {".": ".", ",": ","}) is not None
    except (ValueError, TypeError, OverflowError):
        return False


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


def name_or_none(cell: Any) -> str | None:
    """Return a cell as text, or None if it is empty or a sign of a missing value."""
    return None if pd.isna(cell) or is_blank(str(cell)) else name(cell)


def respelled(names: pd.Series) -> pd.Series:
    """Return integers if all the names are, and otherwise each in its commonest spelling."""
    codes, texts = pd.factorize(names)
    if all(_INTEGER.fullmatch(text) for text in texts):
        spelled: list[Any] = [int(text) for text in texts]
        if len(codes) and codes.min() >= 0:
            return pd.Series(np.array(spelled, np.int64)[codes], names.index, name=names.name)
    else:
        commonest: dict[str, str] = {}
        for position in np.argsort(-np.bincount(codes[codes >= 0]), kind="stable"):
            commonest.setdefault(texts[position].casefold(), texts[position])
        spelled = [commonest[text.casefold()] for text in texts]
    return pd.Series(np.array([*spelled, None], object)[codes], names.index, object, names.name)


class Speller:
    """Gives the `known` name that a cell spells, or None for a blank. It refuses any other."""

    def __init__(self, known: Iterable[Any], what: str) -> None:
        self._what = what
        self._exact = {str(item): item for item in known}
        self._caseless = {text.casefold(): item for text, item in self._exact.items()}
        if len(self._caseless) < len(self._exact):  # Some differ only by case, which then matters.
            self._caseless = {}
        self._refused = 0

    def __call__(self, cell: Any) -> Any:
        """Return the name."""
        text = name(cell)
        if text in self._exact:
            return self._exact[text]
        if text.casefold() in self._caseless:
            return self._caseless[text.casefold()]
        if is_blank(text) or text.casefold() == "ε":  # The empty label of a Petri net.
            return None
        self._refused += 1
        if self._refused > _MOST_HINTS:
            raise ValueError(f"is not a known {self._what} either.")
        raise ValueError(f"is not expected. {unknown(self._what, text, self._exact)}")
