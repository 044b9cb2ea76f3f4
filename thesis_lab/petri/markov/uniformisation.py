"""Carrying weights through time: x(t) = x(0) · exp(Q t), in logarithms.

Q has the rates between states off its diagonal, and minus their exit rates on it. An exit rate
includes a *loss rate*, toward no state, so rows may sum to less than 0. With Λ the largest exit
rate, uniformisation writes

    exp(Q t) = exp(−Λ t) · Σₖ ((Q + Λ I) t)ᵏ / k!

No term is negative, so each state's weight comes with a small *relative* error, however unlikely
it is. The series needs about Λ t terms, the mean number of jumps. When that is many, each connected
component takes binary powers of a dense exp(Q h) instead.
"""

import math
from functools import cached_property

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import scalar_kernel, vector_kernel
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.markov.log_weights import Edges, log_dot, log_square

MAX_DENSE = 1500  # States in a dense matrix.
MAX_WORK = 1e11  # Operations in a series.
_CHEAP_WORK = 3e5
_MAX_JUMPS = 600.0  # In one series: exp(600) is still a float.
_DENSE_JUMPS = 16  # Λ h
_SCALE_STEP = 300  # Logarithms this far apart get scales of their own.
_CACHE_CELLS = 5e7

#: log exp(Q · h · 2ᵏ) for k = 0, 1..., of each component met so far, by its rates.
PowerCache = dict[bytes, list[Floats]]


class Generator:
    """The generator Q of a continuous-time Markov chain that may lose weight."""

    def __init__(self, edges: Edges, loss_rates: Floats, powers: PowerCache | None = None) -> None:
        self.edges = edges
        self.loss_rates = loss_rates  # (state)
        self.exit_rates = loss_rates.copy()
        np.add.at(self.exit_rates, edges.sources, edges.rates)
        self.max_rate = max(_extremes(self.exit_rates)[1], 0.0)  # Λ
        self._diagonal = self.max_rate - self.exit_rates  # Of Q + Λ I.
        self._powers = {} if powers is None else powers

    def matrix(self) -> "scipy.sparse.csr_array":
        """Return Q."""
        return self._off_diagonal() - scipy.sparse.diags_array(self.exit_rates)

    def advance(
        self, log_weights: Floats, time: float, *, backward: bool = False, floor: float = 0.0
    ) -> Floats:
        """Return log(x · exp(Q t)), or log(exp(Q t) · x). Shares under `floor` may be inexact."""
        jumps = self.max_rate * time
        if jumps == 0:
            return log_weights
        if jumps < 5 * _MAX_JUMPS or self._series_work(time) < _CHEAP_WORK:
            return self._by_series(log_weights, time, backward, floor)
        if not jumps < 1e100:
            raise LimitError(f"A time of {time:g} is past the limit of 1e100 mean firing delays.")
        result = log_weights.copy()
        for members, component in self._components:
            own = log_weights[members]
            if own.max() > -np.inf:
                result[members] = component._by_cheaper_method(own, time, backward, floor)
        return result

    def _off_diagonal(self) -> "scipy.sparse.csr_array":
        sources, targets, rates = self.edges
        size = len(self.loss_rates)
        return scipy.sparse.csr_array((rates, (sources, targets)), shape=(size, size))

    def _series_work(self, time: float) -> float:
        return self.max_rate * time * (len(self.loss_rates) + len(self.edges.rates))

    @cached_property
    def _components(self) -> list[tuple[np.ndarray, "Generator"]]:
        """The states and the generator of each connected component."""
        count, component = scipy.sparse.csgraph.connected_components(
            self._off_diagonal(), directed=False
        )
        states_of = _groups(component, count)
        edges_of = _groups(component[self.edges.sources], count)
        position = np.empty(len(component), np.uint32)  # Of each state in its component.
        components = []
        for members, own_edges in zip(states_of, edges_of, strict=True):
            position[members] = np.arange(len(members))
            sources, targets, rates = self.edges.select(own_edges)
            edges = Edges(position[sources], position[targets], rates)
            components.append((members, Generator(edges, self.loss_rates[members], self._powers)))
        return components

    def _by_cheaper_method(
        self, log_weights: Floats, time: float, backward: bool, floor: float
    ) -> Floats:
        size = len(log_weights)
        work = self._series_work(time)
        if size <= MAX_DENSE and work >= size**3 / 10 and self.max_rate > 0:
            return self._by_powers(log_weights, time, backward, floor)
        if work > MAX_WORK:
            raise LimitError(
                f"{size:,} markings would exchange weight {self.max_rate * time:.3g} times. With "
                f"rates this far apart the limit is {MAX_DENSE:,} linked markings: make the "
                "fastest transitions immediate, or ask about a shorter time."
            )
        return self._by_series(log_weights, time, backward, floor)

    def _by_series(self, log_weights: Floats, time: float, backward: bool, floor: float) -> Floats:
        edges = self.edges
        if backward:
            edges = Edges(*(column[::-1].copy() for column in edges.transposed()))
        pieces = math.ceil(self.max_rate * time / _MAX_JUMPS)
        for _ in range(pieces):  # In Python, so that Ctrl-C is heard.
            log_weights = self._series(edges, log_weights, time / pieces, floor)
        return log_weights

    def _series(self, edges: Edges, log_weights: Floats, time: float, floor: float) -> Floats:
        """Sum the series on weights divided by a scale."""
        lightest, heaviest = _extremes(log_weights)
        if heaviest == -np.inf:
            return log_weights
        if floor > 0 or lightest >= heaviest - _SCALE_STEP:
            return self._on_one_scale(edges, log_weights, heaviest, time, floor)
        log_scales = _log_scales(edges, log_weights)
        ratios = np.exp(log_scales[edges.sources] - log_scales[edges.targets])
        scaled = edges._replace(rates=edges.rates * ratios)
        return log_scales + self._on_one_scale(scaled, log_weights - log_scales, 0.0, time, floor)

    def _on_one_scale(
        self, edges: Edges, log_weights: Floats, log_scale: float, time: float, floor: float
    ) -> Floats:
        jumps = self.max_rate * time
        tolerance = floor * math.exp(jumps)
        result = log_weights.copy()
        space = np.empty((2, len(result)))
        _sum_series(*edges, self._diagonal, result, log_scale, time, jumps, tolerance, space)
        return result

    def _by_powers(self, log_weights: Floats, time: float, backward: bool, floor: float) -> Floats:
        """Write t = n · h + rest, and multiply by exp(Q · h · 2ᵏ) for each bit k of n."""
        step = _DENSE_JUMPS / self.max_rate
        whole, rest = divmod(time, step)
        steps = int(whole)
        log_weights = self._by_series(log_weights, rest, backward, floor)
        for bit, log_power in enumerate(self._log_powers(step, steps.bit_length())):
            if (steps >> bit) & 1:
                log_matrix = log_power[:-1, :-1]
                log_weights = log_dot(log_matrix if backward else log_matrix.T, log_weights)
        return log_weights

    def _log_powers(self, step: float, count: int) -> list[Floats]:
        """Return log exp(Q · step · 2ᵏ) for k < count, with a last state for the lost weight."""
        key = b"".join(array.tobytes() for array in (*self.edges, self.loss_rates))
        if key not in self._powers:
            cells = sum(100 + len(known) * known[0].size for known in self._powers.values())
            if cells > _CACHE_CELLS:
                self._powers.clear()
            closed = self._with_sink()
            log_identity = np.where(np.eye(len(closed.loss_rates)), 0, -np.inf)
            rows = [closed._by_series(row, step, False, 0.0) for row in log_identity]
            self._powers[key] = [np.array(rows)]
        powers = self._powers[key]
        while len(powers) < count:
            powers.append(log_square(powers[-1]))
        return powers[:count]

    def _with_sink(self) -> "Generator":
        """Return the chain in which lost weight goes to one more state, so that rows sum to 0."""
        sink = len(self.loss_rates)
        edges = Edges(
            sources=np.r_[self.edges.sources, np.arange(sink, dtype=np.uint32)],
            targets=np.r_[self.edges.targets, np.full(sink, sink, np.uint32)],
            rates=np.r_[self.edges.rates, self.loss_rates],
        )
        return Generator(edges, np.zeros(sink + 1))


def _groups(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the positions that hold each label, from 0 to count − 1."""
    cuts = np.cumsum(np.bincount(labels, minlength=count))[:-1]
    return np.split(np.argsort(labels, kind="stable"), cuts)


def _log_scales(edges: Edges, log_weights: Floats) -> Floats:
    """Scale each state like the heaviest that leads to it, so weights may be any way apart."""
    heaviest = log_weights.max()
    below = np.maximum(log_weights - heaviest, -1e300)
    log_scales = heaviest + _SCALE_STEP * np.ceil(below / _SCALE_STEP)
    _hand_on_scales(edges.sources, edges.targets, log_scales)
    return log_scales


@scalar_kernel
def _hand_on_scales(sources: np.ndarray, targets: np.ndarray, log_scales: Floats) -> None:
    changed = True
    while changed:
        changed = False
        for e in range(len(sources)):
            if log_scales[targets[e]] < log_scales[sources[e]]:
                log_scales[targets[e]] = log_scales[sources[e]]
                changed = True


@scalar_kernel
def _extremes(values: Floats) -> tuple[float, float]:
    """Return the least value above −∞, and the greatest."""
    least = np.inf
    greatest = -np.inf
    for i in range(len(values)):
        if -np.inf < values[i] < least:
            least = values[i]
        if values[i] > greatest:
            greatest = values[i]
    return least, greatest


@scalar_kernel
def _sum_series(
    sources: np.ndarray,
    targets: np.ndarray,
    rates: Floats,
    diagonal: Floats,
    log_weights: Floats,
    log_scale: float,
    time: float,
    jumps: float,
    tolerance: float,
    space: Floats,
) -> None:
    """Advance weights in place, adding terms until one changes no state's total."""
    term = space[0]
    product = space[1]  # The first term, and then term · (Q + Λ I).
    total = log_weights  # The same memory, between the two loops.
    for i in range(len(total)):
        product[i] = math.exp(log_weights[i] - log_scale)
        total[i] = 0.0
    k = 0
    factor = 1.0
    while _add_term(product, factor, diagonal, term, total, tolerance) > 0 or k < jumps:
        for e in range(len(sources)):
            product[targets[e]] += rates[e] * term[sources[e]]
        k += 1
        factor = time / k
    for i in range(len(total)):
        log_weights[i] = math.log(total[i]) + (log_scale - jumps)


@vector_kernel
def _add_term(
    product: Floats, factor: float, diagonal: Floats, term: Floats, total: Floats, tolerance: float
) -> int:
    """Add the next term, and begin the next product. Return how many totals it still changes."""
    changing = 0
    for i in range(len(term)):
        value = product[i] * factor
        value = value if value > 1e-300 else 0.0  # Subnormal numbers are slow.
        term[i] = value
        product[i] = value * diagonal[i]
        total[i] += value
        changing += value > 1e-16 * total[i] + tolerance
    return changing
