"""What a sampled likelihood does not identify.

- A parameter is *confounded* if it leans on a flat direction.
- It is *open* if its error is so large that its transition, or its spread, might vanish.
- Two laws are *ambiguous* if the logs fit as well with them swapped, as in a silent series.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.petri.learning.maximum import ALLOWED_FALL, APART, Maximum
from thesis_lab.petri.learning.paths.ascent import FEW_FIRINGS, FIRST_ROWS, ROUGH_PARTICLES, Ascent
from thesis_lab.petri.learning.paths.scoring import Slope
from thesis_lab.petri.learning.search import Peak

_LEANING = 0.15  # A share of a variance. `Fit.interval` judges a function by the same.
_LARGEST_ERROR = 0.6  # Along an axis. That of a rate seen to fire three times is under it.
_NUDGE = 0.01  # Along a flat direction, whose ridge may curve.
_COUPLED = 0.2  # A correlation.


def survey(ascent: Ascent, slope: Slope, peak: Peak) -> Maximum:
    """Describe a maximum. Its `others` are the swaps, and a nudge along each flat direction."""
    axes = slope.stencil.axes
    flat = slope.directions.flat
    local = slope.roots()  # (axis, direction)
    roots = axes @ local
    inverse = np.linalg.inv(roots)
    information = inverse.T @ inverse

    is_open = slope.scarce | (np.linalg.norm(local, axis=1) > _LARGEST_ERROR)
    rare = slope.firings < FEW_FIRINGS
    confounded = _leans(roots, flat) | _leans(local, flat) | (is_open & ~rare)
    # A spread is relative, so none of a law's parameters is known if its length is not.
    lengths = (confounded | is_open) & (ascent.table.time_powers != 0)
    confounded |= np.isin(slope.stencil.owners, slope.stencil.owners[lengths]) & ~rare
    # A few odd rows are enough to suggest a silent transition that never fired.
    silent = np.array([signal.silent for signal in ascent.table.given._signals])
    is_open = rare & (is_open | confounded | silent[slope.stencil.owners])

    swaps = list(_swaps(ascent, slope, peak.point, roots @ roots.T, ~confounded & ~is_open))
    ambiguous = np.any([swap != peak.point for swap in [peak.point, *swaps]], axis=0)
    longer = ascent.table.time_powers > 0
    return Maximum(
        peak,
        information,
        others=[*swaps, *(peak.point + _NUDGE * roots[:, flat].T)],
        flat=np.zeros(len(axes), bool),
        open_below=(is_open & ~longer) | (confounded & ~rare),
        open_above=(is_open & longer) | (confounded & ~rare),
        ambiguous=ambiguous,
        exchangeable=[],
    )


def _leans(roots: Floats, flat: Flags) -> Flags:
    squares = roots**2
    return squares[:, flat].sum(axis=1) > _LEANING * squares.sum(axis=1)


def _swaps(
    ascent: Ascent, slope: Slope, point: Floats, covariance: Floats, identified: Flags
) -> Iterator[Floats]:
    """Yield the points with two laws swapped that the logs do not reject."""
    errors = np.sqrt(covariance.diagonal())
    correlations = np.abs(covariance / np.outer(errors, errors))
    for one, other in _pairs_alike(ascent, slope):
        both = np.r_[one, other]
        swapped = point.copy()
        swapped[both] = point[np.r_[other, one]]
        matters = (np.abs(swapped - point) > APART * errors)[identified].any()
        if not matters or correlations[np.ix_(one, other)].max() < _COUPLED:
            continue
        stages = sorted({min(rows, ascent.rows) for rows in (FIRST_ROWS // 4, ascent.rows)})
        if all(_fits_as_well(ascent, slope, swapped, rows) for rows in stages):
            yield swapped


def _pairs_alike(ascent: Ascent, slope: Slope) -> Iterator[tuple[Integers, Integers]]:
    """Yield the coordinates of two timed transitions with the same kind of law."""
    table = ascent.table
    transitions = list(table.given.transitions.values())
    owners = slope.stencil.owners
    kinds = {
        t: (type(transitions[t].delay), [table.names[i][1] for i in table.free[owners == t]])
        for t in np.unique(owners)
        if transitions[t].weight is None
    }
    for one, other in combinations(kinds, 2):
        if kinds[one] == kinds[other]:
            yield np.flatnonzero(owners == one), np.flatnonzero(owners == other)


def _fits_as_well(ascent: Ascent, slope: Slope, point: Floats, rows: int) -> bool:
    heights = ascent.slope(point, rows, ROUGH_PARTICLES).sweeps[0].heights
    first, last = (sweep.heights[: len(heights)] for sweep in slope.sweeps)
    variance = np.square(first - last).sum() / 2 * (1 + ascent.particles / ROUGH_PARTICLES)
    # The logarithm of a noisy likelihood is too low on average, by half its variance.
    return bool((first - heights).sum() < ALLOWED_FALL + variance / 2 + 3 * np.sqrt(variance))
