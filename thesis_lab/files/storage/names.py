"""Parameters' names as plain values, so that nothing is stored by position."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.parameters import Parameter


def as_label(name: Hashable, levels: int) -> list:
    """Return a parameter's name as a list, with an item for each level."""
    return list(name) if levels > 1 and isinstance(name, tuple) else [name]


def as_name(label: list) -> Hashable:
    """Undo `as_label`."""
    name = _hashable(label)
    return name if len(name) > 1 else name[0]


def positions(stored: Sequence[Hashable], wanted: Sequence[Parameter]) -> list[int]:
    """Return where each wanted parameter lies among stored names, which must be the same ones."""
    places = defaultdict(list)
    for position, name in enumerate(stored):
        places[name].append(position)
    order = []
    for parameter in wanted:
        if not places[parameter.name]:
            raise InputError(f"The model's parameter {parameter.name!r} has no stored estimate.")
        order.append(places[parameter.name].pop(0))
    if others := [name for name in places if places[name]]:
        raise InputError(f"The stored estimate of {others[0]!r} is no parameter of the model.")
    return order


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
