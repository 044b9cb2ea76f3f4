"""The densities of crossing one piece in many gaps, and their derivatives, by uniformisation.

Let Λ exceed every exit rate, and P = I + Q / Λ. The density of leaving by exit o after a gap t is

    f_o(t) = Λ Σₖ Poisson(k; Λ t) · vₖ₊₁[o],   where vₖ = v₀ · Pᵏ.

The *powers* vₖ do not depend on the gap, so all the rows share them. Each is divided by its *mass*,
its total on the tangible nodes, before the next is taken. The derivatives come from the same steps
in reverse, in which an *adjoint* is ∂ log L / ∂ (some number of the forward pass).
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import inner_kernel, kernel, vector_kernel

_NEGLIGIBLE = 1e-18
_MOST_IMMEDIATE_FIRINGS = 100_000  # In a row, round a cycle of them.


class Jumps(NamedTuple):
    """P. The nodes are the tangible ones, then the vanishing ones, then the exits."""

    stays: Floats  # (tangible node): the diagonal of P.
    seed: int
    first_exit: int
    nodes: int
    sources: Integers  # (edge): those of timed firings come first.
    targets: Integers
    chances: Floats  # A rate over Λ, or the probability of an immediate firing.
    first_immediate: int


class Powers(NamedTuple):
    """vₖ, in which a vanishing node or an exit holds what passed through it during jump k."""

    weights: Floats  # (k, node): vₖ over the masses of the powers before it.
    masses: Floats  # (k)


class Windows(NamedTuple):
    """For each gap, the terms of the series that count. That of `mode` is about the greatest."""

    first: Integers
    mode: Integers
    end: Integers


class Series:
    """Crosses a piece in gaps that hold some mean numbers of jumps, Λ t.

    Attributes
    ----------
    densities : array (gap, exit)
        f / Λ, once each row is multiplied by the exponential of its `log_scales`.
    """

    def __init__(self, jumps: Jumps, means: Floats) -> None:
        self._jumps = jumps
        self._means = means
        self._work = np.empty((2, jumps.nodes))
        count = int(means.max() + 10 * math.sqrt(means.max())) + len(jumps.stays) + 25
        self._powers = Powers(np.zeros((count, jumps.nodes)), np.zeros(count))
        self._powers.weights[0, jumps.seed] = 1
        _fill_powers(jumps, self._powers, self._work)

        masses = self._powers.masses[:-1]
        jump_counts = np.arange(len(masses))
        self._growth = masses / np.maximum(jump_counts, 1)
        self._windows = Windows(*np.zeros((3, len(means)), np.int64))
        exits = self._powers.weights[1:, jumps.first_exit :].copy()
        self.densities = np.zeros((len(means), exits.shape[1]))
        _sum_series(exits, self._growth, means, self._windows, self.densities)

        mode = self._windows.mode
        log_fronts = np.cumsum(np.log(masses)) - scipy.special.gammaln(jump_counts + 1)
        self.log_scales = log_fronts[mode] + scipy.special.xlogy(mode, means) - means

    def adjoints(self, density_adjoints: Floats) -> tuple[Floats, Floats]:
        """Return the adjoints of the stays and of the chances, from those of the densities."""
        jumps = self._jumps
        exit_adjoints = np.zeros((len(self._growth), density_adjoints.shape[1]))
        _spread_adjoints(density_adjoints, self._growth, self._means, self._windows, exit_adjoints)
        power_adjoints = np.zeros_like(self._powers.weights)
        power_adjoints[1:, jumps.first_exit :] = exit_adjoints
        stay_adjoints = np.zeros(len(jumps.stays))
        chance_adjoints = np.zeros(len(jumps.chances))
        _unwind_powers(
            jumps, self._powers, power_adjoints, stay_adjoints, chance_adjoints, self._work
        )
        return stay_adjoints, chance_adjoints


@inner_kernel
def _through_immediates(
    jumps: Jumps, sources: Integers, targets: Integers, weights: Floats, work: Floats
) -> None:
    """Multiply the weights by I + B + B² + ..., where B holds the immediate firings."""
    if jumps.first_immediate == len(sources):
        return
    arrived = work[0]
    arriving = work[1]
    for i in range(len(weights)):
        arrived[i] = weights[i]
    for _ in range(_MOST_IMMEDIATE_FIRINGS):
        for i in range(len(weights)):
            arriving[i] = 0.0
        for e in range(jumps.first_immediate, len(sources)):
            arriving[targets[e]] += jumps.chances[e] * arrived[sources[e]]
        settled = True
        for i in range(len(weights)):
            weights[i] += arriving[i]
            arrived[i] = arriving[i]
            if arriving[i] > _NEGLIGIBLE * weights[i]:
                settled = False
        if settled:
            return


@kernel
def _fill_powers(jumps: Jumps, powers: Powers, work: Floats) -> None:
    """Compute each power from the one before. All are 0 at first, but for the seed in v₀."""
    for k in range(len(powers.masses)):
        now = powers.weights[k]
        if k > 0:
            before = powers.weights[k - 1]
            scale = 1 / powers.masses[k - 1]
            for i in range(len(jumps.stays)):
                now[i] = scale * before[i] * jumps.stays[i]
            for e in range(jumps.first_immediate):
                now[jumps.targets[e]] += scale * before[jumps.sources[e]] * jumps.chances[e]
        _through_immediates(jumps, jumps.sources, jumps.targets, now, work)
        for i in range(len(jumps.stays)):
            if now[i] < 1e-290:  # Subnormal numbers are slow.
                now[i] = 0.0
            powers.masses[k] += now[i]


@vector_kernel
def _sum_series(
    exits: Floats, growth: Floats, means: Floats, windows: Windows, sums: Floats
) -> None:
    """Sum wₖ · exits[k] for each mean Λ t, with wₖ / wₖ₋₁ = Λ t · growth[k] and w = 1 at `mode`.

    The sum stops once what is left is negligible at every exit, however many jumps away it is.
    """
    for gap in range(len(means)):
        mean = means[gap]
        total = sums[gap]
        mode = int(mean)
        while mode > 0 and mean * growth[mode] < 1:
            mode -= 1 + int(math.sqrt(mode) / 2)

        k = mode
        weight = 1.0
        while k > 0 and weight > _NEGLIGIBLE:
            weight /= mean * growth[k]
            k -= 1
            for o in range(len(total)):
                total[o] += weight * exits[k, o]
        windows.first[gap] = k
        windows.mode[gap] = mode

        k = mode
        weight = 1.0
        while k + 1 < len(growth) and not _rest_is_negligible(weight, total):
            for o in range(len(total)):
                total[o] += weight * exits[k, o]
            k += 1
            weight *= mean * growth[k]
        windows.end[gap] = k


@inner_kernel
def _rest_is_negligible(weight: float, totals: Floats) -> bool:
    if weight > 1e-12:
        return False
    for total in totals:  # noqa: SIM110
        if weight > _NEGLIGIBLE * total + 1e-290:
            return False
    return True


@vector_kernel
def _spread_adjoints(
    adjoints: Floats, growth: Floats, means: Floats, windows: Windows, exit_adjoints: Floats
) -> None:
    """Take the adjoints of the sums, by (gap, exit), back to their terms, by (k, exit)."""
    for gap in range(len(means)):
        mean = means[gap]
        adjoint = adjoints[gap]
        weight = 1.0
        for k in range(windows.mode[gap], windows.first[gap], -1):
            weight /= mean * growth[k]
            for o in range(len(adjoint)):
                exit_adjoints[k - 1, o] += weight * adjoint[o]
        weight = 1.0
        for k in range(windows.mode[gap], windows.end[gap]):
            for o in range(len(adjoint)):
                exit_adjoints[k, o] += weight * adjoint[o]
            weight *= mean * growth[k + 1]


@kernel
def _unwind_powers(
    jumps: Jumps,
    powers: Powers,
    adjoints: Floats,
    stay_adjoints: Floats,
    chance_adjoints: Floats,
    work: Floats,
) -> None:
    """Take the adjoints of the powers, by (k, node) and at first only at the exits, back to P."""
    for k in range(len(adjoints) - 1, -1, -1):
        adjoint = adjoints[k]
        _through_immediates(jumps, jumps.targets, jumps.sources, adjoint, work)
        for e in range(jumps.first_immediate, len(jumps.sources)):
            chance_adjoints[e] += powers.weights[k, jumps.sources[e]] * adjoint[jumps.targets[e]]
        if k == 0:
            return
        before = powers.weights[k - 1]
        scale = 1 / powers.masses[k - 1]
        for i in range(len(jumps.stays)):
            stay_adjoints[i] += scale * before[i] * adjoint[i]
            if before[i] > 0:  # The adjoint of a node that holds nothing could overflow.
                adjoints[k - 1, i] = scale * jumps.stays[i] * adjoint[i]
        for e in range(jumps.first_immediate):
            source = jumps.sources[e]
            onward = scale * adjoint[jumps.targets[e]]
            chance_adjoints[e] += before[source] * onward
            if before[source] > 0:
                adjoints[k - 1, source] += jumps.chances[e] * onward
