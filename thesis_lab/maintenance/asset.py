"""A unit that degrades, is inspected and is renewed: Petiet's scheme of section 2.1.4."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.parallel import seeded_map
from thesis_lab.durations import DurationModel, Sensor
from thesis_lab.durations.interface import reading_names
from thesis_lab.maintenance import predictive, simulation
from thesis_lab.maintenance.cycle import Cycle
from thesis_lab.maintenance.optimum import Optimum, feasible
from thesis_lab.maintenance.policies import (
    ConditionBased,
    Corrective,
    Costs,
    Performance,
    Periodic,
    Policy,
    Predictive,
    performance,
)

RISKS = (0.002, 0.01, 0.03, 0.1, 0.3)
_EVERY_PERIOD = 1500  # Lives of up to so many steps are searched exhaustively.
_CHUNK = 2000


@dataclass(frozen=True)
class Asset:
    """A duration model with its costs and its sensor, on which policies are judged.

    A failure is noticed at once. Every renewal makes the unit new, restarts the inspections' clock,
    and takes the time that `costs` gives; what the model says after a failure plays no part.

    Parameters
    ----------
    model : DurationModel
    costs : Costs
    sensor : Sensor, optional
        By default an inspection reads the true state, and the states are in order of wear.

    Examples
    --------
    >>> from thesis_lab.durations import Table
    >>> model = DurationModel({"ok": {"worn": 1}, "worn": {"failed": 1}},
    ...                       {"ok": Table([0.25] * 4), "worn": Table([0, 1])}, "ok", ["failed"])
    >>> asset = Asset(model, Costs(preventive=2, failure=9, inspection=0.1))
    >>> policies = [Corrective(), Periodic(2), ConditionBased(2, "worn"), Predictive(1, 0.5)]
    >>> [round(asset.evaluate(policy).cost_rate, 3) for policy in policies]
    [2.0, 1.0, 0.717, 0.671]
    >>> asset.optimize(ConditionBased).policy
    ConditionBased(period=2.0, threshold='worn')
    """

    model: DurationModel
    costs: Costs
    sensor: Sensor | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, DurationModel) or not isinstance(self.costs, Costs):
            raise InputError("An asset takes a DurationModel, such as fit.model, then its Costs.")
        working = set(self.model.states) - set(self.model.down)
        if self.sensor is not None and not (
            isinstance(self.sensor, Sensor) and working <= set(self.sensor.table)
        ):
            raise InputError(
                f"The sensor must be a Sensor with a row for each of {sorted(map(str, working))}."
            )

    @cached_property
    def _cycle(self) -> Cycle:
        return Cycle(self.model)

    @cached_property
    def _readings(self) -> tuple[tuple[Hashable, ...], Floats]:
        states = self.model.states
        if self.sensor is None:
            return states, np.eye(len(states))
        names = reading_names(self.sensor)
        rows = [self.sensor.table.get(state, {}) for state in states]
        return names, np.array([[row.get(name, 0.0) for name in names] for row in rows])

    def evaluate(self, policy: Policy, *, rng: Seed = None) -> Performance:
        """Return a policy's long-run performance.

        It is exact, except for a predictive policy with too many reading histories, which are then
        sampled with `rng`.
        """
        cycle, period = self._cycle, self._period(policy)
        if isinstance(policy, ConditionBased):
            means = cycle.inspected(period, self._readings[1] @ ~self._acted_on(policy))
        elif isinstance(policy, Predictive):
            means = predictive.cycles(self._rule(policy), checks.generator(rng))
        else:
            means = np.array(
                [cycle.survival[:period].sum(), 1 - cycle.survival[period:][:1].sum(), 0]
            )
        means[0] *= self.model.step
        return performance(self.costs, means)

    def simulate(self, policy: Policy, cycles: int = 10_000, *, rng: Seed = None) -> Performance:
        """Estimate the same by simulating cycles one by one, with standard errors."""
        period, size = self._period(policy), max(checks.count(cycles, "The cycles"), 2)
        decision: Any = np.ones(len(self._readings[0]), bool)
        if isinstance(policy, Predictive):
            decision = self._rule(policy)
        elif isinstance(policy, ConditionBased):
            decision = self._acted_on(policy)
        # Under the predictive policy each cycle may need a belief of its own.
        sizes = np.diff(
            [*range(0, size, _CHUNK * (1 if isinstance(policy, Predictive) else 50)), size]
        )
        task = partial(simulation.cycles, self.model, self._readings[1], period, decision)
        sample = np.hstack(seeded_map(task, sizes.tolist(), rng))
        sample[0] *= self.model.step
        sample[2] *= isinstance(policy, ConditionBased | Predictive)
        return performance(self.costs, sample)

    def optimize(
        self,
        kind: type,
        periods: ArrayLike | None = None,
        *,
        risks: Sequence[float] = RISKS,
        min_availability: float | None = None,
        rng: Seed = None,
    ) -> Optimum:
        """Return the cheapest policy of a kind, or `Corrective` if none beats it.

        Parameters
        ----------
        kind : {Periodic, ConditionBased, Predictive}
        periods : array, optional
            By default every whole number of steps, or a refined sweep for a long life. For a
            predictive policy, seven from a twentieth of the mean life to a half.
        risks : sequence of float
            Those to try for a predictive policy. Every threshold is tried for a condition-based
            one.
        min_availability : float, optional
        rng : seed or numpy.random.Generator, optional
        """
        options: dict[type, list[tuple]] = {Periodic: [()], Predictive: [(risk,) for risk in risks]}
        options[ConditionBased] = [
            (name,) for name in self._readings[0] if name not in self.model.down
        ]
        if kind not in options:
            raise InputError(
                f"Give Periodic, ConditionBased or Predictive, the class itself, not {kind!r}."
            )
        step, last, generator = self.model.step, self._cycle.steps, checks.generator(rng)
        found = {Corrective(): self.evaluate(Corrective())}

        def attempt(steps: Any) -> tuple[pd.DataFrame, Any]:
            for count in np.unique(np.round(steps).clip(1)).tolist():
                for policy in (
                    kind(float(f"{count * step:.15g}"), *rest) for rest in options[kind]
                ):
                    found[policy] = found.get(policy) or self.evaluate(policy, rng=generator)
            table = pd.DataFrame([vars(policy) | vars(result) for policy, result in found.items()])
            costs = feasible(table, min_availability)["cost_rate"]
            return table, list(found)[costs.index[costs <= costs.min() * (1 + 1e-9)][0]]

        whole = periods is not None or (
            kind is not Predictive and (kind is Periodic or last <= _EVERY_PERIOD)
        )
        if periods is not None:
            table, best = attempt(
                [self._period(Periodic(period)) for period in np.ravel(periods).tolist()]
            )
        elif kind is Predictive:
            table, best = attempt(self._cycle.survival.sum() * np.geomspace(1 / 20, 1 / 2, 7))
        else:
            table, best = attempt(range(1, last + 1) if whole else np.geomspace(1, last, 80))
            if not whole and best != Corrective():
                table, best = attempt(best.period / step * np.geomspace(1 / 1.2, 1.2, 41))
        # The luckiest of several noisy estimates is too low, so the winner is evaluated afresh.
        result = found[best] if found[best].exact else self.evaluate(best, rng=generator)
        table = table[[*(c for c in table if c not in vars(result)), *vars(result)]]
        return Optimum(
            best,
            result.cost_rate,
            found[Corrective()].cost_rate,
            table,
            whole and bool(table["exact"].all()),
        )

    def _period(self, policy: Policy) -> int:
        if not isinstance(policy, Policy):
            raise InputError(f"Give a policy, such as Periodic(50), not {policy!r}.")
        if isinstance(policy, Corrective):
            return self._cycle.steps + 1
        steps = policy.period / self.model.step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"The period {policy.period:g} must be a multiple of the model's step, "
                f"{self.model.step:g}."
            )
        return min(round(steps), self._cycle.steps + 1)

    def _acted_on(self, policy: ConditionBased) -> Flags:
        names = self._readings[0]
        if policy.threshold not in names:
            raise unknown("reading", policy.threshold, names, "the threshold")
        return np.arange(len(names)) >= names.index(policy.threshold)

    def _rule(self, policy: Predictive) -> predictive.Rule:
        return predictive.Rule(self._cycle, self._readings[1], self._period(policy), policy.risk)
