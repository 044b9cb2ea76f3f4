"""The compiled steps of a joint chain.

A step is a sequence of stages. Each sees the joint law as (outer, axis, inner), and moves one axis
by a sparse table, which is chosen by the time and by the *regime* that the other axes set.
"""

import numpy as np

from thesis_lab.core.compiled import kernel

STAGE = np.dtype(
    [
        (name, np.uint64)
        for name in ("outer", "before", "after", "inner", "cell", "cells", "regime", "value")
    ]
)
_TINY = 1e-290  # Below it numbers turn subnormal, which is a hundred times slower.


@kernel
def move(stages, sources, targets, regimes, values, offsets, law, work, backwards):
    """Replace `law` by its product with one step's matrix, or with the transpose."""
    x, y = work[0], work[1]
    for s in range(len(law)):
        x[s] = law[s]
    for position in range(len(stages)):
        k = len(stages) - 1 - position if backwards else position
        stage = stages[k]
        inner, cell, cells = stage.inner, stage.cell, stage.cells
        read, write = (targets, sources) if backwards else (sources, targets)
        x_size = stage.after if backwards else stage.before
        y_size = stage.before if backwards else stage.after
        for s in range(stage.outer * y_size * inner):
            y[s] = 0.0
        table = stage.value + offsets[k]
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


@kernel
def _weigh(law, weights, row):
    """Multiply by any weights, scale to a sum of 1, and return the logarithm of the scale."""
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


@kernel
def sweep(
    stages,
    sources,
    targets,
    regimes,
    values,
    offsets,
    start,
    law,
    weights,
    rows,
    logs,
    work,
    backwards,
):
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
            move(
                stages,
                sources,
                targets,
                regimes,
                values,
                offsets[start + row],
                law,
                work,
                backwards,
            )
        if not backwards:
            logs[row] = _weigh(law, weights, row)
            for s in range(len(law)):
                rows[row, s] = law[s]


@kernel
def tally(rows, labels, sums):
    """Add each row's entries up by their labels."""
    for row in range(len(rows)):
        for s in range(len(labels)):
            sums[row, labels[s]] += rows[row, s]
