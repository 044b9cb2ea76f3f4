"""Whether a net's Erlang delays have few enough stages for the exact filter.

A marking stands for as many states as its clocks have combinations of stages. To cross a gap, the
filter goes over them about once for each stage that could end in it. The product of the two, at
the worst of the markings near the start, estimates its work for one event.
"""

import numpy as np

from thesis_lab.core.checks import Integers
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov.marking_graph import UNWATCHED, MarkingGraph
from thesis_lab.petri.net import Net
from thesis_lab.petri.timing.delay import is_erlang, is_exponential, untimed
from thesis_lab.petri.timing.stages import count_codes, erlangs_of

_MARKINGS_LOOKED_AT = 2000
_ALWAYS_AFFORDABLE = 100  # States for a marking. Dense powers then cross any gap.
_MOST_WORK = 2e5


def is_affordable(net: Net, markings: Integers | None = None) -> bool:
    """Return whether the exact filter takes a net, at a few milliseconds an event.

    `markings` are those at the start, by (marking, place of the net). By default, the net's own.
    """
    if is_exponential(net):
        return True
    if not is_erlang(net):
        return False
    rules = FiringRules(untimed(net), counters=False)
    graph = MarkingGraph(rules)
    starts = rules.initial_marking()[None] if markings is None else markings[:, rules.columns]
    seeds = np.unique(graph.add(starts, UNWATCHED))
    states, expanded = graph.search(seeds, np.ones(len(net.transitions), bool), _MARKINGS_LOOKED_AT)
    tangible = states[:expanded][~graph.vanishing(states[:expanded])]
    combinations, jumps = _effort(net, rules, graph, tangible)
    return combinations <= _ALWAYS_AFFORDABLE or combinations * jumps <= _MOST_WORK


def _effort(
    net: Net, rules: FiringRules, graph: MarkingGraph, states: np.ndarray
) -> tuple[float, float]:
    """Return the most states for a marking, and the stages that could end in the longest stay."""
    firings = graph.firings(states)
    erlangs = erlangs_of(net)
    stages = np.ones(len(net.transitions))
    stages[erlangs["transition"]] = erlangs["stages"]
    clocks = np.rint(firings.rates / rules.transitions["rate"][firings.transitions]).astype(int)
    combinations = np.ones(len(graph))  # (state)
    for erlang in erlangs:
        own = firings.transitions == erlang["transition"]
        combinations[firings.sources[own]] *= [count_codes(erlang, n) for n in clocks[own].tolist()]
    firing_rates = np.bincount(firings.sources, firings.rates)
    stage_rates = np.bincount(firings.sources, firings.rates * stages[firings.transitions])
    slowest = firing_rates[firing_rates > 0].min(initial=np.inf)
    return float(combinations.max()), float(stage_rates.max(initial=0) / slowest)
