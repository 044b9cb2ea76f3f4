"""Sojourns that depend on the destination: how often the warning errs, and what intervals cover."""

import warnings

import numpy as np
from harness import heading, report, timed

from thesis_lab import ResultWarning, durations
from thesis_lab.durations.data.records import read
from thesis_lab.durations.learning.destinations import dependence
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.studies import petiet

FLEETS = 10_000
FITS = 150
FAMILIES = {"ok": Weibull, "worn": Exponential}  # Too few leave "worn" to show a shape.


def pump(sudden, slow, share):
    """Return a machine that fails at once with probability `share`, and otherwise wears."""
    jumps = {"ok": {"failed": share, "worn": 1 - share}, "worn": {"failed": 1}}
    laws = {"ok": durations.ByNext({"failed": sudden, "worn": slow}), "worn": Weibull(5, 2)}
    return durations.DurationModel(jumps, laws, "ok", ["failed"])


def alarms(model, fleets, units, horizon, rng):
    """Count the fleets that are warned of."""
    records = model.simulate(fleets * units, horizon=horizon, rng=rng)
    by_fleet = records.groupby(records["unit"] // units)
    return sum(dependence(read(own, 1.0), 0, 1.0) is not None for _, own in by_fleet)


def warning():
    """Measure its false alarms over many designs, its power, and its share of a fit's time."""
    rng = np.random.default_rng(0)
    false = 0
    for _ in range(100):
        law = Weibull(10 ** rng.uniform(0.5, 3), rng.uniform(0.7, 5))
        model = pump(law, law, rng.uniform(0.02, 0.5))
        units = int(10 ** rng.uniform(1.3, 3.3))
        false += alarms(model, FLEETS // 100, units, law.scale * rng.uniform(0.7, 3), rng)
    report("False warnings", f"{false} in {FLEETS:,} fleets", "1 in 1,000", false <= FLEETS / 1000)
    for units in (30, 60):
        found = alarms(pump(Weibull(8, 1.2), Weibull(40, 4), 0.25), 500, units, 100, rng)
        report(f"Warnings that are due, {units} units", f"{found / 500:.0%}", "", None)
    records = petiet.machine(600).simulate(2000, rng=0)
    rows = read(records, 1.0)
    check, _ = timed(lambda: dependence(rows, 0, 1.0))
    whole, _ = timed(lambda: durations.fit(records, down=["failed"]))
    report("The check's share of a fit to 2,000 units", f"{check / whole:.1%}", "", None)


def coverage(what, truth, units, horizon):
    """Measure that of Wald's interval of a jump, and how many of its misses come with a note."""
    rng = np.random.default_rng(0)
    missed = []
    for _ in range(FITS):
        records = truth.simulate(units, horizon=horizon, rng=rng)
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            fit = durations.fit(records, law=FAMILIES, down=["failed"], by_next=True)
        lower, upper = fit.confint().loc["ok", "to failed"]
        if not lower < truth.transitions["ok"]["failed"] < upper:
            missed.append(bool(fit.notes))
    result = f"{1 - len(missed) / FITS:.0%}; {sum(missed)} of {len(missed)} misses are warned of"
    report(f"Coverage of a jump's 95% Wald interval, {what}", result, "", None)


if __name__ == "__main__":
    heading("Sojourns by destination")
    warning()
    coverage("200 units, 15% running", pump(Weibull(8, 1.2), Weibull(40, 4), 0.25), 200, 45)
    coverage("100 units, 67% running", pump(Weibull(30, 1), Weibull(60, 3), 0.3), 100, 35)
