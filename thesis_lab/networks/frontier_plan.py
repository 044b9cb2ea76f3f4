"""One time slice as a sequence of sparse linear maps: the frontier algorithm (Zweig 1996).

The *frontier* starts as the joint law of the nodes carried over from the step before. Each *stage*
multiplies it by one node's table, and sums out what nothing needs any more. It ends as the joint
law of the nodes to carry on, so no transition matrix is ever formed.

A frontier is stored flat, so a stage is a list of *terms*, each of which does

    target[j] += table[cell] · P(evidence | state) · source[i].

Axes that the table ignores repeat one term at evenly spaced i and j. Such a *run* is listed once.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.networks.frontier_order import Scopes, Sizes, Variable, best_order, joint_size
from thesis_lab.networks.node import Node, tables

MAX_BYTES = 4e9
_HUGE = 10**300  # A count of joint states is cut to this, so that it fits in a float.
_LONGEST_ADJACENT_RUN = 1024
_LONGEST_SPACED_RUN = 128
_VECTOR_RUN = 16  # A run of this length is worth vectorising.


class Stage(NamedTuple):
    """Where one stage finds its inputs and puts its results. Every range excludes its end."""

    first_term: int
    end_term: int
    run_length: int
    source_stride: int  # along a run
    target_stride: int
    source: int  # The frontier before it is work[source:target],
    target: int  # and the one after it is work[target:end].
    end: int
    table: int  # The node's own table begins at tables[table]. Those of its actions follow.
    cells: int  # in one table
    column: int  # The node's states begin here in a row of likelihoods or of marginals.
    states: int
    node: int  # Its position, plus the number of nodes if it is of the step before.


STAGE = np.dtype([(name, np.int64) for name in Stage._fields])
TERM_FIELDS = ("source", "target", "cell", "state")
TERM = np.dtype([(name, np.uint32) for name in TERM_FIELDS])


class Program(NamedTuple):
    """One slice, as the kernels take it."""

    stages: np.ndarray  # of STAGE
    terms: np.ndarray  # of TERM
    tables: Floats  # all of them, flattened

    @property
    def carried(self) -> int:
        """The size of the joint law that it ends with."""
        last = self.stages[-1]
        return int(last["end"] - last["target"])

    @property
    def work_size(self) -> int:
        """The size of all its frontiers together."""
        return int(self.stages[-1]["end"])

    def table_cells(self) -> list[tuple[int, slice]]:
        """Return each stage's node, and where that node's own table lies in `tables`."""
        stages = map(Stage._make, self.stages.tolist())
        return [(stage.node, slice(stage.table, stage.table + stage.cells)) for stage in stages]


def compile_slice(nodes: Mapping[str, Node], *, first: bool, factored: bool) -> Program:
    """Return the program of time 0, or of any later step.

    A `factored` program carries nothing. Each node of the step before is a root instead, whose
    table the caller sets, and whose results go in a second set of columns.
    """
    sizes = [len(node.states) for node in nodes.values()]
    scopes, tables_of = _families(nodes, first)
    carried = _carried(nodes)
    incoming = [] if first else [Variable(node, now=False) for node in carried]
    outgoing = {Variable(node, now=True) for node in carried}
    if factored:
        for root in incoming:
            scopes[root] = (root,)
            tables_of[root] = [np.ones(sizes[root.node])]
        incoming = []
        outgoing = set()

    # Ordering a large network is slow, so first refuse one whose outgoing law alone is too large.
    outgoing_size = min(joint_size(outgoing, sizes), _HUGE)
    check_memory(20 * outgoing_size, outgoing_size, factored=factored)
    order = best_order(scopes, incoming, outgoing, sizes)
    frontier_sizes = [joint_size(frontier, sizes) for _, frontier in order]
    widest = max(frontier_sizes)
    check_memory(sum(frontier_sizes) + 4 * widest, widest, factored=factored)

    first_column = np.cumsum([0, *sizes, *sizes])  # (node now, then node before)
    stages = []
    terms = []
    flat_tables = []
    before = incoming
    first_term = source = table = 0
    for variable, after in order:
        own_tables = tables_of[variable]
        own_terms, run = _terms(scopes[variable], own_tables, before, after, sizes)
        node = variable.node if variable.now else variable.node + len(nodes)
        target = source + joint_size(before, sizes)
        stage = Stage(
            first_term=first_term,
            end_term=first_term + len(own_terms),
            run_length=run.length,
            source_stride=run.source_stride,
            target_stride=run.target_stride,
            source=source,
            target=target,
            end=target + joint_size(after, sizes),
            table=table,
            cells=own_tables[0].size,
            column=first_column[node],
            states=sizes[variable.node],
            node=node,
        )
        stages.append(stage)
        terms.append(own_terms)
        flat_tables += [each.ravel() for each in own_tables]
        before = after
        first_term = stage.end_term
        source = stage.target
        table += len(own_tables) * stage.cells
    return Program(
        stages=np.array(stages, STAGE),
        terms=np.concatenate(terms).view(TERM).ravel(),
        tables=np.concatenate(flat_tables),
    )


def check_memory(numbers: int, joint_states: int, *, factored: bool) -> None:
    """Refuse to hold more numbers than the limit allows, before any is allocated."""
    size = 8.0 * min(numbers, _HUGE)
    if size <= MAX_BYTES:
        return
    method = "The factored approximation" if factored else "Exact inference"
    alternative = "" if factored else "use method='factored', "
    raise LimitError(
        f"{method} would hold joint laws of {float(min(joint_states, _HUGE)):.3g} states, in "
        f"{size / 1e9:.3g} GB, past the limit of {MAX_BYTES / 1e9:g} GB. Instead, {alternative}"
        "simulate, shorten the horizon, or split the network into independent parts."
    )


def _carried(nodes: Mapping[str, Node]) -> list[int]:
    """Return the positions of the nodes that the next step depends on."""
    needed = {name for node in nodes.values() for name in node.previous}
    return [position for position, name in enumerate(nodes) if name in needed]


def _families(
    nodes: Mapping[str, Node], first: bool
) -> tuple[Scopes, dict[Variable, list[Floats]]]:
    """Return the axes of each node's table, and that table followed by those of its actions."""
    before = {name: Variable(position, now=False) for position, name in enumerate(nodes)}
    now = {name: Variable(position, now=True) for position, name in enumerate(nodes)}
    scopes = {}
    tables_of = {}
    for name, node in nodes.items():
        previous = [] if first else [before[other] for other in node.previous]
        parents = [now[other] for other in node.parents]
        scopes[now[name]] = (*previous, *parents, now[name])
        tables_of[now[name]] = tables(nodes, node, first=first)
    return scopes, tables_of


class _Run(NamedTuple):
    length: int
    source_stride: int
    target_stride: int


def _terms(
    scope: tuple[Variable, ...],
    own_tables: list[Floats],
    before: list[Variable],
    after: list[Variable],
    sizes: Sizes,
) -> tuple[np.ndarray, _Run]:
    """Return a stage's terms, by (term, field of TERM), and the run along which each repeats."""
    source_stride = _strides(before, sizes)
    target_stride = _strides(after, sizes)
    run_axes = _run_axes(scope, {*before, *after}, sizes)

    # A term for each cell that is not zero under every action.
    cells = np.flatnonzero(sum(own_tables))
    terms = np.zeros((len(cells), len(TERM_FIELDS)), np.uint32)
    source, target, cell, own_state = terms.T
    cell[:] = cells
    own_state[:] = cells % sizes[scope[-1].node]
    outer_index = cells
    for axis in reversed(scope):
        outer_index, state = np.divmod(outer_index, sizes[axis.node])
        source += (state * source_stride[axis]).astype(np.uint32)
        target += (state * target_stride[axis]).astype(np.uint32)

    # Copy them for each state of the other axes, so that terms near in memory come together.
    for axis in reversed(before):
        if axis not in scope and axis not in run_axes:
            one_state_on = [source_stride[axis], target_stride[axis], 0, 0]
            shifts = np.outer(range(sizes[axis.node]), one_state_on).astype(np.uint32)
            terms = (shifts[:, None] + terms).reshape(-1, len(TERM_FIELDS))

    if not run_axes:
        return terms, _Run(1, 1, 1)
    fastest = run_axes[0]
    return terms, _Run(joint_size(run_axes, sizes), source_stride[fastest], target_stride[fastest])


def _strides(axes: Sequence[Variable], sizes: Sizes) -> Counter[Variable]:
    """Return how far one state of each axis moves in a flat frontier: 0 if it is not there."""
    strides = Counter[Variable]()
    stride = 1
    for axis in reversed(axes):
        strides[axis] = stride
        stride *= sizes[axis.node]
    return strides


def _run_axes(
    scope: tuple[Variable, ...], axes: Iterable[Variable], sizes: Sizes
) -> list[Variable]:
    """Choose neighbouring axes that the table ignores, the one that varies fastest first."""
    runs: list[list[Variable]] = [[]]
    for axis in sorted(axes, reverse=True):
        if axis in scope:
            runs.append([])
            continue
        longest = _LONGEST_ADJACENT_RUN if len(runs) == 1 else _LONGEST_SPACED_RUN
        if joint_size([*runs[-1], axis], sizes) > longest:
            runs.append([])
        runs[-1].append(axis)
    # The run nearest to the last axis is the kindest to the cache.
    for run in runs:
        if joint_size(run, sizes) >= _VECTOR_RUN:
            return run
    return max(runs, key=lambda run: joint_size(run, sizes))
