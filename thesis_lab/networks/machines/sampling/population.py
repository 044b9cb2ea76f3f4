"""Many histories at once, weighted by the evidence and resampled when a few hold the weight."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers, Seed
from thesis_lab.core.errors import InputError, LimitError, located, unknown
from thesis_lab.networks.machines.components import copies
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.sampling.kernels import (
    AGAN,
    ASGO,
    NEVER,
    Leg,
    Record,
    Runs,
    advance,
)
from thesis_lab.networks.machines.sampling.model import flattened
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import MAX_CELLS, Timeline, _likelihoods

_CODES = {"AGAN": AGAN, "ASGO": ASGO, "ABAO": 0}
SILENT = Record(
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
        self.seen = _checked_evidence(design, evidence)
        self.last = max([steps, *self.seen])
        if self.size * max(len(self.copies), len(self.seen)) > MAX_CELLS:
            raise LimitError(
                f"{self.size:,} runs of {len(self.copies)} copies, seen at {len(self.seen)} times, "
                f"pass the limit of {MAX_CELLS:,} cells. Ask for fewer runs."
            )
        self.model, self._initial = flattened(design, self.last)
        self._actions = _checked_actions(design, actions)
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

    def move(
        self, leg: Leg, runs: Runs, record: Record = SILENT, only: Integers | None = None
    ) -> None:
        """Take all the runs, or some, through a leg."""
        chosen = np.arange(self.size) if only is None else only
        advance(self.model, leg, runs, chosen, self.seeds(leg), np.ones(self.size), record)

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
        runs, founders = self.start(), np.arange(self.size)
        for stage, weights in self.weigh():
            if stage.parents is not None:
                runs, founders = picked(runs, stage.parents), founders[stage.parents]
            yield stage.leg, runs, weights, founders

    def _filter(self) -> tuple[list[Stage], Floats]:
        weights = np.full(self.size, 1 / self.size)
        if not self.seen:
            return [Stage(self.leg(0, self.last), None)], weights
        rng = np.random.default_rng([self._seed, 2])
        runs, stages, start = self.start(), [], 0
        for end in sorted({*self.seen, self.last}):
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


def picked(runs: Runs, parents: Integers) -> Runs:
    """Return a copy of each parent."""
    return Runs(*(array[parents] for array in runs))


def systematic(weights: Floats, size: int, rng: np.random.Generator) -> Integers:
    """Return so many runs, each about as often as its weight says."""
    alive = np.flatnonzero(weights)
    points = (rng.random() + np.arange(size)) / size
    return alive[np.searchsorted(weights[alive].cumsum()[:-1], points)]


def _checked_evidence(design: Design, evidence: Timeline) -> dict[int, list[tuple[int, Floats]]]:
    """Return, by step, the position of each thing seen and its likelihood by level."""
    states = states_of(design)
    position = {name: k for k, name in enumerate(states)}
    seen: dict[int, list[tuple[int, Floats]]] = {}
    for step, name, value in design.clock.entries(evidence, "evidence"):
        time = design.clock.time(step)
        if name not in states:
            raise unknown("node", name, states, f"the evidence at time {time}")
        with located(f"the evidence on node {name!r} at time {time}"):
            likelihoods = _likelihoods(Node(name, states[name]), value)
        seen.setdefault(step, []).append((position[name], likelihoods / likelihoods.max()))
    return seen


def _checked_actions(design: Design, actions: Timeline) -> Integers:
    """Return rows of (step, copy, code), in order."""
    component_of, copies_of = design.component_of, copies(design.components)
    position = {copy: k for k, copy in enumerate(component_of)}
    codes: dict[tuple[int, int], int] = {}
    for step, name, action in design.clock.entries(actions, "actions"):
        time = design.clock.time(step)
        if name not in copies_of and name not in component_of:
            raise unknown("node", name, [*copies_of, *component_of], f"the actions at time {time}")
        for copy in copies_of.get(name, [name]):
            allowed = design.components[component_of[copy]].actions
            if action not in allowed:
                raise unknown("action", action, allowed, f"those of {copy!r}")
            if codes.setdefault((step, position[copy]), _CODES[action]) != _CODES[action]:
                raise InputError(f"{copy!r} has two actions at time {time}. Keep one.")
    rows = sorted((*key, code) for key, code in codes.items() if code)
    return np.array(rows, np.int64).reshape(-1, 3)
