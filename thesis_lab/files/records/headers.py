"""Which column of a file plays which role."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.files.records.sheet import key

TIME_ROLES = ("time", "upper", "entry", "duration", "installed")
_STATUS_ROLES = {"event", "censored", "status"}

# The usual headers of each role, as `bare` gives them, with bars between.
_TIME = (
    "time|times|age|date|temps|hours|heures|days|jours|years|annees|cycles|km|timestamp|"
    "horodatage|instant|t"
)
_SPAN = "duration|duree|lifetime|life|duree de vie|time to failure|ttf"
_UNIT = (
    "unit|system|id|asset|machine|equipment|serial|unite|systeme|equipement|appareil|identifiant"
)
_EVENT = "event|failed|failure|evenement|defaillance|defaillant|panne"
_CENSORED = "censored|suspended|censure|censuree|suspendu|running|en service"
_STATUS = "status|statut"
_INSTALLED = (
    "installed|installation|start|start date|date installed|install date|installation date|"
    "mise en service|date de mise en service|debut"
)
_STATE = "state|etat|condition|reading|lecture"
AGES = {"age", *_SPAN.split("|")}


class Kind(NamedTuple):
    """A kind of file: the usual headers of each of its roles, and the roles it must have."""

    headers: dict[str, str]
    needed: tuple[str, ...]


KINDS = {
    "lifetimes": Kind(
        headers={
            "time": f"lower|borne inferieure|{_TIME}|{_SPAN}|end date|fin",
            "upper": "upper|borne superieure",
            "entry": "entry|entree",
            "count": "count|counts|n|nb|number|quantity|qty|nombre|quantite|effectif",
            "event": _EVENT,
            "censored": _CENSORED,
            "status": f"{_STATUS}|state|etat",
            "installed": _INSTALLED,
        },
        needed=("time",),
    ),
    "repairs": Kind(
        headers={
            "system": _UNIT,
            "time": _TIME,
            "event": _EVENT,
            "censored": _CENSORED,
            "status": _STATUS,
            "installed": _INSTALLED,
        },
        needed=("time",),
    ),
    "sojourns": Kind(
        headers={
            "unit": _UNIT,
            "state": _STATE,
            "duration": f"{_SPAN}|time|temps",
            "event": _EVENT,
            "censored": _CENSORED,
            "status": _STATUS,
        },
        needed=("unit", "state", "duration"),
    ),
    "sequences": Kind(
        headers={"unit": _UNIT, "time": _TIME, "state": _STATE},
        needed=("time", "state"),
    ),
    "inspections": Kind(
        headers={"unit": _UNIT, "time": _TIME, "state": _STATE, "installed": _INSTALLED},
        needed=("unit", "time", "state"),
    ),
    "log": Kind(
        headers={"time": _TIME, "label": "label|event|etiquette|evenement"},
        needed=("time",),
    ),
}


def bare(header: Any) -> str:
    """Return a header's key without what is in brackets. N° is an identifier, unlike N."""
    text = re.sub(r"^[Nn] ?[°º]$", "no", str(header))
    return key(re.sub(r"[(\[].*[)\]]", "", text))


class Roles:
    """The roles of one kind of file, and how to find them in a header.

    `named` gives the user's own header for some roles. Each of `extra`, such as a sensor or a
    covariate, is a further role that goes by its own name. The headers in `ignore` get no role.
    """

    def __init__(
        self, kind: str, named: Mapping[str, str], extra: Sequence[str], ignore: Sequence[str]
    ) -> None:
        if kind not in KINDS:
            raise unknown("kind of file", kind, KINDS)
        roles = dict.fromkeys([*extra, *KINDS[kind].headers])
        for role in named:
            if role not in roles:
                raise unknown("role", role, roles, "`columns`")
        self._named = {name: name for name in extra} | dict(named)
        self._ignored = {key(name) for name in ignore}
        self._needed = {*KINDS[kind].needed, *self._named}

        settled = set(self._named)
        if settled & _STATUS_ROLES:  # A status that the user names stands alone.
            settled |= _STATUS_ROLES
        self._usual = {
            role: headers.split("|")
            for role, headers in KINDS[kind].headers.items()
            if role not in settled
        }

    def score(self, header: list[Any]) -> float:
        """Rate a row as a header: 1 or more if it has every column needed."""
        found = {role for role, positions in self._candidates(header).items() if positions}
        share_of_needed = len(found & self._needed) / len(self._needed)
        return share_of_needed * (1 + 1e-3 * len(found))  # Optional roles break ties.

    def assign(self, header: list[str]) -> dict[str, int]:
        """Return the position of each role that the file has."""
        assigned = {}
        for role, positions in self._candidates(header).items():
            advice = f"Name it with `columns`, as {role}=HEADER"
            if len(positions) > 1:
                rivals = [header[position] for position in positions]
                raise InputError(f"Several columns could be the {role}, among {rivals}. {advice}.")
            if positions:
                assigned[role] = positions[0]
            elif role in self._needed:
                raise InputError(
                    f"No column is the {role}, among {header[:20]}. {advice}, under a row of "
                    "headers."
                )
        return assigned

    def unused(self, header: list[str]) -> list[int]:
        """Return the columns that have no role, and that the user did not set aside."""
        used = self.assign(header).values()
        return [
            position
            for position, name in enumerate(header)
            if position not in used and name and key(name) not in self._ignored
        ]

    def _candidates(self, header: list[Any]) -> dict[str, list[int]]:
        """Return the positions that could have each role. The user's own names choose first."""
        names = {
            position: str(cell)
            for position, cell in enumerate(header)
            if cell is not None and key(cell) not in self._ignored
        }
        candidates = {role: _find_named(wanted, names) for role, wanted in self._named.items()}
        taken = {position for positions in candidates.values() for position in positions}
        free = {position: bare(name) for position, name in names.items() if position not in taken}
        for role, usual in self._usual.items():
            # The role's own name comes before its synonyms.
            candidates[role] = _find([role], free) or _find(usual, free)
        return candidates


def _find(wanted: Sequence[str], names: Mapping[int, str]) -> list[int]:
    return [position for position, name in names.items() if name in wanted]


def _find_named(wanted: str, names: Mapping[int, str]) -> list[int]:
    """Find a header as written, or else loosely spelled, or else without its brackets."""
    if exact := _find([wanted], names):
        return exact
    if not key(wanted):  # Only punctuation, which has no loose spelling.
        return []
    loose = {position: key(name) for position, name in names.items()}
    unbracketed = {position: bare(name) for position, name in names.items()}
    return _find([key(wanted)], loose) or _find([key(wanted)], unbracketed)
