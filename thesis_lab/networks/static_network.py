"""Static Bayesian networks: P(X) = Π_i P(X^i | parents)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from thesis_lab.core import checks
from thesis_lab.core.checks import Floats, Seed
from thesis_lab.core.errors import InputError
from thesis_lab.networks.elimination import Factor
from thesis_lab.networks.graph import Graph
from thesis_lab.networks.junction.pruning import cut_at_evidence, with_ancestors
from thesis_lab.networks.junction.tree import JunctionTree
from thesis_lab.networks.limits import TooTangledError, advising
from thesis_lab.networks.node import Node, by_name
from thesis_lab.networks.scenario import build_scenario
from thesis_lab.networks.simulation import draw_histories

# What each query can do instead, when the network is too tangled for it.
_FEWER_NODES = (
    "make a Network of only the nodes that you ask about, those observed and their ancestors, "
    "or `simulate` cases and count among those that agree with the evidence"
)
_SHARE_OF_CASES = "`simulate` cases and take the share that agrees with the evidence"


class Network(Graph):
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
