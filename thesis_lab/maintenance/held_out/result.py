"""Replaying "renew when the risk passes a threshold" on held-out units."""

from dataclasses import dataclass

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.durations import Validation
from thesis_lab.maintenance.held_out import rules, sentences
from thesis_lab.maintenance.held_out.costs import AGE, FAILURE, RISK, compare


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What renewing by risk, at a fixed age and at failure would have cost. It comes from `replay`.

    Attributes
    ----------
    table : pandas.DataFrame
        By ``policy`` ("risk threshold", "fixed age", "run to failure"): the ``cost_rate`` with its
        ``lower`` and ``upper`` ends, the number of ``failures``, the share of ``life_used``, and
        the share of that policy's cost that the risk rule saves: ``saving``, ``saving_lower`` and
        ``saving_upper``.
    outcomes : pandas.DataFrame
        By policy and unit: the ``setting`` (threshold or age) that it was replayed with, the time
        that it ``served``, whether it ``failed``, and the ``cost``.
    threshold, age : float
        Those to use from now on: the best on all the units, unless they were given. Infinity means
        that no planned renewal pays.
    hindsight : float
        The cost rate of the fixed age that is best on these very units, which flatters that policy.
        The conclusion calls a saving firm only if the risk rule costs less than this too.
    chosen : tuple of str
        The policies whose setting was chosen from the units, and not given.
    horizon : float
        The time within which the risk is the probability of a failure.
    lead : float
        The time from an alarm to the renewal.
    level : float
        That of the ranges.
    running : int
        The number of running units, which cannot be replayed.

    Examples
    --------
    >>> from thesis_lab import durations, maintenance
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
    >>> result = maintenance.replay(fit.cross_validate(2, horizon=100, rng=0), 1, 5, rng=0)
    >>> print(result.table.loc["run to failure", "failures"])
    20
    """

    table: pd.DataFrame
    outcomes: pd.DataFrame
    threshold: float
    age: float
    hindsight: float
    chosen: tuple[str, ...]
    horizon: float
    lead: float
    level: float
    running: int

    def conclusion(self, unit: str = "") -> list[str]:
        """Return in words whether renewing by risk pays, the rule, and what each policy cost.

        Parameters
        ----------
        unit : str, optional
            That of the times, in the plural.

        Returns
        -------
        list of str
            Sentences for people. Their wording may change.

        Examples
        --------
        >>> from thesis_lab import durations, maintenance
        >>> from thesis_lab.studies import sensors
        >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
        >>> result = maintenance.replay(fit.cross_validate(2, horizon=100, rng=0), 1, 5, rng=0)
        >>> print(result.conclusion("hours")[1])
        The rule: renew at the first reading at which the risk of a failure within 100 hours ...
        """
        return sentences.conclusion(self, unit)

    def __repr__(self) -> str:
        return "\n".join(self.conclusion())


def replay(
    validation: Validation,
    preventive: float,
    failure: float,
    *,
    lead: float = 0.0,
    threshold: float | None = None,
    age: float | None = None,
    level: float = 0.95,
    rng: Seed = None,
) -> Replay:
    """Replay "renew when the risk reaches a threshold" against a fixed age, on held-out units.

    A policy's cost per unit of time is Σ cost / Σ time served, over the units. The risk rule acts
    only at readings, and a unit that fails before or at its renewal counts as failed. Each unit is
    replayed with the threshold, and with the age, that cost least on the units of the other folds.

    Parameters
    ----------
    validation : Validation
        From `thesis_lab.durations.ReadingsFit.cross_validate`, with a ``horizon``.
    preventive : float
        The cost of a planned renewal.
    failure : float
        The whole cost of a renewal after a failure. `preventive` is not added to it.
    lead : float, default 0.0
        The time from an alarm to the renewal, during which the unit runs on. A renewal at a fixed
        age is planned ahead, and does not wait.
    threshold : float, optional
        Replay this threshold, and choose none. By default 26 are tried, from 0.0001 to 0.999.
    age : float, optional
        Replay renewal just before this age, such as today's rule, and choose none.
    level : float, default 0.95
        That of the ranges, which come from a Bayesian bootstrap over the units.
    rng : int or numpy.random.Generator, optional
        The source of that bootstrap. Only the ranges depend on it.

    Returns
    -------
    Replay
        The costs in its ``table``, the ``threshold`` and ``age`` to use, and a ``conclusion``.

    See Also
    --------
    replacement_age : The best fixed age under a lifetime law.

    Examples
    --------
    >>> from thesis_lab import durations, maintenance
    >>> from thesis_lab.studies import sensors
    >>> fit = durations.fit_readings(sensors.simulate(20, rng=0), rng=0)
    >>> validation = fit.cross_validate(2, horizon=100, rng=0)
    >>> result = maintenance.replay(validation, preventive=1, failure=5, lead=40, rng=0)
    >>> result.table["cost_rate"].idxmin()
    'risk threshold'
    """
    horizon = _horizon_of(validation)
    prices = rules.Prices(
        checks.number(preventive, "The preventive cost"), checks.number(failure, "The failure cost")
    )
    lead = checks.number(lead, "The lead time", zero=True)
    threshold = None if threshold is None else _probability(threshold, "The threshold")
    age = None if age is None else checks.number(age, "The age")
    level = _probability(level, "The level")

    units = rules.units_of(validation.predictions)
    policies = {
        RISK: rules.by_risk(validation.predictions, prices, lead, threshold),
        AGE: rules.by_age(units, prices, age),
        FAILURE: rules.to_failure(units),
    }
    outcomes = {name: _by_unit(each, prices, units.index) for name, each in policies.items()}
    return Replay(
        table=compare(policies, prices, level, checks.generator(rng)),
        outcomes=pd.concat(outcomes, names=["policy"]),
        threshold=policies[RISK].advised,
        age=policies[AGE].advised,
        hindsight=rules.hindsight_rate(units, prices),
        chosen=tuple(name for name, given in [(RISK, threshold), (AGE, age)] if given is None),
        horizon=horizon,
        lead=lead,
        level=level,
        running=validation.running,
    )


def _horizon_of(validation: Validation) -> float:
    if not isinstance(validation, Validation):
        kind = type(validation).__name__
        raise InputError(f"Give the result of fit.cross_validate(horizon=...), not a {kind}.")
    if validation.horizon is None:
        raise InputError(
            "This validation has no risks, since it was given no horizon. Call "
            "fit.cross_validate(horizon=...) with the lead time plus a few gaps between readings."
        )
    return validation.horizon


def _probability(value: float, what: str) -> float:
    return float(checks.levels(checks.number(value, what), what, ends=False))


def _by_unit(outcomes: rules.Outcomes, prices: rules.Prices, units: pd.Index) -> pd.DataFrame:
    columns = {
        "setting": outcomes.setting,
        "served": outcomes.served,
        "failed": outcomes.failed,
        "cost": prices.of(outcomes.failed),
    }
    return pd.DataFrame(columns, units)
