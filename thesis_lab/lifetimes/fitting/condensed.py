"""A few thousand weighted records that have the same smooth likelihood as a million.

The log-likelihood is a sum of smooth functions of log time: one over the failures, one over the
survivors and one over the entries. Within a narrow bin of log time, two weighted points with the
records' first three moments give that sum to the fourth order in the bin's width. That is Gauss's
rule, for the records' own distribution. An interval has two ends, so its bin takes four points.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.lifetimes.censored_data import Sample

MOST_ROWS = 20_000  # Fewer are left as they are.
_WIDTH = 0.02  # Of a bin, in standard deviations of the failures' log time.
_INTERVAL_WIDTH = 0.1  # The same where the bins have two axes.
_Rows = tuple[Floats, Floats, Floats]  # The lower ends, the upper ends and the counts.

# Every law of a ranking asks for the same sample.
_known: WeakKeyDictionary[Sample, Sample] = WeakKeyDictionary()


def condensed(sample: Sample) -> Sample:
    """Return a short sample with nearly the same log-likelihood under any smooth law.

    Its counts are not whole. A late entry becomes a survivor with a negative count.
    """
    if len(sample.counts) <= MOST_ROWS or not sample.failed.any():
        return sample
    if sample not in _known:
        lower, upper, counts = map(np.concatenate, zip(*_rows(sample), strict=True))
        _known[sample] = Sample(lower, upper, counts, np.zeros(len(counts))).take(counts != 0)
    return _known[sample]


def _rows(sample: Sample) -> Iterator[_Rows]:
    spread = _log_spread(sample)

    def points(ages: Floats, rows: np.ndarray) -> tuple[Floats, Floats]:
        logs = np.log(ages[rows])
        nodes, weights = _Bins(_slots(logs, _WIDTH * spread), sample.counts[rows]).gauss(logs)
        return np.exp(nodes).ravel(), weights.ravel()

    ages, counts = points(sample.lower, sample.exact)
    yield ages, ages, counts
    ages, counts = points(sample.lower, ~sample.failed & (sample.lower > 0))
    yield ages, np.full(len(ages), np.inf), counts
    ages, counts = points(sample.entry, sample.entry > 0)
    yield ages, np.full(len(ages), np.inf), -counts
    ages, counts = points(sample.upper, sample.between & (sample.lower == 0))
    yield np.zeros(len(ages)), ages, counts
    yield _intervals(sample.take(sample.between & (sample.lower > 0)), spread)


def _log_spread(sample: Sample) -> float:
    """Return the standard deviation of the failures' log time, or 1 if that is less or unknown."""
    logs = np.log(sample.upper[sample.failed])
    variance = np.cov(logs, aweights=sample.counts[sample.failed], ddof=0)
    return float(np.sqrt(variance)) if 1e-16 < variance < 1 else 1.0


def _intervals(sample: Sample, spread: float) -> _Rows:
    """Bin by the end and the relative length, in which even a narrow interval's term is smooth."""
    ends = np.log(sample.upper)
    lengths = np.log((sample.upper - sample.lower) / sample.lower)
    end_slots = _slots(ends, _INTERVAL_WIDTH * spread)
    length_slots = _slots(lengths, _INTERVAL_WIDTH)
    pairs = end_slots * (length_slots.max(initial=0) + 1) + length_slots
    bins = _Bins(pd.factorize(pairs)[0], sample.counts)

    # The part of the length that the end does not predict gets a rule of its own.
    mean_end = bins.mean(ends)
    offsets = ends - mean_end[bins.slots]
    slope = bins.mean(offsets * (lengths - bins.mean(lengths)[bins.slots]))
    slope /= bins.mean(offsets * offsets) + (1e-6 * spread) ** 2
    end_nodes, end_weights = bins.gauss(ends)  # (2, bin)
    rest_nodes, rest_weights = bins.gauss(lengths - slope[bins.slots] * offsets)
    length_nodes = rest_nodes[:, None] + slope * (end_nodes - mean_end)  # (2, 2, bin)
    upper = np.broadcast_to(np.exp(end_nodes), length_nodes.shape)
    counts = rest_weights[:, None] * end_weights / bins.totals
    return (upper / (1 + np.exp(length_nodes))).ravel(), upper.ravel(), counts.ravel()


def _slots(values: Floats, width: float) -> Integers:
    """Return the number of each value's bin, among the bins that are not empty."""
    return pd.factorize(np.floor(values / width).astype(np.int64))[0]


class _Bins:
    """Weighted records, each in a numbered bin."""

    def __init__(self, slots: Integers, counts: Floats) -> None:
        self.slots = slots
        self.counts = counts
        self.totals = np.bincount(slots, counts)

    def mean(self, values: Floats) -> Floats:
        """Return the mean in each bin."""
        return np.bincount(self.slots, self.counts * values) / self.totals

    def gauss(self, values: Floats) -> tuple[Floats, Floats]:
        """Return two points in each bin and their weights, as arrays (2, bin)."""
        mean = self.mean(values)
        offsets = values - mean[self.slots]
        squares = offsets * offsets
        variance = self.mean(squares)
        tied = variance < 1e-20
        variance[tied] = 1.0
        lean = self.mean(squares * offsets) / (2 * variance)
        reach = np.sqrt(variance + lean**2)
        nodes = mean + np.where(tied, 0.0, [lean - reach, lean + reach])
        first_share = np.where(tied, 1.0, (reach + lean) / (2 * reach))
        return nodes, self.totals * np.array([first_share, 1 - first_share])
