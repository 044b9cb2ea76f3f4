"""The forward pass of `kernels` as products of matrices, for records too small to repay compiling.

*Histories* are sequences of readings. *Round* k takes all that have a k-th reading to it, at once.
Each is a row α, whose column (a, p) weighs the sojourns in phase p that began a steps ago.

With F[d, p, q] = f_p(d) · A[p, q], the expected entries d steps after an entry are

    U[0] = I,    U[d] = Σ_j F[j] · U[d − j]

and those that α leads to are α · M, with M[a, d] = Σ_{j ≥ 1} F[a + j] · U[d − j]. Put before α,
the latest first, they make a longer row. The α of any step in between is a window on that row.

Every sum has terms of one sign, so tiny probabilities keep their relative accuracy.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.durations.inspections.kernels import TINY

# Work is counted in products. A fit or a forecast makes a few hundred passes: at this many in each,
# the time lost to the kernels is about that of loading them, to say nothing of compiling them.
MOST_WORK = 6e7
_WORK_OF_A_CELL = 60
_WORK_OF_A_ROUND = 5e5


class Round(NamedTuple):
    """A reading of each of the longest histories."""

    readings: Integers  # (history,): its position among all readings
    gaps: Integers  # (history,): the steps since the reading before
    longest_gap: int
    ages: int  # How many α has after it.
    going_on: int  # How many of the histories have a further reading. They come first.


class Rounds(NamedTuple):
    """The histories of one group of covariates."""

    histories: Integers  # Their positions among all histories, the longest first.
    rounds: list[Round]
    longest_gap: int
    ages: int


class Reached(NamedTuple):
    """The histories of a round, at their reading."""

    predicted: Floats  # (history, phase): P(phase | the earlier readings)
    chances: Floats  # (history,): P(reading | the earlier ones), or 0 if that is tiny
    factors: Floats  # (history, phase): what the reading multiplies α by
    alpha: Floats  # (history, age · phase): after the reading


def arrange(bounds: Integers, steps: Integers, groups: Integers) -> list[Rounds]:
    """Return each group's rounds. History i has the `steps` from bounds[i] to bounds[i + 1]."""
    lengths = np.diff(bounds)
    arranged = []
    for group in range(groups.max() + 1):
        own = np.flatnonzero(groups == group)
        own = own[np.argsort(-lengths[own], kind="stable")]
        rounds = []
        for k in range(lengths[own].max(initial=0)):
            readings = bounds[own[lengths[own] > k]] + k
            gaps = steps[readings] - (steps[readings - 1] if k else 0)
            going_on = int((lengths[own] > k + 1).sum())
            rounds.append(Round(readings, gaps, gaps.max(), steps[readings].max() + 1, going_on))
        longest_gap = max((each.longest_gap for each in rounds), default=0)
        ages = max((each.ages for each in rounds), default=1)
        arranged.append(Rounds(own, rounds, longest_gap, ages))
    return arranged


def if_small(
    bounds: Integers, steps: Integers, groups: Integers, phases: int
) -> list[Rounds] | None:
    """Return what `arrange` does, or None if the kernels should do the work."""
    if not len(groups):
        return None
    fewest_rounds = max(groups.max() + 1, np.diff(bounds).max())
    if fewest_rounds * _WORK_OF_A_ROUND + len(steps) * phases * _WORK_OF_A_CELL > MOST_WORK:
        return None
    arranged = arrange(bounds, steps, groups)
    work = 0.0
    for _, rounds, longest_gap, ages in arranged:
        work += work_of(ages * phases, longest_gap * phases, longest_gap * phases)
        for each in rounds:
            work += work_of(len(each.gaps), each.ages * phases, each.longest_gap * phases)
    return arranged if work <= MOST_WORK else None


def work_of(rows: float, inner: float, columns: float) -> float:
    """Return the work of filling a matrix (rows, inner), and multiplying it by another."""
    return _WORK_OF_A_ROUND + float(rows) * inner * (_WORK_OF_A_CELL + columns)


def renewed(flows: Floats, first: Floats) -> Floats:
    """Solve X[d] = first[d] + Σ_j F[j] · X[d − j], where F is `flows` (duration, phase, phase)."""
    size, phases, columns = first.shape
    latest_first = first[::-1].reshape(-1, columns).copy()
    side_by_side = flows[1:size].transpose(1, 0, 2).reshape(phases, -1)
    for d in range(1, size):
        now = (size - 1 - d) * phases
        earlier = latest_first[now + phases :]
        latest_first[now : now + phases] += side_by_side[:, : d * phases] @ earlier
    return latest_first.reshape(first.shape)[::-1]


def blocks(table: Floats, positions: Integers) -> Floats:
    """Return the matrix whose block (i, j) is table[positions[i, j]], or 0 if that is negative."""
    rows, columns = positions.shape
    _, height, width = table.shape
    padded = np.concatenate([table, np.zeros((1, height, width))])
    found = padded.take(np.maximum(positions, -1), axis=0)
    return found.transpose(0, 2, 1, 3).reshape(rows * height, columns * width)


def windows(rows: Floats, width: int, phases: int) -> Floats:
    """Return a view (history, offset, `width`) of contiguous rows, at offsets of whole steps."""
    shape = (len(rows), (rows.shape[1] - width) // phases + 1, width)
    strides = (rows.strides[0], phases * rows.itemsize, rows.itemsize)
    return np.ndarray(shape, rows.dtype, rows, strides=strides)


class Sweep:
    """The matrices that take one group through its rounds.

    `mass` and `survival` are (phase, duration), and 0 past their end. `jumps` is (phase, phase).

    Attributes
    ----------
    mass : array (duration, phase)
    survival : array (age · phase,)
    durations : array (age, step ahead)
        The a + d of each block of M, whose steps ahead d fall to 1.
    unrenewed, renewals : arrays
        The matrices of the blocks F[a + j] and U[d − j].
    entries : array (age · phase, step ahead · phase)
        M, their product.
    of_phase : array (phase, age · phase)
        1 where a column of α is of that phase and has any survival.
    """

    def __init__(self, group: Rounds, mass: Floats, survival: Floats, jumps: Floats) -> None:
        self.group = group
        self.phases = phases = len(jumps)
        self.ages = min(group.ages, survival.shape[1])
        ahead = np.arange(group.longest_gap, 0, -1)
        self.mass = np.zeros((self.ages + len(ahead) + 1, phases))
        self.mass[: mass.shape[1]] = mass.T[: len(self.mass)]
        self.survival = survival.T[: self.ages].ravel()
        self.of_phase = np.tile(np.eye(phases), self.ages) * (self.survival > 0)

        flows = self.mass[:, :, None] * jumps
        at_once = np.zeros((len(ahead) + 1, phases, phases))
        at_once[0] = np.eye(phases)
        self.durations = np.arange(self.ages)[:, None] + ahead
        self.unrenewed = blocks(flows, self.durations)
        self.renewals = blocks(renewed(flows, at_once), ahead - ahead[:, None])
        self.entries = self.unrenewed @ self.renewals

    def run(self, starts: Floats, emissions: Floats) -> Iterator[Reached]:
        """Yield each round, from `starts` (history, phase) and `emissions` (reading, phase)."""
        before = starts
        lasting = np.ascontiguousarray((self.of_phase * self.survival).T)
        for each, (rows, alpha) in zip(self.group.rounds, self._room(), strict=True):
            width = alpha.shape[1]
            moved = self._moved(before[: len(alpha)], each, rows, width)
            predicted = moved @ lasting[:width]
            emitted = emissions[each.readings]
            chances = np.einsum("hp,hp->h", predicted, emitted)
            chances[chances <= TINY] = 0.0
            factors = emitted / np.where(chances > 0, chances, np.inf)[:, None]
            np.matmul(factors, self.of_phase[:, :width], out=alpha)
            alpha *= moved
            yield Reached(predicted, chances, factors, alpha)
            before = alpha

    def part(self, width: int, each: Round) -> tuple[slice, slice]:
        """Return the rows and the columns of M that a round needs."""
        return slice(width), slice((self.group.longest_gap - each.longest_gap) * self.phases, None)

    def _room(self) -> Iterator[tuple[Floats, Floats]]:
        """Return, for each round, empty arrays for its longer rows and for its α.

        They share one allocation: many small ones would go back to the system after each pass.
        """
        shapes = []
        before = 1
        for each in self.group.rounds:
            after = min(each.ages, self.ages)
            widths = (each.longest_gap + max(before, after), after)
            shapes += [(len(each.gaps), width * self.phases) for width in widths]
            before = after
        room = np.empty(sum(rows * columns for rows, columns in shapes))
        arrays = []
        for rows, columns in shapes:
            arrays.append(room[: rows * columns].reshape(rows, columns))
            room = room[rows * columns :]
        return zip(arrays[::2], arrays[1::2], strict=True)

    def _moved(self, alpha: Floats, each: Round, rows: Floats, width: int) -> Floats:
        """Return α at the readings of a round, from that at the readings before."""
        histories, before = alpha.shape
        ahead = each.longest_gap * self.phases
        rows[:, :ahead] = alpha @ self.entries[self.part(before, each)]
        rows[:, ahead : ahead + before] = alpha
        rows[:, ahead + before :] = 0.0
        return windows(rows, width, self.phases)[np.arange(histories), each.longest_gap - each.gaps]
