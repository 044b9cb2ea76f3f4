"""Remaining life from sensors: error, coverage and cost. Times are processor times.

NASA's test engines are scored only on request, with ``--test-engines``: no choice may rest on them.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from harness import heading, public, report, span

from thesis_lab import ResultWarning, durations
from thesis_lab.studies import sensors

CAP = 125  # Cycles: the usual score of FD001.
COLUMNS = ["unit", "time", *(f"setting {n}" for n in (1, 2, 3)), *(f"s{n}" for n in range(1, 22))]


def engines(path):
    """Read one of NASA's files."""
    return pd.read_csv(path, sep=r"\s+", header=None, names=COLUMNS)


def cost(call):
    """Return the processor time of a call, and its result."""
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def scores(track, cap=np.inf):
    """Return the RMSE against the capped truth in ``left``, and the 90% interval's coverage."""
    errors = track["mean_left"] - track["left"].clip(upper=cap)
    covered = track["left"].between(track["life 5%"], track["life 95%"])
    return np.sqrt((errors**2).mean()), covered.mean()


def tracked(fit, readings, cap=None):
    """Track units that ran to failure, with the time that each had left at each earlier row."""
    track = fit.track(readings, cap=cap).reset_index()
    track["left"] = track.groupby("unit")["time"].transform("max") - track["time"]
    return track[track["left"] > 0]


def score_test_engines(training, test, truth):
    """Fit with the defaults, and score each test engine at its last row. All three are paths."""

    def predict():
        fit = durations.fit_readings(engines(training))
        return fit.track(engines(test), cap=CAP).groupby("unit").last().sort_index()

    seconds, last = cost(predict)
    error, coverage = scores(last.assign(left=np.loadtxt(truth)), CAP)
    report("FD001 test engines: RMSE", f"{error:.2f}", "12.6", error <= 12.6)
    report("Their coverage", f"{coverage:.0%}", "85 to 96%", 0.85 <= coverage <= 0.96)
    report("Reading, fitting and predicting", span(seconds), "30 s", seconds < 30)


def training_engines(readings):
    """Cross-validate in five folds. Each held-out engine is cut at 20 random times."""
    variants = {"defaults": {}, "one profile": {"profiles": 1}, "no level": {"own_level": False}}
    for name, options in variants.items():
        tracks = []
        for fold in range(5):
            held_out = readings["unit"] % 5 == fold
            fit = durations.fit_readings(readings[~held_out], **options)
            tracks.append(tracked(fit, readings[held_out], CAP))
        track = pd.concat(tracks)
        track = track[(track["left"] >= 5) & (track["time"] >= 0.15 * track.eval("time + left"))]
        error, coverage = scores(track.groupby("unit").sample(20, random_state=0), CAP)
        result = f"RMSE {error:.1f}, coverage {coverage:.0%}"
        report(f"FD001 training engines, cross-validated: {name}", result, "", None)
    seconds, _ = cost(lambda: durations.fit_readings(readings).fleet(30, readings))
    report("A fit to them and 100 predictions", span(seconds), "30 s", seconds < 30)


def from_the_model(fit, units, rng):
    """Draw health at every step from a fit's own model and sensor."""
    step = fit.model.models["pace 1"].step
    records = fit.model.simulate(units, rng=rng)
    steps = np.maximum(records["duration"] / step, 1).round().astype(int)
    rows = records.loc[records.index.repeat(steps), ["unit", "state"]]
    rows["time"] = step * rows.groupby("unit").cumcount()
    health = fit.sensor.simulate(rows.set_index(["unit", "time"])["state"], rng=rng)
    return health.reset_index()


def coverage(what, simulate, units, fleets, within=None):
    """Fit several fleets, and judge each fit on 100 new units."""
    found = []
    flagged = []
    for _ in range(fleets):
        fit = durations.fit_readings(simulate(units))
        fresh = simulate(100)
        found.append(scores(tracked(fit, fresh))[1])
        flagged.append(fit.fleet(200, sensors.cut_short(fresh, rng=0)[0])["unusual"].mean())
    error = np.std(found, ddof=1) / np.sqrt(fleets)
    result = f"{np.mean(found):.1%} ± {error:.1%}; {np.mean(flagged):.1%} flagged"
    met = within and abs(np.mean(found) - 0.9) <= within
    report(f"Coverage, {fleets} fleets of {units} {what}", result, "87 to 93%" * bool(within), met)


def simulated():
    """Measure coverage, and the growth of the cost with the fleet."""
    rng = np.random.default_rng(0)
    small, large = (sensors.simulate(units, rng=rng) for units in (100, 1000))
    truth = durations.fit_readings(small)
    coverage("from the model", lambda units: from_the_model(truth, units, rng), 100, 10, 0.03)
    for units in (100, 10):
        coverage("compressors", lambda units: sensors.simulate(units, rng=rng), units, 10)
    few, many = (cost(lambda t=t: durations.fit_readings(t))[0] for t in (small, large))
    result = f"{many / few:.1f} times ({span(many)} against {span(few)})"
    report("Fitting 1,000 compressors, against 100", result, "about 10", many / few < 13)
    seconds, _ = cost(lambda: truth.track(large.head(20_000), horizon=200))
    report("`track` on 20,000 rows", span(seconds), "2 s", seconds < 2)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Sensor readings")
    durations.fit_readings(sensors.simulate(20, rng=0)).track(
        sensors.simulate(1, rng=0)
    )  # Compile.
    paths = [public(f"readings/{name}_FD001.txt") for name in ("train", "test", "RUL")]
    if "--test-engines" in sys.argv:
        if not all(paths):
            sys.exit(
                "Put NASA's FD001 files in readings/, in the folder THESIS_LAB_TEST_DATA names."
            )
        score_test_engines(*paths)
    else:
        if paths[0]:
            training_engines(engines(paths[0]))
        simulated()
