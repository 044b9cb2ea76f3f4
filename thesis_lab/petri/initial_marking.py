"""What is known of the marking at time 0."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.markov.marking_graph import UNWATCHED, MarkingGraph
from thesis_lab.petri.markov.whole_chain import WholeChain
from thesis_lab.petri.net import MAX_TOKENS, Net, check_tokens
from thesis_lab.petri.timing.delay import is_exponential, untimed

_MOST_STAGES = 5_000  # States of one marking.

Marking = Mapping[str, int]
Start: TypeAlias = Marking | str | pd.DataFrame | Sequence[tuple[Marking, float]] | None


class InitialLaw(NamedTuple):
    """The possible markings at time 0."""

    markings: Integers  # (marking, place), for every place of the net.
    probabilities: Floats  # (marking)
    # (marking, Erlang delay): the codes of `timing/stages.py`. No column if every clock is new.
    stages: Integers
    midway: bool = False  # Whether the moves under way began at an unknown time.

    def states(self, rules: FiringRules) -> Integers:
        """Return the markings as a `MarkingGraph` takes them."""
        return np.c_[self.markings[:, rules.columns], self.stages]

    def aged(self, rules: FiringRules) -> "InitialLaw":
        """Give Erlang clocks that are `midway` any stage. Half the time they have just begun."""
        if not self.midway or self.stages.shape[1] or is_exponential(rules.net):
            return self
        graph = MarkingGraph(rules)
        no_firing = np.zeros_like(rules.silent)
        owners = []
        weights = []
        stages = []
        for owner, seed in enumerate(graph.add(self.states(rules), UNWATCHED)[:, None]):
            states, _ = graph.search(seed, no_firing, _MOST_STAGES)
            owners += [owner] * len(states)
            weights.append(self.probabilities[owner] * (1 / len(states) + (states == seed)) / 2)
            stages.append(graph.markings(states)[:, len(rules.places) :])
        return InitialLaw(self.markings[owners], np.hstack(weights), np.vstack(stages), True)


def initial_law(net: Net, start: Start) -> InitialLaw:
    """Check a start, in any of its forms, and return its markings of positive probability."""
    if isinstance(start, str):
        if start not in ("stationary", "any"):
            raise unknown("start", start, ["stationary", "any"])
        return _stationary(net) if start == "stationary" else _any_marking(net)
    if isinstance(start, pd.DataFrame):
        markings, weights = _from_table(net, start)
    elif start is None:
        markings, weights = _from_pairs(net, [(net.marking, 1)])
    elif isinstance(start, Mapping):
        markings, weights = _from_pairs(net, [(start, 1)])
    else:
        markings, weights = _from_pairs(net, start)
    return _normalised(markings, weights, stages=np.zeros((len(markings), 0), np.int64))


def _normalised(markings: Integers, weights: Floats, stages: Integers) -> InitialLaw:
    probabilities = weights / checks.total_of_one(weights.sum(), "The start's probabilities")
    possible = probabilities > 0
    return InitialLaw(markings[possible], probabilities[possible], stages[possible])


def marking_table(places: Sequence[str], markings: np.ndarray, weights: Floats) -> pd.DataFrame:
    """Return distinct markings with their probabilities, the likeliest first."""
    tokens = markings[:, : len(places)].astype(np.int64)  # Codes of stages may follow.
    distinct, position = np.unique(tokens, axis=0, return_inverse=True)
    table = pd.DataFrame(distinct, columns=list(places))
    table["probability"] = np.bincount(position.ravel(), weights, len(distinct))
    table = table[table["probability"] > 0]
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _stationary(net: Net) -> InitialLaw:
    """Return the long-run law."""
    chain, markings, stages = _reachable(net)
    return _normalised(markings, chain.stationary(), stages)


def _any_marking(net: Net) -> InitialLaw:
    """Return as equally likely the markings that the net could reach, whatever its delays."""
    _, markings, stages = _reachable(untimed(net))
    return InitialLaw(markings, np.full(len(markings), 1 / len(markings)), stages, midway=True)


def _reachable(net: Net) -> tuple[WholeChain, Integers, Integers]:
    """Return the chain, and its states' markings and stages. Mere counters keep their tokens."""
    rules = FiringRules(net, counters=False)
    chain = WholeChain(rules)
    tokens, stages = np.split(chain.rows().astype(np.int64), [len(rules.places)], axis=1)
    markings = np.repeat([_row(net, net.marking)], len(tokens), axis=0)
    markings[:, rules.columns] = tokens
    return chain, markings, stages


def _from_pairs(net: Net, pairs: Any) -> tuple[Integers, Floats]:
    if not isinstance(pairs, Sequence) or not all(map(_is_pair, pairs)):
        raise InputError(
            "The start must be a marking, 'stationary', 'any', a list of (marking, "
            "probability) pairs, or a table of markings with a 'probability' column."
        )
    markings = [_row(net, marking) for marking, _ in pairs]
    weights = [checks.number(weight, "A start's probability", zero=True) for _, weight in pairs]
    return np.array(markings), np.array(weights, float)


def _is_pair(value: Any) -> bool:
    return isinstance(value, Sequence) and len(value) == 2


def _row(net: Net, marking: Marking) -> Integers:
    tokens = check_tokens(marking, "the start", zero=True)
    if strangers := tokens.keys() - set(net.places):
        raise unknown("place", min(strangers), net.places, "the start")
    return np.array([tokens.get(place, 0) for place in net.places], np.int64)


def _from_table(net: Net, table: pd.DataFrame) -> tuple[Integers, Floats]:
    if "probability" not in table:
        raise InputError("A table of starting markings needs a 'probability' column.")
    where = checks.rows_of(table, "the start")
    markings = np.zeros((len(table), len(net.places)), np.int64)
    for place in table.columns.drop("probability"):
        if place not in net.places:
            raise unknown("place", place, net.places, "the start")
        tokens = checks.whole_column(table[place], f"Place {place!r}", where)
        if tokens.max(initial=0) > MAX_TOKENS:
            raise LimitError(f"Place {place!r} starts past the limit of {MAX_TOKENS:,} tokens.")
        markings[:, net.places.index(place)] = tokens
    return markings, checks.column(table["probability"], "The probability", where)
