"""The particle filter as a `Tracker`.

A step draws from a stream of its own, set by the seed and the step's number. So asking for an
outlook changes no later result, and a monitor that is resumed goes on as it would have.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.errors import InputError, LimitError, warn
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.diagnosis.follower import Follower
from thesis_lab.petri.diagnosis.rows import NOTHING, Gap, Row, RowModel, row_weights
from thesis_lab.petri.diagnosis.tracker import Evidence
from thesis_lab.petri.event_log import EventLog, Readings, common_readings
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import TIMED, FiringRules
from thesis_lab.petri.initial_marking import InitialLaw, marking_table
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.particles import seeding
from thesis_lab.petri.particles.belief import Belief, reweighted
from thesis_lab.petri.particles.exhaustion import Observation, exhausted
from thesis_lab.petri.particles.life import SimulatedLife
from thesis_lab.petri.particles.plant import plant_of
from thesis_lab.petri.particles.selection import ISLANDS
from thesis_lab.petri.particles.sights import sight_of
from thesis_lab.petri.particles.stepper import CAREFUL, HARDEST, USUAL, Stepper
from thesis_lab.petri.particles.typed_generator import TypedGenerator

PARTICLES = 400
MIN_PARTICLES = 20 * ISLANDS
MAX_PARTICLES = 50_000
_THIN = 10  # With fewer effective particles, the filter has degenerated.
_REMEMBERED = 12  # Steps that can be taken again.
_CERTAIN = 1 - 1e-6
_DATING_LAG = 30  # Rows after a fault is certain. Later ones would only thin out its dates.
_DATING_ERROR = 0.05
_SEED_STRIDE = 0x6A09E667F3BCC908B2FB1366EA957D3F  # The bits of √2 and of the golden ratio, whose
_STEP_STRIDE = 0x9E3779B97F4A7C15F39CC0605CEDC835  # multiples stay far apart.


class _Past(NamedTuple):
    before: Belief
    observation: Observation | None  # None for a restart.


class ParticleOutlook:
    """Particles at one time."""

    pruned = 0.0

    def __init__(self, tracker: "ParticleTracker", belief: Belief) -> None:
        self._rules = tracker.rules
        self._plant = tracker.plant
        self._belief = belief
        self._seed = tracker.seed
        self._particles = tracker.particles
        self.time = belief.time
        self.log_likelihood = belief.log_likelihood
        self.faults = belief.fault_moments()[0]
        self.standard_errors = tracker.error(belief, belief.occurred)

    def markings(self) -> pd.DataFrame:
        """Return the markings that particles hold, likeliest first."""
        return marking_table(self._rules.places, self._belief.cloud.markings, self._belief.weights)

    def remaining_life(self, fault: int) -> RemainingLife:
        """Return the law of the time to the next fault of a class."""
        belief = _restarted(self._belief)
        name = self._rules.net.faults[fault]
        return SimulatedLife(self._plant, belief, fault, name, self._particles, self._seed)


class ParticleTracker:
    """Follows a net with any delays."""

    method = "particles"

    def __init__(
        self,
        rules: FiringRules,
        start: InitialLaw,
        noise: Noise | None,
        particles: int | None,
        rng: Seed,
    ) -> None:
        self.rules = rules
        self.rows = RowModel(rules, noise)
        self.particles = _check_particles(particles)
        self.seed = int(checks.generator(rng).integers(2**53))
        self.steps = 0
        self.thin_times: list[float] = []  # Where it has degenerated, since it last said so.
        unseen = np.where(rules.silent, 1.0, self.rows.noise.missed)
        self.plant = plant_of(rules, unseen, self.rows.noise.resolution)
        self.belief = seeding.first_belief(rules, start)
        self.first_readings = common_readings(rules.readings(self.belief.cloud.markings))
        self._has_hidden_delays = bool(unseen[rules.transitions["priority"] == TIMED].any())
        self._start = start
        self._noise = noise
        self._stepper = Stepper(self.plant, self.particles, self.belief.cloud)
        self._rng = TypedGenerator(np.random.PCG64(0))
        self._origin = dict(self._rng.bit_generator.state)
        self._past: deque[_Past] = deque(maxlen=_REMEMBERED)

    def observe(self, row: Row, where: Callable[[], str], *, scored: bool) -> Evidence | None:
        """Take a row into account."""
        observation = Observation(row.gap, row, where)
        belief, evidence = self._after(observation, scored)
        self._keep(belief, observation)
        return evidence

    def wait(self, gap: Gap) -> None:
        """Take a silence into account."""
        observation = Observation(gap)
        self._keep(self._after(observation, scored=False)[0], observation)

    def outlook(self, gap: Gap) -> ParticleOutlook:
        """Return the law of the state after a silence."""
        belief = self.belief
        heads = belief.cloud.heads
        if gap.time > belief.time or (heads["vanishing"] | (heads["clocks"] < 0)).any():
            belief, _ = self._after(Observation(gap), scored=False, efforts=CAREFUL)
        return ParticleOutlook(self, belief)

    def fault_probabilities(self) -> Floats:
        """Return the probability that each class of fault has occurred."""
        return self.belief.fault_moments()[0]

    def fault_errors(self) -> Floats:
        """Return the standard errors of those probabilities."""
        return self.error(self.belief, self.belief.occurred)

    def error(self, belief: Belief, values: Flags) -> Floats:
        """Return the standard error of the probability of each column of flags."""
        return belief.error(values, self.particles, hidden_delays=self._has_hidden_delays)

    def faulty_markings(self, fault: int) -> tuple[np.ndarray, Flags, Floats]:
        """Return the markings held, whether a class of fault has occurred in each, and weights."""
        return self.belief.cloud.markings, self.belief.occurred[:, fault], self.belief.weights

    def restart(self) -> None:
        """Forget which faults have occurred."""
        self._past.append(_Past(self.belief, None))
        self.belief = _restarted(self.belief)

    def relocate(self, time: float, readings: Readings | None, faults: Floats) -> None:
        """Start again from the markings that give some readings."""
        self.belief = seeding.relocated(
            self.rules, self.belief, time, readings, faults, self._generator()
        )
        self.thin_times = [thin for thin in self.thin_times if thin != time]  # It starts afresh.
        self.steps += 1
        self._past.clear()

    def fault_date(self, log: EventLog, fault: int, times: Floats) -> Floats:
        """Return P(a fault has occurred by each time | log), from the dates in the particles."""
        particles = min(4 * self.particles, MAX_PARTICLES)
        tracker = ParticleTracker(self.rules, self._start, self._noise, particles, self.seed)
        belief = tracker._until_dated(log, fault)
        occurred = belief.occurred[:, fault]
        dates = np.where(occurred, belief.cloud.faults["date"][:, fault], np.inf)
        flags = dates[:, None] <= times
        risks = belief.mean(flags)
        if (future := times > log.end).any() and belief.time == log.end:
            name = self.rules.net.faults[fault]
            life = SimulatedLife(tracker.plant, belief, fault, name, particles, self.seed)
            risks[future] = np.maximum(life.cdf(times[future] - log.end), risks[future])
        if (error := tracker.error(belief, flags).max(initial=0)) > _DATING_ERROR:
            warn(
                f"The probabilities of these dates have a standard error of up to {error:.2g}. "
                "Give more `particles`, or diagnose a shorter log."
            )
        return risks

    def warn_if_thin(self) -> None:
        """Warn, once, of the times at which the filter has degenerated."""
        if times := self.thin_times:
            self.thin_times = []
            others = f" and at {len(times) - 1:,} later times" if len(times) > 1 else ""
            warn(
                f"The particle filter degenerated at time {times[0]:.12g}{others}: under {_THIN} "
                "particles counted, so the probabilities that follow may be wrong by more than "
                "their standard errors. Check that the net's delays suit the log there, and give "
                f"more than particles={self.particles}."
            )

    def _until_dated(self, log: EventLog, fault: int) -> Belief:
        follower = Follower(self, self._noise)
        certain_for = 0
        for number, row in enumerate(log.counted("Dating the fault")):
            follower.observe(*row, partial(log.where, number))
            certain_for = certain_for + 1 if self.fault_probabilities()[fault] > _CERTAIN else 0
            if certain_for > _DATING_LAG and follower.suspicion is None:
                return self.belief
        follower.wait(log.end)
        return self.belief

    def _generator(self) -> np.random.Generator:
        """Return the generator, at the start of this seed's and this step's own stream."""
        bits = self._rng.bit_generator
        bits.state = self._origin
        bits.advance((self.seed * _SEED_STRIDE + self.steps * _STEP_STRIDE) % 2**128)  # type: ignore[attr-defined]
        return self._rng

    def _keep(self, belief: Belief, observation: Observation) -> None:
        # Its name is needed no more, and may be a closure, which could not be pickled.
        self._past.append(_Past(self.belief, observation._replace(where=str)))
        self.belief = belief
        self.steps += 1

    def _after(
        self, observation: Observation, scored: bool, efforts: tuple[int, ...] = USUAL
    ) -> tuple[Belief, Evidence | None]:
        """Take a step. If no particle survives, take the last ones again with many more."""
        rng = self._generator()
        row = observation.row
        past = [*self._past, _Past(self.belief, observation)]
        result = None
        if row is None or len(row.explanations.weights):
            result = self._step(self.belief, observation, scored, efforts, rng)
            result = result or self._again(past, scored, rng)
        if result is None:
            observations = [step.observation for step in past if step.observation]
            tried = HARDEST * self.particles
            raise exhausted(self.rules, past[0].before, observations, self._noise, tried)
        if result[0] is not self.belief and result[0].effective_size < _THIN:
            self.thin_times.append(observation.gap.time)
        return result

    def _again(
        self, past: list[_Past], scored: bool, rng: np.random.Generator
    ) -> tuple[Belief, Evidence | None] | None:
        belief = past[0].before
        result = None
        for _, observation in past:
            if observation is None:
                belief = _restarted(belief)
            elif result := self._step(belief, observation, scored, (HARDEST,), rng):
                belief = result[0]
            else:
                return None
        return result

    def _step(
        self,
        belief: Belief,
        observation: Observation,
        scored: bool,
        efforts: tuple[int, ...],
        rng: np.random.Generator,
    ) -> tuple[Belief, Evidence | None] | None:
        gap, row, _ = observation
        if row is not None and row.is_reading and gap.time == belief.time:
            return self._read_at_once(belief, row)
        if gap.overdue != 1:
            agrees = (self.rules.readings(belief.cloud.markings) == gap.shown).all(axis=1)
            belief = reweighted(belief, np.where(agrees, 1, gap.overdue)) or belief
        sight = sight_of(self.plant, gap.time, row, self.rows.noise.resolution, scored)
        return self._stepper.step(belief, sight, efforts, rng)

    def _read_at_once(self, belief: Belief, row: Row) -> tuple[Belief, Evidence] | None:
        """Take a reading at the time of the last row, to which it adds nothing if there is one."""
        after: Belief | None = belief
        if row.gap.shown is None:
            readings = self.rules.readings(belief.cloud.markings)
            nothing = np.full(len(readings), NOTHING)
            after = reweighted(belief, row_weights(row.explanations, nothing, readings))
        if after is None:
            return None
        log_density = after.log_likelihood - belief.log_likelihood
        return after, Evidence(0.0, log_density, np.zeros(len(self.plant.roles)))


def _check_particles(particles: int | None) -> int:
    count = PARTICLES if particles is None else checks.count(particles, "`particles`")
    if count < MIN_PARTICLES:
        raise InputError(f"Give {MIN_PARTICLES} `particles` or more, not {count}.")
    if count > MAX_PARTICLES:
        raise LimitError(f"{count:,} particles are past the limit of {MAX_PARTICLES:,}.")
    return count


def _restarted(belief: Belief) -> Belief:
    faults = belief.cloud.faults.copy()
    faults["tag"] &= ~OCCURRED
    return belief._replace(cloud=belief.cloud._replace(faults=faults))
