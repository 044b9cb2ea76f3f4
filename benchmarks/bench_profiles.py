"""Hidden profiles: the speed of `fit_profiles`, and of a fleet's evidence.

Give the folder of another checkout to time its `fit_profiles` side by side with this one.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from harness import heading, report, span, speedup, timed

from thesis_lab import durations
from thesis_lab.lifetimes import Weibull

STATES = 12
SEEDS = range(3)


def wear(pace):
    """Return a model that passes through the states in turn."""
    laws = {k: Weibull(pace * (30 - 2 * k), 2.5) for k in range(STATES)}
    return durations.DurationModel({k: {k + 1: 1} for k in laws}, laws, 0, [STATES])


TRUTH = durations.Profiles({1: wear(0.7), 2: wear(1), 3: wear(1.4)}, {1: 0.3, 2: 0.4, 3: 0.3})


def one_start_each():
    """Return the processor time and the log-likelihood of one start, on each of some fleets."""
    durations.fit(TRUTH.simulate(100, rng=0))  # Load what is imported late.
    results = []
    for seed in SEEDS:
        records = TRUTH.simulate(100, rng=seed)
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            fit = durations.fit_profiles(records, 3, starts=1, rng=seed)
        results.append((time.process_time() - start, fit.log_likelihood))
    return results


def learning(other):
    """Time `fit_profiles` against `fit`, and against another checkout."""
    seconds, heights = np.transpose(one_start_each())
    records = TRUTH.simulate(100, rng=0)
    pooled, _ = timed(lambda: durations.fit(records))
    result = f"{seconds.mean() / pooled:.1f} times ({span(seconds.mean())} against {span(pooled)})"
    report("`fit_profiles` with one start, against `fit`", result, "", None)
    if other:
        code = "import bench_profiles, json; print(json.dumps(bench_profiles.one_start_each()))"
        place = {"cwd": sys.path[0], "env": os.environ | {"PYTHONPATH": str(other)}}
        printed = subprocess.check_output([sys.executable, "-c", code], **place)
        their_seconds, their_heights = np.transpose(json.loads(printed))
        speedup("The same, against the other checkout", seconds.mean(), their_seconds.mean(), 10)
        loss = max((their_heights - heights).max(), 0)
        report("Largest loss of log-likelihood against it", f"{loss:.1g}", "1e-6", loss < 1e-6)


def fleet():
    """Time the profiles' posterior on a fleet, against asking for each unit in turn."""
    states = durations.to_sequences(TRUTH.simulate(200, horizon=150, rng=0))
    TRUTH.posterior(states.loc[0])  # Compile.
    ours, together = timed(lambda: TRUTH.posterior(states))
    looped, apart = timed(lambda: [TRUTH.posterior(states.loc[unit]) for unit in together.index])
    np.testing.assert_allclose(together, apart, atol=1e-12)
    result = f"{looped / ours:.1f} times faster ({span(ours)} against {span(looped)})"
    report("`posterior` of 200 units over 150 steps, against one at a time", result, "", None)


if __name__ == "__main__":
    heading("Hidden profiles")
    learning(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
    fleet()
