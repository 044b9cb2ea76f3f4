"""How unlikely a row was, on a scale that has no unit of time.

Under the net, the chance S of a silence as long as the one before an event is uniform, and so is
u = 2 · min(S, 1 − S), the chance of one so long or so short. Let π_j be the chance of each signal
j, given that one comes then, and π that of the row seen. The *surprise* is −log p, with

    p = P(u · π ≤ its value) = Σ_j min(π_j, u · π)

It is exponential with mean 1, exactly so if which signal comes does not depend on when. The sum of
n surprises is then a gamma variable, and minus the log of its tail is again exponential: that is
the surprise of a cycle, by Fisher's method.
"""

import math

import numpy as np
from scipy import special

from thesis_lab.core.checks import Floats

MOST = 700.0  # That of an impossible row: exp(−700) is near the smallest float.


def log_chance_of_gap(log_silence: float, gap: float, resolution: float) -> float:
    """Return log u. A gap may be a tick longer than it seems, and a tie tells nothing."""
    if gap == 0:
        return 0.0
    shorter = -math.expm1(min(log_silence, 0) * (gap + resolution) / gap)
    log_longer = log_silence * max(gap - resolution, 0) / gap
    return min(math.log(2) + min(log_longer, math.log(shorter) if shorter else -MOST), 0.0)


def event_surprise(log_gap_chance: float, log_share: float, shares: Floats) -> float:
    """Return −log p, from log u, log π and the π_j."""
    log_product = log_gap_chance + log_share
    if log_product <= -MOST:
        return MOST
    product = math.exp(log_product)
    return max(0.0, -math.log(max(np.minimum(shares, product).sum(), product)))


def joint_surprise(surprises: Floats) -> float:
    """Return −log P(as many events have so high a total), or 0 for no event."""
    total = surprises.sum()
    if total == 0:
        return 0.0
    counts = np.arange(len(surprises))
    log_terms = counts * math.log(total) - special.gammaln(counts + 1)
    return max(0.0, float(total - np.logaddexp.reduce(log_terms)))
