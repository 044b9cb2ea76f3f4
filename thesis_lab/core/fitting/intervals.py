"""Confidence intervals of any function of a fitted model, and the choice of their method."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.fitting import contour, differences, likelihood_ratio
from thesis_lab.core.fitting.likelihood_ratio import FUNCTION_STEP, Region
from thesis_lab.core.fitting.parameters import Transform
from thesis_lab.core.fitting.surface import MAX_COORDINATES, Surface

METHOD_NAMES = {"profile": "likelihood ratio", "wald": "Wald"}
_ENDS = {"both": ["lower", "upper"], "lower": ["lower"], "upper": ["upper"]}

# The likelihood ratio is the default while it takes seconds at most. The work is counted, not
# timed, so that the same call gives the same answer on any machine.
_AFFORDABLE = 1e6
_EFFORT_OF_A_COORDINATE = 5000
_MOST_FOR_RATIO = 50
_MOST_FOR_WALD = 200
_FAR = 5.0  # In a logarithm or a logit.


class Quantity:
    """A user's function of the model, as a vector of numbers at each point of a surface."""

    def __init__(self, function: Callable[[Any], Any], model: Any, surface: Surface) -> None:
        if not callable(function):
            raise InputError(
                f"Give a function of the model, such as lambda law: law.mean(), not {function!r}."
            )
        self._function = function
        self._surface = surface
        self.estimate = _as_series(function(model))

    def of(self, model: Any) -> Floats:
        """Return the numbers for a model, or NaN if the function refuses it."""
        try:
            with np.errstate(all="ignore"):
                result = self._function(model)
        except InputError:
            return np.full(len(self.estimate), np.nan)
        if isinstance(result, Mapping | pd.Series):
            result = _as_series(result)
            if not result.index.equals(self.estimate.index):
                result = result.reindex(self.estimate.index)
        values = np.asarray(result, float).ravel()
        if len(values) != len(self.estimate):
            raise InputError(
                f"The function gives {len(self.estimate)} numbers for the fitted model and "
                f"{len(values)} for another. It must always give as many."
            )
        return values

    def at(self, point: Floats) -> Floats:
        """Return the numbers for the model at a point."""
        return self.of(self._surface.model(point.clip(*self._surface.bounds.T)))

    @cached_property
    def slopes(self) -> Floats:
        """The derivatives at the maximum, as an array (coordinate, number)."""
        return self._slopes(FUNCTION_STEP)

    @cached_property
    def smooth(self) -> bool:
        """Whether derivatives describe it, unlike a quantile that moves in whole steps."""
        steady = self._same_slopes(30 * FUNCTION_STEP)
        if not steady.all():  # Far in a tail, a smooth curve bends too fast for the longer step.
            steady |= self._same_slopes(FUNCTION_STEP / 30) & self.slopes.any(axis=0)
        flat = ~self.slopes.any(axis=0)
        return bool(steady.all()) and not (flat.any() and self._in_stairs()[flat].any())

    def rests_on_unidentified(self, widths: Floats) -> Flags:
        """Return which numbers move, by a tenth of these widths, with what is not identified."""
        centre = self.at(self._surface.point)
        return self._surface.drift(self.at) > 0.1 * widths + 1e-9 * np.abs(centre)

    def _same_slopes(self, step: float) -> Flags:
        widths = self._surface.curvature.widths[:, None]
        with np.errstate(invalid="ignore"):
            size = np.abs(self.slopes * widths).sum(axis=0)
            change = np.abs((self._slopes(step) - self.slopes) * widths).sum(axis=0)
        return change <= 0.1 * size + 1e-9 * np.abs(self.estimate.to_numpy())

    def _in_stairs(self) -> Flags:
        """Return which numbers are level again at another height, far from the maximum."""
        surface = self._surface
        centre = self.at(surface.point)
        stairs = np.zeros(len(centre), bool)
        far = 4 * surface.curvature.spread.T
        for move in [*far, *-far]:
            there = self.at(surface.point + move)
            beyond = self.at(surface.point + (1 + FUNCTION_STEP) * move)
            moving = (beyond != there) & np.isfinite(there)
            stairs |= ~np.isclose(there, centre, rtol=1e-9, atol=0) & ~moving
        return stairs

    def _slopes(self, step: float) -> Floats:
        surface = self._surface
        steps = step * surface.curvature.widths
        found = differences.slopes(self.at, surface.point, steps, surface.bounds)
        return found.reshape(len(surface.point), len(self.estimate))


def two_sided_level(level: float, side: str) -> float:
    """Return the level of the two-sided interval that has the bounds asked for."""
    if side not in _ENDS:
        raise unknown("side", side, _ENDS)
    if side == "both":
        return level
    if level <= 0.5:
        raise InputError(f"A one-sided bound needs a level above 0.5, such as 0.95, not {level:g}.")
    return 2 * level - 1


def as_table(
    estimate: pd.Series, bounds: Floats, level: float, method: str, side: str
) -> pd.DataFrame:
    """Return the estimates and the ends asked for, under a heading that says what they are."""
    sides = "" if side == "both" else " one-sided"
    heading = f"{100 * level:g}%{sides} {METHOD_NAMES.get(method, method)}"
    columns = pd.Index(["estimate", "lower", "upper"], name=heading)
    table = pd.DataFrame(np.c_[estimate, bounds], estimate.index, columns)
    table = table[["estimate", *_ENDS[side]]]
    table.attrs = {"method": method, "level": level}
    if np.isinf(table[_ENDS[side]]).any(axis=None) and method == "profile":
        warn("The records leave an interval open on one side, where its end is given as infinite.")
    return table


def default_method(quantity: Quantity, surface: Surface, by_draws: str) -> str:
    """Return the best method that applies and is affordable."""
    size = len(surface.point)
    if not surface.smooth or size > _MOST_FOR_WALD or not quantity.smooth:
        return by_draws
    searches = len(quantity.estimate)
    if contour.can_be_traced(surface):
        searches = min(searches, contour.WORTH_TRACING)
    effort = searches * (surface.effort + _EFFORT_OF_A_COORDINATE * size)
    return "profile" if size <= _MOST_FOR_RATIO and effort <= _AFFORDABLE else "wald"


def check_method(method: str, quantity: Quantity, surface: Surface, by_draws: str) -> None:
    """Refuse a method that needs derivatives, where they would mislead."""
    advice = f"Use method={by_draws!r}."
    if not surface.smooth:
        raise InputError(f"This model's likelihood has corners, which {method!r} misses. {advice}")
    limit = likelihood_ratio.MAX_COORDINATES if method == "profile" else MAX_COORDINATES
    surface.check_size(limit, repr(method), advice)
    if not quantity.smooth:
        raise InputError(
            f"The function is not finite and smooth around the fitted model, as {method!r} needs. "
            f"A quantile in whole steps, for one, moves in jumps. {advice}"
        )


def by_likelihood_ratio(quantity: Quantity, surface: Surface, level: float) -> Floats:
    """Return the least and greatest value of each number over the likelihood-ratio region."""
    bounds = np.repeat(quantity.estimate.to_numpy()[:, None], 2, axis=1)
    if len(surface.point):
        region = Region(surface, level)
        bounds[:] = np.nan
        if len(bounds) > contour.WORTH_TRACING and contour.can_be_traced(surface):
            bounds = contour.intervals(region, quantity.at, len(bounds))
        left = np.flatnonzero(np.isnan(bounds).any(axis=1)).tolist()
        for index in progress.counted(left, "Finding the likelihood-ratio bounds"):
            bounds[index] = region.interval(partial(_number, quantity, index))
    if np.isnan(bounds).any():
        warn("An end of an interval is blank: the search for it left the models that can be used.")
    return bounds


def by_wald(quantity: Quantity, surface: Surface, level: float) -> Floats:
    """Return g⁻¹(g(f) ± z · g′(f) · √(aᵀΣa)), where a is the gradient of f and Σ the covariance."""
    z = scipy.special.ndtri(0.5 + level / 2)
    spread = surface.curvature.spread
    bounds = np.repeat(quantity.estimate.to_numpy()[:, None], 2, axis=1)
    for index, ascent in enumerate(quantity.slopes.T @ spread):
        if error := math.hypot(*ascent):
            transform = _transform(quantity, index, surface.point, spread @ (ascent / error))
            bounds[index] = transform.wald(bounds[index], z * error * np.array([-1, 1]))
    doubtful = quantity.rests_on_unidentified(bounds[:, 1] - bounds[:, 0])
    if doubtful.any():
        bounds[doubtful] = np.nan
        advice = " method='profile' finds how far the records bound them."
        warn(
            "Some intervals are blank, as they rest on parameters that the records do not "
            f"identify.{advice if surface.can_be_profiled else ''}"
        )
    return bounds


def by_percentiles(quantity: Quantity, models: list[Any], level: float) -> Floats:
    """Return percentiles of each number over drawn models."""
    drawn = progress.counted(models, "Evaluating the drawn models")
    values = np.array([quantity.of(model) for model in drawn]).reshape(-1, len(quantity.estimate))
    lost = np.isnan(values).sum(axis=0)
    if lost.any():
        warn(f"The function has no value for {lost.max()} of {len(models)} models, left out.")
    bounds = np.full((len(lost), 2), np.nan)
    tails = [0.5 - level / 2, 0.5 + level / 2]
    for index in np.flatnonzero(lost < len(models)):
        # Ends that were drawn, not interpolated, keep whole steps whole and infinity infinite.
        bounds[index] = np.nanquantile(values[:, index], tails, method="inverted_cdf")
    return bounds


def warn_if_too_narrow(quantity: Quantity, surface: Surface, bounds: Floats) -> None:
    """Say when drawn models understate the doubt, because their spread had to be limited."""
    if surface.smooth and len(surface.point) <= _MOST_FOR_WALD:
        with np.errstate(invalid="ignore"):
            doubtful = quantity.rests_on_unidentified(bounds[:, 1] - bounds[:, 0])
        if doubtful.any():
            warn("An interval may be too narrow: it rests on parameters that are not identified.")


def _transform(quantity: Quantity, index: int, point: Floats, direction: Floats) -> Transform:
    """Tell a probability or a positive number by the values that it takes far from the estimate."""
    move = _FAR * direction / np.abs(direction).max()
    estimate = quantity.estimate.iloc[index]
    far = np.array([quantity.at(point + side * move)[index] for side in (-1, 1)])
    if estimate <= 0 or (far < 0).any():
        return Transform.NONE
    return Transform.LOGIT if estimate < 1 and (far <= 1 + 1e-9).all() else Transform.LOG


def _number(quantity: Quantity, index: int, point: Floats) -> float:
    return quantity.at(point)[index]


def _as_series(result: Any) -> pd.Series:
    try:
        if isinstance(result, Mapping | pd.Series):
            series = pd.Series(result, dtype=float)
        elif isinstance(result, pd.DataFrame):
            series = result.stack(future_stack=True).astype(float)
        else:
            series = pd.Series(np.asarray(result, float).ravel())
        if result is not None and len(series):
            return series
    except (TypeError, ValueError):
        pass
    raise InputError(
        "The function must return a number, or a list, mapping or table of numbers, not "
        f"{result!r:.80}."
    )
