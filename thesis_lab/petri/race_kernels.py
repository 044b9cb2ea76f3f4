"""The compiled race of delays.

It allocates nothing. When it lacks room it stops between two firings, and goes on from there once
`race.py` has made some.
"""

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, scalar_kernel
from thesis_lab.petri.firing_rule import fill_rates, fire, record_type
from thesis_lab.petri.timing.clocks import SAME_INSTANT, Clocks, draw_ends, earliest, renew, spend
from thesis_lab.petri.timing.laws import Delays
from thesis_lab.petri.timing.stages import fill_groups

UNLIMITED = 2**62
UNCHECKED = 0  # The code of a transition that may fire at any time.
_MAX_IMMEDIATE = 1_000_000  # Firings in a row.

# Why the race stops.
DONE = 0
REJECTED = 1  # Only ever one run, which does not match the evidence.
NEEDS_FIRINGS = 2
NEEDS_CLOCKS = 3
TIME_STOPS = 4

FIRING = record_type(run=np.int64, time=np.float64, transition=np.int64)
TALLY = record_type(
    attempts=np.int64,  # Runs that have ended.
    kept=np.int64,  # Those that matched.
    stored=np.int64,  # Their firings, and those of the run under way.
    # The run under way.
    begun=np.bool_,
    start=np.int64,  # Which of the markings it began in.
    now=np.float64,
    firings=np.int64,
    seen=np.int64,  # Events shown so far.
    immediate=np.int64,  # Firings since time last passed.
)


class Stop(NamedTuple):
    """A run ends at a time or after a number of firings, whichever is first."""

    horizon: float
    firings: int = UNLIMITED


class Evidence(NamedTuple):
    """The events that a run must show, and no other. Equal signals have equal codes."""

    code_of: Integers  # (transition)
    codes: Integers  # (event)
    times: Floats  # (event)
    window: float  # How far from its time an event may come.


class Race(NamedTuple):
    """A net, where its runs may start, and how far they have got."""

    transitions: np.ndarray
    arcs: np.ndarray
    starts: Integers  # (marking, place)
    thresholds: Floats  # The cumulative probabilities of those markings, but for the last.
    tally: np.ndarray  # One TALLY.
    firings: np.ndarray  # Of FIRING, with room to spare.
    marking: Integers
    rates: Floats  # (transition): working space.


class Timing(NamedTuple):
    """What a net with clocks adds. One without has None, and its kernel is compiled without."""

    delays: Delays
    clocks: Clocks
    erlangs: np.ndarray  # Of ERLANG, if some clocks have already done stages at the start.
    stages: Integers  # (marking, Erlang delay): their codes.
    groups: np.ndarray  # Of GROUP: working space.


@scalar_kernel
def attempt_runs(
    race: Race,
    timing: Timing | None,
    stop: Stop,
    evidence: Evidence,
    runs: int,
    attempts: int,
    rng: np.random.Generator,
) -> int:
    """Keep the runs that match, until there are so many `runs` or `attempts` in all."""
    tally = race.tally[0]
    while tally.kept < runs and tally.attempts < attempts:
        if not tally.begun:
            _begin(race, timing, rng)
        status = _run(race, timing, stop, evidence, rng)
        if status == DONE:
            tally.kept += 1
        elif status == REJECTED:
            tally.stored -= tally.firings
        else:
            return status
        tally.attempts += 1
        tally.begun = False
    return DONE


@inner_kernel
def _begin(race: Race, timing: Timing | None, rng: np.random.Generator) -> None:
    tally = race.tally[0]
    tally.begun = True
    tally.start = _choose(race.thresholds, rng.random()) if len(race.thresholds) else 0
    tally.now = 0.0
    tally.firings = 0
    tally.seen = 0
    tally.immediate = 0
    for place in range(len(race.marking)):
        race.marking[place] = race.starts[tally.start, place]
    if timing is not None:
        for t in range(len(race.transitions)):
            timing.clocks.counts[t] = 0


@inner_kernel
def _choose(thresholds: Floats, uniform: float) -> int:
    """Do `np.searchsorted`, which is slow to compile."""
    low = 0
    high = len(thresholds)
    while low < high:
        middle = (low + high) // 2
        if thresholds[middle] < uniform:
            low = middle + 1
        else:
            high = middle
    return low


@inner_kernel
def _run(
    race: Race, timing: Timing | None, stop: Stop, evidence: Evidence, rng: np.random.Generator
) -> int:
    """Take the run under way to its end, or until it lacks room."""
    tally = race.tally[0]
    events = len(evidence.times)
    ends_on_last_event = evidence.window > 0 and stop.horizon == np.inf
    while tally.firings < stop.firings and not (ends_on_last_event and tally.seen == events):
        if tally.stored == len(race.firings):
            return NEEDS_FIRINGS
        if timing is not None:  # noqa: SIM102 (numba drops the branch only if this test stands alone)
            if not _set_clocks(race, timing, rng):
                return NEEDS_CLOCKS
        winner = _next_firing(race, timing, rng)
        deadlock = winner < 0
        if deadlock or tally.now > stop.horizon:
            break
        if not _agrees(evidence, winner, tally):
            return REJECTED
        if tally.immediate > _MAX_IMMEDIATE:
            return TIME_STOPS
        _record(race, winner)
    return DONE if tally.seen == events else REJECTED


@inner_kernel
def _set_clocks(race: Race, timing: Timing, rng: np.random.Generator) -> bool:
    """Match the clocks to the marking and draw the new ones, if they all have a slot."""
    tally = race.tally[0]
    if not renew(race.transitions, race.arcs, race.marking, timing.clocks, tally.now):
        return False
    if tally.firings == 0:
        _resume_stages(timing, timing.stages[tally.start], rng)
    draw_ends(timing.delays, timing.clocks, rng)
    return True


@inner_kernel
def _next_firing(race: Race, timing: Timing | None, rng: np.random.Generator) -> int:
    """Go on to the time of the next firing, and return its transition, or −1 if there is none."""
    tally = race.tally[0]
    vanishing = fill_rates(race.transitions, race.arcs, race.marking, race.rates)
    winner, shortest = _exponential_race(race.rates, rng)
    if vanishing:
        tally.immediate += 1
        return winner
    tally.immediate = 0
    before = tally.now
    tally.now += shortest
    if timing is not None:
        clocked, slot, end = earliest(timing.clocks, rng)
        if end < tally.now:
            winner = clocked
            tally.now = end if end > before * (1 + SAME_INSTANT) else before
            spend(timing.clocks, clocked, slot)
    return winner


@inner_kernel
def _exponential_race(rates: Floats, rng: np.random.Generator) -> tuple[int, float]:
    """Return the transition whose delay is the shortest, and that delay; or −1 and ∞."""
    winner = -1
    shortest = np.inf
    for t in range(len(rates)):
        if rates[t] > 0:
            delay = rng.standard_exponential() / rates[t]
            if delay < shortest:
                winner = t
                shortest = delay
    return winner, shortest


@inner_kernel
def _agrees(evidence: Evidence, t: int, tally: Any) -> bool:
    """Return whether the evidence lets a transition fire now, and count the event that it shows."""
    code = evidence.code_of[t]
    if tally.seen == len(evidence.times):
        return code == UNCHECKED
    due = evidence.times[tally.seen]
    if tally.now > due + evidence.window:
        return False
    if code == UNCHECKED:
        return True
    tally.seen += 1
    return code == evidence.codes[tally.seen - 1] and tally.now >= due - evidence.window


@inner_kernel
def _record(race: Race, t: int) -> None:
    """Fire a transition, and add it to the run under way."""
    tally = race.tally[0]
    fire(race.transitions[t], race.arcs, race.marking)
    firing = race.firings[tally.stored]
    firing.run = tally.kept
    firing.time = tally.now
    firing.transition = t
    tally.stored += 1
    tally.firings += 1


@scalar_kernel
def _resume_stages(timing: Timing, codes: Integers, rng: np.random.Generator) -> None:
    """Draw the stages that are left to each clock of a stationary start."""
    clocks = timing.clocks
    for e in range(len(timing.erlangs)):
        erlang = timing.erlangs[e]
        t = erlang.transition
        slot = 0
        for i in range(fill_groups(erlang, codes[e], clocks.counts[t], timing.groups)):
            stages_left = np.float64(erlang.stages - timing.groups[i].done)
            for _ in range(timing.groups[i].clocks):
                clocks.ends[t, slot] = rng.standard_gamma(stages_left) / erlang.rate
                slot += 1
