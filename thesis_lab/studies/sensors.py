"""A simulated fleet of compressors with sensors. It is our own, and no real machine.

It does not come from the library's model: it has no states and no profiles. A unit's
life L is lognormal, and its wear at the age t grows smoothly from 0 to about 1:

    wear(t) = limit * (exp(bend * t / L) - 1) / (exp(bend) - 1)

Each unit has its own life, bend and limit. A sensor reads the unit's own starting
level, plus a multiple of the wear, plus noise. A few readings are missing or wild.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

HOURS_BETWEEN_READINGS = 20
MEDIAN_LIFE = 2000.0  # hours
MISSING_SHARE = 0.01
WILD_SHARE = 0.002


class Gauge(NamedTuple):
    """How one sensor answers to wear, in its own physical unit."""

    level: float  # of an average new unit
    spread: float  # standard deviation of that level between units
    drift: float  # from new to failed
    noise: float  # standard deviation of one reading
    decimals: int


GAUGES = {
    "temperature": Gauge(level=68.0, spread=2.5, drift=12.0, noise=1.5, decimals=1),
    "vibration": Gauge(level=2.2, spread=0.35, drift=1.8, noise=0.2, decimals=2),
    "oil_pressure": Gauge(level=410.0, spread=10.0, drift=-45.0, noise=7.0, decimals=0),
    "current": Gauge(level=31.0, spread=0.6, drift=1.5, noise=0.5, decimals=1),
    "humidity": Gauge(level=55.0, spread=3.0, drift=0.0, noise=6.0, decimals=0),
    "speed": Gauge(level=1480.0, spread=0.0, drift=0.0, noise=0.0, decimals=0),
}


def simulate(units: int, *, rng: int | np.random.Generator | None = None) -> pd.DataFrame:
    """Return the readings of `units` compressors, each up to its failure.

    The columns are unit, time (hours), temperature (°C), vibration (mm/s),
    oil_pressure (kPa), current (A), humidity (%, unrelated to wear) and speed (rpm,
    constant). A unit failed at its last row.
    """
    generator = np.random.default_rng(rng)
    histories = [_history(f"C{number + 1:03}", generator) for number in range(units)]
    return pd.concat(histories, ignore_index=True)


def cut_short(
    readings: pd.DataFrame, *, rng: int | np.random.Generator | None = None
) -> tuple[pd.DataFrame, pd.Series]:
    """Stop each history at 20 to 95% of its life, as if the unit were still running.

    Return the readings up to then, and the time that each unit truly had left.
    """
    generator = np.random.default_rng(rng)
    life = readings.groupby("unit", sort=False)["time"].max()
    stop = life * generator.uniform(0.2, 0.95, len(life))
    seen = readings[readings["time"] <= readings["unit"].map(stop)]
    left = life - seen.groupby("unit", sort=False)["time"].max()
    return seen.reset_index(drop=True), left.dropna().rename("left")


def _history(unit: str, rng: np.random.Generator) -> pd.DataFrame:
    life = MEDIAN_LIFE * rng.lognormal(sigma=0.3)
    count = round(life / HOURS_BETWEEN_READINGS)
    time = HOURS_BETWEEN_READINGS * np.arange(1, count + 1)
    bend = rng.uniform(2.0, 4.0)
    limit = rng.normal(1.0, 0.05)
    wear = limit * np.expm1(bend * time / time[-1]) / np.expm1(bend)
    values = {name: _read(gauge, wear, rng) for name, gauge in GAUGES.items()}
    return pd.DataFrame({"unit": unit, "time": time, **values})


def _read(gauge: Gauge, wear: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    start = rng.normal(gauge.level, gauge.spread)
    values = rng.normal(start + gauge.drift * wear, gauge.noise)
    wild = rng.random(len(wear)) < WILD_SHARE
    values[wild] += gauge.noise * rng.uniform(15, 40, wild.sum())
    values[rng.random(len(wear)) < MISSING_SHARE] = np.nan
    return values.round(gauge.decimals)
