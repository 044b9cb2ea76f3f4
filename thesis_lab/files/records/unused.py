"""The columns that have no role. One that could change the answer is never merely set aside."""

import re

import numpy as np
import pandas as pd

from thesis_lab.core.errors import InputError
from thesis_lab.core.wording import setting
from thesis_lab.files.records import cells, dates, instants, statuses, units, vocabulary
from thesis_lab.files.records.columns import SAMPLED, Columns
from thesis_lab.files.records.vocabulary import bare, readings
from thesis_lab.files.sheets.sheet import key

# The command line has flags of its own for this.
KEEP_AS_COVARIATE = "read it with `keep`, for a fit's covariates= or for fit_groups"

_IDENTIFIER = re.compile(r"[^\W\d]{0,12}[-_ ]?\d+\w?|[^\W\d]")
_WITH_STATUSES = ("lifetimes", "repairs", "sojourns")
_OTHER_TIMES = {
    "lifetimes": ("installed", "entry", "checked", "upper", "end"),
    "repairs": ("installed", "entry", "end"),
    "inspections": ("installed",),
}
_INEXACT = {"interval", "left censored", "interval censored", "found failed"}
_SMALL_COUNT = 5  # Grouped records have some group this small.


def account_for(columns: Columns, kind: str) -> None:
    """Give every column a line in the account, and refuse those that may matter."""
    described = columns.described()
    refusals = []
    others = []
    for position, name in enumerate(columns.header):
        if position in described:
            continue
        if columns.roles.is_ignored(name):
            described[position] = "set aside"
        elif columns.first_cell(position) is None:
            described[position] = "empty" if name else ""
        elif refusal := (column := _Unused(columns, position, kind)).refusal():
            refusals.append(refusal)
        else:
            described[position] = "not used"
            if name and column.may_group_rows():
                others.append(name)
    if refusals:
        raise InputError("\n".join(refusals))
    if others and kind in _WITH_STATUSES:
        columns.doubt(
            f"The columns {others} are not used, so their rows are all fitted together. `columns` "
            "gives one a role, and `ignore` sets it aside." + _as_covariate(kind)
        )
    for position, text in sorted(described.items()):
        name = columns.header[position] or f"(column {position + 1})"
        if text:
            repeated = name in columns.account.columns
            columns.account.columns[f"{name} ({position + 1})" if repeated else name] = text
    known = {key(name) or name for name in (*columns.header, *columns.ignored)}
    if absent := [name for name in columns.options.ignore if (key(name) or name) not in known]:
        columns.doubt(f"`ignore` has no effect for {absent}, which the file lacks.")


def _as_covariate(kind: str) -> str:
    return f" If it may change the life, {KEEP_AS_COVARIATE}." if kind == "lifetimes" else ""


def _is_numbering(numbers: pd.Series) -> bool:
    consecutive = numbers.max() - numbers.min() < len(numbers)
    return numbers.is_unique and (consecutive or numbers.is_monotonic_increasing)


class _Unused:
    """One such column, and what it looks like."""

    def __init__(self, columns: Columns, position: int, kind: str) -> None:
        self._columns = columns
        self._position = position
        self._kind = kind
        self._name = columns.header[position]
        self._bare = bare(self._name)
        self._first = columns.first_cell(position)
        self._numbers = self._as_numbers()
        self._harmless = bool(vocabulary.HARMLESS.search(self._bare))

    def refusal(self) -> str | None:
        """Return the error's text, if the column could change the answer."""
        if self._counts_survivors():
            return (
                f"Column {self._name!r} looks like a count of parts that did not fail. Give them "
                "rows of their own, as in the columns time, status, count. If it does not matter, "
                "set it aside with `ignore`."
            )
        for looks_like, test in (
            ("a status", self._as_status),
            ("a second date or time", self._as_time),
            ("a count", self._as_count),
            ("a unit or a run", self._as_unit),
            ("part of an event's time or meaning", self._as_qualifier),
        ):
            if (roles := test()) is None:
                continue
            if not self._name:
                return f"Column {self._position + 1} looks like {looks_like}. Give it a header."
            finding = f"Column {self._name!r} looks like {looks_like}."
            if not roles:
                return f"{finding} If it does not matter, set it aside with `ignore`."
            choices = " or ".join(setting("columns", {role: self._name}) for role in roles)
            advice = f"Name it with {choices}, or set it aside with `ignore`."
            may_be_a_condition = test in (self._as_status, self._as_count)
            return f"{finding} {advice}{_as_covariate(self._kind) if may_be_a_condition else ''}"
        return None

    def may_group_rows(self) -> bool:
        """Return whether the column is more than an identifier or a comment."""
        if readings(self._name) & vocabulary.UNIT_LIKE and not self._harmless:
            return not self._columns[self._position].is_unique
        return not self._harmless

    def _as_numbers(self) -> pd.Series | None:
        plain = self._columns.plain_numbers(self._position)
        if plain is not None or not cells.is_number(self._first):
            return plain
        column = self._columns[self._position].astype(str).str.replace(",", ".")
        return pd.to_numeric(column, errors="coerce").astype(float)

    def _distinct(self) -> list:
        column = self._columns[self._position] if self._numbers is None else self._numbers
        return list(column.dropna().unique()[:SAMPLED])

    def _as_status(self) -> list[str] | None:
        if self._kind not in _WITH_STATUSES:
            return None
        found = {statuses.word(cell) for cell in self._distinct()}
        roles = ["event", "censored", "status"]
        other_work = any(map(statuses.is_other_work, found))
        if self._has_status():
            # A second status matters if it says more than the first, as "interval" does.
            says_more = other_work and self._kind == "repairs" and not self._harmless
            return ["status"] if says_more or found & _INEXACT else None
        if other_work or statuses.tell_both({text for text in found if len(text) > 1}):
            return roles
        if len(found) > SAMPLED // 5 or dates.is_date(self._first):
            return None
        spoken = [text for text in found if statuses.speaks_for_itself(text) and len(text) > 1]
        explained = self._harmless or self._bare in vocabulary.MODE
        by_header = bool(vocabulary.STATUS_LIKE.search(self._bare))
        # Under "failure code", a blank may be a part that did not fail.
        if by_header and self._kind == "lifetimes" and self._columns[self._position].hasnans:
            return roles
        if by_header and not explained:
            return roles
        binary = found <= statuses.YES | statuses.NO | {"-1", "f", "s", "c", "d"}
        marks = found == {"x"}
        if marks or (len(found) > 1 and (binary or (spoken and not self._harmless))):
            return roles
        return None

    def _has_status(self) -> bool:
        return bool(statuses.present(self._columns)) or "to" in self._columns

    def _counts_survivors(self) -> bool:
        if self._kind != "lifetimes" or self._numbers is None:
            return False
        return bool(vocabulary.SURVIVORS_LIKE.search(self._bare)) and self._numbers.max() > 1

    def _as_count(self) -> list[str] | None:
        numbers = self._numbers
        if numbers is None or self._kind == "log" or not (numbers.dropna() % 1 == 0).all():
            return None
        takes_counts = self._kind in ("lifetimes", "repairs")
        measures_use = self._columns.unit(self._position) not in (None, *units.SECONDS)
        if numbers.min() < 0 or (numbers == 1).all() or measures_use:
            return None
        if vocabulary.COUNT_LIKE.search(self._bare):
            return ["count"] if takes_counts else []
        if self._kind != "lifetimes" or "count" in self._columns or len(numbers) < 3:
            return None
        explained = self._harmless or vocabulary.COVARIATE.search(self._bare)
        if explained or self._columns.unit(self._position) or _is_numbering(numbers):
            return None
        has_a_small_group = 1 <= numbers.min() <= _SMALL_COUNT
        return ["count"] if has_a_small_group and numbers.max() > 2 else None

    def _as_time(self) -> list[str] | None:
        columns = self._columns
        if "time" not in columns:
            return None
        roles = [role for role in _OTHER_TIMES.get(self._kind, ()) if role not in columns]
        if self._is_on_the_calendar():
            clock_times = dates.span(columns.first_cell("time")) is not None
            # Beside ages, a date cannot change them.
            return roles if columns.on_the_calendar or clock_times else None
        numbers = self._numbers
        if numbers is None or self._kind not in ("lifetimes", "repairs"):
            return None
        is_a_length = columns.unit(self._position) or "age" in self._bare.split()
        if is_a_length and vocabulary.START_LIKE.search(self._bare):
            return [role for role in roles if role in ("entry", "installed")]
        numbers_the_rows = len(numbers) > 3 and np.array_equal(numbers, range(1, len(numbers) + 1))
        if numbers_the_rows or not readings(self._name) & vocabulary.TIME_LIKE:
            return None
        if "time" in columns.options.named and not self._may_bound():
            return None  # The caller chose between two measures of use.
        return ["time", *(role for role in roles if role in ("entry", "upper"))]

    def _is_on_the_calendar(self) -> bool:
        if self._numbers is not None and self._columns.unit(self._position) == "years":
            return instants.may_be_years(self._numbers)
        return dates.is_date(self._first) or dates.is_time_of_day(self._first)

    def _may_bound(self) -> bool:
        """Return whether the column could be an entry or an upper end of the time."""
        columns = self._columns
        if columns.unit(self._position) not in (None, columns.unit("time")):
            return False
        times = pd.to_numeric(columns["time"], errors="coerce").astype(float)
        signs = set(np.sign(times - self._numbers).dropna())
        return not {-1, 1} <= signs

    def _as_unit(self) -> list[str] | None:
        role = {"repairs": "system", "sequences": "unit", "log": "run"}.get(self._kind)
        if role is None or role in self._columns:
            return None
        distinct = self._distinct()
        if len(distinct) < 2:
            return None
        if readings(self._name) & vocabulary.UNIT_LIKE:
            return [role]
        column = self._columns[self._position].dropna()
        repeats = not column.is_unique
        named = all(_IDENTIFIER.fullmatch(cells.name(cell)) for cell in distinct)
        covariate = self._numbers is not None and not self._harmless
        return [role] if self._kind != "log" and repeats and named and not covariate else None

    def _as_qualifier(self) -> list[str] | None:
        if self._kind != "log" or not vocabulary.QUALIFIER_LIKE.search(self._bare):
            return None
        return [] if len(self._distinct()) > 1 else None
