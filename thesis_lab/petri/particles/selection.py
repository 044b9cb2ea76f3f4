"""Resampling that keeps rare explanations alive, within islands that do not mix.

An *island* is a filter of its own, so the spread between islands measures the error. Within one, a
*stratum* holds the particles of one marking and one state of the faults. Most offspring go by
weight. The rest are shared almost equally between the states of the faults, and between the
strata. Each then weighs its parent's weight over its parent's expected offspring, which leaves
every estimate unbiased.
"""

import math

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.particles.cloud import Cloud

ISLANDS = 10
_MEMORY = 0.8  # Of an island's log weight, at each row. With 1, one island would soon be alone.
_LOST = math.log(1e-6)  # An island so far behind the best starts again from the others.
_SHARE_OF_FAULTS = 0.2
_SHARE_OF_STRATA = 0.15
_FADING = 20.0  # A stratum of probability exp(−20) has half the claim of a likely one.
MULTIPLIER = 6364136223846793005


@kernel
def select(cloud: Cloud, each: int, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Return the parents and log weights of so many offspring an island. They weigh 1 in all."""
    size = len(cloud.heads)
    islands = np.empty(size, np.int64)
    log_weights = np.empty(size)
    keys = np.empty(size, np.int64)
    for i in range(size):
        islands[i] = cloud.heads[i].island
        log_weights[i] = cloud.heads[i].log_weight
        keys[i] = islands[i] + 1
        for k in range(cloud.faults.shape[1]):
            keys[i] = keys[i] * MULTIPLIER + cloud.faults[i, k].tag
    fault_states = number_alike(keys)
    for i in range(size):
        for k in range(cloud.markings.shape[1]):
            keys[i] = keys[i] * MULTIPLIER + cloud.markings[i, k]
    strata = number_alike(keys)

    log_islands = _log_totals(islands, log_weights, ISLANDS)
    shares = np.empty(size)  # Of its island's offspring.
    for i in range(size):
        log_weights[i] -= log_islands[islands[i]]
        shares[i] = (1 - _SHARE_OF_FAULTS - _SHARE_OF_STRATA) * math.exp(log_weights[i])
    _share_between(fault_states, islands, log_weights, _SHARE_OF_FAULTS, shares)
    _share_between(strata, islands, log_weights, _SHARE_OF_STRATA, shares)

    order = _sorted_by(islands, _sorted_by(strata, np.arange(size), size)[0], ISLANDS)
    sources, log_scales = _weigh_islands(log_islands, rng)
    parents = np.empty(ISLANDS * each, np.int64)
    log_offspring = np.empty(ISLANDS * each)
    for island in range(ISLANDS):
        _draw(order, sources[island], shares, parents[island * each : (island + 1) * each], rng)
        for j in range(island * each, (island + 1) * each):
            expected = each * shares[parents[j]]
            log_offspring[j] = log_scales[island] + log_weights[parents[j]] - math.log(expected)
    log_total = _log_totals(np.zeros(len(parents), np.int64), log_offspring, 1)[0]
    for j in range(len(parents)):
        log_offspring[j] -= log_total
    return parents, log_offspring


@kernel
def _draw(
    order: tuple[Integers, Integers],
    island: int,
    shares: Floats,
    parents: Integers,
    rng: np.random.Generator,
) -> None:
    """Fill `parents` by systematic sampling of an island, whose strata follow one another."""
    members, bounds = order
    position = bounds[island]
    parent = members[position]
    reached = shares[parent]
    offset = rng.random()
    for j in range(len(parents)):
        while reached <= (j + offset) / len(parents) and position + 1 < bounds[island + 1]:
            position += 1
            reached += shares[members[position]]
            if shares[members[position]] > 0:
                parent = members[position]
        parents[j] = parent


@kernel
def _weigh_islands(log_islands: Floats, rng: np.random.Generator) -> tuple[Integers, Floats]:
    """Return the island from which each draws its offspring, and its new log weight."""
    best = -np.inf
    for island in range(ISLANDS):
        best = max(best, log_islands[island])
    sources = np.arange(ISLANDS)
    heirs = np.zeros(ISLANDS)
    for island in range(ISLANDS):
        if log_islands[island] - best < _LOST:
            sources[island] = int(rng.random() * ISLANDS)
            while rng.random() >= math.exp(log_islands[sources[island]] - best):
                sources[island] = int(rng.random() * ISLANDS)
        heirs[sources[island]] += 1
    log_scales = np.empty(ISLANDS)
    for island in range(ISLANDS):
        source = sources[island]
        log_scales[island] = _MEMORY * (log_islands[source] - best - math.log(heirs[source]))
    return sources, log_scales


@kernel
def _share_between(
    groups: Integers, islands: Integers, log_weights: Floats, share: float, shares: Floats
) -> None:
    """Divide a share of each island almost equally between its groups, and by weight in them."""
    log_groups = _log_totals(groups, log_weights, len(groups))
    claims = np.zeros(len(groups))
    totals = np.zeros(ISLANDS)
    for i in range(len(groups)):
        log_group = log_groups[groups[i]]
        claims[i] = math.exp(log_weights[i] - log_group) / (1 - log_group / _FADING)
        totals[islands[i]] += claims[i]
    for i in range(len(groups)):
        shares[i] += share * claims[i] / totals[islands[i]]


@kernel
def _log_totals(groups: Integers, log_weights: Floats, count: int) -> Floats:
    largest = np.empty(count)
    totals = np.zeros(count)
    for group in range(count):
        largest[group] = -np.inf
    for i in range(len(groups)):
        largest[groups[i]] = max(largest[groups[i]], log_weights[i])
    for i in range(len(groups)):
        totals[groups[i]] += math.exp(log_weights[i] - largest[groups[i]])
    for group in range(count):
        if totals[group] > 0:
            largest[group] += math.log(totals[group])
    return largest


@kernel
def number_alike(keys: Integers) -> Integers:
    """Return the position of the first key equal to each. A clash of hashes costs no bias."""
    slots = 2 * len(keys) + 1
    firsts = np.zeros(slots, np.int64)  # One past the position, or 0 for an empty slot.
    numbers = np.empty(len(keys), np.int64)
    for i in range(len(keys)):
        slot = (keys[i] * MULTIPLIER >> 20) % slots
        while firsts[slot] > 0 and keys[firsts[slot] - 1] != keys[i]:
            slot = (slot + 1) % slots
        if firsts[slot] == 0:
            firsts[slot] = i + 1
        numbers[i] = firsts[slot] - 1
    return numbers


@kernel
def _sorted_by(groups: Integers, members: Integers, count: int) -> tuple[Integers, Integers]:
    """Sort members by group, keeping their order otherwise. Also return where each group starts."""
    bounds = np.zeros(count + 2, np.int64)
    for member in members:
        bounds[groups[member] + 2] += 1
    for group in range(count):
        bounds[group + 2] += bounds[group + 1]
    ordered = np.empty(len(members), np.int64)
    for member in members:
        ordered[bounds[groups[member] + 1]] = member
        bounds[groups[member] + 1] += 1
    return ordered, bounds
