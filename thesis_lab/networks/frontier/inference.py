"""Filtering and smoothing over time, exact or fully factored.

With C_t the nodes that step t + 1 depends on, and e the evidence,

    α_t = P(C_t | e up to t),    β_t ∝ P(e after t | C_t),    P(C_t | all of e) ∝ α_t · β_t.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.networks.frontier.plan import Slice, compile_slice
from thesis_lab.networks.limits import check_memory
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import Scenario

_STRETCH = 2**23  # The numbers kept between two checkpoints, unless the horizon calls for more.
# A kernel skips any output that is empty.
_NO_COUNTS = np.empty(0)
_NO_ROWS = np.empty((0, 0))


class Engine:
    """The programs of time 0 and of later steps."""

    def __init__(self, nodes: Mapping[str, Node], *, factored: bool = False) -> None:
        self.names = list(nodes)
        self.later = compile_slice(nodes, first=False, factored=factored)
        self.first = compile_slice(nodes, first=True, factored=factored)
        self.work_size = max(self.first.work_size, self.later.work_size)

    def _forward(
        self,
        program: Slice,
        scenario: Scenario,
        times: slice,
        alpha: Floats,
        work: Floats,
        *,
        alphas: Floats = _NO_ROWS,
        marginals: Floats = _NO_ROWS,
        strict: bool = True,
    ) -> tuple[Floats, Floats]:
        """Return α after these times, and log P(evidence at t | earlier evidence) for each.

        Impossible evidence is an error if `strict`, and otherwise gives −∞ from its time on.
        """
        likelihoods = scenario.likelihoods[times]
        actions = scenario.actions[times]
        log_likelihoods = np.full(len(likelihoods), -np.inf)
        alpha, impossible_row, node = program.forward(
            likelihoods, actions, work, alpha, alphas, marginals, log_likelihoods
        )
        if impossible_row >= 0 and strict:
            name = self.names[node % len(self.names)]
            raise InputError(
                f"The evidence on node {name!r} at time {times.start + impossible_row} is "
                "impossible, or under 1e-280, given the rest up to then."
            )
        return alpha, log_likelihoods


class Exact(Engine):
    """Carries the joint law. Smoothing keeps it at checkpoints, and recomputes it between them."""

    def advance(self, scenario: Scenario, *, strict: bool = True) -> tuple[Floats, Floats]:
        """Return the last α, and log P(evidence at t | earlier evidence) for each t."""
        alpha = np.ones(1)
        work = np.empty(self.work_size)
        log_likelihoods = np.full(scenario.steps, -np.inf)
        for program, times in self._stretches(0, scenario.steps):
            alpha, log_likelihoods[times] = self._forward(
                program, scenario, times, alpha, work, strict=strict
            )
            if log_likelihoods[times.stop - 1] == -np.inf:
                return np.zeros(self.later.carried), log_likelihoods
        return alpha, log_likelihoods

    def step(self, scenario: Scenario, weights: Floats) -> Floats:
        """Return weights one step later, times the likelihood of the scenario's last row."""
        last_time = slice(scenario.steps - 1, None)
        total = weights.sum()
        alpha = weights / total if total else weights
        alpha, logs = self._forward(
            self.later, scenario, last_time, alpha, np.empty(self.work_size), strict=False
        )
        return alpha * total * np.exp(logs[0])

    def marginals(
        self,
        scenario: Scenario,
        *,
        smooth: bool,
        counts: tuple[Floats, Floats] = (_NO_COUNTS, _NO_COUNTS),
    ) -> tuple[Floats, float]:
        """Return P(state | evidence) by (time, column), and the log-likelihood.

        Any `counts` are laid out as the tables of `first` and of `later`. Each cell gains the
        expected number of times that it was used.
        """
        first_counts, later_counts = counts
        last_evidence = scenario.last_evidence if smooth else 0
        if len(first_counts):
            smoothed_steps = scenario.steps
        elif last_evidence > 0:
            smoothed_steps = last_evidence + 1  # After that, smoothing is filtering.
        else:
            smoothed_steps = 0

        stretches = self._stretches(0, smoothed_steps)
        longest = max((times.stop - times.start for _, times in stretches), default=0)
        carried = self.later.carried
        check_memory(carried * (longest + len(stretches)) + self.work_size, carried)
        marginals = np.zeros(scenario.likelihoods.shape)
        work = np.empty(self.work_size)
        first_alphas = np.ones((1, 1))  # Nothing is carried into time 0.
        later_alphas = np.empty((longest, carried))  # (time in one stretch, joint state)
        log_likelihood = scenario.log_scale

        # Go forward, and keep the α that enters each stretch.
        alpha = np.ones(1)
        checkpoints = []
        for program, times in stretches:
            checkpoints.append(alpha)
            alphas = first_alphas if times.start == 0 else later_alphas
            alpha, logs = self._forward(program, scenario, times, alpha, work, alphas=alphas)
            log_likelihood += logs.sum()

        # Come back. The αs of the last stretch are still there, and the others are recomputed.
        beta = np.ones(carried)
        for program, times in reversed(stretches):
            checkpoint = checkpoints.pop()
            alphas = first_alphas if times.start == 0 else later_alphas
            if times.start > 0 and times.stop < smoothed_steps:
                self._forward(program, scenario, times, checkpoint, work, alphas=alphas)
            beta = program.backward(
                scenario.likelihoods[times],
                scenario.actions[times],
                work,
                alphas,
                beta,
                marginals[times],
                first_counts if times.start == 0 else later_counts,
            )

        # Filter the remaining times.
        for program, times in self._stretches(smoothed_steps, scenario.steps):
            alpha, logs = self._forward(
                program, scenario, times, alpha, work, marginals=marginals[times]
            )
            log_likelihood += logs.sum()
        if np.isnan(marginals).any():
            raise InputError("The evidence is too unlikely, under 1e-280, to be traced back.")
        return marginals, log_likelihood

    def _stretches(self, start: int, stop: int) -> list[tuple[Slice, slice]]:
        """Cut a range of times at checkpoints, √T or more apart. Time 0 stands alone."""
        length = max(math.isqrt(stop), _STRETCH // self.later.carried, 1)
        stretches = []
        if start == 0 and stop > 0:
            stretches.append((self.first, slice(0, 1)))
        cuts = [*range(max(start, 1), stop, length), stop]
        return stretches + [(self.later, slice(*ends)) for ends in pairwise(cuts)]


class Factored(Engine):
    """Keeps only each node's own law from step to step (Boyen and Koller 1998).

    A slice is solved alone, with the laws of the step before as the tables of its roots. Its rows
    have twice the usual columns: those of this step, then those of the step before.
    """

    def __init__(self, nodes: Mapping[str, Node]) -> None:
        super().__init__(nodes, factored=True)
        stages = self.later.stages
        cells: list[int] = []
        columns: list[int] = []
        for root in stages[stages["node"] >= len(nodes)]:
            cells += range(root["table"], root["table"] + root["states"])
            columns += range(root["column"], root["column"] + root["states"])
        self._root_cells = np.array(cells, int)
        self._root_columns = np.array(columns, int)

    def marginals(self, scenario: Scenario, *, smooth: bool) -> tuple[Floats, float]:
        """Return about P(state | evidence) by (time, column), and the log-likelihood."""
        steps, width = scenario.likelihoods.shape
        as_roots = self._root_columns
        as_nodes = as_roots - width  # The same states, in the slice that they belong to.
        later = self.later._replace(tables=self.later.tables.copy())
        likelihoods = np.hstack([scenario.likelihoods, np.ones((steps, width))])
        doubled = scenario._replace(likelihoods=likelihoods)
        marginals = np.zeros((steps, 2 * width))
        work = np.empty(self.work_size)
        alpha = np.ones(1)  # Nothing is carried.

        def solve_slice(t: int) -> float:
            program = self.first
            if t > 0:
                program = later
                program.tables[self._root_cells] = marginals[t - 1, as_nodes]
            marginals[t] = 0
            times = slice(t, t + 1)
            _, logs = self._forward(
                program, doubled, times, alpha, work, marginals=marginals[times]
            )
            return logs[0]

        log_likelihood = scenario.log_scale + sum(solve_slice(t) for t in range(steps))
        if smooth:
            # Going back, what later evidence says of each node becomes soft evidence on it.
            for t in reversed(range(scenario.last_evidence)):
                filtered = np.maximum(marginals[t, as_nodes], 1e-300)
                likelihoods[t, as_nodes] *= marginals[t + 1, as_roots] / filtered
                solve_slice(t)
        return marginals[:, :width], log_likelihood
