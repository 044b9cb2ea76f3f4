"""What other packages need of a machine, beyond its public methods."""

from collections.abc import Iterable, Iterator

from thesis_lab.core.checks import Floats
from thesis_lab.networks.clock import Clock
from thesis_lab.networks.groups.layout import Memory
from thesis_lab.networks.groups.record import on_copies
from thesis_lab.networks.machine import Machine
from thesis_lab.networks.scenario import Entry, Timeline, entries


def component_of(machine: Machine) -> dict[str, str]:
    """Return the component that each node is a copy of, such as ``{"pump 1": "pump"}``."""
    return machine._design.component_of


def clock_of(machine: Machine) -> Clock:
    """Return the conversion between the user's times and the machine's steps."""
    return machine._design.clock


def actions_on_copies(machine: Machine, actions: Timeline) -> list[Entry]:
    """Return (step, node, action), with an action on a repeated component given to every copy."""
    return on_copies(machine._design, entries(actions, "actions"))


def statuses_under(
    machine: Machine, steps: int, schedules: Iterable[list[Entry]], evidence: Iterable[Entry] = ()
) -> Iterator[Floats]:
    """Yield P(runs, scrap, stopped | evidence) by (step, status), for each schedule of actions.

    All times count steps. A group is solved again only if its own actions have changed.
    """
    memory, seen = Memory(), list(evidence)
    for actions in schedules:
        yield machine._exact.statuses(steps, seen, actions, "exact", memory)
