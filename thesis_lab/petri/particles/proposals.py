"""Drawing hidden delays and choices, the unlikely ones more often than they occur.

Each draw comes from a mixture q of its true law f and of laws that favour what is rare, and
multiplies the particle's weight by f / q. A delay is drawn through E, the cumulative hazard that it
has yet to run, which is standard exponential under f. With G the hazard until the row, q adds:

- *early:* E given E < G, if the clock is unlikely to end before the row, as a rare fault's is;
- *low:* log E uniform, so that it may win a race that it seldom wins;
- *late:* E plus a uniform number, so that it may outlast a time-out.

Each try uses up some of the particle's `daring`, so that many particles stay ordinary however many
draws a gap takes.
"""

import math
from typing import Any

import numpy as np

from thesis_lab.core.checks import Flags
from thesis_lab.core.compiled import scalar_kernel
from thesis_lab.petri.firing_rule import fill_rates
from thesis_lab.petri.particles.cloud import Particle
from thesis_lab.petri.particles.pivots import widest
from thesis_lab.petri.particles.plant import NARROW, Plant
from thesis_lab.petri.timing.laws import FIXED, age_at, draw_beyond, log_survival

NO_TRANSITION = -1
_RARE_SHARE = 0.2  # Of the draws, for a fault, a missed row or a choice.
_TAIL_SHARE = 0.04
_BOLD_SHARE = 0.15  # For each tail, once a row has proved hard.
_UNLIKELY = 0.2
_NEGLIGIBLE = 1e-12
_TAIL_DEPTH = 25.0  # The tails are explored down to a probability of exp(−25).


@scalar_kernel
def wind(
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


@scalar_kernel
def _is_logged(
    plant: Plant, head: Any, clock: Any, target: float, rng: np.random.Generator
) -> bool:
    """Draw whether a visible firing will leave its row. A miss is tried if it is due by then."""
    missed = plant.roles[clock.transition].unseen
    age = clock.speed * (target - clock.start)
    due = -math.expm1(log_survival(plant.delays, clock.transition, age))
    tried = max(missed, _RARE_SHARE * due * head.daring)
    head.daring *= 1 - (tried - missed)
    if rng.random() < tried:
        head.log_weight += math.log(missed / tried)
        return False
    head.log_weight += math.log((1 - missed) / (1 - tried))
    return True


@scalar_kernel
def _draw_delay(
    plant: Plant, head: Any, clock: Any, target: float, bold: bool, rng: np.random.Generator
) -> float:
    delays = plant.delays
    t = clock.transition
    role = plant.roles[t]
    age = clock.speed * (head.time - clock.start)
    if target <= head.time:
        return draw_beyond(delays, t, age, rng)
    age_at_row = clock.speed * (target - clock.start)
    hazard = clock.log_survival - log_survival(delays, t, age_at_row)  # G
    due = -math.expm1(-hazard)
    depth = min(hazard, _TAIL_DEPTH)

    tail = head.daring * (_BOLD_SHARE if bold else _TAIL_SHARE)
    races = bold or role.contested
    early = 0.0
    if 0 < due < _UNLIKELY and role.faulty:
        early = head.daring * _RARE_SHARE
    elif 0 < due < _UNLIKELY and (bold or due > _NEGLIGIBLE):
        early = 2 * tail
    low = tail if races and due >= _UNLIKELY else 0.0
    late = tail if hazard > 2 and (races or hazard < _TAIL_DEPTH) else 0.0
    share = early + low + late
    if share == 0:
        return draw_beyond(delays, t, age, rng)
    head.daring *= (1 - share) ** 2

    choice = rng.random()
    if choice >= share:
        delay = draw_beyond(delays, t, age, rng)
        excess = clock.log_survival - log_survival(delays, t, delay)  # E
    else:
        if choice < early:
            excess = -math.log1p(-due * rng.random())
        elif choice < early + low:
            excess = math.exp(-_TAIL_DEPTH * rng.random())
        else:
            excess = depth * rng.random() + rng.standard_exponential()
        delay = age_at(delays, t, excess - clock.log_survival)

    ratio = 1 - share  # q / f
    if early > 0 and excess <= hazard:
        ratio += early / due
    if low > 0 and math.exp(-_TAIL_DEPTH) <= excess <= 1:
        ratio += low * math.exp(excess) / (excess * _TAIL_DEPTH)
    if late > 0:
        ratio += late * math.expm1(min(excess, depth)) / depth
    head.log_weight -= math.log(ratio)
    return delay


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

    floor = _RARE_SHARE * head.daring * allowed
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
                if chosen == NO_TRANSITION or rng.random() * tried < max(weight, floor):
                    chosen = t
                    chosen_seen = seen
                    chosen_weight = weight
    if chosen != NO_TRANSITION:
        head.log_weight += math.log(chosen_weight / total * tried / max(chosen_weight, floor))
        head.daring *= (allowed / tried) ** 2
    return chosen, chosen_seen
