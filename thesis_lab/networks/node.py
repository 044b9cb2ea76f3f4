"""A discrete variable with its conditional table."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.core.frozen import FrozenDict, read_only, settle


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A variable of a Bayesian network.

    Parameters
    ----------
    name : str
    states : sequence of str
    table : array_like
        P(node | previous, parents). Its axes are `previous`, then `parents`, then the node itself.
        Only a node given to `fit` may go without one.
    parents, previous : sequence of str
        The nodes that it depends on, at the same time and one step before.
    initial : array_like
        Its table at time 0, with or without the axes of `parents`. Needed if it has `previous`.
    actions : mapping of str to array_like
        Tables that an action puts in place of `table` for one step. Leading axes may be left out.

    Examples
    --------
    >>> Node("pump", ["up", "down"], previous=["pump"], initial=[1, 0], table=[[0.9, 0.1], [0, 1]])
    Node('pump', ['up', 'down'], parents=[], previous=['pump'])
    """

    name: str
    states: Sequence[str]
    table: Any = None
    _: KW_ONLY
    parents: Sequence[str] = ()
    previous: Sequence[str] = ()
    initial: Any = None
    actions: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        with located(f"node {checks.name(self.name, 'The name of a node')!r}"):
            for what in ("states", "parents", "previous"):
                settle(self, **{what: checks.names(getattr(self, what), f"Its {what}")})
            if not self.states:
                raise InputError("It has no state.")
            for what in ("table", "initial"):
                if getattr(self, what) is not None:
                    settle(self, **{what: self._checked(getattr(self, what), f"Its {what}")})
            if not isinstance(self.actions, Mapping):
                raise InputError("Its actions must map each name to a table.")
            tables = {
                checks.name(name, "An action"): self._checked(table, f"The table of {name!r}")
                for name, table in self.actions.items()
            }
            settle(self, actions=FrozenDict(tables))

    def _checked(self, values: Any, what: str) -> Floats:
        table = checks.levels(values, what)
        if table.shape[-1:] != (len(self.states),):
            raise InputError(
                f"{what} has shape {table.shape}. The last axis must hold its "
                f"{len(self.states)} states."
            )
        totals = table.sum(axis=-1, keepdims=True)
        worst = np.unravel_index(np.abs(totals - 1).argmax(), totals.shape)
        checks.total_of_one(
            totals[worst], f"{what}'s probabilities at {list(map(int, worst[:-1]))}"
        )
        return read_only(np.array(table / np.where(abs(totals - 1) < 1e-14, 1, totals), order="C"))

    def _key(self) -> tuple[Any, ...]:
        return self.name, self.states, self.parents, self.previous

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node):
            return NotImplemented
        own, others = ([n.table, n.initial, *n.actions.values()] for n in (self, other))
        return (
            self._key() == other._key()
            and list(self.actions) == list(other.actions)
            and all(map(np.array_equal, own, others))
        )

    def __repr__(self) -> str:
        links = f"parents={list(self.parents)}, previous={list(self.previous)}"
        return f"Node({self.name!r}, {list(self.states)}, {links})"


def by_name(nodes: Any) -> FrozenDict:
    """Return nodes by name, once their links are known to exist and to make no cycle."""
    listed = list(nodes.values()) if isinstance(nodes, Mapping) else nodes
    if not isinstance(listed, list | tuple) or not all(isinstance(n, Node) for n in listed):
        raise InputError("A network takes a list of Node objects.")
    if not checks.names([node.name for node in listed], "The nodes"):
        raise InputError("A network needs at least one node.")
    named = FrozenDict({node.name: node for node in listed})
    for node in listed:
        for other in (*node.previous, *node.parents):
            if other not in named:
                raise unknown("node", other, named, f"the links of node {node.name!r}")
    in_order(named)
    return named


def in_order(nodes: Mapping[str, Node]) -> list[str]:
    """Return the names, each after its parents."""
    try:
        return list(
            TopologicalSorter({n: node.parents for n, node in nodes.items()}).static_order()
        )
    except CycleError as error:
        raise InputError(
            f"The parents make a cycle: {' → '.join(map(repr, error.args[1]))}. "
            "Break it, or make one link come from the previous step."
        ) from None


def shape(nodes: Mapping[str, Node], node: Node, *, first: bool = False) -> tuple[int, ...]:
    """Return the shape of a node's table, or of its table at time 0."""
    links = node.parents if first else (*node.previous, *node.parents)
    return tuple(len(nodes[name].states) for name in (*links, node.name))


def tables(nodes: Mapping[str, Node], node: Node, *, first: bool = False) -> list[Floats]:
    """Return a node's table at time 0, or else its own and those of its actions, at full shape."""
    full = shape(nodes, node, first=first)
    own = node.initial if first and node.initial is not None else node.table
    if own is None or (first and node.previous and node.initial is None):
        missing = "table" if node.table is None else "initial probabilities"
        raise InputError(f"Node {node.name!r} has no {missing}. Give them, or use networks.fit.")
    found = [own] if first else [own, *node.actions.values()]
    for table in found:
        short = table is not node.table and table.shape == full[-table.ndim :]
        if table.shape != full and not short:
            axes = [f"{n} before" for n in node.previous if not first] + [*node.parents, node.name]
            raise InputError(
                f"Node {node.name!r} has a table of shape {table.shape}, where {full} is needed: "
                f"one axis for each of {axes}."
            )
    return [np.broadcast_to(table, full) for table in found]
