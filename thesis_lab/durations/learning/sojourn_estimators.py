"""Three ways to learn one state's sojourn law from durations counted in whole steps."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.frequencies import tails
from thesis_lab.durations import time_grid
from thesis_lab.durations.learning.destinations_surface import Departures
from thesis_lab.durations.paper.weibull_plot import weibull_regression
from thesis_lab.durations.sojourns.conditional import ByNext
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.censored_data import Sample
from thesis_lab.lifetimes.fitting.law_problem import LawProblem
from thesis_lab.lifetimes.fitting.problem import ProblemSurface, assess

_REGRESSION_PRIOR = 0.1  # Petiet's eq. 4.19


class FittedSojourn(NamedTuple):
    """A learned sojourn law, and all that its likelihood depends on."""

    law: Law | Table | ByNext
    tally: Sample | Departures | Floats | None  # For a table, the number at risk at each step.
    notes: tuple[str, ...] = ()


def as_sample(steps: Floats, censored: Flags, step: float) -> Sample:
    """Return the times between which the sojourns ended, with equal ones counted together."""
    done, done_counts = np.unique(steps[~censored], return_counts=True)
    running, running_counts = np.unique(steps[censored & (steps > 0)], return_counts=True)
    counts = np.r_[done_counts, running_counts].astype(float)
    lower = np.r_[done - 1, running] * step
    upper = np.r_[done, running + np.inf] * step
    return Sample(lower, upper, counts, entry=np.zeros(len(counts)))


def by_likelihood(family: type[Law], steps: Floats, censored: Flags, step: float) -> FittedSojourn:
    """Maximise Π (sf(d − 1) − sf(d)) over completed sojourns times Π sf(d) over censored ones."""
    sample = as_sample(steps, censored, step)
    problem = LawProblem(family, sample, {})
    maximum = problem.solve({})
    _, maximum = assess(ProblemSurface(problem, maximum.values, maximum.information), maximum)
    return FittedSojourn(family(**maximum.values), sample, maximum.notes)


def by_counting(
    steps: Floats, censored: Flags, step: float, size: float, prior: float
) -> FittedSojourn:
    """Return the table's posterior mean with `prior` pseudo-counts a cell (eq. 4.17).

    It is built from the hazards, so that censored sojourns count for as long as they were seen.
    With no prior this is the Kaplan–Meier estimate.
    """
    time_grid.check_size(size, 1, "A table of the longest sojourn")
    ended, at_risk = _risk_sets(steps, censored, np.full(int(size), prior))
    notes = []
    if ended[-1] < at_risk[-1] and prior == 0:
        notes.append(
            "the longest sojourn is censored, so the table ends all that remain at the next step "
            "and understates long sojourns; a parametric law extrapolates"
        )
    hazard = ended / at_risk
    hazard[-1] = 1.0
    reached = np.concatenate([[1.0], np.cumprod(1 - hazard[:-1])])
    return FittedSojourn(Table(hazard * reached, step), at_risk, tuple(notes))


def by_regression(steps: Floats, censored: Flags, step: float, size: float) -> FittedSojourn:
    """Regress a Weibull law on the frequencies of eq. 4.19, up to the longest sojourn."""
    time_grid.check_size(size, 1, "A table of the longest sojourn")
    law = weibull_regression(_at_least(steps, censored, int(size)), step=step).law
    return FittedSojourn(law, None)


def _at_least(steps: Floats, censored: Flags, size: int) -> Floats:
    """Return P(S ≥ s) = (0.1 + number lasting s or more) / (0.1 + number), for s up to `size`."""
    ended, at_risk = _risk_sets(steps, censored, np.append(np.zeros(size - 1), _REGRESSION_PRIOR))
    return np.concatenate([[1.0], np.cumprod(1 - ended / at_risk)[:-1]])


def _risk_sets(steps: Floats, censored: Flags, pseudo_counts: Floats) -> tuple[Floats, Floats]:
    """Return how many sojourns ended at each step from 1, and how many could have."""
    whole = steps.astype(int)
    size = len(pseudo_counts)
    ended = np.bincount(whole[~censored], minlength=size + 1)[1:] + pseudo_counts
    at_risk = tails(ended + np.bincount(whole[censored], minlength=size + 1)[1:])
    # The cell after a censored maximum has no record of its own.
    return ended, np.where(at_risk > 0, at_risk, 1.0)
