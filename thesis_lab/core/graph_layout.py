"""A layered layout of a directed graph, after Sugiyama, Tagawa and Toda (1981).

Nodes go in columns. An edge that spans several gets a way-point in each, and the rows are ordered
so that few edges cross.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
import scipy

_WAY_POINT = 0.22  # Its height, where a node's is 1.

Edge = tuple[int, int]
Layers = list[list[int]]  # The nodes and way-points of each column, from the top.


class Point(NamedTuple):
    """A position in the layout. A row is the height of a node, and need not be whole."""

    column: int
    row: float


def arrange(size: int, edges: Sequence[Edge], roots: int) -> tuple[list[Point], list[list[Point]]]:
    """Return the position of each node, and the points along each edge.

    Edges into the first `roots` nodes run backward.
    """
    column = _columns(size, [(b, a) if b < roots else (a, b) for a, b in edges])
    routes = []
    for source, target in edges:
        direction = 1 if column[target] > column[source] else -1
        crossed = range(column[source] + direction, column[target], direction)
        way_points = range(len(column), len(column) + len(crossed))  # Numbered after the nodes.
        column += crossed
        routes.append([source, *way_points, target])

    layers: Layers = [[] for _ in range(max(column) + 1)]
    for node, own_column in enumerate(column):
        layers[own_column].append(node)
    links = [link for route in routes for link in pairwise(route)]
    neighbours: list[list[int]] = [[] for _ in column]
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)

    layers = _reduce_crossings(layers, links, neighbours, column)
    rows = _rows(layers, neighbours, size)
    points = [Point(*position) for position in zip(column, rows, strict=True)]
    return points[:size], [[points[node] for node in route] for route in routes]


def _columns(size: int, edges: Sequence[Edge]) -> list[int]:
    """Rank by longest path, once a depth-first search has turned back the edges of cycles."""
    finished = _finishing_order(size, edges)
    forward = [(a, b) if finished[a] > finished[b] else (b, a) for a, b in edges if a != b]
    successors = _successors(size, forward)
    column = [0] * size
    for node in reversed(finished):  # A topological order.
        for other in successors[node]:
            column[other] = max(column[other], column[node] + 1)
    for node in finished:  # A node with more exits than entries moves up to them.
        entries = sum(target == node for _, target in forward)
        if len(successors[node]) > entries:
            column[node] = min(column[other] for other in successors[node]) - 1
    return column


def _successors(size: int, edges: Sequence[Edge]) -> list[list[int]]:
    successors: list[list[int]] = [[] for _ in range(size)]
    for source, target in edges:
        successors[source].append(target)
    return successors


def _finishing_order(size: int, edges: Sequence[Edge]) -> dict[int, int]:
    """Return when a depth-first search finishes with each node, the earliest first."""
    successors = _successors(size, edges)
    finished: dict[int, int] = {}
    seen = set()

    def visit(node: int) -> None:
        seen.add(node)
        for other in successors[node]:
            if other not in seen:
                visit(other)
        finished[node] = len(finished)

    for node in range(size):
        if node not in seen:
            visit(node)
    return finished


def _reduce_crossings(
    layers: Layers, links: list[Edge], neighbours: list[list[int]], column: list[int]
) -> Layers:
    """Sort each layer by the mean rank of its neighbours, from a few shuffled starts."""
    rightward: list[list[Edge]] = [[] for _ in layers]  # The links from each column to the next.
    for a, b in links:
        if column[a] < column[b]:
            rightward[column[a]].append((a, b))
        elif column[b] < column[a]:
            rightward[column[b]].append((b, a))
    rng = np.random.default_rng(0)  # The same graph always gets the same drawing.
    best = layers
    fewest = np.inf
    attempts = max(1, min(20, 3000 // len(column)))
    for attempt in range(attempts):
        trial = [rng.permutation(layer).tolist() if attempt else layer.copy() for layer in layers]
        rank = {node: k for layer in trial for k, node in enumerate(layer)}
        for direction in (1, -1, 1, -1, 1, -1):
            for layer in trial[::direction]:
                barycentre = {}
                for node in layer:
                    behind = column[node] - direction
                    ranks = [rank[other] for other in neighbours[node] if column[other] == behind]
                    barycentre[node] = sum(ranks) / len(ranks) if ranks else rank[node]
                layer.sort(key=barycentre.__getitem__)
                rank |= {node: k for k, node in enumerate(layer)}
            crossings = sum(_crossings(between, rank) for between in rightward)
            if crossings < fewest:
                best = [layer.copy() for layer in trial]
                fewest = crossings
    return best


def _crossings(links: list[Edge], rank: dict[int, int]) -> int:
    """Count the pairs of links whose ends are in opposite orders in their two columns."""
    pairs = combinations(links, 2)
    return sum((rank[a] - rank[c]) * (rank[b] - rank[d]) < 0 for (a, b), (c, d) in pairs)


def _rows(layers: Layers, neighbours: list[list[int]], size: int) -> list[float]:
    """Move each node toward its neighbours' mean row, as far as the order of its layer allows."""
    row = np.zeros(len(neighbours))
    occupied = [layer for layer in layers if layer]
    for sweep in range(60):
        for layer in occupied if sweep % 2 else reversed(occupied):
            heights = np.where(np.array(layer) < size, 1, _WAY_POINT)
            stacked = np.cumsum(heights) - heights / 2  # The rows if they all touched.
            wanted = np.zeros(len(layer))
            if sweep > 0:
                wanted[:] = [row[neighbours[node] or [node]].mean() for node in layer]
            # Nothing overlaps as long as row − stacked does not fall along the layer.
            row[layer] = scipy.optimize.isotonic_regression(wanted - stacked).x + stacked
    return (row - row.min()).tolist()
