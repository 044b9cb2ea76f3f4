"""The forward and backward recursions of a hidden semi-Markov chain, for one unit.

The forward pass carries one weight per (phase, entry step), normalised at every step, so a whole
history costs O(T · D), with D the longest sojourn that still has weight. All values are logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.durations.inference.log_convolution import (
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
