"""Parameters as Python source, which is how they reach a notebook, and as JSON for its record."""

import math
from collections.abc import Mapping
from typing import Any


def source(value: Any) -> str:
    """Return the source of a value. It is the same in every process, so sets are sorted."""
    match value:
        case dict():
            pairs = (f"{source(key)}: {source(item)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        case list():
            return f"[{', '.join(map(source, value))}]"
        case tuple([only]):
            return f"({source(only)},)"
        case tuple():
            return f"({', '.join(map(source, value))})"
        case set() if value:
            return f"{{{', '.join(sorted(map(source, value)))}}}"
        case frozenset():
            return f"frozenset({source(set(value))})"
        case float() if math.isinf(value):
            return "1e999" if value > 0 else "-1e999"
    return repr(value)


def sources(values: Mapping[str, Any]) -> dict[str, str]:
    """Return the source of each value."""
    return {name: source(value) for name, value in values.items()}


def label(value: Any) -> str:
    """Return a value as a folder's name or a table shows it."""
    return value if isinstance(value, str) else source(value)


def nearest_json(value: Any) -> Any:
    """Return what JSON can hold of a value: lists for tuples and sets, and else its source."""
    if isinstance(value, dict):
        mapping = {label(key): nearest_json(item) for key, item in value.items()}
        return mapping if len(mapping) == len(value) else source(value)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=source)
    if isinstance(value, list | tuple):
        return [nearest_json(item) for item in value]
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int | str | None) else source(value)
