"""The order in which to eliminate variables. It changes the cost, never the result.

Two variables are neighbours if a table holds both. Eliminating one makes a table over it and its
neighbours, its *clique*, after which they are all neighbours of each other. *Weighted min-fill*
takes next the variable whose new links weigh least, where a link weighs the product of the numbers
of states at its ends.
"""

import heapq
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, combinations
from typing import NamedTuple

import numpy as np

_MOST_ATTEMPTS = 24
_CELLS_PER_LINK = 1000  # An attempt takes about as long for a link as inference for so many cells.
_MOST_LINKS = 200_000  # Over all attempts, so that a refusal comes quickly.
_NOISE = 0.3  # The standard deviation of the logarithm of a random factor on each score.


class Clique(NamedTuple):
    """A variable, its neighbours when it is eliminated, and their number of joint states."""

    variable: int
    separator: set[int]
    cells: int


class Triangulation(NamedTuple):
    """The cliques in order of elimination. They stop at the first that is too large, if any."""

    cliques: list[Clique]
    whole: bool

    @property
    def cells(self) -> float:
        """The size of all the cliques, which is infinite if some are missing."""
        return sum(clique.cells for clique in self.cliques) if self.whole else math.inf


def triangulate(
    scopes: Sequence[Sequence[int]],
    sizes: Sequence[int],
    most_cells: float,
    *,
    first: Sequence[int] = (),
    keep: Collection[int] = (),
    passes: int = 1,
) -> Triangulation:
    """Return the cheapest order found, trying more of them while that is quicker than inference.

    Variables are positions in `sizes`, and `scopes` holds those of each table. The order begins
    with `first`, leaves out `keep`, and is given up at a clique of over `most_cells`. It will
    serve for about so many `passes`.
    """
    settled = {*first, *keep}
    free = [variable for variable in range(len(sizes)) if variable not in settled]
    best = Triangulation([], whole=False)
    links = 0
    for attempt in range(_MOST_ATTEMPTS):
        graph = _Graph(scopes, sizes)
        order = chain(first, _candidate_order(graph, free, attempt))
        found = _eliminate_all(graph, order, min(most_cells, best.cells))
        if attempt == 0 or found.cells < best.cells:
            best = found
        links += graph.links + len(sizes)
        if passes * best.cells < _CELLS_PER_LINK * links or not free:
            break
        if links > _MOST_LINKS and attempt >= 2:
            break
    return best


class _Graph:
    """The neighbours of each variable, and the weight of the links missing among them."""

    def __init__(self, scopes: Sequence[Sequence[int]], sizes: Sequence[int]) -> None:
        self.sizes = sizes
        self.neighbours: list[set[int]] = [set() for _ in sizes]
        self.fill = [0] * len(sizes)
        self.states_around = [0] * len(sizes)  # The sum of the neighbours' sizes.
        self.changed: set[int] = set()  # Those whose score may be out of date.
        self.links = 0
        for scope in scopes:
            self._join(scope)

    def eliminate(self, variable: int) -> None:
        """Join a variable's neighbours, and remove it."""
        around = self.neighbours[variable]
        size = self.sizes[variable]
        if self.fill[variable]:
            self._join(around)
        for other in around:
            self.neighbours[other].remove(variable)
            self.states_around[other] -= size
            shared = self.states_around[variable] - self.sizes[other]
            self.fill[other] -= size * (self.states_around[other] - shared)
        self.changed |= around

    def _join(self, variables: Iterable[int]) -> None:
        for one, other in combinations(variables, 2):
            if other not in self.neighbours[one]:
                self._link(one, other)

    def _link(self, one: int, other: int) -> None:
        sizes = self.sizes
        common = self.neighbours[one] & self.neighbours[other]
        weight = sizes[one] * sizes[other]
        shared = 0
        for witness in common:
            self.fill[witness] -= weight
            shared += sizes[witness]
        for end, far_end in ((one, other), (other, one)):
            self.fill[end] += sizes[far_end] * (self.states_around[end] - shared)
            self.states_around[end] += sizes[far_end]
            self.neighbours[end].add(far_end)
        self.changed |= common
        self.links += 1


def _candidate_order(graph: _Graph, free: list[int], attempt: int) -> Iterable[int]:
    """Return weighted min-fill, then the order given and its reverse, then noisy min-fill."""
    if attempt == 0:
        return _least_fill_first(graph, free, [1.0] * len(graph.sizes))
    if attempt <= 2:  # A lattice is best swept from one side, which no greedy choice sees.
        return free if attempt == 1 else reversed(free)
    factors = np.random.default_rng(attempt).lognormal(0, _NOISE, len(graph.sizes))
    return _least_fill_first(graph, free, factors.tolist())


def _least_fill_first(graph: _Graph, free: list[int], factors: list[float]) -> Iterator[int]:
    """Yield the variable of least fill times factor. The caller eliminates it before the next."""

    def entry(variable: int) -> tuple[float, int, int]:
        return graph.fill[variable] * factors[variable], graph.states_around[variable], variable

    waiting = {variable: entry(variable) for variable in free}
    heap = sorted(waiting.values())
    while waiting:
        least = heapq.heappop(heap)
        *_, chosen = least
        if waiting.get(chosen) is not least:  # A later entry has replaced this one.
            continue
        del waiting[chosen]
        graph.changed.clear()
        yield chosen
        for variable in graph.changed:
            if variable in waiting:
                waiting[variable] = entry(variable)
                heapq.heappush(heap, waiting[variable])


def _eliminate_all(graph: _Graph, order: Iterable[int], most_cells: float) -> Triangulation:
    cliques = []
    for variable in order:
        separator = graph.neighbours[variable]
        cells = graph.sizes[variable] * math.prod([graph.sizes[other] for other in separator])
        cliques.append(Clique(variable, separator, cells))
        if cells > most_cells:
            return Triangulation(cliques, whole=False)
        graph.eliminate(variable)
    return Triangulation(cliques, whole=True)
