"""Checks on the shape of what a model file holds."""

from collections.abc import Iterable, Sequence
from dataclasses import MISSING, Field, fields
from typing import Any

import numpy as np

from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.files.storage.toml import Section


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


def built(cls: Any, given: Any, place: str, **defaults: Any) -> Any:
    """Return a dataclass made of a table whose keys are its fields."""
    needed = [f.name for f in fields(cls) if _default(f) is MISSING and f.name not in defaults]
    optional = [f.name for f in fields(cls) if f.name not in needed]
    with located(place):
        return cls(**(defaults | keys(given, needed, optional)))


def changed(instance: Any, *skipped: str) -> Section:
    """Return the fields of a dataclass that are not at their default."""
    section = Section()
    for field in fields(instance):
        value = getattr(instance, field.name)
        if field.name not in skipped and (
            isinstance(value, np.ndarray) or value != _default(field)
        ):
            section[field.name] = value
    return section


def is_a(value: Any, *classes: str) -> bool:
    """Do as `isinstance` for our classes, given as in "petri.Net", without importing them."""
    for cls in type(value).__mro__:
        root, _, inside = cls.__module__.partition(".")
        if root == "thesis_lab" and f"{inside.partition('.')[0]}.{cls.__name__}" in classes:
            return True
    return False


def _default(field: Field) -> Any:
    return field.default if field.default_factory is MISSING else field.default_factory()
