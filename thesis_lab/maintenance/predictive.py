"""The predictive policy, over the tree of reading histories.

A branch is P(history, phase, age). Branches that lead to the same belief are merged. If too many
are left, the tree is sampled instead, in independent batches that give the error.
"""

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.compiled import kernel
from thesis_lab.maintenance.cycle import NEGLIGIBLE, Cycle

_MOST_EXACT, _SAMPLED, _BATCHES = 1000, 60, 16


class Rule:
    """The filter and the decision of one policy. A belief is a column."""

    def __init__(self, cycle: Cycle, sensor: Floats, period: int, risk: float) -> None:
        self.start, step, states = cycle.ages
        self._period, self._risk, self._reads = min(period, cycle.steps + 1), risk, sensor[states]
        self._step, back = step.tocsc(), step.T.tocsr()
        self.lasting, self.serving = np.ones(len(states)), np.zeros(len(states))
        for _ in range(self._period):
            self.serving, self.lasting = self.serving + self.lasting, back @ self.lasting

    def branch(self, beliefs: Floats) -> Floats:
        """Go to the next inspection. Belief b and reading r become column b · readings + r."""
        step, beliefs = self._step, np.ascontiguousarray(beliefs)
        beliefs = _repeat(step.indptr, step.indices, step.data, beliefs, self._period)
        return (beliefs[:, :, None] * self._reads[:, None, :]).reshape(len(beliefs), -1)

    def goes_on(self, beliefs: Floats) -> np.ndarray:
        """Return which beliefs call for no action."""
        return (1 - self.lasting) @ beliefs < self._risk * beliefs.sum(axis=0)


@kernel
def _repeat(starts: Integers, rows: Integers, values: Floats, x: Floats, times: int) -> Floats:
    """Return Aⁿx for a CSC matrix A. Most ages have no weight, and are skipped."""
    x, following = x.copy(), np.zeros_like(x)
    live, reached = np.abs(x).sum(axis=1) > 0, np.zeros(len(x), np.bool_)
    for _ in range(times):
        for i in range(len(x)):
            if live[i]:
                for k in range(starts[i], starts[i + 1]):
                    row, value = np.uint64(rows[k]), values[k]  # Unsigned spares a check.
                    reached[row] = True
                    for j in range(x.shape[1]):
                        following[row, j] += value * x[i, j]
                live[i], x[i] = False, 0.0
        x, following, live, reached = following, x, reached, live
    return x


def cycles(rule: Rule, rng: np.random.Generator) -> Floats:
    """Return a cycle's mean steps, failures and inspections, or a sample of such means."""
    exact = _follow(rule, None)
    return np.transpose([_follow(rule, rng) for _ in range(_BATCHES)]) if exact is None else exact


def _follow(rule: Rule, rng: np.random.Generator | None) -> Floats | None:
    beliefs, totals = rule.start[:, None], np.zeros(3)
    probes = np.cos(
        np.outer([1.0, 2.3], np.arange(len(beliefs)) ** 1.5)
    )  # They tell beliefs apart.
    while beliefs.size:
        weights = beliefs.sum(axis=1)
        totals += rule.serving @ weights, (1 - rule.lasting) @ weights, rule.lasting @ weights
        beliefs = rule.branch(beliefs)
        beliefs = beliefs[:, rule.goes_on(beliefs) & (beliefs.sum(axis=0) > NEGLIGIBLE / 100)]
        marks = (probes @ beliefs / beliefs.sum(axis=0)).round(10)
        _, firsts, group = np.unique(
            marks[0] + 1j * marks[1], return_index=True, return_inverse=True
        )
        masses = np.bincount(group, beliefs.sum(axis=0), len(firsts)).astype(float)
        if rng is None and len(masses) > _MOST_EXACT:
            return None
        if rng is not None and len(masses) > _SAMPLED:
            masses = _resampled(masses, rng)
        chosen: Integers = firsts[masses > 0]
        beliefs = beliefs[:, chosen] * (masses[masses > 0] / beliefs[:, chosen].sum(axis=0))
    return totals


def _resampled(masses: Floats, rng: np.random.Generator) -> Floats:
    """Keep few branches, each with its expected mass, by systematic sampling."""
    unit = masses.sum() / _SAMPLED
    light = masses < unit
    hits = np.diff(np.floor(rng.random() + np.r_[0, np.cumsum(masses * light)] / unit))
    return np.where(light, hits * unit, masses)
