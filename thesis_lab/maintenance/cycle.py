"""One cycle of a duration model, from new to a failure or a renewal, computed exactly."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy import uint64  # Unsigned indices let the loops vectorise.

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel, vector_kernel
from thesis_lab.core.errors import InputError, LimitError
from thesis_lab.durations import DurationModel
from thesis_lab.durations.interface import chain_of, down_flags
from thesis_lab.maintenance.policies import Amounts

MAX_STEPS = 100_000
MAX_AGES = 20_000
NEGLIGIBLE = 1e-12


class AgeChain(NamedTuple):
    """A cycle as a Markov chain on the pairs (working phase, age). What leaves it has failed."""

    start: Floats  # (pair,)
    step: "scipy.sparse.csr_array"  # (next pair, pair)
    state_of: Integers  # (pair,)


class Cycle:
    """The working phases of a model. A phase is a state with one of its sojourn laws."""

    steps: int  # A life is longer than this with negligible probability.
    reliability: Floats  # (step,)
    state_of: Integers  # (phase,)
    start: Floats  # (phase,)
    jumps: Floats  # (phase, next phase): what a row lacks of 1 is the probability of failing
    survival: Floats  # (phase, age): P(sojourn > age)
    exit_probability: Floats  # (phase, age): P(sojourn = age)
    spans: Integers  # (phase,): the number of ages at which survival is not negligible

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
        self.reliability = model.reliability(self.steps * model.step).to_numpy()

        working = np.flatnonzero(~down[chain.state_of])
        self.state_of = chain.state_of[working]
        entering = chain.jumps(0)  # (branch left, phase), with the initial law as its last row
        self.start = entering[-1, working]
        self.jumps = entering[chain.branch_of[working]][:, working].copy()

        sojourns = [chain.sojourns[phase] for phase in working]
        ages = np.arange(self.steps + 2)
        self.survival = np.exp([sojourn.log_survival(ages) for sojourn in sojourns])
        for phase, sojourn in enumerate(sojourns):
            if sojourn.memoryless:  # The same as sojourns of one step, mostly back to itself.
                staying = self.survival[phase, 1]
                self.jumps[phase] *= 1 - staying
                self.jumps[phase, phase] = staying
                self.survival[phase, 1:] = 0
        self.survival[self.survival <= 1e-3 * NEGLIGIBLE] = 0
        self.spans = np.count_nonzero(self.survival, axis=1)
        self.exit_probability = -np.diff(self.survival, prepend=1)

    def renewed_at(self, period: int) -> Amounts:
        """Return the means of a cycle that is cut short at an age, in steps."""
        surviving = self.reliability[period] if period < len(self.reliability) else 0.0
        return Amounts(steps=self.reliability[:period].sum(), failures=1 - surviving, inspections=0)

    def inspected(self, period: int, passing: Floats) -> Amounts:
        """Return the means of a cycle with inspections, given each state's chance to pass one."""
        means = _inspected(
            self.start,
            self.jumps,
            self.exit_probability,
            self.survival,
            self.spans,
            period,
            passing[self.state_of],
        )
        return Amounts(*means)

    @cached_property
    def age_chain(self) -> AgeChain:
        """The same model with the age in its state, on which beliefs can be carried."""
        phases = len(self.spans)
        pairs = self.spans.sum()
        if pairs > MAX_AGES:
            raise LimitError(
                f"The sojourns span over the limit of {MAX_AGES:,} steps. Use a longer step."
            )
        youngest = np.cumsum(self.spans) - self.spans  # (phase,): its pair of age 0
        oldest = youngest + self.spans - 1
        phase = np.repeat(range(phases), self.spans)  # (pair,)
        age = np.arange(pairs) - youngest[phase]
        next_age = np.minimum(age + 1, self.steps + 1)
        staying = self.survival[phase, next_age] / self.survival[phase, age]
        staying[oldest] = 0

        ageing = scipy.sparse.diags_array(staying[:-1], offsets=-1, shape=(pairs, pairs))
        leaving = scipy.sparse.csr_array(self.jumps[phase].T * (1 - staying))  # (next phase, pair)
        entering = scipy.sparse.csr_array(
            (np.ones(phases), (youngest, range(phases))), (pairs, phases)
        )
        return AgeChain(
            start=entering @ self.start,
            step=scipy.sparse.csr_array(ageing + entering @ leaving),
            state_of=self.state_of[phase],
        )


@kernel
def _inspected(
    start: Floats,
    jumps: Floats,
    exit_probability: Floats,
    survival: Floats,
    spans: Integers,
    period: int,
    passing: Floats,  # (phase,)
) -> tuple[float, float, float]:
    """Return the mean steps, failures and inspections, by the Markov renewal equation.

    With E_p(u) the probability of entering phase p at step u and passing every inspection since,

        leaving_p(t) = Σ_u E_p(u) · P(sojourn = t − u),    E_q(t) = Σ_p leaving_p(t) · jumps[p, q].
    """
    phases = len(start)
    last = survival.shape[1] - 2
    # E_p(u) is entered[p, last − u], so that the sums over u run forward through both arrays.
    entered = np.zeros((phases, last + 1))
    for p in range(phases):
        entered[p, last] = start[p]
    earliest = np.zeros(phases, np.int64)  # The first and the last u that have any weight.
    latest = np.zeros(phases, np.int64)
    leaving = np.zeros(phases)
    in_service = 1.0
    steps = 0.0
    failures = 0.0
    inspections = 0.0
    for t in range(1, last + 1):
        steps += in_service
        for p in range(phases):
            leaving[p] = _convolve(entered[p], exit_probability[p], t, earliest[p], latest[p])
        for p in range(phases):
            entering = 0.0
            for other in range(phases):
                entering += leaving[other] * jumps[other, p]
            # What leaves a working phase and enters no other has failed.
            in_service = in_service + entering - leaving[p]
            failures = failures + leaving[p] - entering
            earliest[p] = max(earliest[p], t + 1 - spans[p])
            if entering > 1e-18:
                was_empty = earliest[p] > latest[p] or entered[p, last - latest[p]] == 0
                if was_empty:
                    earliest[p] = t
                latest[p] = t
                entered[p, last - t] = entering
        if t % period == 0:
            inspections += in_service
            in_service = 0.0
            for p in range(phases):
                for cell in range(last - latest[p], last - earliest[p] + 1):
                    entered[p, cell] *= passing[p]
                in_service += _convolve(entered[p], survival[p], t, earliest[p], latest[p])
        if in_service < NEGLIGIBLE / 10:
            break
    return steps, failures, inspections


@vector_kernel
def _convolve(entered: Floats, by_age: Floats, t: int, earliest: int, latest: int) -> float:
    """Return Σ E(u) · by_age[t − u] for u from `earliest` to `latest`. E is stored backward."""
    first_cell = uint64(len(entered) - 1 - latest)
    first_age = uint64(t - latest)
    total = 0.0
    for k in range(uint64(max(latest - earliest + 1, 0))):
        total += entered[first_cell + k] * by_age[first_age + k]
    return total
