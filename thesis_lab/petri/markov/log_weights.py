"""Weights on states, kept as logarithms so that none underflows.

A sum is log Σ exp(xᵢ) = m + log Σ exp(xᵢ − m), with m the largest xᵢ. A weight of 0 is −∞.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel, scalar_kernel

_NEGLIGIBLE = 40  # exp(−40) is under the rounding error of 1.


class Edges(NamedTuple):
    """A sparse matrix of positive entries: M[sources[e], targets[e]] = rates[e]."""

    sources: np.ndarray
    targets: np.ndarray
    rates: Floats

    def transposed(self) -> "Edges":
        """Return the same edges, each the other way."""
        return Edges(self.targets, self.sources, self.rates)

    def select(self, chosen: np.ndarray) -> "Edges":
        """Return some of the edges."""
        return Edges(self.sources[chosen], self.targets[chosen], self.rates[chosen])


@scalar_kernel
def log_sum(log_weights: Floats) -> float:
    """Return the logarithm of the total weight."""
    largest = -np.inf
    for i in range(len(log_weights)):
        if log_weights[i] > largest:
            largest = log_weights[i]
    total = 0.0
    for i in range(len(log_weights)):
        if log_weights[i] > largest - _NEGLIGIBLE:
            total += math.exp(log_weights[i] - largest)
    return largest + math.log(total)


def merge(states: np.ndarray, log_weights: Floats) -> tuple[np.ndarray, Floats]:
    """Return the distinct states, and the logarithm of the total weight of each."""
    distinct, position = np.unique(states, return_inverse=True)
    merged = np.full(len(distinct), -np.inf)
    np.logaddexp.at(merged, position, log_weights)
    return distinct, merged


def log_product(log_weights: Floats, matrix: Edges, size: int) -> Floats:
    """Return log(x · M), for a matrix of `size` columns."""
    log_result = np.empty(size)
    log_result.fill(-np.inf)
    _fill_product(log_weights, *matrix, np.zeros(size), log_result)
    return log_result


@scalar_kernel
def _fill_product(
    log_weights: Floats,
    sources: np.ndarray,
    targets: np.ndarray,
    rates: Floats,
    total: Floats,
    log_result: Floats,
) -> None:
    largest = log_result  # The same memory, until the last loop.
    for e in range(len(sources)):
        if log_weights[sources[e]] > largest[targets[e]]:
            largest[targets[e]] = log_weights[sources[e]]
    for e in range(len(sources)):
        if log_weights[sources[e]] > -np.inf:
            total[targets[e]] += rates[e] * math.exp(log_weights[sources[e]] - largest[targets[e]])
    for i in range(len(total)):
        log_result[i] += math.log(total[i])


def log_square(log_matrix: Floats) -> Floats:
    """Square a stochastic matrix, and sum its rows to 1 again lest their rounding double."""
    matrix = np.exp(log_matrix)
    square = matrix @ matrix
    with np.errstate(divide="ignore"):
        log_result = np.log(square)
    # Entries that are positive, but near or past underflow, are summed again in logarithms.
    positive = np.isfinite(log_matrix).astype(np.float32)
    rows, columns = np.nonzero((square < 1e-280) & (positive @ positive > 0))
    log_result[rows, columns] = _log_entries(log_matrix, log_matrix.T.copy(), rows, columns)
    return log_result - np.log(square.sum(axis=1, keepdims=True))


@kernel
def log_dot(log_matrix: Floats, log_weights: Floats) -> Floats:
    """Return log(M · x), for a dense M."""
    return np.array([log_sum(log_weights + log_matrix[i]) for i in range(len(log_matrix))])


@kernel
def _log_entries(left: Floats, right: Floats, rows: np.ndarray, columns: np.ndarray) -> Floats:
    """Return some entries of log(L · Rᵀ), from log L and log R."""
    return np.array([log_sum(left[rows[k]] + right[columns[k]]) for k in range(len(rows))])
