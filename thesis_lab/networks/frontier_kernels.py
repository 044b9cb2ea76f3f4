"""The compiled forward and backward passes over the stages of a slice."""

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel, vector_kernel
from thesis_lab.networks.frontier_plan import (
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
def _trace(
    stages: Integers,
    terms: np.ndarray,
    tables: Floats,
    seen: Floats,
    actions: np.ndarray,
    work: Floats,
    betas: Floats,
    marginals: Floats,
    counts: Floats,
) -> None:
    """Take ``betas[0]`` back through a filled slice. Add to any expected `counts`."""
    later, earlier = betas[0], betas[1]
    family = np.empty(stages[:, CELLS].max() if len(counts) else 0)
    for s in range(len(stages) - 1, -1, -1):
        stage = stages[s]
        start, states = _table(stage, actions), slice(stage[SLOT], stage[SLOT] + stage[STATES])
        source, cells = work[stage[IN] : stage[OUT]], family[: stage[CELLS]]
        result, cells[:] = earlier[: len(source)], 0
        _pull(
            stage,
            terms,
            tables[start:],
            seen[states],
            source,
            later,
            result,
            marginals[states],
            cells,
        )
        total = _normalise(marginals[states])
        if total == 0:
            marginals[states] = np.nan
        for k in range(len(cells) if start == stage[TABLE] else 0):
            counts[start + k] += cells[k] / total
        if _informs(seen[states]) or s == 0:
            for k in range(len(source)):  # β of an impossible state could swamp the others.
                result[k] = result[k] if source[k] > 0 else 0.0
            _normalise(result)
        later, earlier = earlier, later
    if len(stages) % 2:
        _copy(later[: stages[0, OUT]], earlier)


@kernel
def _betas(stages: Integers) -> Floats:
    return np.ones((2, max(stages[0, OUT], (stages[:, END] - stages[:, OUT]).max())))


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
    marginals: Floats,
    logs: Floats,
) -> tuple[Floats, int, int]:
    """Run a slice for each row of evidence.

    `kept` gets the α that enters each, and `marginals` the filtered laws, if they have rows. Return
    the last α, then the row and the node at which the evidence is impossible, or −1.
    """
    final, betas = (
        work[stages[-1, OUT] : stages[-1, END]],
        _betas(stages if len(marginals) else stages[:1]),
    )
    _copy(alpha, work)
    for t in range(len(seen)):
        if len(kept):
            _copy(work[: len(alpha)], kept[t])
        logs[t], node = _slice(stages, terms, tables, seen[t], actions[t], work)
        if node >= 0:
            return alpha, t, node
        if len(marginals):
            betas[0, : len(final)] = 1
            _trace(stages, terms, tables, seen[t], actions[t], work, betas, marginals[t], logs[:0])
        if t + 1 < len(seen):
            _copy(final, work)
    return final.copy(), -1, -1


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
    marginals: Floats,
    counts: Floats,
) -> Floats:
    """Fill the smoothed `marginals`, add to any expected `counts`, and return the first β."""
    betas = _betas(stages)
    _copy(beta, betas[0])
    for t in range(len(seen) - 1, -1, -1):
        _copy(kept[t], work)
        _slice(stages, terms, tables, seen[t], actions[t], work)
        _trace(stages, terms, tables, seen[t], actions[t], work, betas, marginals[t], counts)
    return betas[0, : kept.shape[1]].copy()
