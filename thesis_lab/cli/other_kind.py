"""A file that one command refuses may be meant for another."""

from pathlib import Path
from typing import Any

from thesis_lab import files
from thesis_lab.core.errors import InputError

_ROWS = {  # The kinds that ask most of a file come first.
    "inspections": "the grade that an inspection found",
    "repairs": "a failure in the history of a system",
    "readings": "what the sensors of a unit read",
    "lifetimes": "a part of its own",
}
_OF_ANY_KIND = ("decimal", "dayfirst", "origin", "time_unit", "sheet", "encoding")
_MOST_BYTES = 2e6  # A refusal must not keep the user waiting.
_LEAST_ROWS_A_UNIT = {"inspections": 2, "readings": 5}


def other_kind(path: Path, refused: str, reading: dict[str, Any]) -> str:
    """Name the command that reads the file with no doubt, if there is one."""
    if refused == "log" or not path.is_file() or path.stat().st_size > _MOST_BYTES:
        return ""
    options = {name: reading[name] for name in _OF_ANY_KIND}
    if refused in _ROWS and _reads_well(path, refused, options):
        return ""  # A flag is at fault, and not the file.
    for kind, row in _ROWS.items():
        if kind != refused and _reads_well(path, kind, options):
            return f"Or is each row {row}? Then use `kind={kind!r}`, which reads this file."
    return ""


def _reads_well(path: Path, kind: str, options: dict[str, Any]) -> bool:
    try:
        records = files.read(path, kind, **options)
    except InputError:
        return False
    if files.account(records).warnings:
        return False
    if kind == "repairs":
        return "system" in records and not records["system"].is_unique
    if kind in _LEAST_ROWS_A_UNIT:
        return len(records) >= _LEAST_ROWS_A_UNIT[kind] * records["unit"].nunique()
    return True
