"""The questions that rank a `Machine`'s components."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from thesis_lab.core.checks import Seed
from thesis_lab.core.errors import unknown
from thesis_lab.networks.machines import sampling
from thesis_lab.networks.machines.design import STATUSES
from thesis_lab.networks.machines.gates import names_in
from thesis_lab.networks.machines.methods import Queries, simulates
from thesis_lab.networks.scenario import Timeline


class Rankings(Queries):
    """The part of `Machine` that finds the components to blame, and those to improve."""

    def culprits(
        self,
        time: float,
        status: str = "stopped",
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Rank the components by the probability that they explain the machine's status.

        A copy *explains* it if it is in a failed cut: it has failed, and so has every gate on a way
        from it up to `stops`, or to `scraps`. One failed pump of a redundant pair explains nothing.

        Parameters
        ----------
        time : float
            When the status was seen.
        status : {"stopped", "scrap", "runs"}, default "stopped"
            What the machine was doing.
        evidence : mapping, pandas.DataFrame or list, optional
            What else was seen, such as ``{9: {"belt": "good"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{5: {"belt": "AGAN"}}``.
        method : {"exact", "simulation"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each copy, with the probability that it has ``failed``, its ``effect``, and
            the probability that it ``explains`` the status, by which the rows are ranked. A
            simulation adds standard errors, such as ``failed_error``.

        Raises
        ------
        InputError
            If the status is impossible at that time, given the evidence.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.01), "pump": Component(0.03)})
        >>> machine.culprits(10)["failed"].round(3).to_dict()
        {'pump': 0.788, 'belt': 0.287}
        """
        design = self._design
        if status not in STATUSES:
            raise unknown("status", status, STATUSES)
        if simulates(method):
            table = sampling.culprits(design, time, status, evidence, actions, runs, rng)
        else:
            table = self._exact.culprits(time, status, evidence, actions)
        stopping, scrapping = (
            set(names_in(design.over_copies(gate))) for gate in (design.stops, design.scraps)
        )
        effects = [
            "stop" if copy in stopping else "scrap" if copy in scrapping else "none"
            for copy in table.index
        ]
        table.insert(table.columns.get_loc("explains"), "effect", effects)
        named = table.index.isin({"stopped": stopping, "scrap": scrapping}.get(status, ()))
        return _ranked(table.rename_axis(None), named, table["explains"], table["failed"])

    def importance(
        self,
        time: float,
        actions: Timeline = None,
        *,
        method: str = "exact",
        runs: int = sampling.RUNS,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Rank the components by what the machine would gain at `time` if they never failed.

        What needs such a component, or is stressed by it, gains too.

        Parameters
        ----------
        time : float
            When the machine is judged.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{5: {"belt": "AGAN"}}``.
        method : {"exact", "simulation"}, default "exact"
            ``"simulation"`` suits a machine that is too tangled for an exact answer.
        runs : int, default 10000
            The number of histories, for a simulation.
        rng : int or numpy.random.Generator, optional
            The seed or the source of its random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each copy, indexed by ``component``. ``improvement`` is that gain in
            availability. With D for "the machine does not run", ``birnbaum`` is
            P(D | failed) − P(D | not failed), and ``diagnostic`` is P(failed | D). A copy that
            cannot have failed, or must have, is put in the other state for ``birnbaum``. A
            simulation adds standard errors, such as ``birnbaum_error``.

        Raises
        ------
        InputError
            If the machine surely runs at that time.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "pump": Component(0.2)})
        >>> machine.importance(1).loc["pump"].round(3).to_dict()
        {'improvement': 0.18, 'birnbaum': 0.9, 'diagnostic': 0.714}
        """
        if simulates(method):
            return sampling.importance(self._design, time, actions, runs, rng)
        table = self._exact.importance(time, actions)
        return _ranked(table, table["improvement"])


def _ranked(table: pd.DataFrame, *by: Iterable[float]) -> pd.DataFrame:
    """Put the highest first. Rows that differ only by rounding keep the machine's order."""
    keys = [[-float(f"{value:.11e}") for value in column] for column in by]
    return table.iloc[np.lexsort(keys[::-1])]
