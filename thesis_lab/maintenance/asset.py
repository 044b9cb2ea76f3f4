"""A unit that degrades, is inspected and is renewed: Petiet's scheme of section 2.1.4."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Flags, Floats, Seed
from thesis_lab.core.errors import InputError, unknown, warn
from thesis_lab.core.parallel import seeded_map
from thesis_lab.durations import DurationModel, Sensor
from thesis_lab.durations.interface import reading_names
from thesis_lab.maintenance.cycle import Cycle
from thesis_lab.maintenance.optimum import SAME_COST, Optimum, feasible
from thesis_lab.maintenance.policies import (
    Amounts,
    ConditionBased,
    Corrective,
    Costs,
    Performance,
    Periodic,
    Policy,
    Predictive,
    performance,
)
from thesis_lab.maintenance.predictive import Rule, cycle_means
from thesis_lab.maintenance.simulation import draw_cycles

RISKS = (0.002, 0.01, 0.03, 0.1, 0.3)
_EVERY_PERIOD = 1500  # Lives of up to so many steps are searched exhaustively.
_CYCLES_AT_ONCE = 100_000
_PREDICTIVE_CYCLES_AT_ONCE = 2000  # Each may need a belief of its own.


@dataclass(frozen=True)
class Asset:
    """A duration model with its costs and its sensor, on which policies are judged.

    A *cycle* goes from one renewal to the next. By the renewal-reward theorem, the long-run cost
    per unit of time is E[cost of a cycle] / E[length of a cycle].

    A failure is noticed at once. Every renewal makes the unit new, restarts the inspections' clock,
    and takes the time that `costs` gives; what the model says after a failure plays no part.

    Parameters
    ----------
    model : DurationModel
        How the unit wears. It must start in a working state and be sure to fail in the end.
    costs : Costs
        What renewals, inspections and downtime cost.
    sensor : Sensor, optional
        P(reading | state) for each working state. By default an inspection reads the true state,
        and the states are in order of wear.

    Examples
    --------
    >>> from thesis_lab.durations import DurationModel, Table
    >>> from thesis_lab.maintenance import Asset, ConditionBased, Corrective, Costs, Periodic
    >>> model = DurationModel({"ok": {"worn": 1}, "worn": {"failed": 1}},
    ...                       {"ok": Table([0.25] * 4), "worn": Table([0, 1])}, "ok", ["failed"])
    >>> asset = Asset(model, Costs(preventive=2, failure=9, inspection=0.1))
    >>> policies = [Corrective(), Periodic(2), ConditionBased(2, "worn")]
    >>> [round(asset.evaluate(policy).cost_rate, 3) for policy in policies]
    [2.0, 1.0, 0.717]
    """

    model: DurationModel
    costs: Costs
    sensor: Sensor | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, DurationModel) or not isinstance(self.costs, Costs):
            raise InputError("An asset takes a DurationModel, such as fit.model, then its Costs.")
        if self.sensor is None:
            return
        working = set(self.model.states) - set(self.model.down)
        if not isinstance(self.sensor, Sensor) or not working <= set(self.sensor.table):
            raise InputError(
                f"The sensor must be a Sensor with a row for each of {sorted(map(str, working))}."
            )

    def evaluate(self, policy: Policy, *, rng: Seed = None) -> Performance:
        """Compute a policy's long-run performance.

        It is exact, except for a predictive policy whose readings lead to over 1,000 distinct
        beliefs. Those are then sampled, and the result has standard errors.

        Parameters
        ----------
        policy : Corrective, Periodic, ConditionBased or Predictive
            When to inspect and to renew.
        rng : int or numpy.random.Generator, optional
            The seed or the source of any sampling.

        Returns
        -------
        Performance
            The cost and the failures per unit of time, and the availability.

        Raises
        ------
        InputError
            If the period is not a multiple of the model's step, or the threshold is no reading.
        LimitError
            If a life may last over 100,000 steps.

        Examples
        --------
        >>> from thesis_lab.maintenance import Asset, ConditionBased, Costs
        >>> from thesis_lab.studies import pumps
        >>> costs = Costs(preventive=200, failure=1500, inspection=10)
        >>> result = Asset(pumps.TRUTH, costs, pumps.INSPECTOR).evaluate(ConditionBased(1, "worn"))
        >>> round(result.cost_rate, 1), result.exact
        (90.9, True)
        """
        cycle = self._cycle
        period = self._period_in_steps(policy)
        if isinstance(policy, ConditionBased):
            passing = self._likelihoods @ ~self._calls_for_renewal(policy)
            amounts = cycle.inspected(period, passing)
        elif isinstance(policy, Predictive):
            amounts = cycle_means(self._rule(policy), checks.generator(rng))
        else:
            amounts = cycle.renewed_at(period)
        return performance(self.costs, amounts, self.model.step)

    def simulate(self, policy: Policy, cycles: int = 10_000, *, rng: Seed = None) -> Performance:
        """Estimate a policy's long-run performance by drawing cycles, as a check on `evaluate`.

        Parameters
        ----------
        policy : Corrective, Periodic, ConditionBased or Predictive
            When to inspect and to renew.
        cycles : int, default 10000
            The number of lives to draw, each from new to its renewal. It is not a horizon.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        Performance
            The estimates, with their standard errors.

        Examples
        --------
        >>> from thesis_lab.maintenance import Asset, Costs, Periodic
        >>> from thesis_lab.studies import pumps
        >>> asset = Asset(pumps.TRUTH, Costs(preventive=200, failure=1500))
        >>> drawn = asset.simulate(Periodic(6), cycles=20_000, rng=0)
        >>> abs(drawn.cost_rate - asset.evaluate(Periodic(6)).cost_rate) < 3 * drawn.cost_error
        True
        """
        if not isinstance(policy, Policy):
            raise InputError(
                f"Give a policy first, not {policy!r}, and then a number of cycles, which is not "
                "a horizon: simulate(Periodic(50), cycles=1000)."
            )
        period = self._period_in_steps(policy)
        cycles = checks.count(cycles, "The number of cycles, each from new to a renewal,")
        cycles = max(cycles, 2)  # A standard error needs two.
        decision: Flags | Rule
        at_once = _CYCLES_AT_ONCE
        if isinstance(policy, Predictive):
            decision = self._rule(policy)
            at_once = _PREDICTIVE_CYCLES_AT_ONCE
        elif isinstance(policy, ConditionBased):
            decision = self._calls_for_renewal(policy)
        else:  # A planned renewal is a free inspection that nothing passes.
            decision = np.ones(len(self._readings), bool)
        sizes = [min(at_once, cycles - done) for done in range(0, cycles, at_once)]
        task = partial(draw_cycles, self.model, self._likelihoods, period, decision)
        amounts = Amounts(*np.hstack(seeded_map(task, sizes, rng, "Simulating batches of cycles")))
        if isinstance(policy, Corrective | Periodic):
            amounts = amounts._replace(inspections=0)
        return performance(self.costs, amounts, self.model.step)

    def optimize(
        self,
        kind: type,
        periods: ArrayLike | None = None,
        *,
        risks: Sequence[float] = RISKS,
        min_availability: float | None = None,
        rng: Seed = None,
    ) -> Optimum:
        """Find the cheapest policy of a kind, or `Corrective` if none beats it.

        Parameters
        ----------
        kind : {Periodic, ConditionBased, Predictive}
            The class itself. Every threshold is tried for a condition-based policy. If the best
            reading wins, a warning says that this is renewal by age.
        periods : array_like, optional
            Those to try. By default, every whole number of steps. A condition-based policy gets a
            refined sweep instead if a life may pass 1,500 steps. A predictive one gets seven
            periods, from a twentieth of the mean life to a half.
        risks : sequence of float, default (0.002, 0.01, 0.03, 0.1, 0.3)
            Those to try for a predictive policy.
        min_availability : float, optional
            The least share of time in service that a candidate must reach.
        rng : int or numpy.random.Generator, optional
            The seed or the source of any sampling, as in `evaluate`.

        Returns
        -------
        Optimum
            The best policy. Its ``table`` has a row for each candidate, `Corrective` first, with
            its settings and then the fields of its `Performance`.

        Raises
        ------
        InputError
            If no candidate reaches `min_availability`.

        Examples
        --------
        >>> from thesis_lab.maintenance import Asset, ConditionBased, Costs
        >>> from thesis_lab.studies import pumps
        >>> asset = Asset(pumps.TRUTH, Costs(preventive=200, failure=1500, inspection=10))
        >>> asset.optimize(ConditionBased, periods=[0.5, 1, 2]).policy
        ConditionBased(period=1.0, threshold='worn')
        """
        settings = self._settings_to_try(kind, risks)
        step = self.model.step
        longest = self._cycle.steps
        generator = checks.generator(rng)
        results: dict[Any, Performance] = {Corrective(): self.evaluate(Corrective())}

        def try_periods(in_steps: Floats | Sequence[int]) -> None:
            distinct = np.unique(np.round(in_steps).clip(1)).tolist()
            for steps in progress.counted(distinct, "Costing each period"):
                period = float(f"{steps * step:.15g}")  # 0.3, not 0.30000000000000004
                for setting in settings:
                    policy = kind(period, **setting)
                    if policy not in results:
                        results[policy] = self.evaluate(policy, rng=generator)

        exhaustive = True
        if periods is not None:
            asked = [Periodic(period) for period in np.ravel(periods).tolist()]
            try_periods([self._period_in_steps(policy) for policy in asked])
        elif kind is Predictive:
            exhaustive = False
            mean_life = self._cycle.reliability.sum()
            try_periods(mean_life * np.geomspace(1 / 20, 1 / 2, 7))
        elif kind is Periodic or longest <= _EVERY_PERIOD:
            try_periods(range(1, longest + 1))
        else:
            exhaustive = False
            try_periods(np.geomspace(1, longest, 80))
            rough, _ = _cheapest(results, min_availability)
            if rough != Corrective():
                try_periods(rough.period / step * np.geomspace(1 / 1.2, 1.2, 41))

        best, table = _cheapest(results, min_availability)
        if isinstance(best, ConditionBased) and best.threshold == self._readings[0]:
            warn(
                f"The best threshold is the best reading, {best.threshold!r}, so every inspection "
                "ends in a renewal. That is renewal by age: optimize(Periodic) finds it without "
                "the cost of inspecting."
            )
        # The luckiest of several noisy estimates is too low, so the winner is evaluated afresh.
        result = results[best] if results[best].exact else self.evaluate(best, rng=generator)
        measures = list(vars(result))
        return Optimum(
            policy=best,
            cost_rate=result.cost_rate,
            baseline=results[Corrective()].cost_rate,
            table=table[[*table.columns.drop(measures), *measures]],
            proven=exhaustive and bool(table["exact"].all()),
        )

    @cached_property
    def _cycle(self) -> Cycle:
        return Cycle(self.model)

    @cached_property
    def _readings(self) -> tuple[Hashable, ...]:
        """What an inspection can read, from best to worst."""
        return self.model.states if self.sensor is None else reading_names(self.sensor)

    @cached_property
    def _likelihoods(self) -> Floats:
        """P(reading | state), by (state, reading)."""
        if self.sensor is None:
            return np.eye(len(self.model.states))
        rows = [self.sensor.table.get(state, {}) for state in self.model.states]
        return np.array([[row.get(reading, 0.0) for reading in self._readings] for row in rows])

    def _settings_to_try(self, kind: type, risks: Sequence[float]) -> list[dict[str, Any]]:
        """Return the arguments, besides the period, of the policies of a kind."""
        if kind is Periodic:
            return [{}]
        if kind is ConditionBased:
            return [{"threshold": name} for name in self._readings if name not in self.model.down]
        if kind is Predictive:
            return [{"risk": risk} for risk in risks]
        raise InputError(
            f"Give Periodic, ConditionBased or Predictive, the class itself, not {kind!r}."
        )

    def _period_in_steps(self, policy: Policy) -> int:
        if not isinstance(policy, Policy):
            raise InputError(f"Give a policy, such as Periodic(50), not {policy!r}.")
        never = self._cycle.steps + 1
        if isinstance(policy, Corrective):
            return never
        steps = policy.period / self.model.step
        if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
            raise InputError(
                f"The period {policy.period:g} must be a multiple of the model's step, "
                f"{self.model.step:g}."
            )
        return min(round(steps), never)

    def _calls_for_renewal(self, policy: ConditionBased) -> Flags:
        """Return whether each reading is the threshold or worse."""
        if policy.threshold not in self._readings:
            raise unknown("reading", policy.threshold, self._readings, "the threshold")
        return np.arange(len(self._readings)) >= self._readings.index(policy.threshold)

    def _rule(self, policy: Predictive) -> Rule:
        return Rule(self._cycle, self._likelihoods, self._period_in_steps(policy), policy.risk)


def _cheapest(
    results: Mapping[Any, Performance], min_availability: float | None
) -> tuple[Any, pd.DataFrame]:
    """Return the first of the cheapest feasible policies, and the table of all those tried."""
    table = pd.DataFrame([vars(policy) | vars(result) for policy, result in results.items()])
    costs = feasible(table, min_availability)["cost_rate"]
    tied = costs.index[costs <= costs.min() * (1 + SAME_COST)]
    return list(results)[tied[0]], table
