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
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.petri.learning.paths.stencil import Stencil
from thesis_lab.petri.learning.paths.sweep import Sweep

_LEAST_SHARE = 0.004
_SHARE_OF_FLAT = 0.04  # Stands for it in the covariance: what leans on a flat direction shows.
_ROUGH_SHARE = 0.1  # The least that a rough step assumes.
_MOST_CURVATURE = 1.5  # As a share.
_LONGEST_STEP = 0.6  # Along an axis.
_FEWEST_FOR_A_LAW = 2.5  # Firings.
_NEVER = 0.04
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
        # The likelihood has no bound where a law closes in on one or two delays.
        self.scarce = stencil.of_laws & (self.firings < _FEWEST_FOR_A_LAW)
        self.scarce |= (self.firings < _NEVER) & (self.gradient <= 0)
        self._free_directions = self._directions(~self.scarce)

    def rough_step(self, moving: Flags, past: Sequence["Slope"] = ()) -> Floats:
        """Return a cautious step for a point that may be far from the maximum."""
        vectors, shares, _ = self._directions(moving & ~self.scarce)
        shares = np.where(shares < _ROUGH_SHARE / 3, 1, shares.clip(_ROUGH_SHARE))
        return self._step(vectors, self._curvatures(vectors, shares, past))

    def step(self, past: Sequence["Slope"] = ()) -> Floats:
        """Return Newton's step, which leaves the flat directions alone."""
        vectors, shares, flat = self._free_directions
        return self._step(
            vectors[:, ~flat], self._curvatures(vectors[:, ~flat], shares[~flat], past)
        )

    def distances(self) -> Floats:
        """Return how far the maximum is, less twice the noise, in standard errors by direction."""
        return np.abs(self.gradient @ self._errors()) - 2 * self._noise_by_direction()

    def monte_carlo_error(self) -> float:
        """Return the greatest error that simulation adds to a direction, in standard errors."""
        return float(self._noise_by_direction().max(initial=0))

    def roots(self) -> Floats:
        """Return each direction at the length of its standard error, by (axis, direction)."""
        vectors, shares, flat = self.directions
        return vectors / np.sqrt(np.where(flat, _SHARE_OF_FLAT, shares))

    def _errors(self) -> Floats:
        vectors, shares, flat = self._free_directions
        return vectors[:, ~flat] / np.sqrt(shares[~flat])

    def _noise_by_direction(self) -> Floats:
        size = min(_BLOCK, len(self._noise) // _BLOCK + 1)
        blocks = np.add.reduceat(self._noise, np.arange(0, len(self._noise), size))
        return np.linalg.norm(blocks @ self._errors(), axis=0)

    def _directions(self, moving: Flags) -> Directions:
        if not moving.any():
            return Directions(np.zeros((len(moving), 0)), np.zeros(0), np.zeros(0, bool))
        block = np.ix_(moving, moving)
        shares, own = scipy.linalg.eigh(self._information[block], self._complete[block])
        vectors = np.zeros((len(moving), len(shares)))
        vectors[moving] = own
        noise = np.square(self._noise @ vectors).sum(axis=0)
        # Heavy tails swell the scores, but a log never tells more than the whole path.
        shares = np.minimum(shares, 1)
        return Directions(vectors, shares, shares <= np.maximum(noise, _LEAST_SHARE))

    def _curvatures(self, vectors: Floats, shares: Floats, past: Sequence["Slope"]) -> Floats:
        """Raise the shares where the gradient fell faster than they say, since earlier points.

        The scores understate the information under a law that is too wide, or that has outliers.
        """
        curvatures = np.diag(shares)
        for earlier in past:
            turn = np.linalg.solve(earlier.stencil.axes, self.stencil.axes)
            fall = (earlier.gradient @ turn - self.gradient) @ vectors
            move = np.linalg.solve(self.stencil.axes, self.point - earlier.point)
            move = move @ self._complete @ vectors
            excess = fall - curvatures @ move
            if excess @ move > (move @ curvatures @ move + 1) / 3:
                curvatures += np.outer(excess, excess) / (excess @ move)
        values, turned = np.linalg.eigh(curvatures)
        return turned * np.minimum(values, _MOST_CURVATURE) @ turned.T

    def _step(self, vectors: Floats, curvatures: Floats) -> Floats:
        """Damp each axis that would go too far, as Levenberg did, and let the others go on."""
        damping = np.zeros(len(vectors))
        while True:
            damped = curvatures + vectors.T * damping @ vectors
            step = vectors @ np.linalg.solve(damped, self.gradient @ vectors)
            too_long = np.abs(step) > _LONGEST_STEP
            if not too_long.any():
                return step
            damping += too_long * (0.4 * damping + 0.003 * self._complete.diagonal())
