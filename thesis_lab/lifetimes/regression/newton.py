"""Newton's method for a likelihood that gives its own Hessian."""

from typing import NamedTuple, Protocol

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.differences import Expansion

_MOST_STEPS = 200
_MOST_HALVINGS = 40
_FIRST_REACH = 2.0
_SETTLED = 1e-11  # Twice the gain that one more step would bring.
_SURE = 1e-6  # A gain this small may be lost in the rounding of log L, so it is taken on trust.
_TINY_STEP = 1e-5  # The Hessian is the same at both its ends.
_LEAST_BEND = 1e-12


class Likelihood(Protocol):
    """A log-likelihood, over the logarithms of a law's parameters and then the coefficients."""

    def value(self, point: Floats) -> float:
        """Return log L."""

    def expansion(self, point: Floats, order: int = 2) -> Expansion:
        """Return log L with its derivatives up to this order."""


class Top(NamedTuple):
    """Where a climb ended."""

    point: Floats
    log_likelihood: float
    information: Floats  # Of the free coordinates.
    settled: bool


def climb(likelihood: Likelihood, point: Floats, free: Flags) -> Top:
    """Maximise over the free coordinates.

    Where the likelihood only levels off, as for a group with no failure, the climb ends once there
    is nothing left to gain, and the information in that direction is next to zero.
    """
    block = np.ix_(free, free)
    here = likelihood.expansion(point)
    reach = _FIRST_REACH
    settled = not free.any()
    for _ in range(_MOST_STEPS):
        if settled or not _usable(here):
            break
        step = np.zeros(len(point))
        step[free] = _newton_step(here.gradient[free], here.hessian[block])
        gain = float(step @ here.gradient)
        if settled := gain < _SETTLED:
            break
        length = np.abs(step).max()
        if length < _TINY_STEP and gain < _SURE:
            return Top(point + step, here.value + gain / 2, -here.hessian[block], settled=True)
        if length > reach:
            step *= reach / length
            reach *= 2
        for _ in range(_MOST_HALVINGS):
            there = likelihood.expansion(point + step)
            if _usable(there) and there.value > here.value - _SURE * (gain < _SURE):
                break
            step /= 2
            reach = _FIRST_REACH
        else:
            break
        point = point + step
        here = there
    else:
        settled = gain < _SURE
    return Top(point, here.value, -here.hessian[block], bool(settled))


def _usable(expansion: Expansion) -> bool:
    return bool(np.isfinite(expansion.value + expansion.hessian.sum()))


def _newton_step(gradient: Floats, hessian: Floats) -> Floats:
    """Return Newton's step, turned uphill along the axes on which the likelihood is convex."""
    bends, axes = np.linalg.eigh(hessian)
    return axes @ (gradient @ axes / np.maximum(np.abs(bends), _LEAST_BEND))
