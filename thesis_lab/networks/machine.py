"""A maintained machine, described by its components (Aggab, chapter IV)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph, linalg

from thesis_lab.core import checks
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.errors import InputError, LimitError, located, unknown
from thesis_lab.core.frozen import FrozenDict, settle
from thesis_lab.networks import scenario as scenarios
from thesis_lab.networks.components import (
    STATUS,
    STATUSES,
    Component,
    component_nodes,
    copies,
    status_nodes,
)
from thesis_lab.networks.network import DynamicNetwork
from thesis_lab.networks.scenario import Scenario, Timeline

_DENSE = 2048


@dataclass(frozen=True, repr=False)
class Machine(Drawable):
    """Components that wear and depend on each other. One step is one unit of time.

    The machine is *stopped* if a component of effect "stop" has failed. Otherwise it makes *scrap*
    if one of effect "scrap" has, and otherwise it *runs*. Evidence and actions are as in
    `DynamicNetwork`; an action on a repeated component applies to every copy.

    Parameters
    ----------
    components : mapping of str to Component

    Attributes
    ----------
    network : DynamicNetwork
        A node for each copy of a component, and the node ``"machine"``.

    Examples
    --------
    >>> machine = Machine({"pump": Component(0.1, count=2, spares=1)})
    >>> machine.reliability(2).round(4).tolist(), round(machine.mttf(), 3)
    ([1.0, 0.99, 0.9639], 14.737)
    """

    components: Mapping[str, Component]

    def __post_init__(self) -> None:
        parts = self.components
        if (
            not isinstance(parts, Mapping)
            or not parts
            or not all(isinstance(p, Component) for p in parts.values())
        ):
            raise InputError("A machine maps at least one name to a Component.")
        nodes = []
        for name in checks.names(list(parts), "The components"):
            with located(f"component {name!r}"):
                if name == STATUS:
                    raise InputError("That name is kept for the whole machine.")
                nodes += component_nodes(parts, name)
        settle(
            self, components=FrozenDict(parts), _network=DynamicNetwork(nodes + status_nodes(parts))
        )

    @property
    def network(self) -> DynamicNetwork:
        """The dynamic Bayesian network that the description gives."""
        return vars(self)["_network"]

    def marginals(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | all the evidence) for each component and for ``"machine"``."""
        table = self.network.marginals(horizon, evidence, self._expanded(actions), method=method)
        return table[[*self._copies, STATUS]]

    def availability(
        self, horizon: int, actions: Timeline = None, *, method: str = "exact"
    ) -> pd.Series:
        """Return P(it runs, with no scrap, at t)."""
        return self.marginals(horizon, None, actions, method=method)[STATUS]["runs"].rename(
            "availability"
        )

    def scrap_rate(
        self, horizon: int, actions: Timeline = None, *, method: str = "exact"
    ) -> pd.Series:
        """Return P(it makes scrap at t)."""
        return self.marginals(horizon, None, actions, method=method)[STATUS]["scrap"].rename(
            "scrap rate"
        )

    def reliability(
        self, horizon: int, actions: Timeline = None, *, until: str = "scrap"
    ) -> pd.Series:
        """Return P(no scrap and no stop up to t). With ``until="stopped"``, scrap is tolerated."""
        _, logs = self.network._exact.advance(
            self._surviving(horizon, actions, until), strict=False
        )
        return pd.Series(np.exp(logs.cumsum()).clip(0, 1), name="reliability").rename_axis("time")

    def mttf(self, *, until: str = "scrap") -> float:
        """Return the mean time to failure with no action, Σ `reliability`. It needs no horizon."""
        engine, scenario = self.network._exact, self._surviving(0, None, until)
        alpha, logs = engine.advance(scenario, strict=False)
        start, size = alpha * np.exp(logs[0]), len(alpha)
        if not start.any():
            return 0.0
        if size <= _DENSE:
            moves = sparse.csr_array([engine.step(scenario, row) for row in np.eye(size)])
            met = np.isfinite(csgraph.dijkstra(moves, indices=np.flatnonzero(start), min_only=True))
            system = np.eye(met.sum()) - moves[met][:, met].toarray()
            # Nothing heals, so only a state that is never left can last for ever.
            return (
                np.inf
                if system.diagonal().min() < 1e-14
                else float(np.linalg.solve(system.T, start[met]).sum())
            )

        def remove(x: np.ndarray) -> np.ndarray:
            return x - engine.step(scenario, x.clip(0)) + engine.step(scenario, (-x).clip(0))

        operator = linalg.LinearOperator((size, size), remove, dtype=float)
        times, failed = linalg.gmres(
            operator, start, rtol=1e-9, restart=min(200, 2**26 // size + 5), maxiter=10
        )
        if failed:
            raise LimitError(
                "The mean time did not converge, and may be infinite. Use reliability."
            )
        return float(times.sum())

    def culprits(
        self,
        time: int,
        status: str = "stopped",
        evidence: Timeline = None,
        actions: Timeline = None,
    ) -> pd.DataFrame:
        """Rank the components by P(``failed`` at `time` | the machine's status, other evidence).

        Those whose own ``effect`` can explain the status come first.
        """
        facts = [*scenarios.entries(evidence, "evidence"), (time, STATUS, status)]
        effects = pd.Series(
            {copy: self.components[name].effect for copy, name in self._copies.items()}
        )
        table = pd.DataFrame({"failed": self._failed(time, facts, actions), "effect": effects})
        direct = table["effect"] == {"stopped": "stop"}.get(status, status)
        return table.loc[
            (table["failed"] + 2 * direct).sort_values(ascending=False, kind="stable").index
        ]

    def importance(self, time: int, actions: Timeline = None) -> pd.DataFrame:
        """Rank the components by what the machine would gain at `time` if they never failed.

        Returns
        -------
        pandas.DataFrame
            ``improvement`` is that gain in availability. With D for "it does not run",
            ``birnbaum`` is P(D | failed) − P(D | not failed), and ``diagnostic`` P(failed | D).
        """
        down = 1 - self.availability(time, actions).iloc[-1]
        if down < 1e-15:
            raise InputError(f"The machine surely runs at time {time}. Ask about a later time.")
        failed, given = (
            self._failed(time, facts, actions) for facts in (None, {time: {STATUS: [0, 1, 1]}})
        )
        gains = {}
        for copy in self._copies:
            node = self.network.nodes[copy]
            good = np.eye(len(node.states))[0]
            table = np.broadcast_to(good, node.table.shape)
            perfect = replace(
                node, table=table, initial=good, actions=dict.fromkeys(node.actions, good)
            )
            other = DynamicNetwork(self.network.nodes | {copy: perfect})
            gains[copy] = (
                other.marginals(time, None, self._expanded(actions))[STATUS]["runs"].iloc[-1]
                - 1
                + down
            )
        birnbaum = down * (given / failed - (1 - given) / (1 - failed))
        table = pd.DataFrame({"improvement": gains, "birnbaum": birnbaum, "diagnostic": given})
        return table.rename_axis("component").sort_values("improvement", ascending=False)

    def to_svg(self) -> str:
        """Return a drawing of the network."""
        return self.network.to_svg()

    @property
    def _copies(self) -> dict[str, str]:
        return {copy: name for name, group in copies(self.components).items() for copy in group}

    def _expanded(self, actions: Timeline) -> list:
        groups = copies(self.components)
        planned = scenarios.entries(actions, "actions")
        return [
            (t, copy, action) for t, name, action in planned for copy in groups.get(name, [name])
        ]

    def _failed(self, time: int, evidence: Timeline, actions: Timeline) -> pd.Series:
        return (
            self.marginals(time, evidence, actions)
            .iloc[-1]
            .xs("failed", level="state")
            .rename_axis("component")
        )

    def _surviving(self, horizon: int, actions: Timeline, until: str) -> Scenario:
        if until not in STATUSES[1:]:
            raise unknown("status", until, STATUSES[1:])
        nodes = self.network.nodes
        scenario = scenarios.build(nodes, horizon, None, self._expanded(actions))
        scenario.seen[:, scenarios.slots(nodes)[STATUS]] = np.arange(3) < STATUSES.index(until)
        return scenario

    def __repr__(self) -> str:
        return f"Machine({list(self.components)})"
