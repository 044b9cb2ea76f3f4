"""The models of a likelihood-ratio region in which the costs and the best time are extreme.

The best time itself is a poor guide for a search, as it leaps to infinity where preventive work
stops paying. So the searches climb smooth stand-ins. At the best time, the cost of waiting a little
longer equals the average cost. The model with the earliest best time T is therefore the one in
which their ratio is highest at T. Alternating between T and the model settles in a few rounds.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, ResultWarning
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.likelihood_ratio import FUNCTION_STEP, Region
from thesis_lab.core.fitting.quadratic import Quadratic
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.lifetimes.fitting.condensed import condensed
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.problem import ProblemSurface
from thesis_lab.maintenance.optimum import Optimum

_ROUNDS = 6
_SETTLED = 2e-3  # A relative change in the best time that is not worth another round.
_LARGEST_LOG = 700.0
_BAND_SEARCHES = np.array([0.12, 0.22, 0.45, 0.58, 0.75, 1])  # Shares of the longest time shown.
_MANY_ROWS = 5000
_RADIUS_ERROR = 0.03  # The relative error in a margin that a stand-in may bring.
_SLICES = (1 - np.cos(np.linspace(0, np.pi, 27))) / 2  # Shares of the range of q.

Guide = Callable[[Any, float], float]  # A positive number, from a model and a time.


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


class Rival(NamedTuple):
    """A model that the records allow, and its own optimum."""

    model: Any
    best: Optimum

    @classmethod
    def of(cls, model: Any, costing: Costing) -> "Rival":
        """Find the model's optimum. Its doubts are not the user's."""
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            return cls(model, costing.optimum(model))


def cost_share(costing: Costing, model: Any, time: float) -> float:
    """Return the cost with preventive work at a time, as a share of the cost without."""
    return _cost_rate(costing, model, time) / costing.baseline(model)


def _cost_rate(costing: Costing, model: Any, time: float) -> float:
    return costing.rates(model, np.array([time]))[0]


@progress.task("Searching the models that the records allow")
def extreme_rivals(
    surface: ProblemSurface, level: float, costing: Costing, fitted: Rival, longest: float
) -> list[Rival]:
    """Search a long likelihood through a stand-in, if that proves true where the search ends."""
    parts = _parts(surface, level)
    for regions in _stand_ins(surface, parts):
        search = _Search(regions, costing, fitted)
        search.run(longest)
        if all(parts[index].has_on_its_edge(point) for index, point in search.ends):
            return search.rivals
    search = _Search([Region(*part) for part in parts], costing, fitted)
    search.run(longest)
    return search.rivals


class _Part(NamedTuple):
    """A part of the region, which is the whole region of another surface at another level."""

    surface: Surface
    level: float

    def is_vague(self) -> bool:
        return bool(self.surface.curvature.unidentified.any())

    def has_on_its_edge(self, point: Floats) -> bool:
        height = self.surface.log_likelihood
        found = np.sqrt(2 * abs(height(self.surface.point) - height(point)))
        radius = scipy.special.ndtri(0.5 + self.level / 2)
        return abs(found - radius) < _RADIUS_ERROR * max(radius, 1)


def _stand_ins(surface: ProblemSurface, parts: list[_Part]) -> Iterator[list[Region]]:
    """Yield a parabola, which suits many failures, and then a summary of the records."""
    if surface.effort <= _MANY_ROWS:
        return
    if not any(part.is_vague() for part in parts):
        yield [Region(Quadratic(part.surface), part.level) for part in parts]
    problem = surface.problem
    if type(problem) is LawProblem and (short := condensed(problem.sample)) is not problem.sample:
        names = [parameter.name for parameter in surface.parameters]
        values = {**problem.fixed, **dict(zip(names, surface.best().tolist(), strict=True))}
        yield [Region(ProblemSurface(replace(problem, sample=short), values), parts[0].level)]


def _parts(surface: ProblemSurface, level: float) -> list[_Part]:
    """Slice a Kijima region across q, in which it has several peaks and the costs have kinks."""
    names = [parameter.name for parameter in surface.parameters]
    if "q" not in surface.problem.limits() or "q" not in names or len(names) == 1:
        return [_Part(surface, level)]
    index = names.index("q")
    allowed = scipy.special.chdtri(1, 1 - level)
    low, high = surface.span(index, 0.999 * allowed / 2)
    top = surface.log_likelihood(surface.point)
    whole: Any = surface.problem
    parts = []
    for q in np.union1d(low + (high - low) * _SLICES, surface.best()[index]):
        problem = replace(whole, fixed={**whole.fixed, "q": float(q)})
        try:
            maximum = problem.solve(problem.fixed)
        except InputError:
            continue
        left = allowed - 2 * (top - maximum.log_likelihood)
        if left > 0:
            part = ProblemSurface(problem, maximum.values, maximum.information)
            parts.append(_Part(part, scipy.special.chdtr(1, left)))
    return parts


class _Search:
    """Climbs over some regions, each of which adds a rival."""

    def __init__(self, regions: list[Region], costing: Costing, fitted: Rival) -> None:
        self._regions = regions
        self._costing = costing
        self._fitted = fitted.best
        self.rivals = [fitted]
        self.ends: list[tuple[int, Floats]] = []  # Of each climb: its region, and the point.

    def run(self, longest: float) -> None:
        """Find the rivals, for a band of costs up to the longest time."""
        rough = self._costing.rough()
        for sign in (-1, 1):
            for time in longest * _BAND_SEARCHES:
                self._climb(partial(_cost_rate, rough), time, sign)
            if self._fitted.pays:
                self._climb(partial(_cost_rate, rough), self._fitted.policy, sign)
                self._climb(partial(cost_share, rough), self._fitted.policy, sign)
        if not any(rival.best.pays for rival in self.rivals):
            self._climb(rough.urgency, longest, 1)
        self._alternate(rough.urgency, 1, lambda found: -found.policy)
        self._alternate(rough.urgency, -1, lambda found: found.policy)
        self._alternate(partial(cost_share, rough), -1, lambda found: found.saving)

    def _alternate(self, guide: Guide, sign: int, merit: Callable[[Optimum], float]) -> None:
        """Climb a guide at the best time of the rival of most merit, until that time settles."""
        previous = np.inf
        for _ in range(_ROUNDS):
            time = max((rival.best for rival in self.rivals), key=merit).policy
            if time == np.inf or abs(previous / time - 1) < _SETTLED:
                return
            self._climb(guide, time, sign)
            previous = time

    def _climb(self, guide: Guide, time: float, sign: int) -> None:
        """Add the rival in which a guide is highest, or lowest for a sign of −1."""

        def height(surface: Surface, point: Floats) -> float:
            try:
                value = sign * np.log(guide(surface.model(point.clip(*surface.bounds.T)), time))
            except InputError:
                value = np.nan
            return float(np.fmin(np.fmax(value, -_LARGEST_LOG), _LARGEST_LOG))

        index = 0
        if len(self._regions) > 1:
            guesses = [_first_step(each, partial(height, each.surface)) for each in self._regions]
            index = int(np.argmax(guesses))
        region = self._regions[index]
        point = region.highest_point(partial(height, region.surface))
        if point is not None and (point != region.surface.point).any():  # A guide may be flat.
            self.ends.append((index, point))
            self.rivals.append(Rival.of(region.surface.model(point), self._costing))


def _first_step(region: Region, height: Callable[[Floats], float]) -> float:
    """Return the height on the steepest way up, where the edge would be if it were an ellipse."""
    surface = region.surface
    spread = surface.curvature.spread
    steps = FUNCTION_STEP * surface.curvature.widths
    ascent = differences.slopes(height, surface.point, steps, surface.bounds) @ spread
    return height(surface.point + region.radius * spread @ ascent / (np.linalg.norm(ascent) or 1))
