"""Nearby laws, whose differences give the derivatives of a path's log density.

Derivatives are taken along *axes* that suit each law: one unit stretches a delay by its own spread,
or changes its spread by a factor of e around the same middle. Each firing then carries an
information of about 1, however regular the delay is.

A contest of immediate transitions has the derivatives of a race of exponential delays, with the
weights for rates, that ends at 1 / Σ weights.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.fitting import differences
from thesis_lab.lifetimes import Exponential, Law
from thesis_lab.lifetimes.laws.interface import log_spread
from thesis_lab.petri.learning.parameters import ParameterTable
from thesis_lab.petri.learning.paths.spreads import middle_of, spread_of
from thesis_lab.petri.net import Transition
from thesis_lab.petri.timing.delay import has_clock
from thesis_lab.petri.timing.laws import Delays, as_delays

_STEP = 0.01
_LEAST_CURVATURE = 0.3  # For each firing, along any axis.


class Variants(NamedTuple):
    """For the kernels: each learned transition's law, then its variants. Each has a *column*."""

    delays: Delays
    bounds: Integers  # (transition + 1): where the columns of each begin.
    ageing: Flags  # (transition): whether the age of its clocks matters.


class Stencil:
    """The variants around a point, and the way back from their columns to derivatives.

    A law's own column counts its firings. That of a variant sums its log density less the law's.

    Attributes
    ----------
    net : Net
        At the point.
    owners : array of int (coordinate)
        The transition of each.
    of_laws : array of bool (coordinate)
        Whether it is one of several that shape a law.
    axes : array (coordinate, axis)
    variants : Variants
    slopes : array (column, axis)
        Turns columns into the score.
    """

    def __init__(self, table: ParameterTable, point: Floats) -> None:
        self.net = table.net(point)
        self.owners = table.owners[table.free]
        self.axes = np.zeros((len(point), len(point)))
        self._names = [table.names[i][1] for i in table.free]
        self.of_laws = np.bincount(self.owners)[self.owners] > 1
        self._time_powers = table.time_powers
        delays: list[Law] = []
        bounds = [0]
        for t, transition in enumerate(self.net.transitions.values()):
            own = np.flatnonzero(self.owners == t)
            if len(own):
                delays += self._variants_of(_law_of(transition), own)
            bounds.append(len(delays))
        ageing = np.array([has_clock(each) for each in self.net.transitions.values()])
        self.variants = Variants(as_delays(delays), np.array(bounds), ageing)
        self.slopes = np.zeros((len(delays), len(point)))
        for axis, t in enumerate(self.owners):
            above = bounds[t] + 1 + 2 * (axis - np.searchsorted(self.owners, t))
            self.slopes[[above, above + 1], axis] = np.array([1, -1]) / (2 * _STEP)

    def firings(self, totals: Floats) -> Floats:
        """Return the expected firings of each coordinate's transition."""
        return totals[self.variants.bounds[self.owners]].clip(0)

    def complete_information(self, totals: Floats) -> Floats:
        """Return the information that the whole path would give, made positive, by axis."""
        information = np.zeros_like(self.axes)
        for t in np.unique(self.owners):
            own = np.flatnonzero(self.owners == t)
            firings, *rises = totals[self.variants.bounds[t] : self.variants.bounds[t + 1]]
            curvatures = np.reshape(rises[: 2 * len(own)], (-1, 2)).sum(axis=1)
            block = np.diag(curvatures)
            pairs = combinations(range(len(own)), 2)
            for (i, j), rise in zip(pairs, rises[2 * len(own) :], strict=True):
                block[i, j] = block[j, i] = rise - rises[2 * i] - rises[2 * j]
            values, vectors = np.linalg.eigh(-block / _STEP**2)
            values = np.maximum(np.abs(values), _LEAST_CURVATURE * max(firings, 1e-3))
            information[np.ix_(own, own)] = vectors * values @ vectors.T
        return information

    def _variants_of(self, law: Law, own: Integers) -> list[Law]:
        names = ["rate" if self._names[i] == "weight" else self._names[i] for i in own]

        def moved(move: Floats) -> Law:
            values = {
                name: getattr(law, name) * np.exp(x) for name, x in zip(names, move, strict=True)
            }
            return type(law)(**vars(law) | values)

        axes = _axes(moved, self._time_powers[own])
        self.axes[np.ix_(own, own)] = axes
        moves = [sign * axis for axis in axes.T for sign in (1, -1)]
        moves += [one + other for one, other in combinations(axes.T, 2)]
        return [law, *(moved(_STEP * move) for move in moves)]


def _law_of(transition: Transition) -> Law:
    if isinstance(transition.delay, Law):
        return transition.delay
    return Exponential(transition.rate or transition.weight or 1.0)


def _axes(moved: Callable[[Floats], Law], time_powers: Floats) -> Floats:
    """Return the axes of one law, as an array (coordinate, axis)."""

    def description(move: Floats) -> Floats:
        law = moved(move)
        return np.log([middle_of(law), log_spread(law)])

    origin = np.zeros(len(time_powers))
    if type(moved(origin)) is Exponential:
        return np.ones((1, 1))
    spread = spread_of(moved(origin))
    slopes = differences.slopes(description, origin, 1e-3)
    shifts, widenings = np.where(np.isfinite(slopes), slopes, 0).T
    axes = np.diag(spread / np.maximum(np.abs(shifts), spread))
    stretches = np.isclose(shifts @ time_powers, 1, atol=1e-3)
    for j in np.flatnonzero((time_powers == 0) & stretches):
        axes[:, j] = -shifts[j] * time_powers
        axes[j, j] = 1
        axes[:, j] /= np.clip(abs(widenings[j]), 0.5, 1)
    return axes
