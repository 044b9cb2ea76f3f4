"""One time slice as a sequence of sparse linear maps: the frontier algorithm (Zweig 1996).

The frontier starts as the joint law of the nodes carried over from the step before. Each stage
multiplies it by one node's table, and sums out what nothing needs any more. It ends as the joint
law of the nodes to carry on, so no transition matrix is ever formed.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import LimitError
from thesis_lab.networks.node import Node, tables

MAX_BYTES = 4e9
_RUNS = 1024, 128  # The longest run of adjacent cells, and of spaced ones.
# Columns of a stage. A term is (input, output, table cell, state), repeated along a run.
FIRST, LAST, RUN, IN_STEP, OUT_STEP, IN, OUT, END, TABLE, CELLS, SLOT, STATES, NODE = range(13)

Variable = tuple[int, int]  # A node's position, and 0 for the step before or 1 for this one.
Scopes = Mapping[Variable, tuple[Variable, ...]]
Order = list[tuple[Variable, list[Variable]]]


class Program(NamedTuple):
    """What the kernels need. Frontier k lies in a work array from its stage's IN to its OUT."""

    stages: Integers
    terms: np.ndarray
    tables: Floats

    @property
    def carried(self) -> int:
        """The size of the joint law that it ends with."""
        return int(self.stages[-1, END] - self.stages[-1, OUT])


def carried(nodes: Mapping[str, Node]) -> list[int]:
    """Return the positions of the nodes that the next step depends on."""
    needed = {name for node in nodes.values() for name in node.previous}
    return [i for i, name in enumerate(nodes) if name in needed]


def compile_slice(nodes: Mapping[str, Node], *, first: bool, factored: bool) -> Program:
    """Return the program of time 0, or of any later step.

    A `factored` program carries nothing. Each node of the step before is a root instead, whose
    table the caller sets, and whose results go in a second set of slots.
    """
    position, sizes = (
        {name: i for i, name in enumerate(nodes)},
        [len(n.states) for n in nodes.values()],
    )
    scopes: dict[Variable, tuple[Variable, ...]] = {}
    values: dict[Variable, list[Floats]] = {}
    for i, node in enumerate(nodes.values()):
        before = [] if first else [(position[name], 0) for name in node.previous]
        scopes[i, 1] = (*before, *((position[name], 1) for name in node.parents), (i, 1))
        values[i, 1] = tables(nodes, node, first=first)
    old = [] if first else [(i, 0) for i in carried(nodes)]
    start, keep = ([], set()) if factored else (old, {(i, 1) for i in carried(nodes)})
    for variable in old if factored else ():
        scopes[variable], values[variable] = (variable,), [np.ones(sizes[variable[0]])]

    def size(variables: Sequence[Variable]) -> int:
        return math.prod(sizes[i] for i, _ in variables)

    what = "The factored approximation" if factored else "Exact inference"
    refuse_past(8.0 * min(size(list(keep)), 10**300) * 20, what, size(list(keep)))
    order = _best_order(scopes, start, keep, sizes)
    widest, work = max(size(f) for _, f in order), sum(size(f) for _, f in order)
    refuse_past(8.0 * min(work + 4 * widest, 10**300), what, widest)

    slots = np.cumsum([0, *sizes, *sizes])
    stages, terms, flat, frontier, offset, count, cells = [], [], [], start, 0, 0, 0
    for variable, after in order:
        own, run = _terms(scopes[variable], values[variable], frontier, after, sizes)
        spans = offset, offset + size(frontier), offset + size(frontier) + size(after)
        column = variable[0] + len(sizes) * (1 - variable[1])
        place = cells, values[variable][0].size, slots[column], sizes[variable[0]], column
        stages.append((count, count + len(own), *run, *spans, *place))
        terms.append(own)
        flat += [table.ravel() for table in values[variable]]
        frontier, offset, count = after, spans[1], count + len(own)
        cells += len(values[variable]) * place[1]
    return Program(np.array(stages, np.int64), np.concatenate(terms), np.concatenate(flat))


def refuse_past(size: float, what: str, states: int) -> None:
    """Refuse work that needs more than the limit, before any of it is allocated."""
    if size > MAX_BYTES:
        other = "use method='factored', " * what.startswith("Exact")
        raise LimitError(
            f"{what} would hold joint laws of {float(min(states, 10**300)):.3g} states, in "
            f"{size / 1e9:.3g} GB, past the limit of {MAX_BYTES / 1e9:g} GB. Instead, {other}"
            "simulate, shorten the horizon, or split the network into independent parts."
        )


def _best_order(
    scopes: Scopes, start: list[Variable], keep: set[Variable], sizes: list[int]
) -> Order:
    """Try taking each node's parents just before it, then whatever leaves the least frontier."""
    rng = np.random.default_rng(0)  # The order changes the cost, never the result.
    logs, ranks = [math.log(size) for size in sizes], _depth_first(scopes)

    def growth(noise: float, v: Variable, frontier: set[Variable], uses: Counter) -> float:
        added = sum(logs[u[0]] for u in scopes[v] if u not in frontier)
        last = (u for u in scopes[v] if uses[u] == 1 + _is_root(u, scopes, frontier))
        return added - sum(logs[u[0]] for u in last if u not in keep) + noise * rng.random()

    def cost(order: Order) -> int:
        return sum(math.prod(sizes[i] for i, _ in frontier) for _, frontier in order)

    best = _order(scopes, start, keep, lambda v, *_: ranks[v])
    for attempt in range(min(60, 1 + 40_000 // len(scopes) ** 2)):
        best = min(
            best, _order(scopes, start, keep, partial(growth, 0.5 * bool(attempt))), key=cost
        )
        if cost(best) < 20_000:
            break
    return best


def _order(scopes: Scopes, start: list[Variable], keep: set[Variable], price: Callable) -> Order:
    """Return each stage with the frontier after it, always taking the cheapest that is ready."""
    uses = Counter(v for scope in scopes.values() for v in scope)
    waiting, frontier, order = {v for v in scopes if v[1]}, set(start), []
    while waiting:
        ready = (v for v in sorted(waiting) if waiting.isdisjoint(scopes[v][:-1]))
        chosen = min((round(price(v, frontier, uses), 9), v) for v in ready)[1]
        waiting.remove(chosen)
        for v in [*(u for u in scopes[chosen] if _is_root(u, scopes, frontier)), chosen]:
            uses.subtract(scopes[v])
            frontier = {u for u in (*frontier, v) if uses[u] or u in keep}
            order.append((v, sorted(frontier)))
    return order


def _depth_first(scopes: Scopes) -> dict[Variable, int]:
    parents = {v for scope in scopes.values() for v in scope[:-1]}
    stack, ranks = [v for v in reversed(list(scopes)) if v not in parents], dict[Variable, int]()
    while stack:
        first = next((u for u in scopes[stack[-1]][:-1] if u[1] and u not in ranks), None)
        if first:
            stack.append(first)
        else:
            ranks[stack.pop()] = len(ranks)
    return ranks


def _is_root(variable: Variable, scopes: Mapping, frontier: set[Variable]) -> bool:
    """Return whether this is a node of the step before that has yet to be brought in."""
    return not variable[1] and variable in scopes and variable not in frontier


def _terms(
    scope: tuple[Variable, ...],
    values: list[Floats],
    before: list[Variable],
    after: list[Variable],
    sizes: list[int],
) -> tuple[np.ndarray, tuple[int, int, int]]:
    """List a stage's products. Adjacent axes that the table ignores are left as one run."""

    def strides(axes: Sequence[Variable]) -> Counter:
        return Counter(
            {v: math.prod(sizes[i] for i, _ in axes[k + 1 :]) for k, v in enumerate(axes)}
        )

    into, out = strides(before), strides(after)
    runs: list[list[Variable]] = [[]]
    for v in sorted({*before, *after}, reverse=True):
        if v in scope or math.prod(sizes[i] for i, _ in (*runs[-1], v)) > _RUNS[len(runs) > 1]:
            runs.append([])
        if v not in scope:
            runs[-1].append(v)
    lengths = [math.prod(sizes[i] for i, _ in run) for run in runs]
    # The run nearest to the last axis is the kindest to the cache.
    chosen = next((k for k, n in enumerate(lengths) if n >= 16), int(np.argmax(lengths)))
    run = runs[chosen]

    cells = np.flatnonzero(sum(values))
    rows = np.zeros((len(cells), 4), np.uint32)
    rows[:, 2], rows[:, 3], rest = cells, cells % sizes[scope[-1][0]], cells
    for v in scope[::-1]:
        rest, state = np.divmod(rest, sizes[v[0]])
        rows[:, 0] += (state * into[v]).astype(np.uint32)
        rows[:, 1] += (state * out[v]).astype(np.uint32)
    for v in before[::-1]:  # Terms that touch the same stretch of memory come together.
        if v not in scope and v not in run:
            moves = np.outer(range(sizes[v[0]]), [into[v], out[v], 0, 0]).astype(np.uint32)
            rows = (moves[:, None] + rows).reshape(-1, 4)
    steps = (into[run[0]], out[run[0]]) if run else (1, 1)
    return rows, (lengths[chosen], *steps)
