"""The first particles: at time 0, and where the filter has lost its place."""

import numpy as np

from thesis_lab.core.checks import Floats, Integers
from thesis_lab.core.errors import InputError
from thesis_lab.petri.diagnosis.relocation import NEAREST, markings_showing
from thesis_lab.petri.event_log import Readings
from thesis_lab.petri.fault_automata import OCCURRED
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.particles.belief import Belief, normalised
from thesis_lab.petri.particles.cloud import OF_ANY_AGE, new_cloud
from thesis_lab.petri.particles.selection import ISLANDS

_MOST_LISTED = 5_000  # Markings that every island holds. Past that, each holds a share of them.
_RELOCATED = 4_096


def first_belief(rules: FiringRules, start: InitialLaw) -> Belief:
    """Return the particles at time 0, whose clocks are new unless the start is midway."""
    if start.stages.shape[1]:
        raise InputError(
            "The particle filter cannot start from the stationary stages of Erlang delays. Give a "
            "marking as the start, or 'any'."
        )
    count = len(start.probabilities)
    members = np.tile(np.arange(count), ISLANDS if count <= _MOST_LISTED else 1)
    markings = start.markings[members][:, rules.columns]
    cloud = new_cloud(markings, rules.automata.first, len(rules.transitions))
    position = np.arange(len(members))
    cloud.heads["island"] = position // count if count <= _MOST_LISTED else position % ISLANDS
    cloud.heads["log_weight"] = np.log(start.probabilities[members])
    if start.midway:
        cloud.heads["clocks"] = OF_ANY_AGE
    return normalised(cloud, 0.0, 0.0)._replace(log_likelihood=0.0)


def relocated(
    rules: FiringRules,
    lost: Belief,
    time: float,
    readings: Readings | None,
    risks: Floats,
    rng: np.random.Generator,
) -> Belief:
    """Return particles in any marking with some readings, whose clocks have any age."""
    markings = _markings_showing(rules, lost, readings)
    markings = markings[rng.integers(len(markings), size=_RELOCATED)]
    floor = 0.3 / max(len(risks), 1)
    tried = np.where((risks > 0) & (risks < 1), risks.clip(floor, 1 - floor), risks)
    occurred = rng.random((_RELOCATED, len(risks))) < tried
    tags = rules.automata.first | occurred * OCCURRED
    cloud = new_cloud(markings, tags, len(rules.transitions))
    ratios = np.where(occurred, risks, 1 - risks) / np.where(occurred, tried, 1 - tried)
    cloud.heads["log_weight"] = np.log(ratios).sum(axis=1)
    cloud.heads["island"] = np.arange(_RELOCATED) % ISLANDS
    cloud.heads["time"] = time
    cloud.heads["clocks"] = OF_ANY_AGE
    for fault, flags in enumerate(occurred.T):
        cloud.faults["date"][:, fault] = _dates(lost, fault, time, rng)
        if flags.any() and not flags.all():  # So that the risk is kept exactly.
            weights = np.exp(cloud.heads["log_weight"])
            share = weights[flags].sum() / weights.sum()
            factors = np.where(flags, risks[fault] / share, (1 - risks[fault]) / (1 - share))
            cloud.heads["log_weight"] += np.log(factors)
    return normalised(cloud, time, 0.0)._replace(log_likelihood=lost.log_likelihood)


def _markings_showing(rules: FiringRules, lost: Belief, readings: Readings | None) -> Integers:
    held, position = np.unique(lost.cloud.markings, axis=0, return_inverse=True)
    likeliest = held[np.argsort(-np.bincount(position.ravel(), lost.weights))[:NEAREST]]
    return markings_showing(rules, likeliest, readings)


def _dates(lost: Belief, fault: int, time: float, rng: np.random.Generator) -> Floats:
    """Draw dates for a fault from the particles in which it had occurred."""
    faults = lost.cloud.faults[:, fault]
    weights = lost.weights * (faults["tag"] & OCCURRED)
    if weights.sum() == 0:
        return np.full(_RELOCATED, time)
    return rng.choice(faults["date"], _RELOCATED, p=weights / weights.sum())
