"""The whole of ``thesis-lab fit lifetimes`` on a million rows, against the time of its imports."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from harness import heading, report, span

ROWS = 10**6
TARGET = 5


def tables():
    """Yield records of each kind, in which some of the units are still running."""
    rng = np.random.default_rng(0)
    lives = 1000 * rng.weibull(2, ROWS)
    ages = rng.uniform(0, 2500, ROWS)
    yield "censored", {"time": np.minimum(lives, ages), "censored": 1 * (lives > ages)}

    entry = rng.uniform(0, 500, ROWS)
    later = 1000 * np.sqrt((entry / 1000) ** 2 + rng.standard_exponential(ROWS))
    ends = entry + ages
    late = {"time": np.minimum(later, ends), "censored": 1 * (later > ends), "entry": entry}
    yield "late entry", late

    period = rng.uniform(100, 300, ROWS)
    checks = np.minimum(lives // period, 6)
    upper = np.where(checks < 6, (checks + 1) * period, np.nan)
    yield "intervals", {"lower": checks * period, "upper": upper}

    young = ages / 100
    yield "about 200 failures", {"time": np.minimum(lives, young), "censored": 1 * (lives > young)}

    yield "whole days", {"time": np.ceil(np.minimum(lives, ages)), "censored": 1 * (lives > ages)}


def elapsed(*arguments):
    """Return the least elapsed time of three runs of Python."""
    timings = []
    for _ in range(3):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        timings.append(time.perf_counter() - start)
    return min(timings)


if __name__ == "__main__":
    heading("A million lifetimes", "pandas")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lifetimes.csv")
        for kind, columns in tables():
            pd.DataFrame(columns).to_csv(path, index=False, float_format="%.10g")
            imports = elapsed("-c", "import pandas, scipy, numba")
            ours = elapsed("-m", "thesis_lab", "fit", "lifetimes", str(path))
            result = f"{ours / imports:.1f} times the imports ({span(ours)}, {span(imports)})"
            report(f"`fit lifetimes`, {kind}", result, str(TARGET), ours <= TARGET * imports)
