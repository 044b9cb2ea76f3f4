"""What became of each row, from a column of statuses in numbers or in words."""

import re
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.wording import setting
from thesis_lab.files.records import cells
from thesis_lab.files.records.columns import Columns
from thesis_lab.files.records.vocabulary import words
from thesis_lab.files.sheets.sheet import key


class Meaning(IntEnum):
    """What a status can mean."""

    FAILED = 1
    RUNNING = 2
    FOUND_FAILED = 3  # At some time before the one given: left-censored.
    BETWEEN_CHECKS = 4  # Interval-censored.
    MODE = 5  # Failed, in the way that the word names.
    SET_ASIDE = 6
    REMOVED = 7  # Unfailed, but no longer in service. `read` gives it as running.

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


BLANK = "blank"  # How `statuses` names an empty cell.
# For each role of a status column, whether a yes in it means failed. None leaves that open.
_YES_IS_FAILED = {"event": True, "censored": False, "status": None}

YES = words("1|yes|y|true|t|oui|o|vrai|v|x")
NO = words("0|no|n|false|non|faux")
_FAILED = words(
    "f|failed|failure|fail|broken|dead|d|defaillance|defaillant|panne|en panne|hs|repair|"
    "reparation|exact"
)
_RUNNING = words(
    "s|suspended|suspension|suspendu|c|censored|censure|censuree|running|working|in service|"
    "en service|alive|ok|end|fin|survived|survivor|right|right censored|unfailed|not failed|"
    "no failure|still running|runout|run out"
)
_SPEAKING = {
    **dict.fromkeys(_FAILED, Meaning.FAILED),
    **dict.fromkeys(_RUNNING, Meaning.RUNNING),
    **dict.fromkeys(words("left censored|found failed"), Meaning.FOUND_FAILED),
    **dict.fromkeys(words("interval|interval censored"), Meaning.BETWEEN_CHECKS),
}
_NO_FAILURE = words("none|aucun|aucune|0|n a")  # In a column of modes.
# Work or a removal that may be no failure.
_OTHER_WORK = re.compile(
    r"pm|ras|nff|operating|removed|retired|(no|aucun) (fault|defect|defaut).*|"
    r"(end of|fin d) .*|(.* )?(preventi[fv]e?|scheduled|planned|planifiee?|systematique)( .*)?"
)
_UNCLEAR = (
    "may mean failed or still working. Set `failed` to the value that means failed, or give each "
    "value its meaning, as in `statuses={'VALUE': 'running'}`. The usual ones are failed, running, "
    "removed (unfailed) and set-aside."
)
_NO_STATUS = (
    "has no value. Fill it in, or give a blank its meaning with `statuses={'blank': 'running'}` or "
    "`statuses={'blank': 'failed'}`."
)


def word(cell: Any) -> str:
    """Return a status without its case, accents or punctuation. A number keeps its sign."""
    text = cells.name(cell).replace("−", "-")
    if number := re.fullmatch(r"\+?(-?\d+([.,]\d*[1-9])?)[.,]?0*", text):
        return text.lstrip("+") if text.lstrip("+-").isdigit() else number[1]
    return key(text) or text


def speaks_for_itself(text: str) -> bool:
    """Return whether a word is a status whatever its header, as "failed" is and "yes" is not."""
    return text in _SPEAKING


def tell_both(texts: set[str]) -> bool:
    """Return whether some of these words say failed, and some running."""
    return {Meaning.FAILED, Meaning.RUNNING} <= {_SPEAKING.get(text) for text in texts}


def is_other_work(text: str) -> bool:
    """Return whether a word, such as "preventive", suggests that a row is no failure."""
    return bool(_OTHER_WORK.fullmatch(text))


def present(columns: Columns) -> list[str]:
    """Return the roles of the columns that hold a status."""
    return [role for role in _YES_IS_FAILED if role in columns]


def read(columns: Columns, needless: pd.Series | bool = False) -> pd.Series | None:
    """Return each row's `Meaning` as a float, NaN if it is faulty, or None with no status.

    The rows in which a status is `needless` may have none.
    """
    roles = present(columns)
    if not roles:
        return _Column(columns, "mode").meanings(needless) if "mode" in columns else None
    first, *others = (_Column(columns, role).meanings(needless) for role in roles)
    for other in others:
        columns.faults.in_rows(
            (other == Meaning.RUNNING) != (first == Meaning.RUNNING),
            f"columns {first.name!r} and {other.name!r} disagree. Set one aside with `ignore`.",
        )
    if "mode" in columns:
        columns.describe("mode", "failure mode, all counted as failures alike")
    return first


def modes(columns: Columns, running: pd.Series) -> pd.Series:
    """Return the mode of these rows: none if a part is running, or is only said to have failed."""
    if "mode" not in columns:
        raise InputError(
            "`modes` needs a column that says how each part failed. Name it with "
            "`columns={'mode': 'HEADER'}`."
        )
    columns.describe("mode", "failure mode")
    mapped = columns.options.given["statuses"] or {}

    def name(cell: Any) -> str | None:
        text = word(cell)
        # A single letter is a mode's name, as in A to F.
        only_failed = len(text) > 1 and text in _FAILED and mapped.get(text) is not Meaning.MODE
        return None if only_failed else cells.name_or_none(cell)

    return cells.respelled(columns.convert("mode", name)[running.index].mask(running))


def only_failed_or_running(columns: Columns, meanings: pd.Series) -> None:
    """Refuse the meanings that only lifetimes can have."""
    columns.faults.in_rows(
        meanings.isin([Meaning.FOUND_FAILED, Meaning.BETWEEN_CHECKS]),
        "its status says that the date is not known, which only lifetimes allow. Give that status "
        "another meaning, as in `statuses={'VALUE': 'failed'}`.",
    )


def checked_mapping(statuses: Any) -> dict[str, Meaning] | None:
    """Check the caller's meanings."""
    if statuses is None:
        return None
    if not isinstance(statuses, Mapping):
        raise InputError("`statuses` must map values to meanings, as {'R': 'running'}.")
    known = {str(meaning): meaning for meaning in Meaning}
    for meaning in statuses.values():
        if key(meaning) not in known:
            raise unknown("meaning", meaning, known, "`statuses`")
    return {
        BLANK if value in (None, "") else word(value): known[key(meaning)]
        for value, meaning in statuses.items()
    }


class _Column:
    """One column of statuses. `statuses` speaks first, then `failed`, then the words."""

    def __init__(self, columns: Columns, role: str) -> None:
        self._columns = columns
        self._role = role
        self._cells = columns[role].dropna().unique()
        self._words = {word(cell) for cell in self._cells}
        self._mapped = columns.options.use("statuses") or {}
        self._failures = _with_synonyms(columns.options.use("failed"))
        self._speaking = dict(_SPEAKING)
        if self._words & {"right", "interval"}:  # On its own, "left" may be "left the fleet".
            self._speaking["left"] = Meaning.FOUND_FAILED
        # F is "false" beside T or V, and in a column of the censored that has no other word.
        if self._words & {"t", "v"} or (role == "censored" and self._words == {"f"}):
            del self._speaking["f"]

    def meanings(self, needless: pd.Series | bool) -> pd.Series:
        columns = self._columns
        if self._failures:
            self._check_failures()
        empty = columns[self._role].isna()
        if_empty = self._mapped.get(BLANK)
        meanings = columns.convert(self._role, self._recorded, float)
        if if_empty is None:
            missing = empty & np.logical_not(needless)
            columns.faults.in_cells(columns[self._role], missing, _NO_STATUS)
        elif empty.any():
            columns.account.statuses[f"({BLANK})"] = str(if_empty)
            meanings = meanings.mask(empty, float(if_empty))
        seen = self._words | ({BLANK} if empty.any() else set())
        if absent := sorted(self._mapped.keys() - seen):
            name = columns.name(self._role)
            columns.doubt(f"`statuses` has no effect for {absent}, which column {name!r} lacks.")
        if (removed := meanings == Meaning.REMOVED).any():
            columns.removed = meanings.index[removed].tolist()
            columns.account.counts["removed"] = len(columns.removed)
            meanings = meanings.mask(removed, float(Meaning.RUNNING))
        return meanings

    def _recorded(self, cell: Any) -> float:
        meaning = self._meaning(word(cell))
        text = "failed, by this mode" if meaning is Meaning.MODE else str(meaning)
        self._columns.account.statuses[cells.name(cell)] = text
        return float(meaning)

    def _meaning(self, text: str) -> Meaning:
        if text in self._mapped:
            return self._mapped[text]
        spoken = self._speaking.get(text)
        if spoken in (Meaning.FOUND_FAILED, Meaning.BETWEEN_CHECKS):
            return spoken
        if self._failures:
            return Meaning.FAILED if text in self._failures else Meaning.RUNNING
        if self._role == "mode":
            return _of_a_mode(text)
        if spoken:
            return spoken
        yes_is_failed = _YES_IS_FAILED[self._role]
        if text in YES | NO | {"f"} and yes_is_failed is not None:
            return Meaning.FAILED if (text in YES) == yes_is_failed else Meaning.RUNNING
        if text.isdigit() and int(text) > 1 and yes_is_failed:
            as_count = setting("columns", {"count": self._columns.name(self._role)})
            raise ValueError(f"{_UNCLEAR} If it counts failures, name it with {as_count}.")
        raise ValueError(_UNCLEAR)

    def _check_failures(self) -> None:
        """Refuse what may be a misspelt failure, in the column or in `failed`."""
        name = self._columns.name(self._role)
        inexact = (Meaning.FOUND_FAILED, Meaning.BETWEEN_CHECKS)
        open_words = self._words - self._mapped.keys()
        others = {
            text for text in open_words - self._failures if self._speaking.get(text) not in inexact
        }
        if len(others) > 1 and not (others <= YES | _RUNNING or others <= NO | _RUNNING):
            raise InputError(
                f"Column {name!r} has several values that `failed` does not list: "
                f"{sorted(others)[:10]}. Give each its meaning, as in "
                "`statuses={'VALUE': 'running'}`."
            )
        if len(self._words) > 1 and not self._words & self._failures:
            failed = self._columns.options.use("failed")
            raise unknown("value", failed, sorted(self._words), f"column {name!r}")


def _of_a_mode(text: str) -> Meaning:
    if text in ("s", "c") or is_other_work(text):  # Modes may well be called A, B and C.
        raise ValueError(
            "may name a mode or mean still working. Say which with `statuses={'VALUE': 'mode'}` "
            "or `statuses={'VALUE': 'running'}`."
        )
    no_failure = text in _RUNNING | _NO_FAILURE or cells.is_blank(text)
    return Meaning.RUNNING if no_failure else Meaning.MODE


def _with_synonyms(failed: Any) -> set[str]:
    if failed is None:
        return set()
    found = {word(value) for value in np.atleast_1d(failed).tolist()}
    for synonyms in (YES, NO, _FAILED):
        if found & (synonyms - {"f"}):  # F alone may be "failed" or "false".
            found |= synonyms
    return found
