"""Where a net may be when a filter has lost its place."""

import numpy as np

from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov.marking_graph import UNWATCHED, MarkingGraph
from thesis_lab.petri.timing.delay import untimed

NEAREST = 20  # Of the markings held, the likeliest, from which to search.
_SEARCHED = (200, 2_000, 20_000)  # Markings, nearest first.


def markings_showing(
    rules: FiringRules, last_known: np.ndarray, readings: Readings | None
) -> np.ndarray:
    """Return the markings that give some readings, or the nearest ones if none does.

    The search ignores delays. It starts from some markings, and the net's own as after a reset.
    """
    graph = MarkingGraph(untimed_rules(rules))
    seeds = np.vstack([last_known[:, : len(rules.places)], rules.initial_marking()])
    origins = np.unique(graph.add(seeds, UNWATCHED))
    every_transition = np.ones(len(rules.transitions), bool)
    searches = []
    for size in _SEARCHED:
        states, expanded = graph.search(origins, every_transition, size)
        markings = graph.markings(states[:expanded])
        searches.append(markings)
        if readings is None:
            break
        showing = (rules.readings(markings) == readings).all(axis=1)
        if showing.any():
            return markings[showing]
        if expanded == len(states):
            break
    return searches[0]


def untimed_rules(rules: FiringRules) -> FiringRules:
    """Return the rules of the same arcs, with delays that allow any order of firings."""
    return FiringRules(untimed(rules.net), counters=len(rules.places) == len(rules.net.places))
