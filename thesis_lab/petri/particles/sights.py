"""What ends a gap, a row or the end of a silence, as the kernels take it."""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Integers
from thesis_lab.core.compiled import inner_kernel
from thesis_lab.petri.diagnosis.rows import NOTHING, Explanations, Row, row_weight
from thesis_lab.petri.particles.plant import Plant

_ROUNDING = 1e-11  # Of a time on the log's clock, relative to it.


class Sight(NamedTuple):
    """A row, or a silence if it has no explanations to weigh."""

    time: float
    earliest: float  # The true times that the log would show as `time`.
    latest: float
    resolution: float
    silence: bool
    passive: bool  # Whether it is a silence or a mere reading, and so comes at no random time.
    scored: bool  # Whether to tally what else might have come.
    from_nothing: bool  # Whether it needs no firing.
    showing: Flags  # (transition): those whose firing may give it.
    followed: Flags  # (transition): those whose visible firings are worth drawing.
    explanations: Explanations
    thinning: float = 1.0  # One particle in so many tries the row as coming from nothing.


def sight_of(plant: Plant, time: float, row: Row | None, resolution: float, scored: bool) -> Sight:
    """Describe a row, or for None a silence until a time."""
    if row is None:
        readings = np.zeros((0, plant.counted.shape[1]), np.int64)
        explanations = Explanations(np.zeros(0, np.int64), np.zeros(0), readings)
    else:
        explanations = row.explanations
    named = np.zeros(len(plant.roles) + 1, bool)  # NOTHING is the last.
    named[explanations.transitions] = True
    passive = row is None or row.is_reading
    rounding = _ROUNDING * max(time, plant.shortest)
    return Sight(
        time=float(time),
        earliest=time - rounding,
        latest=time + resolution + rounding,
        resolution=float(resolution),
        silence=row is None,
        passive=passive,
        scored=scored,
        from_nothing=bool(row is None or named[NOTHING]),
        showing=named[:-1],
        followed=named[:-1] | (passive or scored),
        explanations=explanations,
    )


@inner_kernel
def log_row_weight(plant: Plant, sight: Sight, t: int, marking: Integers) -> float:
    """Return the log weight of a row, given that t or NOTHING left a marking and was logged."""
    readings = plant.readings
    for sensor in range(len(readings)):
        readings[sensor] = 0
        for place in range(len(marking)):
            readings[sensor] += marking[place] * plant.counted[place, sensor]
    weight = row_weight(sight.explanations, t, readings)
    return math.log(weight if t == NOTHING else weight / (1 - plant.roles[t].unseen))


@inner_kernel
def draw_time(sight: Sight, now: float, rng: np.random.Generator) -> tuple[float, float]:
    """Return the true time of a row, and the log of the share of its tick that is still to come."""
    if sight.passive:
        return max(sight.time, now), 0.0
    if sight.resolution == 0:  # Rows of one time are the limit of a short gap.
        return max(sight.time, now + (sight.latest - sight.time) / 256), 0.0
    earliest = max(sight.earliest, now)
    left = max(sight.latest - earliest, 0.0)
    return earliest + left * rng.random(), math.log(left / sight.resolution)
