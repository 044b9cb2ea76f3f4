"""One time slice as a sequence of sparse linear maps: the frontier algorithm (Zweig 1996).

The *frontier* starts as the joint law of the nodes carried over from the step before. Each *stage*
multiplies it by one node's table, and sums out what nothing needs any more. It ends as the joint
law of the nodes to carry on, so no transition matrix is ever formed.

`stages` lays stages out in memory, and `sweeps` does so for frontiers that are
too large for the processor's cache.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.networks.frontier import kernels
from thesis_lab.networks.frontier.order import (
    Order,
    Scopes,
    Sizes,
    Variable,
    best_order,
    joint_size,
)
from thesis_lab.networks.frontier.stages import Stage, Step, lay_out
from thesis_lab.networks.frontier.sweeps import TiledProgram, tiled_program
from thesis_lab.networks.frontier.tiles import group_steps
from thesis_lab.networks.limits import check_memory
from thesis_lab.networks.node import Node, tables

_LARGE = 50_000  # Frontiers of this mean size gain from being cut into tiles.


class Program(NamedTuple):
    """One slice, as the kernels take it."""

    stages: np.ndarray  # of STAGE
    terms: np.ndarray  # of TERM
    tables: Floats  # all of them, flattened
    carried: int  # the size of the joint law that it ends with
    work_size: int  # of all its frontiers together
    widest: int  # of its frontiers
    largest_table: int

    def forward(
        self, likelihoods: Floats, actions: np.ndarray, work: Floats, *arrays: Floats
    ) -> tuple[Floats, int, int]:
        """Run `kernels.forward`. Return the last α, and then what that returns."""
        row, node = kernels.forward(
            self.stages,
            self.terms,
            self.tables,
            self._two_betas(),
            likelihoods,
            actions,
            work,
            *arrays,
        )
        return work[self.work_size - self.carried : self.work_size].copy(), row, node

    def backward(
        self,
        likelihoods: Floats,
        actions: np.ndarray,
        work: Floats,
        alphas: Floats,
        beta: Floats,
        marginals: Floats,
        counts: Floats,
    ) -> Floats:
        """Run `kernels.backward` from `beta`, and return the first β."""
        betas = self._two_betas()
        betas[0, : len(beta)] = beta
        families = np.empty(self.largest_table if len(counts) else 0)
        kernels.backward(
            self.stages,
            self.terms,
            self.tables,
            betas,
            likelihoods,
            actions,
            work,
            alphas,
            marginals,
            counts,
            families,
        )
        return betas[0, : alphas.shape[1]].copy()

    def _two_betas(self) -> Floats:
        """Return room for the β on each side of any stage."""
        return np.empty((2, self.widest))


Slice = Program | TiledProgram


def _program(stages: np.ndarray, terms: np.ndarray, flat_tables: Floats) -> Program:
    frontiers = [int(stages[0]["target"]), *(stages["end"] - stages["target"]).tolist()]
    return Program(
        stages,
        terms,
        flat_tables,
        carried=frontiers[-1],
        work_size=int(stages[-1]["end"]),
        widest=max(frontiers),
        largest_table=int(stages["cells"].max()),
    )


def table_cells(program: Slice) -> list[tuple[int, slice]]:
    """Return each stage's node, and where that node's own table lies in the program's tables."""
    stages = map(Stage._make, program.stages.tolist())
    return [(stage.node, slice(stage.table, stage.table + stage.cells)) for stage in stages]


def compile_slice(nodes: Mapping[str, Node], *, first: bool, factored: bool) -> Slice:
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
    method = "The factored approximation" if factored else "Exact inference"
    outgoing_size = joint_size(outgoing, sizes)
    check_memory(20 * outgoing_size, outgoing_size, method)
    order = best_order(scopes, incoming, outgoing, sizes)
    steps = _steps(order, incoming, scopes, tables_of, sizes)
    frontier_sizes = [joint_size(frontier, sizes) for _, frontier in order]
    widest = max(frontier_sizes)
    flat_tables = np.concatenate([table.ravel() for step in steps for table in step.tables])
    if sum(frontier_sizes) < _LARGE * len(steps):
        check_memory(sum(frontier_sizes) + 4 * widest, widest, method)
        return _program(*lay_out(steps, sizes), flat_tables)
    groups = group_steps(steps, sizes)
    stored = sum(joint_size(group[-1].after, sizes) for group in groups)
    check_memory(stored + 4 * widest, widest, method)
    return tiled_program(groups, sizes, flat_tables)


def _steps(
    order: Order,
    incoming: list[Variable],
    scopes: Scopes,
    tables_of: Mapping[Variable, list[Floats]],
    sizes: Sizes,
) -> list[Step]:
    """Return a step for each variable, with the places of its tables and its columns."""
    first_column = np.cumsum([0, *sizes, *sizes])  # (node now, then node before)
    steps = []
    before = incoming
    table = 0
    for variable, after in order:
        node = variable.node if variable.now else variable.node + len(sizes)
        own = tables_of[variable]
        steps.append(Step(scopes[variable], own, before, after, table, first_column[node], node))
        before = after
        table += sum(each.size for each in own)
    return steps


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
