"""Leads a filter through a log, and back onto it when the net no longer explains the rows.

With π the chance of a row given that one comes then, and k the number of signals of the net,

    doubt ← max(0, doubt − log π − log(k + 1))

is Page's cumulative sum: the log of the odds that the latest rows are drawn at random, and not by
the net and its noise. Past 10⁸ to 1, or on a row that is impossible, the rows since the doubt was
last 0 are an *unexplained stretch*. What they said of the faults is undone, and the filter starts
again from the markings that give the last readings.

A long silence casts no doubt by itself, since a jam may outlast its law. It adds to that of an
unlikely row after it, lest a break in production pass for a fault between two missed events.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.petri.diagnosis import surprise
from thesis_lab.petri.diagnosis.impossible_rows import ImpossibleError
from thesis_lab.petri.diagnosis.rows import Memory, Row
from thesis_lab.petri.diagnosis.tracker import Evidence, Outlook, Tracker
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.noise import Noise

MAX_DOUBT = math.log(1e8)
_NEAR = 3  # Stretches with fewer rows between them are one.


class Stretch(NamedTuple):
    """Rows that nothing explains, by position, from the last explained one's time to their own."""

    start: float
    end: float
    first_row: int
    last_row: int


class Suspicion(NamedTuple):
    """Where a stretch would begin, and the probabilities of the faults before it."""

    start: float
    first_row: int
    faults: Floats
    doubt: float = 0.0


class Verdict(NamedTuple):
    """What a row turned out to be."""

    is_event: bool  # Rather than a mere reading.
    surprise: float = 0.0
    is_spurious: bool = False  # More probably than not.
    is_lost: bool = False  # Whether the filter started again after it.


class Standing(NamedTuple):
    """What is known at one time."""

    outlook: Outlook
    log_likelihood: float
    stretches: list[Stretch]


class Follower:
    """A tracker, with what it needs to know of the rows so far.

    Rows get a surprise if they are `scored`, as they always are with noise.
    """

    def __init__(self, tracker: Tracker, noise: Noise | None, *, scored: bool = False) -> None:
        self.tracker = tracker
        self.noise = noise
        self.scored = scored or noise is not None
        self.memory = Memory(tracker.first_readings)
        self.time = 0.0
        self.log_offset = 0.0  # The part of the log-likelihood that the tracker leaves out.
        self.log_silence = 0.0  # Since the last event, through mere readings.
        self.last_event = 0.0
        self.suspicion: Suspicion | None = None
        self.stretches: list[Stretch] = []
        self.relocations = 0
        self._outcomes = surprise.Outcomes(tracker.rows)

    @property
    def rows_taken(self) -> int:
        """How many rows it has taken."""
        return self.memory.events + self.memory.mere_readings

    def observe(
        self, time: float, label: str | None, readings: Readings, where: Callable[[], str]
    ) -> Verdict:
        """Take a row into account. Without noise, one that is impossible raises an error."""
        rows = self.tracker.rows
        row = rows.row(self.memory, self.time, time, label, readings)
        if self.noise is not None:
            verdict = self._observe_with_noise(row, where)
        elif evidence := self.tracker.observe(row, where, scored=self.scored):
            verdict, _ = self._judge(row, evidence)
        else:
            verdict = Verdict(not row.is_reading)
        if verdict.is_event:
            self.log_silence = 0.0
            self.last_event = time
        self.memory = rows.after(self.memory, time, label, readings)
        self.time = time
        return verdict

    def outlook(self, time: float) -> Standing:
        """Return the law of the state after a silence, the log-likelihood and the stretches."""
        rows = self.tracker.rows
        try:
            outlook = self.tracker.outlook(rows.gap(self.memory, self.time, time))
        except ImpossibleError:
            if self.noise is None:
                raise
            other = copy.deepcopy(self)
            other._lose_in_silence(time)
            outlook = other.tracker.outlook(rows.gap(self.memory, time, time))
            return Standing(outlook, outlook.log_likelihood + other.log_offset, other.stretches)
        log_offset = self.log_offset + rows.log_quiet(self.memory, self.time, time)
        return Standing(outlook, outlook.log_likelihood + log_offset, self.stretches)

    def wait(self, time: float) -> None:
        """Take a silence into account."""
        rows = self.tracker.rows
        try:
            self.tracker.wait(rows.gap(self.memory, self.time, time))
            self.log_offset += rows.log_quiet(self.memory, self.time, time)
        except ImpossibleError:
            if self.noise is None:
                raise
            self._lose_in_silence(time)
        self.time = time

    def restart(self) -> None:
        """Forget which faults have occurred."""
        self.tracker.restart()
        if self.suspicion is not None:
            self.suspicion = self.suspicion._replace(faults=np.zeros_like(self.suspicion.faults))

    def _observe_with_noise(self, row: Row, where: Callable[[], str]) -> Verdict:
        suspicion = self._suspect()
        try:
            evidence = self.tracker.observe(row, where, scored=True)
        except ImpossibleError:
            self.log_offset -= MAX_DOUBT
            verdict = Verdict(is_event=True, surprise=surprise.MOST)
            doubt = math.inf
        else:
            assert evidence is not None
            verdict, log_share = self._judge(row, evidence)
            added = -log_share - math.log(self._outcomes.signals + 1) * verdict.is_event
            if added > 0 and verdict.is_event:
                added += surprise.silence_surprise(self.log_silence)
            doubt = suspicion.doubt + added

        if doubt <= MAX_DOUBT:
            self.suspicion = suspicion._replace(doubt=doubt) if doubt > 1e-3 else None
            return verdict
        self._relocate(suspicion, row.gap.time, row.readings, self.rows_taken)
        return verdict._replace(is_spurious=False, is_lost=True)

    def _judge(self, row: Row, evidence: Evidence) -> tuple[Verdict, float]:
        """Return what a row was, and the log of its chance given that one came then."""
        rows = self.tracker.rows
        time = row.gap.time
        log_quiet = rows.log_quiet(self.memory, self.time, time)
        self.log_offset += log_quiet
        self.log_silence += evidence.log_silence + log_quiet
        log_density = evidence.log_density
        if row.is_reading and log_density <= math.log(2):  # As a mere reading its weight is 1.
            log_share = min(log_density, 0.0)
            return Verdict(False, min(abs(log_share), surprise.MOST)), log_share
        if row.is_reading:
            log_density += math.log(rows.rate_of_readings(self.memory, time))

        at_once = time == self.time and self._outcomes.is_immediate(evidence)
        log_total, shares = self._outcomes.shares(row, evidence.rates, log_density, at_once=at_once)
        gap = time - self.last_event
        log_gap_chance = surprise.log_chance_of_gap(self.log_silence, gap, rows.noise.resolution)
        score = surprise.event_surprise(log_gap_chance, log_density - log_total, shares)
        if self._outcomes.have_densities and not at_once and gap > 2 * rows.noise.resolution:
            log_gap_density = self.log_silence + log_density
            score = max(
                score, surprise.trough_surprise(log_gap_density, gap, self._outcomes.signals)
            )
        is_spurious = not at_once and 2 * row.spurious_rate > math.exp(log_density)

        # A net that has come to a halt expects only spurious rows, but not at the log's usual pace.
        if is_spurious and gap > 0 and self.memory.events:
            log_total = max(log_total, math.log(min(self.memory.events / time, 1 / gap)))
        return Verdict(True, score, is_spurious), log_density - log_total

    def _suspect(self) -> Suspicion:
        if self.suspicion is not None:
            return self.suspicion
        return Suspicion(self.time, self.rows_taken, self.tracker.fault_probabilities())

    def _lose_in_silence(self, time: float) -> None:
        """Start again after a silence that was impossible. Its stretch may hold no row."""
        self.log_offset -= MAX_DOUBT
        self._relocate(self._suspect(), time, self.memory.shown, self.rows_taken - 1)

    def _relocate(
        self, suspicion: Suspicion, time: float, readings: Readings | None, last_row: int
    ) -> None:
        self.tracker.relocate(time, readings, suspicion.faults)
        self.relocations += 1
        self.suspicion = None
        stretch = Stretch(suspicion.start, time, suspicion.first_row, last_row)
        if self.stretches and stretch.first_row - self.stretches[-1].last_row <= _NEAR:
            stretch = self.stretches.pop()._replace(end=time, last_row=last_row)
        self.stretches.append(stretch)
