"""Checks on the shape of what a model file holds."""

from collections.abc import Iterable, Sequence
from typing import Any

from thesis_lab.core.errors import InputError, unknown


def keys(table: Any, required: Sequence[str], optional: Sequence[str]) -> dict[str, Any]:
    """Return a table that has every required key, and no unknown one."""
    if not isinstance(table, dict):
        raise InputError(f"Expected a table of keys and values, not {table!r}.")
    for key in table:
        if key not in required and key not in optional:
            raise unknown("key", key, [*required, *optional])
    for key in required:
        if key not in table:
            raise InputError(f"The key {key!r} is missing.")
    return table


def entries(content: dict[str, Any], key: str) -> Iterable[tuple[str, Any]]:
    """Return the names and values in one of the tables."""
    if not isinstance(content.get(key, {}), dict):
        raise InputError(f"{key!r} must be a table of names, such as [{key}.name].")
    return content.get(key, {}).items()
