"""What is known of the marking at time 0."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.net import MAX_TOKENS, Net, check_tokens
from thesis_lab.petri.reachability import StateSpace

Marking = Mapping[str, int]
Start: TypeAlias = Marking | str | pd.DataFrame | Sequence[tuple[Marking, float]] | None


class InitialLaw(NamedTuple):
    """The possible markings at time 0."""

    markings: Integers  # (marking, place), for every place of the net.
    probabilities: Floats  # (marking)


def initial_law(net: Net, start: Start) -> InitialLaw:
    """Check a start, in any of its forms, and return its markings of positive probability."""
    if isinstance(start, str):
        if start not in ("stationary", "any"):
            raise unknown("start", start, ["stationary", "any"])
        markings, weights = _stationary(net) if start == "stationary" else _any_marking(net)
    elif isinstance(start, pd.DataFrame):
        markings, weights = _from_table(net, start)
    elif start is None:
        markings, weights = _from_pairs(net, [(net.marking, 1)])
    elif isinstance(start, Mapping):
        markings, weights = _from_pairs(net, [(start, 1)])
    else:
        markings, weights = _from_pairs(net, start)
    probabilities = weights / checks.total_of_one(weights.sum(), "The start's probabilities")
    possible = probabilities > 0
    return InitialLaw(markings[possible], probabilities[possible])


def marking_table(places: Sequence[str], markings: np.ndarray, weights: Floats) -> pd.DataFrame:
    """Return distinct markings with their probabilities, the likeliest first."""
    distinct, position = np.unique(markings.astype(np.int64), axis=0, return_inverse=True)
    table = pd.DataFrame(distinct, columns=list(places))
    table["probability"] = np.bincount(position.ravel(), weights, len(distinct))
    table = table[table["probability"] > 0]
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _stationary(net: Net) -> tuple[Integers, Floats]:
    """Return the long-run law."""
    markings, space = _reachable(net)
    return markings, space.stationary().to_numpy()


def _any_marking(net: Net) -> tuple[Integers, Floats]:
    """Return as equally likely the markings that the net could rest in, whatever its delays."""
    untimed = {
        name: transition if transition.delay is None else replace(transition, delay=None, rate=1)
        for name, transition in net.transitions.items()
    }
    markings, _ = _reachable(replace(net, transitions=untimed))
    return markings, np.full(len(markings), 1 / len(markings))


def _reachable(net: Net) -> tuple[Integers, StateSpace]:
    """Return the tangible markings. Mere counters keep their initial tokens."""
    rules = FiringRules(net, counters=False)
    space = StateSpace(rules)
    markings = np.repeat([_row(net, net.marking)], len(space), axis=0)
    markings[:, rules.columns] = space.markings
    return markings, space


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
