"""The likelihood of inspected lives, and its derivative with respect to every table entry.

The forward pass keeps a weight for each phase and time of entry. The backward pass is its adjoint.
A phase is a state, or the rest of a sojourn that began at an unknown time. Phase p is state p % S.
"""

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import kernel, vector_kernel

U = np.uint64  # Unsigned indices let the loops vectorise.


@vector_kernel
def _forward(
    steps: Integers,
    columns: Integers,
    ends: Floats,
    stays: Floats,
    jumps: Floats,
    brief: Flags,
    reads: Floats,
    work: Floats,
    window: Integers,
    predicted: Floats,
    chances: Floats,
) -> int:
    """Fill each reading's predicted states and its chance. Return one that is impossible, or −1."""
    entries, exits, live = work[0], work[1], work[2]  # `live` runs backward in time.
    last, states, k = steps[-1], len(reads), 0
    for p in range(len(ends)):
        window[p, 0], window[p, 1] = 0, -1  # The first and last entry that have weight.
    for t in range(last + 1):
        for p in range(len(ends) if t else 0):
            total, a, d = 0.0, U(last - window[p, 1]), U(t - window[p, 1])
            for i in range(U(max(window[p, 1] - window[p, 0] + 1, 0))):
                total += live[p, a + i] * ends[p, d + i]
            exits[p, t], entries[p, t] = total, 0.0
        for p in range(len(ends) if t else 0):
            for s in range(states if exits[p, t] > 0 else 0):
                entries[s, t] += exits[p, t] * jumps[p, s]
        for p in range(len(ends)):
            live[p, last - t] = entries[p, t] if entries[p, t] > 1e-290 else 0.0
            if brief[p] or window[p, 1] < window[p, 0]:
                window[p, 0], window[p, 1] = t, t - 1
            if live[p, last - t] > 0:
                window[p, 1] = t
        while k < len(steps) and steps[k] == t:
            chance = 0.0
            for p in range(len(ends)):
                total, a, d = 0.0, U(last - window[p, 1]), U(t - window[p, 1])
                for i in range(U(max(window[p, 1] - window[p, 0] + 1, 0))):
                    total += live[p, a + i] * stays[p, d + i]
                predicted[k, p] = total
                chance += total * reads[p % states, columns[k]]
            if not chance > 1e-290:
                return k
            for p in range(len(ends)):
                factor, a = reads[p % states, columns[k]] / chance, U(last - window[p, 1])
                for i in range(U(max(window[p, 1] - window[p, 0] + 1, 0))):
                    live[p, a + i] *= factor
                if factor == 0:
                    window[p, 0] = t + 1
            chances[k] = chance
            k += 1
    return -1


@vector_kernel
def _backward(
    steps: Integers,
    columns: Integers,
    ends: Floats,
    stays: Floats,
    jumps: Floats,
    brief: Flags,
    reads: Floats,
    work: Floats,
    window: Integers,
    final: Floats,
    chances: Floats,
    weight: float,
    small: Floats,
    by_ends: Floats,
    by_stays: Floats,
    by_jumps: Floats,
    read_counts: Floats,
) -> None:
    """Add up the derivatives. ``small[0]`` ends as the derivative by each starting weight."""
    entries, exits, later = work[0], work[1], work[2]
    value, lasting, present = small[0], small[1], small[2]
    last, states, k = steps[-1], len(reads), len(steps) - 1
    for p in range(len(ends)):
        lasting[p], window[p, 1] = weight, last  # The last exit that has weight.
        present[p] = weight * final[p] * reads[p % states, columns[k]] / chances[k]
    for t in range(last, -1, -1):
        while k >= 0 and steps[k] == t:
            for p in range(len(ends)):
                read_counts[p % states, columns[k]] += present[p]
                factor = reads[p % states, columns[k]] / chances[k]
                lasting[p] = min(lasting[p] * factor, 1e290) if factor else 0.0
                window[p, 1] = window[p, 1] if factor else t
                for u in range(U(t + 1), U(window[p, 1] + 1)):
                    later[p, u] = min(later[p, u] * factor, 1e290)
            k -= 1
        for p in range(len(ends)):
            total, entry = 0.0, entries[p, t]
            if entry > 1e-290:
                total = stays[p, last - t] * lasting[p]
                by_stays[p, last - t] += entry * lasting[p]
                for d in range(U(1), U(window[p, 1] - t + 1)):
                    total += ends[p, d] * later[p, U(t) + d]
                    by_ends[p, d] += entry * later[p, U(t) + d]
            value[p] = total
        for p in range(len(ends) if t else 0):
            total = 0.0
            for s in range(states if exits[p, t] > 0 else 0):
                total += jumps[p, s] * value[s]
                by_jumps[p, s] += exits[p, t] * value[s]
            later[p, t] = total
            present[p] += exits[p, t] * total - entries[p, t] * value[p]
            if brief[p]:
                window[p, 1] = t


@kernel
def evaluate(
    bounds: Integers,
    steps: Integers,
    columns: Integers,
    starts: Integers,
    groups: Integers,
    weights: Floats,
    ends: Floats,
    stays: Floats,
    jumps: Floats,
    brief: Flags,
    reads: Floats,
    unknown: Floats,
    gradient: bool,
) -> tuple:
    """Return each reading's chance and predicted phases, an impossible one or −1, and derivatives.

    The tables have a first axis for the groups of lives with equal covariates. The derivatives by
    `reads` and `unknown` are by their logarithms.
    """
    phases, states = ends.shape[1], len(reads)
    work, window = np.zeros((3, phases, ends.shape[2])), np.zeros((phases, 2), np.int64)
    predicted, chances, small = (
        np.zeros((len(steps), phases)),
        np.ones(len(steps)),
        np.zeros((3, phases)),
    )
    slopes = (
        np.zeros_like(ends),
        np.zeros_like(stays),
        np.zeros_like(jumps),
        np.zeros_like(reads),
        np.zeros(states),
    )
    for life in range(len(starts)):
        g, a, b = groups[life], bounds[life], bounds[life + 1]
        for p in range(phases):
            work[0, p, 0] = (
                unknown[p - states] if starts[life] < 0 and p >= states else p == starts[life]
            )
        shared = steps[a:b], columns[a:b], ends[g], stays[g], jumps[g], brief, reads, work, window
        impossible = _forward(*shared, predicted[a:b], chances[a:b])
        if impossible >= 0:
            return chances, predicted, a + impossible, slopes
        if gradient:
            own = slopes[0][g], slopes[1][g], slopes[2][g], slopes[3]
            _backward(*shared, predicted[b - 1], chances[a:b], weights[life], small, *own)
            for p in range(states, phases):
                slopes[4][p - states] += work[0, p, 0] * small[0, p]
    return chances, predicted, -1, slopes
