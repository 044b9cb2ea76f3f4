"""The likelihood of the stays in one state, when their law depends on the destination.

With p_j the probability of the jump to j and S_j the survival of the stays that end there, a stay
that leads to j after d steps has the likelihood p_j (S_j(d − 1) − S_j(d)). One that is still
running at d has Σ_j p_j S_j(d), so the laws and the probabilities cannot be learned apart. The
coordinates are the logarithms of each law's parameters, then log(p_j / p_1) for the other jumps.
"""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.parameters import Parameter, probability
from thesis_lab.core.fitting.surface import Surface
from thesis_lab.durations.sojourns.conditional import ByNext
from thesis_lab.durations.sojourns.table import Table
from thesis_lab.lifetimes import Law
from thesis_lab.lifetimes.censored_data import Sample, log_between
from thesis_lab.lifetimes.laws import interface as laws

_REACH = 15.0  # How far a coordinate may move from what the completed stays alone suggest.
_LEAST_TERM = -1e6  # Keeps the search's arithmetic finite where a law rules a stay out.
_LEAST_SPREAD = 1e-4


class Departures(NamedTuple):
    """The stays in one state: those that ended, by destination, and those still running."""

    ended: Mapping[Hashable, Sample]
    running: Sample


class Destinations(Surface):
    """One state's factor of the likelihood. It must be placed at its maximum, or climb to it.

    Parameters
    ----------
    state : hashable
    stays : Departures
    jumps : mapping
        The number of jumps to each destination, with any prior added.
    kinds : mapping
        For each destination, the family of its law, or a table that is held as it is.
    """

    def __init__(
        self,
        state: Hashable,
        stays: Departures,
        jumps: Mapping[Hashable, float],
        kinds: Mapping[Hashable, Any],
    ) -> None:
        self._stays = stays
        self._jumps = np.array(list(jumps.values()), float)
        self._kinds = {destination: kinds[destination] for destination in jumps}
        self._axes: dict[Hashable, slice] = {}  # Where each law's coordinates lie.
        self.parameters: list[Parameter] = []
        for destination, kind in self._kinds.items():
            first = len(self.parameters)
            self.parameters += [
                each._replace(name=(state, f"{each.name} before {destination}"))
                for each in _described(kind)
            ]
            self._axes[destination] = slice(first, len(self.parameters))
        self._odds = slice(len(self.parameters), None)
        self.parameters += [probability((state, f"to {destination}")) for destination in jumps]

        self.point = self._start(np.zeros(len(jumps)))
        self.bounds = np.add.outer(self.point, [-_REACH, _REACH])
        completed_rows = sum(len(sample.counts) for sample in stays.ended.values())
        self.effort = completed_rows + len(jumps) * len(stays.running.counts)

    def point_of(self, sojourns: Mapping[Hashable, Any], shares: Floats) -> Floats:
        """Return the coordinates of a law and a probability for each destination."""
        values = [
            getattr(sojourns[destination], each.name)
            for destination, kind in self._kinds.items()
            for each in _described(kind)
        ]
        return np.log(np.r_[values, shares[1:] / shares[0]])

    def model(self, point: Floats) -> tuple[ByNext, Floats]:
        """Return the laws, and the probabilities of the jumps."""
        cases = {to: self._law(to, point[axes]) for to, axes in self._axes.items()}
        return ByNext(cases), np.exp(self._log_shares(point))

    def estimates(self, point: Floats) -> Floats:
        """Return the parameters of each law, then the probabilities of the jumps."""
        return np.exp(np.r_[point[: self._odds.start], self._log_shares(point)])

    def log_likelihood(self, point: Floats) -> float:
        """Return the sum over the stays."""
        return self._height_and_outlook(point)[0]

    def gradient(self, point: Floats) -> Floats:
        """Return each law's score, with a running stay shared out among the destinations."""
        return self._height_and_gradient(point)[1]

    def information(self) -> Floats:
        """Return differences of the gradient."""
        return -differences.hessian(self.gradient, self.point)

    def other_peaks(self) -> list[Floats]:
        """Return where each climb ends, the highest first."""
        return self._peaks

    @cached_property
    def _peaks(self) -> list[Floats]:
        """Climb with the running stays shared out, then with all bound for each destination."""
        outlooks = [self._jumps / self._jumps.sum()]
        if len(self._stays.running.counts):
            outlooks += list(np.eye(len(self._jumps)))
        peaks = [self._climb(self._start(outlook)) for outlook in outlooks]
        return sorted(peaks, key=self.log_likelihood, reverse=True)

    def _climb(self, start: Floats) -> Floats:
        stays = self._jumps.sum() + self._stays.running.counts.sum()

        # Per stay, so that the first step is short however many there are.
        def cost(point: Floats) -> tuple[float, Floats]:
            height, gradient = self._height_and_gradient(point)
            return -height / stays, -gradient / stays

        options = {"ftol": 1e-15, "gtol": 1e-9, "maxcor": 30, "maxiter": 1000}
        return scipy.optimize.minimize(cost, start, jac=True, bounds=self.bounds, options=options).x

    def _start(self, outlook: Floats) -> Floats:
        """Guess a point, as if these shares of the running stays ended now in each destination."""
        running = self._stays.running
        guesses = {}
        for (destination, kind), share in zip(self._kinds.items(), outlook, strict=True):
            if not isinstance(kind, Table):
                ended = self._stays.ended[destination]
                logs = np.log(np.r_[(ended.lower + ended.upper) / 2, running.lower])
                weights = np.r_[ended.counts, share * running.counts]
                mean = np.average(logs, weights=weights)
                spread = np.sqrt(np.average((logs - mean) ** 2, weights=weights))
                guesses[destination] = laws.guess(kind, mean, max(spread, _LEAST_SPREAD))
        return self.point_of(guesses, self._jumps + outlook * running.counts.sum())

    def _law(self, destination: Hashable, logs: Floats) -> Law | Table:
        kind = self._kinds[destination]
        if isinstance(kind, Table):
            return kind
        names = [each.name for each in _described(kind)]
        return kind(**dict(zip(names, np.exp(logs).tolist(), strict=True)))

    def _log_shares(self, point: Floats) -> Floats:
        return scipy.special.log_softmax(np.r_[0, point[self._odds]])

    def _terms(self, destination: Hashable, logs: Floats) -> tuple[float, Floats]:
        """Return log P(the stays that ended there), and log S_j of each running one."""
        law = self._law(destination, logs)
        ended = self._stays.ended[destination]
        with np.errstate(all="ignore"):
            if isinstance(law, Table):
                lasted = log_between(law.logsf(ended.lower), law.logsf(ended.upper))
                surviving = law.logsf(self._stays.running.lower)
            else:
                lasted = ended.log_terms(law)
                surviving = -laws.cumulative_hazard(law, self._stays.running.lower)
        return float(ended.counts @ np.fmax(lasted, _LEAST_TERM)), np.fmax(surviving, _LEAST_TERM)

    def _height_and_outlook(self, point: Floats) -> tuple[float, Floats]:
        """Return log L, and how many of each row's running stays are bound for each destination."""
        log_shares = self._log_shares(point)
        terms = [self._terms(to, point[axes]) for to, axes in self._axes.items()]
        lasted, surviving = zip(*terms, strict=True)
        joint = log_shares[:, None] + np.array(surviving)  # (destination, running row)
        running = np.logaddexp.reduce(joint, axis=0)
        counts = self._stays.running.counts
        height = self._jumps @ log_shares + sum(lasted) + counts @ running
        return float(height), counts * np.exp(joint - running)

    def _height_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        height, outlook = self._height_and_outlook(point)
        pairs = zip(self._axes.items(), outlook, strict=True)
        by_laws = [self._score(to, point[axes], bound) for (to, axes), bound in pairs]
        totals = self._jumps + outlook.sum(axis=1)
        by_odds = totals - totals.sum() * np.exp(self._log_shares(point))
        return height, np.concatenate([*by_laws, by_odds[1:]])

    def _score(self, destination: Hashable, logs: Floats, bound: Floats) -> Floats:
        """Return the gradient for one law, if so many running stays are `bound` for it."""

        def height(logs: Floats) -> float:
            lasted, surviving = self._terms(destination, logs)
            return lasted + float(bound @ surviving)

        return differences.slopes(height, logs, 1e-6)


def _described(kind: Any) -> tuple[Parameter, ...]:
    return () if isinstance(kind, Table) else laws.parameters(kind)
