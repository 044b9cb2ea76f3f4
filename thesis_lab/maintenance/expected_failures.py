"""The failures to expect of a repaired system from new, on a grid of virtual ages."""

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.lifetimes import PowerLaw, Process
from thesis_lab.lifetimes.repairs.process import repair_shares

_NEGLIGIBLE = 1e-12


def expected_failures(process: Process, step: float, steps: int) -> Floats:
    """Return M(t) at the end of each step."""
    cumulative_hazard = -process.law.logsf(np.arange(steps + 3) * step)
    if isinstance(process, PowerLaw):
        return cumulative_hazard[1 : steps + 1]
    share_of_age, share_of_gap = repair_shares(process)
    return _carry_virtual_age(np.diff(cumulative_hazard), steps, share_of_age == 1, share_of_gap)


@kernel
def _carry_virtual_age(hazard: Floats, steps: int, kijima_one: bool, q: float) -> Floats:
    """Carry the law of the virtual age, in steps, and return the expected failures by each step.

    `hazard` is the cumulative hazard of one step at each virtual age. A repair leaves the virtual
    age q · t in Kijima's first model, and q times what it was in his second. A failure comes
    half-way through what is left of its step, and others may follow it there.
    """
    failure_probability = -np.expm1(-hazard)
    age_law = np.zeros(steps + 3)
    age_law[0] = 1
    expected = np.zeros(steps + 1)
    for t in range(steps):
        next_law = np.zeros(steps + 3)
        failures = 0.0
        for age in range(t + 1):
            failing = age_law[age] * failure_probability[age]
            next_law[age + 1] += age_law[age] - failing
            virtual_age = age + 0.5
            left = 0.5  # of the step
            while failing > _NEGLIGIBLE:
                failures += failing
                virtual_age = q * (t + 1 - left) if kijima_one else q * virtual_age
                # Some fail again in this step: 1 − exp(−h), to second order.
                h = min(hazard[int(virtual_age)] * left, 1.0)
                failing_again = failing * h * (1 - h / 2)
                if failing_again <= _NEGLIGIBLE:
                    failing_again = 0.0
                # The others end it between two ages of the grid, which share them.
                below = int(virtual_age + left)
                fraction = (virtual_age + left) % 1
                next_law[below] += (failing - failing_again) * (1 - fraction)
                next_law[below + 1] += (failing - failing_again) * fraction
                failing = failing_again
                left /= 2
                virtual_age += left
        age_law = next_law
        expected[t + 1] = expected[t] + failures
    return expected[1:]
