"""Plain simulation of a policy, which checks the exact methods."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.durations import DurationModel
from thesis_lab.maintenance.predictive import Rule


def cycles(
    model: DurationModel,
    sensor: Floats,
    period: int,
    decision: Flags | Rule,
    size: int,
    rng: np.random.Generator,
) -> Floats:
    """Return each cycle's steps, failures and inspections. Flags mark the readings to act on."""
    working = {s: row for s, row in model.transitions.items() if s not in model.down}
    links = working | {state: {} for state in model.down}
    stopped = replace(model, transitions=links, sojourns={s: model.sojourns[s] for s in working})
    records = stopped.simulate(size, rng=rng)
    states = pd.Index(model.states).get_indexer(records["state"])
    lasts = np.flatnonzero(records["censored"])
    rows, exits = (
        np.r_[0, lasts[:-1] + 1],
        (records["duration"] / model.step).round().to_numpy().cumsum(),
    )
    origins = np.r_[0, exits[lasts[:-1]]]
    result = np.array([exits[lasts] - origins, np.ones(size), np.zeros(size)])
    running, limits, node = np.arange(size), sensor.cumsum(axis=1)[:, :-1], np.zeros(size, int)
    beliefs = decision.start[:, None] if isinstance(decision, Rule) else np.zeros(0)
    for time in itertools.count(period, period):
        alive = result[0, running] > time
        running, node = running[alive], node[alive]
        if not len(running):
            break
        while len(late := running[exits[rows[running]] - origins[running] <= time]):
            rows[late] += 1
        result[2, running] += 1
        readings = (rng.random((len(running), 1)) >= limits[states[rows[running]]]).sum(axis=1)
        if isinstance(decision, Rule):
            seen, node = np.unique(node * sensor.shape[1] + readings, return_inverse=True)
            beliefs = decision.branch(beliefs)[:, seen]
            beliefs /= np.maximum(beliefs.sum(axis=0), 1e-300)
            acting = ~decision.goes_on(beliefs)[node]
        else:
            acting = decision[readings]
        result[:2, running[acting]] = [[time], [0]]
        running, node = running[~acting], node[~acting]
    return result
