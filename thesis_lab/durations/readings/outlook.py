"""The remaining life at every row of a fleet, from the readings up to that row.

The life left is the rest of the present sojourn, plus the time from leaving that state to failure.
The law of the second is tabulated once.
"""

from typing import NamedTuple

import numpy as np
import scipy

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import inner_vector_kernel, scalar_kernel
from thesis_lab.durations import time_grid
from thesis_lab.durations.readings.chain import Chain, Tables
from thesis_lab.durations.readings.passes import Filter, Forward, Histories, filtered

_NEGLIGIBLE = 1e-9
_LOG_TINY = -600.0  # A survival whose inverse is still a number. The hazard is flat by then.


class Outlook(NamedTuple):
    """By row, in units of time."""

    state: Integers  # The most probable.
    mean: Floats
    risk: Floats
    quantiles: Floats  # By row and level.


class _Future(NamedTuple):
    """By profile and state."""

    mass: Floats  # P(the sojourn lasts d steps)
    reach: Integers
    after: Floats  # P(failure within n steps of leaving), from the largest n down to 0.
    mean: Floats  # Of the life left, if the sojourn has j + 1 steps to go.
    risk: Floats


def outlook(
    chain: Chain,
    histories: Histories,
    wanted: Flags,
    levels: Floats,
    horizon: float = 0.0,
    cap: float = np.inf,
) -> Outlook:
    """Return the outlook at the wanted rows, for units known to be working there."""
    run = Filter(chain, int(histories.ends.max()))
    future = _future(chain, run.tables, time_grid.floor(horizon, chain.step), cap / chain.step)
    log_densities = chain.log_densities(histories.health)
    states = []
    found = []
    for rows in progress.counted(list(histories), "Following each unit"):
        steps = histories.steps[rows]
        forward = run(steps, log_densities[rows])
        weights = filtered(forward, steps, log_densities[rows], wanted[rows])
        states.append(weights.sum(axis=1).argmax(axis=1))
        found.append(
            _summaries(forward, run.tables.log_sf, future, steps[wanted[rows]], weights, levels)
        )
    table = np.concatenate(found)
    return Outlook(
        state=np.concatenate(states),
        mean=table[:, 0] * chain.step,
        risk=np.clip(table[:, 1], 0, 1),
        quantiles=time_grid.times(table[:, 2:], chain.step).astype(float),
    )


def _future(chain: Chain, tables: Tables, horizon: Floats, cap: float) -> _Future:
    mass = np.exp(tables.log_mass)
    reach = chain.reach()
    size = int(reach.sum(axis=1).max()) + 1
    after = np.zeros((*reach.shape, size))
    after[:, :, 0] = chain.sudden
    length = scipy.fft.next_fast_len(size + min(size, mass.shape[2]) - 1, real=True)
    for state in range(reach.shape[1] - 2, -1, -1):
        spectrum = scipy.fft.rfft(mass[:, state + 1, :size], length)
        onward = scipy.fft.irfft(spectrum * scipy.fft.rfft(after[:, state + 1], length), length)
        after[:, state] += (1 - chain.sudden[state]) * np.maximum(onward[:, :size], 0)
    cdf = np.cumsum(after, axis=2)
    cdf /= cdf[:, :, -1:]
    to_go = np.arange(1, reach.max() + 1)
    spare = np.clip(horizon - to_go, -1, size - 1).astype(int)
    risk = np.where(spare >= 0, cdf[:, :, spare], 0.0)
    # E[min(R, c)] is the area under the survival function up to c.
    areas = np.cumsum(1 - cdf, axis=2) - (1 - cdf)
    room = np.clip(cap - to_go, 0, size - 1)
    whole = room.astype(int)
    mean = np.minimum(to_go, cap) + areas[:, :, whole] + (room - whole) * (1 - cdf[:, :, whole])
    return _Future(mass, reach, cdf[:, :, ::-1].copy(), mean.copy(), risk.copy())


def _summaries(
    forward: Forward,
    log_sf: Floats,
    future: _Future,
    steps: Integers,
    weights: Floats,
    levels: Floats,
) -> Floats:
    """Return the mean, the risk and the quantiles of each row, in steps."""
    found = np.zeros((len(steps), 2 + len(levels)))
    to_go = np.empty(future.mean.shape)
    spans = np.empty(future.reach.shape, np.int64)
    _summarise(forward, log_sf, future, steps, weights, levels, to_go, spans, found)
    return found


@scalar_kernel
def _summarise(
    forward: Forward,
    log_sf: Floats,
    future: _Future,
    steps: Integers,
    weights: Floats,
    levels: Floats,
    to_go: Floats,  # Room for P(profile, state, j + 1 steps to go in it),
    spans: Integers,  # and for how many j matter.
    found: Floats,
) -> None:
    for row in range(len(steps)):
        for p in range(len(spans)):
            for k in range(len(spans[p])):
                spans[p, k] = 0
                if weights[row, p, k] > _NEGLIGIBLE:
                    law = to_go[p, k, : future.reach[p, k]]
                    weight = weights[row, p, k]
                    span = _steps_to_go(
                        forward, p, k, steps[row], weight, log_sf[p, k], future.mass[p, k], law
                    )
                    spans[p, k] = span
                    found[row, 0] += _dot(law[:span], future.mean[p, k])
                    found[row, 1] += _dot(law[:span], future.risk[p, k])
        for i in range(len(levels)):
            guess = found[row - 1, 2 + i] if row else found[row, 0]
            found[row, 2 + i] = _quantile(to_go, spans, future.after, levels[i], int(guess))


@scalar_kernel
def _steps_to_go(
    forward: Forward,
    p: int,
    k: int,
    t: int,
    weight: float,
    log_sf: Floats,
    mass: Floats,
    law: Floats,
) -> int:
    """Fill in the law of the rest of a sojourn, times `weight`. Return the length that matters."""
    entered = forward.entered[p, k]
    read = forward.read[k]
    base = read[t] - forward.inside[p, k, t]
    for j in range(len(law)):
        law[j] = 0.0
    rest = weight
    for age in range(t + 1):
        share = weight * np.exp(base + entered[t - age] - read[t - age] + log_sf[age])
        if share > 1e-3 * _NEGLIGIBLE:
            like = age
            while log_sf[like] < _LOG_TINY:
                like -= 1
            _add(law, share * np.exp(-log_sf[like]), mass[like + 1 :])
            rest -= share
            if rest < _NEGLIGIBLE:
                break
    span = len(law)
    while span and law[span - 1] < 0.1 * _NEGLIGIBLE:
        span -= 1
    return span


@scalar_kernel
def _quantile(to_go: Floats, spans: Integers, after: Floats, level: float, guess: int) -> int:
    """Return the least number of steps whose risk reaches the level, searching from a guess."""
    low = 0
    high = after.shape[2] - 1
    probe = guess
    stride = 1
    while high - low > 1:
        if not low < probe < high:
            probe = (low + high) // 2
        risk = 0.0
        for p in range(len(spans)):
            for k in range(spans.shape[1]):
                if spans[p, k]:
                    risk += _dot(to_go[p, k, : min(spans[p, k], probe)], after[p, k, -probe:])
        if risk >= level:
            high = probe
            probe -= stride
        else:
            low = probe
            probe += stride
        stride = min(2 * stride, after.shape[2])
    return high


@inner_vector_kernel
def _dot(short: Floats, long: Floats) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


@inner_vector_kernel
def _add(short: Floats, factor: float, long: Floats) -> None:
    for i in range(len(short)):
        short[i] += factor * long[i]
