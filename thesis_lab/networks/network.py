"""Static and dynamic Bayesian networks: P(X₀ … X_T) = Π_t Π_i P(X_t^i | previous, parents)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Seed
from thesis_lab.core.diagram import BLUE, GREY, Arrow, Drawable, Shape, render
from thesis_lab.core.errors import InputError, LimitError, unknown
from thesis_lab.core.fitting.fit import labelled
from thesis_lab.core.frozen import settle
from thesis_lab.networks import scenario as scenarios
from thesis_lab.networks.elimination import Factor
from thesis_lab.networks.inference import Exact, Factored
from thesis_lab.networks.node import by_name, in_order, tables
from thesis_lab.networks.scenario import Timeline


@dataclass(frozen=True, eq=False, repr=False)
class _Graph(Drawable):
    nodes: Any

    def __post_init__(self) -> None:
        settle(self, nodes=by_name(self.nodes))
        for node in self.nodes.values():
            tables(self.nodes, node), tables(self.nodes, node, first=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Graph):
            return NotImplemented
        return type(other) is type(self) and self.nodes == other.nodes

    def __hash__(self) -> int:
        return hash(frozenset(self.nodes))

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.nodes)

    @cached_property
    def _factored(self) -> Factored:
        return Factored(self.nodes)

    @property
    def _columns(self) -> pd.MultiIndex:
        pairs = [(name, state) for name, node in self.nodes.items() for state in node.states]
        return labelled(pairs, ["node", "state"])

    def _sample(self, horizon: int, runs: int, actions: Timeline, rng: Seed) -> pd.DataFrame:
        chosen = scenarios.build(self.nodes, horizon, None, actions).actions
        generator, runs = checks.generator(rng), checks.count(runs, "The number of runs")
        if chosen.size * runs > 2 * scenarios.MAX_CELLS:
            raise LimitError(
                f"The simulation passes the limit of {2 * scenarios.MAX_CELLS:,} cells."
            )
        drawn = {name: np.zeros((len(chosen), runs), np.int32) for name in self.nodes}
        first, later = (
            {n: tables(self.nodes, node, first=f) for n, node in self.nodes.items()}
            for f in (True, False)
        )
        position, order = {name: i for i, name in enumerate(self.nodes)}, in_order(self.nodes)
        for t, row in enumerate(chosen):
            for name in order:
                node, table = self.nodes[name], (later if t else first)[name][row[position[name]]]
                given = [drawn[n][t - 1] for n in node.previous if t] + [
                    drawn[n][t] for n in node.parents
                ]
                limits = table[tuple(given)].cumsum(axis=-1)
                drawn[name][t] = (generator.random((runs, 1)) * limits[..., -1:] >= limits).sum(
                    axis=1
                )
        columns = {
            n: pd.Categorical.from_codes(codes.T.ravel(), self.nodes[n].states)
            for n, codes in drawn.items()
        }
        index = pd.MultiIndex.from_product(
            [range(runs), range(len(chosen))], names=["unit", "time"]
        )
        return pd.DataFrame(columns, index)

    def to_svg(self) -> str:
        """Return a drawing. A dashed arrow comes from the step before."""
        shapes, arrows = {}, []
        for name, node in self.nodes.items():
            look = ("white", BLUE) if name in node.previous else (GREY, "black")
            states = (
                ", ".join(node.states) if len(node.states) < 5 else f"{len(node.states)} states"
            )
            shapes[name] = Shape("box", *look, text=name, caption=states)
            arrows += [Arrow(other, name) for other in node.parents]
            arrows += [Arrow(other, name, dashed=True) for other in node.previous if other != name]
        key = [Shape("box", "white", BLUE, caption="depends on its own past")]
        key += [
            Shape("box", GREY, caption="does not"),
            Shape("none", "none", "none", "- - →", caption="acts a step later"),
        ]
        return render(shapes, arrows, key if any(n.previous for n in self.nodes.values()) else [])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.nodes)})"


class DynamicNetwork(_Graph):
    """A Bayesian network that repeats at times 0, 1, 2… It draws itself in a notebook.

    *Evidence* maps a time to what was seen of some nodes: a state, or P(reading | state) as a list
    or a mapping. *Actions* map a time to the action taken on some nodes, which governs their step
    to the next time. Either may also be a table by time, or a list of (time, node, value).

    Parameters
    ----------
    nodes : sequence of Node
        Kept as a mapping by name.

    Examples
    --------
    >>> from thesis_lab.networks import Node
    >>> net = DynamicNetwork([
    ...     Node("pump", ["up", "down"], [[0.99, 0.01], [0, 1]], previous=["pump"], initial=[1, 0]),
    ...     Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])])
    >>> round(float(net.marginals(100, evidence={9: {"alarm": "on"}}).loc[9, ("pump", "down")]), 3)
    0.63
    """

    def marginals(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | all the evidence), for times 0 to `horizon` by (node, state).

        This predicts after the evidence and smooths before it. ``method="factored"`` forgets the
        correlations between nodes at each step: it suits large networks, and can be far off.
        """
        return self._table(horizon, evidence, actions, method, smooth=True)

    def filter(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | the evidence up to t), laid out as `marginals` is."""
        return self._table(horizon, evidence, actions, method, smooth=False)

    def log_likelihood(
        self, evidence: Timeline, actions: Timeline = None, *, method: str = "exact"
    ) -> float:
        """Return log P(evidence). Impossible evidence is an error that names its node and time."""
        engine, scenario = self._engine(method), scenarios.build(self.nodes, 0, evidence, actions)
        if isinstance(engine, Factored):
            return float(engine.marginals(scenario, smooth=False)[1])
        return float(engine.advance(scenario)[1].sum() + scenario.log_scale)

    def simulate(
        self, horizon: int, runs: int = 1, actions: Timeline = None, *, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw histories: a row for each (unit, time), and a column of states for each node."""
        return self._sample(horizon, runs, actions, rng)

    def _engine(self, method: str) -> Exact | Factored:
        if method not in ("exact", "factored"):
            raise unknown("method", method, ["exact", "factored"])
        return self._exact if method == "exact" else self._factored

    def _table(
        self, horizon: int, evidence: Timeline, actions: Timeline, method: str, smooth: bool
    ) -> pd.DataFrame:
        engine, scenario = (
            self._engine(method),
            scenarios.build(self.nodes, horizon, evidence, actions),
        )
        values = engine.marginals(scenario, smooth=smooth)[0][: int(horizon) + 1]
        return pd.DataFrame(values, pd.RangeIndex(len(values), name="time"), self._columns)


class Network(_Graph):
    """A static Bayesian network. Evidence maps a node to a state, or to P(reading | state).

    Parameters
    ----------
    nodes : sequence of Node
        None may have `previous`.

    Examples
    --------
    >>> from thesis_lab.networks import Node
    >>> net = Network([Node("pump", ["up", "down"], [0.9, 0.1]),
    ...                Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])])
    >>> net.marginals({"alarm": "on"})["pump"].round(3).to_dict()
    {'up': 0.333, 'down': 0.667}
    """

    def __post_init__(self) -> None:
        for node in by_name(self.nodes).values():
            if node.previous or node.initial is not None:
                raise InputError(f"Node {node.name!r} depends on time. Use a DynamicNetwork.")
        super().__post_init__()

    def marginals(self, evidence: Mapping[str, Any] | None = None) -> pd.Series:
        """Return P(state | evidence), by (node, state)."""
        return pd.Series(self._solve(evidence)[0][0], self._columns, name="probability")

    def log_likelihood(self, evidence: Mapping[str, Any]) -> float:
        """Return log P(evidence)."""
        return float(self._solve(evidence)[1])

    def simulate(self, runs: int, *, rng: Seed = None) -> pd.DataFrame:
        """Draw independent cases, with a column of states for each node."""
        return self._sample(0, runs, None, rng).droplevel("time")

    def factors(self) -> Sequence[Factor]:
        """Return the tables, from which `eliminate` gives the joint law of several nodes."""
        return [Factor([*node.parents, name], node.table) for name, node in self.nodes.items()]

    def _solve(self, evidence: Mapping[str, Any] | None) -> tuple[np.ndarray, float]:
        scenario = scenarios.build(self.nodes, 0, {0: evidence or {}}, None)
        return self._exact.marginals(scenario, smooth=True)
