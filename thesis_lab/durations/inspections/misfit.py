"""Whether the failures found at each age are those that the fitted model expects.

Given a life's earlier rows, each inspection finds a failure with a known probability. So up to any
age, the failures found less those expected are nearly normal, with a known variance. A failure that
is dated exactly is set against the hazard since the inspection before it.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.wording import readable
from thesis_lab.durations.inspections.assumptions import Design
from thesis_lab.durations.inspections.likelihood import Outcome
from thesis_lab.durations.inspections.surface import InspectionSurface

# A misfit is plain if it is this many standard deviations, this many failures and this large a
# share of them. The first is high, since every age is tried.
_DEVIATIONS = 4.0
_LEAST_GAP = 10
_LEAST_SHARE = 0.25
_CERTAIN = 1 - 1e-9
MISFIT = "the model misses the failures"


class _Trials(NamedTuple):
    """Each is an array (observation,)."""

    steps: np.ndarray  # The age that was known before the outcome.
    found: Flags
    expected: Floats
    variance: Floats


def misfit(surface: InspectionSurface, top: Outcome) -> str | None:
    """Return a note on the age up to which the model is furthest off, if it plainly is."""
    problem = surface.problem
    design = problem.design
    if not design.down.any():
        return None
    dated = (design.exact & design.down).any()
    trials = _of_dated_failures(surface, top) if dated else _of_inspections(surface, top)
    weights = np.maximum(problem.likelihood.counts, 0)
    found, expected, variance = (
        np.bincount(trials.steps, weights * each).cumsum() for each in trials[1:]
    )
    gap = np.abs(found - expected)
    large = gap >= np.maximum(_LEAST_GAP, _LEAST_SHARE * np.maximum(found, expected))
    deviations = np.where(large, gap / np.sqrt(np.maximum(variance, 1)), 0)
    worst = deviations.argmax()
    if deviations[worst] < _DEVIATIONS:
        return None
    return (
        f"{MISFIT}: for inspections up to the age of {readable(worst * problem.step)}, the records "
        f"have {found[worst]:,.0f} where it expects {expected[worst]:,.0f}. "
        + _advice(problem.design, too_many=found[worst] > expected[worst])
    )


def _advice(design: Design, *, too_many: bool) -> str:
    causes = []
    if too_many:
        if not design.exact.any():
            causes.append("If a failure's row is dated when it occurred, set `exact`.")
        causes.append(
            "If some units fail suddenly, let `transitions` lead from the early states to the "
            "failure, and set `by_next`."
        )
    elif not design.survivors:
        causes.append(
            "If units that failed before their first inspection are absent, set `survivors`."
        )
    return " ".join([*causes, "Another `law`, or `covariates`, may also fit better"])


def _of_inspections(surface: InspectionSurface, top: Outcome) -> _Trials:
    design = surface.problem.design
    cases = surface.problem.likelihood
    emissions = surface.problem.layout.emissions(surface.point)[:, : len(design.readings)]
    of_failure = np.unique(emissions[design.down].argmax(axis=1))
    plain = cases.columns < len(design.readings)
    chance = plain * (top.predicted @ emissions[:, of_failure]).sum(axis=1)
    new = chance < _CERTAIN
    found = new & np.isin(cases.columns, of_failure)
    return _Trials(cases.steps, found, new * chance, new * chance * (1 - chance))


def _of_dated_failures(surface: InspectionSurface, top: Outcome) -> _Trials:
    design = surface.problem.design
    cases = surface.problem.likelihood
    dated = design.exact & design.down
    risk = top.predicted[:, dated].sum(axis=1)
    at_risk = (risk < _CERTAIN) & (cases.columns != design.not_down_column) & (cases.steps > 0)
    found = at_risk & np.isin(cases.columns, np.flatnonzero(design.sensor[dated].any(axis=0)))
    hazard = at_risk * -np.log1p(-np.minimum(risk, _CERTAIN))
    previous = np.where(cases.firsts, 0, np.roll(cases.steps, 1))
    # The row before a dated failure was added to say that it had not come yet.
    return _Trials(np.where(found, np.roll(previous, 1), previous), found, hazard, hazard)
