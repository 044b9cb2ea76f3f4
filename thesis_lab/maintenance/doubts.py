"""Why the ranges of a fit may not establish a saving, however narrow they are."""

import numpy as np
import scipy

from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import GeneralizedRenewal, LawFit, PowerLaw, Renewal, RepairFit
from thesis_lab.lifetimes.fitting.law_fit import sample_of
from thesis_lab.lifetimes.goodness.verdict import LEVEL, SLIGHT_GAP
from thesis_lab.lifetimes.modes.fitting import ModesFit
from thesis_lab.lifetimes.repairs.fitting import FAILURES_A_PARAMETER
from thesis_lab.lifetimes.repairs.likeness import Ageing, Likeness
from thesis_lab.maintenance.optimum import Optimum
from thesis_lab.maintenance.rivals import Costing, cost_share

_CHANCE_OF_Q = 0.01  # Stricter than usual, as q was searched and the model chosen among four.


def of_parts(fit: LawFit, best: Optimum) -> tuple[str, ...]:
    """Return the doubts of a replacement age."""
    sample = sample_of(fit)
    too_few = _too_few(int(sample.counts @ sample.failed), fit.free_parameters)
    if not too_few and isinstance(fit, ModesFit) and best.pays:
        too_few = _rare_modes(fit, best.policy)
    return tuple(filter(None, [too_few, _misfit(fit)]))


def of_systems(fit: RepairFit, best: Optimum, costing: Costing, level: float) -> tuple[str, ...]:
    """Return the doubts of an overhaul period."""
    doubts = [
        _too_few(fit.observations, fit.free_parameters) or _lucky_q(fit, best),
        _rejected_values(fit),
        _between_systems(fit, best, costing, level),
    ]
    return tuple(filter(None, doubts))


def _too_few(failures: int, parameters: int) -> str:
    needed = FAILURES_A_PARAMETER * parameters
    if failures >= needed:
        return ""
    return (
        f"With only {failures} failure{'' if failures == 1 else 's'} the bounds are too narrow: "
        f"it takes {needed} to trust them, {FAILURES_A_PARAMETER} for each free parameter."
    )


def _rare_modes(fit: ModesFit, age: float) -> str:
    """Say so if most of the wear at an age is that of modes with too few failures of their own."""
    owners = list(fit.params.index.get_level_values(0))
    # t · h(t) − H(t) is 0 at a constant rate, and it is what makes a replacement pay.
    wear = {mode: max(age * law.hazard(age) + law.logsf(age), 0) for mode, law in fit.modes.items()}
    failures = fit.failures
    rare = [mode for mode in wear if failures[mode] < FAILURES_A_PARAMETER * owners.count(mode)]
    if sum(wear[mode] for mode in rare) <= sum(wear.values()) / 2:
        return ""
    mode = max(rare, key=wear.__getitem__)
    too_few = _too_few(int(failures[mode]), owners.count(mode))
    return f"The saving rests on the wear of the mode {mode!r}. {too_few}"


def _misfit(fit: LawFit) -> str:
    goodness = fit.goodness_of_fit()
    if not (goodness.rejected and goodness.gap >= SLIGHT_GAP):
        return ""
    remedy = "Hold nothing, or try" if surface_of(fit).problem.fixed else "Try"
    return (
        f"The records reject this law, which misplaces {goodness.gap:.0%} of the failures, so its "
        f"costs and bounds may be far off. {remedy} another law."
    )


def _lucky_q(fit: RepairFit, best: Optimum) -> str:
    """At a constant rate every q fits alike, so the search over q finds wear in pure chance."""
    problem = surface_of(fit).problem
    if not isinstance(fit.model, GeneralizedRenewal) or problem.fixed or not best.established:
        return ""
    gain = fit.log_likelihood - problem.solve({"shape": 1.0, "q": 0.0}).log_likelihood
    if 2 * gain > scipy.special.chdtri(2, _CHANCE_OF_Q):
        return ""
    return "Kijima's model often finds this much wear by chance in systems that do not age at all."


def _rejected_values(fit: RepairFit) -> str:
    problem = surface_of(fit).problem
    if not problem.fixed:
        return ""
    try:
        gain = problem.solve({}).log_likelihood - fit.log_likelihood
    except InputError:  # Too few failures to do without the values.
        return ""
    if 2 * gain <= scipy.special.chdtri(len(problem.fixed), LEVEL):
        return ""
    return "The records reject what was held, so the costs and bounds may be far off."


def _between_systems(fit: RepairFit, best: Optimum, costing: Costing, level: float) -> str:
    problem = surface_of(fit).problem
    likeness = Likeness.of(problem, fit.model)
    if likeness is None:
        return ""
    unlike = (
        "The systems do not fail alike, as the model takes them to, so its costs and bounds may be "
        "far off. Fit each kind of system on its own."
    )
    if likeness.is_confounded or (likeness.differ and isinstance(fit.model, Renewal)):
        return unlike
    if not likeness.is_poisson:
        is_sure = best.pays and _pays_within(likeness.ageing, best, costing, level)
        return unlike if likeness.differ and not is_sure else ""
    # The tests may miss a difference, so the saving has to stand without comparing systems.
    rests_on_pooling = not likeness.ageing.same_watch and "shape" not in problem.fixed
    if not (rests_on_pooling and best.established):
        return ""
    if _pays_within(likeness.ageing, best, costing, level):
        return ""
    return (
        "The saving rests on comparing systems that were watched over different ages, and so on "
        "their being alike. The ageing seen within each system does not establish it."
    )


def _pays_within(ageing: Ageing, best: Optimum, costing: Costing, level: float) -> bool:
    """Tell whether the period pays at the least shape that the times within systems allow."""
    shape, _ = ageing.bounds(level)
    if shape <= 1:
        return False
    with np.errstate(all="ignore"):
        return cost_share(costing, PowerLaw(ageing.scale(shape), shape), best.policy) < 1
