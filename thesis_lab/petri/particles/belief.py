"""Weighted particles as a law of the state."""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.particles.cloud import Cloud, gather
from thesis_lab.petri.particles.selection import ISLANDS

_STUDENT = (ISLANDS - 1) / (ISLANDS - 3)  # The variance of Student's law.
_FEW_ISLANDS = 2
_MISSED = 3  # N draws miss an outcome of probability 3 / N one time in 20.


class Belief(NamedTuple):
    """Particles whose weights add up to 1, given the log until a time."""

    cloud: Cloud
    weights: Floats  # (particle)
    time: float
    log_likelihood: float

    @property
    def effective_size(self) -> float:
        """How many particles of equal weight would be as good."""
        return 1 / float(self.weights @ self.weights)

    def mean(self, values: np.ndarray) -> Floats:
        """Return the probability of each column of flags, by (particle, column)."""
        return np.minimum(self.weights @ values, 1)

    @property
    def occurred(self) -> Flags:
        """Flag, by (particle, class), the faults that have occurred."""
        return (self.cloud.faults["tag"] & OCCURRED).astype(bool)

    def fault_moments(self) -> tuple[Floats, Floats]:
        """Return each fault's probability, and its variance if the particles were independent."""
        return _fault_moments(self.cloud.faults, self.weights)

    def error(self, values: Flags, particles: int, *, hidden_delays: bool) -> Floats:
        """Return the standard error of `mean`, from the spread between islands.

        With Wₖ the weight of an island and pₖ its mean, it is √(Σ Wₖ² (pₖ − p)² / (1 − Σ Wₖ²)),
        widened as Student's law asks. An outcome that hardly any island has found may have been
        missed by them all, so its error is at least the share of one of the N `particles`.

        Hidden delays give paths that are seldom drawn and then weigh much. The islands agree best
        when all have missed them, so the variance of N plain draws is added, p (1 − p) / N, with
        the square of the probability that so many can miss altogether, 3 / N.
        """
        mean = self.mean(values)
        members = (self.cloud.heads["island"] == np.arange(ISLANDS)[:, None]) * self.weights
        freedom = 1 - (members.sum(axis=1) ** 2).sum()
        if freedom < 0.5:  # There is hardly a second island to compare with.
            variance = mean * (1 - mean)
        else:
            variance = ((members @ (values - mean)) ** 2).sum(axis=0) / freedom * _STUDENT
        if hidden_delays:
            return np.sqrt(variance + mean * (1 - mean) / particles + (_MISSED / particles) ** 2)
        rarer = members @ (values ^ (mean > 0.5))  # (island, column)
        is_unsure = rarer.sum(axis=0) <= _FEW_ISLANDS * rarer.max(axis=0)
        return np.sqrt(variance + is_unsure / particles**2)


def normalised(cloud: Cloud, time: float, log_likelihood: float) -> Belief:
    """Divide a cloud's weights by their total, whose logarithm joins the log-likelihood."""
    weights, log_total = _normalise(cloud.heads)
    return Belief(cloud, weights, time, log_likelihood + log_total)


@kernel
def _normalise(heads: np.ndarray) -> tuple[Floats, float]:
    largest = -np.inf
    for head in heads:
        largest = max(largest, head.log_weight)
    weights = np.empty(len(heads))
    total = 0.0
    for i in range(len(heads)):
        weights[i] = math.exp(heads[i].log_weight - largest)
        total += weights[i]
    log_total = largest + math.log(total)
    for i in range(len(heads)):
        weights[i] /= total
        heads[i].log_weight -= log_total
    return weights, log_total


@kernel
def _fault_moments(faults: np.ndarray, weights: Floats) -> tuple[Floats, Floats]:
    risks = np.zeros(faults.shape[1])
    variances = np.zeros(faults.shape[1])
    for k in range(len(risks)):
        for i in range(len(weights)):
            risks[k] += weights[i] * (faults[i, k].tag & OCCURRED)
        risks[k] = min(risks[k], 1.0)
        for i in range(len(weights)):
            variances[k] += (weights[i] * ((faults[i, k].tag & OCCURRED) - risks[k])) ** 2
    return risks, variances


def reweighted(belief: Belief, factors: Floats) -> Belief | None:
    """Multiply the weights, or return None if that leaves none."""
    possible = factors > 0
    if not possible.any():
        return None
    cloud = gather(belief.cloud, np.flatnonzero(possible))
    cloud.heads["log_weight"] += np.log(factors[possible])
    return normalised(cloud, belief.time, belief.log_likelihood)
