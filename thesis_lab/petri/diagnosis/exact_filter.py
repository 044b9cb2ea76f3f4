"""The exact filter: the law of the state, given the log so far.

Between two rows the weights follow the generator that keeps every exit rate but only the silent
firings. At a row they are multiplied by the rates of the firings that would show it.

Unlikely states are pruned, but later rows may favour them. To notice that, the weight dropped is
laid on the lightest survivors as a *shadow*, which goes through the same steps as the belief.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import InputError
from thesis_lab.petri.event_log import Readings, common, describe, is_reading
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.markov.first_passage import merge
from thesis_lab.petri.markov.marking_graph import MAX_MARKINGS, UNWATCHED, Edges, Graph, too_many
from thesis_lab.petri.markov.truncated_chain import Region
from thesis_lab.petri.markov.uniformisation import Powers, log_apply, log_sum

PRUNE = 1e-18
DOUBT = 1e-10  # A shadow this heavy says that pruning has begun to matter.
_KEPT_WHOLE = 500  # So few states are cheap, and nothing is pruned.
_KEPT_ALWAYS = 200
_SEARCH = 10_000  # States searched for an explanation before a row is called impossible.
_TIE = 1e-13  # Stands for a gap of 0, in mean firing delays: the limit of a short gap.


class ImpossibleError(InputError):
    """A row that the net cannot produce, unless it is from a state that was pruned."""

    def __init__(self, message: str, *, doubtful: bool = False) -> None:
        super().__init__(message)
        self.doubtful = doubtful


class Belief(NamedTuple):
    """Numbered states and the logarithms of their probabilities, at some time."""

    states: np.ndarray
    logs: Floats
    time: float = 0.0
    readings: Readings | None = None  # None while the states disagree.
    log_likelihood: float = 0.0
    shadow: Floats | None = None  # None until something is pruned.

    @property
    def pruned(self) -> float:
        """An estimate of the probability that the dropped states would have now."""
        return 0.0 if self.shadow is None else float(np.exp(min(log_sum(self.shadow), 0)))


class Step(NamedTuple):
    """How a belief came from the one before. An instant step has no gap, and no timed firing."""

    region: Region
    gap: float
    instant: bool
    event: Edges | None
    reached: np.ndarray

    def carry(self, logs: Floats) -> Floats:
        """Take weights on the earlier states to the states reached."""
        logs = self.region.place(logs)
        if not self.instant:
            logs = self.region.flow.advance(self.region.settle(logs), self.gap)
        if self.event is None:
            return logs
        logs = self.region.visit(logs) if self.instant else self.region.stir(logs)
        return log_apply(*self.event, logs, len(self.reached))


class Filter:
    """Holds a belief, and the part of the graph of markings that it has needed."""

    def __init__(
        self,
        rules: Rules,
        start: tuple[Integers, Floats],
        watched: Sequence[int],
        prune: float = PRUNE,
    ) -> None:
        self.rules, self.graph = rules, Graph(rules)
        self.prune = float(checks.levels(checks.number(prune, "prune", zero=True), "prune"))
        self._cut = float(np.log(prune)) if prune else -np.inf
        self._powers: Powers = {}
        self._signals: dict[tuple, Flags] = {}
        for t in np.flatnonzero(~rules.silent):
            self._signals.setdefault(rules.signals[t], np.zeros(len(rules.silent), bool))[t] = True
        self._size, self._largest = 0, 0  # Of the next region, and the largest lately.
        markings, tags = start[0][:, rules.columns], [2 * f for f in watched] or [UNWATCHED]
        states = self.graph.add(np.tile(markings, (len(tags), 1)), np.repeat(tags, len(markings)))
        logs = np.tile(np.log(start[1] / len(tags)), len(tags))
        self.belief = Belief(*merge(states, logs), readings=common(rules.readings(markings)))

    def observe(self, time: float, label: str | None, readings: Readings, where: str) -> Step:
        """Take one row into account. After an error the belief is as it was."""
        before = self.belief
        chosen = None
        if not is_reading(before.readings, time, label, readings):
            chosen = self._showing(label, readings)
        step, logs, leak = self._cross(time, chosen, readings)
        total = log_sum(logs)
        if total == -np.inf:
            row = f"{where}, at time {time:.12g} ({describe(self.rules.net, label, readings)}),"
            raise self._impossible(row, step.region, chosen is None or bool(chosen.any()))
        cut = -np.inf
        if len(logs) > (_KEPT_ALWAYS if step.region.truncated else _KEPT_WHOLE):
            cut = min(self._cut, np.partition(logs, -_KEPT_ALWAYS)[-_KEPT_ALWAYS] - total)
        self.belief = self._after(step, logs - total, total, leak, cut, time, readings)
        return step

    def peek(self, time: float) -> tuple[Belief, Step]:
        """Return the belief if nothing more is seen until `time`, and keep the present one."""
        before = self.belief
        step, logs, leak = self._cross(time, None, None)
        total = log_sum(logs)
        if total == -np.inf:
            raise self._impossible(f"Silence after time {before.time:.12g}", step.region, True)
        return self._after(step, logs - total, total, leak, -np.inf, time, before.readings), step

    def faults(self, belief: Belief) -> Floats:
        """Return the probability that each class of fault has occurred."""
        return _shares(self.graph.states, belief.states, belief.logs, len(self.rules.net.faults))

    def restart(self) -> None:
        """Forget which faults have occurred."""
        belief, rows = self.belief, self.graph.states[self.belief.states]
        numbers = self.graph.add(rows[:, :-1], rows[:, -1] & ~1)
        states, logs = merge(numbers, belief.logs)
        shadow = None if belief.shadow is None else merge(numbers, belief.shadow)[1]
        self.belief = belief._replace(states=states, logs=logs, shadow=shadow)

    def tidy(self) -> None:
        """Drop the markings left behind, so that memory does not grow with the log."""
        if len(self.graph) > 50_000 + 8 * self._largest:
            rows, self.graph = self.graph.states[self.belief.states], Graph(self.rules)
            self.belief = self.belief._replace(states=self.graph.add(rows[:, :-1], rows[:, -1]))
            self._largest = 0

    def region(self, states: np.ndarray, size: int) -> Region:
        """Return what silent firings reach from some states."""
        return Region(self.graph, states, self.rules.silent, size, self._powers)

    def _after(
        self,
        step: Step,
        logs: Floats,
        total: float,
        leak: float,
        cut: float,
        time: float,
        readings: Readings | None,
    ) -> Belief:
        before = self.belief
        kept, logs, dropped = _keep(logs, cut)
        shadow = None if before.shadow is None else step.carry(before.shadow)[kept] - total
        if dropped or leak:
            light = np.where(logs < max(cut, logs.min()) + 7, logs, -np.inf)
            light += np.log(dropped + leak) - log_sum(light)
            shadow = light if shadow is None else np.logaddexp(shadow, light)
        likelihood = before.log_likelihood + total
        return Belief(step.reached[kept], logs, time, readings, likelihood, shadow)

    def _showing(self, label: str | None, readings: Readings) -> Flags:
        known, silent = self.belief.readings, self.rules.silent
        if known is None:
            return np.array([signal[0] == label for signal in self.rules.signals]) & ~silent
        signal = (label, *(new - old for new, old in zip(readings, known, strict=True)))
        return self._signals[signal] if signal in self._signals else np.zeros_like(silent)

    def _cross(
        self, time: float, chosen: Flags | None, readings: Readings | None
    ) -> tuple[Step, Floats, float]:
        """Cross a gap and its event, in a region so wide that little weight leaves it."""
        size = max(len(self.belief.states) + 256, self._size)
        while True:
            region = self.region(self.belief.states, size)
            self._largest = max(self._largest, len(region.order))
            step, logs, leak = self._attempt(region, time - self.belief.time, chosen, readings)
            if not region.truncated:
                self._size = max(self._size, 5 * len(region.order) // 4)
                return step, logs, 0.0
            if leak <= self.prune or (
                size > _SEARCH + 20 * len(self.belief.states) and log_sum(logs) == -np.inf
            ):
                self._size = 9 * size // 10
                return step, logs, leak
            if size >= MAX_MARKINGS:
                raise too_many(MAX_MARKINGS)
            size = min(2 * size, MAX_MARKINGS)

    def _attempt(
        self, region: Region, gap: float, chosen: Flags | None, readings: Readings | None
    ) -> tuple[Step, Floats, float]:
        start, event, reached = region.place(self.belief.logs), None, region.order
        if chosen is not None:
            event, reached = self.graph.leaving(region.order[: region.inner], chosen)
        wrong = None
        if self.belief.readings is None and readings is not None:
            wrong = (self.rules.readings(self.graph.states[reached]) != readings).any(axis=1)

        def finish(weights: Floats) -> Floats:
            logs = weights if event is None else log_apply(*event, weights, len(reached))
            return logs if wrong is None else np.where(wrong, -np.inf, logs)

        # At the same instant, an immediate firing is infinitely likelier than a timed one.
        weights = region.settle(start)
        if gap == 0 and region.immediate:
            logs = finish(start if event is None else region.visit(start))
            # Between two rows of one instant, time cannot pass yet.
            held = readings is not None or weights.max() == -np.inf
            if held and logs.max(initial=-np.inf) > -np.inf:
                leak = np.exp(log_sum(weights[region.inner :]))
                return Step(region, 0.0, True, event, reached), logs, leak
        if gap == 0 and event is not None:
            gap = _TIE / (region.flow.speed or 1)
        weights = region.flow.advance(weights, gap)
        stirred = weights if event is None else region.stir(weights)
        logs, leak = finish(stirred), 0.0
        if region.truncated:
            useful = log_sum(logs if event is None else stirred[np.unique(event[0])])
            lost = log_sum(weights[region.inner :])
            leak = float(np.exp(min(lost - useful, 0))) if useful > -np.inf else 1.0
        return Step(region, gap, False, event, reached), logs, leak

    def _impossible(self, what: str, region: Region, plausible: bool) -> ImpossibleError:
        _, targets, transitions, _ = self.graph.firings(region.order[: region.inner])
        seen = ~self.rules.silent[transitions]
        after = self.rules.readings(self.graph.states[targets[seen]])
        options = dict.fromkeys(
            describe(self.rules.net, self.rules.signals[row[0]][0], tuple(row[1:]))
            for row in np.unique(np.c_[transitions[seen], after], axis=0).tolist()
        )
        listed = "; ".join(list(options)[:10]) + ("; ..." if len(options) > 10 else "")
        message = f"{what} is impossible for this net. " + (
            f"What could come there: {listed}." if options else "Nothing more can be observed."
        )
        if region.immediate:
            message += " An immediate firing has the same time as the firing that enables it."
        if region.truncated:
            message += f" The search stopped after {region.inner:,} silent markings."
        doubtful = plausible and self.belief.shadow is not None
        if doubtful:
            message += " Very unlikely markings were dropped before: a lower `prune` keeps them."
        return ImpossibleError(message, doubtful=doubtful)


@kernel
def _keep(logs: Floats, cut: float) -> tuple[Flags, Floats, float]:
    """Prune probabilities. What is dropped never counts as exactly 0."""
    kept = (logs >= cut) & (logs > -np.inf)
    lost = log_sum(logs[~kept])
    dropped = max(np.exp(lost), 1e-300) if lost > -np.inf else 0.0
    return kept, logs[kept] - np.log1p(-dropped), dropped


@kernel
def _shares(rows: np.ndarray, states: np.ndarray, logs: Floats, classes: int) -> Floats:
    weights = np.zeros(2 * classes)
    for i in range(len(states)):
        if rows[states[i], -1] >= 0:
            weights[rows[states[i], -1]] += np.exp(logs[i])
    return weights[1::2] / (weights[::2] + weights[1::2])
