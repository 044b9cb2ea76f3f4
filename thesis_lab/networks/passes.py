"""The compiled forward and backward passes over the stages of a slice."""

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel, vector_kernel
from thesis_lab.networks.plan import (
    CELLS,
    END,
    FIRST,
    IN,
    IN_STEP,
    LAST,
    NODE,
    OUT,
    OUT_STEP,
    RUN,
    SLOT,
    STATES,
    TABLE,
)

_TINY = 1e-280  # Dropping what is smaller keeps slow subnormal numbers out.
U = np.uint64  # Unsigned indices spare the test for negative ones, which blocks vectorisation.


@vector_kernel
def _push(
    stage: Integers, terms: np.ndarray, table: Floats, seen: Floats, source: Floats, target: Floats
) -> None:
    run, a, b = U(stage[RUN]), U(stage[IN_STEP]), U(stage[OUT_STEP])
    for k in range(len(target)):
        target[k] = 0.0
    for e in range(U(stage[FIRST]), U(stage[LAST])):
        i, o, weight = U(terms[e, 0]), U(terms[e, 1]), table[terms[e, 2]] * seen[terms[e, 3]]
        if a == 1 and b == 1:
            for k in range(run):
                target[o + k] += weight * source[i + k]
        else:
            for k in range(run):
                target[o + k * b] += weight * source[i + k * a]


@vector_kernel
def _pull(
    stage: Integers,
    terms: np.ndarray,
    table: Floats,
    seen: Floats,
    forward: Floats,
    later: Floats,
    earlier: Floats,
    marginal: Floats,
    family: Floats,
) -> None:
    """Take β back through a stage, and add up α · table · β by state and by table cell."""
    run, a, b = U(stage[RUN]), U(stage[IN_STEP]), U(stage[OUT_STEP])
    for k in range(len(earlier)):
        earlier[k] = 0.0
    for e in range(U(stage[FIRST]), U(stage[LAST])):
        i, o, weight = U(terms[e, 0]), U(terms[e, 1]), table[terms[e, 2]] * seen[terms[e, 3]]
        total = 0.0
        if a == 1 and b == 1:
            for k in range(run):
                earlier[i + k] += weight * later[o + k]
                total += forward[i + k] * later[o + k]
        else:
            for k in range(run):
                earlier[i + k * a] += weight * later[o + k * b]
                total += forward[i + k * a] * later[o + k * b]
        marginal[terms[e, 3]] += weight * total
        if len(family):
            family[terms[e, 2]] += weight * total


@vector_kernel
def _normalise(values: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    factor = 1 / total if total > 0 else 0.0
    for k in range(len(values)):
        values[k] = values[k] * factor if values[k] * factor > _TINY else 0.0
    return total


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inner_kernel
def _table(stage: Integers, actions: np.ndarray) -> int:
    """Return where the table in force begins."""
    action = actions[stage[NODE]] if stage[NODE] < len(actions) else 0
    return stage[TABLE] + stage[CELLS] * action


@inner_kernel
def _informs(seen: Floats) -> bool:
    found = False
    for value in seen:
        found |= value != 1
    return found


@vector_kernel
def _slice(
    stages: Integers,
    terms: np.ndarray,
    tables: Floats,
    seen: Floats,
    actions: np.ndarray,
    work: Floats,
) -> tuple[float, int]:
    """Fill every frontier. Return the log-likelihood, and the node that made it −∞, if any."""
    total = 0.0
    for s in range(len(stages)):
        stage = stages[s]
        table, own = tables[_table(stage, actions) :], seen[stage[SLOT] :][: stage[STATES]]
        target = work[stage[OUT] : stage[END]]
        _push(stage, terms, table, own, work[stage[IN] : stage[OUT]], target)
        if _informs(own) or s == len(stages) - 1:
            weight = _normalise(target)
            if weight == 0:
                return -np.inf, stage[NODE]
            total += np.log(weight)
    return total, -1


@kernel
def forward(
    stages: Integers,
    terms: np.ndarray,
    tables: Floats,
    seen: Floats,
    actions: np.ndarray,
    work: Floats,
    alpha: Floats,
    kept: Floats,
    logs: Floats,
) -> tuple[Floats, int, int]:
    """Run a slice for each row of evidence, keeping the α that enters each if `kept` has rows.

    Return the last α, then the row and the node at which the evidence is impossible, or −1.
    """
    _copy(alpha, work)
    for t in range(len(seen)):
        if len(kept):
            _copy(work[: len(alpha)], kept[t])
        logs[t], node = _slice(stages, terms, tables, seen[t], actions[t], work)
        if node >= 0:
            return alpha, t, node
        if t + 1 < len(seen):
            _copy(work[stages[-1, OUT] : stages[-1, END]], work)
    return work[stages[-1, OUT] : stages[-1, END]].copy(), -1, -1


@kernel
def backward(
    stages: Integers,
    terms: np.ndarray,
    tables: Floats,
    seen: Floats,
    actions: np.ndarray,
    work: Floats,
    kept: Floats,
    beta: Floats,
    smooth: bool,
    marginals: Floats,
    counts: Floats,
) -> Floats:
    """Fill `marginals`, add to the tables' expected `counts` if asked, and return the first β."""
    widest = max(kept.shape[1], (stages[:, END] - stages[:, OUT]).max())
    later, earlier = np.empty(widest), np.empty(widest)
    family = np.empty(stages[:, CELLS].max() if len(counts) else 0)
    _copy(beta, later)
    for t in range(len(seen) - 1, -1, -1):
        _copy(kept[t], work)
        _slice(stages, terms, tables, seen[t], actions[t], work)
        if not smooth:
            _copy(beta, later)
        for s in range(len(stages) - 1, -1, -1):
            stage = stages[s]
            start = _table(stage, actions[t])
            table, own = tables[start:][: stage[CELLS]], seen[t, stage[SLOT] :][: stage[STATES]]
            source, marginal = work[stage[IN] : stage[OUT]], marginals[t, stage[SLOT] :][: len(own)]
            cells, result = family[: len(table)], earlier[: len(source)]
            cells[:] = 0
            _pull(stage, terms, table, own, source, later, result, marginal, cells)
            total = _normalise(marginal)
            if total == 0:
                marginal[:] = np.nan
            if start == stage[TABLE]:
                for k in range(len(cells)):
                    counts[stage[TABLE] + k] += cells[k] / total
            if _informs(own) or s == 0:
                for k in range(len(source)):  # β of an impossible state could swamp the others.
                    result[k] = result[k] if source[k] > 0 else 0.0
                _normalise(result)
            later, earlier = earlier, later
    return later[: kept.shape[1]].copy()
