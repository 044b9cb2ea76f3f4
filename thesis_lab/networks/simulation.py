"""Histories drawn from a network, each node after its parents (ancestral sampling)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from thesis_lab.core import progress
from thesis_lab.core.errors import LimitError
from thesis_lab.networks.node import Node, in_order, tables
from thesis_lab.networks.scenario import MAX_CELLS, Timeline, build_scenario

MAX_DRAWS = 2 * MAX_CELLS


def draw_histories(
    nodes: Mapping[str, Node], horizon: int, runs: int, actions: Timeline, rng: np.random.Generator
) -> pd.DataFrame:
    """Return a row for each (unit, time), and a column of states for each node."""
    action_codes = build_scenario(nodes, horizon, None, actions).actions  # (time, node)
    steps = len(action_codes)
    if action_codes.size * runs > MAX_DRAWS:
        raise LimitError(
            f"The simulation passes the limit of {MAX_DRAWS:,} cells: {runs:,} runs of "
            f"{len(nodes)} nodes, from time 0 to a horizon of {horizon:,}."
        )
    first_tables = {name: tables(nodes, node, first=True) for name, node in nodes.items()}
    later_tables = {name: tables(nodes, node) for name, node in nodes.items()}
    action_on = dict(zip(nodes, action_codes.T, strict=True))
    drawn = {name: np.zeros((steps, runs), np.int32) for name in nodes}  # (time, run)
    order = in_order(nodes)
    for t in progress.counted(range(steps), "Simulating the network"):
        for name in order:
            given = [drawn[other][t] for other in nodes[name].parents]
            if t == 0:
                table = first_tables[name][0]
            else:
                table = later_tables[name][action_on[name][t]]
                given = [drawn[other][t - 1] for other in nodes[name].previous] + given
            cumulative = table[tuple(given)].cumsum(axis=-1)  # (run, state), or (state,) for a root
            uniform = rng.random((runs, 1)) * cumulative[..., -1:]
            drawn[name][t] = (uniform >= cumulative).sum(axis=1)
    columns = {
        name: pd.Categorical.from_codes(codes.T.ravel(), nodes[name].states)
        for name, codes in drawn.items()
    }
    index = pd.MultiIndex.from_product([range(runs), range(steps)], names=["unit", "time"])
    return pd.DataFrame(columns, index)
