"""A layered layout of a directed graph, after Sugiyama, Tagawa and Toda (1981).

Nodes go in columns. An edge that spans several gets a way-point in each, and the rows are ordered
so that few edges cross.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from scipy import optimize

_WAY_POINT = 0.22  # Its height, where a node's is 1.

Point = tuple[int, float]


def arrange(
    size: int, edges: Sequence[tuple[int, int]], roots: int
) -> tuple[list[Point], list[list[Point]]]:
    """Return the column and height of each node, and the points along each edge.

    Edges into the first `roots` nodes run backward.
    """
    column = _columns(size, [(b, a) if b < roots else (a, b) for a, b in edges])
    routes = []
    for source, target in edges:
        step = 1 if column[target] > column[source] else -1
        between = range(column[source] + step, column[target], step)
        routes.append([source, *range(len(column), len(column) + len(between)), target])
        column += between
    layers = [[n for n, c in enumerate(column) if c == k] for k in range(max(column) + 1)]
    links = [pair for route in routes for pair in pairwise(route)]
    neighbours: list[list[int]] = [[] for _ in column]
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    layers = _untangle(layers, links, neighbours, column)

    height = np.zeros(len(column))
    for sweep in range(60):
        for layer in filter(None, layers[:: 1 if sweep % 2 else -1]):
            sizes = np.where(np.array(layer) < size, 1, _WAY_POINT)
            offsets = np.cumsum(sizes) - sizes / 2
            wanted = [height[neighbours[n] or [n]].mean() if sweep else 0 for n in layer]
            height[layer] = optimize.isotonic_regression(wanted - offsets).x + offsets
    points = list(zip(column, (height - height.min()).tolist(), strict=True))
    return points[:size], [[points[n] for n in route] for route in routes]


def _columns(size: int, edges: Sequence[tuple[int, int]]) -> list[int]:
    """Rank by longest path, once a depth-first search has turned back the edges of cycles."""
    after = [[b for a, b in edges if a == n] for n in range(size)]
    finished: dict[int, int] = {}
    seen = set()

    def visit(node: int) -> None:
        seen.add(node)
        for other in after[node]:
            if other not in seen:
                visit(other)
        finished[node] = len(finished)

    for node in range(size):
        if node not in seen:
            visit(node)
    forward = [(a, b) if finished[a] > finished[b] else (b, a) for a, b in edges if a != b]
    column = [0] * size
    for a, b in sorted(forward, key=lambda edge: -finished[edge[0]]):
        column[b] = max(column[b], column[a] + 1)
    for node in finished:  # A node with more exits than entries moves up to them.
        exits = [column[b] for a, b in forward if a == node]
        if len(exits) > sum(b == node for _, b in forward):
            column[node] = min(exits) - 1
    return column


def _untangle(
    layers: list[list[int]],
    links: list[tuple[int, int]],
    neighbours: list[list[int]],
    column: list[int],
) -> list[list[int]]:
    """Sort each layer by the mean place of its neighbours, from a few shuffled starts."""
    gaps: list[list[tuple[int, int]]] = [[] for _ in layers]
    for a, b in links:
        if column[a] != column[b]:
            gaps[min(column[a], column[b])].append((a, b) if column[a] < column[b] else (b, a))
    rng = np.random.default_rng(0)  # The same graph always gets the same drawing.
    best, fewest = layers, np.inf
    for attempt in range(max(1, min(20, 3000 // len(column)))):
        trial = [rng.permutation(layer).tolist() if attempt else layer[:] for layer in layers]
        row = {n: i for layer in trial for i, n in enumerate(layer)}
        for step in (1, -1) * 3:
            for layer in trial[::step]:
                mean = {}
                for n in layer:
                    rows = [row[m] for m in neighbours[n] if column[m] == column[n] - step]
                    mean[n] = sum(rows) / len(rows) if rows else row[n]
                layer.sort(key=mean.__getitem__)
                row |= {n: i for i, n in enumerate(layer)}
            crossings = sum(
                (row[a] - row[c]) * (row[b] - row[d]) < 0
                for gap in gaps
                for (a, b), (c, d) in combinations(gap, 2)
            )
            if crossings < fewest:
                best, fewest = [layer[:] for layer in trial], crossings
    return best
