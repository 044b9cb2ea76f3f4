"""A machine's exact answers as tables: which engine gives them, and what to say if none can."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.machines.groups import curves, limits, mean_time, ranking, split
from thesis_lab.networks.machines.groups.joint import Impossible
from thesis_lab.networks.machines.groups.layout import Memory, joint_states
from thesis_lab.networks.machines.groups.supply import statuses_by_last_outage
from thesis_lab.networks.machines.record import Record, on_copies, record_of
from thesis_lab.networks.scenario import Entry, Timeline, build_scenario, columns_of

_SMALL = 512  # Up to so many joint states, splitting a machine costs more than it saves.
_FEW_FAULTS = 6  # seen of a machine that is mended, for its groups' histories to be few
_ADVICE = "Give method='simulation', which answers with a standard error."


class ExactAnswers:
    """The answers of one machine. Times are in the user's unit."""

    def __init__(self, design: Design, network: Callable[[], DynamicNetwork]) -> None:
        self.design, self.clock, self.network = design, design.clock, network

    @progress.task("Computing each component's state")
    def marginals(
        self, horizon: float, evidence: Timeline, actions: Timeline, method: str
    ) -> pd.DataFrame:
        """Return the law of each copy and of the status, by time."""
        steps, seen, done = self._in_steps(horizon, evidence, actions)
        names = [*self.design.component_of, STATUS]
        table = self._from_network(steps, seen, done, method)
        if table is not None:
            return table[names].set_axis(self.clock.index(steps))
        with self.recorded(steps, seen, done) as record:
            laws = curves.marginals(self.design, record)
        parts = self.design.components
        states = [*(parts[name].states for name in self.design.component_of.values()), STATUSES]
        pairs = [(name, state) for name, own in zip(names, states, strict=True) for state in own]
        return pd.DataFrame(
            np.hstack([laws[name][: steps + 1] for name in names]),
            self.clock.index(steps),
            pd.MultiIndex.from_tuples(pairs, names=["node", "state"]),
        )

    def statuses(
        self, steps: int, seen: list[Entry], done: list[Entry], method: str, memory: Memory
    ) -> Floats:
        """Return the law of the status by (step, status). Here all times count steps."""
        if method == "exact":
            with self.recorded(steps, seen, done) as record:
                if (law := statuses_by_last_outage(self.design, record)) is not None:
                    return law
        table = self._from_network(steps, seen, done, method)
        if table is not None:
            return table[STATUS].to_numpy()
        with self.recorded(steps, seen, done) as record:
            return curves.statuses(self.design, record, memory)[: steps + 1]

    @progress.task("Computing the machine's status")
    def status(
        self, name: str, horizon: float, evidence: Timeline, actions: Timeline, method: str
    ) -> pd.Series:
        """Return the probability of one status, by time."""
        steps, seen, done = self._in_steps(horizon, evidence, actions)
        if name == "runs" and method == "exact" and not (seen or self._is_mended(done)):
            return self.reliability(horizon, None, None, 1)  # The same, from a simpler machine.
        law = self.statuses(steps, seen, done, method, Memory())
        return pd.Series(law[:, STATUSES.index(name)], self.clock.index(steps))

    @progress.task("Computing the reliability")
    def reliability(
        self, horizon: float, evidence: Timeline, actions: Timeline, until: int
    ) -> pd.Series:
        """Return the probability of no status as bad as `until` so far, by time."""
        steps, seen, done = self._in_steps(horizon, evidence, actions)
        with self.recorded(steps, seen, done) as record:
            if not seen and self._survives_as_one(record, until):
                curve = self._survival_of_network(steps, done, until)
            else:
                curve = curves.survival(self.design, record, until, Memory())
        return pd.Series(curve[: steps + 1], self.clock.index(steps))

    @progress.task("Computing the mean time to failure")
    def mttf(self, until: int, *, quick: bool = False) -> float:
        """Return the mean time to a status as bad as `until`."""
        with self.recorded(0, [], []):
            return self.clock.step * mean_time.mean_steps(self.design, until, quick=quick)

    @progress.task("Looking for the culprits")
    def culprits(
        self, time: float, status: str, evidence: Timeline, actions: Timeline
    ) -> pd.DataFrame:
        """Return ``failed`` and ``explains`` by copy."""
        step, seen, done = self._in_steps(time, evidence, actions, "The time")
        with self.recorded(step, [*seen, (step, STATUS, status)], done) as record:
            blames = ranking.culprits(self.design, record, step, STATUSES.index(status))
        return self._by_copy(blames)

    @progress.task("Ranking the components")
    def importance(self, time: float, actions: Timeline) -> pd.DataFrame:
        """Return the measures of importance by copy."""
        step, _, done = self._in_steps(time, None, actions, "The time")
        with self.recorded(step, [], done) as record:
            try:
                return self._by_copy(ranking.importance(self.design, record))
            except Impossible:
                message = f"The machine surely runs at time {time}. Ask about a later time."
                raise InputError(message) from None

    def _by_copy(self, rows: dict) -> pd.DataFrame:
        index = pd.Index(list(self.design.component_of), name="component")
        return pd.DataFrame([rows[copy] for copy in index], index)

    def _in_steps(
        self, time: float, evidence: Timeline, actions: Timeline, what: str = "The horizon"
    ) -> tuple[int, list[Entry], list[Entry]]:
        seen = self.clock.entries(evidence, "evidence")
        done = self.clock.entries(actions, "actions")
        return self.clock.steps(time, what), seen, done

    @contextmanager
    def recorded(
        self, steps: int, seen: list[Entry], done: list[Entry], advice: str = _ADVICE
    ) -> Iterator[Record]:
        """Yield the checked record, and put what the engine may raise in the user's terms."""
        record = record_of(self.design, steps, seen, done)
        if record.steps > limits.MAX_STEPS:
            raise LimitError(
                f"{record.steps:,} steps pass the limit of {limits.MAX_STEPS:,}. Give a shorter "
                "horizon, or the machine a longer step."
            )
        with self.explained(seen, done, advice):
            yield record

    @contextmanager
    def explained(self, seen: list[Entry], done: list[Entry], advice: str) -> Iterator[None]:
        """Add advice to a refusal, and name the evidence that is impossible."""
        try:
            yield
        except limits.Tangled as refusal:
            raise LimitError(f"{refusal} {advice}") from None
        except Impossible:
            step, name, _ = self._first_impossible(seen, done)
            raise InputError(
                f"The evidence on node {name!r} at time {self.clock.time(step)} is impossible, or "
                "under 1e-280, given the rest up to then."
            ) from None

    def _first_impossible(self, seen: list[Entry], done: list[Entry]) -> Entry:
        ordered = sorted(seen, key=lambda entry: (entry[0], entry[1] == STATUS))

        def is_impossible(last: int) -> bool:
            try:
                record = record_of(self.design, 0, ordered[: last + 1], done)
                curves.statuses(self.design, record, Memory())
            except (Impossible, limits.Tangled) as error:
                return isinstance(error, Impossible)
            return False

        return ordered[bisect_left(range(len(ordered) - 1), True, key=is_impossible)]

    def _from_network(
        self, steps: int, seen: list[Entry], done: list[Entry], method: str
    ) -> pd.DataFrame | None:
        """Return the marginals of the whole network, if it is asked for or is the better engine."""
        if method == "exact" and not (self._is_one_piece or self._is_tied_by(seen, done)):
            return None
        try:
            return self.network().marginals(
                steps, seen, on_copies(self.design, done), method=method
            )
        except InputError as error:
            if method == "exact" and (isinstance(error, LimitError) or self.clock.step != 1):
                return None  # The groups may manage, and their messages are in the user's unit.
            raise

    @property
    def is_one_large_piece(self) -> bool:
        """Whether the whole network is the better engine even for many schedules."""
        return joint_states(self.design) > _SMALL and self._is_one_piece

    @cached_property
    def _is_one_piece(self) -> bool:
        return self._suits_network(self.design)

    def _is_tied_by(self, seen: list[Entry], done: list[Entry]) -> bool:
        """Return whether so many faults were seen that all the groups would have to be joined."""
        design, states = self.design, joint_states(self.design)
        faults = sum(
            name == STATUS and not (isinstance(value, str) and value == "runs")
            for _, name, value in seen
        )
        if faults <= _FEW_FAULTS or not self._is_mended(done):
            return False
        counted = _counted_states(design, list(design.component_of))
        return states <= min(limits.MAX_STATES, 2 * counted)

    def _is_mended(self, done: list[Entry]) -> bool:
        return bool(done) or any(part.repair for part in self.design.components.values())

    def _survives_as_one(self, record: Record, until: int) -> bool:
        if not self._is_one_piece or joint_states(self.design) <= _SMALL:
            return self._is_one_piece
        simpler, _ = curves.first_passage(self.design, record, until)
        return self._suits_network(simpler)

    def _suits_network(self, design: Design) -> bool:
        """Return whether splitting and counting would gain little, and the network exists."""
        states = joint_states(design)
        if states > limits.MAX_STATES:
            return False
        if states > _SMALL:
            groups = split.connected(design, list(design.component_of), ())
            if 2 * max(_counted_states(design, group) for group in groups) < states:
                return False
        try:
            return bool(self.network()._exact)
        except LimitError:
            return False

    def _survival_of_network(self, steps: int, done: list[Entry], until: int) -> Floats:
        network = self.network()
        scenario = build_scenario(network.nodes, steps, None, on_copies(self.design, done))
        tolerated = np.arange(len(STATUSES)) < until
        scenario.likelihoods[:, columns_of(network.nodes)[STATUS]] = tolerated
        _, log_step_survival = network._exact.advance(scenario, strict=False)
        return np.exp(log_step_survival.cumsum()).clip(0, 1)


def _counted_states(design: Design, group: list[str]) -> int:
    """Return the states of a group whose identical copies are counted."""
    component_of = design.component_of
    parts = [design.components[name] for name in {component_of[copy] for copy in group}]
    if len(parts) == 1:
        return len(parts[0].states)
    return math.prod(math.comb(part.count + len(part.states) - 1, part.count) for part in parts)
