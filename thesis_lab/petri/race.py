"""Drawing runs of a net by a race of delays.

At each marking, each enabled exponential transition draws a delay at its rate. The shortest fires,
unless a clock of another transition ends first. Among immediate transitions, the same race with
weights for rates chooses in proportion to the weights, and no time passes. To condition on a log,
runs that do not show it are rejected.
"""

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri import race_kernels
from thesis_lab.petri.fault_automata import mark_patterns
from thesis_lab.petri.firing_rule import FiringRules, grown
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.race_kernels import FIRING, TALLY, UNCHECKED, Evidence, Race, Stop, Timing
from thesis_lab.petri.timing.clocks import Clocks
from thesis_lab.petri.timing.delay import is_exponential
from thesis_lab.petri.timing.laws import delays_of
from thesis_lab.petri.timing.stages import ERLANG, GROUP, MAX_GROUPS, erlangs_of

MAX_FIRINGS = 50_000_000
MAX_CLOCKS = 100_000  # Of one transition. Each firing goes over them all.
MAX_ATTEMPTS = 2 * 10**9
_BATCH = 2_000_000  # Attempts between two chances for Ctrl-C.
_FIRST_ROOM = 4096  # Firings.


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
    race = _new_race(rules, start)
    timing = _timing(rules, start)
    tally = race.tally[0]
    attempts = _BATCH
    with progress.task("Simulating the runs", runs) as work:
        while tally.kept < runs:
            status = race_kernels.attempt_runs(
                race, timing, stop, evidence, runs, attempts, generator
            )
            _check_limits(status, tally.stored)
            if status == race_kernels.NEEDS_FIRINGS:
                race = _with_more_room(race)
            elif timing is not None and status == race_kernels.NEEDS_CLOCKS:
                timing = timing._replace(clocks=_widened(timing.clocks))
            else:
                _check_attempts(int(tally.kept), attempts, runs)
                attempts += _BATCH
            work.done = int(tally.kept)
    return _table(rules, race.firings[: tally.stored])


def _new_race(rules: FiringRules, start: InitialLaw) -> Race:
    return Race(
        rules.transitions,
        rules.arcs,
        starts=np.ascontiguousarray(start.markings),
        thresholds=np.cumsum(start.probabilities)[:-1],
        tally=np.zeros(1, TALLY),
        firings=np.empty(min(_FIRST_ROOM, MAX_FIRINGS + 1), FIRING),
        marking=start.markings[0].copy(),
        rates=np.empty(len(rules.transitions)),
    )


def _timing(rules: FiringRules, start: InitialLaw) -> Timing | None:
    if is_exponential(rules.net):
        return None
    count = len(rules.transitions)
    clocks = Clocks(np.zeros(count, np.int64), np.zeros((count, 1)), np.zeros((count, 1)))
    erlangs = erlangs_of(rules.net) if start.stages.size else np.empty(0, ERLANG)
    stages = np.ascontiguousarray(start.stages, np.int64)
    return Timing(delays_of(rules.net), clocks, erlangs, stages, np.empty(MAX_GROUPS, GROUP))


def _with_more_room(race: Race) -> Race:
    return race._replace(firings=grown(race.firings, min(4 * len(race.firings), MAX_FIRINGS + 1)))


def _widened(clocks: Clocks) -> Clocks:
    """Return the same clocks, with more slots."""
    slots = clocks.starts.shape[1]
    if slots == MAX_CLOCKS:
        raise LimitError(
            f"A transition with a delay is enabled more than the limit of {MAX_CLOCKS:,} times "
            "at once. Bound its servers, or give it a rate."
        )
    more = [(0, 0), (0, min(4 * slots, MAX_CLOCKS) - slots)]
    return Clocks(clocks.counts, np.pad(clocks.starts, more), np.pad(clocks.ends, more))


def _check_limits(status: int, firings: int) -> None:
    if status == race_kernels.TIME_STOPS:
        raise InputError("Immediate transitions fire for ever. Give one of them a rate.")
    if firings > MAX_FIRINGS:
        raise LimitError(
            f"The simulation passes the limit of {MAX_FIRINGS:,} firings. Ask for fewer runs, "
            "or shorter ones: a horizon or an end is a time, not a number of runs."
        )


def _check_attempts(kept: int, attempts: int, runs: int) -> None:
    # (kept + 3) / attempts is a hopeful estimate of the share of runs that match.
    if kept < runs and attempts * runs > MAX_ATTEMPTS * (kept + 3):
        raise LimitError(
            f"Only {kept:,} of {attempts:,} runs matched the log, so {runs:,} would pass the "
            f"limit of {MAX_ATTEMPTS:,} attempts. Widen the window, or shorten the log."
        )


def _table(rules: FiringRules, firings: np.ndarray) -> pd.DataFrame:
    net = rules.net
    fired = firings["transition"]
    table = pd.DataFrame(
        {
            "run": firings["run"],
            "time": firings["time"],
            "transition": pd.Categorical.from_codes(fired, list(net.transitions)),
            "fault": pd.Categorical.from_codes(rules.transitions["fault"][fired], list(net.faults)),
        }
    )
    return mark_patterns(net, table) if net.patterns else table
