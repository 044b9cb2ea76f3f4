"""A plan of inspections and renewals for a fleet."""

from dataclasses import dataclass

import pandas as pd

from thesis_lab.maintenance.planning import sentences
from thesis_lab.maintenance.policies import ConditionBased, Corrective, Costs, Periodic


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan:
    """The policy, the work list and the yearly spending that `plan` finds for a fleet.

    Attributes
    ----------
    policy, baseline : ConditionBased or Corrective
        The best policy, and that of doing nothing, which renews only failed units.
    by_age : Periodic
        The best renewal by age with no inspection, as a check.
    comparison : pandas.DataFrame
        For "plan", "do nothing" and "by age": the ``period``, the ``threshold``, the fleet's
        ``cost`` and ``failures`` in a year, and the ``saving`` on doing nothing.
    candidates : pandas.DataFrame
        The fleet's ``cost`` in a year, by threshold and period.
    saving_range : (float, float)
        That of the saving of `policy`, over the models that the records allow.
    draws : pandas.DataFrame
        For each of those models, the best ``period`` and ``threshold``, and the ``saving`` of
        `policy` and its ``regret``: the share by which it costs more than that best.
    work_list : pandas.DataFrame
        The jobs due in the first year, in order, by unit: the ``action``, the last ``grade``, the
        time ``since_inspection``, the ``risk`` of being failed within the year if left alone, the
        expected ``cost`` in that year with the work that the job leads to, the ``benefit`` of not
        putting it off for a year, net of that cost, the ``cumulative_cost``, and the ``year`` in
        which the budget allows it. Failed units come first, and have no benefit.
    yearly : pandas.DataFrame
        By scenario ("plan", "do nothing", and "no budget" if there is one) and year, the expected
        ``inspections``, ``planned_renewals``, ``failure_renewals``, renewals of units
        ``already_failed``, ``new_failures``, mean ``units_down``, jobs ``deferred``, and
        ``spending``, of which all but that on evident failures is ``budgeted``.
    costs : Costs
        Those used. If `implied`, their ``downtime`` was inferred from today's inspections.
    implied, evident : bool
        See `costs`; and whether failures are noticed at once.
    horizon : float or None
        The time from now over which policies were judged. None stands for the long run.
    budget_period, budget, level : float
        As `plan` took them.
    budget_needed : float or None
        If there is a budget, the least that would pay for each year's work with none deferred.
    step : float
        That of the fit. Periods are multiples of it.
    units, failed : int
        The number of units in the records, and of those last seen failed.
    doubts : tuple of str
        What else the plan rests on.

    Examples
    --------
    >>> from thesis_lab import maintenance
    >>> from thesis_lab.studies import pumps
    >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
    >>> plan = maintenance.plan(
    ...     fit, inspection=10, preventive=200, failure=1500, evident=True, draws=40, rng=0)
    >>> plan.comparison["saving"].round(1).to_dict()
    {'plan': 0.5, 'do nothing': 0.0, 'by age': 0.6}
    """

    policy: ConditionBased | Corrective
    baseline: ConditionBased | Corrective
    by_age: Periodic
    comparison: pd.DataFrame
    candidates: pd.DataFrame
    saving_range: tuple[float, float]
    draws: pd.DataFrame
    work_list: pd.DataFrame
    yearly: pd.DataFrame
    costs: Costs
    implied: bool
    evident: bool
    horizon: float | None
    budget_period: float
    budget: float | None
    budget_needed: float | None
    step: float
    level: float
    units: int
    failed: int
    doubts: tuple[str, ...]

    def conclusion(self, unit: str = "") -> list[str]:
        """Return the plan in words: what to do, how firm that is, and what it assumes.

        Parameters
        ----------
        unit : str, optional
            That of the times, in the plural.

        Returns
        -------
        list of str
            The advice comes first, unless the budget cannot fund it.

        Examples
        --------
        >>> from thesis_lab import maintenance
        >>> from thesis_lab.studies import pumps
        >>> fit = pumps.fit(pumps.inspections(300, rng=0), starts=1)
        >>> plan = maintenance.plan(fit, inspection=10, preventive=200, failure=1500, draws=40)
        >>> plan.conclusion("years")[0]
        'Inspect each unit every ... and renew it when it is read as worn or worse. ...'
        """
        return sentences.conclusion(self, unit)

    def __repr__(self) -> str:
        return "\n".join(self.conclusion())
