"""The likelihood of probabilities that are learned by counting.

A distribution p over outcomes 1, 2, ... is written by its hazards h_k = p_k / (p_k + p_k+1 + ...).
If n_k cases reach outcome k and d_k of them stop there, the likelihood is Π h^d (1 − h)^(n − d).
So the hazards are independent, also under censoring, and their logits are the coordinates.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting.parameters import Parameter
from thesis_lab.core.fitting.surface import Surface

_REACH = 30.0  # The logit of an outcome that was never seen.


def tails(weights: Floats) -> Floats:
    """Return the sum of each weight and those after it, along the last axis."""
    return np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1]


class Frequencies(Surface):
    """Distributions along the last axis of an array.

    Parameters
    ----------
    shares : array
        The estimates.
    at_risk : array
        n, for each cell. Without censoring, it is the `tails` of the counts.
    parameters : sequence of Parameter
        One for each cell, or none if users are not shown them.
    allowed : array of bool, optional
        False for a cell that is zero by assumption.
    error_if_unseen : float
        The standard error to give an outcome that was never seen.
    """

    def __init__(
        self,
        shares: Floats,
        at_risk: Floats,
        parameters: Sequence[Parameter] = (),
        allowed: Flags | None = None,
        error_if_unseen: float = 0.0,
    ) -> None:
        self._shares = shares
        self._met = at_risk[..., :1] > 0
        self._error_if_unseen = error_if_unseen
        allowed = np.ones(shares.shape, bool) if allowed is None else allowed
        last = allowed & (tails(allowed.astype(float)) == 1)
        self._free = allowed & ~last
        self._certain = last.astype(float)
        left = tails(shares)[self._free]
        self._hazards = np.divide(shares[self._free], left, np.zeros(len(left)), where=left > 0)
        self._at_risk = at_risk[self._free]
        self.parameters = parameters
        self.point = scipy.special.logit(self._hazards).clip(-_REACH, _REACH)
        self.bounds = np.tile([-_REACH, _REACH], (len(self.point), 1))
        self.effort = len(self.point)

    def model(self, point: Floats) -> Floats:
        """Return p_k = h_k Π (1 − h_j) over j < k."""
        stopping = self._certain.copy()
        passing = 1 - self._certain
        stopping[self._free] = scipy.special.expit(point)
        passing[self._free] = scipy.special.expit(-point)
        stopping[..., 1:] *= np.cumprod(passing[..., :-1], axis=-1)
        return stopping

    def estimates(self, point: Floats) -> Floats:
        """Return the cells, if they are shown."""
        return self.model(point).ravel()[: len(self.parameters)]

    def best(self) -> Floats:
        """Return the shares as they were given, whose zeros no point reaches."""
        return self._shares.ravel()[: len(self.parameters)]

    def true_bounds(self) -> Flags:
        """Return all of them: they stand for 0 and 1."""
        return np.ones(self.bounds.shape, bool)

    def standard_errors(self) -> Floats:
        """Return Greenwood's, which is √(p (1 − p) / n) without censoring, and needs no matrix."""
        # The variances of log h and of log(1 − h).
        stopping = np.zeros(self._shares.shape)
        passing = np.zeros(self._shares.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            stopping[self._free] = (1 - self._hazards) / (self._at_risk * self._hazards)
            passing[self._free] = self._hazards / (self._at_risk * (1 - self._hazards))
            stopping[..., 1:] += np.cumsum(passing[..., :-1], axis=-1)
            errors = self._shares * np.sqrt(stopping)
        errors = np.where(self._shares > 0, errors, self._error_if_unseen)
        return np.where(self._met, errors, np.nan).ravel()[: len(self.parameters)]

    def covariance(self) -> Floats:
        """Return the matrix whose diagonal is Greenwood's."""
        precision = self.information().diagonal()
        root = self.slopes().T / np.sqrt(np.where(precision > 0, precision, np.inf))
        unknown = np.isnan(self.standard_errors())
        return np.where(unknown | unknown[:, None], np.nan, root @ root.T)

    def log_likelihood(self, point: Floats) -> float:
        """Return Σ d log h + (n − d) log(1 − h)."""
        stopping = self._hazards * scipy.special.log_expit(point)
        passing = (1 - self._hazards) * scipy.special.log_expit(-point)
        return float(self._at_risk @ (stopping + passing))

    def gradient(self, point: Floats) -> Floats:
        """Return d − n h."""
        return self._at_risk * (self._hazards - scipy.special.expit(point))

    def score(self, point: Floats, counts: Floats) -> Floats:
        """Return the gradient that these counts would give, in place of its own."""
        return counts[self._free] - tails(counts)[self._free] * scipy.special.expit(point)

    def information(self) -> Floats:
        """Return n h (1 − h), along the diagonal."""
        return np.diag(self._at_risk * self._hazards * (1 - self._hazards))

    def draw(self, size: int, generator: np.random.Generator) -> Floats:
        """Draw each hazard from Beta(d, n − d). A normal law would overstate those of small counts.

        That is Rubin's Bayesian bootstrap, so an outcome that was never seen stays impossible.
        """
        stopped = self._at_risk * self._hazards
        passed = self._at_risk - stopped
        seen = (stopped > 0) & (passed > 0)
        points = np.tile(self.point, (size, 1))
        hazards = generator.beta(stopped[seen], passed[seen], (size, seen.sum()))
        points[:, seen] = scipy.special.logit(hazards).clip(-_REACH, _REACH)
        return points
