"""Weighted particles as a law of the state, and the step that takes them to the next row."""

import math
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri.diagnosis.tracker import Evidence
from thesis_lab.petri.particles import children
from thesis_lab.petri.particles.children import POINT_MASS, TALLY, Brood
from thesis_lab.petri.particles.cloud import Cloud, empty_cloud, joined, part_of
from thesis_lab.petri.particles.crossing import MAX_FIRINGS, cross
from thesis_lab.petri.particles.plant import Plant, more_clocks
from thesis_lab.petri.particles.selection import ISLANDS, select
from thesis_lab.petri.particles.sights import Sight

HARDEST = 16  # Times the usual number of particles.
_EFFORTS = (1, 3, 12)  # Each adds to those before it.
_FAIR_SHARE = 0.05  # Of the particles should count, or more are drawn.
_LOG_SUMS = [name for name in TALLY.names or () if name.startswith("log_")]


class Belief(NamedTuple):
    """Particles whose weights add up to 1, given the log until a time."""

    cloud: Cloud
    weights: Floats  # (particle)
    time: float
    log_likelihood: float

    @property
    def effective_size(self) -> float:
        """How many particles of equal weight would be as good."""
        return 1 / float(self.weights @ self.weights)

    def mean(self, values: np.ndarray) -> Floats:
        """Return the probability of each column of flags, by (particle, column)."""
        return np.minimum(self.weights @ values, 1)

    def error(self, values: np.ndarray) -> Floats:
        """Return the standard error of `mean`, from the spread between islands.

        With Wₖ the weight of an island and pₖ its mean, it is √(Σ Wₖ² (pₖ − p)² / (1 − Σ Wₖ²)).
        """
        mean = self.mean(values)
        members = (self.cloud.heads["island"] == np.arange(ISLANDS)[:, None]) * self.weights
        deviations = members @ (values - mean)  # (island, column)
        freedom = 1 - (members.sum(axis=1) ** 2).sum()
        if freedom < 0.5:  # There is hardly a second island to compare with.
            return np.sqrt(mean * (1 - mean))
        return np.sqrt((deviations**2).sum(axis=0) / freedom)


def normalised(cloud: Cloud, time: float, log_likelihood: float) -> Belief:
    """Divide a cloud's weights by their total, whose logarithm joins the log-likelihood."""
    log_weights = cloud.heads["log_weight"]
    largest = log_weights.max()
    weights = np.exp(log_weights - largest)
    total = weights.sum()
    log_total = float(largest + math.log(total))
    log_weights -= log_total
    return Belief(cloud, weights / total, time, log_likelihood + log_total)


def reweighted(belief: Belief, factors: Floats) -> Belief | None:
    """Multiply the weights, or return None if that leaves none."""
    possible = factors > 0
    if not possible.any():
        return None
    cloud = part_of(belief.cloud, possible)
    cloud.heads["log_weight"] += np.log(factors[possible])
    return normalised(cloud, belief.time, belief.log_likelihood)


class Stepper:
    """Takes beliefs across gaps, with more particles where few of them count."""

    def __init__(self, plant: Plant, particles: int) -> None:
        self.plant = plant
        self.each = -(-particles // ISLANDS)
        self._children = 2  # For each parent, in the room that a brood is given.

    def step(
        self, belief: Belief, sight: Sight, rng: np.random.Generator, *, hardest: bool = False
    ) -> tuple[Belief, Evidence | None] | None:
        """Return the belief after a row or a silence, or None if no particle explains it."""
        broods = []
        spent = 0
        after = None
        for effort in (HARDEST,) if hardest else _EFFORTS:
            each = effort * self.each
            parents, log_weights = select(belief.cloud, each, rng)
            log_weights += math.log(effort)
            broods.append(self._cross(belief.cloud, parents, log_weights, sight, effort > 1, rng))
            spent += effort
            if cloud := _best_children(broods):
                after = normalised(cloud, sight.time, belief.log_likelihood - math.log(spent))
                if after.effective_size >= _FAIR_SHARE * ISLANDS * self.each:
                    break
        if after is None:
            return None
        if not sight.scored:
            return after, None
        log_total = after.log_likelihood - belief.log_likelihood
        return after, _evidence(self.plant, sight, broods, after, log_total, math.log(spent))

    def _cross(
        self,
        cloud: Cloud,
        parents: Integers,
        log_weights: Floats,
        sight: Sight,
        bold: bool,
        rng: np.random.Generator,
    ) -> Brood:
        slots = cloud.clocks.shape[1]
        each = len(parents) // ISLANDS
        state = rng.bit_generator.state
        while True:
            room = empty_cloud(self._children * len(parents) + 2, cloud, slots)
            log_flows = np.full((POINT_MASS + 1, len(self.plant.roles)), -np.inf)
            brood = Brood(room, _NO_CHILDREN.copy(), log_flows)
            cross(self.plant, cloud, parents, log_weights, each, sight, bold, brood, rng)
            status = brood.tally["status"][0]
            if status == children.DONE:
                return brood._replace(cloud=part_of(room, slice(1, brood.tally["size"][0])))
            if status == children.NEEDS_CHILDREN:
                self._children *= 2
            elif status == children.NEEDS_CLOCKS:
                slots = more_clocks(slots)
            else:
                raise _runaway(status, sight.time)
            rng.bit_generator.state = state  # So that the room given changes no result.


_NO_CHILDREN = np.array([(1, 0, children.DONE, *[-np.inf] * len(_LOG_SUMS))], TALLY)


def _runaway(status: int, time: float) -> InputError:
    if status == children.TIME_STOPS:
        return InputError("Immediate transitions fire for ever. Give one of them a rate.")
    return LimitError(
        f"The particles pass the limit of {MAX_FIRINGS:,} hidden firings in the gap before time "
        f"{time:.12g}. Check the units of time, give fewer `particles`, or leave the fastest "
        "silent cycle out of the net."
    )


def _best_children(broods: list[Brood]) -> Cloud | None:
    """Return the children of the highest rank, with heads of their own."""
    cloud = broods[0].cloud if len(broods) == 1 else joined([brood.cloud for brood in broods])
    ranks = cloud.heads["rank"]
    if len(ranks) == 0:
        return None
    best = ranks == ranks.max()
    return cloud._replace(heads=cloud.heads.copy()) if best.all() else part_of(cloud, best)


def _evidence(
    plant: Plant,
    sight: Sight,
    broods: list[Brood],
    after: Belief,
    log_total: float,
    log_spent: float,
) -> Evidence:
    """Return how the row looked beforehand. A point mass counts as a density over the rounding."""
    tallies = np.concatenate([brood.tally for brood in broods])
    sums = {name: np.logaddexp.reduce(tallies[name]) - log_spent for name in _LOG_SUMS}
    log_sooner = max(sums["log_sooner"], sums["log_solved_sooner"])
    log_later = max(sums["log_later"], sums["log_solved_later"])
    if log_later == -np.inf:  # The row came at the last moment that it could.
        log_later = log_total + math.log(sight.latest - sight.earliest)
    rank = after.cloud.heads["rank"][0]
    log_scale = log_later + (math.log(sight.latest - sight.earliest) if rank == POINT_MASS else 0)
    log_flows = np.logaddexp.reduce([brood.log_flows[rank] for brood in broods]) - log_spent
    logged = 1 - plant.roles["unseen"]
    rates = np.exp(np.minimum(log_flows - log_scale, 600)) / np.where(logged > 0, logged, 1)
    # Their total is 1 only on average, and the silence's chance of being shorter must be precise.
    log_silence = -float(np.logaddexp(0, log_sooner - log_later))
    return Evidence(log_silence, min(log_total - log_scale, 600), rates)
