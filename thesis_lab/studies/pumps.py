"""Simulated inspections: of any duration model, and of a fleet of pumps that we made up."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab import durations
from thesis_lab.core.checks import Seed
from thesis_lab.lifetimes import Weibull

#: Times are in years.
TRUTH = durations.DurationModel(
    transitions={"ok": {"worn": 0.85, "failed": 0.15}, "worn": {"failed": 1}},
    sojourns={"ok": Weibull(scale=6, shape=2.5), "worn": Weibull(scale=3, shape=2)},
    initial="ok",
    down=["failed"],
    step=1 / 12,
)
#: The same fleet if three pumps in ten wore out twice as fast.
PROFILES = durations.Profiles(
    {
        "fast": replace(TRUTH, sojourns={"ok": Weibull(3, 4), "worn": Weibull(1.5, 3)}),
        "slow": TRUTH,
    },
    {"fast": 0.3, "slow": 0.7},
)
INSPECTOR = durations.Sensor(
    {"ok": {"ok": 0.92, "worn": 0.08}, "worn": {"ok": 0.15, "worn": 0.85}, "failed": {"failed": 1}}
)


def inspect(
    model: durations.DurationModel,
    sensor: durations.Sensor | None,
    units: int,
    gap: int,
    steps: int,
    *,
    irregular: bool = False,
    rng: Seed = None,
) -> pd.DataFrame:
    """Simulate units read every `gap` steps up to `steps`, until each is found down.

    When `irregular`, gaps vary by half either way and each unit's records stop at a random time.
    """
    generator = np.random.default_rng(rng)
    records = model.simulate(units, horizon=steps * model.step, rng=generator)

    gaps = np.full((units, 2 * steps // gap), gap)  # (unit, visit)
    last_step = np.full((units, 1), steps)
    if irregular:
        gaps += generator.integers(-(gap // 2), gap // 2 + 1, gaps.shape)
        last_step = generator.integers(2 * gap, steps + 1, last_step.shape)
    visit_steps = gaps.cumsum(axis=1)
    unit, visit = np.nonzero(visit_steps <= last_step)
    read_at = visit_steps[unit, visit]

    # With the units laid end to end on one clock, one search finds the sojourn of every visit.
    span = steps + 1
    entry_times = records.groupby("unit")["duration"].cumsum() - records["duration"]
    entries = records["unit"] * span + (entry_times / model.step).round()
    sojourn = entries.to_numpy().searchsorted(unit * span + read_at, side="right") - 1
    states = records["state"].to_numpy()[sojourn]
    table = pd.DataFrame({"unit": unit, "time": read_at * model.step, "state": states})

    down = table["state"].isin(model.down)
    found_down_earlier = down.groupby(unit).cumsum() > down
    table = table[~found_down_earlier].reset_index(drop=True)
    if sensor:
        table["state"] = sensor.simulate(table, rng=generator).to_numpy()
    return table


def inspections(units: int, rng: Seed = None) -> pd.DataFrame:
    """Return about yearly, imperfect, inspections of the pumps over up to twelve years.

    Examples
    --------
    >>> list(inspections(5, rng=0))
    ['unit', 'time', 'state']
    """
    return inspect(TRUTH, INSPECTOR, units, 12, 144, irregular=True, rng=rng)


def fit(table: pd.DataFrame, **options: Any) -> durations.InspectionFit:
    """Fit the pumps' model, with its misreadings."""
    settings: dict[str, Any] = {
        "step": TRUTH.step,
        "misread": {"ok": ["worn"], "worn": ["ok"]},
    } | options
    return durations.fit_inspections(
        table, {"ok": ["worn", "failed"], "worn": ["failed"]}, **settings
    )
