"""A net as arrays, and the firing rule that the compiled kernels share.

At a marking M, a transition's enabling degree n is the least ⌊M(p) / weight⌋ over its input arcs,
or 0 if a place holds as many tokens as an inhibitor arc says. A marking is *vanishing* if it
enables an immediate transition: those of the highest priority then compete by weight. Otherwise it
is *tangible*, and each exponential transition fires at the rate μ · min(n, servers). The other
timed ones are *clocked*: see `timing/clocks.py`.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel
from thesis_lab.core.errors import InputError
from thesis_lab.petri.fault_automata import FaultAutomata, fault_automata
from thesis_lab.petri.net import Net
from thesis_lab.petri.timing.delay import constant_rate, has_clock

TIMED = -1  # The priority of a timed transition, under that of any immediate one.
NO_FAULT = -1
_UNBOUNDED = 1 << 62


def record_type(**fields: Any) -> np.dtype:
    """Return the type of an array whose items have named fields, in Python and in kernels."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def grown(array: np.ndarray, size: int) -> np.ndarray:
    """Return a copy of an array, with room for `size` items in all."""
    larger = np.empty((size, *array.shape[1:]), array.dtype)
    # As bytes, because numpy copies records field by field, six times slower.
    larger[: len(array)].view(np.uint8)[:] = array.view(np.uint8)
    return larger


ARC = record_type(place=np.int64, tokens=np.int64)
TRANSITION = record_type(
    # Its arcs follow one another: the inputs, the inhibitors, then the changes of the marking.
    first_input=np.int64,
    first_inhibitor=np.int64,
    first_change=np.int64,
    end=np.int64,
    rate=np.float64,  # The weight, if it is immediate, and 0 if it is clocked.
    clocked=np.bool_,
    servers=np.float64,
    priority=np.float64,
    fault=np.int64,  # Its position in `Net.faults`, or NO_FAULT.
)


class FiringRules:
    """The arcs, rates and signals of a net, on all its places or only on those that matter.

    A place that no transition and no sensor reads is a mere counter. Leaving it out changes no
    probability, and spares a state for each of its values.

    Attributes
    ----------
    places, columns
        The places kept, and their positions in ``net.places``.
    transitions, arcs
        Arrays of `TRANSITION` and of `ARC`, for the kernels.
    signals, silent
        What each transition shows when it fires, and whether that is nothing.
    """

    def __init__(self, net: Net, *, counters: bool = True) -> None:
        self.net = check_net(net)
        read = _places_read(net)
        self.columns = [i for i, place in enumerate(net.places) if counters or place in read]
        self.places = [net.places[i] for i in self.columns]
        column_of = {place: i for i, place in enumerate(self.places)}
        self.transitions, self.arcs = _arrays(net, column_of)
        self.signals = net._signals
        self.silent = np.array([signal.silent for signal in self.signals])
        self._counted = np.zeros((len(self.places), len(net.sensors)), np.int64)  # (place, sensor)
        for sensor, places in enumerate(net.sensors.values()):
            self._counted[[column_of[place] for place in places], sensor] = 1

    @cached_property
    def automata(self) -> FaultAutomata:
        """How each firing moves each class of fault, plain or pattern."""
        return fault_automata(self.net)

    def initial_marking(self) -> Integers:
        """Return the net's own marking, on the places kept."""
        return np.array([self.net.marking.get(place, 0) for place in self.places], np.int64)

    def readings(self, markings: Sequence[int] | np.ndarray) -> Integers:
        """Return what the sensors read at one marking, or at each of several, stages apart."""
        return np.asarray(markings)[..., : len(self.places)] @ self._counted


def check_net(net: Net) -> Net:
    """Refuse what is not a net."""
    if not isinstance(net, Net):
        raise InputError(f"Expected a petri.Net, not {type(net).__name__}.")
    return net


def _places_read(net: Net) -> set[str]:
    read: set[str] = set()
    for transition in net.transitions.values():
        read.update(transition.inputs, transition.inhibitors)
    read.update(*net.sensors.values())
    return read


def _arrays(net: Net, column_of: Mapping[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Return the net's transitions and arcs as arrays of records."""
    fault_numbers = {fault: i for i, fault in enumerate(net.faults)}
    transitions = []
    arcs: list[tuple[int, int]] = []
    for transition in net.transitions.values():
        bounds = [len(arcs)]
        for side in (transition.inputs, transition.inhibitors, transition.change):
            arcs += [(column_of[place], n) for place, n in side.items() if place in column_of]
            bounds.append(len(arcs))
        rate = constant_rate(transition) or transition.weight or 0
        servers = transition.servers or np.inf
        priority = TIMED if transition.weight is None else transition.priority
        fault = fault_numbers[transition.fault] if transition.fault else NO_FAULT
        transitions.append((*bounds, rate, has_clock(transition), servers, priority, fault))
    return np.array(transitions, TRANSITION), np.array(arcs, ARC)


@inner_kernel
def enabling_degree(transition: Any, arcs: np.ndarray, marking: np.ndarray) -> int:
    """Return how many times a transition is enabled. One without inputs is enabled once."""
    has_inputs = transition.first_input < transition.first_inhibitor
    degree = _UNBOUNDED if has_inputs else 1
    for i in range(transition.first_input, transition.first_inhibitor):
        held = marking[arcs[i].place]
        taken = arcs[i].tokens
        if held < taken:
            return 0
        allowed = held if taken == 1 else held // taken  # Division is slow.
        if allowed < degree:
            degree = allowed
    for i in range(transition.first_inhibitor, transition.first_change):
        if marking[arcs[i].place] >= arcs[i].tokens:
            return 0
    return degree


@inner_kernel
def busy_servers(transition: Any, arcs: np.ndarray, marking: np.ndarray) -> int:
    """Return how many clocks a timed transition has."""
    degree = enabling_degree(transition, arcs, marking)
    return degree if degree < transition.servers else np.int64(transition.servers)  # type: ignore[return-value]


@inner_kernel
def fire(transition: Any, arcs: np.ndarray, marking: np.ndarray) -> None:
    """Move the tokens of one firing."""
    for i in range(transition.first_change, transition.end):
        marking[arcs[i].place] += arcs[i].tokens


@inner_kernel
def fill_rates(
    transitions: np.ndarray, arcs: np.ndarray, marking: np.ndarray, rates: Floats
) -> bool:
    """Give each transition its rate, or its weight if the marking is vanishing, and say which."""
    busy = rates  # The same memory, until the second loop.
    top_priority = np.float64(TIMED)
    for t in range(len(rates)):
        transition = transitions[t]
        degree = enabling_degree(transition, arcs, marking)
        busy[t] = degree if degree < transition.servers else transition.servers
        if degree > 0 and transition.priority > top_priority:
            top_priority = transition.priority
    vanishing = top_priority != TIMED
    for t in range(len(rates)):
        transition = transitions[t]
        if transition.priority != top_priority:
            rates[t] = 0.0
        elif vanishing and busy[t] > 1:
            rates[t] = transition.rate
        else:
            rates[t] = transition.rate * busy[t]
    return vanishing
