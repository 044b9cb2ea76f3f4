"""Schedules of actions on a machine of several components."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks, progress
from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import InputError
from thesis_lab.core.frozen import set_fields
from thesis_lab.maintenance.ledger import Ledger, checked_sampling
from thesis_lab.maintenance.next_action import NextAction, rank
from thesis_lab.maintenance.optimum import Optimum
from thesis_lab.maintenance.periodic_plans import Plan, best_plan
from thesis_lab.maintenance.prices import Prices
from thesis_lab.maintenance.situation import checked_situation
from thesis_lab.networks import Machine
from thesis_lab.networks.interface import clock_of, work_of
from thesis_lab.networks.scenario import Timeline

_PARTS_OF_THE_HORIZON = (2, 3, 4, 6, 8, 12, 16, 24, 48)


@dataclass(frozen=True)
class Workshop:
    """A machine with its costs, on which schedules and the next action are judged over a horizon.

    A *schedule* is a list of (time, component, action). A failed component waits for its next
    action, unless it has a `repair`. Over the steps at t = 0, step, … before the horizon, the cost
    per unit of time is (Σ cost of the actions + Σ cost of the expected repairs
    + step · Σ_t (stop · P(stopped at t) + scrap · P(scrap at t))) / horizon.
    An action takes effect a step later, and does not itself stop the machine: put any such loss in
    its cost. All times are in the machine's unit, and are multiples of its step.

    Parameters
    ----------
    machine : Machine
        The components, with the actions that each can get.
    horizon : float
        The length of time that is counted.
    stop : float
        The cost of a unit of time spent stopped.
    actions : mapping
        The cost of each action on one copy, by ``"AGAN"`` or, to be specific, ``("oven", "AGAN")``.
    scrap : float, default 0.0
        The cost of a unit of time spent making scrap.
    repairs : float or mapping of str to float, optional
        The cost of each repair of one copy, for all components or by name. It is needed for every
        component that has a `repair`, and is paid when the repair ends.
    method : {"exact", "simulation"}, default "exact"
        Simulation suits a machine that is too tangled, and gives standard errors.
    runs : int, default 2000
        The histories that are simulated for each schedule.
    rng : int or numpy.random.Generator, optional
        Their seed or source. All the schedules of one call share their random numbers.

    Raises
    ------
    InputError
        If a cost is negative, names something that is not there, or is missing for a repair.

    Examples
    --------
    >>> from thesis_lab.maintenance import Workshop
    >>> from thesis_lab.networks import Component, Machine
    >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
    >>> best = shop.optimize([10, 20, 50])
    >>> shop.periodic(best.policy)
    [(20, 'belt', 'AGAN'), (40, 'belt', 'AGAN'), (60, 'belt', 'AGAN'), (80, 'belt', 'AGAN')]
    """

    machine: Machine
    horizon: float
    _: KW_ONLY
    stop: float
    actions: Mapping[Any, float]
    scrap: float = 0.0
    repairs: float | Mapping[str, float] | None = None
    method: str = "exact"
    runs: int = 2000
    rng: Seed = None

    def __post_init__(self) -> None:
        if not isinstance(self.machine, Machine) or not isinstance(self.actions, Mapping):
            raise InputError("A workshop takes a Machine, and a mapping of actions to their costs.")
        set_fields(
            self, horizon=clock_of(self.machine).time(self._steps(self.horizon, "The horizon"))
        )
        prices = self._prices()
        set_fields(self, stop=prices.stop, scrap=prices.scrap, actions=prices.actions)
        if isinstance(self.repairs, Mapping):
            set_fields(self, repairs=prices.repairs)
        checked_sampling(self.method, self.runs, rng=0)

    def evaluate(self, schedule: Timeline) -> pd.Series:
        """Compute the expected cost of a schedule, per unit of time.

        Parameters
        ----------
        schedule : list, mapping or pandas.DataFrame
            The actions, as (time, component, action) or by time: ``{50: {"belt": "AGAN"}}``.

        Returns
        -------
        pandas.Series
            The ``cost_rate``, its three parts ``actions``, ``stops`` and ``scrap``, and the mean
            ``availability``. A machine with repairs has the fourth part ``repairs``. A simulation
            adds the standard errors ``cost_error`` and ``availability_error``.

        Raises
        ------
        InputError
            If an action has no cost, or comes at or after the horizon.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> shop.evaluate([(50, "belt", "AGAN")]).round(2).to_dict()
        {'cost_rate': 2.3, 'actions': 0.2, 'stops': 2.1, 'scrap': 0.0, 'availability': 0.79}
        """
        return self._evaluate(self._ledger(), schedule)

    def compare(self, schedules: Mapping[str, Timeline]) -> pd.DataFrame:
        """Evaluate several schedules, and sort them from the cheapest.

        Parameters
        ----------
        schedules : mapping of str to schedule
            Each schedule, as `evaluate` takes it, under a name.

        Returns
        -------
        pandas.DataFrame
            A row for each ``schedule``, with what `evaluate` gives for it.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> table = shop.compare({"none": [], "once": [(50, "belt", "AGAN")]})
        >>> table["cost_rate"].round(2).to_dict()
        {'once': 2.3, 'none': 3.66}
        """
        if not isinstance(schedules, Mapping) or not schedules:
            raise InputError("Give the schedules by name, such as {'none': []}.")
        ledger = self._ledger()
        results = {
            name: self._evaluate(ledger, schedule)
            for name, schedule in progress.counted(schedules.items(), "Costing the schedules")
        }
        return pd.DataFrame(results).T.rename_axis("schedule").sort_values("cost_rate")

    def periodic(self, plan: Plan, *, start: float = 0) -> list[tuple[float, str, str]]:
        """Return the schedule that repeats an action on each of some components.

        Parameters
        ----------
        plan : mapping of str to (float, str)
            For a component, its period and its action.
        start : float, default 0
            The time from which the periods and the horizon are counted.

        Returns
        -------
        list of (float, str, str)
            Each (time, component, action) before the horizon, in order of time.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> shop = Workshop(Machine({"belt": Component(0.01)}), 100, stop=10, actions={"AGAN": 20})
        >>> shop.periodic({"belt": (40, "AGAN")})
        [(40, 'belt', 'AGAN'), (80, 'belt', 'AGAN')]
        """
        clock = clock_of(self.machine)
        first = clock.steps(start, "The start")
        end = first + self._steps(self.horizon, "The horizon")
        schedule = []
        for name, (period, action) in plan.items():
            gap = self._steps(period, f"The period of {name!r}")
            schedule += [(clock.time(step), name, action) for step in range(first + gap, end, gap)]
        return sorted(schedule)

    def optimize(
        self,
        periods: Sequence[float] | None = None,
        *,
        min_availability: float | None = None,
        exhaustive: int = 500,
    ) -> Optimum:
        """Give each component one period and one of its priced actions, or no maintenance.

        Parameters
        ----------
        periods : sequence of float, optional
            Those to try. By default, the horizon over 2, 3, 4, 6, 8, 12, 16, 24 and 48, each
            rounded up to whole steps.
        min_availability : float, optional
            The least mean availability that a plan must reach.
        exhaustive : int, default 500
            With at most so many plans, all are tried and the result is ``proven`` the best of them.
            Otherwise the search starts from the best common period, then changes one component at
            a time until nothing gains.

        Returns
        -------
        Optimum
            Its ``policy`` is a plan for `periodic`. Its ``table`` has a row for each ``plan`` that
            was tried, with what `evaluate` gives for it. Its ``doubts`` name the periods at the
            edge of those tried, and those that a neighbour beats over twice the horizon.

        Raises
        ------
        InputError
            If no period is below the horizon, or no plan that was tried reaches `min_availability`.

        Examples
        --------
        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.01), "pump": Component(0.002)})
        >>> best = Workshop(machine, 100, stop=10, actions={"AGAN": 20}).optimize([10, 20, 50])
        >>> best.policy
        {'belt': (20, 'AGAN'), 'pump': (50, 'AGAN')}
        >>> best.doubts[0]
        "The period of 'pump', 50 steps, is the longest of those tried. ... lengthen the horizon."
        """
        ledger = self._ledger(is_search=True)
        if periods is None:
            gaps = sorted({-(-ledger.steps // parts) for parts in _PARTS_OF_THE_HORIZON})
        else:
            gaps = sorted({self._steps(each, "A period") for each in np.ravel(periods).tolist()})
        if not gaps or gaps[0] >= ledger.steps:
            given = [ledger.clock.time(gap) for gap in gaps]
            raise InputError(f"Give a period below the horizon, {self.horizon}, not {given}.")
        if min_availability is not None:
            min_availability = float(checks.levels(min_availability, "The least availability"))
        return best_plan(ledger, gaps, min_availability, exhaustive)

    def next_action(
        self,
        time: float,
        evidence: Timeline = None,
        done: Timeline = None,
        *,
        then: Timeline = None,
        exhaustive: int = 500,
    ) -> NextAction:
        """Rank the actions open now, and doing nothing, by their expected cost over the horizon.

        The horizon is counted from `time`. An option d costs its price, plus the expectation of
        all other costs given the evidence, `done`, d and `then`. Every action that has a cost is
        open, on one copy or on all. So is the best combination of them, for a machine may need
        several parts mended before it runs. What a further inspection would tell is not counted.

        Parameters
        ----------
        time : float
            Now, counted from the machine's time 0.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen of copies or of the machine up to now, such as
            ``{9: {"machine": "stopped", "belt": "good"}}``. Nothing is assumed of other times.
        done : mapping, pandas.DataFrame or list, optional
            The actions taken so far, whose cost is not counted. One at `time` itself is kept.
        then : mapping, pandas.DataFrame or list, optional
            The actions that will follow whatever is chosen, such as
            ``periodic(plan, start=time)``. By default there are none, but for the components' own
            repairs, which favours renewing now all that would fail within the horizon.
        exhaustive : int, default 500
            With at most so many combinations, all are tried and the result is ``proven``.
            Otherwise the search changes one copy at a time until nothing gains, once from the best
            single action and once from acting on everything.

        Returns
        -------
        NextAction
            The ranking. It prints what was understood, the best options and the advice.

        Raises
        ------
        InputError
            If the evidence is impossible, if it or `done` is after `time`, or if `then` is not.

        Examples
        --------
        Both parts have failed, so that mending either alone is a loss:

        >>> from thesis_lab.maintenance import Workshop
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.01), "pump": Component(0.002)})
        >>> shop = Workshop(machine, 20, stop=10, actions={"AGAN": 20})
        >>> ranking = shop.next_action(9, {9: {"belt": "failed", "pump": "failed"}})
        >>> ranking.table["saving"].head(3).round().to_dict()
        {'AGAN on belt + pump': 131.0, 'do nothing': 0.0, 'AGAN on belt': -20.0}
        """
        exhaustive = checks.count(exhaustive, "`exhaustive`", zero=True)
        situation = checked_situation(self.machine, time, evidence, done, then)
        ledger = replace(
            self._ledger(is_search=True),
            first=situation.now,
            evidence=situation.evidence,
            done=situation.done,
        )
        later = [entry for entry in situation.then if entry[0] < situation.now + ledger.steps]
        return rank(ledger, work_of(self.machine, later), exhaustive, situation.in_words(ledger))

    def _steps(self, time: Any, what: str) -> int:
        return checks.count(clock_of(self.machine).steps(time, what), what)

    def _prices(self) -> Prices:
        return Prices(self.machine, self.stop, self.scrap, self.actions, self.repairs)

    def _ledger(self, *, is_search: bool = False) -> Ledger:
        steps = self._steps(self.horizon, "The horizon")
        sampling = checked_sampling(self.method, self.runs, self.rng)
        return Ledger(self.machine, self._prices(), steps, sampling, is_search)

    def _evaluate(self, ledger: Ledger, schedule: Timeline) -> pd.Series:
        planned = ledger.clock.entries(schedule, "actions")
        if late := [entry for entry in planned if entry[0] >= ledger.steps]:
            step, name, action = late[-1]
            last = ledger.clock.time(ledger.steps - 1)
            entry = (ledger.clock.time(step), name, action)
            raise InputError(f"The action {entry} is past the last step, {last}.")
        work = work_of(self.machine, planned)
        ledger.warn_if_rare(work)
        return pd.Series(ledger.rates(work))
