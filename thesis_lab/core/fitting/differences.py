"""Derivatives by finite differences."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats

STEP = 1e-4  # Near the fourth root of the machine's precision, which suits a second derivative.
_SHARE_OF_AN_ERROR = 0.03
_MOST_TURNS = 4


class Expansion(NamedTuple):
    """A function's Taylor coefficients at a point."""

    value: float
    gradient: Floats
    hessian: Floats


def slopes(
    function: Callable[[Floats], Any],
    point: Floats,
    steps: Floats | float = STEP,
    bounds: Floats | None = None,
) -> Floats:
    """Return ∂function / ∂coordinate, a row for each coordinate, without leaving the bounds."""
    rows = []
    for axis, step in enumerate(np.full(len(point), steps)):
        low, high = (-np.inf, np.inf) if bounds is None else bounds[axis]
        below = point.copy()
        above = point.copy()
        below[axis] = max(point[axis] - step, low)
        above[axis] = min(point[axis] + step, high)
        with np.errstate(invalid="ignore"):
            rows.append((function(above) - function(below)) / (above[axis] - below[axis]))
    return np.array(rows)


def expansion(
    function: Callable[[Floats], float], point: Floats, steps: Floats | float = STEP
) -> Expansion:
    """Return the value, gradient and Hessian of a function, from its values alone."""
    widths = np.broadcast_to(steps, len(point))
    moves = np.diag(widths)
    centre = function(point)
    above = np.array([function(point + move) for move in moves])
    below = np.array([function(point - move) for move in moves])
    bends = above + below - 2 * centre
    hessian = np.diag(bends)
    for i, j in combinations(range(len(point)), 2):
        diagonal = function(point + moves[i] + moves[j]) + function(point - moves[i] - moves[j])
        hessian[i, j] = (diagonal - 2 * centre - bends[i] - bends[j]) / 2
        hessian[j, i] = hessian[i, j]
    return Expansion(centre, (above - below) / (2 * widths), hessian / np.outer(widths, widths))


def along_axes(function: Callable[[Floats], float], point: Floats, rough: Expansion) -> Expansion:
    """Return an expansion of −log L taken again along its own axes, with a step that suits each.

    In a narrow valley, steps that suit the walls lose the slight bend of the floor in rounding.
    """
    for _ in range(_MOST_TURNS):
        if not np.isfinite(rough.hessian).all():
            break
        bends, axes = np.linalg.eigh(rough.hessian)
        steps = _SHARE_OF_AN_ERROR / np.sqrt(np.maximum(np.abs(bends), 1e3))
        turned = _turned(function, point, axes, steps)
        rough = Expansion(turned.value, axes @ turned.gradient, axes @ turned.hessian @ axes.T)
        own = np.abs(turned.hessian.diagonal())
        if (np.triu(turned.hessian, 1) ** 2 <= np.outer(own, own) / 4).all():
            break  # These were the axes.
    return rough


def _turned(
    function: Callable[[Floats], float], point: Floats, axes: Floats, steps: Floats
) -> Expansion:
    return expansion(lambda move: function(point + axes @ move), np.zeros(len(point)), steps)


def hessian(
    gradient: Callable[[Floats], Floats], point: Floats, *, one_sided: bool = False
) -> Floats:
    """Return the Hessian from a gradient. One side takes half the work, for four digits."""
    if one_sided:
        centre = gradient(point)
        moved = np.array([gradient(point + move) for move in STEP * np.eye(len(point))])
        rows = (moved - centre) / STEP
    else:
        rows = slopes(gradient, point)
    return (rows + rows.T) / 2
