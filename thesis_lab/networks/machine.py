"""A maintained machine, described by its components (Aggab, chapter IV)."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph, linalg

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.frozen import set_fields
from thesis_lab.networks import sampling
from thesis_lab.networks.clock import Clock
from thesis_lab.networks.components import Component, copies
from thesis_lab.networks.design import STATUS, STATUSES, Design, checked_design, checked_gate
from thesis_lab.networks.machine_nodes import machine_nodes
from thesis_lab.networks.network import DynamicNetwork
from thesis_lab.networks.scenario import (
    Entry,
    Scenario,
    Timeline,
    build_scenario,
    columns_of,
    entries,
)
from thesis_lab.networks.structure import Gate

_DENSE = 2048  # Up to so many joint states, the mean time to failure is solved for directly.


@dataclass(frozen=True, repr=False)
class Machine(Drawable):
    """Components that wear, age and depend on each other. Time goes in steps from 0.

    The machine is *stopped* while `stops` holds. Otherwise it makes *scrap* while `scraps` holds,
    and otherwise it *runs*. Evidence and actions are as in `DynamicNetwork`; an action on a
    repeated component applies to every copy. A machine draws itself in a notebook.

    Parameters
    ----------
    components : mapping of str to Component
        The components by name. The name ``"machine"`` is kept for the whole.
    stops : AnyOf, AllOf or AtLeast, optional
        The failures that stop it. By default, that of any component of effect "stop" which
        `scraps` does not name.
    scraps : AnyOf, AllOf or AtLeast, optional
        The failures that make scrap. By default, that of any component of effect "scrap".
    step : float, default 1.0
        The length of a step. All times, given or returned, are in its unit, and those given must be
        multiples of it. A component's `rate` and `repair` remain probabilities for one step.
    unit : str, optional
        The name of that unit, such as ``"h"``, for messages and figures. It converts nothing.

    Raises
    ------
    InputError
        If a gate or a component names one that is not there.

    Warns
    -----
    ResultWarning
        If the gates leave out a component, or if a median life is under ten steps.

    Examples
    --------
    Either of two pumps is enough:

    >>> from thesis_lab.networks import Component, Machine
    >>> machine = Machine({"pump": Component(0.1, count=2, spares=1)})
    >>> machine.reliability(2).round(4).tolist(), round(machine.mttf(), 3)
    ([1.0, 0.99, 0.9639], 14.737)
    """

    components: Mapping[str, Component]
    _: KW_ONLY
    stops: Gate | None = None
    scraps: Gate | None = None
    step: float = 1.0
    unit: str | None = None

    def __post_init__(self) -> None:
        stops, scraps = checked_gate(self.stops, "stops"), checked_gate(self.scraps, "scraps")
        unit = None if self.unit is None else checks.name(self.unit, "The unit")
        clock = Clock(checks.number(self.step, "The step"), unit)
        design = checked_design(self.components, stops, scraps, clock)
        set_fields(self, components=design.components, stops=stops, scraps=scraps, step=clock.step)
        set_fields(self, _checked=design)

    @property
    def _design(self) -> Design:
        return vars(self)["_checked"]

    @cached_property
    def _network(self) -> DynamicNetwork:
        by_effects = self.stops is None and self.scraps is None
        return DynamicNetwork(machine_nodes(self._design, by_effects=by_effects))

    @property
    def network(self) -> DynamicNetwork:
        """The `DynamicNetwork` that the description gives.

        It has a node for each copy of a component, and the node ``"machine"``. In a large machine,
        helper nodes lead up to that one. Its times count steps, whatever the machine's `step`.

        Raises
        ------
        InputError
            If a component has a `life`, or depends on over 16 copies of two states.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> Machine({"pump": Component(0.1, count=2)}).network
        DynamicNetwork(['pump 1', 'pump 2', 'machine'])
        """
        return self._network

    def simulate(
        self, horizon: float, runs: int = 1, actions: Timeline = None, *, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw histories of the machine, from time 0 to a horizon.

        Parameters
        ----------
        horizon : float
            The last time.
        runs : int, default 1
            The number of histories.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each (``unit``, ``time``), and a column of states for each copy and for
            ``"machine"``. One unit's rows can serve as evidence.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"fuse": Component(1, repair=1)})
        >>> machine.simulate(2, rng=0)["machine"].tolist()
        ['runs', 'stopped', 'runs']
        """
        return sampling.histories(self._design, horizon, runs, actions, rng)

    def marginals(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | all the evidence) for each component and for the machine.

        Parameters
        ----------
        horizon : int
            The last time, in steps.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen of copies or of the machine, such as ``{9: {"machine": "scrap"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large machines, and can be far off for dependent components.

        Returns
        -------
        pandas.DataFrame
            A row for each ``time`` from 0 to `horizon`, and a column for each (``node``,
            ``state``). The node ``"machine"`` has the states runs, scrap and stopped.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "oven": Component(0.2, "scrap")})
        >>> machine.marginals(1)["machine"].loc[1].round(3).to_dict()
        {'runs': 0.72, 'scrap': 0.18, 'stopped': 0.1}
        """
        on_copies = self._actions_on_copies(actions)
        table = self.network.marginals(horizon, evidence, on_copies, method=method)
        return table[[*self._component_of, STATUS]]

    def availability(
        self, horizon: int, actions: Timeline = None, *, method: str = "exact"
    ) -> pd.Series:
        """Return A(t) = P(the machine runs at t, with no scrap).

        Parameters
        ----------
        horizon : int
            The last time, in steps.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large machines, and can be far off for dependent components.

        Returns
        -------
        pandas.Series
            The probability, by ``time`` from 0 to `horizon`.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1)})
        >>> machine.availability(4, {2: {"belt": "AGAN"}}).round(3).tolist()
        [1.0, 0.9, 0.81, 1.0, 0.9]
        """
        status = self.marginals(horizon, None, actions, method=method)[STATUS]
        return status["runs"].rename("availability")

    def scrap_rate(
        self, horizon: int, actions: Timeline = None, *, method: str = "exact"
    ) -> pd.Series:
        """Return P(the machine makes scrap at t). A stopped machine makes none.

        Parameters
        ----------
        horizon : int
            The last time, in steps.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large machines, and can be far off for dependent components.

        Returns
        -------
        pandas.Series
            The probability, by ``time`` from 0 to `horizon`.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "oven": Component(0.2, "scrap")})
        >>> machine.scrap_rate(2).round(3).tolist()
        [0.0, 0.18, 0.292]
        """
        status = self.marginals(horizon, None, actions, method=method)[STATUS]
        return status["scrap"].rename("scrap rate")

    def reliability(
        self, horizon: int, actions: Timeline = None, *, until: str = "scrap"
    ) -> pd.Series:
        """Return R(t) = P(the machine has not failed at any time up to t).

        Unlike `availability`, it does not rise again after a repair.

        Parameters
        ----------
        horizon : int
            The last time, in steps.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{9: {"belt": "AGAN"}}``. It shows a step later.
        until : {"scrap", "stopped"}, default "scrap"
            The mildest status that counts as a failure. With ``"stopped"``, scrap is tolerated.

        Returns
        -------
        pandas.Series
            The probability, by ``time`` from 0 to `horizon`.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> machine = Machine({"belt": Component(0.1), "oven": Component(0.2, "scrap")})
        >>> machine.reliability(2).round(3).tolist()
        [1.0, 0.72, 0.518]
        >>> machine.reliability(2, until="stopped").round(3).tolist()
        [1.0, 0.9, 0.81]
        """
        scenario = self._surviving(horizon, actions, until)
        _, log_step_survival = self.network._exact.advance(scenario, strict=False)
        reliability = np.exp(log_step_survival.cumsum()).clip(0, 1)
        return pd.Series(reliability, name="reliability").rename_axis("time")

    def mttf(self, *, until: str = "scrap") -> float:
        """Return the mean time to failure with no action: Σ R(t) over all t ≥ 0.

        With α the law of the working states at time 0, and Q one step among them, that sum is
        α (I − Q)⁻¹ 1, so it needs no horizon. A failure is dated at the end of its step.

        Parameters
        ----------
        until : {"scrap", "stopped"}, default "scrap"
            The mildest status that counts as a failure. With ``"stopped"``, scrap is tolerated.

        Returns
        -------
        float
            The mean, in steps. It is infinite if the machine may never fail.

        Raises
        ------
        LimitError
            If the machine is too large for exact inference, or the solution does not converge.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> round(Machine({"belt": Component([0.1, 0.2])}).mttf(), 6)  # 1 / 0.1 + 1 / 0.2
        15.0
        """
        engine = self.network._exact
        scenario = self._surviving(0, None, until)
        alpha, (log_survival,) = engine.advance(scenario, strict=False)
        start = alpha * np.exp(log_survival)
        if not start.any():
            return 0.0
        solve = _mean_steps_directly if len(start) <= _DENSE else _mean_steps_iteratively
        return solve(start, partial(engine.step, scenario))

    def culprits(
        self,
        time: int,
        status: str = "stopped",
        evidence: Timeline = None,
        actions: Timeline = None,
    ) -> pd.DataFrame:
        """Rank the components by P(failed at `time` | the machine's status, other evidence).

        Parameters
        ----------
        time : int
            When the status was seen, in steps.
        status : {"stopped", "scrap", "runs"}, default "stopped"
            What the machine was doing.
        evidence : mapping, pandas.DataFrame or list, optional
            What else was seen, such as ``{9: {"belt": "good"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{5: {"belt": "AGAN"}}``.

        Returns
        -------
        pandas.DataFrame
            A row for each copy, with the probability that it has ``failed`` and its ``effect``.
            Those whose own effect can explain the status come first, the likeliest at the top.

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
        observations = [*entries(evidence, "evidence"), (time, STATUS, status)]
        failed = self._failure_probabilities(time, observations, actions)
        effects = {copy: self.components[name].effect for copy, name in self._component_of.items()}
        table = pd.DataFrame({"failed": failed, "effect": pd.Series(effects)})
        explains = table["effect"] == ("stop" if status == "stopped" else status)
        priority = table["failed"] + np.where(explains, 2, 0)  # 2 outranks any probability.
        return table.loc[priority.sort_values(ascending=False, kind="stable").index]

    def importance(self, time: int, actions: Timeline = None) -> pd.DataFrame:
        """Rank the components by what the machine would gain at `time` if they never failed.

        Parameters
        ----------
        time : int
            When the machine is judged, in steps.
        actions : mapping, pandas.DataFrame or list, optional
            The maintenance done, such as ``{5: {"belt": "AGAN"}}``.

        Returns
        -------
        pandas.DataFrame
            A row for each copy, indexed by ``component``. ``improvement`` is that gain in
            availability. With D for "the machine does not run", ``birnbaum`` is
            P(D | failed) − P(D | not failed), and ``diagnostic`` is P(failed | D).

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
        down = 1 - self.availability(time, actions).iloc[-1]
        if down < 1e-15:
            raise InputError(f"The machine surely runs at time {time}. Ask about a later time.")
        seen_down = {time: {STATUS: {"scrap": 1, "stopped": 1}}}
        failed = self._failure_probabilities(time, None, actions)
        failed_if_down = self._failure_probabilities(time, seen_down, actions)
        # P(D | failed) and P(D | not failed) follow by Bayes' rule.
        birnbaum = down * (failed_if_down / failed - (1 - failed_if_down) / (1 - failed))

        on_copies = self._actions_on_copies(actions)
        improvement = {}
        for copy in self._component_of:
            status = self._with_perfect(copy).marginals(time, None, on_copies)[STATUS]
            improvement[copy] = status["runs"].iloc[-1] - 1 + down
        table = pd.DataFrame(
            {"improvement": improvement, "birnbaum": birnbaum, "diagnostic": failed_if_down}
        )
        return table.rename_axis("component").sort_values("improvement", ascending=False)

    def to_svg(self) -> str:
        """Draw the machine's network. A dashed arrow acts a step later.

        Returns
        -------
        str
            An SVG image.

        Raises
        ------
        LimitError
            If there are over 200 nodes or 500 arrows.

        Examples
        --------
        >>> from thesis_lab.networks import Component, Machine
        >>> Machine({"belt": Component(0.1)}).to_svg()
        '<svg ...>belt</text>...</svg>'
        """
        return self.network.to_svg()

    @property
    def _component_of(self) -> dict[str, str]:
        return self._design.component_of

    def _actions_on_copies(self, actions: Timeline) -> list[Entry]:
        copies_of = copies(self.components)
        return [
            (time, copy, action)
            for time, name, action in entries(actions, "actions")
            for copy in copies_of.get(name, [name])  # It may name one copy already.
        ]

    def _failure_probabilities(self, time: int, evidence: Timeline, actions: Timeline) -> pd.Series:
        at_time = self.marginals(time, evidence, actions).iloc[-1]
        return at_time.xs("failed", level="state").rename_axis("component")

    def _with_perfect(self, copy: str) -> DynamicNetwork:
        """Return the network in which one copy is always good."""
        node = self.network.nodes[copy]
        good = np.eye(len(node.states))[0]
        perfect = replace(
            node,
            table=np.broadcast_to(good, node.table.shape),
            initial=good,
            actions=dict.fromkeys(node.actions, good),
        )
        return DynamicNetwork(self.network.nodes | {copy: perfect})

    def _surviving(self, horizon: int, actions: Timeline, until: str) -> Scenario:
        """Return the evidence that the status is better than `until` at every time."""
        failures = STATUSES[1:]
        if until not in failures:
            raise unknown("status", until, failures)
        nodes = self.network.nodes
        scenario = build_scenario(nodes, horizon, None, self._actions_on_copies(actions))
        tolerated = np.arange(len(STATUSES)) < STATUSES.index(until)
        scenario.likelihoods[:, columns_of(nodes)[STATUS]] = tolerated
        return scenario

    def __repr__(self) -> str:
        return f"Machine({list(self.components)})"


def _mean_steps_directly(start: Floats, step: Callable[[Floats], Floats]) -> float:
    """Return start (I − Q)⁻¹ 1, where step(x) = x Q, by forming Q."""
    moves = sparse.csr_array([step(row) for row in np.eye(len(start))])
    distances = csgraph.dijkstra(moves, indices=np.flatnonzero(start), min_only=True)
    reachable = np.isfinite(distances)
    system = np.eye(reachable.sum()) - moves[reachable][:, reachable].toarray()
    # Nothing heals, so only a state that is never left can last for ever.
    if system.diagonal().min() < 1e-14:
        return np.inf
    visits = np.linalg.solve(system.T, start[reachable])
    return float(visits.sum())


def _mean_steps_iteratively(start: Floats, step: Callable[[Floats], Floats]) -> float:
    """Return the same by GMRES, which needs only products with Q."""

    def times_system(x: Floats) -> Floats:
        # A step takes no negative weights, so each sign goes through it alone.
        return x - step(x.clip(0)) + step((-x).clip(0))

    size = len(start)
    system = linalg.LinearOperator((size, size), times_system, dtype=float)
    basis_size = min(200, 2**26 // size + 5)  # About 500 MB at most.
    visits, failed = linalg.gmres(system, start, rtol=1e-9, restart=basis_size, maxiter=10)
    if failed:
        raise LimitError("The mean time did not converge, and may be infinite. Use reliability.")
    return float(visits.sum())
