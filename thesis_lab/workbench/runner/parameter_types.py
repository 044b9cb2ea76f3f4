"""Reading text as the type that an annotation names. Annotations are parsed, and never evaluated.

Values arrive from YAML or the command line as text, or as lists and mappings of text. So ``1e5`` is
a number where one is wanted, and ``no`` stays a word where a word is. Whatever does not fit its
type raises `ValueError`.
"""

import ast
import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

_NUMBER = re.compile(r"[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}
_NOTHING = ("", "~", "null", "none")
_SYNONYMS = {
    **dict.fromkeys(["List", "Sequence", "MutableSequence", "Iterable", "Collection"], "list"),
    **dict.fromkeys(["Dict", "Mapping", "MutableMapping"], "dict"),
    **dict.fromkeys(["Set", "AbstractSet"], "set"),
    **dict.fromkeys(["Path", "PurePath", "PathLike"], "str"),
    "Tuple": "tuple",
    "FrozenSet": "frozenset",
}
_COLLECTIONS: dict[str, Callable[[Iterable], Any]] = {
    "list": list,
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
}


class Quoted(str):
    """Text that stood in quotes, and so stays text unless a type says otherwise."""


class Type(NamedTuple):
    """A type such as ``dict[int, str]``. The arguments of a ``Literal`` are its values."""

    name: str
    arguments: tuple[Any, ...] = ()


ANY = Type("Any")
_NONE = Type("None")
_ELLIPSIS = Type("...")


def annotated(node: ast.expr) -> Type:
    """Return the type that an annotation names. One that we do not know takes any value."""
    match node:
        case ast.Constant(value=str(text)):
            with suppress(SyntaxError, ValueError):
                return annotated(ast.parse(text.strip(), mode="eval").body)
        case ast.Constant(value=value):
            return _NONE if value is None else _ELLIPSIS if value is ... else ANY
        case ast.BinOp(left=left, op=ast.BitOr(), right=right):
            return _union([annotated(left), annotated(right)])
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return Type(_SYNONYMS.get(name, name))
        case ast.Subscript(value=generic, slice=inside):
            nodes = inside.elts if isinstance(inside, ast.Tuple) else [inside]
            return _generic(annotated(generic).name, nodes)
    return ANY


def _generic(name: str, nodes: list[ast.expr]) -> Type:
    if name == "Literal":
        with suppress(ValueError, TypeError):
            return Type(name, tuple(map(ast.literal_eval, nodes)))
        return ANY
    arguments = [annotated(node) for node in nodes]
    if name == "Union":
        return _union(arguments)
    if name == "Optional":
        return _union([*arguments, _NONE])
    if name in ("Annotated", "Final") and arguments:
        return arguments[0]
    return Type(name, tuple(arguments))


def _union(members: list[Type]) -> Type:
    flat = [each for member in members for each in _members(member)]
    # None is tried first, before a str takes its name.
    return Type("Union", tuple(sorted(flat, key=lambda member: member != _NONE)))


def _members(kind: Type) -> tuple[Type, ...]:
    return kind.arguments if kind.name == "Union" else (kind,)


def implied(value: Any) -> str:
    """Return the annotation that a default implies. In a union, int is tried before float."""
    if isinstance(value, list | tuple | set):
        name = "set" if isinstance(value, set) else "list"
        kinds = sorted({implied(item) for item in value}, reverse=True)
        return f"{name}[{' | '.join(kinds)}]" if kinds else name
    return type(value).__name__ if isinstance(value, bool | int | float | str | dict) else "Any"


def keyed_like(kind: Type, *examples: Any) -> Type:
    """Where a type leaves keys open, make them text if the examples' are, at any depth."""
    mappings = [each for each in examples if isinstance(each, dict)]
    items = [item for each in examples if isinstance(each, list | tuple) for item in each]
    if kind.name == "Union":
        return Type("Union", tuple(keyed_like(member, *examples) for member in kind.arguments))
    if kind == ANY and (mappings or items):
        shaped = keyed_like(Type("dict" if mappings else "list"), *examples)
        return Type("Union", (shaped, ANY))
    if kind.name == "list" and items:
        return Type("list", (keyed_like((*kind.arguments, ANY)[0], *items),))
    if kind.name == "dict" and any(mappings):
        key_type, item_type = _key_and_item(kind)
        if key_type == ANY and all(isinstance(key, str) for each in mappings for key in each):
            key_type = Type("str")
        values = [value for each in mappings for value in each.values()]
        return Type("dict", (key_type, keyed_like(item_type, *values)))
    return kind


def _key_and_item(kind: Type) -> tuple[Type, ...]:
    return kind.arguments if len(kind.arguments) == 2 else (ANY, ANY)


def is_collection(kind: Type) -> bool:
    """Return whether a list is the only way to write a value of this type, None aside."""
    return all(member.name in _COLLECTIONS for member in _members(kind) if member != _NONE)


def convert(raw: Any, kind: Type) -> Any:
    """Return the value of this type that `raw` stands for."""
    written_as, read = _READERS.get(kind.name, (object, _guess))
    if not isinstance(raw, written_as):
        raise ValueError
    return read(raw, kind)


def _first_that_fits(raw: Any, kind: Type) -> Any:
    for member in kind.arguments:
        with suppress(ValueError):
            return convert(raw, member)
    if isinstance(raw, Quoted):  # It cannot be text, so "null" is None after all.
        return _first_that_fits(str(raw), kind)
    raise ValueError


def _choice(raw: str, kind: Type) -> Any:
    if raw in kind.arguments:
        return str(raw)
    for choice in kind.arguments:
        own_type = _NONE if choice is None else Type(type(choice).__name__)
        with suppress(ValueError):
            if convert(raw, own_type) == choice:
                return choice
    raise ValueError


def _collection(raw: list, kind: Type) -> Any:
    kinds = kind.arguments or (ANY, _ELLIPSIS)
    if kind.name != "tuple" or kinds[-1] == _ELLIPSIS:
        kinds = (kinds[0],) * len(raw)
    items = [convert(item, each) for item, each in zip(raw, kinds, strict=True)]
    try:
        return _COLLECTIONS[kind.name](items)
    except TypeError:  # A list in a set.
        raise ValueError from None


def _mapping(raw: dict, kind: Type) -> dict:
    key_type, item_type = _key_and_item(kind)
    mapping = {_key(key, key_type): convert(item, item_type) for key, item in raw.items()}
    if len(mapping) < len(raw):  # As with 1 and 1.0.
        raise ValueError
    return mapping


def _key(raw: str, kind: Type) -> Any:
    # Such as the status NULL, or unit 007.
    is_a_name = raw.lower() in _NOTHING or re.fullmatch(r"0\d+|\d+(_\d+)+", raw)
    return str(raw) if kind == ANY and is_a_name else convert(raw, kind)


def _none(raw: str, _: Type) -> None:
    if raw.lower() not in _NOTHING or (raw and isinstance(raw, Quoted)):
        raise ValueError


def _boolean(raw: str, _: Type) -> bool:
    word = raw.strip().lower()
    if word not in _BOOLEANS:
        raise ValueError
    return _BOOLEANS[word]


def _float(raw: str, _: Type) -> float:
    if not _NUMBER.fullmatch(raw.strip()) or not math.isfinite(float(raw)):
        raise ValueError
    return float(raw)


def _integer(raw: str, kind: Type) -> int:
    _float(raw, kind)
    exact = Decimal(raw)  # A float would round a long seed.
    if exact != int(exact):
        raise ValueError
    return int(exact)


def _guess(raw: Any, _: Type) -> Any:
    """Return what text stands for when no type is given."""
    if not isinstance(raw, str):
        return convert(raw, Type(type(raw).__name__))
    if isinstance(raw, Quoted):
        return str(raw)
    if _NUMBER.fullmatch(raw):
        return convert(raw, Type("int" if raw.lstrip("+-").isdigit() else "float"))
    if raw.lower() in _NOTHING:
        return None
    return _BOOLEANS[raw.lower()] if raw.lower() in ("true", "false") else raw


# For each type, how a value of it is written and what reads it.
_READERS: dict[str, tuple[type, Callable[[Any, Type], Any]]] = {
    "Union": (object, _first_that_fits),
    "Literal": (str, _choice),
    "None": (str, _none),
    "bool": (str, _boolean),
    "int": (str, _integer),
    "float": (str, _float),
    "str": (str, lambda raw, _: str(raw)),
    "dict": (dict, _mapping),
    **dict.fromkeys(_COLLECTIONS, (list, _collection)),
}
