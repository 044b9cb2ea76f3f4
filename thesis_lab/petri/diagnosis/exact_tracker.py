"""The exact filter as a `Tracker`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.diagnosis.belief import Belief
from thesis_lab.petri.diagnosis.exact_filter import ExactFilter, Update
from thesis_lab.petri.diagnosis.fault_dates import Interval, first_occurrence, interval_of
from thesis_lab.petri.diagnosis.follower import Follower
from thesis_lab.petri.diagnosis.noisy_filter import NoisyFilter
from thesis_lab.petri.diagnosis.rows import Gap, Row, RowModel
from thesis_lab.petri.diagnosis.tracker import Evidence
from thesis_lab.petri.event_log import EventLog, Readings
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw, marking_table
from thesis_lab.petri.markov.first_passage import until_next_fault
from thesis_lab.petri.markov.log_weights import log_sum
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise


class ExactOutlook:
    """A belief, with the markings that its states stand for."""

    def __init__(self, source: ExactFilter, belief: Belief) -> None:
        self._rules = source.rules
        self._markings = source.graph.markings(belief.states)
        self._tags = source.graph.tags(belief.states)
        self._log_probabilities = belief.log_probabilities
        self.time = belief.time
        self.log_likelihood = belief.log_likelihood
        self.pruned = belief.pruned
        self.faults = source.fault_probabilities(belief)
        self.standard_errors = np.zeros(len(self.faults))

    def markings(self) -> pd.DataFrame:
        """Return the possible markings, likeliest first."""
        return marking_table(self._rules.places, self._markings, np.exp(self._log_probabilities))

    def remaining_life(self, fault: int) -> RemainingLife:
        """Return the law of the time to the next fault of a class."""
        return until_next_fault(
            self._rules, fault, self._markings, self._tags, self._log_probabilities
        )

    def restocked_life(self, fault: int, net: Net, stocks: Mapping[str, int]) -> RemainingLife:
        """Return that law for a net without stages, whose stores were frozen, given their stock."""
        rules = FiringRules(net, counters=False)
        markings = self._markings.copy()
        markings[:, [rules.places.index(place) for place in stocks]] = list(stocks.values())
        return until_next_fault(rules, fault, markings, self._tags, self._log_probabilities)


class ExactTracker:
    """Follows a net whose markings are a Markov chain."""

    method = "exact"

    def __init__(
        self,
        rules: FiringRules,
        start: InitialLaw,
        watched: Sequence[int],
        prune: float,
        noise: Noise | None,
    ) -> None:
        if noise is None:
            self.filter = ExactFilter(rules, start, watched, prune)
        else:
            self.filter = NoisyFilter(rules, start, watched, prune, noise)
        self.rows = RowModel(rules, noise)
        self.first_readings = self.filter.belief.readings
        self._start = start
        self._noise = noise
        self._intervals: list[Interval] | None = None  # Kept only for dating.

    def observe(self, row: Row, where: Callable[[], str], *, scored: bool) -> Evidence | None:
        """Take a row into account."""
        before = self.filter.belief
        update = self.filter.observe(row, where)
        evidence = self._evidence(update) if scored else None
        if self._intervals is None:
            self.filter.forget_old_markings()
        else:
            self._intervals.append(interval_of(before, update.step))
        return evidence

    def wait(self, gap: Gap) -> None:
        """Take a silence into account."""
        before = self.filter.belief
        self.filter.belief, step = self.filter.after_silence(gap)
        if self._intervals is not None:
            self._intervals.append(interval_of(before, step))

    def outlook(self, gap: Gap) -> ExactOutlook:
        """Return the law of the state after a silence."""
        belief, _ = self.filter.after_silence(gap)
        return ExactOutlook(self.filter, belief)

    def fault_probabilities(self) -> Floats:
        """Return the probability that each class of fault has occurred."""
        return self.filter.fault_probabilities(self.filter.belief)

    def fault_errors(self) -> Floats:
        """Return zeros: nothing is sampled."""
        return np.zeros_like(self.fault_probabilities())

    def faulty_markings(self, fault: int) -> tuple[np.ndarray, Flags, Floats]:
        """Return the markings held, whether a class of fault has occurred in each, and weights."""
        source = self.filter
        tags = source.graph.tags(source.belief.states)
        own = source.rules.automata.fault[tags] == fault
        markings = source.graph.markings(source.belief.states[own])[:, : len(source.rules.places)]
        return markings, (tags[own] & OCCURRED) > 0, np.exp(source.belief.log_probabilities[own])

    def restart(self) -> None:
        """Forget which faults have occurred."""
        self.filter.restart()

    def relocate(self, time: float, readings: Readings | None, faults: Floats) -> None:
        """Start again from the markings that give some readings."""
        assert isinstance(self.filter, NoisyFilter)
        self.filter.relocate(time, readings, faults)

    def fault_date(self, log: EventLog, fault: int, times: Floats) -> Floats:
        """Return P(a fault has occurred by each time | log).

        Each part of the log between unexplained stretches is smoothed by itself.
        """
        source = self.filter
        tracker = ExactTracker(source.rules, self._start, [fault], source.prune, self._noise)
        risks = np.empty(len(times))
        parts = tracker._explained_parts(log)
        for number, (start, intervals, final) in enumerate(parts, start=1):
            later = times >= start  # The next part writes over those that are its own.
            wanted = times[later] if number == len(parts) else times[later].clip(max=final.time)
            risks[later] = first_occurrence(tracker.filter, intervals, final, wanted)
        return risks

    def _explained_parts(self, log: EventLog) -> list[tuple[float, list[Interval], Belief]]:
        """Filter a log, and return each part's start, its intervals and its last belief."""
        follower = Follower(self, self._noise)
        steps: list[Callable[[], object]] = [
            partial(follower.observe, *row, partial(log.where, number))
            for number, row in enumerate(log)
        ]
        steps.append(partial(follower.wait, log.end))
        parts = []
        start = 0.0
        self._intervals = []
        for take_step in progress.counted(steps, "Dating the fault"):
            if follower.suspicion is None:
                trusted = len(self._intervals)
                last_trusted = self.filter.belief
            relocations = follower.relocations
            take_step()
            if follower.relocations > relocations:
                parts.append((start, self._intervals[:trusted], last_trusted))
                start = follower.time
                self._intervals = []
        return [*parts, (start, self._intervals, self.filter.belief)]

    def _evidence(self, update: Update) -> Evidence:
        firings = update.step.chain.firings()
        log_silence = log_sum(update.log_after_gap)
        log_sources = update.log_before_event[firings.sources]
        flows = np.exp(log_sources - log_silence) * firings.rates
        silent = self.filter.rules.silent
        rates = np.bincount(firings.transitions, flows, len(silent)) * ~silent
        return Evidence(log_silence, log_sum(update.log_weights) - log_silence, rates)
