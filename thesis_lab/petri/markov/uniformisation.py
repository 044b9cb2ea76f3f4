"""Carrying weights through time: x(t) = x(0) · exp(Q t), in logarithms.

Q has the rates A off its diagonal, and loses weight at the rates `loss`. With Λ the largest exit
rate, exp(Q t) = exp(−Λ t) Σ ((Q + Λ) t)^k / k! has no negative term, so each state's weight comes
with a small *relative* error, however unlikely it is. The series needs about Λ t terms. When that
is many, each connected part takes binary powers of a dense exp(Q h) instead.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel, vector_kernel
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.markov.marking_graph import Edges

MAX_DENSE = 1500
MAX_WORK = 1e11
_MAX_JUMPS = 600.0  # exp(600) is still a float.
_CACHE_CELLS = 5e7

#: The powers of each part met so far, by its rates.
Powers = dict[bytes, list[Floats]]


class Flow:
    """A continuous-time Markov chain that may lose weight."""

    def __init__(self, edges: Edges, loss: Floats, powers: Powers | None = None) -> None:
        self.edges, self.loss = edges, loss
        self.exits, self.speed = _exits(edges[0], edges[2], loss)
        self._powers = {} if powers is None else powers

    def advance(
        self, logs: Floats, time: float, *, backward: bool = False, floor: float = 0.0
    ) -> Floats:
        """Return log(x · exp(Q t)), or log(exp(Q t) · x). Shares under `floor` may be inexact."""
        jumps = self.speed * time
        if jumps == 0:
            return logs
        if jumps < 5 * _MAX_JUMPS or self._work(time) < 3e5:
            return self._sum(logs, time, backward, floor)
        if not jumps < 1e100:
            raise LimitError(f"A time of {time:g} is past the limit of 1e100 mean firing delays.")
        result = logs.copy()
        for members, part in self._parts:
            if logs[members].max() > -np.inf:
                result[members] = part._far(logs[members], time, backward, floor)
        return result

    def matrix(self) -> sparse.csr_array:
        """Return Q."""
        sources, targets, rates = self.edges
        size = len(self.loss)
        moves = sparse.csr_array((rates, (sources, targets)), shape=(size, size))
        return moves - sparse.diags_array(self.exits)

    def _work(self, time: float) -> float:
        return self.speed * time * (len(self.loss) + len(self.edges[0]))

    def _sum(self, logs: Floats, time: float, backward: bool, floor: float) -> Floats:
        sources, targets, rates = self.edges
        if backward:
            sources, targets, rates = (a[::-1].copy() for a in (targets, sources, rates))
        steps = math.ceil(self.speed * time / _MAX_JUMPS)
        for _ in range(steps):  # In Python, so that Ctrl-C is heard.
            logs = _series(sources, targets, rates, self.exits, logs, time / steps, floor)
        return logs

    @cached_property
    def _parts(self) -> list[tuple[np.ndarray, "Flow"]]:
        sources, targets, rates = self.edges
        size = len(self.loss)
        links = sparse.csr_array((rates, (sources, targets)), shape=(size, size))
        count, part = csgraph.connected_components(links, directed=False)
        local, parts = np.empty(size, np.uint32), []
        for members, own in zip(_groups(part, count), _groups(part[sources], count), strict=True):
            local[members] = np.arange(len(members))
            edges = (local[sources[own]], local[targets[own]], rates[own])
            parts.append((members, Flow(edges, self.loss[members], self._powers)))
        return parts

    def _far(self, logs: Floats, time: float, backward: bool, floor: float) -> Floats:
        size, work = len(logs), self._work(time)
        if size > MAX_DENSE or work < size**3 / 10 or self.speed == 0:
            if work > MAX_WORK:
                raise LimitError(
                    f"{size:,} markings would exchange weight {self.speed * time:.3g} times. With "
                    f"rates this far apart the limit is {MAX_DENSE:,} linked markings: make the "
                    "fastest transitions immediate, or ask about a shorter time."
                )
            return self._sum(logs, time, backward, floor)
        step = 16 / self.speed
        whole, rest = divmod(time, step)
        logs = self._sum(logs, rest, backward, floor)
        powers = self._doublings(step, int(whole).bit_length())
        for level, power in enumerate(powers):
            if int(whole) >> level & 1:
                square = power[:-1, :-1]
                logs = _log_dot(logs, square if backward else square.T)
        return logs

    def _doublings(self, step: float, levels: int) -> list[Floats]:
        """Return log exp(Q · step · 2^k) for k < levels, with a last state for the lost weight."""
        key = b"".join(array.tobytes() for array in (*self.edges, self.loss))
        if key not in self._powers:
            if sum(100 + len(p) * p[0].size for p in self._powers.values()) > _CACHE_CELLS:
                self._powers.clear()
            size = len(self.loss)
            lost = (np.arange(size, dtype=np.uint32), np.full(size, size, np.uint32), self.loss)
            sources, targets, rates = (np.r_[a, b] for a, b in zip(self.edges, lost, strict=True))
            closed = Flow((sources, targets, rates), np.zeros(size + 1))
            starts = np.where(np.eye(size + 1), 0, -np.inf)
            self._powers[key] = [np.array([closed._sum(s, step, False, 0.0) for s in starts])]
        powers = self._powers[key]
        while len(powers) < levels:
            powers.append(_log_square(powers[-1]))
        return powers[:levels]


def _groups(labels: np.ndarray, count: int) -> list[np.ndarray]:
    cuts = np.cumsum(np.bincount(labels, minlength=count))[:-1]
    return np.split(np.argsort(labels, kind="stable"), cuts)


def _log_square(logs: Floats) -> Floats:
    """Square a stochastic matrix, and sum its rows to 1 again lest their rounding double."""
    values, support = np.exp(logs), np.isfinite(logs).astype(np.float32)
    product = values @ values
    rows, columns = np.nonzero((product < 1e-280) & (support @ support > 0))
    with np.errstate(divide="ignore"):
        result = np.log(product)
    result[rows, columns] = _log_entries(logs, logs.T.copy(), rows, columns)
    return result - np.log(product.sum(axis=1, keepdims=True))


@kernel
def log_sum(logs: Floats) -> float:
    """Return log Σ exp."""
    top, total = -np.inf, 0.0
    for value in logs:
        top = max(top, value)
    for value in logs:
        if value > top - 40:
            total += math.exp(value - top)
    return top + np.log(total)


@kernel
def _log_dot(logs: Floats, rows: Floats) -> Floats:
    return np.array([log_sum(logs + rows[i]) for i in range(len(rows))])


@kernel
def _log_entries(left: Floats, right: Floats, rows: np.ndarray, columns: np.ndarray) -> Floats:
    return np.array([log_sum(left[rows[k]] + right[columns[k]]) for k in range(len(rows))])


@kernel
def log_apply(
    sources: np.ndarray, targets: np.ndarray, weights: Floats, logs: Floats, size: int
) -> Floats:
    """Return log(x · M), for a sparse M of positive weights."""
    top, total = np.full(size, -np.inf), np.zeros(size)
    for e in range(len(sources)):
        top[targets[e]] = max(top[targets[e]], logs[sources[e]])
    for e in range(len(sources)):
        if logs[sources[e]] > -np.inf:
            total[targets[e]] += weights[e] * math.exp(logs[sources[e]] - top[targets[e]])
    return top + np.log(total)


@kernel
def _exits(sources: np.ndarray, rates: Floats, loss: Floats) -> tuple[Floats, float]:
    exits = loss.copy()
    for e in range(len(sources)):
        exits[sources[e]] += rates[e]
    return exits, exits.max() if len(exits) else 0.0


@kernel
def _series(
    sources: np.ndarray,
    targets: np.ndarray,
    rates: Floats,
    exits: Floats,
    logs: Floats,
    time: float,
    floor: float,
) -> Floats:
    top = logs.max()
    if top == -np.inf:
        return logs
    # Each state is scaled like the heaviest that leads to it, so weights may be any way apart.
    scales = np.full(len(logs), top)
    if floor == 0 and np.any((logs < top - 300) & (logs > -np.inf)):
        scales, changed = top + 300 * np.ceil(np.maximum(logs - top, -1e300) / 300), True
        while changed:
            changed = False
            for e in range(len(sources)):
                if scales[targets[e]] < scales[sources[e]]:
                    scales[targets[e]], changed = scales[sources[e]], True
        rates = rates * np.exp(scales[sources] - scales[targets])
    speed = exits.max()
    stays, term, following = speed - exits, np.exp(logs - scales), np.empty(len(logs))
    total, k = term.copy(), 0
    slack = floor * math.exp(speed * time)
    following[:] = stays * term
    while True:
        k += 1
        for e in range(len(sources)):
            following[targets[e]] += rates[e] * term[sources[e]]
        if not _add_term(following, time / k, stays, term, total, slack) and k >= speed * time:
            return np.log(total) + (scales - speed * time)


@vector_kernel
def _add_term(
    following: Floats, factor: float, stays: Floats, term: Floats, total: Floats, slack: float
) -> int:
    """Add the next term and begin the one after. Return how many states it still changes."""
    changing = 0
    for i in range(len(term)):
        value = following[i] * factor
        value = value if value > 1e-300 else 0.0  # Subnormal numbers are slow.
        term[i], following[i] = value, value * stays[i]
        total[i] += value
        changing += value > 1e-16 * total[i] + slack
    return changing
