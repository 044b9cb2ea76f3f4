"""Drawing hidden delays and choices, the unlikely ones more often than they occur.

Each draw comes from a mixture q of its true law f and of laws that favour what is rare, and
multiplies the particle's weight by f / q. A delay is drawn through E, the cumulative hazard that it
has yet to run, which is standard exponential under f. With G the hazard until the row, q adds:

- *early:* E given E < G, if the clock is unlikely to end before the row, as a rare fault's is;
- *low:* log E uniform and far below 0, so that it may win a race that it seldom wins;
- *late:* E plus a large uniform number, so that it may outlast a time-out.

Each try uses up some of the particle's `exploration`, so that many particles stay ordinary however
many draws a gap takes. Its first choices come from its `uniform`, which is stratified, so that an
island makes each about as often as it should.
"""

import math
from typing import Any

import numpy as np

from thesis_lab.core.checks import Flags
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.firing_rule import fill_rates
from thesis_lab.petri.particles.cloud import Particle
from thesis_lab.petri.particles.pivots import widest
from thesis_lab.petri.particles.plant import HIGH, LOW, NARROW, TAIL_DEPTH, Plant
from thesis_lab.petri.particles.spells import note_contest
from thesis_lab.petri.timing.laws import FIXED, age_at, draw, draw_beyond, log_survival

NO_TRANSITION = -1
_RARE_SHARE = 0.2  # Of the draws, for a fault, a missed row or a choice.
_TAIL_SHARE = 0.03
_BOLD_SHARE = 0.15  # For each tail, once a row has proved hard.
_UNLIKELY = 0.2
_FAULT_UNLIKELY = 0.6  # It may be lost long before the row.
_NEGLIGIBLE = 1e-12
_SPENT_UNIFORM = 1e-4
_LOWEST = LOW * math.exp(-TAIL_DEPTH)


@inner_kernel
def _happens(head: Any, chance: float, rng: np.random.Generator) -> bool:
    """Draw an event from the particle's `uniform`, and stretch what is left to (0, 1) again."""
    if head.uniform_width < _SPENT_UNIFORM:
        return rng.random() < chance
    happens = head.uniform < chance
    width = chance if happens else 1 - chance
    head.uniform = min((head.uniform if happens else head.uniform - chance) / width, 1 - 1e-16)
    head.uniform_width *= width
    return happens


@inner_kernel
def draw_ends(
    plant: Plant, particle: Particle, target: float, bold: bool, rng: np.random.Generator
) -> None:
    """Decide, for each new clock, whether it would be seen, and draw its end or weigh it."""
    head = particle.head
    for slot in range(head.clocks):
        clock = particle.clocks[slot]
        if not np.isnan(clock.end):
            continue
        t = clock.transition
        role = plant.roles[t]
        clock.seen = role.unseen == 0
        if 0 < role.unseen < 1:
            clock.seen = _is_logged(plant, head, clock, target, rng)
        if plant.delays.laws[t].kind == FIXED:
            clock.end = clock.start + plant.delays.laws[t].onset
            continue
        age = clock.speed * (head.time - clock.start)
        clock.log_survival = log_survival(plant.delays, t, age) if age > 0 else 0.0
        clock.weighed = clock.seen and role.width > 0
        if clock.weighed and clock.mask:
            pivot = particle.pivots[widest(particle, clock.mask)]
            clock.weighed = role.width / clock.speed >= NARROW * pivot.width
        if clock.weighed:
            clock.end = np.inf
        else:
            delay = _draw_delay(plant, head, clock, target, bold, rng)
            clock.end = clock.start + max(delay, age) / clock.speed


@inner_kernel
def _is_logged(
    plant: Plant, head: Any, clock: Any, target: float, rng: np.random.Generator
) -> bool:
    """Draw whether a visible firing will leave its row. A miss is tried if it is due by then."""
    missed = plant.roles[clock.transition].unseen
    age = clock.speed * (target - clock.start)
    due = 1.0
    if age < plant.roles[clock.transition].long:
        due = -math.expm1(log_survival(plant.delays, clock.transition, age))
    tried = max(missed, _RARE_SHARE * due * head.exploration)
    head.exploration *= 1 - (tried - missed)
    if _happens(head, tried, rng):
        head.log_weight += math.log(missed / tried)
        return False
    head.log_weight += math.log((1 - missed) / (1 - tried))
    return True


@inner_kernel
def _draw_delay(
    plant: Plant, head: Any, clock: Any, target: float, bold: bool, rng: np.random.Generator
) -> float:
    delays = plant.delays
    t = clock.transition
    role = plant.roles[t]
    age = clock.speed * (head.time - clock.start)
    age_at_row = clock.speed * (target - clock.start)
    if age == 0 and age_at_row > role.remote:
        hazard = TAIL_DEPTH  # G, or as much of it as matters.
        due = 1.0
    else:
        hazard = clock.log_survival - log_survival(delays, t, max(age, age_at_row))
        due = -math.expm1(-hazard)
    depth = min(hazard, TAIL_DEPTH) - HIGH
    early, low, late = _shares(role, due, depth, head.exploration, bold)
    share = early + low + late
    head.exploration *= (1 - share) ** 2

    if share == 0 or not _happens(head, share, rng):
        delay = draw(delays, t, rng) if age == 0 else draw_beyond(delays, t, age, rng)
        excess = 1.0  # E, or any value that is in neither tail.
        if low + late > 0 and not (age == 0 and role.short < delay < role.long):
            excess = clock.log_survival - log_survival(delays, t, delay)
        is_early = delay <= age_at_row
    else:
        is_early = early > 0
        if is_early:
            excess = -math.log1p(-due * rng.random())
        elif rng.random() * share < low:
            excess = LOW * math.exp(-TAIL_DEPTH * rng.random())
        else:
            excess = HIGH + depth * rng.random() + rng.standard_exponential()
        delay = age_at(delays, t, excess - clock.log_survival)

    ratio = 1 - share  # q / f. A clock that is tried early is never tried low or late.
    if early > 0 and is_early:
        ratio += early / due
    if low > 0 and _LOWEST <= excess <= LOW:
        ratio += low * math.exp(excess) / (excess * TAIL_DEPTH)
    if late > 0 and excess > HIGH:
        ratio += late * math.exp(HIGH) * math.expm1(min(excess - HIGH, depth)) / depth
    if share > 0:
        head.log_weight -= math.log(ratio)
    return delay


@inner_kernel
def _shares(
    role: Any, due: float, depth: float, exploration: float, bold: bool
) -> tuple[float, float, float]:
    """Return the shares of the draws that are early, low and late."""
    tail = exploration * (_BOLD_SHARE if bold else _TAIL_SHARE)
    if role.faulty and 0 < due < _FAULT_UNLIKELY:
        return exploration * _RARE_SHARE, 0.0, 0.0
    if due >= _UNLIKELY:
        races = bold or role.contested
        may_outlast = depth > 0 and (races or depth < TAIL_DEPTH - HIGH)
        return 0.0, tail if races else 0.0, tail if may_outlast else 0.0
    return 2 * tail if due > (0 if bold else _NEGLIGIBLE) else 0.0, 0.0, 0.0


@scalar_kernel
def choose_immediate(
    plant: Plant, particle: Particle, showing: Flags, may_show: bool, rng: np.random.Generator
) -> tuple[int, bool]:
    """Return the immediate transition that fires, or NO_TRANSITION, and whether it is seen.

    Only those `showing` may be seen, and only if `may_show`.
    """
    head = particle.head
    weights = plant.scratch
    fill_rates(plant.transitions, plant.arcs, particle.marking, weights)
    total = 0.0
    allowed = 0.0
    for t in range(len(weights)):
        unseen = plant.roles[t].unseen
        total += weights[t]
        allowed += weights[t] * (1.0 if may_show and showing[t] else unseen)

    floor = _RARE_SHARE * head.exploration * allowed
    chosen = NO_TRANSITION
    chosen_seen = False
    chosen_weight = 0.0
    tried = 0.0
    for t in range(len(weights)):
        unseen = plant.roles[t].unseen
        for seen in (False, True):
            weight = weights[t] * ((1 - unseen) * (may_show and showing[t]) if seen else unseen)
            if weight > 0:
                tried += max(weight, floor)
                if chosen == NO_TRANSITION or _happens(head, max(weight, floor) / tried, rng):
                    chosen = t
                    chosen_seen = seen
                    chosen_weight = weight
    if chosen != NO_TRANSITION:
        note_contest(particle, weights, total, chosen)
        head.log_weight += math.log(chosen_weight / total * tried / max(chosen_weight, floor))
        head.exploration *= (allowed / tried) ** 2
    return chosen, chosen_seen
