"""The error for a row that no particle explains: an impossible one, or one that they all missed.

The same arcs with exponential delays allow the firings in any order. If the exact filter of that
net refuses the row, no delays could give it. Otherwise the particles prove nothing.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from thesis_lab.core.errors import LimitError
from thesis_lab.petri.diagnosis.exact_filter import ExactFilter
from thesis_lab.petri.diagnosis.impossible_rows import ALLOW_NOISE, ImpossibleError
from thesis_lab.petri.diagnosis.relocation import untimed_rules
from thesis_lab.petri.diagnosis.rows import Gap, Row
from thesis_lab.petri.event_log import describe
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.particles.belief import Belief


class Observation(NamedTuple):
    """A silence, and the row that ends it if there is one."""

    gap: Gap
    row: Row | None = None
    where: Callable[[], str] = str


def exhausted(
    rules: FiringRules,
    before: Belief,
    observations: Sequence[Observation],
    noise: Noise | None,
    tried: int,
) -> ImpossibleError:
    """Return the error for the last of some observations, which follow a belief."""
    gap, row, where = observations[-1]
    if row is None:
        what = f"the silence until time {gap.time:.12g}"
    else:
        what = (
            f"{where()}, at time {gap.time:.12g} ({describe(rules.net, row.label, row.readings)})"
        )
    if noise is None and (error := _refusal(rules, before, observations)):
        if before.time == 0 or (row is not None and len(row.explanations.weights) == 0):
            return error
        return ImpossibleError(
            f"{error} This holds whatever the delays, from the markings that the particles held at "
            f"time {before.time:.12g}. If the net may have been in another, give more `particles`."
        )
    return ImpossibleError(
        f"The filter ran out of particles: none of {tried:,} explains {what[0].lower()}{what[1:]}. "
        "The net may still allow it. If a fixed or uniform delay must end by then or cannot end "
        "yet, widen it. If the log's times are rounded, give their tick, as in "
        "noise=petri.Noise(resolution=0.01). If it follows something very rare, give more "
        f"`particles`. {ALLOW_NOISE}"
    )


def _refusal(
    rules: FiringRules, before: Belief, observations: Sequence[Observation]
) -> ImpossibleError | None:
    held = np.unique(before.cloud.markings, axis=0)
    markings = np.zeros((len(held), len(rules.net.places)), np.int64)
    markings[:, rules.columns] = held
    start = InitialLaw(markings, np.full(len(held), 1 / len(held)), markings[:, :0])
    with suppress(LimitError):
        exact = ExactFilter(untimed_rules(rules), start, [], prune=1e-300)
        exact.belief = exact.belief._replace(time=before.time)
        for number, (gap, row, where) in enumerate(observations, start=1):
            try:
                if row is None:
                    exact.belief, _ = exact.after_silence(gap)
                else:
                    exact.observe(row, where)
            except ImpossibleError as error:
                return error if number == len(observations) else None
    return None
