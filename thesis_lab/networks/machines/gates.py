"""The gates of a fault tree: which failures, together, stop a machine or make scrap."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.core.frozen import set_fields

MAX_DEPTH = 50


@dataclass(frozen=True, init=False, repr=False)
class Gate:
    """A failure condition, which holds when at least `k` of its `items` do."""

    k: int
    items: tuple["str | Gate", ...]

    def __init__(self, k: int, *items: "str | Gate") -> None:
        set_fields(self, k=k, items=items)

    def __repr__(self) -> str:
        k = f"{self.k}, " if type(self) in (Gate, AtLeast) else ""
        return f"{type(self).__name__}({k}{', '.join(map(repr, self.items))})"


class AnyOf(Gate):
    """The OR gate of a fault tree: a failure as soon as any item has failed, as in series.

    Parameters
    ----------
    *items : str or gate
        Components, single copies such as ``"pump 2"``, or other gates. A component of several
        copies has failed when more than its `spares` have. A name may recur in other gates.

    Examples
    --------
    >>> from thesis_lab.networks import AllOf, AnyOf, Component, Machine
    >>> parts = {"belt": Component(0.1), "mains": Component(0.2), "diesel": Component(0.5)}
    >>> machine = Machine(parts, stops=AnyOf("belt", AllOf("mains", "diesel")))
    >>> machine.availability(1).round(3).tolist()  # 0.9 × (1 − 0.2 × 0.5)
    [1.0, 0.81]
    """

    def __init__(self, *items: str | Gate) -> None:
        super().__init__(1, *_checked(items, "AnyOf"))


class AllOf(Gate):
    """The AND gate of a fault tree: a failure only while all items have failed, as in parallel.

    Parameters
    ----------
    *items : str or gate
        Components, single copies or other gates, as in `AnyOf`.

    Examples
    --------
    >>> from thesis_lab.networks import AllOf, Component, Machine
    >>> parts = {"mains": Component(0.2), "diesel": Component(0.5)}
    >>> Machine(parts, stops=AllOf("mains", "diesel")).availability(1).round(3).tolist()
    [1.0, 0.9]
    """

    def __init__(self, *items: str | Gate) -> None:
        super().__init__(len(items), *_checked(items, "AllOf"))


class AtLeast(Gate):
    """The voting gate of a fault tree: a failure while at least `k` items have **failed**.

    A system that needs m of its n items to work fails at k = n − m + 1.

    Parameters
    ----------
    k : int
        How many failed items make a failure.
    *items : str or gate
        Components, single copies or other gates, as in `AnyOf`. A component of several copies is
        one item. To count its copies, name them, or give it ``spares=k - 1``.

    Examples
    --------
    >>> from thesis_lab.networks import AtLeast, Component, Machine
    >>> parts = {"left": Component(0.1), "middle": Component(0.1), "right": Component(0.2)}
    >>> machine = Machine(parts, stops=AtLeast(2, "left", "middle", "right"))
    >>> machine.availability(1).round(3).tolist()
    [1.0, 0.954]
    """

    def __init__(self, k: int, *items: str | Gate) -> None:
        k = checks.count(k, "The first argument of AtLeast")
        super().__init__(k, *_checked(items, "AtLeast"))
        if self.k > len(items):
            raise InputError(
                f"{self!r} can never hold: it counts only {len(items)}. A component is one item, "
                f"whatever its count. For {self.k} of its copies, give it spares={self.k - 1} and "
                "name it alone, or name each copy, as in 'pump 1', 'pump 2'."
            )


def gates_in(gate: Gate | None) -> Iterator[Gate]:
    """Yield a gate and all those under it, each after its own items."""
    if gate is not None:
        for item in gate.items:
            if isinstance(item, Gate):
                yield from gates_in(item)
        yield gate


def names_in(gate: Gate | None) -> list[str]:
    """Return the distinct names of components and copies under a gate."""
    items = (item for inner in gates_in(gate) for item in inner.items)
    return list(dict.fromkeys(item for item in items if isinstance(item, str)))


def depth(item: Gate | str) -> int:
    """Return the most gates on a path down from an item."""
    return 1 + max(map(depth, item.items)) if isinstance(item, Gate) else 0


def holds(gate: Gate | None, failed: Mapping[str, Any]) -> Any:
    """Return whether a gate holds, from flags, or arrays of them, for each name under it."""
    if gate is None:
        return np.False_
    flags = (holds(item, failed) if isinstance(item, Gate) else failed[item] for item in gate.items)
    return sum(np.asarray(flag, np.int16) for flag in flags) >= gate.k


def _checked(items: tuple[Any, ...], kind: str) -> list[str | Gate]:
    if not items:
        raise InputError(f"{kind} needs at least one item: a component's name or a gate.")
    checked = [_item(item, kind) for item in items]
    if max(map(depth, checked)) >= MAX_DEPTH:
        raise LimitError(f"Gates are nested over {MAX_DEPTH} deep. One can take many items.")
    for item, times in Counter(checked).items():
        if times > 1:
            raise InputError(
                f"{item!r} is {times} times in one {kind}. Keep one. Copies of a component "
                "have names of their own, such as 'pump 1' and 'pump 2'."
            )
    return checked


def _item(item: Any, kind: str) -> str | Gate:
    if isinstance(item, list | tuple | set):
        raise InputError(f"{kind} takes its items one by one. Put a * before the list.")
    return item if isinstance(item, Gate) else checks.name(item, f"An item of {kind}")
