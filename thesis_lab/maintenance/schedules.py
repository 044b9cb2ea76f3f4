"""Schedules of actions on a machine of several components."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.frozen import FrozenDict, settle
from thesis_lab.maintenance.optimum import Optimum, feasible
from thesis_lab.networks import Machine
from thesis_lab.networks.interface import actions_on_copies, component_of
from thesis_lab.networks.scenario import Timeline

Plan = Mapping[str, tuple[int, str]]


@dataclass(frozen=True)
class Workshop:
    """A machine with its costs, on which schedules are judged exactly over a horizon.

    A schedule is a list of (time, component, action), and is all the maintenance there is: a failed
    component waits for its next action. The steps counted are 0 to `horizon` − 1.

    Parameters
    ----------
    machine : networks.Machine
    horizon : int
    stop, scrap : float
        The cost of a step spent stopped, and of one spent making scrap.
    actions : mapping
        The cost of each action on one copy, by ``"AGAN"`` or, to be specific, ``("oven", "AGAN")``.

    Examples
    --------
    >>> from thesis_lab.networks import Component
    >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
    >>> shop.optimize([10, 20, 50]).policy
    {'belt': (20, 'AGAN')}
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
        settle(self, horizon=checks.count(self.horizon, "The horizon"))
        for name in ("stop", "scrap"):
            settle(
                self, **{name: checks.number(getattr(self, name), f"The {name} cost", zero=True)}
            )
        pairs = [(name, a) for name, part in self.machine.components.items() for a in part.actions]
        for key in self.actions:
            if key not in pairs and key not in ("AGAN", "ASGO", "ABAO"):
                raise unknown(
                    "action", key, [*dict.fromkeys(a for _, a in pairs), *pairs], "the costs"
                )
        prices = {
            k: checks.number(v, f"The cost of {k!r}", zero=True) for k, v in self.actions.items()
        }
        settle(self, actions=FrozenDict(prices))

    def evaluate(self, schedule: Timeline) -> pd.Series:
        """Return the ``cost_rate`` with its three parts, and the mean ``availability``."""
        planned = sorted(set(actions_on_copies(self.machine, schedule)))
        if planned and planned[-1][0] >= self.horizon:
            raise InputError(f"The action {planned[-1]} is past the last step, {self.horizon - 1}.")
        shares = self.machine.network.marginals(self.horizon - 1, None, planned)["machine"].mean()
        groups = component_of(self.machine)
        parts = {
            "actions": sum(self._price(groups[copy], action) for _, copy, action in planned)
            / self.horizon
        }
        parts |= {"stops": self.stop * shares["stopped"], "scrap": self.scrap * shares["scrap"]}
        return pd.Series(
            {"cost_rate": sum(parts.values()), **parts, "availability": shares["runs"]}
        )

    def compare(self, schedules: Mapping[str, Timeline]) -> pd.DataFrame:
        """Evaluate named schedules, and sort them from the cheapest."""
        if not isinstance(schedules, Mapping) or not schedules:
            raise InputError("Give the schedules by name, such as {'none': []}.")
        table = pd.DataFrame(
            {name: self.evaluate(schedule) for name, schedule in schedules.items()}
        )
        return table.T.rename_axis("schedule").sort_values("cost_rate")

    def periodic(self, plan: Plan) -> list[tuple[int, str, str]]:
        """Return the schedule of a plan that maps components to (period, action)."""
        periods = {
            name: checks.count(period, f"The period of {name!r}")
            for name, (period, _) in plan.items()
        }
        return sorted(
            (t, name, plan[name][1])
            for name, n in periods.items()
            for t in range(n, self.horizon, n)
        )

    def optimize(
        self,
        periods: Sequence[int],
        *,
        min_availability: float | None = None,
        exhaustive: int = 500,
    ) -> Optimum:
        """Give each component one of `periods` and one of its priced actions, or no maintenance.

        With at most `exhaustive` combinations all are tried, and the result is `proven` the best of
        them. Otherwise the search starts from the best common period, then changes one component
        at a time until nothing gains. The result's ``policy`` is a plan for `periodic`.
        """
        steps = sorted({checks.count(period, "A period") for period in np.ravel(periods).tolist()})
        if not steps or steps[0] >= self.horizon:
            raise InputError(f"Give a period below the horizon, {self.horizon}, not {steps}.")
        floor = (
            0.0
            if min_availability is None
            else checks.levels(min_availability, "The least availability")
        )
        choices = {
            name: [
                None,
                *itertools.product(
                    steps,
                    [a for a in part.actions if a != "ABAO" and {a, (name, a)} & set(self.actions)],
                ),
            ]
            for name, part in self.machine.components.items()
        }
        found: dict[tuple, pd.Series] = {}

        def as_plan(picks: tuple) -> dict[str, Any]:
            return {name: pick for name, pick in zip(choices, picks, strict=True) if pick}

        def rank(picks: tuple) -> tuple[float, float]:
            if picks not in found:
                found[picks] = self.evaluate(self.periodic(as_plan(picks)))
            return max(floor - found[picks]["availability"], 0), found[picks]["cost_rate"]

        idle, proven = (None,) * len(choices), math.prod(map(len, choices.values())) <= exhaustive
        common = (
            tuple(next((c for c in own if c and c[0] == n), None) for own in choices.values())
            for n in steps
        )
        best = min(itertools.product(*choices.values()) if proven else [idle, *common], key=rank)
        previous = None
        while not proven and best != previous:
            previous = best
            for i, own in enumerate(choices.values()):
                best = min([best, *((*best[:i], pick, *best[i + 1 :]) for pick in own)], key=rank)
        table = pd.DataFrame(found.values()).assign(plan=[as_plan(picks) for picks in found])
        feasible(table, min_availability)
        return Optimum(as_plan(best), rank(best)[1], rank(idle)[1], table, proven)

    def _price(self, component: str, action: str) -> float:
        price = self.actions.get((component, action), self.actions.get(action))
        if price is None:
            raise InputError(f"{action} on {component!r} has no cost. Add it to `actions`.")
        return price
