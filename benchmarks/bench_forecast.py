"""How often the band of a fleet's forecast holds the count, and how long a real forecast takes.

The fleets are simulated here in continuous time, with none of the library's code.
``python bench_forecast.py 100`` runs 100 fleets of each kind.
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import heading, public, report, span

from thesis_lab import files
from thesis_lab.durations import fit_inspections
from thesis_lab.durations.inspections.outlook.forecast import FOUND, IN_ALL, forecast
from thesis_lab.durations.interface import fleet_of

GRADES = ["ok", "worn", "failed"]
NOW = 2024
HORIZONS = [1, 5]
LEVEL = 0.9


class Kind(NamedTuple):
    """How a fleet is inspected."""

    name: str
    units: int
    visits: int  # Two years apart, the last within four years of now.
    misread: float  # The chance of taking "ok" for "worn", and the reverse.
    fleets: int


KINDS = [Kind("seen once", 4000, 1, 0.0, 500), Kind("seen twice, 10% misread", 3000, 2, 0.1, 200)]


def simulate(kind: Kind, rng: np.random.Generator) -> tuple[pd.DataFrame, list[int]]:
    """Return inspections, and the counts that come true, in the order of `bands`."""
    last_visit = NOW - rng.integers(0, 4, kind.units)
    installed = last_visit - 2 * (kind.visits - 1) - rng.integers(1, 9, kind.units)
    worn = installed + 6 * rng.weibull(2.5, kind.units)
    failed = worn + 4 * rng.weibull(2, kind.units)

    def grade(at: np.ndarray | int) -> np.ndarray:
        return (worn <= at).astype(int) + (failed <= at)

    visits = []
    for at in last_visit - 2 * np.arange(kind.visits)[:, None]:
        mistaken = (rng.random(kind.units) < kind.misread) & (grade(at) < 2)
        read = np.array(GRADES)[np.where(mistaken, 1 - grade(at), grade(at))]
        columns = {"unit": range(kind.units), "time": at, "state": read, "installed": installed}
        visits.append(pd.DataFrame(columns))
    states = [(grade(NOW + ahead) == k).sum() for ahead in HORIZONS for k in range(len(GRADES))]
    failures = np.diff([(failed <= at).sum() for at in (last_visit, NOW, *np.add(NOW, HORIZONS))])
    return pd.concat(visits, ignore_index=True), [*states, *failures]


def bands(kind: Kind, inspections: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Return the forecast of the states, of the unseen failures and of those of each period."""
    rule = "misread" if kind.misread else None
    fit = fit_inspections(inspections, grades=GRADES, improvements=rule, step=0.25, starts=1)
    states, failures = forecast(fleet_of(fit), HORIZONS, LEVEL, 200, rng)
    return pd.concat([states, failures.drop([FOUND, IN_ALL], level="failures")])


def coverage(kind: Kind, fleets: int) -> None:
    """Report how often each band holds its count."""
    held = []
    by_chance = []
    for seed in range(fleets):
        rng = np.random.default_rng([kind.visits, seed])
        inspections, truth = simulate(kind, rng)
        table = bands(kind, inspections, rng)
        held.append((table["lower"] <= truth) & (truth <= table["upper"]))
        by_chance.append((table["chance_lower"] <= truth) & (truth <= table["chance_upper"]))
    shares = np.mean(held, axis=0)
    error = np.mean(held, axis=1).std() / np.sqrt(fleets)
    report(
        f"90% bands, {fleets} fleets {kind.name}",
        f"{shares.mean():.1%} ± {error:.1%}; each count {(100 * shares).round(1)}; chance alone "
        f"{np.mean(by_chance):.1%}",
        "87% to 93%",
        abs(shares.mean() - LEVEL) <= 0.03,
    )


def sewers() -> None:
    """Time the fleet table and a forecast of five years."""
    if path := public("inspections/sewers.csv"):
        columns = {"unit": "pipe_id", "time": "pipe_age", "state": "substanzklasse"}
        table = files.read(path, "inspections", columns=columns)
        fit = fit_inspections(table, grades=[6, 5, 4, 3, 2, 1], rng=0)
        start = time.process_time()
        fit.fleet(1)
        ranked = time.process_time()
        fit.forecast(range(1, 6), rng=0)
        seconds = time.process_time() - ranked
        report("Sewers: the fleet", span(ranked - start), "seconds", ranked - start < 5)
        report("Sewers: the forecast", span(seconds), "8 s", seconds < 8)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    heading("Forecasts of a fleet")
    for each in KINDS:
        coverage(each, int(sys.argv[1]) if sys.argv[1:] else each.fleets)
    sewers()
