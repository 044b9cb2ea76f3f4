"""The search for the maximum likelihood of inspections.

The Markov model comes first, since it is quick, and every other start resembles it. Where the
likelihood is costly, those starts climb on a *coarse* grid, of several steps in one. Each distinct
peak is then climbed on the true grid, with the curvature that the coarse one has there.
"""

from dataclasses import replace

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting.parameters import Transform
from thesis_lab.durations.inspections.assumptions import Branch
from thesis_lab.durations.inspections.climbs import ROUGH, Basin, Hill, Peak
from thesis_lab.durations.inspections.likelihood import Likelihood
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.room import Room
from thesis_lab.durations.inspections.surface import search_bounds
from thesis_lab.lifetimes.laws.interface import guess

_EXPONENTIAL_SPREAD = np.pi / np.sqrt(6)  # The standard deviation of log T.
_USUAL_MISREADING = -2.5  # Its log odds.
# A probability near 0 has no slope to come back by, so these keep log odds away from there.
_START_REACH = 2.0
_COARSE_REACH = 7.0

_COSTLY_STEPS = 8000  # Of a pass over the lives. With fewer, the tables take most of the time.
_MOST_STEPS_IN_ONE = 10
_COARSE_STEPS_OF_A_GAP = 2
_COARSE_STEPS_OF_A_SOJOURN = 2
_FAR_BELOW = 30.0  # In log L: more than a finer grid would make up.


@progress.task("Fitting the inspections")
def maxima(
    problem: InspectionProblem, starts: int, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the best point found of the model asked for, and that of its Markov model."""
    markov = _hill(problem, problem.markov).climb(_markov_start(problem))
    best = _maximum(problem, problem.layout, markov, starts, generator)
    if problem.layout.coordinates == problem.markov.coordinates:
        markov = best
    return best.point, markov.point


def _maximum(
    problem: InspectionProblem,
    layout: Layout,
    markov: Peak,
    starts: int,
    generator: np.random.Generator,
) -> Peak:
    """Return the highest peak. The simpler models that this one holds are starts of last resort."""
    hill = _hill(problem, layout)
    simpler = [Peak(_near(problem, layout, markov.point, reach=np.inf), markov.log_likelihood)]
    if layout.design.by_next:
        plain = layout.under(replace(layout.design, by_next=()))
        one_law = _maximum(problem, plain, markov, starts, generator)
        simpler.append(one_law._replace(point=_split(plain, layout, one_law.point)))

    points = [_near(problem, layout, markov.point, generator if k else None) for k in range(starts)]
    if coarse := _coarse_hill(problem, layout, markov.point):
        peaks = _through_coarse(hill, coarse, points)
    else:
        peaks = [hill.climb(point) for point in points]
    for other in simpler:
        if max(map(_height, peaks)) < other.log_likelihood:
            peaks.append(hill.climb(other.point))
    return max(peaks, key=_height)


def _height(peak: Peak) -> float:
    return peak.log_likelihood


def _hill(problem: InspectionProblem, layout: Layout) -> Hill:
    return Hill(problem.likelihood, layout, search_bounds(problem, layout))


def _markov_start(problem: InspectionProblem) -> Floats:
    """Return sojourns as long as the usual record, or refuse records that no model can give."""
    layout = problem.markov
    start = np.zeros(layout.size)
    usual_steps = np.mean([life.steps[-1] for life in problem.lives if life.steps]) + 2
    for own in layout.laws.values():
        start[own] = -np.log(usual_steps * problem.step)
    start[layout.misread] = _USUAL_MISREADING
    outcome = problem.likelihood(layout, start, gradient=False)
    if outcome.impossible >= 0:
        raise problem.explain(problem.table, problem.likelihood, outcome.impossible)
    return start


def _near(
    problem: InspectionProblem,
    layout: Layout,
    markov_point: Floats,
    generator: np.random.Generator | None = None,
    reach: float = _START_REACH,
) -> Floats:
    """Return laws that resemble the Markov model's or, with a generator, vary around it."""
    start = np.zeros(layout.size)
    for branch, own in layout.laws.items():
        narrowing = generator.uniform(0.25, 1.2) if generator else 1.0
        (log_rate,) = markov_point[problem.markov.laws[Branch(branch.state)]]
        log_mean = -log_rate - np.euler_gamma * narrowing
        if generator and branch.destination is not None:  # Either may be the quick way out.
            log_mean += generator.normal(0, 0.7)
        law = guess(layout.design.families[branch.state], log_mean, narrowing * _EXPONENTIAL_SPREAD)
        start[own] = np.log(list(vars(law).values()))
    others = markov_point[problem.markov.shared :].clip(-reach, reach)
    start[layout.shared :] = others + (generator.normal(0, 0.3, len(others)) if generator else 0)
    return start


def _split(plain: Layout, layout: Layout, point: Floats) -> Floats:
    """Return the point at which every destination has the law that its state has in `plain`."""
    laws = [point[plain.laws[Branch(branch.state)]] for branch in layout.laws]
    return np.concatenate([*laws, point[plain.shared :]])


def _coarse_hill(problem: InspectionProblem, layout: Layout, markov_point: Floats) -> Hill | None:
    """Return the likelihood on a grid that still tells the laws apart, if that is worth while."""
    fine = problem.likelihood
    if layout.phases.memoryless.all() or fine.steps_of_a_pass < _COSTLY_STEPS:
        return None
    gaps = np.diff(fine.steps, prepend=0)
    shortest_sojourn = np.exp(-markov_point[: problem.markov.shared].max()) / problem.step
    most = min(
        np.median(gaps[gaps > 1] if (gaps > 1).any() else 1) / _COARSE_STEPS_OF_A_GAP,
        shortest_sojourn / _COARSE_STEPS_OF_A_SOJOURN,
    )
    in_one = int(min(most, _MOST_STEPS_IN_ONE))
    if in_one < 2:
        return None
    room = Room(problem.design)
    merged = [0, *(max(round(at / in_one), 1) for at in range(1, len(fine.times)))]
    lives = [room.spaced(life, [merged[at] for at in life.steps]) for life in problem.lives]
    terms = fine.terms[fine.groups]
    coarse = Likelihood(lives, terms, problem.design, problem.step * in_one, compiled=fine.compiled)
    return Hill(coarse, layout, search_bounds(problem, layout))


def _through_coarse(hill: Hill, coarse: Hill, points: list[Floats]) -> list[Peak]:
    """Climb the coarse hill from each point, and then the true one from each high peak."""
    odds = np.array([each.transform is Transform.LOGIT for each in hill.layout.coordinates])

    def within_reach(point: Floats) -> Floats:
        return np.where(odds, point.clip(-_COARSE_REACH, _COARSE_REACH), point)

    def is_known(peak: Peak) -> bool:
        return any(basin.holds(within_reach(peak.point), peak.log_likelihood) for basin in basins)

    basins: list[Basin] = []
    for point in points:
        peak = coarse.climb(point, ROUGH, until=is_known)
        if not is_known(peak):
            basins.append(coarse.basin(within_reach(peak.point), peak.log_likelihood))
    best = max(basin.height for basin in basins)
    return [hill.climb_within(basin) for basin in basins if basin.height > best - _FAR_BELOW]
