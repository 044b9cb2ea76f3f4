"""The forward and backward recursions of a hidden semi-Markov chain, for one unit.

With b_t the likelihood of the evidence at step t, f and sf the sojourn's mass and survival, and
M the jumps from each branch k, the forward pass carries a weight α[p, e] for each phase and step
of entry:

    α[p, t] = entries[t, p] = Σ_k exits[t, k] · M_t[k, p]
    norms[t] = Σ_p b_t(p) · Σ_{e ≤ t} α[p, e] · sf_p(t − e)
    α[p, e] ← α[p, e] · b_t(p) / norms[t]
    filtered[t, k] = Σ_{p in k} Σ_{e ≤ t} α[p, e] · sf_p(t − e)
    exits[t + 1, k] = Σ_{p in k} Σ_{e ≤ t} α[p, e] · f_p(t + 1 − e)

The backward pass finds β, the likelihood of the evidence from t on over the product of its norms,
given an entry or an exit at t. The smoothed probabilities γ follow from what leaves and enters:

    γ[t − 1, k] = γ[t, k] + exits[t, k] · β_exit[k] − Σ_{p in k} entries[t, p] · β_entry[p]

A whole history costs O(T · D), with D the longest sojourn that still has weight. All values but
`filtered` and γ are kept as logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import scalar_kernel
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

    branch_of: Integers
    source: Integers
    target: Integers
    log_probability: Floats
    regime: Integers


class Trace(NamedTuple):
    """What the forward pass leaves for the backward one, given the evidence before each step."""

    entries: Floats  # of entering a phase, by step
    exits: Floats  # of having just left a branch, by step
    norms: Floats  # of the step's own evidence


class _Step(NamedTuple):
    """What the backward pass holds at step t."""

    beta_entry: Floats  # by phase
    beta_exit: Floats  # by branch, and for the start
    beta_stay: Floats  # by branch, given that it holds from t to the end
    gamma: Floats  # by branch


def forward(
    edges: Edges, laws: Laws, evidence: Floats, window: Window, trace: Trace, filtered: Floats
) -> int:
    """Fill `filtered` and `trace`. Return the first impossible step, or −1."""
    size, branches = evidence.shape
    window.stop[:] = window.first
    trace.entries[:size] = -np.inf
    trace.exits[:size] = -np.inf
    trace.exits[0, branches] = 0.0  # The start is a jump from outside.
    filtered[:] = 0.0
    present = np.empty(len(edges.branch_of))
    return _forward(edges, laws, evidence, window, trace, filtered, present)


@scalar_kernel
def _forward(
    edges: Edges,
    laws: Laws,
    evidence: Floats,
    window: Window,
    trace: Trace,
    filtered: Floats,
    present: Floats,
) -> int:
    size = len(evidence)
    phases = len(present)
    entries = trace.entries
    exits = trace.exits
    for t in range(size):
        now = size - 1 - t  # The position of step t in the window.
        row = edges.regime[min(t, len(edges.regime) - 1)]
        for edge in range(len(edges.source)):
            flow = exits[t, edges.source[edge]] + edges.log_probability[row, edge]
            entries[t, edges.target[edge]] = log_add(entries[t, edges.target[edge]], flow)
        peak = -np.inf
        for p in range(phases):
            push(window, laws, p, now, entries[t, p])
            present[p] = staying(window, laws, p, now) + evidence[t, edges.branch_of[p]]
            peak = max(peak, present[p])
        if peak == -np.inf:
            return t
        total = 0.0
        for p in range(phases):
            present[p] = math.exp(present[p] - peak)
            total += present[p]
        norm = peak + math.log(total)
        trace.norms[t] = norm
        for p in range(phases):
            k = edges.branch_of[p]
            filtered[t, k] += present[p] / total
            scale(window, p, evidence[t, k] - norm)
            if now > 0:
                exits[t + 1, k] = log_add(exits[t + 1, k], leaving(window, laws, p, now))
    return -1


def backward(
    edges: Edges, laws: Laws, evidence: Floats, window: Window, trace: Trace, filtered: Floats
) -> None:
    """Turn `filtered` into the smoothed probabilities."""
    branches = evidence.shape[1]
    window.stop[:] = window.first
    step = _Step(
        beta_entry=np.empty(len(edges.branch_of)),
        beta_exit=np.empty(branches + 1),
        beta_stay=np.zeros(branches),
        gamma=filtered[-1].copy(),
    )
    _backward(edges, laws, evidence, window, trace, filtered, step)


@scalar_kernel
def _backward(
    edges: Edges,
    laws: Laws,
    evidence: Floats,
    window: Window,
    trace: Trace,
    filtered: Floats,
    step: _Step,
) -> None:
    size, branches = evidence.shape
    phases = len(edges.branch_of)
    beta_entry, beta_exit, beta_stay, gamma = step
    for t in range(size - 1, -1, -1):
        total = 0.0
        for k in range(branches):
            # The running sum below has an absolute error; keep what is ruled out at exactly 0.
            ruled_out = evidence[t, k] == -np.inf or gamma[k] < 0
            filtered[t, k] = 0.0 if ruled_out else gamma[k]
            total += filtered[t, k]
            beta_stay[k] += evidence[t, k] - trace.norms[t]
        for k in range(branches):
            filtered[t, k] /= total
        for p in range(phases):
            k = edges.branch_of[p]
            beta_entry[p] = beta_stay[k] + laws.log_sf[p, size - 1 - t]
            if t < size - 1:
                push(window, laws, p, t + 1, beta_exit[k])
                scale(window, p, evidence[t, k] - trace.norms[t])
                beta_entry[p] = log_add(beta_entry[p], leaving(window, laws, p, t + 1))
            gamma[k] -= math.exp(trace.entries[t, p] + beta_entry[p])
        for k in range(branches + 1):
            beta_exit[k] = -np.inf
        row = edges.regime[min(t, len(edges.regime) - 1)]
        for edge in range(len(edges.source)):
            flow = edges.log_probability[row, edge] + beta_entry[edges.target[edge]]
            beta_exit[edges.source[edge]] = log_add(beta_exit[edges.source[edge]], flow)
        for k in range(branches):
            gamma[k] += math.exp(trace.exits[t, k] + beta_exit[k])
