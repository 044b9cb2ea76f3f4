"""A notebook's parameters, read from its tagged cell without running it.

Values arrive from YAML or the command line as text, and the parameter's type says how to read them.
So ``1e5`` is a number where one is wanted, and ``no`` stays a word where a word is.
"""

import ast
import json
import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from thesis_lab.core.errors import InputError
from thesis_lab.core.reading import read_text

MAX_NOTEBOOK_MEGABYTES = 500
_NUMBER = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_NOTHING = ("", "~", "null", "none")


@dataclass(frozen=True)
class Parameter:
    """A name that the parameters cell sets, with its default and its annotated or implied type."""

    name: str
    default: Any
    type: ast.expr

    def read(self, raw: Any, where: str) -> Any:
        """Return the value that `raw`, which is text or lists and mappings of text, stands for."""
        try:
            return _convert(raw, self.type)
        except (ValueError, ArithmeticError):
            raise InputError(
                f"Parameter {self.name!r} in {where} must be of type {ast.unparse(self.type)}, "
                f"such as {self.default!r}, not {raw!r}."
            ) from None


class Cell(NamedTuple):
    """What the runner needs of a notebook's cell."""

    source: str
    tags: list[str]


def read_cells(path: Path) -> list[Cell]:
    """Return a notebook's cells, without nbformat, which takes seconds to import."""
    text = read_text(path, MAX_NOTEBOOK_MEGABYTES)
    try:
        return [
            Cell("".join(cell["source"]), list(cell["metadata"].get("tags", [])))
            for cell in json.loads(text)["cells"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a Jupyter notebook of version 4: {error}.") from None


def declared(path: Path) -> dict[str, Parameter]:
    """Return the parameters of a notebook, which has none if no cell is tagged ``parameters``."""
    cells = [cell for cell in read_cells(path) if "parameters" in cell.tags]
    if len(cells) > 1:
        raise InputError(f"{path} has {len(cells)} cells tagged 'parameters'. Merge them.")
    found = {}
    try:
        statements = ast.parse(cells[0].source).body if cells else []
    except SyntaxError as error:
        raise InputError(
            f"The parameters cell of {path}, line {error.lineno}: {error.msg}."
        ) from None
    for statement in statements:
        try:
            name, default, annotation = _assignment(statement)
        except (ValueError, TypeError):
            raise InputError(
                f"The parameters cell of {path} may only set names to plain values. "
                f"Move `{ast.unparse(statement)}` to another cell."
            ) from None
        implied = ast.parse(_type_of(default), mode="eval").body
        found[name] = Parameter(name, default, annotation or implied)
    return found


def _assignment(statement: ast.stmt) -> tuple[str, Any, ast.expr | None]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, ast.literal_eval(value), None
        case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
            return name, ast.literal_eval(value), statement.annotation
    raise ValueError


def _type_of(value: Any) -> str:
    """Return the annotation that a default implies. In a union, int is tried before float."""
    if isinstance(value, list | tuple):
        kinds = sorted({_type_of(item) for item in value}, reverse=True)
        return f"list[{' | '.join(kinds)}]" if kinds else "list"
    return type(value).__name__ if isinstance(value, bool | int | float | str | dict) else "Any"


def _convert(raw: Any, kind: ast.expr) -> Any:
    """Return `raw` as the type that an annotation names, or raise `ValueError`."""
    match kind:
        case ast.BinOp(left=left, op=ast.BitOr(), right=right):
            if isinstance(right, ast.Constant):  # Try None before a str takes its name.
                left, right = right, left
            try:
                return _convert(raw, left)
            except ValueError:
                return _convert(raw, right)
        case ast.Constant(value=None):
            if isinstance(raw, str) and raw.lower() in _NOTHING:
                return None
        case ast.Subscript(value=ast.Name(id="list"), slice=item):
            if isinstance(raw, list):
                return [_convert(element, item) for element in raw]
        case ast.Subscript(value=ast.Name(id="dict"), slice=ast.Tuple(elts=[key, item])):
            if isinstance(raw, dict):
                return {_convert(k, key): _convert(v, item) for k, v in raw.items()}
        case ast.Name(id="int" | "float" | "bool" | "str" as name):
            if isinstance(raw, str):
                return _scalar(raw, name)
        case ast.Name(id="list" | "dict" as name):
            if type(raw).__name__ == name:
                return _guess(raw)
        case _:
            return _guess(raw)
    raise ValueError


def _scalar(text: str, kind: str) -> Any:
    if kind == "str":
        return text
    word = text.strip().lower()
    if kind == "bool":
        if word not in _BOOLEANS:
            raise ValueError
        return _BOOLEANS[word]
    if not _NUMBER.fullmatch(word) or not math.isfinite(float(word)):
        raise ValueError
    if kind == "float":
        return float(word)
    exact = Decimal(word)  # A float would round a long seed.
    if exact != int(exact):
        raise ValueError
    return int(exact)


def _guess(raw: Any) -> Any:
    """Return what text stands for when no type is given."""
    if isinstance(raw, list):
        return [_guess(item) for item in raw]
    if isinstance(raw, dict):
        return {key: _guess(item) for key, item in raw.items()}
    if _NUMBER.fullmatch(raw):
        return _scalar(raw, "int" if raw.lstrip("+-").isdigit() else "float")
    word = raw.lower()
    if word in _NOTHING:
        return None
    if word in ("true", "false"):
        return _BOOLEANS[word]
    return raw
