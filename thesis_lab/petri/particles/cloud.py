"""Particles as arrays. Each is a marking, the start of its clocks, and the state of its faults.

The end of a clock is not part of the state: it is drawn again at each row, given the clock's age.
A *mask* is a set of pivots, a bit for each: see `pivots.py`.
"""

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.core.compiled import inner_kernel, kernel
from thesis_lab.petri.firing_rule import record_type

MAX_PIVOTS = 8
MAX_ORDERS = 24

HEAD = record_type(
    log_weight=np.float64,
    island=np.int64,
    rank=np.int64,  # Of its explanation of the row. A higher one is infinitely likelier.
    fired=np.bool_,  # Whether that explanation is a firing.
    time=np.float64,  # Of its last firing or row.
    mask=np.int64,  # The pivots that move that time.
    clocks=np.int64,  # How many are running, or NEW, or OF_ANY_AGE.
    vanishing=np.bool_,
    pivots=np.int64,  # The mask of those in use.
    orders=np.int64,  # How many are kept.
    spells=np.int64,  # How many have ended, which may be more than there is room for.
    origin=np.int64,  # A number that children inherit.
    gap_start=np.float64,  # The time of its last row.
    uniform=np.float64,  # A number, stratified over its island, for its next choices.
    uniform_width=np.float64,  # The share of the number's first range that those choices have left.
    exploration=np.float64,  # What is left, in this gap, of its share of rare proposals.
)
CLOCK = record_type(
    transition=np.int64,
    speed=np.float64,  # An exponential transition has one clock for all its busy servers.
    start=np.float64,
    mask=np.int64,  # The pivots that move its start.
    end=np.float64,  # NaN until it is drawn.
    seen=np.bool_,  # Whether its firing would leave a row.
    weighed=np.bool_,  # Whether its survival is a weight, in place of a drawn end.
    log_survival=np.float64,  # If so, at the start of the gap.
)
FAULT = record_type(
    tag=np.int64,  # The state of its automaton.
    date=np.float64,  # When it occurred, if it has.
    mask=np.int64,  # The pivots that move the date.
)
PIVOT = record_type(
    law=np.int64,
    speed=np.float64,
    delay=np.float64,
    width=np.float64,
    tilt=np.float64,  # A shift δ multiplies the density of the rows since by exp(tilt · δ).
)
STAMP = record_type(time=np.float64, mask=np.int64)  # Of a transition's last firing.
ORDER = record_type(gap=np.float64, earlier=np.int64, later=np.int64)  # Two masks.
SPELL = record_type(  # The life of a clock that has ended. Only a fit makes room for them.
    transition=np.int64,
    speed=np.float64,
    age=np.float64,  # Times the speed.
    fired=np.bool_,
    start_mask=np.int64,
    end_mask=np.int64,
)
# In place of a count of clocks that are still to be started.
NEW = -1
OF_ANY_AGE = -2


class Cloud(NamedTuple):
    """Particles, along the first axis of each array."""

    heads: np.ndarray  # (particle) of HEAD
    markings: Integers  # (particle, place)
    faults: np.ndarray  # (particle, class) of FAULT
    clocks: np.ndarray  # (particle, slot) of CLOCK, the oldest first
    pivots: np.ndarray  # (particle, bit) of PIVOT
    orders: np.ndarray  # (particle, slot) of ORDER
    spells: np.ndarray  # (particle, slot) of SPELL
    stamps: np.ndarray  # (particle, transition) of STAMP, and one more for the last row


class Particle(NamedTuple):
    """One row of a `Cloud`, whose memory it shares."""

    head: Any
    marking: Integers
    faults: np.ndarray
    clocks: np.ndarray
    pivots: np.ndarray
    orders: np.ndarray
    spells: np.ndarray
    stamps: np.ndarray


def empty_cloud(size: int, like: Cloud, slots: int) -> Cloud:
    """Return room for particles of the same net, with so many clocks each."""
    return Cloud(
        np.empty(size, HEAD),
        np.empty((size, like.markings.shape[1]), np.int64),
        np.empty((size, like.faults.shape[1]), FAULT),
        np.empty((size, slots), CLOCK),
        np.empty((size, MAX_PIVOTS), PIVOT),
        np.empty((size, MAX_ORDERS), ORDER),
        np.empty((size, like.spells.shape[1]), SPELL),
        np.empty((size, like.stamps.shape[1]), STAMP),
    )


def new_cloud(markings: Integers, tags: np.ndarray, transitions: int) -> Cloud:
    """Return particles at time 0, whose clocks are still to be started."""
    size = len(markings)
    heads = np.zeros(size, HEAD)
    heads["clocks"] = NEW
    faults = np.zeros((size, tags.shape[-1]), FAULT)
    faults["tag"] = tags
    pivots = np.zeros((size, 0), PIVOT)
    orders = np.zeros((size, 0), ORDER)
    markings = np.ascontiguousarray(markings, np.int64)
    spells = np.zeros((size, 0), SPELL)
    clocks = np.zeros((size, 0), CLOCK)
    stamps = np.zeros((size, transitions + 1), STAMP)
    return Cloud(heads, markings, faults, clocks, pivots, orders, spells, stamps)


def _particle_at(cloud: Cloud, i: int) -> Particle:
    heads, markings, faults, clocks, pivots, orders, spells, stamps = cloud
    return Particle(
        heads[i], markings[i], faults[i], clocks[i], pivots[i], orders[i], spells[i], stamps[i]
    )


particle_at = kernel(_particle_at, inline="always")


@inner_kernel
def copy_particle(source: Cloud, i: int, target: Cloud, j: int) -> None:
    """Copy the slots in use of particle i into particle j."""
    head = source.heads[i]
    target.heads[j] = head
    for k in range(source.markings.shape[1]):
        target.markings[j, k] = source.markings[i, k]
    for k in range(source.faults.shape[1]):
        target.faults[j, k] = source.faults[i, k]
    for k in range(head.clocks):
        target.clocks[j, k] = source.clocks[i, k]
    for k in range(MAX_PIVOTS if head.pivots else 0):
        target.pivots[j, k] = source.pivots[i, k]
    for k in range(head.orders):
        target.orders[j, k] = source.orders[i, k]
    for k in range(source.stamps.shape[1]):
        target.stamps[j, k].time = source.stamps[i, k].time
        target.stamps[j, k].mask = source.stamps[i, k].mask
    for k in range(min(head.spells, source.spells.shape[1])):
        target.spells[j, k] = source.spells[i, k]


@kernel
def gather(source: Cloud, members: Integers) -> Cloud:
    """Return a copy of some particles, with no more slots than they use."""
    clocks = 0
    pivots = 0
    orders = 0
    for i in members:
        clocks = max(clocks, source.heads[i].clocks)
        pivots = max(pivots, MAX_PIVOTS if source.heads[i].pivots else 0)
        orders = max(orders, source.heads[i].orders)
    size = len(members)
    target = Cloud(
        np.empty(size, HEAD),
        np.empty((size, source.markings.shape[1]), np.int64),
        np.empty((size, source.faults.shape[1]), FAULT),
        np.empty((size, clocks), CLOCK),
        np.empty((size, pivots), PIVOT),
        np.empty((size, orders), ORDER),
        np.empty((size, source.spells.shape[1]), SPELL),
        np.empty((size, source.stamps.shape[1]), STAMP),
    )
    for j in range(size):
        copy_particle(source, members[j], target, j)
    return target
