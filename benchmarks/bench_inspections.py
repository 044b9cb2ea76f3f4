"""Learning from inspections: against surpyval and msm, on a real fleet, and coverage."""

import time
import warnings

import numpy as np
import pandas as pd
import surpyval
from harness import heading, public, report, span, speedup, timed
from joblib import parallel_config

from thesis_lab import files
from thesis_lab.core.parallel import seeded_map
from thesis_lab.durations import DurationModel, fit_inspections
from thesis_lab.lifetimes import Exponential, Weibull
from thesis_lab.studies import pumps

GRADES = ["poor", "fair", "good", "very good"]


def against_surpyval():
    """Fit a line of three states, on which both libraries have the same model."""
    line = {"ok": {"worn": 1}, "worn": {"failed": 1}}
    truth = DurationModel(line, pumps.TRUTH.sojourns, "ok", ["failed"], step=1 / 12)
    table = pumps.inspect(truth, None, 300, 12, 120, rng=0)
    ours, fit = timed(lambda: fit_inspections(table, line, step=1 / 12, rng=0))
    new = pd.DataFrame({"unit": range(300), "time": 0.0, "state": "ok"})
    rows = pd.concat([new, table]).sort_values(["unit", "time"])
    theirs, other = timed(
        lambda: surpyval.ParametricPanelMultiState.fit(
            *(rows[name].to_numpy() for name in ("time", "state", "unit")),
            transitions=[("ok", "worn"), ("worn", "failed")],
            clock="reset",
        )
    )
    np.testing.assert_allclose(fit.params, other.params, rtol=0.05)
    speedup("300 units inspected yearly, against surpyval", ours, theirs, 30)
    fleets = (pumps.inspections(units, rng=0) for units in (1000, 10_000))
    small, large = (timed(lambda t=table: pumps.fit(t, rng=0))[0] for table in fleets)
    result = f"{large / small:.1f} times ({span(small)}, {span(large)})"
    report(
        "From 1,000 to 10,000 units, irregular and misread", result, "about 10", large < 13 * small
    )


def covers(_, rng):
    """Return whether each 95% interval of one simulated fleet holds the truth."""
    bounds = pumps.fit(pumps.inspections(300, rng), starts=1).confint()
    truth = [6, 2.5, 0.85, 0.15, 0.08, 3, 2, 0.15]
    return (bounds["lower"] <= truth) & (truth <= bounds["upper"])


def coverage():
    """Measure the coverage, with misreading."""
    shares = pd.DataFrame(seeded_map(covers, range(200), 0)).mean()
    result = f"{shares.min():.1%} to {shares.max():.1%} over the parameters"
    report("Coverage of 95% intervals, 200 fleets of 300", result, "", None)


def cav(path):
    """Compare with the rates of R's msm 1.7."""
    table, links = files.read(path, "inspections"), {1: [2, 4], 2: [1, 3, 4], 3: [2, 4]}
    hidden = {"exact": True, "misread": {1: [2], 2: [1, 3], 3: [2]}}
    for what, transitions, options, msm, target in (
        (
            "snapshots",
            links,
            {},
            [0.12608, 0.04864, 0.23788, 0.30509, 0.07585, 0.15063, 0.33442],
            2,
        ),
        (
            "misreading",
            {1: [2, 4], 2: [3, 4], 3: [4]},
            hidden,
            [0.08963, 0.04136, 0.25864, 0.03331, 0.30758, 0.0269, 0.1749, 0.0632, 0.1151],
            5,
        ),
    ):
        fit = fit_inspections(table, transitions, law=Exponential, step=1 / 52, rng=0, **options)
        model = fit.model
        ours = [
            model.sojourns[a].rate * model.transitions[a][b]
            for a, row in transitions.items()
            for b in row
        ]
        ours += [
            fit.sensor.table[a][b] for a, row in options.get("misread", {}).items() for b in row
        ]
        gap = 100 * np.abs(np.divide(ours, msm) - 1).max()
        report(f"cav, {what}: largest gap to msm", f"{gap:.1f}%", f"{target}%", gap < target)
    ours, markov = fit_inspections(table, links, step=1 / 52, rng=0).compare()["log_likelihood"]
    report(
        "cav: log-likelihood, Weibull against Markov",
        f"{ours:.1f} against {markov:.1f}",
        "no lower",
        ours >= markov,
    )


def bridges(path):
    """Rank Ontario's bridges, and score three models on a third of them, held out."""
    start = time.perf_counter()
    table = files.read(
        path, "inspections", columns={"unit": "bridge", "time": "year", "state": "bci"}
    )
    table = table.drop(columns="installed")  # Many bridges were rebuilt since their `year_built`.
    index = table["state"].astype(float)
    table = table.assign(state=pd.cut(index, [0, 60, 70, 80, 100], labels=GRADES).astype(object))
    table = table[index > 0]  # A zero stands for a missing index.
    # Wear goes one grade at a time; works can restore any.
    links = {grade: GRADES[max(i - 1, 0) : i] + GRADES[i + 1 :] for i, grade in enumerate(GRADES)}
    near = {
        grade: GRADES[max(i - 1, 0) : i] + GRADES[i + 1 : i + 2] for i, grade in enumerate(GRADES)
    }
    settings = {"down": ["poor"], "step": 0.25, "ages": "unknown", "rng": 0}
    fleet = fit_inspections(table, links, misread=near, **settings).fleet(5)
    seconds = time.perf_counter() - start
    report(
        f"Ontario: from the file to {len(fleet):,} ranked bridges",
        span(seconds),
        "about 60 s",
        seconds < 90,
    )
    held = table["unit"] % 3 == 0
    for name, options in (
        ("Markov", {"law": Exponential}),
        ("Weibull", {"law": Weibull}),
        ("Weibull with misreading", {"misread": near}),
    ):
        score = fit_inspections(table[~held], links, **options, **settings).score(table[held])
        report(
            f"Ontario: held-out log-likelihood per inspection, {name}",
            f"{score / held.sum():.4f}",
            "",
            None,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pumps.fit(pumps.inspections(50, rng=0)).fleet(1)  # Compile.
    heading("Inspections", "surpyval")
    against_surpyval()
    for study, name in ((cav, "cav"), (bridges, "ontario_bridges")):
        if path := public(f"inspections/{name}.csv"):
            study(path)
    with parallel_config(n_jobs=-1):
        coverage()
