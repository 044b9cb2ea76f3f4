"""The compiled steps of a joint chain.

A step is a sequence of stages. Each sees the joint law as (outer, axis, inner), and moves one axis
by a sparse table, which is chosen by the time and by the *regime* that the other axes set. A small
chain with many cycles is quicker by its whole matrix. Of a `program` and `matrices`, one is None,
and numba then compiles nothing for it.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, scalar_kernel, vector_kernel

_FIELDS = ("outer", "before", "after", "inner", "cell", "cells", "regime", "value")
STAGE = np.dtype([(name, np.uint64) for name in _FIELDS])
_TINY = 1e-290  # Not far below it numbers turn subnormal, which is a hundred times slower.


class Program(NamedTuple):
    """All the steps of a chain, by stages."""

    stages: np.ndarray  # of STAGE
    sources: np.ndarray  # by cell
    targets: np.ndarray
    regimes: np.ndarray
    values: Floats
    offsets: np.ndarray  # (time, stage): where the table of that time begins


class Matrices(NamedTuple):
    """All the steps of a chain, by whole matrices."""

    kinds: Floats  # (kind of step, state, next state)
    kind_at: Integers  # by time


@inner_kernel
def _by_stages(program: Program, time: int, law: Floats, work: Floats, backwards: bool) -> None:
    stages, regimes, values = program.stages, program.regimes, program.values
    read = program.targets if backwards else program.sources
    write = program.sources if backwards else program.targets
    x, y = work[0], work[1]
    for s in range(len(law)):
        x[s] = law[s]
    for position in range(len(stages)):
        k = len(stages) - 1 - position if backwards else position
        stage = stages[k]
        inner, cell, cells = stage.inner, stage.cell, stage.cells
        x_size = stage.after if backwards else stage.before
        y_size = stage.before if backwards else stage.after
        for s in range(stage.outer * y_size * inner):
            y[s] = 0.0
        table = stage.value + program.offsets[time, k]
        for o in range(stage.outer):
            for i in range(inner):
                value = table + regimes[stage.regime + o * inner + i] * cells
                x_first = o * x_size * inner + i
                y_first = o * y_size * inner + i
                for c in range(cells):
                    term = values[value + c] * x[x_first + read[cell + c]]
                    y[y_first + write[cell + c]] += term
        x, y = y, x
    for s in range(len(law)):
        law[s] = x[s]


@vector_kernel
def _by_matrix(matrix: Floats, law: Floats, x: Floats, backwards: bool) -> None:
    for s in range(len(law)):
        x[s], law[s] = law[s], 0.0
    for s in range(len(law)):
        row = matrix[s]
        if backwards:
            total = 0.0
            for j in range(len(law)):
                total += row[j] * x[j]
            law[s] = total
        else:
            weight = x[s]
            for j in range(len(law)):
                law[j] += weight * row[j]


@inner_kernel
def move(
    program: Program | None,
    matrices: Matrices | None,
    time: int,
    law: Floats,
    work: Floats,
    backwards: bool,
) -> None:
    """Replace `law` by its product with the matrix that leads to a time, or with the transpose."""
    if program is not None:
        _by_stages(program, time, law, work, backwards)
    if matrices is not None:
        _by_matrix(matrices.kinds[matrices.kind_at[time]], law, work[0], backwards)


@vector_kernel
def _weigh(law: Floats, weights: Floats, row: int) -> float:
    """Multiply by any weights, scale to a sum of 1, and return the logarithm of the former sum."""
    if len(weights):
        for s in range(len(law)):
            law[s] *= weights[row, s]
    total = 0.0
    for s in range(len(law)):
        total += law[s]
    scale = 1 / total if total > _TINY else 0.0
    for s in range(len(law)):
        scaled = law[s] * scale
        law[s] = scaled if scaled > _TINY else 0.0
    return -np.log(scale) if scale else -np.inf


@scalar_kernel
def sweep(
    program: Program | None,
    matrices: Matrices | None,
    start: int,
    law: Floats,
    weights: Floats,
    rows: Floats,
    logs: Floats,
    work: Floats,
    backwards: bool,
) -> None:
    """Carry `law` over the times from `start` on, or back over them, and note it in `rows`.

    Forwards a row is α, with its own time's weights. Backwards it is β, without them.
    """
    for position in range(len(rows)):
        row = len(rows) - 1 - position if backwards else position
        if backwards:
            for s in range(len(law)):
                rows[row, s] = law[s]
            logs[row] = _weigh(law, weights, row)
        if start + row > 0:
            move(program, matrices, start + row, law, work, backwards)
        if not backwards:
            logs[row] = _weigh(law, weights, row)
            for s in range(len(law)):
                rows[row, s] = law[s]


@scalar_kernel
def tally(rows: Floats, labels: Integers, sums: Floats) -> None:
    """Add each row's entries up by their labels."""
    for row in range(len(rows)):
        for s in range(len(labels)):
            sums[row, labels[s]] += rows[row, s]
