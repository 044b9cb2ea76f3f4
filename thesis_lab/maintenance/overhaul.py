"""How often to overhaul a system that is repaired between overhauls."""

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import InputError, warn
from thesis_lab.lifetimes import PowerLaw, Process, Weibull
from thesis_lab.lifetimes.repairs.process import repair_shares
from thesis_lab.maintenance.optimum import Optimum

MAX_FAILURES = 300  # Between two overhauls.
_LEAST_GAIN = 2e-3  # A smaller one could be an error of the grid.
_NEGLIGIBLE = 1e-12


def overhaul_period(process: Process, overhaul: float, repair: float) -> Optimum:
    """Find the best period T of overhauls that make a repaired system new.

    With M(T) the expected failures from new, it minimises (overhaul + repair · M(T)) / T.

    Under minimal repair, with a Weibull law,
    T = scale · (overhaul / (repair · (shape − 1)))^(1 / shape). Otherwise M(T) is computed on a
    grid of virtual ages, to about 0.1%, and periods are searched up to 300 failures.

    Parameters
    ----------
    process : GeneralizedRenewal, PowerLaw or Renewal
        How the system fails, and what a repair does to its age.
    overhaul : float
        The cost of an overhaul.
    repair : float
        The cost of each failure between overhauls.

    Returns
    -------
    Optimum
        Its ``policy`` is the period, which is infinite if no overhaul pays. Its ``table`` has the
        ``cost_rate`` and the expected ``failures`` by ``period``. Its ``baseline`` is the cost
        with no overhaul at the end of that table, which for an ageing system goes on rising.

    Raises
    ------
    InputError
        If a repair makes the system older than it was: q is above 1.

    Warns
    -----
    ResultWarning
        If the search stops at 300 failures while the failure rate is still rising.

    See Also
    --------
    replacement_age : The same question for a part that is not repaired.

    Examples
    --------
    >>> from thesis_lab.lifetimes import PowerLaw
    >>> from thesis_lab.maintenance import overhaul_period
    >>> round(overhaul_period(PowerLaw(scale=100, shape=2), overhaul=4, repair=1).policy)
    200
    """
    if not isinstance(process, Process) or max(repair_shares(process)) > 1:
        raise InputError(
            f"Give a repair model with q of 1 at most, such as fit.model, not {process!r}."
        )
    overhaul = checks.number(overhaul, "The overhaul cost")
    repair = checks.number(repair, "The repair cost", zero=True)
    law = process.law
    repair_is_minimal = repair_shares(process) == (1, 1)
    if isinstance(law, Weibull) and law.shape > 1 and repair_is_minimal and repair > 0:
        return _in_closed_form(law, overhaul, repair)
    return _on_a_grid(process, overhaul, repair)


def _in_closed_form(law: Weibull, overhaul: float, repair: float) -> Optimum:
    best = law.scale * (overhaul / (repair * (law.shape - 1))) ** (1 / law.shape)
    periods = best * np.arange(1, 1001) / 500  # Up to twice the best, which is among them.
    failures = -law.logsf(periods)
    costs = (overhaul + repair * failures) / periods
    baseline = repair * law.shape * failures[-1] / periods[-1]  # M′(T) = shape · M(T) / T
    table = _table(periods, costs, failures)
    return Optimum(policy=best, cost_rate=float(costs.min()), baseline=float(baseline), table=table)


def _on_a_grid(process: Process, overhaul: float, repair: float) -> Optimum:
    """Lengthen the horizon until it holds a period that beats the cost of repairs at its end."""
    law = process.law
    # A Weibull rate that does not rise makes an older system no worse than a new one.
    cannot_pay = isinstance(law, Weibull) and law.shape <= 1
    horizon = float(law.quantile(np.clip(10 * overhaul / (repair or 1), 1e-9, 0.9)))
    failures = np.zeros(1)
    while True:
        steps = int(np.clip(60 * failures[-1], 1000, 6000))  # About 60 for each failure.
        periods = np.linspace(0, horizon, steps + 1)[1:]
        step = periods[0]
        failures = _expected_failures(process, step, steps)
        costs = (overhaul + repair * failures) / periods
        cheapest = int(costs.argmin())
        baseline = repair * (failures[-1] - failures[-2]) / step
        is_inside = cheapest < steps - 2
        pays = not cannot_pay and is_inside and costs[cheapest] < baseline * (1 - _LEAST_GAIN)
        if pays or cannot_pay or failures[-1] > MAX_FAILURES:
            break
        horizon *= 1.5

    table = _table(periods, costs, failures)
    if pays:
        best = float(periods[cheapest] + _offset_of_vertex(costs, cheapest) * step)
        cost_rate = float(costs[cheapest])
        return Optimum(policy=best, cost_rate=cost_rate, baseline=baseline, table=table)
    middle = steps // 2
    cost_half_way = repair * (failures[middle] - failures[middle - 1]) / step
    if not cannot_pay and baseline > 1.01 * cost_half_way:
        warn(
            f"The search stopped at {MAX_FAILURES} failures between overhauls, with the "
            f"failure rate still rising. A period longer than {horizon:.3g} may pay."
        )
    return Optimum(np.inf, cost_rate=baseline, baseline=baseline, table=table, proven=cannot_pay)


def _table(periods: Floats, costs: Floats, failures: Floats) -> pd.DataFrame:
    columns = {"cost_rate": costs, "failures": failures}
    return pd.DataFrame(columns, pd.Index(periods, name="period"))


def _offset_of_vertex(costs: Floats, cheapest: int) -> float:
    """Return the vertex of the parabola through the cheapest point, in steps from that point."""
    before = costs[max(cheapest - 1, 0)]
    after = costs[cheapest + 1]
    curvature = before - 2 * costs[cheapest] + after
    return np.clip((before - after) / (2 * curvature), -0.5, 0.5)


def _expected_failures(process: Process, step: float, steps: int) -> Floats:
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
