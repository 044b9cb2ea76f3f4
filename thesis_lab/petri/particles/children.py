"""The ways in which a particle explains a row, each of which leaves a *child*.

With τ the true time of the row:

- a visible clock that was not drawn ends at τ, which weighs its hazard;
- a visible firing that was drawn is moved to τ by solving for a pivot, which weighs its density;
- a visible firing that no pivot moves falls at τ. That is a point mass, and outranks any density;
- nothing fires, and the row is spurious or a mere reading.

Every child also weighs the survival of the visible clocks that were not drawn. If the log's clock
ticks, τ is drawn within the tick, and a point mass is spread over it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.diagnosis.rows import NOTHING
from thesis_lab.petri.firing_rule import record_type
from thesis_lab.petri.particles import firing, pivots
from thesis_lab.petri.particles.cloud import MAX_PIVOTS, Cloud, Particle, copy_particle, particle_at
from thesis_lab.petri.particles.plant import Plant
from thesis_lab.petri.particles.sights import Sight, log_row_weight
from thesis_lab.petri.particles.spells import note_end
from thesis_lab.petri.timing.clocks import NO_CLOCK
from thesis_lab.petri.timing.laws import EXPONENTIAL, log_density, log_survival

# The ranks of an explanation.
HELD = 0  # In a silence, a visible firing is due at its very end.
DENSITY = 1
POINT_MASS = 2

# Why a crossing stops.
DONE = 0
NEEDS_CHILDREN = 1
NEEDS_CLOCKS = 2
TIME_STOPS = 3
TOO_MANY_FIRINGS = 4

TALLY = record_type(
    size=np.int64,
    firings=np.int64,
    status=np.int64,
    # The log weights of the paths whose first visible firing is before the row, and after it.
    log_sooner=np.float64,
    log_later=np.float64,
    # Parts of the same, from the pivots' laws, which reach further into the tails.
    log_solved_sooner=np.float64,
    log_solved_later=np.float64,
)


class Brood(NamedTuple):
    """The children so far. The first slot is the particle being simulated."""

    cloud: Cloud
    tally: np.ndarray  # One TALLY.
    log_flows: Floats  # (rank, transition): the weight of each visible firing at the row's time.


class Arrival(NamedTuple):
    """What fires at a row, if anything."""

    transition: int
    slot: int
    time: float
    log_weight: float
    rank: int


@scalar_kernel
def log_add(first: float, second: float) -> float:
    """Return log(exp(first) + exp(second))."""
    if not second > -np.inf:
        return first
    return max(first, second) + math.log1p(math.exp(-abs(first - second)))


@inner_kernel
def explain_at(
    plant: Plant,
    particle: Particle,
    sight: Sight,
    target: float,
    log_share: float,
    brood: Brood,
    rng: np.random.Generator,
) -> None:
    """Add the children of a particle that has drawn no visible firing until the row."""
    log_weight = particle.head.log_weight
    log_quiet = 0.0
    if sight.scored:
        tally = brood.tally[0]
        log_quiet = _log_quiet(plant, particle, target)
        tally.log_later = log_add(tally.log_later, log_weight + log_quiet)
        tally.log_sooner = log_add(tally.log_sooner, log_weight + math.log(-math.expm1(log_quiet)))
    if sight.from_nothing and (sight.thinning == 1 or rng.random() * sight.thinning < 1):
        log_kept = log_share + math.log(sight.thinning)
        _add_child(plant, sight, Arrival(NOTHING, NO_CLOCK, target, log_kept, DENSITY), brood, rng)
    for slot in range(particle.head.clocks):
        clock = particle.clocks[slot]
        t = clock.transition
        if clock.weighed and sight.showing[t]:
            _add_child(plant, sight, Arrival(t, slot, target, log_share, DENSITY), brood, rng)
        elif clock.weighed and sight.scored:  # It leaves no child, so its hazard is enough.
            age = clock.speed * (target - clock.start)
            log_hazard = log_density(plant.delays, t, age) - log_survival(plant.delays, t, age)
            log_flow = log_weight + log_share + log_quiet + log_hazard + math.log(clock.speed)
            brood.log_flows[DENSITY, t] = log_add(brood.log_flows[DENSITY, t], log_flow)


@inner_kernel
def _log_quiet(plant: Plant, particle: Particle, time: float) -> float:
    """Return log P(no clock that was not drawn ends by a time)."""
    log_quiet = 0.0
    for slot in range(particle.head.clocks):
        clock = particle.clocks[slot]
        if clock.weighed:
            age = clock.speed * (time - clock.start)
            log_quiet += log_survival(plant.delays, clock.transition, age) - clock.log_survival
    return log_quiet


@inner_kernel
def _tally_solved(
    plant: Plant, particle: Particle, log_sooner: float, log_later: float, tally: Any
) -> None:
    head = particle.head
    log_later += _log_quiet(plant, particle, head.time)
    tally.log_solved_sooner = log_add(tally.log_solved_sooner, head.log_weight + log_sooner)
    tally.log_solved_later = log_add(tally.log_solved_later, head.log_weight + log_later)


@inner_kernel
def explain_by(
    plant: Plant,
    particle: Particle,
    sight: Sight,
    arrival: Arrival,
    brood: Brood,
    rng: np.random.Generator,
) -> None:
    """Add the child of a particle whose next firing is visible, and should come at the row."""
    head = particle.head
    tally = brood.tally[0]
    t, slot, target, log_share, _ = arrival
    if head.mask:
        log_weight, log_sooner, log_later = _solve(plant, particle, slot, target)
        if sight.scored:
            _tally_solved(plant, particle, log_sooner, log_later, tally)
        arrival = Arrival(t, slot, target, log_weight + log_share, DENSITY)
    elif sight.earliest <= head.time <= sight.latest:
        if sight.scored:  # It is neither early nor late.
            _tally_solved(plant, particle, math.log(0.5), math.log(0.5), tally)
        if sight.resolution > 0:
            arrival = Arrival(t, slot, head.time, -math.log(sight.resolution), DENSITY)
        else:
            arrival = Arrival(t, slot, sight.time, 0.0, POINT_MASS)
    else:
        return
    _add_child(plant, sight, arrival, brood, rng)


@inner_kernel
def hold(plant: Plant, sight: Sight, time: float, brood: Brood, rng: np.random.Generator) -> None:
    """Add the child in which a visible firing comes just after a silence or a reading."""
    rank = HELD if sight.silence and sight.resolution == 0 else DENSITY
    _add_child(plant, sight, Arrival(NOTHING, NO_CLOCK, time, 0.0, rank), brood, rng)


@inner_kernel
def _solve(
    plant: Plant, particle: Particle, firing_slot: int, target: float
) -> tuple[float, float, float]:
    """Move the firing at hand to the row by its widest pivot, and return `weigh_shift`."""
    head = particle.head
    bit = pivots.widest(particle, head.mask)
    least, greatest = pivots.leeway(particle, bit)
    for i in range(len(particle.stamps)):
        if not particle.stamps[i].mask >> bit & 1:
            least = max(least, particle.stamps[i].time - head.time)
    for slot in range(head.clocks):
        clock = particle.clocks[slot]
        if slot == firing_slot or np.isnan(clock.end):
            continue
        if not clock.mask >> bit & 1:
            greatest = min(greatest, clock.end - head.time)
        elif clock.weighed:
            # Its survival to the last row was a weight, which a shift must not bring to 0.
            longest = plant.roles[clock.transition].longest
            least = max(least, head.gap_start - clock.start - longest)
    shift = target - head.time
    if not least <= shift <= greatest:
        return -np.inf, -np.inf, -np.inf
    log_weight, log_sooner, log_later = pivots.weigh_shift(
        plant.delays, particle.pivots[bit], shift, least, greatest
    )
    pivots.move(particle, bit, shift)
    head.time = target
    pivots.release(particle, head.mask)
    return log_weight, log_sooner, log_later


@scalar_kernel
def _add_child(
    plant: Plant, sight: Sight, arrival: Arrival, brood: Brood, rng: np.random.Generator
) -> None:
    """Add a copy of the particle, in which a transition or none fires at the row."""
    tally = brood.tally[0]
    t, slot, time, log_weight, rank = arrival
    if not log_weight > -np.inf:
        return
    if tally.size == len(brood.cloud.heads):
        tally.status = NEEDS_CHILDREN
        return
    copy_particle(brood.cloud, 0, brood.cloud, tally.size)
    child = particle_at(brood.cloud, tally.size)
    head = child.head
    head.rank = rank
    head.fired = t != NOTHING
    head.log_weight += log_weight
    head.time = time
    head.mask = 0
    if slot != NO_CLOCK:
        _complete_clock(plant, child, slot)
    firing.close_gap(plant, child)
    if not head.log_weight > -np.inf:
        return
    if t != NOTHING:
        if sight.scored:
            brood.log_flows[rank, t] = log_add(brood.log_flows[rank, t], head.log_weight)
        if not sight.showing[t]:
            return
        firing.take_firing(plant, child, t)
        if not firing.renew(plant, child, rng):
            tally.status = NEEDS_CLOCKS
    firing.stamp(plant, child, firing.ROW)
    if head.pivots:
        pivots.release_idle(child)
    if not sight.silence:
        head.log_weight += log_row_weight(plant, sight, t, child.marking)
    if head.log_weight > -np.inf:
        tally.size += 1


@inner_kernel
def _complete_clock(plant: Plant, particle: Particle, slot: int) -> None:
    """End a clock at the row. That holds the pivots of its start, unless it has no memory."""
    head = particle.head
    clock = particle.clocks[slot]
    if clock.weighed:
        age = clock.speed * (head.time - clock.start)
        head.log_weight += log_density(plant.delays, clock.transition, age)
        head.log_weight += math.log(clock.speed) - clock.log_survival
        note_end(particle, clock, clock.mask, True)
    law = plant.delays.laws[clock.transition]
    if clock.mask and law.kind == EXPONENTIAL:
        for bit in range(MAX_PIVOTS):
            particle.pivots[bit].tilt += (clock.mask >> bit & 1) * clock.speed / law.scale
    elif clock.mask:
        pivots.release(particle, clock.mask)
    firing.spend(particle, slot)
