"""Neyman's smooth test, put on the hazard so that it holds under censoring and late entry.

Let u(t) be the share of the expected failures that come before the age t. The fitted hazard h is
set against h(t) · exp(polynomial in u(t)), by the ratio of their greatest likelihoods. On both
sides the law's own parameters move too, to the first order, which pays for their estimation.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import legendre

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.goodness.cells import Cells, cell_edges

_FAILURES_FOR_MORE_TERMS = (30, 100)  # The polynomial has two free terms, and one more at each.
_DEPENDENT = 1e-5  # A direction so near the span of the others adds nothing to it.
_MOST_REFITS = 8
_NEAR_THE_TOP = 0.5  # The gain in log-likelihood from one standard error away.
# A larger gain that the parameters promise but cannot make is barred by a constraint: it is misfit.
_GAIN_OF_CHANCE = 2.0


class Outcome(NamedTuple):
    """The test of one reading of the records."""

    statistic: float
    degrees_of_freedom: int
    p_value: float
    ages: Floats  # (cell,) The end of each cell.
    seen: Floats  # (cell,) The failures up to that age.
    expected: Floats  # (cell,) Those that the law expects of the parts at risk.


class _Null(NamedTuple):
    """The law at a point, and the best that its own parameters can do from there."""

    cells: Cells
    weights: Floats  # (cell,) The shares of the expected failures.
    directions: Floats  # (cell, direction) Orthonormal under those weights.
    gain: float  # In log-likelihood, along those directions.
    move: Floats  # (coordinate,) The change in the parameters that promises this gain.


def smooth_test(sample: Sample, surface: Surface) -> Outcome:
    """Test the family of laws that `surface` holds against some records."""
    null = _refitted(sample, surface)
    failures = float(sample.counts @ sample.failed)
    departures = _departures(null, _terms(sample, failures))
    degrees = departures.shape[1]
    wider = np.c_[null.directions, departures]
    gain, best = null.cells.climb(wider)
    ratio = 2 * max(gain - min(null.gain, _GAIN_OF_CHANCE), 0.0)
    # Williams's correction for few failures, as for a table with as many free cells.
    free = wider.shape[1]
    statistic = ratio / (1 + free * (free + 2) / (6 * failures * degrees)) if degrees else np.nan
    seen, expected = np.cumsum(null.cells.failures(wider @ best), axis=1)
    p_value = float(scipy.special.chdtrc(degrees, statistic))
    return Outcome(statistic, degrees, p_value, null.cells.edges[1:], seen, expected)


def _terms(sample: Sample, failures: float) -> int:
    """Return how many free terms of the polynomial the records can bear."""
    if not sample.lower[sample.failed].any():
        return 1  # One check for each part says little of the hazard's form.
    return 2 + int(np.searchsorted(_FAILURES_FOR_MORE_TERMS, failures, side="right"))


def _refitted(sample: Sample, surface: Surface) -> _Null:
    """Follow the parameters to the top, which moves when dated failures are read as intervals."""
    point = surface.point
    null = _null(sample, surface, point)
    for _ in range(_MOST_REFITS):
        if null.gain < _NEAR_THE_TOP:
            break
        height = sample.log_likelihood(surface.model(point))
        trials = ((point + null.move / 2**k).clip(*surface.bounds.T) for k in range(4))
        better = (x for x in trials if sample.log_likelihood(surface.model(x)) > height)
        if (found := next(better, None)) is None:
            break
        point = found
        null = _null(sample, surface, point)
    return null


def _null(sample: Sample, surface: Surface, point: Floats) -> _Null:
    law = surface.model(point)
    cells = Cells(sample, law, cell_edges(sample, law))
    expected = cells.failures()[1]
    weights = expected / expected.sum()
    slopes = _log_hazard_slopes(surface, point, cells.edges)
    sizes = np.sqrt(weights @ slopes**2)
    sizes[sizes == 0] = np.inf
    mixing = _orthonormal_mixing(slopes / sizes, weights) / sizes[:, None]
    directions = slopes @ mixing
    gain, best = cells.climb(directions)
    return _Null(cells, weights, directions, gain, mixing @ best)


def _log_hazard_slopes(surface: Surface, point: Floats, edges: Floats) -> Floats:
    """Return ∂ log(a cell's hazard) / ∂ coordinate, and 0 for a parameter that is on a bound."""

    def log_hazards(at: Floats) -> Floats:
        return np.log(-np.diff(surface.model(at).logsf(edges)))

    # A coordinate with true bounds is no logarithm, and has the unit of its parameter.
    plain = surface.true_bounds().any(axis=1) & (point != 0)
    steps = differences.STEP * np.where(plain, np.abs(point), 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = differences.slopes(log_hazards, point, steps, surface.bounds)
    slopes = slopes.reshape(len(point), len(edges) - 1).T
    return np.where(np.isfinite(slopes) & ~surface.on_bound(), slopes, 0.0)


def _departures(null: _Null, terms: int) -> Floats:
    """Return the polynomials of low degree that the law's own parameters can least imitate."""
    middles = np.cumsum(null.weights) - null.weights / 2
    degree = null.directions.shape[1] + terms - 1
    polynomials = legendre.legvander(2 * middles - 1, degree).astype(float)
    polynomials = polynomials @ _orthonormal_mixing(polynomials, null.weights)
    rest = polynomials - null.directions @ (null.directions.T * null.weights @ polynomials)
    return rest @ _orthonormal_mixing(rest, null.weights)[:, :terms]


def _orthonormal_mixing(columns: Floats, weights: Floats) -> Floats:
    """Return M such that columns · M is orthonormal, with the largest directions first."""
    _, sizes, axes = np.linalg.svd(np.sqrt(weights)[:, None] * columns, full_matrices=False)
    kept = sizes > _DEPENDENT
    return axes[kept].T / sizes[kept]
