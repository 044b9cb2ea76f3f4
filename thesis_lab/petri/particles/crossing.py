"""Taking particles across a gap, by simulating the firings that leave no row."""

import math
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.petri.particles import children, firing, pivots
from thesis_lab.petri.particles.children import DONE, Arrival, Brood, log_add
from thesis_lab.petri.particles.cloud import Cloud, Particle, copy_particle, particle_at
from thesis_lab.petri.particles.plant import Plant
from thesis_lab.petri.particles.proposals import NO_TRANSITION, choose_immediate, draw_ends
from thesis_lab.petri.particles.sights import Sight, draw_time
from thesis_lab.petri.particles.spells import note_end
from thesis_lab.petri.timing.clocks import NO_CLOCK, SAME_INSTANT

MAX_FIRINGS = 100_000_000  # In one gap, by all the particles.
MAX_IMMEDIATE = 1_000_000  # In a row.
_GOLDEN = (math.sqrt(5) - 1) / 2  # Its multiples fill the unit interval evenly.


@kernel
def cross(
    plant: Plant,
    cloud: Cloud,
    parents: Integers,
    log_weights: Floats,
    each: int,
    sight: Sight,
    bold: bool,
    brood: Brood,
    rng: np.random.Generator,
) -> None:
    """Simulate the parents, `each` to an island, and add their children to a brood."""
    particle = particle_at(brood.cloud, 0)
    head = particle.head
    tally = brood.tally[0]
    uniform = 0.0
    for j in range(len(parents)):
        uniform = rng.random() if j % each == 0 else (uniform + _GOLDEN) % 1
        copy_particle(cloud, parents[j], brood.cloud, 0)
        head.log_weight = log_weights[j]
        head.island = j // each
        head.exploration = 1
        head.uniform = uniform
        head.uniform_width = 1
        head.gap_start = head.time
        if head.clocks < 0 and not firing.start_clocks(plant, particle, rng):
            tally.status = children.NEEDS_CLOCKS
        if tally.status != DONE:
            return
        if head.pivots:
            pivots.refresh(plant.delays, particle, rng)
        _simulate(plant, particle, sight, bold, brood, rng)


@inner_kernel
def _simulate(
    plant: Plant,
    particle: Particle,
    sight: Sight,
    bold: bool,
    brood: Brood,
    rng: np.random.Generator,
) -> None:
    """Run a particle to its first visible firing, or as far past the row as a pivot can undo."""
    head = particle.head
    tally = brood.tally[0]
    target, log_share = draw_time(sight, head.time, rng)
    passed = False
    returning = -1  # The pivots that move every firing since the row's time.
    immediate = 0
    while head.log_weight > -np.inf and tally.status == DONE:
        slot = NO_CLOCK
        if head.vanishing:
            may_show = head.mask != 0 or head.time >= sight.earliest or sight.scored
            t, seen = choose_immediate(plant, particle, sight.followed, may_show, rng)
            if t == NO_TRANSITION:
                return
        else:
            draw_ends(plant, particle, target, bold, rng)
            slot, time = firing.first_clock(particle, rng)
            if not passed and time > target * (1 + SAME_INSTANT):
                passed = True
                children.explain_at(plant, particle, sight, target, log_share, brood, rng)
            if slot == NO_CLOCK or (passed and sight.silence):
                return
            t = particle.clocks[slot].transition
            seen = particle.clocks[slot].seen
            _reach(plant, particle, slot, time, target)

        if passed and head.time > sight.latest:
            returning &= head.mask
            if not pivots.can_return(particle, returning, target - head.time):
                return
        if seen:
            arrival = Arrival(t, slot, target, log_share, children.DENSITY)
            _meet_row(plant, particle, sight, arrival, passed, brood, rng)
            return

        _fire_unseen(plant, particle, t, slot, sight.scored and not passed, tally, rng)
        immediate = immediate + 1 if slot == NO_CLOCK else 0
        _count_firing(tally, immediate)


@inner_kernel
def _meet_row(
    plant: Plant,
    particle: Particle,
    sight: Sight,
    arrival: Arrival,
    passed: bool,
    brood: Brood,
    rng: np.random.Generator,
) -> None:
    """Add the children of a particle whose next firing is visible, before the row or not."""
    head = particle.head
    tally = brood.tally[0]
    if sight.scored and not passed:
        tally.log_sooner = log_add(tally.log_sooner, head.log_weight)
    if sight.passive and not passed and head.time >= sight.earliest:
        children.hold(plant, sight, head.time, brood, rng)
    if sight.showing[arrival.transition] or sight.scored:
        children.explain_by(plant, particle, sight, arrival, brood, rng)


@inner_kernel
def _count_firing(tally: Any, immediate: int) -> None:
    """Stop a crossing that has too many firings in all, or too many `immediate` ones in a row."""
    tally.firings += 1
    if immediate > MAX_IMMEDIATE:
        tally.status = children.TIME_STOPS
    elif tally.firings > MAX_FIRINGS:
        tally.status = children.TOO_MANY_FIRINGS


@inner_kernel
def _fire_unseen(
    plant: Plant,
    particle: Particle,
    t: int,
    slot: int,
    tallied: bool,
    tally: Any,
    rng: np.random.Generator,
) -> None:
    """Take a firing that leaves no row. It is `tallied` if it comes before a row that is scored."""
    head = particle.head
    log_weight = head.log_weight
    if slot != NO_CLOCK:
        firing.spend(particle, slot)
    firing.take_firing(plant, particle, t)
    if not firing.renew(plant, particle, rng):
        tally.status = children.NEEDS_CLOCKS
    if tallied:  # A visible clock that is lost might have ended first.
        log_lost = log_weight + math.log(-math.expm1(head.log_weight - log_weight))
        tally.log_sooner = log_add(tally.log_sooner, log_lost)


@inner_kernel
def _reach(plant: Plant, particle: Particle, slot: int, time: float, target: float) -> None:
    """Go on to the end of a clock, which becomes a pivot if a row may depend on it."""
    clock = particle.clocks[slot]
    role = plant.roles[clock.transition]
    inherited = clock.mask
    if role.width > 0 and (clock.seen or role.pivotal):
        width = role.width / clock.speed
        if plant.ordered[firing.ROW, clock.transition]:  # It cannot leave its gap.
            width = min(width, target - particle.head.gap_start)
        pivots.add_pivot(particle, clock, clock.transition, clock.end - clock.start, width)
    particle.head.time = time
    particle.head.mask = clock.mask
    note_end(particle, clock, inherited & clock.mask, True)
