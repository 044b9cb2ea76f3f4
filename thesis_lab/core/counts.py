"""The number of independent units to which something happens, when its probability is uncertain.

In one *scenario* each unit has a known probability, and the count is a sum of binomials. The
count to predict is a mixture of those over the scenarios that the records allow.
"""

from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats

# Units whose logits differ by less than a quarter are pooled, which keeps the mean exact.
_BIN = 0.25
_BINS = 64
_NORMAL_FROM = 100.0  # A variance past which the skew, under 0.1, is neglected.
_WINDOW = 256  # Counts around the mean: more than 12 standard deviations each way.


class _Binomials(NamedTuple):
    trials: Floats  # (scenario, bin)
    probability: Floats  # (scenario, bin)


def prediction_band(
    scenarios: Iterable[Floats], sizes: Floats, level: float, weights: Floats | None = None
) -> tuple[int, int]:
    """Return the counts that leave at most (1 − level) / 2 of the probability on each side.

    Each scenario gives a probability for each group of units, and the groups have these `sizes`.
    """
    bins = [pooled(probability, sizes) for probability in scenarios]
    return mixed_band(bins, sizes.sum(), level, weights)


def mixed_band(
    bins: Iterable[tuple[Floats, Floats]], units: float, level: float, weights: Floats | None = None
) -> tuple[int, int]:
    """Return the same from scenarios that are `pooled` already, and so take little memory."""
    trials, probability = (np.array(column) for column in zip(*bins, strict=True))
    mean = (trials * probability).sum(axis=1)
    variance = (trials * probability * (1 - probability)).sum(axis=1)
    small = variance < _NORMAL_FROM
    first = np.round(mean[small]).astype(np.int64) - _WINDOW // 2
    exact = _cumulative(_Binomials(trials[small], probability[small]), first)
    deviation = np.sqrt(np.maximum(variance, _NORMAL_FROM))

    def at_most(count: int) -> float:
        chances = scipy.special.ndtr((count + 0.5 - mean) / deviation)
        chances[small] = exact[np.arange(len(first)), np.clip(count - first, 0, _WINDOW - 1)]
        return float(np.average(chances, weights=weights))

    possible = range(round(units))
    lower = bisect_left(possible, (1 - level) / 2, key=at_most)
    upper = bisect_left(possible, (1 + level) / 2, key=at_most)
    return lower, upper


def pooled(probability: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Return the trials and the mean probability of each bin."""
    position = scipy.special.logit(probability.clip(0, 1)) / _BIN + _BINS // 2
    bins = position.clip(0, _BINS - 1).astype(np.int64)
    trials = np.ceil(np.bincount(bins, sizes, _BINS) - 1e-9)
    expected = np.bincount(bins, sizes * probability, _BINS)
    return trials, np.clip(expected / np.maximum(trials, 1), 0, 1)


def _cumulative(binomials: _Binomials, first: np.ndarray) -> Floats:
    """Return P(count ≤ first + k) as (scenario, k), by inverting E[exp(−iωK)]."""
    frequencies = 2 * np.pi * np.arange(_WINDOW // 2 + 1) / _WINDOW
    logarithm = 1j * frequencies * first[:, None]
    turn = np.expm1(-1j * frequencies)
    for trials, probability in zip(binomials.trials.T, binomials.probability.T, strict=True):
        used = trials > 0
        if not used.any():
            continue
        of_one = 1 + probability[used, None] * turn
        # By its parts, as a complex logarithm is very slow near the unit circle.
        log_of_one = np.log(np.abs(of_one) + 1e-300) + 1j * np.angle(of_one)
        logarithm[used] += trials[used, None] * log_of_one
    return np.fft.irfft(np.exp(logarithm), _WINDOW).cumsum(axis=1)
