"""What the particle filter needs to know of a net, as arrays."""

from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Flags, Floats, Integers
from thesis_lab.core.errors import LimitError
from thesis_lab.petri.firing_rule import FiringRules, record_type
from thesis_lab.petri.net import Net
from thesis_lab.petri.timing.laws import UNIFORM, Delays, age_at, delays_of

MAX_CLOCKS = 1_024
NARROW = 0.4  # A delay is narrow beside another if its width is under this share of the other's.
LOW = 0.01  # The cumulative hazards at which a law's two tails begin.
HIGH = 4.0
TAIL_DEPTH = 25.0  # They are explored down to a probability of about exp(−25).
_ONE_SIGMA = -np.log([0.84, 0.16])  # The cumulative hazards that bound the middle of a law.

ROLE = record_type(
    unseen=np.float64,  # The probability that a firing leaves no row.
    width=np.float64,  # About the delay's standard deviation; 0 if the log's clock cannot see it.
    # The ages at which its cumulative hazard is LOW, HIGH, TAIL_DEPTH and infinite.
    short=np.float64,
    long=np.float64,
    remote=np.float64,
    longest=np.float64,
    pivotal=np.bool_,  # Whether a row may follow it after a much narrower delay, or none.
    faulty=np.bool_,  # Whether it is a fault, or part of a pattern.
    contested=np.bool_,  # Whether it races with another transition for a token.
)


class Plant(NamedTuple):
    """A net, for the kernels."""

    transitions: np.ndarray  # Of `firing_rule.TRANSITION`.
    arcs: np.ndarray
    delays: Delays  # By transition; then, for each that is fixed, the time left at any age.
    roles: np.ndarray  # (transition) of ROLE
    following: np.ndarray  # (tag, transition), as in `FaultAutomata`.
    ordered: Flags  # (transition, transition): whether their order matters. The last is a row.
    counted: Integers  # (place, sensor): 1 if the sensor counts it.
    shortest: float  # The time scale of the quickest delay.
    # Room for the kernels to work in.
    scratch: Floats  # (transition)
    readings: Integers  # (sensor)


def plant_of(rules: FiringRules, unseen: Floats, resolution: float) -> Plant:
    """Describe a net whose firings leave no row with some probabilities."""
    net = rules.net
    delays = delays_of(net)
    numbers = range(len(net.transitions))
    widths = np.array([_width(delays, t) for t in numbers])
    in_patterns = {name for pattern in net.patterns.values() for name in pattern.transitions}
    roles = np.zeros(len(numbers), ROLE)
    roles["unseen"] = unseen
    roles["width"] = np.where(widths > resolution / 3, widths, 0)
    for name, hazard in {
        "short": LOW,
        "long": HIGH,
        "remote": TAIL_DEPTH,
        "longest": np.inf,
    }.items():
        roles[name] = [age_at(delays, t, hazard) for t in numbers]
    roles["faulty"] = [bool(t.fault) or name in in_patterns for name, t in net.transitions.items()]
    enables, disables = _influences(net)
    touches = enables | disables | np.eye(len(numbers), dtype=bool)
    np.fill_diagonal(disables, val=False)
    roles["contested"] = disables.any(axis=0) | disables.any(axis=1)
    roles["pivotal"] = [_is_pivotal(t, roles, enables) for t in numbers]
    medians = np.array([age_at(delays, t, np.log(2)) for t in numbers])
    medians = medians[(medians > 0) & (medians < np.inf)]
    return Plant(
        rules.transitions,
        rules.arcs,
        _with_times_left(delays),
        roles,
        rules.automata.following,
        ordered=_ordered(rules, roles["faulty"], touches),
        counted=rules.readings(np.eye(len(rules.places), dtype=np.int64)),
        shortest=float(medians.min()) if len(medians) else 1.0,
        scratch=np.empty(len(numbers)),
        readings=np.empty(len(net.sensors), np.int64),
    )


def _ordered(rules: FiringRules, faulty: Flags, touches: Flags) -> Flags:
    """Flag the pairs of firings that cannot be swapped, and those that cannot pass a row."""
    ordered = np.ones((len(faulty) + 1, len(faulty) + 1), bool)
    if not any(pattern.adjacent for pattern in rules.net.patterns.values()):
        ordered[:-1, :-1] = (touches.astype(float) @ touches.T > 0) | np.outer(faulty, faulty)
        ordered[-1, :-1] = ordered[:-1, -1] = faulty | ~rules.silent
    return ordered


def _with_times_left(delays: Delays) -> Delays:
    left = delays.laws.copy()
    left["kind"] = UNIFORM
    left["scale"] = left["onset"]
    left["onset"] = 0
    return delays._replace(laws=np.concatenate([delays.laws, left], dtype=left.dtype))


def _width(delays: Delays, t: int) -> float:
    low, high = (age_at(delays, t, hazard) for hazard in _ONE_SIGMA)
    return (high - low) / 2 if high < np.inf else np.inf


def _influences(net: Net) -> tuple[Flags, Flags]:
    """Flag, by (transition, transition), whether the first may enable and disable the second."""
    each = net.transitions.values()
    change = np.array([[t.change.get(place, 0) for place in net.places] for t in each])
    inputs = np.array([[place in t.inputs for place in net.places] for t in each], float).T
    blocks = np.array([[place in t.inhibitors for place in net.places] for t in each], float).T
    adds = change > 0
    takes = change < 0
    return adds @ inputs + takes @ blocks > 0, takes @ inputs + adds @ blocks > 0


def _is_pivotal(t: int, roles: np.ndarray, enables: Flags) -> bool:
    unseen = roles["unseen"]
    if unseen[t] == 0:
        return False
    reached = enables[t]
    while True:
        further = reached | enables[reached & (unseen > 0)].any(axis=0)
        if (further == reached).all():
            break
        reached = further
    return bool((roles["width"][reached & (unseen < 1)] < NARROW * roles["width"][t]).any())


def more_clocks(slots: int) -> int:
    """Return a larger number of clocks for each particle."""
    if slots >= MAX_CLOCKS:
        raise LimitError(
            f"Over {MAX_CLOCKS:,} delays run at once, which is the particle filter's limit. Bound "
            "the `servers` of the transitions that many tokens wait for, or give them a rate."
        )
    return min(max(2 * slots, 4), MAX_CLOCKS)
