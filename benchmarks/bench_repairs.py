"""The level and the power of the trend test, and the coverage of the forecast's band."""

import sys
import warnings
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from harness import heading, report, span, timed

from thesis_lab import InputError, ResultWarning
from thesis_lab.lifetimes import (
    GeneralizedRenewal,
    PowerLaw,
    Process,
    Renewal,
    Weibull,
    trend_test,
)

FLEETS = 400  # Of each size, shape and way of watching.
SIZES = [(1, 6), (1, 30), (3, 4), (10, 2), (10, 10), (100, 2), (100, 10)]  # Systems, failures.
WATCHES = (
    "equal windows",
    "unequal windows",
    "ending on a failure",
    "late entry",
    "unlike systems",
)


def weibull_fleet(shape, systems, failures, watch, rng):
    """Draw renewal processes from new, watched for about so many mean gaps each."""
    ends = np.full(systems, float(failures))
    entries = np.zeros(systems)
    gaps = rng.weibull(shape, (systems, 12 * failures + 40)) / Weibull(1, shape).mean()
    if watch == "unequal windows":
        ends *= rng.uniform(0.3, 1.7, systems)
    if watch == "late entry":
        entries = rng.uniform(0, failures, systems)
        ends += entries
    if watch == "unlike systems":
        gaps *= 2 ** rng.uniform(-1.5, 1.5, (systems, 1))
    times = gaps.cumsum(axis=1)
    if watch == "ending on a failure":
        return {"times": times[:, :failures].ravel(), "system": np.arange(systems).repeat(failures)}
    return within(times, entries, ends)


def within(times, entries, ends):
    """Return the records of failure times by (system, failure), seen within windows."""
    seen = (times > entries[:, None]) & (times <= ends[:, None])
    system = np.r_[seen.nonzero()[0], np.arange(len(ends))]
    return {
        "times": np.r_[times[seen], ends],
        "system": system,
        "censored": np.arange(len(system)) >= seen.sum(),
        "entry": entries[system],
    }


def p_values(fleets):
    """Return those of Laplace and of Lewis–Robinson, for the fleets that can be tested."""
    found = []
    for fleet in fleets:
        try:
            table = trend_test(**fleet)
        except InputError:
            continue
        if table.attrs["trend"] != "untestable":
            found.append(table["p_value"].to_numpy())
    return np.reshape(found, (-1, 2)).T


def level():
    """Count the trend-free fleets that are rejected, by their size and by how they are watched."""
    rng = np.random.default_rng(0)
    cells = {}
    for (systems, failures), shape, watch in product(SIZES, (0.7, 1, 4), WATCHES):
        fleets = (weibull_fleet(shape, systems, failures, watch, rng) for _ in range(FLEETS))
        key = (f"{systems} × {failures} failures", shape, watch)
        cells[key] = pd.DataFrame(p_values(fleets).T, columns=["Laplace", "ours"])
    table = pd.concat(cells, names=["size", "shape", "watch", "fleet"])
    for by in ("size", "watch"):
        for name, rows in table.groupby(by, sort=False):
            rejected = (rows <= 0.05).groupby("shape").mean()
            result = (
                f"{', '.join(f'{share:.1%}' for share in rejected['ours'])} "
                f"({', '.join(f'{share:.0%}' for share in rejected['Laplace'])})"
            )
            met = rejected["ours"].between(0.03, 0.07).all()
            report(f"False trends, {name}", result, "3 to 7%", met)
    report("False trends at the 1% level, all", f"{(table['ours'] <= 0.01).mean():.2%}", "", None)


def power():
    """Count the fleets of a power law in which the trend is found."""
    rng = np.random.default_rng(0)
    for systems, failures in [(1, 30), (10, 3), (10, 10), (40, 1), (100, 2)]:
        results = []
        for shape in (0.6, 1.5, 2):
            draws = rng.standard_exponential((FLEETS, systems, 4 * failures + 20))
            times = (draws.cumsum(axis=2) / failures) ** (1 / shape)
            fleets = (within(each, np.zeros(systems), np.ones(systems)) for each in times)
            laplace, ours = np.mean(p_values(fleets) <= 0.05, axis=1)
            results.append(f"{ours:.0%} ({laplace:.0%})")
        what = f"Trends found, {systems} × {failures} failures"
        report(what, ", ".join(results), "", None)


def speed():
    """Time the test of a million failures."""
    fleet = weibull_fleet(2, 10_000, 100, "equal windows", np.random.default_rng(0))
    ours, _ = timed(lambda: trend_test(**fleet))
    sorting, _ = timed(lambda: np.lexsort((fleet["times"], fleet["system"])))
    result = f"{ours / sorting:.1f} times as long as sorting them ({span(ours)})"
    report("Trend test of 10⁶ failures", result, "", None)


class Study(NamedTuple):
    """A true model, and how its fleet is watched and forecast."""

    truth: Process
    systems: int
    end: float
    horizon: float
    entry: float = 0.0  # The latest. Those of the systems are evenly spread up to it.
    fleets: int = 500


STUDIES = {
    "power law, 1 × 10 failures": Study(PowerLaw(1, 2), 1, 10**0.5, 1, fleets=2000),
    "power law, 5 × 2": Study(PowerLaw(1, 1.5), 5, 1.6, 0.4, fleets=2000),
    "power law, 40 × 3": Study(PowerLaw(1, 0.7), 40, 5, 5, fleets=2000),
    "power law, 10 × 4, late entry": Study(PowerLaw(1, 1.5), 10, 3, 1, entry=2.5, fleets=2000),
    "renewal, 5 × 3": Study(Renewal(Weibull(1, 2)), 5, 3, 3),
    "renewal, 1 × 7": Study(Renewal(Weibull(1, 2)), 1, 6.5, 6),
    "renewal, 20 × 2, late entry": Study(Renewal(Weibull(1, 2)), 20, 4, 1, entry=3.8),
    "Kijima I, 1 × 17": Study(GeneralizedRenewal(1, 3, 0.3), 1, 4.7, 2, fleets=1000),
    "Kijima I, 10 × 5, late entry": Study(GeneralizedRenewal(1, 3, 0.3), 10, 3, 1, entry=2.5),
    "Kijima II, 5 × 6": Study(GeneralizedRenewal(1, 2, 0.6, kind=2), 5, 3, 2),
}


def holds(study, rng):
    """Return whether the band from one fleet's past holds the count of its future."""
    fleet = study.truth.simulate(study.end + study.horizon, systems=study.systems, rng=rng)
    entry = fleet["system"] * study.entry / max(study.systems - 1, 1)
    future = (fleet["time"] > study.end) & ~fleet["censored"]
    seen = ~future & (fleet["time"] > entry)
    past = fleet[seen]
    kind = {"kind": study.truth.kind} if isinstance(study.truth, GeneralizedRenewal) else {}
    records = {"system": past["system"], "censored": past["censored"], "entry": entry[seen]}
    fit = study.truth.fit(past["time"].clip(upper=study.end), **records, **kind, rng=rng)
    band = fit.forecast([study.horizon], runs=500, draws=50).iloc[0]
    return band["lower"] <= future.sum() <= band["upper"]


def coverage():
    """Count the futures that the 90% band holds."""
    for name, study in STUDIES.items():
        rng = np.random.default_rng(0)
        held = []
        for _ in range(study.fleets):
            with suppress(InputError):  # Too few failures to fit.
                held.append(holds(study, rng))
        share = np.mean(held)
        what = f"90% band, {name}"
        report(what, f"{share:.1%} of {len(held):,}", "87 to 93%", abs(share - 0.9) <= 0.03)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Repairs")
    parts = {part.__name__: part for part in (level, power, speed, coverage)}
    for name in sys.argv[1:] or parts:
        parts[name]()
