"""Plain simulation of a policy, which checks the exact methods."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.durations import DurationModel
from thesis_lab.maintenance.policies import Amounts
from thesis_lab.maintenance.predictive import Rule


class _Lives:
    """Lives drawn from new to the first failure, with their sojourns laid end to end."""

    def __init__(self, model: DurationModel, size: int, rng: np.random.Generator) -> None:
        records = _stopped_at_failure(model).simulate(size, rng=rng)
        self._state = pd.Index(model.states).get_indexer(records["state"])  # (sojourn,)
        self._end = (records["duration"] / model.step).round().to_numpy().cumsum()  # (sojourn,)
        last_sojourn = np.flatnonzero(records["censored"])  # (unit,)
        self._sojourn = np.r_[0, last_sojourn[:-1] + 1]  # (unit,): the one that it has reached
        self._birth = np.r_[0, self._end[last_sojourn[:-1]]]  # (unit,)
        self.steps = self._end[last_sojourn] - self._birth

    def states_at(self, age: int, units: Integers) -> Integers:
        """Return the states of units that are still working. Ages must be asked for in order."""
        while True:
            ends = self._end[self._sojourn[units]] - self._birth[units]
            moved_on = units[ends <= age]
            if not len(moved_on):
                return self._state[self._sojourn[units]]
            self._sojourn[moved_on] += 1


def draw_cycles(
    model: DurationModel,
    sensor: Floats,  # (state, reading)
    period: int,
    decision: Flags | Rule,
    size: int,
    rng: np.random.Generator,
) -> Amounts:
    """Return what happens in each cycle. Flags mark the readings that call for a renewal."""
    lives = _Lives(model, size, rng)
    steps = lives.steps.copy()
    failures = np.ones(size)
    inspections = np.zeros(size)
    cumulative = sensor.cumsum(axis=1)[:, :-1]
    running = np.arange(size)
    # Under a predictive rule, units with the same readings so far share a column of `beliefs`.
    history = np.zeros(size, int)  # (running unit,)
    beliefs = decision.start[:, None] if isinstance(decision, Rule) else np.zeros(0)
    for age in itertools.count(period, period):
        working = steps[running] > age
        running = running[working]
        history = history[working]
        if not len(running):
            break
        inspections[running] += 1
        states = lives.states_at(age, running)
        readings = (rng.random((len(running), 1)) >= cumulative[states]).sum(axis=1)
        if isinstance(decision, Rule):
            branches = history * sensor.shape[1] + readings
            taken, history = np.unique(branches, return_inverse=True)
            beliefs = decision.branch(beliefs)[:, taken]
            beliefs /= np.maximum(beliefs.sum(axis=0), 1e-300)
            goes_on = decision.goes_on(beliefs)[history]
        else:
            goes_on = ~decision[readings]
        renewed = running[~goes_on]
        steps[renewed] = age
        failures[renewed] = 0
        running = running[goes_on]
        history = history[goes_on]
    return Amounts(steps, failures, inspections)


def _stopped_at_failure(model: DurationModel) -> DurationModel:
    """Return the model that never leaves a down state."""
    working = {state: row for state, row in model.transitions.items() if state not in model.down}
    transitions = working | {state: {} for state in model.down}
    sojourns = {state: model.sojourns[state] for state in working}
    return replace(model, transitions=transitions, sojourns=sojourns)
