"""The level and the power of the goodness-of-fit test. Give a number to change the samples."""

import sys
import warnings
from functools import partial

import numpy as np
from harness import heading, report

from thesis_lab import InputError
from thesis_lab.lifetimes import Exponential, Gamma, LogNormal, Weibull, Weibull3

WEAR = Weibull(100, 2)


def complete(law, size, rng):
    """Every part fails."""
    return {"times": law.sample(size, rng=rng)}


def stopped(law, size, rng, failures):
    """End the test at a given failure."""
    lives = np.sort(law.sample(size, rng=rng))
    end = lives[failures - 1]
    return {"times": np.minimum(lives, end), "censored": lives > end}


def field(law, size, rng, longest=200):
    """Parts have been in service for different times."""
    lives = law.sample(size, rng=rng)
    ages = rng.uniform(0, longest, size)
    return {"times": np.minimum(lives, ages), "censored": lives > ages}


def late(law, size, rng):
    """Parts are watched for a while from some age, if they reach it."""
    lives = law.sample(size, rng=rng)
    entry = rng.uniform(0, 100, size)
    seen = lives > entry
    lives, entry = lives[seen], entry[seen]
    return {"times": np.minimum(lives, entry + 60), "censored": lives > entry + 60, "entry": entry}


def inspected(law, size, rng, own_dates=False):
    """Parts are checked six times, all at the same ages or each at its own."""
    lives = law.sample(size, rng=rng)
    period = rng.uniform(15, 35, size) if own_dates else 25
    passed = np.minimum(lives // period, 6)
    return {"times": passed * period, "upper": np.where(passed < 6, (passed + 1) * period, np.inf)}


def checked_once(law, size, rng):
    """Each part is found failed or working at one check."""
    ages = rng.uniform(10, 200, size)
    failed = law.sample(size, rng=rng) < ages
    return {"times": np.where(failed, 0, ages), "upper": np.where(failed, ages, np.inf)}


def rounded(law, size, rng, how):
    """Field records, rounded to steps of 10."""
    records = field(law, size, rng)
    return records | {"times": 10 * np.maximum(how(records["times"] / 10), ~records["censored"])}


def nevada(law, size, rng):
    """Twelve lots, whose returns are dated at the end of each period of 10."""
    periods = np.ceil(law.sample(size, rng=rng) / 10)
    ages = rng.integers(1, 13, size)
    return {"times": 10.0 * np.minimum(periods, ages), "censored": periods > ages}


class Mixture:
    """A fifth of the parts are weak."""

    def sample(self, size, rng):
        """Draw lives."""
        weak = rng.random(size) < 0.2
        return Weibull(100, 3).sample(size, rng=rng) * np.where(weak, 0.2, 1)


LEVELS = (
    ("10 failures, no censoring", WEAR, 10, complete),
    ("10 failures among 50", WEAR, 50, partial(stopped, failures=10)),
    ("10 failures among 1,000", WEAR, 1000, partial(stopped, failures=10)),
    ("30 failures among 1,000", WEAR, 1000, partial(stopped, failures=30)),
    ("30 parts, 44% censored", WEAR, 30, field),
    ("200 parts, 44% censored", WEAR, 200, field),
    ("2,000 parts, 97% censored", WEAR, 2000, partial(field, longest=30)),
    ("late entry, 100 parts", WEAR, 100, late),
    ("six common checks, 30 parts", WEAR, 30, inspected),
    ("six common checks, 300 parts", WEAR, 300, inspected),
    ("six checks of its own for each of 100 parts", WEAR, 100, partial(inspected, own_dates=True)),
    ("one check for each of 50 parts", WEAR, 50, checked_once),
    ("one check for each of 200 parts", WEAR, 200, checked_once),
    ("30 parts, 44% censored", Exponential(0.01), 30, field),
    ("10 failures among 50", LogNormal(100, 1), 50, partial(stopped, failures=10)),
    ("100 parts, censored", Gamma(50, 2), 100, field),
)
ROUNDED = (
    ("100 parts, rounded to the nearest step", WEAR, 100, partial(rounded, how=np.round)),
    ("10,000 parts, rounded to the nearest step", WEAR, 10**4, partial(rounded, how=np.round)),
    ("10,000 parts, rounded up", WEAR, 10**4, partial(rounded, how=np.ceil)),
    ("Nevada chart of 10,000 parts", WEAR, 10**4, nevada),
    ("Nevada chart of 10,000 parts, shape 0.7", Weibull(3000, 0.7), 10**4, nevada),
)
LARGE = (
    ("100,000 parts, 44% censored", WEAR, 10**5, field),
    ("100,000 parts, six checks each", WEAR, 10**5, partial(inspected, own_dates=True)),
    ("100 parts, censored", Weibull3(100, 2, 20), 100, field),
)
POWERS = (
    ("a mixture of two Weibulls, 50 parts", Mixture(), 50, complete),
    ("a mixture of two Weibulls, 100 parts", Mixture(), 100, complete),
    ("a mixture of two Weibulls, 200 parts, censored", Mixture(), 200, field),
    ("a mixture of two Weibulls, Nevada chart of 500 parts", Mixture(), 500, nevada),
    ("a lognormal law, 100 parts", LogNormal(100, 1), 100, complete),
)


def rejected(family, law, size, design, samples):
    """Return the share of the testable samples that reject the family, and their number."""
    rng = np.random.default_rng(0)
    p_values = []
    for _ in range(samples):
        try:
            p_values.append(family.fit(**design(law, size, rng)).goodness_of_fit().p_value)
        except InputError:
            continue
    tested = np.array(p_values)[~np.isnan(p_values)]
    return np.mean(tested < 0.05), len(tested)


def level(cases, samples, least):
    """Measure how often the true family is rejected at 5%."""
    for what, law, size, design in cases:
        share, tested = rejected(type(law), law, size, design, samples)
        result = f"{share:.1%} of {tested:,}"
        target = f"{least:.0%} to 7%"
        report(f"Level, {type(law).__name__}, {what}", result, target, least <= share <= 0.07)


def power(samples):
    """Measure how often the Weibull law is rejected when it is wrong."""
    for what, law, size, design in POWERS:
        share, tested = rejected(Weibull, law, size, design, samples)
        report(f"Power against {what}", f"{share:.0%} of {tested:,}", "", None)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    samples = int(sys.argv[1]) if sys.argv[1:] else 1000
    heading("Goodness of fit")
    level(LEVELS, samples, 0.03)
    level(ROUNDED, samples // 4, 0)
    level(LARGE, samples // 4, 0.03)
    power(samples // 4)
