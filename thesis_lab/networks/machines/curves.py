"""The questions that a `Machine` answers over time."""

from typing import Any

import pandas as pd

from thesis_lab.core.checks import Seed
from thesis_lab.networks.machines import sampling
from thesis_lab.networks.machines.methods import Queries, simulates
from thesis_lab.networks.machines.sampling.answers import failure_status
from thesis_lab.networks.scenario import Timeline


class Curves(Queries):
    """The part of `Machine` that gives probabilities over time, and the mean time to failure."""

    def marginals(
        self,
        horizon: float,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Return P(state at t | all the evidence) for each component and for the machine.

        Parameters
        ----------
        horizon : float
            The last time.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen of copies or of the machine, such as ``{9: {"machine": "scrap"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        method : {"exact", "simulation", "factored"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
            ``"factored"`` can be far off for dependent components, and takes no `life`.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each ``time`` from 0 to `horizon`, and a column for each (``node``,
            ``state``). The node ``"machine"`` has the states runs, scrap and stopped. A simulation
            gives that table under ``probability``, and again under ``standard_error``.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "oven": Component(0.2, "scrap")})
        >>> machine.marginals(1)["machine"].loc[1].round(3).to_dict()
        {'runs': 0.72, 'scrap': 0.18, 'stopped': 0.1}
        """
        if simulates(method, "factored"):
            return sampling.marginals(self._design, horizon, evidence, actions, runs, rng)
        return self._exact.marginals(horizon, evidence, actions, method)

    def availability(
        self,
        horizon: float,
        actions: Timeline = None,
        *,
        evidence: Timeline = None,
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> Any:
        """Return A(t) = P(the machine runs at t, with no scrap).

        Parameters
        ----------
        horizon : float
            The last time.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, before or after t, as in `marginals`. The answer is given all of it.
        method : {"exact", "simulation", "factored"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
            ``"factored"`` can be far off for dependent components, and takes no `life`.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The probability, by ``time`` from 0 to `horizon`. A simulation gives a table, with
            its ``standard_error`` beside it.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1)})
        >>> machine.availability(4, {2: {"belt": "AGAN"}}).round(3).tolist()
        [1.0, 0.9, 0.81, 1.0, 0.9]
        """
        if simulates(method, "factored"):
            return sampling.availability(self._design, horizon, evidence, actions, runs, rng)
        return self._exact.status("runs", horizon, evidence, actions, method).rename("availability")

    def scrap_rate(
        self,
        horizon: float,
        actions: Timeline = None,
        *,
        evidence: Timeline = None,
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> Any:
        """Return P(the machine makes scrap at t). A stopped machine makes none.

        Parameters
        ----------
        horizon : float
            The last time.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, before or after t, as in `marginals`. The answer is given all of it.
        method : {"exact", "simulation", "factored"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
            ``"factored"`` can be far off for dependent components, and takes no `life`.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The probability, by ``time`` from 0 to `horizon`. A simulation gives a table, with
            its ``standard_error`` beside it.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "oven": Component(0.2, "scrap")})
        >>> machine.scrap_rate(2).round(3).tolist()
        [0.0, 0.18, 0.292]
        """
        if simulates(method, "factored"):
            return sampling.scrap_rate(self._design, horizon, evidence, actions, runs, rng)
        return self._exact.status("scrap", horizon, evidence, actions, method).rename("scrap rate")

    def reliability(
        self,
        horizon: float,
        actions: Timeline = None,
        *,
        until: str = "scrap",
        evidence: Timeline = None,
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> Any:
        """Return R(t) = P(the machine has not failed at any time up to t).

        Unlike `availability`, it does not rise again after a repair. Given evidence it still
        counts from time 0: it is 0 from a failure that was seen, and 1 while all was seen to run.

        Parameters
        ----------
        horizon : float
            The last time.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        until : {"scrap", "stopped"}, default "scrap"
            The mildest status that counts as a failure. With ``"stopped"``, scrap is tolerated.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, before or after t, as in `marginals`. The answer is given all of it.
        method : {"exact", "simulation"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        pandas.Series or pandas.DataFrame
            The probability, by ``time`` from 0 to `horizon`. A simulation gives a table, with
            its ``standard_error`` beside it.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "oven": Component(0.2, "scrap")})
        >>> machine.reliability(2).round(3).tolist()
        [1.0, 0.72, 0.518]
        >>> machine.reliability(2, until="stopped").round(3).tolist()
        [1.0, 0.9, 0.81]
        """
        if simulates(method):
            return sampling.reliability(self._design, horizon, evidence, actions, runs, rng, until)
        curve = self._exact.reliability(horizon, evidence, actions, failure_status(until))
        return curve.rename("reliability")

    def mttf(
        self,
        *,
        until: str = "scrap",
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> Any:
        """Return the mean time to failure with no action: Σ R(t) over all t ≥ 0.

        It needs no horizon, however rare the failures. A failure is dated at the end of its step,
        so the sum is multiplied by the step.

        Parameters
        ----------
        until : {"scrap", "stopped"}, default "scrap"
            The mildest status that counts as a failure. With ``"stopped"``, scrap is tolerated.
        method : {"exact", "simulation"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        float or pandas.Series
            The mean, in the machine's unit of time. It is infinite if the machine may never fail.
            A simulation gives ``mttf`` and its ``standard_error``.

        Raises
        ------
        LimitError
            If the machine is too tangled for the method, or its tail is out of reach.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> round(Machine({"belt": Component([0.1, 0.2])}).mttf(), 6)  # 1 / 0.1 + 1 / 0.2
        15.0
        """
        if simulates(method):
            return sampling.mttf(self._design, runs, rng, until)
        return self._exact.mttf(failure_status(until))
