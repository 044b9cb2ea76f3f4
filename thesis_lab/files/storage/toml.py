"""Writing TOML that reads well: headings at the top and for each `Section`, inline tables below."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from thesis_lab.core.errors import InputError

_WIDTH = 100


def dumps(content: Mapping[str, Any], path: tuple[str, ...] = ()) -> str:
    """Return plain values as TOML. A value of None is left out.

    Examples
    --------
    >>> print(dumps({"a": {"b c": [1, 2.5]}}))
    [a]
    "b c" = [1, 2.5]
    <BLANKLINE>
    """
    lines = []
    sections = []
    for key, value in content.items():
        if value is None:
            continue
        if isinstance(value, Section if path else Mapping):
            sections.append(dumps(value, (*path, key)))
            continue
        line = f"{_key(key)} = {_value(value)}"
        if isinstance(value, list | tuple | np.ndarray) and len(line) > _WIDTH:
            lines += [f"{_key(key)} = [", *(f"    {_value(item)}," for item in value), "]"]
        else:
            lines.append(line)
    if path and (lines or not sections):
        lines.insert(0, f"[{'.'.join(map(_key, path))}]")
    if lines:
        sections.insert(0, "\n".join(lines) + "\n")
    return "\n".join(sections)


class Section(dict):
    """A table that gets a heading of its own."""


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        pairs = [f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return repr(value)
    if not isinstance(value, str | int):
        raise InputError(f"{value!r} cannot be saved. Name states and units with text or numbers.")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
