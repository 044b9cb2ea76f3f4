"""A discrete variable with its conditional table."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.core.frozen import FrozenDict, read_only, set_fields


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """A variable of a `Network` or a `DynamicNetwork`, with its conditional table.

    Parameters
    ----------
    name : str
        What evidence, actions and other nodes call it.
    states : sequence of str
        The values that it can take.
    table : array_like, optional
        P(node | previous, parents). Its axes are `previous`, then `parents`, then the node itself.
        Only a node whose table is to be learned may go without one.
    parents : sequence of str, optional
        The nodes that it depends on at the same time.
    previous : sequence of str, optional
        The nodes that it depends on one step before, which may include itself.
    initial : array_like, optional
        Its table at time 0, with or without the axes of `parents`. Needed if it has `previous`.
    actions : mapping of str to array_like, optional
        Tables that an action puts in place of `table` for one step. Leading axes may be left out.

    Raises
    ------
    InputError
        If the last axis of a table does not hold a probability for each state, with a sum of 1.

    Examples
    --------
    A pump fails with probability 0.1 at each step, and stays down until it is replaced:

    >>> from thesis_lab.networks import Node
    >>> Node("pump", ["up", "down"], [[0.9, 0.1], [0, 1]],
    ...      previous=["pump"], initial=[1, 0], actions={"replace": [1, 0]})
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
        own_name = checks.name(self.name, "The name of a node")
        with located(f"node {own_name!r}"):
            set_fields(self, states=checks.names(self.states, "Its states"))
            set_fields(self, parents=checks.names(self.parents, "Its parents"))
            set_fields(self, previous=checks.names(self.previous, "Its previous"))
            if not self.states:
                raise InputError("It has no state.")
            if self.table is not None:
                set_fields(self, table=self._checked(self.table, "Its table"))
            if self.initial is not None:
                set_fields(self, initial=self._checked(self.initial, "Its initial"))
            if not isinstance(self.actions, Mapping):
                raise InputError("Its actions must map each name to a table.")
            tables = {
                checks.name(name, "An action"): self._checked(table, f"The table of {name!r}")
                for name, table in self.actions.items()
            }
            set_fields(self, actions=FrozenDict(tables))

    def _checked(self, values: Any, what: str) -> Floats:
        table = checks.levels(values, what)
        if table.shape[-1:] != (len(self.states),):
            raise InputError(
                f"{what} has shape {table.shape}. The last axis must hold its "
                f"{len(self.states)} states."
            )
        totals = table.sum(axis=-1, keepdims=True)
        errors = np.abs(totals - 1)
        worst = np.unravel_index(errors.argmax(), totals.shape)
        row = [int(index) for index in worst[:-1]]
        checks.total_of_one(totals[worst], f"{what}'s probabilities at {row}")
        # Dividing again by a total within rounding of 1 would change a copied or a saved node.
        totals = np.where(errors < 1e-14, 1, totals)
        return read_only(np.array(table / totals, order="C"))

    def _key(self) -> tuple[Any, ...]:
        return self.name, self.states, self.parents, self.previous

    def _all_tables(self) -> list[Any]:
        return [self.table, self.initial, *self.actions.values()]

    def __hash__(self) -> int:
        return hash(self._key())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node):
            return NotImplemented
        return (
            self._key() == other._key()
            and list(self.actions) == list(other.actions)
            and all(map(np.array_equal, self._all_tables(), other._all_tables()))
        )

    def __repr__(self) -> str:
        links = f"parents={list(self.parents)}, previous={list(self.previous)}"
        return f"Node({self.name!r}, {list(self.states)}, {links})"


def by_name(nodes: Any) -> FrozenDict:
    """Return nodes by name, once their links are known to exist and to make no cycle."""
    listed = list(nodes.values()) if isinstance(nodes, Mapping) else nodes
    if not isinstance(listed, list | tuple) or not all(isinstance(n, Node) for n in listed):
        raise InputError("A network takes a list of Node objects.")
    names = checks.names([node.name for node in listed], "The nodes")
    if not names:
        raise InputError("A network needs at least one node.")
    named = FrozenDict({node.name: node for node in listed})
    for node in listed:
        for other in (*node.previous, *node.parents):
            if other not in named:
                raise unknown("node", other, named, f"the links of node {node.name!r}")
    in_order(named)  # Refuses a cycle.
    return named


def in_order(nodes: Mapping[str, Node]) -> list[str]:
    """Return the names, each after its parents."""
    parents = {name: node.parents for name, node in nodes.items()}
    try:
        return list(TopologicalSorter(parents).static_order())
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
    starts_differently = bool(node.previous) or node.initial is not None
    own = node.initial if first and starts_differently else node.table
    if own is None:
        missing = "table" if node.table is None else "initial probabilities"
        raise InputError(f"Node {node.name!r} has no {missing}. Give them, or use networks.fit.")
    full = shape(nodes, node, first=first)
    found = [own] if first else [own, *node.actions.values()]
    for table in found:
        # Only the main table must have all its leading axes.
        needed = full if table is node.table else full[-table.ndim :]
        if table.shape != needed:
            before = [] if first else [f"{name} before" for name in node.previous]
            raise InputError(
                f"Node {node.name!r} has a table of shape {table.shape}, where {full} is needed: "
                f"one axis for each of {[*before, *node.parents, node.name]}."
            )
    return [np.broadcast_to(table, full) for table in found]
