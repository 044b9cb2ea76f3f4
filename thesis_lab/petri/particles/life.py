"""The time to the next fault, by simulating particles onwards from the ages of their clocks.

Runs are drawn until enough of them have met the fault, or a budget of firings is spent. A run that
the budget cuts short is never counted as a life: what cannot be estimated is refused.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel, scalar_kernel
from thesis_lab.core.errors import LimitError, warn
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import fill_rates
from thesis_lab.petri.particles import firing, pivots
from thesis_lab.petri.particles.belief import Belief
from thesis_lab.petri.particles.cloud import (
    Cloud,
    Particle,
    copy_particle,
    empty_cloud,
    particle_at,
)
from thesis_lab.petri.particles.plant import Plant, more_clocks
from thesis_lab.petri.timing.clocks import NO_CLOCK, SAME_INSTANT
from thesis_lab.petri.timing.laws import draw_beyond

MAX_FIRINGS = 30_000_000
_BATCH = 20_000  # Runs.
_MOST_RUNS = 4_000_000
_RUNS_A_PARTICLE = 800
_ENOUGH = 2_500  # Faults, for an error of 2%.
_FEW = 400  # For 5%.
_LEAST_RUNS = 30
_REFINEMENTS = 3
_EVEN_SHARE = 0.25  # Of the runs start from any particle alike, so that rare ones are tried.
_CUT_SHORT = -1.0
_NEEDS_CLOCKS = -2.0


class _Sample(NamedTuple):
    lives: Floats  # (run), ascending. Infinite past the horizon.
    risks: Floats  # (run + 1): the weight of the runs before each.

    @property
    def faults(self) -> int:
        return int(np.isfinite(self.lives).sum())


class SimulatedLife(RemainingLife):
    """The time from `now` until a class of fault occurs, in the particles where it has not."""

    def __init__(
        self, plant: Plant, belief: Belief, fault: int, name: str, particles: int, seed: int
    ) -> None:
        self._plant = plant
        self._cloud = belief.cloud
        self._fault = fault
        self._name = name
        self._now = belief.time
        self._most_runs = min(_RUNS_A_PARTICLE * particles, _MOST_RUNS)
        self._seed = seed
        self._samples: dict[float, _Sample] = {}

    def _cdf(self, times: Floats) -> Floats:
        is_ahead = times > 0
        times = times + SAME_INSTANT * (self._now + times)  # A fixed delay may end just then.
        sample = self._until(times.max())
        is_rough = sample.faults < _FEW
        if is_rough and is_ahead.any():
            self._warn_of(sample)
        runs = np.full(len(times), len(sample.lives))
        faults = np.searchsorted(sample.lives, times, side="right")
        risks = sample.risks[faults]
        # Short horizons that few runs have met get many short runs of their own.
        for _ in range(_REFINEMENTS):
            rough = (faults < _FEW / 4) & (times < times.max())
            if not rough.any() or sample.faults < _FEW:
                break
            sample = self._draw(times[rough].max(), min(4 * self._most_runs, _MOST_RUNS), _FEW)
            if len(sample.lives) < _LEAST_RUNS:
                break
            runs[rough] = len(sample.lives)
            faults[rough] = np.searchsorted(sample.lives, times[rough], side="right")
            risks[rough] = np.minimum(sample.risks[faults[rough]], risks[~rough].min())
        if not is_rough and (unmet := is_ahead & (faults == 0)).any():
            self._warn_of_none(runs[unmet].min(), f" within {times[unmet].max():.6g}")
        return risks

    def rough_risk(self, horizon: float, runs: int) -> float:
        """Return P(L ≤ horizon) from a few runs, for a caller that compares it with a threshold."""
        sample = self._draw(horizon, runs)
        if len(sample.lives) < _LEAST_RUNS:
            raise self._too_long()
        return float(sample.risks[sample.faults])

    def _sf(self, times: Floats) -> Floats:
        return 1 - self._cdf(times)

    def _quantile(self, level: float) -> float:
        sample = self._whole
        horizon = 100 * self._plant.shortest
        while len(sample.lives) < _LEAST_RUNS:
            sample = self._until(horizon)
            if sample.risks[sample.faults] < level:
                sample = self._whole
                horizon *= 8
        position = min(int(np.searchsorted(sample.risks[1:], level)), len(sample.lives) - 1)
        if min(level, 1 - level) * len(sample.lives) < _FEW / 10:
            self._warn_of(sample)
        return float(sample.lives[position])

    def mean(self) -> float:
        """Return E[L], which is infinite if the failure may never come."""
        sample = self._whole
        if sample.faults < len(sample.lives):
            return np.inf
        if len(sample.lives) < _LEAST_RUNS:
            raise self._too_long()
        if sample.faults < _FEW:
            self._warn_of(sample)
        return float(np.diff(sample.risks) @ sample.lives)

    @cached_property
    def _whole(self) -> _Sample:
        return self._draw(np.inf, self._most_runs)

    def _until(self, horizon: float) -> _Sample:
        if horizon not in self._samples:
            self._samples = {horizon: self._draw(horizon, self._most_runs)}
        if len(self._samples[horizon].lives) < _LEAST_RUNS:
            raise self._too_long()
        return self._samples[horizon]

    @progress.task("Simulating the futures")
    def _draw(self, horizon: float, most: int, enough: int = _ENOUGH) -> _Sample:
        rng = np.random.default_rng(self._seed)
        weights = np.exp(self._cloud.heads["log_weight"])
        chances = (1 - _EVEN_SHARE) * weights / weights.sum() + _EVEN_SHARE / len(weights)
        lives = np.empty(0)
        parents = np.empty(0, np.int64)
        budget = np.array([MAX_FIRINGS, MAX_FIRINGS])  # Left now, and when the last run began.
        while budget[0] > 0 and len(lives) < most and np.isfinite(lives).sum() < enough:
            drawn = rng.choice(len(weights), min(max(_BATCH, len(lives)), most), p=chances)
            new = self._run(drawn, horizon, budget, rng)
            lives = np.r_[lives, new]
            parents = np.r_[parents, drawn[: len(new)]]
        if budget[0] < 0 and budget[1] > MAX_FIRINGS / 4:  # The others are no fair sample.
            lives = lives[:0]
        order = np.argsort(lives)
        totals = np.r_[0, (weights / chances)[parents[order]].cumsum()]
        return _Sample(lives[order], totals / (totals[-1] or 1))

    def _run(
        self, parents: Integers, horizon: float, budget: Integers, rng: np.random.Generator
    ) -> Floats:
        """Return the lives of the runs that the budget lets finish."""
        slots = self._cloud.clocks.shape[1]
        end = self._now + horizon
        while True:
            room = empty_cloud(1, self._cloud, slots)
            dates = _dates(self._plant, self._cloud, parents, self._fault, end, budget, room, rng)
            if dates[-1] != _NEEDS_CLOCKS:
                return np.maximum(dates[dates >= 0] - self._now, 0)
            slots = more_clocks(slots)

    def _warn_of(self, sample: _Sample) -> None:
        faults = sample.faults
        runs = len(sample.lives)
        if not faults:
            self._warn_of_none(runs)
            return
        warn(
            f"Only {faults:,} of {runs:,} simulated futures met the fault {self._name!r}, so this "
            f"result has an error of {faults**-0.5:.0%} or more.{self._remedy(runs)}"
        )

    def _warn_of_none(self, runs: int, when: str = "") -> None:
        bound = 3 / runs / (1 - _EVEN_SHARE)  # At 95%.
        warn(
            f"None of {runs:,} simulated futures met the fault {self._name!r}{when}, so a risk of "
            f"0 shows only that it is under about {bound:.1g}.{self._remedy(runs)}"
        )

    def _remedy(self, runs: int) -> str:
        return " More `particles` draw more." if self._most_runs <= runs < _MOST_RUNS else ""

    def _too_long(self) -> LimitError:
        return LimitError(
            f"The fault {self._name!r} is too far off to simulate within the limit of "
            f"{MAX_FIRINGS:,} firings, if it comes at all. Ask for the prognosis over a shorter "
            "horizon, or give the net Erlang delays, whose remaining life is exact."
        )


@kernel
def _dates(
    plant: Plant,
    cloud: Cloud,
    parents: Integers,
    fault: int,
    end: float,
    budget: Integers,
    room: Cloud,
    rng: np.random.Generator,
) -> Floats:
    """Return the date of the fault in a run from each parent. The last may say why they stop."""
    dates = np.empty(len(parents))
    particle = particle_at(room, 0)
    for j in range(len(parents)):
        copy_particle(cloud, parents[j], room, 0)
        budget[1] = budget[0]
        dates[j] = _date(plant, particle, fault, end, budget, rng)
        if dates[j] < 0:
            return dates[: j + 1]
    return dates


@scalar_kernel
def _date(
    plant: Plant,
    particle: Particle,
    fault: int,
    end: float,
    budget: Integers,
    rng: np.random.Generator,
) -> float:
    head = particle.head
    if head.clocks < 0 and not firing.start_clocks(plant, particle, rng):
        return _NEEDS_CLOCKS
    if head.pivots:
        pivots.refresh(plant.delays, particle, rng)
        pivots.release(particle, head.pivots)  # Nothing is solved for in the future.
    while not particle.faults[fault].tag & OCCURRED:
        budget[0] -= 1
        if budget[0] < 0:
            return _CUT_SHORT
        if head.vanishing:
            t = _draw_immediate(plant, particle, rng)
        else:
            _draw_ends(plant, particle, rng)
            slot, head.time = firing.first_clock(particle, rng)
            if slot == NO_CLOCK or head.time > end:
                return np.inf
            t = particle.clocks[slot].transition
            firing.spend(particle, slot)
        firing.take_firing(plant, particle, t)
        if not firing.renew(plant, particle, rng):
            return _NEEDS_CLOCKS
    return head.time


@scalar_kernel
def _draw_ends(plant: Plant, particle: Particle, rng: np.random.Generator) -> None:
    for slot in range(particle.head.clocks):
        clock = particle.clocks[slot]
        if np.isnan(clock.end):
            age = clock.speed * (particle.head.time - clock.start)
            delay = draw_beyond(plant.delays, clock.transition, age, rng)
            clock.end = clock.start + delay / clock.speed


@scalar_kernel
def _draw_immediate(plant: Plant, particle: Particle, rng: np.random.Generator) -> int:
    weights = plant.scratch
    fill_rates(plant.transitions, plant.arcs, particle.marking, weights)
    chosen = 0
    total = 0.0
    for t in range(len(weights)):
        total += weights[t]
        if weights[t] > 0 and rng.random() * total < weights[t]:
            chosen = t
    return chosen
