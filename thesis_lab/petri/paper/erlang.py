"""Generalised Erlang laws: sums of exponential delays, whose rates may be equal or nearly so.

Partial fractions divide by differences of rates. Uniformisation does not: a Poisson clock ticks at
a rate Λ, no less than the largest, and each tick ends a stage of rate λ with probability λ / Λ. So

    P(in the last stage at t) = Σₖ Poisson(k; Λ t) · P(in the last stage after k ticks)

and every term is positive.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import LimitError

MAX_TICKS = 5_000_000


def log_stay(rates: Sequence[float], time: float) -> float:
    """Return log P(every stage but the last is over at `time`, and the last is not) (eq. 3.4)."""
    if time == 0:
        return 0.0 if len(rates) == 1 else -np.inf
    stage_rates = np.array(rates, float)
    # With the slowest rate taken out, some stage never ends, so nothing underflows.
    slowest = min(rates)
    clock_rate = max(stage_rates.max() - slowest, 1 / time)
    count = ticks_needed(clock_rate * time, len(stage_rates))
    in_last = _in_last_stage((stage_rates - slowest) / clock_rate, count)
    total = poisson(clock_rate * time, count) @ in_last
    with np.errstate(divide="ignore"):
        return float(np.log(total) + np.log(stage_rates[:-1] / clock_rate).sum() - slowest * time)


def at_time(after_ticks: Floats, clock_rate: float, time: float) -> float:
    """Return a probability at a time, from its values after 0, 1, 2... ticks."""
    return float(poisson(clock_rate * time, len(after_ticks)) @ after_ticks)


def ticks_needed(mean: float, stages: int) -> int:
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
    return np.exp(scipy.special.xlogy(k, mean) - mean - scipy.special.gammaln(k + 1))


@kernel
def _in_last_stage(end_probability: Floats, count: int) -> Floats:
    """Return P(in the last stage) after each tick, divided by Π end_probability[:-1]."""
    weights = np.zeros(len(end_probability))  # (stage)
    weights[0] = 1
    in_last = np.empty(count)  # (tick)
    for tick in range(count):
        in_last[tick] = weights[-1]
        for stage in range(len(weights) - 1, 0, -1):
            weights[stage] = weights[stage] * (1 - end_probability[stage]) + weights[stage - 1]
        weights[0] *= 1 - end_probability[0]
    return in_last
