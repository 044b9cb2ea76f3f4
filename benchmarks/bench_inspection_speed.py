"""The time of a fit of inspections: against R's msm, and against an earlier release.

THESIS_LAB_RELEASE names a checkout of release 0.1.0. Each time is that of the processor, summed
over threads, and the best of three calls after one that loads or compiles the kernels.
"""

import json
import os
import shutil
import subprocess
import sys
import time
import warnings

import pandas as pd
from harness import heading, public, report, span, speedup

from thesis_lab.durations import fit_inspections
from thesis_lab.lifetimes import Exponential

GRADES = ["poor", "fair", "good", "very good"]
CAV = {
    "snapshots": {"transitions": {1: [2, 4], 2: [1, 3, 4], 3: [2, 4]}},
    "misreading": {
        "transitions": {1: [2, 4], 2: [3, 4], 3: [4]},
        "misread": {1: [2], 2: [1, 3], 3: [2]},
        "exact": True,
    },
}
# The same two models, from the starting values of msm's manual.
MSM = """
library(msm)
rows <- read.csv(commandArgs(TRUE)[1])
rows$first <- !duplicated(rows$unit)
free <- rbind(c(0, .25, 0, .25), c(.166, 0, .166, .166), c(0, .25, 0, .25), 0)
line <- rbind(c(0, .148, 0, .0171), c(0, 0, .202, .081), c(0, 0, 0, .126), 0)
wrong <- rbind(c(0, .1, 0, 0), c(.1, 0, .1, 0), c(0, .1, 0, 0), 0)
best <- function(fit) min(replicate(3, sum(system.time(fit())[1:2])))
cat(best(function() msm(state ~ time, subject = unit, data = rows, qmatrix = free)), "")
cat(best(function() msm(state ~ time, subject = unit, data = rows, qmatrix = line,
                        ematrix = wrong, deathexact = 4, obstrue = first)))
"""


def timed_fit(table, calls=3, **options):
    """Return the least processor time of a fit, and its log-likelihood."""
    fit_inspections(table[:300], rng=0, starts=1, **options)
    seconds = []
    for _ in range(calls):
        start = time.process_time()
        fit = fit_inspections(table, rng=0, **options)
        seconds.append(time.process_time() - start)
    return min(seconds), fit.log_likelihood


def against_msm(path):
    """Time both models of `cav`, with their standard errors, at the default step."""
    if not shutil.which("Rscript"):
        return
    done = subprocess.run(["Rscript", "-", path], input=MSM, capture_output=True, text=True)
    if done.returncode:  # msm is not installed.
        return
    for (name, options), theirs in zip(CAV.items(), map(float, done.stdout.split()), strict=True):
        ours, _ = timed_fit(pd.read_csv(path), law=Exponential, **options)
        speedup(f"cav, {name}, against msm", ours, theirs, 1)


def ontario(path):
    """Time Weibull sojourns with misreading, by whichever release is imported."""
    rows = pd.read_csv(path).query("bci > 0")  # A zero stands for a missing index.
    grades = pd.cut(rows["bci"], [0, 60, 70, 80, 100], labels=GRADES).astype(object)
    table = pd.DataFrame({"unit": rows["bridge"], "time": rows["year"], "state": grades})
    dated = table.assign(installed=rows["year_built"]).query("time > installed")
    # Wear goes one grade at a time; works can restore any.
    worse = {grade: GRADES[max(i - 1, 0) : i] for i, grade in enumerate(GRADES)}
    options = {
        "transitions": {grade: worse[grade] + GRADES[i + 1 :] for i, grade in enumerate(GRADES)},
        "misread": {grade: worse[grade] + GRADES[i + 1 : i + 2] for i, grade in enumerate(GRADES)},
        "down": ["poor"],
        "step": 0.25,
    }
    return {
        "ages unknown": timed_fit(table, ages="unknown", **options),
        "from the year built": timed_fit(dated, calls=1, initial="very good", **options),
    }


def against_the_release(path, release):
    """Run `ontario` here, and in an interpreter that imports the release."""
    environment = os.environ | {"PYTHONPATH": release}
    command = [sys.executable, __file__, path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    before = json.loads(done.stdout)
    for name, (seconds, height) in ontario(path).items():
        speedup(f"Ontario, {name}, against release 0.1.0", seconds, before[name][0], 3)
        gain = height - before[name][1]
        report("Its gain in log-likelihood", f"{gain:.3f}", "no loss", gain > -0.001)


def sewers(path):
    """Time a chain of six grades, whose tails are not identified."""
    names = {"pipe_id": "unit", "pipe_age": "time", "substanzklasse": "state"}
    table = pd.read_csv(path, sep=";").rename(columns=names)
    seconds, _ = timed_fit(table, grades=[6, 5, 4, 3, 2, 1])
    report(f"Sewers, {len(table):,} inspections", span(seconds), "12 s", seconds < 12)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        print(json.dumps(ontario(sys.argv[1])))
        sys.exit()
    heading("Speed of a fit of inspections")
    for study, name in ((against_msm, "cav"), (sewers, "sewers")):
        if path := public(f"inspections/{name}.csv"):
            study(path)
    release = os.environ.get("THESIS_LAB_RELEASE")
    if release and (path := public("inspections/ontario_bridges.csv")):
        against_the_release(path, release)
