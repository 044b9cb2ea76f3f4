"""How a firing changes a particle: its marking, its faults and its clocks."""

import numpy as np

from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import TIMED, enabling_degree, fire
from thesis_lab.petri.particles.cloud import OF_ANY_AGE, Particle
from thesis_lab.petri.particles.pivots import add_pivot, keep_order
from thesis_lab.petri.particles.plant import Plant
from thesis_lab.petri.particles.spells import note_end
from thesis_lab.petri.timing.clocks import NO_CLOCK, compare_end
from thesis_lab.petri.timing.laws import FIXED, draw, draw_beyond, log_survival

ROW = -1  # In place of a transition.


@inner_kernel
def first_clock(particle: Particle, rng: np.random.Generator) -> tuple[int, float]:
    """Return the slot and end of the first clock to end, or NO_CLOCK and ∞. Ties are drawn."""
    winner = NO_CLOCK
    first = np.inf
    ties = 0
    for slot in range(particle.head.clocks):
        first, ties, leads = compare_end(particle.clocks[slot].end, first, ties, rng)
        if leads:
            winner = slot
    return winner, max(first, particle.head.time)


@inner_kernel
def stamp(plant: Plant, particle: Particle, t: int) -> None:
    """Note the time of a firing, or for ROW of a row, which must stay after some earlier ones."""
    head = particle.head
    stamps = particle.stamps
    for other in range(len(stamps) if head.pivots else 0):
        if stamps[other].mask != head.mask and plant.ordered[t, other]:
            keep_order(particle, head.time - stamps[other].time, stamps[other].mask, head.mask)
    stamps[t].time = head.time
    stamps[t].mask = head.mask


@inner_kernel
def spend(particle: Particle, slot: int) -> None:
    """Remove a clock."""
    particle.head.clocks -= 1
    for i in range(slot, particle.head.clocks):
        particle.clocks[i] = particle.clocks[i + 1]


@inner_kernel
def take_firing(plant: Plant, particle: Particle, t: int) -> None:
    """Move the tokens and the automata of the faults."""
    stamp(plant, particle, t)
    fire(plant.transitions[t], plant.arcs, particle.marking)
    for i in range(len(particle.faults)):
        fault = particle.faults[i]
        if not fault.tag & OCCURRED:
            fault.date = particle.head.time
            fault.mask = particle.head.mask
        fault.tag = plant.following[fault.tag, t]


@inner_kernel
def renew(plant: Plant, particle: Particle, rng: np.random.Generator) -> bool:
    """Match the clocks to the marking, as `timing.clocks` says. Say if they all had a slot."""
    head = particle.head
    transitions = plant.transitions
    wanted = plant.scratch  # (transition): the busy servers that have no clock.
    head.vanishing = False
    for t in range(len(transitions)):
        degree = enabling_degree(transitions[t], plant.arcs, particle.marking)
        wanted[t] = min(degree, transitions[t].servers)
        if degree > 0 and transitions[t].priority != TIMED:
            head.vanishing = True
            wanted[t] = 0

    slot = 0
    while slot < head.clocks:
        clock = particle.clocks[slot]
        t = clock.transition
        if wanted[t] == clock.speed or (transitions[t].clocked and wanted[t] > 0):
            wanted[t] -= clock.speed
            slot += 1
        else:
            _lose(plant, particle, slot, rng)

    for t in range(len(transitions)):
        while wanted[t] > 0:
            if head.clocks == len(particle.clocks):
                return False
            clock = particle.clocks[head.clocks]
            clock.transition = t
            clock.speed = 1 if transitions[t].clocked else wanted[t]
            clock.start = head.time
            clock.mask = head.mask
            clock.end = np.nan
            clock.weighed = False
            wanted[t] -= clock.speed
            head.clocks += 1
    return True


@scalar_kernel
def start_clocks(plant: Plant, particle: Particle, rng: np.random.Generator) -> bool:
    """Give a particle its first clocks. If they are of any age, the last row started half."""
    head = particle.head
    are_old = head.clocks == OF_ANY_AGE
    head.clocks = 0
    for i in range(len(particle.stamps)):
        particle.stamps[i].time = head.time
    if not renew(plant, particle, rng):
        return False
    for slot in range(head.clocks if are_old else 0):
        clock = particle.clocks[slot]
        delay = draw(plant.delays, clock.transition, rng)
        if rng.random() < 0.5 or delay == np.inf:
            continue
        left = rng.random() * delay
        clock.start -= (delay - left) / clock.speed
        if plant.delays.laws[clock.transition].kind == FIXED:  # Only its age can meet a row.
            add_pivot(particle, clock, len(plant.roles) + clock.transition, left, delay / 3)
    return True


@inner_kernel
def _lose(plant: Plant, particle: Particle, slot: int, rng: np.random.Generator) -> None:
    """Remove a clock that has lasted until now, as it must still do if a pivot moves."""
    head = particle.head
    clock = particle.clocks[slot]
    t = clock.transition
    age = clock.speed * (head.time - clock.start)
    if clock.weighed:
        head.log_weight += log_survival(plant.delays, t, age) - clock.log_survival
    if clock.mask != head.mask:
        if clock.weighed or np.isnan(clock.end):
            clock.end = clock.start + draw_beyond(plant.delays, t, age, rng) / clock.speed
        keep_order(particle, clock.end - head.time, head.mask, clock.mask)
    note_end(particle, clock, clock.mask, False)
    spend(particle, slot)


@inner_kernel
def close_gap(plant: Plant, particle: Particle) -> None:
    """Weigh a particle by the survival of the clocks not drawn, and forget the ends of the rest."""
    head = particle.head
    for slot in range(head.clocks):
        clock = particle.clocks[slot]
        if clock.weighed:
            age = clock.speed * (head.time - clock.start)
            head.log_weight += log_survival(plant.delays, clock.transition, age)
            head.log_weight -= clock.log_survival
        clock.weighed = False
        clock.end = np.nan
