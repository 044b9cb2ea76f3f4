"""Points of the parameters that the records also allow, even where they are not identified.

A draw takes a standard normal z along each principal axis of the covariance. That is sound along a
short axis. Along a *doubtful* one (a long axis, or a coordinate that is held on a bound or ignored
by the records) the likelihood is far from normal: often flat on one side, with a cliff on the
other. There the draw goes to where the log-likelihood has really fallen by z² / 2, so that its
percentiles are likelihood-ratio bounds.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.surface import Surface

_LONG = 0.5  # A standard error, of logarithms and logits, from which an axis is doubtful.
_AIM = 2.0  # The z near which each side of a doubtful axis is measured,
_NEAR = 0.4  # this closely,
_PROBES = 9  # or with so many evaluations.
_SPARE_FALL = 3.0  # What a draw may fall beyond twice its due, before it counts as ruled out.


class _Side(NamedTuple):
    """One half of a doubtful axis."""

    direction: Floats
    roots: Floats  # Rising from 0: √(2 · fall of the log-likelihood)
    distances: Floats

    def move(self, z: float) -> Floats:
        return self.direction * float(np.interp(z, self.roots, self.distances))


@progress.task("Drawing models that the records allow")
def allowed_points(surface: Surface, size: int, generator: np.random.Generator) -> Floats:
    """Return points as (draw, coordinate)."""
    axes = surface.spread().T
    is_long = np.linalg.norm(axes, axis=1) > _LONG
    short = axes[~is_long]
    doubtful = np.vstack([axes[is_long], _ridges(surface)])
    normals = _balanced_normals(size, len(short) + len(doubtful), generator)
    points = surface.point + normals[:, : len(short)] @ short
    if len(doubtful):
        top = surface.log_likelihood(surface.point)
        sides = [[_measure(surface, top, sign * axis) for sign in (-1, 1)] for axis in doubtful]
        for point, z in zip(points, normals, strict=True):
            least = top - z @ z - _SPARE_FALL
            point += _allowed_move(surface, point, sides, z[len(short) :], least)
    return points.clip(*surface.bounds.T)


def _balanced_normals(size: int, axes: int, generator: np.random.Generator) -> Floats:
    """Return normal draws whose mean and covariance are exact, which steadies a band."""
    half = generator.standard_normal(((size + 1) // 2, axes))
    if len(half) > 2 * axes > 0:
        root = np.linalg.cholesky(half.T @ half / len(half))
        half = np.linalg.solve(root, half.T).T
    return np.vstack([half, -half])[:size]


def _ridges(surface: Surface) -> Floats:
    """Return an axis for each held coordinate, along which the free ones make up for it."""
    held = surface.curvature.held
    axes = np.eye(len(held))[held]
    if not held.any():
        return axes
    spread = surface.spread()
    following = surface.information()[held] @ spread @ spread.T
    return axes - np.nan_to_num(following)


def _measure(surface: Surface, top: float, direction: Floats) -> _Side:
    """Follow the log-likelihood from its `top` along a direction, by bisection."""
    leading = np.abs(direction).argmax()
    room = np.max((surface.bounds[leading] - surface.point[leading]) / direction[leading])
    roots = {0.0: 0.0}
    near, far = 0.0, np.inf
    distance = min(_AIM, room)
    while len(roots) <= _PROBES and distance not in roots:
        fall = top - _height(surface, surface.point + distance * direction)
        roots[distance] = np.sqrt(2 * np.clip(fall, 0, 1e4))
        if abs(roots[distance] - _AIM) < _NEAR:
            break
        near, far = (distance, far) if roots[distance] < _AIM else (near, distance)
        distance = min(3 * near, room) if np.isinf(far) else (near + far) / 2
    distances = np.array(sorted(roots))
    return _Side(direction, np.maximum.accumulate([roots[each] for each in distances]), distances)


def _allowed_move(
    surface: Surface, point: Floats, sides: list[list[_Side]], z: Floats, least: float
) -> Floats:
    """Return the sum of the moves along the doubtful axes, or of as many as the records allow.

    Moves that are allowed one by one may be ruled out together. Those of largest z are then kept,
    since they make the ends of a band.
    """
    moves = [sides[k][int(z[k] > 0)].move(abs(z[k])) for k in np.argsort(-np.abs(z))]
    while len(moves) > 1 and _height(surface, point + sum(moves)) < least:
        moves = moves[: len(moves) // 2]
    return np.sum(moves, axis=0)


def _height(surface: Surface, point: Floats) -> float:
    height = surface.log_likelihood(point.clip(*surface.bounds.T))
    return -np.inf if np.isnan(height) else height
