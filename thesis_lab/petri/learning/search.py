"""The search for the maximum: quasi-Newton climbs from a few starts.

Far from the maximum, the likelihood of a rate levels off toward 0 and toward ∞, and a long step
would strand the search there. So no step changes a parameter by more than a factor of about 4.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import InputError
from thesis_lab.petri.learning.likelihood import Likelihood, Problem

_STARTS = 4
_LONGEST_STEP = 1.4
_SHORT_STEP = 0.01
_MOST_STEPS = 400
_MOST_HALVINGS = 12
_MOST_ROUNDS = 6
_MOST_STRETCHES = 25  # Of the unit of time, each by a factor of e.
_LEVEL = 0.5  # A slope that a standard error would not turn into a gain worth having.
_LEAST_CURVATURE = 1e-4
_BEYOND_THE_LOG = 1e7  # A delay lies within this factor of the times that the log can show.
_WIDEST_RATIO = 1e9  # For a parameter with no dimension, either way from its start.


class Peak(NamedTuple):
    """Where a climb ended."""

    point: Floats
    height: float
    converged: bool = True


def search_bounds(problem: Problem) -> Floats:
    """Return how far each coordinate may go, as an array (coordinate, 2)."""
    table = problem.table
    gaps = problem.runs.gaps()
    shortest = gaps[gaps > 0].min(initial=problem.runs.duration)
    log_times = np.log([shortest / _BEYOND_THE_LOG, problem.runs.duration * _BEYOND_THE_LOG])
    bounds = table.start[:, None] + np.log(_WIDEST_RATIO) * np.array([-1, 1])
    timed = table.time_powers != 0
    bounds[timed] = np.sort(np.outer(table.time_powers[timed], log_times))
    return bounds


class Search:
    """Climbs on one likelihood."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.table = likelihood.problem.table
        self.bounds = search_bounds(likelihood.problem)

    def peaks(self, generator: np.random.Generator) -> list[Peak]:
        """Climb from the net as given, from delays that all equal the mean gap, and from nearby."""
        if (guess := self.likelihood.guess()) is not None and self.at(guess).height > -np.inf:
            return [self.converge(self.at(guess))[0]]
        table = self.table
        runs = self.likelihood.problem.runs
        log_gap = np.log(runs.duration / runs.events)
        level = np.where(table.time_powers != 0, table.time_powers * log_gap, table.start)
        starts = []
        for number in range(_STARTS):
            # Even the first is shaken: a climb never parts rates in series that start equal.
            shake = 0.01 if number == 0 else 0.7
            centre = level if number % 2 else table.start
            starts.append(self.in_best_unit(centre + shake * generator.normal(size=len(centre))))
        found = [self.climb(start) for start in progress.counted(starts, "Climbing")]
        if max(peak.height for peak in found) == -np.inf:
            raise InputError(
                "The log is too unlikely under every net that was tried for a search to start. "
                "Check that the held values are in the log's unit of time, and give delays that "
                "are nearer to the log's or less regular."
            )
        return found

    def in_best_unit(self, point: Floats) -> Floats:
        """Stretch all the learned delays alike, while that raises the likelihood."""
        best = self.at(point)
        for direction in (1, -1) if self.table.time_powers.any() else ():
            for steps in range(1, _MOST_STRETCHES):
                trial = self.at(point + direction * steps * self.table.time_powers)
                if trial.height > best.height:
                    best = trial
                elif best.height > -np.inf:
                    break
        return best.point

    def at(self, point: Floats) -> Peak:
        """Return the nearest point within the bounds, with its height."""
        point = point.clip(*self.bounds.T)
        return Peak(point, self.likelihood.height(point))

    def climb(
        self,
        point: Floats,
        information: Floats | None = None,
        *,
        held: Flags | None = None,
        enough: float = np.inf,
    ) -> Peak:
        """Climb by BFGS, from a guess of the information if there is one, up to a height."""
        moving = np.ones(len(point), bool) if held is None else ~held
        point = point.clip(*self.bounds.T)
        height, gradient = self.likelihood.height_and_gradient(point)
        if height == -np.inf or not moving.any():
            return Peak(point, height)
        if information is None:
            inverse = np.diag(moving / np.maximum(np.abs(gradient), 10))
        else:
            inverse = _positive_inverse(information, moving)
        for _ in range(_MOST_STEPS):
            low, high = self.bounds.T
            blocked = ((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0))
            direction = ~blocked * (inverse @ (~blocked * gradient))
            if height > enough or not direction @ gradient > self.likelihood.tolerance / 100:
                return Peak(point, height)
            found = self._step(Peak(point, height), gradient, direction)
            if found is None:  # From rounding, or at the edge of what can be computed.
                return Peak(point, height, converged=np.abs(gradient * moving).max() < _LEVEL)
            reached, new_gradient = found
            inverse = _updated(inverse, reached.point - point, moving * (gradient - new_gradient))
            point, height, gradient = reached.point, reached.height, new_gradient
        return Peak(point, height, converged=False)

    def converge(self, peak: Peak) -> tuple[Peak, Floats]:
        """Climb on with the true information until nothing is gained, and return it too."""
        for _ in range(_MOST_ROUNDS):
            information = self.likelihood.information(peak.point)
            higher = self.climb(peak.point, information)
            if higher.height < peak.height + self.likelihood.tolerance / 10:
                return self._after_newton(higher, information), information
            peak = higher
        return peak._replace(converged=False), self.likelihood.information(peak.point)

    def _after_newton(self, peak: Peak, information: Floats) -> Peak:
        """Take a last step, too short for a climb to bother with, which doubles the digits."""
        _, gradient = self.likelihood.height_and_gradient(peak.point)
        move = _positive_inverse(information, information.diagonal() > 1) @ gradient
        trial = self.at(peak.point + move.clip(-_SHORT_STEP, _SHORT_STEP))
        return trial._replace(converged=peak.converged) if trial.height > peak.height else peak

    def _step(self, here: Peak, gradient: Floats, direction: Floats) -> tuple[Peak, Floats] | None:
        """Halve a step until it gains a share of what it promises (Armijo's rule)."""
        move = direction * min(1, _LONGEST_STEP / np.abs(direction).max())
        for _ in range(_MOST_HALVINGS):
            point = (here.point + move).clip(*self.bounds.T)
            height, new_gradient = self.likelihood.height_and_gradient(point)
            if height > here.height + 1e-4 * max(gradient @ (point - here.point), 0):
                return Peak(point, height), new_gradient
            move = move / 2
        return None


def _positive_inverse(information: Floats, moving: Flags) -> Floats:
    """Invert with every curvature made positive, so that Newton's step climbs even on a saddle."""
    curvatures, axes = np.linalg.eigh(np.nan_to_num(information[moving][:, moving]))
    inverse = np.zeros_like(information)
    inverse[np.ix_(moving, moving)] = (
        axes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE) @ axes.T
    )
    return inverse


def _updated(inverse: Floats, move: Floats, fall: Floats) -> Floats:
    """Return the BFGS update for a move along which the gradient fell so much."""
    curvature = move @ fall
    if not curvature > 1e-12:
        return 2 * inverse  # The slope did not ease, so longer steps are in order.
    projection = np.eye(len(move)) - np.outer(move, fall) / curvature
    return projection @ inverse @ projection.T + np.outer(move, move) / curvature
