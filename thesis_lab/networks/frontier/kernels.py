"""The compiled forward and backward passes over the stages of a slice.

`stages` defines stages, terms and runs. The other arrays are:

    likelihoods  (time, column)  P(evidence | state), with a column for each state of each node
    actions      (time, node)    0 for a node's own table, or k for that of its k-th action
    marginals    (time, column)  P(state | evidence), which the passes fill
    work         (cell,)         the frontiers α of one slice, end to end
    betas        (2, cell)       room for the β on each side of any stage
    families     (cell,)         room for the counts of any one table, or empty if none are wanted

A kernel of one slice takes a single row of those that have a time axis. α and β are known only up
to a factor, and are rescaled wherever evidence could make them underflow.
"""

from typing import Any

import numpy as np
from numpy import uint64  # Unsigned indices spare a test for sign, which blocks vectorisation.

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel, scalar_kernel, vector_kernel

_TINY = 1e-280  # Dropping what is smaller keeps slow subnormal numbers out.


@scalar_kernel
def forward(
    stages: np.ndarray,
    terms: np.ndarray,
    tables: Floats,
    betas: Floats,
    likelihoods: Floats,
    actions: np.ndarray,
    work: Floats,
    alpha: Floats,  # (joint state,)
    alphas: Floats,  # (time, joint state)
    marginals: Floats,
    log_likelihoods: Floats,  # (time,)
) -> tuple[int, int]:
    """Run a slice for each row of evidence, starting from `alpha`.

    `alphas` gets the α that enters each, and `marginals` the filtered laws, if they have rows.
    The last α ends `work`. Return the row and the node at which the evidence is impossible, or −1.
    """
    last = stages[len(stages) - 1]
    outgoing = work[last.target : last.end]
    no_counts = work[:0]
    _copy(alpha, work)
    for t in range(len(likelihoods)):
        if len(alphas):
            _copy(work[: len(alpha)], alphas[t])
        log_likelihoods[t], impossible_node = _forward_slice(
            stages, terms, tables, likelihoods[t], actions[t], work
        )
        if impossible_node >= 0:
            return t, impossible_node
        if len(marginals):
            _fill(betas[0][: len(outgoing)], 1.0)  # Filtering knows of no later evidence.
            _backward_slice(
                stages,
                terms,
                tables,
                likelihoods[t],
                actions[t],
                work,
                betas,
                marginals[t],
                no_counts,
                no_counts,
            )
        if t + 1 < len(likelihoods):
            _copy(outgoing, work)
    return -1, -1


@scalar_kernel
def backward(
    stages: np.ndarray,
    terms: np.ndarray,
    tables: Floats,
    betas: Floats,
    likelihoods: Floats,
    actions: np.ndarray,
    work: Floats,
    alphas: Floats,  # (time, joint state)
    marginals: Floats,
    counts: Floats,  # laid out as `tables`, or empty
    families: Floats,
) -> None:
    """Take ``betas[0]`` back, fill the smoothed `marginals`, and add to any expected `counts`."""
    for t in range(len(likelihoods) - 1, -1, -1):
        _copy(alphas[t], work)
        _forward_slice(stages, terms, tables, likelihoods[t], actions[t], work)
        _backward_slice(
            stages,
            terms,
            tables,
            likelihoods[t],
            actions[t],
            work,
            betas,
            marginals[t],
            counts,
            families,
        )


@vector_kernel
def _forward_slice(
    stages: np.ndarray,
    terms: np.ndarray,
    tables: Floats,
    likelihoods: Floats,
    actions: np.ndarray,
    work: Floats,
) -> tuple[float, int]:
    """Fill every frontier. Return the log-likelihood, and the node that made it −∞, or −1."""
    log_likelihood = 0.0
    for s in range(len(stages)):
        stage = stages[s]
        table = tables[table_in_force(stage, actions) :]
        evidence = likelihoods[stage.column : stage.column + stage.states]
        source = work[stage.source : stage.target]
        target = work[stage.target : stage.end]
        forward_stage(stage, terms, table, evidence, source, target)
        if is_informative(evidence) or s == len(stages) - 1:
            total = normalise(target)
            if total == 0:
                return -np.inf, stage.node
            log_likelihood += np.log(total)
    return log_likelihood, -1


@scalar_kernel
def _backward_slice(
    stages: np.ndarray,
    terms: np.ndarray,
    tables: Floats,
    likelihoods: Floats,
    actions: np.ndarray,
    work: Floats,
    betas: Floats,
    marginals: Floats,
    counts: Floats,
    families: Floats,
) -> None:
    """Take ``betas[0]`` back through a filled slice, in place. Add to any expected `counts`."""
    later = betas[0]
    earlier = betas[1]
    for s in range(len(stages) - 1, -1, -1):
        stage = stages[s]
        table = table_in_force(stage, actions)
        evidence = likelihoods[stage.column : stage.column + stage.states]
        marginal = marginals[stage.column : stage.column + stage.states]
        alpha = work[stage.source : stage.target]
        beta = earlier[: len(alpha)]
        family = families[: stage.cells]
        _fill(family, 0.0)
        backward_stage(stage, terms, tables[table:], evidence, alpha, later, beta, marginal, family)
        total = normalise(marginal)
        if total == 0:
            _fill(marginal, np.nan)
        if table == stage.table:  # A step under an action says nothing of the node's own table.
            for cell in range(len(family)):
                counts[table + cell] += family[cell] / total
        if is_informative(evidence) or s == 0:
            for i in range(len(alpha)):  # β of an impossible state could swamp the others.
                beta[i] = beta[i] if alpha[i] > 0 else 0.0
            normalise(beta)
        later, earlier = earlier, later
    if len(stages) % 2 == 1:
        _copy(later[: stages[0].target], earlier)


@vector_kernel
def forward_stage(
    stage: Any, terms: np.ndarray, table: Floats, evidence: Floats, source: Floats, target: Floats
) -> None:
    """Take α through a stage: target[j] = Σ table[cell] · evidence[state] · source[i]."""
    run_length = uint64(stage.run_length)
    source_stride = uint64(stage.source_stride)
    target_stride = uint64(stage.target_stride)
    for cell in range(len(target)):
        target[cell] = 0.0
    for position in range(uint64(stage.first_term), uint64(stage.end_term)):
        term = terms[position]
        i = uint64(term.source)
        j = uint64(term.target)
        weight = table[term.cell] * evidence[term.state]
        if weight == 0:
            continue
        if source_stride == 1 and target_stride == 1:  # Spelt out, so that it vectorises.
            for k in range(run_length):
                target[j + k] += weight * source[i + k]
        else:
            for k in range(run_length):
                target[j + k * target_stride] += weight * source[i + k * source_stride]


@vector_kernel
def backward_stage(
    stage: Any,
    terms: np.ndarray,
    table: Floats,
    evidence: Floats,
    alpha: Floats,  # before the stage
    later_beta: Floats,  # after it
    beta: Floats,  # before it
    marginal: Floats,  # (state,)
    family: Floats,  # (cell,), or empty
) -> None:
    """Take β back through a stage, and add up α · table · β by state and by table cell."""
    run_length = uint64(stage.run_length)
    source_stride = uint64(stage.source_stride)
    target_stride = uint64(stage.target_stride)
    for cell in range(len(beta)):
        beta[cell] = 0.0
    for position in range(uint64(stage.first_term), uint64(stage.end_term)):
        term = terms[position]
        i = uint64(term.source)
        j = uint64(term.target)
        weight = table[term.cell] * evidence[term.state]
        if weight == 0:
            continue
        alpha_beta = 0.0
        if source_stride == 1 and target_stride == 1:
            for k in range(run_length):
                beta[i + k] += weight * later_beta[j + k]
                alpha_beta += alpha[i + k] * later_beta[j + k]
        else:
            for k in range(run_length):
                beta[i + k * source_stride] += weight * later_beta[j + k * target_stride]
                alpha_beta += alpha[i + k * source_stride] * later_beta[j + k * target_stride]
        marginal[term.state] += weight * alpha_beta
        if len(family):
            family[term.cell] += weight * alpha_beta


@vector_kernel
def normalise(values: Floats) -> float:
    """Divide values by their sum, and return that sum."""
    total = 0.0
    for k in range(len(values)):
        total += values[k]
    factor = 1 / total if total > 0 else 0.0
    for k in range(len(values)):
        values[k] = values[k] * factor if values[k] * factor > _TINY else 0.0
    return total


@inner_kernel
def table_in_force(stage: Any, actions: np.ndarray) -> int:
    """Return where the node's own table begins, or that of the action taken on it."""
    action = actions[stage.node] if stage.node < len(actions) else 0
    return stage.table + stage.cells * action


@inner_kernel
def is_informative(evidence: Floats) -> bool:
    """Return whether anything was seen."""
    found = False
    for likelihood in evidence:
        found |= likelihood != 1
    return found


@inner_kernel
def _fill(values: Floats, value: float) -> None:
    for k in range(len(values)):
        values[k] = value


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    """Copy `source` to the start of `target`."""
    for k in range(len(source)):
        target[k] = source[k]
