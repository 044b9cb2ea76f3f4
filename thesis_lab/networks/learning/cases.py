"""Records of a network's nodes, checked and coded as numbers."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Integers
from thesis_lab.core.errors import InputError, LimitError, plain, unknown
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import MAX_CELLS

MISSING = -1


class Cases(NamedTuple):
    """One history after another. For a static network, each row is a history."""

    states: Integers  # (row, node): the position of the state seen, or MISSING.
    starts: Integers  # The first row of each history, then the number of rows.
    names: list[str]  # Of the histories, for messages.


def read(nodes: Mapping[str, Node], records: Any, dynamic: bool) -> Cases:
    """Check the records. A time that a unit has no row for is missing altogether."""
    checks.require(records, [], "The records")
    in_index = {"time", "unit"} & set(records.index.names) - set(records)
    table = records.reset_index() if in_index else records
    if not len(table) or not set(nodes) & set(table):
        raise InputError(f"The records need rows, and a column for one of the nodes {list(nodes)}.")
    where = checks.rows_of(records, "the records")
    if dynamic:
        checks.require(table, ["time"], "The table of records")
        times = checks.whole_column(table["time"], "The time", where)
        units = table["unit"] if "unit" in table else np.zeros(len(table), int)
        owners, labels = pd.factorize(units, use_na_sentinel=False)
        names = [f"unit {plain(label)!r}" for label in labels]
        starts = np.r_[0, np.cumsum(pd.Series(times).groupby(owners).max() + 1)]
        rows = starts[owners] + times
        if starts[-1] * len(nodes) > MAX_CELLS:
            raise LimitError(f"The histories pass the limit of {MAX_CELLS:,} cells.")
        if (repeated := pd.Index(rows).duplicated()).any():
            raise InputError(f"A unit has a time twice, {where(int(repeated.argmax()))}.")
    else:
        names = [f"row {plain(label)!r}" for label in records.index]
        starts = np.arange(len(table) + 1)
        rows = starts[:-1]

    states = np.full((starts[-1], len(nodes)), MISSING)
    for position, (name, node) in enumerate(nodes.items()):
        if name in table:
            codes, values = pd.factorize(table[name])  # A blank gets the code −1.
            texts = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
            for code, text in enumerate(texts):
                if text not in node.states:
                    place = f"node {name!r}, {where(int((codes == code).argmax()))}"
                    raise unknown("state", text, node.states, place)
            states[rows, position] = np.array([*map(node.states.index, texts), MISSING])[codes]
    return Cases(states, starts, names)
