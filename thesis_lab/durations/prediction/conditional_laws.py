"""What follows, given only the present state of a system that was new at time 0 (Donat et al.)."""

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.durations.model_arrays import Chain
from thesis_lab.durations.prediction.renewal_equation import renew, time_left


def remaining_sojourn(chain: Chain, now: int, longest: int) -> Floats:
    """Return Φ = Ψ / P(state at `now`), with the axes (steps left from 1 to `longest`, state)."""
    flows = renew(chain, chain.new(), now)
    entries = flows.entries.copy()
    entries[:, 0] = chain.initial
    by_phase = [
        time_left(sojourn, own_entries, longest)
        for sojourn, own_entries in zip(chain.sojourns, entries, strict=True)
    ]
    joint = chain.by_state(np.array(by_phase))
    return joint.T / flows.as_divisor(flows.occupancy[:, -1])


def transition_law(chain: Chain, last: int) -> Floats:
    """Return Λ, with the axes (step t from 1 to `last`, state at t − 1, state at t).

    Λ_t[i, j] = h_t(i) · P(jump to j | leaves i at t), and Λ_t[i, i] = 1 − h_t(i), where h_t(i) is
    the probability of leaving i at t, given i at t − 1.
    """
    states = len(chain.states)
    flows = renew(chain, chain.new(), last)
    before = flows.as_divisor(flows.occupancy[chain.owner, :-1])
    leaving = np.minimum(flows.exits[:, 1:] / before, 1.0)  # (branch, step), given its state
    staying = np.maximum(1 - chain.merged(leaving), 0.0)
    regime = chain.regime[np.minimum(np.arange(1, last + 1), len(chain.regime) - 1)]
    law = np.eye(states) * staying.T[:, :, None]
    for edge in np.flatnonzero(chain.source < chain.outside):
        source = chain.source[edge]
        target = chain.state_of[chain.target[edge]]
        law[:, chain.owner[source], target] += leaving[source] * chain.probability[regime, edge]
    return law
