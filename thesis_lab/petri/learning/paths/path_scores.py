"""What each particle's path adds to the columns of a `Stencil`.

By Fisher's identity, the score of a log is the mean score of the paths that it allows. A path's
score is a sum over its spells, so a particle carries that sum and no more of its past.

Particles in the same state have the same future, so each may take their mean, which removes noise
and adds no bias. Those that share only their marking move a little toward their mean, as in Nemeth,
Fearnhead and Mihaylova (2016), or the noise would grow with the length of the log.
"""

from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel, scalar_kernel
from thesis_lab.petri.learning.paths.stencil import Variants
from thesis_lab.petri.particles.cloud import Cloud
from thesis_lab.petri.particles.selection import MULTIPLIER, number_alike
from thesis_lab.petri.timing.laws import log_density, log_survival

_FORGOTTEN = 0.1  # At each row.


@kernel
def update_sums(
    variants: Variants, cloud: Cloud, weights: Floats, before: Floats, mean: Floats
) -> Floats:
    """Return the particles' sums after a row, less their mean, which is what the row adds.

    The sums are by (particle, column), and leave out the spells that may still change. Each
    particle is made ready for the next row: its own origin, in one island with all the others.
    """
    size = len(weights)
    columns = len(mean)
    final = np.empty((size, columns))
    pending = np.zeros((size, columns))
    markings = np.zeros(size, np.int64)
    states = np.empty(size, np.int64)
    for i in range(size):
        head = cloud.heads[i]
        for column in range(columns):
            final[i, column] = before[head.origin, column]
        _add_spells(variants, cloud, i, final[i], pending[i])
        for place in range(cloud.markings.shape[1]):
            markings[i] = markings[i] * MULTIPLIER + cloud.markings[i, place]
        states[i] = _state_key(variants, cloud, i, markings[i])
        head.origin = i
        head.island = 0
        for column in range(columns):
            final[i, column] += pending[i, column]
            mean[column] += weights[i] * final[i, column]

    _pool(final, number_alike(states), weights, 1.0)
    for i in range(size):
        for column in range(columns):
            final[i, column] -= pending[i, column] + mean[column]
    _pool(final, number_alike(markings), weights, _FORGOTTEN)
    return final


@scalar_kernel
def _add_spells(variants: Variants, cloud: Cloud, i: int, final: Floats, pending: Floats) -> None:
    """Add up a particle's spells, and keep only those whose length a pivot may yet change."""
    head = cloud.heads[i]
    count = head.spells
    head.spells = 0
    for slot in range(count):
        spell = cloud.spells[i, slot]
        is_pending = (spell.start_mask ^ spell.end_mask) != 0
        _add(variants, spell.transition, spell.age, spell.fired, pending if is_pending else final)
        if is_pending:
            cloud.spells[i, head.spells] = spell
            head.spells += 1
    for slot in range(head.clocks):
        clock = cloud.clocks[i, slot]
        _add(variants, clock.transition, clock.speed * (head.time - clock.start), False, pending)


@inner_kernel
def _add(variants: Variants, t: int, age: float, fired: bool, sums: Floats) -> None:
    first = variants.bounds[t]
    end = variants.bounds[t + 1]
    if first == end or not (fired or age > 0):
        return
    delays = variants.delays
    sums[first] += fired
    own = log_density(delays, first, age) if fired else log_survival(delays, first, age)
    if not fired and own > -1e-12:
        return
    for column in range(first + 1, end):
        other = log_density(delays, column, age) if fired else log_survival(delays, column, age)
        if abs(other - own) < np.inf:
            sums[column] += other - own


@inner_kernel
def _state_key(variants: Variants, cloud: Cloud, i: int, key: Any) -> Any:
    """Return a hash of all that a particle's future depends on."""
    head = cloud.heads[i]
    if head.pivots:
        return -1 - i
    for slot in range(head.clocks):
        clock = cloud.clocks[i, slot]
        if variants.ageing[clock.transition]:
            key = key * MULTIPLIER + np.float64(clock.start).view(np.int64)
            key = key * MULTIPLIER + clock.transition
    return key * MULTIPLIER + np.float64(head.time).view(np.int64)


@kernel
def _pool(sums: Floats, groups: Integers, weights: Floats, share: float) -> None:
    """Move each particle's sums a share of the way to the mean of its group."""
    size, columns = sums.shape
    means = np.zeros((size, columns))
    totals = np.zeros(size)
    for i in range(size):
        weight = weights[i] + 1e-300
        group = groups[i]
        totals[group] += weight
        for column in range(columns):
            means[group, column] += weight * sums[i, column]
    for i in range(size):
        group = groups[i]
        factor = share / totals[group]
        for column in range(columns):
            sums[i, column] = (1 - share) * sums[i, column] + factor * means[group, column]
