"""What was seen of a machine and done to it, by copy and by step."""

from collections.abc import Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, located, unknown
from thesis_lab.networks.machines.components import copies
from thesis_lab.networks.machines.design import STATUS, STATUSES, Design
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import Entry, checked_likelihoods


class Record(NamedTuple):
    """Evidence and the actions that change something, up to the last step that matters."""

    steps: int
    seen: dict[str, dict[int, Floats]]  # likelihoods by level, of a copy or of the machine
    done: dict[str, dict[int, str]]
    # Labels of copies that later work tells apart.
    apart: Mapping[str, Hashable] = MappingProxyType({})

    def of(self, copy: str) -> Hashable:
        """Return all that is recorded of a copy, for comparison with another."""
        seen = frozenset((time, row.tobytes()) for time, row in self.seen.get(copy, {}).items())
        return seen, frozenset(self.done.get(copy, {}).items()), self.apart.get(copy)


def record_of(
    design: Design, steps: int, evidence: Sequence[Entry], actions: Sequence[Entry]
) -> Record:
    """Check entries whose times count steps. The evidence may go on after `steps`."""
    last = max([steps, *(time for time, _, _ in evidence)])
    return Record(last, _seen(design, evidence), _done(design, actions, last))


def on_copies(design: Design, actions: Sequence[Entry]) -> list[Entry]:
    """Give an action on a repeated component to every copy."""
    copies_of = copies(design.components)
    return [
        (time, copy, action)
        for time, name, action in actions
        for copy in copies_of.get(name, [name])  # It may name one copy already.
    ]


def _seen(design: Design, evidence: Sequence[Entry]) -> dict[str, dict[int, Floats]]:
    component_of = design.component_of
    seen: dict[str, dict[int, Floats]] = {}
    for step, name, value in evidence:
        time = design.clock.time(step)
        if name != STATUS and name not in component_of:
            raise unknown("node", name, [*component_of, STATUS], f"the evidence at time {time}")
        states = STATUSES if name == STATUS else design.components[component_of[name]].states
        with located(f"the evidence on node {name!r} at time {time}"):
            weights = checked_likelihoods(Node(name, states), value)
        rows = seen.setdefault(name, {})
        rows[step] = rows.get(step, 1) * weights / weights.max()
    return seen


def _done(design: Design, actions: Sequence[Entry], last: int) -> dict[str, dict[int, str]]:
    component_of = design.component_of
    done: dict[str, dict[int, str]] = {}
    for step, copy, action in on_copies(design, actions):
        if copy not in component_of:
            where = f"the actions at time {design.clock.time(step)}"
            raise unknown("node", copy, component_of, where)
        allowed = design.components[component_of[copy]].actions
        if action not in allowed:
            raise unknown("action", action, allowed, f"those of {copy!r}")
        if step < last and done.setdefault(copy, {}).setdefault(step, action) != action:
            time = design.clock.time(step)
            raise InputError(f"{copy!r} has two actions at time {time}. Keep one.")
    return {
        copy: {step: action for step, action in row.items() if action != "ABAO"}
        for copy, row in done.items()
    }
