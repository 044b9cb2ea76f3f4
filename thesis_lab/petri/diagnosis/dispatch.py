"""The choice of a filter for a net."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple, cast

from thesis_lab.core.checks import Seed
from thesis_lab.petri.diagnosis.exact_tracker import ExactTracker
from thesis_lab.petri.diagnosis.follower import Follower
from thesis_lab.petri.diagnosis.tracker import Tracker
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise
from thesis_lab.petri.stores import with_frozen
from thesis_lab.petri.timing.affordable import is_affordable

if TYPE_CHECKING:
    from thesis_lab.petri.particles.tracker import ParticleTracker


class Settings(NamedTuple):
    """The arguments that `diagnose` and `Monitor` share."""

    net: Net
    start: InitialLaw
    prune: float
    noise: Noise | None
    particles: int | None
    rng: Seed
    stores: Collection[str] = ()  # Their counts are frozen, like those that nothing reads.


def new_follower(
    settings: Settings, *, counters: bool = False, faults: bool = True, scored: bool = False
) -> Follower:
    """Return a filter at time 0, which may leave out the places that nothing reads, or `faults`."""
    net = settings.net if counters else with_frozen(settings.net, settings.stores)
    watched = range(len(net.faults)) if faults else []
    rules = FiringRules(net, counters=counters)
    tracker: Tracker
    if is_exact(settings):
        tracker = ExactTracker(rules, settings.start, watched, settings.prune, settings.noise)
    else:
        from thesis_lab.petri.particles.tracker import ParticleTracker

        tracker = ParticleTracker(
            rules, settings.start, settings.noise, settings.particles, settings.rng
        )
    return Follower(tracker, settings.noise, scored=scored)


def is_exact(settings: Settings) -> bool:
    """Return whether the exact filter serves."""
    return settings.particles is None and is_affordable(settings.net, settings.start.markings)


def check_particles(tracker: Tracker) -> None:
    """Warn if a particle filter has degenerated since it was last checked."""
    if tracker.method != "exact":
        cast("ParticleTracker", tracker).warn_if_thin()
