"""The states that a lattice meets, with two approximations that keep them few.

- A *store* is a well-stocked place that only has to be not empty, such as the sorter's products.
  Its count may be frozen, which spares a state for each value that it could have reached.
- A place that nothing bounds gets a *ceiling*. The histories that pass it are left out.

The likelihood checks both against the exact filter, and gives them up where they matter.
"""

from typing import Any, NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.learning.runs import Runs
from thesis_lab.petri.markov.marking_graph import UNWATCHED, Firings, MarkingGraph
from thesis_lab.petri.stores import FEW_MISSED, most_firings


class Arc(NamedTuple):
    """A firing, or the end of a stage of an Erlang delay that is not its last."""

    transition: int
    fires: bool
    factor: float  # The clocks that could end it, or 1 for an immediate transition.
    target: int
    readings: Readings  # At the target.
    past_ceiling: bool


class Node(NamedTuple):
    """What a state shows, and where it leads."""

    vanishing: bool
    readings: Readings
    arcs: list[Arc]


class States:
    """The graph of markings, expanded one state at a time.

    `rates` are those of the rules' own net, by transition. `starts` are by (state, place and
    code). A ceiling lies `margin` tokens over the most that the starts and the readings show.

    Attributes
    ----------
    most_clocks : array (transition)
        The highest enabling degree met.
    """

    def __init__(
        self,
        rules: FiringRules,
        rates: Floats,
        starts: Integers,
        runs: Runs,
        margin: int,
        stores: list[int],
    ) -> None:
        self.rules = rules
        self.margin = margin
        self.stores = stores
        self.most_clocks = np.zeros(len(rates))
        self._graph = MarkingGraph(rules)
        self._rates = rates
        self.stocks = starts[0]
        self._ceilings = _highest_counts(rules, starts, runs) + margin
        self._nodes: dict[int, Node] = {}
        self.starts = self._graph.add(starts, UNWATCHED)

    def __getitem__(self, state: int) -> Node:
        if state not in self._nodes:
            self._nodes[state] = self._expanded(state)
        return self._nodes[state]

    def _expanded(self, state: int) -> Node:
        graph = self._graph
        alone = np.array([state], np.int32)
        graph.search(alone, np.zeros(len(self._rates), bool), 1)
        real = graph.firings(alone)
        firings = Firings(*map(np.concatenate, zip(real, graph.advances(alone), strict=True)))
        vanishing = bool(graph.vanishing(alone)[0])
        transitions = firings.transitions
        fires = np.arange(len(transitions)) < len(real.transitions)
        factors = np.rint(firings.rates / self._rates[transitions])
        if vanishing:
            factors[:] = 1
        clocks = np.bincount(transitions, factors, len(self._rates))
        self.most_clocks = np.maximum(self.most_clocks, clocks)

        markings = graph.markings(firings.targets)
        markings[:, self.stores] = self.stocks[self.stores]
        past_ceiling: Any = (markings[:, : len(self._ceilings)] > self._ceilings).any(axis=1)
        arcs = map(
            Arc,
            transitions.tolist(),
            fires.tolist(),
            factors.tolist(),
            graph.add(markings, UNWATCHED).tolist(),
            map(tuple, self.rules.readings(markings).tolist()),
            past_ceiling.tolist(),
        )
        readings = tuple(self.rules.readings(graph.markings(alone))[0].tolist())
        return Node(vanishing, readings, list(arcs))


def is_ample(states: States, store: int, unseen: list[float], runs: Runs) -> bool:
    """Return whether the labels alone show that a frozen store never slowed a transition."""
    place = states.rules.places[store]
    transitions = list(states.rules.net.transitions.values())
    takers = [t for t, each in enumerate(transitions) if place in each.inputs]
    most_unseen = max(unseen[t] for t in takers)
    if most_unseen > FEW_MISSED:
        return False
    labels = {transitions[t].label for t in takers}
    seen = max(sum(label in labels for label in log.labels) for log in runs.logs)
    firings = most_firings(seen, most_unseen)
    heaviest_arc = max(transitions[t].inputs[place] for t in takers)
    return heaviest_arc * (firings + states.most_clocks[takers].max()) <= states.stocks[store]


def _highest_counts(rules: FiringRules, starts: Integers, runs: Runs) -> Integers:
    counts = starts[:, : len(rules.places)].max(axis=0)
    readings = np.concatenate([log.readings for log in runs.logs]).max(axis=0)
    for reading, places in zip(readings, rules.net.sensors.values(), strict=True):
        columns = [rules.places.index(place) for place in places]
        counts[columns] = np.maximum(counts[columns], reading)
    return counts
