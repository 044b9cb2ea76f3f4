"""All the marginals of a static network in two passes over a junction tree.

Each variable has a clique, from `triangulation`. The clique multiplies its *inputs*, which are
tables and its children's messages, sums its variable out, and sends the result to the clique of the
next of its variables to go. The roots then hold P(evidence), and a pass back gives each clique its
posterior law. Only the messages are stored: a clique is multiplied out again on the way back.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.networks.junction import kernels
from thesis_lab.networks.junction.kernels import Layout, Logs, Workspace
from thesis_lab.networks.limits import MAX_BYTES, check_memory
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import columns_of
from thesis_lab.networks.triangulation import Clique, triangulate

_ROW = 64  # The last axes of a clique make rows of at least this length, if it has so many cells.
_COSTLY = 10_000  # With so many cells for each node, a pass takes longer than making a tree.
_NO_COUNTS = np.empty(0)


class _Clique(NamedTuple):
    """Where a clique finds its parts in a `Layout`. Every range excludes its end."""

    first_axis: int
    end_axis: int
    row_axes: int  # So many of its axes choose a row. The others run along it.
    length: int  # of a row
    cells: int
    first_input: int
    end_input: int
    message: int  # Its message to its parent begins at values[message].
    column: int  # Its variable's states begin here in the likelihoods and the marginals.
    states: int


class _Input(NamedTuple):
    """A table or a message that a clique multiplies."""

    start: int  # in the values
    cells: int
    is_message: int
    first_stride: int


CLIQUE = np.dtype([(name, np.int64) for name in _Clique._fields])
INPUT = np.dtype([(name, np.int64) for name in _Input._fields])


class JunctionTree:
    """The tree of a static network, chosen with more care if it will serve for many `passes`.

    Any `likelihoods` have a column for each state of each node.
    """

    def __init__(self, nodes: Mapping[str, Node], passes: int = 1) -> None:
        position = {name: k for k, name in enumerate(nodes)}
        sizes = [len(node.states) for node in nodes.values()]
        scopes = [[position[n] for n in (*node.parents, name)] for name, node in nodes.items()]
        # An order that was cut short is refused below, for its last clique.
        cliques, _ = triangulate(scopes, sizes, MAX_BYTES / 8, passes=passes)
        messages = [clique.cells // sizes[clique.variable] for clique in cliques]
        tables = [node.table for node in nodes.values()]
        self._widest = max(clique.cells for clique in cliques)
        self._widest_input = max(*messages, *(table.size for table in tables))
        self._table_starts = [0, *accumulate(table.size for table in tables)]
        self._value_cells = self._table_starts[-1] + sum(messages)
        check_memory(self._value_cells + self._widest + self._widest_input, self._widest)

        self.is_costly = sum(clique.cells for clique in cliques) > _COSTLY * len(nodes)
        self._columns = columns_of(nodes)
        self._layout = _lay_out(cliques, scopes, sizes, self._table_starts)
        placed = self._layout.cliques
        self._most_rows = int((placed["cells"] // placed["length"]).max())
        self._longest_row = int(placed["length"].max())
        self.set_tables(tables)

    def set_tables(self, tables: Sequence[Floats]) -> None:
        """Take other tables of the same shapes, one for each node."""
        self._tables = np.concatenate([table.ravel() for table in tables])

    def log_likelihood(self, likelihoods: Floats) -> float:
        """Return log P(evidence)."""
        _, _, log_likelihood = self._collect_possible(likelihoods)
        return log_likelihood

    def marginals(self, likelihoods: Floats, counts: Floats = _NO_COUNTS) -> tuple[Floats, float]:
        """Return P(state | evidence) by column, and log P(evidence).

        Any `counts` get P(cell | evidence) for the cells of all the tables, end to end.
        """
        space, logs, log_likelihood = self._collect_possible(likelihoods)
        marginals = np.empty(len(likelihoods))
        sums = np.empty(self._widest_input)
        kernels.distribute(self._layout, space, likelihoods, marginals, counts, sums, logs)
        return marginals, log_likelihood

    def _collect(self, likelihoods: Floats) -> tuple[Workspace, Logs, float]:
        """Return the messages towards the roots, whether in logarithms, and log P(evidence)."""
        space = Workspace(
            values=np.empty(self._value_cells),
            work=np.empty(self._widest),
            rows=np.empty(self._most_rows, np.uint64),
            along=np.empty(self._longest_row, np.uint64),
        )
        space.values[: len(self._tables)] = self._tables
        log_likelihood = kernels.collect(self._layout, space, likelihoods, None)
        if not math.isnan(log_likelihood):
            return space, None, log_likelihood
        with np.errstate(divide="ignore"):
            space.values[: len(self._tables)] = np.log(self._tables)
        return space, True, kernels.collect(self._layout, space, likelihoods, True)

    def _collect_possible(self, likelihoods: Floats) -> tuple[Workspace, Logs, float]:
        space, logs, log_likelihood = self._collect(likelihoods)
        if log_likelihood == -np.inf:
            del space  # The search needs its memory.
            name = self._first_contradiction(likelihoods)
            raise InputError(f"The evidence on node {name!r} is impossible, given the rest.")
        return space, logs, log_likelihood

    def _first_contradiction(self, likelihoods: Floats) -> str:
        """Return the first node whose evidence is impossible with that on the nodes before it."""

        def is_impossible_up_to(name: str) -> bool:
            so_far = likelihoods.copy()
            so_far[self._columns[name].stop :] = 1
            _, _, log_likelihood = self._collect(so_far)
            return log_likelihood == -np.inf

        seen = [name for name, own in self._columns.items() if not likelihoods[own].all()]
        return seen[bisect_left(seen, True, key=is_impossible_up_to)]


class _Waiting(NamedTuple):
    """An input, before its clique has been laid out."""

    axes: Sequence[int]
    start: int
    is_message: bool


def _lay_out(
    cliques: list[Clique], scopes: list[list[int]], sizes: list[int], table_starts: list[int]
) -> Layout:
    """Give each table and each message to the clique of the first of its variables to go."""
    rank = {clique.variable: k for k, clique in enumerate(cliques)}.__getitem__
    waiting: list[list[_Waiting]] = [[] for _ in sizes]  # by variable
    for scope, start in zip(scopes, table_starts, strict=False):
        waiting[min(scope, key=rank)].append(_Waiting(scope, start, is_message=False))

    first_column = [0, *accumulate(sizes)]
    message = table_starts[-1]
    placed = []
    inputs: list[_Input] = []
    axis_sizes: list[int] = []
    strides: list[int] = []
    for variable, others, cells in cliques:
        separator = sorted(others, key=rank)
        axes = [variable, *separator]
        shape = [sizes[axis] for axis in axes]
        row_axes = _row_axes(shape)
        placed.append(
            _Clique(
                first_axis=len(axis_sizes),
                end_axis=len(axis_sizes) + len(axes),
                row_axes=row_axes,
                length=math.prod(shape[row_axes:]),
                cells=cells,
                first_input=len(inputs),
                end_input=len(inputs) + len(waiting[variable]),
                message=message,
                column=first_column[variable],
                states=sizes[variable],
            )
        )
        axis_sizes += shape
        for source in waiting[variable]:
            stride_of, own_cells = _strides(source.axes, sizes)
            inputs.append(_Input(source.start, own_cells, source.is_message, len(strides)))
            strides += [stride_of.get(axis, 0) for axis in axes]
        if separator:
            waiting[separator[0]].append(_Waiting(separator, message, is_message=True))
        message += cells // sizes[variable]
    return Layout(
        cliques=np.array(placed, CLIQUE),
        inputs=np.array(inputs, INPUT),
        sizes=np.array(axis_sizes, np.int64),
        strides=np.array(strides, np.int64),
    )


def _row_axes(shape: list[int]) -> int:
    """Return how many axes are left once the last ones make a long enough row."""
    left = len(shape)
    length = 1
    while left and length < _ROW:
        left -= 1
        length *= shape[left]
    return left


def _strides(axes: Sequence[int], sizes: list[int]) -> tuple[dict[int, int], int]:
    """Return how far one state of each axis moves in a flat table, and the table's size."""
    strides = {}
    cells = 1
    for axis in reversed(axes):
        strides[axis] = cells
        cells *= sizes[axis]
    return strides, cells
