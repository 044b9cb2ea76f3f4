"""What `kernels` computes, when every phase is memoryless, at a cost that ignores the step.

A is then the matrix of one step of a Markov chain. For node k, g steps after its parent j,

    predicted[k] = α[j] · A^g,    c_k = predicted[k] · b_k,    α[k] = predicted[k] ∘ b_k / c_k

A^g is the product of the squares Q_i = A^(2^i) for the binary digits of g. Backward, with
β[k] = (the lives that end at k) + Σ over its children of A^g · (b ∘ β / c),

    ∂ℓ/∂log b_k = α[k] ∘ β[k]

A product u · Q_i · v adds u vᵀ to D_i = ∂ℓ/∂Q_i. Since Q_{i+1} = Q_i², D_i then gains
D_{i+1} · Q_iᵀ + Q_iᵀ · D_{i+1}, down to D_0 = ∂ℓ/∂A.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.durations.inspections.kernels import TINY, Readings
from thesis_lab.durations.inspections.tables import Tables
from thesis_lab.durations.inspections.tree import ROOT, Forest


class _Room(NamedTuple):
    """The arrays that the kernel works in."""

    squares: Floats  # (digit, phase, phase): Q_i
    by_squares: Floats  # (digit, phase, phase): D_i
    carried: Floats  # (digit + 1, phase): see `_carry`
    alpha: Floats  # (node, phase)
    beta: Floats  # (node, phase)


def evaluate(
    forest: Forest, tables: Tables, memoryless: Flags, found: Readings, by: Tables, gradient: bool
) -> None:
    """Do as `kernels.evaluate`."""
    nodes = len(forest.parents)
    phases = len(memoryless)
    digits = max(int(forest.reach.max()).bit_length(), 1)
    room = _Room(
        squares=np.empty((digits, phases, phases)),
        by_squares=np.zeros((digits, phases, phases)),
        carried=np.empty((digits + 1, phases)),
        alpha=np.zeros((nodes, phases)),
        beta=np.zeros((nodes, phases)),
    )
    _walk(forest, tables, room, found, by, gradient)


@scalar_kernel
def _walk(
    forest: Forest, tables: Tables, room: _Room, found: Readings, by: Tables, gradient: bool
) -> None:
    """Go forward through each tree, and then back."""
    squares, by_squares, carried, alpha, beta = room
    nodes, phases = alpha.shape
    root = 0
    while root < nodes:
        stop = root + 1
        while stop < nodes and forest.parents[stop] != ROOT:
            stop += 1
        group = forest.groups[root]
        _square(tables.jumps[group], squares)
        for p in range(phases):
            alpha[root, p] = tables.starts[group, forest.columns[root], p]
        found.chances[root] = 1.0
        for node in range(root + 1, stop):
            _carry(forest, node, alpha, squares, carried)
            _observe(forest, node, tables, carried, alpha, found)
        if gradient:
            for node in range(stop - 1, root, -1):
                _carry(forest, node, alpha, squares, carried)
                _unobserve(forest, node, tables, found, alpha, beta, by)
                _carry_back(forest, node, beta, squares, carried, by_squares)
            for p in range(phases):
                by.starts[group, forest.columns[root], p] += alpha[root, p] * beta[root, p]
            _unsquare(squares, by_squares, by.jumps[group])
        root = stop


@inner_kernel
def _square(matrix: Floats, squares: Floats) -> None:
    """Fill in each Q_i."""
    phases = len(matrix)
    for i in range(len(squares)):
        for p in range(phases):
            for q in range(phases):
                total = matrix[p, q] if i == 0 else 0.0
                for r in range(phases if i else 0):
                    total += squares[i - 1, p, r] * squares[i - 1, r, q]
                squares[i, p, q] = total if total > TINY else 0.0


@inner_kernel
def _carry(forest: Forest, node: int, alpha: Floats, squares: Floats, carried: Floats) -> None:
    """Set carried[i] to the parent's α, times the squares for the digits below i of the gap."""
    parent = forest.parents[node]
    gap = forest.steps[node] - forest.steps[parent]
    phases = alpha.shape[1]
    for p in range(phases):
        carried[0, p] = alpha[parent, p]
    for i in range(len(squares)):
        for q in range(phases):
            total = carried[i, q]
            if gap >> i & 1:
                total = 0.0
                for p in range(phases):
                    total += carried[i, p] * squares[i, p, q]
            carried[i + 1, q] = total


@inner_kernel
def _observe(
    forest: Forest, node: int, tables: Tables, carried: Floats, alpha: Floats, found: Readings
) -> None:
    """Find c_k and α[k]."""
    column = forest.columns[node]
    chance = 0.0
    for p in range(alpha.shape[1]):
        found.predicted[node, p] = carried[-1, p]
        chance += carried[-1, p] * tables.emissions[p, column]
    if chance > TINY:
        found.chances[node] = chance
        for p in range(alpha.shape[1]):
            alpha[node, p] = carried[-1, p] * tables.emissions[p, column] / chance


@inner_kernel
def _unobserve(
    forest: Forest,
    node: int,
    tables: Tables,
    found: Readings,
    alpha: Floats,
    beta: Floats,
    by: Tables,
) -> None:
    """Add to the derivative by the emissions, and turn β[k] into b_k ∘ β[k] / c_k."""
    column = forest.columns[node]
    for p in range(alpha.shape[1]):
        if alpha[node, p] > TINY:
            beta[node, p] += forest.ending[node]
            by.emissions[p, column] += alpha[node, p] * beta[node, p]
            beta[node, p] *= tables.emissions[p, column] / found.chances[node]
        else:
            beta[node, p] = 0.0


@inner_kernel
def _carry_back(
    forest: Forest, node: int, beta: Floats, squares: Floats, carried: Floats, by_squares: Floats
) -> None:
    """Add A^g · β[k] to the parent's β, and each product's share to its D_i."""
    parent = forest.parents[node]
    gap = forest.steps[node] - forest.steps[parent]
    phases = beta.shape[1]
    for i in range(len(squares) - 1, -1, -1):
        if gap >> i & 1:
            for p in range(phases):
                total = 0.0
                for q in range(phases):
                    by_squares[i, p, q] += carried[i, p] * beta[node, q]
                    total += squares[i, p, q] * beta[node, q]
                carried[i, p] = total  # That row has served.
            for p in range(phases):
                beta[node, p] = carried[i, p]
    for p in range(phases):
        beta[parent, p] += beta[node, p]


@inner_kernel
def _unsquare(squares: Floats, by_squares: Floats, by_matrix: Floats) -> None:
    """Fold each D_i into the one below, add D_0 to the derivative by A, and clear them all."""
    phases = len(by_matrix)
    for i in range(len(squares) - 2, -1, -1):
        for p in range(phases):
            for q in range(phases):
                for r in range(phases):
                    by_squares[i, p, q] += by_squares[i + 1, p, r] * squares[i, q, r]
                    by_squares[i, p, q] += squares[i, r, p] * by_squares[i + 1, r, q]
    for p in range(phases):
        for q in range(phases):
            by_matrix[p, q] += by_squares[0, p, q]
            for i in range(len(squares)):
                by_squares[i, p, q] = 0.0
