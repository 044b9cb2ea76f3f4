"""Maximum likelihood of a hidden semi-Markov model."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import warn
from thesis_lab.core.fitting.fit import estimate_fields, title
from thesis_lab.durations.inspections.assumptions import Branch
from thesis_lab.durations.inspections.parameters import Layout
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.result import InspectionFit
from thesis_lab.durations.inspections.surface import LEVELS, InspectionSurface, search_bounds
from thesis_lab.durations.sensor import Sensor
from thesis_lab.lifetimes import Weibull
from thesis_lab.lifetimes.laws.interface import guess

_EXPONENTIAL_SPREAD = np.pi / np.sqrt(6)  # The standard deviation of log T.
_USUAL_MISREADING = -2.5  # Its log odds.
_START_REACH = 2.0  # A probability near 0 has no slope to come back by, so starts keep away.
_GAIN_LEFT = 0.02  # Twice the gain of a Newton step, from which a search has not converged.


def fit_inspections(
    inspections: pd.DataFrame,
    transitions: Mapping[Any, Sequence[Hashable]] | None = None,
    *,
    grades: Sequence[Hashable] | None = None,
    cuts: Sequence[float] | None = None,
    improvements: str | None = None,
    not_rated: Sequence[Hashable] = (),
    set_aside: bool = False,
    law: type | Mapping[Any, type] = Weibull,
    down: Sequence[Hashable] | None = None,
    step: float | None = None,
    misread: Mapping[Any, Any] | None = None,
    sensor: Sensor | None = None,
    exact: bool | Sequence[Hashable] = False,
    covariates: Sequence[str] = (),
    initial: Hashable = None,
    ages: str = "known",
    survivors: bool = False,
    renewal: Hashable = None,
    by_next: bool | Sequence[Hashable] = False,
    shared_effect: bool = False,
    starts: int = 3,
    rng: Seed = None,
) -> InspectionFit:
    """Learn a `DurationModel` from occasional, imperfect inspections.

    The likelihood sums, over every history of states, P(history) · Π P(reading | state).
    By default **each unit is new at time 0**. A row at that age gives its state without error.

    Parameters
    ----------
    inspections : pandas.DataFrame
        Columns ``unit``, ``time`` and ``state`` (or ``reading``). An ``installed`` column gives the
        time at which each unit was new, or a blank if that is unknown. A state such as "fair/poor",
        "2-4" or a set means one of those. Repeated rows count once.
    transitions : mapping, optional
        The states that may follow each. By default each of `grades` leads to the next. With
        neither, every change seen between two inspections is allowed, and one from the first state
        to any that no unit was seen to enter.
    grades : sequence, optional
        The grades, as names or numbers, from that of a new unit to the failed one.
    cuts : sequence of float, optional
        The values that part an index into grades, in the order in which a wearing unit passes them.
        A value at a cut joins those above it. Without `grades`, each is named by its range.
    improvements : {"misread", "repair", "end"}, optional
        What a better grade than before means: a misreading, whose chances are estimated; an
        unrecorded repair, which restarts the unit in that grade halfway since its last inspection;
        or the end of the history that is fitted. By default it is refused, with a count.
    not_rated : sequence, optional
        The values that give no grade, such as 0, besides "N", "NR", "n/a", "-" and the like.
    set_aside : bool
        Whether to count, and not refuse, blank states (as not rated), units with a blank covariate
        and rows from before the installation (both left out).
    law : class or mapping
        The family of the sojourn laws, or one for each state.
    down : sequence, optional
        The failed states. By default, those that are never left. A grade takes the worse ones too.
    step : float, optional
        Times are rounded to it. By default about a tenth of the usual gap between inspections.
    misread : mapping, optional
        For a state, the states that it may be taken for: a list to estimate their chances, or a
        mapping to fix them.
    sensor : Sensor, optional
        Instead, a known table of readings.
    exact : bool or sequence
        The states whose first row dates their entry, as for a breakdown. True means `down`.
    covariates : sequence of str
        Columns that multiply the scale of each sojourn by exp(coefficient · value).
    initial : state, optional
        That of a new unit. By default the first in `transitions`.
    ages : {"known", "unknown"}
        What to assume without an ``installed`` column. A unit of unknown age is taken to be met at
        a random moment of its sojourn, in a state whose chances are estimated.
    survivors : bool
        Whether a unit is in the records only because it was not down when first inspected.
    renewal : optional
        A word in the ``state`` column that marks the unit's replacement by a new one.
    by_next : bool or sequence
        The states that have a sojourn law for each destination, as a `ByNext`. True means all that
        have several.
    shared_effect : bool
        Whether each covariate has one coefficient for all states, instead of one for each.
    starts : int
        Searches, all near the fitted Markov model; those after the first begin at random.
    rng : int or numpy.random.Generator, optional
        The source of those starts.

    Returns
    -------
    InspectionFit
        Its ``params`` are indexed by state and parameter.

    Examples
    --------
    >>> import pandas as pd
    >>> from thesis_lab.durations import fit_inspections
    >>> from thesis_lab.lifetimes import Exponential
    >>> rows = pd.DataFrame({"unit": [1, 2, 3, 4], "time": 10, "state": ["ok", "ok", "ok", "down"]})
    >>> fit = fit_inspections(rows, {"ok": ["down"]}, law=Exponential)
    >>> round(float(fit.model.sojourns["ok"].sf(10)), 4)
    0.75
    """
    options = {
        "transitions": transitions,
        "grades": grades,
        "cuts": cuts,
        "improvements": improvements,
        "not_rated": not_rated,
        "set_aside": set_aside,
        "screened": True,
        "law": law,
        "down": down,
        "step": step,
        "exact": exact,
        "misread": misread,
        "sensor": sensor,
        "covariates": covariates,
        "initial": initial,
        "ages": ages,
        "survivors": survivors,
        "renewal": renewal,
        "by_next": by_next,
        "shared_effect": shared_effect,
    }
    problem = InspectionProblem(inspections, options)
    generator = checks.generator(rng)
    starts = checks.count(starts, "The number of starts")

    markov = _climb(problem, problem.markov, _markov_start(problem))
    points = [_start_near(problem, markov.x, generator, random=k > 0) for k in range(starts)]
    climbs = [_climb(problem, problem.layout, point) for point in points]
    if min(climb.fun for climb in climbs) > markov.fun:
        at_markov = _start_near(problem, markov.x, generator, random=False, reach=np.inf)
        climbs.append(_climb(problem, problem.layout, at_markov))
    best = min(climbs, key=lambda climb: climb.fun)
    if problem.layout.coordinates == problem.markov.coordinates:
        markov = best
    return _conclude(InspectionSurface(problem, best.x, markov.x))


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


def _start_near(
    problem: InspectionProblem,
    markov_point: Floats,
    generator: np.random.Generator,
    *,
    random: bool,
    reach: float = _START_REACH,
) -> Floats:
    """Return laws that resemble the Markov model's, with other spreads and odds if `random`."""
    layout = problem.layout
    start = np.zeros(layout.size)
    for branch, own in layout.laws.items():
        narrowing = generator.uniform(0.25, 1.2) if random else 1.0
        (log_rate,) = markov_point[problem.markov.laws[Branch(branch.state)]]
        log_mean = -log_rate - np.euler_gamma * narrowing
        law = guess(
            problem.design.families[branch.state], log_mean, narrowing * _EXPONENTIAL_SPREAD
        )
        start[own] = np.log(list(vars(law).values()))
    others = markov_point[problem.markov.shared :].clip(-reach, reach)
    start[layout.shared :] = others + generator.normal(0, 0.3 if random else 0.0, len(others))
    return start


def _climb(problem: InspectionProblem, layout: Layout, start: Floats) -> optimize.OptimizeResult:
    """Minimise −log L for each reading."""
    readings = np.abs(problem.likelihood.counts).sum()
    bounds = search_bounds(problem, layout)
    worst = 0.0

    def cost(x: Floats) -> tuple[float, Floats]:
        nonlocal worst
        outcome = problem.likelihood(layout, x)
        if not np.isfinite(outcome.value + outcome.gradient.sum()):
            return worst + 10, np.zeros(len(x))  # A finite wall keeps the line search going.
        worst = max(worst, -outcome.value / readings)
        return -outcome.value / readings, -outcome.gradient / readings

    options = {"maxiter": 500, "maxcor": 40, "ftol": 1e-12, "gtol": 1e-7}
    return optimize.minimize(cost, start.clip(*bounds.T), jac=True, bounds=bounds, options=options)


def _conclude(surface: InspectionSurface) -> InspectionFit:
    """Return the fit at the maximum, and warn of its doubts."""
    problem = surface.problem
    top = problem.likelihood(problem.layout, surface.point)
    errors = surface.standard_errors()
    notes = list(problem.notes)
    if np.isnan(errors).any():
        listed = ", ".join(
            title(each.name) for each in compress(surface.parameters, np.isnan(errors))
        )
        notes.append(f"these are on a bound or not identified by the records: {listed}")
    if np.sum((top.gradient @ surface.spread()) ** 2) > _GAIN_LEFT:
        notes.append("the search did not converge")
    for note in notes:
        warn(f"Inspections: {note}.")
    return InspectionFit(
        model=surface.model(surface.point),
        **estimate_fields(surface.parameters, LEVELS, surface.best(), errors, surface),
        log_likelihood=top.value,
        free_parameters=len(surface.point),
        observations=problem.observations,
        notes=(*problem.understood, *notes),
    )
