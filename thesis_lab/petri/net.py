"""Partially observed stochastic Petri nets.

A transition is enabled n times when each input place holds n times its arc's weight and no
inhibitor blocks it. Timed transitions race, each at rate · min(n, servers). Immediate ones fire
first and at once. A firing is *observed* when it has a label or changes a sensor's reading.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from thesis_lab.core import checks
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.frozen import FrozenDict, settle

MAX_TOKENS = 10**9
_LOG_COLUMNS = ("time", "label", "run")


@dataclass(frozen=True)
class Transition:
    """An event that takes tokens from some places and puts tokens in others.

    Parameters
    ----------
    inputs, outputs : mapping
        The tokens taken from, and put in, each place.
    rate : float, optional
        Firings per unit of time for each busy server (μ). Give this or `weight`.
    label : str, optional
        What a log shows when it fires. Transitions may share a label.
    fault : str, optional
        The class of fault that its firing is.
    inhibitors : mapping, optional
        It cannot fire while a place holds this many tokens, or more.
    servers : int, optional
        1 for a single server. By default there is no bound.
    weight : float, optional
        Makes it immediate. Among the enabled immediate transitions of the highest `priority`,
        each fires with a probability in proportion to its weight.
    priority : int

    Examples
    --------
    >>> Transition({"busy": 1}, {"stuck": 1}, rate=0.1, fault="jam").change
    {'busy': -1, 'stuck': 1}
    """

    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    rate: float | None = None
    _: KW_ONLY
    label: str | None = None
    fault: str | None = None
    inhibitors: Mapping[str, int] = field(default_factory=dict)
    servers: int | None = None
    weight: float | None = None
    priority: int = 1

    def __post_init__(self) -> None:
        for side in ("inputs", "outputs", "inhibitors"):
            settle(self, **{side: tokens(getattr(self, side), f"a transition's {side}")})
        if (self.rate is None) == (self.weight is None):
            raise InputError("Give a transition either a rate, or a weight if it is immediate.")
        for name, check in (
            ("rate", checks.number),
            ("weight", checks.number),
            ("servers", checks.count),
            ("label", checks.name),
            ("fault", checks.name),
        ):
            if getattr(self, name) is not None:
                settle(self, **{name: check(getattr(self, name), f"A transition's {name}")})
        settle(self, priority=checks.count(self.priority, "A transition's priority", zero=True))
        if self.rate is not None and self.priority != 1:
            raise InputError("Only an immediate transition, one with a weight, has a priority.")

    @property
    def change(self) -> dict[str, int]:
        """The tokens that a firing adds to each place whose count it changes."""
        places = {**self.inputs, **self.outputs}
        changes = {p: self.outputs.get(p, 0) - self.inputs.get(p, 0) for p in places}
        return {place: change for place, change in changes.items() if change}


@dataclass(frozen=True, repr=False)
class Net(Drawable):
    """A stochastic Petri net with its sensors. It draws itself in a notebook.

    Parameters
    ----------
    marking : mapping
        The tokens in each place at time 0. Other places are named by use, and start empty.
    transitions : mapping of str to Transition
    sensors : mapping, optional
        For each sensor, the places whose tokens it counts together.

    Examples
    --------
    >>> Net({"up": 1}, {"fail": Transition({"up": 1}, {"down": 1}, rate=0.1, fault="stop")})
    Net(2 places, 1 transitions, labels [], sensors [], faults ['stop'])
    """

    marking: Mapping[str, int]
    transitions: Mapping[str, Transition]
    sensors: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.transitions, Mapping) or not self.transitions:
            raise InputError("A net's transitions must map at least one name to a Transition.")
        for name, transition in self.transitions.items():
            checks.name(name, "A transition's name")
            if not isinstance(transition, Transition):
                raise InputError(f"Transition {name!r} must be a Transition, not {transition!r}.")
        settle(self, marking=tokens(self.marking, "the marking", zero=True))
        settle(self, transitions=FrozenDict(self.transitions))
        if "probability" in self.places:
            raise InputError("A place cannot be named 'probability': results use that column.")
        if not isinstance(self.sensors, Mapping):
            raise InputError("A net's sensors must map each name to a list of places.")
        settle(self, sensors=FrozenDict({name: self._sensor(name) for name in self.sensors}))

    def _sensor(self, name: str) -> tuple[str, ...]:
        if checks.name(name, "A sensor's name") in _LOG_COLUMNS:
            raise InputError(f"A sensor cannot be named {name!r}: logs use that column.")
        given = self.sensors[name]
        places = (given,) if isinstance(given, str) else given
        if not isinstance(places, list | tuple | set | frozenset) or not places:
            raise InputError(f"Sensor {name!r} must list at least one place, not {given!r}.")
        for place in places:
            if place not in self.places:
                raise unknown("place", place, self.places, f"sensor {name!r}")
        return tuple(place for place in self.places if place in places)

    @cached_property
    def places(self) -> tuple[str, ...]:
        """The places, in order of first use."""
        names = dict(self.marking)
        for transition in self.transitions.values():
            names |= {**transition.inputs, **transition.outputs, **transition.inhibitors}
        return tuple(names)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The labels that a log may show."""
        return tuple(dict.fromkeys(t.label for t in self.transitions.values() if t.label))

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """The classes of fault."""
        return tuple(dict.fromkeys(t.fault for t in self.transitions.values() if t.fault))

    def to_svg(self) -> str:
        """Return a drawing of the net, with its tokens, its observed parts and its faults."""
        from thesis_lab.petri.drawing import draw

        return draw(self)

    def __repr__(self) -> str:
        return (
            f"Net({len(self.places)} places, {len(self.transitions)} transitions, labels "
            f"{list(self.labels)}, sensors {list(self.sensors)}, faults {list(self.faults)})"
        )


def tokens(counts: Any, what: str, *, zero: bool = False) -> FrozenDict:
    """Return a mapping of places to whole numbers of tokens."""
    if not isinstance(counts, Mapping):
        raise InputError(f"Give {what} as a mapping of places to tokens, not {counts!r}.")
    checked = {
        checks.name(place, f"A place in {what}"): checks.count(
            value, f"The tokens of {place!r} in {what}", zero=zero
        )
        for place, value in counts.items()
    }
    if max(checked.values(), default=-math.inf) > MAX_TOKENS:
        raise LimitError(f"A place in {what} is past the limit of {MAX_TOKENS:,} tokens.")
    return FrozenDict(checked)


def fault_number(net: Net, fault: str) -> int:
    """Return the position of a class in ``net.faults``."""
    if fault not in net.faults:
        raise unknown("fault", fault, net.faults)
    return net.faults.index(fault)
