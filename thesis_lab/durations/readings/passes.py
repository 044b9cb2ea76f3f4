"""The forward and backward passes over one unit, for states in a row.

A sojourn entered at step s that lasts d steps covers s to s + d − 1. Each state keeps its own
logarithmic scale, so no run of readings can make a state impossible.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import inner_vector_kernel, scalar_kernel
from thesis_lab.durations import time_grid
from thesis_lab.durations.readings.chain import Chain, Tables
from thesis_lab.durations.readings.rows import Rows

MAX_STEPS = 20_000
# Readings weigh all ages in a state alike and hazards never fall, so an old age with so small a
# share of its state never comes back.
_FORGOTTEN = 1e-14
_NEGLIGIBLE = 1e-7  # A posterior probability that the backward pass does not follow.


@dataclass(frozen=True, eq=False)
class Histories:
    """The health of a fleet, on the grid of steps."""

    starts: Integers
    steps: Integers
    health: Floats

    @classmethod
    def of(cls, rows: Rows, health: Floats, step: float) -> "Histories":
        """Move each row to the nearest step."""
        steps, _ = time_grid.nearest(rows.time, step)
        what = f"Going up to time {rows.time.max():g} in steps of {step:g}"
        time_grid.check_size(steps.max(), 1, what, MAX_STEPS)
        return cls(rows.starts, steps.astype(np.int64), health)

    @property
    def ends(self) -> Integers:
        """The last step of each unit."""
        return self.steps[self.starts[1:] - 1]

    def __iter__(self) -> Iterator[slice]:
        return map(slice, self.starts[:-1], self.starts[1:])


class Forward(NamedTuple):
    """Log P(readings before step t, and an event at t), by profile, state and t."""

    entered: Floats
    inside: Floats
    left: Floats
    read: Floats  # Log P(readings before t | always in the state), by state and t.


class Filter:
    """Runs the forward pass of a chain, on units of up to `longest` steps."""

    def __init__(self, chain: Chain, longest: int) -> None:
        self.tables: Tables = chain.tables(longest)
        log_sf, log_mass = (table[:, :, : longest + 2] for table in self.tables)
        # From the oldest age down, so that a loop over entry times runs forwards in memory.
        self._ending = np.exp(log_mass[:, :, 1:] - log_sf[:, :, :-1])[:, :, ::-1].copy()
        self._lasting = np.exp(np.diff(log_sf))[:, :, ::-1].copy()
        self._log_weights = np.log(chain.weights)
        self._log_onward = np.log1p(-chain.sudden[:-1])

    def __call__(self, steps: Integers, log_densities: Floats) -> Forward:
        """Run over one unit's rows, each with its step and its log P(health | state)."""
        read = np.zeros((log_densities.shape[1], steps[-1] + 2))
        np.add.at(read.T, steps + 1, log_densities)
        np.cumsum(read, axis=1, out=read)
        found = np.full((3, len(self._log_weights), len(read), steps[-1] + 1), -np.inf)
        entered, inside, left = found
        entered[:, 0, 0] = self._log_weights
        forward = Forward(entered, inside, left, read)
        _forward(forward, self._ending, self._lasting, self._log_onward, np.empty(steps[-1] + 1))
        return forward


def filtered(forward: Forward, steps: Integers, log_densities: Floats, wanted: Flags) -> Floats:
    """Return P(profile, state) at the wanted rows. Later rows of the same step do not count."""
    this_step = np.cumsum(log_densities, axis=0) - forward.read.T[steps]
    logs = forward.inside.transpose(2, 0, 1)[steps[wanted]] + this_step[wanted, None, :]
    weights = np.exp(logs - logs.max(axis=(1, 2), keepdims=True))
    return np.ascontiguousarray(weights / weights.sum(axis=(1, 2), keepdims=True))


def likeliest_states(chain: Chain, histories: Histories) -> Integers:
    """Return the most probable state at each row, from the readings up to it."""
    run = Filter(chain, int(histories.ends.max()))
    log_densities = chain.log_densities(histories.health)
    states = []
    for rows in histories:
        steps = histories.steps[rows]
        every = np.ones(len(steps), bool)
        weights = filtered(run(steps, log_densities[rows]), steps, log_densities[rows], every)
        states.append(weights.sum(axis=1).argmax(axis=1))
    return np.concatenate(states)


@scalar_kernel
def _forward(
    forward: Forward, ending: Floats, lasting: Floats, log_onward: Floats, shares: Floats
) -> None:
    entered, inside, left, read = forward
    profiles, states, size = entered.shape
    for p in range(profiles):
        for k in range(states):
            _through_state(
                read[k],
                ending[p, k],
                lasting[p, k],
                entered[p, k],
                inside[p, k],
                left[p, k],
                shares,
            )
            if k + 1 < states:
                for t in range(size):
                    entered[p, k + 1, t] = left[p, k, t] + log_onward[k]


@scalar_kernel
def _through_state(
    read: Floats,
    ending: Floats,
    lasting: Floats,
    entered: Floats,
    inside: Floats,
    left: Floats,
    shares: Floats,
) -> None:
    """Fill `inside` and `left`. `shares` splits the state's weight by entry time."""
    oldest = 0
    log_staying = -np.inf
    staying = 1.0
    for t in range(len(entered)):
        top = max(log_staying, entered[t])
        if top == -np.inf:
            oldest = t + 1
            continue
        ratio = np.exp(-abs(log_staying - entered[t]))
        old, new = (1.0, ratio) if log_staying >= entered[t] else (ratio, 1.0)
        inside[t] = top + np.log1p(ratio)
        if t + 1 == len(entered):
            break
        first = len(ending) - 1 - (t - oldest)
        factor = old / (staying * (1 + ratio))
        staying, leaving = _age(shares[oldest:t], factor, ending[first:], lasting[first:])
        shares[t] = new / (1 + ratio) * lasting[-1]
        staying += shares[t]
        leaving += new / (1 + ratio) * ending[-1]
        weight = inside[t] + read[t + 1] - read[t]
        left[t + 1] = weight + np.log(leaving)
        log_staying = weight + np.log(staying)
        while oldest < t and shares[oldest] < _FORGOTTEN * staying:
            oldest += 1


@inner_vector_kernel
def _age(shares: Floats, factor: float, ending: Floats, lasting: Floats) -> tuple[float, float]:
    """Rescale the shares and age them by a step. Return how much stays and how much leaves."""
    staying = 0.0
    leaving = 0.0
    for i in range(len(shares)):
        share = shares[i] * factor
        share = share if share > 1e-200 else 0.0  # Denormal numbers are slow.
        leaving += share * ending[i]
        shares[i] = share * lasting[i]
        staying += shares[i]
    return staying, leaving


def backward(
    forward: Forward, tables: Tables, last: Floats, failed: bool, lengths: Floats
) -> Floats:
    """Return P(state | the whole history) by step, and add the expected sojourns to `lengths`.

    `last` is the probability, by profile and state, of having failed from it at the last step or
    else of being in it. `lengths` is by profile, state and length, and its first axis tells the
    completed sojourns from the running ones.
    """
    _, states, size = forward.entered.shape
    changes = np.zeros((size, states))
    _backward(forward, tables, last, failed, lengths, changes, np.empty(size), np.empty(size))
    return changes.cumsum(axis=0)


@scalar_kernel
def _backward(
    forward: Forward,
    tables: Tables,
    last: Floats,
    failed: bool,
    lengths: Floats,
    changes: Floats,  # (step, state): gains what enters, less what leaves
    exits: Floats,  # (step,): to work in
    entries: Floats,  # The same.
) -> None:
    profiles, states, size = forward.entered.shape
    for p in range(profiles):
        for k in range(states - 1, -1, -1):
            for t in range(size):
                exits[t] = entries[t] if k + 1 < states else 0.0
                entries[t] = 0.0
            if failed:
                exits[-1] += last[p, k]
            elif last[p, k] > _NEGLIGIBLE:
                total = forward.inside[p, k, -1]
                law = tables.log_sf[p, k]
                _split(forward, p, k, size - 1, total, law, last[p, k], entries, lengths[1, p, k])
            for t in range(size):
                if exits[t] > _NEGLIGIBLE:
                    total = forward.left[p, k, t]
                    law = tables.log_mass[p, k]
                    _split(forward, p, k, t, total, law, exits[t], entries, lengths[0, p, k])
                    changes[t, k] -= exits[t]
            for t in range(size):
                changes[t, k] += entries[t]


@scalar_kernel
def _split(
    forward: Forward,
    p: int,
    k: int,
    t: int,
    log_total: float,
    log_law: Floats,
    mass: float,
    entries: Floats,
    lengths: Floats,
) -> None:
    """Share the mass of an event at step t among the steps at which its state was entered."""
    entered = forward.entered[p, k]
    read = forward.read[k]
    rest = mass
    for d in range(t + 1):
        log_share = entered[t - d] + read[t] - read[t - d] + log_law[d] - log_total
        if log_share > -25:
            share = mass * np.exp(log_share)
            entries[t - d] += share
            lengths[d] += share
            rest -= share
            if rest < 1e-3 * _NEGLIGIBLE:
                break
