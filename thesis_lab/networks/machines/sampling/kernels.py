"""Histories of a machine, from one change to the next, so that quiet steps cost nothing.

A copy changes at the first step in which its summed hazard passes an exponential draw. That is the
same law as a draw at every step. When an action or another copy interrupts the wait, what is left
of the draw is exponential again, and is kept (Gibson and Bruck). So schedules that differ little
give histories that differ little, and their difference has a small error.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.networks.machines.sampling.model import Model

NEVER = 2**62
AGAN, ASGO = 1, 2  # Codes of the actions.
_WEAR, _REPAIR, _EFFICIENCY = 0, 1, 2  # Each copy has a sequence of draws for each.


class Runs(NamedTuple):
    """Where each history stands. Every array is by run first."""

    state: np.ndarray  # (run, copy)
    status: Integers
    worst: Integers  # The worst status so far.
    time: Integers  # When it halted, or NEVER if nothing can change any more.


class Leg(NamedTuple):
    """A stretch of time, and what is done in it."""

    start: int
    end: int
    actions: Integers  # Rows of (step, copy, code) in order, and a last one at NEVER.
    moving: Integers  # The copies to follow. The others keep their states.
    halt: int = NEVER  # A history ends as soon as its status is this bad.
    most_changes: int = NEVER


class Record(NamedTuple):
    """Where changes are noted, by time from the start. An array with no rows is left alone.

    What is noted is the level of each copy, then the status, then the worst status so far.
    """

    tally: Floats  # (time, column): the change in the weight of the runs at that level
    column: Integers  # The first column of each of those.
    trace: np.ndarray  # (run, time, copy or status): the change in its level
    highest: np.ndarray  # (run, copy): the highest level that it has had
    repairs: Floats  # (time, copy): the weight of the runs whose repair ends then


@inner_kernel
def _uniform(seed: np.uint64, copy: int, kind: int, number: int) -> float:
    """Return a draw in (0, 1) that depends only on its arguments, by SplitMix64's mixing.

    So two versions of a machine meet the same luck, and a history can be replayed.
    """
    x = seed
    for key in (copy, kind, number):
        x += np.uint64(key + 1) * np.uint64(0x9E3779B97F4A7C15)
        x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        x ^= x >> np.uint64(31)
    return (float(x >> np.uint64(12)) + 0.5) / 2.0**52


@inner_kernel
def _wait(summed: Floats, first: int, last: int, draw: float) -> int:
    """Return the steps that pass with no event, from one place in a row of summed hazards."""
    goal = summed[first] + draw
    if goal >= summed[last]:
        extra = (draw - (summed[last] - summed[first])) / (summed[last + 1] - summed[last])
        return last - first + int(max(extra, 0.0)) if abs(extra) < NEVER / 2 else NEVER
    low, high = first, last
    while high - low > 1:
        middle = (low + high) // 2
        if summed[middle] <= goal:
            low = middle
        else:
            high = middle
    return low - first


@inner_kernel
def _spent(summed: Floats, first: int, last: int, steps: int) -> float:
    """Return the hazard of some steps that passed with no event: the inverse of `_wait`."""
    if first + steps <= last:
        return summed[first + steps] - summed[first]
    return summed[last] - summed[first] + (first + steps - last) * (summed[last + 1] - summed[last])


@inner_kernel
def _forced_change(
    model: Model, failures: Integers, part: int, state: int, action: int, luck: float
) -> tuple[int, int]:
    """Return the steps to a change by an action or a need, or 0 if there is none, and its state."""
    states = model.states
    if action == AGAN:
        return 1, model.first_state[part]
    if action == ASGO:
        return 1, states.restored[state] if luck < states.efficiency[state] else state
    for k in range(model.needs.starts[part], model.needs.starts[part + 1]):
        if failures[model.needs.values[k]] >= model.threshold[model.needs.values[k]]:
            return NEVER if states.broken[state] == state else 1, states.broken[state]
    return 0, state


@inner_kernel
def _hazard_place(model: Model, failures: Integers, part: int, state: int) -> int:
    """Return a state's place in the summed hazards, under the worst stress that it is under."""
    first = model.first_state[part]
    width = model.first_state[part + 1] - first + 1
    own = model.first_hazard[part] + state - first
    ahead = model.states.oldest[state] - state
    place, highest = own, -1.0
    for k in range(model.stress.starts[part], model.stress.starts[part + 1]):
        if failures[model.stress.values[k]] >= model.threshold[model.stress.values[k]]:
            stressed = own + width * (1 + k - model.stress.starts[part])
            hazard = model.hazards[stressed + ahead + 1] - model.hazards[stressed]
            if hazard > highest:
                place, highest = stressed, hazard
    return place


@inner_kernel
def _spread(
    model: Model, failures: Integers, copy: int, change: int, stack: Integers, due: Integers
) -> None:
    """Count a failure (1) or a recovery (−1) up the tree, and void the plans that it upsets."""
    stack[0], size = copy, 1
    while size:
        size -= 1
        node = stack[size]
        for k in range(model.dependants.starts[node], model.dependants.starts[node + 1]):
            due[model.dependants.values[k]] = -1
        for k in range(model.above.starts[node], model.above.starts[node + 1]):
            above = model.above.values[k]
            failures[above] += change
            if failures[above] == model.threshold[above] - (change < 0):
                stack[size] = above
                size += 1


@inner_kernel
def _note(record: Record, run: int, time: int, what: int, old: int, new: int, w: float) -> None:
    """Note a change of level. An old level of −1 is the start."""
    if len(record.tally) and old != new:
        record.tally[time, record.column[what] + new] += w
        if old >= 0:
            record.tally[time, record.column[what] + old] -= w
    if len(record.trace) and what < record.trace.shape[2]:
        record.trace[run, time, what] += new - max(old, 0)
    if len(record.highest) and what < record.highest.shape[1]:
        record.highest[run, what] = max(record.highest[run, what], new)


@kernel
def advance(
    model: Model,
    leg: Leg,
    runs: Runs,
    chosen: Integers,
    seeds: np.ndarray,
    weights: Floats,
    record: Record,
) -> bool:
    """Take the chosen runs through a leg. Return False if that passed its most changes."""
    level, oldest = model.states.level, model.states.oldest
    copies = len(model.component)
    failures = np.empty(len(model.threshold), np.int64)
    stack = np.empty(len(model.threshold), np.int64)
    since = np.empty(copies, np.int64)  # When its state was last brought up to date.
    due = np.empty(copies, np.int64)  # When it next changes, or −1 if that is to be drawn.
    target = np.empty(copies, np.int64)
    arrived = np.empty(copies, np.int64)
    action = np.zeros(copies, np.int64)
    place = np.empty(copies, np.int64)  # Where in the hazards its wait began, or −1 if forced.
    left = np.empty((copies, 2))  # What is left of its draws of wear and of repair, or −1.
    drawn = np.empty((copies, 2), np.int64)
    changes = 0
    for run in chosen:
        state, weight = runs.state[run], weights[run]
        for node in range(len(failures)):
            failures[node] = 0
        for copy in range(copies):
            since[copy], due[copy], action[copy] = leg.start, -1, 0
            place[copy] = -1
            for kind in (_WEAR, _REPAIR):
                left[copy, kind], drawn[copy, kind] = -1.0, 0
            _note(record, run, 0, copy, -1, level[state[copy]], weight)
            if level[state[copy]] == model.failed_level[model.component[copy]]:
                _spread(model, failures, copy, 1, stack, due)
        time, row, status, worst = leg.start, 0, -1, -1
        while True:
            now = 1 if failures[model.scraps] >= model.threshold[model.scraps] else 0
            now = 2 if failures[model.stops] >= model.threshold[model.stops] else now
            runs.worst[run] = max(runs.worst[run], now)
            _note(record, run, time - leg.start, copies, status, now, weight)
            _note(record, run, time - leg.start, copies + 1, worst, runs.worst[run], weight)
            status, worst = now, runs.worst[run]
            if status >= leg.halt:
                break

            while leg.actions[row, 0] == time:
                due[leg.actions[row, 1]] = -1
                action[leg.actions[row, 1]] = leg.actions[row, 2]
                row += 1
            soonest, count = leg.actions[row, 0], 0
            for copy in leg.moving:
                if due[copy] < 0:
                    part, now_in = model.component[copy], state[copy]
                    kind = _REPAIR if level[now_in] == model.failed_level[part] else _WEAR
                    if place[copy] >= 0:
                        last = place[copy] + oldest[now_in] - now_in
                        spent = _spent(model.hazards, place[copy], last, time - since[copy])
                        left[copy, kind] = max(left[copy, kind] - spent, 0.0)
                    now_in = min(now_in + time - since[copy], oldest[now_in])
                    state[copy], since[copy], place[copy] = now_in, time, -1
                    luck = _uniform(seeds[run], copy, _EFFICIENCY, time) if action[copy] else 0.0
                    wait, target[copy] = _forced_change(
                        model, failures, part, now_in, action[copy], luck
                    )
                    if not wait:
                        if left[copy, kind] < 0:
                            luck = _uniform(seeds[run], copy, kind, drawn[copy, kind])
                            left[copy, kind] = -math.log(luck)
                            drawn[copy, kind] += 1
                        first = place[copy] = _hazard_place(model, failures, part, now_in)
                        ahead = oldest[now_in] - now_in
                        quiet = _wait(model.hazards, first, first + ahead, left[copy, kind])
                        wait = quiet + 1
                        target[copy] = model.states.event[now_in + min(quiet, ahead)]
                    due[copy], action[copy] = time + min(wait, NEVER - time), 0
                if due[copy] <= soonest:
                    count = count if due[copy] == soonest else 0
                    soonest, arrived[count] = due[copy], copy
                    count += 1
            time = soonest
            if time > leg.end:
                break

            changes += 1
            if changes > leg.most_changes:
                return False
            for k in range(count):
                copy = arrived[k]
                old, new = level[state[copy]], level[target[copy]]
                state[copy], since[copy], due[copy] = target[copy], time, -1
                _note(record, run, time - leg.start, copy, old, new, weight)
                failed = model.failed_level[model.component[copy]]
                if place[copy] >= 0:
                    left[copy, _REPAIR if old == failed else _WEAR], place[copy] = -1.0, -1
                    if old == failed and len(record.repairs):
                        record.repairs[time - leg.start, copy] += weight
                if (old == failed) != (new == failed):
                    _spread(model, failures, copy, 1 if new == failed else -1, stack, due)
        runs.status[run], runs.time[run] = status, time
        for copy in leg.moving:
            state[copy] = min(state[copy] + min(time, leg.end) - since[copy], oldest[state[copy]])
    return True
