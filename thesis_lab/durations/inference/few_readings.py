"""Filtering a unit that was seldom read, by predicting from each reading to the next.

Between two readings the unit follows the renewal equation. At the second, with g steps gone,

    weight[p, age] ∝ b(p) · sf_p(age) · entries[p, g − age]                      for age < g
    weight[p, age] ∝ b(p) · sf_p(age) · earlier[p, age − g] / sf_p(age − g)      otherwise

That is as quick as `forward_backward` for a few readings, and has nothing to compile. It works in
plain probabilities, so it leaves unlikely evidence to the logarithms there.
"""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.durations.data.evidence import Evidence
from thesis_lab.durations.model_arrays import Ages, Chain
from thesis_lab.durations.prediction.renewal_equation import renew

_MOST_STAGES = 24  # Readings, times phases.
_MOST_STEPS = 1500
# Given likelier evidence than this, a history that underflowed on the way still has under 1e-290.
_LEAST_LOG_LIKELIHOOD = -40.0


class Filtered(NamedTuple):
    """What the evidence up to each step says."""

    probabilities: Floats  # (step, state)
    norms: Floats  # (step,): log P(its evidence | that before)
    ages: Ages  # At the last step.


def attempt(chain: Chain, evidence: Evidence) -> Filtered | None:
    """Filter a lone unit, or return None if that is work for the kernels."""
    logs = evidence.log_likelihoods
    if len(evidence.timeline) > 1 or len(logs) > _MOST_STEPS or not chain.progression:
        return None
    stops = sorted({*np.flatnonzero(logs.any(axis=1)).tolist(), len(logs) - 1})
    if len(stops) * len(chain.sojourns) > _MOST_STAGES:
        return None
    peaks = logs.max(axis=1)
    if np.isinf(peaks).any():
        return None

    log_sf = np.array([sojourn.tables(len(logs)).log_sf for sojourn in chain.sojourns])
    probabilities = np.zeros(logs.shape)
    norms = np.zeros(len(logs))
    weights = chain.initial[:, None]  # (phase, age)
    now = 0
    for t in stops:
        if t > now:
            flows = renew(chain.from_step(now), _as_ages(weights), t - now)
            probabilities[now:t] = flows.occupancy.T[:-1]
            weights = _older(weights, flows.entries, log_sf)
        weights = weights * np.exp(logs[t] - peaks[t])[chain.state_of, None]
        chance = weights.sum()
        norms[t] = np.log(chance) if chance else -np.inf
        if norms.sum() < _LEAST_LOG_LIKELIHOOD:
            return None
        weights /= chance
        now = t
    probabilities[now] = chain.by_state(weights.sum(axis=1))
    return Filtered(probabilities, norms + peaks, _as_ages(weights))


def _older(weights: Floats, entries: Floats, log_sf: Floats) -> Floats:
    """Return P(phase, age) after the steps of `entries`, which begin at the step of `weights`."""
    gap = entries.shape[1] - 1
    ages = weights.shape[1]
    since = np.where(weights > 0, log_sf[:, :ages], 0.0)
    lasted = weights * np.exp(log_sf[:, gap : gap + ages] - since)
    return np.hstack([entries[:, :0:-1] * np.exp(log_sf[:, :gap]), lasted])


def _as_ages(weights: Floats) -> Ages:
    return {p: row[: np.flatnonzero(row)[-1] + 1] for p, row in enumerate(weights) if row.any()}
