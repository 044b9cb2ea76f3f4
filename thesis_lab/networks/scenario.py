"""Evidence and actions as arrays, with a row for each time."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError, LimitError, located, unknown
from thesis_lab.networks.node import Node

MAX_CELLS = 10**8

Timeline: TypeAlias = Mapping[int, Mapping[str, Any]] | pd.DataFrame | list | None
Entry: TypeAlias = tuple[int, str, Any]  # time, node, value


class Scenario(NamedTuple):
    """What was seen and done. There is a column for each state of each node."""

    likelihoods: Floats  # (time, column): P(evidence | state), scaled so that the largest is 1
    actions: np.ndarray  # (time, node): 0 if its own table leads to that time, k for action k
    log_scale: float = 0.0  # what the scaling took from the log-likelihood

    @property
    def steps(self) -> int:
        """The number of times, time 0 included."""
        return len(self.likelihoods)

    @property
    def last_evidence(self) -> int:
        """The last time at which anything was seen, or 0."""
        informative = (self.likelihoods != 1).any(axis=1)
        return int(np.flatnonzero(informative).max(initial=0))


def columns_of(nodes: Mapping[str, Node]) -> dict[str, slice]:
    """Return where each node's states lie in a row."""
    columns = {}
    start = 0
    for name, node in nodes.items():
        columns[name] = slice(start, start + len(node.states))
        start += len(node.states)
    return columns


def _whole_steps(time: Any, what: str) -> int:
    return checks.count(time, what, zero=True)


def entries(
    timeline: Timeline, what: str, in_steps: Callable[[Any, str], int] = _whole_steps
) -> list[Entry]:
    """Return (time, node, value) from a mapping by time, a table by time, or such triples."""
    found: list[Any] = []
    if isinstance(timeline, pd.DataFrame):
        table = timeline.set_index("time") if "time" in timeline else timeline
        for name, column in table.items():
            found += [(time, name, value) for time, value in column.dropna().items()]
    elif isinstance(timeline, Mapping) and all(isinstance(v, Mapping) for v in timeline.values()):
        for time, row in timeline.items():
            found += [(time, name, value) for name, value in row.items()]
    elif isinstance(timeline, list | tuple) and all(map(_is_triple, timeline)):
        found += timeline
    elif timeline is not None:
        raise InputError(f"Give the {what} by time, as in {{9: {{'pump': ...}}}}.")
    return [(in_steps(time, f"A time in the {what}"), name, value) for time, name, value in found]


def build_scenario(
    nodes: Mapping[str, Node], horizon: int, evidence: Timeline, actions: Timeline
) -> Scenario:
    """Return the scenario up to the horizon, or to the last evidence if that is later."""
    observations = entries(evidence, "evidence")
    horizon = checks.count(horizon, "The horizon", zero=True)
    last = max([horizon, *(time for time, _, _ in observations)])
    width = sum(len(node.states) for node in nodes.values())
    if (last + 1) * width > MAX_CELLS:
        raise LimitError(f"{last:,} steps of {width} states pass the limit of {MAX_CELLS:,} cells.")

    columns = columns_of(nodes)
    likelihoods = np.ones((last + 1, width))
    log_scale = 0.0
    for time, name, value in observations:
        if name not in nodes:
            raise unknown("node", name, nodes, f"the evidence at time {time}")
        with located(f"the evidence on node {name!r} at time {time}"):
            weights = checked_likelihoods(nodes[name], value)
        likelihoods[time, columns[name]] *= weights / weights.max()
        log_scale += np.log(weights.max())
    return Scenario(likelihoods, _action_codes(nodes, actions, last), log_scale)


def _is_triple(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 3


def _action_codes(nodes: Mapping[str, Node], actions: Timeline, last: int) -> np.ndarray:
    """Return which table leads to each (time, node). An action at t governs the step to t + 1."""
    position = {name: k for k, name in enumerate(nodes)}
    codes = np.zeros((last + 1, len(nodes)), np.int32)
    for time, name, action in entries(actions, "actions"):
        if name not in nodes:
            raise unknown("node", name, nodes, f"the actions at time {time}")
        allowed = list(nodes[name].actions)
        if action not in allowed:
            raise unknown("action", action, allowed, f"those of {name!r}")
        if time < last:
            code = 1 + allowed.index(action)
            if codes[time + 1, position[name]] not in (0, code):
                raise InputError(f"{name!r} has two actions at time {time}. Keep one.")
            codes[time + 1, position[name]] = code
    return codes


def checked_likelihoods(node: Node, value: Any) -> Floats:
    """Return P(what was seen | state), from a state, a mapping by state or a list."""
    if isinstance(value, Mapping | pd.Series):
        value = _in_order_of_states(node, dict(value))
    elif np.ndim(value) == 0:
        value = _in_order_of_states(node, {str(value): 1})
    weights = checks.floats(value, "The likelihoods")
    if weights.shape != (len(node.states),) or weights.min() < 0 or not 0 < weights.max() < np.inf:
        raise InputError(
            f"Give a state, or a likelihood for each of {list(node.states)}, not all 0."
        )
    return weights


def _in_order_of_states(node: Node, by_state: Mapping[str, Any]) -> list[Any]:
    if strangers := [state for state in by_state if state not in node.states]:
        raise unknown("state", strangers[0], node.states)
    return [by_state.get(state, 0) for state in node.states]
