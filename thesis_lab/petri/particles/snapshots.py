"""A particle filter as plain values, and back.

Each array of the `Cloud` is a table with a row for each slot in use, and the columns of `_COLUMNS`.
The kernels check no index, so every one is checked here.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.checks import Flags
from thesis_lab.core.errors import InputError
from thesis_lab.petri.firing_rule import TIMED
from thesis_lab.petri.net import MAX_TOKENS
from thesis_lab.petri.particles.belief import Belief
from thesis_lab.petri.particles.cloud import (
    CLOCK,
    MAX_ORDERS,
    MAX_PIVOTS,
    OF_ANY_AGE,
    ORDER,
    PIVOT,
    Cloud,
    new_cloud,
)
from thesis_lab.petri.particles.plant import MAX_CLOCKS
from thesis_lab.petri.particles.selection import ISLANDS
from thesis_lab.petri.particles.tracker import ParticleTracker

_COLUMNS = {
    "heads": ["log_weight", "island", "time", "clocks", "vanishing", "pivots", "orders"],
    "faults": ["tag", "date", "mask"],
    "clocks": ["transition", "speed", "start", "mask"],
    "pivots": ["law", "speed", "delay", "width", "tilt"],
    "orders": ["gap", "earlier", "later"],
    "stamps": ["time", "mask"],
}
PARTICLE_KEYS = [
    *("events", "time", "log_likelihood", "counters", "places"),
    *("particles", "seed", "steps", "markings", *_COLUMNS),
]


def particle_snapshot(tracker: ParticleTracker) -> dict[str, Any]:
    """Return what a tracker knows."""
    cloud = tracker.belief.cloud
    saved = {
        "time": tracker.belief.time,
        "log_likelihood": tracker.belief.log_likelihood,
        "places": tracker.rules.places,
        "particles": tracker.particles,
        "seed": tracker.seed,
        "steps": tracker.steps,
        "markings": cloud.markings.tolist(),
    }
    for name, used in _in_use(cloud).items():
        saved[name] = [list(row) for row in getattr(cloud, name)[used][_COLUMNS[name]].tolist()]
    return saved


def resume_particles(tracker: ParticleTracker, saved: Mapping[str, Any]) -> None:
    """Put a new tracker where a snapshot was taken."""
    tracker.seed = checks.count(saved["seed"], "The seed", zero=True)
    tracker.steps = checks.count(saved["steps"], "The count of steps", zero=True)
    _require(saved["places"] == tracker.rules.places)
    markings = _table(saved["markings"], len(tracker.rules.places))
    _require(((markings >= 0) & (markings <= MAX_TOKENS) & (markings % 1 == 0)).all())
    cloud = new_cloud(markings, tracker.rules.automata.first, len(tracker.rules.transitions))
    _fill(cloud.heads, np.ones(len(markings), bool), saved, "heads")
    _check_heads(cloud)
    cloud = cloud._replace(
        clocks=np.zeros((len(markings), cloud.heads["clocks"].max(initial=0)), CLOCK),
        pivots=np.zeros((len(markings), MAX_PIVOTS), PIVOT),
        orders=np.zeros((len(markings), MAX_ORDERS), ORDER),
    )
    cloud.clocks["end"] = np.nan
    for name, used in _in_use(cloud).items():
        _fill(getattr(cloud, name), used, saved, name)
    _check_slots(tracker, cloud)

    with np.errstate(over="ignore"):
        weights = np.exp(cloud.heads["log_weight"])
    total = checks.total_of_one(weights.sum(), "The probabilities")
    time = checks.number(saved["time"], "The time", zero=True)
    tracker.belief = Belief(cloud, weights / total, time, float(saved["log_likelihood"]))


def _in_use(cloud: Cloud) -> dict[str, Flags]:
    heads = cloud.heads[:, None]
    return {
        "heads": np.ones(len(heads), bool),
        "faults": np.ones(cloud.faults.shape, bool),
        "stamps": np.ones(cloud.stamps.shape, bool),
        "clocks": np.arange(cloud.clocks.shape[1]) < heads["clocks"],
        "pivots": heads["pivots"] >> np.arange(cloud.pivots.shape[1]) & 1 == 1,
        "orders": np.arange(cloud.orders.shape[1]) < heads["orders"],
    }


def _table(rows: Any, columns: int) -> np.ndarray:
    table = np.array(rows, float) if rows else np.empty((0, columns))
    _require(table.shape[1:] == (columns,) and not np.isnan(table).any())
    return table


def _fill(array: np.ndarray, used: Flags, saved: Mapping[str, Any], name: str) -> None:
    table = _table(saved[name], len(_COLUMNS[name]))
    _require(len(table) == used.sum())
    for column, values in zip(_COLUMNS[name], table.T, strict=True):
        _require(column == "gap" or (np.abs(values) < 1e300).all())
        _require(array.dtype[column].kind == "f" or (np.abs(values) < 2**53).all())
        array[column][used] = values


def _check_heads(cloud: Cloud) -> None:
    bounds = {
        "island": (0, ISLANDS - 1),
        "time": (0, np.inf),
        "clocks": (OF_ANY_AGE, MAX_CLOCKS),
        "pivots": (0, 2**MAX_PIVOTS - 1),
        "orders": (0, MAX_ORDERS),
    }
    for column, (least, most) in bounds.items():
        _require(((cloud.heads[column] >= least) & (cloud.heads[column] <= most)).all())


def _check_slots(tracker: ParticleTracker, cloud: Cloud) -> None:
    used = _in_use(cloud)
    timed = np.flatnonzero(tracker.rules.transitions["priority"] == TIMED)
    clocks = cloud.clocks[used["clocks"]]
    pivots = cloud.pivots[used["pivots"]]
    _require(np.isin(clocks["transition"], timed).all() and (clocks["speed"] >= 1).all())
    _require(np.isin(pivots["law"], range(len(tracker.plant.delays.laws))).all())
    _require((pivots["speed"] >= 1).all())
    orders = cloud.orders["earlier"] | cloud.orders["later"]
    _require(orders[used["orders"]].all())
    for masks in (cloud.clocks["mask"], cloud.faults["mask"], cloud.stamps["mask"], orders):
        _require(not (masks & ~cloud.heads["pivots"][:, None]).any())
    for fault, tags in enumerate(cloud.faults["tag"].T):
        _require(np.isin(tags, np.flatnonzero(tracker.rules.automata.fault == fault)).all())


def _require(condition: Any) -> None:
    if not condition:
        raise InputError("The monitor's particles do not belong to its net.")
