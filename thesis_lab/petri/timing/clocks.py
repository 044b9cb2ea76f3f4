"""The clocks of the transitions whose delays are not exponential.

A transition has a clock for each of its enablings, up to its servers. After each firing, immediate
ones included, the clock that fired is `spent`, and the others are `renewed` from the new marking
alone: a transition that is enabled fewer times than it has clocks loses the youngest, and one that
is enabled more times starts new ones. Exponential and immediate transitions need none, and
`fill_rates` gives a rate of 0 to all the others.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel
from thesis_lab.petri.firing_rule import busy_servers
from thesis_lab.petri.timing.laws import Delays, draw

NO_CLOCK = -1
SAME_INSTANT = 1e-13  # Relative to the time, so that 0.1 + 0.2 ties with 0.3.


class Clocks(NamedTuple):
    """The running clocks of each transition, in its first slots, the oldest first."""

    counts: Integers  # (transition)
    starts: Floats  # (transition, slot)
    ends: Floats  # (transition, slot): NaN until it is drawn.


@inner_kernel
def spend(clocks: Clocks, t: int, slot: int) -> None:
    """Remove the clock that has fired."""
    clocks.counts[t] -= 1
    for i in range(slot, clocks.counts[t]):
        clocks.starts[t, i] = clocks.starts[t, i + 1]
        clocks.ends[t, i] = clocks.ends[t, i + 1]


@inner_kernel
def renew(
    transitions: np.ndarray, arcs: np.ndarray, marking: np.ndarray, clocks: Clocks, now: float
) -> bool:
    """Match the clocks to a marking, without drawing the new ones. Say if they all had a slot."""
    for t in range(len(transitions)):
        transition = transitions[t]
        if not transition.clocked:
            continue
        busy = busy_servers(transition, arcs, marking)
        if busy > clocks.starts.shape[1]:
            return False
        for slot in range(clocks.counts[t], busy):
            clocks.starts[t, slot] = now
            clocks.ends[t, slot] = np.nan
        clocks.counts[t] = busy
    return True


@inner_kernel
def draw_ends(delays: Delays, clocks: Clocks, rng: np.random.Generator) -> None:
    """Draw the end of each clock that `renew` has just started."""
    for t in range(len(clocks.counts)):
        slot = clocks.counts[t] - 1
        while slot >= 0 and np.isnan(clocks.ends[t, slot]):
            clocks.ends[t, slot] = clocks.starts[t, slot] + draw(delays, t, rng)
            slot -= 1


@inner_kernel
def compare_end(
    end: float, first: float, ties: int, rng: np.random.Generator
) -> tuple[float, int, bool]:
    """Return the first end so far, how many clocks share it, and whether this one is chosen.

    Clocks that end at the same instant are equally likely. One that is not drawn is passed over.
    """
    if end < first * (1 - SAME_INSTANT):
        return end, 1, True
    if end < np.inf and end <= first * (1 + SAME_INSTANT):
        return min(first, end), ties + 1, rng.random() * (ties + 1) < 1
    return first, ties, False


@inner_kernel
def earliest(clocks: Clocks, rng: np.random.Generator) -> tuple[int, int, float]:
    """Return the transition, slot and end of the first clock to end, or NO_CLOCK twice and ∞."""
    winner = NO_CLOCK
    winning_slot = NO_CLOCK
    first = np.inf
    ties = 0
    for t in range(len(clocks.counts)):
        for slot in range(clocks.counts[t]):
            first, ties, leads = compare_end(clocks.ends[t, slot], first, ties, rng)
            if leads:
                winner = t
                winning_slot = slot
    return winner, winning_slot, first
