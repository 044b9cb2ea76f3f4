"""The predictive policy, over the tree of reading histories.

A branch is P(history, phase, age). Branches that lead to the same belief are merged. If too many
are left, the tree is sampled instead, in independent batches that give the error.
"""

import numpy as np

from thesis_lab.core import progress
from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.compiled import scalar_kernel
from thesis_lab.maintenance.cycle import NEGLIGIBLE, Cycle
from thesis_lab.maintenance.policies import Amounts

_MOST_EXACT = 1000  # Branches at one inspection.
_SAMPLED = 60  # About so many are kept when they are sampled.
_BATCHES = 16


class Rule:
    """The filter and the decision of one policy.

    Beliefs are arrays by (pair of phase and age, branch), and need not be normalised.
    """

    def __init__(self, cycle: Cycle, sensor: Floats, period: int, risk: float) -> None:
        chain = cycle.age_chain
        self.start = chain.start
        self._step = chain.step.tocsc()
        self._period = min(period, cycle.steps + 1)
        self._risk = risk
        self._likelihoods = sensor[chain.state_of]  # (pair, reading)
        # From each pair: P(no failure by the next inspection), and the mean steps served till then.
        self.survival = np.ones(len(self.start))
        self.mean_steps = np.zeros(len(self.start))
        step_back = chain.step.T.tocsr()
        for _ in range(self._period):
            self.mean_steps += self.survival
            self.survival = step_back @ self.survival

    def branch(self, beliefs: Floats) -> Floats:
        """Go to the next inspection. Belief b and reading r become column b · readings + r."""
        step = self._step
        beliefs = np.ascontiguousarray(beliefs)
        predicted = _matrix_power_times(step.indptr, step.indices, step.data, self._period, beliefs)
        joint = predicted[:, :, None] * self._likelihoods[:, None, :]  # (pair, branch, reading)
        return joint.reshape(len(beliefs), -1)

    def goes_on(self, beliefs: Floats) -> Flags:
        """Return which beliefs call for no action."""
        return (1 - self.survival) @ beliefs < self._risk * beliefs.sum(axis=0)


def cycle_means(rule: Rule, rng: np.random.Generator) -> Amounts:
    """Return a cycle's exact means or, if the tree is too large, a sample of estimates of them."""
    exact = _follow_tree(rule, None)
    if exact is not None:
        return exact
    numbers = progress.counted(range(_BATCHES), "Sampling the histories of readings")
    batches = np.array([_follow_tree(rule, rng) for _ in numbers])
    return Amounts(*batches.T)


def _follow_tree(rule: Rule, rng: np.random.Generator | None) -> Amounts | None:
    """Add up a cycle from one inspection to the next. Without `rng`, give up on a large tree."""
    beliefs = rule.start[:, None]
    # Two arbitrary projections, which only equal beliefs have in common.
    projections = np.cos(np.outer([1.0, 2.3], np.arange(len(beliefs)) ** 1.5))
    steps = 0.0
    failures = 0.0
    inspections = 0.0
    while beliefs.size:
        in_service = beliefs.sum(axis=1)
        steps += rule.mean_steps @ in_service
        failures += (1 - rule.survival) @ in_service
        inspections += rule.survival @ in_service

        beliefs = rule.branch(beliefs)
        matters = beliefs.sum(axis=0) > NEGLIGIBLE / 100
        beliefs = beliefs[:, rule.goes_on(beliefs) & matters]
        distinct, masses = _merge_equal(beliefs, projections)
        if rng is None and len(masses) > _MOST_EXACT:
            return None
        if rng is not None and len(masses) > _SAMPLED:
            masses = _resampled(masses, rng)
        kept = masses > 0
        beliefs = beliefs[:, distinct[kept]]
        beliefs = beliefs * (masses[kept] / beliefs.sum(axis=0))
    return Amounts(steps, failures, inspections)


def _merge_equal(beliefs: Floats, projections: Floats) -> tuple[Integers, Floats]:
    """Return one branch for each distinct belief, and the mass of all those that share it."""
    masses = beliefs.sum(axis=0)
    x, y = (projections @ beliefs / masses).round(10)
    _, distinct, group = np.unique(x + 1j * y, return_index=True, return_inverse=True)
    return distinct, np.bincount(group, masses, len(distinct)).astype(float)


def _resampled(masses: Floats, rng: np.random.Generator) -> Floats:
    """Keep few branches, each with its expected mass, by systematic sampling of the light ones."""
    quantum = masses.sum() / _SAMPLED
    light = masses < quantum
    cumulative = np.r_[0, np.cumsum(np.where(light, masses, 0))]
    hits = np.diff(np.floor(rng.random() + cumulative / quantum))
    return np.where(light, hits * quantum, masses)


def _matrix_power_times(
    starts: Integers, rows: Integers, values: Floats, power: int, x: Floats
) -> Floats:
    """Return Aⁿx for a CSC matrix A. Most ages have no weight, and are skipped."""
    x = x.copy()
    spare = np.zeros_like(x)
    _multiply(starts, rows, values, power, x, spare, x.any(axis=1), np.zeros(len(x), bool))
    return spare if power % 2 else x


@scalar_kernel
def _multiply(
    starts: Integers,
    rows: Integers,
    values: Floats,
    power: int,
    x: Floats,
    next_x: Floats,
    has_weight: Flags,
    next_has_weight: Flags,
) -> None:
    """Multiply `x` into `next_x`, which is clear, and back, by turns."""
    for _ in range(power):
        for i in range(len(x)):
            if has_weight[i]:
                for k in range(starts[i], starts[i + 1]):
                    row = np.uint64(rows[k])  # Unsigned spares a check.
                    value = values[k]
                    next_has_weight[row] = True
                    for j in range(x.shape[1]):
                        next_x[row, j] += value * x[i, j]
                # Leave the arrays clear, to take the result of the next product.
                has_weight[i] = False
                for j in range(x.shape[1]):
                    x[i, j] = 0.0
        x, next_x = next_x, x
        has_weight, next_has_weight = next_has_weight, has_weight
