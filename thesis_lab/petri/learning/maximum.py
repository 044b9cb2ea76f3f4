"""The maximum of a net's likelihood, and what keeps it from being the only answer.

The information describes only the top of one peak. Three more checks look further:

- the other starts may have reached *rivals*, peaks that the logs do not reject at 95%;
- two rates in series may be *exchangeable*: swapping them never changes the likelihood;
- a parameter is *open* on one side if the logs allow a value 50 times smaller, or larger.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting import information as curvatures
from thesis_lab.petri.learning.likelihood import Likelihood
from thesis_lab.petri.learning.search import Peak, Search

ALLOWED_FALL = 1.92  # Half the 95% point of χ² with one degree of freedom.
_STRIDES = np.log([5, 10])  # Most probes end at the first.
_WORTH_PROBING = 0.3  # A smaller standard error, in a logarithm, leaves no side open.
APART = 2.5  # Standard errors, past which a rival's value is another answer.
_MOST_SWAPS_CLIMBED = 6


class Maximum(NamedTuple):
    """What a search found. The flags are by coordinate."""

    peak: Peak
    information: Floats
    others: list[Floats]  # Far points that the logs also allow.
    flat: Flags  # It has no bearing on the likelihood, and keeps its given value.
    open_below: Flags
    open_above: Flags
    ambiguous: Flags  # A rival gives it another value.
    exchangeable: list[tuple[int, int]]

    @property
    def doubtful(self) -> Flags:
        """The coordinates that these checks find not to be identified."""
        flags = self.flat | self.open_below | self.open_above | self.ambiguous
        flags[np.array(self.exchangeable, int).ravel()] = True
        return flags


def maximise(likelihood: Likelihood, generator: np.random.Generator) -> Maximum:
    """Find the highest peak, and look around it."""
    search = Search(likelihood)
    peaks = search.peaks(generator)
    peak, information = search.converge(_highest(search, peaks))
    peaks += _climbs_after_swaps(search, peak, information)
    if _highest(search, [peak, *peaks]) is not peak:
        peak, information = search.converge(_highest(search, peaks))
    # An approximation that needs refining is still good enough to tell the shape of the peaks.
    maximum = _survey(search, peak, information, peaks)
    if maximum.peak.height > peak.height + likelihood.tolerance:
        peak, information = search.converge(maximum.peak)
        maximum = _survey(search, peak, information, [maximum.peak, *peaks])
    while likelihood.refine(peak.point):
        peak, information = search.converge(search.climb(peak.point, information))
    peak, flat = _with_flat_as_given(search, peak, information)
    return maximum._replace(peak=peak, information=information, flat=flat)


def _highest(search: Search, peaks: list[Peak]) -> Peak:
    """Return the highest peak or, among equals, the nearest to the net as given."""
    top = max(peak.height for peak in peaks)
    equals = [peak for peak in peaks if peak.height >= top - search.likelihood.tolerance]
    return min(equals, key=lambda peak: np.square(peak.point - search.table.start).sum().round(1))


def _pairs_alike(search: Search) -> list[tuple[int, int]]:
    """Return the pairs of coordinates that are both rates, or both durations."""
    powers = search.table.time_powers
    return [(i, j) for i, j in combinations(range(len(powers)), 2) if powers[i] == powers[j] != 0]


def _swapped(point: Floats, pair: tuple[int, int]) -> Floats:
    swapped = point.copy()
    swapped[[*pair]] = point[[*pair[::-1]]]
    return swapped


def _errors(information: Floats) -> Floats:
    """Return each coordinate's standard error, which is infinite if it is not identified."""
    curvature = curvatures.invert(information, np.zeros(len(information), bool))
    return np.where(curvature.unidentified, np.inf, np.linalg.norm(curvature.root, axis=1))


def _coupled_pairs(search: Search, information: Floats) -> list[tuple[int, int]]:
    """Return the pairs alike whose estimates bear on each other, as those in series do."""
    own = np.sqrt(np.abs(information.diagonal()))
    coupled = np.abs(information) > 0.05 * np.outer(own, own) + 1e-9
    return [pair for pair in _pairs_alike(search) if coupled[pair]]


def _climbs_after_swaps(search: Search, peak: Peak, information: Floats) -> list[Peak]:
    """Climb from the likeliest swaps of two rates, where a hidden series has its other peaks."""
    swaps = [search.at(_swapped(peak.point, pair)) for pair in _coupled_pairs(search, information)]
    swaps.sort(key=lambda swap: -swap.height)
    return [search.climb(swap.point) for swap in swaps[:_MOST_SWAPS_CLIMBED]]


def _survey(search: Search, peak: Peak, information: Floats, peaks: list[Peak]) -> Maximum:
    """Make the three checks. The result holds a higher peak if they came across one."""
    errors = _errors(information)
    lowest = peak.height - ALLOWED_FALL
    rivals = [other for other in peaks if other.height > lowest]
    distances = np.abs([other.point - peak.point for other in [peak, *rivals]])
    ambiguous = distances.max(axis=0) > APART * errors

    is_open = np.zeros((2, len(errors)), bool)  # (side, coordinate)
    for axis in progress.counted(np.flatnonzero(errors > _WORTH_PROBING), "Probing far values"):
        held = np.arange(len(errors)) == axis
        for side, sign in enumerate((-1, 1)):
            if probe := _probe(search, peak, sign * held, lowest):
                is_open[side, axis] = True
                rivals.append(probe)
    highest = max([peak, *rivals], key=lambda each: each.height)
    return Maximum(
        highest,
        information,
        others=[rival.point for rival in rivals],
        flat=np.zeros(len(errors), bool),
        open_below=is_open[0],
        open_above=is_open[1],
        ambiguous=ambiguous,
        exchangeable=_exchangeable(search, peak, information),
    )


def _probe(search: Search, peak: Peak, direction: Floats, lowest: float) -> Peak | None:
    """Return a far point that the logs allow along one coordinate, the others being free."""
    probe = peak
    for stride in _STRIDES:
        further = search.climb(probe.point + stride * direction, held=direction != 0, enough=lowest)
        if further.height == -np.inf:  # Too costly to reach, which is no limit set by the logs.
            return probe
        if further.height <= lowest:
            return None
        probe = further
    return probe


def _exchangeable(search: Search, peak: Peak, information: Floats) -> list[tuple[int, int]]:
    """Try each swap away from the peak, where the two rates may happen to be equal."""
    uneven = search.at(peak.point + 0.5 * np.sin(np.arange(len(peak.point)) + 0.5))
    tolerance = 1e-7 + 1e-11 * abs(uneven.height)
    return [
        pair
        for pair in _coupled_pairs(search, information)
        if abs(search.at(_swapped(uneven.point, pair)).height - uneven.height) < tolerance
    ]


def _with_flat_as_given(search: Search, peak: Peak, information: Floats) -> tuple[Peak, Flags]:
    """Give back its value to each parameter on which the logs have no bearing."""
    flat = np.zeros(len(peak.point), bool)
    for axis in np.flatnonzero(np.abs(information.diagonal()) < 1e-9):
        moved = np.arange(len(flat)) == axis
        trial = search.at(np.where(moved, search.table.start, peak.point))
        if abs(trial.height - peak.height) < 1e-8:
            flat[axis] = True
            peak = peak._replace(point=trial.point)
    return peak, flat
