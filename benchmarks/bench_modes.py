"""Failure modes and a share that can fail: coverage, false alarms and speed."""

import warnings

import numpy as np
from harness import heading, report, speedup, timed

from thesis_lab import InputError, ResultWarning
from thesis_lab.lifetimes import (
    CompetingModes,
    Exponential,
    LimitedWeibull,
    Weibull,
    fit_modes,
    rank,
)

DEVICE = CompetingModes({"surge": Weibull(450, 0.67), "wear": Weibull(340, 4.3)})


def device_records(size, seed, checked_every=None):
    """Return the arguments of `fit_modes` for a test that stops at 300."""
    generator = np.random.default_rng(seed)
    lives = np.array([law.sample(size, rng=generator) for law in DEVICE.modes.values()])
    times = lives.min(axis=0).clip(max=300)
    running = times == 300
    modes = np.where(running, None, np.array(list(DEVICE.modes))[lives.argmin(axis=0)])
    if checked_every is None:
        return {"times": times, "modes": modes, "censored": running}
    lower = times // checked_every * checked_every
    modes[generator.random(size) < 0.2] = None
    return {
        "times": lower,
        "modes": modes,
        "upper": np.where(running, np.inf, lower + checked_every),
    }


def report_coverage(what, covered):
    """Print the share of 95% intervals that held the truth."""
    share = np.mean(covered)
    report(f"{what}, {len(covered):,} samples", f"{share:.1%}", "92 to 98%", 0.92 <= share <= 0.98)


def removal_coverage(what, size, samples, checked_every=None):
    """Measure the coverage of the B10 life without the early mode."""

    def b10(law):
        return law.without("surge").quantile(0.1)

    covered = []
    for seed in range(samples):
        try:
            table = fit_modes(**device_records(size, seed, checked_every)).interval(b10)
        except InputError:  # A mode never struck, or has no maximum.
            continue
        covered.append(table["lower"].iloc[0] <= b10(DEVICE) <= table["upper"].iloc[0])
    report_coverage(f"Coverage of B10 with a mode removed, {what}", covered)


def share_coverage(samples=400):
    """Measure the coverage of the share, on a test like that of Meeker's circuits."""
    law = LimitedWeibull(28, 0.5, 0.0067)
    covered = []
    for seed in range(samples):
        lives = law.sample(4156, rng=seed)
        failures = lives[lives < 1370]
        last = np.arange(len(failures) + 1) == len(failures)
        counts = np.where(last, len(lives) - len(failures), 1)
        fit = LimitedWeibull.fit([*failures, 1370], last, counts=counts)
        table = fit.interval(lambda fitted: fitted.share)
        covered.append(table["lower"].iloc[0] <= law.share <= table["upper"].iloc[0])
    report_coverage("Coverage of the share that can fail, 28 failures in 4,156", covered)


def false_alarms(samples=500):
    """Count how often the limited law is ranked first on plain Weibull samples."""
    law = Weibull(100, 2)
    rates = []
    for size, failed in [(10, 0.5), (20, 0.5), (50, 0.2), (50, 0.8), (1000, 0.01)]:
        end = law.quantile(failed)
        drawn = [law.sample(size, rng=seed) for seed in range(samples)]
        laws = [Exponential, Weibull, LimitedWeibull]
        tables = [rank(own.clip(max=end), own > end, laws=laws) for own in drawn if own.min() < end]
        rates.append(np.mean([table.index[0] == "LimitedWeibull" for table in tables]))
    what = (
        f"`LimitedWeibull` first on Weibull samples of 10 to 1,000, {samples} of each of 5 designs"
    )
    report(what, f"{min(rates):.1%} to {max(rates):.1%}", "5%", max(rates) <= 0.05)


def limited_speed(size=100_000):
    """Time the fit against surpyval's."""
    import surpyval

    lives = LimitedWeibull(30, 2, 0.4).sample(size, rng=0)
    ends = np.random.default_rng(1).uniform(0, 200, size)
    times = np.minimum(lives, ends)
    running = lives > ends
    LimitedWeibull.fit(times, running)  # Loads the compiled kernels.
    ours, fit = timed(lambda: LimitedWeibull.fit(times, running))
    theirs, peer = timed(lambda: surpyval.Weibull.fit(times, running.astype(int), lfp=True))
    np.testing.assert_allclose(fit.params, [*peer.params, peer.lfp_p], rtol=1e-3)
    speedup(f"`LimitedWeibull`, n = {size:,}, against surpyval", ours, theirs, 10)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ResultWarning)
    heading("Failure modes", "surpyval")
    limited_speed()
    removal_coverage("30 parts", 30, 400)
    removal_coverage("100 parts checked 6 times, 20% of modes unknown", 100, 200, checked_every=50)
    share_coverage()
    false_alarms()
