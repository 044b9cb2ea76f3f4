"""How often each cell of each table was used: counted, or expected if values are missing."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from thesis_lab.core.checks import Floats
from thesis_lab.core.errors import located
from thesis_lab.networks.frontier.inference import Exact
from thesis_lab.networks.frontier.plan import table_cells
from thesis_lab.networks.junction.tree import JunctionTree
from thesis_lab.networks.learning.cases import MISSING, Cases
from thesis_lab.networks.limits import advising
from thesis_lab.networks.node import Node
from thesis_lab.networks.scenario import Scenario

_INSTEAD = "fit only records with no missing value, which are just counted, or remove some links"
_SHORTER = "cut the histories into shorter units, or fit only those with no missing value"


class Key(NamedTuple):
    """One of a node's tables."""

    node: str
    first: bool  # Whether it is the table at time 0.


Tables = Mapping[Key, Floats]


def with_tables(nodes: Mapping[str, Node], tables: Tables) -> dict[str, Node]:
    """Return the nodes with other tables."""
    return {
        name: replace(node, table=tables[Key(name, False)], initial=tables.get(Key(name, True)))
        for name, node in nodes.items()
    }


def observed_counts(nodes: Mapping[str, Node], like: Tables, cases: Cases) -> Tables:
    """Return the counts of complete cases, in the shapes of some tables."""
    states = dict(zip(nodes, cases.states.T, strict=True))
    at_start = np.zeros(len(cases.states), bool)
    at_start[cases.starts[:-1]] = True
    counts = {}
    for key, table in like.items():
        node = nodes[key.node]
        one_table = Key(key.node, True) not in like
        rows = np.flatnonzero((at_start == key.first) | one_table)
        cells = [] if key.first else [states[other][rows - 1] for other in node.previous]
        cells += [states[other][rows] for other in (*node.parents, key.node)]
        flat = np.bincount(np.ravel_multi_index(cells, table.shape), minlength=table.size)
        counts[key] = flat.reshape(table.shape).astype(float)
    return counts


class Expectation:
    """The E step of EM. Equal histories are smoothed once."""

    def __init__(self, nodes: Mapping[str, Node], cases: Cases) -> None:
        is_static = all(not node.previous and node.initial is None for node in nodes.values())
        with advising(_INSTEAD):
            self._engine = JunctionTree(nodes, len(cases.names)) if is_static else Exact(nodes)
        self._nodes = list(nodes)
        # A scenario has a column for each state of each node.
        owners = np.repeat(range(len(nodes)), [len(node.states) for node in nodes.values()])
        states = np.concatenate([range(len(node.states)) for node in nodes.values()])
        self._weights = Counter[bytes]()
        self._scenarios: dict[bytes, tuple[str, Scenario]] = {}
        for name, rows in zip(cases.names, np.split(cases.states, cases.starts[1:-1]), strict=True):
            history = rows.tobytes()
            self._weights[history] += 1
            if history not in self._scenarios:
                possible = (rows[:, owners] == states) | (rows[:, owners] == MISSING)
                no_actions = np.zeros(rows.shape, np.int32)
                scenario = Scenario(np.ascontiguousarray(possible, float), no_actions)
                self._scenarios[history] = name, scenario

    @property
    def distinct(self) -> int:
        """The number of distinct histories."""
        return len(self._scenarios)

    def __call__(self, tables: Tables) -> tuple[Tables, float]:
        """Return the expected counts and the log-likelihood, under these tables."""
        if isinstance(self._engine, JunctionTree):
            return self._of_cases(self._engine, tables)
        with advising(_SHORTER):
            return self._of_histories(self._engine, tables)

    def _of_cases(self, tree: JunctionTree, tables: Tables) -> tuple[Tables, float]:
        in_order = {Key(node, False): tables[Key(node, False)] for node in self._nodes}
        tree.set_tables(list(in_order.values()))
        ends = np.cumsum([table.size for table in in_order.values()])
        total = np.zeros(ends[-1])
        own = np.empty(ends[-1])
        log_likelihood = 0.0
        for case, (name, scenario) in self._scenarios.items():
            with located(name):
                _, own_log_likelihood = tree.marginals(scenario.likelihoods[0], own)
            log_likelihood += self._weights[case] * own_log_likelihood
            total += self._weights[case] * own
        parts = zip(in_order, np.split(total, ends[:-1]), strict=True)
        return {key: part.reshape(tables[key].shape) for key, part in parts}, log_likelihood

    def _of_histories(self, engine: Exact, tables: Tables) -> tuple[Tables, float]:
        programs = engine.first, engine.later
        places = []  # Of each table's cells: its key, its program, and a slice of that one's cells.
        for which, program in enumerate(programs):
            for position, cells in table_cells(program):
                node = self._nodes[position]
                key = Key(node, program is engine.first and Key(node, True) in tables)
                program.tables[cells] = tables[key].ravel()
                places.append((key, which, cells))

        totals = [np.zeros(len(program.tables)) for program in programs]
        log_likelihood = 0.0
        for history, (name, scenario) in self._scenarios.items():
            own = np.zeros(len(totals[0])), np.zeros(len(totals[1]))
            with located(name):
                _, own_log_likelihood = engine.marginals(scenario, smooth=True, counts=own)
            log_likelihood += self._weights[history] * own_log_likelihood
            for total, part in zip(totals, own, strict=True):
                total += self._weights[history] * part

        counts = {key: np.zeros(table.shape) for key, table in tables.items()}
        for key, which, cells in places:
            counts[key] += totals[which][cells].reshape(counts[key].shape)
        return counts, log_likelihood
