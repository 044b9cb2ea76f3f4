"""The likelihood of a network's tables, as the fitting core sees it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy

from thesis_lab.core.checks import Flags, Floats
from thesis_lab.core.fitting import differences
from thesis_lab.core.fitting.frequencies import Frequencies, tails
from thesis_lab.core.fitting.parameters import Parameter, probability
from thesis_lab.core.fitting.surface import MAX_COORDINATES, Product, Surface
from thesis_lab.networks.dynamic_network import DynamicNetwork
from thesis_lab.networks.learning.cases import Cases
from thesis_lab.networks.learning.counts import Expectation, Key, Tables, with_tables
from thesis_lab.networks.node import Node, tables
from thesis_lab.networks.static_network import Network

LEVELS = ("node", "given", "state")
_EFFORT_OF_A_HISTORY = 1000


class CountsSurface(Product):
    """Complete records, under which each row of each table is a factor.

    Parameters
    ----------
    network : Network or DynamicNetwork
        The fitted one.
    totals : mapping
        For each learned table, the number of cases that met each of its rows.
    allowed : mapping
        For each learned table, the cells that are not zero by assumption.
    """

    def __init__(
        self, network: Network | DynamicNetwork, totals: Tables, allowed: Mapping[Key, Flags]
    ) -> None:
        self.network = network
        self.totals = totals
        self.allowed = allowed
        nodes = network.nodes
        self.fitted = {
            key: tables(nodes, nodes[key.node], first=key.first)[0] for key in table_keys(nodes)
        }
        self.frequencies = []
        for key, total in totals.items():
            table = self.fitted[key]
            parameters = _parameters(nodes, key, table.shape)
            at_risk = tails(table * total[..., None])
            self.frequencies.append(Frequencies(table, at_risk, parameters, allowed[key]))
        super().__init__(self.frequencies)

    def tables(self, point: Floats) -> Tables:
        """Return every table at a point, learned or not."""
        learned = [part.model(own) for part, own in self.split(point)]
        return self.fitted | dict(zip(self.totals, learned, strict=True))

    def model(self, point: Floats) -> Network | DynamicNetwork:
        """Return the network at a point."""
        return type(self.network)(with_tables(self.network.nodes, self.tables(point)))


class IncompleteSurface(Surface):
    """Records with missing values. The gradient is that of the expected counts (Fisher's identity).

    `pseudo_count` is what the prior adds to each allowed cell.
    """

    def __init__(self, counted: CountsSurface, cases: Cases, pseudo_count: float) -> None:
        self.counted = counted
        self.cases = cases
        self.pseudo_count = pseudo_count
        self.parameters = counted.parameters
        self.point = counted.point
        self.bounds = counted.bounds

    @cached_property
    def effort(self) -> float:  # type: ignore[override]
        """In proportion to the distinct histories."""
        return _EFFORT_OF_A_HISTORY * self._expectation.distinct

    def model(self, point: Floats) -> Network | DynamicNetwork:
        """Return the network at a point."""
        return self.counted.model(point)

    def estimates(self, point: Floats) -> Floats:
        """Return the cells of the learned tables."""
        return self.counted.estimates(point)

    def best(self) -> Floats:
        """Return those of the fitted network."""
        return self.counted.best()

    def true_bounds(self) -> Flags:
        """Return all of them: they stand for 0 and 1."""
        return self.counted.true_bounds()

    def log_likelihood(self, point: Floats) -> float:
        """Return that of the values seen, with the prior's term."""
        tables = self.counted.tables(point)
        _, height = self._expectation(tables)
        for key, allowed in self.counted.allowed.items():
            height += scipy.special.xlogy(self.pseudo_count * allowed, tables[key]).sum()
        return height

    def gradient(self, point: Floats) -> Floats:
        """Return the score of the expected counts."""
        counted = self.counted
        counts, _ = self._expectation(counted.tables(point))
        factors = zip(counted.totals, counted.frequencies, counted.split(point), strict=True)
        scores = [
            part.score(own, counts[key] + self.pseudo_count * counted.allowed[key])
            for key, part, (_, own) in factors
        ]
        return np.concatenate([[], *scores])

    def information(self) -> Floats:
        """Return differences of the gradient."""
        self.check_size(MAX_COORDINATES, "a covariance", "Hold some tables fixed.")
        return -differences.hessian(self.gradient, self.point)

    @cached_property
    def _expectation(self) -> Expectation:
        return Expectation(self.counted.network.nodes, self.cases)


def table_keys(nodes: Mapping[str, Node]) -> list[Key]:
    """Return the tables that the nodes have or need."""
    keys = []
    for name, node in nodes.items():
        keys.append(Key(name, False))
        if node.previous or node.initial is not None:
            keys.append(Key(name, True))
    return keys


def _parameters(nodes: Mapping[str, Node], key: Key, shape: tuple[int, ...]) -> list[Parameter]:
    node = nodes[key.node]
    links = [] if key.first else [(other, "was") for other in node.previous]
    links += [(other, "is") for other in node.parents]
    parameters = []
    for row in np.ndindex(shape[:-1]):
        given = ["at time 0"] if key.first else []
        for (other, verb), state in zip(links, row, strict=True):
            given.append(f"{other} {verb} {nodes[other].states[state]}")
        parameters += [probability((key.node, ", ".join(given), state)) for state in node.states]
    return parameters
