"""Prediction without evidence, by the Markov renewal equation.

With f and sf the sojourn's probabilities and survival in phase p, k a branch and M the jumps,

    entries[p, t] = Σ_k exits[k, t] · M_t[k, p]
    exits[k, t] = Σ_{p in k} Σ_{e < t} entries[p, e] · f_p(t − e)
    occupancy[p, t] = Σ_{e ≤ t} entries[p, e] · sf_p(t − e)

Short horizons are summed directly, which keeps the relative accuracy of tiny probabilities. Long
ones are cut into blocks, and each finished block is convolved by FFT into the future. That takes
O(T log² T) however heavy the tails, with an absolute error near 1e-15.

Where no state is entered twice, a short horizon needs no loop over the steps: each branch's exits
are a convolution of its entries, which earlier branches have settled.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.durations.model_arrays import Ages, Chain
from thesis_lab.durations.sojourns.discretised import Sojourn

_DIRECT_STEPS = 8192
_BLOCK = 512


@dataclass(frozen=True, eq=False)
class Flows:
    """Probabilities at each step, as arrays of phases, branches or states by steps."""

    entries: Floats  # of entering the phase
    exits: Floats  # of having just left the branch
    occupancy: Floats  # of being in the state
    final: Floats  # of being in the branch, at the last step only
    resolution: float  # below which a probability is not fit to divide by

    def as_divisor(self, probabilities: Floats) -> Floats:
        """Return the probabilities, with NaN for those too small to divide by."""
        return np.where(probabilities > self.resolution, probabilities, np.nan)


def renew(chain: Chain, ages: Ages, last: int) -> Flows:
    """Follow a system, whose running sojourns have the given ages, over steps 0 to `last`."""
    size = last + 1
    exits = np.zeros((chain.outside + 1, size))  # The last row is `chain.outside`.
    occupancy = np.zeros((len(chain.owner), size))
    entries = np.zeros((len(chain.sojourns), size))
    survival = np.zeros(entries.shape)
    mass = np.zeros(entries.shape)
    for phase, (branch, sojourn) in enumerate(zip(chain.branch_of, chain.sojourns, strict=True)):
        weights = ages.get(phase, np.zeros(0))
        if sojourn.law is None:
            occupancy[branch] += weights.sum()
            continue
        log_sf, log_mass = sojourn.tables(size + len(weights))
        survival[phase] = np.exp(log_sf[:size])
        mass[phase] = np.exp(log_mass[:size])
        occupancy[branch] += _ahead(weights, log_sf, log_sf, size)
        exits[branch, 1:] += _ahead(weights, log_sf, log_mass[1:], last)
        del log_sf, log_mass
    if size <= _DIRECT_STEPS and chain.progression:
        _solve_in_order(chain, chain.progression, mass, entries, exits)
    else:
        _solve(chain, mass, entries, exits)
    del mass  # The transforms below are the peak of memory.
    for phase, branch in enumerate(chain.branch_of):
        if chain.sojourns[phase].law is None:
            occupancy[branch] += np.cumsum(entries[phase])
        else:
            occupancy[branch] += _convolve(entries[phase], survival[phase])
    final = np.clip(occupancy[:, -1], 0.0, 1.0)
    occupancy = chain.merged(occupancy)
    for array in (entries, exits, occupancy):
        np.clip(array, 0.0, 1.0, out=array)
    return Flows(entries, exits[:-1], occupancy, final, 1e-290 if size <= _DIRECT_STEPS else 1e-10)


def time_left(sojourn: Sojourn, entries: Floats, longest: int) -> Floats:
    """Return Donat's Ψ: P(in this phase now, with d steps left), for d from 1 to `longest`."""
    mass = np.exp(sojourn.tables(len(entries) + longest).log_mass)
    padded = np.concatenate([entries, np.zeros(longest)])
    return np.maximum(_convolve(padded, mass)[len(entries) :], 0.0)


def _ahead(weights: Floats, log_sf: Floats, log_values: Floats, size: int) -> Floats:
    """Return Σ_a weights[a] · values[a + h] / sf[a], for h from 0 to `size` − 1."""
    result = np.zeros(size)
    ages = np.flatnonzero(weights)
    usual = ages[log_sf[ages] > -300]
    if len(usual) and size:
        first = usual[0]
        stop = usual[-1] + 1
        values = np.exp(log_values[first : stop - 1 + size])
        reach = min(size, _extent(values))
        if reach:
            scaled = weights[first:stop] * np.exp(-log_sf[first:stop])
            result[:reach] = np.correlate(values[: stop - first - 1 + reach], scaled)
    for age in ages[len(usual) :]:  # So old that 1 / sf could overflow.
        result += weights[age] * np.exp(log_values[age : age + size] - log_sf[age])
    return result


def _extent(values: Floats) -> int:
    """Return the length of `values` without its trailing zeros."""
    nonzero = values[::-1] != 0
    return len(values) - int(nonzero.argmax()) if nonzero.any() else 0


def _convolve(first: Floats, second: Floats) -> Floats:
    """Return the start of the convolution, as long as `first`."""
    result = np.zeros(len(first))
    left = first[: _extent(first)]
    right = second[: _extent(second)]
    if len(left) and len(right):
        if len(left) * len(right) <= _DIRECT_STEPS**2:
            full = np.convolve(left, right)
        else:
            length = scipy.fft.next_fast_len(len(left) + len(right), real=True)
            spectrum = scipy.fft.rfft(left, length)
            spectrum *= scipy.fft.rfft(right, length)
            full = scipy.fft.irfft(spectrum, length, overwrite_x=True)
        result[: len(full)] = full[: len(result)]
    return result


def _solve_in_order(
    chain: Chain, order: list[int], mass: Floats, entries: Floats, exits: Floats
) -> None:
    """Do as `_solve`, a branch at a time."""
    regime = chain.regime[: entries.shape[1]]
    if len(regime) > 1:
        regime = np.pad(regime, (0, entries.shape[1] - len(regime)), mode="edge")
    for branch in order:
        edges = np.flatnonzero(chain.source == branch)
        if len(edges):
            for phase in np.flatnonzero(chain.branch_of == branch):
                exits[branch] += _convolve(entries[phase], mass[phase])
            entries[chain.target[edges]] += exits[branch] * chain.probability[:, edges][regime].T


def _solve(chain: Chain, mass: Floats, entries: Floats, exits: Floats) -> None:
    """Fill `entries`, and add to `exits` the ends of the sojourns that those begin."""
    size = entries.shape[1]
    block = size if size <= _DIRECT_STEPS else _BLOCK
    support = np.array([_extent(row) for row in mass])
    edges = (chain.source, chain.target, chain.probability, chain.regime)
    spectra: dict[tuple[int, int], np.ndarray] = {}
    for number, start in enumerate(range(0, size, block), start=1):
        stop = min(start + block, size)
        _solve_block(start, stop, *edges, chain.branch_of, mass, support, entries, exits)
        if stop == size:
            break
        for phase in np.flatnonzero(support).tolist():
            # The last 2^j blocks feed the next 2^j: every pair of steps meets exactly once.
            blocks = number & -number  # The largest power of two that divides `number`.
            longest_sojourn = 1 << int(support[phase]).bit_length()  # Rounded up to such a power.
            span = min(block * blocks, longest_sojourn)
            recent = entries[phase, stop - span : stop]
            if recent.any():
                spectrum = spectra.get((phase, span))
                if spectrum is None:
                    spectrum = scipy.fft.rfft(mass[phase, : 2 * span], 2 * span)
                    if 16 * span < size:  # Longer ones serve too seldom to be worth their memory.
                        spectra[phase, span] = spectrum
                future = scipy.fft.irfft(scipy.fft.rfft(recent, 2 * span) * spectrum)[span:]
                exits[chain.branch_of[phase], stop : stop + span] += future[: size - stop]


@kernel
def _solve_block(
    start: int,
    stop: int,
    source: Integers,
    target: Integers,
    probability: Floats,
    regime: Integers,
    branch_of: Integers,
    mass: Floats,
    support: Integers,
    entries: Floats,
    exits: Floats,
) -> None:
    """Solve steps `start` to `stop` by direct sums, given the exits due to earlier entries."""
    for t in range(start, stop):
        row = regime[min(t, len(regime) - 1)]
        for edge in range(len(source)):
            entries[target[edge], t] += exits[source[edge], t] * probability[row, edge]
        for phase in range(len(branch_of)):
            weight = entries[phase, t]
            if weight != 0:
                ahead = exits[branch_of[phase], t:stop]
                own_mass = mass[phase]
                for d in range(min(support[phase], stop - t)):
                    ahead[d] += weight * own_mass[d]
