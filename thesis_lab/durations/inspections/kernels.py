"""The likelihood of inspected lives, and its derivative with respect to every table entry.

A *phase* is a state, or the rest of a sojourn that began at an unknown time. With S states, phase
p is in state p % S, and a jump to state s enters phase s. A sojourn in p lasts d steps with
probability f_p(d), and more than d with probability sf_p(d). It ends with a jump to s with
probability A[p, s]. Observation k of a life, at step t_k, has probability b_k(p) in phase p.

**Forward.** α[p, e] weighs the sojourns in p that began at step e. At each step t,

    exits[p, t] = Σ_{e < t} α[p, e] · f_p(t − e)
    α[s, t] = entries[s, t] = Σ_p exits[p, t] · A[p, s]

and then, for each observation k at that step,

    predicted[k, p] = Σ_{e ≤ t} α[p, e] · sf_p(t − e)
    c_k = Σ_p predicted[k, p] · b_k(p)
    α[p, e] ← α[p, e] · b_k(p) / c_k

c_k is P(observation k | the earlier ones), so the log-likelihood is ℓ = Σ_k log c_k.

**Backward,** the adjoint of that. Let T be the last step, and G_p(t, u) the product of b_k(p) / c_k
over t ≤ t_k < u. The derivatives of ℓ by entries[p, t] and by exits[p, t] are

    β_entry[p, t] = sf_p(T − t) · G_p(t, T + 1) + Σ_{u > t} f_p(u − t) · G_p(t, u) · β_exit[p, u]
    β_exit[p, t] = Σ_s A[p, s] · β_entry[s, t]

and those by the tables are

    ∂ℓ/∂sf_p(T − t) = entries[p, t] · G_p(t, T + 1)
    ∂ℓ/∂f_p(d) = Σ_t entries[p, t] · G_p(t, t + d) · β_exit[p, t + d]
    ∂ℓ/∂A[p, s] = Σ_t exits[p, t] · β_entry[s, t]
    ∂ℓ/∂log b_k(p) = γ[p, t_k]

where γ[p, t] = P(phase p at t | every observation) follows from what leaves and enters:

    γ[p, t − 1] = γ[p, t] + exits[p, t] · β_exit[p, t] − entries[p, t] · β_entry[p, t]

Sums skip the steps that an observation has ruled out. A memoryless phase is given as sojourns of
one step that mostly jump back to it, so its sums have one term.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel, vector_kernel

_TINY = 1e-290  # Less counts as zero: subnormal numbers are slow and inexact.
_HUGE = 1e290
U = np.uint64  # Unsigned indices let the loops vectorise.


class Lives(NamedTuple):
    """Lives laid end to end: life i has the observations bounds[i] to bounds[i + 1]."""

    bounds: Integers  # (life + 1,)
    steps: Integers  # (observation,): t_k
    columns: Integers  # (observation,): which column of the emissions is b_k
    starts: Integers  # (life,): the state entered at step 0, or negative if the age is unknown
    groups: Integers  # (life,): lives with equal covariates share their tables
    weights: Floats  # (life,): how many times its log-likelihood counts


class Tables(NamedTuple):
    """The model as arrays, or the derivatives by them."""

    mass: Floats  # (group, phase, duration): f
    survival: Floats  # (group, phase, duration): sf
    jumps: Floats  # (group, phase, state): A
    emissions: Floats  # (state, column): b
    first_seen: Floats  # (state,): the law of the state at step 0, if the age is unknown


class Evaluation(NamedTuple):
    """What `evaluate` finds. It stops at an impossible observation."""

    chances: Floats  # (observation,): c_k
    predicted: Floats  # (observation, phase)
    impossible: int  # The first observation with c_k = 0, or −1.
    derivatives: Tables  # Those by `emissions` and `first_seen` are by their logarithms.


class _Forward(NamedTuple):
    """The forward pass over one life."""

    entries: Floats  # (phase, step)
    exits: Floats  # (phase, step)
    alpha: Floats  # (phase, T − e): reversed, so that ages rise along memory as in the tables
    oldest: Integers  # (phase,): the first e that has weight
    newest: Integers  # (phase,): the last, or less than `oldest` if there is none


class _Backward(NamedTuple):
    """The backward pass over one life at its current step t, times the life's weight."""

    beta_entry: Floats  # (phase,): β_entry[p, t]
    leaving: Floats  # (phase, step u): G_p(t, u) · β_exit[p, u]
    staying: Floats  # (phase,): G_p(t, T + 1)
    gamma: Floats  # (phase,): γ[p, t]
    latest: Integers  # (phase,): the last u that has weight


@kernel
def evaluate(lives: Lives, tables: Tables, memoryless: Flags, gradient: bool) -> Evaluation:
    """Run the forward pass over every life and, if `gradient`, the backward one."""
    _, phases, size = tables.mass.shape
    states = len(tables.emissions)
    chances = np.ones(len(lives.steps))
    predicted = np.zeros((len(lives.steps), phases))
    derivatives = Tables(
        mass=np.zeros_like(tables.mass),
        survival=np.zeros_like(tables.survival),
        jumps=np.zeros_like(tables.jumps),
        emissions=np.zeros_like(tables.emissions),
        first_seen=np.zeros_like(tables.first_seen),
    )
    forward = _Forward(
        entries=np.zeros((phases, size)),
        exits=np.zeros((phases, size)),
        alpha=np.zeros((phases, size)),
        oldest=np.zeros(phases, np.int64),
        newest=np.zeros(phases, np.int64),
    )
    backward = _Backward(
        beta_entry=np.zeros(phases),
        leaving=np.zeros((phases, size)),
        staying=np.zeros(phases),
        gamma=np.zeros(phases),
        latest=np.zeros(phases, np.int64),
    )
    for life in range(len(lives.starts)):
        impossible = _forward(lives, life, tables, memoryless, forward, predicted, chances)
        if impossible >= 0:
            return Evaluation(chances, predicted, impossible, derivatives)
        if gradient:
            _backward(
                lives, life, tables, memoryless, forward, predicted, chances, backward, derivatives
            )
            for p in range(states, phases):
                derivatives.first_seen[p - states] += forward.entries[p, 0] * backward.beta_entry[p]
    return Evaluation(chances, predicted, -1, derivatives)


@vector_kernel
def _forward(
    lives: Lives,
    life: int,
    tables: Tables,
    memoryless: Flags,
    forward: _Forward,
    predicted: Floats,
    chances: Floats,
) -> int:
    """Fill `forward`, `predicted` and `chances`. Return an impossible observation, or −1."""
    entries, exits, alpha, oldest, newest = forward
    group = lives.groups[life]
    mass = tables.mass[group]
    survival = tables.survival[group]
    jumps = tables.jumps[group]
    phases, states = jumps.shape
    k = lives.bounds[life]
    stop = lives.bounds[life + 1]
    last = lives.steps[stop - 1]

    _start(forward, lives.starts[life], tables.first_seen)
    for t in range(last + 1):
        if t > 0:
            for p in range(phases):
                exits[p, t] = _sum_over_entries(forward, mass, p, t, last)
                entries[p, t] = 0.0
            for p in range(phases):
                if exits[p, t] > 0:
                    for s in range(states):
                        entries[s, t] += exits[p, t] * jumps[p, s]

        for p in range(phases):
            if memoryless[p] or newest[p] < oldest[p]:
                oldest[p] = t
                newest[p] = t - 1
            if entries[p, t] > _TINY:
                alpha[p, last - t] = entries[p, t]
                newest[p] = t
            else:
                alpha[p, last - t] = 0.0

        while k < stop and lives.steps[k] == t:
            column = lives.columns[k]
            chance = 0.0
            for p in range(phases):
                predicted[k, p] = _sum_over_entries(forward, survival, p, t, last)
                chance += predicted[k, p] * tables.emissions[p % states, column]
            if not chance > _TINY:
                return k
            for p in range(phases):
                factor = tables.emissions[p % states, column] / chance
                youngest = U(last - newest[p])
                for i in range(U(max(newest[p] - oldest[p] + 1, 0))):
                    alpha[p, youngest + i] *= factor
                if factor == 0:
                    oldest[p] = t + 1
            chances[k] = chance
            k += 1
    return -1


@inner_kernel
def _start(forward: _Forward, start: int, first_seen: Floats) -> None:
    """Empty α, and set the entries at step 0."""
    states = len(first_seen)
    for p in range(len(forward.entries)):
        forward.entries[p, 0] = 0.0
        forward.oldest[p] = 0
        forward.newest[p] = -1
    if start >= 0:
        forward.entries[start, 0] = 1.0
    else:
        for s in range(states):
            forward.entries[states + s, 0] = first_seen[s]


@vector_kernel
def _sum_over_entries(forward: _Forward, table: Floats, p: int, t: int, last: int) -> float:
    """Return Σ_e α[p, e] · table[p, t − e]."""
    newest = forward.newest[p]
    youngest = U(last - newest)
    least_age = U(t - newest)
    total = 0.0
    for i in range(U(max(newest - forward.oldest[p] + 1, 0))):
        total += forward.alpha[p, youngest + i] * table[p, least_age + i]
    return total


@vector_kernel
def _backward(
    lives: Lives,
    life: int,
    tables: Tables,
    memoryless: Flags,
    forward: _Forward,
    predicted: Floats,
    chances: Floats,
    backward: _Backward,
    derivatives: Tables,
) -> None:
    """Add a life's share to `derivatives`, and leave `backward` at step 0."""
    beta_entry, leaving, staying, gamma, latest = backward
    group = lives.groups[life]
    mass = tables.mass[group]
    survival = tables.survival[group]
    jumps = tables.jumps[group]
    by_mass = derivatives.mass[group]
    by_survival = derivatives.survival[group]
    by_jumps = derivatives.jumps[group]
    phases, states = jumps.shape
    first = lives.bounds[life]
    k = lives.bounds[life + 1] - 1
    last = lives.steps[k]

    weight = lives.weights[life]
    for p in range(phases):
        staying[p] = weight
        latest[p] = last
        emission = tables.emissions[p % states, lives.columns[k]]
        gamma[p] = weight * predicted[k, p] * emission / chances[k]

    for t in range(last, -1, -1):
        while k >= first and lives.steps[k] == t:
            column = lives.columns[k]
            for p in range(phases):
                derivatives.emissions[p % states, column] += gamma[p]
                factor = tables.emissions[p % states, column] / chances[k]
                if factor == 0:
                    staying[p] = 0.0
                    latest[p] = t
                else:
                    staying[p] = min(staying[p] * factor, _HUGE)
                    for u in range(U(t + 1), U(latest[p] + 1)):
                        leaving[p, u] = min(leaving[p, u] * factor, _HUGE)
            k -= 1

        for p in range(phases):
            entry = forward.entries[p, t]
            total = 0.0
            if entry > _TINY:
                total = survival[p, last - t] * staying[p]
                by_survival[p, last - t] += entry * staying[p]
                for d in range(U(1), U(latest[p] - t + 1)):
                    total += mass[p, d] * leaving[p, U(t) + d]
                    by_mass[p, d] += entry * leaving[p, U(t) + d]
            beta_entry[p] = total

        if t > 0:
            for p in range(phases):
                beta_exit = 0.0
                if forward.exits[p, t] > 0:
                    for s in range(states):
                        beta_exit += jumps[p, s] * beta_entry[s]
                        by_jumps[p, s] += forward.exits[p, t] * beta_entry[s]
                leaving[p, t] = beta_exit
                gamma[p] += forward.exits[p, t] * beta_exit - forward.entries[p, t] * beta_entry[p]
                if memoryless[p]:
                    latest[p] = t
