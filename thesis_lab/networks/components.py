"""A machine's components, and the tables that follow from their description."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.frozen import FrozenDict, settle
from thesis_lab.networks.node import Node

STATUS, STATUSES = "machine", ("runs", "scrap", "stopped")
MAX_COPIES, MAX_LINKS = 500, 16
_EFFECTS, _ACTIONS = ("none", "scrap", "stop"), ("AGAN", "ASGO", "ABAO")
_ONE_TABLE = 2**21  # Past this, the machine's state is added up through helper nodes.


@dataclass(frozen=True)
class Component:
    """A part of a `Machine`. It wears, fails, and stays failed until an action restores it.

    Parameters
    ----------
    rate : float or sequence of float
        The probability of failing in one step, λ Δt. Several give wear levels: the probability of
        going from good to worn, and so on to failed.
    effect : {"stop", "scrap", "none"}
        What its failure does to the machine.
    needs : sequence of str
        Components whose failure makes it fail at the next step.
    stress : mapping
        Its rate while another component is failed. The highest that applies is taken.
    actions : sequence of {"AGAN", "ASGO", "ABAO"}
        As good as new makes it good. ASGO takes it one level back with probability `efficiency`,
        and otherwise holds it for that step. As bad as old changes nothing.
    efficiency : float
    count, spares : int
        Identical copies, named "pump 1", "pump 2"…, and how many may fail with no effect.
    initial : float or sequence of float
        The probability that it starts good rather than failed, or that of each level.

    Examples
    --------
    >>> Component([0.01, 0.05], effect="scrap").states
    ('good', 'worn', 'failed')
    """

    rate: Any
    effect: str = "stop"
    _: KW_ONLY
    needs: Sequence[str] = ()
    stress: Mapping[str, Any] = field(default_factory=dict)
    actions: Sequence[str] = ("AGAN",)
    efficiency: float = 0.8
    count: int = 1
    spares: int = 0
    initial: Any = 1.0

    def __post_init__(self) -> None:
        settle(self, rate=_chances(self.rate, "The rate, a probability for one step,"))
        if self.effect not in _EFFECTS:
            raise unknown("effect", self.effect, _EFFECTS)
        settle(self, needs=checks.names(self.needs, "What it needs"))
        settle(self, actions=checks.names(self.actions, "Its actions"))
        for action in set(self.actions) - set(_ACTIONS):
            raise unknown("action", action, _ACTIONS)
        if not isinstance(self.stress, Mapping):
            raise InputError("The stress must map another component to a rate.")
        stress = {k: _chances(v, f"The rate under {k!r}") for k, v in self.stress.items()}
        if any(np.size(rates) != np.size(self.rate) for rates in stress.values()):
            raise InputError("A stress must give as many rates as the component has.")
        settle(self, stress=FrozenDict(stress), initial=_chances(self.initial, "The initial state"))
        settle(
            self,
            efficiency=_chances(
                checks.number(self.efficiency, "The efficiency", zero=True), "The efficiency"
            ),
        )
        settle(self, count=checks.count(self.count, "The count"))
        settle(self, spares=checks.count(self.spares, "The spares", zero=True))
        if self.spares >= self.count:
            raise InputError(f"{self.spares} spares need a count above {self.count}.")
        if self.count > MAX_COPIES:
            raise LimitError(f"A count of {self.count:,} is past the limit of {MAX_COPIES}.")

    @property
    def states(self) -> tuple[str, ...]:
        """Its levels, from good to failed."""
        levels = np.size(self.rate)
        worn = ["worn"] if levels == 2 else [f"worn {k}" for k in range(1, levels)]
        return ("good", *worn, "failed")


def _chances(values: Any, what: str) -> Any:
    array = checks.levels(values, what)
    if array.ndim > 1 or not 0 < array.size <= 100:
        raise InputError(f"{what} must be a number, or a list of up to 100.")
    return tuple(array.tolist()) if array.ndim else float(array)


def copies(components: Mapping[str, Component]) -> dict[str, list[str]]:
    """Return the names of each component's nodes."""
    return {
        name: [name] if part.count == 1 else [f"{name} {k + 1}" for k in range(part.count)]
        for name, part in components.items()
    }


def component_nodes(components: Mapping[str, Component], name: str) -> list[Node]:
    """Return a node for each copy of a component."""
    part, groups = components[name], copies(components)
    others = list(dict.fromkeys([*part.needs, *part.stress]))
    for other in others:
        if other not in components or other == name:
            raise unknown("component", other, set(components) - {name})
    links, size = [copy for other in others for copy in groups[other]], len(part.states)
    sizes = [len(components[other].states) for other in others for _ in groups[other]]
    if math.prod(sizes) * size**2 > 2 ** (MAX_LINKS + 2):
        raise LimitError(
            f"It depends on {len(links)} parts, past the limit of {MAX_LINKS} simple ones."
        )
    failed = dict(
        zip(
            links,
            (axis == n - 1 for axis, n in zip(np.indices(sizes), sizes, strict=True)),
            strict=True,
        )
    )
    down = {o: sum(failed[copy] for copy in groups[o]) > components[o].spares for o in others}
    rates = np.full((*sizes, size - 1), -1.0)
    for other, raised in part.stress.items():
        rates[down[other]] = np.maximum(rates[down[other]], raised)
    rates, levels = np.where(rates < 0, part.rate, rates), np.arange(size - 1)
    table = np.zeros((*sizes, size, size))
    table[..., levels, levels], table[..., levels, levels + 1], table[..., -1, -1] = (
        1 - rates,
        rates,
        1,
    )
    for other in part.needs:
        table[down[other]] = np.eye(size)[-1]
    back = np.eye(size)[np.r_[0, levels]]
    effects = {
        "AGAN": np.eye(size)[0],
        "ASGO": part.efficiency * back + (1 - part.efficiency) * np.eye(size),
        "ABAO": table,
    }
    start = (
        part.initial
        if np.ndim(part.initial)
        else [part.initial, *[0] * (size - 2), 1 - part.initial]
    )
    actions = {action: effects[action] for action in part.actions}
    return [
        Node(copy, part.states, table, previous=[*links, copy], initial=start, actions=actions)
        for copy in groups[name]
    ]


def status_nodes(components: Mapping[str, Component]) -> list[Node]:
    """Return the node of the machine's state, after any helpers that it needs.

    Going through the copies, a tally holds the worst effect so far and the failures in this group.
    """
    steps: list[tuple[str, Floats]] = []
    for name, group in copies(components).items():
        part, effect = components[name], _EFFECTS.index(components[name].effect)
        for k, copy in enumerate(group if effect else ()):
            tallies, last = part.spares + 1, k == len(group) - 1
            lost, worst, level = np.indices((tallies if k else 1, 3, len(part.states)))
            lost += level == len(part.states) - 1
            worst = np.where(lost > part.spares, np.maximum(worst, effect), worst)
            after = worst if last else 3 * np.minimum(lost, part.spares) + worst
            steps.append(
                (copy, np.eye(3 if last else 3 * tallies)[after.reshape(-1, len(part.states))])
            )
    if math.prod(table.shape[1] for _, table in steps) <= _ONE_TABLE:
        tally = np.array(0)
        for _, table in steps:
            tally = table.argmax(axis=-1)[tally]
        return [Node(STATUS, STATUSES, np.eye(3)[tally], parents=[copy for copy, _ in steps])]
    nodes: list[Node] = []
    for k, (copy, table) in enumerate(steps):
        name = STATUS if k == len(steps) - 1 else f"{STATUS} up to {copy}"
        states = STATUSES if table.shape[-1] == 3 else list(map(str, range(table.shape[-1])))
        parents = [nodes[-1].name, copy] if nodes else [copy]
        nodes.append(Node(name, states, table if nodes else table[0], parents=parents))
    return nodes
