"""The lattice of a log: the states that are possible after each row, and the links between them.

Which states and links there are does not depend on the parameters, so the lattice is built once.
A link carries a *term*, the density of one exit of one piece after its row's gap. The likelihood
is the sum over the paths of the product of their terms. The forward pass α gives it, and the
backward pass β each term's *adjoint*, ∂ log L / ∂ term.

The runs form one lattice: each opens with a step from a single state to its possible starts, and
closes with a step, its last silence, back to a single state.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.firing_rule import record_type
from thesis_lab.petri.learning.exact.pieces import Crossing, Piece

LINK = record_type(source=np.int32, target=np.int32, term=np.int32)
_ROW = record_type(
    first_link=np.int64,
    end_link=np.int64,
    first_term=np.int64,
    first_source=np.int64,
    first_target=np.int64,
    end_target=np.int64,
)


class Step(NamedTuple):
    """The links of a row. Rows that show the same from the same states share one."""

    links: np.ndarray  # Of `LINK`, by position among the row's own states and terms.
    pieces: list[int]  # Their exits, one piece after the other, are the terms. None for a start.
    terms: int
    reached: np.ndarray  # The states after the row.


class Layer(NamedTuple):
    """A row: its step, and the numbers that are its own."""

    step: Step
    gap: float
    ending_weights: list[float]
    log_constant: float


class Expectation(NamedTuple):
    """What the log says of the hidden firings. The difference of the counts is the score."""

    log_likelihood: float
    fired: Floats  # (rate)
    due: Floats  # (rate): the firings that the time enabled, or the conflicts met, would give.
    starts: Floats  # (start): how many runs began in each.


class _Use(NamedTuple):
    """The rows that cross one piece."""

    piece: Piece
    rows: Integers
    gaps: Floats
    terms: Integers  # (row, exit)
    weights: Floats  # (row, exit): that of its ending.


class Lattice:
    """The layers of all the rows, laid out for the kernels."""

    def __init__(self, layers: list[Layer], pieces: list[Piece]) -> None:
        steps = [layer.step for layer in layers]
        distinct = {id(step): step for step in steps}
        self._links = np.concatenate([step.links for step in distinct.values()]).astype(LINK)
        ends = np.cumsum([len(step.links) for step in distinct.values()])
        end_link = dict(zip(distinct, ends, strict=True))
        term_bounds = np.cumsum([0, *(step.terms for step in steps)])
        state_bounds = np.cumsum([0, 1, *(len(step.reached) for step in steps)])
        link_counts = np.array([len(step.links) for step in steps])

        self._rows = np.zeros(len(steps), _ROW)
        self._rows["end_link"] = [end_link[id(step)] for step in steps]
        self._rows["first_link"] = self._rows["end_link"] - link_counts
        self._rows["first_term"] = term_bounds[:-1]
        self._rows["first_source"] = state_bounds[:-2]
        self._rows["first_target"] = state_bounds[1:-1]
        self._rows["end_target"] = state_bounds[2:]
        self._term_count = int(term_bounds[-1])
        self._state_count = int(state_bounds[-1])
        self._uses = _uses(layers, pieces, term_bounds)
        self._log_constant = sum(layer.log_constant for layer in layers)
        self._openings = [row for row, step in enumerate(steps) if not step.pieces]
        self._start_terms = term_bounds[self._openings, None] + np.arange(steps[0].terms)
        self.size = int(link_counts.sum())

    def expectation(self, rates: Floats, starts: Floats, *, backward: bool) -> Expectation:
        """Return the log-likelihood and, after a `backward` pass, the expected counts."""
        crossings = [Crossing(use.piece, use.gaps, rates) for use in self._uses]
        log_scales = np.full(len(self._rows), -np.inf)  # Each row's terms share its greatest.
        for use, crossing in zip(self._uses, crossings, strict=True):
            log_scales[use.rows] = np.maximum(log_scales[use.rows], crossing.log_scales)
        terms = np.empty(self._term_count)
        terms[self._start_terms] = starts
        shares = []
        for use, crossing in zip(self._uses, crossings, strict=True):
            shares.append(np.exp(crossing.log_scales - log_scales[use.rows])[:, None] * use.weights)
            terms[use.terms] = shares[-1] * crossing.densities

        alpha = np.zeros(self._state_count)
        totals = np.zeros(len(self._rows))
        _forward(self._rows, self._links, terms, alpha, totals)
        log_scales[self._openings] = 0
        height = float(np.log(totals).sum() + log_scales.sum() + self._log_constant)
        fired = np.zeros(len(rates))
        due = np.zeros(len(rates))
        if not backward or not np.isfinite(height):
            return Expectation(height, fired, due, np.zeros(len(starts)))

        adjoints = np.zeros(self._term_count)
        _backward(self._rows, self._links, terms, alpha, totals, np.zeros_like(alpha), adjoints)
        for use, crossing, share in zip(self._uses, crossings, shares, strict=True):
            own_fired, own_due = crossing.counts(share * adjoints[use.terms])
            fired += own_fired
            due += own_due
        return Expectation(height, fired, due, starts * adjoints[self._start_terms].sum(axis=0))


def _uses(layers: list[Layer], pieces: list[Piece], first_terms: Integers) -> list[_Use]:
    crossed = defaultdict(list)
    for row, layer in enumerate(layers):
        term = int(first_terms[row])
        for number in layer.step.pieces:
            crossed[number].append((row, term))
            term += pieces[number].exits
    gaps = np.array([layer.gap for layer in layers])
    ending_weights = np.array([layer.ending_weights for layer in layers])
    uses = []
    for number, pairs in crossed.items():
        piece = pieces[number]
        rows, firsts = np.array(pairs).T
        terms = firsts[:, None] + np.arange(piece.exits)
        uses.append(_Use(piece, rows, gaps[rows], terms, ending_weights[rows][:, piece.endings]))
    return uses


@kernel
def _forward(
    rows: np.ndarray, links: np.ndarray, terms: Floats, alpha: Floats, totals: Floats
) -> None:
    """Fill α, which sums to 1 after each row, and the `totals` by which it was divided."""
    alpha[0] = 1.0
    for r in range(len(rows)):
        row = rows[r]
        total = 0.0
        for i in range(row.first_link, row.end_link):
            link = links[i]
            flow = alpha[row.first_source + link.source] * terms[row.first_term + link.term]
            alpha[row.first_target + link.target] += flow
            total += flow
        totals[r] = total
        for state in range(row.first_target, row.end_target):
            share = alpha[state] / total
            alpha[state] = share if share > 1e-290 else 0.0  # Subnormal numbers are slow.


@kernel
def _backward(
    rows: np.ndarray,
    links: np.ndarray,
    terms: Floats,
    alpha: Floats,
    totals: Floats,
    beta: Floats,
    adjoints: Floats,
) -> None:
    """Fill β, scaled so that α · β is 1 after each row, and the adjoint of each term."""
    beta[len(beta) - 1] = 1.0
    for r in range(len(rows) - 1, -1, -1):
        row = rows[r]
        scale = 1 / totals[r]
        for i in range(row.first_link, row.end_link):
            link = links[i]
            source = row.first_source + link.source
            onward = scale * beta[row.first_target + link.target]
            if alpha[source] > 0 and onward > 1e-200:
                beta[source] += terms[row.first_term + link.term] * onward
                adjoints[row.first_term + link.term] += alpha[source] * onward
