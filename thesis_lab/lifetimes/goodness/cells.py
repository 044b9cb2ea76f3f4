"""The likelihood of a law whose hazard is multiplied by a free factor in each narrow cell of age.

With the factors m and the law's hazard integrated over cell j written Aⱼ::

    log L = Σⱼ (dated failuresⱼ · log mⱼ − exposureⱼ · mⱼ) + Σ intervals log(1 − exp(−Σⱼ mⱼ Aⱼ))

The exposure sums A over the ages at which parts are known to have worked, and the last sum takes A
within the interval. The law is evaluated once, however many factors are then tried.
"""

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.lifetimes.censored_data import Sample

_MOST_CHECKS = 16  # So few distinct ends of intervals are themselves the edges of the cells.
_MOST_STEPS = 50
_LONGEST_STEP = 3.0  # In the logarithm of a factor.
_TOLERANCE = 1e-5  # The gain in log-likelihood that ends a climb.


class _Places(NamedTuple):
    """Where some ages lie."""

    cell: Integers
    within: Floats  # The law's hazard, integrated from the start of that cell.


class Cells:
    """A sample and a law, seen through the cells between some `edges` of age."""

    def __init__(self, sample: Sample, law: Any, edges: Floats) -> None:
        self.edges = edges
        self._law = law
        self._totals = -law.logsf(edges)
        self.hazards = np.diff(self._totals)  # (cell,)
        size = len(self.hazards)
        self._dated = np.bincount(
            self._cell(sample.lower[sample.exact]), sample.counts[sample.exact], size
        )
        lower = self._places(sample.lower)
        entry = self._places(sample.entry)
        self._exposure = self._up_to(lower, sample.counts) - self._up_to(entry, sample.counts)
        self._counts = sample.counts[sample.between]
        self._starts = _Places(lower.cell[sample.between], lower.within[sample.between])
        self._ends = self._places(sample.upper[sample.between])

    def failures(self, log_factors: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return the failures seen in each cell, and those that the plain law expects there.

        The factors say how the failures within an interval are shared among its cells.
        """
        factors = np.exp(log_factors) * np.ones(len(self.hazards))
        spans = self._spans(factors)
        seen = self._dated + factors * self._inside(self._counts / spans)
        # A part that failed within an interval was at risk for about half of it.
        at_risk = np.where(spans > 1e-6, 1 / spans - _odds(spans), 0.5)
        return seen, np.maximum(self._exposure + self._inside(self._counts * at_risk), 0.0)

    def climb(self, directions: Floats) -> tuple[float, Floats]:
        """Return how much log L can gain with log m = directions · x, and the best x."""
        point = np.zeros(directions.shape[1])
        start = self._height(directions @ point)
        height = start
        for _ in range(_MOST_STEPS if len(point) else 0):
            gradient, information = self._derivatives(directions, point)
            bends, axes = np.linalg.eigh(information)
            # The likelihood of intervals need not be concave far from its top.
            step = axes @ (gradient @ axes / np.maximum(np.abs(bends), 1e-9))
            step /= max(np.abs(directions @ step).max() / _LONGEST_STEP, 1.0)
            while gradient @ step > _TOLERANCE:
                if (trial := self._height(directions @ (point + step))) > height:
                    break
                step /= 2
            else:
                break
            point = point + step
            height = trial
        return height - start, point

    def _height(self, log_factors: Floats) -> float:
        factors = np.exp(log_factors)
        within = self._counts @ np.log(-np.expm1(-self._spans(factors)))
        return float(self._dated @ log_factors - self._exposure @ factors + within)

    def _derivatives(self, directions: Floats, point: Floats) -> tuple[Floats, Floats]:
        factors = np.exp(directions @ point)
        spans = self._spans(factors)
        odds = _odds(spans)
        slope = self._dated + factors * (self._inside(self._counts * odds) - self._exposure)
        moves = self._integrals(directions.T * factors) / spans  # (direction, interval)
        weights = self._counts * (spans * odds) * (spans * (1 + odds))
        information = (directions.T * (self._dated - slope)) @ directions
        return slope @ directions, information + (moves * weights) @ moves.T

    def _spans(self, factors: Floats) -> Floats:
        """Return the hazard integrated over each interval, kept above 0."""
        return np.maximum(self._integrals(factors), 1e-100)

    def _integrals(self, values: Floats) -> Floats:
        """Integrate values (..., cell) against the law's hazard, over each interval."""
        before = np.cumsum(values * self.hazards, axis=-1) - values * self.hazards
        starts, ends = self._starts, self._ends
        whole = before.take(ends.cell, -1) - before.take(starts.cell, -1)
        added = values.take(ends.cell, -1) * ends.within
        return whole + (added - values.take(starts.cell, -1) * starts.within)

    def _inside(self, weights: Floats) -> Floats:
        """Return, for each cell, the weighted sum of the hazard that the intervals have in it."""
        return self._up_to(self._ends, weights) - self._up_to(self._starts, weights)

    def _up_to(self, places: _Places, weights: Floats) -> Floats:
        """Return, for each cell, the weighted sum of the hazard met in it before some ages."""
        size = len(self.hazards)
        ending = np.bincount(places.cell, weights, size)
        passing = np.cumsum(ending[::-1])[::-1] - ending
        return passing * self.hazards + np.bincount(places.cell, weights * places.within, size)

    def _cell(self, ages: Floats) -> Integers:
        return np.searchsorted(self.edges[1:-1], ages)

    def _places(self, ages: Floats) -> _Places:
        cell = self._cell(ages)
        return _Places(cell, -self._law.logsf(ages) - self._totals[cell])


def _odds(spans: Floats) -> Floats:
    """Return the odds of outliving each interval."""
    return np.exp(-spans) / -np.expm1(-spans)


def cell_edges(sample: Sample, law: Any) -> Floats:
    """Return the ages of the checks if they are few, or else ages that share out the failures."""
    ends = sample.upper[sample.failed]
    last = max(sample.lower.max(), ends.max())
    checks = np.unique(np.r_[0.0, sample.lower[sample.failed], ends, last])
    checks = checks[np.diff(checks, append=np.inf) > 1e-9 * checks]
    if not sample.exact.any() and len(checks) <= _MOST_CHECKS:
        return checks
    marks = np.quantile(checks, np.linspace(0, 1, 100))
    trial = np.union1d(marks, np.geomspace(checks[1] / 100, last, 100)[:-1])
    expected = np.r_[0.0, np.cumsum(Cells(sample, law, trial).failures()[1])]
    # The steps between cells must stay small beside the noise, which shrinks as failures grow.
    size = int(np.clip(4 * np.sqrt(sample.counts @ sample.failed), 64, 4096))
    inner = np.interp(np.linspace(0, expected[-1], size + 1)[1:-1], expected, trial)
    return np.unique(np.r_[0.0, inner, last])
