"""When to replace a part, and how often to overhaul a system that is repaired."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats
from thesis_lab.core.compiled import kernel
from thesis_lab.core.errors import InputError, warn
from thesis_lab.lifetimes import Law, PowerLaw, Process, Weibull
from thesis_lab.lifetimes.laws.interface import breakpoints
from thesis_lab.lifetimes.repairs.process import repair_shares
from thesis_lab.maintenance.optimum import Optimum

MAX_FAILURES = 300  # Between two overhauls.


def replacement_age(law: Any, preventive: float, failure: float) -> Optimum:
    """Return the age T at which to replace a part that has not failed yet.

    It minimises (preventive · R(T) + failure · (1 − R(T))) / ∫₀ᵀ R (Barlow and Proschan 1965).

    Parameters
    ----------
    law : Law or frozen scipy distribution
    preventive, failure : float
        The whole cost of a planned replacement, and of one after a failure.

    Examples
    --------
    >>> round(replacement_age(Weibull(scale=1000, shape=2.5), preventive=1, failure=5).policy)
    493
    """
    if not isinstance(law, Law) and not (
        hasattr(law, "ppf") and hasattr(law, "pdf") and law.cdf(0) == 0
    ):
        raise InputError(f"Give a lifetime law, such as Weibull(100, 2) or fit.model, not {law!r}.")
    planned, forced = (
        checks.number(preventive, "The preventive cost"),
        checks.number(failure, "The failure cost", zero=True),
    )
    quantile = law.quantile if isinstance(law, Law) else law.ppf
    ages = quantile(special.expit(np.linspace(-30, 25, 1101)))
    ages = np.unique([0, *ages, *(getattr(law, name) for name in breakpoints(law))])
    nodes, weights = np.polynomial.legendre.leggauss(10)

    def area(low: Any, high: Any) -> Any:
        half = np.asarray(high - low)[..., None] / 2
        return (half * weights * law.sf(np.asarray(low)[..., None] + half * (nodes + 1))).sum(
            axis=-1
        )

    lived = np.r_[0, area(ages[:-1], ages[1:]).cumsum()]

    def cost(age: Any) -> Any:
        before = np.searchsorted(ages, age) - 1
        return (planned + (forced - planned) * law.cdf(age)) / (
            lived[before] + area(ages[before], age)
        )

    table = pd.DataFrame({"cost_rate": cost(ages[1:])}, pd.Index(ages[1:], name="age"))
    baseline, k = forced / float(law.mean()), int(table["cost_rate"].argmin()) + 1
    if table["cost_rate"].min() >= baseline * (1 - 1e-9):
        return Optimum(np.inf, baseline, baseline, table)
    ends = ages[k - 1], ages[min(k + 1, len(ages) - 1)]
    found = optimize.minimize_scalar(cost, bounds=ends, options={"xatol": 1e-10 * ages[k]})
    best = min(float(found.x), float(ages[k]), key=cost)
    return Optimum(best, float(cost(best)), baseline, table)


def overhaul_period(process: Process, overhaul: float, repair: float) -> Optimum:
    """Return the best period T of overhauls that make a system new.

    It minimises (overhaul + repair · M(T)) / T.

    Under minimal repair, with a Weibull law, T = scale · (overhaul / (repair · (shape − 1)))^(1 /
    shape). Otherwise M(T), the expected failures, is computed on a grid of virtual ages, to about
    0.1%, and periods are searched up to 300 failures. ``baseline`` is the cost with no overhaul at
    the end of the table, which for an ageing system goes on rising.

    Parameters
    ----------
    process : GeneralizedRenewal, PowerLaw or Renewal
    overhaul, repair : float
        The cost of each.

    Examples
    --------
    >>> round(overhaul_period(PowerLaw(scale=100, shape=2), overhaul=4, repair=1).policy)
    200
    """
    if not isinstance(process, Process) or max(repair_shares(process)) > 1:
        raise InputError(
            f"Give a repair model with q of 1 at most, such as fit.model, not {process!r}."
        )
    planned, each = (
        checks.number(overhaul, "The overhaul cost"),
        checks.number(repair, "The repair cost", zero=True),
    )
    law, (of_age, of_gap) = process.law, repair_shares(process)
    # A Weibull rate that does not rise makes an older system no worse than a new one.
    hopeless = isinstance(law, Weibull) and law.shape <= 1
    if isinstance(law, Weibull) and of_age == of_gap == 1 and each and not hopeless:
        return _minimal(law, planned, each)
    horizon, failures = (
        float(law.quantile(np.clip(10 * planned / (each or 1), 1e-9, 0.9))),
        np.zeros(1),
    )
    while True:
        steps = int(np.clip(60 * failures[-1], 1000, 6000))
        times = np.linspace(0, horizon, steps + 1)
        loads = -law.logsf(np.arange(steps + 3) * times[1])
        failures = (
            loads[: steps + 1]
            if isinstance(process, PowerLaw)
            else _failures(loads, of_age == 1, of_gap)
        )
        costs = (planned + each * failures[1:]) / times[1:]
        k, late = int(costs.argmin()), each * np.diff(failures[-2:])[0] / times[1]
        pays = not hopeless and k < steps - 2 and costs[k] < late * (1 - 2e-3)
        if pays or hopeless or failures[-1] > MAX_FAILURES:
            break
        horizon *= 1.5
    table = pd.DataFrame(
        {"cost_rate": costs, "failures": failures[1:]}, pd.Index(times[1:], name="period")
    )
    if not pays:
        if not hopeless and late > 1.01 * each * np.diff(failures)[steps // 2] / times[1]:
            warn(
                f"The search stopped at {MAX_FAILURES} failures between overhauls, with the "
                f"failure rate still rising. A period longer than {horizon:.3g} may pay."
            )
        return Optimum(np.inf, late, late, table, proven=hopeless)
    low, middle, high = costs[max(k - 1, 0)], costs[k], costs[k + 1]
    shift = np.clip(
        (low - high) / (2 * (low - 2 * middle + high)), -0.5, 0.5
    )  # The parabola's vertex.
    return Optimum(float(times[k + 1] + shift * times[1]), float(middle), late, table)


def _minimal(law: Weibull, planned: float, each: float) -> Optimum:
    best = law.scale * (planned / (each * (law.shape - 1))) ** (1 / law.shape)
    periods = pd.Index(best * np.arange(1, 1001) / 500, name="period")
    failures = -law.logsf(periods.to_numpy())
    table = pd.DataFrame(
        {"cost_rate": (planned + each * failures) / periods, "failures": failures}, periods
    )
    late = each * law.shape * failures[-1] / periods[-1]
    return Optimum(best, float(table["cost_rate"].min()), float(late), table)


@kernel
def _failures(loads: Floats, first_kind: bool, q: float) -> Floats:
    """Carry the law of the virtual age, in steps, and return the expected failures by each step.

    A failure comes half-way through what is left of its step, and others may follow it there.
    """
    steps = len(loads) - 3
    rises = np.diff(loads)
    chances, weights, total = -np.expm1(-rises), np.zeros(steps + 3), np.zeros(steps + 1)
    weights[0] = 1
    for t in range(steps):
        following, count = np.zeros(steps + 3), 0.0
        for age in range(t + 1):
            weight = weights[age] * chances[age]
            following[age + 1] += weights[age] - weight
            virtual, left = age + 0.5, 0.5
            while weight > 1e-12:
                count += weight
                virtual = q * (t + 1 - left) if first_kind else q * virtual
                again = (
                    weight
                    * min(rises[int(virtual)] * left, 1.0)
                    * (1 - min(rises[int(virtual)] * left, 1.0) / 2)
                )
                again = again if again > 1e-12 else 0.0
                cell, share = int(virtual + left), (virtual + left) % 1
                following[cell] += (weight - again) * (1 - share)
                following[cell + 1] += (weight - again) * share
                weight, virtual, left = again, virtual + left / 2, left / 2
        weights, total[t + 1] = following, total[t] + count
    return total
