"""How firm the best age or period is, over the models that the records allow.

Those models form the likelihood-ratio region, and each range runs between the extremes over it.
The best time itself is a poor guide for a search, as it leaps to infinity where preventive work
stops paying. So the searches climb smooth stand-ins, and the ranges are read off the models found.

At the best time, the cost of waiting a little longer equals the average cost. The model with the
earliest best time T is therefore the one in which that ratio is highest at T. Alternating between
T and the model converges in a few rounds (Dinkelbach's method).
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, ResultWarning, warn
from thesis_lab.core.fitting.fit import Fit, checked_level, surface_of
from thesis_lab.core.fitting.likelihood_ratio import Region
from thesis_lab.core.fitting.quadratic import Quadratic
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.maintenance.optimum import Optimum
from thesis_lab.maintenance.sentences import beyond_the_records, is_worthwhile

_ROUNDS = 6
_SETTLED = 2e-3  # A relative change in the best time that is not worth another round.
_FAR = 1e6  # An end this many times the estimate only tells where a search stopped.
_LARGEST_LOG = 700.0
_BAND_POINTS = 120
_BAND_SEARCHES = np.array([0.15, 0.33, 0.6, 1])  # Shares of the band's length.
_MANY_ROWS = 5000
_LEAST_DRAWS = 40
_USUAL_DRAWS = 200
# A refit with an onset costs about (rows + 40) · parameters⁴. This much takes a few seconds.
_AFFORDABLE = 1e7


class Costing(Protocol):
    """What preventive work at a time costs for each unit of time, under any model."""

    def rates(self, model: Any, times: Floats) -> Floats:
        """Return the cost rate at each time."""

    def baseline(self, model: Any) -> float:
        """Return the cost rate with no preventive work."""

    def urgency(self, model: Any, time: float) -> float:
        """Return the cost of waiting past a time, over the cost rate. It is 1 at the best time."""

    def optimum(self, model: Any) -> Optimum:
        """Return the model's own."""

    def rough(self) -> "Costing":
        """Return one that is quick, and smooth in the model, to guide a search."""


class _Rival(NamedTuple):
    """A model that the records allow, and its own optimum."""

    model: Any
    best: Optimum


def assess(
    fit: Fit,
    best: Optimum,
    costing: Costing,
    oldest: float,
    *,
    level: float,
    draws: int | None,
    rng: Seed,
) -> Optimum:
    """Return the optimum of a fit's model, with how firm it is."""
    level = checked_level(level)
    best = replace(best, oldest=oldest)
    if doubt := beyond_the_records(best, unit=""):
        warn(doubt)
    surface = surface_of(fit)
    if not len(surface.point) or best.baseline == 0:  # Nothing is unsure, or nothing can be saved.
        return best
    times = np.linspace(0, span_to_show(best), _BAND_POINTS + 1)[1:]
    by_draws = draws is not None or not surface.smooth
    with np.errstate(all="ignore"):
        if by_draws:
            size = _affordable_draws(surface) if draws is None else _checked_draws(draws)
            if not size:
                return replace(best, method="too slow")
            rivals = [_rival(costing, model) for model in fit.models(size, rng=rng)]
            tail = (1 - level) / 2
        else:
            rivals = _extreme_rivals(surface, level, costing, best, times)
            tail = 0.0
        found = _with_ranges(best, costing, rivals, times, tail)
    curve = costing.rates(fit.model, times)
    assert found.band is not None
    found.band.insert(0, "cost_rate", curve)
    return replace(found, level=level, method="bootstrap" if by_draws else "likelihood ratio")


def span_to_show(best: Optimum) -> float:
    """Return the longest time at which the cost rate is of interest."""
    if best.table.index.name == "period":
        longest = best.table.index[-1]
        return min(
            longest, 3 * best.policy if is_worthwhile(best) else 2 * (best.oldest or longest)
        )
    if is_worthwhile(best):
        return 3 * best.policy
    return 2 * best.oldest if best.oldest else 3 * float(np.median(best.table.index))


def _checked_draws(draws: int) -> int:
    if checks.count(draws, "The number of draws") < _LEAST_DRAWS:
        raise InputError(f"A range needs at least {_LEAST_DRAWS} draws, not {draws}.")
    return draws


def _affordable_draws(surface: Surface) -> int:
    """Count the work rather than time it, so that any machine gives the same answer."""
    size = int(_AFFORDABLE / ((surface.effort + 40) * len(surface.point) ** 4))
    return min(size, _USUAL_DRAWS) if size >= _LEAST_DRAWS else 0


def _rival(costing: Costing, model: Any) -> _Rival:
    with warnings.catch_warnings(action="ignore", category=ResultWarning):
        return _Rival(model, costing.optimum(model))


def _with_ranges(
    best: Optimum, costing: Costing, rivals: list[_Rival], times: Floats, tail: float
) -> Optimum:
    """Read each range off the rivals, leaving out this share of them at each end."""

    def ends(values: Any) -> Floats:
        # Ends that were found, not interpolated, keep infinity infinite.
        low = np.nanquantile(values, tail, axis=0, method="lower")
        return np.array([low, np.nanquantile(values, 1 - tail, axis=0, method="higher")])

    earliest, latest = ends([rival.best.policy for rival in rivals])
    worst_saving = best_saving = 0.0
    if best.pays:
        shares = [_cost_share(costing, rival.model, best.policy) for rival in rivals]
        best_saving, worst_saving = 1 - ends(shares)
    typical = best.policy if best.pays else times[-1]
    lower, upper = ends([costing.rates(rival.model, times) for rival in rivals])
    index = pd.Index(times, name=best.table.index.name)
    return replace(
        best,
        policy_range=(
            float(earliest) if earliest > typical / _FAR else 0.0,
            float(latest) if latest < typical * _FAR else np.inf,
        ),
        saving_range=(float(worst_saving) if worst_saving > -_FAR else -np.inf, float(best_saving)),
        most_saving=float(ends([rival.best.saving for rival in rivals])[1]),
        band=pd.DataFrame({"lower": lower, "upper": upper}, index),
    )


def _cost_share(costing: Costing, model: Any, time: float) -> float:
    """Return the cost with preventive work at a time, as a share of the cost without."""
    return costing.rates(model, np.array([time]))[0] / costing.baseline(model)


def _extreme_rivals(
    surface: Surface, level: float, costing: Costing, best: Optimum, times: Floats
) -> list[_Rival]:
    """Search a long likelihood through its parabola, if that proves true where the search ends."""
    region = Region(surface, level)
    if surface.effort > _MANY_ROWS and not surface.curvature.unidentified.any():
        search = _Search(Region(Quadratic(surface), level), costing)
        search.run(best, times)
        radii = np.sqrt([region.deviance(point) for point in search.points])
        if np.allclose(radii, region.radius, rtol=0.03):
            return search.rivals
    search = _Search(region, costing)
    search.run(best, times)
    return search.rivals


class _Search:
    """The models of a region in which the costs and the best time are extreme."""

    def __init__(self, region: Region, costing: Costing) -> None:
        self._region = region
        self._costing = costing
        self._rough = costing.rough()
        self.points: list[Floats] = []
        self.rivals = [_rival(costing, region.surface.model(region.surface.point))]

    def run(self, best: Optimum, times: Floats) -> None:
        """Find the rivals of the fitted model's optimum."""
        for sign in (-1, 1):
            for time in times[-1] * _BAND_SEARCHES:
                self._climb(self._cost_rate, time, sign)
            if best.pays:
                self._climb(self._cost_share, best.policy, sign)
        if not any(rival.best.pays for rival in self.rivals):
            self._climb(self._rough.urgency, times[-1], 1)
        self._alternate(self._rough.urgency, 1, lambda found: -found.policy)
        self._alternate(self._rough.urgency, -1, lambda found: found.policy)
        self._alternate(self._cost_share, -1, lambda found: found.saving)

    def _cost_rate(self, model: Any, time: float) -> float:
        return self._rough.rates(model, np.array([time]))[0]

    def _cost_share(self, model: Any, time: float) -> float:
        return _cost_share(self._rough, model, time)

    def _alternate(
        self, guide: Callable[[Any, float], float], sign: int, merit: Callable[[Optimum], float]
    ) -> None:
        """Climb a guide at the best time of the rival of most merit, until that time settles."""
        previous = np.inf
        for _ in range(_ROUNDS):
            time = max((rival.best for rival in self.rivals), key=merit).policy
            if time == np.inf or abs(previous / time - 1) < _SETTLED:
                return
            self._climb(guide, time, sign)
            previous = time

    def _climb(self, guide: Callable[[Any, float], float], time: float, sign: int) -> None:
        """Add the rival in which a positive guide is highest, or lowest for a sign of −1."""
        surface = self._region.surface

        def height(point: Floats) -> float:
            try:
                value = sign * np.log(guide(surface.model(point.clip(*surface.bounds.T)), time))
            except InputError:
                value = np.nan
            return float(np.fmin(np.fmax(value, -_LARGEST_LOG), _LARGEST_LOG))

        point = self._region.highest_point(height)
        if point is not None:
            self.points.append(point)
            self.rivals.append(_rival(self._costing, surface.model(point)))
