"""Which column of a file plays which role."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.wording import setting
from thesis_lab.files.records import periods
from thesis_lab.files.records.vocabulary import KINDS, PERIODS, Words, bare, readings
from thesis_lab.files.sheets.sheet import key

_STATUS_ROLES = {"event", "censored", "status"}
# Headers that are the two ends of an interval only if both are there.
_PAIRED_ENDS = (("l", "u"), ("l", "r"), ("left", "right"), ("xl", "xr"), ("from", "to"))
# The first columns of a file with no header, for the kinds that have a custom.
_BY_POSITION = {"readings": ["unit", "time"], "remaining": ["unit", "time"]}


class Roles:
    """The roles of one kind of file, and how to find them in a header.

    `named` gives the user's own header for some roles. Each of `extra`, such as a covariate, is a
    further role that goes by its own name, and so is each of `optional`, which may be absent. The
    headers in `ignore` get no role.
    """

    def __init__(
        self,
        kind: str,
        named: Mapping[str, str],
        extra: Sequence[str],
        optional: Sequence[str],
        ignore: Sequence[str],
    ) -> None:
        if kind not in KINDS:
            raise unknown("kind of file", kind, KINDS)
        self._kind = KINDS[kind]
        self.by_position = _BY_POSITION.get(kind, [])
        self._has_series = kind == "inspections"
        roles = dict.fromkeys([*extra, *optional, *self._kind.headers])
        for role in named:
            if role not in roles:
                raise unknown("role", role, roles, "`columns`")
        self._named = {name: name for name in (*extra, *optional)} | dict(named)
        self._required = {*extra, *named}
        self._ignored = {key(name) or name for name in ignore}
        self._settled = set(self._named)
        if self._settled & _STATUS_ROLES & self._kind.headers.keys():
            self._settled |= _STATUS_ROLES  # A status that the user names stands alone.

    def is_ignored(self, name: Any) -> bool:
        """Return whether the user set a column, a label or a tag aside."""
        return (key(name) or name) in self._ignored

    def set_aside(self, names: Sequence[str]) -> None:
        """Ignore further labels or tags."""
        self._ignored |= {key(name) or name for name in names}

    def score(self, header: list[Any]) -> float:
        """Rate a row as a header: 1 or more if it has every column that some layout needs."""
        found = self._found(header)
        share = max(len(found & needed) / len(needed) for needed in self._layouts())
        return share * (1 + 1e-3 * len(found))  # Optional roles break ties.

    def assign(self, header: list[str]) -> dict[str, int]:
        """Return the position of each role that the file has."""
        candidates = self._candidates(header)
        found = self._found(header)
        needed = next((own for own in self._layouts() if own <= found), self._layouts()[0])
        for role in [*self._named, *self._kind.headers]:
            advice = f"Name it with {setting('columns', {role: 'HEADER'})}"
            positions = candidates.get(role, [])
            if len(positions) > 1 and role != "time":  # Those may be a date and a time of day.
                raise rivals(role, [header[position] for position in positions])
            if not positions and role in needed:
                if "shipped" in self._kind.headers and 2 < len(self.periods(header)) < len(header):
                    advice += ", or with `columns={'shipped': 'HEADER'}` in a Nevada chart"
                raise InputError(f"No column is the {role}, among {header[:20]}. {advice}.")
        return {role: positions[0] for role, positions in candidates.items() if positions}

    def times(self, header: list[str]) -> list[int]:
        """Return the columns that have an equal claim to be the time."""
        return self._candidates(header).get("time", [])

    def periods(self, header: list[Any]) -> list[int]:
        """Return the columns that are headed by a year, a month, a date or a number."""
        return [
            position
            for position, name in enumerate(header)
            if name is not None and periods.is_period(name) and not self.is_ignored(name)
        ]

    def series(self, header: list[Any]) -> dict[str, dict[int, int]]:
        """Return, for each name that heads several years, the year of each of its columns."""
        found: dict[str, dict[int, int]] = {}
        for position, cell in enumerate(header if self._has_series else ()):
            named = periods.named_year(cell)
            if named and not self.is_ignored(cell) and cell not in self._named.values():
                found.setdefault(named[0], {})[position] = named[1]
        return {name: years for name, years in found.items() if len(years) > 1}

    def _layouts(self) -> list[set[str]]:
        return [{*layout, *self._required} for layout in self._kind.layouts]

    def _found(self, header: list[Any]) -> set[str]:
        found = {role for role, positions in self._candidates(header).items() if positions}
        by_series = "state" not in found and self.series(header)
        if found and (len(self.periods(header)) > 1 or by_series):
            found.add(PERIODS)
        return found

    def _candidates(self, header: list[Any]) -> dict[str, list[int]]:
        """Return the positions that could have each role. The user's own names choose first."""
        names = {
            position: str(cell)
            for position, cell in enumerate(header)
            if cell is not None and not self.is_ignored(cell)
        }
        candidates = {role: _find_named(wanted, names) for role, wanted in self._named.items()}
        taken = {position for positions in candidates.values() for position in positions}
        taken |= {position for years in self.series(header).values() for position in years}
        free = {position: name for position, name in names.items() if position not in taken}
        roles = [role for role in self._kind.headers if role not in self._settled]

        def give(role: str, positions: list[int]) -> None:
            if positions and not candidates.get(role):
                candidates[role] = positions
                for position in positions:
                    del free[position]

        if {"time", "upper"} <= set(roles) and not _find({"lower", "upper"}, free):
            for lower, upper in _PAIRED_ENDS:
                if (
                    _find({lower}, free)
                    and _find({upper}, free)
                    and not _find_usual(free, self._kind)
                ):
                    give("time", _find({lower}, free))
                    give("upper", _find({upper}, free))
        # A role's own name comes first, then each rank as written, then each read loosely.
        for role in roles:
            give(role, _find({role} & self._kind.headers[role][0], free))
        for role in roles:
            give(role, _find(self._kind.headers[role][0], free))
        for role in roles:
            for rank in self._kind.headers[role]:
                give(role, _find(rank, free) or _find_loosely(rank, free))
        return candidates


def rivals(role: str, headers: list[str]) -> InputError:
    """Return the error for several columns that could have one role."""
    return InputError(
        f"Several columns could be the {role}, among {headers}. Name it with "
        f"{setting('columns', {role: headers[0]})}."
    )


_bare = lru_cache(maxsize=4096)(bare)
_readings = lru_cache(maxsize=4096)(readings)


def _find(wanted: set[str] | Words, names: Mapping[int, str]) -> list[int]:
    return [position for position, name in names.items() if _bare(name) in wanted]


def _find_loosely(wanted: Words, names: Mapping[int, str]) -> list[int]:
    return [position for position, name in names.items() if _readings(name) & wanted]


def _find_usual(names: Mapping[int, str], kind: Any) -> list[int]:
    """Find a column that is plainly the time, which a lone T is not."""
    return _find(kind.headers["time"][0] - {"t"}, names)


def _find_named(wanted: str, names: Mapping[int, str]) -> list[int]:
    """Find a header as written, or else loosely spelled, or else without its brackets."""
    if exact := [position for position, name in names.items() if name == wanted]:
        return exact
    if not key(wanted):  # Only punctuation, which has no loose spelling.
        return []
    loose = [position for position, name in names.items() if key(name) == key(wanted)]
    return loose or _find({key(wanted)}, names)
