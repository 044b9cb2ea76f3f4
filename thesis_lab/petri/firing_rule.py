"""A net as arrays, and the firing rule that the compiled kernels share."""

from collections.abc import Sequence

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel
from thesis_lab.core.errors import InputError
from thesis_lab.petri.net import Net

RATE, SERVERS, PRIORITY, FAULT = range(4)  # Columns of `Rules.traits`.
TIMED = -1  # The priority of a timed transition.


class Rules:
    """The arcs, rates and signals of a net, on all its places or only on those that matter.

    A place that no transition and no sensor reads is a mere counter. Leaving it out changes no
    probability, and spares a state for each of its values.
    """

    def __init__(self, net: Net, *, counters: bool = True) -> None:
        if not isinstance(net, Net):
            raise InputError(f"Expected a petri.Net, not {type(net).__name__}.")
        transitions = list(net.transitions.values())
        read = {p for t in transitions for p in (*t.inputs, *t.inhibitors)}
        read.update(*net.sensors.values())
        self.net = net
        self.columns = [i for i, place in enumerate(net.places) if counters or place in read]
        self.places = [net.places[i] for i in self.columns]
        column = {place: i for i, place in enumerate(self.places)}

        # Transition t has its inputs, inhibitors and changes between bounds[3t : 3t + 4].
        groups = [
            [(column[place], count) for place, count in side.items() if place in column]
            for t in transitions
            for side in (t.inputs, t.inhibitors, t.change)
        ]
        self.bounds = np.cumsum([0, *map(len, groups)])
        self.arcs = np.array([arc for group in groups for arc in group], np.int64).reshape(-1, 2)
        faults = {fault: i for i, fault in enumerate(net.faults)}
        self.traits = np.array(
            [
                (
                    t.rate or t.weight,
                    t.servers or np.inf,
                    TIMED if t.rate else t.priority,
                    faults.get(t.fault or "", -1),
                )
                for t in transitions
            ],
            float,
        )
        self.sensors = np.zeros((len(self.places), len(net.sensors)), np.int64)
        for i, places in enumerate(net.sensors.values()):
            self.sensors[[column[place] for place in places], i] = 1
        # What each firing shows: its label, then the change of each reading.
        self.signals = [
            (t.label, *(sum(t.change.get(p, 0) for p in places) for places in net.sensors.values()))
            for t in transitions
        ]
        self.silent = np.array([not any(signal) for signal in self.signals])

    def readings(self, markings: Sequence[int] | np.ndarray) -> Integers:
        """Return what the sensors read at one marking, or at each of several."""
        return np.asarray(markings)[..., : len(self.places)] @ self.sensors


@inner_kernel
def degree(bounds: Integers, arcs: Integers, marking: np.ndarray, transition: int) -> int:
    """Return how many times a transition is enabled. One without inputs is enabled once."""
    first, inhibitors = bounds[3 * transition], bounds[3 * transition + 1]
    times = 1 if first == inhibitors else 1 << 62
    for arc in range(first, inhibitors):
        held, taken = marking[arcs[arc, 0]], arcs[arc, 1]
        if held < taken:
            return 0
        times = min(times, held if taken == 1 else held // taken)
    for arc in range(inhibitors, bounds[3 * transition + 2]):
        if marking[arcs[arc, 0]] >= arcs[arc, 1]:
            return 0
    return times


@inner_kernel
def fire(bounds: Integers, arcs: Integers, marking: np.ndarray, transition: int) -> None:
    """Move the tokens of one firing."""
    for arc in range(bounds[3 * transition + 2], bounds[3 * transition + 3]):
        marking[arcs[arc, 0]] += arcs[arc, 1]


@inner_kernel
def fill_rates(
    bounds: Integers, arcs: Integers, traits: Floats, marking: np.ndarray, rates: Floats
) -> bool:
    """Give each transition its rate, or its weight if the marking is vanishing, and say which."""
    top = float(TIMED)
    for t in range(len(rates)):
        rates[t] = min(degree(bounds, arcs, marking, t), traits[t, SERVERS])
        if rates[t] > 0:
            top = max(top, traits[t, PRIORITY])
    for t in range(len(rates)):
        if traits[t, PRIORITY] != top:
            rates[t] = 0
        rates[t] = traits[t, RATE] * (rates[t] if top == TIMED else min(rates[t], 1))
    return top != TIMED
