"""Part of the graph of markings as a Markov chain, with its vanishing markings eliminated.

Let R hold the rates of the timed firings and P the probabilities of the immediate ones. Then
N = (I − P)⁻¹ counts the expected visits to each marking before time passes again. With T and V the
diagonal matrices that keep the tangible and the vanishing markings:

- R · N · T holds the rates of the chain, between tangible markings;
- x · N · T is where weights x are once the immediate firings are over;
- x · N · V is how much of them passes through each vanishing marking on the way;
- x · R · N · V is the rate at which tangible weights x send weight through each vanishing marking.

The chain is *truncated* if some of its states were met but not expanded. These, its *frontier*,
only gather weight, which bounds the error of the truncation.
"""

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.petri.markov.log_weights import Edges, log_product
from thesis_lab.petri.markov.marking_graph import Firings, MarkingGraph
from thesis_lab.petri.markov.uniformisation import Generator, PowerCache

_MAX_SQUARINGS = 60


class TruncatedChain:
    """The states that `seeds` reach by the transitions to `follow`. Other firings lose weight.

    At most `size` states are expanded. Nothing fires from those that `absorbing` flags. A share
    `missed` of the other firings is followed too. Methods take and return logarithms of weights, by
    position in `states`. With ``backward=True`` they multiply a column, M · x, not a row, x · M.

    Attributes
    ----------
    states : ndarray
        Their numbers in the graph: the seeds first, the frontier last.
    expanded : int
        How many come before the frontier.
    generator : Generator
        Q, in which vanishing markings have no rate.
    """

    def __init__(
        self,
        graph: MarkingGraph,
        seeds: np.ndarray,
        follow: Flags,
        size: int,
        powers: PowerCache | None = None,
        absorbing: Flags | None = None,
        missed: float = 0.0,
    ) -> None:
        self.size = size
        self._graph = graph
        self._firings: Firings | None = None
        self._exits: dict[bytes, tuple[Edges, np.ndarray]] = {}
        searched = np.ones_like(follow) if missed else follow
        self.states, self.expanded = graph.search(seeds, searched, size)
        self.truncated = self.expanded < len(self.states)
        edges, loss_rates, vanishing = graph.edges_within(self.states, self.expanded, follow)
        if missed:
            every, _, _ = graph.edges_within(self.states, self.expanded, searched)
            edges = Edges(
                np.concatenate([edges.sources, every.sources]),
                np.concatenate([edges.targets, every.targets]),
                np.concatenate([(1 - missed) * edges.rates, missed * every.rates]),
            )
            loss_rates = (1 - missed) * loss_rates
        if absorbing is not None:
            moving = ~absorbing[self.states]
            edges = edges.select(moving[edges.sources])
            loss_rates = loss_rates * moving
            vanishing &= moving
        self.has_vanishing = bool(np.count_nonzero(vanishing))
        if self.has_vanishing:
            edges, loss_rates = self._eliminate(edges, loss_rates, vanishing)
        self.generator = Generator(edges, loss_rates, powers)

    def firings(self) -> Firings:
        """Return every firing of the expanded states, with its source as a position among them."""
        if self._firings is None:
            expanded = self.states[: self.expanded]
            firings = self._graph.firings(expanded)
            order = np.argsort(expanded)
            sources = order[np.searchsorted(expanded, firings.sources, sorter=order)]
            self._firings = firings._replace(sources=sources)
        return self._firings

    def exits(self, transitions: Integers) -> tuple[Edges, np.ndarray]:
        """Return the firings of some transitions from the chain, and the states that they reach."""
        key = transitions.tobytes()
        if key not in self._exits:
            chosen = np.zeros(len(self._graph.rules.transitions), bool)
            chosen[transitions] = True
            self._exits[key] = self._graph.edges_from(self.states[: self.expanded], chosen)
        return self._exits[key]

    def from_seeds(self, log_weights: Floats) -> Floats:
        """Return weights on the seeds as weights on all the states."""
        padded = np.empty(len(self.states))
        padded[: len(log_weights)] = log_weights
        padded[len(log_weights) :] = -np.inf
        return padded

    def to_tangible(self, log_weights: Floats, backward: bool = False) -> Floats:
        """Return x · N · T, the weights once the immediate firings are over."""
        if not self.has_vanishing:
            return log_weights
        return _multiply(log_weights, self._to_tangible, backward)

    def vanishing_visits(self, log_weights: Floats, backward: bool = False) -> Floats:
        """Return x · N · V, the weight that passes through each vanishing marking at once."""
        return _multiply(log_weights, self._vanishing_visits, backward)

    def with_vanishing_flux(self, log_weights: Floats, backward: bool = False) -> Floats:
        """Return x · (T + R · N · V): tangible weights, and their flux through vanishing markings.

        Multiplied by a firing's rate, or its probability if it is immediate, either one gives the
        density of that firing.
        """
        if not self.has_vanishing:
            return log_weights
        return _multiply(log_weights, self._with_vanishing_flux, backward)

    def _eliminate(
        self, edges: Edges, loss_rates: Floats, is_vanishing: Flags
    ) -> tuple[Edges, Floats]:
        """Return the rates between tangible markings, and those at which they lose weight."""
        size = len(loss_rates)
        firings = scipy.sparse.csr_array(
            (edges.rates, (edges.sources, edges.targets)), (size, size)
        )
        vanishing = scipy.sparse.diags_array(is_vanishing.astype(float))  # V
        tangible = scipy.sparse.diags_array((~is_vanishing).astype(float))  # T
        visits = _expected_visits(vanishing @ firings)  # N
        visit_rates = tangible @ firings @ visits  # R · N

        self._to_tangible = _edges(visits @ tangible)
        self._vanishing_visits = _edges(visits @ vanishing)
        self._with_vanishing_flux = _edges(tangible + visit_rates @ vanishing)

        moves = _edges(visit_rates @ tangible)
        losses = tangible @ loss_rates + visit_rates @ (vanishing @ loss_rates)
        return moves.select(moves.sources != moves.targets), losses


def _expected_visits(probabilities: "scipy.sparse.csr_array") -> "scipy.sparse.csr_array":
    """Return N = (I + P)(I + P²)(I + P⁴)..., a product with no subtraction."""
    visits = scipy.sparse.eye_array(probabilities.shape[0], format="csr")
    power = probabilities
    for _ in range(_MAX_SQUARINGS):
        if not power.nnz:
            return visits
        visits = visits + visits @ power
        power = power @ power
        power.data[power.data < 1e-200] = 0
        power.eliminate_zeros()
    raise InputError(
        "Immediate transitions can fire in a cycle for ever, so time stops. "
        "Give one of them a rate."
    )


def _multiply(log_weights: Floats, matrix: Edges, backward: bool) -> Floats:
    if backward:
        matrix = matrix.transposed()
    return log_product(log_weights, matrix, len(log_weights))


def _edges(matrix: "scipy.sparse.sparray") -> Edges:
    entries = scipy.sparse.coo_array(matrix)
    entries.eliminate_zeros()
    return Edges(entries.row.astype(np.uint32), entries.col.astype(np.uint32), entries.data)
