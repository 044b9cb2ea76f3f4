"""Static and dynamic Bayesian networks: P(X₀ … X_T) = Π_t Π_i P(X_t^i | previous, parents)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.diagram import Drawable
from thesis_lab.core.errors import InputError, unknown
from thesis_lab.core.frozen import set_fields
from thesis_lab.core.labels import labelled
from thesis_lab.networks.drawing import draw
from thesis_lab.networks.elimination import Factor
from thesis_lab.networks.inference import Exact, Factored
from thesis_lab.networks.junction_tree import JunctionTree
from thesis_lab.networks.limits import TooTangledError, advising
from thesis_lab.networks.node import Node, by_name, tables
from thesis_lab.networks.pruning import cut_at_evidence, with_ancestors
from thesis_lab.networks.scenario import Timeline, build_scenario
from thesis_lab.networks.simulation import draw_histories

# What each query can do instead, when the network is too tangled for it.
_COUNT_HISTORIES = "`simulate` histories and count among those that agree with the evidence"
_SHARE_OF_HISTORIES = "`simulate` histories and take the share that agrees with the evidence"
_NO_SMOOTHING = (
    "use method='factored', which is approximate, or leave out the latest evidence: every step "
    "up to it is smoothed"
)
_FEWER_NODES = (
    "make a Network of only the nodes that you ask about, those observed and their ancestors, "
    "or `simulate` cases and count among those that agree with the evidence"
)
_SHARE_OF_CASES = "`simulate` cases and take the share that agrees with the evidence"


@dataclass(frozen=True, eq=False, repr=False)
class _Graph(Drawable):
    """What static and dynamic networks share."""

    nodes: Any

    def __post_init__(self) -> None:
        set_fields(self, nodes=by_name(self.nodes))
        for node in self.nodes.values():  # Refuse a table that is missing or has the wrong shape.
            tables(self.nodes, node)
            tables(self.nodes, node, first=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Graph):
            return NotImplemented
        return type(other) is type(self) and self.nodes == other.nodes

    def __hash__(self) -> int:
        return hash(frozenset(self.nodes))

    @property
    def _columns(self) -> pd.MultiIndex:
        pairs = [(name, state) for name, node in self.nodes.items() for state in node.states]
        return labelled(pairs, ["node", "state"])

    def to_svg(self) -> str:
        """Draw the network. A dashed arrow comes from the step before.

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
        >>> from thesis_lab.networks import Network, Node
        >>> Network([Node("pump", ["up", "down"], [0.9, 0.1])]).to_svg()
        '<svg ...>pump</text>...</svg>'
        """
        return draw(self.nodes)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({list(self.nodes)})"


class DynamicNetwork(_Graph):
    """A Bayesian network that repeats at times 0, 1, 2… It draws itself in a notebook.

    The probability of a history is the product, over times and nodes, of
    P(node at t | its ``previous`` at t − 1, its ``parents`` at t).

    *Evidence* maps a time to what was seen of some nodes: a state, or P(reading | state) as a list
    or a mapping. *Actions* map a time to the action taken on some nodes, which governs their step
    to the next time. Either may also be a table by time, or a list of (time, node, value).

    Parameters
    ----------
    nodes : sequence of Node
        The variables of one time step, in any order. They are kept as a mapping by name.

    Raises
    ------
    InputError
        If a link names no node, the parents make a cycle, or a table has the wrong shape.

    Examples
    --------
    >>> from thesis_lab.networks import DynamicNetwork, Node
    >>> net = DynamicNetwork([
    ...     Node("pump", ["up", "down"], [[0.99, 0.01], [0, 1]], previous=["pump"], initial=[1, 0]),
    ...     Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])])
    >>> net.marginals(100, evidence={9: {"alarm": "on"}})["pump"].loc[9].round(3).to_dict()
    {'up': 0.37, 'down': 0.63}
    """

    def marginals(
        self,
        horizon: int,
        evidence: Timeline = None,
        actions: Timeline = None,
        *,
        method: str = "exact",
    ) -> pd.DataFrame:
        """Return P(state at t | all the evidence): smoothed before the evidence, predicted after.

        Parameters
        ----------
        horizon : int
            The last time of the result, in steps. Evidence after it still counts.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, such as ``{9: {"alarm": "on"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            What was done, such as ``{9: {"pump": "replace"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` forgets the correlations between nodes at each step. It suits large
            networks, and can be far off.

        Returns
        -------
        pandas.DataFrame
            A row for each ``time`` from 0 to `horizon`, and a column for each (``node``,
            ``state``).

        Raises
        ------
        InputError
            If the evidence is impossible. The message names its node and its time.
        LimitError
            If the work needs over 4 GB, or the result over 10⁸ cells.

        Examples
        --------
        A pump was found down at time 2. It may have failed a step earlier:

        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> table = DynamicNetwork([pump]).marginals(3, {2: {"pump": "down"}})
        >>> table["pump", "down"].round(3).tolist()
        [0.0, 0.526, 1.0, 1.0]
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
        """Return P(state at t | the evidence up to t): what was known at each time.

        Parameters
        ----------
        horizon : int
            The last time of the result, in steps.
        evidence : mapping, pandas.DataFrame or list, optional
            What was seen, such as ``{9: {"alarm": "on"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            What was done, such as ``{9: {"pump": "replace"}}``. It shows a step later.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large networks, and can be far off.

        Returns
        -------
        pandas.DataFrame
            A row for each ``time`` from 0 to `horizon`, and a column for each (``node``,
            ``state``).

        Raises
        ------
        InputError
            If the evidence is impossible. The message names its node and its time.

        Examples
        --------
        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> table = DynamicNetwork([pump]).filter(3, {2: {"pump": "down"}})
        >>> table["pump", "down"].round(3).tolist()
        [0.0, 0.1, 1.0, 1.0]
        """
        return self._table(horizon, evidence, actions, method, smooth=False)

    def log_likelihood(
        self, evidence: Timeline, actions: Timeline = None, *, method: str = "exact"
    ) -> float:
        """Return log P(evidence) = Σ log P(evidence at t | earlier evidence).

        Parameters
        ----------
        evidence : mapping, pandas.DataFrame or list
            What was seen, such as ``{9: {"alarm": "on"}}``.
        actions : mapping, pandas.DataFrame or list, optional
            What was done, such as ``{5: {"pump": "replace"}}``.
        method : {"exact", "factored"}, default "exact"
            ``"factored"`` suits large networks, and can be far off.

        Returns
        -------
        float
            The natural logarithm.

        Raises
        ------
        InputError
            If the evidence is impossible. The message names its node and its time.

        Examples
        --------
        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> round(DynamicNetwork([pump]).log_likelihood({10: {"pump": "up"}}), 4)  # 10 log 0.9
        -1.0536
        """
        with advising(_instead(method, _SHARE_OF_HISTORIES)):
            engine = self._engine(method)
        scenario = build_scenario(self.nodes, 0, evidence, actions)
        if isinstance(engine, Factored):
            _, log_likelihood = engine.marginals(scenario, smooth=False)
            return float(log_likelihood)
        _, by_time = engine.advance(scenario)
        return float(by_time.sum() + scenario.log_scale)

    def simulate(
        self, horizon: int, runs: int = 1, actions: Timeline = None, *, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw histories of the network, from time 0 to a horizon.

        The first argument is a time: ``simulate(100)`` is one history of 100 steps, whereas a
        duration model takes the number of units first. For 100 histories, give ``runs=100``.

        Parameters
        ----------
        horizon : int
            The last time of each history, in steps.
        runs : int, default 1
            The number of histories.
        actions : mapping, pandas.DataFrame or list, optional
            What is done in every history, such as ``{9: {"pump": "replace"}}``.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each (``unit``, ``time``), and a categorical column of states for each node.

        Raises
        ------
        LimitError
            If the result would have over 2 · 10⁸ cells.

        Examples
        --------
        >>> from thesis_lab.networks import DynamicNetwork, Node
        >>> wear = [[0.9, 0.1], [0, 1]]
        >>> pump = Node("pump", ["up", "down"], wear, previous=["pump"], initial=[1, 0])
        >>> histories = DynamicNetwork([pump]).simulate(5, runs=2000, rng=0)
        >>> at_the_end = histories["pump"].xs(5, level="time")
        >>> print(len(at_the_end), round((at_the_end == "up").mean(), 1))  # 0.9⁵ = 0.59
        2000 0.6
        """
        what = "The horizon, which is the last time of a history and not a number of units,"
        horizon = checks.count(horizon, what, zero=True)
        runs = checks.count(runs, "The number of runs, one for each history,")
        return draw_histories(self.nodes, horizon, runs, actions, checks.generator(rng))

    @cached_property
    def _exact(self) -> Exact:
        return Exact(self.nodes)

    @cached_property
    def _factored(self) -> Factored:
        return Factored(self.nodes)

    def _engine(self, method: str) -> Exact | Factored:
        if method not in ("exact", "factored"):
            raise unknown("method", method, ["exact", "factored"])
        return self._exact if method == "exact" else self._factored

    def _table(
        self, horizon: int, evidence: Timeline, actions: Timeline, method: str, smooth: bool
    ) -> pd.DataFrame:
        with advising(_instead(method, _COUNT_HISTORIES)):
            engine = self._engine(method)
        scenario = build_scenario(self.nodes, horizon, evidence, actions)
        with advising(_NO_SMOOTHING):
            marginals, _ = engine.marginals(scenario, smooth=smooth)
        times = pd.RangeIndex(int(horizon) + 1, name="time")  # The evidence may go on after it.
        return pd.DataFrame(marginals[: len(times)], times, self._columns)


def _instead(method: str, by_simulation: str) -> str:
    """Return the advice for a dynamic network that is too tangled for a method."""
    if method == "factored":
        return by_simulation
    return f"use method='factored', which is approximate, or {by_simulation}"


class Network(_Graph):
    """A static Bayesian network: P(all the nodes) = Π P(node | its parents).

    *Evidence* maps a node to its state, or to P(reading | state) as a list or a mapping. A network
    draws itself in a notebook.

    Parameters
    ----------
    nodes : sequence of Node
        The variables, in any order. None may have ``previous`` or ``initial``. They are kept as a
        mapping by name.

    Raises
    ------
    InputError
        If a link names no node, the parents make a cycle, or a table has the wrong shape.

    Examples
    --------
    >>> from thesis_lab.networks import Network, Node
    >>> net = Network([Node("pump", ["up", "down"], [0.9, 0.1]),
    ...                Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])])
    >>> net.marginals()["alarm"].round(3).to_dict()
    {'off': 0.865, 'on': 0.135}
    """

    def __post_init__(self) -> None:
        for node in by_name(self.nodes).values():
            if node.previous or node.initial is not None:
                raise InputError(f"Node {node.name!r} depends on time. Use a DynamicNetwork.")
        super().__post_init__()

    def marginals(self, evidence: Mapping[str, Any] | None = None) -> pd.Series:
        """Return P(state | evidence) for every node.

        Parameters
        ----------
        evidence : mapping, optional
            What was seen, such as ``{"alarm": "on"}``.

        Returns
        -------
        pandas.Series
            The probability, by (``node``, ``state``).

        Raises
        ------
        InputError
            If the evidence is impossible. The message names a node.
        LimitError
            If the network is so tangled that the work needs over 4 GB.

        Examples
        --------
        >>> from thesis_lab.networks import Network, Node
        >>> pump = Node("pump", ["up", "down"], [0.9, 0.1])
        >>> alarm = Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])
        >>> Network([pump, alarm]).marginals({"alarm": "on"})["pump"].round(3).to_dict()
        {'up': 0.333, 'down': 0.667}
        """
        likelihoods, _ = _findings(self.nodes, evidence)
        tree = self._tree
        if tree is None or (tree.is_costly and not likelihoods.all()):
            with advising(_FEWER_NODES):
                tree = _tree_for_evidence(self.nodes, likelihoods, tree)
        probabilities, _ = tree.marginals(likelihoods)
        return pd.Series(probabilities, self._columns, name="probability")

    def log_likelihood(self, evidence: Mapping[str, Any]) -> float:
        """Return log P(evidence).

        Parameters
        ----------
        evidence : mapping
            What was seen, such as ``{"alarm": "on"}``.

        Returns
        -------
        float
            The natural logarithm.

        Raises
        ------
        InputError
            If the evidence is impossible. The message names a node.
        LimitError
            If the network is so tangled that the work needs over 4 GB.

        Examples
        --------
        >>> from math import exp
        >>> from thesis_lab.networks import Network, Node
        >>> pump = Node("pump", ["up", "down"], [0.9, 0.1])
        >>> alarm = Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])
        >>> round(exp(Network([pump, alarm]).log_likelihood({"alarm": "on"})), 3)
        0.135
        """
        likelihoods, log_scale = _findings(self.nodes, evidence)
        if not evidence:
            return 0.0
        tree = self._tree
        if tree is None or tree.is_costly:
            nodes = with_ancestors(self.nodes, evidence)
            with advising(_SHARE_OF_CASES):
                fewer, _ = _findings(nodes, evidence)
                tree = _tree_for_evidence(nodes, fewer, tree)
            if tree is not self._tree:
                likelihoods = fewer
        return float(tree.log_likelihood(likelihoods) + log_scale)

    def simulate(self, runs: int, *, rng: Seed = None) -> pd.DataFrame:
        """Draw independent cases.

        Parameters
        ----------
        runs : int
            The number of cases. A static network has no horizon, unlike a `DynamicNetwork`.
        rng : int or numpy.random.Generator, optional
            The seed or the source of the random draws.

        Returns
        -------
        pandas.DataFrame
            A row for each ``unit``, and a categorical column of states for each node.

        Examples
        --------
        >>> from thesis_lab.networks import Network, Node
        >>> cases = Network([Node("pump", ["up", "down"], [0.9, 0.1])]).simulate(1000, rng=0)
        >>> cases["pump"].value_counts(normalize=True).round(1).to_dict()
        {'up': 0.9, 'down': 0.1}
        """
        runs = checks.count(runs, "The number of runs, one for each case,")
        return draw_histories(self.nodes, 0, runs, None, checks.generator(rng)).droplevel("time")

    def factors(self) -> Sequence[Factor]:
        """Return the tables, from which `eliminate` gives the joint law of several nodes.

        Returns
        -------
        list of Factor
            P(node | parents) for each node, whose own axis is the last.

        Examples
        --------
        >>> from thesis_lab.networks import Network, Node, eliminate
        >>> pump = Node("pump", ["up", "down"], [0.9, 0.1])
        >>> alarm = Node("alarm", ["off", "on"], [[0.95, 0.05], [0.1, 0.9]], parents=["pump"])
        >>> eliminate(Network([pump, alarm]).factors(), ["pump", "alarm"]).table.round(3)
        array([[0.855, 0.045],
               [0.01 , 0.09 ]])
        """
        return [Factor([*node.parents, name], node.table) for name, node in self.nodes.items()]

    @cached_property
    def _tree(self) -> JunctionTree | None:
        """The tree that serves any evidence, unless it would be too large."""
        try:
            return JunctionTree(self.nodes)
        except TooTangledError:
            return None


def _tree_for_evidence(
    nodes: Mapping[str, Node], likelihoods: Floats, whole: JunctionTree | None
) -> JunctionTree:
    """Return a tree without the links from observed nodes, or the `whole` if only that one fits."""
    try:
        return JunctionTree(cut_at_evidence(nodes, likelihoods))
    except TooTangledError:
        if whole is None:
            raise
        return whole


def _findings(
    nodes: Mapping[str, Node], evidence: Mapping[str, Any] | None
) -> tuple[Floats, float]:
    """Return P(evidence | state) by column, scaled, and the logarithm of the scale."""
    scenario = build_scenario(nodes, 0, {0: evidence or {}}, None)
    return scenario.likelihoods[0], scenario.log_scale
