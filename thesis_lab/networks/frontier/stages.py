"""A stage, which multiplies the frontier by one table, as a sparse linear map.

A frontier is stored flat, so a stage is a list of *terms*, each of which does

    target[j] += table[cell] · P(evidence | state) · source[i].

Axes that the table ignores repeat one term at evenly spaced i and j. Such a *run* is listed once.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.networks.frontier.order import Sizes, Variable, joint_size

_LONGEST_ADJACENT_RUN = 1024
_LONGEST_SPACED_RUN = 128
_VECTOR_RUN = 16  # A run of this length is worth vectorising.


class Stage(NamedTuple):
    """Where one stage finds its inputs and puts its results. Every range excludes its end."""

    first_term: int
    end_term: int
    run_length: int
    source_stride: int  # along a run
    target_stride: int
    source: int  # The frontier before it is work[source:target],
    target: int  # and the one after it is work[target:end].
    end: int
    table: int  # The node's own table begins at tables[table]. Those of its actions follow.
    cells: int  # in one table
    column: int  # The node's states begin here in a row of likelihoods or of marginals.
    states: int
    node: int  # Its position, plus the number of nodes if it is of the step before.


STAGE = np.dtype([(name, np.int64) for name in Stage._fields])
TERM_FIELDS = ("source", "target", "cell", "state")
TERM = np.dtype([(name, np.uint32) for name in TERM_FIELDS])


class Step(NamedTuple):
    """A stage, before it is laid out in memory."""

    scope: tuple[Variable, ...]  # The axes of the table.
    tables: list[Floats]  # The node's own, then those of its actions.
    before: list[Variable]  # The axes of the frontier.
    after: list[Variable]
    table: int  # As in a `Stage`.
    column: int
    node: int


def lay_out(steps: Sequence[Step], sizes: Sizes, lanes: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return the stages and the terms of steps whose frontiers lie end to end.

    Each frontier gets a last axis of so many `lanes`, which no table reads.
    """
    extra_axes = [Variable(len(sizes), now=True)] if lanes > 1 else []
    sizes = [*sizes, lanes]
    stages = []
    terms = []
    first_term = source = 0
    for step in steps:
        before = step.before + extra_axes
        after = step.after + extra_axes
        own_terms, run = _terms(step.scope, step.tables, before, after, sizes)
        target = source + joint_size(before, sizes)
        stage = Stage(
            first_term=first_term,
            end_term=first_term + len(own_terms),
            run_length=run.length,
            source_stride=run.source_stride,
            target_stride=run.target_stride,
            source=source,
            target=target,
            end=target + joint_size(after, sizes),
            table=step.table,
            cells=step.tables[0].size,
            column=step.column,
            states=sizes[step.scope[-1].node],
            node=step.node,
        )
        stages.append(stage)
        terms.append(own_terms)
        first_term = stage.end_term
        source = stage.target
    return np.array(stages, STAGE), np.concatenate(terms).view(TERM).ravel()


class _Run(NamedTuple):
    length: int
    source_stride: int
    target_stride: int


def _terms(
    scope: tuple[Variable, ...],
    own_tables: list[Floats],
    before: list[Variable],
    after: list[Variable],
    sizes: Sizes,
) -> tuple[np.ndarray, _Run]:
    """Return a stage's terms, by (term, field of TERM), and the run along which each repeats."""
    source_stride = strides(before, sizes)
    target_stride = strides(after, sizes)
    run_axes = _run_axes(scope, {*before, *after}, sizes)

    # A term for each cell that is not zero under every action.
    cells = np.flatnonzero(sum(own_tables))
    terms = np.zeros((len(cells), len(TERM_FIELDS)), np.uint32)
    source, target, cell, own_state = terms.T
    cell[:] = cells
    own_state[:] = cells % sizes[scope[-1].node]
    outer_index = cells
    for axis in reversed(scope):
        outer_index, state = np.divmod(outer_index, sizes[axis.node])
        source += (state * source_stride[axis]).astype(np.uint32)
        target += (state * target_stride[axis]).astype(np.uint32)

    # Copy them for each state of the other axes, so that terms near in memory come together.
    for axis in reversed(before):
        if axis not in scope and axis not in run_axes:
            one_state_on = [source_stride[axis], target_stride[axis], 0, 0]
            shifts = np.outer(range(sizes[axis.node]), one_state_on).astype(np.uint32)
            terms = (shifts[:, None] + terms).reshape(-1, len(TERM_FIELDS))

    if not run_axes:
        return terms, _Run(1, 1, 1)
    fastest = run_axes[0]
    return terms, _Run(joint_size(run_axes, sizes), source_stride[fastest], target_stride[fastest])


def strides(axes: Sequence[Variable], sizes: Sizes) -> Counter[Variable]:
    """Return how far one state of each axis moves in a flat frontier: 0 if it is not there."""
    strides = Counter[Variable]()
    stride = 1
    for axis in reversed(axes):
        strides[axis] = stride
        stride *= sizes[axis.node]
    return strides


def _run_axes(
    scope: tuple[Variable, ...], axes: Iterable[Variable], sizes: Sizes
) -> list[Variable]:
    """Choose neighbouring axes that the table ignores, the one that varies fastest first."""
    runs: list[list[Variable]] = [[]]
    for axis in sorted(axes, reverse=True):
        if axis in scope:
            runs.append([])
            continue
        longest = _LONGEST_ADJACENT_RUN if len(runs) == 1 else _LONGEST_SPACED_RUN
        if joint_size([*runs[-1], axis], sizes) > longest:
            runs.append([])
        runs[-1].append(axis)
    # The run nearest to the last axis is the kindest to the cache.
    for run in runs:
        if joint_size(run, sizes) >= _VECTOR_RUN:
            return run
    return max(runs, key=lambda run: joint_size(run, sizes))
