"""The inner loop of filtering and smoothing: a running convolution of tiny numbers.

A window holds, for each phase, one weight per step at which a sojourn may have begun (or, going
backward, ended). Both passes keep asking for Σ weight[i] · table[age of i]. Weights are kept twice:
as logarithms, which never underflow, and as plain numbers relative to an offset, which make the sum
a fast dot product. When that product is too small to trust, the logarithms give the answer. So a
history that looks hopeless for thousands of steps can still win in the end.

Positions count down, the newest weight having the lowest, so that ages rise along memory.
"""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import inner_kernel, vector_kernel

NEGLIGIBLE = 700.0  # An old weight is dropped once it is this far, in logarithm, below the rest.
_HEADROOM = 100.0


class Laws(NamedTuple):
    """Sojourn laws as arrays of phases by steps."""

    log_sf: Floats
    log_mass: Floats
    sf: Floats
    mass: Floats
    memoryless: Flags


class Window(NamedTuple):
    """Weights by phase and position, live from `first` up to but excluding `stop`."""

    logs: Floats
    plain: Floats
    offset: Floats
    first: Integers
    stop: Integers


def empty(phases: int, size: int) -> Window:
    """Allocate a window."""
    logs, plain = np.empty((2, phases, size))
    return Window(logs, plain, np.zeros(phases), np.zeros(phases, int), np.zeros(phases, int))


@inner_kernel
def log_add(a: float, b: float) -> float:
    """Return log(exp(a) + exp(b))."""
    high = max(a, b)
    low = min(a, b)
    return high + math.log1p(math.exp(low - high)) if low > high - 40 else high


@inner_kernel
def push(window: Window, laws: Laws, phase: int, now: int, value: float) -> None:
    """Add a log weight at position `now`."""
    first = window.first[phase]
    live = first < window.stop[phase]
    if live and laws.memoryless[phase]:
        value = log_add(value, window.offset[phase] + laws.log_sf[phase, first - now])
        window.stop[phase] = first  # All earlier weights are merged into the new one.
        live = False
    if value == -np.inf:
        window.logs[phase, now] = -np.inf
        window.plain[phase, now] = 0.0
        return
    if not live:
        window.offset[phase] = value
        window.stop[phase] = now + 1
    elif value > window.offset[phase] + _HEADROOM:
        _rebase(window, phase, value - window.offset[phase])
    window.first[phase] = now
    relative = value - window.offset[phase]
    window.logs[phase, now] = relative
    window.plain[phase, now] = math.exp(relative) if live else 1.0


@inner_kernel
def scale(window: Window, phase: int, log_factor: float) -> None:
    """Multiply all the weights of a phase."""
    if log_factor == -np.inf:
        window.stop[phase] = window.first[phase]
    else:
        window.offset[phase] += log_factor


@inner_kernel
def staying(window: Window, laws: Laws, phase: int, now: int) -> float:
    """Return log Σ weight · sf(age)."""
    return _total(window, phase, now, laws.sf, laws.log_sf)


@inner_kernel
def leaving(window: Window, laws: Laws, phase: int, now: int) -> float:
    """Return log Σ weight · P(the sojourn lasts age + 1), and drop weights that no longer count."""
    total = _total(window, phase, now - 1, laws.mass, laws.log_mass)
    floor = total - window.offset[phase] - NEGLIGIBLE
    while window.first[phase] < window.stop[phase]:
        oldest = window.stop[phase] - 1
        if window.logs[phase, oldest] + laws.log_sf[phase, oldest - now] > floor:
            break
        window.stop[phase] = oldest
    return total


@inner_kernel
def _total(window: Window, phase: int, now: int, table: Floats, log_table: Floats) -> float:
    """Return log Σ weight · table[age], from plain numbers if they can be trusted."""
    first = window.first[phase]
    stop = window.stop[phase]
    if stop - first <= 1:
        if stop == first:
            return -np.inf
        return window.offset[phase] + window.logs[phase, first] + log_table[phase, first - now]
    quick = _dot(window.plain[phase, first:stop], table[phase, first - now : stop - now])
    if quick > 1e-200:
        return window.offset[phase] + math.log(quick)
    logs = window.logs[phase, first:stop]
    log_values = log_table[phase, first - now : stop - now]
    heaviest = -np.inf
    peak = -np.inf
    for i in range(len(logs)):
        heaviest = max(heaviest, logs[i])
        peak = max(peak, logs[i] + log_values[i])
    if peak == -np.inf:
        return peak
    terms = 0.0
    for i in range(len(logs)):
        if logs[i] + log_values[i] > peak - 50:
            terms += math.exp(logs[i] + log_values[i] - peak)
    total = window.offset[phase] + peak + math.log(terms)
    if heaviest < -_HEADROOM:
        _rebase(window, phase, heaviest)
    return total


@inner_kernel
def _rebase(window: Window, phase: int, shift: float) -> None:
    """Move the offset by `shift`, leaving the weights that the window stands for as they are."""
    window.offset[phase] += shift
    for i in range(window.first[phase], window.stop[phase]):
        value = window.logs[phase, i] - shift
        window.logs[phase, i] = value
        window.plain[phase, i] = math.exp(value) if value > -700 else 0.0


@vector_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total
