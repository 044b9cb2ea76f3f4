"""A *piece*: all that can happen unseen from one state, up to the firings that show one row.

It knows its transitions but not its markings, so states that behave alike share one. The *rates*
that it is given are those of the transitions, their weights if they are immediate, and a last 1,
which stands for whatever does not depend on the parameters.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.petri.learning.exact.series import Jumps, Series
from thesis_lab.petri.learning.exact.squaring import Squaring

CONSTANT = -1  # The position of that last rate.
MAX_CELLS = 1e7  # Of one piece's powers.
MAX_DENSE = 600  # Nodes.
MAX_JUMPS = 1e11  # In a gap. Each adds a rounding error.
_CHEAP_JUMPS = 1000
_HEADROOM = 1.05  # Λ over the greatest exit rate, so that no power is 0.


class TooStiffError(Exception):
    """The rates are so far apart that a gap holds too many jumps."""


class Piece(NamedTuple):
    """A small graph. Its nodes are the tangible ones, then the vanishing ones, then the exits."""

    seed: int
    tangible: int
    endings: Integers  # (exit): which of a row's own weights multiplies it.
    enabling: Floats  # (node, rate): its product with the rates is each node's total, exits aside.
    sources: Integers  # (edge), in increasing order.
    targets: Integers
    transitions: Integers
    factors: Floats  # What multiplies the transition's rate.

    @property
    def exits(self) -> int:
        """How many it has."""
        return len(self.endings)

    def key(self) -> tuple:
        """Return what equal pieces have in common."""
        return tuple(each.tobytes() if isinstance(each, np.ndarray) else each for each in self)


class Crossing:
    """The density of each exit of a piece after each of some gaps, under some rates.

    Attributes
    ----------
    densities : array (gap, exit)
        Each row is to be multiplied by the exponential of its `log_scales`.
    """

    def __init__(self, piece: Piece, gaps: Floats, rates: Floats) -> None:
        self._piece = piece
        self._rates = rates
        self._totals = piece.enabling @ rates
        exit_rates = self._totals[: piece.tangible]
        self._pace = max(_HEADROOM * exit_rates.max(), 1e-3 / (gaps.max() or 1))  # Λ
        self._jumps = self._uniformised()
        means = self._pace * gaps
        is_long = means > self._most_jumps_in_a_series()
        if is_long.any() and not (self._jumps.nodes <= MAX_DENSE and means.max() < MAX_JUMPS):
            raise TooStiffError
        self._parts: list[tuple[Any, Series | Squaring]] = []
        if not is_long.any():
            self._parts.append((slice(None), Series(self._jumps, means)))
        else:
            self._parts.append((is_long, Squaring(self._jumps, means[is_long])))
            if not is_long.all():
                self._parts.append((~is_long, Series(self._jumps, means[~is_long])))

        self.densities = np.empty((len(gaps), piece.exits))
        self.log_scales = np.empty(len(gaps))
        for own, part in self._parts:
            self.densities[own] = part.densities
            self.log_scales[own] = part.log_scales + math.log(self._pace)

    def counts(self, adjoints: Floats) -> tuple[Floats, Floats]:
        """Return how often each transition fired, and would have at its rate, given the log.

        Both are expectations, and their difference is ∂ log L / ∂ log rate. `adjoints` holds
        ∂ log L / ∂ `densities`.
        """
        piece = self._piece
        by_part = [part.adjoints(adjoints[own]) for own, part in self._parts]
        stay_adjoints, chance_adjoints = map(sum, zip(*by_part, strict=True))
        firings = chance_adjoints * self._jumps.chances  # (edge)
        # The time spent in a tangible node; the visits to a vanishing one, over its total weight.
        exposure = np.bincount(piece.sources, firings, len(self._totals)).astype(float)
        exposure[piece.tangible :] /= self._totals[piece.tangible :]
        exposure[: piece.tangible] = stay_adjoints / self._pace
        fired = np.bincount(piece.transitions % len(self._rates), firings, len(self._rates))
        return fired.astype(float), self._rates * (exposure @ piece.enabling)

    def _uniformised(self) -> Jumps:
        piece = self._piece
        divisors = self._totals.copy()
        divisors[: piece.tangible] = self._pace
        return Jumps(
            stays=1 - self._totals[: piece.tangible] / self._pace,
            seed=piece.seed,
            first_exit=len(self._totals),
            nodes=len(self._totals) + piece.exits,
            sources=piece.sources,
            targets=piece.targets,
            chances=piece.factors * self._rates[piece.transitions] / divisors[piece.sources],
            first_immediate=int(piece.sources.searchsorted(piece.tangible)),
        )

    def _most_jumps_in_a_series(self) -> float:
        """Return the length past which squaring is cheaper, or the powers would not fit."""
        nodes = self._jumps.nodes
        fitting = MAX_CELLS / nodes
        return min(_CHEAP_JUMPS + 10 * self._piece.tangible**2, fitting)
