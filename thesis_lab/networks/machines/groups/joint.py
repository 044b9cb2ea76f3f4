"""The Markov chain of a block: pools that have to be followed together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.wording import listed
from thesis_lab.networks.machines.components import Component
from thesis_lab.networks.machines.groups import kernels, limits
from thesis_lab.networks.machines.groups.pools import Pool, Steps
from thesis_lab.networks.machines.groups.stages import along, by_matrices, compiled, plan

Block = tuple[Pool, ...]
_STRETCH = 2**18  # The numbers held at a time, unless smoothing calls for more.
_VECTOR_GAIN = 4  # How much faster a term of a whole matrix is than one of a stage.
_FEW_LABELS = 4
_NO_WEIGHTS = np.empty((0, 0))


class Impossible(Exception):
    """The evidence has no probability."""


class Weights(NamedTuple):
    """Likelihoods at some times, of a label that each joint state has."""

    labels: Integers
    at: Mapping[int, Floats]


def counts_shape(block: Block) -> tuple[int, ...]:
    """Return the shape of an array by the number of failed copies in each pool."""
    return tuple(len(pool.copies) + 1 for pool in block)


def copies_of_block(block: Block) -> list[str]:
    """Return the copies of all its pools."""
    return [copy for pool in block for copy in pool.copies]


def too_large(block: Block, cost: str) -> limits.Tangled:
    """Return the refusal of a block."""
    names = listed(copies_of_block(block), most=3)
    return limits.Tangled(f"An exact answer has to follow {names} together, which takes {cost}.")


def check_size(block: Block, states: int, limit: int) -> None:
    """Refuse a joint law that is too large to hold."""
    if states > limit:
        size = float(min(states, 10**300))
        raise too_large(block, f"{size:.3g} joint states or more, past the limit of {limit:.3g}")


class Joint:
    """The joint states of a block, and the passes over time."""

    def __init__(
        self,
        block: Block,
        tables: Sequence[Steps],
        components: Mapping[str, Component],
        max_work: float,
    ) -> None:
        self.block = block
        self.tables = tables
        self.steps = len(tables[0].table_at) - 1
        self.shape = tuple(len(steps.initial) for steps in tables)
        self.size = math.prod(self.shape)
        check_size(block, self.size, limits.MAX_STATES)
        stages = plan(block, tables)
        widest = max(stage.others * stage.after for stage in stages)
        check_size(block, widest, 4 * limits.MAX_STATES)
        terms = sum(stage.others * len(stage.steps.sources) for stage in stages)
        is_dense = self.size**2 < _VECTOR_GAIN * terms and len(stages) > len(block)
        matrices = by_matrices(block, tables, components) if is_dense else None
        self.work = self.steps * (self.size**2 // _VECTOR_GAIN if matrices else terms)
        if self.work > max_work:
            raise too_large(block, f"{self.size:.3g} joint states over {self.steps:,} steps")

        self._moves = (None, matrices) if matrices else (compiled(stages, components), None)
        self._scratch = np.empty((2, widest))
        self.initial: Floats = np.ones(1)
        self.counts = np.zeros(1, np.int64)  # Each state's place in an array of `counts_shape`.
        for steps, size in zip(tables, counts_shape(block), strict=True):
            self.initial = np.outer(self.initial, steps.initial).ravel()
            self.counts = np.add.outer(size * self.counts, steps.levels[:, -1]).ravel()

    def states_of(self, axis: int) -> Integers:
        """Return one pool's state in each joint state."""
        own = along(np.arange(self.shape[axis], dtype=np.int32), axis, len(self.shape))
        return np.broadcast_to(own, self.shape).flatten()

    def moved(self, law: Floats) -> Floats:
        """Return any vector times the matrix of the first step."""
        law = np.array(law, float)
        kernels.move(*self._moves, 1, law, self._scratch, False)
        return law

    def advance(self, law: Floats, times: range, seen: Sequence[Weights]) -> tuple[Floats, float]:
        """Return α after these times, from that before them, and their log-likelihood."""
        law = law.copy()
        logs = [self._sweep(law, part, seen)[1].sum() for part in self._stretches(times)]
        return law, float(sum(logs))

    def counts_at(self, time: int, seen: Sequence[Weights] = ()) -> Floats:
        """Return P(failed copies of each pool at one time | seen), of `counts_shape`."""
        law, _ = self.advance(self.initial, range(time + 1), seen)
        beta = np.ones(self.size)
        for part in reversed(self._stretches(range(time + 1, _last(seen) + 1))):
            self._sweep(beta, part, seen, backwards=True)
        shape = counts_shape(self.block)
        sums = np.bincount(self.counts, _scaled(law * beta), math.prod(shape))
        return sums.astype(float).reshape(shape)

    def laws(
        self, labels: Sequence[Integers], seen: Sequence[Weights], alive: Floats | None = None
    ) -> list[Floats]:
        """Return P(label at t | seen) by (t, label), for each labelling of the states.

        With `alive`, a flag for each state, only paths that have kept to such states are counted.
        """
        sums = [np.zeros((self.steps + 1, each.max() + 1)) for each in labels]
        # Adding many states into a few sums is several times faster as a product of matrices.
        indicators = [
            np.eye(total.shape[1])[each]
            if total.shape[1] <= _FEW_LABELS < self.size < _STRETCH
            else None
            for each, total in zip(labels, sums, strict=True)
        ]
        for times, rows in self._smoothed(seen, alive):
            for each, indicator, total in zip(labels, indicators, sums, strict=True):
                if indicator is None:
                    kernels.tally(rows, each, total[times.start : times.stop])
                else:
                    total[times.start : times.stop] = rows @ indicator
        return sums

    def _smoothed(
        self, seen: Sequence[Weights], alive: Floats | None
    ) -> Iterator[tuple[range, Floats]]:
        """Yield the joint law over stretches of time. β is kept only between the stretches."""
        observed = range(_last(seen) + 1)
        # Four arrays of a stretch's length are held, and so this takes the least memory.
        length = math.isqrt(len(observed)) // 2
        check_size(self.block, self.size, limits.MAX_HELD // (1 + 8 * length))
        early = self._stretches(observed, length)
        beta = np.ones(self.size)
        checkpoints = {}
        log_scales = np.zeros(self.steps + 1)  # What α gained at each time, less what β did.
        for times in reversed(early):
            checkpoints[times] = beta.copy()
            log_scales[times] = -self._sweep(beta, times, seen, backwards=True)[1]
        if not self.initial @ beta > 0:
            raise Impossible

        law = self.initial.copy()
        log_scale = -np.log(self.initial @ beta)
        for times in early + self._stretches(range(len(observed), self.steps + 1)):
            rows, logs = self._sweep(law, times, seen, alive=alive)
            if times in checkpoints:
                rows *= self._sweep(checkpoints.pop(times), times, seen, backwards=True)[0]
                rows = _scaled(rows) if alive is None else rows
            if alive is not None:
                totals = log_scale + (logs + log_scales[times]).cumsum()
                rows *= np.exp(totals)[:, None]
                log_scale = totals[-1]
            yield times, rows

    def _stretches(self, times: range, at_least: int = 1) -> list[range]:
        length = max(_STRETCH // self.size, at_least, 1)
        cuts = [*times[::length], times.stop]
        return [range(*ends) for ends in pairwise(cuts)]

    def _sweep(
        self,
        law: Floats,
        times: range,
        seen: Sequence[Weights],
        *,
        alive: Floats | None = None,
        backwards: bool = False,
    ) -> tuple[Floats, Floats]:
        """Move `law` in place. Return it at each time, and the logarithm of each rescaling."""
        rows, logs = np.empty((len(times), self.size)), np.empty(len(times))
        weights = _NO_WEIGHTS if alive is None else np.tile(alive, (len(times), 1))
        for labels, at in seen:
            for time in filter(times.__contains__, at):
                weights = weights if len(weights) else np.ones(rows.shape)
                weights[time - times.start] *= at[time][labels]
        kernels.sweep(*self._moves, times.start, law, weights, rows, logs, self._scratch, backwards)
        return rows, logs


def _last(seen: Sequence[Weights]) -> int:
    return max((time for weights in seen for time in weights.at), default=-1)


def _scaled(laws: Floats) -> Floats:
    totals = laws.sum(axis=-1, keepdims=True)
    if not totals.all():
        raise Impossible
    return laws / totals
