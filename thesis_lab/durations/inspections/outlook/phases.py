"""A fitted model as tables over *phases*, for each group of units that share their covariates.

A phase is a state with one law of sojourn: whole, or what is left of one that was met at a random
moment. They are those of the likelihood: see `thesis_lab.durations.inspections.tables`.

A *memoryless* phase (an exponential sojourn, or a state that is never left) is tabulated as
sojourns of one step that mostly jump back to it. The time spent in it is therefore always 0.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.durations.inspections.problem import InspectionProblem
from thesis_lab.durations.inspections.tables import Tabulation

# A residual sojourn's tail is summed this far, and only roughly integrated beyond.
_TAIL_STEPS = 2000
_TAIL_CELLS = 10**5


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


def phase_tables(
    problem: InspectionProblem, point: Floats, terms: Floats, size: int
) -> PhaseTables:
    """Tabulate the durations 0 to `size` − 1 for the covariates `terms` (group, term)."""
    phases = problem.layout.phases
    has_residuals = len(phases.states) > len(problem.layout.branches)
    tail = min(_TAIL_STEPS, _TAIL_CELLS // len(terms)) if has_residuals else 0
    times = problem.step * np.arange(max(size, tail), dtype=np.float64)
    mass, survival, jumps, _, starts = Tabulation(problem.layout, point, terms, times).tables
    mass = np.ascontiguousarray(mass[:, :, :size])
    survival = np.ascontiguousarray(survival[:, :, :size])
    never_entered = len(phases.states) - jumps.shape[2]
    jumps = np.pad(jumps, [(0, 0), (0, 0), (0, never_entered)])
    return PhaseTables(mass, survival, jumps, starts, phases.states, phases.memoryless)


def stopped(tables: PhaseTables, down: Flags) -> PhaseTables:
    """Return the same tables, except that a unit that is in a `down` state stays there."""
    jumps = tables.jumps.copy()
    ended = down[tables.state_of]
    jumps[:, ended] = np.eye(len(ended))[ended]
    return tables._replace(jumps=jumps)
