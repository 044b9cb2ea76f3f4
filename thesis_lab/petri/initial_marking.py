"""What is known of the marking at time 0."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.petri.firing_rule import Rules
from thesis_lab.petri.net import MAX_TOKENS, Net, tokens
from thesis_lab.petri.reachability import StateSpace

Marking = Mapping[str, int]
Start: TypeAlias = Marking | str | pd.DataFrame | Sequence[tuple[Marking, float]] | None


def resolve(net: Net, start: Start) -> tuple[Integers, Floats]:
    """Return the possible markings, with a column for every place, and their probabilities."""
    if isinstance(start, str):
        if start != "stationary":
            raise unknown("start", start, ["stationary"])
        rules = Rules(net, counters=False)
        space = StateSpace(rules)
        rows, weights = np.repeat([_row(net, net.marking)], len(space), 0), space.stationary()
        rows[:, rules.columns] = space.markings
    elif isinstance(start, pd.DataFrame):
        rows, weights = _table(net, start)
    else:
        pairs: Any = net.marking if start is None else start
        pairs = [(pairs, 1)] if isinstance(pairs, Mapping) else pairs
        if not isinstance(pairs, Sequence) or not all(
            isinstance(pair, Sequence) and len(pair) == 2 for pair in pairs
        ):
            raise InputError(
                "The start must be a marking, 'stationary', a list of (marking, probability) "
                "pairs, or a table of markings with a 'probability' column."
            )
        rows = np.array([_row(net, marking) for marking, _ in pairs])
        weights = [checks.number(p, "A start's probability", zero=True) for _, p in pairs]
    weights = np.asarray(weights, float)
    weights = weights / checks.total_of_one(weights.sum(), "The start's probabilities")
    return rows[weights > 0], weights[weights > 0]


def marking_table(places: Sequence[str], rows: np.ndarray, weights: Floats) -> pd.DataFrame:
    """Return distinct markings with their probabilities, the likeliest first."""
    unique, back = np.unique(rows.astype(np.int64), axis=0, return_inverse=True)
    table = pd.DataFrame(unique, columns=list(places))
    table["probability"] = np.bincount(back.ravel(), weights, len(unique))
    table = table[table["probability"] > 0]
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)


def _row(net: Net, marking: Marking) -> Integers:
    checked = tokens(marking, "the start", zero=True)
    for place in checked.keys() - set(net.places):
        raise unknown("place", place, net.places, "the start")
    return np.array([checked.get(place, 0) for place in net.places], np.int64)


def _table(net: Net, table: pd.DataFrame) -> tuple[Integers, Floats]:
    if "probability" not in table:
        raise InputError("A table of starting markings needs a 'probability' column.")
    where = checks.rows_of(table, "the start")
    rows = np.zeros((len(table), len(net.places)), np.int64)
    for place in table.columns.drop("probability"):
        if place not in net.places:
            raise unknown("place", place, net.places, "the start")
        counts = checks.whole_column(table[place], f"Place {place!r}", where)
        if counts.max(initial=0) > MAX_TOKENS:
            raise LimitError(f"Place {place!r} starts past the limit of {MAX_TOKENS:,} tokens.")
        rows[:, net.places.index(place)] = counts
    return rows, checks.column(table["probability"], "The probability", where)
