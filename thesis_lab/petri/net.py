"""Partially observed stochastic Petri nets.

A transition is enabled n times when each input place holds n times its arc's weight and no
inhibitor blocks it. Timed transitions race, each with min(n, servers) clocks. Immediate ones fire
first and at once. A firing is *observed* when it has a label or changes a sensor's reading, and
*silent* otherwise.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from thesis_lab.core import checks
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.frozen import FrozenDict, set_fields
from thesis_lab.lifetimes import Law
from thesis_lab.petri.drawing import draw
from thesis_lab.petri.patterns import Pattern
from thesis_lab.petri.timing.delay import Delay, check_delay

MAX_TOKENS = 10**9
_LOG_COLUMNS = ("time", "label", "run")
_FIRING_COLUMNS = ("run", "time", "transition", "fault")
_OPTIONAL_FIELDS: dict[str, Callable[[Any, str], Any]] = {
    "rate": checks.number,
    "delay": check_delay,
    "weight": checks.number,
    "servers": checks.count,
    "label": checks.name,
    "fault": checks.name,
}


class Signal(NamedTuple):
    """What a firing shows: its label, and the change of each sensor's reading."""

    label: str | None
    changes: tuple[int, ...]

    @property
    def silent(self) -> bool:
        """Whether it shows nothing."""
        return self.label is None and not any(self.changes)


def signal_between(before: Sequence[int], label: str | None, after: Sequence[int]) -> Signal:
    """Return the signal of a firing that has a label and leads from some readings to others."""
    return Signal(label, tuple(map(operator.sub, after, before)))


@dataclass(frozen=True)
class Transition:
    """An event that takes tokens from some places and puts tokens in others.

    If its input places hold enough tokens for n firings, a timed transition has min(n, servers)
    clocks. Each draws its own delay when it starts, and the first of the net's clocks to end fires.
    When n falls, the youngest clocks are lost. With a `rate` μ the delays are exponential, so the
    transition fires at the rate μ · min(n, servers).

    Parameters
    ----------
    inputs, outputs : mapping of str to int
        The tokens taken from, and put in, each place.
    rate : float, optional
        Firings per unit of time for each busy server (μ). Give this, `delay` or `weight`.
    delay : thesis_lab.lifetimes.Law, tuple of float or float, optional
        The time from an enabling to its firing: a law, a pair ``(low, high)`` for a uniform
        delay, or a number for a fixed one.
    label : str, optional
        What a log shows when it fires. Transitions may share a label.
    fault : str, optional
        The class of fault that its firing is. Transitions may share a class.
    inhibitors : mapping of str to int, optional
        It cannot fire while a place holds this many tokens, or more.
    servers : int, optional
        1 for a single server. By default there is no bound.
    weight : float, optional
        Makes it immediate. Among the enabled immediate transitions of the highest `priority`,
        each fires with a probability in proportion to its weight.
    priority : int, default 1
        For an immediate transition: those of a higher priority fire first.

    Raises
    ------
    InputError
        Unless it has exactly one of a rate, a delay and a weight.

    Examples
    --------
    >>> from thesis_lab.petri import Transition
    >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, label="mended", servers=1)
    >>> mend.rate, mend.change
    (4.0, {'down': -1, 'up': 1})
    >>> Transition({"busy": 1}, {"idle": 1}, delay=(4, 6)).delay
    (4.0, 6.0)
    """

    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    rate: float | None = None
    _: KW_ONLY
    delay: Delay | None = None
    label: str | None = None
    fault: str | None = None
    inhibitors: Mapping[str, int] = field(default_factory=dict)
    servers: int | None = None
    weight: float | None = None
    priority: int = 1

    def __post_init__(self) -> None:
        set_fields(
            self,
            inputs=check_tokens(self.inputs, "a transition's inputs"),
            outputs=check_tokens(self.outputs, "a transition's outputs"),
            inhibitors=check_tokens(self.inhibitors, "a transition's inhibitors"),
        )
        if sum(given is not None for given in (self.rate, self.delay, self.weight)) != 1:
            raise InputError(
                "Give a transition either a rate, or a delay, or a weight if it is immediate."
            )
        if isinstance(self.rate, Law | tuple | list):
            raise InputError("A transition's rate is a number. Give a law or a pair as delay=.")
        for name, check in _OPTIONAL_FIELDS.items():
            value = getattr(self, name)
            if value is not None:
                set_fields(self, **{name: check(value, f"A transition's {name}")})
        set_fields(self, priority=checks.count(self.priority, "A transition's priority", zero=True))
        if self.weight is None and self.priority != 1:
            raise InputError("Only an immediate transition, one with a weight, has a priority.")

    @property
    def change(self) -> dict[str, int]:
        """The tokens that a firing adds to each place whose count it changes.

        This is the transition's column of the incidence matrix, outputs − inputs.

        Returns
        -------
        dict of str to int
            Negative for a place that loses tokens.

        Examples
        --------
        >>> from thesis_lab.petri import Transition
        >>> Transition({"part": 2, "robot": 1}, {"pair": 1, "robot": 1}, rate=0.5).change
        {'part': -2, 'pair': 1}
        """
        places = {**self.inputs, **self.outputs}
        changes = {p: self.outputs.get(p, 0) - self.inputs.get(p, 0) for p in places}
        return {place: change for place, change in changes.items() if change}


@dataclass(frozen=True, repr=False)
class Net(Drawable):
    """A stochastic Petri net with its sensors. It draws itself in a notebook.

    A firing is observed if it has a label or changes a sensor's count of tokens. A net cannot be
    changed: make a variant with `dataclasses.replace`.

    Parameters
    ----------
    marking : mapping of str to int
        The tokens in each place at time 0. Other places are named by use, and start empty.
    transitions : mapping of str to Transition
        The transitions, by name.
    sensors : mapping of str to sequence of str, optional
        For each sensor, the places whose tokens it counts together.
    patterns : mapping of str to Pattern, optional
        Further classes of fault, by name, each of which is several firings together.

    Raises
    ------
    InputError
        If a sensor lists an unknown place, or a name is that of a column: ``probability`` for a
        place; ``time``, ``label`` or ``run`` for a sensor. If a pattern lists an unknown
        transition, or has the name of a transition's fault or of a column of `simulate`.

    Examples
    --------
    >>> from thesis_lab.petri import Net, Transition
    >>> fail = Transition({"up": 1}, {"down": 1}, rate=0.1, fault="stop")
    >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, label="mended")
    >>> Net({"up": 2}, {"fail": fail, "mend": mend}, sensors={"working": ["up"]})
    Net(2 places, 2 transitions, labels ['mended'], sensors ['working'], faults ['stop'])
    """

    marking: Mapping[str, int]
    transitions: Mapping[str, Transition]
    sensors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    patterns: Mapping[str, Pattern] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.transitions, Mapping) or not self.transitions:
            raise InputError("A net's transitions must map at least one name to a Transition.")
        for name, transition in self.transitions.items():
            checks.name(name, "A transition's name")
            if not isinstance(transition, Transition):
                raise InputError(f"Transition {name!r} must be a Transition, not {transition!r}.")
        set_fields(self, marking=check_tokens(self.marking, "the marking", zero=True))
        set_fields(self, transitions=FrozenDict(self.transitions))
        if "probability" in self.places:
            raise InputError("A place cannot be named 'probability': results use that column.")
        if not isinstance(self.sensors, Mapping):
            raise InputError("A net's sensors must map each name to a list of places.")
        set_fields(self, sensors=FrozenDict({name: self._sensor(name) for name in self.sensors}))
        if not isinstance(self.patterns, Mapping):
            raise InputError("A net's patterns must map each name to a Pattern.")
        set_fields(self, patterns=FrozenDict({name: self._pattern(name) for name in self.patterns}))

    def _pattern(self, name: str) -> Pattern:
        """Check a pattern, and return it."""
        if checks.name(name, "A pattern's name") in _FIRING_COLUMNS:
            raise InputError(f"A pattern cannot be named {name!r}: simulations use that column.")
        if any(transition.fault == name for transition in self.transitions.values()):
            raise InputError(f"Pattern {name!r} has the name of a transition's fault. Rename one.")
        pattern = self.patterns[name]
        if not isinstance(pattern, Pattern):
            raise InputError(f"Pattern {name!r} must be a petri.Pattern, not {pattern!r}.")
        for transition in pattern.transitions:
            if transition not in self.transitions:
                raise unknown("transition", transition, self.transitions, f"pattern {name!r}")
        return pattern

    def _sensor(self, name: str) -> tuple[str, ...]:
        """Check a sensor, and return its places in the net's order."""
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
        """The places, in order of first use.

        Returns
        -------
        tuple of str
            Those of the marking, then those of each transition's arcs.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition
        >>> fail = Transition({"up": 1}, {"down": 1}, rate=1)
        >>> mend = Transition({"down": 1}, {"up": 1}, rate=4, servers=1)
        >>> net = Net({"up": 2}, {"fail": fail, "mend": mend})
        >>> net.places
        ('up', 'down')
        """
        names = dict(self.marking)
        for transition in self.transitions.values():
            names |= {**transition.inputs, **transition.outputs, **transition.inhibitors}
        return tuple(names)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The labels that a log may show.

        Returns
        -------
        tuple of str
            Each once, in the order of the transitions.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> net.labels
        ('beat',)
        """
        return tuple(dict.fromkeys(t.label for t in self.transitions.values() if t.label))

    @cached_property
    def faults(self) -> tuple[str, ...]:
        """The classes of fault.

        Returns
        -------
        tuple of str
            Each once, in the order of the transitions, and then the patterns.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> net.faults
        ('stall',)
        """
        plain = dict.fromkeys(t.fault for t in self.transitions.values() if t.fault)
        return (*plain, *self.patterns)

    @cached_property
    def _signals(self) -> tuple[Signal, ...]:
        """What each transition shows when it fires."""
        signals = []
        for transition in self.transitions.values():
            change = transition.change
            changes = [sum(change.get(p, 0) for p in places) for places in self.sensors.values()]
            signals.append(Signal(transition.label, tuple(changes)))
        return tuple(signals)

    def to_svg(self) -> str:
        """Return a drawing of the net, with its tokens, its observed parts and its faults.

        Returns
        -------
        str
            An SVG document, with its key.

        Raises
        ------
        LimitError
            If the net is too large to draw: over 200 places and transitions, or too many arcs.

        Examples
        --------
        >>> from thesis_lab.petri import Net, Transition
        >>> beat = Transition({"ok": 1}, {"ok": 1}, rate=1, label="beat")
        >>> stall = Transition({"ok": 1}, {"stalled": 1}, rate=0.01, fault="stall")
        >>> net = Net({"ok": 1}, {"beat": beat, "stall": stall})
        >>> drawing = net.to_svg()
        >>> drawing.startswith("<svg"), "fault stall" in drawing
        (True, True)
        """
        return draw(self)

    def __repr__(self) -> str:
        return (
            f"Net({len(self.places)} places, {len(self.transitions)} transitions, labels "
            f"{list(self.labels)}, sensors {list(self.sensors)}, faults {list(self.faults)})"
        )


def check_tokens(counts: Any, what: str, *, zero: bool = False) -> FrozenDict:
    """Return a mapping of places to whole numbers of tokens."""
    if not isinstance(counts, Mapping):
        raise InputError(f"Give {what} as a mapping of places to tokens, not {counts!r}.")
    checked = {}
    for place, count in counts.items():
        name = checks.name(place, f"A place in {what}")
        checked[name] = checks.count(count, f"The tokens of {place!r} in {what}", zero=zero)
    if max(checked.values(), default=0) > MAX_TOKENS:
        raise LimitError(f"A place in {what} is past the limit of {MAX_TOKENS:,} tokens.")
    return FrozenDict(checked)


def fault_number(net: Net, fault: str) -> int:
    """Return the position of a class in ``net.faults``."""
    if fault not in net.faults:
        raise unknown("fault", fault, net.faults)
    return net.faults.index(fault)
