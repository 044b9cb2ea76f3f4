"""Stores: well-stocked places that only have to be not empty, such as the sorter's products.

Missed events make a store's count ever less certain, and each value that it may have is a state.
Freezing the count changes no probability while the store cannot run low.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.net import Net

FEW_MISSED = 0.2
_A_FEW = 30
_WELL_STOCKED = 50


def most_firings(seen: int, missed: float) -> int:
    """Bound the firings behind some rows, even if five times more are missed than was said."""
    return seen + math.ceil(seen * missed / FEW_MISSED) + _A_FEW if missed else seen


def stores_of(rules: FiringRules, starts: Integers) -> list[int]:
    """Return the well-stocked places whose count no sensor, inhibitor or rate seems to follow."""
    net = rules.net
    watched = {place for places in net.sensors.values() for place in places}
    for transition in net.transitions.values():
        watched.update(transition.inhibitors)
        if len(transition.inputs) == 1 and transition.servers is None and not transition.weight:
            watched.update(transition.inputs)
    return [
        column
        for column, place in enumerate(rules.places)
        if place not in watched
        and starts[0, column] >= _WELL_STOCKED
        and np.ptp(starts[:, column]) == 0
    ]


def ample_stores(
    net: Net, starts: Integers, labels: Sequence[str | None], missed: float
) -> dict[str, int]:
    """Return the stores that a log's `labels` show to stay well stocked, with their least count."""
    if not 0 < missed <= FEW_MISSED:
        return {}
    rules = FiringRules(net)
    transitions = list(net.transitions.values())
    ample = {}
    for column in stores_of(rules, starts):
        place = net.places[column]
        takers = [t for t, each in enumerate(transitions) if place in each.inputs]
        has_source = any(place in each.outputs and not each.inputs for each in transitions)
        if not takers or has_source or rules.silent[takers].any():
            continue
        shown = {transitions[t].label for t in takers}
        firings = most_firings(sum(label in shown for label in labels), missed)
        heaviest_arc = max(transitions[t].inputs[place] for t in takers)
        # No count of clocks may follow the store's: each taker also needs a scarcer token.
        scarcest = [
            min((starts[:, net.places.index(p)].max() for p in transitions[t].inputs), default=0)
            for t in takers
            if transitions[t].servers is None
        ]
        if heaviest_arc * (firings + max(scarcest, default=0)) <= starts[0, column]:
            ample[place] = int(starts[0, column] - heaviest_arc * firings)
    return ample


def with_frozen(net: Net, stores: Collection[str]) -> Net:
    """Return a net whose firings leave the counts of some places as they are."""
    if not stores:
        return net
    transitions = {}
    for name, transition in net.transitions.items():
        outputs = {p: n for p, n in transition.outputs.items() if p not in stores}
        outputs |= {p: n for p, n in transition.inputs.items() if p in stores}
        transitions[name] = replace(transition, outputs=outputs)
    marking = {place: net.marking.get(place, 0) for place in net.places}  # It keeps their order.
    return replace(net, marking=marking, transitions=transitions)
