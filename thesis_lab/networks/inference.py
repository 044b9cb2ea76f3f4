"""Filtering and smoothing over time, exact or fully factored."""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.networks import frontier_kernels
from thesis_lab.networks.frontier_plan import (
    END,
    NODE,
    SLOT,
    STATES,
    TABLE,
    Program,
    compile_slice,
    refuse_past,
)
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import Scenario

_STRETCH = 2**23  # The numbers kept between two checkpoints, unless the horizon calls for more.
_NONE, _NO_ROWS = np.empty(0), np.empty((0, 0))


class Engine:
    """The programs of time 0 and of later steps."""

    def __init__(self, nodes: Mapping[str, Node], *, factored: bool = False) -> None:
        self.names = list(nodes)
        self.later = compile_slice(nodes, first=False, factored=factored)
        self.first = compile_slice(nodes, first=True, factored=factored)
        self.work = int(max(self.first.stages[-1, END], self.later.stages[-1, END]))

    def _forward(
        self,
        program: Program,
        scenario: Scenario,
        rows: slice,
        alpha: Floats,
        work: Floats,
        *,
        kept: Floats = _NO_ROWS,
        marginals: Floats = _NO_ROWS,
        strict: bool = True,
    ) -> tuple[Floats, Floats]:
        seen = scenario.seen[rows]
        logs = np.full(len(seen), -np.inf)
        alpha, row, node = frontier_kernels.forward(
            *program, seen, scenario.actions[rows], work, alpha, kept, marginals, logs
        )
        if row >= 0 and strict:
            raise InputError(
                f"The evidence on node {self.names[node % len(self.names)]!r} at time "
                f"{rows.start + row} is impossible, or under 1e-280, given the rest up to then."
            )
        return alpha, logs


class Exact(Engine):
    """Carries the joint law. Smoothing keeps it at checkpoints, and recomputes it between them."""

    def _stretches(self, steps: int, first: int = 0) -> list[tuple[Program, slice]]:
        length = max(math.isqrt(steps), _STRETCH // self.later.carried, 1)
        cuts = [*[0] * (first == 0), *range(max(first, 1), steps, length), steps]
        return [(self.later if a else self.first, slice(a, b)) for a, b in pairwise(cuts) if a < b]

    def advance(self, scenario: Scenario, *, strict: bool = True) -> tuple[Floats, Floats]:
        """Return the last joint law, and log P(evidence at t | earlier evidence) for each t."""
        alpha, work, logs = np.ones(1), np.empty(self.work), np.full(len(scenario.seen), -np.inf)
        for program, rows in self._stretches(len(logs)):
            alpha, logs[rows] = self._forward(program, scenario, rows, alpha, work, strict=strict)
            if logs[rows.stop - 1] == -np.inf:
                return np.zeros(self.later.carried), logs
        return alpha, logs

    def step(self, scenario: Scenario, alpha: Floats) -> Floats:
        """Return weights one step later, times the likelihood of the scenario's last row."""
        rows, total = slice(len(scenario.seen) - 1, None), alpha.sum()
        after, logs = self._forward(
            self.later, scenario, rows, alpha / (total or 1), np.empty(self.work), strict=False
        )
        return after * total * np.exp(logs[0])

    def marginals(
        self, scenario: Scenario, *, smooth: bool, counts: tuple[Floats, Floats] = (_NONE, _NONE)
    ) -> tuple[Floats, float]:
        """Return each state's probability at each time, and the log-likelihood."""
        steps, size = len(scenario.seen), self.later.carried
        # From the last evidence on, smoothing is filtering.
        smoothed = np.flatnonzero((scenario.seen != 1).any(axis=1)).max(initial=0) * smooth
        smoothed = steps if len(counts[0]) else int(smoothed + bool(smoothed))
        stretches = self._stretches(smoothed)
        longest = max((rows.stop - rows.start for _, rows in stretches), default=0)
        refuse_past(8.0 * (size * (longest + len(stretches)) + self.work), "Exact inference", size)
        result, work = np.zeros(scenario.seen.shape), np.empty(self.work)
        stores = np.ones((1, 1)), np.empty((longest, size))

        alphas, total = [np.ones(1)], scenario.log_scale
        for program, rows in stretches:
            alpha, logs = self._forward(
                program, scenario, rows, alphas[-1], work, kept=stores[rows.start > 0]
            )
            alphas.append(alpha)
            total += logs.sum()
        alpha, beta = alphas.pop(), np.ones(size)
        for program, rows in stretches[::-1]:
            kept, start = stores[rows.start > 0], alphas.pop()
            if rows.start and rows.stop < smoothed:  # The last stretch is still in store.
                self._forward(program, scenario, rows, start, work, kept=kept)
            inputs = scenario.seen[rows], scenario.actions[rows], work, kept, beta
            beta = frontier_kernels.backward(
                *program, *inputs, result[rows], counts[rows.start > 0]
            )
        for program, rows in self._stretches(steps, smoothed):
            alpha, logs = self._forward(
                program, scenario, rows, alpha, work, marginals=result[rows]
            )
            total += logs.sum()
        if np.isnan(result).any():
            raise InputError("The evidence is too unlikely, under 1e-280, to be traced back.")
        return result, total


class Factored(Engine):
    """Keeps only each node's own law from step to step (Boyen and Koller 1998)."""

    def __init__(self, nodes: Mapping[str, Node]) -> None:
        super().__init__(nodes, factored=True)
        roots = self.later.stages[self.later.stages[:, NODE] >= len(nodes)]
        self._cells, self._slots = (
            np.array([stage[column] + k for stage in roots for k in range(stage[STATES])], int)
            for column in (TABLE, SLOT)
        )

    def marginals(self, scenario: Scenario, *, smooth: bool) -> tuple[Floats, float]:
        """Return each state's approximate probability at each time, and the log-likelihood."""
        steps, width = scenario.seen.shape
        later, work, own = (
            self.later._replace(tables=self.later.tables.copy()),
            np.empty(self.work),
            self._slots - width,
        )
        doubled = scenario._replace(seen=np.c_[scenario.seen, np.ones((steps, width))])
        result, total, one = np.zeros((steps, 2 * width)), scenario.log_scale, np.ones((1, 1))

        def solve(t: int) -> float:
            program, rows = later if t else self.first, slice(t, t + 1)
            later.tables[self._cells], result[t] = result[t - 1, own], 0
            return self._forward(program, doubled, rows, one[0], work, marginals=result[rows])[1][0]

        total += sum(solve(t) for t in range(steps))
        # Going back, what later evidence says of each node becomes soft evidence on it.
        last = np.flatnonzero((scenario.seen != 1).any(axis=1)).max(initial=0) * smooth
        for t in range(last - 1, -1, -1):
            doubled.seen[t, own] *= result[t + 1, self._slots] / np.maximum(result[t, own], 1e-300)
            solve(t)
        return result[:, :width], total
