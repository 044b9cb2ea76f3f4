"""Many histories at once, weighted by the evidence and resampled when a few hold the weight."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Flags, Floats, Integers, Seed
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.record import Record, record_of
from thesis_lab.networks.machines.sampling.kernels import (
    AGAN,
    ASGO,
    NEVER,
    Leg,
    Runs,
    Tallies,
    advance,
)
from thesis_lab.networks.machines.sampling.model import flattened
from thesis_lab.networks.scenario import MAX_CELLS, Timeline

_CODES = {"AGAN": AGAN, "ASGO": ASGO}
SILENT = Tallies(
    tally=np.zeros((0, 0)),
    column=np.zeros(0, np.int64),
    trace=np.zeros((0, 0, 0), np.int8),
    highest=np.zeros((0, 0), np.int8),
    repairs=np.zeros((0, 0)),
)


class Stage(NamedTuple):
    """A leg that ends with evidence, or at the last time."""

    leg: Leg
    parents: Integers | None  # The run that each one continues, if they were resampled before it.


class Population:
    """The runs of one question. The same seed always replays the same histories."""

    def __init__(
        self,
        design: Design,
        steps: int,
        evidence: Timeline,
        actions: Timeline,
        runs: int,
        seed: int,
    ) -> None:
        self.design = design
        self.copies = list(design.component_of)
        self.size = checks.count(runs, "The number of runs")
        seen = design.clock.entries(evidence, "evidence")
        record = record_of(design, steps, seen, design.clock.entries(actions, "actions"))
        self.seen = _evidence_by_step(design, record)
        self.last = record.steps
        if self.size * max(len(self.copies), len(self.seen)) > MAX_CELLS:
            raise LimitError(
                f"{self.size:,} runs of {len(self.copies)} copies, seen at {len(self.seen)} times, "
                f"pass the limit of {MAX_CELLS:,} cells. Ask for fewer runs."
            )
        self.model, self._initial = flattened(design, self.last)
        self._actions = _action_rows(design, record)
        self._seed = seed

    def start(self) -> Runs:
        """Return the runs at time 0."""
        rng = np.random.default_rng([self._seed, 0])
        state = np.empty((self.size, len(self.copies)), np.int32)
        for copy, part in enumerate(self.model.component):
            law = self._initial[part]
            possible = np.flatnonzero(law)
            drawn = (
                rng.choice(possible, self.size, p=law[possible]) if possible[1:].size else possible
            )
            state[:, copy] = self.model.first_state[part] + drawn
        return Runs(state, *np.zeros((3, self.size), np.int64))

    def leg(self, start: int, end: int, only: Collection[int] | None = None) -> Leg:
        """Return a stretch of time for all the copies, or for some."""
        moving = np.arange(len(self.copies)) if only is None else np.array(sorted(only), np.int64)
        step, copy, _ = self._actions.T
        actions = self._actions[(start <= step) & (step < end) & np.isin(copy, moving)]
        return Leg(start, end, np.vstack([actions, [NEVER, 0, 0]]), moving)

    def seeds(self, leg: Leg) -> np.ndarray:
        """Return the seed of each run over a leg."""
        return np.random.PCG64([self._seed, 1, leg.start]).random_raw(self.size)

    @progress.task("Simulating the machine")
    def move(
        self, leg: Leg, runs: Runs, tallies: Tallies = SILENT, only: Integers | None = None
    ) -> None:
        """Take all the runs, or some, through a leg."""
        chosen = np.arange(self.size) if only is None else only
        advance(self.model, leg, runs, chosen, self.seeds(leg), np.ones(self.size), tallies)

    def weigh(self) -> list[tuple[Stage, Floats]]:
        """Return each stage, with the weight of each of its runs given ALL the evidence.

        That is the final weight of the run's descendants. The weights of a stage sum to 1.
        """
        stages, weights = self._filter()
        weighed = []
        for stage in reversed(stages):
            weighed.append((stage, weights))
            if stage.parents is not None:
                weights = np.bincount(stage.parents, weights, self.size).astype(float)
        return weighed[::-1]

    def replay(self) -> Iterator[tuple[Leg, Runs, Floats, Integers]]:
        """Yield each leg, the runs at its start, their weights and their ancestors at time 0.

        The caller takes the runs through the leg. Those of no weight may be left behind.
        """
        runs, ancestors = self.start(), np.arange(self.size)
        for stage, weights in self.weigh():
            if stage.parents is not None:
                runs, ancestors = picked(runs, stage.parents), ancestors[stage.parents]
            yield stage.leg, runs, weights, ancestors

    def _filter(self) -> tuple[list[Stage], Floats]:
        weights = np.full(self.size, 1 / self.size)
        if not self.seen:
            return [Stage(self.leg(0, self.last), None)], weights
        rng = np.random.default_rng([self._seed, 2])
        runs, stages, start = self.start(), [], 0
        for end in progress.counted(sorted({*self.seen, self.last}), "Weighing the evidence"):
            parents = None
            if effective(weights) < self.size / 2:
                parents = systematic(weights, self.size, rng)
                runs, weights = picked(runs, parents), np.full(self.size, 1 / self.size)
            stages.append(Stage(self.leg(start, end), parents))
            if end in self.seen:
                self.move(stages[-1].leg, runs)
                weights = self._reweighted(weights, runs, end)
            start = end
        return stages, weights

    def _reweighted(self, weights: Floats, runs: Runs, step: int) -> Floats:
        for what, likelihoods in self.seen[step]:
            is_copy = what < len(self.copies)
            level = self.model.states.level[runs.state[:, what]] if is_copy else runs.status
            weights = weights * likelihoods[level]
            if not weights.any():
                raise InputError(
                    f"None of the {self.size:,} runs agrees with the evidence up to time "
                    f"{self.design.clock.time(step)}: it is impossible, or too rare for them. "
                    "Check it, or give more `runs`."
                )
            weights /= weights.sum()
        return weights


def seed_of(rng: Seed) -> int:
    """Return one number from which all the draws of a question follow."""
    return int(checks.generator(rng).integers(2**63))


def effective(weights: np.ndarray) -> float:
    """Return the number of equal weights that would be as precise."""
    return float(weights.sum() ** 2 / np.square(weights).sum())


def states_of(design: Design) -> dict[str, tuple[str, ...]]:
    """Return what can be seen of each copy, and last of the machine."""
    states = {copy: design.components[of].states for copy, of in design.component_of.items()}
    return states | {STATUS: STATUSES}


def failed_copies(population: Population, runs: Runs, which: set[int] | range) -> dict[str, Flags]:
    """Return, for the copies at some positions, the runs in which they have failed."""
    model = population.model
    last = model.failed_level[model.component]
    return {population.copies[k]: model.states.level[runs.state[:, k]] == last[k] for k in which}


def picked(runs: Runs, parents: Integers) -> Runs:
    """Return a copy of each parent."""
    return Runs(*(array[parents] for array in runs))


def systematic(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """Return so many runs, each about as often as its weight says."""
    alive = np.flatnonzero(weights)
    points = (rng.random() + np.arange(size)) / size
    return alive[np.searchsorted(weights[alive].cumsum()[:-1], points)]


def _evidence_by_step(design: Design, record: Record) -> dict[int, list[tuple[int, Floats]]]:
    """Return, by step, the position of each thing seen and its likelihood by level."""
    position = {name: k for k, name in enumerate(states_of(design))}
    seen: dict[int, list[tuple[int, Floats]]] = {}
    for name, rows in record.seen.items():
        for step, likelihoods in rows.items():
            seen.setdefault(step, []).append((position[name], likelihoods))
    return seen


def _action_rows(design: Design, record: Record) -> Integers:
    """Return rows of (step, copy, code), in order."""
    rows = [
        (step, position, _CODES[action])
        for position, copy in enumerate(design.component_of)
        for step, action in record.done.get(copy, {}).items()
    ]
    return np.array(sorted(rows), np.int64).reshape(-1, 3)
