"""The edge of a likelihood-ratio region of two coordinates, traced once for a whole band.

A function with no peak inside the region is greatest somewhere on its edge. So one walk around the
edge bounds every point of a curve, where a search for each would walk much the same way each time.

The edge is cut into slices across the second coordinate. Unlike rays from the maximum, slices also
follow the bent region of heavily censored records.
"""

from collections.abc import Callable

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.likelihood_ratio import Region
from thesis_lab.core.fitting.surface import Surface

WORTH_TRACING = 8  # The walk costs about as much as the searches for this many numbers.
_SLICES = 32
_STOPS = 512
_MOST_STEPS = 30
_ON_THE_EDGE = 2e-3  # The error in deviance allowed between two slices.
_INWARD = 0.01  # In standard errors.


def can_be_traced(surface: Surface) -> bool:
    """Tell whether the region is likely to be one closed shape in a plane."""
    return len(surface.point) == 2 and not surface.curvature.unidentified.any()


@progress.task("Tracing the confidence band")
def intervals(region: Region, function: Callable[[Floats], Floats], size: int) -> Floats:
    """Return the two ends of each of a function's numbers, or NaN where the edge cannot tell."""
    edge = _edge(region)
    if edge is None:
        return np.full((size, 2), np.nan)
    values = np.array([function(point) for point in edge])  # (stop, number)
    extremes = np.union1d(values.argmin(axis=0), values.argmax(axis=0))
    inside = [region.surface.point, *_inward(region.surface, edge)[extremes]]
    inner = np.array([function(point) for point in inside])
    return np.c_[-_greatest(-values, -inner), _greatest(values, inner)]


def _greatest(values: Floats, inner: Floats) -> Floats:
    """Return the top of the parabola through the best three stops, unless the inside is higher."""
    numbers = np.arange(values.shape[1])
    best = values.argmax(axis=0)
    before, top, after = (values[(best + side) % len(values), numbers] for side in (-1, 0, 1))
    with np.errstate(all="ignore"):
        bend = 2 * top - before - after
        gain = np.where(bend > 0, (after - before) / bend * (after - before) / 8, 0.0)
    # Where a curve levels off, as a probability does at 1, the parabola would overshoot.
    gain = np.where((before < top) & (after < top), gain, 0.0)
    on_the_edge = np.isfinite(values).all(axis=0) & (inner.max(axis=0) <= top)
    return np.where(on_the_edge, top + gain, np.nan)


def _edge(region: Region) -> Floats | None:
    """Return stops around the edge, anticlockwise, or None if it is not one smooth loop."""
    from scipy.interpolate import CubicSpline  # Slow to load, and seldom needed.

    top = region.highest_point(lambda point: point[1])
    bottom = region.highest_point(lambda point: -point[1])
    if top is None or bottom is None or region.has_outposts:
        return None
    angles = np.linspace(0, np.pi, _SLICES + 1)
    heights = (top[1] + bottom[1]) / 2 + (top[1] - bottom[1]) / 2 * np.cos(angles)
    left = [top]
    right = [top]
    middle = top[0]
    drift = 0.0  # Of the middle, for each unit of height.
    half_width = region.radius * region.surface.curvature.widths[0] * np.sin(angles[1])
    for height in heights[1:-1]:
        rise = height - left[-1][1]
        ends = _slice(region, height, middle + drift * rise, half_width)
        if ends is None:
            return None
        drift = (np.mean(ends) - middle) / rise
        middle = np.mean(ends)
        half_width = (ends[1] - ends[0]) / 2
        left.append(np.array([ends[0], height]))
        right.append(np.array([ends[1], height]))
    loop = np.array([*left, bottom, *right[::-1]])
    spline = CubicSpline(np.arange(len(loop)), loop, bc_type="periodic")
    between_slices = spline(np.arange(0.5, len(loop) - 1, 3))
    errors = [region.deviance(point) - region.radius**2 for point in between_slices]
    if np.abs(errors).max() > _ON_THE_EDGE:
        return None
    return spline(np.linspace(0, len(loop) - 1, _STOPS, endpoint=False))


def _slice(
    region: Region, height: float, middle: float, half_width: float
) -> tuple[float, float] | None:
    """Return where a slice enters and leaves the region, from a guess of its middle and width.

    Each step draws a parabola through the deviance at the two ends and between them.
    """
    low, high = region.surface.bounds[0]
    for _ in range(_MOST_STEPS):
        if not low < middle - half_width < middle + half_width < high:
            return None
        left, centre, right = (
            region.deviance(np.array([middle + side * half_width, height])) - region.radius**2
            for side in (-1, 0, 1)
        )
        bend = (left + right) / 2 - centre
        slope = (right - left) / 2
        if not bend > 0:
            return None
        shift = -slope / (2 * bend)
        stretch = np.sqrt(max(shift**2 - centre / bend, 0.25))
        middle += half_width * shift
        half_width *= stretch
        if abs(shift) + abs(stretch - 1) < 1e-4:
            return middle - half_width, middle + half_width
    return None


def _inward(surface: Surface, edge: Floats) -> Floats:
    """Return a point just inside the edge at each stop."""
    spread = surface.curvature.spread
    along = np.linalg.solve(spread, (np.roll(edge, -1, axis=0) - np.roll(edge, 1, axis=0)).T)
    across = np.sign(np.linalg.det(spread)) * np.array([-along[1], along[0]])
    return edge + _INWARD * (spread @ (across / np.hypot(*across))).T
