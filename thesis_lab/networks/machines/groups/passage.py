"""The first failure of independent parts in parallel, without following their ages together.

If one joint state d is the failure, the chain starts afresh whenever it is there. So the chance f
of first reaching it at each step solves the renewal equation
P(d at t) = Σ_s f(s) · P(d at t − s | d at 0), in which every P is a product over the parts.
"""

import math
from collections.abc import Mapping

import numpy as np

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.networks.machines.components import Component
from thesis_lab.networks.machines.groups.joint import Joint

_LEAST_SURVIVAL = 1e-4  # The answer is a difference, which below this loses too many digits.


def surviving_counts(
    joint: Joint, alive: Flags, components: Mapping[str, Component]
) -> Floats | None:
    """Return P(failed copies of each pool, and only `alive` states so far) by (step, counts).

    Return None if the renewal equation does not hold, gains nothing, or is not accurate.
    """
    is_tied_or_timed = any(steps.regimes or steps.table_at.any() for steps in joint.tables)
    if is_tied_or_timed or np.count_nonzero(~alive) != 1:
        return None
    if joint.size <= joint.steps + sum(joint.shape):
        return None
    down = int(alive.argmin())
    states = np.unravel_index(down, joint.shape)
    failed = [1.0 * (np.arange(size) == k) for size, k in zip(joint.shape, states, strict=True)]
    from_start = _counts(joint, [steps.initial for steps in joint.tables], components)
    from_down = _counts(joint, failed, components)

    column = joint.counts[down]
    first = _first_passages(from_start[:, column], from_down[:, column])
    after_a_failure = [np.convolve(first, each)[: len(first)] for each in from_down.T]
    surviving = (from_start - np.transpose(after_a_failure)).clip(0)
    surviving[:, column] = 0
    return surviving if surviving[-1].sum() >= _LEAST_SURVIVAL else None


def _counts(joint: Joint, starts: list[Floats], components: Mapping[str, Component]) -> Floats:
    """Return P(failed copies of each pool) by (step, counts), from a law for each pool."""
    product = np.ones((joint.steps + 1, 1))
    for pool, steps, start in zip(joint.block, joint.tables, starts, strict=True):
        alone = Joint((pool,), [steps._replace(initial=start)], components, math.inf)
        (law,) = alone.laws([alone.counts], [])
        product = (product[:, :, None] * law[:, None]).reshape(len(law), -1)
    return product


def _first_passages(reached: Floats, returned: Floats) -> Floats:
    """Solve reached(t) = Σ_s first(s) · returned(t − s), where returned(0) is 1."""
    first = np.zeros(len(reached))
    for time in range(len(first)):
        first[time] = reached[time] - first[:time] @ returned[time:0:-1]
    return first
