"""One pass of a filter over a whole log."""

from functools import partial
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.petri.diagnosis.cut_short import CutShort
from thesis_lab.petri.diagnosis.cycles import CycleEnds
from thesis_lab.petri.diagnosis.follower import Follower
from thesis_lab.petri.event_log import EventLog

_LEAST_ALARM = 0.01


class Course(NamedTuple):
    """What was known just after each row."""

    times: Floats
    risks: Floats  # (row, fault)
    is_event: Flags
    closes: Flags  # Whether it ends a cycle.
    surprises: Floats | None  # None unless the follower scores its rows.
    errors: Floats  # Those of the risks that particles give, and that may raise an alarm; else NaN.
    cut_short: list[str]  # The faults that are often still under way when a cycle ends.


def follow(follower: Follower, log: EventLog, ends: CycleEnds | None = None) -> Course:
    """Take every row into account, and count faults afresh after each cycle."""
    tracker = follower.tracker
    size = len(log.times)
    risks = np.empty((size, len(tracker.rows.rules.net.faults)))
    errors = np.full_like(risks, np.nan)
    is_sampled = tracker.method != "exact"
    is_event = np.empty(size, bool)
    closes = np.zeros(size, bool)
    surprises = np.empty(size)
    cuts = CutShort(tracker.rows.rules.net.faults)
    for row, (time, label, readings) in enumerate(log.counted("Following the log")):
        suspicion = follower.suspicion
        verdict = follower.observe(time, label, readings, partial(log.where, row))
        if verdict.is_lost and suspicion is not None:
            _undo(risks, closes, suspicion.first_row, row)
        risks[row] = tracker.fault_probabilities()
        if is_sampled and (risks[row] >= _LEAST_ALARM).any():
            errors[row] = tracker.fault_errors()
        is_event[row] = verdict.is_event
        surprises[row] = verdict.surprise
        if ends is not None and ends.closes(row, verdict):
            closes[row] = True
            if not ends.are_flags:
                cuts.note(tracker, readings)
            follower.restart()
    scores = surprises if follower.scored else None
    return Course(log.times, risks, is_event, closes, scores, errors, cuts.faults())


def _undo(risks: Floats, closes: Flags, first: int, end: int) -> None:
    """Give the rows of an unexplained stretch the probabilities that held before it."""
    for row in range(first, end):
        risks[row] = 0 if row == 0 or closes[row - 1] else risks[row - 1]
