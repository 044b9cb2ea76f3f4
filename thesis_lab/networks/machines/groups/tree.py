"""Gates over single copies, numbered so that each comes after those under it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from thesis_lab.networks.machines.gates import Gate


class Rule(NamedTuple):
    """A gate that needs no checks: it holds when at least `k` items do."""

    k: int
    items: tuple[Any, ...]  # copies, gates or rules


def alternatives(item: Any) -> list[Any]:
    """Return the copies and gates of which any one makes a condition hold."""
    if item is None:
        return []
    if isinstance(item, str) or item.k > 1:
        return [item]
    return [found for inner in item.items for found in alternatives(inner)]


def copies_in(item: Any) -> list[str]:
    """Return the copies under a condition, as often as they occur."""
    if isinstance(item, str):
        return [item]
    return [copy for inner in item.items for copy in copies_in(inner)]


class Tree:
    """Several conditions. Each is put under a gate of its own, which is one of the `tops`."""

    def __init__(self, conditions: Iterable[Gate | Rule | None]) -> None:
        self.rules: list[Rule] = []
        self.parent: dict[int, int] = {}
        self.gates_of: dict[str, list[int]] = defaultdict(list)  # those that name a copy
        self.tops = [self._add(1, alternatives(condition)) for condition in conditions]

    def _add(self, k: int, items: Sequence[Any]) -> int:
        inner = [
            self._add(item.k, item.items if item.k > 1 else alternatives(item))
            for item in items
            if not isinstance(item, str)
        ]
        gate = len(self.rules)
        self.rules.append(Rule(k, tuple(items)))
        self.parent |= dict.fromkeys(inner, gate)
        for item in items:
            if isinstance(item, str):
                self.gates_of[item].append(gate)
        return gate

    def path(self, gate: int) -> list[int]:
        """Return a gate and those above it."""
        return [gate, *self.path(self.parent[gate])] if gate in self.parent else [gate]

    def above(self, copies: Iterable[str]) -> set[int]:
        """Return all the gates that some copies are under."""
        direct = {gate for copy in copies for gate in self.gates_of.get(copy, ())}
        return {upper for gate in direct for upper in self.path(gate)}
