"""The error for a row that the net cannot produce, with what could have come in its place."""

import numpy as np

from thesis_lab.core.errors import InputError
from thesis_lab.petri.event_log import describe
from thesis_lab.petri.markov.marking_graph import MarkingGraph
from thesis_lab.petri.markov.truncated_chain import TruncatedChain

_MAX_LISTED = 10
USUAL_NOISE = ("missed=0.01", "bounce=0.01", "lag=0.01")  # None needs the unit of time.
ALLOW_NOISE = (
    f"If the log is imperfect, give noise=petri.Noise({', '.join(USUAL_NOISE)}), or your own."
)


class ImpossibleError(InputError):
    """A row that the net cannot produce. It is `doubtful` if a pruned state might have."""

    def __init__(self, message: str, *, doubtful: bool = False) -> None:
        super().__init__(message)
        self.doubtful = doubtful


def impossible(
    what: str, graph: MarkingGraph, chain: TruncatedChain, *, doubtful: bool
) -> ImpossibleError:
    """Return the error for an observation that no state of a chain explains."""
    sentences = [f"{what} is impossible for this net."]
    if rows := _possible_rows(graph, chain):
        if len(rows) > _MAX_LISTED:
            rows = [*rows[:_MAX_LISTED], "..."]
        sentences.append(f"What could come there: {'; '.join(rows)}.")
    else:
        sentences.append("Nothing more can be observed.")
    if chain.has_vanishing:
        sentences.append("An immediate firing has the same time as the firing that enables it.")
    if len(graph.erlangs):
        sentences.append("A row far too early for an Erlang delay counts as impossible too.")
    if chain.truncated:
        sentences.append(f"The search stopped after {chain.expanded:,} silent markings.")
    if doubtful:
        sentences.append("Very unlikely markings were dropped before: a lower `prune` keeps them.")
    sentences.append(ALLOW_NOISE)
    return ImpossibleError(" ".join(sentences), doubtful=doubtful)


def _possible_rows(graph: MarkingGraph, chain: TruncatedChain) -> list[str]:
    """Put into words each distinct row that a firing from the chain would show."""
    rules = graph.rules
    firings = graph.firings(chain.states[: chain.expanded])
    observed = ~rules.silent[firings.transitions]
    readings_after = rules.readings(graph.markings(firings.targets[observed]))
    outcomes = np.unique(np.c_[firings.transitions[observed], readings_after], axis=0)
    rows = [
        describe(rules.net, rules.signals[transition].label, tuple(readings))
        for transition, *readings in outcomes.tolist()
    ]
    return list(dict.fromkeys(rows))
