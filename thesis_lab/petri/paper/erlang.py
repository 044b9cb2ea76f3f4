"""Generalised Erlang laws: sums of exponential delays, whose rates may be equal or nearly so.

Partial fractions divide by differences of rates. Instead, a clock ticks at the largest rate Λ, and
each tick ends a stage of rate λ with probability λ / Λ. Every term is then positive.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import LimitError

MAX_TICKS = 5_000_000


def log_stay(rates: Sequence[float], time: float) -> float:
    """Return log P(every stage but the last is over at `time`, and the last is not) (eq. 3.4)."""
    if time == 0:
        return 0.0 if len(rates) == 1 else -np.inf
    # With the slowest rate taken out, some stage never ends, so nothing underflows.
    slowest, stages = min(rates), np.array(rates, float)
    clock = max(stages.max() - slowest, 1 / time)
    count = ticks(clock * time, len(stages))
    chance = poisson(clock * time, count) @ in_last((stages - slowest) / clock, count)
    with np.errstate(divide="ignore"):
        return float(np.log(chance) + np.log(stages[:-1] / clock).sum() - slowest * time)


def finished(rates: Sequence[float], clock: float, count: int) -> Floats:
    """Return P(all stages are over) after 0, 1, 2... ticks. `poisson` turns it into D_σ(t)."""
    ending = np.array([*rates, 0]) / clock
    return in_last(ending, count) * ending[:-1].prod()


def ticks(mean: float, stages: int) -> int:
    """Return how many ticks hold all the weight."""
    if mean > MAX_TICKS:
        raise LimitError(
            f"Rate times duration reaches {mean:.3g}, past the limit of {MAX_TICKS:,} for the "
            "thesis's formulas. Use petri.diagnose."
        )
    return int(mean + 10 * np.sqrt(mean)) + stages + 30


def poisson(mean: float, count: int) -> Floats:
    """Return the probabilities of 0 to count − 1 ticks."""
    k = np.arange(count)
    return np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))


@kernel
def in_last(ending: Floats, count: int) -> Floats:
    """Return the chance of being in the last stage after each tick, over Π ending[:-1]."""
    weights, last = np.zeros(len(ending)), np.empty(count)
    weights[0] = 1
    for k in range(count):
        last[k] = weights[-1]
        for i in range(len(ending) - 1, 0, -1):
            weights[i] = weights[i] * (1 - ending[i]) + weights[i - 1]
        weights[0] *= 1 - ending[0]
    return last
