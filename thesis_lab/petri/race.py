"""Drawing runs of a net by a race of delays.

At each marking, each enabled exponential transition draws a delay at its rate. The shortest fires,
unless a clock of another transition ends first. Among immediate transitions, the same race with
weights for rates chooses in proportion to the weights, and no time passes. To condition on a log,
runs that do not show it are rejected.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.compiled import inner_kernel, kernel, scalar_kernel
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri.fault_automata import mark_patterns
from thesis_lab.petri.firing_rule import FiringRules, fill_rates, fire
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.timing.clocks import (
    SAME_INSTANT,
    Clocks,
    draw_ends,
    earliest,
    no_clocks,
    renew,
    spend,
)
from thesis_lab.petri.timing.delay import is_exponential
from thesis_lab.petri.timing.laws import Delays, delays_of
from thesis_lab.petri.timing.stages import ERLANG, GROUP, MAX_GROUPS, erlangs_of, fill_groups

MAX_FIRINGS = 50_000_000
MAX_CLOCKS = 100_000  # Of one transition. Each firing goes over them all.
MAX_ATTEMPTS = 2 * 10**9
UNLIMITED = 2**62
UNCHECKED = 0  # The code of a transition that may fire at any time.
_MAX_IMMEDIATE = 1_000_000  # Firings in a row.
_BATCH = 2_000_000  # Attempts between two chances for Ctrl-C.

# How a batch ends.
_DONE = 0
_TIME_STOPS = 1
_TOO_MANY_FIRINGS = 2
_TOO_MANY_CLOCKS = 3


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


class _Timing(NamedTuple):
    """What a net with clocks adds. One without has None, and its kernel is compiled without."""

    delays: Delays
    erlangs: np.ndarray  # Of ERLANG, if some clocks have already done stages at the start.
    groups: np.ndarray  # Of GROUP: working space.


def _timing(rules: FiringRules, start: InitialLaw) -> _Timing | None:
    if is_exponential(rules.net):
        return None
    erlangs = erlangs_of(rules.net) if start.stages.size else np.empty(0, ERLANG)
    return _Timing(delays_of(rules.net), erlangs, np.empty(MAX_GROUPS, GROUP))


def no_evidence(rules: FiringRules) -> Evidence:
    """Return the evidence that every run matches."""
    code_of = np.full(len(rules.transitions), UNCHECKED, np.int64)
    return Evidence(code_of, codes=np.zeros(0, np.int64), times=np.zeros(0), window=0.0)


def draw_runs(
    rules: FiringRules, start: InitialLaw, stop: Stop, runs: int, evidence: Evidence, rng: Seed
) -> pd.DataFrame:
    """Return the firings of `runs` runs that match the evidence."""
    if runs > MAX_FIRINGS:
        raise LimitError(f"{runs:,} runs are past the limit of {MAX_FIRINGS:,}.")
    generator = checks.generator(rng)
    arrays = (rules.transitions, rules.arcs, _timing(rules, start))
    batches = []
    kept = 0
    attempts = 0
    room = MAX_FIRINGS
    while kept < runs:
        status, kept, numbers, times, fired = _attempt_batch(
            *arrays, start, stop, evidence, kept, runs, room, generator
        )
        if status == _TIME_STOPS:
            raise InputError("Immediate transitions fire for ever. Give one of them a rate.")
        if status == _TOO_MANY_FIRINGS:
            raise LimitError(
                f"The simulation passes the limit of {MAX_FIRINGS:,} firings. Ask for fewer runs, "
                "or shorter ones: a horizon or an end is a time, not a number of runs."
            )
        if status == _TOO_MANY_CLOCKS:
            raise LimitError(
                f"A transition with a delay is enabled more than the limit of {MAX_CLOCKS:,} times "
                "at once. Bound its servers, or give it a rate."
            )
        batches.append((numbers, times, fired))
        room -= len(times)
        attempts += _BATCH
        # (kept + 3) / attempts is a hopeful estimate of the share of runs that match.
        if kept < runs and attempts * runs > MAX_ATTEMPTS * (kept + 3):
            raise LimitError(
                f"Only {kept:,} of {attempts:,} runs matched the log, so {runs:,} would pass the "
                f"limit of {MAX_ATTEMPTS:,} attempts. Widen the window, or shorten the log."
            )
    numbers, times, fired = map(np.concatenate, zip(*batches, strict=True))
    names = pd.Categorical.from_codes(fired, list(rules.net.transitions))
    faults = pd.Categorical.from_codes(rules.transitions["fault"][fired], list(rules.net.faults))
    table = pd.DataFrame({"run": numbers, "time": times, "transition": names, "fault": faults})
    return mark_patterns(rules.net, table) if rules.net.patterns else table


@kernel
def _attempt_batch(
    transitions: np.ndarray,
    arcs: np.ndarray,
    timing: _Timing | None,
    start: InitialLaw,
    stop: Stop,
    evidence: Evidence,
    run: int,
    runs: int,
    room: int,
    rng: np.random.Generator,
) -> tuple[int, int, Integers, Floats, Integers]:
    """Attempt runs, numbered from `run` on, and keep those that match.

    Return a status, how many runs are kept in all, and each firing's run, time and transition.
    """
    start_markings = start.markings
    thresholds = np.cumsum(start.probabilities)[:-1]
    code_of, event_codes, event_times, window = evidence
    events = len(event_times)
    ends_on_last_event = window > 0 and stop.horizon == np.inf
    marking = start_markings[0].copy()
    rates = np.empty(len(transitions))
    clocks = no_clocks(len(transitions), 1)
    # An empty slice of a list tells numba the type of its items.
    numbers = [0][:0]
    times = [0.0][:0]
    fired = [0][:0]

    for _ in range(_BATCH):
        chosen = np.searchsorted(thresholds, rng.random()) if len(thresholds) else 0
        for place in range(len(marking)):
            marking[place] = start_markings[chosen, place]
        now = 0.0
        if timing is not None:
            for t in range(len(transitions)):
                clocks.counts[t] = 0
        firings = 0
        seen = 0  # Events shown so far.
        immediate = 0  # Firings since time last passed.
        matches = True
        while firings < stop.firings and not (ends_on_last_event and seen == events):
            if timing is not None:
                while not renew(transitions, arcs, marking, clocks, now):
                    if clocks.starts.shape[1] == MAX_CLOCKS:
                        return _failure(_TOO_MANY_CLOCKS)
                    clocks = _widened(clocks)
                if firings == 0:
                    _resume_stages(timing, start.stages[chosen], clocks, rng)
                draw_ends(timing.delays, clocks, rng)

            vanishing = fill_rates(transitions, arcs, marking, rates)
            winner, shortest = _exponential_race(rates, rng)
            if vanishing:
                immediate += 1
            else:
                immediate = 0
                before = now
                now += shortest
                if timing is not None:
                    clocked, slot, end = earliest(clocks, rng)
                    if end < now:
                        winner = clocked
                        now = end if end > before * (1 + SAME_INSTANT) else before
                        spend(clocks, clocked, slot)

            deadlock = winner < 0
            event_is_overdue = seen < events and now > event_times[seen] + window
            if deadlock or event_is_overdue or now > stop.horizon:
                break
            if code_of[winner] != UNCHECKED:
                expected = seen < events and code_of[winner] == event_codes[seen]
                if not expected or now < event_times[seen] - window:
                    matches = False
                    break
                seen += 1
            if immediate > _MAX_IMMEDIATE or len(times) >= room:
                return _failure(_TIME_STOPS if immediate > _MAX_IMMEDIATE else _TOO_MANY_FIRINGS)

            fire(transitions[winner], arcs, marking)
            numbers.append(run)
            times.append(now)
            fired.append(winner)
            firings += 1

        if matches and seen == events:
            run += 1
            if run == runs:
                break
        else:
            for _ in range(firings):
                numbers.pop()
                times.pop()
                fired.pop()
    return _DONE, run, np.array(numbers), np.array(times), np.array(fired)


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


@kernel
def _failure(status: int) -> tuple[int, int, Integers, Floats, Integers]:
    return np.int64(status), 0, np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64)  # type: ignore[return-value]


@kernel
def _widened(clocks: Clocks) -> Clocks:
    """Return the same clocks, with more slots."""
    wider = no_clocks(len(clocks.counts), min(4 * clocks.starts.shape[1], MAX_CLOCKS))
    for t in range(len(clocks.counts)):
        wider.counts[t] = clocks.counts[t]
        for slot in range(clocks.counts[t]):
            wider.starts[t, slot] = clocks.starts[t, slot]
            wider.ends[t, slot] = clocks.ends[t, slot]
    return wider


@scalar_kernel
def _resume_stages(
    timing: _Timing, codes: Integers, clocks: Clocks, rng: np.random.Generator
) -> None:
    """Draw the stages that are left to each clock of a stationary start."""
    for e in range(len(timing.erlangs)):
        erlang = timing.erlangs[e]
        t = erlang.transition
        slot = 0
        for i in range(fill_groups(erlang, codes[e], clocks.counts[t], timing.groups)):
            stages_left = float(erlang.stages - timing.groups[i].done)
            for _ in range(timing.groups[i].clocks):
                clocks.ends[t, slot] = rng.standard_gamma(stages_left) / erlang.rate
                slot += 1
