"""The likelihood of inspected lives, and its derivative with respect to every table entry.

A sojourn in *phase* p (see `tables`) lasts d steps with probability f_p(d), and more than d with
probability sf_p(d). It ends with a jump to phase q with probability A[p, q]. Observation k, at step
t_k, has probability b_k(p) in phase p. The observations are the nodes of a `Forest`.

**Forward.** α[p, e] weighs the sojourns in p that began at step e. From a node to its latest child,

    exits[p, t] = Σ_{e < t} α[p, e] · f_p(t − e)
    α[q, t] = entries[q, t] = Σ_p exits[p, t] · A[p, q]

That only appends to α, so each child k finds what it needs in its parent's:

    predicted[k, p] = Σ_{e ≤ t_k} α[p, e] · sf_p(t_k − e)
    c_k = Σ_p predicted[k, p] · b_k(p)
    α[p, e] ← α[p, e] · b_k(p) / c_k

c_k is P(observation k | its ancestors), so ℓ = Σ_k (the lives that pass through k) · log c_k.

**Backward,** the adjoint of that. For a life that ends at step T, let G_p(t, u) be the product of
b_k(p) / c_k over t ≤ t_k < u. With β_entry and β_exit the derivatives of ℓ by entries and exits,

    leaving[p, u] = G_p(t, u) · β_exit[p, u]
    staying[p, u] = G_p(t, T + 1) if u = T, and otherwise 0
    β_entry[p, t] = Σ_{u ≥ t} f_p(u − t) · leaving[p, u] + sf_p(u − t) · staying[p, u]
    β_exit[p, t] = Σ_q A[p, q] · β_entry[q, t]

and the derivatives by the tables are

    ∂ℓ/∂f_p(d) = Σ_t entries[p, t] · leaving[p, t + d]
    ∂ℓ/∂sf_p(d) = Σ_t entries[p, t] · staying[p, t + d]
    ∂ℓ/∂A[p, q] = Σ_t exits[p, t] · β_entry[q, t]
    ∂ℓ/∂log b_k(p) = γ[p, t_k]

where γ[p, t] = P(phase p at t | every observation) follows from what leaves and enters:

    γ[p, t − 1] = γ[p, t] + exits[p, t] · β_exit[p, t] − entries[p, t] · β_entry[p, t]

All of that is linear in leaving, staying and γ. So a node adds up those of its children as it goes
back past each of them, and makes one pass for all the lives below it.

Sums skip the steps that an observation has ruled out. A memoryless phase is given as sojourns of
one step that mostly jump back to it, so its sums have one term.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import inner_kernel, inner_vector_kernel, scalar_kernel
from thesis_lab.durations.inspections.tables import Tables
from thesis_lab.durations.inspections.tree import ROOT, Forest

TINY = 1e-290  # Less counts as zero: subnormal numbers are slow and inexact.
_HUGE = 1e290
U = np.uint64  # Unsigned indices let the loops vectorise.


class Readings(NamedTuple):
    """What the forward pass finds at each node. Below an impossible one, c_k is 0 too."""

    chances: Floats  # (node,): c_k
    predicted: Floats  # (node, phase)


class _Forward(NamedTuple):
    """The forward pass along the path from a root to the current node."""

    entries: Floats  # (level, step, phase)
    exits: Floats  # (level, step, phase)
    alpha: Floats  # (level, phase, −1 − e): reversed, so that ages rise as in the tables
    oldest: Integers  # (level, phase): the first e that has weight
    newest: Integers  # (level, phase): the last, or less than `oldest` if there is none


class _Backward(NamedTuple):
    """The backward pass along that path, summed over the lives that it has met."""

    clock: Integers  # (level,): the step t that it has come back to
    leaving: Floats  # (level, phase, step u)
    staying: Floats  # (level, phase, step u)
    latest: Integers  # (level, phase): the last u that has weight, or −1
    gamma: Floats  # (level, phase): γ[p, t]
    beta_entry: Floats  # (phase,): β_entry[p, t]


def evaluate(
    forest: Forest, tables: Tables, memoryless: Flags, found: Readings, by: Tables, gradient: bool
) -> None:
    """Fill `found` and, if `gradient`, add the derivatives to `by`.

    Those by the emissions and the starts are by their logarithms.
    """
    levels = forest.levels.max() + 1
    phases = len(memoryless)
    size = forest.reach.max() + 1
    forward = _Forward(
        entries=np.empty((levels, size, phases)),
        exits=np.empty((levels, size, phases)),
        alpha=np.empty((levels, phases, size)),
        oldest=np.zeros((levels, phases), np.int64),
        newest=np.zeros((levels, phases), np.int64),
    )
    backward = _Backward(
        clock=np.zeros(levels, np.int64),
        leaving=np.zeros((levels, phases, size)),
        staying=np.zeros((levels, phases, size)),
        latest=np.full((levels, phases), -1),
        gamma=np.zeros((levels, phases)),
        beta_entry=np.zeros(phases),
    )
    _walk(forest, tables, memoryless, forward, backward, found, by, gradient)


@scalar_kernel
def _walk(
    forest: Forest,
    tables: Tables,
    memoryless: Flags,
    forward: _Forward,
    backward: _Backward,
    found: Readings,
    by: Tables,
    gradient: bool,
) -> None:
    """Go forward into each node, and back out of it once its children are done."""
    nodes = len(forest.parents)
    for node in range(nodes):
        if forest.parents[node] == ROOT:
            _start(forest, node, tables, forward)
            found.chances[node] = 1.0
        else:
            _observe(forest, node, tables, memoryless, forward, found)
        _advance(forest, node, tables, memoryless, forward)
        backward.clock[forest.levels[node]] = forest.reach[node]

        done = node
        still_open = forest.parents[node + 1] if node + 1 < nodes else ROOT
        while gradient and done != still_open:
            parent = forest.parents[done]
            for own in (done, parent):
                if own != ROOT:
                    until = forest.steps[done]
                    _go_back(forest, own, until, tables, memoryless, forward, backward, by)
            if parent == ROOT:
                _close_root(forest, done, tables, memoryless, forward, backward, by)
            else:
                _hand_to_parent(forest, done, tables, found, backward, by)
            done = parent


@inner_kernel
def _start(forest: Forest, root: int, tables: Tables, forward: _Forward) -> None:
    """Set the entries at step 0."""
    for p in range(forward.alpha.shape[1]):
        entry = tables.starts[forest.groups[root], forest.columns[root], p]
        forward.entries[0, 0, p] = entry
        forward.alpha[0, p, -1] = entry
        forward.oldest[0, p] = 0
        forward.newest[0, p] = 0 if entry > TINY else -1


@inner_vector_kernel
def _observe(
    forest: Forest, node: int, tables: Tables, memoryless: Flags, forward: _Forward, found: Readings
) -> None:
    """Find c_k, and weigh the parent's α by the observation."""
    _, _, alpha, oldest, newest = forward
    level = forest.levels[node]
    above = forest.levels[forest.parents[node]]
    survival = tables.survival[forest.groups[node]]
    column = forest.columns[node]
    t = forest.steps[node]

    chance = 0.0
    for p in range(len(memoryless)):
        oldest[level, p] = max(oldest[above, p], t) if memoryless[p] else oldest[above, p]
        newest[level, p] = min(newest[above, p], t)
        present = _sum_over_entries(
            alpha, above, p, oldest[level, p], newest[level, p], survival, t
        )
        found.predicted[node, p] = present
        chance += present * tables.emissions[p, column]
    found.chances[node] = chance if chance > TINY else 0.0

    for p in range(len(memoryless)):
        factor = tables.emissions[p, column] / chance
        if not (chance > TINY and factor > 0):
            newest[level, p] = -1
        youngest = U(alpha.shape[2] - 1 - newest[level, p])
        for i in range(U(max(newest[level, p] - oldest[level, p] + 1, 0))):
            alpha[level, p, youngest + i] = alpha[above, p, youngest + i] * factor


@inner_vector_kernel
def _advance(
    forest: Forest, node: int, tables: Tables, memoryless: Flags, forward: _Forward
) -> None:
    """Append to α the sojourns that begin between a node and its latest child."""
    entries, exits, alpha, oldest, newest = forward
    level = forest.levels[node]
    mass = tables.mass[forest.groups[node]]
    jumps = tables.jumps[forest.groups[node]]
    phases, whole = jumps.shape
    for t in range(forest.steps[node] + 1, forest.reach[node] + 1):
        for p in range(phases):
            first = max(oldest[level, p], t - 1) if memoryless[p] else oldest[level, p]
            exits[level, t, p] = _sum_over_entries(
                alpha, level, p, first, newest[level, p], mass, t
            )
        for q in range(whole):
            entry = 0.0
            for p in range(phases):
                entry += exits[level, t, p] * jumps[p, q]
            entries[level, t, q] = entry
            if entry > TINY:
                _append(forward, level, q, t, entry)
        for p in range(whole, phases):
            entries[level, t, p] = 0.0


@inner_kernel
def _append(forward: _Forward, level: int, p: int, t: int, entry: float) -> None:
    """Set α[p, t], and clear what an earlier node left between the newest entry and this one."""
    _, _, alpha, oldest, newest = forward
    if newest[level, p] < oldest[level, p]:
        oldest[level, p] = t
    else:
        for e in range(newest[level, p] + 1, t):
            alpha[level, p, U(alpha.shape[2] - 1 - e)] = 0.0
    alpha[level, p, U(alpha.shape[2] - 1 - t)] = entry
    newest[level, p] = t


@inner_vector_kernel
def _sum_over_entries(
    alpha: Floats, level: int, p: int, oldest: int, newest: int, table: Floats, t: int
) -> float:
    """Return Σ α[p, e] · table[p, t − e], from the oldest e to the newest."""
    youngest = U(alpha.shape[2] - 1 - newest)
    least_age = U(t - newest)
    total = 0.0
    for i in range(U(max(newest - oldest + 1, 0))):
        total += alpha[level, p, youngest + i] * table[p, least_age + i]
    return total


@inner_vector_kernel
def _go_back(
    forest: Forest,
    node: int,
    until: int,
    tables: Tables,
    memoryless: Flags,
    forward: _Forward,
    backward: _Backward,
    by: Tables,
) -> None:
    """Take the backward pass through a node's entries and exits after step `until`."""
    clock, leaving, _, latest, gamma, beta_entry = backward
    level = forest.levels[node]
    group = forest.groups[node]
    jumps = tables.jumps[group]
    by_jumps = by.jumps[group]
    phases, whole = jumps.shape
    for t in range(clock[level], until, -1):
        for q in range(whole):
            entry = forward.entries[level, t, q]
            beta_entry[q] = _by_entry(group, level, q, t, entry, tables, memoryless, backward, by)
            gamma[level, q] -= entry * beta_entry[q]
        for p in range(phases):
            gone = forward.exits[level, t, p]
            if gone > 0:
                beta_exit = 0.0
                for q in range(whole):
                    beta_exit += jumps[p, q] * beta_entry[q]
                    by_jumps[p, q] += gone * beta_entry[q]
                leaving[level, p, t] = beta_exit
                latest[level, p] = max(latest[level, p], t)
                gamma[level, p] += gone * beta_exit
    clock[level] = until


@inner_vector_kernel
def _by_entry(
    group: int,
    level: int,
    p: int,
    t: int,
    entry: float,
    tables: Tables,
    memoryless: Flags,
    backward: _Backward,
    by: Tables,
) -> float:
    """Return β_entry[p, t], and add that entry's share to the derivatives by f and sf."""
    _, leaving, staying, latest, _, _ = backward
    total = 0.0
    if entry > TINY:
        for d in range(U(max(latest[level, p] - t + 1, 0))):
            leaves = leaving[level, p, U(t) + d]
            stays = staying[level, p, U(t) + d]
            total += tables.mass[group, p, d] * leaves + tables.survival[group, p, d] * stays
            by.mass[group, p, d] += entry * leaves
            by.survival[group, p, d] += entry * stays
    if memoryless[p]:  # No earlier sojourn lasts this long.
        _forget(backward, level, p, t)
    return total


@inner_kernel
def _forget(backward: _Backward, level: int, p: int, first: int) -> None:
    """Clear `leaving` and `staying`, which have no weight before step `first`."""
    for u in range(first, backward.latest[level, p] + 1):
        backward.leaving[level, p, u] = 0.0
        backward.staying[level, p, u] = 0.0
    backward.latest[level, p] = -1


@inner_vector_kernel
def _hand_to_parent(
    forest: Forest, node: int, tables: Tables, found: Readings, backward: _Backward, by: Tables
) -> None:
    """Take the backward pass through an observation, and add it to that of the parent."""
    _, leaving, staying, latest, gamma, _ = backward
    level = forest.levels[node]
    above = forest.levels[forest.parents[node]]
    column = forest.columns[node]
    t = forest.steps[node]
    chance = found.chances[node]
    for p in range(leaving.shape[1]):
        factor = tables.emissions[p, column] / chance if chance > 0 else 0.0
        present = gamma[level, p] + forest.ending[node] * found.predicted[node, p] * factor
        by.emissions[p, column] += present
        gamma[level, p] = 0.0
        gamma[above, p] += present
        if factor == 0:
            _forget(backward, level, p, t)
            continue

        staying[level, p, t] += forest.ending[node]
        last = max(latest[level, p], t)
        for table in (leaving, staying):
            for u in range(U(t), U(last + 1)):
                weighed = min(table[level, p, u] * factor, _HUGE)
                table[level, p, u] = 0.0
                table[above, p, u] += weighed
        latest[level, p] = -1
        latest[above, p] = max(latest[above, p], last)


@inner_kernel
def _close_root(
    forest: Forest,
    root: int,
    tables: Tables,
    memoryless: Flags,
    forward: _Forward,
    backward: _Backward,
    by: Tables,
) -> None:
    """Take the backward pass through the entries at step 0, and empty it for the next root."""
    group = forest.groups[root]
    level = forest.levels[root]
    t = forest.steps[root]
    for p in range(len(memoryless)):
        entry = forward.entries[level, t, p]
        beta_entry = _by_entry(group, level, p, t, entry, tables, memoryless, backward, by)
        by.starts[group, forest.columns[root], p] += entry * beta_entry
        _forget(backward, level, p, t)
        backward.gamma[level, p] = 0.0
