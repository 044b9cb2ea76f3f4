"""Shares of weighted runs, with standard errors that do not vanish when nothing was seen."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import LimitError, warn
from thesis_lab.networks.machines.sampling.kernels import advance
from thesis_lab.networks.machines.sampling.population import (
    SILENT,
    Population,
    effective,
    states_of,
)
from thesis_lab.networks.scenario import MAX_CELLS

FEWEST_EVENTS = 10
_FAMILIES = 64
_FEWEST_EFFECTIVE = 100


class Shares(NamedTuple):
    """Probabilities by (time, column): each copy's levels, the status, and the worst so far."""

    value: Floats
    error: Floats
    runs: Floats  # by time: how many independent runs they are worth


def share_error(share: Floats, runs: Floats | float) -> Floats:
    """Return the binomial standard error, with two more runs each way (Agresti and Coull)."""
    adjusted = (share * runs + 2) / (runs + 4)
    return np.sqrt(adjusted * (1 - adjusted) / (runs + 4))


@progress.task("Simulating the machine")
def shares(population: Population, steps: int) -> Shares:
    """Return the law of everything that can be seen, up to a step, given all the evidence.

    Resampled runs are not independent, but those from different ancestors at time 0 nearly are. So
    the error is taken between families of ancestors (Chan and Lai), and is at least the binomial.
    """
    sizes = [*map(len, states_of(population.design).values()), 3]
    column = np.cumsum([0, *sizes])
    if (population.last + 1) * column[-1] > MAX_CELLS / 4:
        raise LimitError(
            f"{population.last:,} steps of {column[-1]} states pass the limit of "
            f"{MAX_CELLS // 4:,} cells. Give a shorter horizon, or the machine a longer step."
        )
    value, variance = np.zeros((2, population.last + 1, column[-1]))
    worth = np.zeros(population.last + 1)
    families = _FAMILIES if population.seen else 1
    for leg, runs, weights, ancestors in population.replay():
        rows = slice(leg.start, leg.end + 1)
        seeds = population.seeds(leg)
        total, squares, products = np.zeros((3, *value[rows].shape))
        family = ancestors % families
        masses = np.bincount(family, weights)
        for k in np.flatnonzero(masses):
            tallies = SILENT._replace(tally=np.zeros_like(total), column=column)
            chosen = np.flatnonzero((family == k) & (weights > 0))
            advance(population.model, leg, runs, chosen, seeds, weights, tallies)
            held = tallies.tally.cumsum(axis=0)
            total += held
            squares += held**2
            products += held * masses[k]
        value[rows] = total
        variance[rows] = squares - 2 * total * products + total**2 * (masses @ masses)
        worth[rows] = effective(weights)
    if population.seen:
        warn_if_degenerate(population, weights, ancestors)
    value, worth = value[: steps + 1].round(12).clip(0, 1) + 0.0, worth[: steps + 1]
    between = np.sqrt(variance[: steps + 1].clip(0))
    return Shares(value, np.maximum(between, share_error(value, worth[:, None])), worth)


def warn_if_rare(share: Floats, runs: Floats | float, what: str) -> None:
    """Warn if an event, or its opposite, is never met in enough runs to be measured."""
    met = min(np.max(share * runs), np.max((1 - share) * runs))
    if met < FEWEST_EVENTS:
        warn(
            f"{what} rests on about {met:.0f} of {np.max(runs):,.0f} runs, too few to measure so "
            "rare an event: read the standard error as a bound. Give more `runs`."
        )


def warn_if_degenerate(population: Population, weights: Floats, ancestors: Integers) -> None:
    """Warn if the evidence leaves too few independent runs."""
    left = effective(np.bincount(ancestors, weights))
    if left < min(_FEWEST_EFFECTIVE, population.size / 2):
        warn(
            f"The evidence is so unlikely that the {population.size:,} runs are worth about "
            f"{left:.0f}. The answer and its standard error may both be far off. Give more "
            "`runs`, or less evidence."
        )
