"""Whether the bounds on lives and the forecast's band hold their levels, and how fast they are."""

import warnings

import numpy as np
from harness import heading, report, span, timed

from thesis_lab import InputError, ResultWarning
from thesis_lab.lifetimes import LogNormal, Weibull

LAW = Weibull(1000, 2)


def covered(share, runs):
    """Return a share of the runs with its standard error."""
    return f"{share:.1%} ± {np.sqrt(share * (1 - share) / runs):.1%}"


def b10_coverage(failures, units=50, runs=2000):
    """Stop a test of `units` parts at a failure, or at the age where so many are expected."""
    rng = np.random.default_rng(0)
    for stop in ("at a failure", "at an age"):
        hits = {"profile": [], "wald": []}
        for _ in range(runs):
            lives = LAW.sample(units, rng=rng)
            by_age = stop == "at an age"
            end = LAW.quantile(failures / units) if by_age else np.sort(lives)[failures - 1]
            try:
                fit = Weibull.fit(np.minimum(lives, end), lives > end)
            except InputError:  # No failure.
                continue
            for method, found in hits.items():
                b10 = fit.interval(lambda law: law.quantile(0.1), method=method).iloc[0]
                found.append(b10["lower"] <= LAW.quantile(0.1) <= b10["upper"])
        ratio, wald = (np.mean(found) for found in hits.values())
        targeted = failures == 10
        report(
            f"B10's 95% bounds, {failures} failures of {units}, stopped {stop}",
            f"{covered(ratio, runs)} (Wald: {wald:.1%})",
            "92 to 98%" if targeted else "",
            0.92 <= ratio <= 0.98 if targeted else None,
        )


def band_coverage(law, units, oldest, horizon, runs=1000):
    """Install parts evenly over time, fit what is seen now, and count the failures that follow."""
    rng = np.random.default_rng(0)
    ages = np.linspace(oldest / 20, oldest, 20).repeat(units // 20)
    rows = []
    for _ in range(runs):
        lives = law.sample(len(ages), rng=rng)
        running = lives > ages
        waiting, counts = np.unique(ages[running], return_counts=True)
        failed = lives[~running]
        flags = np.r_[np.zeros(len(failed)), np.ones(len(waiting))]
        try:
            fit = type(law).fit(
                np.r_[failed, waiting], flags, counts=np.r_[flags[: len(failed)] + 1, counts]
            )
        except InputError:
            continue
        band = fit.forecast(horizon).iloc[0]
        seen = (running & (lives <= ages + horizon)).sum()
        rows.append([len(failed), seen, seen < band["lower"], seen > band["upper"]])
    failures, seen, below, above = np.mean(rows, axis=0)
    inside = 1 - below - above
    report(
        f"90% band, {type(law).__name__}: {failures:.0f} failures of {units:,}, {seen:.0f} to come",
        f"{covered(inside, len(rows))} ({below:.1%} below, {above:.1%} above)",
        "87 to 93%",
        0.87 <= inside <= 0.93,
    )


def band_speed():
    """Time a band of 100 points on 1,000 parts."""
    lives = LAW.sample(1000, rng=0)
    ages = np.linspace(10, 1500, 100)

    def band():
        fit = Weibull.fit(np.minimum(lives, 900), lives > 900)
        return fit.interval(lambda law: law.sf(ages), method="profile")

    seconds, _ = timed(band)
    report("A likelihood-ratio band of 100 points, n = 1,000", span(seconds), "1 s", seconds < 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Bounds and forecasts")
    band_speed()
    b10_coverage(10)
    b10_coverage(5)
    band_coverage(LAW, 2000, 90, 180)
    band_coverage(LAW, 1000, 170, 170)
    band_coverage(LAW, 400, 700, 300)
    band_coverage(LAW, 4000, 500, 100)
    band_coverage(LAW, 100, 600, 60)
    band_coverage(LogNormal(1000, 1), 1000, 250, 250)
