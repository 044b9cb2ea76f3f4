"""A unit from now to its next renewal: forward for what happens, backward for what it costs.

A *phase* is a state with one of its sojourn laws, and an *age* is the steps spent in it. At each
step a visit, if one is due, comes first, and then the wear. A failed unit stays failed until it is
renewed: at once if failures are *evident*, and otherwise by a visit.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import scalar_kernel, vector_kernel

_NEGLIGIBLE = 1e-10  # Of a unit.


class Wear(NamedTuple):
    """How the units of one class wear."""

    staying: Floats  # (phase, age): P(stays for another step)
    spans: Integers  # (phase,): the ages told apart. The last stands for all older ones.
    jumps: Floats  # (phase, next phase)
    start: Floats  # (phase,): the law of a new unit
    down: Flags  # (phase,)
    evident: bool


class Visits(NamedTuple):
    """When a unit is visited, in steps, and what comes of it."""

    first: int
    period: int
    renewing: Floats  # (phase,): P(a visit ends in a renewal)
    inspecting: bool  # If not, a visit is a renewal that was decided beforehand.


class Events(NamedTuple):
    """Expected numbers by step, or the price of one of each."""

    inspections: Floats
    planned: Floats  # Renewals of working units.
    found: Floats  # Renewals of failed units, at a visit.
    failures: Floats  # During the step.
    down: Floats  # Units that spend the step failed.
    present: Floats  # Units that spend the step in the fleet, failed or not.


class Prices(NamedTuple):
    """The cost of each of the `Events`."""

    inspections: float = 0.0
    planned: float = 0.0
    found: float = 0.0
    failures: float = 0.0
    down: float = 0.0
    present: float = 0.0


def until_renewal(wear: Wear, weights: Floats, visits: Visits, steps: int) -> Events:
    """Return what happens to units that have these weights by (phase, age), up to their renewal."""
    events = Events(*np.zeros((len(Events._fields), steps)))
    mass = np.zeros(wear.staying.shape)
    aged = np.zeros(wear.staying.shape)
    _go_forward(wear, weights, visits, mass, aged, weights.sum(axis=1), np.zeros(len(mass)), events)
    return events


@scalar_kernel
def _go_forward(
    wear: Wear,
    weights: Floats,
    visits: Visits,
    mass: Floats,  # (phase, age): zeros, to work in
    aged: Floats,  # The same.
    held: Floats,  # (phase,): the sum of the weights
    leaving: Floats,  # (phase,): to work in
    events: Events,
) -> None:
    phases, known_ages = weights.shape
    for p in range(phases):
        for age in range(known_ages):
            mass[p, min(age, wear.spans[p] - 1)] += weights[p, age]
    for t in range(len(events.present)):
        due = _is_due(visits, t)
        for p in range(phases):
            passing = 1.0
            if due:
                passing -= visits.renewing[p]
                events.inspections[t] += held[p] * visits.inspecting
                renewals = events.found if wear.down[p] else events.planned
                renewals[t] += held[p] * visits.renewing[p]
                held[p] *= passing
            events.present[t] += held[p]
            events.down[t] += held[p] * wear.down[p]
            ages = min(known_ages + t, wear.spans[p])
            leaving[p] = _grow_older(mass[p, :ages], wear.staying[p], passing, aged[p, 1:])
            aged[p, 0] = 0.0
        for q in range(phases):
            entering = 0.0
            for p in range(phases):
                entering += leaving[p] * wear.jumps[p, q]
            if wear.down[q]:
                events.failures[t] += entering
                entering *= not wear.evident
            held[q] += entering - leaving[q]
            aged[q, 0] = entering
            oldest = wear.spans[q] - 1
            aged[q, oldest] += aged[q, oldest + 1]
            aged[q, oldest + 1] = 0.0
        mass, aged = aged, mass
        if events.present[t] < _NEGLIGIBLE:
            break


def cost_to_come(wear: Wear, visits: Visits, prices: Prices, renewed: Floats, ages: int) -> Floats:
    """Return the expected cost of a unit by (phase, age), for so many ages.

    `renewed` is the cost to come of a unit that is new at each step. Its last is at the horizon.
    """
    phases = len(wear.spans)
    value = np.zeros(wear.staying.shape)
    earlier = np.zeros(wear.staying.shape)
    table = np.empty((phases, ages))
    _go_back(wear, visits, prices, renewed, value, earlier, np.zeros(phases), table)
    return table


@scalar_kernel
def _go_back(
    wear: Wear,
    visits: Visits,
    prices: Prices,
    renewed: Floats,
    value: Floats,  # (phase, age): zeros, to work in
    earlier: Floats,  # The same.
    entering: Floats,  # (phase,): room for the cost to come on entering each phase
    table: Floats,
) -> None:
    phases, ages = table.shape
    for t in range(len(renewed) - 2, -1, -1):
        for q in range(phases):
            entering[q] = renewed[t + 1] if wear.down[q] and wear.evident else value[q, 0]
            entering[q] += prices.failures * wear.down[q]
        for p in range(phases):
            leaving = 0.0
            for q in range(phases):
                leaving += wear.jumps[p, q] * entering[q]
            certain = prices.present + prices.down * wear.down[p]
            passing = 1.0
            if _is_due(visits, t):
                renewal = (prices.found if wear.down[p] else prices.planned) + renewed[t]
                passing -= visits.renewing[p]
                certain = passing * certain + visits.renewing[p] * renewal
                certain += prices.inspections * visits.inspecting
            span = wear.spans[p]
            value[p, span] = value[p, span - 1]
            later = value[p, 1:]
            for age in range(min(ages + t, span)):
                staying = wear.staying[p, age]
                earlier[p, age] = certain + passing * (leaving + staying * (later[age] - leaving))
        value, earlier = earlier, value
    for p in range(phases):
        for age in range(ages):
            table[p, age] = value[p, min(age, wear.spans[p] - 1)]


def renewals(first: Floats, later: Floats) -> Floats:
    """Solve r(t) = first(t) + Σ r(u) · later(t − u), for the renewals at each step."""
    total = first.copy()
    _renew(total, later)
    return total


@scalar_kernel
def _renew(total: Floats, later: Floats) -> None:
    for u in range(len(total)):
        for lag in range(1, len(total) - u):
            total[u + lag] += total[u] * later[lag]


@scalar_kernel
def _is_due(visits: Visits, t: int) -> bool:
    return t >= visits.first and (t - visits.first) % visits.period == 0


@vector_kernel
def _grow_older(mass: Floats, staying: Floats, passing: float, older: Floats) -> float:
    """Move what passes the visit and stays to the next age, and return what leaves the phase."""
    leaving = 0.0
    for age in range(len(mass)):
        kept = passing * mass[age]
        older[age] = kept * staying[age]
        leaving += kept - older[age]
    return leaving
