"""Which column of a file plays which role."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from thesis_lab.core.errors import InputError, unknown
from thesis_lab.files.records.sheet import key

_TIME = (
    "time|times|age|date|temps|hours|heures|days|jours|years|annees|cycles|km|timestamp|"
    "horodatage|instant|t"
)
_SPAN = "duration|duree|lifetime|life|duree de vie|time to failure|ttf"
AGES = {"age", *_SPAN.split("|")}
_UNIT = (
    "unit|system|id|asset|machine|equipment|serial|unite|systeme|equipement|appareil|identifiant"
)
_STATUS = {
    "event": "event|failed|failure|evenement|defaillance|defaillant|panne",
    "censored": "censored|suspended|censure|censuree|suspendu|running|en service",
    "status": "status|statut",
}
_INSTALLED = {
    "installed": "installed|installation|start|start date|date installed|install date|"
    "installation date|mise en service|date de mise en service|debut"
}
_STATE = {"state": "state|etat|condition|reading|lecture"}

#: For each kind of file, its roles with the headers that they go by; then the roles it needs.
KINDS: dict[str, tuple[dict[str, str], tuple[str, ...]]] = {
    "lifetimes": (
        {
            "time": f"lower|borne inferieure|{_TIME}|{_SPAN}|end date|fin",
            "upper": "upper|borne superieure",
        }
        | {
            "entry": "entry|entree",
            "count": "count|counts|n|nb|number|quantity|qty|nombre|quantite|effectif",
        }
        | _STATUS
        | {"status": "status|statut|state|etat"}
        | _INSTALLED,
        ("time",),
    ),
    "repairs": ({"system": f"system|{_UNIT}", "time": _TIME} | _STATUS | _INSTALLED, ("time",)),
    "sojourns": (
        {"unit": _UNIT} | _STATE | {"duration": f"{_SPAN}|time|temps"} | _STATUS,
        ("unit", "state", "duration"),
    ),
    "sequences": ({"unit": _UNIT, "time": _TIME} | _STATE, ("time", "state")),
    "inspections": (
        {"unit": _UNIT, "time": _TIME} | _STATE | _INSTALLED,
        ("unit", "time", "state"),
    ),
    "log": ({"time": _TIME, "label": "label|event|etiquette|evenement"}, ("time",)),
}


def bare(header: Any) -> str:
    """Return a header's key without what is in brackets. N° is an identifier, unlike N."""
    return key(re.sub(r"[(\[].*[)\]]", "", re.sub(r"^[Nn] ?[°º]$", "no", str(header))))


class Roles:
    """The roles of one kind of file, with the user's own headers and further needed columns."""

    def __init__(
        self, kind: str, columns: Mapping[str, str], extra: Sequence[str], ignore: Sequence[str]
    ) -> None:
        if kind not in KINDS:
            raise unknown("kind of file", kind, KINDS)
        usual, needed = KINDS[kind]
        self._names = {name: [key(name)] for name in extra}
        self._names |= {
            role: names.split("|") for role, names in usual.items() if role not in extra
        }
        for role in columns:
            if role not in self._names:
                raise unknown("role", role, self._names, "`columns`")
        self._given = {name: name for name in extra} | dict(columns)
        self._ignored = {key(name) for name in ignore}
        self._needed = list(dict.fromkeys([*needed, *self._given]))

    def score(self, header: list[Any]) -> float:
        """Rate a row as a header: 1 or more if it has every column needed."""
        found = [role for role, places in self._places(header).items() if places]
        return (
            sum(role in found for role in self._needed)
            / len(self._needed)
            * (1 + 1e-3 * len(found))
        )

    def assign(self, header: list[str]) -> dict[str, int]:
        """Return the position of each role that the file has."""
        places = self._places(header)
        for role, found in places.items():
            if len(found) > 1 or (not found and role in self._needed):
                trouble = (
                    f"Several columns could be the {role}" if found else f"No column is the {role}"
                )
                seen = [header[i] for i in found] or header[:20]
                raise InputError(
                    f"{trouble}, among {seen}. Name it with `columns`, as {role}=HEADER"
                    + ("." if found else ", under a row of headers.")
                )
        return {role: found[0] for role, found in places.items() if found}

    def unused(self, header: list[str]) -> list[int]:
        """Return the columns that have no role, and that the user did not set aside."""
        used = self.assign(header).values()
        return [
            i
            for i, name in enumerate(header)
            if i not in used and name and key(name) not in self._ignored
        ]

    def _places(self, header: list[Any]) -> dict[str, list[int]]:
        cells = {
            i: str(c) for i, c in enumerate(header) if c is not None and key(c) not in self._ignored
        }
        short = {i: bare(cell) for i, cell in cells.items()}
        places = {}
        for role, wanted in self._given.items():
            places[role] = (
                [i for i in cells if cells[i] == wanted]
                or [i for i in cells if key(cells[i]) == key(wanted) != ""]
                or [i for i in cells if short[i] == key(wanted) != ""]
            )
        taken = {i for found in places.values() for i in found}
        # A status that the user names stands alone.
        skipped = {*self._given, *(_STATUS if _STATUS.keys() & self._given.keys() else ())}
        for role, names in self._names.items():
            if role not in skipped:
                free = [i for i in cells if i not in taken]
                places[role] = [i for i in free if short[i] == role] or [
                    i for i in free if short[i] in names
                ]
        return places
