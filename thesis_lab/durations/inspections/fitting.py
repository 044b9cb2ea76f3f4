"""Maximum likelihood of a hidden semi-Markov model."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import warn
from thesis_lab.core.fitting.fit import estimate_fields, title
from thesis_lab.durations.inspections import search
from thesis_lab.durations.inspections.misfit import misfit
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.result import InspectionFit
from thesis_lab.durations.inspections.surface import LEVELS, InspectionSurface
from thesis_lab.durations.sensor import Sensor
from thesis_lab.lifetimes import Weibull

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
        Times are rounded to it. By default about a tenth of the usual gap between inspections, or
        less if states change fast; a row that needs more steps than it has is then put off.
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

    return _conclude(InspectionSurface(problem, *search.maxima(problem, starts, generator)))


@progress.task("Finding the standard errors")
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
    if note := misfit(surface, top):
        notes.append(note)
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
