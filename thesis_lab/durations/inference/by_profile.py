"""Inference under hidden profiles: each model runs once over the fleet, and Bayes' rule mixes them.

    P(profile k | evidence up to t) ∝ weight_k · Π_{u ≤ t} P(evidence at u | that before, k)

A profile that cannot produce a unit's evidence has the share 0 in that unit from then on.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from thesis_lab.core.checks import Floats
from thesis_lab.core.remaining_life import RemainingLife
from thesis_lab.durations.data.evidence import Evidence, Timeline
from thesis_lab.durations.inference import fleet
from thesis_lab.durations.model import DurationModel
from thesis_lab.durations.prediction.first_passage import Passage
from thesis_lab.durations.prediction.mixed_life import MixedLife


@dataclass(frozen=True, eq=False)
class ByProfile:
    """What the evidence says of each unit under each profile. States are in the first's order."""

    models: list[DurationModel]
    log_weights: Floats
    evidence: Evidence
    posteriors: list[fleet.Posterior]

    @property
    def timeline(self) -> Timeline:
        """The rows of the results."""
        return self.evidence.timeline

    def log_likelihoods(self) -> Floats:
        """Return log P(evidence), by unit."""

        def smoothed() -> Floats:
            weights = np.exp(self.log_weights)
            return infer(self.models, weights, self.evidence, smooth=True, ages=False).smoothed()

        return scipy.special.logsumexp(self._log_joint(), axis=1) + self.evidence.taken_out(
            smoothed
        )

    def shares(self) -> Floats:
        """Return P(profile | all the evidence), with the axes (unit, profile)."""
        return scipy.special.softmax(self._log_joint(), axis=1)

    def running_shares(self) -> Floats:
        """Return P(profile | evidence up to each row), with the axes (row, profile)."""
        norms = np.transpose([each.norms for each in self.posteriors])
        by_unit = np.split(norms, self.timeline.starts[1:-1])
        so_far = np.concatenate([own.cumsum(axis=0) for own in by_unit])
        return scipy.special.softmax(so_far + self.log_weights, axis=1)

    def filtered(self) -> Floats:
        """Return P(state | evidence up to each row), if the models filtered."""
        return self._mixed(self.running_shares())

    def smoothed(self) -> Floats:
        """Return P(state | all the evidence) by row, if the models smoothed."""
        return self._mixed(np.repeat(self.shares(), self.timeline.lengths, axis=0))

    def lives(self) -> list[RemainingLife]:
        """Return each unit's remaining life, if the models kept the ages."""
        failed = [model._failed() for model in self.models]
        shares = self.shares()
        lives: list[RemainingLife] = []
        for unit, now in enumerate(self.timeline.lengths - 1):
            parts: list[tuple[float, RemainingLife]] = []
            for k in np.flatnonzero(shares[unit]):
                chain = self.models[k]._chain.from_step(now)
                life = Passage(chain, self.posteriors[k].ages[unit], failed[k])
                parts.append((float(shares[unit, k]), life))
            lives.append(MixedLife(parts, self.timeline.step))
        return lives

    def _log_joint(self) -> Floats:
        return np.transpose([each.log_likelihoods for each in self.posteriors]) + self.log_weights

    def _mixed(self, shares: Floats) -> Floats:
        states = self.models[0].states
        return sum(
            share[:, None] * _reordered(posterior.probabilities, model.states, states)
            for share, posterior, model in zip(shares.T, self.posteriors, self.models, strict=True)
        )


def infer(
    models: list[DurationModel], weights: Floats, evidence: Evidence, *, smooth: bool, ages: bool
) -> ByProfile:
    """Run each model over the fleet. A unit that no profile can produce is refused."""
    posteriors = []
    for model in models:
        logs = _reordered(evidence.log_likelihoods, models[0].states, model.states)
        own = replace(evidence, log_likelihoods=logs)
        posteriors.append(fleet.attempt(model._chain, own, smooth=smooth, ages=ages))
    stuck = np.array([each.impossible for each in posteriors])[weights > 0]  # (profile, unit)
    last_stuck = np.where((stuck >= 0).all(axis=0), stuck.max(axis=0), -1)
    fleet.refuse_impossible(evidence.timeline, last_stuck)
    return ByProfile(models, scipy.special.xlogy(1, weights), evidence, posteriors)


def _reordered(values: Floats, have: tuple[Hashable, ...], want: tuple[Hashable, ...]) -> Floats:
    """Return the columns of `values` in another model's order of the states."""
    return values if have == want else values.take([have.index(state) for state in want], axis=1)
