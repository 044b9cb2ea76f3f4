"""The failures to come among the units still running, with the fit's uncertainty.

A unit of age a fails within a horizon h with the probability 1 − exp(−ΔH), where
ΔH = H(a + h) − H(a). The expected count m is the sum of those. Its signed likelihood root,
z = ±√(2 (log L̂ − log L(m))), is nearly standard normal, so each z gives a scenario and its weight.
Unlike normal draws of the parameters, those scenarios hold when failures are few.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.counts import prediction_band
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.likelihood_ratio import FUNCTION_STEP, Region
from thesis_lab.core.fitting.surface import Surface

_ROOTS = np.arange(-4.0, 5.0)  # The values of z that are solved for.
_FINE_ROOTS = np.linspace(-4, 4, 161)
_MOST_ROWS = 10_000
_MOST_PERIODS = 120


def usual_horizons(ages: Floats) -> list[float]:
    """Return one, two and three periods of about a tenth of the oldest age, rounded down.

    Small ages in whole steps are counted in months or years, of which the next one is wanted.
    """
    oldest = ages.max(initial=0.0)
    if oldest <= _MOST_PERIODS and len(np.unique(ages % 1)) <= 1 and not (2 * ages % 1).any():
        return [1.0, 2.0, 3.0]
    power = 10.0 ** np.floor(np.log10(oldest / 10))
    period = max(digit for digit in (1, 2, 5) if digit * power <= oldest / 10 * (1 + 1e-9)) * power
    return [float(f"{count * period:.3g}") for count in (1, 2, 3)]


def hazard_ahead(law: Any, ages: Floats, horizon: float, stretch: Floats | float = 1.0) -> Floats:
    """Return H(a + h) − H(a), for units that outlast the law by the factors `stretch`."""
    with np.errstate(all="ignore"):
        later = law._cumulative_hazard((ages + horizon) / stretch)
        ahead = later - law._cumulative_hazard(ages / stretch)
    return np.where(later < np.inf, np.maximum(ahead, 0.0), np.inf)


def risk(hazard: Floats) -> Floats:
    """Return the probability of failing, 1 − exp(−ΔH)."""
    return -np.expm1(-hazard)


def representatives(risks: Floats, counts: Floats) -> tuple[Integers, Floats]:
    """Return rows that can stand for a large fleet, and how many units each stands for.

    They are taken in proportion to their expected failures, which they then give exactly.
    """
    expected = np.cumsum(risks * counts)
    if len(risks) <= _MOST_ROWS or not expected[-1]:
        return np.arange(len(risks))[:_MOST_ROWS], counts[:_MOST_ROWS]
    share = expected[-1] / _MOST_ROWS
    picks = np.searchsorted(expected, share * (np.arange(_MOST_ROWS) + 0.5))
    rows, times_picked = np.unique(picks, return_counts=True)
    return rows, times_picked * share / risks[rows]


@progress.task("Forecasting the failures")
def band(
    surface: Surface,
    hazard_at: Callable[[Floats], Floats],
    counts: Floats,
    level: float,
    *,
    straight: bool,
) -> tuple[int, int]:
    """Return the prediction band of the count, given each row's ΔH at any point of a surface.

    A `straight` path takes the likelihood to be normal, which spares every evaluation of it.
    """

    def expected(point: Floats) -> float:
        return float(counts @ risk(hazard_at(point)))

    find = _straight_path if straight else _likelihood_path
    hazards = np.array([hazard_at(point) for point in find(surface, expected)])  # (root, row)
    log_hazards = _between_roots(np.log(hazards.clip(1e-300, 1e3)))
    weights = np.exp(-(_FINE_ROOTS**2) / 2)
    return prediction_band(risk(np.exp(log_hazards)), counts, level, weights)


def _between_roots(values: Floats) -> Floats:
    """Interpolate each column at `_FINE_ROOTS`, as scipy's PCHIP does, which is slow to import."""
    rises = np.diff(values, axis=0)
    product = rises[:-1] * rises[1:]
    inner = np.zeros_like(product)
    np.divide(2 * product, rises[:-1] + rises[1:], out=inner, where=product > 0)
    slopes = np.vstack([_end_slope(*rises[:2]), inner, _end_slope(rises[-1], rises[-2])])

    piece = np.minimum(_FINE_ROOTS - _ROOTS[0], len(rises) - 1).astype(int)
    share = (_FINE_ROOTS - _ROOTS[piece])[:, None]
    rise = rises[piece]
    bend = (slopes[piece] - rise) * (1 - share) + (rise - slopes[piece + 1]) * share
    return values[piece] + share * (rise + (1 - share) * bend)


def _end_slope(last: Floats, before: Floats) -> Floats:
    """Return the slope of the parabola with these two rises, within what keeps a cubic monotone."""
    return np.clip((3 * last - before) / 2, np.minimum(3 * last, 0), np.maximum(3 * last, 0))


def _likelihood_path(surface: Surface, function: Callable[[Floats], float]) -> list[Floats]:
    """Return the point at which a function is most extreme, within each root."""
    below = [surface.point]
    above = [surface.point]
    for root in _ROOTS[_ROOTS > 0]:
        region = Region(surface, 2 * scipy.special.ndtr(root) - 1)
        lowest = region.highest_point(lambda point: -function(point))
        highest = region.highest_point(function)
        below.append(below[-1] if lowest is None else lowest)
        above.append(above[-1] if highest is None else highest)
    return [*below[:0:-1], *above]


def _straight_path(surface: Surface, function: Callable[[Floats], float]) -> list[Floats]:
    """Return the same points where the likelihood is normal, from its curvature alone."""
    if not len(surface.point):
        return [surface.point] * len(_ROOTS)
    spread = surface.curvature.spread
    steps = FUNCTION_STEP * surface.curvature.widths
    ascent = differences.slopes(function, surface.point, steps, surface.bounds) @ spread
    direction = spread @ ascent / (np.linalg.norm(ascent) or 1)
    return [(surface.point + root * direction).clip(*surface.bounds.T) for root in _ROOTS]
