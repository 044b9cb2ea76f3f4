"""Solving for a hidden delay, so that a firing comes exactly at the time of a row.

A firing that follows a hidden random delay at once, or after a fixed or narrow delay, has no hazard
to weigh it by. Its time T is the hidden delay d, the *pivot*, plus other delays. With those others
held, moving d moves all the firings that descend from it, and the firings keep their order for d in
some interval (a, b). So the density of T at a row's time t, given the order and the others, is

    f(d + t − T) / (F(b) − F(a))  if  a < d + t − T < b,  and 0 otherwise.

Each time carries the *mask* of the pivots that move it. An *order* says that one time, with its
mask, must stay before another, and gives the gap between them. Only firings that bear on one
transition need an order, so a pivot may pass the firings and rows of another machine. The orders
give a and b, even when other rows have come since the pivot fired. Which pivot is solved for
depends on the order of the firings and never on their delays, or the density would be biased.
"""

import math
from typing import Any

import numpy as np

from thesis_lab.core.compiled import inner_kernel, outlined_kernel, scalar_kernel
from thesis_lab.petri.particles.cloud import MAX_ORDERS, MAX_PIVOTS, Particle
from thesis_lab.petri.particles.spells import move_spells, release_spells
from thesis_lab.petri.timing.laws import Delays, age_at, draw_beyond, log_density, log_survival

NO_PIVOT = -1
_AGEING = 0.999  # Of two pivots as wide, the later is preferred.


@inner_kernel
def widest(particle: Particle, mask: int) -> int:
    """Return the widest pivot of a mask, or NO_PIVOT."""
    best = NO_PIVOT
    for bit in range(MAX_PIVOTS):
        if mask >> bit & 1 and (
            best == NO_PIVOT or particle.pivots[bit].width > particle.pivots[best].width
        ):
            best = bit
    return best


@outlined_kernel
def release(particle: Particle, mask: int) -> None:
    """Hold some pivots at their present values for good."""
    head = particle.head
    kept = ~mask
    head.pivots &= kept
    head.mask &= kept
    release_spells(particle, kept)
    for i in range(head.clocks):
        particle.clocks[i].mask &= kept
    for i in range(len(particle.faults)):
        particle.faults[i].mask &= kept
    for i in range(len(particle.stamps)):
        particle.stamps[i].mask &= kept
    orders = head.orders
    head.orders = 0
    for i in range(orders):
        order = particle.orders[i]
        _merge_order(particle, order.gap, order.earlier & kept, order.later & kept)


@inner_kernel
def release_idle(particle: Particle) -> None:
    """Release the pivots that can move no future firing."""
    idle = particle.head.pivots & ~particle.head.mask
    for i in range(particle.head.clocks):
        idle &= ~particle.clocks[i].mask
    if idle:
        release(particle, idle)


@outlined_kernel
def _release_narrowest(particle: Particle) -> None:
    narrowest = NO_PIVOT
    for bit in range(MAX_PIVOTS):
        if particle.head.pivots >> bit & 1 and (
            narrowest == NO_PIVOT or particle.pivots[bit].width < particle.pivots[narrowest].width
        ):
            narrowest = bit
    release(particle, 1 << narrowest)


@inner_kernel
def add_pivot(particle: Particle, clock: Any, law: int, delay: float, width: float) -> None:
    """Make a pivot of a delay, drawn from one of the plant's laws, that moves a clock's end."""
    head = particle.head
    full = (1 << MAX_PIVOTS) - 1
    if head.pivots == full:
        release_idle(particle)
    if head.pivots == full:
        _release_narrowest(particle)
    free = 0
    for bit in range(MAX_PIVOTS):
        if head.pivots >> bit & 1:
            particle.pivots[bit].width *= _AGEING
        else:
            free = bit
    pivot = particle.pivots[free]
    pivot.law = law
    pivot.speed = clock.speed
    pivot.delay = delay
    pivot.width = width
    pivot.tilt = 0
    head.pivots |= 1 << free
    clock.mask |= 1 << free


@scalar_kernel
def keep_order(particle: Particle, gap: float, earlier: int, later: int) -> None:
    """Note that a time with one mask must stay before a time with another."""
    head = particle.head
    if head.orders == MAX_ORDERS:
        release_idle(particle)
    while head.orders == MAX_ORDERS:
        _release_narrowest(particle)
    _merge_order(particle, gap, earlier & head.pivots, later & head.pivots)


@inner_kernel
def _merge_order(particle: Particle, gap: float, earlier: int, later: int) -> None:
    shared = earlier & later
    earlier ^= shared
    later ^= shared
    if earlier == later:
        return
    for i in range(particle.head.orders):
        order = particle.orders[i]
        if order.earlier == earlier and order.later == later:
            order.gap = min(order.gap, gap)
            return
    order = particle.orders[particle.head.orders]
    order.gap = gap
    order.earlier = earlier
    order.later = later
    particle.head.orders += 1


@inner_kernel
def leeway(particle: Particle, bit: int) -> tuple[float, float]:
    """Return the least and greatest shifts of a pivot that keep the past firings in order."""
    least = -particle.pivots[bit].delay
    greatest = np.inf
    for i in range(particle.head.orders):
        order = particle.orders[i]
        if order.later >> bit & 1:
            least = max(least, -order.gap)
        elif order.earlier >> bit & 1:
            greatest = min(greatest, order.gap)
    return least, greatest


@inner_kernel
def can_return(particle: Particle, mask: int, shift: float) -> bool:
    """Return whether some pivot of a mask has room for a shift back in time."""
    for bit in range(MAX_PIVOTS):  # noqa: SIM110
        if mask >> bit & 1 and leeway(particle, bit)[0] <= shift:
            return True
    return False


@outlined_kernel
def weigh_shift(
    delays: Delays, pivot: Any, shift: float, least: float, greatest: float
) -> tuple[float, float, float]:
    """Return the log density of a shift, and the log chances of a lesser and a greater one.

    All are given that the shift is between two bounds.
    """
    t = pivot.law
    solved = pivot.speed * (pivot.delay + shift)
    log_low = log_survival(delays, t, pivot.speed * (pivot.delay + least))
    log_here = log_survival(delays, t, solved)
    log_high = log_survival(delays, t, pivot.speed * (pivot.delay + greatest))
    if log_high >= log_low:
        return -np.inf, -np.inf, -np.inf
    log_inside = _log_difference(log_low, log_high)
    return (
        log_density(delays, t, solved) + math.log(pivot.speed) + pivot.tilt * shift - log_inside,
        _log_difference(log_low, log_here) - log_inside,
        _log_difference(log_here, log_high) - log_inside,
    )


@scalar_kernel
def _log_difference(larger: float, smaller: float) -> float:
    return larger + math.log(-math.expm1(smaller - larger)) if larger > smaller else -np.inf


@inner_kernel
def move(particle: Particle, bit: int, shift: float) -> None:
    """Shift a pivot, with all the past times that descend from it."""
    head = particle.head
    move_spells(particle, bit, shift)
    for i in range(head.clocks):
        particle.clocks[i].start += shift * (particle.clocks[i].mask >> bit & 1)
    for i in range(len(particle.faults)):
        particle.faults[i].date += shift * (particle.faults[i].mask >> bit & 1)
    for i in range(len(particle.stamps)):
        particle.stamps[i].time += shift * (particle.stamps[i].mask >> bit & 1)
    particle.pivots[bit].delay += shift
    for i in range(head.orders):
        order = particle.orders[i]
        order.gap += shift * ((order.later >> bit & 1) - (order.earlier >> bit & 1))


@inner_kernel
def refresh(delays: Delays, particle: Particle, rng: np.random.Generator) -> None:
    """Draw each pivot again, given all else. This parts the copies of a particle.

    It is a Gibbs step, which Metropolis's rule corrects for the tilt.
    """
    head = particle.head
    for bit in range(MAX_PIVOTS):
        if not head.pivots >> bit & 1:
            continue
        least, greatest = leeway(particle, bit)
        for i in range(len(particle.stamps)):
            if particle.stamps[i].mask >> bit & 1:  # It must have fired by now.
                greatest = min(greatest, head.time - particle.stamps[i].time)
        for i in range(head.clocks):
            clock = particle.clocks[i]
            if clock.mask >> bit & 1:  # It must still be running.
                age = clock.speed * (head.time - clock.start)
                delay = draw_beyond(delays, clock.transition, age, rng)
                least = max(least, (age - delay) / clock.speed)
        pivot = particle.pivots[bit]
        log_low = log_survival(delays, pivot.law, pivot.speed * (pivot.delay + least))
        log_high = log_survival(delays, pivot.law, pivot.speed * (pivot.delay + greatest))
        if log_high < log_low:
            hazard = -log_low - math.log1p(rng.random() * math.expm1(log_high - log_low))
            shift = age_at(delays, pivot.law, hazard) / pivot.speed - pivot.delay
            shift = min(max(shift, least), greatest)
            if pivot.tilt * shift >= 0 or rng.random() < math.exp(pivot.tilt * shift):
                move(particle, bit, shift)
