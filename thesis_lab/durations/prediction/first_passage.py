"""The time to first reach a set of states: reliability, maintainability and remaining life.

The curve is the renewal equation with the goal made absorbing. The mean is exact, with no horizon:
it is the time left in the running sojourn, plus each phase's mean sojourn times its expected number
of entries, which the embedded jump chain gives by one linear solve.
"""

from functools import cached_property

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.durations import time_grid
from thesis_lab.durations.model_arrays import Ages, Chain
from thesis_lab.durations.prediction.renewal_equation import renew


class Passage(RemainingLife):
    """The time that `chain`, whose running sojourns have these `ages`, takes to reach `goal`."""

    def __init__(self, chain: Chain, ages: Ages, goal: Flags) -> None:
        self._chain, self._ages, self._goal = chain.stopped_at(goal), ages, goal
        self._curve = np.zeros(0)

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
        return np.minimum(arrivals / np.where(before > flows.resolution, before, np.nan), 1.0)

    def _sf(self, times: Floats) -> Floats:
        last = time_grid.horizon_steps(times.max(), self._chain.step, len(self._chain.sojourns))
        return self._survival(last)[time_grid.floor(times, self._chain.step).astype(int)]

    def _quantile(self, level: float) -> float:
        wanted = (1 - level) * (1 + 1e-13)  # A tie must not be lost to rounding.
        last = max(len(self._curve) - 1, 1023)
        most = min(time_grid.MAX_STEPS, time_grid.MAX_CELLS // len(self._chain.sojourns))
        while self._survival(last)[-1] > wanted:
            if self._entries[1] >= 1 - level:
                return np.inf
            time_grid.check_size(last + 1, 1, f"The remaining life's {level:g} quantile", most)
            last = min(4 * last, most)
        return float(time_grid.times(np.searchsorted(-self._curve, -wanted), self._chain.step))

    def mean(self) -> float:
        """Return the mean time to the goal, which is infinite if it may never be reached."""
        entries, never = self._entries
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
        weights = self._entries[0].copy()
        for phase, ages in self._ages.items():
            weights[phase] += ages.sum()
        return weights * self._goal[self._chain.state_of]

    @cached_property
    def _entries(self) -> tuple[Floats, float]:
        """Return each phase's expected entries on the way, and P(the goal is never reached)."""
        chain, goal = self._chain, self._goal
        # Past the schedule's last change, jumps no longer depend on when they happen.
        settled = len(chain.regime) - 1
        flows = renew(chain, self._ages, settled)
        pending, jumps = flows.occupancy[:, -1], chain.jumps(settled)[:-1]
        moves = chain.by_state(jumps.T).T
        hopeful = _closure(goal, moves.T > 0)
        passing = hopeful & ~goal & _closure(pending > 0, moves > 0)
        inner = np.eye(passing.sum()) - moves[np.ix_(passing, passing)]
        later = np.linalg.solve(inner.T, pending[passing]) @ jumps[passing]
        never = pending[~hopeful].sum() + later[~hopeful[chain.state_of]].sum()
        return flows.entries.sum(axis=1) + later, float(never)


def _closure(start: Flags, arcs: Flags) -> Flags:
    """Return the states that can be reached from `start` along `arcs`."""
    reached, frontier = start.copy(), start
    while frontier.any():
        frontier = arcs[frontier].any(axis=0) & ~reached
        reached |= frontier
    return reached
