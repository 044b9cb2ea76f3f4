"""How often to overhaul a system that is repaired between overhauls."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError, warn
from thesis_lab.core.fitting.fit import surface_of
from thesis_lab.lifetimes import LawFit, PowerLaw, Process, Renewal, RepairFit, Weibull
from thesis_lab.lifetimes.repairs.process import repair_shares
from thesis_lab.maintenance import doubts
from thesis_lab.maintenance.expected_failures import expected_failures
from thesis_lab.maintenance.firmness import assess
from thesis_lab.maintenance.optimum import Optimum

MAX_FAILURES = 300  # Between two overhauls.
_LEAST_GAIN = 2e-3  # A smaller one could be an error of the grid.
_SETTLED = 5  # After so many median lives, the waves of first failures have died out.


def overhaul_period(
    process: Process | RepairFit,
    overhaul: float,
    repair: float,
    *,
    level: float = 0.95,
    draws: int | None = None,
    rng: Seed = None,
) -> Optimum:
    """Find the best period T of overhauls that make a repaired system new.

    With M(T) the expected failures from new, it minimises (overhaul + repair · M(T)) / T.

    Under minimal repair, with a Weibull law,
    T = scale · (overhaul / (repair · (shape − 1)))^(1 / shape). Otherwise M(T) is computed on a
    grid of virtual ages, to about 0.1%, and periods are searched up to 300 failures.

    Parameters
    ----------
    process : Fit, GeneralizedRenewal, PowerLaw or Renewal
        How the system fails, and what a repair does to its age. Given the fit of such a model, the
        result also says how firm it is.
    overhaul : float
        The cost of an overhaul.
    repair : float
        The cost of each failure between overhauls.
    level : float
        The confidence level of the ranges, for a fit.
    draws : int, optional
        Take the ranges from this many bootstrap models, at least 40. By default they come from the
        likelihood ratio, except for a law with an onset, which draws 200 at most.
    rng : int or numpy.random.Generator, optional
        The source of those draws. By default, the fit's own.

    Returns
    -------
    Optimum
        Its ``policy`` is the period, which is infinite if no overhaul pays. Its ``table`` has the
        ``cost_rate`` and the expected ``failures`` by ``period``. Its ``baseline`` is the cost
        with no overhaul: in the long run for a `Renewal`, and otherwise at the ``baseline_age``
        that ends the table, as for an ageing system it goes on rising. If no overhaul pays for
        a fit, that age is the oldest in the records.

    Raises
    ------
    InputError
        If a repair makes the system older than it was: q is above 1.

    Warns
    -----
    ResultWarning
        If the search stops at 300 failures while the failure rate is still rising, or if the
        period lies beyond the oldest age in the records of a fit.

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
    if isinstance(process, LawFit):
        raise InputError("This is the fit of a part that is not repaired. Use replacement_age.")
    model = process.model if isinstance(process, RepairFit) else process
    if not isinstance(model, Process) or max(repair_shares(model)) > 1:
        raise InputError(f"Give a repair model with q of 1 at most, or its fit, not {model!r}.")
    overhaul = checks.number(overhaul, "The overhaul cost")
    repair = checks.number(repair, "The repair cost", zero=True)
    if not isinstance(process, RepairFit):
        return _optimum(model, overhaul, repair)
    best = _optimum(model, overhaul, repair, periods=2)
    oldest = float(surface_of(process).problem.data.times.max())
    if not best.pays and not isinstance(model, Renewal):
        best = _as_of(oldest, best, model, overhaul, repair)
    costing = _Costing(overhaul, repair, best.baseline_age, best.table["failures"])
    best = assess(process, best, costing, oldest, level=level, draws=draws, rng=rng)
    return replace(best, doubts=doubts.of_systems(process, best, costing, level))


def _as_of(age: float, best: Optimum, model: Process, overhaul: float, repair: float) -> Optimum:
    """Price a refusal at the age that systems have reached, and not where its search stopped."""
    table = best.table
    while table.index[-1] < age and table["failures"].iloc[-1] <= MAX_FAILURES:
        steps = _steps_for(2 * table["failures"].iloc[-1])
        periods = np.linspace(0, min(2 * table.index[-1], age), steps + 1)[1:]
        failures = expected_failures(model, periods[0], steps)
        table = _table(periods, (overhaul + repair * failures) / periods, failures)
    if not isinstance(model, PowerLaw):  # Its rate is known only as far as the grid reaches.
        age = min(age, float(table.index[-1]))
    cost = float(_Costing(overhaul, repair, age, table["failures"]).baseline(model))
    return replace(best, cost_rate=cost, baseline=cost, baseline_age=age, table=table)


@dataclass(frozen=True)
class _Costing:
    """The `Costing` of overhauls, whose models are processes."""

    overhaul: float
    repair: float
    baseline_age: float
    fitted_failures: pd.Series  # By period. They set the grid, which is then one for all models.
    is_rough: bool = False

    def rates(self, model: Process, times: Floats) -> Floats:
        failures, _ = self._failures(model, times)
        return (self.overhaul + self.repair * failures) / times

    def baseline(self, model: Process) -> float:
        if isinstance(model, Renewal):
            return self.repair / model.law.mean()
        _, failure_rate = self._failures(model, np.array([self.baseline_age]))
        return self.repair * failure_rate

    def urgency(self, model: Process, time: float) -> float:
        failures, failure_rate = self._failures(model, np.array([time]))
        return self.repair * failure_rate * time / (self.overhaul + self.repair * failures[0])

    def optimum(self, model: Process) -> Optimum:
        return _optimum(_no_worse_than_old(model), self.overhaul, self.repair, periods=2)

    def rough(self) -> "_Costing":
        return replace(self, is_rough=True)

    def _failures(self, model: Process, times: Floats) -> tuple[Floats, float]:
        """Return M at each time, and M′ at the last."""
        end = times[-1]
        if isinstance(model, PowerLaw):
            return -model.law.logsf(times), model.law.hazard(end)
        fitted = np.interp(end, self.fitted_failures.index, self.fitted_failures)
        steps = int(np.clip(10 * fitted, 100, 500)) if self.is_rough else _steps_for(fitted)
        failures = np.r_[0, expected_failures(_no_worse_than_old(model), end / steps, steps)]
        failure_rate = (failures[-1] - failures[-2]) * steps / end
        return np.interp(times, np.linspace(0, end, steps + 1), failures), failure_rate


def _no_worse_than_old(model: Any) -> Process:
    return replace(model, q=1.0) if max(repair_shares(model)) > 1 else model


def _steps_for(failures: float) -> int:
    return int(np.clip(60 * failures, 1000, 6000))


def _optimum(process: Process, overhaul: float, repair: float, periods: float = 0) -> Optimum:
    """Return the best period, against the cost of repairs at least so many `periods` on."""
    law = process.law
    repair_is_minimal = repair_shares(process) == (1, 1)
    if isinstance(law, Weibull) and law.shape > 1 and repair_is_minimal and repair > 0:
        return _in_closed_form(law, overhaul, repair)
    best = _on_a_grid(process, overhaul, repair)
    if best.pays and periods:
        best = _on_a_grid(process, overhaul, repair, periods * best.policy)
    settled_age = _SETTLED * float(law.quantile(0.5))
    if best.pays and best.baseline_age < settled_age:
        # The baseline may be the crest of a wave of failures, which would flatter overhauls.
        later = _on_a_grid(process, overhaul, repair, settled_age)
        return min(best, later, key=lambda found: found.baseline)
    return best


def _in_closed_form(law: Weibull, overhaul: float, repair: float) -> Optimum:
    best = law.scale * (overhaul / (repair * (law.shape - 1))) ** (1 / law.shape)
    periods = best * np.arange(1, 1001) / 500  # Up to twice the best, which is among them.
    failures = -law.logsf(periods)
    costs = (overhaul + repair * failures) / periods
    baseline = repair * law.shape * failures[-1] / periods[-1]  # M′(T) = shape · M(T) / T
    table = _table(periods, costs, failures)
    return Optimum(best, float(costs.min()), float(baseline), table, baseline_age=periods[-1])


def _on_a_grid(process: Process, overhaul: float, repair: float, reach: float = 0) -> Optimum:
    """Lengthen the horizon to `reach`, and until a period beats the cost of repairs at its end."""
    law = process.law
    # A Weibull rate that does not rise makes an older system no worse than a new one.
    cannot_pay = isinstance(law, Weibull) and law.shape <= 1
    horizon = float(law.quantile(np.clip(10 * overhaul / (repair or 1), 1e-9, 0.9)))
    long_run = repair / law.mean() if isinstance(process, Renewal) else None
    failures = np.zeros(1)
    while True:
        steps = _steps_for(failures[-1])
        periods = np.linspace(0, horizon, steps + 1)[1:]
        step = periods[0]
        failures = expected_failures(process, step, steps)
        costs = (overhaul + repair * failures) / periods
        cheapest = int(costs.argmin())
        baseline = repair * (failures[-1] - failures[-2]) / step if long_run is None else long_run
        is_inside = cheapest < steps - 2
        pays = not cannot_pay and is_inside and costs[cheapest] < baseline * (1 - _LEAST_GAIN)
        if (pays and horizon >= reach) or cannot_pay or failures[-1] > MAX_FAILURES:
            break
        horizon = min(1.5 * horizon, reach) if horizon < reach else 1.5 * horizon

    table = _table(periods, costs, failures)
    age = horizon if long_run is None else np.inf
    if pays:
        best = float(periods[cheapest] + _offset_of_vertex(costs, cheapest) * step)
        cost_rate = float(costs[cheapest])
        return Optimum(best, cost_rate, baseline, table, baseline_age=age)
    middle = steps // 2
    cost_half_way = repair * (failures[middle] - failures[middle - 1]) / step
    if not cannot_pay and baseline > 1.01 * cost_half_way:
        warn(
            f"The search stopped at {MAX_FAILURES} failures between overhauls, with the "
            f"failure rate still rising. A period longer than {horizon:.3g} may pay."
        )
    return Optimum(np.inf, baseline, baseline, table, proven=cannot_pay, baseline_age=age)


def _table(periods: Floats, costs: Floats, failures: Floats) -> pd.DataFrame:
    columns = {"cost_rate": costs, "failures": failures}
    return pd.DataFrame(columns, pd.Index(periods, name="period"))


def _offset_of_vertex(costs: Floats, cheapest: int) -> float:
    """Return the vertex of the parabola through the cheapest point, in steps from that point."""
    before = costs[max(cheapest - 1, 0)]
    after = costs[cheapest + 1]
    curvature = before - 2 * costs[cheapest] + after
    return np.clip((before - after) / (2 * curvature), -0.5, 0.5)
