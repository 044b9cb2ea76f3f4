"""The likelihood of a regression for any smooth law, with derivatives by differences.

A row depends on β only through its own shift η = β · z. So differences in η and in the law's few
parameters give the whole Hessian, however many covariates there are.
"""

from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import InputError
from thesis_lab.core.fitting.differences import STEP, Expansion
from thesis_lab.lifetimes.censored_data import Sample

if TYPE_CHECKING:
    from thesis_lab.lifetimes.laws.base import Law


class AnyLawLikelihood:
    """The log-likelihood, over the logarithms of the law's parameters and then β."""

    def __init__(self, family: "type[Law]", sample: Sample, terms: Floats) -> None:
        self._family = family
        self._parameters = family._described()
        self._sample = sample
        self._terms = terms

    def value(self, point: Floats) -> float:
        """Return log L."""
        with np.errstate(invalid="ignore"):
            total = float(self.by_row(point).sum())
        return total if np.isfinite(total) else -np.inf

    def by_row(self, point: Floats) -> Floats:
        """Return what each row adds to log L."""
        logs, coefficients = np.split(point, [len(self._parameters)])
        with np.errstate(all="ignore"):
            return self._by_row(logs, coefficients @ self._terms)

    def expansion(self, point: Floats, order: int = 2) -> Expansion:
        """Return log L with its derivatives up to this order. The others are not to be used."""
        logs, coefficients = np.split(point, [len(self._parameters)])
        shifts = coefficients @ self._terms
        steps = self._steps(logs)
        moves = np.diag(steps)  # Of each logarithm, and last of η.

        def moved(move: Floats) -> Floats:
            return self._by_row(logs + move[:-1], shifts + move[-1])

        # How each of those moves with the point, as arrays (coordinate, row).
        loadings = [np.ones((1, len(shifts)))] * len(logs) + [self._terms]
        places = [slice(axis, axis + 1) for axis in range(len(logs))] + [slice(len(logs), None)]
        gradient = np.zeros(len(point))
        hessian = np.zeros((len(point), len(point)))
        with np.errstate(all="ignore"):
            centre = self._by_row(logs, shifts)
            bends = {}
            for i, move in enumerate(moves):
                above = moved(move)
                below = moved(-move)
                gradient[places[i]] = loadings[i] @ (above - below) / (2 * steps[i])
                bends[i, i] = above + below - 2 * centre
            for i, j in combinations(range(len(moves) if order > 1 else 0), 2):
                diagonal = moved(moves[i] + moves[j]) + moved(-moves[i] - moves[j]) - 2 * centre
                bends[i, j] = (diagonal - bends[i, i] - bends[j, j]) / 2
            for (i, j), bend in bends.items():
                block = (loadings[i] * bend) @ loadings[j].T / (steps[i] * steps[j])
                hessian[places[i], places[j]] = block
                hessian[places[j], places[i]] = block.T
            total = float(centre.sum())
        return Expansion(total if np.isfinite(total) else -np.inf, gradient, hessian)

    def _law(self, logs: Floats) -> "Law | None":
        names = [parameter.name for parameter in self._parameters]
        try:
            with np.errstate(over="ignore"):
                return self._family(**dict(zip(names, np.exp(logs).tolist(), strict=True)))
        except InputError:
            return None

    def _steps(self, logs: Floats) -> Floats:
        """Return steps that suit the law, since a narrow one changes fast with its logarithms."""
        law = self._law(logs)
        narrowness = 1.0 if law is None else min(law._log_spread(), 1.0)
        return np.full(len(logs) + 1, STEP * narrowness)

    def _by_row(self, logs: Floats, shifts: Floats) -> Floats:
        law = self._law(logs)
        if law is None:
            return np.full(len(shifts), -np.inf)
        sample = self._sample
        at_reference = sample.divided(np.exp(shifts))
        return sample.counts * (at_reference.log_terms(law) - sample.exact * shifts)
