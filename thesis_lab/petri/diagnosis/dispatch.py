"""The choice of a filter for a net."""

from typing import NamedTuple

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.petri.diagnosis.exact_tracker import ExactTracker
from thesis_lab.petri.diagnosis.follower import Follower
from thesis_lab.petri.firing_rule import FiringRules
from thesis_lab.petri.initial_marking import InitialLaw
from thesis_lab.petri.net import Net
from thesis_lab.petri.noise import Noise


class Settings(NamedTuple):
    """The arguments that `diagnose` and `Monitor` share."""

    net: Net
    start: InitialLaw
    prune: float
    noise: Noise | None
    particles: int | None
    rng: Seed


def new_follower(
    settings: Settings, *, counters: bool = False, faults: bool = True, scored: bool = False
) -> Follower:
    """Return a filter at time 0, which may leave out the places that nothing reads, or `faults`."""
    if settings.particles is not None:
        raise InputError("There is no particle filter for this net. Leave out `particles`.")
    net = settings.net
    watched = range(len(net.faults)) if faults else []
    rules = FiringRules(net, counters=counters)
    tracker = ExactTracker(rules, settings.start, watched, settings.prune, settings.noise)
    return Follower(tracker, settings.noise, scored=scored)
