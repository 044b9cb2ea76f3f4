"""Crossing a piece in gaps that hold very many jumps, by powers of a dense matrix.

With P the jumps between tangible nodes, A = exp(P − I) crosses the mean time of one jump. A gap of
n + r jumps, with r < 1, is crossed by the series for r, then by A^(2ᵇ) for each bit b of n. The
derivatives come from the same steps in reverse.
"""

import numpy as np
import scipy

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

    def adjoints(self, density_adjoints: Floats) -> tuple[Floats, Floats]:
        """Return the adjoints of the stays and of the chances, from those of the densities."""
        jumps = self._jumps
        size = len(jumps.stays)
        step_adjoint = np.zeros_like(self._step)
        step_adjoint[:, jumps.first_exit :] = self._weights.T @ density_adjoints
        weight_adjoints = density_adjoints @ self._step[:, jumps.first_exit :].T
        square_adjoint = np.zeros((size, size))
        for square, top, gaps, before, tops in reversed(self._trail):
            after_adjoints = weight_adjoints[gaps] / tops
            weight_adjoints[gaps] = after_adjoints @ square.T
            square_adjoint = square_adjoint @ square.T + square.T @ square_adjoint
            square_adjoint = (square_adjoint + before.T @ after_adjoints) / top

        term_adjoints = self._poisson.T @ weight_adjoints  # (k, tangible node)
        in_one_jump = _poisson(np.ones(1))[0]
        power_adjoint = np.zeros((size, size))
        for k in range(_TERMS - 1, 0, -1):
            power_adjoint += in_one_jump[k] * square_adjoint + np.outer(
                self._seed, term_adjoints[k]
            )
            step_adjoint[:, :size] += self._powers[k - 1].T @ power_adjoint
            power_adjoint = power_adjoint @ self._step[:, :size].T
        seed_adjoint = np.einsum("kij,kj->i", self._powers, term_adjoints)

        timed_adjoint = step_adjoint @ self._visits.T
        chance_adjoints = self._step.T @ timed_adjoint
        chance_adjoints += np.outer(self._visits[jumps.seed], self._visits[:, :size] @ seed_adjoint)
        chance_adjoints[:size] = timed_adjoint
        return timed_adjoint.diagonal(), chance_adjoints[jumps.sources, jumps.targets]


def _poisson(means: Floats) -> Floats:
    counts = np.arange(_TERMS)
    return np.exp(-means[:, None]) * means[:, None] ** counts / scipy.special.factorial(counts)
