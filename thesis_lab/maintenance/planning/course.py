"""What a rule of maintenance does to units, through all their renewals.

With e(t) the events of the present units up to their renewal, n(t) those of a new unit, and r(t)
the renewals at step t, the events in all are e(t) + Σ_u r(u) · n(t − u).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.maintenance.planning import kernels
from thesis_lab.maintenance.planning.kernels import Events, Prices, Visits, Wear

NEVER = 2**40  # steps
BLIND = -1  # The threshold of a rule that renews without looking.


class Rule(NamedTuple):
    """Visit every so many steps from new, and renew on reading this grade or a worse one."""

    period: int
    threshold: int

    def visits(self, reading: Floats, first: int | None = None) -> Visits:
        """Return the visits of a unit, by default a new one. `reading` is by (phase, grade)."""
        inspecting = self.threshold != BLIND
        renewing = reading[:, self.threshold :].sum(axis=1) if inspecting else np.ones(len(reading))
        first = self.period if first is None else first
        return Visits(int(first), int(self.period), renewing.clip(0, 1), inspecting)


AT_FAILURE = Rule(NEVER, BLIND)


def until_renewal(wear: Wear, weights: Floats, visits: Visits, steps: int) -> Floats:
    """Return the events of some units up to their renewal, as (kind of event, step)."""
    return np.array(kernels.until_renewal(wear, weights, visits, steps))


def cycle(wear: Wear, visits: Visits, steps: int) -> Floats:
    """Return the events of a new unit up to its renewal."""
    return until_renewal(wear, wear.start[:, None].copy(), visits, steps)


def with_renewals(wear: Wear, first: Floats, new: Floats) -> Floats:
    """Add to the events of some units those of all the new units that follow them."""
    steps = first.shape[1]
    renewed = kernels.renewals(_ends(wear, first), _ends(wear, new))
    return first + [np.convolve(renewed, kind)[:steps] for kind in new]


def cost_of_new(wear: Wear, visits: Visits, prices: Prices, steps: int) -> Floats:
    """Return the cost up to the horizon of a unit that is new at each step from 0 to `steps`."""
    new = cycle(wear, visits, steps)
    by_step = np.array(prices) @ with_renewals(wear, new, new)
    return np.r_[by_step.cumsum()[::-1], 0]


def total(parts: Iterable[Floats], steps: int) -> Floats:
    """Return the sum of some events, which may be none."""
    return sum(parts, np.zeros((len(Events._fields), steps)))


def _ends(wear: Wear, events: Floats) -> Floats:
    """Return the renewals by step. An evident failure is made good at the end of its step."""
    named = Events(*events)
    ends = named.planned + named.found
    if wear.evident:
        ends[1:] += named.failures[:-1]
    return ends
