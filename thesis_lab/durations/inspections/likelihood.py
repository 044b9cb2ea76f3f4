"""The log-likelihood of inspected lives, and its gradient.

The lives are cut into *batches*, which threads share. The cuts and the order of every sum depend on
the records alone, so the result is the same on any number of threads. Small records need
no kernel: see `sweep`.
"""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import in_threads
from thesis_lab.core.errors import LimitError
from thesis_lab.durations.inspections import kernels, markov_kernels, sweep, sweep_likelihood, tree
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.durations.inspections.lives import ADDED, UNKNOWN, Life
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.tables import Tables, Tabulation
from thesis_lab.durations.inspections.tree import Case

MAX_CELLS = 2 * 10**7
_STEPS_OF_A_BATCH = 15_000  # A few milliseconds, beside which starting a thread costs little.
_MOST_BATCHES = 16


class Outcome(NamedTuple):
    """The log-likelihood at a point."""

    value: float
    gradient: Floats
    predicted: Floats  # (observation, state): P(state | the life's earlier observations)
    impossible: int  # The first observation that cannot happen, or −1.


class _Batch(NamedTuple):
    """Lives that are computed together."""

    forest: tree.Forest
    nodes: slice  # Among those of all batches.
    groups: slice


class Likelihood:
    """Lives in the kernels' form. What they have in common is computed once.

    Unless `compiled` is asked for, few and short lives are computed by a `sweep`.

    Attributes
    ----------
    terms : array (group, term)
        The distinct values of the covariates. A *group* is the lives that share one.
    groups : array (life,)
    steps, columns, rows, counts : array (observation,)
        As in `Life`, and how many times each observation counts.
    firsts : array of bool (observation,)
        Whether each is the first of its life.
    times : array (duration,)
        The times at which sojourn laws are tabulated.
    """

    def __init__(
        self,
        lives: list[Life],
        terms: Floats,
        design: Design,
        step: float,
        *,
        compiled: bool = False,
    ) -> None:
        self.terms, groups = np.unique(terms, axis=0, return_inverse=True)
        self.groups = groups.ravel()
        weights: Counter[Case] = Counter()
        rows: dict[Case, list[int]] = {}
        for life, group in zip(lives, self.groups.tolist(), strict=True):
            if life.steps:
                case = Case(group, life.start, tuple(life.steps), tuple(life.columns))
                weights[case] += 1
                rows.setdefault(case, life.rows)
            if life.entry:  # Divide by the chance of having been there to be seen.
                case = Case(group, life.start, (life.entry,), (life.entry_column,))
                weights[case] -= 1
                rows.setdefault(case, [ADDED])

        cases = list(weights)
        self.steps = np.array([at for case in cases for at in case.steps], np.int64)
        self.columns = np.array([column for case in cases for column in case.columns], np.int64)
        self.rows = np.array([row for case in cases for row in rows[case]], np.int64)
        self.counts = np.array([weights[case] for case in cases for _ in case.steps], float)
        self.firsts = np.array([k == 0 for case in cases for k in range(len(case.steps))], bool)
        self.times = step * np.arange(self.steps.max(initial=0) + 2)
        copies = 2 if any(case.start == UNKNOWN for case in cases) else 1
        if len(self.terms) * copies * len(design.branches) * len(self.times) > MAX_CELLS:
            raise LimitError(
                f"{len(self.terms):,} distinct covariate values over {len(self.times):,} steps "
                f"pass the limit of {MAX_CELLS:,} cells. Round the covariates, or use a longer "
                "step."
            )
        self._batches, paths = _batches(weights)
        self._nodes = np.array([node for case in cases for node in paths[case]], np.int64)
        self._small = None if compiled else self._if_small(cases, copies * len(design.branches))

    @property
    def compiled(self) -> bool:
        """Whether the kernels compute it."""
        return self._small is None

    @property
    def steps_of_a_pass(self) -> int:
        """How many steps the kernel takes for a model with memory."""
        return sum(int((each.forest.reach - each.forest.steps).sum()) for each in self._batches)

    def __call__(self, layout: Layout, x: Floats, *, gradient: bool = True) -> Outcome:
        """Evaluate at a point."""
        times = self.times[:2] if layout.phases.memoryless.all() else self.times
        tabulation = Tabulation(layout, x, self.terms, times)
        if self._small:
            derivatives = _zeros_like(tabulation.tables)
            found = sweep_likelihood.evaluate(self._small, tabulation.tables, derivatives, gradient)
        else:
            found, derivatives = self._run(layout, tabulation.tables, gradient)
        chances = found.chances
        predicted = found.predicted @ layout.phases.in_state
        if not chances.all():
            return Outcome(-np.inf, np.zeros(len(x)), predicted, int(chances.argmin()))
        value = float((self.counts * np.log(chances)).sum())
        slopes = tabulation.gradient(derivatives) if gradient else np.zeros(0)
        return Outcome(value, slopes, predicted, -1)

    def _if_small(self, cases: list[Case], phases: int) -> sweep_likelihood.Cases | None:
        """Return the cases as a sweep takes them, unless they are work for the kernels."""
        firsts = np.flatnonzero(self.firsts)
        groups = np.array([case.group for case in cases], np.int64)
        rounds = sweep.if_small(np.append(firsts, len(self.steps)), self.steps, groups, phases)
        if rounds is None:
            return None
        starts = np.array([case.start for case in cases])
        return sweep_likelihood.Cases(rounds, starts, self.counts[firsts], self.columns)

    def _run(
        self, layout: Layout, tables: Tables, gradient: bool
    ) -> tuple[kernels.Readings, Tables]:
        """Return what the kernel finds at every observation, and its derivatives."""
        memoryless = layout.phases.memoryless
        evaluate = markov_kernels.evaluate if memoryless.all() else kernels.evaluate
        nodes = self._batches[-1].nodes.stop if self._batches else 0
        found = kernels.Readings(np.zeros(nodes), np.zeros((nodes, len(memoryless))))
        shares = [_zeros_like(tables.of_groups(batch.groups)) for batch in self._batches]

        def work(first: int, stop: int) -> None:
            for batch, by in zip(self._batches[first:stop], shares[first:stop], strict=True):
                own = kernels.Readings(*(array[batch.nodes] for array in found))
                evaluate(
                    batch.forest, tables.of_groups(batch.groups), memoryless, own, by, gradient
                )

        if memoryless.all():  # Too quick to gain from threads.
            work(0, len(self._batches))
        else:
            in_threads(work, len(self._batches))
        derivatives = _zeros_like(tables)
        for batch, by in zip(self._batches, shares if gradient else (), strict=False):
            for total, share in zip(derivatives.of_groups(batch.groups), by, strict=True):
                total += share
        return kernels.Readings(*(array[self._nodes] for array in found)), derivatives


def _batches(weights: Counter[Case]) -> tuple[list[_Batch], dict[Case, list[int]]]:
    """Return batches of about equal work, and the nodes of each case's observations."""
    cases = sorted(weights, key=tree.depth_first)
    if not cases:
        return [], {}
    work = np.cumsum([case.steps[-1] - case.steps[0] + 1 for case in cases])
    count = 2 ** int(np.log2(np.clip(work[-1] / _STEPS_OF_A_BATCH, 1, _MOST_BATCHES)))
    cuts = np.searchsorted(work, np.arange(count) * work[-1] / count).tolist()
    batches = []
    paths = {}
    first_node = 0
    for first, stop in pairwise(sorted({*cuts, len(cases)})):
        own = cases[first:stop]
        forest, own_paths = tree.grow(own, [weights[case] for case in own])
        for case, path in zip(own, own_paths, strict=True):
            paths[case] = [first_node + node for node in path]
        nodes = slice(first_node, first_node + len(forest.parents))
        batches.append(_Batch(forest, nodes, slice(own[0].group, own[-1].group + 1)))
        first_node = nodes.stop
    return batches, paths


def _zeros_like(tables: Tables) -> Tables:
    return Tables(*(np.zeros(table.shape) for table in tables))
