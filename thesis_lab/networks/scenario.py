"""Evidence and actions as arrays, with a row for each time."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, located, unknown
from thesis_lab.networks.node import Node

MAX_CELLS = 10**8

Timeline: TypeAlias = Mapping[int, Mapping[str, Any]] | pd.DataFrame | list | None


class Scenario(NamedTuple):
    """P(what was seen | state) / its largest value, and which table leads to each time."""

    seen: Floats
    actions: np.ndarray
    log_scale: float = 0.0


def slots(nodes: Mapping[str, Node]) -> dict[str, slice]:
    """Return where each node's states lie in a row."""
    ends = np.cumsum([len(node.states) for node in nodes.values()]).tolist()
    return {
        name: slice(end - len(nodes[name].states), end)
        for name, end in zip(nodes, ends, strict=True)
    }


def entries(timeline: Timeline, what: str) -> Iterator[tuple[int, str, Any]]:
    """Return (time, node, value) from a mapping by time, a table by time, or such triples."""
    if isinstance(timeline, pd.DataFrame):
        table = timeline.set_index("time") if "time" in timeline else timeline
        found = [(t, name, v) for name, column in table.items() for t, v in column.dropna().items()]
    elif isinstance(timeline, Mapping) and all(isinstance(v, Mapping) for v in timeline.values()):
        found = [(t, name, value) for t, row in timeline.items() for name, value in row.items()]
    elif isinstance(timeline, list | tuple | None) and all(
        isinstance(item, list | tuple) and len(item) == 3 for item in timeline or ()
    ):
        found = list(timeline or ())
    else:
        raise InputError(f"Give the {what} by time, as in {{9: {{'pump': ...}}}}.")
    return ((checks.count(t, f"A time in the {what}", zero=True), n, v) for t, n, v in found)


def build(
    nodes: Mapping[str, Node], horizon: int, evidence: Timeline, actions: Timeline
) -> Scenario:
    """Return the scenario up to the horizon, or to the last evidence if that is later."""
    facts, where = list(entries(evidence, "evidence")), slots(nodes)
    last = max([checks.count(horizon, "The horizon", zero=True), *(t for t, _, _ in facts)])
    width = sum(len(node.states) for node in nodes.values())
    if (last + 1) * width > MAX_CELLS:
        raise LimitError(f"{last:,} steps of {width} states pass the limit of {MAX_CELLS:,} cells.")
    seen, scale = np.ones((last + 1, width)), 0.0
    for time, name, value in facts:
        if name not in nodes:
            raise unknown("node", name, nodes, f"the evidence at time {time}")
        with located(f"the evidence on node {name!r} at time {time}"):
            weights = _likelihoods(nodes[name], value)
        seen[time, where[name]] *= weights / weights.max()
        scale += np.log(weights.max())
    chosen, position = (
        np.zeros((last + 1, len(nodes)), np.int32),
        {n: i for i, n in enumerate(nodes)},
    )
    for time, name, action in entries(actions, "actions"):
        if name not in nodes:
            raise unknown("node", name, nodes, f"the actions at time {time}")
        names = list(nodes[name].actions)
        if action not in names:
            raise unknown("action", action, names, f"those of {name!r}")
        if time < last:
            if chosen[time + 1, position[name]] not in (0, 1 + names.index(action)):
                raise InputError(f"{name!r} has two actions at time {time}. Keep one.")
            chosen[time + 1, position[name]] = 1 + names.index(action)
    return Scenario(seen, chosen, scale)


def _likelihoods(node: Node, value: Any) -> Floats:
    if np.ndim(value) == 0 or isinstance(value, pd.Series):
        given = value if isinstance(value, Mapping | pd.Series) else {str(value): 1}
        for state in set(dict(given)) - set(node.states):
            raise unknown("state", state, node.states)
        value = [given.get(state, 0) for state in node.states]
    weights = checks.floats(value, "The likelihoods")
    if weights.shape != (len(node.states),) or weights.min() < 0 or not 0 < weights.max() < np.inf:
        raise InputError(
            f"Give a state, or a likelihood for each of {list(node.states)}, not all 0."
        )
    return weights
