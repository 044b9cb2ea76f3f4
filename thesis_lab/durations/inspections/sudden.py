"""Whether units fail from an early grade, in a model where each grade leads only to the next.

A life hardly depends on that, but what inspections are worth does: a sudden failure gives no
warning. The wider model adds k jumps, whose probabilities are 0 under the fitted one. On that
boundary twice the gain in log-likelihood has a tail of at most ½ (χ²ₖ₋₁ + χ²ₖ).
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.durations.inspections import search
from thesis_lab.durations.inspections.likelihood import Likelihood
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.result import InspectionFit


class Sudden(NamedTuple):
    """The transitions that allow sudden failures, and the p-value of the model without them."""

    transitions: dict
    p_value: float


def sudden_failures(fit: InspectionFit) -> Sudden | None:
    """Test a fit against the one that can fail from any grade. None if it is no chain of grades."""
    problem = fit._surface.problem
    design = problem.design
    if not design.grades or not design.down.any() or (design.jumps.sum(axis=1) > 1).any():
        return None
    jumps = design.jumps.copy()
    jumps[~design.down & jumps.any(axis=1), design.down.argmax()] = True
    added = int(jumps.sum() - design.jumps.sum())
    if not added:
        return None
    wider = _with_jumps(problem, jumps)
    point, _ = search.maxima(wider, 1, np.random.default_rng(0))  # One start draws nothing.
    gain = wider.likelihood(wider.layout, point, gradient=False).value - fit.log_likelihood
    degrees = np.array([added - 1, added])
    p_value = scipy.special.chdtrc(degrees[degrees > 0], max(2 * gain, 0)).sum() / 2
    states = design.states
    links = {states[k]: [states[j] for j in np.flatnonzero(row)] for k, row in enumerate(jumps)}
    return Sudden({state: row for state, row in links.items() if row}, float(p_value))


def _with_jumps(problem: InspectionProblem, jumps: np.ndarray) -> InspectionProblem:
    """Keep the lives as they were fitted, on the same steps, so that the likelihoods compare."""
    wider = copy(problem)
    wider.design = replace(problem.design, jumps=jumps, by_next=())
    wider.layout = problem.layout.under(wider.design)
    wider.markov = problem.markov.under(replace(problem.markov.design, jumps=jumps))
    terms = problem.likelihood.terms[problem.likelihood.groups]
    wider.likelihood = Likelihood(problem.lives, terms, wider.design, problem.step)
    return wider
