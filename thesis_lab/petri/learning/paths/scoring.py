"""Fisher's method of scoring, from scores that are estimated by simulation.

The score of row r is sᵣ = ∂ log p(row r | the rows before) / ∂x, and the information is Σ sᵣ sᵣᵀ.
With the scores of two independent sweeps as its two factors, their noise adds nothing to it on
average, and their difference measures that noise.

Along any direction, the *share* is that information over the one that the whole path would give. It
is 1 for a delay that is seen, and 0 for the split of a sum. EM takes the step that suits a share of
1, and so crawls. A direction is *flat* if its share is negligible, or no greater than its noise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.petri.learning.paths.stencil import Stencil
from thesis_lab.petri.learning.paths.sweep import Sweep

_LEAST_SHARE = 0.004
_SHARE_OF_FLAT = 0.04  # Stands for it in the covariance: what leans on a flat direction shows.
_ROUGH_SHARE = 0.1  # The least that a rough step assumes.
_LONGEST_STEP = 0.6  # Along an axis.
_BLOCK = 16  # Rows. The noise of one row's score partly cancels that of the next.


class Directions(NamedTuple):
    """Independent directions, each as long as the standard error that the whole path would give."""

    vectors: Floats  # (axis, direction)
    shares: Floats
    flat: Flags


class Slope:
    """What one or two sweeps say of the likelihood around a point, along the stencil's axes."""

    def __init__(self, point: Floats, stencil: Stencil, sweeps: Sequence[Sweep]) -> None:
        self.point = point
        self.stencil = stencil
        self.sweeps = sweeps
        self.abandoned = any(sweep.abandoned for sweep in sweeps)
        height = np.mean([sweep.heights.sum() for sweep in sweeps])
        self.height = -np.inf if self.abandoned else float(height)
        totals = np.mean([sweep.totals for sweep in sweeps], axis=0)
        self.gradient = totals @ stencil.slopes
        self.firings = stencil.firings(totals)
        self._complete = stencil.complete_information(totals)
        first = sweeps[0].scores
        last = first if self.abandoned else sweeps[-1].scores
        self._information = (first.T @ last + last.T @ first) / 2
        self._noise = (first - last) / 2  # (row, axis)
        self.directions = self._directions(np.ones(len(point), bool))

    def rough_step(self, moving: Flags) -> Floats:
        """Return a cautious step for a point that may be far from the maximum."""
        if not moving.any():
            return np.zeros(len(moving))
        vectors, shares, _ = self._directions(moving)
        return self._step(
            vectors, np.where(shares < _ROUGH_SHARE / 3, 1, shares.clip(_ROUGH_SHARE))
        )

    def step(self) -> Floats:
        """Return Newton's step, which leaves the flat directions alone."""
        vectors, shares, flat = self.directions
        return self._step(vectors[:, ~flat], shares[~flat])

    def distances(self) -> Floats:
        """Return how far the maximum is, less twice the noise, in standard errors by direction."""
        vectors, shares, flat = self.directions
        roots = vectors[:, ~flat] / np.sqrt(shares[~flat])
        return np.abs(self.gradient @ roots) - 2 * np.linalg.norm(self._blocks() @ roots, axis=0)

    def monte_carlo_error(self) -> float:
        """Return the greatest error that simulation adds to a direction, in standard errors."""
        vectors, shares, flat = self.directions
        roots = vectors[:, ~flat] / np.sqrt(shares[~flat])
        return float(np.linalg.norm(self._blocks() @ roots, axis=0).max(initial=0))

    def roots(self) -> Floats:
        """Return each direction at the length of its standard error, by (axis, direction)."""
        vectors, shares, flat = self.directions
        return vectors / np.sqrt(np.where(flat, _SHARE_OF_FLAT, shares))

    def _blocks(self) -> Floats:
        size = min(_BLOCK, len(self._noise) // _BLOCK + 1)
        return np.add.reduceat(self._noise, np.arange(0, len(self._noise), size))

    def _directions(self, moving: Flags) -> Directions:
        block = np.ix_(moving, moving)
        shares, own = linalg.eigh(self._information[block], self._complete[block])
        vectors = np.zeros((len(moving), len(shares)))
        vectors[moving] = own
        noise = np.square(self._noise @ vectors).sum(axis=0)
        # Heavy tails swell the scores, but a log never tells more than the whole path.
        shares = np.minimum(shares, 1)
        return Directions(vectors, shares, shares <= np.maximum(noise, _LEAST_SHARE))

    def _step(self, vectors: Floats, shares: Floats) -> Floats:
        """Damp each axis that would go too far, as Levenberg did, and let the others go on."""
        damping = np.zeros(len(vectors))
        while True:
            bends = np.diag(shares) + vectors.T * damping @ vectors
            step = vectors @ np.linalg.solve(bends, self.gradient @ vectors)
            too_long = np.abs(step) > _LONGEST_STEP
            if not too_long.any():
                return step
            damping += too_long * (0.4 * damping + 0.003 * self._complete.diagonal())
