"""Crossing a piece in gaps that hold very many jumps, by powers of a dense matrix.

With P the jumps between tangible nodes, A = exp(P − I) crosses the mean time of one jump. A gap of
n + r jumps, with r < 1, is crossed by the series for r, then by A^(2ᵇ) for each bit b of n. The
derivatives come from the same steps in reverse.
"""

import numpy as np
from scipy import special

from thesis_lab.core.checks import Floats
from thesis_lab.petri.learning.exact.series import Jumps

_TERMS = 20  # Of the series for one jump or less: 1 / 20! is negligible.


class Squaring:
    """Has the attributes and the method of `Series`."""

    def __init__(self, jumps: Jumps, means: Floats) -> None:
        self._jumps = jumps
        size = len(jumps.stays)
        chances = np.zeros((jumps.nodes, jumps.nodes))
        np.add.at(chances, (jumps.sources, jumps.targets), jumps.chances)
        timed = chances[:size] + np.eye(size, jumps.nodes) * jumps.stays[:, None]
        chances[:size] = 0
        self._visits = np.linalg.inv(np.eye(jumps.nodes) - chances).clip(0)  # Of immediate firings.
        self._step = timed @ self._visits  # (tangible node, node)
        self._seed = self._visits[jumps.seed, :size]

        self._powers = np.empty((_TERMS, size, size))
        self._powers[0] = np.eye(size)
        for k in range(1, _TERMS):
            self._powers[k] = self._powers[k - 1] @ self._step[:, :size]
        whole = means.astype(np.int64)
        self._poisson = _poisson(means - whole)  # (gap, k)
        self._weights = self._poisson @ (self._seed @ self._powers)  # (gap, tangible node)
        self.log_scales = np.zeros(len(means))
        self._trail: list[tuple[Floats, float, np.ndarray, Floats, Floats]] = []
        self._cross(whole)
        self.densities = self._weights @ self._step[:, jumps.first_exit :]

    def _cross(self, whole: np.ndarray) -> None:
        """Multiply by a square for each bit. Squares and weights are scaled to a top of 1."""
        square = np.tensordot(_poisson(np.ones(1))[0], self._powers, 1)
        log_scale = 0.0
        for bit in range(int(whole.max()).bit_length()):
            top = square.max()
            square = square / top
            log_scale += np.log(top)
            gaps = np.flatnonzero(whole >> bit & 1)
            before = self._weights[gaps]
            after = before @ square
            tops = after.max(axis=1, keepdims=True)
            self._weights[gaps] = after / tops
            self.log_scales[gaps] += log_scale + np.log(tops[:, 0])
            self._trail.append((square, top, gaps, before, tops))
            square = square @ square
            log_scale *= 2

    def worths(self, density_worths: Floats) -> tuple[Floats, Floats]:
        """Return the worths of the stays and of the chances, from those of the densities."""
        jumps = self._jumps
        size = len(jumps.stays)
        step_worth = np.zeros_like(self._step)
        step_worth[:, jumps.first_exit :] = self._weights.T @ density_worths
        weight_worths = density_worths @ self._step[:, jumps.first_exit :].T
        square_worth = np.zeros((size, size))
        for square, top, gaps, before, tops in reversed(self._trail):
            after_worths = weight_worths[gaps] / tops
            weight_worths[gaps] = after_worths @ square.T
            square_worth = square_worth @ square.T + square.T @ square_worth
            square_worth = (square_worth + before.T @ after_worths) / top

        term_worths = self._poisson.T @ weight_worths  # (k, tangible node)
        in_one_jump = _poisson(np.ones(1))[0]
        power_worth = np.zeros((size, size))
        for k in range(_TERMS - 1, 0, -1):
            power_worth += in_one_jump[k] * square_worth + np.outer(self._seed, term_worths[k])
            step_worth[:, :size] += self._powers[k - 1].T @ power_worth
            power_worth = power_worth @ self._step[:, :size].T
        seed_worth = np.einsum("kij,kj->i", self._powers, term_worths)

        timed_worth = step_worth @ self._visits.T
        chance_worths = self._step.T @ timed_worth
        chance_worths += np.outer(self._visits[jumps.seed], self._visits[:, :size] @ seed_worth)
        chance_worths[:size] = timed_worth
        return timed_worth.diagonal(), chance_worths[jumps.sources, jumps.targets]


def _poisson(means: Floats) -> Floats:
    counts = np.arange(_TERMS)
    return np.exp(-means[:, None]) * means[:, None] ** counts / special.factorial(counts)
