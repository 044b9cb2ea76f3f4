"""A fitted model as tables over *phases*, for each group of units that share their covariates.

A phase is a state with one law of sojourn. A state has a second phase if some ages are unknown:
the rest of a sojourn that was met at a random moment.

A *memoryless* phase (an exponential sojourn, or a state that is never left) is tabulated as
sojourns of one step that mostly jump back to it. The time spent in it is therefore always 0.
"""

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.durations.inspections.likelihood import sojourn_tables
from thesis_lab.durations.inspections.lives import UNKNOWN
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.lifetimes import Exponential

_LARGEST_SHIFT = 50


class PhaseTables(NamedTuple):
    """The sojourns and the jumps. N is the length of a sojourn in steps, and is at least 1."""

    mass: Floats  # (group, phase, duration d): P(N = d)
    survival: Floats  # (group, phase, duration d): P(N > d)
    jumps: Floats  # (group, phase, next phase): where a sojourn leads
    # (group, start, phase): the phase of a unit that enters a state. The last start, one past the
    # states, is that of a unit of unknown age.
    starts: Floats
    state_of: Integers  # (phase,)
    memoryless: Flags  # (phase,)


class _Phase(NamedTuple):
    state: int
    law: Any  # None if the state is never left.
    following: Floats  # (state,): the law of the next state
    share: float  # Of the entries into its state.
    residual: bool = False

    @property
    def memoryless(self) -> bool:
        return self.law is None or isinstance(self.law, Exponential)


def phase_tables(
    problem: InspectionProblem, point: Floats, terms: Floats, size: int, *, unknown_ages: bool
) -> PhaseTables:
    """Tabulate the durations 0 to `size` − 1 for the covariates `terms` (group, term)."""
    phases = _phases(problem, point)
    if unknown_ages:
        phases += [phase._replace(residual=True) for phase in phases if not phase.memoryless]
    states = len(problem.design.states)
    shape = (len(terms), len(phases))
    tables = PhaseTables(
        mass=np.zeros((*shape, size)),
        survival=np.zeros((*shape, size)),
        jumps=np.zeros((*shape, len(phases))),
        starts=np.zeros((len(terms), states + 1, len(phases))),
        state_of=np.array([phase.state for phase in phases]),
        memoryless=np.array([phase.memoryless for phase in phases]),
    )
    entered = np.zeros((states, len(phases)))
    for p, phase in enumerate(phases):
        entered[phase.state, p] = 0 if phase.residual else phase.share
    tables.starts[:, :states] = entered

    times = problem.step * np.arange(size, dtype=np.float64)
    for p, phase in enumerate(phases):
        tables.jumps[:, p] = phase.following @ entered
        _fill(tables, p, phase, times, _shifts(problem, point, terms, phase))
    if unknown_ages:
        met = np.array([phase.residual or phase.memoryless for phase in phases])
        tables.starts[:, UNKNOWN] = met * problem.layout.first(point)[tables.state_of]
    return tables


def stopped(tables: PhaseTables, down: Flags) -> PhaseTables:
    """Return the same tables, except that a unit that is in a `down` state stays there."""
    jumps = tables.jumps.copy()
    ended = down[tables.state_of]
    jumps[:, ended] = np.eye(len(ended))[ended]
    return tables._replace(jumps=jumps)


def _phases(problem: InspectionProblem, point: Floats) -> list[_Phase]:
    """Return the phases of whole sojourns, at the reference covariates."""
    states = problem.design.states
    model = problem.model(problem.layout, point)
    phases = []
    for k, state in enumerate(states):
        row = model.transitions.get(state, {})
        following = np.array([row.get(target, 0.0) for target in states])
        phases.append(_Phase(k, model.sojourns.get(state), following, 1.0))
    return phases


def _shifts(problem: InspectionProblem, point: Floats, terms: Floats, phase: _Phase) -> Floats:
    """Return what each group adds to the log scale of a phase's sojourn."""
    if phase.law is None:
        return np.zeros(len(terms))
    coefficients = point[problem.layout.effects[phase.state]]
    return np.clip(terms @ coefficients, -_LARGEST_SHIFT, _LARGEST_SHIFT)


def _fill(tables: PhaseTables, p: int, phase: _Phase, times: Floats, shifts: Floats) -> None:
    """Write the sojourn of phase p and, if it is memoryless, its jump to itself."""
    if not phase.memoryless:
        sojourn = sojourn_tables(phase.law, times, shifts, residual=phase.residual)
        tables.mass[:, p], tables.survival[:, p] = sojourn
        return
    tables.mass[:, p, 1] = 1
    tables.survival[:, p, 0] = 1
    if phase.law is None:
        tables.jumps[:, p, p] = 1
        return
    leaves, stays = sojourn_tables(phase.law, times[:2], shifts)[:, :, 1]
    tables.jumps[:, p] *= leaves[:, None]
    tables.jumps[:, p, p] = stays
