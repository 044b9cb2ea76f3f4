"""The mode of each row, from what users write in that column."""

import re
from collections import Counter
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Integers
from thesis_lab.core.errors import InputError, LimitError, plain, warn
from thesis_lab.lifetimes.censored_data import Columns
from thesis_lab.lifetimes.modes.competing import Mode

MAX_MODES = 30
NO_MODE = -1  # The code of a part that is running, or whose mode is not known.

_RUNNING = re.compile(
    r"(right.)?censored|suspen(ded|sion)|(still )?(running|working)|in service|surviv(ed|or)|"
    r"alive|unfailed|not failed|no failure|run.?out|ok|none|0"
)
_NOT_KNOWN = re.compile(r"unknown|not known|undetermined|inconnue?|n/?a|nan|none|[-?]*")


class Labels(NamedTuple):
    """The modes, and the position of each row's among them, or `NO_MODE`."""

    names: list[Mode]
    codes: Integers

    def rows_that_match(self, pattern: re.Pattern[str]) -> Flags:
        """Return which rows have a name of this pattern."""
        matches = [bool(pattern.fullmatch(caseless(name))) for name in self.names]
        return np.array([*matches, False])[self.codes]

    def listed(self, rows: Flags) -> str:
        """Return the names of some rows, for a message."""
        return ", ".join(repr(self.names[code]) for code in pd.unique(self.codes[rows])[:5])


def caseless(name: Any) -> str:
    """Return what is left of a name without its case and spacing."""
    return " ".join(str(name).casefold().split())


def read(columns: Columns, modes: Any) -> Labels:
    """Return the labels as they are written, in the commonest spelling of each."""
    if np.ndim(modes) != 1:
        raise InputError("The modes must be a flat list, with the name of a mode for each time.")
    codes, cells = pd.factorize(columns.array(np.asarray(modes, object), "modes"))
    written: Counter[Mode] = Counter()
    cleaned = [_cleaned(cell) for cell in cells]
    for name, rows in zip(cleaned, np.bincount(codes[codes >= 0]), strict=True):
        written[name] += rows
    commonest: dict[str, Mode] = {}
    for name, _ in written.most_common():
        commonest.setdefault(caseless(name), name)
    commonest.pop("", None)
    position = {key: code for code, key in enumerate(commonest)}
    merged = np.array([*(position.get(caseless(name), NO_MODE) for name in cleaned), NO_MODE])
    return Labels(list(commonest.values()), merged[codes])


def running_by_name(columns: Columns, labels: Labels) -> Flags:
    """Return which rows say that the part still works, when nothing else says so."""
    columns.refuse(
        labels.codes == NO_MODE,
        lambda _, at: (
            f"The part {at} has no mode, so it may be running or have failed in an unknown way. "
            "Say which parts are running with censored=."
        ),
    )
    running = labels.rows_that_match(_RUNNING)
    if running.any():
        warn(
            f"The parts whose mode is {labels.listed(running)} are taken as still running. Give "
            "censored= to say which are."
        )
    return running


def of_failures(labels: Labels, failed: Flags) -> Labels:
    """Return the modes by which parts failed, in order of name, and no mode for the other rows."""
    named = failed & (labels.codes != NO_MODE) & ~labels.rows_that_match(_NOT_KNOWN)
    if not named.any():
        reason = "No failure has a mode" if failed.any() else "No part has failed"
        raise InputError(f"{reason}, so no mode can be fitted. Fit one law to all the records.")
    seen = sorted(np.unique(labels.codes[named]), key=lambda code: _order(labels.names[code]))
    if len(seen) > MAX_MODES:
        raise LimitError(
            f"{len(seen):,} modes pass the limit of {MAX_MODES}. Give the rare ones one name, "
            "such as 'other'."
        )
    _doubt(labels, named, ~failed & np.isin(labels.codes, seen))
    recoded = np.full(len(labels.names) + 1, NO_MODE)
    recoded[seen] = range(len(seen))
    codes = np.where(named, recoded[labels.codes], NO_MODE)
    return Labels([labels.names[code] for code in seen], codes)


def _doubt(labels: Labels, named: Flags, running_with_a_mode: Flags) -> None:
    """Warn of rows whose status and mode disagree."""
    if (odd := named & labels.rows_that_match(_RUNNING)).any():
        warn(
            f"Some failures have the mode {labels.listed(odd)}, which is fitted as any other. If "
            "those parts are still running, mark them as censored."
        )
    if running_with_a_mode.any():
        warn(
            f"Some running parts have the mode {labels.listed(running_with_a_mode)}, which is not "
            "used. If they failed, do not mark them as censored."
        )


def _cleaned(cell: Any) -> Mode:
    value: Any = plain(cell)
    if isinstance(value, Real) and float(value).is_integer():  # Blanks turn 1 into 1.0.
        return int(float(value))
    return str(value).strip()


def _order(name: Mode) -> tuple[bool, Any]:
    return (True, caseless(name)) if isinstance(name, str) else (False, name)
