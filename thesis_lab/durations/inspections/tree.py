"""Lives as a forest, in which those that begin alike share their first nodes.

A *root* is a start and a group of covariates, at step 0. Every other node is an observation that
follows those of its ancestors. Whatever precedes a node, such as the stretch from new to the first
inspection, is thus computed once for all the lives that pass through it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers

ROOT = -1  # The parent of a root.


class Case(NamedTuple):
    """All that the likelihood of a life depends on."""

    group: int
    start: int
    steps: tuple[int, ...]
    columns: tuple[int, ...]


class Forest(NamedTuple):
    """Nodes in depth-first order, with the later of two siblings first. Each array is by node."""

    parents: Integers
    steps: Integers  # t_k
    columns: Integers  # Which column of the emissions is b_k. For a root, which row of the starts.
    groups: Integers  # Counted from the forest's first.
    ending: Floats  # How many lives end here.
    reach: Integers  # The step of its latest child, or its own.
    levels: Integers  # Its row in the kernels' work arrays. An only child takes over its parent's.


def depth_first(case: Case) -> tuple:
    """Return the key that sorts cases as a `Forest` has them."""
    path = [(-step, column) for step, column in zip(case.steps, case.columns, strict=True)]
    return case.group, case.start, path


def grow(cases: Sequence[Case], weights: Sequence[float]) -> tuple[Forest, list[list[int]]]:
    """Return the forest of cases sorted by `depth_first`, and the nodes of each one's readings."""
    nodes: dict[tuple[int, int, int, int], int] = {}  # By parent, step, column and group.
    paths = []
    for case in cases:
        group = case.group - cases[0].group
        path = [ROOT]
        for step, column in zip((0, *case.steps), (case.start, *case.columns), strict=True):
            path.append(nodes.setdefault((path[-1], step, column, group), len(nodes)))
        paths.append(path[2:])
    parents, steps, columns, groups = np.array(list(nodes), np.int64).T.copy()

    below = parents != ROOT
    reach = steps.copy()
    np.maximum.at(reach, parents[below], steps[below])
    ending = np.bincount([path[-1] for path in paths], weights, len(nodes)).astype(float)
    return Forest(parents, steps, columns, groups, ending, reach, _levels(parents)), paths


def _levels(parents: Integers) -> Integers:
    """Return how many of each node's ancestors have several children."""
    forks = (np.bincount(parents[parents != ROOT], minlength=len(parents)) > 1).tolist()
    levels: list[int] = []
    for parent in parents.tolist():
        levels.append(0 if parent == ROOT else levels[parent] + forks[parent])
    return np.array(levels, np.int64)
