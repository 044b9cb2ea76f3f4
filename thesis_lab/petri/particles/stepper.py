"""One step of the filter: select parents, cross the gap, and try harder if few children count."""

import math

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.petri.diagnosis.tracker import Evidence
from thesis_lab.petri.particles import children
from thesis_lab.petri.particles.belief import Belief, normalised
from thesis_lab.petri.particles.children import POINT_MASS, TALLY, Brood
from thesis_lab.petri.particles.cloud import Cloud, empty_cloud, gather
from thesis_lab.petri.particles.crossing import MAX_FIRINGS, cross
from thesis_lab.petri.particles.plant import Plant, more_clocks
from thesis_lab.petri.particles.selection import ISLANDS, select
from thesis_lab.petri.particles.sights import Sight

HARDEST = 32  # Times the usual number of particles.
USUAL = (1, 3, 12, 16)  # Efforts, each of which adds its children to those before.
CAREFUL = (4, 12, 16)
_BOLD = 16  # From this effort on, every tail is explored.
_FAIR_SHARE = 0.08  # Of the particles should count, or more are drawn.
_MOST_VARIANCE = 0.5  # That a row adds to the probability of a fault, times the particles.
_MAX_BYTES = 4e9
_NO_CHILDREN = np.array([(1, 0, children.DONE, *[-np.inf] * 4)], TALLY)


class Stepper:
    """Takes beliefs across gaps, in a room that it keeps for their children."""

    thinning = 4.0

    def __init__(self, plant: Plant, particles: int, like: Cloud) -> None:
        self.plant = plant
        self.each = -(-particles // ISLANDS)
        self._room = empty_cloud(2 * particles, like, 0)

    def step(
        self, belief: Belief, sight: Sight, efforts: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[Belief, Evidence | None] | None:
        """Return the belief after a row or a silence, or None if no particle explains it."""
        state = rng.bit_generator.state
        size = len(self._room.heads)
        slots = max(self._room.clocks.shape[1], belief.cloud.clocks.shape[1])
        while True:
            if self._room.clocks.shape != (size, slots):
                self._room = empty_cloud(size, self._room, slots)
            log_flows = np.full((POINT_MASS + 1, len(self.plant.roles)), -np.inf)
            brood = Brood(self._room, _NO_CHILDREN.copy(), log_flows)
            result = self._attempt(belief, sight, efforts, brood, rng)
            status = brood.tally["status"][0]
            if status == children.DONE:
                return result
            if status == children.NEEDS_CHILDREN:
                size *= 2
            elif status == children.NEEDS_CLOCKS:
                slots = more_clocks(slots)
            else:
                raise _runaway(status, sight.time)
            _check_memory(self._room, size, slots)
            rng.bit_generator.state = state  # So that the room given changes no result.

    def _attempt(
        self,
        belief: Belief,
        sight: Sight,
        efforts: tuple[int, ...],
        brood: Brood,
        rng: np.random.Generator,
    ) -> tuple[Belief, Evidence | None] | None:
        spent = 0
        after = None
        for effort in efforts:
            each = effort * self.each
            parents, log_weights = select(belief.cloud, each, rng)
            log_weights += math.log(effort)
            bold = effort >= _BOLD
            # A row is seldom spurious, and more is drawn if it seems to be.
            is_first_try = effort == 1 and sight.from_nothing and not sight.passive
            tried = sight._replace(thinning=self.thinning) if is_first_try else sight
            cross(self.plant, belief.cloud, parents, log_weights, each, tried, bold, brood, rng)
            size, _, status, *_ = brood.tally.item()
            if status != children.DONE:
                return None
            spent += effort
            if size > 1:
                cloud = gather(brood.cloud, _of_highest_rank(brood.cloud.heads, size))
                after = normalised(cloud, sight.time, belief.log_likelihood - math.log(spent))
                if self._is_enough(after, sight, spent):
                    break
        if after is None:
            return None
        if not sight.scored:
            return after, None
        log_total = after.log_likelihood - belief.log_likelihood
        return after, _evidence(self.plant, sight, brood, after, log_total, math.log(spent))

    def _is_enough(self, belief: Belief, sight: Sight, spent: int) -> bool:
        """Return whether many children count, and leave no doubt that more would settle."""
        particles = ISLANDS * self.each
        if belief.effective_size < _FAIR_SHARE * particles:
            return False
        if spent >= _BOLD:
            return True
        if seems_spurious(belief, sight):
            return False
        _, variances = belief.fault_moments()
        return max(variances.tolist(), default=0) * particles < _MOST_VARIANCE


def seems_spurious(belief: Belief, sight: Sight) -> bool:
    """Say so of a row. Any particle explains that, which would hide a path that was not drawn."""
    may_be = sight.from_nothing and not sight.passive
    return may_be and belief.weights @ belief.cloud.heads["fired"] < 0.5


@kernel
def _of_highest_rank(heads: np.ndarray, size: int) -> Integers:
    """Return the children that no other outranks."""
    members = np.empty(size, np.int64)
    count = 0
    highest = -1
    for i in range(1, size):
        if heads[i].rank > highest:
            highest = heads[i].rank
            count = 0
        members[count] = i
        count += heads[i].rank == highest
    return members[:count]


def _check_memory(room: Cloud, size: int, slots: int) -> None:
    each = sum(array[:1].nbytes for array in room) + slots * room.clocks.itemsize
    if size * each > _MAX_BYTES:
        raise LimitError(
            f"The particles pass the limit of {_MAX_BYTES / 1e9:g} GB. Give fewer `particles`."
        )


def _runaway(status: int, time: float) -> InputError:
    if status == children.TIME_STOPS:
        return InputError("Immediate transitions fire for ever. Give one of them a rate.")
    return LimitError(
        f"The particles pass the limit of {MAX_FIRINGS:,} hidden firings in the gap before time "
        f"{time:.12g}. Check the units of time, give fewer `particles`, or leave the fastest "
        "silent cycle out of the net."
    )


def _evidence(
    plant: Plant,
    sight: Sight,
    brood: Brood,
    after: Belief,
    log_total: float,
    log_spent: float,
) -> Evidence:
    """Return how the row looked beforehand. A point mass counts as a density over the rounding."""
    *_, log_sooner, log_later, log_solved_sooner, log_solved_later = brood.tally.item()
    log_sooner = max(log_sooner, log_solved_sooner) - log_spent
    log_later = max(log_later, log_solved_later) - log_spent
    if log_later == -np.inf:  # The row came at the last moment that it could.
        log_later = log_total + math.log(sight.latest - sight.earliest)
    rank = after.cloud.heads["rank"][0]
    log_scale = log_later + (math.log(sight.latest - sight.earliest) if rank == POINT_MASS else 0)
    rates = _rates(plant.roles, brood.log_flows[rank], log_spent + log_scale)
    # Their total is 1 only on average, and the silence's chance of being shorter must be precise.
    log_silence = -float(np.logaddexp(0, log_sooner - log_later))
    return Evidence(log_silence, min(log_total - log_scale, 600), rates)


@kernel
def _rates(roles: np.ndarray, log_flows: Floats, log_scale: float) -> Floats:
    """Return the rate of each visible transition, its missed firings included."""
    rates = np.zeros(len(roles))
    for t in range(len(roles)):
        if roles[t].unseen < 1:
            rates[t] = math.exp(min(log_flows[t] - log_scale, 600)) / (1 - roles[t].unseen)
    return rates
