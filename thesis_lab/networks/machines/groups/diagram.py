"""A decision diagram with a level for each independent block, and the passes over it.

The states of a block fall into *classes*, which the gates cannot tell apart. A level's table gives
the node of the next level by (node, class). Every pass only adds and multiplies probabilities, so
small ones keep their digits.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.networks.machines.groups import limits

_HELD = 2**21  # The numbers in one level of a pass over many times.


class Diagram(NamedTuple):
    """Levels from a single root to the ends."""

    classes: list[Integers]  # For each level, the class of whatever the block's cases are.
    tables: list[Integers]
    ends: np.ndarray  # the value at each end

    def reduced(self, values: np.ndarray) -> "Diagram":
        """Return the smallest diagram with these values at the ends. Its cases are classes."""
        ends, merged = np.unique(values, return_inverse=True)
        classes, tables = [], []
        for table in reversed(self.tables):
            table = merged[table]
            nodes, merged = distinct(table.T, len(table))
            kept, class_of = distinct(table[nodes], table.shape[1])
            tables.append(table[nodes][:, kept])
            classes.append(class_of)
        return Diagram(classes[::-1], tables[::-1], ends)

    def live(self, wanted: Flags) -> list[Flags]:
        """Return the nodes that lead to a wanted end, for each level and for the ends."""
        found = [wanted]
        for table in reversed(self.tables):
            found.append(found[-1][table].sum(axis=1) > 0)
        return found[::-1]

    def leading_to(self, wanted: Flags) -> list[Flags]:
        """Return, for each level, the classes that are on some path to a wanted end."""
        below = self.live(wanted)[1:]
        return [live[table].sum(axis=0) > 0 for table, live in zip(self.tables, below, strict=True)]


def distinct(columns: Iterable[Integers], rows: int) -> tuple[Integers, Integers]:
    """Return the first of each distinct row of natural numbers, and which of them each row is."""
    code, bound = np.zeros(rows, np.int64), 1
    for column in columns:
        size = int(column.max()) + 1
        if bound * size > 2**62:
            code, bound = np.unique(code, return_inverse=True)[1], rows
        code, bound = code * size + column, bound * size
    _, first, which = np.unique(code, return_index=True, return_inverse=True)
    return first, which


def check_edges(edges: float, cause: str) -> None:
    """Refuse a diagram that is too large."""
    if edges > limits.MAX_EDGES:
        raise limits.Tangled(
            f"{cause} the groups together in a decision diagram of over {limits.MAX_EDGES:,.0f} "
            "edges."
        )


def paired(first: Sequence[Integers], second: Sequence[Integers]) -> list[Integers]:
    """Return the tables that follow two diagrams at once, on pairs of nodes and of classes."""
    pairs = list(zip(first, second, strict=True))
    check_edges(sum(a.size * b.size for a, b in pairs), "The observations of the machine tie")
    return [
        (a[:, None, :, None] * (b.max() + 1) + b[None, :, None, :]).reshape(len(a) * len(b), -1)
        for a, b in pairs
    ]


def expected(tables: Sequence[Integers], laws: Sequence[Floats], ends: Floats) -> Floats:
    """Return the mean of `ends`, by (end, value), under laws by (time, class): (time, value)."""
    times = len(laws[0])
    edges = sum(table.size for table in tables)
    if edges * times * ends.shape[1] > limits.MAX_WORK / 3:
        raise limits.Tangled(
            f"The groups are tied together in a decision diagram of {edges:,} edges, which is too "
            f"large for {times:,} times."
        )
    length = max(_HELD // (max(map(len, tables)) * ends.shape[1]), 1)
    means = []
    for start in range(0, times, length):
        values = ends[:, :, None]  # (node, value, time)
        for table, law in zip(reversed(tables), reversed(laws), strict=True):
            chances = np.ascontiguousarray(law[start : start + length].T)
            below = values
            values = below[table[:, 0]] * chances[0]
            for nodes, chance in zip(table.T[1:], chances[1:], strict=True):
                values += below[nodes] * chance
        means.append(values[0].T)
    return np.concatenate(means)


def reaching(tables: Sequence[Integers], laws: Sequence[Floats], start: Floats) -> list[Floats]:
    """Return the probability of reaching each node, for each level and for the ends."""
    found = [start]
    for table, law in zip(tables, laws, strict=True):
        found.append(np.bincount(table.ravel(), np.outer(found[-1], law).ravel()).astype(float))
    return found


def remaining(tables: Sequence[Integers], laws: Sequence[Floats], ends: Floats) -> list[Floats]:
    """Return the mean of `ends` from each node on, for each level and for the ends."""
    found = [ends]
    for table, law in zip(reversed(tables), reversed(laws), strict=True):
        found.append(found[-1][table] @ law)
    return found[::-1]


def given_class(
    tables: Sequence[Integers], laws: Sequence[Floats], ends: Floats, start: Floats | None = None
) -> list[Floats]:
    """Return, for each level, the mean of `ends` given each class of that block."""
    above = reaching(tables, laws, np.ones(1) if start is None else start)
    below = remaining(tables, laws, ends)
    return [above[k] @ below[k + 1][table] for k, table in enumerate(tables)]
