"""Histories of a machine, from one change to the next, so that quiet steps cost nothing.

A copy changes at the first step in which its summed hazard passes an exponential draw. That is the
same law as a draw at every step. When an action or another copy interrupts the wait, what is left
of the draw is exponential again, and is kept (Gibson and Bruck). So schedules that differ little
give histories that differ little, and their difference has a small error.
"""

import math
from typing import Any, NamedTuple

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


class Tallies(NamedTuple):
    """Where changes are noted, by time from the start. An array with no rows is left alone.

    What is noted is the level of each copy, then the status, then the worst status so far.
    """

    tally: Floats  # (time, column): the change in the weight of the runs at that level
    column: Integers  # The first column of each of those.
    trace: np.ndarray  # (run, time, copy or status): the change in its level
    highest: np.ndarray  # (run, copy): the highest level that it has had
    repairs: Floats  # (time, copy): the weight of the runs whose repair ends then


class _Pending(NamedTuple):
    """The next change of each copy, in the one run that is being followed."""

    since: Integers  # When its state was last brought up to date.
    due: Integers  # When it next changes, or −1 if that is to be drawn.
    target: Integers  # The state that it then takes.
    action: Integers  # The code of what is done to it now, or 0.
    place: Integers  # Where in the hazards its wait began, or −1 if the change is forced.
    left: Floats  # (copy, wear or repair): what is left of its draw, or −1
    drawn: Integers  # (copy, wear or repair): its draws so far
    arriving: Integers  # The copies that change soonest come first here.
    failures: Integers  # by node of the tree
    stack: Integers  # of nodes


@inner_kernel
def _uniform(seed: np.uint64, copy: int, kind: int, number: int) -> float:
    """Return a draw in (0, 1) that depends only on its arguments, by SplitMix64's mixing.

    So two versions of a machine meet the same random numbers, and a history can be replayed.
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
    model: Model, failures: Integers, part: int, state: int, action: int, uniform: float
) -> tuple[int, int]:
    """Return the steps to a change by an action or a need, or 0 if there is none, and its state."""
    states = model.states
    if action == AGAN:
        return 1, model.first_state[part]
    if action == ASGO:
        return 1, states.restored[state] if uniform < states.efficiency[state] else state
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
def _spread(model: Model, pending: _Pending, copy: int, change: int) -> None:
    """Count a failure (1) or a recovery (−1) up the tree, and void the plans that it upsets."""
    failures, stack = pending.failures, pending.stack
    stack[0], size = copy, 1
    while size:
        size -= 1
        node = stack[size]
        for k in range(model.dependents.starts[node], model.dependents.starts[node + 1]):
            pending.due[model.dependents.values[k]] = -1
        for k in range(model.above.starts[node], model.above.starts[node + 1]):
            above = model.above.values[k]
            failures[above] += change
            if failures[above] == model.threshold[above] - (change < 0):
                stack[size] = above
                size += 1


@inner_kernel
def _note(tallies: Tallies, run: int, time: int, what: int, old: int, new: int, w: float) -> None:
    """Note a change of level. An old level of −1 is the start."""
    if len(tallies.tally) and old != new:
        tallies.tally[time, tallies.column[what] + new] += w
        if old >= 0:
            tallies.tally[time, tallies.column[what] + old] -= w
    if len(tallies.trace) and what < tallies.trace.shape[2]:
        tallies.trace[run, time, what] += new - max(old, 0)
    if len(tallies.highest) and what < tallies.highest.shape[1]:
        tallies.highest[run, what] = max(tallies.highest[run, what], new)


@inner_kernel
def _begin(
    model: Model, pending: _Pending, tallies: Tallies, run: int, state: Any, time: int, w: float
) -> None:
    """Note where a run starts, count its failures, and leave every change to be drawn."""
    for node in range(len(pending.failures)):
        pending.failures[node] = 0
    for copy in range(len(state)):
        pending.since[copy] = time
        pending.due[copy] = pending.place[copy] = -1
        pending.action[copy] = 0
        for kind in (_WEAR, _REPAIR):
            pending.left[copy, kind] = -1.0
            pending.drawn[copy, kind] = 0
        level = model.states.level[state[copy]]
        _note(tallies, run, 0, copy, -1, level, w)
        if level == model.failed_level[model.component[copy]]:
            _spread(model, pending, copy, 1)


@inner_kernel
def _status(model: Model, failures: Integers) -> int:
    """Return 0 if the machine runs, 1 if it makes scrap and 2 if it is stopped."""
    if failures[model.stops] >= model.threshold[model.stops]:
        return 2
    return 1 if failures[model.scraps] >= model.threshold[model.scraps] else 0


@inner_kernel
def _schedule(
    model: Model, pending: _Pending, state: Any, copy: int, time: int, seed: np.uint64
) -> None:
    """Bring a copy's age up to date, and draw when it next changes, and to what."""
    oldest, left, place = model.states.oldest, pending.left, pending.place
    part, own = model.component[copy], state[copy]
    kind = _REPAIR if model.states.level[own] == model.failed_level[part] else _WEAR
    elapsed = time - pending.since[copy]
    if place[copy] >= 0:
        spent = _spent(model.hazards, place[copy], place[copy] + oldest[own] - own, elapsed)
        left[copy, kind] = max(left[copy, kind] - spent, 0.0)
    own = min(own + elapsed, oldest[own])
    state[copy] = own
    pending.since[copy] = time
    place[copy] = -1

    action = pending.action[copy]
    uniform = _uniform(seed, copy, _EFFICIENCY, time) if action else 0.0
    wait, target = _forced_change(model, pending.failures, part, own, action, uniform)
    if not wait:
        if left[copy, kind] < 0:
            left[copy, kind] = -math.log(_uniform(seed, copy, kind, pending.drawn[copy, kind]))
            pending.drawn[copy, kind] += 1
        first = place[copy] = _hazard_place(model, pending.failures, part, own)
        ahead = oldest[own] - own
        quiet = _wait(model.hazards, first, first + ahead, left[copy, kind])
        wait = quiet + 1
        target = model.states.event[own + min(quiet, ahead)]
    pending.due[copy] = time + min(wait, NEVER - time)
    pending.target[copy] = target
    pending.action[copy] = 0


@inner_kernel
def _next_change(
    model: Model, pending: _Pending, leg: Leg, state: Any, time: int, row: int, seed: np.uint64
) -> tuple[int, int, int]:
    """Return the next event's time, how many copies change then, and the next action's row."""
    while leg.actions[row, 0] == time:
        copy = leg.actions[row, 1]
        pending.due[copy] = -1
        pending.action[copy] = leg.actions[row, 2]
        row += 1
    soonest, count = leg.actions[row, 0], 0
    for copy in leg.moving:
        if pending.due[copy] < 0:
            _schedule(model, pending, state, copy, time, seed)
        if pending.due[copy] <= soonest:
            count = count if pending.due[copy] == soonest else 0
            soonest = pending.due[copy]
            pending.arriving[count] = copy
            count += 1
    return soonest, count, row


@inner_kernel
def _change(model: Model, pending: _Pending, state: Any, copy: int, time: int) -> bool:
    """Put a copy in its next state. Return whether that ends a repair."""
    failed = model.failed_level[model.component[copy]]
    was_failed = model.states.level[state[copy]] == failed
    is_failed = model.states.level[pending.target[copy]] == failed
    was_drawn = pending.place[copy] >= 0
    state[copy] = pending.target[copy]
    pending.since[copy] = time
    pending.due[copy] = pending.place[copy] = -1
    if was_drawn:
        pending.left[copy, _REPAIR if was_failed else _WEAR] = -1.0
    if was_failed != is_failed:
        _spread(model, pending, copy, 1 if is_failed else -1)
    return was_drawn and was_failed


@inner_kernel
def _follow(
    model: Model,
    pending: _Pending,
    leg: Leg,
    runs: Runs,
    run: int,
    seed: np.uint64,
    weight: float,
    tallies: Tallies,
    most_changes: int,
) -> int:
    """Take one run through a leg, and return its changes. It is given up past the most."""
    level, state = model.states.level, runs.state[run]
    _begin(model, pending, tallies, run, state, leg.start, weight)
    time = leg.start
    row = changes = 0
    status = worst = -1
    while True:
        now = _status(model, pending.failures)
        runs.worst[run] = max(runs.worst[run], now)
        _note(tallies, run, time - leg.start, len(state), status, now, weight)
        _note(tallies, run, time - leg.start, len(state) + 1, worst, runs.worst[run], weight)
        status, worst = now, runs.worst[run]
        if status >= leg.halt:
            break
        time, count, row = _next_change(model, pending, leg, state, time, row, seed)
        if time > leg.end:
            break
        changes += 1
        if changes > most_changes:
            return changes
        for k in range(count):
            copy = pending.arriving[k]
            old, new = level[state[copy]], level[pending.target[copy]]
            _note(tallies, run, time - leg.start, copy, old, new, weight)
            if _change(model, pending, state, copy, time) and len(tallies.repairs):
                tallies.repairs[time - leg.start, copy] += weight
    runs.status[run], runs.time[run] = status, time
    for copy in leg.moving:
        aged = state[copy] + min(time, leg.end) - pending.since[copy]
        state[copy] = min(aged, model.states.oldest[state[copy]])
    return changes


@kernel
def advance(
    model: Model,
    leg: Leg,
    runs: Runs,
    chosen: Integers,
    seeds: np.ndarray,
    weights: Floats,
    tallies: Tallies,
) -> bool:
    """Take the chosen runs through a leg. Return False if that passed its most changes."""
    copies, nodes = len(model.component), len(model.threshold)
    pending = _Pending(
        since=np.empty(copies, np.int64),
        due=np.empty(copies, np.int64),
        target=np.empty(copies, np.int64),
        action=np.empty(copies, np.int64),
        place=np.empty(copies, np.int64),
        left=np.empty((copies, 2)),
        drawn=np.empty((copies, 2), np.int64),
        arriving=np.empty(copies, np.int64),
        failures=np.empty(nodes, np.int64),
        stack=np.empty(nodes, np.int64),
    )
    changes = 0
    for run in chosen:
        changes += _follow(
            model,
            pending,
            leg,
            runs,
            run,
            seeds[run],
            weights[run],
            tallies,
            leg.most_changes - changes,
        )
        if changes > leg.most_changes:
            return False
    return True
