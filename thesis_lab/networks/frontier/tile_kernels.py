"""The compiled passes over the tiles of a sweep, which `tiles` defines.

A tile has a *row* of lanes for each joint state of the axes that the sweep reads.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel, vector_kernel
from thesis_lab.networks.frontier.kernels import (
    backward_stage,
    forward_stage,
    is_informative,
    table_in_force,
)

LANES = 64
WIDEST = 256  # The most rows in a tile.
NEGLIGIBLE = 1e-300


class Rows(NamedTuple):
    """A sweep's terms, grouped by the row that they fill."""

    first_row: Integers  # of each stage, then the number of rows
    first_term: np.ndarray  # of each row, then the number of terms
    terms: np.ndarray


class Places(NamedTuple):
    """Where the tiles lie in a frontier: a lane's state is at states[state] + lanes[lane]."""

    states: np.ndarray
    lanes: np.ndarray


class Tiling(NamedTuple):
    """The stages of a sweep, laid out for one tile, and the tiles' places on either side."""

    stages: np.ndarray
    terms: np.ndarray
    forward: Rows
    backward: Rows  # with source and target swapped
    own_states: Integers  # (stage, last row), or empty if the sweep sums one of its nodes out
    source: Places
    target: Places


class Inputs(NamedTuple):
    """What the stages of a sweep multiply by, at one time."""

    tables: Floats
    likelihoods: Floats  # (column,)
    actions: np.ndarray  # (node,)


@kernel
def forward_tiles(
    tiling: Tiling,
    inputs: Inputs,
    first_lane: int,
    end_lane: int,
    source: Floats,
    target: Floats,
    totals: Floats,  # (stage,)
) -> None:
    """Take some lanes of α through a sweep. Add up their mass after each stage with evidence."""
    stages = tiling.stages
    before, after = _two_tiles()
    for lane in range(first_lane, end_lane, LANES):
        _gather(source, tiling.source, lane, before)
        for s in range(len(stages)):
            _apply(stages[s], tiling.forward, s, inputs, before, after)
            totals[s] += _mass_if_seen(stages[s], inputs, after)
            before, after = after, before
        _scatter(before, tiling.target, lane, target)


@kernel
def transposed_tiles(
    tiling: Tiling,
    inputs: Inputs,
    first_lane: int,
    end_lane: int,
    later_alpha: Floats,  # after the sweep
    later_beta: Floats,  # after it
    beta: Floats,  # before it
    marginals: Floats,  # (column,), or empty
) -> None:
    """Take some lanes of β back through a sweep that keeps its nodes: their laws are in α · β."""
    stages = tiling.stages
    later, earlier = _two_tiles()
    posterior = np.zeros(len(tiling.target.states))  # (row,)
    for lane in range(first_lane, end_lane, LANES):
        _gather(later_beta, tiling.target, lane, later)
        if len(marginals):
            _gather(later_alpha, tiling.target, lane, earlier)
            _add_products(later, earlier, posterior)
        for s in range(len(stages) - 1, -1, -1):
            _apply(stages[s], tiling.backward, s, inputs, later, earlier)
            later, earlier = earlier, later
        _scatter(later, tiling.source, lane, beta)
    for s in range(len(stages) if len(marginals) else 0):
        for row in range(len(posterior)):
            marginals[stages[s].column + tiling.own_states[s, row]] += posterior[row]


@kernel
def backward_tiles(
    tiling: Tiling,
    inputs: Inputs,
    first_lane: int,
    end_lane: int,
    alpha: Floats,  # before the sweep
    later_beta: Floats,  # after it
    beta: Floats,  # before it
    marginals: Floats,  # (column,)
    counts: Floats,  # laid out as the sweep's own tables, or empty
) -> None:
    """Take some lanes of β back through any sweep, and add up α · table · β. α is recomputed."""
    stages = tiling.stages
    work = np.empty(stages[-1].end)
    later, earlier = _two_tiles()
    for lane in range(first_lane, end_lane, LANES):
        _gather(alpha, tiling.source, lane, work)
        for s in range(len(stages) - 1):
            stage = stages[s]
            _apply(stage, tiling.forward, s, inputs, work[stage.source :], work[stage.target :])
        _gather(later_beta, tiling.target, lane, later)
        for s in range(len(stages) - 1, -1, -1):
            stage = stages[s]
            before = work[stage.source : stage.target]
            family = counts[stage.table - stages[0].table :]
            step_back(stage, tiling.terms, inputs, before, later, earlier, marginals, family)
            later, earlier = earlier, later
        _scatter(later, tiling.source, lane, beta)


@vector_kernel
def step_forward(
    stage: Any, terms: np.ndarray, inputs: Inputs, source: Floats, target: Floats
) -> float:
    """Take α through a stage. Return its mass if the stage has evidence, and otherwise 0."""
    table = inputs.tables[table_in_force(stage, inputs.actions) :]
    evidence = inputs.likelihoods[stage.column : stage.column + stage.states]
    forward_stage(stage, terms, table, evidence, source, target)
    return _mass_if_seen(stage, inputs, target)


@vector_kernel
def _mass_if_seen(stage: Any, inputs: Inputs, target: Floats) -> float:
    total = 0.0
    if is_informative(inputs.likelihoods[stage.column : stage.column + stage.states]):
        for cell in range(uint64(stage.end - stage.target)):
            total += target[cell]
    return total


@vector_kernel
def step_back(
    stage: Any,
    terms: np.ndarray,
    inputs: Inputs,
    alpha: Floats,
    later_beta: Floats,
    beta: Floats,
    marginals: Floats,
    family: Floats,
) -> None:
    """Take β back through a stage, and add up α · table · β."""
    table = inputs.tables[table_in_force(stage, inputs.actions) :]
    evidence = inputs.likelihoods[stage.column : stage.column + stage.states]
    marginal = marginals[stage.column : stage.column + stage.states]
    beta = beta[: len(alpha)]
    backward_stage(stage, terms, table, evidence, alpha, later_beta, beta, marginal, family)
    if is_informative(evidence):
        forget_impossible(alpha, beta)


@vector_kernel
def forget_impossible(alpha: Floats, beta: Floats) -> None:
    """Clear β where α is nothing, since there it could overflow or swamp the rest."""
    for cell in range(len(alpha)):
        beta[cell] = beta[cell] if alpha[cell] > NEGLIGIBLE else 0.0


@vector_kernel
def _apply(stage: Any, rows: Rows, s: int, inputs: Inputs, source: Floats, target: Floats) -> None:
    """Take a tile through stage s. Most rows have two terms, and are written only once."""
    table = inputs.tables[table_in_force(stage, inputs.actions) :]
    evidence = inputs.likelihoods[stage.column :]
    first_term = rows.first_term[rows.first_row[s] :]
    for row in range(uint64(rows.first_row[s + 1] - rows.first_row[s])):
        j = row * uint64(LANES)
        first = first_term[row]
        end = first_term[row + uint64(1)]
        if end - first >= 2:
            one = rows.terms[first]
            other = rows.terms[first + uint64(1)]
            weight = table[one.cell] * evidence[one.state]
            other_weight = table[other.cell] * evidence[other.state]
            i = uint64(one.source)
            k = uint64(other.source)
            for lane in range(uint64(LANES)):
                target[j + lane] = weight * source[i + lane] + other_weight * source[k + lane]
            first += uint64(2)
        else:
            for lane in range(uint64(LANES)):
                target[j + lane] = 0.0
        for position in range(first, end):
            term = rows.terms[position]
            weight = table[term.cell] * evidence[term.state]
            if weight == 0:
                continue
            i = uint64(term.source)
            for lane in range(uint64(LANES)):
                target[j + lane] += weight * source[i + lane]


@vector_kernel
def _add_products(one: Floats, other: Floats, sums: Floats) -> None:
    """Add to the sum of each row the products of two tiles."""
    for row in range(uint64(len(sums))):
        total = 0.0
        for lane in range(uint64(LANES)):
            total += one[row * uint64(LANES) + lane] * other[row * uint64(LANES) + lane]
        sums[row] += total


@kernel
def _two_tiles() -> tuple[Floats, Floats]:
    """Return room for two tiles, each of which starts a line of the cache."""
    size = WIDEST * LANES
    room = np.empty(2 * size + 8)
    start = 8 - np.int64(room.ctypes.data % uint64(64)) // 8
    return room[start : start + size], room[start + size : start + 2 * size]


@vector_kernel
def _gather(frontier: Floats, places: Places, first_lane: int, tile: Floats) -> None:
    """Copy a tile out of a frontier. Lanes past the last are empty."""
    lanes = places.lanes[first_lane : first_lane + LANES]
    adjacent = _are_adjacent(lanes)
    for state in range(len(places.states)):
        row = tile[state * LANES : (state + 1) * LANES]
        start = uint64(places.states[state])
        if adjacent:  # Spelt out, so that it vectorises.
            start += uint64(lanes[0])
            for lane in range(uint64(LANES)):
                row[lane] = frontier[start + lane]
        else:
            for lane in range(uint64(len(lanes))):
                row[lane] = frontier[start + lanes[lane]]
            for lane in range(uint64(len(lanes)), uint64(LANES)):
                row[lane] = 0.0


@vector_kernel
def _scatter(tile: Floats, places: Places, first_lane: int, frontier: Floats) -> None:
    """Copy a tile into a frontier."""
    lanes = places.lanes[first_lane : first_lane + LANES]
    if _are_adjacent(lanes):
        for state in range(uint64(len(places.states))):
            start = uint64(places.states[state]) + uint64(lanes[0])
            for lane in range(uint64(LANES)):
                frontier[start + lane] = tile[state * uint64(LANES) + lane]
    else:  # Then it is a lane's states that lie close together.
        for lane in range(uint64(len(lanes))):
            start = uint64(lanes[lane])
            for state in range(uint64(len(places.states))):
                frontier[start + places.states[state]] = tile[state * uint64(LANES) + lane]


@vector_kernel
def _are_adjacent(lanes: np.ndarray) -> bool:
    return len(lanes) == LANES and lanes[-1] - lanes[0] == LANES - 1
