"""What stops, scrap, actions and repairs cost on one machine."""

from collections.abc import Mapping
from typing import Any

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.frozen import FrozenDict
from thesis_lab.core.wording import listed
from thesis_lab.networks import Machine
from thesis_lab.networks.interface import component_of
from thesis_lab.networks.machines.components import ACTIONS


class Prices:
    """The costs of a `Workshop`, checked against its machine."""

    def __init__(
        self, machine: Machine, stop: Any, scrap: Any, actions: Mapping[Any, Any], repairs: Any
    ) -> None:
        self._components = machine.components
        self._component_of = component_of(machine)
        self.stop = checks.number(stop, "The stop cost", zero=True)
        self.scrap = checks.number(scrap, "The scrap cost", zero=True)
        self.actions = self._checked_actions(actions)
        self.repairs = self._checked_repairs(repairs)  # By component, for those that have a repair.

    def of(self, copy: str, action: str) -> float:
        """Return the price of an action on one copy."""
        name = self._component_of[copy]
        price = self.actions.get((name, action), self.actions.get(action))
        if price is None:
            raise InputError(f"{action} on {name!r} has no cost. Add it to `actions`.")
        return price

    def useful_actions(self, name: str) -> list[str]:
        """Return a component's actions that have a price and change something."""
        return [
            action
            for action in self._components[name].actions
            if action != "ABAO" and (action in self.actions or (name, action) in self.actions)
        ]

    def _checked_actions(self, actions: Mapping[Any, Any]) -> FrozenDict:
        parts = self._components
        pairs = [(name, action) for name in parts for action in parts[name].actions]
        if strangers := [key for key in actions if key not in pairs and key not in ACTIONS]:
            in_use = dict.fromkeys(action for _, action in pairs)
            raise unknown("action", strangers[0], [*in_use, *pairs], "the costs")
        what = {key: f"The cost of {key!r}" for key in actions}
        return FrozenDict({key: checks.number(actions[key], what[key], zero=True) for key in what})

    def _checked_repairs(self, repairs: Any) -> FrozenDict:
        repaired = [name for name, part in self._components.items() if part.repair]
        if repairs is not None and not repaired:
            raise InputError(
                "No component has a `repair`, so the cost in `repairs` would never be paid. Leave "
                "it out, or give the components a probability of repair."
            )
        if not isinstance(repairs, Mapping):
            repairs = {} if repairs is None else dict.fromkeys(repaired, repairs)
        if strangers := [name for name in repairs if name not in repaired]:
            raise unknown("repaired component", strangers[0], repaired, "`repairs`")
        if missing := [name for name in repaired if name not in repairs]:
            raise InputError(
                f"The repairs of {listed(missing)} have no cost, and would look free. Give the "
                "cost of one repair in `repairs`, for all components or by name. It may be 0."
            )
        return FrozenDict(
            {
                name: checks.number(repairs[name], f"The cost of a repair of {name!r}", zero=True)
                for name in repaired
            }
        )
