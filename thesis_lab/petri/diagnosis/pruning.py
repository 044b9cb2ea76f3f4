"""The weight that the exact filter leaves out, by truncation and by pruning."""

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.petri.markov.log_weights import log_sum

_LIGHT = 7  # Survivors within exp(7), about 1,000, times the lightest stand for those dropped.


def truncation_error(log_frontier: Floats, log_explaining: Floats) -> float:
    """Return the weight of the frontier over that of the states that explain a row, 1 at most."""
    log_total = log_sum(log_explaining)
    if log_total == -np.inf:
        return 1.0
    return float(np.exp(min(log_sum(log_frontier) - log_total, 0)))


def spread_on_lightest(weight: float, log_probabilities: Floats, log_threshold: float) -> Floats:
    """Share a weight among the lightest states, which are the most like those dropped."""
    lightest = max(log_threshold, log_probabilities.min())
    log_shares = np.where(log_probabilities < lightest + _LIGHT, log_probabilities, -np.inf)
    return log_shares + (np.log(weight) - log_sum(log_shares))


def normalise_and_prune(
    log_weights: Floats, log_total: float, log_threshold: float
) -> tuple[Flags, Floats, float]:
    """Return which states are kept, their log probabilities, and the probability dropped."""
    log_probabilities = log_weights - log_total
    if log_threshold == -np.inf:
        kept = log_probabilities > -np.inf
        return kept, log_probabilities[kept], 0.0
    kept = log_probabilities >= log_threshold
    log_dropped = log_sum(log_probabilities[~kept])
    dropped = 0.0
    if log_dropped > -np.inf:
        dropped = max(float(np.exp(log_dropped)), 1e-300)  # It never counts as exactly 0.
    return kept, log_probabilities[kept] - np.log1p(-dropped), dropped
