"""Columns of numbers that are no sensors: those that give the answer away, clocks and labels.

A column of remaining life would make any model look perfect, and is missing when it is needed. It
is known by its header or, whatever that says, by its numbers.
"""

import re

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.files.records import statuses, vocabulary
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.kinds.sensors import Sensors, not_a_sensor, spelled
from thesis_lab.files.records.vocabulary import bare, readings

_ANSWER = "as it gives away when the unit fails"
_CLOCK = "as it only counts time or rows"
_NAME = "as it is an identifier"

_TIMES = r"(time|life|cycles?|hours?|days?|weeks?|months?|years?|km|miles)"
_ANSWER_LIKE = re.compile(
    rf"\b(rul\d*|ttf|tte|eol|lifetime|lifespan|duree de vie|vie (restante|residuelle)|"
    rf"(remaining|residual)( useful)? {_TIMES}|{_TIMES} (left|remaining)|(max|total) life|"
    rf"(to|until|before|of|at|avant) (fail\w*|panne|defaillance)|fail\w* (in|within|{_TIMES}))\b"
    r"|^(remaining|life|target|label ?\w*)$"
)
_STATUS_LIKE = re.compile(r"\b(stat(us|ut)|fail(ed|ure)|censored|broken|dead|panne)\b")
_NAME_LIKE = re.compile(r"^(no|index|row|serial|unnamed( \d+)?)$|\b(id|serial (no|number))$")
_FEWEST_ROWS = 5  # Of a history whose numbers can show what a column is.
_FEWEST_UNITS = 3
_STRAIGHT = 1e-3  # The share of its variance by which a clock, once rounded, may miss a line.


def without_leaks(
    columns: Columns, source: Sensors, rows: pd.DataFrame, values: pd.DataFrame, running: list
) -> pd.DataFrame:
    """Return the true sensors, and account for the others. `rows` has each unit and time."""
    kept = spelled(columns.options.keep, values.columns)
    histories = _Histories(rows, running)
    aside = []
    for name in values.columns:
        if name not in kept and _is_a_status(columns, name, values[name], histories):
            raise not_a_sensor(name)
        reason = _by_header(name) or histories.reason(values[name])
        if reason == _ANSWER and name in kept:
            columns.doubt(f"{name!r} is a sensor as you ask, but may give away when units fail.")
        elif reason and name not in kept:
            aside.append(name)
            source.set_aside(name, reason)
            columns.assume(f"{name!r} is no sensor, {reason}. If it is one, name it with `keep`.")
    if not values.drop(columns=aside).notna().to_numpy().any():
        set_aside = f" Those set aside are {aside}; `keep` takes one back." if aside else ""
        raise InputError(f"No column holds a sensor's readings, in plain numbers.{set_aside}")
    return values.drop(columns=aside)


def _is_a_status(columns: Columns, name: str, values: pd.Series, histories: "_Histories") -> bool:
    """Return whether a column may be the only one to say which units failed."""
    if statuses.present(columns) or columns.options.has("running"):
        return False
    like_one = _STATUS_LIKE.search(_words(name)) and not _ANSWER_LIKE.search(_words(name))
    return (bool(like_one) and values.nunique() <= 2) or histories.is_a_flag(values)


def _words(name: str) -> str:
    return bare(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def _by_header(name: str) -> str:
    words = _words(name)
    if _ANSWER_LIKE.search(words) or _STATUS_LIKE.search(words):
        return _ANSWER
    if _NAME_LIKE.search(words):
        return _NAME
    return _CLOCK if readings(name) & vocabulary.SECOND_CLOCKS else ""


class _Histories:
    """Where each row lies in its unit's history, by its time and by its rank."""

    def __init__(self, rows: pd.DataFrame, running: list) -> None:
        self._unit = pd.Series(pd.factorize(rows["unit"])[0], rows.index)
        self._units = rows["unit"].nunique()
        self._failed = ~rows["unit"].isin(running)
        self._clocks = (rows["time"], rows.groupby("unit").cumcount().astype(float))
        self._ends = [clock.groupby(self._unit).transform("max") for clock in self._clocks]

    def reason(self, values: pd.Series) -> str:
        """Return why these numbers are no sensor's, or nothing."""
        if values.nunique() < 2:
            return ""
        for clock, end in zip(self._clocks, self._ends, strict=True):
            if self._follows_time_left(values, end - clock) or self._is_the_life(values, end):
                return _ANSWER
            if reason := self._straight_line(values, clock):
                return reason
        return ""

    def is_a_flag(self, values: pd.Series) -> bool:
        """Return whether a column of 0 and 1 tells units apart, or else marks their last rows."""
        if set(values.dropna().unique()) != {0, 1} or len(values) < _FEWEST_ROWS * self._units:
            return False
        before_the_end = values[self._clocks[1] < self._ends[1]]
        return before_the_end.groupby(self._unit).nunique().max() <= 1

    def _follows_time_left(self, values: pd.Series, left: pd.Series) -> bool:
        """Return whether all the failed units read the same at the same time before their end."""
        seen = self._failed & values.notna()
        by_left = values[seen].groupby(left[seen].round(6)).agg(["min", "max", "size"])
        shared = by_left[by_left["size"] >= _FEWEST_UNITS]
        agree = (by_left["min"] == by_left["max"]).all()
        return agree and len(shared) >= _FEWEST_ROWS and shared["min"].nunique() > 1

    def _is_the_life(self, values: pd.Series, end: pd.Series) -> bool:
        """Return whether each failed unit has one value, in proportion to its life."""
        seen = self._failed & values.notna() & (end > 0)
        if end[seen].nunique() < _FEWEST_UNITS or values[seen].nunique() < _FEWEST_UNITS:
            return False
        constant = values[seen].groupby(self._unit[seen]).nunique().max() == 1
        return constant and values[seen].corr(end[seen]) > 1 - _STRAIGHT

    def _straight_line(self, values: pd.Series, clock: pd.Series) -> str:
        """Judge a column that is a straight line in every history, below any cap."""
        below_cap = values < values.max()
        enough = below_cap.groupby(self._unit).transform("sum") >= _FEWEST_ROWS
        points = pd.DataFrame({"x": clock, "y": values})[below_cap & enough]
        unit = self._unit[points.index]
        centred = points - points.groupby(unit).transform("mean")
        xx, xy, yy = (
            (centred[first] * centred[second]).groupby(unit).sum()
            for first, second in ("xx", "xy", "yy")
        )
        if not len(xx) or not (xy**2 > (1 - _STRAIGHT) * xx * yy).all():
            return ""
        slope = xy / xx
        if np.allclose(slope, slope.median(), rtol=0.01, atol=0):
            return _ANSWER if slope.median() < 0 else _CLOCK
        # A share of life used ends at one value, where true wear ends near one.
        last = values[self._failed].groupby(self._unit[self._failed]).last()
        return _ANSWER if len(last) >= _FEWEST_UNITS and last.nunique() == 1 else ""
