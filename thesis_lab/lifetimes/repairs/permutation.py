"""The law of Laplace's sum when each system's gaps may come in any order.

Take a system's n whole gaps as shares x of their total, less 1 / n. Its first n − 1 failures, as
shares of the last one's time, then add up to (n − 1) / 2 plus

    S = Σ a_j x_j,    a_j = (n + 1) / 2 − j.

If gaps are independent and alike, all their orders are equally likely, whenever the watch ends: the
chance of a history is Π pdf(gap) · sf(time left), which no order changes. Reversing the order turns
S into −S. So the fleet's Σ S has a symmetric law, whatever the law of each system's gaps.
"""

from functools import cache
from itertools import permutations
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats, Integers

MOST_ENUMERATED = 50_000  # Orders of the whole fleet.
SAMPLED = 20_000  # Orders, where the beta law is too rough.
_DIGITS = 9  # Gaps that agree to so many digits differ only by rounding.


class Outcome(NamedTuple):
    """Σ S in standard deviations, its two-sided p-value, and the least that any order has."""

    statistic: float
    p_value: float
    least_p_value: float
    gaps: int  # Those that have others in their system to be compared with.


def permutation_test(gaps: Floats, systems: Integers) -> Outcome:
    """Test the order of positive gaps, given by system and then by time."""
    gaps, systems = _relative(gaps, systems)
    if not len(gaps):
        return Outcome(np.nan, np.nan, 1.0, 0)
    sizes = np.bincount(systems)  # (system,)
    n = sizes[systems]
    position = np.arange(len(gaps)) - (np.cumsum(sizes) - sizes)[systems]
    scores = (n - 1) / 2 - position
    shares = (gaps - 1) / n
    total = scores @ shares
    variance, kurtosis = _moments(scores, shares, systems)
    statistic = total / np.sqrt(variance)

    log_orders = scipy.special.gammaln(sizes + 1).sum()
    ties = pd.DataFrame({"system": systems, "gap": gaps}).value_counts(sort=False).to_numpy()
    least = 2 * np.exp(scipy.special.gammaln(ties + 1).sum() - log_orders)
    reached = abs(total) - 1e-7 * np.sqrt(variance)  # Equal totals may be rounded apart.
    p_value = _beta_tails(statistic, kurtosis)
    # With few gaps, or a few that dwarf the others, four moments do not settle the tails.
    rough = kurtosis < -0.3 and p_value < 0.15 and len(gaps) <= 1000
    if log_orders <= np.log(MOST_ENUMERATED):
        p_value = np.mean(np.abs(_every_total(scores, shares, systems)) >= reached)
    elif rough:
        extreme = np.abs(_sampled_totals(scores, shares, systems)) >= reached
        p_value = (1 + extreme.sum()) / (1 + SAMPLED)
    return Outcome(float(statistic), float(max(p_value, least)), float(least), len(gaps))


def _relative(gaps: Floats, systems: Integers) -> tuple[Floats, Integers]:
    """Return gaps over their system's mean, for the systems whose gaps differ, numbered anew."""
    means = np.bincount(systems, gaps)[systems] / np.bincount(systems)[systems]
    relative = np.round(gaps / means, _DIGITS)
    varies = np.bincount(systems, relative != 1)[systems] > 0
    return relative[varies], pd.factorize(systems[varies])[0]


def _every_total(scores: Floats, shares: Floats, systems: Integers) -> Floats:
    totals = np.zeros(1)
    for system in range(systems[-1] + 1):
        own = systems == system
        totals = np.add.outer(totals, shares[own][_orders(own.sum())] @ scores[own]).ravel()
    return totals


def _sampled_totals(scores: Floats, shares: Floats, systems: Integers) -> Floats:
    generator = np.random.default_rng(0)  # The same orders each time, as in a quadrature rule.
    totals = np.zeros(SAMPLED)
    for system in progress.counted(range(systems[-1] + 1), "Shuffling the gaps of each system"):
        own = systems == system
        totals += generator.permuted(np.tile(shares[own], (SAMPLED, 1)), axis=1) @ scores[own]
    return totals


@cache
def _orders(size: int) -> Integers:
    return np.array(list(permutations(range(size))))


def _moments(scores: Floats, shares: Floats, systems: Integers) -> tuple[float, float]:
    """Return the exact variance and excess kurtosis of Σ S over all orders."""
    n = np.bincount(systems).astype(float)
    a2, a4, x2, x4 = (np.bincount(systems, v**power) for v in (scores, shares) for power in (2, 4))
    second = a2 * x2 / (n - 1)

    # E S⁴, by the number of distinct gaps among its four factors. A term that needs more gaps than
    # the system has is 0, whatever it is divided by.
    pairs = n * (n - 1)
    triples = pairs * np.maximum(n - 2, 1)
    quadruples = triples * np.maximum(n - 3, 1)
    fourth = a4 * x4 / n
    fourth += (4 * a4 * x4 + 3 * (a2**2 - a4) * (x2**2 - x4)) / pairs
    fourth += 6 * (2 * a4 - a2**2) * (2 * x4 - x2**2) / triples
    fourth += 9 * (a2**2 - 2 * a4) * (x2**2 - 2 * x4) / quadruples

    variance = second.sum()
    return variance, (fourth - 3 * second**2).sum() / variance**2


def _beta_tails(statistic: float, kurtosis: float) -> float:
    """Return both tails of the symmetric beta law with unit variance and this excess kurtosis.

    The kurtosis of Σ S is negative, and tends to 0 and the normal law as failures accumulate.
    """
    shape = max(-3 / kurtosis - 1.5, 1e-9)
    half_range = np.sqrt(2 * shape + 1)
    tails = 2 * scipy.special.betainc(shape, shape, max(1 - abs(statistic) / half_range, 0) / 2)
    # The beta law ends sooner than the true one, so far out the heavier normal tails are safer.
    return max(tails, min(2 * scipy.special.ndtr(-abs(statistic)), 1e-3))
