"""A monitor as plain values, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from thesis_lab.core import checks
from thesis_lab.core.errors import InputError
from thesis_lab.petri.diagnosis.belief import Belief
from thesis_lab.petri.diagnosis.exact_filter import ExactFilter
from thesis_lab.petri.diagnosis.exact_tracker import ExactTracker
from thesis_lab.petri.diagnosis.noise_snapshots import noise_snapshot, resume_follower, saved_noise
from thesis_lab.petri.diagnosis.online import Monitor
from thesis_lab.petri.event_log import common_readings
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import initial_law
from thesis_lab.petri.markov.log_weights import merge
from thesis_lab.petri.markov.marking_graph import watch_every_fault
from thesis_lab.petri.net import MAX_TOKENS, Net
from thesis_lab.petri.particles.snapshots import particle_snapshot, resume_particles
from thesis_lab.petri.particles.tracker import ParticleTracker

MIDWAY = "midway"  # The key of a monitor with start="any" that awaits its first event.
EXACT_KEYS = [
    *("events", "time", "log_likelihood", "prune", "counters", "places"),
    *("states", "log_probabilities", "shadow"),
]


def snapshot(monitor: Monitor) -> dict[str, Any]:
    """Return all that a monitor knows, besides its net, as plain values.

    Each of the ``states`` is a marking followed by its tag, and ``shadow`` is `Belief.log_pruned`.
    """
    follower = monitor._follower
    tracker = follower.tracker
    if isinstance(tracker, ParticleTracker):
        own = {"events": monitor.events, "counters": monitor._counters}
        saved = own | particle_snapshot(tracker)
    else:
        saved = _exact_snapshot(monitor)
    if monitor._settings.start.midway and follower.memory.events == 0:
        saved[MIDWAY] = True
    return saved | noise_snapshot(follower)


def _exact_snapshot(monitor: Monitor) -> dict[str, Any]:
    source = _filter_of(monitor)
    belief = source.belief
    rows = np.c_[source.graph.markings(belief.states), source.graph.tags(belief.states)]
    return {
        "events": monitor.events,
        "time": belief.time,
        "log_likelihood": belief.log_likelihood,
        "prune": source.prune,
        "counters": monitor._counters,
        "places": source.rules.places,
        "states": rows.tolist(),
        "log_probabilities": belief.log_probabilities.tolist(),
        "shadow": [] if belief.log_pruned is None else belief.log_pruned.tolist(),
    }


def resume(net: Net, saved: Mapping[str, Any]) -> Monitor:
    """Rebuild a monitor from its `snapshot`."""
    monitor = _resume_particles(net, saved) if "particles" in saved else _resume_exact(net, saved)
    if saved.get(MIDWAY):
        monitor._settings = monitor._settings._replace(start=initial_law(net, "any"))
        follower = monitor._follower
        follower.memory = follower.memory._replace(events=0, mere_readings=monitor.events)
    return monitor


def _resume_exact(net: Net, saved: Mapping[str, Any]) -> Monitor:
    monitor = Monitor(
        net, counters=saved["counters"], prune=saved["prune"], noise=saved_noise(saved)
    )
    if not isinstance(monitor._follower.tracker, ExactTracker):
        raise InputError("The monitor's states do not belong to its net.")
    source = _filter_of(monitor)
    rows = np.array(saved["states"], np.int64)
    log_probabilities = checks.floats(saved["log_probabilities"], "The log-probabilities")
    log_pruned = checks.floats(saved["shadow"], "The shadow")
    if (
        len(log_pruned) not in (0, len(log_probabilities))
        or saved["places"] != source.rules.places
        or rows.shape != (len(log_probabilities), source.graph.width + 1)
        or not _are_states(source.rules, markings=rows[:, :-1], tags=rows[:, -1])
    ):
        raise InputError("The monitor's states do not belong to its net.")
    checks.total_of_one(np.exp(log_probabilities).sum(), "The probabilities")
    monitor.events = checks.count(saved["events"], "The count of events", zero=True)

    markings = rows[:, :-1]
    numbers = source.graph.add(markings, tags=rows[:, -1])
    states, log_probabilities = merge(numbers, log_probabilities)
    source.belief = Belief(
        states,
        log_probabilities,
        time=checks.number(saved["time"], "The time", zero=True),
        readings=common_readings(source.rules.readings(markings)),
        log_likelihood=float(saved["log_likelihood"]),
    )
    if len(log_pruned):
        _, log_pruned = merge(numbers, log_pruned)
        source.belief = source.belief._replace(log_pruned=log_pruned)
    resume_follower(monitor._follower, saved, source.belief.readings)
    return monitor


def _resume_particles(net: Net, saved: Mapping[str, Any]) -> Monitor:
    monitor = Monitor(
        net, counters=saved["counters"], noise=saved_noise(saved), particles=saved["particles"]
    )
    tracker = monitor._follower.tracker
    assert isinstance(tracker, ParticleTracker)
    resume_particles(tracker, saved)
    monitor._settings = monitor._settings._replace(rng=tracker.seed)
    monitor.events = checks.count(saved["events"], "The count of events", zero=True)
    readings = common_readings(tracker.rules.readings(tracker.belief.cloud.markings))
    resume_follower(monitor._follower, saved, readings)
    return monitor


def _filter_of(monitor: Monitor) -> ExactFilter:
    tracker = monitor._follower.tracker
    assert isinstance(tracker, ExactTracker)
    return tracker.filter


def _are_states(rules: FiringRules, markings: np.ndarray, tags: np.ndarray) -> bool:
    """Return whether the tokens are in range, and the tags watch exactly the net's faults."""
    in_range = (markings >= 0) & (markings <= MAX_TOKENS)
    return bool(in_range.all()) and watch_every_fault(rules, tags)
