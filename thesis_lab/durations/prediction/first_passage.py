"""The time to first reach a set of states: reliability, maintainability and remaining life.

The curve is the renewal equation with the goal made absorbing. The mean is exact, with no horizon:
it is the time left in the running sojourn, plus each phase's mean sojourn times its expected number
of entries, which the embedded jump chain gives by one linear solve.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.durations import time_grid
from thesis_lab.durations.model_arrays import Ages, Chain
from thesis_lab.durations.prediction.renewal_equation import renew


class _Route(NamedTuple):
    """What happens on the way to the goal, whenever it does."""

    entries: Floats  # (phase,): the expected number of entries
    never: float  # P(the goal is never reached)


class Passage(RemainingLife):
    """The time that `chain`, whose running sojourns have these `ages`, takes to reach `goal`."""

    def __init__(self, chain: Chain, ages: Ages, goal: Flags) -> None:
        self._chain = chain.stopped_at(goal)
        self._ages = ages
        self._goal = goal
        self._curve = np.zeros(0)  # The longest survival curve computed so far.

    def _survival(self, last: int) -> Floats:
        """Return P(the goal is not reached by step t), for t from 0 to `last`."""
        if last >= len(self._curve):
            outside = renew(self._chain, self._ages, last).occupancy[~self._goal].sum(axis=0)
            self._curve = np.minimum.accumulate(np.minimum(outside, 1.0))
        return self._curve[: last + 1]

    def _hazard(self, last: int) -> Floats:
        """Return P(the goal is reached at step t | not before)."""
        flows = renew(self._chain, self._ages, last)
        arrivals = flows.entries[self._goal[self._chain.state_of]].sum(axis=0)
        arrivals[0] = flows.occupancy[self._goal, 0].sum()
        before = np.concatenate([[1.0], flows.occupancy[~self._goal, :-1].sum(axis=0)])
        return np.minimum(arrivals / flows.as_divisor(before), 1.0)

    def _sf(self, times: Floats) -> Floats:
        last = time_grid.horizon_steps(times.max(), self._chain.step, len(self._chain.sojourns))
        return self._survival(last)[time_grid.floor(times, self._chain.step).astype(int)]

    def _quantile(self, level: float) -> float:
        wanted = (1 - level) * (1 + 1e-13)  # A tie must not be lost to rounding.
        last = max(len(self._curve) - 1, 1023)
        most = min(time_grid.MAX_STEPS, time_grid.MAX_CELLS // len(self._chain.sojourns))
        while self._survival(last)[-1] > wanted:
            if self._route.never >= 1 - level:
                return np.inf
            time_grid.check_size(last + 1, 1, f"The remaining life's {level:g} quantile", most)
            last = min(4 * last, most)
        return float(time_grid.times(np.searchsorted(-self._curve, -wanted), self._chain.step))

    def mean(self) -> float:
        """Return the mean time to the goal, which is infinite if it may never be reached."""
        entries, never = self._route
        if never > 0:
            return np.inf
        steps = 0.0
        for phase in np.flatnonzero(~self._goal[self._chain.state_of]).tolist():
            weights = self._ages.get(phase, np.zeros(1)).copy()
            weights[0] += entries[phase]
            if weights.any():
                left = self._chain.sojourns[phase].mean_left(len(weights) - 1)
                steps += float(weights[weights > 0] @ left[weights > 0])
        return float(steps * self._chain.step)

    def _arrival(self) -> Floats:
        """Return the probability that the goal is first met in each phase."""
        weights = self._route.entries.copy()
        for phase, ages in self._ages.items():
            weights[phase] += ages.sum()
        return weights * self._goal[self._chain.state_of]

    @cached_property
    def _route(self) -> _Route:
        """Follow the context schedule to its last change, then solve the embedded jump chain.

        With Q its jumps among the transient branches, and π the branches at that step, the
        expected numbers of exits from those branches are π (I − Q)⁻¹.
        """
        chain = self._chain
        # Past the schedule's last change, jumps no longer depend on when they happen.
        last_change = len(chain.regime) - 1
        flows = renew(chain, self._ages, last_change)
        present = flows.final  # (branch,): π
        goal = self._goal[chain.owner]
        to_phase = chain.jumps(last_change)[: chain.outside]  # (branch, phase)
        to_branch = chain.by_branch(to_phase.T).T  # (branch, branch)

        leads_to_goal = _closure(goal, to_branch.T > 0)
        reachable = _closure(present > 0, to_branch > 0)
        transient = leads_to_goal & ~goal & reachable
        among_transient = to_branch[np.ix_(transient, transient)]  # Q
        exits = np.linalg.solve((np.eye(transient.sum()) - among_transient).T, present[transient])
        later_entries = exits @ to_phase[transient]

        never = present[~leads_to_goal].sum() + later_entries[~leads_to_goal[chain.branch_of]].sum()
        return _Route(flows.entries.sum(axis=1) + later_entries, float(never))


def _closure(start: Flags, arcs: Flags) -> Flags:
    """Return the branches that can be reached from `start` along `arcs`."""
    reached = start.copy()
    frontier = start
    while frontier.any():
        frontier = arcs[frontier].any(axis=0) & ~reached
        reached |= frontier
    return reached
