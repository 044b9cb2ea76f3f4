"""A set of markings as a Markov chain, with its vanishing markings eliminated.

Let P hold the probabilities of immediate firings, and N = (I − P)⁻¹ the expected visits to each
marking before time passes again. A timed firing followed by N is one move of the chain.
"""

import numpy as np
from scipy import sparse

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError
from thesis_lab.petri.markov.marking_graph import Edges, Graph
from thesis_lab.petri.markov.uniformisation import Flow, Powers, log_apply


class Region:
    """The states that `seeds` reach by the transitions to `follow`.

    At most `size` are expanded, the first `inner` of `order`. The others, the frontier, only gather
    weight, which bounds the error of the truncation. States flagged by `stop` do the same.
    """

    def __init__(
        self,
        graph: Graph,
        seeds: np.ndarray,
        follow: Flags,
        size: int,
        powers: Powers | None = None,
        stop: Flags | None = None,
    ) -> None:
        self.order, self.inner = graph.reach(seeds, follow, size)
        self.size, self.truncated = size, self.inner < len(self.order)
        edges, loss, self.vanishing = graph.within(self.order, self.inner, follow)
        if stop is not None:
            moving = ~stop[self.order]
            kept = moving[edges[0]]
            edges, loss = (edges[0][kept], edges[1][kept], edges[2][kept]), loss * moving
            self.vanishing &= moving
        self.immediate = bool(self.vanishing.any())
        if self.immediate:
            edges, loss = self._eliminate(edges, loss)
        self.flow = Flow(edges, loss, powers)

    def place(self, logs: Floats) -> Floats:
        """Return weights on the seeds as weights on the region."""
        placed = np.full(len(self.order), -np.inf)
        placed[: len(logs)] = logs
        return placed

    def visit(self, logs: Floats, backward: bool = False) -> Floats:
        """Return the weight that passes through each vanishing marking at once."""
        return self._apply("visit", logs, backward)

    def settle(self, logs: Floats, backward: bool = False) -> Floats:
        """Return the weight on tangible markings once the immediate firings are over."""
        return self._apply("settle", logs, backward) if self.immediate else logs

    def stir(self, logs: Floats, backward: bool = False) -> Floats:
        """Add to tangible weights the rate at which they pass through each vanishing marking."""
        return self._apply("stir", logs, backward) if self.immediate else logs

    def _apply(self, name: str, logs: Floats, backward: bool) -> Floats:
        sources, targets, weights = self._maps[name]
        ends = (targets, sources) if backward else (sources, targets)
        return log_apply(*ends, weights, logs, len(logs))

    def _eliminate(self, edges: Edges, loss: Floats) -> tuple[Edges, Floats]:
        size = len(loss)
        firings = sparse.csr_array((edges[2], edges[:2]), shape=(size, size))
        vanishing = sparse.diags_array(self.vanishing.astype(float))
        tangible = sparse.diags_array((~self.vanishing).astype(float))
        # N = (I + P)(I + P²)(I + P⁴)... has no subtraction, and ends unless P has a cycle.
        visits, power = sparse.eye_array(size, format="csr"), vanishing @ firings
        for _ in range(60):
            if not power.nnz:
                break
            visits, power = visits + visits @ power, power @ power
            power.data[power.data < 1e-200] = 0
            power.eliminate_zeros()
        else:
            raise InputError(
                "Immediate transitions can fire in a cycle for ever, so time stops. "
                "Give one of them a rate."
            )
        onward = tangible @ firings @ visits
        self._maps = {
            "visit": _edges(visits @ vanishing),
            "settle": _edges(visits @ tangible),
            "stir": _edges(tangible + onward @ vanishing),
        }
        sources, targets, rates = _edges(onward @ tangible)
        moves = sources != targets
        lost = tangible @ loss + onward @ (vanishing @ loss)
        return (sources[moves], targets[moves], rates[moves]), lost


def _edges(matrix: sparse.sparray) -> Edges:
    entries = sparse.coo_array(matrix)
    entries.eliminate_zeros()
    return entries.row.astype(np.uint32), entries.col.astype(np.uint32), entries.data
