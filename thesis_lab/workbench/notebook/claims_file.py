"""Reading a claims file; see ``docs/experiments.md``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.core.reading import read_versioned_toml

FORMAT = 2
AMONG_DRAWS = "among draws"
_RELATIONS = ("equal", "at most", "at least", AMONG_DRAWS)
_KINDS = ("number", "statement", "check")
_MAX_MEGABYTES = 50


@dataclass(frozen=True)
class Claim:
    """One table of a claims file. For a check, `published` is the value that we expect."""

    kind: str
    source: str
    claim: str
    published: Any
    relation: str = "equal"
    tolerance: Any = 0.0
    differs: str = ""
    weak: str = ""
    timing: bool = False
    needs: Mapping[str, Any] = field(default_factory=dict)


def read(path: Path) -> dict[str, Claim]:
    """Return a file's claims by name."""
    version, tables = read_versioned_toml(path, FORMAT, _MAX_MEGABYTES)
    claims = {}
    for name, fields in tables.items():
        with located(f"claim {name!r} of {path}"):
            try:
                claims[name] = Claim(**_with_kind(fields, version))
            except TypeError as error:
                raise InputError(f"The table is malformed: {error}.") from None
            if claims[name].relation not in _RELATIONS:
                raise unknown("relation", claims[name].relation, _RELATIONS)
    return claims


def _with_kind(fields: Any, version: int) -> dict[str, Any]:
    if not isinstance(fields, dict):
        raise InputError(f"Expected a table of keys and values, not {fields!r}.")
    if "kind" not in fields:
        if version == 1:
            return fields | {"kind": "unsorted"}
        raise InputError(f"The key 'kind' is missing. Choices: {', '.join(map(repr, _KINDS))}.")
    if fields["kind"] not in _KINDS:
        raise unknown("kind", fields["kind"], _KINDS)
    if fields["kind"] != "check":
        return fields
    if fields.keys() & {"source", "published"} or not fields.keys() >= {"against", "expected"}:
        raise InputError(
            "A check of our own cites no paper. In place of 'source' and 'published', give what "
            "it is checked 'against' and the value 'expected'."
        )
    own = dict(fields)
    own["source"] = f"Our check against {own.pop('against')}"
    own["published"] = own.pop("expected")
    return own
