"""One cycle of a duration model, from new to a failure or a renewal, computed exactly."""

from functools import cached_property

import numpy as np
from scipy import sparse

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel, vector_kernel
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.durations import DurationModel
from thesis_lab.durations.interface import chain_of, down_flags

MAX_STEPS, MAX_AGES = 100_000, 20_000
NEGLIGIBLE = 1e-12
U = np.uint64  # Unsigned indices let the loops vectorise.


class Cycle:
    """The working phases of a model. A phase is a state with one of its sojourn laws."""

    def __init__(self, model: DurationModel) -> None:
        chain = chain_of(model)
        down = down_flags(model)
        life = model.remaining_life()
        if len(set(chain.regime.tolist())) > 1:
            raise InputError("A long-run cost needs a context that does not change with time.")
        if life.mean() == np.inf or life.sf(0) < 1:
            raise InputError(
                "The model must start in a working state, and be sure to fail in the end."
            )
        if life.sf(MAX_STEPS * model.step) > NEGLIGIBLE:
            raise LimitError(
                f"A life may pass the limit of {MAX_STEPS:,} steps. Use a longer step."
            )
        self.steps = round(float(life.quantile(1 - NEGLIGIBLE)) / model.step)
        self.survival = model.reliability(self.steps * model.step).to_numpy()
        working = np.flatnonzero(~down[chain.state_of])
        self.state_of, moves = chain.state_of[working], chain.jumps(0)
        self.start, self.jumps = moves[-1, working], moves[self.state_of][:, working].copy()
        self.stays = np.exp(
            [chain.sojourns[p].log_survival(np.arange(self.steps + 2)) for p in working]
        )
        for i, p in enumerate(working):
            if chain.sojourns[p].memoryless:  # One step at a time, mostly back to itself.
                self.jumps[i] *= 1 - self.stays[i, 1]
                self.jumps[i, i], self.stays[i, 1:] = self.stays[i, 1], 0
        self.spans = (self.stays > 1e-3 * NEGLIGIBLE).sum(axis=1)
        self.stays[self.stays <= 1e-3 * NEGLIGIBLE] = 0
        self.ends = -np.diff(self.stays, prepend=1)

    def inspected(self, period: int, passing: Floats) -> Floats:
        """Return the mean steps, failures and inspections, given each state's chance to pass."""
        tables = self.start, self.jumps, self.ends, self.stays, self.spans
        return _inspected(*tables, period, passing[self.state_of])

    @cached_property
    def ages(self) -> tuple[Floats, sparse.csr_array, Integers]:
        """The same as a Markov chain on (phase, age): its start, its step, and each one's state."""
        if self.spans.sum() > MAX_AGES:
            raise LimitError(
                f"The sojourns span over the limit of {MAX_AGES:,} steps. Use a longer step."
            )
        phase, firsts = (
            np.repeat(range(len(self.spans)), self.spans),
            np.cumsum(self.spans) - self.spans,
        )
        age = np.arange(len(phase)) - firsts[phase]
        staying = self.stays[phase, np.minimum(age + 1, self.steps + 1)] / self.stays[phase, age]
        staying[firsts + self.spans - 1] = 0
        entering = sparse.csr_array(
            (np.ones(len(firsts)), (firsts, range(len(firsts)))), (len(phase), len(firsts))
        )
        leaving = sparse.csr_array(self.jumps[phase].T * (1 - staying))
        older = sparse.diags_array(staying[:-1], offsets=-1, shape=(len(phase),) * 2)
        return (
            entering @ self.start,
            sparse.csr_array(older + entering @ leaving),
            self.state_of[phase],
        )


@kernel
def _inspected(
    start: Floats,
    jumps: Floats,
    ends: Floats,
    stays: Floats,
    spans: Integers,
    period: int,
    passing: Floats,
) -> Floats:
    phases, last = len(start), ends.shape[1] - 2
    live, flows = np.zeros((phases, last + 1)), np.zeros(phases)  # `live` runs backward in time.
    window = np.zeros((phases, 2), np.int64)  # The first and last entry that have weight.
    live[:, last], alive, served, failures, inspections = start, 1.0, 0.0, 0.0, 0.0
    for t in range(1, last + 1):
        served += alive
        for p in range(phases):
            flows[p] = _weigh(live[p], ends[p], last, t, window[p, 0], window[p, 1])
        for p in range(phases):
            entry = 0.0
            for other in range(phases):
                entry += flows[other] * jumps[other, p]
            alive, failures = alive + entry - flows[p], failures + flows[p] - entry
            window[p, 0] = max(window[p, 0], t + 1 - spans[p])
            if entry > 1e-18:
                empty = window[p, 0] > window[p, 1] or live[p, last - window[p, 1]] == 0
                live[p, last - t], window[p, 0], window[p, 1] = (
                    entry,
                    t if empty else window[p, 0],
                    t,
                )
        if t % period == 0:
            inspections, alive = inspections + alive, 0.0
            for p in range(phases):
                for u in range(last - window[p, 1], last - window[p, 0] + 1):
                    live[p, u] *= passing[p]
                alive += _weigh(live[p], stays[p], last, t, window[p, 0], window[p, 1])
        if alive < NEGLIGIBLE / 10:
            break
    return np.array([served, failures, inspections])


@vector_kernel
def _weigh(live: Floats, table: Floats, last: int, t: int, first: int, latest: int) -> float:
    total, a, d = 0.0, U(last - latest), U(t - latest)
    for i in range(U(max(latest - first + 1, 0))):
        total += live[a + i] * table[d + i]
    return total
