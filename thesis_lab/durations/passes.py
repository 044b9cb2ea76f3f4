"""The forward, backward and best-path recursions of a hidden semi-Markov chain, for one unit.

The forward pass carries one weight per (phase, entry step), normalised at every step, so a whole
history costs O(T · D), with D the longest sojourn that still has weight. All values are logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.durations.window import (
    NEGLIGIBLE,
    Laws,
    Window,
    leaving,
    log_add,
    push,
    scale,
    staying,
)


class Edges(NamedTuple):
    """The jumps of a `Chain`."""

    state_of: Integers
    source: Integers
    target: Integers
    log_probability: Floats
    regime: Integers


class Trace(NamedTuple):
    """What the forward pass leaves for the backward one, given the evidence before each step."""

    entries: Floats  # of entering a phase, by step
    exits: Floats  # of having just left a state, by step
    norms: Floats  # of the step's own evidence


@kernel
def forward(
    edges: Edges, laws: Laws, evidence: Floats, window: Window, trace: Trace, filtered: Floats
) -> int:
    """Fill `filtered` and `trace`. Return the first impossible step, or −1."""
    size, states = evidence.shape
    phases = len(edges.state_of)
    entries, exits, present = trace.entries, trace.exits, np.empty(phases)
    window.stop[:] = window.first
    entries[:size], exits[:size], filtered[:] = -np.inf, -np.inf, 0.0
    exits[0, states] = 0.0
    for t in range(size):
        now, row = size - 1 - t, edges.regime[min(t, len(edges.regime) - 1)]
        for edge in range(len(edges.source)):
            flow = exits[t, edges.source[edge]] + edges.log_probability[row, edge]
            entries[t, edges.target[edge]] = log_add(entries[t, edges.target[edge]], flow)
        peak = -np.inf
        for p in range(phases):
            push(window, laws, p, now, entries[t, p])
            present[p] = staying(window, laws, p, now) + evidence[t, edges.state_of[p]]
            peak = max(peak, present[p])
        if peak == -np.inf:
            return t
        total = 0.0
        for p in range(phases):
            present[p] = math.exp(present[p] - peak)
            total += present[p]
        trace.norms[t] = norm = peak + math.log(total)
        for p in range(phases):
            k = edges.state_of[p]
            filtered[t, k] += present[p] / total
            scale(window, p, evidence[t, k] - norm)
            if now > 0:
                exits[t + 1, k] = log_add(exits[t + 1, k], leaving(window, laws, p, now))
    return -1


@kernel
def backward(
    edges: Edges, laws: Laws, evidence: Floats, window: Window, trace: Trace, filtered: Floats
) -> None:
    """Turn `filtered` into the smoothed probabilities."""
    size, states = evidence.shape
    phases = len(edges.state_of)
    # The later evidence, given: entry into a phase now; exit from a state now; no exit at all.
    begun, ended, unbroken = np.empty(phases), np.empty(states + 1), np.zeros(states)
    occupancy = filtered[size - 1].copy()
    window.stop[:] = window.first
    for t in range(size - 1, -1, -1):
        total = 0.0
        for k in range(states):
            # The running sum below has an absolute error; keep what is ruled out at exactly 0.
            ruled_out = evidence[t, k] == -np.inf or occupancy[k] < 0
            filtered[t, k] = 0.0 if ruled_out else occupancy[k]
            total += filtered[t, k]
            unbroken[k] += evidence[t, k] - trace.norms[t]
        for k in range(states):
            filtered[t, k] /= total
        for p in range(phases):
            k = edges.state_of[p]
            begun[p] = unbroken[k] + laws.log_sf[p, size - 1 - t]
            if t < size - 1:
                push(window, laws, p, t + 1, ended[k])
                scale(window, p, evidence[t, k] - trace.norms[t])
                begun[p] = log_add(begun[p], leaving(window, laws, p, t + 1))
            occupancy[k] -= math.exp(trace.entries[t, p] + begun[p])
        ended[:] = -np.inf
        row = edges.regime[min(t, len(edges.regime) - 1)]
        for edge in range(len(edges.source)):
            flow = edges.log_probability[row, edge] + begun[edges.target[edge]]
            ended[edges.source[edge]] = log_add(ended[edges.source[edge]], flow)
        for k in range(states):
            occupancy[k] += math.exp(trace.exits[t, k] + ended[k])


@kernel
def best_path(edges: Edges, laws: Laws, cuts: Integers, evidence: Floats, path: Integers) -> int:
    """Fill `path` with the likeliest sequence of states. Return the first impossible step, or −1.

    Edges ``cuts[a]`` to ``cuts[a + 1]`` form an arc between two states. They differ only by the
    hidden context, so they are summed, not maximised over.
    """
    size, states = evidence.shape
    arcs = len(cuts) - 1
    # The best history that leaves a state at a step, and the arc and step of its last entry.
    best = np.full((size + 1, states + 1), -np.inf)
    came = np.zeros((size + 1, states, 2), dtype=np.int32)
    # The same at entry by an arc, less the evidence for the new state so far.
    score, seen = np.empty((arcs, size)), np.zeros(states)
    first, stop = np.zeros(arcs, dtype=np.int64), np.zeros(arcs, dtype=np.int64)
    best[0, states] = 0.0
    for t in range(size):
        table, shift = (laws.log_mass, t + 1) if t < size - 1 else (laws.log_sf, t)
        possible = False
        for a in range(arcs):
            low, high = cuts[a], cuts[a + 1]
            k = edges.state_of[edges.target[low]]
            score[a, t] = best[t, edges.source[low]] - seen[k]
            if evidence[t, k] == -np.inf:
                first[a] = stop[a] = t + 1
            elif score[a, t] > -np.inf:
                stop[a] = t + 1
            # Without memory, only the best earlier entry can rival the newest.
            memoryless = high - low == 1 and laws.memoryless[edges.target[low]]
            peak, at = -np.inf, t
            for e in range(first[a], stop[a], max(stop[a] - 1 - first[a], 1) if memoryless else 1):
                if score[a, e] > peak:
                    value = score[a, e] + _mixture(edges, table, low, high, e, shift - e)
                    if value > peak:
                        peak, at = value, e
            if peak + seen[k] + evidence[t, k] > best[t + 1, k]:
                best[t + 1, k] = peak + seen[k] + evidence[t, k]
                came[t + 1, k, 0], came[t + 1, k, 1] = a, at
            while first[a] < stop[a]:
                e = first[a]
                if score[a, e] + _mixture(edges, laws.log_sf, low, high, e, t - e) > peak - NEGLIGIBLE:
                    possible = True
                    break
                first[a] += 1
            if memoryless and first[a] < t < stop[a]:
                e = first[a]
                kept = score[a, e] + _mixture(edges, laws.log_sf, low, high, e, t - e)
                if kept < score[a, t] + _mixture(edges, laws.log_sf, low, high, t, 0):
                    first[a] = t
        if not possible:
            return t
        for k in range(states):
            seen[k] = 0.0 if evidence[t, k] == -np.inf else seen[k] + evidence[t, k]
    t, k = size, int(np.argmax(best[size, :states]))
    while t > 0:
        a, e = came[t, k, 0], came[t, k, 1]
        path[e:t] = k
        t, k = e, edges.source[cuts[a]]
    return -1


@kernel
def _mixture(edges: Edges, table: Floats, low: int, high: int, entry: int, steps: int) -> float:
    row, total = edges.regime[min(entry, len(edges.regime) - 1)], -np.inf
    for edge in range(low, high):
        total = log_add(total, edges.log_probability[row, edge] + table[edges.target[edge], steps])
    return total
