"""Telling a unit that is unlike those a fit has learned from."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.errors import plain
from thesis_lab.core.wording import listed
from thesis_lab.durations.readings.chain import Chain
from thesis_lab.durations.readings.health import Health, HealthIndex
from thesis_lab.durations.readings.passes import Histories, likeliest_states
from thesis_lab.durations.readings.rows import Rows

_RECENT = 9  # Readings whose median is judged, so that a few wild ones flag nothing.
_FEWEST = 3
_IN_A_ROW = 3  # Readings far above the path that are a jump, and no longer wild values.
_LEAST_REPEATS = 8
_MARGIN = 1.5  # On the score that nine training units in ten never pass.
_LEAST = {"level": 4.5, "discord": 2.0, "misfit": 3.0, "jump": 4.0}  # Standard deviations.
_OLDER = 1.2  # Times the oldest training unit.
_MOST_NAMED = 5

LATE = "no early reading gives its starting level"
_REASONS = {
    "level": "its starting level is far from the others'",
    "discord": "its sensors disagree with each other",
    "misfit": "its health follows no path of the model",
    "jump": "its health has jumped towards failure",
    "age": "it is older than any unit learned from",
}


class Limits(NamedTuple):
    """The scores past which a unit is unusual."""

    level: float
    discord: float
    misfit: float
    jump: float
    age: float
    repeats: Floats  # By sensor: the readings in a row that may be the same.


def limits(index: HealthIndex, chain: Chain, rows: Rows, health: Health) -> Limits:
    """Set the limits from the training units."""
    worst = _scores(index, chain, rows, health).groupby(rows.unit).max()
    usual = worst.quantile(0.9, interpolation="lower")
    found = {name: float(np.fmax(_MARGIN * usual[name], _LEAST[name])) for name in _LEAST}
    longest = _repeats(rows).groupby(rows.unit).max().quantile(0.9).to_numpy()
    repeats = np.fmax(_MARGIN * longest, _LEAST_REPEATS)
    return Limits(**found, age=_OLDER * float(rows.time.max()), repeats=repeats)


def reasons(index: HealthIndex, chain: Chain, bounds: Limits, rows: Rows) -> dict[Hashable, str]:
    """Return why each unusual unit is so, at its last row."""
    health = index(rows)
    scores = _scores(index, chain, rows, health).iloc[rows.last]
    recent = pd.Series(health.value).groupby(rows.unit).tail(_RECENT)
    repeats = _repeats(rows).groupby(rows.unit).last()
    flags = {
        "a sensor is stuck at one value": (repeats > bounds.repeats).any(axis=1),
        LATE: is_late(index, rows),
        "its latest rows lack the sensors": recent.groupby(rows.unit[recent.index]).count() == 0,
    } | {text: scores[name] > getattr(bounds, name) for name, text in _REASONS.items()}
    table = np.column_stack(list(flags.values()))
    texts = np.array(list(flags))
    pairs = zip(rows.units, table, strict=True)
    return {unit: "; ".join(texts[row]) for unit, row in pairs if row.any()}


def is_late(index: HealthIndex, rows: Rows) -> Flags:
    """Find the units that are past their youth with no reading of a sensor whose level matters."""
    seen = ~np.isnan(rows.values) & (rows.time <= index.early)[:, None]
    unknown = ~np.logical_or.reduceat(seen, rows.starts[:-1], axis=0)
    read = np.logical_or.reduceat(~np.isnan(rows.values), rows.starts[:-1], axis=0)
    variances = (index.weights() * index.spread) ** 2
    return (unknown & read) @ variances > 0.25 * variances.sum()


def named(units: Sequence[Hashable] | pd.Index) -> str:
    """List the first few units, for a message."""
    return listed(list(units), _MOST_NAMED, lambda unit: repr(plain(unit)))


def _scores(index: HealthIndex, chain: Chain, rows: Rows, health: Health) -> pd.DataFrame:
    states = likeliest_states(chain, Histories.of(rows, health.value, chain.step))
    levels = np.abs(index.levels(rows)) / np.hypot(index.spread, 1)
    excess = (health.value - chain.centres[states]) / chain.scale
    return pd.DataFrame(
        {
            "level": levels.max(axis=1)[rows.last][rows.unit],
            "discord": _recent(health.discord, rows),
            "misfit": np.abs(_recent(excess, rows)),
            "jump": pd.Series(excess).groupby(rows.unit).rolling(_IN_A_ROW).min().to_numpy(),
            "age": rows.time,
        }
    )


def _repeats(rows: Rows) -> pd.DataFrame:
    """Return how many readings in a row have had each value, as (row, sensor). Gaps are skipped."""
    lengths = {}
    for position, column in enumerate(rows.values.T):
        read = pd.Series(column).dropna()
        changes = (read.diff() != 0) | (np.diff(rows.unit[read.index], prepend=-1) != 0)
        lengths[position] = read.groupby(changes.cumsum()).cumcount() + 1
    return pd.DataFrame(lengths, index=range(len(rows.unit)), dtype=float)


def _recent(values: Floats, rows: Rows) -> Floats:
    windows = pd.Series(values).groupby(rows.unit).rolling(_RECENT, min_periods=_FEWEST)
    return windows.median().to_numpy()
