"""Schedules of actions on a machine of several components."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.maintenance.optimum import Optimum, feasible
from thesis_lab.networks import Machine
from thesis_lab.networks.components import ACTIONS
from thesis_lab.networks.interface import actions_on_copies, component_of
from thesis_lab.networks.scenario import Timeline

Plan = Mapping[str, tuple[int, str]]
Choice = tuple[int, str] | None  # One component's period and action, or no maintenance.
Candidate = tuple[Choice, ...]  # A choice for each component.


@dataclass(frozen=True)
class Workshop:
    """A machine with its costs, on which schedules are judged exactly over a horizon.

    A *schedule* is a list of (time, component, action), and is all the maintenance there is: a
    failed component waits for its next action. Over the steps t = 0 to horizon − 1, its cost per
    step is (Σ cost of the actions + Σ_t stop · P(stopped at t) + scrap · P(scrap at t)) / horizon.

    Parameters
    ----------
    machine : Machine
        The components, with the actions that each can get.
    horizon : int
        The number of steps that are counted.
    stop : float
        The cost of a step spent stopped.
    actions : mapping
        The cost of each action on one copy, by ``"AGAN"`` or, to be specific, ``("oven", "AGAN")``.
    scrap : float, default 0.0
        The cost of a step spent making scrap.

    Examples
    --------
    >>> from thesis_lab.maintenance import Workshop
    >>> from thesis_lab.networks import Component, Machine
    >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
    >>> best = shop.optimize([10, 20, 50])
    >>> shop.periodic(best.policy)
    [(20, 'belt', 'AGAN'), (40, 'belt', 'AGAN'), (60, 'belt', 'AGAN'), (80, 'belt', 'AGAN')]
    """

    machine: Machine
    horizon: int
    _: KW_ONLY
    stop: float
    actions: Mapping[Any, float]
    scrap: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.machine, Machine) or not isinstance(self.actions, Mapping):
            raise InputError("A workshop takes a Machine, and a mapping of actions to their costs.")
        set_fields(self, horizon=checks.count(self.horizon, "The horizon"))
        set_fields(self, stop=checks.number(self.stop, "The stop cost", zero=True))
        set_fields(self, scrap=checks.number(self.scrap, "The scrap cost", zero=True))
        components = self.machine.components
        pairs = [(name, action) for name in components for action in components[name].actions]
        if strangers := [key for key in self.actions if key not in pairs and key not in ACTIONS]:
            in_use = dict.fromkeys(action for _, action in pairs)
            raise unknown("action", strangers[0], [*in_use, *pairs], "the costs")
        prices = {
            key: checks.number(price, f"The cost of {key!r}", zero=True)
            for key, price in self.actions.items()
        }
        set_fields(self, actions=FrozenDict(prices))

    def evaluate(self, schedule: Timeline) -> pd.Series:
        """Compute the expected cost of a schedule, per step.

        Parameters
        ----------
        schedule : list, mapping or pandas.DataFrame
            The actions, as (time, component, action) or by time: ``{50: {"belt": "AGAN"}}``.

        Returns
        -------
        pandas.Series
            The ``cost_rate``, its three parts ``actions``, ``stops`` and ``scrap``, and the mean
            ``availability``.

        Raises
        ------
        InputError
            If an action has no cost, or comes at or after the horizon.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> shop.evaluate([(50, "belt", "AGAN")]).round(2).to_dict()
        {'cost_rate': 2.3, 'actions': 0.2, 'stops': 2.1, 'scrap': 0.0, 'availability': 0.79}
        """
        planned = sorted(set(actions_on_copies(self.machine, schedule)))
        last_step = self.horizon - 1
        if any(time > last_step for time, _, _ in planned):
            raise InputError(f"The action {planned[-1]} is past the last step, {last_step}.")
        share_of_time = self.machine.network.marginals(last_step, None, planned)["machine"].mean()
        component = component_of(self.machine)
        spent = sum(self._price(component[copy], action) for _, copy, action in planned)
        parts = {
            "actions": spent / self.horizon,
            "stops": self.stop * share_of_time["stopped"],
            "scrap": self.scrap * share_of_time["scrap"],
        }
        return pd.Series(
            {"cost_rate": sum(parts.values()), **parts, "availability": share_of_time["runs"]}
        )

    def compare(self, schedules: Mapping[str, Timeline]) -> pd.DataFrame:
        """Evaluate several schedules, and sort them from the cheapest.

        Parameters
        ----------
        schedules : mapping of str to schedule
            Each schedule, as `evaluate` takes it, under a name.

        Returns
        -------
        pandas.DataFrame
            A row for each ``schedule``, with the columns ``cost_rate``, ``actions``, ``stops``,
            ``scrap`` and ``availability``.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> table = shop.compare({"none": [], "once": [(50, "belt", "AGAN")]})
        >>> table["cost_rate"].round(2).to_dict()
        {'once': 2.3, 'none': 3.66}
        """
        if not isinstance(schedules, Mapping) or not schedules:
            raise InputError("Give the schedules by name, such as {'none': []}.")
        results = {name: self.evaluate(schedule) for name, schedule in schedules.items()}
        return pd.DataFrame(results).T.rename_axis("schedule").sort_values("cost_rate")

    def periodic(self, plan: Plan) -> list[tuple[int, str, str]]:
        """Return the schedule that repeats an action on each of some components.

        Parameters
        ----------
        plan : mapping of str to (int, str)
            For a component, its period in steps and its action.

        Returns
        -------
        list of (int, str, str)
            Each (time, component, action) before the horizon, in order of time.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> shop.periodic({"belt": (40, "AGAN")})
        [(40, 'belt', 'AGAN'), (80, 'belt', 'AGAN')]
        """
        schedule = []
        for name, (period, action) in plan.items():
            steps = checks.count(period, f"The period of {name!r}")
            schedule += [(time, name, action) for time in range(steps, self.horizon, steps)]
        return sorted(schedule)

    def optimize(
        self,
        periods: Sequence[int],
        *,
        min_availability: float | None = None,
        exhaustive: int = 500,
    ) -> Optimum:
        """Give each component one period and one of its priced actions, or no maintenance.

        Parameters
        ----------
        periods : sequence of int
            Those to try, in steps.
        min_availability : float, optional
            The least mean availability that a plan must reach.
        exhaustive : int, default 500
            With at most so many plans, all are tried and the result is ``proven`` the best of them.
            Otherwise the search starts from the best common period, then changes one component at
            a time until nothing gains.

        Returns
        -------
        Optimum
            Its ``policy`` is a plan for `periodic`. Its ``table`` has a row for each ``plan`` that
            was tried, with what `evaluate` gives for it.

        Raises
        ------
        InputError
            If no period is below the horizon, or no plan that was tried reaches `min_availability`.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.01), "pump": Component(0.002)})
        >>> Workshop(machine, 100, stop=10, actions={"AGAN": 20}).optimize([10, 20, 50]).policy
        {'belt': (20, 'AGAN'), 'pump': (50, 'AGAN')}
        """
        periods = sorted({checks.count(each, "A period") for each in np.ravel(periods).tolist()})
        if not periods or periods[0] >= self.horizon:
            raise InputError(f"Give a period below the horizon, {self.horizon}, not {periods}.")
        floor = 0.0
        if min_availability is not None:
            floor = float(checks.levels(min_availability, "The least availability"))
        names = list(self.machine.components)
        choices = [self._choices(name, periods) for name in names]
        results: dict[Candidate, pd.Series] = {}

        def as_plan(candidate: Candidate) -> Plan:
            return {name: choice for name, choice in zip(names, candidate, strict=True) if choice}

        def result_of(candidate: Candidate) -> pd.Series:
            if candidate not in results:
                results[candidate] = self.evaluate(self.periodic(as_plan(candidate)))
            return results[candidate]

        def shortfall_then_cost(candidate: Candidate) -> tuple[float, float]:
            result = result_of(candidate)
            return max(floor - result["availability"], 0), result["cost_rate"]

        idle: Candidate = (None,) * len(names)
        proven = math.prod(map(len, choices)) <= exhaustive
        if proven:
            best = min(itertools.product(*choices), key=shortfall_then_cost)
        else:
            starts = [idle, *(_with_common_period(choices, period) for period in periods)]
            best = _descend(min(starts, key=shortfall_then_cost), choices, shortfall_then_cost)
        table = pd.DataFrame(results.values()).assign(plan=[as_plan(each) for each in results])
        feasible(table, min_availability)  # Refuses a floor that none meets.
        return Optimum(
            policy=as_plan(best),
            cost_rate=result_of(best)["cost_rate"],
            baseline=result_of(idle)["cost_rate"],
            table=table,
            proven=proven,
        )

    def _choices(self, component: str, periods: Sequence[int]) -> list[Choice]:
        useful = [
            action
            for action in self.machine.components[component].actions
            if action != "ABAO" and (action in self.actions or (component, action) in self.actions)
        ]
        return [None, *itertools.product(periods, useful)]

    def _price(self, component: str, action: str) -> float:
        price = self.actions.get((component, action), self.actions.get(action))
        if price is None:
            raise InputError(f"{action} on {component!r} has no cost. Add it to `actions`.")
        return price


def _with_common_period(choices: Sequence[list[Choice]], period: int) -> Candidate:
    """Give every component that can be maintained its first action, at one period."""
    candidate = []
    for own in choices:
        actions = [action for its_period, action in filter(None, own) if its_period == period]
        candidate.append((period, actions[0]) if actions else None)
    return tuple(candidate)


def _descend(
    start: Candidate, choices: Sequence[list[Choice]], key: Callable[[Candidate], Any]
) -> Candidate:
    """Take the best choice for one component at a time, until a whole round changes nothing."""
    best = start
    while True:
        before = best
        for k, own in enumerate(choices):
            neighbours = [(*best[:k], choice, *best[k + 1 :]) for choice in own]
            best = min([best, *neighbours], key=key)
        if best == before:
            return best
