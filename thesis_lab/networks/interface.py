"""What other packages need of a machine, beyond its public methods."""

from thesis_lab.networks.machine import Machine
from thesis_lab.networks.scenario import Entry, Timeline


def component_of(machine: Machine) -> dict[str, str]:
    """Return the component that each node is a copy of, such as ``{"pump 1": "pump"}``."""
    return machine._component_of


def actions_on_copies(machine: Machine, actions: Timeline) -> list[Entry]:
    """Return (time, node, action), with an action on a repeated component given to every copy."""
    return machine._actions_on_copies(actions)
