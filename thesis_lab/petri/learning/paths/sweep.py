"""One pass of the particle filter over the logs, which estimates the score of each row."""

from collections.abc import Iterator
from itertools import chain, islice, starmap
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.diagnosis.follower import MAX_DOUBT
from thesis_lab.petri.diagnosis.rows import Memory
from thesis_lab.petri.event_log import EventLog
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import initial_law
from thesis_lab.petri.learning.likelihood import Problem
from thesis_lab.petri.learning.paths.path_scores import update_sums
from thesis_lab.petri.learning.paths.stencil import Stencil
from thesis_lab.petri.learning.runs import Runs
from thesis_lab.petri.particles.belief import Belief
from thesis_lab.petri.particles.cloud import SPELL
from thesis_lab.petri.particles.exhaustion import Observation
from thesis_lab.petri.particles.selection import ISLANDS
from thesis_lab.petri.particles.sights import Sight
from thesis_lab.petri.particles.stepper import HARDEST, Stepper, seems_spurious
from thesis_lab.petri.particles.tracker import MIN_PARTICLES, ParticleTracker

_FIRST_SPELLS = 16
_MOST_SPELLS = 4096
_FAIR_SHARE = 0.15  # A mean over few particles is biased, and a bias adds up over the rows.
_EFFORTS = (1, 3, 12)
_SUSPECT = 7.0  # A row whose log density is so far under the usual gets every effort.
_MEMORY = 20  # Rows.
_THIN = 3  # Effective particles.
_LOSSES_BORNE = 10
_MOST_LOST = 0.2  # Of the rows.


class Sweep(NamedTuple):
    """What a pass found. The silence that ends a run counts as a row. A place is (run, row)."""

    heights: Floats  # (row): the log density of each, given those before.
    scores: Floats  # (row, axis)
    totals: Floats  # (column)
    lost: list[tuple[int, int]]  # The places that no particle explained.
    thin: list[tuple[int, int]]  # Those that hardly any did.

    @property
    def abandoned(self) -> bool:
        """Whether it lost too many rows to go on."""
        return _is_hopeless(len(self.lost), len(self.heights))


def _is_hopeless(lost: int, rows: int) -> bool:
    return lost > _LOSSES_BORNE + _MOST_LOST * rows


def sweep(
    problem: Problem, stencil: Stencil, rows: int, particles: int, generator: np.random.Generator
) -> Sweep:
    """Follow the first rows of the logs."""
    scorer = _Scorer(problem, stencil, particles, generator)
    heights = []
    scores = []
    totals = np.zeros(len(stencil.slopes))
    for height, columns in scorer.follow(problem.runs, rows):
        heights.append(height)
        scores.append(columns @ stencil.slopes)
        totals += columns
        if _is_hopeless(len(scorer.lost), len(heights)):
            break
    return Sweep(np.array(heights), np.array(scores), totals, scorer.lost, scorer.thin)


class _Stepper(Stepper):
    thinning = 1.0
    # Under this log-likelihood, a rare path that explains the row may be missing.
    suspect = -np.inf

    def _is_enough(self, belief: Belief, sight: Sight, spent: int) -> bool:
        """Ask for many particles that count. The probabilities of the faults do not matter."""
        if belief.effective_size < _FAIR_SHARE * ISLANDS * self.each:
            return False
        return belief.log_likelihood >= self.suspect and not seems_spurious(belief, sight)


class _Scorer(ParticleTracker):
    def __init__(
        self, problem: Problem, stencil: Stencil, particles: int, generator: np.random.Generator
    ) -> None:
        rules = FiringRules(stencil.net, counters=False)
        start = initial_law(stencil.net, problem.start)
        super().__init__(rules, start, problem.noise, MIN_PARTICLES, generator)
        self.lost: list[tuple[int, int]] = []
        self.thin: list[tuple[int, int]] = []
        self.particles = particles
        self._stencil = stencil
        self._draws = generator
        self._first = self.belief
        self._usual = -np.log(problem.runs.duration / problem.runs.events)  # A row's log density.
        self._make_room(_FIRST_SPELLS)

    def follow(self, runs: Runs, rows: int) -> Iterator[tuple[float, Floats]]:
        """Yield the log density and the columns of each of the first rows."""
        steps = chain.from_iterable(starmap(self._follow_run, enumerate(runs.logs)))
        return islice(steps, rows if rows < runs.events else None)

    def _follow_run(self, run: int, log: EventLog) -> Iterator[tuple[float, Floats]]:
        self._begin(self._first)
        memory = Memory(self.first_readings)
        for number, (time, label, readings) in enumerate(log.counted("Following the log")):
            row = self.rows.row(memory, self.belief.time, time, label, readings)
            yield self._take(Observation(row.gap, row), memory, (run, number))
            memory = self.rows.after(memory, time, label, readings)
        if log.end > self.belief.time:
            gap = self.rows.gap(memory, self.belief.time, log.end)
            yield self._take(Observation(gap), memory, (run, len(log.times)))

    def _make_room(self, slots: int) -> None:
        like = self._first.cloud._replace(spells=np.empty((0, slots), SPELL))
        self._stepper: _Stepper = _Stepper(self.plant, self.particles, like)
        self._slots = slots

    def _begin(self, belief: Belief) -> None:
        self.belief = belief
        self.belief.cloud.heads["origin"] = 0
        self._sums = np.zeros((1, len(self._stencil.slopes)))

    def _take(
        self, observation: Observation, memory: Memory, place: tuple[int, int]
    ) -> tuple[float, Floats]:
        gap, row, _ = observation
        before = self.belief
        columns = np.zeros(len(self._stencil.slopes))
        after = self._crossed(observation)
        if after is None:
            self.lost.append(place)
            readings = gap.shown if row is None else row.readings
            self.relocate(gap.time, readings, np.zeros(len(self.rules.net.faults)))
            self._begin(self.belief)
            return -MAX_DOUBT, columns
        if after.time > before.time and after.effective_size < _THIN:
            self.thin.append(place)
        self.belief = after
        self._sums = update_sums(
            self._stencil.variants, after.cloud, after.weights, self._sums, columns
        )
        log_quiet = self.rows.log_quiet(memory, before.time, gap.time)
        height = after.log_likelihood - before.log_likelihood
        self._usual += np.clip(height - self._usual, -_SUSPECT, _SUSPECT) / _MEMORY
        return height + log_quiet, columns

    def _crossed(self, observation: Observation) -> Belief | None:
        """Return the belief after an observation, with room for all its spells."""
        if observation.row is not None and not len(observation.row.explanations.weights):
            return None
        while True:
            self._stepper.suspect = self.belief.log_likelihood + self._usual - _SUSPECT
            result = self._step(self.belief, observation, False, _EFFORTS, self._draws)
            result = result or self._step(self.belief, observation, False, (HARDEST,), self._draws)
            if result is None or result[0].cloud.heads["spells"].max() <= self._slots:
                return result and result[0]
            if self._slots >= _MOST_SPELLS:
                raise LimitError(
                    f"Over {_MOST_SPELLS:,} clocks end unseen in the gap before time "
                    f"{observation.gap.time:.12g}, which is the limit of a fit with general "
                    "delays. Check the units of time, or leave the fastest silent cycle out."
                )
            self._make_room(2 * self._slots)
